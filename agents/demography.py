"""The starting population, births, entry, leaving, and deaths from other causes."""

import numpy as np

from hivmix.agents.compiling import LOOK_AHEAD, inline, kernel
from hivmix.agents.infections import close_case
from hivmix.agents.people import (
    DEATHS_WITHOUT_HIV,
    ENTRIES,
    LEAVERS,
    NEGATIVE,
    OTHER_DEATHS_WITH_HIV,
    STRATUM,
    VACANT,
    People,
    add,
    expect_visit,
    reassign,
    tally,
)
from hivmix.agents.rng import integer, uniform


@inline
def _draw_stratum(cumulative: np.ndarray, draw: float) -> int:
    """Inverse-transform sampling by bisection: return the first stratum whose cumulative share > draw."""
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if draw < cumulative[middle] else (middle + 1, high)
    return low


@kernel
def populate(
    people: People, counts: np.ndarray, now: int, steps_per_year: int, at_new_year: bool, key: int
) -> None:
    """Add the given number of people to each cell, with birthdays spread through the year or at its start."""
    person = 0
    for stratum in range(counts.shape[1]):
        for age in range(counts.shape[0]):
            for _ in range(counts[age, stratum]):
                since_birthday = steps_per_year - 1 if at_new_year else integer(key, person, steps_per_year)
                add(people, stratum, now - age * steps_per_year - since_birthday)
                person += 1


@kernel
def enter(people: People, slots: np.ndarray, mix: np.ndarray, born: int, key: int) -> None:
    """Systematic sampling: add n entrants at the points (i + U) / n of the mix, for i from 0 to n - 1.

    Each stratum then gets its share. Their slots are written to `slots`, whose length is n.
    """
    offset = uniform(key, 0)
    for index in range(len(slots)):
        slots[index] = add(people, _draw_stratum(mix, (index + offset) / len(slots)), born)
        tally(people, ENTRIES, slots[index])


@kernel
def admit(people: People, strata: np.ndarray, born: np.ndarray, slots: np.ndarray) -> None:
    """Add people with these strata and ticks of birth, and write their slots to `slots`."""
    for index in range(len(slots)):
        slots[index] = add(people, strata[index], born[index])


@kernel
def leave(people: People, status: np.ndarray, log: np.ndarray, slots: np.ndarray, now: int) -> None:
    """Remove people who go to live elsewhere."""
    for slot in slots:
        tally(people, LEAVERS, slot)
        if status[people.rows[slot, STRATUM]] != NEGATIVE:
            log[people.cases[people.case_of[slot]].row].has_left = True
            close_case(people, log, people.case_of[slot], now)
        reassign(people, slot, VACANT)


@kernel
def give_birth(
    people: People,
    mothers: np.ndarray,
    children: np.ndarray,
    shares: np.ndarray,
    family_of: np.ndarray,
    now: int,
    key: int,
) -> None:
    """Add a child for each mother, and write their slots to `children`."""
    for index, mother in enumerate(mothers):
        family = family_of[people.rows[mother, STRATUM]]
        children[index] = add(people, _draw_stratum(shares[family], uniform(key, mother)), now)
        tally(people, ENTRIES, children[index])


@kernel
def die(people: People, status: np.ndarray, log: np.ndarray, slots: np.ndarray, now: int) -> None:
    """Remove people who die of something other than AIDS."""
    for index in range(len(slots)):
        expect_visit(people, slots[min(index + LOOK_AHEAD, len(slots) - 1)])
        slot = slots[index]
        if status[people.rows[slot, STRATUM]] == NEGATIVE:
            tally(people, DEATHS_WITHOUT_HIV, slot)
        else:
            tally(people, OTHER_DEATHS_WITH_HIV, slot)
            close_case(people, log, people.case_of[slot], now)
        reassign(people, slot, VACANT)
