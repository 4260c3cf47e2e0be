"""The continuum's targets at one moment, and who comes first in meeting them."""

from typing import Any

import numpy as np

from hivmix.agents.care_parameters import COUNT, ELIGIBLE, Allocation, Target
from hivmix.agents.courses import AWARE, CARE, ON_ART, STOPPED, SUPPRESSED, UNAWARE
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.rulebook.target_lines import lines_at
from hivmix.scenario.care import CASCADE, Cascade
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import points_of

STATE_OF = dict(zip(CASCADE, (UNAWARE, AWARE, ON_ART, SUPPRESSED), strict=True))
_BASES: dict[str | None, int] = {None: COUNT, "eligible": ELIGIBLE, **STATE_OF}  # type: ignore[dict-item]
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
    """Return the targets in force, given the `rates` and the share `eligible`, by type and CD4 stage."""
    targets, held, later_by = [], {}, getattr(given, "later_by", 0.0)
    for name in given.given:
        in_own_years = ParametersAt(moment.year - later_by, moment.strata, moment.steps_per_year)
        owner, values, progress = lines_at(given, name, types, spec.start, in_own_years)
        moment.valid_until = min(moment.valid_until, in_own_years.valid_until + later_by)
        if not progress.any():
            continue
        held[STATE_OF[name]] = owner >= 0
        of = np.array([_BASES[given.base_of(name, line)] for line in range(len(values))])
        changes_unit = len(given.given[name].keys) > 1
        if changes_unit:
            progress = _part_of_gap(given.given[name].lines, progress, in_own_years)
        rule = getattr(given, "allocation", None) if name == "on_art" else None
        targets.append(
            Target(
                state=STATE_OF[name],
                of=of,
                group_of=owner,
                value=np.where(of == COUNT, values / scale, values),
                progress=progress,
                from_present=changes_unit,
                at_least=getattr(given, "at_least", False),
                weights=_weights(STATE_OF[name], of[owner], rates, eligible, held, is_allocated=bool(rule)),
                eligible=eligible,
                allocation=rule
                and Allocation(moment.number(rule.by_deaths), rule.lowest_first, rates["mortality"]),
            )
        )
    return tuple(targets)


def _part_of_gap(lines: list[Any], progress: np.ndarray, moment: ParametersAt) -> np.ndarray:
    """Return one part in as many as there are steps to each line's first figure, for the lines in force."""
    due = np.array([min(points_of(line.value)) + 1 for line in lines])
    return np.asarray((progress > 0) / np.maximum((due - moment.year) * moment.steps_per_year + 0.5, 1))


def _weights(
    state: int,
    of: np.ndarray,
    rates: np.ndarray,
    eligible: np.ndarray,
    held: dict[int, np.ndarray],
    *,
    is_allocated: bool,
) -> np.ndarray:
    """Return how readily people move to meet a target, by type, CD4 stage and state of care.

    If too few are in the state before, they are brought through it, unless it has a target of its own or is
    what this one is a share of. With an allocation, these say only who is eligible.
    """

    def rate(name: str) -> np.ndarray:
        return rates[name].astype(float) + _SLIGHT

    def may_grow(earlier: int) -> np.ndarray:
        return ~held.get(earlier, np.zeros(len(rates), bool))[:, None] & (of < earlier)[:, None]

    weights = np.zeros((*rates.shape, len(CARE)))
    if state == AWARE:
        regular = np.divide(1, rates["every"], out=np.zeros(rates.shape), where=rates["every"] > 0)
        weights[..., UNAWARE] = rate("testing") + regular + rates["symptoms"]
        return weights
    weights[..., AWARE], weights[..., STOPPED] = rate("start") * eligible, rate("restart")
    weights[..., UNAWARE] = weights[..., AWARE] * may_grow(AWARE) * _SLIGHT**2
    if is_allocated:
        weights[..., AWARE] = weights[..., STOPPED] = eligible
        weights[..., UNAWARE] = eligible * may_grow(AWARE)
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
