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
    flag_list,
    inline,
    kernel,
    prefetch,
    shortlist,
    unsigned,
    wide,
)
from hivmix.agents.contacts import contact_rates
from hivmix.agents.habits import conduct, dilution_of, has_told, own_use
from hivmix.agents.mixing import band_and_age
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Acts, Disease, Habits, Mixing
from hivmix.agents.partnerships import A_HAS_HIV, B_HAS_HIV, Partnerships
from hivmix.agents.people import STRATUM, USED, VACANT, People, cell_of, id_of, list_flagged
from hivmix.agents.prep_records import USER, PrepRecords
from hivmix.agents.rng import pair_counter, uniform
from hivmix.agents.state import State


@inline
def _happens(expected: float, draw: float) -> bool:
    """Tell whether E < expected, where E = -ln(1 - draw). Bounds settle most cases without a logarithm."""
    return draw < expected and (draw * (1 + expected) < expected or draw < -expm1(-expected))


@inline
def _list_couples(
    people: People,
    types: np.ndarray,
    fits: np.ndarray,
    ties: Partnerships,
    needs_hiv: bool,
    first: int,
    length: int,
    out: np.ndarray,
) -> int:
    """List the uninfected ends of a block's partnerships that a line `fits`, as 2 x index + side."""
    flags, couples, found = flag_list(), shortlist(), 0
    for offset in range(length):  # two people with HIV have no use for PrEP
        marks = ties.marks[unsigned(first + offset)] & (A_HAS_HIV | B_HAS_HIV)
        flags[offset] = (marks != A_HAS_HIV | B_HAS_HIV) & ((marks != 0) | (not needs_hiv))
    for index in couples[: list_flagged(flags, length, first, couples, 0)]:
        type_a = unsigned(type_of(people, types, ties.members[unsigned(index), 0]))
        type_b = unsigned(type_of(people, types, ties.members[unsigned(index), 1]))
        marks = ties.marks[unsigned(index)]
        out[unsigned(found)] = 2 * index
        found += fits[0, type_a] & fits[1, type_b] & (marks & A_HAS_HIV == 0)
        out[unsigned(found)] = 2 * index + 1
        found += fits[0, type_b] & fits[1, type_a] & (marks & B_HAS_HIV == 0)
    return found


@kernel
def _in_partnerships(
    people: People,
    disease: Disease,
    types: np.ndarray,
    given: Indications,
    habits: Habits,
    ties: Partnerships,
    by_pair: np.ndarray,
    weights: np.ndarray,
    surely: np.ndarray,
    records: PrepRecords,
    size: int,
    now: int,
    key: int,
    habits_key: int,
) -> None:
    """Note each uninfected partner who had an act that counts. A draw below `surely` settles it."""
    ends, block = shortlist(), SHORTLIST // 2
    for line, asked in enumerate(given.lines):
        for first in range(0, size, block):
            length = min(block, size - first)
            found = _list_couples(people, types, given.fits[line], ties, asked.disclosed, first, length, ends)
            for position in range(found):
                soon = ends[min(position + LOOK_AHEAD, found - 1)]
                prefetch(records.indicated, ties.members[unsigned(soon >> 1), unsigned(soon & 1)])
                index, side = unsigned(ends[position] >> 1), ends[position] & 1
                own, partner = wide(ties.members[index, side]), wide(ties.members[index, 1 - side])
                if asked.untested > 0 and now - wide(records.tested[partner]) < asked.untested:
                    continue
                draw = uniform(key, pair_counter(own, partner))
                if asked.disclosed or draw >= surely[line]:
                    details = ties.details[index]
                    is_told = has_told(people, disease, habits, partner, own, wide(details.start), habits_key)
                    if asked.disclosed and not is_told:
                        continue
                    acts, use = conduct(people, habits, records, own, partner, is_told, habits_key)
                    acts *= by_pair[details.pair] * (weights[index] if len(weights) else 1.0)
                    if not _happens(acts * (1 - use * asked.unprotected), draw):
                        continue
                records.indicated[unsigned(own)] = now


def _least_chances(given: Indications, habits: Habits, fewest_acts: float) -> np.ndarray:
    """Return the chance of an act that counts, by line, for the most careful couple that there could be."""
    most_use = 1.0 if habits.kinds[:, 0].any() else max(habits.kinds[:, 2].max(), habits.use_once_told)
    acts = fewest_acts * habits.acts_once_told * min(habits.acts_on_prep, 1)
    return np.asarray(-np.expm1(-acts * (1 - most_use * given.lines["unprotected"])))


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
    for network in state.networks:
        layer, ties = network.layer, network.ties
        if (given := prep.indications.get(layer.name)) and layer.habits:
            weights = ties.weights[: network.size]
            if layer.dilution:
                diluted = dilution_of(state, layer, network.members)
                weights = (diluted * weights if len(weights) else diluted).astype(np.float32)
            setting = people, state.parameters.disease, types, given, layer.habits, ties
            acts, key = steps * layer.acts.number.sum(axis=1), state.key("indicated", layer.name, ago)
            surely = _least_chances(given, layer.habits, acts.min() * weights.min(initial=1))
            _in_partnerships(*setting, acts, weights, surely, state.prep, network.size, tick, key, habits_key)
    for one_off in state.parameters.one_off:
        if (given := prep.indications.get(one_off.name)) and one_off.habits:
            mixing, key = one_off.mixing, state.key("indicated", one_off.name, ago)
            rates = contact_rates(people.heads, mixing)
            contacts = steps * (mixing.wanted if mixing.one_way else rates.per_person)
            strangers = _strangers(people.heads, mixing, one_off.habits, rates.on_link)
            rules = types, given, one_off.habits, mixing, one_off.acts, strangers
            _in_contacts(people, *rules, contacts, contacts.max(), state.prep, tick, key, habits_key)
