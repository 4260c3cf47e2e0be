"""One person and PrEP: their tests, starting and stopping, and how well it protects them."""

from math import floor, log1p

import numpy as np

from hivmix.agents.care_parameters import Prep, PrepRules
from hivmix.agents.compiling import SHORTLIST, flag_list, inline, kernel, real, shortlist, unsigned, wide
from hivmix.agents.continuum import ADHERES, is_tester, lifelong, take_test
from hivmix.agents.courses import is_provided, knows
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import BORN, NEGATIVE, SLOT, STRATUM, USED, VACANT, People, list_flagged
from hivmix.agents.prep_records import FORMER_USER, NEVER_USED, PROVIDED, USER, PrepRecords
from hivmix.agents.rng import bits, exponential, uniform
from hivmix.agents.state import State

_STOP, _TEST, _FORM, START = range(4)  # the counters of a step's further keys
_SLACK = 1e-3  # steps, so that an interval of nearly whole steps counts as whole


@inline
def _is_due(interval: float, since: int) -> bool:
    """Tell whether a whole number of intervals was completed in the last step."""
    return (interval > 0) & (since - floor((since + _SLACK) / interval) * interval < 1 - _SLACK)


@inline
def _tests_negative(
    people: People, disease: Disease, records: PrepRecords, slot: int, window: float, now: int
) -> bool:
    """Test a person, and note when."""
    records.tested[slot] = now
    take_test(people, disease, slot, window, now)
    return not knows(people, disease, slot)


@inline
def is_indicated(rules: PrepRules, records: PrepRecords, slot: int, now: int) -> bool:
    """Tell whether a person has had an indication lately, or needs none."""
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
def start(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: PrepRecords,
    slot: int,
    window: float,
    now: int,
    key: int,
) -> None:
    """Test a person, and put them on PrEP unless they turn out to have HIV."""
    if _tests_negative(people, disease, records, slot, window, now):
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        records.state[slot], records.since[slot], records.is_long_acting[slot] = (
            USER,
            now,
            uniform(bits(key, _FORM), slot) < rates.long_acting,
        )


@inline
def has_visit(rules: PrepRules, records: PrepRecords, slot: int, now: int) -> bool:
    """Tell whether a user is due for a test, or a dose."""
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
    is_oral, is_visit = not records.is_long_acting[slot], has_visit(rules, records, slot, now)
    is_own_choice = records.state[slot] == USER
    if is_own_choice and (is_visit or is_oral):
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        chance = rates.stop if is_oral else rates.missed_dose
        if rates.group < 0 or uniform(bits(key, _STOP), slot) < chance:
            return False
    if is_visit and not _tests_negative(people, disease, records, slot, window, now):
        return False
    is_reviewed = is_visit or (is_oral and rules.visits[0] == 0)
    if is_own_choice and is_reviewed and not is_indicated(rules, records, slot, now):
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
def review_users(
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
                    start(people, disease, rules, records, wide(slot), window, now, key)
                records.state[slot] = PROVIDED if records.state[slot] == USER else records.state[slot]
            else:
                records.state[slot] = PROVIDED if is_held else records.state[slot]
                if not _stays(people, disease, rules, records, wide(slot), window, now, key):
                    records.state[slot], records.since[slot] = FORMER_USER, now
            users[found] = slot
            found += records.state[slot] >= USER
    return found


@kernel
def test_others(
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
                and is_indicated(rules, records, slot, now)
            )


@kernel
def recall_tests(people: People, rules: PrepRules, records: PrepRecords, now: int, key: int) -> None:
    """Give each of the first people the time of their last routine test."""
    for slot in range(people.sizes[USED]):
        rates, ago = rules.rates[type_of(people, rules.type_of, slot)], float(now)
        if rates.testing > 0:  # a geometric number of steps, as the step now beginning draws its own tests
            ago = min(ago, 1 + exponential(bits(key, -1), slot) / -log1p(-real(rates.testing)))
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
