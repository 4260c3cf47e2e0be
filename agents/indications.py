"""Indications for PrEP: noting who has had an act of a kind that shows a need for it.

Acts are a Poisson process, so one exponential number E tells whether a couple had any in a step, E < acts,
and whether any was unprotected, E < acts x (1 - use).
"""

from math import expm1

import numpy as np

from hivmix.agents.care_parameters import Indications, Prep
from hivmix.agents.compiling import (
    LOOK_AHEAD,
    SHORTLIST,
    WORD,
    flag_list,
    inline,
    kernel,
    lowest_bit,
    packed,
    prefetch,
    shortlist,
    unsigned,
    wide,
)
from hivmix.agents.contacts import contact_rates
from hivmix.agents.habits import conduct, dilution_of, has_told, own_use
from hivmix.agents.mixing import band_and_age
from hivmix.agents.natural_history import type_of
from hivmix.agents.network import Network
from hivmix.agents.parameters import Acts, Disease, Habits, Mixing
from hivmix.agents.partnerships import A_HAS_HIV, B_HAS_HIV, Partnerships
from hivmix.agents.people import STRATUM, USED, VACANT, People, cell_of, id_of, is_set, list_flagged, set_bit
from hivmix.agents.prep_records import USER, PrepRecords
from hivmix.agents.rng import pair_counter, uniform
from hivmix.agents.state import State


@inline
def _happens(expected: float, draw: float) -> bool:
    """Tell whether E < expected, where E = -ln(1 - draw). Bounds settle most cases without a logarithm."""
    return draw < expected and (draw * (1 + expected) < expected or draw < -expm1(-expected))


@kernel
def _mark_types(people: People, types: np.ndarray, fits: np.ndarray, words: np.ndarray) -> None:
    """Set a bit for each slot whose type fits. Partners visit these at random, and bits stay in the cache."""
    flags = flag_list()
    for first in range(0, people.sizes[USED], SHORTLIST):
        length = min(SHORTLIST, people.sizes[USED] - first)
        for offset in range(length):
            age, stratum = cell_of(people, first + offset)
            flags[offset] = stratum != VACANT and fits[types[age, stratum]]
        for offset in range(0, length, WORD):
            words[(first + offset) // WORD] = packed(flags, offset)


@inline
def _list_ends(
    ties: Partnerships, fits: np.ndarray, needs_hiv: bool, first: int, stop: int, out: np.ndarray
) -> int:
    """List, as 2 x index + side, the uninfected ends whose own bit and whose partner's are set in `fits`."""
    flags, own, partner = flag_list(), fits[0], fits[1]
    for index in range(unsigned(first), unsigned(stop)):
        a, b, place = ties.members[index, 0], ties.members[index, 1], unsigned(2 * (wide(index) - first))
        has_a, has_b = ties.marks[index] & A_HAS_HIV != 0, ties.marks[index] & B_HAS_HIV != 0
        flags[place] = is_set(own, a) & is_set(partner, b) & (not has_a) & (has_b | (not needs_hiv))
        flags[place + unsigned(1)] = (
            is_set(own, b) & is_set(partner, a) & (not has_b) & (has_a | (not needs_hiv))
        )
    return list_flagged(flags, 2 * (stop - first), 2 * first, out, 0)


@inline
def _couple_at(ties: Partnerships, end: int) -> tuple[int, int]:
    """Return the person at one end of a partnership, and their partner."""
    index, side = unsigned(end >> 1), end & 1
    return wide(ties.members[index, unsigned(side)]), wide(ties.members[index, unsigned(1 - side)])


@kernel
def _in_partnerships(
    people: People,
    disease: Disease,
    habits: Habits,
    ties: Partnerships,
    by_pair: np.ndarray,
    weights: np.ndarray,
    records: PrepRecords,
    size: int,
    now: int,
    key: int,
    habits_key: int,
    asked: np.record,
    fits: np.ndarray,
    surely: float,
    noted: np.ndarray,
) -> None:
    """Set a bit in `noted` for each uninfected partner who had an act that counts for one line.

    A draw below `surely` settles it. Only the other couples need a closer look.
    """
    ends, doubtful = shortlist(), shortlist()
    for first in range(0, size, SHORTLIST // 2):
        found = 0
        for end in ends[
            : _list_ends(ties, fits, asked.disclosed, first, min(first + SHORTLIST // 2, size), ends)
        ]:
            own, partner = _couple_at(ties, wide(end))
            if uniform(key, pair_counter(own, partner)) < surely:
                set_bit(noted, own, 1)
            else:
                doubtful[found] = end
                found += 1
        for position in range(found):
            soon = wide(doubtful[min(position + LOOK_AHEAD, found - 1)])
            prefetch(ties.details, soon >> 1)
            for slot in _couple_at(ties, soon):
                prefetch(people.rows, slot)
                prefetch(people.generation, slot)
                prefetch(records.state, slot)
                prefetch(records.tested, slot * (asked.untested > 0))

            index, (own, partner) = doubtful[position] >> 1, _couple_at(ties, wide(doubtful[position]))
            is_told = has_told(
                people, disease, habits, partner, own, wide(ties.details[index].start), habits_key
            )
            is_untested = asked.untested == 0 or now - wide(records.tested[partner]) >= asked.untested
            if is_untested and (is_told or not asked.disclosed):
                acts, use = conduct(people, habits, records, own, partner, is_told, habits_key)
                acts *= by_pair[ties.details[index].pair] * (weights[index] if len(weights) else 1.0)
                if _happens(acts * (1 - use * asked.unprotected), uniform(key, pair_counter(own, partner))):
                    set_bit(noted, own, 1)


@kernel
def _stamp(noted: np.ndarray, ticks: np.ndarray, now: int) -> None:
    for index, word in enumerate(noted):
        while word:
            ticks[unsigned(WORD * index + lowest_bit(word))] = now
            word &= word - 1


def _least_chances(given: Indications, habits: Habits, fewest_acts: float) -> np.ndarray:
    """Return, by line, the lowest chance that any couple has of an act that counts."""
    most_use = 1.0 if habits.kinds[:, 0].any() else max(habits.kinds[:, 2].max(), habits.use_once_told)
    acts, lines = fewest_acts * habits.acts_once_told * min(habits.acts_on_prep, 1), given.lines
    is_plain = ~lines["disclosed"] & (lines["untested"] == 0)
    return np.asarray(-np.expm1(-acts * (1 - most_use * lines["unprotected"])) * is_plain)


def _note_in_layer(
    state: State, prep: Prep, network: Network, ago: int, steps: float, noted: np.ndarray
) -> None:
    layer, ties, given = network.layer, network.ties, prep.indications[network.layer.name]
    assert layer.habits
    weights, acts = ties.weights[: network.size], steps * layer.acts.number.sum(axis=1)
    if layer.dilution:
        diluted = dilution_of(state, layer, network.members)
        weights = (diluted * weights if len(weights) else diluted).astype(np.float32)
    setting = (
        state.people,
        state.parameters.disease,
        layer.habits,
        ties,
        acts,
        weights,
        state.prep,
        network.size,
    )
    keys = state.now - ago, state.key("indicated", layer.name, ago), state.lasting_key("habits")
    least = _least_chances(given, layer.habits, acts.min() * weights.min(initial=1))
    for asked, by_type, surely in zip(given.lines, given.fits, least, strict=True):
        fits = np.full((2, len(noted)), -1)
        for side in np.flatnonzero(~by_type.all(axis=1)):
            _mark_types(state.people, prep.rules.type_of, by_type[side], fits[side])
        _in_partnerships(*setting, *keys, asked, fits, surely, noted)


@inline
def _counts(acts: Acts, protected: float) -> float:
    """Return the chance that a contact has an act that counts, if this share of its acts do not."""
    if not acts.are_several:
        return 1 - protected
    expected = 0.0
    for kind in range(acts.number.shape[1]):
        expected += acts.number[0, kind]
    return -expm1(-expected * (1 - protected))


@inline
def _share_unprotected(
    people: People, habits: Habits, acts: Acts, strangers: np.ndarray, slot: int, use_left: float, key: int
) -> float:
    """Return the chance that a person's contact has an unprotected act, given their `strangers` by kind."""
    cell, total = cell_of(people, slot), 0.0
    own, own_always, own_never = habits.use[cell], habits.always[cell], habits.never[cell]
    if habits.has_classes and not habits.of_couple:
        own = own_use(habits, cell, uniform(key, id_of(people, slot)), False)
    for kind, share in enumerate(strangers):
        always, never, use = habits.kinds[kind, 0], habits.kinds[kind, 1], habits.kinds[kind, 2]
        if habits.of_couple:
            always, never = max(always, own_always), min(never, own_never)
        total += share * (1 - always - never) * _counts(acts, use_left * max(own, use))
        if habits.has_classes:
            total += share * always * _counts(acts, use_left)
            total += share * never * _counts(acts, 0.0 if habits.of_couple else use_left * own)
    return total


def _strangers(heads: np.ndarray, mixing: Mixing, habits: Habits, on_link: np.ndarray) -> np.ndarray:
    """Return the shares of each class's contacts that are with each kind of habit, whatever their ages."""
    shape = mixing.levels.shape[1], len(habits.kinds)
    if shape[1] == 1:
        return np.ones(shape)
    cells, own, met = np.nonzero(heads), np.zeros(shape), np.zeros(shape)
    bands = mixing.band_of[cells]
    weights = heads[cells] * (1 if mixing.one_way else mixing.wanted[bands, cells[0] * mixing.by_age])
    np.add.at(own, (mixing.class_of[bands], habits.kind_of[cells]), weights)
    own /= own.sum(axis=1, keepdims=True).clip(min=1e-300)
    for taker, giver in [("second", "first"), ("first", "second")][: 2 - mixing.one_way]:
        np.add.at(met, mixing.links[taker], on_link[:, None] * own[mixing.links[giver]])
    return np.asarray(met / met.sum(axis=1, keepdims=True).clip(min=1e-300))


@kernel
def _in_contacts(
    people: People,
    types: np.ndarray,
    given: Indications,
    habits: Habits,
    mixing: Mixing,
    acts: Acts,
    strangers: np.ndarray,
    contacts: np.ndarray,
    most: float,
    records: PrepRecords,
    now: int,
    key: int,
    habits_key: int,
) -> None:
    """Note who had a contact that counts, given the `contacts` by band and age, and the `most` of them."""
    flags, listed = flag_list(), shortlist()
    for first in range(0, people.sizes[USED], SHORTLIST):
        length = min(SHORTLIST, people.sizes[USED] - first)
        for offset in range(length):
            flags[offset] = uniform(key, first + offset) < most * habits.most_acts
        for slot in listed[: list_flagged(flags, length, first, listed, 0)]:
            if people.rows[slot, STRATUM] == VACANT:
                continue
            band, age = band_and_age(mixing, cell_of(people, slot))
            is_user, met, share = records.state[slot] >= USER, strangers[mixing.class_of[band]], 0.0
            for line, asked in enumerate(given.lines):
                if given.fits[line, 0, type_of(people, types, slot)]:
                    use_left = (habits.use_on_prep if is_user else 1.0) * asked.unprotected
                    counts = _share_unprotected(people, habits, acts, met, wide(slot), use_left, habits_key)
                    share = max(share, counts)
            share *= contacts[band, age]
            if _happens(share * (habits.acts_on_prep if is_user else 1.0), uniform(key, slot)):
                records.indicated[slot] = now


def note(state: State, prep: Prep, ago: int = 0, steps: float = 1.0) -> None:
    """Note the indications in this many steps' acts on the present network, as of this many steps ago."""
    people, types, tick, habits_key = (
        state.people,
        prep.rules.type_of,
        state.now - ago,
        state.lasting_key("habits"),
    )
    noted = np.zeros(state.slots // WORD + 1, np.int64)
    for network in (each for each in state.networks if each.layer.name in prep.indications):
        _note_in_layer(state, prep, network, ago, steps, noted)
    _stamp(noted, state.prep.indicated, tick)
    for one_off in state.parameters.one_off:
        if (given := prep.indications.get(one_off.name)) and one_off.habits:
            mixing, key = one_off.mixing, state.key("indicated", one_off.name, ago)
            rates = contact_rates(people.heads, mixing)
            contacts = steps * (mixing.wanted if mixing.one_way else rates.per_person)
            strangers = _strangers(people.heads, mixing, one_off.habits, rates.on_link)
            rules = types, given, one_off.habits, mixing, one_off.acts, strangers
            _in_contacts(people, *rules, contacts, contacts.max(), state.prep, tick, key, habits_key)
