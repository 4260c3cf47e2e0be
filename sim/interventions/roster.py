"""Who is in a programme, and who has ever been. People are given by their slots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivmix.agents.chance import uniform
from hivmix.agents.compiling import kernel, wide
from hivmix.agents.people import DIAGNOSED, SLOT, STRATUM, VACANT, People, cell_of, id_of
from hivmix.agents.storage import resized
from hivmix.interventions.influence import Influence
from hivmix.rulebook.effects import Effects
from hivmix.simulation import Simulation

# A slot's entry is its generation x STATES + the state, so that a new person never inherits a place.
UNREACHED, LAPSED, MEMBER = range(3)
STATES = 4
NOBODY = np.zeros(0, SLOT)


class Survey(NamedTuple):
    """How a programme stands against the people whom it is for."""

    eligible: int
    members: int  # among the eligible
    lapsed: int
    outside: np.ndarray  # members who are no longer eligible
    due: np.ndarray  # the eligible who have never been reached, and whose lasting number is within the share

    @property
    def unreached(self) -> int:
        """How many of the eligible have never joined."""
        return self.eligible - self.members - self.lapsed


@kernel
def _survey(
    people: People,
    entries: np.ndarray,
    among: np.ndarray,
    size: int,
    joins: np.ndarray,
    stays: np.ndarray,
    key: int,
    share: float,
    outside: np.ndarray,
    due: np.ndarray,
) -> tuple[int, int, int, int, int]:
    members = members_who_could_not_join = lapsed = leaving = coming = 0
    for index in range(size):
        slot = wide(among[index]) if len(among) else index
        if people.rows[slot, STRATUM] == VACANT:
            continue
        cell, state = cell_of(people, slot), wide(entries[slot]) - STATES * wide(people.generation[slot])
        if stays[cell]:
            members += state == MEMBER
            members_who_could_not_join += (state == MEMBER) & ~joins[cell]
            lapsed += (state == LAPSED) & joins[cell]
            due[coming] = slot
            coming += (state <= UNREACHED) & joins[cell] & (uniform(key, id_of(people, slot)) < share)
        elif state == MEMBER:
            outside[leaving] = slot
            leaving += 1
    return members, members_who_could_not_join, lapsed, leaving, coming


def living_with_hiv(simulation: Simulation) -> np.ndarray:
    """Return the slots of everyone who has HIV, with no look at anyone else."""
    return simulation.engine.people.cases["slot"][: simulation.engine.with_hiv].copy()


def know_their_status(simulation: Simulation, slots: np.ndarray) -> np.ndarray:
    """Tell whether each of these people knows that they have HIV."""
    return simulation.strata.level["hiv"][simulation.engine.people.rows[slots, STRATUM]] >= DIAGNOSED


class Roster:
    """A programme's people, the effects on them, and what has happened in this step.

    Attributes:
        waits_for_diagnosis: The effects are only for members who know that they have HIV.
        has_begun: Whether anyone has ever joined.
        enrolled: How many have joined since the accounts were last made up.
        reached: How many of those had never joined before.
    """

    def __init__(self, simulation: Simulation, effects: Sequence[Effects]) -> None:
        self.influences = [Influence(simulation, each) for each in effects]
        self.waits_for_diagnosis = self.has_begun = False
        self.enrolled = self.reached = 0
        self._simulation = simulation
        self._entries = np.zeros(0, np.uint16)

    def states(self, slots: np.ndarray | slice) -> np.ndarray:
        """Return whether each of these people is unreached, has lapsed or is a member."""
        generation = self._simulation.engine.people.generation[slots].astype(np.int16)
        return (self._with_room()[slots].view(np.int16) - STATES * generation).clip(min=UNREACHED)

    def members(self) -> np.ndarray:
        """Return the living members."""
        if not self.has_begun:
            return NOBODY
        engine = self._simulation.engine
        slots = np.flatnonzero(self.states(slice(engine.slots)) == MEMBER).astype(SLOT)
        return slots[engine.people.rows[slots, STRATUM] != VACANT]

    def members_among(self, slots: np.ndarray) -> np.ndarray:
        """Return those of these people who are members."""
        return slots[self.states(slots) == MEMBER]

    def others_among(self, slots: np.ndarray) -> np.ndarray:
        """Return those of these people who are not members."""
        return slots[self.states(slots) != MEMBER]

    def survey(self, joins: np.ndarray, stays: np.ndarray, key: int, share: float) -> Survey:
        """Compare the members with the cells whose people may join, and those in which members may stay."""
        simulation, people = self._simulation, self._simulation.engine.people
        only_with_hiv = not stays[:, simulation.strata.having(hiv="negative")].any()
        among = living_with_hiv(simulation) if only_with_hiv else NOBODY
        size = len(among) if only_with_hiv else simulation.engine.slots
        outside, due = np.empty(size, SLOT), np.empty(size, SLOT)
        members, could_not_join, lapsed, leaving, coming = _survey(
            people, self._with_room(), among, size, joins, stays, key, share, outside, due
        )
        eligible = int(people.heads[joins].sum()) + could_not_join
        return Survey(eligible, members, lapsed, outside[:leaving], due[:coming])

    def join(self, slots: np.ndarray) -> None:
        """Enrol these people, who are distinct and not members."""
        if len(slots):
            self.has_begun = True
            self.enrolled += len(slots)
            self.reached += int(np.count_nonzero(self.states(slots) == UNREACHED))
            self._enter(slots, MEMBER)
            self.influence(slots)

    def leave(self, slots: np.ndarray) -> None:
        """Let these members go."""
        if len(slots):
            self._enter(slots, LAPSED)
            for influence in self.influences:
                influence.lift(slots)

    def influence(self, slots: np.ndarray) -> None:
        """Put these members under the effects, unless they are waiting for a diagnosis."""
        for influence in self.influences:
            influence.apply(self._affected(slots))

    def change(self, effects: Sequence[Effects]) -> None:
        """Replace the effects, for present members too."""
        for influence, new in zip(self.influences, effects, strict=True):
            if new != influence.effects:
                influence.change(new, self._affected(self.members()))

    def _affected(self, slots: np.ndarray) -> np.ndarray:
        return slots[know_their_status(self._simulation, slots)] if self.waits_for_diagnosis else slots

    def _enter(self, slots: np.ndarray, state: int) -> None:
        generation = self._simulation.engine.people.generation[slots].astype(np.uint16)
        self._with_room()[slots] = STATES * generation + state

    def _with_room(self) -> np.ndarray:
        if len(self._entries) < (slots := self._simulation.engine.slots):
            self._entries = resized(self._entries, slots + slots // 8)
        return self._entries
