"""Infections from beyond the population: at a rate, or to make up a count or an incidence."""

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import FASTEST
from hivmix.aggregate.plumley.grid import ratio


class Outside:
    """One of a scenario's outside sources. Nobody takes the place of an infection that a programme averts."""

    def __init__(self, name: str, cells: Cells, programmes: Programmes) -> None:
        self.name, self._given, self._cells, self._programmes = (
            name,
            cells.spec.outside[name],
            cells,
            programmes,
        )
        self._among, self._part_of = np.ones(cells.shape), np.zeros(cells.shape[1], int)
        if incidence := self._given.incidence:
            self._among = (cells.mask(incidence.among) & cells.mask(self._given.where))[NEGATIVE]
            self._part_of = cells.levels["sex"] * (incidence.sex_ratio is not None)
        self._as_year_began = np.zeros(2)

    def begin_year(self, uninfected: np.ndarray) -> None:
        """Note the people on whom an incidence is taken."""
        self._as_year_began = self._by_part(uninfected)

    def refresh(self) -> None:
        """Read the present values."""
        cells, given = self._cells, self._given
        self._risk, self._factor = cells.kept(("outside", self.name), self._tables)
        self._counts = None if given.count is None else np.array([cells.number(given.count), 0])
        if given.incidence:  # by sex, if it has a ratio
            rate = cells.number(given.incidence.rate) * cells.number(given.incidence.times)
            weights = self._as_year_began * [1, cells.number(given.incidence.sex_ratio or 0)]
            self._counts = rate * self._as_year_began.sum() * ratio(weights, weights.sum())

    def hazard(self, uninfected: np.ndarray) -> np.ndarray:
        """Return the yearly hazard by [row, kind]."""
        scale = (
            1.0
            if self._counts is None
            else ratio(self._counts, self._by_part(self._risk * uninfected))[self._part_of]
        )
        return self._factor * np.minimum(self._risk * scale, FASTEST)

    def _by_part(self, people: np.ndarray) -> np.ndarray:
        return np.bincount(self._part_of, (people * self._among).sum(axis=0), 2)

    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        cells, given = self._cells, self._given
        risk = cells.moment.table(given.weights, 1) if given.rate is None else cells.moment.table(given.rate)
        factor = self._programmes.factor("risk", self.name) * self._programmes.factor(
            "susceptibility", self.name
        )
        return cells.table(risk * cells.strata.mask(given.where))[NEGATIVE], factor[NEGATIVE]
