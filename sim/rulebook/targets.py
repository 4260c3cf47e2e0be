"""The continuum's targets at one moment, and who comes first in meeting them."""

import numpy as np

from hivmix.agents.care_parameters import Target
from hivmix.agents.courses import AWARE, CARE, ON_ART, STOPPED, SUPPRESSED, UNAWARE
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.rulebook.target_lines import lines_at
from hivmix.scenario.care import CASCADE, Cascade
from hivmix.scenario.schema import Spec

STATE_OF = dict(zip(CASCADE, (UNAWARE, AWARE, ON_ART, SUPPRESSED), strict=True))
# The rates that a target takes the place of.
_REPLACED = {
    AWARE: ("testing", "every", "symptoms"),
    ON_ART: ("start", "restart"),
    SUPPRESSED: ("resuppression",),
}
_SLIGHT = 1e-9  # as a rate, it puts a person after all who have one; as a factor, after those too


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
    for name in given.given:
        (owner, values, progress), base = (
            lines_at(given, name, types, spec.start, moment),
            given.base_of(name),
        )
        if not progress.any():
            continue
        held[STATE_OF[name]], of = owner >= 0, None if base is None else STATE_OF[base]
        targets.append(
            Target(
                state=STATE_OF[name],
                of=of,
                group_of=owner,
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
