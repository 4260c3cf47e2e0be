"""Refusing an intervention that could do nothing, and warning of any part of one that could not."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import takewhile
from math import ceil, inf
from operator import mul

import numpy as np

from hivmix.agents.people import AGES, AIDS, DIAGNOSED, NEGATIVE, UNDIAGNOSED
from hivmix.errors import InputWarning
from hivmix.interventions import with_care
from hivmix.interventions.base import Intervention
from hivmix.interventions.eligibility import ELIGIBLE, after_move, standing_of
from hivmix.interventions.scope import Scope
from hivmix.interventions.specs import (
    ON_CLOCKS,
    acts_through_section,
    compensation_routes,
    compensation_waits,
    effect_names,
    named_interventions,
    network_of,
    own_effects,
    waiting_effects,
    written_effects,
)
from hivmix.rulebook.disease import survival
from hivmix.rulebook.effects import BIRTH, Effects, checked_routes, routes_reached
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.scenario import Scenario, possible_cells, spec_of, with_source_line
from hivmix.rulebook.strata import Strata
from hivmix.rulebook.timeline import hides_aids
from hivmix.rulebook.warnings import warn
from hivmix.rulebook.warnings.steps import MOST_BIAS, advice_on_step
from hivmix.scenario.disease import Clock, TableClock
from hivmix.scenario.interventions import KINDS, EffectKeys, InterventionSpec
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import EVERYONE, ScenarioError, adds_up, values_in


def check_interventions(scenario: Scenario) -> None:
    """Check a scenario's interventions. Each error and warning names its file and line."""
    spec, possible = spec_of(scenario), possible_cells(scenario)
    if not spec.interventions:
        return
    strata = Strata(spec.axes)
    for plan in spec.interventions:
        if plan.to:
            possible = possible | after_move(possible & strata.mask(plan.where or EVERYONE), plan.to, strata)
    for index, plan in enumerate(spec.interventions):
        try:
            faults = list(_faults(plan, spec, strata, possible))
            faults += _doubtful_move(plan, spec, strata, possible_cells(scenario))
        except ScenarioError as error:
            raise with_source_line(
                scenario, ScenarioError(str(error), "interventions", index, *error.path)
            ) from None
        warn(scenario, [ScenarioError(str(fault), "interventions", index, *fault.path) for fault in faults])


def check_effects(name: str, effects: Effects, spec: Spec) -> None:
    """Warn of what could not act in a programme of the user's own, whomever they enrol."""
    strata, names = Strata(spec.axes), written_effects(effects)
    scope = Scope(spec, strata, routes_reached(effects.routes, spec), np.ones((AGES, strata.size), bool))
    faults = [
        *scope.faults(names),
        *_certain_ends(effects, names, spec),
        *with_care.in_own(name, effects, spec),
    ]
    if effects.avoid is not None and not effects.avoidance:
        faults.append(ScenarioError("this does nothing without a share in `avoidance`.", "avoid"))
    if "susceptibility" in names and BIRTH in effects.routes:
        message = "a child is exposed before your code can enrol it. Cover the mother, with `infectiousness`."
        faults.append(ScenarioError(message, "susceptibility"))
    for fault in faults:
        _warn(f"The programme '{name}': {fault.path[0]}: {fault}")


def check_years(interventions: Iterable[Intervention], spec: Spec) -> None:
    """Warn of each of the user's own interventions that no step would call."""
    for each in interventions:
        if reason := _why_never_due(each.start, each.end, spec):
            _warn(f"{type(each).__name__}: {reason}")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)


def _faults(
    plan: InterventionSpec, spec: Spec, strata: Strata, possible: np.ndarray
) -> Iterator[ScenarioError]:
    """Raise what would leave an intervention with nothing to do, and give the lesser faults."""
    if plan.end is not None and plan.end <= spec.start:
        raise ScenarioError(f"it ends before the run's first step, in {spec.start + 1}.", "end")
    _check_routes(plan, spec)
    if plan.risk_compensation:
        _check_routes(plan.risk_compensation, spec, "risk_compensation")
    standing = standing_of(plan, spec, strata)[-1]
    if not (joins := possible & (standing == ELIGIBLE)).any():
        only = ", ".join(f"{axis}: {levels}" for axis, levels in KINDS[plan.type].only.items())
        limit = f" The type '{plan.type}' is only for {{{only}}}.".replace("'", "") if only else ""
        raise ScenarioError(f"this matches nobody in the population.{limit}", "where")
    lasting = [name for name in network_of(plan, spec) if not isinstance(spec.layers[name], OneOffLayer)]
    if plan.reach != "random" and not lasting:
        raise ScenarioError("this needs partnerships, and its routes have no lasting layer.", "reach")

    members = _kinds_for_life(standing > 0, strata) if plan.for_life else standing > 0
    yield from _idle_effects(plan, spec, strata, members)
    yield from _certain_ends(plan, own_effects(plan, spec), spec)
    stages = set(strata.level["hiv"][joins.any(axis=0)])
    yield from _idle_tests(plan, spec, stages)
    if "mortality" in effect_names(plan) and stages == {DIAGNOSED} and spec.awareness != 1:
        message = "`diagnosed` leaves out AIDS, so people first found with it cannot join."
        yield ScenarioError(f"{message} To take them too, write hiv: [diagnosed, aids].", "where")
    yield from with_care.faults(plan, spec, strata, joins)
    yield from _waits_for_a_step(plan, spec, strata, stages)
    if reason := _why_never_due(plan.start or 0, plan.end or spec.end, spec):
        yield ScenarioError(reason, "start")


def _check_routes(keys: EffectKeys, spec: Spec, *path: str) -> None:
    reached = checked_routes(keys.routes, spec, *path)
    if keys.routes and not reached:
        raise ScenarioError(f"the scenario has no layer whose route is {keys.routes[0]}.", *path, "routes")
    if keys.routes == [BIRTH] and spec.births is None:
        raise ScenarioError("this acts at birth, and the scenario has no `births`.", *path, "routes")


def _kinds_for_life(cells: np.ndarray, strata: Strata) -> np.ndarray:
    """Return the cells that people from these could come to. Only sex is fixed, and HIV cannot be lost."""
    present, sex, stage = cells.any(axis=0), strata.level["sex"], strata.level["hiv"]
    return np.broadcast_to(np.isin(sex, sex[present]) & (stage >= stage[present].min()), cells.shape)


def _idle_effects(
    plan: InterventionSpec, spec: Spec, strata: Strata, members: np.ndarray
) -> Iterator[ScenarioError]:
    names, routes = own_effects(plan, spec), routes_reached(plan.routes, spec)
    scope = Scope(spec, strata, routes, members, waiting_effects(plan))
    faults = scope.faults(names)
    is_idle = bool(names) and len(faults) == len(names) and not acts_through_section(plan, spec)
    compensation = written_effects(plan.risk_compensation) if plan.risk_compensation else set()
    waiting = compensation if compensation_waits(plan) else ()
    its_routes = routes_reached(compensation_routes(plan, spec), spec)
    its_faults = Scope(spec, strata, its_routes, members, waiting).faults(compensation)
    if is_idle and len(its_faults) == len(compensation) and plan.tests is None and not plan.to:
        raise faults[0]
    yield from (ScenarioError(str(fault), "risk_compensation") for fault in its_faults)
    given = names if is_idle and (plan.tests is None or plan.efficacy is not None) else written_effects(plan)
    yield from (fault for fault in faults if fault.path[0] in given)

    if acting := names - ON_CLOCKS - {str(fault.path[0]) for fault in faults}:
        is_default = plan.routes == np.atleast_1d(KINDS[plan.type].defaults.get("routes", [])).tolist()
        for route in scope.untouched_routes(acting, named=[] if is_default else plan.routes):
            yield ScenarioError(f"it can change nothing in '{route}'.", "routes")
        if not plan.routes and spec.layers and spec.outside and acting & {"risk", "susceptibility"}:
            yield ScenarioError(
                f"by default it acts in the layers, and not on '{next(iter(spec.outside))}'. "
                f"Write routes: all to include that, or routes: [{', '.join(spec.layers)}] to leave it out.",
                "routes",
            )
    for kind in {"sex", "needle"} & set(plan.routes) & set(spec.layers):
        if routes_reached([kind], spec) != {kind} and plan.routes != [
            KINDS[plan.type].defaults.get("routes")
        ]:
            yield ScenarioError(f"'{kind}' means every such layer, not only the one of that name.", "routes")


def _idle_tests(plan: InterventionSpec, spec: Spec, stages: Collection[int]) -> Iterator[ScenarioError]:
    """Give the fault in testing people who may join only at these stages."""
    if plan.tests is not None and plan.type == "art" and plan.cost_per_year and NEGATIVE in stages:
        yield ScenarioError(
            "with `tests`, everyone who is tested is a member, and costs this whether treated or not. "
            "To cost treatment alone, list `testing` and `art` apart.",
            "cost_per_year",
        )
    if plan.tests is None or NEGATIVE in stages:
        return
    joins_at_infection = (
        UNDIAGNOSED in stages and plan.reach == "random" and bool(spec.layers or spec.outside)
    )
    is_too_soon = bool(spec.care and max(values_in(spec.care.testing.window)) * spec.steps_per_year > 0.5)
    if min(stages) >= DIAGNOSED and not (AIDS in stages and hides_aids(spec)):
        yield ScenarioError("everyone who may join knows that they have HIV, so this finds nobody.", "tests")
    elif joins_at_infection and is_too_soon and not plan.tests:
        message = (
            "people join as soon as they are infected, so their one test falls within care.testing.window."
        )
        yield ScenarioError(f"{message} Give them more.", "tests")
    elif joins_at_infection and not is_too_soon and plan.tests:
        yield ScenarioError(
            "only people with HIV may join, and the test on joining finds them as soon as they are infected. "
            "To find them at this rate, let the uninfected join too. If at once is meant, write tests: 0.",
            "tests",
        )


def _doubtful_move(
    plan: InterventionSpec, spec: Spec, strata: Strata, possible: np.ndarray
) -> Iterator[ScenarioError]:
    """Give the faults of `to`: it shuts out those who are there already, and a person can go only one way."""
    if not plan.to:
        return
    joins = standing_of(plan, spec, strata)[-1] == ELIGIBLE
    does_more = effect_names(plan) or plan.tests is not None
    is_there = strata.mask(plan.where or EVERYONE) & strata.having(**plan.to)
    if does_more and KINDS[plan.type].needs != "to" and (possible & is_there).any():
        yield ScenarioError(
            "people who are this already cannot join, so they get none of its other effects. If that is "
            "meant, leave them out of `where`. If not, list the move as a programme of its own.",
            "to",
        )
    for name, earlier in takewhile(lambda item: item[1] is not plan, named_interventions(spec).items()):
        years = max(plan.start or 0, earlier.start or 0), min(plan.end or inf, earlier.end or inf) + 1
        if earlier.to and earlier.to.keys() & plan.to.keys() and years[0] < years[1]:
            rivals = possible & joins & (standing_of(earlier, spec, strata)[-1] == ELIGIBLE)
            if rivals.any():
                yield ScenarioError(
                    f"'{name}' moves the same people, and has first pick by being listed first.", "to"
                )


def _certain_ends(keys: EffectKeys | Effects, names: set[str], spec: Spec) -> Iterator[ScenarioError]:
    """Give each factor that meets a clock whose last hazard is infinite, which no factor can lower."""
    for name, kind in {"progression": "aids", "mortality": "death"}.items():
        slows = name in names and any(0 < factor < 1 for factor in values_in(getattr(keys, name), 0.5))
        for clock in getattr(spec.clocks, kind) if slows else ():
            if isinstance(clock, TableClock) and adds_up(sum(clock.shares)) and not clock.never:
                yield ScenarioError(
                    f"the shares in clocks.{kind} add up to 1, so that clock runs out within "
                    f"{len(clock.shares)} years, whatever this factor. To study treatment, give the clock as "
                    "`hazards`, whose last one goes on for ever.",
                    name,
                )
                break


def _waits_for_a_step(
    plan: InterventionSpec, spec: Spec, strata: Strata, stages: Collection[int]
) -> Iterator[ScenarioError]:
    """Give each bias from people's joining and leaving between steps, on average half a step late."""
    names, moment = effect_names(plan), ParametersAt(spec.start + 1, strata, spec.steps_per_year)

    def share_by(years: float, clocks: Sequence[Clock]) -> float:
        return max((1 - survival(each, np.array([years]), moment)[0] for each in clocks[:1]), default=0.0)

    shares: dict[str, Callable[[float], float]] = {}
    if not plan.top_up:
        hazard = max(values_in(plan.dropout))
        shares[f"leave at a hazard of {hazard:g} ({hazard:.0%}) a year, so they stay too long"] = partial(
            mul, hazard
        )
    is_late = NEGATIVE not in stages or plan.tests is not None
    if "progression" in names and is_late and (spec.layers or spec.outside or spec.births):
        shares["be treated, so too many reach AIDS"] = partial(share_by, clocks=spec.clocks.aids)
    is_late = UNDIAGNOSED not in stages or (plan.tests is not None and bool(spec.layers or spec.outside))
    if "mortality" in names and is_late and spec.awareness != 1:
        shares["be treated, so too many die"] = partial(share_by, clocks=spec.clocks.death)
    for consequence, share in shares.items():
        if share(0.5 / spec.steps_per_year) > MOST_BIAS:
            advice = advice_on_step(spec, lambda steps: share(0.5 / steps))  # noqa: B023
            yield ScenarioError(f"people wait for the next step to {consequence}. {advice}.")


def _why_never_due(start: float, end: float, spec: Spec) -> str:
    """Say why the middle of no step lies within these years, if that is so."""
    first_year, per_year = spec.start + 1, spec.steps_per_year
    if start >= spec.end + 1 or end + 1 <= first_year:
        return f"its years lie outside the run's, {first_year} to {spec.end}, so it never acts."
    first_middle = (
        first_year + (ceil((max(start, first_year) - first_year) * per_year - 0.5) + 0.5) / per_year
    )
    if first_middle >= min(end, spec.end) + 1:
        return "it lasts less than a step, so it never acts. Use more steps a year."
    return ""
