"""Indications for PrEP: noting who has had an act of a kind that shows a need for it.

Acts are a Poisson process, so one exponential number E tells whether a couple had any in a step, E < acts,
and whether any was unprotected, E < acts x (1 - use).
"""

from math import expm1

import numpy as np

from hivmix.agents.care_parameters import Indications, Prep
from hivmix.agents.compiling import (
    SHORTLIST,
    WORD,
    WORD_SHIFT,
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
from hivmix.agents.courses import UNAWARE
from hivmix.agents.habits import conduct, dilution_of, own_use, reticence, tells
from hivmix.agents.mixing import band_and_age
from hivmix.agents.network import Network
from hivmix.agents.parameters import Acts, Habits, Mixing
from hivmix.agents.partnerships import Partnerships, slot_on
from hivmix.agents.people import (
    STRATUM,
    USED,
    VACANT,
    WITH_HIV,
    People,
    cell_of,
    id_of,
    is_set,
    list_flagged,
    set_bit,
)
from hivmix.agents.prep_records import USER, PrepRecords
from hivmix.agents.rng import pair_counter, uniform
from hivmix.agents.state import State


@inline
def _happens(expected: float, draw: float) -> bool:
    """Tell whether E < expected, where E = -ln(1 - draw). Bounds settle most cases without a logarithm."""
    return draw < expected and (draw * (1 + expected) < expected or draw < -expm1(-expected))


@kernel
def _mark_cells(people: People, fits: np.ndarray, words: np.ndarray) -> None:
    """Set a bit for each slot whose cell fits. Partners visit these at random, and bits stay in the cache."""
    flags = flag_list()
    for first in range(0, people.sizes[USED], SHORTLIST):
        length = min(SHORTLIST, people.sizes[USED] - first)
        for offset in range(length):
            age, stratum = cell_of(people, first + offset)
            flags[offset] = fits[
                age, min(stratum, unsigned(fits.shape[1] - 1))
            ]  # the vacant have no partners
        for offset in range(0, length, WORD):
            words[(first + offset) // WORD] = packed(flags, offset)


@kernel
def _mark_aware(people: People, words: np.ndarray) -> None:
    for index in range(people.sizes[WITH_HIV]):
        set_bit(words, people.cases[index].slot, people.courses[index].care != UNAWARE)


@inline
def _list_couples(couples: np.ndarray, fits: np.ndarray, side: int, first: int, out: np.ndarray) -> int:
    """List a block's couples in which the person on one side, and then the other, have their bits in `fits`.

    `couples` holds each one's two slots in a word, so that the processor can test many at once.
    """
    flags, length, own_fits, partner_fits = (
        flag_list(),
        min(SHORTLIST, len(couples) - first),
        fits[0],
        fits[1],
    )
    for offset in range(length):
        couple = couples[unsigned(first + offset)]
        flags[offset] = is_set(own_fits, slot_on(couple, side)) & is_set(
            partner_fits, slot_on(couple, 1 - side)
        )
    return list_flagged(flags, length, first, out, 0)


@kernel
def _in_partnerships(
    people: People,
    habits: Habits,
    may_tell: np.ndarray,
    ties: Partnerships,
    couples: np.ndarray,
    by_pair: np.ndarray,
    weights: np.ndarray,
    records: PrepRecords,
    now: int,
    key: int,
    habits_key: int,
    asked: np.record,
    fits: np.ndarray,
    surely: np.ndarray,
    side: int,
    noted: np.ndarray,
) -> None:
    """Set a bit in `noted` for each person on one side who had an act that counts for a line.

    A draw below `surely` means that there was such an act, whatever the couple's habits. That bound is for
    a partner who cannot have disclosed, and then for one who may have. Few couples need a closer look.
    """
    listed, needs_telling, needs_tests = shortlist(), asked.disclosed, asked.untested > 0
    for first in range(0, len(couples), SHORTLIST):
        found = 0
        for index in listed[: _list_couples(couples, fits, side, first, listed)]:
            couple = couples[unsigned(index)]
            own, partner = slot_on(couple, side), slot_on(couple, 1 - side)
            is_sure = uniform(key, pair_counter(own, partner)) < surely[unsigned(is_set(may_tell, partner))]
            may_count = True
            if needs_telling:
                is_sure &= reticence(partner, own, habits_key) < habits.least_told
                may_count = reticence(partner, own, habits_key) < habits.most_told
            is_sure &= not needs_tests
            noted[unsigned(own >> WORD_SHIFT)] |= wide(is_sure) << (own & (WORD - 1))
            if may_count & (not is_sure):
                listed[found] = index
                found += 1
                prefetch(ties.details, index)
                prefetch(people.rows, partner)
                prefetch(people.case_of, partner * is_set(may_tell, partner))
                prefetch(records.tested, partner * needs_tests)
        for index in listed[:found] if habits.discloses else listed[:0]:
            partner = slot_on(couples[index], 1 - side)
            prefetch(people.courses, people.case_of[partner * is_set(may_tell, partner)])
        for index in listed[:found]:
            own, partner = slot_on(couples[index], side), slot_on(couples[index], 1 - side)
            if needs_tests and now - wide(records.tested[partner]) < asked.untested:
                continue
            began = wide(ties.details[index].start)
            is_told = is_set(may_tell, partner) == 1 and tells(
                people, habits, partner, own, began, habits_key
            )
            if asked.disclosed and not is_told:
                continue
            draw = uniform(key, pair_counter(own, partner))
            if draw >= surely[wide(is_told)]:
                acts, use = conduct(people, habits, records, own, partner, is_told, habits_key)
                acts *= by_pair[ties.details[index].pair] * (weights[index] if len(weights) else 1.0)
                if not _happens(acts * (1 - use * asked.unprotected), draw):
                    continue
            set_bit(noted, own, 1)


@kernel
def _stamp(noted: np.ndarray, ticks: np.ndarray, now: int) -> None:
    for index, word in enumerate(noted):
        while word:
            ticks[unsigned(WORD * index + lowest_bit(word))] = now
            word &= word - 1


def _least_chances(given: Indications, habits: Habits, fewest_acts: float) -> np.ndarray:
    """Return the lowest chance that any couple has of an act that counts, as [line, whether one has told]."""
    usual = 1.0 if habits.kinds[:, 0].any() else habits.kinds[:, 2].max()
    most_use = np.array([usual, max(usual, habits.use_once_told)])
    acts = fewest_acts * min(habits.acts_on_prep, 1) * np.array([1, habits.acts_once_told])
    return np.asarray(-np.expm1(-acts * (1 - most_use * given.lines["unprotected"][:, None])))


def _note_in_layer(
    state: State, prep: Prep, network: Network, ago: int, steps: float, aware: np.ndarray, noted: np.ndarray
) -> None:
    layer, ties, given = network.layer, network.ties, prep.indications[network.layer.name]
    assert layer.habits
    weights, acts = ties.weights[: network.size], steps * layer.acts.number.sum(axis=1)
    if layer.dilution:
        diluted = dilution_of(state, layer, network.members)
        weights = (diluted * weights if len(weights) else diluted).astype(np.float32)
    couples, may_tell = network.members.view(np.int64).ravel(), aware * layer.habits.discloses
    setting = state.people, layer.habits, may_tell, ties, couples, acts, weights, state.prep
    keys = state.now - ago, state.key("indicated", layer.name, ago), state.lasting_key("habits")
    least = _least_chances(given, layer.habits, acts.min() * weights.min(initial=1))
    for asked, by_cell, surely in zip(given.lines, given.fits, least, strict=True):
        fits = np.full((2, len(noted)), -1)
        for side in np.flatnonzero(~by_cell.all(axis=(1, 2))).tolist():
            _mark_cells(state.people, by_cell[side], fits[side])
        fits[0] &= ~aware
        fits[1] &= may_tell if asked["disclosed"] else -1
        for side in range(2):
            _in_partnerships(*setting, *keys, asked, fits, surely, side, noted)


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
            cell = cell_of(people, slot)
            band, age = band_and_age(mixing, cell)
            is_user, met, share = records.state[slot] >= USER, strangers[mixing.class_of[band]], 0.0
            for line, asked in enumerate(given.lines):
                if given.fits[line, 0][cell]:
                    use_left = (habits.use_on_prep if is_user else 1.0) * asked.unprotected
                    counts = _share_unprotected(people, habits, acts, met, wide(slot), use_left, habits_key)
                    share = max(share, counts)
            share *= contacts[band, age]
            if _happens(share * (habits.acts_on_prep if is_user else 1.0), uniform(key, slot)):
                records.indicated[slot] = now


def note(state: State, prep: Prep, ago: int = 0, steps: float = 1.0) -> None:
    """Note the indications in this many steps' acts on the present network, as of this many steps ago."""
    people, tick, habits_key = state.people, state.now - ago, state.lasting_key("habits")
    noted, aware = np.zeros((2, state.slots // WORD + 1), np.int64)
    if networks := [each for each in state.networks if each.layer.name in prep.indications]:
        _mark_aware(people, aware)
    for network in networks:
        _note_in_layer(state, prep, network, ago, steps, aware, noted)
    _stamp(noted, state.prep.indicated, tick)
    for one_off in state.parameters.one_off:
        if (given := prep.indications.get(one_off.name)) and one_off.habits:
            mixing, key = one_off.mixing, state.key("indicated", one_off.name, ago)
            rates = contact_rates(people.heads, mixing)
            contacts = steps * (mixing.wanted if mixing.one_way else rates.per_person)
            strangers = _strangers(people.heads, mixing, one_off.habits, rates.on_link)
            rules = given, one_off.habits, mixing, one_off.acts, strangers
            _in_contacts(people, *rules, contacts, contacts.max(), state.prep, tick, key, habits_key)
