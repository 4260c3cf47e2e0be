"""The compartments of Spectrum's model. A *cell* is an age, an HIV status and a sex."""

import numpy as np

from hivmix.agents.people import AGES, NEGATIVE
from hivmix.scenario.values import SEXES, STATUSES

CELLS = AGES, len(STATUSES), len(SEXES)


def by_cell(table: np.ndarray) -> np.ndarray:
    """Return a table by age and stratum, and any further axes, as one by cell."""
    return table.reshape(*CELLS, *table.shape[2:])


def share(part: np.ndarray, whole: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Divide, with a value for where there is nothing to divide by."""
    out = np.full(np.broadcast(part, whole).shape, otherwise)
    return np.asarray(np.divide(part, whole, out=out, where=whole > 0))


class Compartments:
    """Numbers of people.

    Spectrum knows nothing of diagnosis or of who has had AIDS. The status is kept for the tables' sake.

    Attributes:
        uninfected: By age and sex.
        untreated: By cell and CD4 stage.
        treated: By band of time on ART, cell, and the stage in which it began.
    """

    def __init__(self, uninfected: np.ndarray, stages: int, bands: int) -> None:
        self.uninfected = uninfected.copy()
        self.untreated, self.treated = np.zeros((*CELLS, stages)), np.zeros((bands, *CELLS, stages))

    @property
    def on_art(self) -> np.ndarray:
        """Those on ART, by cell."""
        return np.asarray(self.treated.sum(axis=0).sum(axis=-1))

    @property
    def everyone(self) -> np.ndarray:
        """Everyone, by cell."""
        people = self.untreated.sum(axis=-1) + self.on_art
        people[:, NEGATIVE] = self.uninfected
        return np.asarray(people)

    def grow_older(self) -> None:
        """Add a year to every age. The oldest keeps its own people."""
        for people in (self.uninfected, self.untreated, *self.treated):
            people[-2] += people[-1]
            people[1:], people[0] = people[:-1].copy(), 0

    def multiply(self, factors: np.ndarray) -> np.ndarray:
        """Multiply each cell's compartments by a factor. Returns the people gained, by cell."""
        gained = self.everyone * (factors - 1)
        self.uninfected *= factors[:, NEGATIVE]
        self.untreated *= factors[..., None]
        self.treated *= factors[..., None]
        return np.asarray(gained)
