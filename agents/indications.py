"""Indications for PrEP: noting who has had an act of a kind that shows a need for it.

Acts are a Poisson process, so one exponential number E tells whether a couple had any in a step, E < acts,
and whether any was unprotected, E < acts x (1 - use).
"""

import numpy as np

from hivmix.agents.care_parameters import Indications, Prep
from hivmix.agents.compiling import LOOK_AHEAD, inline, kernel, prefetch, wide
from hivmix.agents.contacts import contact_rates
from hivmix.agents.habits import conduct, dilution_of, has_told
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease, Habits, Layer
from hivmix.agents.partnerships import Partnerships
from hivmix.agents.people import People, cells_of, ids_of
from hivmix.agents.prep_records import USER
from hivmix.agents.rng import exponential, pair_counter, uniforms
from hivmix.agents.sampling import sample
from hivmix.agents.state import State


@inline
def _fits(given: Indications, line: int, own: int, partner: int, is_told: bool, untested_for: int) -> bool:
    asked = given.lines[line]
    is_shown = (is_told or not asked.disclosed) and untested_for >= asked.untested
    return is_shown and given.fits[line, 0, own] and given.fits[line, 1, partner]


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
    records: np.ndarray,
    size: int,
    now: int,
    key: int,
    habits_key: int,
) -> None:
    for index in range(size):
        for side in range(2):
            prefetch(people.rows, ties.members[min(index + LOOK_AHEAD, size - 1), side])
            prefetch(records, ties.members[min(index + LOOK_AHEAD, size - 1), side])
        a, b, details = wide(ties.members[index, 0]), wide(ties.members[index, 1]), ties.details[index]
        type_a, type_b = type_of(people, types, a), type_of(people, types, b)
        a_told = has_told(people, disease, habits, a, b, wide(details.start), habits_key)
        b_told = has_told(people, disease, habits, b, a, wide(details.start), habits_key)
        for line in range(len(given.lines)):
            for_a = _fits(given, line, type_a, type_b, b_told, now - wide(records[b].tested))
            for_b = _fits(given, line, type_b, type_a, a_told, now - wide(records[a].tested))
            if for_a or for_b:
                acts, use = conduct(people, habits, records, a, b, a_told or b_told, habits_key)
                acts *= by_pair[details.pair] * (weights[index] if len(weights) else 1.0)
                if exponential(key, pair_counter(a, b)) < acts * (1 - use * given.lines[line].unprotected):
                    records[a].indicated = now if for_a else records[a].indicated
                    records[b].indicated = now if for_b else records[b].indicated


def _in_contacts(state: State, prep: Prep, layer: Layer, given: Indications, steps: float) -> None:
    """Thinning: of those who had any contact, note those who had one that counts.

    A stranger is taken to have the habits of the person's own kind.
    """
    people, mixing, habits = state.people, layer.mixing, layer.habits
    assert habits
    any_act, unprotected = (
        given.fits[given.lines["unprotected"] == wanted, 0].any(axis=0)[prep.rules.type_of]
        for wanted in (False, True)
    )
    by_band = mixing.wanted if mixing.one_way else contact_rates(people.heads, mixing).per_person
    most = steps * habits.most_acts * mixing.by_cell(by_band) * (any_act | unprotected)
    slots = sample(people, state.threads, -np.expm1(-most), state.key("contacts", layer.name))
    cells, is_user = cells_of(people, slots), state.prep["state"][slots] >= USER
    always, never, usual = habits.always[cells], habits.never[cells], habits.use[cells]
    own = np.zeros(len(slots))
    if not habits.of_couple:
        ranks = uniforms(state.lasting_key("habits"), ids_of(people, slots))
        own = np.where(ranks < always, 1, np.where(ranks > 1 - never, 0, usual))

    def counts(use: np.ndarray | float) -> np.ndarray:
        """Return the chance that a contact has an act that counts."""
        share = 1 - np.maximum(use, own) * np.where(is_user, habits.use_on_prep, 1) * ~any_act[cells]
        return -np.expm1(-share * layer.acts.number[0].sum()) if layer.acts.are_several else share

    kept = always * counts(1.0) + never * counts(0.0) + (1 - always - never) * counts(usual)
    kept *= np.where(is_user, habits.acts_on_prep, 1) / habits.most_acts
    draws = uniforms(state.key("indicated", layer.name), slots)
    state.prep["indicated"][slots[draws * np.expm1(-most[cells]) > np.expm1(-most[cells] * kept)]] = state.now


def note(state: State, prep: Prep, steps: float = 1.0) -> None:
    """Note the indications in this many steps' acts, on the network as it is."""
    for network in state.networks:
        layer, ties = network.layer, network.ties
        if given := prep.indications.get(layer.name):
            weights = ties.weights[: network.size]
            if layer.dilution:
                diluted = dilution_of(state, layer, network.members)
                weights = (diluted * weights if len(weights) else diluted).astype(np.float32)
            assert layer.habits
            setting = state.people, state.parameters.disease, prep.rules.type_of, given, layer.habits, ties
            acts = steps * layer.acts.number.sum(axis=1), weights
            keys = state.key("indicated", layer.name), state.lasting_key("habits")
            _in_partnerships(*setting, *acts, state.prep, network.size, state.now, *keys)
    for one_off in state.parameters.one_off:
        if given := prep.indications.get(one_off.name):
            _in_contacts(state, prep, one_off, given, steps)
