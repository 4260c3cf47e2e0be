"""Who starts ART in a step of Spectrum's model."""

import numpy as np

from hivmix.agents.care_parameters import COUNT, ELIGIBLE, Allocation, Target
from hivmix.aggregate.spectrum.compartments import Compartments, by_cell, share


class Rollout:
    """Follows the target for the numbers on ART from step to step."""

    def __init__(self) -> None:
        self._origins: dict[int, float] = {}  # the level from which each group set out

    def step(
        self, target: Target, type_of: np.ndarray, untreated: np.ndarray, people: Compartments
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return those who start ART, by cell and stage, and the share of each cell who are taken off it.

        `untreated` is as the step began, and `people` are after its deaths, progression and dropout.
        """
        assert target.allocation
        group_of, on_art = by_cell(target.group_of[type_of]), people.on_art
        eligible = untreated * by_cell(target.eligible[type_of])
        mortality = by_cell(target.allocation.mortality[type_of])
        starts, taken_off = np.zeros_like(untreated), np.zeros_like(on_art)
        for group in np.flatnonzero(target.progress).tolist():
            own = group_of == group
            treated, waiting = on_art[own].sum(), eligible[own]
            others = waiting.sum() if target.of[group] == ELIGIBLE else people.untreated[own].sum()
            among = 1 if target.of[group] == COUNT else treated + others
            level = treated / among if among else target.value[group]
            origin = level if target.from_present else self._origins.setdefault(group, level)
            places = (origin + target.progress[group] * (target.value[group] - origin)) * among - treated
            if places > 0:
                starts[own] = waiting * _share_starting(target.allocation, places, waiting, mortality[own])
            elif treated and not target.at_least:
                taken_off[own] = -places / treated
        return np.minimum(starts, people.untreated), taken_off


def _share_starting(
    rule: Allocation, places: float, eligible: np.ndarray, mortality: np.ndarray
) -> np.ndarray:
    """Return the share of each stage's eligible who start. No shortfall is made up within the step."""
    people, deaths = eligible.sum(axis=0), (eligible * mortality).sum(axis=0)
    if rule.lowest_first:
        starts = places - (people[::-1].cumsum()[::-1] - people)
    else:
        weight = rule.by_deaths if deaths.any() else 0.0
        starts = places * ((1 - weight) * share(people, people.sum()) + weight * share(deaths, deaths.sum()))
    return np.asarray(share(starts, people).clip(0, 1))
