"""Finding people at random without visiting everyone."""

from math import log1p

import numpy as np

from hivmix.agents.chance import below, bits, exponential, uniform
from hivmix.agents.compiling import allocating_kernel, kernel, prefetch
from hivmix.agents.people import HEADS, SLOT, STRATUM, USED, VACANT, People, cell_of
from hivmix.agents.rules import Chances
from hivmix.agents.threads import BLOCK, Threads

NO_ONE = -1
_WORTH_SKIPPING = 0.2  # above this chance, drawing the skips costs more than visiting everyone


def chances(by_cell: np.ndarray) -> Chances:
    """Return a table of chances, ready for `sample`."""
    return Chances(by_cell, float(by_cell.max()))


def sample(people: People, threads: Threads, table: Chances, key: int) -> np.ndarray:
    """Return the slots of the people picked, each independently with the chance of their cell."""
    size = int(people.sizes[USED]) if table.highest > 0 else 0
    return threads.scan(_sample, size, SLOT, people, table, key)


def everyone_in(people: People, threads: Threads, cells: np.ndarray) -> np.ndarray:
    """Return the slots of all the people in a mask of cells."""
    return sample(people, threads, chances(cells.astype(float)), 0)


@kernel
def _sample(people: People, table: Chances, key: int, start: int, stop: int, out: np.ndarray) -> int:
    # Skip ahead as if everyone had the highest chance, then keep each candidate in proportion to theirs.
    ceiling = table.highest if table.highest < _WORTH_SKIPPING else 1.0
    skip = -1 / log1p(-ceiling) if ceiling < 1 else 0.0
    candidates = 0
    for first in range(start, stop, BLOCK):
        skips, slot = bits(key, -1 - first), first - 1
        while True:
            slot += 1 + (int(min(skip * exponential(skips, slot), BLOCK)) if skip else 0)
            if slot >= min(first + BLOCK, stop):
                break
            if skip:
                prefetch(people.rows, slot)
                out[candidates] = slot
                candidates += 1
            elif people.rows[slot, STRATUM] != VACANT:
                out[candidates] = slot
                candidates += uniform(key, slot) < table.by_cell[cell_of(people, slot)]
    if not skip:
        return candidates
    found = 0
    for index in range(candidates):
        slot = out[index]
        if people.rows[slot, STRATUM] != VACANT:
            out[found] = slot
            found += ceiling * uniform(key, slot) < table.by_cell[cell_of(people, slot)]
    return found


def pick(people: People, threads: Threads, cells: np.ndarray, key: int, *, repeats: bool) -> np.ndarray:
    """Return the slot of a random member of each cell listed (as age x strata + stratum), or `NO_ONE`."""
    heads = people.by_age[HEADS]
    asked = np.bincount(cells, minlength=heads.size).reshape(heads.shape)
    # A pool this much larger than the need falls short less than once in a million times.
    pool_size = np.where(asked > 0, asked + 5 * np.sqrt(asked) + 12, 0)
    pool = sample(people, threads, chances(np.minimum(pool_size / np.maximum(heads, 1), 1)), key)
    return _deal(people, pool, cells, repeats, key)


@allocating_kernel
def _deal(people: People, pool: np.ndarray, cells: np.ndarray, repeats: bool, key: int) -> np.ndarray:
    _, ages, strata = people.by_age.shape
    first = np.zeros(ages * strata + 1, np.int64)
    for slot in pool:
        age, stratum = cell_of(people, slot)
        first[age * strata + stratum + 1] += 1
    for cell in range(ages * strata):
        first[cell + 1] += first[cell]
    pooled, members = np.zeros(ages * strata, np.int64), np.empty(len(pool), SLOT)
    for slot in pool:
        age, stratum = cell_of(people, slot)
        cell = age * strata + stratum
        last = first[cell] + pooled[cell]
        place = first[cell] + below(bits(key, -2), slot, pooled[cell] + 1)  # shuffles as it fills
        members[last] = members[place]
        members[place] = slot
        pooled[cell] += 1
    dealt, picked = np.zeros(ages * strata, np.int64), np.empty(len(cells), SLOT)
    for index, cell in enumerate(cells):
        rank = below(bits(key, -3), index, people.by_age[HEADS, cell // strata, cell % strata])
        if not repeats or rank >= dealt[cell]:
            rank = dealt[cell]
            dealt[cell] += 1
        picked[index] = members[first[cell] + rank] if rank < pooled[cell] else NO_ONE
    return picked
