"""The tables for each stream of migration."""

from functools import partial

import numpy as np

from hivmix.agents.courses import CARE
from hivmix.agents.migration_parameters import Arrivals, Departures, NetMigration, Stream
from hivmix.rulebook.demography import arrival_mix, axes_that_newcomers_lack
from hivmix.rulebook.moment import Cache, ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.scenario.bundled_tables import cd4_in
from hivmix.scenario.migration import WithHiv
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import EVERYONE, ScenarioError

_NOBODY = 1e-20  # as a share of a stream: what the faint weights of `arrival_mix` leave


def stream_of(
    name: str, spec: Spec, scale: float, first: ParametersAt, cache: Cache, moment: ParametersAt
) -> Stream:
    """Return a stream's tables. `first` is the run's first moment."""
    given, strata, path = spec.migration[name], moment.strata, ("migration", name)
    yearly = given.when != "steadily"
    at_end = given.when == "end-of-year" if yearly else given.arrive is None
    years = 1 if yearly else 1 / spec.steps_per_year
    if given.leave is not None:
        return Departures(name, at_end, yearly, -np.expm1(-moment.table(given.leave) * years))
    if given.net is not None:
        line_of = np.zeros_like(strata.mask(EVERYONE), np.int64)
        for index, line in enumerate(lines_in(given.net), 1):
            if line.times is None:
                line_of[strata.mask(line.where)] = index
        bare = dict.fromkeys(axes_that_newcomers_lack(spec, strata), 0)
        as_newcomer = strata.with_levels(np.arange(strata.size), bare)
        return NetMigration(
            name, at_end, yearly, line_of, moment.table(given.net) * years / scale, as_newcomer
        )

    mix = cache.fresh("arrival mix", moment, partial(arrival_mix, spec, first))
    agents = moment.spread(given.arrive, mix, *path, "arrive") * years / scale
    agents[agents < agents.sum() * _NOBODY] = 0
    with_hiv = given.with_hiv or WithHiv.model_construct()
    prevalence = moment.table_up_to(1, given.prevalence, *path, "with_hiv", "prevalence")
    return Arrivals(
        name,
        at_end,
        yearly,
        agents=agents,
        prevalence=prevalence,
        infected_for=round(with_hiv.years_infected * spec.steps_per_year),
        cd4=None if with_hiv.cd4 is None else _stages(name, spec, agents * prevalence > 0, cache, moment),
        care=CARE.index(with_hiv.care),
        on_art_for=round(with_hiv.years_on_art * spec.steps_per_year),
    )


def _stages(name: str, spec: Spec, any_come: np.ndarray, cache: Cache, moment: ParametersAt) -> np.ndarray:
    """Return the cumulative shares of the CD4 stages, by cell."""
    with_hiv, cd4, path = spec.migration[name].with_hiv, cd4_in(spec), ("migration", name, "with_hiv", "cd4")
    assert with_hiv and cd4 and cd4.stages
    selectors, stages = [EVERYONE, *(line.where for line in lines_in(with_hiv.cd4))], cd4.stages
    types = cache.fresh(path, moment, lambda now: PersonTypes(now.strata, selectors, [], stages))
    reached = types.table(with_hiv.cd4, moment, path).cumsum(axis=1)
    as_infected = types.type_of[:, moment.strata.moved({"hiv": "undiagnosed"})]
    if not reached[as_infected[any_come], -1].all():
        raise ScenarioError(
            f"in {moment.year // 1:g} some arrive with HIV, and this gives them no stage.", *path
        )
    return np.asarray((reached / np.maximum(reached[:, -1:], 1e-300))[types.type_of])
