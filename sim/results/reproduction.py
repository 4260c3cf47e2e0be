"""Reproduction numbers from the infection log, by cohort and by period, as demographers have them."""

import numpy as np

from hivmix.agents.infections import NO_SOURCE
from hivmix.agents.parameters import FIRST_INFECTIONS


class Lineage:
    """Each infection's span, and the infections that it gave rise to. Times are ticks.

    Args:
        log: Every infection so far.
        kind: For each, the number of the kind of people under whom it counts.
        kinds: How many kinds there are.
        within: Only transmissions at most this many steps after the source's own infection count.
    """

    def __init__(self, log: np.ndarray, kind: np.ndarray, kinds: int, within: int) -> None:
        self._kind, self._kinds, self._within = kind, kinds, within
        self._infected, self._died = log["infected"].astype(np.int64), log["died"].astype(np.int64)
        self._here_from, self._has_left = np.maximum(self._infected, log["arrived"]), log["has_left"]
        self._is_new = log["route"] != FIRST_INFECTIONS
        has_source = log["source"] != NO_SOURCE
        source, passed = log["source"][has_source], self._infected[has_source]
        in_time = passed - self._infected[source] <= within
        self._source, self._passed = source[in_time], passed[in_time]
        self._offspring = np.bincount(self._source, minlength=len(log))

    def of_cohort(self, ticks: range, now: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return, by kind, those infected in these ticks, their mean offspring and the share censored.

        Someone is right-censored if they could still add to their offspring from `now` on.
        """
        cohort = self._is_new & (self._infected >= ticks.start) & (self._infected < ticks.stop)
        is_censored = np.minimum(self._died, self._infected + self._within) >= now
        size, offspring, censored = (
            np.bincount(self._kind[cohort], None if each is None else each[cohort], self._kinds)
            for each in (None, self._offspring, is_censored)
        )
        divisor = np.where(size, size, np.nan)
        return size, offspring / divisor, censored / divisor

    def of_period(self, ticks: range) -> tuple[np.ndarray, np.ndarray]:
        """Period life table: return, by kind, the net reproduction rate of these ticks and the share unseen.

            R = sum over k of survival(k) x transmissions(k) / people(k),    k = steps since infection

        The sum stops at the first k that nobody had in these ticks. Those who survive to it are unseen.
        """
        infected, last = self._infected, np.minimum(self._died, ticks.stop - 1)
        present = (self._here_from <= last) & (last >= ticks.start)
        shape = self._kinds, int((last - infected)[present].max(initial=0)) + 2

        def by_duration(rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
            cells = np.ravel_multi_index((self._kind[rows], steps), shape)
            return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

        entering = by_duration(present, (np.maximum(ticks.start, self._here_from) - infected)[present])
        people = (entering - by_duration(present, (last - infected)[present] + 1)).cumsum(axis=1)
        dying = present & (self._died == last) & ~self._has_left
        deaths = by_duration(dying, (last - infected)[dying])
        then = (self._passed >= ticks.start) & (self._passed < ticks.stop)
        transmissions = by_duration(self._source[then], self._passed[then] - infected[self._source[then]])

        seen = np.logical_and.accumulate(people > 0, axis=1)
        chance_to_live = 1 - seen * deaths / np.maximum(people, 1)
        survival = np.cumprod(np.column_stack([np.ones(self._kinds), chance_to_live[:, :-1]]), axis=1)
        rate = np.sum(seen * survival * transmissions / np.maximum(people, 1), axis=1)
        unseen = survival[:, -1] * (seen.sum(axis=1) <= self._within)
        return np.where(seen[:, 0], rate, np.nan), unseen
