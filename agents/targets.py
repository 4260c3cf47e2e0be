"""Meeting targets for the numbers diagnosed, treated and suppressed, by moving individuals.

Those who move are the winners of an exponential race, in which each runs at their own rate. That is the
same as multiplying everyone's rate by whatever factor meets the target.
"""

from dataclasses import replace
from math import log
from typing import Any, NamedTuple

import numpy as np

from hivmix.agents.allocation import allocated, by_stage
from hivmix.agents.care_parameters import COUNT, ELIGIBLE, Course, Target
from hivmix.agents.compiling import SHORTLIST, flag_list, inline, kernel, real, shortlist, unsigned, wide
from hivmix.agents.continuum import detectable_for, is_tester, settle_suppression, start_art, stop_art
from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED, UNAWARE, is_provided, note_diagnosis
from hivmix.agents.natural_history import type_of
from hivmix.agents.parameters import Disease
from hivmix.agents.people import SLOT, People, list_flagged
from hivmix.agents.rng import uniform
from hivmix.agents.state import State

LAST = 1e-6  # the factor on the rate of those who come only after all others
RUNNER = np.dtype([("index", np.int32), ("group", np.int32), ("wait", np.float64)])


class Standing(NamedTuple):
    """How a target was met, in agents, by group."""

    wanted: np.ndarray
    reached: np.ndarray
    among: np.ndarray  # the people of whom it is a share; for a count, those wanted
    with_hiv: np.ndarray


def enough_for(places: np.ndarray) -> np.ndarray:
    """Return how many runners to expect, so that there are hardly ever fewer than these places."""
    return np.asarray(places + 6 * np.sqrt(places) + 18)


def first_in_line(runners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the indices of the runners with the shortest waits, as many as each group has places."""
    chosen = [np.zeros(0, SLOT)]
    for group in np.flatnonzero(places > 0):
        own = runners if len(places) == 1 else runners[runners["group"] == group]
        is_enough = len(own) > places[group]
        chosen.append(
            own["index"][own["wait"].argpartition(places[group])[: places[group]] if is_enough else ...]
        )
    return np.sort(np.concatenate(chosen))


@inline
def _readiness(
    people: People, disease: Disease, rules: Course, index: int, state: int, now: int, key: int
) -> float:
    """Return the factor on a case's rate from what their type does not show."""
    case, course = people.cases[index], people.courses[index]
    if course.care == UNAWARE:
        rates = rules.rates[type_of(people, rules.type_of, case.slot), course.cd4]
        is_willing = case.aids < now or is_tester(people, real(rates.never), case.slot, key)
        return (1.0 if is_willing else LAST) * (detectable_for(rules.window, case, now) >= 0)
    if course.care < ON_ART:
        return 1.0 if course.is_linked else LAST
    if state == ON_ART:
        return 0.0 if is_provided(people, disease.with_art, case.slot) else 1.0
    return 1.0 if course.responds_fully else LAST


@kernel
def _runners(
    people: People,
    disease: Disease,
    rules: Course,
    summaries: np.ndarray,
    state: int,
    group_of: np.ndarray,
    weights: np.ndarray,
    lacking: np.ndarray,
    longest: np.ndarray,
    now: int,
    key: int,
    lasting_key: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """List the cases who could bring their group nearer to its target within its `longest` wait.

    As -ln U >= 1 - U, most are ruled out without a logarithm.
    """
    flags, listed, found, are_lacking, are_over = flag_list(), shortlist(), 0, False, False
    for group in range(len(lacking)):
        are_lacking, are_over = are_lacking or lacking[group] > 0, are_over or lacking[group] < 0
    for first in range(start, stop, SHORTLIST):
        length = min(SHORTLIST, stop - first)
        for offset in range(length):
            flags[offset] = are_lacking if summaries[unsigned(first + offset)].care < state else are_over
        for index in listed[: list_flagged(flags, length, first, listed, 0)]:
            own = summaries[unsigned(index)]
            group, draw = group_of[own.type], uniform(key, own.slot)
            rate = weights[own.type, own.cd4, own.care]
            is_wanted = (group >= 0) & (lacking[group] * (1 if own.care < state else -1) > 0)
            if is_wanted & (1 - draw < rate * longest[group]):
                rate *= _readiness(people, disease, rules, wide(index), state, now, lasting_key)
                out[found].index, out[found].group, out[found].wait = index, group, -log(draw) / rate
                found += out[found].wait < longest[group]
    return found


@kernel
def _move(
    people: People,
    disease: Disease,
    rules: Course,
    summaries: np.ndarray,
    counts: np.ndarray,
    chosen: np.ndarray,
    state: int,
    now: int,
    key: int,
) -> None:
    """Bring each of these cases to a state of care, or out of it if they are there."""
    for index in chosen:
        course, own = people.courses[index], summaries[index]
        counts[own.type, own.care] -= 1
        if course.care < state:
            note_diagnosis(people, disease, wide(index), now)
            own.type = type_of(people, rules.type_of, own.slot)
            if state >= ON_ART > course.care:
                start_art(people, rules.rates[own.type, own.cd4], wide(index), now, key)
            if state == SUPPRESSED:
                course.responds_fully, course.control = True, 1.0
        elif state == SUPPRESSED:
            course.responds_fully = False
        else:
            stop_art(course)
        settle_suppression(course)
        own.care = course.care
        counts[own.type, own.care] += 1


def _race(
    state: State, setting: tuple[Any, ...], target: Target, lacking: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Return enough of each group's first runners. The time allowed starts from a guess, and grows."""
    is_behind = (np.arange(counts.shape[1]) < target.state) == (lacking[target.group_of] > 0)[:, None]
    pace = (target.weights.max(axis=1) * counts * is_behind).sum(axis=1)
    pace = np.bincount(target.group_of + 1, pace, len(lacking) + 1)[1:]
    longest = enough_for(abs(lacking)) / pace.clip(min=1e-200)
    keys = state.now, state.key("target", target.state), state.lasting_key("care")
    for factor in (1.5, 15, 1.5 / LAST, np.inf):
        rules = target.state, target.group_of, target.weights, lacking, longest * factor
        runners = state.threads.scan(_runners, state.with_hiv, RUNNER, *setting, *rules, *keys)
        if (np.bincount(runners["group"], minlength=len(lacking)) >= abs(lacking)).all():
            break
    return runners


def meet(state: State, rules: Course, target: Target, summaries: np.ndarray, counts: np.ndarray) -> Standing:
    """Move as few cases as will meet a target. `counts[type, state of care]` is kept up to date."""
    bases = set(target.of.tolist())
    cases = by_stage(target, summaries) if target.allocation or ELIGIBLE in bases else np.zeros(0)

    def by_group(people: np.ndarray) -> np.ndarray:
        return np.bincount(target.group_of + 1, people, len(target.value) + 1)[1:]

    def from_state(first: int, counts: np.ndarray = counts) -> np.ndarray:
        return by_group(counts[:, first:].sum(axis=1))

    def denominators(counts: np.ndarray) -> np.ndarray:
        people = np.ones(len(target.value))
        for base in bases - {COUNT}:
            whole = from_state(ON_ART if base == ELIGIBLE else base, counts)
            if base == ELIGIBLE:
                whole = whole + by_group((cases[..., :ON_ART].sum(axis=2) * target.eligible).sum(axis=1))
            people = np.where(target.of == base, whole, people)
        return people

    there, among = from_state(target.state), denominators(counts)
    # Each group sets out from the level that it had before its target came into force.
    origin = state.origins.setdefault((target.state, len(there)), np.full(len(there), np.nan))
    if (is_new := (target.progress > 0) & np.isnan(origin)).any():
        of = denominators(state.in_care)
        before = from_state(target.state, state.in_care) / np.maximum(of, 1)
        origin[is_new] = np.where(of > 0, before, target.value)[is_new]  # a share of nobody has no level
    if target.from_present:
        origin = there / np.maximum(among, 1)
    level = np.where(target.progress > 0, origin, 0) * (1 - target.progress) + target.value * target.progress
    wanted = np.where(target.progress > 0, level * among, there)
    if target.at_least:
        wanted = np.maximum(wanted, there)
    lacking = np.rint(wanted - there).astype(np.int64)
    if target.state == AWARE:
        lacking = lacking.clip(min=0)
    if target.allocation:
        lacking, weights = allocated(target, target.allocation, cases, lacking)
        target = replace(target, weights=weights)
    if lacking.any():
        setting = state.people, state.parameters.disease, rules, summaries
        chosen = first_in_line(_race(state, setting, target, lacking, counts), abs(lacking))
        _move(*setting, counts, chosen, target.state, state.now, state.lasting_key("care"))
    among = np.where(target.of == COUNT, wanted, among)
    return Standing(wanted, from_state(target.state), among, from_state(UNAWARE))
