"""The share diagnosed, where a scenario gives it as `awareness`."""

import numpy as np

from hivmix.aggregate.equations.cells import UNDIAGNOSED, Cells
from hivmix.aggregate.equations.continuum import Continuum
from hivmix.aggregate.equations.population import Population
from hivmix.aggregate.equations.states import Branches, State
from hivmix.aggregate.plumley.grid import ratio


class Awareness:
    """Diagnoses the share (new - old) / (1 - old) of the undiagnosed, whenever a cohort's awareness rises."""

    def __init__(self, cells: Cells, continuum: Continuum, population: Population) -> None:
        self._cells, self._continuum, self._population = cells, continuum, population
        self._highest = np.zeros(cells.shape)

    def raise_to(self, shares: np.ndarray | None = None) -> None:
        """Bring each cell up to these shares, or to the scenario's."""
        if shares is None and not self._cells.spec.awareness:
            return
        wanted = self._cells.values(self._cells.spec.awareness)[UNDIAGNOSED] if shares is None else shares
        rise = ratio(np.maximum(wanted - self._highest, 0), 1 - self._highest)
        self._highest = np.maximum(self._highest, wanted)

        def diagnosed(state: State) -> Branches:
            ways = self._continuum.diagnosed(state) if state.status == UNDIAGNOSED else []
            return [(each, share * rise) for each, share in ways]

        if rise.any():
            self._population.change(diagnosed)

    def follow_birthdays(self, older: np.ndarray) -> None:
        """Let each cohort take what it has met to its next row."""
        before, self._highest = self._highest, np.zeros(self._highest.shape)
        np.maximum.at(self._highest, older, before)
