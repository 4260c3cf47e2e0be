"""The arrays that hold people, and the census that every change keeps up to date.

A person lives in a *slot*, which is used again after their death. Their *stratum* is one number for
their race, group, sex, traits and HIV status, and their *cell* is their age and stratum: every rule is a
table over cells. Time is counted in *ticks*, one a step, from `AGES` years before the run.
"""

from typing import NamedTuple

import numpy as np

from hivmix.agents.compiling import LOOK_AHEAD, kernel, prefetch, rule

AGES = 120  # anyone older counts as 119
NEVER = VACANT = 65_535  # as a tick, and as a stratum
IDS_PER_GENERATION = 10**9
_LAST_GENERATION = 255

STRATUM, BORN, DEGREE = 0, 1, 2  # columns of `rows`; layer k has its degree at DEGREE + k
HEADS, ENDS = 0, 1  # tables of the census; layer k counts its partnership ends at ENDS + k
USED, FREED = 0, 1  # entries of `sizes`
NEGATIVE, UNDIAGNOSED, DIAGNOSED, AIDS = range(4)
ENTRIES, INFECTIONS, CASES, AIDS_DEATHS, OTHER_DEATHS_WITH_HIV, DEATHS_WITHOUT_HIV, STEPS_LIVED = range(7)
FLOWS = 7

SLOT = np.dtype(np.int32)


class People(NamedTuple):
    """Everyone's state."""

    rows: np.ndarray  # [slot, column]: side by side, so that one cache line serves a visit
    generation: np.ndarray  # [slot]: how many people had the slot before
    case: np.ndarray  # [slot]: the row of the infection log, for those with HIV
    covered: np.ndarray  # [slot]: one bit for each programme; empty until one starts
    changed: np.ndarray  # a bit for each slot whose partnerships need another look
    has_room: np.ndarray  # [layer]: a bit for each slot that might take another partner
    most_partners: np.ndarray  # [layer, stratum], at any age
    freed: np.ndarray  # slots that wait for a new person
    sizes: np.ndarray
    age_of: np.ndarray  # [tick of birth]
    by_cohort: np.ndarray  # [table, tick of birth, stratum]
    by_age: np.ndarray  # [table, age, stratum]
    flows: np.ndarray  # [flow, age, stratum], since they were last collected


@rule
def cell_of(people: People, slot: int) -> tuple[int, int]:
    """Return a person's age and stratum."""
    return people.age_of[people.rows[slot, BORN]], people.rows[slot, STRATUM]


@rule
def id_of(people: People, slot: int) -> int:
    """Return the identifier that no one else has had or will have."""
    return people.generation[slot] * IDS_PER_GENERATION + slot


@rule
def is_set(words: np.ndarray, slot: int) -> int:
    """Return a slot's bit."""
    position = np.uint64(slot)  # unsigned, to spare the test for a negative index
    return (words[position >> np.uint64(6)] >> (slot & 63)) & 1


@rule
def tally(people: People, flow: int, slot: int) -> None:
    """Count an event in the cell of the person it happened to."""
    age, stratum = cell_of(people, slot)
    people.flows[flow, age, stratum] += 1


@rule
def _count(people: People, table: int, slot: int, amount: int) -> None:
    age, stratum = cell_of(people, slot)
    people.by_cohort[table, people.rows[slot, BORN], stratum] += amount
    people.by_age[table, age, stratum] += amount


@rule
def _note_room(people: People, layer: int, slot: int, room: bool) -> None:
    word = people.has_room[layer, slot >> 6]
    people.has_room[layer, slot >> 6] = (word & ~(1 << (slot & 63))) | (room << (slot & 63))


@rule
def _has_room(people: People, layer: int, slot: int) -> bool:
    return people.rows[slot, DEGREE + layer] < people.most_partners[layer, people.rows[slot, STRATUM]]


@rule
def _enter_census(people: People, slot: int, sign: int) -> None:
    _count(people, HEADS, slot, sign)
    for layer in range(len(people.has_room)):
        if people.rows[slot, DEGREE + layer]:
            _count(people, ENDS + layer, slot, sign * people.rows[slot, DEGREE + layer])
        _note_room(people, layer, slot, sign > 0 and _has_room(people, layer, slot))


@rule
def change_degree(people: People, layer: int, slot: int, change: int) -> None:
    """Record that a living person gained or lost a partner."""
    people.rows[slot, DEGREE + layer] += change
    _count(people, ENDS + layer, slot, change)
    _note_room(people, layer, slot, _has_room(people, layer, slot))


@rule
def add(people: People, stratum: int, born: int) -> int:
    """Add a person, and return their slot."""
    if people.sizes[FREED]:
        people.sizes[FREED] -= 1
        slot = people.freed[people.sizes[FREED]]
        people.generation[slot] += 1
        for layer in range(len(people.has_room)):
            people.rows[slot, DEGREE + layer] = 0
        if len(people.covered):
            people.covered[slot] = 0
    else:
        slot = people.sizes[USED]
        people.sizes[USED] += 1
    people.rows[slot, STRATUM], people.rows[slot, BORN] = stratum, born
    _enter_census(people, slot, 1)
    return slot


@rule
def reassign(people: People, slot: int, stratum: int) -> None:
    """Move a person to another stratum, or out of the population if it is `VACANT`."""
    _enter_census(people, slot, -1)
    people.rows[slot, STRATUM] = stratum
    people.changed[slot >> 6] |= 1 << (slot & 63)
    if stratum != VACANT:
        _enter_census(people, slot, 1)
    elif people.generation[slot] < _LAST_GENERATION:
        people.freed[people.sizes[FREED]] = slot
        people.sizes[FREED] += 1


@kernel
def reassign_all(people: People, slots: np.ndarray, destination: np.ndarray) -> None:
    """Move each of these people from their stratum s to `destination[s]`."""
    for index in range(len(slots)):
        prefetch(people.rows, slots[min(index + LOOK_AHEAD, len(slots) - 1)])
        stratum = people.rows[slots[index], STRATUM]
        if destination[stratum] != stratum:
            reassign(people, slots[index], destination[stratum])


@kernel
def recheck_room(people: People) -> None:
    """Find who has room for another partner, after the limits have changed."""
    for slot in range(people.sizes[USED]):
        if people.rows[slot, STRATUM] != VACANT:
            for layer in range(len(people.has_room)):
                _note_room(people, layer, slot, _has_room(people, layer, slot))


@kernel
def add_by_status(heads: np.ndarray, status: np.ndarray, out: np.ndarray) -> None:
    """Add up a census table by HIV status."""
    for stratum in range(len(status)):
        total = 0
        for age in range(AGES):
            total += heads[age, stratum]
        out[status[stratum]] += total


@kernel
def grow_older(people: People, now: int, steps_per_year: int) -> None:
    """Count the step just lived, and give a birthday to the cohorts that have one at tick `now`."""
    tables, _, strata = people.by_age.shape
    for age in range(AGES):
        for stratum in range(strata):
            people.flows[STEPS_LIVED, age, stratum] += people.by_age[HEADS, age, stratum]
    for age in range(1, AGES):
        born = now - age * steps_per_year
        people.age_of[born] = age
        for table in range(tables):
            for stratum in range(strata):
                people.by_age[table, age - 1, stratum] -= people.by_cohort[table, born, stratum]
                people.by_age[table, age, stratum] += people.by_cohort[table, born, stratum]
