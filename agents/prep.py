"""Pre-exposure prophylaxis: who starts it, their tests and reviews, who stops, and how well it protects."""

import numpy as np

from hivmix.agents.care_parameters import Prep, PrepRules
from hivmix.agents.compiling import inline, kernel, real, unsigned, wide
from hivmix.agents.continuum import ADHERES, detectable_for, is_tester, lifelong
from hivmix.agents.courses import UNAWARE, is_provided, note_diagnosis
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import BORN, NEGATIVE, STRATUM, USED, VACANT, People
from hivmix.agents.prep_records import FORMER_USER, NEVER_USED, PROVIDED, USER
from hivmix.agents.rng import bits, exponential, stochastic_round, uniform, uniforms
from hivmix.agents.state import State
from hivmix.agents.targets import RUNNER, first_in_line

_COUNTED, _USERS, _WAITING = range(3)  # by group: those of whom coverage is a share, and two parts of them
_STOP, _TEST, _START, _FORM = range(4)  # the counters of a step's further keys


@inline
def _is_due(interval: float, since: int) -> bool:
    """Tell whether a whole number of intervals was completed in the last step."""
    return interval > 0 and since > 0 and since % interval < 1 - 1e-4


@inline
def _knows(people: People, disease: Disease, slot: int) -> bool:
    has_hiv = disease.status[people.rows[slot, STRATUM]] != NEGATIVE
    return has_hiv and people.courses[people.case_of[slot]].care != UNAWARE


@inline
def _tests_negative(
    people: People, disease: Disease, own: np.record, slot: int, window: float, now: int
) -> bool:
    """Test a person, who learns of any infection that is past the window period."""
    own.tested = now
    if disease.status[people.rows[slot, STRATUM]] == NEGATIVE:
        return True
    if detectable_for(window, people.cases[people.case_of[slot]], now) >= 0:
        note_diagnosis(people, disease, wide(people.case_of[slot]), now)
    return not _knows(people, disease, slot)


@inline
def _is_indicated(rules: PrepRules, own: np.record, now: int) -> bool:
    return rules.within == 0 or now - wide(own.indicated) <= rules.within


@inline
def _takes_routine_test(
    people: People, rules: PrepRules, rates: np.record, own: np.record, slot: int, now: int, key: int
) -> bool:
    """Tell whether a person who is not on PrEP is tested now. After PrEP, the interval runs from its end."""
    first = wide(people.rows[slot, BORN]) + rules.entry_age if own.state == NEVER_USED else wide(own.since)
    is_due = rates.every > 0 and (now - first) % real(rates.every) < 1 - 1e-4
    return is_due or (rates.testing > 0 and uniform(bits(key, _TEST), slot) < rates.testing)


@inline
def _start(
    people: People,
    disease: Disease,
    rules: PrepRules,
    own: np.record,
    slot: int,
    window: float,
    now: int,
    key: int,
) -> None:
    if _tests_negative(people, disease, own, slot, window, now):
        rates = rules.rates[type_of(people, rules.type_of, slot)]
        own.state, own.since, own.is_long_acting = (
            USER,
            now,
            uniform(bits(key, _FORM), slot) < rates.long_acting,
        )


@inline
def _stays(
    people: People,
    disease: Disease,
    rules: PrepRules,
    own: np.record,
    slot: int,
    window: float,
    now: int,
    key: int,
) -> bool:
    """Tell whether a user goes on. One on the long-acting form can stop only when a dose is due."""
    rates = rules.rates[type_of(people, rules.type_of, slot)]
    has_visit = _is_due(rules.visits[1] if own.is_long_acting else rules.visits[0], now - wide(own.since))
    if own.state == USER and (has_visit or not own.is_long_acting):
        chance = rates.missed_dose if own.is_long_acting else rates.stop
        if rates.group < 0 or (chance > 0 and uniform(bits(key, _STOP), slot) < chance):
            return False
    if has_visit and not _tests_negative(people, disease, own, slot, window, now):
        return False
    is_reviewed = own.state == USER and (has_visit or (rules.visits[0] == 0 and not own.is_long_acting))
    if is_reviewed and not _is_indicated(rules, own, now):
        own.is_listed = False
        return False
    return not _knows(people, disease, slot)


@kernel
def _review(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: np.ndarray,
    window: float,
    now: int,
    key: int,
    lasting_key: int,
    counts: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """Let people be tested, stop, and start at their own rates. Lists those who wait for a place."""
    found = 0
    for slot in range(people.sizes[USED]):
        own, is_held = records[unsigned(slot)], is_provided(people, disease.with_prep, slot)
        is_idle = own.state < USER and not (is_held or rules.needs_tests or _is_indicated(rules, own, now))
        if is_idle or people.rows[unsigned(slot), STRATUM] == VACANT:
            continue
        rates, was_user = rules.rates[type_of(people, rules.type_of, slot)], own.state >= USER
        if was_user:
            is_dropped = own.state == PROVIDED and not is_held
            own.state = PROVIDED if is_held else own.state
            if is_dropped or not _stays(people, disease, rules, own, slot, window, now, key):
                own.state, own.since = FORMER_USER, now
        elif is_held and not _knows(people, disease, slot):
            _start(people, disease, rules, own, slot, window, now, key)
            own.state = PROVIDED if own.state == USER else own.state
        elif (
            rules.needs_tests
            and _takes_routine_test(people, rules, rates, own, slot, now, key)
            and is_tester(people, real(rates.never), slot, lasting_key)
            and not _knows(people, disease, slot)
        ):
            own.tested = now
            is_negative = disease.status[people.rows[slot, STRATUM]] == NEGATIVE
            own.is_listed |= rules.is_open and is_negative and _is_indicated(rules, own, now)
        if not rules.is_open or rates.group < 0 or own.state == PROVIDED:
            continue

        is_wanted = own.is_listed if rules.waiting_list else _is_indicated(rules, own, now)
        may_start = is_wanted and own.state < USER and not _knows(people, disease, slot)
        if rules.by_coverage:
            counts[_COUNTED, rates.group] += (
                may_start or own.state == USER or (rules.waiting_list and is_wanted)
            )
            counts[_USERS, rates.group] += own.state == USER
            counts[_WAITING, rates.group] += may_start
            waiting[found] = slot
            found += may_start
        elif may_start and not was_user:
            chance = rates.uptake if own.state == NEVER_USED else rates.restart
            if uniform(bits(key, _START), slot) < chance:
                _start(people, disease, rules, own, slot, window, now, key)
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
            found += 1
    return found


@kernel
def _start_all(
    people: People,
    disease: Disease,
    rules: PrepRules,
    records: np.ndarray,
    window: float,
    now: int,
    key: int,
    slots: np.ndarray,
) -> None:
    for slot in slots:
        _start(people, disease, rules, records[slot], wide(slot), window, now, key)


def step(state: State, prep: Prep, window: float) -> None:
    """Review everyone, and bring each group to its coverage."""
    people, rules, key = state.people, prep.rules, state.key("prep")
    setting = people, state.parameters.disease, rules, state.prep, window, state.now, key
    counts, waiting = np.zeros((3, len(prep.coverage)), np.int64), np.empty(state.slots, np.int32)
    waiting = waiting[: _review(*setting, state.lasting_key("care"), counts, waiting)]
    before, state.prep_coverage = state.prep_coverage, prep.coverage
    if not (rules.is_open and rules.by_coverage):
        return

    def first(slots: np.ndarray, places: np.ndarray, of: np.ndarray) -> np.ndarray:
        # Six standard deviations more than the places, so that the line is long enough.
        most = float(((places + 6 * np.sqrt(places) + 18) / np.maximum(of, 1))[places > 0].max(initial=0))
        runners = np.empty(len(slots), RUNNER)
        return first_in_line(runners[: _line_up(people, rules, slots, most, key, runners)], places)

    rounding = uniforms(state.lasting_key("prep places"), np.arange(len(prep.coverage)))
    places = (prep.coverage * counts[_COUNTED] + rounding).astype(np.int64) - counts[_USERS]
    if len(before) and (surplus := np.where(prep.coverage < before, -places, 0).clip(min=0)).any():
        is_user = (state.prep["state"][: state.slots] == USER) & (
            people.rows[: state.slots, STRATUM] != VACANT
        )
        leaving = first(np.flatnonzero(is_user).astype(np.int32), surplus, counts[_USERS])
        state.prep["state"][leaving], state.prep["since"][leaving] = FORMER_USER, state.now
    places = places.clip(min=0)
    if rules.waiting_list:  # an offer to a user, or to someone since diagnosed, is lost
        places = stochastic_round(places * counts[_WAITING] / np.maximum(counts[_COUNTED], 1), key)
    _start_all(*setting, first(waiting, places, counts[_WAITING]))


@kernel
def recall_tests(people: People, rules: PrepRules, records: np.ndarray, now: int, key: int) -> None:
    """Give each of the first people the time of their last routine test."""
    for slot in range(people.sizes[USED]):
        rates, ago = rules.rates[type_of(people, rules.type_of, slot)], float(now)
        if rates.testing > 0:
            ago = min(ago, exponential(bits(key, -1), slot) / rates.testing)
        if rates.every > 0:
            ago = min(ago, (now - wide(people.rows[slot, BORN]) - rules.entry_age) % real(rates.every))
        records[slot].tested = now - int(ago) if is_tester(people, real(rates.never), slot, key) else 0


@kernel
def _adherence(people: People, slots: np.ndarray, key: int, out: np.ndarray) -> None:
    for index, slot in enumerate(slots):
        out[index] = lifelong(people, wide(slot), wide(ADHERES), key)


def adherence_of(state: State, prep: Prep, slots: np.ndarray) -> np.ndarray:
    """Return the class of adherence that each of these people has, or would have, for life."""
    ranks = np.empty(len(slots))
    _adherence(state.people, np.ascontiguousarray(slots, np.int32), state.lasting_key("care"), ranks)
    return prep.adherence[:-1].searchsorted(ranks)


def risk_left(state: State, prep: Prep, slots: np.ndarray) -> np.ndarray:
    """Return the share of each of these people's risk that PrEP leaves.

    1 - efficacy on it,    and 1 - efficacy x 2^(-time since stopping / half-life) after the long-acting form
    """
    own = state.prep[slots]
    is_user, stopped_for = own["state"] >= USER, state.now - own["since"].astype(float) + 0.5
    tail = 0.5 ** (stopped_for / prep.half_life) if prep.half_life else 0.0
    long_acting = prep.long_acting_efficacy * np.where(is_user, 1, tail)
    oral = prep.efficacy[adherence_of(state, prep, slots)] * is_user
    return 1 - np.where(own["is_long_acting"], long_acting, oral)
