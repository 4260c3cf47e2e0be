"""Transmission from mother to child that follows her stage and treatment, at birth and in breastfeeding."""

from math import expm1

import numpy as np

from hivmix.agents.care_parameters import Course, Vertical
from hivmix.agents.compiling import inline, kernel, real, wide
from hivmix.agents.courses import ON_ART
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import BORN, IDS_PER_GENERATION, NEGATIVE, STRATUM, VACANT, People, id_of
from hivmix.agents.viral_load import left_by_treatment

NURSING = np.dtype([("mother", np.int64), ("child", np.int64)])  # identifiers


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
        treated_for = now - wide(course.started) + 0.5
        if course.care >= ON_ART and given.on_art[0] >= 0:
            out[position] = given.on_art[(treated_for < given.pregnancy) + (treated_for < given.late)]
            continue
        is_new = now - wide(case.infected) - 0.5 < given.pregnancy and given.newly_infected >= 0
        by_stage = real(rules.rates[type_of(people, rules.type_of, mother), course.cd4].at_birth)
        out[position] = (given.newly_infected if is_new else by_stage) * left_by_treatment(
            rules, case, course, now
        )


@inline
def _is_alive(people: People, person: int) -> bool:
    slot = person % IDS_PER_GENERATION
    return id_of(people, slot) == person and people.rows[slot, STRATUM] != VACANT


@inline
def _risk_in_nursing(
    people: People, rules: Course, given: Vertical, mother: int, born: int, now: int
) -> float:
    case, course = people.cases[people.case_of[mother]], people.courses[people.case_of[mother]]
    if case.infected == now - 1 and case.infected >= born and given.newly_infected_nursing >= 0:
        return given.newly_infected_nursing
    if course.care >= ON_ART and given.on_art_nursing[0] >= 0:
        hazard = given.on_art_nursing[wide(born - wide(course.started) + 0.5 < given.pregnancy)]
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
    risks: np.ndarray,
) -> int:
    """Keep at the front the pairs whose child is uninfected and still breastfed, and write their risks.

    Returns how many there are.
    """
    kept = 0
    for pair in pairs:
        mother, child = pair.mother % IDS_PER_GENERATION, pair.child % IDS_PER_GENERATION
        if not (_is_alive(people, pair.mother) and _is_alive(people, pair.child)):
            continue
        born = wide(people.rows[child, BORN])
        if now - born < given.nursing and disease.status[people.rows[child, STRATUM]] == NEGATIVE:
            has_hiv = disease.status[people.rows[mother, STRATUM]] != NEGATIVE
            risks[kept] = _risk_in_nursing(people, rules, given, mother, born, now) if has_hiv else 0.0
            pairs[kept] = pair
            kept += 1
    return kept
