"""Pre-exposure prophylaxis in a step: finding who could start, and choosing those who do."""

import numpy as np

from hivmix.agents.care_parameters import Prep, PrepRules
from hivmix.agents.compiling import SHORTLIST, flag_list, kernel, shortlist, unsigned, wide
from hivmix.agents.courses import knows
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import SLOT, STRATUM, USED, VACANT, People, cells_of, list_flagged
from hivmix.agents.prep_records import FORMER_USER, NEVER_USED, USER, PrepRecords
from hivmix.agents.prep_users import START, has_visit, is_indicated, review_users, start, test_others
from hivmix.agents.rng import bits, stochastic_round, uniform, uniforms
from hivmix.agents.state import State
from hivmix.agents.targets import RUNNER, enough_for, first_in_line

_COUNTED, _USERS, _WAITING = range(3)  # by group: those of whom coverage is a share, and two parts of them


@kernel
def _find_waiting(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    now: int,
    counts: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """List those who could start, and count them and the users by group. The last group is for nobody."""
    flags, listed, found = flag_list(), shortlist(), 0
    for first in range(0, people.sizes[USED], SHORTLIST):
        length = min(SHORTLIST, people.sizes[USED] - first)
        for offset in range(length):
            place = unsigned(first + offset)
            is_wanted = (
                records.is_listed[place] if rules.waiting_list else is_indicated(rules, records, place, now)
            )
            flags[offset] = (records.state[place] == USER) | is_wanted & (records.state[place] < USER)
        for slot in listed[: list_flagged(flags, length, first, listed, 0)]:
            if people.rows[unsigned(slot), STRATUM] == VACANT:
                continue
            group = rules.rates[unsigned(type_of(people, rules.type_of, slot))].group
            is_user = records.state[unsigned(slot)] == USER
            is_unaware = not knows(people, disease, wide(slot))
            may_start = is_unaware & (not is_user) & (group >= 0)
            counts[_COUNTED, group] += is_unaware | rules.waiting_list
            counts[_USERS, group] += is_user
            counts[_WAITING, group] += may_start
            waiting[unsigned(found)] = slot
            found += may_start
    return found


@kernel
def _taking_it_up(
    people: People, rules: PrepRules, records: PrepRecords, slots: np.ndarray, now: int, key: int
) -> int:
    """Bernoulli trials: keep at the front those who start at their own rate. Returns how many they are."""
    found = 0
    for slot in slots:
        rates = rules.rates[unsigned(type_of(people, rules.type_of, slot))]
        chance = (
            rates.uptake
            if records.state[slot] == NEVER_USED
            else rates.restart * (records.since[slot] != now)
        )
        slots[unsigned(found)] = slot
        found += uniform(bits(key, START), slot) < chance
    return found


@kernel
def _line_up(
    people: People, rules: PrepRules, slots: np.ndarray, most: float, key: int, out: np.ndarray
) -> int:
    """Give these people a place in their group's line, but leave out those who draw more than `most`."""
    found = 0
    for slot in slots:
        wait = uniform(bits(key, START), slot)
        if wait < most:
            out[found].index, out[found].wait = slot, wait
            out[found].group = rules.rates[type_of(people, rules.type_of, slot)].group
            found += out[found].group >= 0
    return found


@kernel
def _start_all(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    window: float,
    now: int,
    key: int,
    slots: np.ndarray,
) -> None:
    for slot in slots:
        start(people, disease, rules, records, wide(slot), window, now, key)


def step(state: State, prep: Prep, window: float) -> None:
    """Review the users, and let others start: at their own rates, or to make up each group's coverage."""
    people, rules, key, now = state.people, prep.rules, state.key("prep"), state.now
    setting = people, state.parameters.disease, rules, state.prep
    users = state.threads.room(review_users, state.slots, SLOT)
    users = users[: review_users(*setting, window, now, key, users)]
    if rules.needs_tests:
        test_others(*setting, now, key, state.lasting_key("care"))
    starting = users[:0]
    if rules.is_open:
        counts = np.zeros((3, len(prep.coverage) + 1), np.int64)
        waiting = state.threads.room(_find_waiting, state.slots, SLOT)
        waiting = waiting[: _find_waiting(*setting, now, counts, waiting)]
        if rules.by_coverage:
            starting = _fill_places(state, prep, users, waiting, counts[:, :-1])
        else:
            starting = waiting[: _taking_it_up(people, rules, state.prep, waiting, now, key)]
        _start_all(*setting, window, now, key, starting)
    state.prep_users = np.concatenate([users, starting])


@kernel
def _free_to_stop(rules: PrepRules, records: PrepRecords, users: np.ndarray, now: int) -> int:
    """Keep at the front the users who are not in the middle of a dose. Returns how many they are."""
    found = 0
    for slot in users:
        users[found] = slot
        found += not records.is_long_acting[slot] or has_visit(rules, records, wide(slot), now)
    return found


def _fill_places(
    state: State, prep: Prep, users: np.ndarray, waiting: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return those who are to start. Users have to stop only if their group's coverage has been lowered."""
    key = state.key("prep")

    def first(slots: np.ndarray, places: np.ndarray, of: np.ndarray) -> np.ndarray:
        most = float((enough_for(places) / np.maximum(of, 1))[places > 0].max(initial=0))
        runners = state.threads.room(_line_up, len(slots), RUNNER)
        return first_in_line(runners[: _line_up(state.people, prep.rules, slots, most, key, runners)], places)

    rounding = uniforms(state.lasting_key("prep places"), np.arange(len(prep.coverage)))
    places = (prep.coverage * counts[_COUNTED] + rounding).astype(np.int64) - counts[_USERS]
    before = state.prep_coverage if len(state.prep_coverage) else prep.coverage
    surplus = np.where(prep.coverage < before, -places, 0).clip(min=0)
    if surplus.any():
        users = users[state.prep.state[users] == USER]
        users = users[: _free_to_stop(prep.rules, state.prep, users, state.now)]
        leaving = first(users, surplus, np.zeros_like(surplus))
        state.prep.state[leaving], state.prep.since[leaving] = FORMER_USER, state.now
        types = prep.rules.type_of[cells_of(state.people, leaving)]
        surplus -= np.bincount(prep.rules.rates["group"][types], minlength=len(surplus))
    state.prep_coverage = np.where(surplus > 0, before, prep.coverage)  # so that the rest stop later
    places = places.clip(min=0)
    if prep.rules.waiting_list:  # an offer to a user, or to someone since diagnosed, is lost
        places = stochastic_round(places * counts[_WAITING] / np.maximum(counts[_COUNTED], 1), key)
    return first(waiting, places, counts[_WAITING])
