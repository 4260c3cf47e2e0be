"""Viral load: each infection's set point, the rises above it, and what they and ART do to infectiousness."""

from math import pi, sqrt

import numpy as np

from hivmix.agents.care_parameters import HIGHEST_LOAD, LOADS_PER_LOG10, Course, Treatment, ViralLoad
from hivmix.agents.compiling import inline, kernel, real, unsigned, wide
from hivmix.agents.courses import ON_ART
from hivmix.agents.parameters import Disease
from hivmix.agents.people import NEVER, People
from hivmix.agents.rng import normal
from hivmix.agents.stages import part_of_infection

UNKNOWN = -1.0  # the set point of a source outside the population


@inline
def draw_set_point(load: ViralLoad, of_source: float, key: int) -> float:
    """Skew-normal sampling (Azzalini), with regression to the mean on the source's set point.

    z = q |N1| + sqrt(1 - q^2) N2, standardised;    own = mean + h (source - mean) + sqrt(1 - h^2) sd z
    """
    q = load.skew
    z = q * (abs(normal(key, 0)) - sqrt(2 / pi)) + sqrt(1 - q * q) * normal(key, 1)
    deviation = load.sd * z / sqrt(1 - 2 * q * q / pi)
    if of_source != UNKNOWN:
        deviation = load.heritability * (of_source - load.mean) + sqrt(1 - load.heritability**2) * deviation
    return min(max(load.mean + deviation, 0.0), HIGHEST_LOAD)


@inline
def at_load(table: np.ndarray, load: float) -> float:
    """Linear interpolation in a table by load, whose last entry is spare."""
    point = load * LOADS_PER_LOG10
    below = int(point)
    return table[unsigned(below)] + (point - below) * (table[unsigned(below + 1)] - table[unsigned(below)])


@inline
def _untreated_load(load: ViralLoad, set_point: float, infected_for: float, aids_for: float) -> float:
    """Straight lines: from 0 to the acute peak, down to the set point, and with AIDS up to the late peak."""
    if infected_for < load.rise:
        return max(load.acute_peak, set_point) * infected_for / load.rise
    if infected_for < load.rise + load.fall:
        return set_point + max(load.acute_peak - set_point, 0.0) * (
            1 - (infected_for - load.rise) / load.fall
        )
    if aids_for > 0 and load.late_rise > 0:
        return set_point + max(load.late_peak - set_point, 0.0) * min(aids_for / load.late_rise, 1.0)
    return set_point


@inline
def control_after(treatment: Treatment, course: np.record, steps: float) -> float:
    """Return how far ART will have taken effect after these steps. It changes at an even pace."""
    if course.care >= ON_ART:
        return min(course.control + steps / treatment.to_suppress, 1.0)
    return max(course.control - steps / treatment.to_rebound, 0.0)


@inline
def _load(
    rules: Course, case: np.record, course: np.record, infected_for: float, now: float, control: float
) -> float:
    """Return a case's load: the untreated one, moved towards the floor of their response by `control`."""
    aids_for = now - case.aids - 0.5 - course.delay if case.aids != NEVER else 0.0
    untreated = _untreated_load(rules.viral_load, real(course.set_point), infected_for, aids_for)
    floor = rules.treatment.load[1] if course.responds_fully else rules.treatment.load[0]
    return untreated - control * max(untreated - floor, 0.0)


@inline
def _infectiousness(
    rules: Course, case: np.record, course: np.record, infected_for: float, now: float, control: float
) -> float:
    load, treatment = rules.viral_load, rules.treatment
    if not len(load.infectiousness):
        on_art = treatment.infectiousness[1] if course.responds_fully else treatment.infectiousness[0]
        return 1 + control * (on_art - 1)
    factor = at_load(load.infectiousness, _load(rules, case, course, infected_for, now, control))
    return factor * load.acute_times if infected_for < load.rise + load.fall else factor


@inline
def set_infectiousness(rules: Course, disease: Disease, case: np.record, course: np.record, now: int) -> None:
    """Midpoint rule: give a course its mean factor on the risk of passing HIV on, over this step."""
    load, (elapsed, span) = rules.viral_load, part_of_infection(disease, case, now)
    elapsed = max(elapsed, 0.0)  # as for someone infected between steps
    is_rising = case.aids != NEVER and now - wide(case.aids) - 1 - course.delay < load.late_rise
    is_steady = course.control == (course.care >= ON_ART) and elapsed >= load.rise + load.fall
    if is_steady and (course.control == 1 or not is_rising):
        course.infectiousness = _infectiousness(rules, case, course, elapsed, now + 0.5, real(course.control))
        course.acute_share = 0.0
        return
    total = acute = 0.0
    for sample in range(load.samples):
        part = (sample + 0.5) / load.samples
        control = control_after(rules.treatment, course, part)
        factor = _infectiousness(rules, case, course, elapsed + part * span, now + part, control)
        total, acute = total + factor, acute + factor * (elapsed + part * span < load.rise + load.fall)
    course.infectiousness, course.acute_share = total / load.samples, acute / max(total, 1e-300)


@inline
def left_by_treatment(rules: Course, case: np.record, course: np.record, now: int) -> float:
    """Return the share of a case's infectiousness that ART leaves at the start of this step."""
    if course.control == 0:
        return 1.0
    infected_for, time = max(now - wide(case.infected) - 0.5, 0.0), float(now)
    treated = _infectiousness(rules, case, course, infected_for, time, real(course.control))
    return min(treated / max(_infectiousness(rules, case, course, infected_for, time, 0.0), 1e-300), 1.0)


@kernel
def present_loads(people: People, rules: Course, now: int, out: np.ndarray) -> None:
    """Write each case's viral load between steps."""
    for index in range(len(out)):
        case, course = people.cases[index], people.courses[index]
        infected_for = max(now - wide(case.infected) - 0.5, 0.0)
        out[index] = _load(rules, case, course, infected_for, float(now), real(course.control))
