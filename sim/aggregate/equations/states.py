"""The compartments, and the transitions between them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hivmix.aggregate.equations.cells import AIDS, DIAGNOSED, NEGATIVE, UNDIAGNOSED

SUSCEPTIBLE, NEVER_TESTS, UNAWARE, UNLINKED, LINKED, STOPPED, ON_ART = range(7)
FASTEST = 100.0  # a yearly rate. Anything faster is as good as at once
_NO_STAGE = -1  # that of the dead
EVENTS = ("new_aids_cases", "aids_deaths", "new_diagnoses")


class State(NamedTuple):
    """A compartment. Each holds people of every age and kind."""

    care: int = UNAWARE
    has_aids: bool = False
    stage: int = 0  # of CD4 count, or of the clock that is running
    phase: int = 0  # of the first months of infection; the last goes on for ever
    load: int = 0  # the class of set point
    onset: int = 0  # the band of age at infection, where clocks go by it
    era: int = 0  # in which the clock started, where clocks go by it
    responds_fully: bool = True
    period: int = 0  # of time on ART, or since stopping it

    @property
    def knows(self) -> bool:
        """Whether they know that they have HIV."""
        return self.care > UNAWARE

    @property
    def is_dead(self) -> bool:
        """Whether they have died of HIV. That is no compartment."""
        return self.stage == _NO_STAGE

    @property
    def status(self) -> int:
        """Their level of `hiv`."""
        if self.care == SUSCEPTIBLE:
            return NEGATIVE
        return AIDS if self.has_aids else DIAGNOSED if self.knows else UNDIAGNOSED


WITHOUT_HIV, DEAD = State(SUSCEPTIBLE), State(has_aids=True, stage=_NO_STAGE)
# Where people go, with a rate or a share: a number, or a table by [row, kind].
Branches = Iterable[tuple[State, Any]]


class States(list[State]):
    """The uninfected, then every compartment that can be reached from some others."""

    def __init__(self, first: Iterable[State], onward: Callable[[State], Branches]) -> None:
        super().__init__([WITHOUT_HIV, *dict.fromkeys(first)])
        self.place = {state: index for index, state in enumerate(self)}
        for state in self:  # it grows as it is read
            for destination, _ in onward(state) if state != WITHOUT_HIV else ():
                if not destination.is_dead and self.place.setdefault(destination, len(self)) == len(self):
                    self.append(destination)
        self.status = np.array([state.status for state in self])

    def where(self, test: Callable[[State], bool]) -> np.ndarray:
        """Return a mask of the compartments."""
        return np.array([test(state) for state in self])

    def spread(self, branches: Branches, shape: tuple[int, int]) -> np.ndarray:
        """Return shares by [compartment, row, kind]."""
        shares = np.zeros((len(self), *shape))
        for state, share in branches:
            shares[self.place[state]] += share
        return shares


class Transitions:
    """Flows between compartments, each in proportion to the people in the one that it leaves.

    Attributes:
        origins, destinations: Each flow's compartments. Death from HIV is one past the last.
        rates: By [flow, row, kind]. For a change that is made at once, they are shares.
    """

    def __init__(
        self,
        states: States,
        onward: Callable[[State], Branches],
        shape: tuple[int, ...],
        fastest: float = np.inf,
    ) -> None:
        flows: dict[tuple[State, State], Any] = {}
        for state in states[1:]:
            ways = [(each, rate) for each, rate in onward(state) if each != state and np.any(rate)]
            total = sum(rate for _, rate in ways)
            slowing = fastest / np.maximum(total, fastest) if np.max(total) > fastest else 1.0
            for destination, rate in ways:
                flows[state, destination] = flows.get((state, destination), 0) + rate * slowing
        self.size = len(states)
        self.origins, self.destinations = (
            np.array([states.place.get(ends[side], self.size) for ends in flows], int) for side in (0, 1)
        )
        self.rates = np.empty((len(flows), *shape))
        for index, rate in enumerate(flows.values()):
            self.rates[index] = rate
        effects = np.zeros((self.size + 1, len(flows)))
        effects[self.origins, np.arange(len(flows))] = -1
        effects[self.destinations, np.arange(len(flows))] = 1
        events = np.array([events_between(*ends) for ends in flows], float).reshape(-1, len(EVENTS)).T
        self._effects = sparse.csr_array(np.vstack([effects[:-1], events]))

    def change(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change in people by [compartment, row, kind], and the `EVENTS` by [event, row, kind]."""
        flows = people[self.origins]
        flows *= self.rates
        changes = self._effects @ flows.reshape(len(flows), people[0].size)
        changes = changes.reshape(-1, *people.shape[1:])
        return changes[: self.size], changes[self.size :]

    def generators(self, profiles: np.ndarray, has_group: np.ndarray) -> np.ndarray:
        """Return matrices by [group, from, to], given each group's shares by [compartment, row, kind]."""
        rates = np.einsum("fak,fak->fk", self.rates, profiles[self.origins]) @ has_group
        matrices = np.zeros((has_group.shape[1], self.size, self.size + 1))
        np.add.at(matrices.transpose(1, 2, 0), (self.origins, self.destinations), rates)
        matrices[:, np.arange(self.size), np.arange(self.size)] = -matrices.sum(axis=2)
        return np.ascontiguousarray(matrices[..., :-1])


def events_between(before: State, after: State) -> Sequence[bool]:
    """Tell which `EVENTS` lie between two compartments. Whoever dies of HIV is a case of AIDS by then."""
    return after.has_aids > before.has_aids, after.is_dead, after.knows > before.knows
