"""A burn-in: years that are run before the start, and of which only the state that they end in is kept.

Each is run as if it were the first year, and then the clock is put back. So the run that follows has the
same ticks with a burn-in as without one.
"""

from dataclasses import replace

import numpy as np

from hivmix.agents import storage
from hivmix.agents.engine import Engine
from hivmix.agents.infections import NO_SOURCE, update_hazards
from hivmix.agents.parameters import FIRST_INFECTIONS
from hivmix.agents.people import BORN, NEVER


def burn_in(engine: Engine, years: int) -> None:
    """Run for these years under the engine's present parameters. Those with HIV become seed infections."""
    disease = engine.parameters.disease
    eras = np.where(disease.eras < engine.first_tick, disease.eras, NEVER)  # later ones must not begin yet
    engine.follow(replace(engine.parameters, disease=disease._replace(eras=eras, first_tick=0)))
    for years_left in range(years, 0, -1):
        engine.set_clock(engine.first_tick, years_left)
        for _ in range(engine.steps_per_year):
            engine.step()
        _keep_only_the_living(engine)
        _go_back_a_year(engine)
    engine.set_clock(engine.first_tick, 0)
    engine.people.flows[:] = 0
    for network in engine.networks:
        network.reset_totals()


def _keep_only_the_living(engine: Engine) -> None:
    cases, log = engine.people.cases[: engine.with_hiv], engine.log
    living = log.rows[cases["row"]]
    living["source"], living["route"], living["arrived"] = NO_SOURCE, FIRST_INFECTIONS, 0
    log.rows[: log.size] = 0
    log.rows[: len(living)], cases["row"] = living, np.arange(len(living))
    log.size = engine.seed_infections = len(living)


def _go_back_a_year(engine: Engine) -> None:
    people, year = engine.people, engine.steps_per_year
    cases, log = people.cases[: engine.with_hiv], engine.log.used
    ticks = [people.rows[: engine.slots, BORN], cases["infected"], cases["aids"]]
    ticks += [log[name] for name in ("infected", "aids", "born")]
    ticks += [people.courses[name][: engine.with_hiv] for name in ("diagnosed", "started")]
    ticks += [each[: engine.slots] for each in (engine.prep.since, engine.prep.tested, engine.prep.indicated)]
    ticks += [engine.nursing["born"]]
    by_birth = [people.by_cohort]
    for network in engine.networks:
        ticks += [network.ties.due[: network.size], network.details["start"]]
        by_birth += [network.ties.ends] * (len(network.ties.ends) > 1)
    for column in ticks:  # the earliest year stays where it is, as the oldest age does
        column[(column >= year) & (column != NEVER)] -= year
    for table in by_birth:
        table[year : 2 * year] += table[:year]
        table[:-year], table[-year:] = table[year:].copy(), 0
    people.age_of[:] = storage.ages_at(engine.first_tick, len(people.age_of), year)
    update_hazards(people, engine.parameters.disease, engine.first_tick)
