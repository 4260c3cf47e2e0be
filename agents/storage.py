"""Making and enlarging the engine's arrays.

Room is reserved generously: the system gives memory only to the pages that are written.
"""

from typing import Any

import numpy as np

from hivmix.agents.people import AGES, DEGREE, ENDS, FLOWS, SLOT, USED, People

_HEADROOM = 2


def resized(array: np.ndarray, length: int, *, axis: int = 0, keep: int | None = None) -> np.ndarray:
    """Return an array of another length along one axis, with its first `keep` entries and then zeros."""
    keep = min(array.shape[axis], length) if keep is None else keep
    out = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    kept = (*[slice(None)] * axis, slice(keep))
    out[kept] = array[kept]
    return out


class Table:
    """Records that come and go. `rows` has room to spare, and the first `size` are in use."""

    def __init__(self, dtype: np.dtype) -> None:
        self.rows = np.zeros(0, dtype)
        self.size = 0

    def __getstate__(self) -> dict[str, Any]:
        return {"rows": self.used, "size": self.size}

    @property
    def used(self) -> np.ndarray:
        """The rows in use."""
        return self.rows[: self.size]

    def reserve(self, more: int) -> None:
        """Make room for `more` rows."""
        if self.size + more > len(self.rows):
            self.rows = resized(self.rows, _HEADROOM * (self.size + more), keep=self.size)


def nobody(*, strata: int, layers: int, now: int, last_tick: int, steps_per_year: int) -> People:
    """Return an empty population."""
    return People(
        rows=np.zeros((0, DEGREE + layers), np.uint16),
        generation=np.zeros(0, np.uint8),
        case=np.zeros(0, np.int32),
        covered=np.zeros(0, np.uint32),
        changed=np.zeros(0, np.int64),
        has_room=np.zeros((layers, 0), np.int64),
        most_partners=np.zeros((layers, strata), np.uint16),
        freed=np.zeros(0, SLOT),
        sizes=np.zeros(2, np.int64),
        age_of=((now - np.arange(last_tick + 1)) // steps_per_year).clip(0, AGES - 1).astype(np.uint8),
        by_cohort=np.zeros((ENDS + layers, last_tick + 1, strata), np.int32),
        by_age=np.zeros((ENDS + layers, AGES, strata), np.int32),
        flows=np.zeros((FLOWS, AGES, strata), np.int64),
    )


def _with_slots(people: People, slots: int) -> People:
    """Return the same people in arrays of this many slots."""
    words = slots // 64 + 1
    return people._replace(
        rows=resized(people.rows, slots),
        generation=resized(people.generation, slots),
        case=resized(people.case, slots),
        covered=resized(people.covered, slots if len(people.covered) else 0),
        changed=resized(people.changed, words),
        has_room=resized(people.has_room, words, axis=1),
        freed=resized(people.freed, slots),
    )


def trimmed(people: People) -> People:
    """Return views of the same people without the unused slots, for saving."""
    slots = int(people.sizes[USED])
    by_slot = {
        name: getattr(people, name)[:slots] for name in ("rows", "generation", "case", "covered", "freed")
    }
    return people._replace(**by_slot)


def with_room_for(people: People, newcomers: int) -> People:
    """Return the same people in arrays that can take this many more."""
    needed = int(people.sizes[USED]) + newcomers
    return people if needed <= len(people.rows) else _with_slots(people, _HEADROOM * needed)


def with_strata(people: People, strata: int) -> People:
    """Return the same people with further, empty strata."""
    return people._replace(
        most_partners=resized(people.most_partners, strata, axis=1),
        by_cohort=resized(people.by_cohort, strata, axis=2),
        by_age=resized(people.by_age, strata, axis=2),
        flows=resized(people.flows, strata, axis=2),
    )
