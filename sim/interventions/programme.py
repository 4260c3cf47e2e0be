"""The people whom an intervention covers."""

import numpy as np
from numpy.typing import ArrayLike

from hivmix.agents.people import STRATUM, USED, VACANT
from hivmix.rulebook.effects import Effects, coverage_axis
from hivmix.simulation import Simulation


class Programme:
    """A set of people, and the effects of being in it. Get one from `model.programme`."""

    def __init__(self, simulation: Simulation, effects: Effects) -> None:
        self.effects = effects
        self._simulation = simulation
        self._index: int | None = None  # until someone enrols, the run is exactly what it would have been

    @property
    def members(self) -> np.ndarray:
        """The identifiers of the living people whom it covers."""
        if self._index is None:
            return np.zeros(0, np.int64)
        people = self._simulation.engine.people
        slots = np.flatnonzero(people.covered[: people.sizes[USED]] & self._bit != 0)
        return self._simulation.ids_of(slots[people.rows[slots, STRATUM] != VACANT])

    def covers(self, ids: ArrayLike) -> np.ndarray:
        """Tell for each of these living people whether it covers them."""
        slots = self._simulation.slots_of(ids)
        if self._index is None:
            return np.zeros(len(slots), bool)
        return self._simulation.engine.people.covered[slots] & self._bit != 0

    def enrol(self, ids: ArrayLike) -> None:
        """Cover these people, until they are dropped."""
        if len(slots := self._simulation.slots_of(ids)):
            if self._index is None:
                self._index = self._simulation.add_programme(self.effects)
            self._simulation.engine.people.covered[slots] |= self._bit
            self._set_apart(slots, "yes")

    def drop(self, ids: ArrayLike) -> None:
        """Stop covering these people."""
        if len(slots := self._simulation.slots_of(ids)) and self._index is not None:
            self._simulation.engine.people.covered[slots] &= ~self._bit
            self._set_apart(slots, "no")

    @property
    def _bit(self) -> np.uint32:
        return np.uint32(1 << (self._index or 0))

    def _set_apart(self, slots: np.ndarray, level: str) -> None:
        strata, axis = self._simulation.strata, coverage_axis(self._index or 0)
        if axis in strata.axes:
            self._simulation.engine.reassign(slots, strata.moved({axis: level}))
