"""The care continuum, person by person: diagnosis, linkage, ART, suppression, stopping and return.

    undiagnosed -> diagnosed -> linked -> on ART, suppressed or not <-> stopped

Each case goes through a step in continuous time, so one step may hold several of these events.
"""

from math import expm1, floor, inf, log

import numpy as np

from hivmix.agents.care_parameters import Course
from hivmix.agents.compiling import inline, kernel, real, wide
from hivmix.agents.courses import AWARE, ON_ART, STOPPED, SUPPRESSED, UNAWARE, is_provided, note_diagnosis
from hivmix.agents.infections import update_hazard
from hivmix.agents.natural_history import expect_case, hazards_of, pace_of, type_of, weigh_by_stage
from hivmix.agents.parameters import Disease
from hivmix.agents.people import BORN, NEGATIVE, NEVER, STRATUM, WITH_HIV, People, id_of
from hivmix.agents.rng import bits, uniform
from hivmix.agents.viral_load import at_load, control_after, set_infectiousness

NEVER_TESTS, LINKS_AT_ONCE, RESPONDS, ADHERES = range(4)  # a person's lifelong numbers
# What targets look through, several times a step. It is short so that it stays in the cache.
SUMMARY = np.dtype([("slot", np.int32), ("type", np.uint16), ("cd4", np.uint8), ("care", np.uint8)])


@inline
def lifelong(people: People, slot: int, which: int, key: int) -> float:
    """Return a uniform number that is a person's for life."""
    return uniform(bits(key, which), id_of(people, slot))


@inline
def is_tester(people: People, never: float, slot: int, key: int) -> bool:
    """Tell whether a person takes routine tests."""
    return never == 0 or lifelong(people, slot, wide(NEVER_TESTS), key) >= never


@inline
def detectable_for(window: float, case: np.record, now: int) -> float:
    """Return how long a test could have found a case by now. Infection falls in mid-step."""
    return max(now - wide(case.infected) - 0.5, 0.0) - window


@inline
def start_art(people: People, rates: np.record, index: int, now: int, key: int) -> None:
    """Put a diagnosed case on ART. Those with the lowest lifelong numbers respond fully."""
    course = people.courses[index]
    course.care, course.is_linked, course.started, course.cd4_at_start = ON_ART, True, now, course.cd4
    course.responds_fully = (
        lifelong(people, people.cases[index].slot, wide(RESPONDS), key) < rates.suppression
    )


@inline
def stop_art(course: np.record) -> None:
    """Take a case off ART."""
    course.care, course.by_programme = STOPPED, False


@inline
def settle_suppression(course: np.record) -> None:
    """Count a case on ART as suppressed if their response is full, and has had its whole effect."""
    if course.care >= ON_ART:
        course.care = SUPPRESSED if course.responds_fully and course.control >= 1 - 1e-6 else ON_ART


@inline
def _wait(hazard: float, left: float, draw: float) -> float:
    """Return an exponential waiting time. As -ln U >= 1 - U, most are seen to be too long without it."""
    return inf if 1 - draw >= hazard * left else -log(draw) / hazard


@inline
def _wait_for_test(
    people: People, rules: Course, rates: np.record, slot: int, left: float, draw: float, now: int, key: int
) -> float:
    """Return the wait until a test at random, for symptoms, or at the end of an interval."""
    if not is_tester(people, real(rates.never), slot, key):
        return _wait(real(rates.symptoms), left, draw)
    wait = _wait(real(rates.symptoms + rates.testing), left, draw)
    if rates.every > 0:
        since_entry = now - wide(people.rows[slot, BORN]) - rules.entry_age
        ago = since_entry - floor(since_entry / real(rates.every)) * real(rates.every)
        wait = min(wait, left - ago) if ago < left else wait
    return wait


@inline
def _hazards_in_care(rates: np.record, course: np.record, is_held: bool) -> tuple[float, float]:
    """Return a diagnosed case's hazard of moving on or off ART, or of linkage; then of a new response."""
    if course.care == AWARE:
        return real(rates.start if course.is_linked else rates.linkage), 0.0
    if course.care == STOPPED:
        return real(rates.restart), 0.0
    return 0.0 if is_held else real(rates.stop), real(
        rates.failure if course.responds_fully else rates.resuppression
    )


@kernel
def advance(
    people: People,
    disease: Disease,
    rules: Course,
    now: int,
    key: int,
    lasting_key: int,
    summaries: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Gillespie's method: take each case through the step that ends `now`.

    Writes a `SUMMARY` of each, and adds them to `counts[type, state of care]`.
    """
    for index in range(people.sizes[WITH_HIV]):
        expect_case(people, index)
        case, course = people.cases[index], people.courses[index]
        slot, draws, left, turn = case.slot, bits(key, case.slot), 1.0, 1
        own_type = type_of(people, rules.type_of, slot)
        if course.care == UNAWARE:
            rates, left = rules.rates[own_type, course.cd4], min(detectable_for(rules.window, case, now), 1.0)
            left -= _wait_for_test(people, rules, rates, slot, left, uniform(draws, 0), now, lasting_key)
            if left >= 0:
                note_diagnosis(people, disease, index, now)
                own_type = type_of(people, rules.type_of, slot)
        rates = rules.rates[own_type, course.cd4]
        if course.care == AWARE and not course.is_linked and course.diagnosed >= now - 1:
            course.is_linked = lifelong(people, slot, wide(LINKS_AT_ONCE), lasting_key) < rates.linked_at_once
        while left > 0:
            moving, changing = _hazards_in_care(rates, course, is_provided(people, disease.with_art, slot))
            wait = _wait(moving + changing, left, uniform(draws, turn))
            course.control = control_after(rules.treatment, course, min(wait, left))
            left -= wait
            if left < 0:
                break
            if uniform(draws, turn + 1) * (moving + changing) < changing:
                course.responds_fully = not course.responds_fully
            elif course.care >= ON_ART:
                stop_art(course)
            elif course.is_linked:
                start_art(people, rates, index, now, lasting_key)
            else:
                course.is_linked = True
            turn += 2
        settle_suppression(course)
        summary = summaries[index]
        summary.slot, summary.type, summary.cd4, summary.care = slot, own_type, course.cd4, course.care
        counts[own_type, course.care] += 1


@kernel
def begin_step(people: People, disease: Disease, rules: Course, now: int, key: int) -> None:
    """Follow programmes of ART, and set each case's infectiousness and the pace of their clock for a step."""
    for index in range(people.sizes[WITH_HIV]):
        if disease.has_clocks:
            expect_case(people, index)
        case, course = people.cases[index], people.courses[index]
        is_held = disease.has_continuum and is_provided(people, disease.with_art, case.slot)
        if is_held and UNAWARE < course.care < ON_ART:
            rates = rules.rates[type_of(people, rules.type_of, case.slot), course.cd4]
            start_art(people, rates, index, now, key)
            course.by_programme = True
        elif course.by_programme and not is_held:
            stop_art(course)
        set_infectiousness(rules, disease, case, course, now)
        if len(rules.cd4.infectiousness):
            weigh_by_stage(people, disease, rules, index, now)
        if disease.half_step:  # `stage_factor` does the same for a clock
            _, mortality = hazards_of(rules, type_of(people, rules.type_of, case.slot), course, now)
            course.infectiousness *= 1 + disease.half_step * expm1(-mortality)

        pace = pace_of(rules, course)
        if disease.has_clocks:
            # A table of mortality on ART takes the place of the clock from AIDS to death.
            course.pace_of_dying = 0.0 if course.care >= ON_ART and len(rules.treatment.times) else pace
            update_hazard(people, disease, case, now)
            running_for = now - wide(case.infected if case.aids == NEVER else case.aids)
            case.position -= min(int(course.delay + (1 - pace) / 2 + 0.5), running_for)  # the step's middle
            case.hazard_ratio *= pace if case.aids == NEVER else course.pace_of_dying
            if case.aids == NEVER and len(rules.viral_load.hazard_ratio):
                case.hazard_ratio *= at_load(rules.viral_load.hazard_ratio, real(course.set_point))
        course.delay += 1 - pace


@inline
def take_test(people: People, disease: Disease, slot: int, window: float, now: int) -> None:
    """Test a person, who learns of any infection that is past the window period."""
    if disease.status[people.rows[slot, STRATUM]] != NEGATIVE:
        index = wide(people.case_of[slot])
        if detectable_for(window, people.cases[index], now) >= 0:
            note_diagnosis(people, disease, index, now)


@kernel
def test(people: People, disease: Disease, slots: np.ndarray, window: float, now: int) -> None:
    """Test these people."""
    for slot in slots:
        take_test(people, disease, slot, window, now)
