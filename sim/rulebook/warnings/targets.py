"""Targets of the care continuum that a run has missed, and why."""

from collections.abc import Iterator

import numpy as np

from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED
from hivmix.agents.state import State
from hivmix.agents.targets import Standing
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.targets import STATE_OF
from hivmix.scenario.care import Cascade
from hivmix.scenario.values import ScenarioError

_ONE_POINT = 0.01
_WHY_SHORT = {
    AWARE: "The rest were infected too lately for a test to find them. See care.testing.window.",
    ON_ART: "Too few are diagnosed, or eligible under care.treatment.eligible_below.",
    SUPPRESSED: "Too few are on ART, or could be put on it.",
}
_WHY_OVER = {
    AWARE: "A diagnosis cannot be undone, and earlier years, programmes or PrEP's tests have made more.",
    ON_ART: "A programme of ART holds more than that on it.",
}


def missed(state: State, schedule: ParameterSchedule, year: int) -> Iterator[ScenarioError]:
    """Give a fault for each target that is over a point off, in any group, at the end of this year."""
    spec = schedule.spec
    if not spec.care:
        return
    key = "initial" if spec.care.initial and year == spec.start and not spec.burn_in else "targets"
    given: Cascade | None = getattr(spec.care, key)
    for name in given.given if given else ():
        standing: Standing | None = state.standings.get(STATE_OF[name])
        if not (given and standing):
            continue
        error = standing.reached - standing.wanted
        is_off = abs(error) > _ONE_POINT * standing.among
        if (is_off & (abs(error) <= 1) & (standing.among > 0)).any():
            message = (
                f"in {year} a group has too few agents to meet care.{key}.{name} within a point. Use more."
            )
            yield ScenarioError(message, "agents")
        for line in np.flatnonzero(is_off & (abs(error) > 1))[:1]:
            wanted, reached = standing.wanted[line], standing.reached[line]
            if given.base_of(name, line) is None:
                figures = f"{reached * schedule.scale:,.0f} people, not {wanted * schedule.scale:,.0f}"
            else:
                figures = f"{reached / standing.among[line]:.1%}, not {wanted / standing.among[line]:.1%}"
            reason = (_WHY_SHORT if error[line] < 0 else _WHY_OVER)[STATE_OF[name]]
            if wanted > standing.with_hiv[line]:
                reason = f"Only {standing.with_hiv[line] * schedule.scale:,.0f} are living with HIV."
            whose = f" for line {line + 1}" * (len(error) > 1)
            yield ScenarioError(f"in {year} this came to {figures}{whose}. {reason}", "care", key, name)
