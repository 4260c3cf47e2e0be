"""Making and enlarging the engine's arrays.

Room is reserved generously: the system gives memory only to the pages that are written.
"""

from typing import Any

import numpy as np

from hivmix.agents.compiling import WORD
from hivmix.agents.courses import COURSE
from hivmix.agents.infections import CASE
from hivmix.agents.people import AGES, FLOWS, FREED, SLOT, USED, WITH_AIDS, WITH_HIV, People

HEADROOM = 2  # an array that is outgrown is made this many times the size needed
_CASE_HEADROOM = 2 * HEADROOM  # infections grow faster than people do


def resized(array: np.ndarray, length: int, *, axis: int = 0, keep: int | None = None) -> np.ndarray:
    """Return an array of another length along one axis, with its first `keep` entries and then zeros."""
    keep = min(array.shape[axis], length) if keep is None else keep
    out = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    kept = (*[slice(None)] * axis, slice(keep))
    as_bytes = f"V{array.itemsize}"  # numpy copies records field by field
    out.view(as_bytes)[kept] = array.view(as_bytes)[kept]
    return out


class Table:
    """Records that are added to. `rows` has room to spare, and the first `size` are in use."""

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
            self.rows = resized(self.rows, _CASE_HEADROOM * (self.size + more), keep=self.size)


def ages_at(now: int, ticks: int, steps_per_year: int) -> np.ndarray:
    """Return the completed age of those born at each tick."""
    return ((now - np.arange(ticks)) // steps_per_year).clip(0, AGES - 1).astype(np.uint8)


def empty_people(*, strata: int, layers: int, now: int, last_tick: int, steps_per_year: int) -> People:
    """Return an empty population."""
    return People(
        rows=np.zeros((0, 2), np.uint16),
        generation=np.zeros(0, np.uint8),
        case_of=np.zeros(0, np.int32),
        cases=np.zeros(0, CASE),
        courses=np.zeros(0, COURSE),
        covered=np.zeros(0, np.uint32),
        changed=np.zeros(0, np.int64),
        eligible=np.zeros((layers, 0), np.int64),
        layers_soon=np.zeros((AGES, strata), np.int64),
        freed=np.zeros(0, SLOT),
        sizes=np.zeros(WITH_AIDS + 1, np.int64),
        age_of=ages_at(now, last_tick + 1, steps_per_year),
        by_cohort=np.zeros((last_tick + 1, strata), np.int32),
        heads=np.zeros((AGES, strata), np.int32),
        flows=np.zeros((FLOWS, AGES, strata), np.int64),
    )


def with_room_for(people: People, newcomers: int) -> People:
    """Return the same people in arrays that can take this many more."""
    used = int(people.sizes[USED])
    if used + newcomers <= len(people.rows):
        return people
    slots = HEADROOM * (used + newcomers)
    return people._replace(
        rows=resized(people.rows, slots, keep=used),
        generation=resized(people.generation, slots, keep=used),
        case_of=resized(people.case_of, slots, keep=used),
        covered=resized(people.covered, slots, keep=used) if len(people.covered) else people.covered,
        changed=resized(people.changed, slots // WORD + 1),
        eligible=resized(people.eligible, slots // WORD + 1, axis=1),
        freed=resized(people.freed, slots, keep=int(people.sizes[FREED])),
    )


def with_room_for_cases(people: People, more: int, *, has_courses: bool) -> People:
    """Return the same people in arrays that can take this many more infections."""
    cases = int(people.sizes[WITH_HIV])
    if cases + more <= len(people.cases):
        return people
    length = _CASE_HEADROOM * (cases + more)
    courses = resized(people.courses, length, keep=cases) if has_courses else people.courses
    return people._replace(cases=resized(people.cases, length, keep=cases), courses=courses)


def trimmed(people: People) -> People:
    """Return views of the same people without the unused room, for saving."""
    by_slot = "rows", "generation", "case_of", "covered", "freed"
    views = {name: getattr(people, name)[: people.sizes[USED]] for name in by_slot}
    views |= {name: getattr(people, name)[: people.sizes[WITH_HIV]] for name in ("cases", "courses")}
    return people._replace(**views)


def with_strata(people: People, strata: int) -> People:
    """Return the same people with further, empty strata."""
    by_stratum = {name: getattr(people, name) for name in ("layers_soon", "by_cohort", "heads", "flows")}
    return people._replace(
        **{name: resized(table, strata, axis=table.ndim - 1) for name, table in by_stratum.items()}
    )
