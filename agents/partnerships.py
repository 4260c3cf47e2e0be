"""The partnerships of a lasting layer: beginning them, and ending them when they are due."""

import numpy as np

from hivmix.agents.chance import bits, exponential, pair_counter
from hivmix.agents.compiling import LOOK_AHEAD, allocating_kernel, kernel, prefetch, rule, wide
from hivmix.agents.people import (
    AGES,
    BORN,
    DEGREE,
    NEGATIVE,
    NEVER,
    STRATUM,
    VACANT,
    People,
    cell_of,
    change_degree,
    is_set,
)
from hivmix.agents.rules import Mixing, Tenure

PARTNERSHIP = np.dtype(
    [
        ("a", np.int32),  # slots: a is on the pairing rule's first side
        ("b", np.int32),
        ("start", np.uint16),
        ("due", np.uint16),  # the tick at which it ends, or needs another look because of a birthday
        ("gap_error", np.int16),  # the age gap less the mean asked for, in hundredths of a year
        ("pair", np.uint8),
        ("marks", np.uint8),
    ]
)
A_HAS_HIV, B_HAS_HIV, ENDS_WHEN_DUE = 1, 2, 4
UNDER_WAY, GAP_ERROR, BROKE_UP, FORMED, STEPS_AT_RISK = range(5)  # rows of `totals`, which is by pair
TOTALS = 5


@rule
def hiv_marks(status: np.ndarray, stratum_a: int, stratum_b: int) -> int:
    """Return the marks that say who has HIV."""
    return A_HAS_HIV * (status[stratum_a] != NEGATIVE) + B_HAS_HIV * (status[stratum_b] != NEGATIVE)


@rule
def next_look(tenure: Tenure, age: int, stratum: int, born: int) -> int:
    """Return the tick of the next birthday that changes what the layer allows this person."""
    until = tenure.same_until[age, stratum]
    return min(born + until * tenure.steps_per_year, NEVER) if until < AGES else NEVER


@rule
def schedule(partnership: np.record, tenure: Tenure, look: int, now: int, key: int) -> None:
    """Draw when a partnership will break up. It is due then, or at `look` if that is sooner."""
    wait = tenure.steps_per_wait * exponential(key, pair_counter(partnership.a, partnership.b))
    end = now + 1 + int(min(wait, NEVER))
    partnership.due = min(end, look)
    partnership.marks |= ENDS_WHEN_DUE * (end <= look)


@kernel
def find_due(
    partnerships: np.ndarray, changed: np.ndarray, now: int, start: int, stop: int, out: np.ndarray
) -> int:
    """Find the partnerships that are due, or in which someone has changed or died."""
    found = 0
    for index in range(np.uint64(start), np.uint64(stop)):
        partnership = partnerships[index]
        out[np.uint64(found)] = index
        found += (partnership.due <= now) | is_set(changed, partnership.a) | is_set(changed, partnership.b)
    return found


@rule
def _may_stay(people: People, layer: int, mixing: Mixing, fits: np.ndarray, slot: int) -> bool:
    if people.rows[slot, STRATUM] == VACANT:
        return False
    cell = cell_of(people, slot)
    return fits[cell] and people.rows[slot, DEGREE + layer] <= mixing.most_partners[mixing.band_of[cell]]


@rule
def _refresh(
    partnership: np.record, people: People, tenure: Tenure, status: np.ndarray, now: int, key: int
) -> None:
    (age_a, stratum_a), (age_b, stratum_b) = cell_of(people, partnership.a), cell_of(people, partnership.b)
    look = min(
        next_look(tenure, age_a, stratum_a, people.rows[partnership.a, BORN]),
        next_look(tenure, age_b, stratum_b, people.rows[partnership.b, BORN]),
    )
    partnership.marks = hiv_marks(status, stratum_a, stratum_b) | (partnership.marks & ENDS_WHEN_DUE)
    if partnership.due <= now:
        schedule(partnership, tenure, look, now, key)  # break-up has no memory, so a new draw is exact
    elif look < partnership.due:
        partnership.due = look
        partnership.marks &= ~ENDS_WHEN_DUE


@kernel
def review(
    partnerships: np.ndarray,
    totals: np.ndarray,
    due: np.ndarray,
    people: People,
    layer: int,
    mixing: Mixing,
    tenure: Tenure,
    status: np.ndarray,
    now: int,
    key: int,
) -> int:
    """End those listed that have run their course or are no longer allowed. Returns how many remain."""
    size = len(partnerships)
    for position in range(len(due) - 1, -1, -1):
        prefetch(partnerships, due[max(position - 2 * LOOK_AHEAD, 0)])
        coming = partnerships[due[max(position - LOOK_AHEAD, 0)]]
        prefetch(people.rows, coming.a)
        prefetch(people.rows, coming.b)

        partnership = partnerships[due[position]]
        pair = partnership.pair
        if partnership.due <= now and partnership.marks & ENDS_WHEN_DUE:
            totals[BROKE_UP, pair] += 1
        elif _may_stay(people, layer, mixing, tenure.fits[pair, 0], partnership.a) and _may_stay(
            people, layer, mixing, tenure.fits[pair, 1], partnership.b
        ):
            _refresh(partnership, people, tenure, status, now, key)
            continue
        for slot in (partnership.a, partnership.b):
            if people.rows[slot, STRATUM] != VACANT:
                change_degree(people, layer, slot, -1)
        totals[UNDER_WAY, pair] -= 1
        totals[GAP_ERROR, pair] -= partnership.gap_error
        size -= 1
        partnerships[due[position]] = partnerships[size]
    return size


@kernel
def begin(room: np.ndarray, totals: np.ndarray, new: np.ndarray, people: People, layer: int) -> None:
    """Put new partnerships in the room after the old."""
    for index in range(len(new)):
        coming = new[min(index + LOOK_AHEAD, len(new) - 1)]
        prefetch(people.rows, coming.a)
        prefetch(people.rows, coming.b)

        partnership = room[index] = new[index]
        change_degree(people, layer, partnership.a, 1)
        change_degree(people, layer, partnership.b, 1)
        totals[UNDER_WAY, partnership.pair] += 1
        totals[FORMED, partnership.pair] += 1
        totals[GAP_ERROR, partnership.pair] += partnership.gap_error


@kernel
def backdate(partnerships: np.ndarray, people: People, tenure: Tenure, now: int, key: int) -> None:
    """Give the first partnerships the ages that they would have in a steady state."""
    for partnership in partnerships:
        wait = tenure.steps_per_wait * exponential(key, pair_counter(partnership.a, partnership.b))
        last_born = max(people.rows[partnership.a, BORN], people.rows[partnership.b, BORN])
        possible = max(now - wide(last_born) - tenure.youngest * tenure.steps_per_year, 0)
        partnership.start = now - int(min(wait, possible))


@rule
def _place_of(table: np.ndarray, new: np.ndarray, partnership: np.record) -> int:
    """Return where a hash table of 1 + indices into `new` holds these two people, or would."""
    couple = pair_counter(partnership.a, partnership.b)
    place = bits(0, couple) & (len(table) - 1)
    while table[place]:
        other = new[abs(table[place]) - 1]
        if pair_counter(other.a, other.b) == couple:
            break
        place = (place + 1) & (len(table) - 1)
    return place


@allocating_kernel
def without_repeats(new: np.ndarray, existing: np.ndarray) -> np.ndarray:
    """Return the new partnerships, less those between two people who are already partners."""
    places = 64
    while places < 4 * len(new):
        places *= 2
    table = np.zeros(places, np.int32)
    maybe = np.zeros(places // 8, np.int64)  # one bit a pair, which spares most searches of the table
    for index in range(len(new)):
        table[_place_of(table, new, new[index])] = index + 1
        bit = bits(1, pair_counter(new[index].a, new[index].b)) & (8 * places - 1)
        maybe[bit >> 6] |= 1 << (bit & 63)
    for old in existing:
        if is_set(maybe, bits(1, pair_counter(old.a, old.b)) & (8 * places - 1)):
            place = _place_of(table, new, old)
            table[place] = -abs(table[place])
    kept, size = np.empty_like(new), 0
    for index in range(len(new)):
        kept[size] = new[index]
        size += table[_place_of(table, new, new[index])] == index + 1
    return kept[:size]
