"""Stages of infection: how infectious a case is in a step, and which stage a transmission is put down to."""

import numpy as np

from hivmix.agents.compiling import inline, unsigned, wide
from hivmix.agents.parameters import Disease
from hivmix.agents.people import NEVER

STAGES = ("acute", "chronic", "late", "aids")
ACUTE_STAGE, CHRONIC_STAGE, LATE_STAGE, AIDS_STAGE = range(len(STAGES))


@inline
def hazard_ahead(disease: Disease, case: np.record, steps: int) -> float:
    """Return a case's hazard over the next steps: (H(t + steps) - H(t)) x their hazard ratio."""
    later = disease.hazard_before[unsigned(case.position + steps)]
    return (later - disease.hazard_before[case.position]) * case.hazard_ratio


@inline
def part_of_infection(disease: Disease, case: np.record, now: int) -> tuple[float, float]:
    """Return `elapsed` and `span`: this step stands for `span` steps of an infection, from `elapsed` on.

    Counting from the first step of transmitting loses none of the acute stage, whatever the length of a step.
    """
    elapsed = now - wide(case.infected) - 1.0
    if elapsed == 0 and case.infected >= disease.first_tick:
        return elapsed, 1 + disease.half_step  # with the part of the last step in which they had HIV
    return elapsed + disease.half_step, 1.0


@inline
def stage_factor(disease: Disease, case: np.record, now: int) -> float:
    """Return the multiplier for a case's stage of infection, summed over the step.

        acute steps x acute + other steps x (late or 1),    or steps x aids once they have AIDS

    The late stage is known in advance, from the hazard that is left before the case's threshold.
    """
    elapsed, span = part_of_infection(disease, case, now)
    if case.aids != NEVER:
        factor = span * disease.aids
    else:
        late = disease.late_steps and case.threshold <= hazard_ahead(disease, case, disease.late_steps)
        acute = min(max(disease.acute_steps - elapsed, 0.0), span)
        factor = acute * disease.acute + (span - acute) * (disease.late if late else 1.0)
    if disease.half_step and case.threshold <= hazard_ahead(disease, case, 1):  # the stage ends in mid-step
        change = disease.aids - 1 if case.aids == NEVER else -disease.aids
        factor = max(factor + disease.half_step * change, 0.0)
    return factor


@inline
def _time_in_stages(disease: Disease, case: np.record, now: int) -> tuple[float, float, float, float]:
    """Return how much of this step a case without AIDS spends in each stage."""
    elapsed, span = part_of_infection(disease, case, now)
    steps_to_aids = disease.late_steps + 1  # or more
    while steps_to_aids and case.threshold <= hazard_ahead(disease, case, steps_to_aids):
        steps_to_aids -= 1
    aids = 0.0 if steps_to_aids else disease.half_step
    acute = min(max(disease.acute_steps - elapsed, 0.0), span - aids)
    after_this_step = max(steps_to_aids - disease.half_step, 0.0)
    late = min(max(disease.late_length - after_this_step, 0.0), span - aids - acute)
    return acute, span - aids - acute - late, late, aids


@inline
def stage_at_transmission(disease: Disease, case: np.record, now: int, by_risk: bool, draw: float) -> int:
    """Competing risks: return a stage, with a chance in proportion to its part of the case's risk this step.

    Where the stage has no bearing on the risk, as at birth, the chance is in proportion to its time.
    """
    if case.aids != NEVER:
        return AIDS_STAGE
    acute, chronic, late, aids = _time_in_stages(disease, case, now)
    if by_risk:
        acute, aids = acute * disease.acute, aids * disease.aids
        late = max(stage_factor(disease, case, now) - acute - chronic - aids, 0.0) if late else 0.0
    point = draw * (acute + chronic + late + aids)
    return (point > acute) + (point > acute + chronic) + (point > acute + chronic + late)
