"""The partnerships of a lasting layer: their beginning, their review and their dissolution."""

from math import expm1, floor
from typing import NamedTuple

import numpy as np

from hivmix.agents.compiling import (
    LOOK_AHEAD,
    SHORTLIST,
    WORD,
    WORD_SHIFT,
    flag_list,
    inline,
    kernel,
    prefetch,
    shortlist,
    unsigned,
    wide,
)
from hivmix.agents.parameters import Dissolution, Mixing
from hivmix.agents.people import (
    AGES,
    BORN,
    NEGATIVE,
    NEVER,
    STRATUM,
    USED,
    VACANT,
    People,
    cell_of,
    is_set,
    list_bits,
    list_flagged,
    reassign,
    relabel,
    set_bit,
)
from hivmix.agents.rng import HALF_WORD, bits, exponential, pair_counter, uniform

HUNDREDTHS = 100
SEEKER = np.dtype(
    [
        ("slot", np.int32),
        ("stratum", np.uint16),
        ("born", np.uint16),
        ("wants", np.uint16),
        ("band", np.uint16),
    ]
)
DETAILS = np.dtype(
    [
        ("start", np.uint16),
        ("gap_error", np.int16),  # the age gap less the mean asked for, in hundredths of a year
        ("band_a", np.uint16),
        ("band_b", np.uint16),
        ("pair", np.uint8),
        ("kind", np.uint8),  # of couple, for its duration
    ]
)
PARTNERSHIP = np.dtype(
    [("a", np.int32), ("b", np.int32), *DETAILS.descr, ("due", np.uint16), ("marks", np.int32)]
)
A_HAS_HIV, B_HAS_HIV, ENDS_WHEN_DUE, MOVES_ON = 1, 2, 4, 8  # marks
UNDER_WAY, DISSOLVED, FORMED, STEPS_AT_RISK, MOVED_ON, TOTALS = range(6)  # rows of `totals`
COUPLES, GAP_ERROR = 0, 1  # rows of `gaps`
_HUNDREDTHS_OFF = 30_000  # the most, so that `gap_error` fits 16 bits
_SHORT = -1  # the counter that gives a further key; couples take the others


class Partnerships(NamedTuple):
    """A layer's partnerships, with no gaps. Each scan reads only the columns that it needs."""

    members: np.ndarray  # [partnership, side]: slots, in the order of the sides of their kind of pair
    due: np.ndarray  # the tick at which it ends, or needs a review because of a birthday
    marks: np.ndarray
    details: np.ndarray
    weights: np.ndarray  # factors on acts, or empty if there are none
    taken: np.ndarray  # a bit for each slot with a partner, in a monogamous or a counted layer
    degree: np.ndarray  # [slot], in a concurrent layer, and otherwise empty
    uncounted: np.ndarray  # a bit for each slot whose stratum may not show its degree; empty if none does
    ends: np.ndarray  # [tick of birth, band]: partnership ends; one row unless formation needs them by age
    totals: np.ndarray  # [total, kind]
    gaps: np.ndarray  # [total, pair]


class LayerStep(NamedTuple):
    """What formation and dissolution read in one step of a lasting layer."""

    mixing: Mixing
    dissolution: Dissolution
    age_of: np.ndarray  # [tick of birth]
    status: np.ndarray  # [stratum]
    now: int
    key: int
    is_first: bool  # whether the starting network is being built


@inline
def hiv_marks(status_a: int, status_b: int) -> int:
    """Return the marks that say which of two partners have HIV."""
    return (A_HAS_HIV if status_a != NEGATIVE else 0) | (B_HAS_HIV if status_b != NEGATIVE else 0)


@inline
def _change_degree(ties: Partnerships, slot: int, change: int) -> None:
    if len(ties.degree):
        ties.degree[unsigned(slot)] += change
    else:
        set_bit(ties.taken, slot, change > 0)
    if len(ties.uncounted):
        set_bit(ties.uncounted, slot, 1)


@inline
def degree_of(ties: Partnerships, slot: int) -> int:
    """Return a person's number of partners."""
    return wide(ties.degree[unsigned(slot)]) if len(ties.degree) else is_set(ties.taken, slot)


@inline
def _expect_change(ties: Partnerships, rows: np.ndarray, slot: int) -> None:
    if len(ties.ends) > 1:
        prefetch(rows, slot)
    if len(ties.degree):
        prefetch(ties.degree, slot)
    else:
        prefetch(ties.taken, slot >> WORD_SHIFT)


@inline
def _count_ends(ties: Partnerships, rows: np.ndarray, index: int, change: int) -> None:
    details, by_age = ties.details[index], len(ties.ends) > 1
    ties.ends[rows[ties.members[index, 0], BORN] if by_age else 0, details.band_a] += change
    ties.ends[rows[ties.members[index, 1], BORN] if by_age else 0, details.band_b] += change
    ties.totals[UNDER_WAY, details.kind] += change


@inline
def _count(ties: Partnerships, rows: np.ndarray, index: int, change: int) -> None:
    details = ties.details[index]
    _change_degree(ties, ties.members[index, 0], change)
    _change_degree(ties, ties.members[index, 1], change)
    _count_ends(ties, rows, index, change)
    ties.gaps[COUPLES, details.pair] += change
    ties.gaps[GAP_ERROR, details.pair] += change * details.gap_error


@inline
def _kind_of(dissolution: Dissolution, a: tuple[int, int], b: tuple[int, int]) -> int:
    """Return the kind of couple that people in two cells make, unless their partnership is short."""
    type_of, kind_of = dissolution.couples
    return wide(kind_of[type_of[a], type_of[b]]) if len(kind_of) > 1 else wide(kind_of[0, 0])


@inline
def next_review(dissolution: Dissolution, age: int, stratum: int, born: int) -> int:
    """Return the tick of the next birthday that changes what the layer allows or asks of this person."""
    until = dissolution.same_until[age, stratum]
    return min(born + until * dissolution.steps_per_year, NEVER) if until < AGES else NEVER


@inline
def _dissolution_time(steps_per_wait: float, a: int, b: int, now: int, key: int) -> int:
    """Inverse-transform sampling of a geometric duration: return the tick at which two people will part.

        duration = 1 + floor(steps_per_wait x E),    E exponential with mean 1

    The hazard of dissolution is constant, so drawing again at a later tick changes no distribution.
    """
    return now + 1 + int(min(steps_per_wait * exponential(key, pair_counter(a, b)), NEVER))


@inline
def _draw_kind(step: LayerStep, usual: int, couple: int) -> int:
    """Length-biased sampling: return the kind of a new partnership, which may be short.

        P(short) = s,    or s d_short / (s d_short + (1 - s) d_usual) in the first network

    s is the share among new partnerships, and d a mean duration. Those found under way are longer.
    """
    waits, share = step.dissolution.steps_per_wait, step.dissolution.short
    if share == 0:
        return usual
    short = len(waits) - 1
    if step.is_first:
        short_steps, usual_steps = -1 / expm1(-1 / waits[short]), -1 / expm1(-1 / waits[usual])
        share *= short_steps / (share * short_steps + (1 - share) * usual_steps)
    return short if uniform(bits(step.key, _SHORT), couple) < share else usual


@inline
def record(couple: np.record, a: np.record, b: np.record, link: np.record, step: LayerStep, key: int) -> None:
    """Fill in the partnership of two seekers, and draw its time of dissolution."""
    dissolution, age_a, age_b = step.dissolution, step.age_of[a.born], step.age_of[b.born]
    couple.a, couple.b = a.slot, b.slot
    couple.band_a, couple.band_b = a.band, b.band
    couple.start, couple.pair = step.now, link.pair
    gap = (wide(b.born) - wide(a.born)) / dissolution.steps_per_year
    hundredths_off = floor(HUNDREDTHS * (gap - link.gap_mean) + 0.5) if link.gap_sd >= 0 else 0
    couple.gap_error = max(min(hundredths_off, _HUNDREDTHS_OFF), -_HUNDREDTHS_OFF)
    usual = _kind_of(dissolution, (age_a, a.stratum), (age_b, b.stratum))
    couple.kind = _draw_kind(step, usual, pair_counter(a.slot, b.slot))
    review = min(
        next_review(dissolution, age_a, a.stratum, a.born), next_review(dissolution, age_b, b.stratum, b.born)
    )
    end = _dissolution_time(dissolution.steps_per_wait[couple.kind], a.slot, b.slot, step.now, key)
    marks = hiv_marks(step.status[a.stratum], step.status[b.stratum])
    couple.marks = marks | ENDS_WHEN_DUE if end <= review else marks
    couple.due = min(end, review)


@inline
def slot_on(couple: int, side: int) -> int:
    """Return one of the two slots that a couple's word holds."""
    return (couple >> (HALF_WORD * side)) & ((1 << HALF_WORD) - 1)


@kernel
def due_to_dissolve(
    couples: np.ndarray,
    due: np.ndarray,
    changed: np.ndarray,
    now: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """Find the partnerships that are due, or in which someone has changed or died.

    `couples` holds each one's two slots in a word, so that the processor can test many at once.
    """
    flags, found = flag_list(), 0
    for first in range(start, stop, SHORTLIST):
        length = min(SHORTLIST, stop - first)
        for offset in range(length):
            index = unsigned(first + offset)
            a, b = slot_on(couples[index], 0), slot_on(couples[index], 1)
            flags[offset] = (due[index] <= now) | is_set(changed, a) | is_set(changed, b)
        found = list_flagged(flags, length, first, out, found)
    return found


@inline
def _may_stay(ties: Partnerships, people: People, step: LayerStep, index: int, side: int) -> bool:
    """Tell whether one member is alive, still fits their side, and is within their limit of partners."""
    slot = ties.members[index, side]
    if people.rows[slot, STRATUM] == VACANT:
        return False
    age, stratum = cell_of(people, slot)
    partners = ties.degree[slot] if len(ties.degree) else 1
    fits = step.dissolution.fits[ties.details[index].pair, side, age, stratum]
    return fits and partners <= step.mixing.most_partners[step.mixing.band_of[age, stratum]]


@inline
def _refresh(ties: Partnerships, people: People, step: LayerStep, index: int) -> None:
    """Bring a partnership up to date with its members."""
    a, b = ties.members[index, 0], ties.members[index, 1]
    age_a, stratum_a = cell_of(people, a)
    age_b, stratum_b = cell_of(people, b)
    details, waits = ties.details[index], step.dissolution.steps_per_wait
    kind_before = details.kind
    _count_ends(ties, people.rows, index, -1)
    details.band_a = step.mixing.band_of[age_a, stratum_a]
    details.band_b = step.mixing.band_of[age_b, stratum_b]
    if kind_before < len(waits) - 1:  # a short partnership stays short
        details.kind = _kind_of(step.dissolution, (age_a, stratum_a), (age_b, stratum_b))
    _count_ends(ties, people.rows, index, 1)
    due = wide(ties.due[index])
    ends_then = ties.marks[index] & ENDS_WHEN_DUE != 0
    if due <= step.now or details.kind != kind_before:
        due = _dissolution_time(waits[details.kind], a, b, step.now, step.key)
        ends_then = True
    review = min(
        next_review(step.dissolution, age_a, stratum_a, people.rows[a, BORN]),
        next_review(step.dissolution, age_b, stratum_b, people.rows[b, BORN]),
    )
    marks = hiv_marks(step.status[stratum_a], step.status[stratum_b])
    ties.marks[index] = marks | ENDS_WHEN_DUE if ends_then and due <= review else marks
    ties.due[index] = min(due, review)


@kernel
def dissolve(ties: Partnerships, size: int, listed: np.ndarray, people: People, step: LayerStep) -> int:
    """End those listed that have run their course or are no longer allowed. Returns how many remain.

    The last partnership takes the place of each that ends, so the list is gone through backwards.
    """
    for position in range(len(listed) - 1, -1, -1):
        later = listed[max(position - 2 * LOOK_AHEAD, 0)]
        soon = listed[max(position - LOOK_AHEAD, 0)]
        prefetch(ties.members, later)
        prefetch(ties.details, later)
        for side in range(2):
            _expect_change(ties, people.rows, ties.members[soon, side])
            prefetch(people.rows, 0 if ties.due[soon] <= step.now else ties.members[soon, side])

        index = unsigned(listed[position])
        if ties.due[index] <= step.now and ties.marks[index] & ENDS_WHEN_DUE:
            ending = MOVED_ON if ties.marks[index] & MOVES_ON else DISSOLVED
            ties.totals[ending, ties.details[index].kind] += 1
        elif _may_stay(ties, people, step, index, wide(0)) and _may_stay(ties, people, step, index, wide(1)):
            _refresh(ties, people, step, index)
            continue
        _count(ties, people.rows, index, -1)
        size -= 1
        last = unsigned(size)
        ties.members[index, 0], ties.members[index, 1] = ties.members[last, 0], ties.members[last, 1]
        ties.due[index], ties.marks[index] = ties.due[last], ties.marks[last]
        ties.details[index] = ties.details[last]
        if len(ties.weights):
            ties.weights[index] = ties.weights[last]
    return size


@kernel
def begin(ties: Partnerships, size: int, new: np.ndarray, rows: np.ndarray) -> None:
    """Put new partnerships after the first `size`."""
    for position in range(len(new)):
        soon = new[min(position + LOOK_AHEAD, len(new) - 1)]
        _expect_change(ties, rows, soon.a)
        _expect_change(ties, rows, soon.b)

        couple, index = new[position], unsigned(size + position)
        ties.members[index, 0], ties.members[index, 1] = couple.a, couple.b
        ties.due[index], ties.marks[index] = couple.due, couple.marks
        details = ties.details[index]
        details.start, details.gap_error, details.pair = couple.start, couple.gap_error, couple.pair
        details.band_a, details.band_b, details.kind = couple.band_a, couple.band_b, couple.kind
        _count(ties, rows, index, 1)
        ties.totals[FORMED, couple.kind] += 1


@kernel
def recount(ties: Partnerships, people: People, with_partners: np.ndarray, needs_review: bool) -> int:
    """Move people to the strata that show their numbers of partners. Returns how many need a review."""
    slots, word, moved = shortlist(), 0, 0
    end = (people.sizes[USED] + WORD - 1) // WORD
    while word < end:
        listed = 0
        while word < end and listed < SHORTLIST:
            listed = list_bits(ties.uncounted[word], WORD * word, slots, listed)
            ties.uncounted[word] = 0
            word += 1
        for index in range(listed):
            _expect_change(ties, people.rows, slots[min(index + LOOK_AHEAD, listed - 1)])
            prefetch(people.rows, slots[min(index + LOOK_AHEAD, listed - 1)])
            slot = wide(slots[index])
            stratum, degree = people.rows[slot, STRATUM], degree_of(ties, slot)
            set_bit(ties.taken, slot, degree > 0)
            shown = (
                with_partners[min(degree, len(with_partners) - 1), stratum] if stratum != VACANT else stratum
            )
            if shown != stratum and needs_review:
                reassign(people, slot, shown)
                moved += 1
            elif shown != stratum:
                relabel(people, slot, shown)
    return moved


@kernel
def count_step(totals: np.ndarray) -> None:
    """Record that every partnership has lasted another step."""
    for kind in range(totals.shape[1]):
        totals[STEPS_AT_RISK, kind] += totals[UNDER_WAY, kind]


@kernel
def backdate(
    ties: Partnerships, size: int, rows: np.ndarray, dissolution: Dissolution, now: int, key: int
) -> None:
    """Give the first partnerships the ages that they would have in a steady state.

        age = min(duration - 1, steps since the younger member was old enough for the layer)

    Durations are geometric, so the time already spent has the same distribution as the time to come.
    """
    for index in range(size):
        a, b = ties.members[index, 0], ties.members[index, 1]
        younger_born = wide(max(rows[a, BORN], rows[b, BORN]))
        since_eligible = now - younger_born - dissolution.youngest * dissolution.steps_per_year
        lasted = _dissolution_time(dissolution.steps_per_wait[ties.details[index].kind], a, b, -1, key)
        ties.details[index].start = now - max(min(lasted, since_eligible), 0)
