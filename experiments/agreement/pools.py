"""Cells that are too small to judge alone, pooled with their neighbours, and the sums that are tested."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hivmix.experiments.agreement.people import EVERYONE
from hivmix.experiments.agreement.reading import ModelTable

CELL, RUNNING, YEAR, AGE = "cell", "running sum", "all ages", "all years"


def fewest_agents(tolerance: float) -> float:
    """Return the agents that a cell needs to stand alone: 1,000 at 2%.

    The Poisson error of 100 runs is then a sixth of the tolerance.
    """
    return max(0.4 / tolerance**2, 20)


class Pools:
    """The pools of a table, and the sums of its cells that are tested.

    A pool lies within one series: one measure, for one race, group and sex. It is fixed by the table's
    figures, and never by the gaps. The sums are, in order: each cell; each cell's running sum within its
    pool; and, in a series by age, each year's total and each age's.

    Attributes:
        pool: Each cell's.
        sums: A row for each sum: its `kind`, `series`, labels, and the years and ages that it covers.
    """

    def __init__(self, table: ModelTable, agents: np.ndarray, fewest: float) -> None:
        cells = table.cells
        labels = ["measure", *(axis for axis in table.people if axis != "age")]
        bands = table.people.get("age", {EVERYONE: [0]})
        age = cells.get("age", pd.Series(EVERYONE, cells.index))
        place = cells[labels].assign(
            by_age=age != EVERYONE,
            first_year=cells["year"],
            year=cells["year"],
            youngest=age.map({name: ages[0] for name, ages in bands.items()}),
            oldest=age.map({name: ages[-1] for name, ages in bands.items()}),
        )
        place["series"] = place.groupby([*labels, "by_age"], sort=False).ngroup()
        band = place.groupby(["youngest", "oldest"]).ngroup().to_numpy()
        year = cells["year"].to_numpy()
        parts = [
            part
            for rows in place.groupby("series").indices.values()
            for part in _split(rows, [band, year], agents, fewest)
        ]
        self.pool = np.empty(len(cells), int)
        for number, part in enumerate(parts):
            self.pool[part] = number
        self._order = np.lexsort((band, year, self.pool))
        self._rank = np.argsort(self._order)
        self._first = self.pool[self._order].searchsorted(self.pool)
        self._by_age = np.flatnonzero(place["by_age"])
        aged = place.iloc[self._by_age]
        margins = {
            YEAR: aged.groupby(["series", "year"]),
            AGE: aged.groupby(["series", "youngest", "oldest"]),
        }
        self._margins = [each.ngroup().to_numpy() for each in margins.values()]

        in_pool = place.iloc[self._order].groupby(self.pool[self._order])
        running = place.assign(
            **in_pool[["first_year", "youngest"]].cummin(), oldest=in_pool["oldest"].cummax()
        )
        extent = {"first_year": "min", "year": "max", "youngest": "min", "oldest": "max"}
        totals = [
            each.agg(dict.fromkeys(place, "first") | extent).assign(kind=kind)
            for kind, each in margins.items()
        ]
        kinds = [
            place.assign(kind=CELL),
            running.assign(kind=RUNNING),
            *(each for each in totals if len(each)),
        ]
        self.sums = pd.concat(kinds, ignore_index=True)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Return every sum of the cells' values."""
        so_far = np.concatenate([[0], values[self._order].astype(np.longdouble).cumsum()])
        running = (so_far[self._rank + 1] - so_far[self._first]).astype(float)
        return np.concatenate(
            [values, running, *(np.bincount(each, values[self._by_age]) for each in self._margins)]
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return, for each cell, the total of its pool."""
        return np.bincount(self.pool, values)[self.pool]

    def members(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """For running sums and each kind of total, give each cell's chosen sum as a number, or else -1."""
        cells = len(self.pool)
        yield np.where(self.total(chosen[cells : 2 * cells]) > 0, self.pool, -1)
        first = 2 * cells
        for margin in self._margins:
            number = np.full(cells, -1)
            number[self._by_age] = np.where(chosen[first + margin], margin, -1)
            first += margin.max(initial=-1) + 1
            yield number


def _split(
    rows: np.ndarray, axes: list[np.ndarray], agents: np.ndarray, fewest: float
) -> Iterator[np.ndarray]:
    """Halve a series by age, or failing that by year, for as long as both halves have enough agents."""
    for axis in axes:
        levels, level = np.unique(axis[rows], return_inverse=True)
        before = np.bincount(level, agents[rows]).cumsum()
        smaller = np.minimum(before, before[-1] - before)
        if smaller.max() >= fewest:
            is_before = axis[rows] <= levels[smaller.argmax()]
            yield from _split(rows[is_before], axes, agents, fewest)
            yield from _split(rows[~is_before], axes, agents, fewest)
            return
    yield rows
