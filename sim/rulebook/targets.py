"""The continuum's targets at one moment, and who comes first in meeting them."""

from math import inf
from typing import Any

import numpy as np

from hivmix.agents.care_parameters import Target
from hivmix.agents.courses import AWARE, CARE, ON_ART, STOPPED, SUPPRESSED, UNAWARE
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.scenario.care import CASCADE, Cascade
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import points_of

STATE_OF = dict(zip(CASCADE, (UNAWARE, AWARE, ON_ART, SUPPRESSED), strict=True))
# The rates that a target takes the place of.
_REPLACED = {
    AWARE: ("testing", "every", "symptoms"),
    ON_ART: ("start", "restart"),
    SUPPRESSED: ("resuppression",),
}
_SLIGHT = 1e-9  # as a rate, it puts a person after all who have one; as a factor, after those too


def figure_at(schedule: Any, time: float) -> float:
    """Return a figure at an instant. Each year's is for its end."""
    points = points_of(schedule)
    return float(np.interp(time - 1, list(points), list(points.values()))) if points else float(schedule)


def _progress(schedule: Any, given: Cascade, spec: Spec, moment: ParametersAt) -> float:
    """Return how much of the way to its figure a line has come by the end of this step: 0 if not in force."""
    years, since, until = (
        list(points_of(schedule)),
        getattr(given, "since", None),
        getattr(given, "until", None),
    )
    first_due = years[0] + 1 if years else -inf
    begins = first_due - 1 if since is None else since
    begins = max(begins, spec.start + 1) if first_due > spec.start + 1 else begins
    if not moment.is_after(begins) or (until is not None and moment.is_after(until + 1)):
        return 0.0
    if years and not moment.is_after(years[-1] + 1):
        moment.valid_until = moment.year
    ends = moment.year + 0.5 / moment.steps_per_year
    return 1.0 if ends >= first_due - 1e-9 else (ends - begins) / (first_due - begins)


def targets_of(
    given: Cascade,
    types: PersonTypes,
    rates: np.ndarray,
    eligible: np.ndarray,
    spec: Spec,
    scale: float,
    moment: ParametersAt,
) -> tuple[Target, ...]:
    """Return the targets in force, given the `rates` and who is `eligible` for ART, by type and CD4 stage."""
    targets, held = [], {}
    for name, target in given.given.items():
        progress = np.array([_progress(line.value, given, spec, moment) for line in target.lines])
        if not progress.any():
            continue
        owner, base, ends = (
            types.owners(target.lines),
            given.base_of(name),
            moment.year + 0.5 / moment.steps_per_year,
        )
        held[STATE_OF[name]] = (owner >= 0) & (progress[owner] > 0)
        of = None if base is None else STATE_OF[base]
        values = np.array([figure_at(line.value, ends) for line in target.lines])
        targets.append(
            Target(
                state=STATE_OF[name],
                of=of,
                group_of=np.where(held[STATE_OF[name]], owner, -1),
                value=values / scale if base is None else values,
                progress=progress,
                at_least=getattr(given, "at_least", False),
                weights=_weights(STATE_OF[name], of, rates, eligible, held),
            )
        )
    return tuple(targets)


def _weights(
    state: int, of: int | None, rates: np.ndarray, eligible: np.ndarray, held: dict[int, np.ndarray]
) -> np.ndarray:
    """Return how readily people move to meet a target, by type, CD4 stage and state of care.

    If too few are in the state before, they are brought through it, unless it has a target of its own or is
    what this one is a share of.
    """

    def rate(name: str) -> np.ndarray:
        return rates[name].astype(float) + _SLIGHT

    def may_grow(earlier: int) -> np.ndarray:
        return ~held.get(earlier, np.zeros(len(rates), bool))[:, None] & (of is None or of < earlier)

    weights = np.zeros((*rates.shape, len(CARE)))
    if state == AWARE:
        regular = np.divide(1, rates["every"], out=np.zeros(rates.shape), where=rates["every"] > 0)
        weights[..., UNAWARE] = rate("testing") + regular + rates["symptoms"]
        return weights
    weights[..., AWARE], weights[..., STOPPED] = rate("start") * eligible, rate("restart")
    weights[..., UNAWARE] = weights[..., AWARE] * may_grow(AWARE) * _SLIGHT**2
    if state == ON_ART:
        weights[..., ON_ART] = weights[..., SUPPRESSED] = rate("stop")
    else:
        weights *= may_grow(ON_ART)[..., None] * _SLIGHT**3
        weights[..., ON_ART], weights[..., SUPPRESSED] = rate("resuppression"), rate("failure")
    return weights


def under_targets(rates: np.ndarray, targets: tuple[Target, ...]) -> np.ndarray:
    """Return the rates without those that targets take the place of."""
    rates = rates.copy()
    for target in (each for each in targets if not each.at_least):
        for name in _REPLACED[target.state]:
            rates[name][target.group_of >= 0] = 0
    return rates
