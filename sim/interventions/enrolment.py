"""Who is in a programme, and who has ever been. People are given by their slots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivmix.agents.compiling import inline, kernel, wide
from hivmix.agents.courses import UNAWARE
from hivmix.agents.people import DIAGNOSED, SLOT, STRATUM, VACANT, People, cell_of, id_of
from hivmix.agents.rng import uniform
from hivmix.agents.storage import resized
from hivmix.interventions.applied_effects import AppliedEffects
from hivmix.interventions.eligibility import ELIGIBLE, INELIGIBLE, STILL_ELIGIBLE
from hivmix.interventions.interface import Run
from hivmix.interventions.specs import Phase

# A slot's entry is its generation x STATES + the state, so that a new person never inherits a place.
UNREACHED, PASSED_OVER, LAPSED, MEMBER = range(4)  # those passed over were eligible, and never joined
STATES = 4
NOBODY = np.zeros(0, SLOT)


class Eligibility(NamedTuple):
    """Whom a programme is for."""

    standing: np.ndarray  # [whether a node, cell]
    is_node: np.ndarray  # [slot], for the starting population; empty if no graph matters
    must_know: bool = False  # a cell of people with AIDS may hold some who are undiagnosed


class CoverageCount(NamedTuple):
    """How a programme stands against the people whom it is for."""

    eligible: int  # those of whom coverage is a share
    members: int  # among the eligible
    lapsed: int  # likewise
    unreached: int  # those who may join, and never have
    available: int  # those who may join, lapsed or not
    outside: np.ndarray  # members who are no longer eligible
    due: np.ndarray  # the unreached whose lasting number is within the share


@inline
def _standing(people: People, eligibility: Eligibility, slot: int) -> int:
    is_node = slot < len(eligibility.is_node) and eligibility.is_node[slot] and people.generation[slot] == 0
    age, stratum = cell_of(people, slot)
    standing = wide(eligibility.standing[wide(is_node), age, stratum])
    if (
        eligibility.must_know
        and standing != INELIGIBLE
        and people.courses[people.case_of[slot]].care == UNAWARE
    ):
        return INELIGIBLE
    return standing


@kernel
def _may_join(people: People, eligibility: Eligibility, slots: np.ndarray, out: np.ndarray) -> None:
    for index, slot in enumerate(slots):
        out[index] = people.rows[slot, STRATUM] != VACANT and _standing(people, eligibility, slot) == ELIGIBLE


@kernel
def _count(
    people: People,
    eligibility: Eligibility,
    entries: np.ndarray,
    among: np.ndarray,
    size: int,
    key: int,
    share: float,
    outside: np.ndarray,
    due: np.ndarray,
) -> tuple[int, int, int, int, int, int, int]:
    eligible = members = lapsed = unreached = available = leaving = coming = 0
    for index in range(size):
        slot = wide(among[index]) if len(among) else index
        if people.rows[slot, STRATUM] == VACANT:
            continue
        standing, first_entry = _standing(people, eligibility, slot), STATES * wide(people.generation[slot])
        state = max(wide(entries[slot]) - first_entry, UNREACHED)
        if standing == INELIGIBLE:
            if state == MEMBER:
                outside[leaving] = slot
                leaving += 1
            continue
        may_join = standing == ELIGIBLE
        counts = may_join | (state == MEMBER) | (standing == STILL_ELIGIBLE) & (state != UNREACHED)
        eligible += counts
        members += state == MEMBER
        lapsed += counts & (state == LAPSED)
        available += may_join & (state != MEMBER)
        is_unreached = may_join & (state < LAPSED)
        unreached += is_unreached
        due[coming] = slot
        coming += is_unreached & (uniform(key, id_of(people, slot)) < share)
        if may_join & (state == UNREACHED):
            entries[slot] = first_entry + PASSED_OVER
    return eligible, members, lapsed, unreached, available, leaving, coming


def living_with_hiv(run: Run) -> np.ndarray:
    """Return the slots of everyone who has HIV, with no look at anyone else."""
    return run.engine.people.cases["slot"][: run.engine.with_hiv].copy()


def know_their_status(run: Run, slots: np.ndarray) -> np.ndarray:
    """Tell whether each of these people knows that they have HIV."""
    people = run.engine.people
    knows = run.strata.level["hiv"][people.rows[slots, STRATUM]] >= DIAGNOSED
    if len(people.courses):  # AIDS may then be undiagnosed
        knows[knows] = people.courses["care"][people.case_of[slots[knows]]] != UNAWARE
    return knows


def may_join(run: Run, eligibility: Eligibility, slots: np.ndarray) -> np.ndarray:
    """Tell whether each of these people is alive, and is of a kind that may join."""
    out = np.empty(len(slots), bool)
    _may_join(run.engine.people, eligibility, np.ascontiguousarray(slots, SLOT), out)
    return out


class Enrolment:
    """A programme's people, the effects on them, and what has happened in this step.

    Attributes:
        has_begun: Whether anyone has ever joined.
        enrolled: How many have joined since the accounts were last made up.
        reached: How many of those had never joined before.
    """

    def __init__(self, run: Run, phases: Sequence[Phase] = ()) -> None:
        self.has_begun = False
        self.enrolled = self.reached = 0
        self._run = run
        self._applied = [(AppliedEffects(run, each.effects), each.after_diagnosis) for each in phases]
        self._entries = np.zeros(0, np.uint16)
        self._size, self._sized_at = 0, -1  # the last count of the members serves until the step's deaths

    def size(self) -> int:
        """Return how many members there are."""
        return self._size if self._sized_at == self._run.steps else len(self.members())

    def members(self) -> np.ndarray:
        """Return the living members."""
        if not self.has_begun:
            return NOBODY
        engine = self._run.engine
        slots = np.flatnonzero(self.has_member(slice(engine.slots))).astype(SLOT)
        return slots[engine.people.rows[slots, STRATUM] != VACANT]

    def has_member(self, slots: np.ndarray | slice) -> np.ndarray:
        """Tell whether each of these people is a member, or was when they died."""
        return self._states(slots) == MEMBER

    def has_reached(self, slots: np.ndarray) -> np.ndarray:
        """Tell whether each of these people has ever joined."""
        return self._states(slots) >= LAPSED

    def members_among(self, slots: np.ndarray) -> np.ndarray:
        """Return those of these people who are members."""
        return slots[self.has_member(slots)]

    def others_among(self, slots: np.ndarray) -> np.ndarray:
        """Return those of these people who are not members."""
        return slots[~self.has_member(slots)]

    def count(self, eligibility: Eligibility, key: int, share: float) -> CoverageCount:
        """Compare the members with the people whom the programme is for."""
        run, people = self._run, self._run.engine.people
        only_with_hiv = not eligibility.standing[..., run.strata.having(hiv="negative")].any()
        among = living_with_hiv(run) if only_with_hiv else NOBODY
        size = len(among) if only_with_hiv else run.engine.slots
        outside, due = np.empty(size, SLOT), np.empty(size, SLOT)
        eligible, members, lapsed, unreached, available, leaving, coming = _count(
            people, eligibility, self._with_room(), among, size, key, share, outside, due
        )
        self._size, self._sized_at = members + leaving, run.steps
        return CoverageCount(eligible, members, lapsed, unreached, available, outside[:leaving], due[:coming])

    def join(self, slots: np.ndarray) -> None:
        """Enrol these people, who are distinct and not members."""
        if len(slots):
            self.has_begun = True
            self.enrolled += len(slots)
            self.reached += len(slots) - int(np.count_nonzero(self.has_reached(slots)))
            self._size += len(slots)
            self._enter(slots, MEMBER)
            self.apply_effects(slots)

    def leave(self, slots: np.ndarray) -> None:
        """Let these members go, who are distinct."""
        if len(slots):
            self._size -= len(slots)
            self._enter(slots, LAPSED)
            for applied, _ in self._applied:
                applied.lift(slots)

    def apply_effects(self, slots: np.ndarray) -> None:
        """Put these members under each effect that is not waiting for their diagnosis."""
        for applied, waits in self._applied:
            applied.apply(self._affected(slots, waits))

    def change(self, phases: Sequence[Phase]) -> None:
        """Replace the effects, for present members too."""
        for (applied, waits), new in zip(self._applied, phases, strict=True):
            if new.effects != applied.effects:
                applied.change(new.effects, self._affected(self.members(), waits))

    def _affected(self, slots: np.ndarray, waits: bool) -> np.ndarray:
        return slots[know_their_status(self._run, slots)] if waits else slots

    def _states(self, slots: np.ndarray | slice) -> np.ndarray:
        """Return each person's state. One below `UNREACHED` was left by an earlier holder of the slot."""
        generation = self._run.engine.people.generation[slots].astype(np.int16)
        return self._with_room()[slots].view(np.int16) - STATES * generation

    def _enter(self, slots: np.ndarray, state: int) -> None:
        generation = self._run.engine.people.generation[slots].astype(np.uint16)
        self._with_room()[slots] = STATES * generation + state

    def _with_room(self) -> np.ndarray:
        if len(self._entries) < (slots := self._run.engine.slots):
            self._entries = resized(self._entries, slots + slots // 8)
        return self._entries
