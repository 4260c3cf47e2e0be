"""One lasting layer from step to step."""

from functools import partial
from typing import Any

import numpy as np

from hivmix.agents import matching, partnerships, seeking
from hivmix.agents.partnerships import (
    A_HAS_HIV,
    B_HAS_HIV,
    FORMED,
    PARTNERSHIP,
    STEPS_AT_RISK,
    TOTALS,
    UNDER_WAY,
)
from hivmix.agents.people import NEGATIVE, NEVER, SLOT, STRATUM, USED, People
from hivmix.agents.rules import LastingLayer
from hivmix.agents.storage import Table
from hivmix.agents.threads import Threads, joined


def _alike(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    return all(map(np.array_equal, first, second))


class Network:
    """The partnerships of one layer, with running totals for each of its pairing rules."""

    def __init__(self, index: int, layer: LastingLayer, lasting_key: int) -> None:
        self.index = index
        self.layer = layer
        self.partnerships = Table(PARTNERSHIP)
        self.totals = np.zeros((TOTALS, len(layer.acts.number)), np.int64)
        self._agreed = seeking.no_settlement(layer.mixing)
        self._lasting_key = lasting_key

    def follow(self, layer: LastingLayer) -> bool:
        """Take new rules. Returns whether partnerships that were allowed might no longer be."""
        old, self.layer = self.layer, layer
        if layer.mixing is old.mixing or _alike(layer.mixing, old.mixing):
            return False
        self._agreed = seeking.no_settlement(layer.mixing)
        return not np.array_equal(layer.mixing.limits, old.mixing.limits)

    def count_step(self) -> None:
        """Record that every partnership has lasted another step."""
        self.totals[STEPS_AT_RISK] += self.totals[UNDER_WAY]

    def end_due(self, people: People, status: np.ndarray, threads: Threads, now: int, key: int) -> None:
        """End the partnerships that have run their course, lost a member or stopped being allowed."""
        table, layer = self.partnerships, self.layer
        due = threads.scan(partnerships.find_due, table.size, SLOT, table.rows, people.changed, now)
        table.size = partnerships.review(
            table.used, self.totals, due, people, self.index, layer.mixing, layer.tenure, status, now, key
        )

    def form(
        self, people: People, status: np.ndarray, threads: Threads, now: int, key: int, share: float = 1.0
    ) -> None:
        """Form partnerships until the layer has `share` of those asked for."""
        mixing, tenure = self.layer.mixing, self.layer.tenure
        planned, chance, markets = seeking.plan(
            people.by_age, self.index, mixing, self._agreed, share, self._lasting_key
        )
        slots = int(people.sizes[USED])
        seekers = threads.scan(
            seeking.find_seekers, slots, seeking.SEEKER, people, self.index, mixing, chance, key
        )
        match_market = partial(
            matching.match, seekers, planned, self.totals, mixing, tenure, people.age_of, status, now, ~key
        )
        new = joined(threads.each(partial(match_market, markets), markets))
        if self.layer.concurrent:
            new = partnerships.without_repeats(new, self.partnerships.used)
        if share < 1:
            self.partnerships.reserve(int(self._agreed.partnerships.sum()))  # all at once, to spare copies
        self.begin(people, new)

    def backdate(self, people: People, now: int, key: int) -> None:
        """Make the partnerships formed so far the starting state."""
        partnerships.backdate(self.partnerships.used, people, self.layer.tenure, now, key)
        self.totals[FORMED] = 0

    def join(self, people: People, status: np.ndarray, a: np.ndarray, b: np.ndarray, now: int) -> None:
        """Make partners, until death, of the people in these slots."""
        new, has_hiv = np.zeros(len(a), PARTNERSHIP), status != NEGATIVE
        new["a"], new["b"], new["start"], new["due"] = a, b, now, NEVER
        new["marks"] = (
            A_HAS_HIV * has_hiv[people.rows[a, STRATUM]] + B_HAS_HIV * has_hiv[people.rows[b, STRATUM]]
        )
        self.begin(people, new)

    def begin(self, people: People, new: np.ndarray) -> None:
        """Add these partnerships."""
        table = self.partnerships
        table.reserve(len(new))
        partnerships.begin(table.rows[table.size :], self.totals, new, people, self.index)
        table.size += len(new)
