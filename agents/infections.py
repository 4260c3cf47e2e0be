"""The infection log, and progression from infection to AIDS and from AIDS to death.

Each of those two waiting times, or *clocks*, comes from inverse-transform sampling of a cumulative hazard H:

    T = the first t with H(t) >= E,    E exponential with mean 1

The threshold E is drawn once, and each step's hazard is taken from it. A change of hazard in mid-course,
by treatment or by the calendar, is then exact.
"""

import numpy as np

from hivmix.agents.compiling import LOOK_AHEAD, allocating_kernel, inline, kernel, prefetch, unsigned, wide
from hivmix.agents.courses import AWARE, UNAWARE, care_of, note_diagnosis
from hivmix.agents.parameters import CLOCKS, FIRST_INFECTIONS, MOTHER_TO_CHILD, TO_AIDS, TO_DEATH, Disease
from hivmix.agents.people import (
    AIDS,
    AIDS_DEATHS,
    BORN,
    CASES,
    DIAGNOSES,
    INFECTIONS,
    NEGATIVE,
    NEVER,
    STRATUM,
    UNDIAGNOSED,
    VACANT,
    WITH_AIDS,
    WITH_HIV,
    People,
    cell_of,
    expect_visit,
    id_of,
    reassign,
    tally,
)
from hivmix.agents.rng import bits, exponential, pair_counter, shuffle_in, uniform
from hivmix.agents.stages import ACUTE_STAGE, AIDS_STAGE, CHRONIC_STAGE, hazard_ahead, stage_at_transmission

INFECTION = np.dtype(
    [
        ("slot", np.int32),
        ("source", np.int32),  # the row of the infection that it came from
        ("infected", np.uint16),  # ticks
        ("aids", np.uint16),
        ("died", np.uint16),
        ("born", np.uint16),
        ("arrived", np.uint16),  # 0, unless they came with HIV during the run
        ("stratum", np.uint16),  # when infected
        ("route", np.uint16),
        ("source_stratum", np.uint16),  # at transmission, if there is a source
        ("set_point", np.uint16),  # in `SET_POINT_UNIT`s, if the scenario has viral load
        ("source_stage", np.uint8),
        ("source_care", np.uint8),
        ("generation", np.uint8),
        ("died_of_aids", np.bool_),
        ("has_left", np.bool_),  # if so, `died` is when they left
    ]
)
CASE = np.dtype(
    [
        ("slot", np.int32),
        ("row", np.int32),  # in the log
        ("threshold", np.float32),  # the cumulative hazard still to come before progression
        ("position", np.uint32),  # the time in this stage, as an index of `hazard_before`
        ("hazard_ratio", np.float32),  # from programmes
        ("infected", np.uint16),
        ("aids", np.uint16),
    ]
)
EXPOSURE = np.dtype(
    [
        ("slot", np.int32),
        ("source", np.int32),
        ("route", np.int16),
        ("began", np.uint16),  # the tick at which the two met
        ("margin", np.float32),  # it infects if all further factors on its risk come to more than this
    ]
)
NO_SOURCE = -1


@inline
def programme_ratio(people: People, disease: Disease, clock: int, slot: int) -> float:
    """Proportional hazards: return the product of a person's programmes' factors on a clock."""
    ratio = 1.0
    for programme in range(disease.clock_effects.shape[1]):
        if people.covered[slot] >> programme & 1:
            ratio *= disease.clock_effects[clock, programme]
    return ratio


@inline
def update_hazard(people: People, disease: Disease, case: np.record, now: int) -> None:
    """Give a case the curve of their cell, era and age at infection, and their programmes' ratio."""
    clock, began = (TO_AIDS, case.infected) if case.aids == NEVER else (TO_DEATH, case.aids)
    era, onset = len(disease.eras) - 1, len(disease.onsets) - 1
    while disease.eras[era] > began:
        era -= 1
    while onset and disease.onsets[onset] > wide(case.infected) - wide(people.rows[case.slot, BORN]):
        onset -= 1
    age, stratum = cell_of(people, case.slot)
    case.position = disease.curve_of[clock, era, onset, age, stratum] + now - wide(began)
    case.hazard_ratio = programme_ratio(people, disease, clock, wide(case.slot))


@inline
def _accumulate_hazard(disease: Disease, case: np.record) -> None:
    case.threshold -= hazard_ahead(disease, case, 1)
    case.position += 1


@inline
def close_case(people: People, log: np.ndarray, index: int, now: int) -> None:
    """Record the death of a person with HIV. The last case takes their place."""
    log[people.cases[index].row].died = now
    people.sizes[WITH_AIDS] -= people.cases[index].aids != NEVER
    people.sizes[WITH_HIV] -= 1
    people.cases[index] = people.cases[people.sizes[WITH_HIV]]
    people.case_of[people.cases[index].slot] = index
    if len(people.courses):
        people.courses[index] = people.courses[people.sizes[WITH_HIV]]


@inline
def _note_source(
    people: People,
    disease: Disease,
    log: np.ndarray,
    exposure: np.record,
    now: int,
    key: int,
    entry: np.record,
) -> None:
    """Enter the stratum, stage and care of an exposure's source. They show AIDS that begins in mid-step."""
    if exposure.source == NO_SOURCE:
        entry.source_stratum, entry.source_stage, entry.source_care = 0, 0, 0
        return
    index = wide(people.case_of[log[exposure.source].slot])
    case, care = people.cases[index], care_of(people, disease, index)
    draw = uniform(bits(bits(key, -now), -1), pair_counter(case.slot, exposure.slot))
    stage = stage_at_transmission(disease, case, now, exposure.route != MOTHER_TO_CHILD, draw)
    is_rising = len(people.courses) and people.courses[index].acute_share > 0
    if is_rising and exposure.route != MOTHER_TO_CHILD and case.aids == NEVER:
        stage = ACUTE_STAGE if draw < people.courses[index].acute_share else max(stage, CHRONIC_STAGE)
    stratum, has_aids = people.rows[case.slot, STRATUM], stage == AIDS_STAGE
    entry.source_stratum, entry.source_stage = (
        disease.with_status[AIDS, stratum] if has_aids else stratum,
        stage,
    )
    entry.source_care = AWARE if has_aids and care == UNAWARE and disease.aids_is_diagnosed else care


@inline
def _expect_sources(people: People, log: np.ndarray, exposures: np.ndarray, coming: np.ndarray) -> None:
    """Start loading what `_note_source` will read. Each look-up needs the one before, so they take turns."""
    last = len(coming) - 1
    prefetch(log, max(exposures[coming[min(LOOK_AHEAD, last)]].source, 0))
    later = log[max(exposures[coming[min(LOOK_AHEAD // 2, last)]].source, 0)].slot
    prefetch(people.case_of, later)
    prefetch(people.rows, later)
    soon = log[max(exposures[coming[min(LOOK_AHEAD // 4, last)]].source, 0)].slot
    prefetch(people.cases, people.case_of[soon])


@kernel
def trace(
    people: People,
    disease: Disease,
    log: np.ndarray,
    exposures: np.ndarray,
    now: int,
    key: int,
    out: np.ndarray,
) -> None:
    """Write what `infect` would log of each exposure: who, when, by which route and from whom."""
    for index, exposure in enumerate(exposures):
        entry = out[index]
        entry.born, entry.stratum = people.rows[exposure.slot, BORN], people.rows[exposure.slot, STRATUM]
        entry.source, entry.route, entry.infected = exposure.source, exposure.route, now
        _note_source(people, disease, log, exposure, now, key, entry)


@allocating_kernel
def infect(
    people: People, disease: Disease, log: np.ndarray, size: int, exposures: np.ndarray, now: int, key: int
) -> int:
    """Infect and log those exposed who are still uninfected. Returns the log's new size.

    Exposures are taken in a random order, so of two routes that reach one person, either may be first.
    A threshold depends only on `key`, the person and the clock, which gives common random numbers.
    """
    order = np.empty(len(exposures), np.int32)
    order_key = bits(key, -now)
    for turn in range(len(order)):
        shuffle_in(order, turn, turn, order_key)
    for turn in range(len(order)):
        expect_visit(people, exposures[order[min(turn + LOOK_AHEAD, len(order) - 1)]].slot)
        _expect_sources(people, log, exposures, order[turn:])
        exposure = exposures[order[turn]]
        slot, stratum = exposure.slot, people.rows[exposure.slot, STRATUM]
        if disease.status[stratum] != NEGATIVE:
            continue
        if exposure.route != FIRST_INFECTIONS:
            tally(people, INFECTIONS, slot)
        reassign(people, slot, disease.with_status[UNDIAGNOSED, stratum])

        entry = log[size]
        entry.slot, entry.generation, entry.born = slot, people.generation[slot], people.rows[slot, BORN]
        entry.stratum, entry.source, entry.route = stratum, exposure.source, exposure.route
        _note_source(people, disease, log, exposure, now, key, entry)
        entry.infected, entry.aids, entry.died = now, NEVER, NEVER

        people.case_of[slot] = people.sizes[WITH_HIV]
        case = people.cases[people.sizes[WITH_HIV]]
        case.slot, case.row = slot, size
        case.infected, case.aids = now, NEVER
        case.threshold = exponential(key, CLOCKS * id_of(people, slot) + TO_AIDS)
        update_hazard(people, disease, case, now)
        people.sizes[WITH_HIV] += 1
        size += 1
    return size


@kernel
def update_hazards(people: People, disease: Disease, now: int) -> None:
    """Give every case the hazard curve and the hazard ratio that apply to them now."""
    cases = people.sizes[WITH_HIV]
    for index in range(cases):
        prefetch(people.rows, people.cases[min(index + 2 * LOOK_AHEAD, cases - 1)].slot)
        update_hazard(people, disease, people.cases[index], now)


@kernel
def due_to_progress(cases: np.ndarray, disease: Disease, start: int, stop: int, out: np.ndarray) -> int:
    """Take one step's hazard from each case's threshold, and find those who have reached it: H(t) >= E."""
    found = 0
    for index in range(unsigned(start), unsigned(stop)):
        _accumulate_hazard(disease, cases[index])
        if cases[index].threshold <= 0:
            out[found] = index
            found += 1
    return found


@inline
def develop_aids(people: People, disease: Disease, log: np.ndarray, index: int, now: int, key: int) -> None:
    """Give a case AIDS, and the threshold of its clock."""
    case = people.cases[index]
    stratum = people.rows[case.slot, STRATUM]
    case.aids = log[case.row].aids = now
    people.sizes[WITH_AIDS] += 1
    tally(people, CASES, case.slot)
    if len(people.courses):
        people.courses[index].delay = 0
    if disease.aids_is_diagnosed and care_of(people, disease, index) == UNAWARE:
        tally(people, DIAGNOSES, case.slot)
        if len(people.courses):
            people.courses[index].care, people.courses[index].diagnosed = AWARE, now + 1
    reassign(people, case.slot, disease.with_status[AIDS, stratum])
    case.threshold = exponential(key, CLOCKS * id_of(people, case.slot) + TO_DEATH)
    update_hazard(people, disease, case, now)


@inline
def die_of_aids(people: People, log: np.ndarray, index: int, now: int) -> None:
    """Remove a case who has died of AIDS. The last case takes their place."""
    case = people.cases[index]
    log[case.row].died_of_aids = True
    tally(people, AIDS_DEATHS, case.slot)
    reassign(people, case.slot, VACANT)
    close_case(people, log, index, now)


@kernel
def progress(
    people: People, disease: Disease, log: np.ndarray, progressing: np.ndarray, now: int, key: int
) -> None:
    """Move these cases on to AIDS, or to death, or both.

    AIDS draws a new threshold, which meets its first step of hazard at once. The last case takes the place
    of each who dies, so the list is gone through backwards.
    """
    for position in range(len(progressing) - 1, -1, -1):
        prefetch(people.cases, progressing[max(position - 2 * LOOK_AHEAD, 0)])
        soon = people.cases[progressing[max(position - LOOK_AHEAD, 0)]]
        expect_visit(people, soon.slot)
        prefetch(log, soon.row)

        index = wide(progressing[position])
        if people.cases[index].aids == NEVER:
            develop_aids(people, disease, log, index, now, key)
            if len(people.courses):
                people.cases[index].hazard_ratio *= people.courses[index].pace_of_dying
            _accumulate_hazard(disease, people.cases[index])
        if people.cases[index].threshold <= 0:
            die_of_aids(people, log, index, now)


@kernel
def diagnose(people: People, disease: Disease, aware: np.ndarray, now: int, key: int) -> None:
    """Threshold model of diagnosis: diagnose each case whose U < the share diagnosed in their cell.

    U is a person's readiness to be tested, and is theirs for life.
    """
    cases = people.sizes[WITH_HIV]
    for index in range(cases):
        expect_visit(people, people.cases[min(index + LOOK_AHEAD, cases - 1)].slot)
        slot = people.cases[index].slot
        age, stratum = cell_of(people, slot)
        if disease.status[stratum] == UNDIAGNOSED and uniform(key, id_of(people, slot)) < aware[age, stratum]:
            note_diagnosis(people, disease, index, now)
