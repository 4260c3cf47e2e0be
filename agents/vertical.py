"""Transmission from mother to child that follows her stage and treatment, at birth and in breastfeeding."""

from math import expm1

import numpy as np

from hivmix.agents.care_parameters import Course, Vertical
from hivmix.agents.compiling import LOOK_AHEAD, inline, kernel, prefetch, real, wide
from hivmix.agents.courses import ON_ART
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import NEGATIVE, STRATUM, VACANT, People
from hivmix.agents.viral_load import left_by_treatment

NURSING = np.dtype(
    [
        ("mother", np.int32),
        ("child", np.int32),
        ("born", np.uint16),
        ("generations", np.uint8, 2),  # of the two slots, which may since have gone to others
    ]
)


@inline
def _within(time: float, steps: int) -> float:
    """Return the chance that an event was within a time, if its step ended this many steps ago."""
    return min(max(time - steps, 0.0), 1.0)


@kernel
def risks_at_birth(
    people: People,
    disease: Disease,
    rules: Course,
    given: Vertical,
    mothers: np.ndarray,
    now: int,
    out: np.ndarray,
) -> None:
    """Write each mother's chance of passing HIV on at birth, before any programme."""
    for position, mother in enumerate(mothers):
        out[position] = 0.0
        if disease.status[people.rows[mother, STRATUM]] == NEGATIVE:
            continue
        case, course = people.cases[people.case_of[mother]], people.courses[people.case_of[mother]]
        if course.care >= ON_ART and given.on_art[0] >= 0:
            before, during, late = given.on_art
            steps = now - wide(course.started)
            out[position] = before + _within(given.pregnancy, steps) * (during - before)
            out[position] += _within(given.late, steps) * (late - during)
            continue
        risk = real(rules.rates[type_of(people, rules.type_of, mother), course.cd4].at_birth)
        if given.newly_infected >= 0:
            risk += _within(given.pregnancy, now - wide(case.infected) - 1) * (given.newly_infected - risk)
        out[position] = risk * left_by_treatment(rules, case, course, now)


@inline
def _is_at_risk(people: People, disease: Disease, pair: np.record) -> bool:
    """Tell whether a mother's slot, and that of her uninfected child, are still theirs."""
    stratum = people.rows[pair.child, STRATUM]
    are_same = (
        people.generation[pair.mother] == pair.generations[0]
        and people.generation[pair.child] == pair.generations[1]
    )
    return are_same and stratum != VACANT and disease.status[stratum] == NEGATIVE


@inline
def _risk_in_nursing(
    people: People, rules: Course, given: Vertical, mother: int, born: int, now: int
) -> float:
    case, course = people.cases[people.case_of[mother]], people.courses[people.case_of[mother]]
    if case.infected == now - 1 and case.infected >= born and given.newly_infected_nursing >= 0:
        return given.newly_infected_nursing
    if course.care >= ON_ART and given.on_art_nursing[0] >= 0:
        before, later = given.on_art_nursing
        hazard = before + _within(given.pregnancy, born - wide(course.started)) * (later - before)
    else:
        hazard = rules.rates[type_of(people, rules.type_of, mother), course.cd4].breastfeeding
        hazard *= left_by_treatment(rules, case, course, now)
    return -expm1(-hazard * min(given.nursing - (now - born), 1.0))


@kernel
def nurse(
    people: People,
    disease: Disease,
    rules: Course,
    given: Vertical,
    pairs: np.ndarray,
    now: int,
    at_risk: np.ndarray,
    risks: np.ndarray,
) -> int:
    """List the pairs in which a mother with HIV feeds an uninfected child, with this step's risks."""
    found = 0
    for index, pair in enumerate(pairs):
        prefetch(people.rows, pairs[min(index + LOOK_AHEAD, len(pairs) - 1)].mother)
        stratum = people.rows[pair.mother, STRATUM]
        if stratum != VACANT and disease.status[stratum] != NEGATIVE and _is_at_risk(people, disease, pair):
            at_risk[found] = index
            risks[found] = _risk_in_nursing(people, rules, given, wide(pair.mother), wide(pair.born), now)
            found += 1
    return found
