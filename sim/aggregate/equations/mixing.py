"""Who meets whom: preferred mixing between classes, with balanced demand, and between ages."""

import numpy as np

from hivmix.aggregate.equations.layers import Rules
from hivmix.aggregate.plumley.grid import ratio

_ROUNDS, _CLOSE_ENOUGH = 50, 1e-5
_STEEPEST_TILT = 0.5  # in standard deviations of the ages
_FAINT = 1e-9  # the weight of the widest gaps, so that every age finds somebody


def contacts_between(rules: Rules, supply: np.ndarray, demand: np.ndarray, *, one_way: bool) -> np.ndarray:
    """Return contacts by [couple, first class, second class], by the rule in docs/networks.md.

    They start in proportion to both sides' demand and preferences, and are scaled to meet the demand. Sides
    that want different totals get the geometric mean. What people avoid is then lost, unless it is one-way.
    """
    at_random = np.array([couple.weight * np.outer(supply, demand) for couple in rules.couples])
    flows = at_random.copy()
    for level, reserved in rules.preferences:
        alike, unreserved = level[:, None] == level, np.maximum(1 - reserved.sum(axis=1), 0)[level]
        kept = reserved[np.ix_(level, level)]
        for flow, offered in zip(flows, at_random, strict=True):
            firsts, seconds = (ratio(offered.sum(axis=axis) @ alike, offered.sum()) for axis in (1, 0))
            forth, back = (unreserved[:, None] + ratio(kept, share) for share in (seconds, firsts))
            flow *= back.T if one_way else np.sqrt(forth * back.T)
    if one_way:
        flows *= rules.unavoided.T
        return flows * ratio(demand, flows.sum(axis=(0, 1)))
    links, scale = flows.sum(axis=0), np.ones(len(demand))
    links = links + links.T
    factors = np.ones(links.shape)
    for _ in range(_ROUNDS):
        scale = np.sqrt(ratio(demand, (links * factors).sum(axis=1)))
        change = np.where(links > 0, np.outer(scale, scale), 1)
        factors *= change
        if abs(change[factors > 0] - 1).max(initial=0) < _CLOSE_ENOUGH:
            break
    return flows * factors * rules.unavoided


class AgeMixing:
    """A normal age gap, scaled so that each age has the contacts that it wants. It keeps its last scaling."""

    def __init__(self, ages: np.ndarray) -> None:
        self._ages, self._pull, self._rounds = ages.astype(float), np.ones(len(ages)), 6 * _ROUNDS

    def affinity(
        self, first: np.ndarray, second: np.ndarray, mean: float, sd: float, *, gives_way: bool
    ) -> np.ndarray:
        """Sinkhorn scaling: return how many times more often than at random each two rows pair.

        The two sides' ages settle the mean gap. Unless that gives way, they are tilted until it is met.
        """
        first, second = (ratio(each, each.sum()) for each in (first, second))
        gaps = self._ages[:, None] - self._ages
        closeness = np.exp(-0.5 * ((gaps - mean) / sd) ** 2) if sd else 1.0 * (gaps == np.floor(mean + 0.5))
        closeness += _FAINT
        tilts = (1.0, 1.0) if gives_way or not first.any() else self._tilts(first, second, mean)
        for _ in range(self._rounds):
            push = tilts[0] / (closeness @ (second * self._pull) + 1e-250)
            reach = (first * push) @ closeness + 1e-250
            error, self._pull = second @ abs(self._pull * reach - tilts[1]), tilts[1] / reach
            if error < 100 * _CLOSE_ENOUGH:
                break
        affinity = push[:, None] * closeness * self._pull
        self._rounds, self._pull = _ROUNDS, (self._pull / (second @ self._pull or 1)).clip(1e-60, 1e60)
        return affinity

    def _tilts(self, first: np.ndarray, second: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method: return the factors exp(theta age) and exp(-theta age) that give the mean gap."""
        theta, ages = 0.0, self._ages - first @ self._ages
        for _ in range(4):
            factors = [np.exp(sign * theta * ages) for sign in (1, -1)]
            factors = [each / (shares @ each) for each, shares in zip(factors, (first, second), strict=True)]
            tilted = np.array([first, second]) * factors
            means = tilted @ ages
            variance = max((tilted @ ages**2 - means**2).sum(), 0.1)
            steepest = _STEEPEST_TILT / np.sqrt(variance / 2)
            theta = np.clip(theta + (gap - means[0] + means[1]) / variance, -steepest, steepest)
        return factors[0], factors[1]
