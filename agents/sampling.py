"""Finding people at random without visiting everyone."""

from math import log1p

import numpy as np

from hivmix.agents.compiling import (
    allocating_kernel,
    flag_list,
    inline,
    kernel,
    number_list,
    prefetch,
    shortlist,
    unsigned,
)
from hivmix.agents.people import BORN, LIVING, SLOT, STRATUM, USED, VACANT, People, cell_of, list_flagged
from hivmix.agents.rng import bits, exponential, integer, uniform
from hivmix.agents.threads import BLOCK, Threads

NO_ONE = -1
_SKIPS, _SHUFFLE, _RANKS = -1, -2, -3  # counters that give further keys; slots take the others
_POOL_SDS, _POOL_EXTRA = 5, 12  # see `pick`
_FETCHED_AT_ONCE = 512
_WORTH_SKIPPING = 0.15  # above this chance, drawing the skips costs more than visiting everyone


def sample(people: People, threads: Threads, chance: np.ndarray, key: int) -> np.ndarray:
    """Bernoulli sampling: return the slots of people picked independently, with the chance of their cell."""
    highest = _highest(chance, people.heads)
    size = int(people.sizes[USED]) if highest > 0 else 0
    scanner = _skip if highest < _WORTH_SKIPPING else _visit
    return threads.scan(scanner, size, SLOT, people, chance, highest, key).copy()


def everyone_in(people: People, threads: Threads, cells: np.ndarray) -> np.ndarray:
    """Return the slots of all the people in a mask of cells."""
    return sample(people, threads, cells.astype(float), 0)


@kernel
def _highest(chance: np.ndarray, heads: np.ndarray) -> float:
    highest = 0.0
    for age in range(len(chance)):
        for stratum in range(chance.shape[1]):
            if chance[age, stratum] > highest and heads[age, stratum]:
                highest = chance[age, stratum]
    return highest


@inline
def _thin(
    people: People, chance: np.ndarray, ceiling: float, key: int, candidates: np.ndarray, out: np.ndarray
) -> int:
    """Thinning: keep each candidate with probability chance / ceiling. Returns how many are kept."""
    found = 0
    for slot in candidates:
        if people.rows[unsigned(slot), STRATUM] != VACANT:
            out[unsigned(found)] = slot
            found += ceiling * uniform(key, slot) < chance[cell_of(people, slot)]
    return found


@kernel
def _skip(
    people: People, chance: np.ndarray, highest: float, key: int, start: int, stop: int, out: np.ndarray
) -> int:
    """Geometric skipping: jump from one candidate to the next, as if all had the highest chance p.

        people passed over = floor(E / -ln(1 - p)),    E exponential with mean 1

    Thinning then gives each their own chance. Each block starts afresh, so threads change nothing.
    """
    candidates, mean_skip = shortlist(), -1 / log1p(-highest)
    found = listed = 0
    for first in range(start, stop, BLOCK):
        skip_key = bits(key, _SKIPS - first)
        slot = first - 1
        for turn in range(BLOCK):
            slot += 1 + int(min(mean_skip * exponential(skip_key, turn), BLOCK))
            if slot >= min(first + BLOCK, stop):
                break
            prefetch(people.rows, slot)
            candidates[listed] = slot
            listed += 1
            if listed == _FETCHED_AT_ONCE:
                found += _thin(people, chance, highest, key, candidates[:listed], out[found:])
                listed = 0
    return found + _thin(people, chance, highest, key, candidates[:listed], out[found:])


@inline
def _last_born_of_oldest_few(people: People, chance: np.ndarray) -> int:
    """Return the last tick of birth at which anyone has a chance, or -1 if many are that old."""
    youngest, older = 0, 0
    for age in range(len(chance) - 1, -1, -1):
        for stratum in range(chance.shape[1]):
            older += people.heads[age, stratum]
            youngest = age if people.heads[age, stratum] and chance[age, stratum] > 0 else youngest
            if youngest == age and older > _WORTH_SKIPPING * people.sizes[LIVING]:
                return -1
    born = 0
    while born + 1 < len(people.age_of) and people.age_of[born + 1] >= youngest:
        born += 1
    return born


@kernel
def _visit(
    people: People, chance: np.ndarray, _highest: float, key: int, start: int, stop: int, out: np.ndarray
) -> int:
    """Bernoulli trials: pick each person if U < chance. Blocks in which no one has a chance draw nothing.

    If only the oldest few have one, as when everyone leaves at some age, the tick of birth finds them.
    """
    chances, flags, old = number_list(), flag_list(), shortlist()
    last_born, found = _last_born_of_oldest_few(people, chance), 0
    for first in range(start, stop, BLOCK):
        length, anyone = min(BLOCK, stop - first), False
        if last_born >= 0:
            for offset in range(length):
                flags[offset] = people.rows[unsigned(first + offset), BORN] <= last_born
            found += _thin(
                people, chance, 1.0, key, old[: list_flagged(flags, length, first, old, 0)], out[found:]
            )
            continue
        for offset in range(length):
            age, stratum = cell_of(people, first + offset)
            chances[offset] = chance[age, stratum] if stratum != VACANT else 0.0
            anyone |= chances[offset] > 0
        if anyone:
            for offset in range(length):
                flags[offset] = uniform(key, first + offset) < chances[offset]
            found = list_flagged(flags, length, first, out, found)
    return found


def pick(people: People, threads: Threads, cells: np.ndarray, key: int, *, repeats: bool) -> np.ndarray:
    """Two-phase sampling: return a random member of each cell listed, or `NO_ONE` if it has run out.

    Cells are given as age x strata + stratum. A Bernoulli sample makes a pool, from which they are dealt.
    For a cell that is listed n times,

        mean size of the pool = n + `_POOL_SDS` sqrt(n) + `_POOL_EXTRA`

    The pool's variance is at most its mean, so a margin of 5 standard deviations falls short less than
    once in a million times. The extra people keep that true of small n, where the count is far from normal.
    """
    heads = people.heads
    (listed, asked), chance = np.unique(cells, return_counts=True), np.zeros(heads.shape)
    pool_size = asked + _POOL_SDS * np.sqrt(asked) + _POOL_EXTRA
    chance.flat[listed] = np.minimum(pool_size / np.maximum(heads.flat[listed], 1), 1)
    pool = sample(people, threads, chance, key)
    return _deal(people, pool, cells, repeats, key)


@allocating_kernel
def _deal(people: People, pool: np.ndarray, cells: np.ndarray, repeats: bool, key: int) -> np.ndarray:
    """Deal from the pool, after a counting sort by cell that shuffles each cell as it fills.

    With `repeats` this is sampling with replacement from the whole cell: once k of its N members have
    been dealt, the next is one of those with chance k / N.
    """
    ages, strata = people.heads.shape
    first = np.zeros(ages * strata + 1, np.int64)
    for slot in pool:
        age, stratum = cell_of(people, slot)
        first[age * strata + stratum + 1] += 1
    for cell in range(ages * strata):
        first[cell + 1] += first[cell]

    pooled = np.zeros(ages * strata, np.int64)
    members = np.empty(len(pool), SLOT)
    for slot in pool:
        age, stratum = cell_of(people, slot)
        cell = age * strata + stratum
        place = first[cell] + integer(bits(key, _SHUFFLE), slot, pooled[cell] + 1)
        members[first[cell] + pooled[cell]] = members[place]
        members[place] = slot
        pooled[cell] += 1

    dealt = np.zeros(ages * strata, np.int64)
    picked = np.empty(len(cells), SLOT)
    for index, cell in enumerate(cells):
        rank = integer(bits(key, _RANKS), index, people.heads[cell // strata, cell % strata])
        if not repeats or rank >= dealt[cell]:
            rank = dealt[cell]
            dealt[cell] += 1
        picked[index] = members[first[cell] + rank] if rank < pooled[cell] else NO_ONE
    return picked
