"""The infection log, and the clocks that lead from infection to AIDS and from AIDS to death.

A clock is a budget of cumulative hazard, drawn once and spent step by step. A change of hazard in
mid-course, by treatment or by the calendar, is then exact.
"""

import numpy as np

from hivmix.agents.chance import bits, exponential, shuffle, uniform
from hivmix.agents.compiling import LOOK_AHEAD, allocating_kernel, kernel, prefetch, rule, wide
from hivmix.agents.people import (
    AIDS,
    AIDS_DEATHS,
    BORN,
    CASES,
    DIAGNOSED,
    INFECTIONS,
    NEGATIVE,
    NEVER,
    STRATUM,
    UNDIAGNOSED,
    VACANT,
    People,
    cell_of,
    id_of,
    reassign,
    tally,
)
from hivmix.agents.rules import FIRST_INFECTIONS, TO_AIDS, TO_DEATH, Disease

CASE = np.dtype(
    [
        ("slot", np.int32),
        ("source", np.int32),  # the row of the case who passed it on
        ("budget", np.float32),
        ("infected", np.uint16),  # ticks
        ("aids", np.uint16),
        ("died", np.uint16),
        ("born", np.uint16),
        ("stratum", np.uint16),  # when infected
        ("generation", np.uint8),
        ("route", np.uint8),
        ("died_of_aids", np.bool_),
    ],
    align=True,
)
EXPOSURE = np.dtype([("slot", np.int32), ("source", np.int32), ("route", np.int32)])
NO_SOURCE = -1


@rule
def hazard_ahead(people: People, disease: Disease, case: np.record, now: int, steps: int) -> float:
    """Return the hazard that a case's running clock will meet in the next `steps` steps."""
    clock, began = (TO_AIDS, case.infected) if case.aids == NEVER else (TO_DEATH, case.aids)
    era = len(disease.eras) - 1
    while disease.eras[era] > began:
        era -= 1
    age, stratum = cell_of(people, case.slot)
    curve, elapsed = disease.curve_of[clock, era, age, stratum], now - wide(began)
    hazard = disease.hazard_before[curve, elapsed + steps] - disease.hazard_before[curve, elapsed]
    for programme in range(disease.clock_effects.shape[1]):
        if people.covered[case.slot] >> programme & 1:
            hazard *= disease.clock_effects[clock, programme]
    return hazard


@allocating_kernel
def infect(
    people: People,
    disease: Disease,
    log: np.ndarray,
    size: int,
    exposures: np.ndarray,
    now: int,
    clock_key: int,
) -> int:
    """Infect and log those exposed who are still uninfected. Returns the log's new size."""
    order = np.empty(len(exposures), np.int32)
    for index in range(len(order)):
        order[index] = index
    shuffle(order, bits(clock_key, -now))  # of two routes that reach one person, either may be first
    for turn in order:
        slot, source, route = exposures[turn].slot, exposures[turn].source, exposures[turn].route
        stratum = people.rows[slot, STRATUM]
        if disease.status[stratum] != NEGATIVE:
            continue
        case = log[size]
        case.slot, case.generation, case.born = slot, people.generation[slot], people.rows[slot, BORN]
        case.stratum, case.source, case.route = stratum, source, route
        case.infected, case.aids, case.died = now, NEVER, NEVER
        case.budget = exponential(clock_key, 2 * id_of(people, slot) + TO_AIDS)
        if route != FIRST_INFECTIONS:
            tally(people, INFECTIONS, slot)
        reassign(people, slot, disease.with_status[UNDIAGNOSED, stratum])
        people.case[slot] = size
        size += 1
    return size


@kernel
def spend_past_hazard(people: People, disease: Disease, log: np.ndarray, now: int) -> None:
    """Run the first infections' clocks up to the start. Those that would have rung never do."""
    for case in log:
        case.budget -= hazard_ahead(people, disease, case, case.infected, now - wide(case.infected))
        if case.budget <= 0:
            case.budget = np.inf


@kernel
def run_clocks(
    people: People,
    disease: Disease,
    log: np.ndarray,
    living: np.ndarray,
    now: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """Spend one step of each living case's budget, and find the cases whose budget is gone."""
    found = 0
    for index in range(start, stop):
        prefetch(people.rows, log[living[min(index + 2 * LOOK_AHEAD, stop - 1)]].slot)
        case = log[living[index]]
        if case.died == NEVER:
            case.budget -= hazard_ahead(people, disease, case, now, 1)
            if case.budget <= 0:
                out[found] = living[index]
                found += 1
    return found


@kernel
def progress(
    people: People, disease: Disease, log: np.ndarray, rung: np.ndarray, now: int, clock_key: int
) -> None:
    """Move these cases on to AIDS, or to death, or both."""
    for row in rung:
        case = log[row]
        if case.aids == NEVER:
            case.aids = now
            tally(people, CASES, case.slot)
            reassign(people, case.slot, disease.with_status[AIDS, people.rows[case.slot, STRATUM]])
            budget = exponential(clock_key, 2 * id_of(people, case.slot) + TO_DEATH)
            case.budget = budget - hazard_ahead(people, disease, case, now, 1)
        if case.budget <= 0:
            case.died, case.died_of_aids = now, True
            tally(people, AIDS_DEATHS, case.slot)
            reassign(people, case.slot, VACANT)


@kernel
def learn_status(
    people: People, disease: Disease, log: np.ndarray, living: np.ndarray, aware: np.ndarray, key: int
) -> None:
    """Diagnose each person whose lasting readiness to be tested is within the share who know."""
    for index in range(len(living)):
        prefetch(people.rows, log[living[min(index + LOOK_AHEAD, len(living) - 1)]].slot)
        case = log[living[index]]
        if case.died == NEVER:
            age, stratum = cell_of(people, case.slot)
            person = wide(case.generation) << 32 | case.slot
            if disease.status[stratum] == UNDIAGNOSED and uniform(key, person) < aware[age, stratum]:
                reassign(people, case.slot, disease.with_status[DIAGNOSED, stratum])
