"""The agents' counts for the cells of a model's table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hivmix.experiments.agreement.reading import ModelTable
from hivmix.results.measures import DERIVED
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import OLDEST

Counts = Mapping[str, np.ndarray]  # each measure by [year, set of people], in real people


class Cells:
    """Picks a table's cells out of a run. A rate's cell is its numerator, and its denominator is its `base`.

    Attributes:
        axes: Those by which the run must count.
        measures: The counts that it must keep.
        until: The last year that it must reach: one past the table's, to see whether that is shifted.
    """

    def __init__(self, table: ModelTable, spec: Spec) -> None:
        self.until = min(spec.end, int(table.cells["year"].max()) + 1)
        self.table, self._start, self._years = table, spec.start, self.until - spec.start + 1
        self.axes = list(table.people)
        self._levels = {axis: pd.Index(spec.axes.get(axis) or range(OLDEST + 1)) for axis in self.axes}
        # For each axis, whether each label takes in each level.
        self._members = [
            np.array([self._levels[axis].isin(levels) for levels in labels.values()], float)
            for axis, labels in table.people.items()
        ]
        cells = table.cells
        self._who = np.zeros(len(cells), int)
        for axis, labels in table.people.items():
            self._who = self._who * len(labels) + pd.Index(labels).get_indexer(cells[axis])
        self._year = cells["year"].to_numpy(int) - spec.start
        self.rows = {str(name): rows for name, rows in cells.groupby("measure", sort=False).indices.items()}
        parts = [DERIVED[name][:2] if name in DERIVED else [name] for name in self.rows]
        self.measures = sorted({"population", *(name for part in parts for name in part)})

    def counts(self, run: pd.DataFrame) -> Counts:
        """Add up one run's table for each set of people that the labels can name."""
        shape = (self._years, *map(len, self._levels.values()))
        places = [levels.get_indexer(run[axis]) for axis, levels in self._levels.items()]
        flat = np.ravel_multi_index((run["year"].to_numpy() - self._start, *places), shape)
        counts = {}
        for measure in self.measures:
            cube = np.bincount(flat, run[measure], np.prod(shape)).reshape(shape)
            for members in self._members:  # each takes the first axis after the year, and puts it last
                cube = np.tensordot(cube, members, (1, 1))
            counts[measure] = cube.reshape(self._years, -1)
        return counts

    def pick(self, counts: np.ndarray, rows: np.ndarray, *, later: int = 0) -> np.ndarray:
        """Return a measure in these cells, or that many years later. Outside the run it is NaN."""
        year = self._year[rows] + later
        inside = year.clip(0, self._years - 1)
        return np.where(year == inside, counts[inside, self._who[rows]], np.nan)

    def found(self, counts: Counts, *, later: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the people or events in each cell, and the base by which its figure gives their number."""
        people, base = np.empty(len(self._year)), np.ones(len(self._year))
        for measure, rows in self.rows.items():
            rate = DERIVED.get(measure)
            people[rows] = self.pick(counts[rate.top if rate else measure], rows, later=later)
            if rate:
                base[rows] = self.pick(counts[rate.bottom], rows, later=later) / rate.per
        return people, base
