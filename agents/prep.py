"""Pre-exposure prophylaxis: who starts it, their tests and reviews, who stops, and how well it protects."""

from math import floor

import numpy as np

from hivmix.agents.care_parameters import Prep, PrepRules
from hivmix.agents.compiling import SHORTLIST, flag_list, inline, kernel, real, shortlist, unsigned, wide
from hivmix.agents.continuum import ADHERES, detectable_for, is_tester, lifelong
from hivmix.agents.courses import is_provided, knows, note_diagnosis
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import BORN, NEGATIVE, SLOT, STRATUM, USED, VACANT, People, cells_of, list_flagged
from hivmix.agents.prep_records import FORMER_USER, NEVER_USED, PROVIDED, USER, PrepRecords
from hivmix.agents.rng import bits, exponential, stochastic_round, uniform, uniforms
from hivmix.agents.state import State
from hivmix.agents.targets import RUNNER, enough_for, first_in_line

_COUNTED, _USERS, _WAITING = range(3)  # by group: those of whom coverage is a share, and two parts of them
_STOP, _TEST, _START, _FORM = range(4)  # the counters of a step's further keys
_SLACK = 1e-3  # steps, so that an interval of nearly whole steps counts as whole


@inline
def _is_due(interval: float, since: int) -> bool:
    """Tell whether a whole number of intervals was completed in the last step."""
    return (interval > 0) & (since - floor((since + _SLACK) / interval) * interval < 1 - _SLACK)


@inline
def _tests_negative(
    people: People, disease: Disease, records: PrepRecords, slot: int, window: float, now: int
) -> bool:
    """Test a person, who learns of any infection that is past the window period."""
    records.tested[slot] = now
    if disease.status[people.rows[slot, STRATUM]] == NEGATIVE:
        return True
    if detectable_for(window, people.cases[people.case_of[slot]], now) >= 0:
        note_diagnosis(people, disease, wide(people.case_of[slot]), now)
    return not knows(people, disease, slot)


@inline
def _is_indicated(rules: PrepRules, records: PrepRecords, slot: int, now: int) -> bool:
    return (rules.within == 0) | (now - wide(records.indicated[slot]) <= rules.within)


@inline
def _takes_routine_test(
    people: People, rules: PrepRules, rates: np.record, records: PrepRecords, slot: int, now: int, key: int
) -> bool:
    """Tell whether a person who is not on PrEP is tested now. After PrEP, the interval runs from its end."""
    first = (
        wide(people.rows[slot, BORN]) + rules.entry_age
        if records.state[slot] == NEVER_USED
        else wide(records.since[slot])
    )
    is_due = _is_due(real(rates.every), now - first)
    return is_due or (rates.testing > 0 and uniform(bits(key, _TEST), slot) < rates.testing)


@inline
def _start(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    slot: int,
    window: float,
    now: int,
    key: int,
) -> None:
    if _tests_negative(people, disease, records, slot, window, now):
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        records.state[slot], records.since[slot], records.is_long_acting[slot] = (
            USER,
            now,
            uniform(bits(key, _FORM), slot) < rates.long_acting,
        )


@inline
def _has_visit(rules: PrepRules, records: PrepRecords, slot: int, now: int) -> bool:
    interval = rules.visits[1] if records.is_long_acting[slot] else rules.visits[0]
    return _is_due(interval, now - wide(records.since[slot]))


@inline
def _stays(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    slot: int,
    window: float,
    now: int,
    key: int,
) -> bool:
    """Tell whether a user goes on. One on the long-acting form can stop only when a dose is due."""
    is_oral, has_visit = not records.is_long_acting[slot], _has_visit(rules, records, slot, now)
    is_own_choice = records.state[slot] == USER
    if is_own_choice and (has_visit or is_oral):
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        if rates.group < 0 or uniform(bits(key, _STOP), slot) < (
            rates.stop if is_oral else rates.missed_dose
        ):
            return False
    if has_visit and not _tests_negative(people, disease, records, slot, window, now):
        return False
    is_reviewed = has_visit or (is_oral and rules.visits[0] == 0)
    if is_own_choice and is_reviewed and not _is_indicated(rules, records, slot, now):
        records.is_listed[slot] = False
        return False
    if not (is_own_choice or is_provided(people, disease.with_prep, slot)):
        # A programme lets go of members as they are infected, which nobody knows before their next test.
        has_hiv = disease.status[people.rows[slot, STRATUM]] != NEGATIVE
        if is_reviewed or (is_oral and not has_hiv):
            return False
    return not knows(people, disease, slot)


@inline
def _list_users(people: People, disease: Disease, records: PrepRecords, first: int, out: np.ndarray) -> int:
    """List the users in a block of slots, and those whom a programme would have start."""
    flags, length = flag_list(), min(SHORTLIST, people.sizes[USED] - first)
    for offset in range(length):
        slot = unsigned(first + offset)
        flags[offset] = (records.state[slot] >= USER) | is_provided(people, disease.with_prep, slot)
    return list_flagged(flags, length, first, out, 0)


@kernel
def _review_users(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    window: float,
    now: int,
    key: int,
    users: np.ndarray,
) -> int:
    """Follow programmes of PrEP, and let users be tested and stop. Lists those who remain."""
    listed, found = shortlist(), 0
    for first in range(0, people.sizes[USED], SHORTLIST):
        for slot in listed[: _list_users(people, disease, records, first, listed)]:
            is_held = is_provided(people, disease.with_prep, wide(slot))
            if people.rows[slot, STRATUM] == VACANT:
                records.state[slot] = NEVER_USED
                continue
            if records.state[slot] < USER:
                if not knows(people, disease, wide(slot)):
                    _start(people, disease, rules, records, wide(slot), window, now, key)
                records.state[slot] = PROVIDED if records.state[slot] == USER else records.state[slot]
            else:
                records.state[slot] = PROVIDED if is_held else records.state[slot]
                if not _stays(people, disease, rules, records, wide(slot), window, now, key):
                    records.state[slot], records.since[slot] = FORMER_USER, now
            users[found] = slot
            found += records.state[slot] >= USER
    return found


@kernel
def _test_others(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    now: int,
    key: int,
    lasting_key: int,
) -> None:
    """Note the routine tests of those who are not on PrEP, at which the indicated join any waiting list."""
    for slot in range(people.sizes[USED]):
        stratum = people.rows[unsigned(slot), STRATUM]
        if stratum == VACANT:
            continue
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        if (
            _takes_routine_test(people, rules, rates, records, slot, now, key)
            and records.state[slot] < USER
            and is_tester(people, real(rates.never), slot, lasting_key)
            and not knows(people, disease, slot)
        ):
            records.tested[slot] = now
            records.is_listed[slot] |= (
                rules.is_open
                and disease.status[stratum] == NEGATIVE
                and _is_indicated(rules, records, slot, now)
            )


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
                records.is_listed[place] if rules.waiting_list else _is_indicated(rules, records, place, now)
            )
            flags[offset] = (records.state[place] == USER) | is_wanted & (records.state[place] < USER)
        for slot in listed[: list_flagged(flags, length, first, listed, 0)]:
            if people.rows[unsigned(slot), STRATUM] == VACANT:
                continue
            group = rules.rates[unsigned(type_of(people, rules.type_of, slot))].group
            is_user, is_unaware = (
                records.state[unsigned(slot)] == USER,
                not knows(people, disease, wide(slot)),
            )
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
        found += uniform(bits(key, _START), slot) < chance
    return found


@kernel
def _line_up(
    people: People, rules: PrepRules, slots: np.ndarray, most: float, key: int, out: np.ndarray
) -> int:
    """Give these people a place in their group's line, but leave out those who draw more than `most`."""
    found = 0
    for slot in slots:
        wait = uniform(bits(key, _START), slot)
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
        _start(people, disease, rules, records, wide(slot), window, now, key)


def step(state: State, prep: Prep, window: float) -> None:
    """Review the users, and let others start: at their own rates, or to make up each group's coverage."""
    people, rules, key, now = state.people, prep.rules, state.key("prep"), state.now
    setting = people, state.parameters.disease, rules, state.prep
    users = np.empty(state.slots, SLOT)
    users = users[: _review_users(*setting, window, now, key, users)]
    if rules.needs_tests:
        _test_others(*setting, now, key, state.lasting_key("care"))
    starting = users[:0]
    if rules.is_open:
        counts, waiting = np.zeros((3, len(prep.coverage) + 1), np.int64), np.empty(state.slots, SLOT)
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
        found += not records.is_long_acting[slot] or _has_visit(rules, records, wide(slot), now)
    return found


def _fill_places(
    state: State, prep: Prep, users: np.ndarray, waiting: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return those who are to start. Users have to stop only if their group's coverage has been lowered."""
    key = state.key("prep")

    def first(slots: np.ndarray, places: np.ndarray, of: np.ndarray) -> np.ndarray:
        most = float((enough_for(places) / np.maximum(of, 1))[places > 0].max(initial=0))
        runners = np.empty(len(slots), RUNNER)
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


@kernel
def recall_tests(people: People, rules: PrepRules, records: PrepRecords, now: int, key: int) -> None:
    """Give each of the first people the time of their last routine test."""
    for slot in range(people.sizes[USED]):
        rates, ago = rules.rates[type_of(people, rules.type_of, slot)], float(now)
        if rates.testing > 0:
            ago = min(ago, exponential(bits(key, -1), slot) / rates.testing)
        if rates.every > 0:
            ago = min(ago, (now - wide(people.rows[slot, BORN]) - rules.entry_age) % real(rates.every))
        records.tested[slot] = now - int(ago) if is_tester(people, real(rates.never), slot, key) else 0


@kernel
def _adherence(people: People, slots: np.ndarray, key: int, out: np.ndarray) -> None:
    for index, slot in enumerate(slots):
        out[index] = lifelong(people, wide(slot), wide(ADHERES), key)


def adherence_of(state: State, prep: Prep, slots: np.ndarray) -> np.ndarray:
    """Return the class of adherence that each of these people has, or would have, for life."""
    ranks = np.empty(len(slots))
    _adherence(state.people, np.ascontiguousarray(slots, SLOT), state.lasting_key("care"), ranks)
    return prep.adherence[:-1].searchsorted(ranks)


def risk_left(state: State, prep: Prep, slots: np.ndarray) -> np.ndarray:
    """Return the share of each of these people's risk that PrEP leaves.

    1 - efficacy on it,    and 1 - efficacy x 2^(-time since stopping / half-life) after the long-acting form
    """
    own = PrepRecords(*(column[slots] for column in state.prep))
    is_user, stopped_for = own.state >= USER, state.now - own.since.astype(float) + 0.5
    tail = 0.5 ** (stopped_for / prep.half_life) if prep.half_life else 0.0
    long_acting = prep.long_acting_efficacy * np.where(is_user, 1, tail)
    oral = prep.efficacy[adherence_of(state, prep, slots)] * is_user
    return 1 - np.where(own.is_long_acting, long_acting, oral)
