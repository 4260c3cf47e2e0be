"""The arrays that hold people, and the census that every change keeps up to date.

A person lives in a *slot*, which is used again after their death. Their *stratum* is one number for
their race, group, sex, traits and HIV status, and their *cell* is their age and stratum: every rate is a
table over cells. Time is counted in *ticks*, one a step, from `AGES` years before the run.
"""

from typing import NamedTuple

import numpy as np

from hivmix.agents.compiling import (
    LOOK_AHEAD,
    SHORTLIST,
    WORD,
    WORD_SHIFT,
    count_bits,
    flag_list,
    inline,
    kernel,
    lowest_bit,
    packed,
    prefetch,
    unsigned,
)

AGES = 120  # anyone older counts as 119
NEVER = VACANT = 65_535  # as a tick, and as a stratum
IDS_PER_GENERATION = 10**9
_LAST_GENERATION = 255  # the most that a byte holds; the slot is then retired
_WRITTEN_AT_ONCE = 8  # writing a few too many costs less than a branch for each

STRATUM, BORN = 0, 1  # columns of `rows`
USED, FREED, LIVING, WITH_HIV, WITH_AIDS = range(5)  # entries of `sizes`
NEGATIVE, UNDIAGNOSED, DIAGNOSED, AIDS = range(4)
ENTRIES, INFECTIONS, CASES, AIDS_DEATHS, OTHER_DEATHS_WITH_HIV, DEATHS_WITHOUT_HIV, STEPS_LIVED = range(7)
DIAGNOSES, STEPS_ON_ART, STEPS_ON_PREP, LEAVERS, FLOWS = range(7, 12)

SLOT = np.dtype(np.int32)


class People(NamedTuple):
    """Everyone's state."""

    rows: np.ndarray  # [slot, column]: side by side, so that one cache line serves a visit
    generation: np.ndarray  # [slot]: how many people had the slot before
    case_of: np.ndarray  # [slot]: the index in `cases`, for those with HIV
    cases: np.ndarray  # the living people with HIV, with no gaps
    courses: np.ndarray  # beside `cases`, or empty if the scenario has no use for them
    covered: np.ndarray  # [slot]: one bit for each programme; empty until one starts
    changed: np.ndarray  # a bit for each slot whose partnerships need a review
    eligible: np.ndarray  # [layer]: a bit for each slot that may be in the layer before the year is out
    layers_soon: np.ndarray  # [cell]: a bit for each layer that is open at this age or the next
    freed: np.ndarray  # slots that wait for a new person
    sizes: np.ndarray
    age_of: np.ndarray  # [tick of birth]
    by_cohort: np.ndarray  # [tick of birth, stratum]
    heads: np.ndarray  # [cell]
    flows: np.ndarray  # [flow, cell], since they were last collected


@inline
def cell_of(people: People, slot: int) -> tuple[int, int]:
    """Return a person's age and stratum."""
    return people.age_of[people.rows[unsigned(slot), BORN]], people.rows[unsigned(slot), STRATUM]


@inline
def id_of(people: People, slot: int) -> int:
    """Return the identifier that no one else has had or will have."""
    return people.generation[slot] * IDS_PER_GENERATION + slot


def cells_of(people: People, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `cell_of` does, for an array of slots and outside a kernel."""
    return people.age_of[people.rows[slots, BORN]], people.rows[slots, STRATUM]


def ids_of(people: People, slots: np.ndarray) -> np.ndarray:
    """Do as `id_of` does, for an array of slots and outside a kernel."""
    return people.generation[slots].astype(np.int64) * IDS_PER_GENERATION + slots


@inline
def is_set(words: np.ndarray, slot: int) -> int:
    """Return a slot's bit."""
    return (words[unsigned(slot >> WORD_SHIFT)] >> (slot & (WORD - 1))) & 1


@inline
def set_bit(words: np.ndarray, slot: int, bit: int) -> None:
    """Set a slot's bit to 0 or 1."""
    word, place = unsigned(slot >> WORD_SHIFT), slot & (WORD - 1)
    words[word] = (words[word] & ~(1 << place)) | (bit << place)


@inline
def list_bits(word: int, first: int, out: np.ndarray, size: int) -> int:
    """Write the slots of a word's set bits after the first `size` items of `out`. Returns the new size."""
    end = size + count_bits(word)
    while size < end:
        for _ in range(_WRITTEN_AT_ONCE):
            out[unsigned(size)] = first + lowest_bit(word)
            size += 1
            word &= word - 1  # clears the lowest set bit
    return end


@inline
def _pad(flags: np.ndarray, length: int) -> None:
    for offset in range(length, length + WORD):
        flags[unsigned(offset)] = 0


@inline
def list_flagged(flags: np.ndarray, length: int, first: int, out: np.ndarray, size: int) -> int:
    """Do as `list_bits` does, for `length` flags. A loop that only sets flags can set many at once."""
    _pad(flags, length)
    for offset in range(0, length, WORD):
        size = list_bits(packed(flags, offset), first + offset, out, size)
    return size


@inline
def expect_visit(people: People, slot: int) -> None:
    """Start loading what a change to this person will touch."""
    prefetch(people.rows, slot)
    prefetch(people.generation, slot)
    prefetch(people.changed, slot >> WORD_SHIFT)
    for layer in range(len(people.eligible)):
        prefetch(people.eligible[layer], slot >> WORD_SHIFT)


@inline
def tally(people: People, flow: int, slot: int) -> None:
    """Count an event in the cell of the person it happened to."""
    age, stratum = cell_of(people, slot)
    people.flows[flow, age, stratum] += 1


@inline
def _count(people: People, slot: int, amount: int) -> None:
    age, stratum = cell_of(people, slot)
    people.by_cohort[people.rows[slot, BORN], stratum] += amount
    people.heads[age, stratum] += amount
    people.sizes[LIVING] += amount


@inline
def _place(people: People, slot: int, stratum: int) -> None:
    people.rows[slot, STRATUM] = stratum
    layers = 0
    if stratum != VACANT:
        _count(people, slot, 1)
        layers = people.layers_soon[cell_of(people, slot)]
    for layer in range(len(people.eligible)):
        set_bit(people.eligible[layer], slot, layers >> layer & 1)


@inline
def add(people: People, stratum: int, born: int) -> int:
    """Add a person, and return their slot."""
    if people.sizes[FREED]:
        people.sizes[FREED] -= 1
        expect_visit(people, people.freed[max(people.sizes[FREED] - LOOK_AHEAD, 0)])
        slot = people.freed[people.sizes[FREED]]
        people.generation[slot] += 1
        if len(people.covered):
            people.covered[slot] = 0
    else:
        slot = people.sizes[USED]
        people.sizes[USED] += 1
    people.rows[slot, BORN] = born
    _place(people, slot, stratum)
    return slot


@inline
def reassign(people: People, slot: int, stratum: int) -> None:
    """Move a person to another stratum, or out of the population if it is `VACANT`."""
    _count(people, slot, -1)
    _place(people, slot, stratum)
    set_bit(people.changed, slot, 1)
    if stratum == VACANT and people.generation[slot] < _LAST_GENERATION:
        people.freed[people.sizes[FREED]] = slot
        people.sizes[FREED] += 1


@inline
def relabel(people: People, slot: int, stratum: int) -> None:
    """Move a person to a stratum that allows the same partnerships, so that none needs a review."""
    _count(people, slot, -1)
    people.rows[slot, STRATUM] = stratum
    _count(people, slot, 1)


@kernel
def reassign_all(people: People, slots: np.ndarray, destination: np.ndarray) -> None:
    """Move each of these people from their stratum s to `destination[s]`."""
    for index in range(len(slots)):
        expect_visit(people, slots[min(index + LOOK_AHEAD, len(slots) - 1)])
        stratum = people.rows[slots[index], STRATUM]
        if destination[stratum] != stratum:
            reassign(people, slots[index], destination[stratum])


@kernel
def recheck_eligible(people: People, start: int, stop: int, scratch: np.ndarray) -> int:
    """Find who may be in each layer within a year from now."""
    flags = flag_list()
    for first in range(start, stop, SHORTLIST):
        length = min(SHORTLIST, stop - first)
        for offset in range(length):
            age, stratum = cell_of(people, first + offset)
            scratch[offset] = people.layers_soon[age, stratum] if stratum != VACANT else 0
        for layer in range(len(people.eligible)):
            for offset in range(length):
                flags[offset] = scratch[offset] >> layer & 1
            _pad(flags, length)
            for offset in range(0, length, WORD):
                people.eligible[layer, (first + offset) // WORD] = packed(flags, offset)
    return 0


@kernel
def collect(people: People, stocks: np.ndarray, kind_of: np.ndarray, out: np.ndarray) -> None:
    """Add to `out[measure, age, kind]` each flow, then the living, then these further stocks.

    The flows start again from zero.
    """
    for measure in range(len(out)):
        for age in range(AGES):
            for stratum, kind in enumerate(kind_of):
                if measure < FLOWS:
                    out[measure, age, kind] += people.flows[measure, age, stratum]
                    people.flows[measure, age, stratum] = 0
                elif measure == FLOWS:
                    out[measure, age, kind] += people.heads[age, stratum]
                else:
                    out[measure, age, kind] += stocks[measure - FLOWS - 1, age, stratum]


@kernel
def grow_older(people: People, now: int, steps_per_year: int) -> None:
    """Give a birthday to the cohorts that have one at tick `now`."""
    strata = people.heads.shape[1]
    for age in range(1, AGES):
        born = now - age * steps_per_year
        people.age_of[born] = age
        for stratum in range(strata):
            people.heads[age - 1, stratum] -= people.by_cohort[born, stratum]
            people.heads[age, stratum] += people.by_cohort[born, stratum]
