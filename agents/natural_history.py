"""The beginning of each course, its passage through CD4 stages, and death from HIV on or off treatment.

Like a clock, a stage ends when its cumulative hazard reaches an exponential threshold. What is left of the
step goes on in the next stage, so the length of a step biases no survival time.
"""

from math import exp, expm1

import numpy as np

from hivmix.agents.care_parameters import Course
from hivmix.agents.compiling import LOOK_AHEAD, inline, kernel, prefetch, real, wide
from hivmix.agents.courses import AWARE, ON_ART, SET_POINT_UNIT, UNAWARE
from hivmix.agents.infections import NO_SOURCE, develop_aids, die_of_aids, programme_ratio
from hivmix.agents.parameters import TO_AIDS, TO_DEATH, Disease
from hivmix.agents.people import DIAGNOSED, NEVER, STRATUM, WITH_HIV, People, cell_of, id_of
from hivmix.agents.rng import bits, exponential, uniform
from hivmix.agents.stages import part_of_infection
from hivmix.agents.viral_load import UNKNOWN, at_load, draw_set_point

_MOST_TRIES = 1000  # at a past that a seed infection survives
_SET_POINT, _FIRST_STAGE, _SURVIVAL, _PAST = range(-4, 0)  # counters; thresholds take those from 0 up


@inline
def type_of(people: People, types: np.ndarray, slot: int) -> int:
    """Return a person's type."""
    return wide(types[cell_of(people, slot)])


@inline
def expect_case(people: People, index: int) -> None:
    """Start loading the row of the case that a scan will soon come to."""
    prefetch(people.rows, people.cases[min(index + LOOK_AHEAD, len(people.cases) - 1)].slot)


@inline
def band_of(beginnings: np.ndarray, value: float) -> int:
    """Return the last band that begins below a value."""
    band = len(beginnings) - 1
    while band > 0 and beginnings[band] >= value:
        band -= 1
    return band


@inline
def pace_of(rules: Course, course: np.record) -> float:
    """Return how fast a case's disease runs, as a share of its untreated pace."""
    if course.care < ON_ART:
        return 1.0
    return rules.treatment.pace[1] if course.responds_fully else rules.treatment.pace[0]


@inline
def hazards_of(rules: Course, own_type: int, course: np.record, now: int) -> tuple[float, float]:
    """Return a case's hazards of the next CD4 stage and of death from HIV."""
    rates, factor = rules.rates[own_type, course.cd4], pace_of(rules, course)
    if rules.cd4.speed_up[course.cd4] != 0:
        factor *= exp(rules.cd4.speed_up[course.cd4] * max(course.set_point - rules.cd4.speeds_above, 0.0))
    if course.care >= ON_ART and len(rules.treatment.times):
        band = band_of(rules.treatment.times, now - wide(course.started) + 0.5)
        return rates.progression * factor, real(
            rules.treatment.mortality[own_type, band, course.cd4_at_start]
        )
    return rates.progression * factor, rates.mortality * factor


@inline
def weigh_by_stage(people: People, disease: Disease, rules: Course, index: int, now: int) -> None:
    """Multiply a case's infectiousness by the mean factor of the stages that this step stands for.

    That is the present stage, unless the half-step correction is on. Then a stage with hazard h has
    (1 - exp(-h)) / h of the step and the next has the rest, and a new case adds the half step just lived.
    """
    case, course = people.cases[index], people.courses[index]
    own_type, stage = type_of(people, rules.type_of, case.slot), wide(course.cd4)
    first, following = max(stage - wide(course.events), 0), min(stage + 1, rules.rates.shape[1] - 1)
    _, span = part_of_infection(disease, case, now)
    stays, lived = 1.0, (span - 1) / 2
    if disease.half_step:
        onward = hazards_of(rules, own_type, course, now)[0]
        onward *= programme_ratio(people, disease, wide(TO_AIDS), case.slot)
        stays = -expm1(-onward) / onward if onward > 0 else 1.0
    total = acute = 0.0
    for each, steps in ((first, lived), (stage, lived + stays), (following, 1 - stays)):
        part = steps * rules.cd4.infectiousness[own_type, each]
        total, acute = total + part, acute + part * (each < rules.cd4.acute_stages)
    course.infectiousness *= total / span
    if rules.cd4.acute_stages:
        course.acute_share = acute / max(total, 1e-300)


@inline
def _survives(rules: Course, own_type: int, course: np.record, steps: float, last: int, key: int) -> bool:
    """Take an untreated course through its past. Tell whether it is alive, and not beyond stage `last`."""
    turn = 0
    while course.cd4 <= last:
        progression, mortality = hazards_of(rules, own_type, course, wide(0))
        steps -= exponential(key, 2 * turn) / (progression + mortality)
        if steps <= 0:
            return True
        if uniform(key, 2 * turn + 1) * (progression + mortality) < mortality:
            return False
        course.cd4, turn = course.cd4 + 1, turn + 1
    return False


@inline
def _draw_course(
    people: People, disease: Disease, rules: Course, index: int, of_source: float, now: int, key: int
) -> bool:
    """Draw a set point and a CD4 stage. Tell whether the case would then have come as far as it has."""
    case, course, cd4 = people.cases[index], people.courses[index], rules.cd4
    own_type, stages = type_of(people, rules.type_of, case.slot), rules.rates.shape[1]
    course.set_point = draw_set_point(rules.viral_load, of_source, bits(key, _SET_POINT))
    shares, draw = (
        cd4.first[own_type, band_of(cd4.set_points, real(course.set_point))],
        uniform(key, _FIRST_STAGE),
    )
    course.cd4 = 0
    while course.cd4 < stages - 1 and draw > shares[course.cd4]:
        course.cd4 += 1
    if case.infected == now:
        return True
    if case.aids != NEVER:
        course.cd4 = min(cd4.aids_stage, stages - 1)
        return _survives(rules, own_type, course, now - wide(case.aids) - 0.5, stages - 1, bits(key, _PAST))
    if len(rules.viral_load.hazard_ratio):
        ratio = at_load(rules.viral_load.hazard_ratio, real(course.set_point))
        return exponential(key, _SURVIVAL) > disease.hazard_before[case.position] * ratio
    past = now - wide(case.infected) - 0.5
    return _survives(rules, own_type, course, past, cd4.aids_stage - 1, bits(key, _PAST))


@kernel
def begin(
    people: People, disease: Disease, rules: Course, log: np.ndarray, first: int, now: int, key: int
) -> None:
    """Give a course to each case from `first` on. Seed infections get theirs by rejection sampling."""
    for index in range(first, people.sizes[WITH_HIV]):
        case, course = people.cases[index], people.courses[index]
        source, own_key = log[case.row].source, bits(key, id_of(people, case.slot))
        of_source = UNKNOWN if source == NO_SOURCE else log[source].set_point * SET_POINT_UNIT
        course.care, course.diagnosed = UNAWARE, case.infected
        course.infectiousness, course.delay, course.control, course.events = 0.0, 0.0, 0.0, 0
        course.pace_of_dying, course.acute_share = 1.0, 0.0
        course.is_linked = course.responds_fully = course.by_programme = False
        tries = 0
        while not _draw_course(people, disease, rules, index, of_source, now, bits(own_key, -1 - tries)):
            tries += 1
            if tries == _MOST_TRIES:  # hardly anyone lasts so long, so it is as far on as it can be
                course.cd4 = (rules.cd4.aids_stage if case.aids == NEVER else rules.rates.shape[1]) - 1
                break
        if disease.status[people.rows[case.slot, STRATUM]] == DIAGNOSED:
            course.care = AWARE
        if case.infected == now and len(rules.viral_load.hazard_ratio):  # later steps set it as they begin
            case.hazard_ratio *= at_load(rules.viral_load.hazard_ratio, real(course.set_point))
        course.threshold = exponential(own_key, 0)
        log[case.row].set_point = round(course.set_point / SET_POINT_UNIT)


@kernel
def due_to_fall_ill(
    people: People,
    disease: Disease,
    rules: Course,
    peers: np.ndarray,
    unspared: np.ndarray,
    now: int,
    key: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """Competing risks: take each course through a step. List those at AIDS, as 2 x index + has died.

    `unspared[age, peers[stratum], stage]` multiplies mortality off ART, unless it is empty.
    """
    found = 0
    for index in range(start, stop):
        expect_case(people, index)
        case, course = people.cases[index], people.courses[index]
        own_type, left, has_died = type_of(people, rules.type_of, case.slot), 1.0, False
        if case.infected == now:
            left = 0.5
        if course.care >= ON_ART and 0 <= now - wide(course.started) - rules.cd4.recovers_after < 1:
            course.cd4 = max(wide(course.cd4) - 1, 0)
        while not has_died:
            progression, mortality = hazards_of(rules, own_type, course, now)
            mortality *= programme_ratio(people, disease, wide(TO_DEATH), case.slot)
            if len(unspared) and course.care < ON_ART:
                age, stratum = cell_of(people, case.slot)
                mortality *= unspared[age, peers[stratum], course.cd4]
            hazard = mortality + progression * programme_ratio(people, disease, wide(TO_AIDS), case.slot)
            if course.threshold >= hazard * left:
                course.threshold -= hazard * left
                break
            left -= course.threshold / hazard
            course.events += 1
            own_key = bits(key, id_of(people, case.slot))
            course.threshold = exponential(own_key, 2 * wide(course.events))
            has_died = uniform(own_key, 2 * wide(course.events) + 1) * hazard < mortality
            course.cd4 += not has_died
        out[found] = 2 * index + has_died
        found += has_died or (course.cd4 >= rules.cd4.aids_stage and case.aids == NEVER)
    return found


@kernel
def due_to_die_otherwise(
    people: People, types: np.ndarray, chance: np.ndarray, key: int, start: int, stop: int, out: np.ndarray
) -> int:
    """Bernoulli trials: list the slots of the cases who meet an excess death, which is not from AIDS."""
    found = 0
    for index in range(start, stop):
        expect_case(people, index)
        slot, course = people.cases[index].slot, people.courses[index]
        is_treated = course.care >= ON_ART
        stage = course.cd4_at_start if is_treated else course.cd4
        out[found] = slot
        found += uniform(key, slot) < chance[wide(is_treated), type_of(people, types, slot), stage]
    return found


@kernel
def fall_ill(
    people: People, disease: Disease, log: np.ndarray, listed: np.ndarray, now: int, key: int
) -> None:
    """Give AIDS to those listed, and let some die. Whoever dies of HIV counts as having had AIDS."""
    for position in range(len(listed) - 1, -1, -1):
        index, has_died = divmod(wide(listed[position]), 2)
        if people.cases[index].aids == NEVER:
            develop_aids(people, disease, log, index, now, key)
        if has_died:
            die_of_aids(people, log, index, now)
