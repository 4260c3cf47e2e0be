"""Meeting targets for the numbers diagnosed, treated and suppressed, by moving individuals.

Those who move are the winners of an exponential race, in which each runs at their own rate. That is the
same as multiplying everyone's rate by whatever factor meets the target.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from hivmix.agents.care_parameters import Course, Target
from hivmix.agents.compiling import inline, kernel, real, wide
from hivmix.agents.continuum import detectable_for, is_tester, settle_suppression, start_art, stop_art
from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED, UNAWARE, is_provided, note_diagnosis
from hivmix.agents.parameters import Disease
from hivmix.agents.people import SLOT, People
from hivmix.agents.rng import exponential
from hivmix.agents.state import State

LAST = 1e-6  # the factor on the rate of those who come only after all others
RUNNER = np.dtype([("index", np.int32), ("group", np.int32), ("wait", np.float64)])


class Standing(NamedTuple):
    """How a target was met, in agents, by group."""

    wanted: np.ndarray
    reached: np.ndarray
    among: np.ndarray  # the people of whom it is a share; for a count, those wanted
    with_hiv: np.ndarray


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
    people: People, disease: Disease, rules: Course, index: int, own_type: int, state: int, now: int, key: int
) -> float:
    """Return the factor on a case's rate from what their type does not show."""
    case, course = people.cases[index], people.courses[index]
    if course.care == UNAWARE:
        rates = rules.rates[own_type, course.cd4]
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
    types: np.ndarray,
    state: int,
    group_of: np.ndarray,
    weights: np.ndarray,
    lacking: np.ndarray,
    now: int,
    key: int,
    lasting_key: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """List the cases who could bring their group nearer to its target, each with a waiting time."""
    found = 0
    for index in range(start, stop):
        course, own_type = people.courses[index], wide(types[index])
        group = group_of[own_type]
        if group >= 0 and (lacking[group] > 0 if course.care < state else lacking[group] < 0):
            rate = weights[own_type, course.cd4, course.care]
            rate *= _readiness(people, disease, rules, index, own_type, state, now, lasting_key)
            out[found].index, out[found].group = index, group
            out[found].wait = exponential(key, people.cases[index].slot) / rate if rate > 0 else inf
            found += rate > 0
    return found


@kernel
def _move(
    people: People,
    disease: Disease,
    rules: Course,
    types: np.ndarray,
    counts: np.ndarray,
    chosen: np.ndarray,
    state: int,
    now: int,
    key: int,
) -> None:
    """Bring each of these cases to a state of care, or out of it if they are there."""
    for index in chosen:
        course, own_type = people.courses[index], types[index]
        counts[own_type, course.care] -= 1
        if course.care < state:
            note_diagnosis(people, disease, wide(index), now)
            if state >= ON_ART > course.care:
                start_art(people, rules.rates[own_type, course.cd4], wide(index), now, key)
            if state == SUPPRESSED:
                course.responds_fully, course.control = True, 1.0
        elif state == SUPPRESSED:
            course.responds_fully = False
        else:
            stop_art(course)
        settle_suppression(course)
        counts[own_type, course.care] += 1


def meet(state: State, rules: Course, target: Target, types: np.ndarray, counts: np.ndarray) -> Standing:
    """Move as few cases as will meet a target. `counts[type, state of care]` is kept up to date."""

    def from_state(first: int) -> np.ndarray:
        people = counts[:, first:].sum(axis=1)
        return np.bincount(target.group_of + 1, people, len(target.value) + 1)[1:]

    there, among = from_state(target.state), 1 if target.of is None else from_state(target.of)
    # Each group sets out from the level that it has when its target comes into force.
    origin = state.origins.setdefault((target.state, len(there)), np.full(len(there), np.nan))
    is_under_way = (target.progress > 0) & np.isnan(origin)
    origin[is_under_way] = (there / np.maximum(among, 1))[is_under_way]
    level = np.nan_to_num(origin) * (1 - target.progress) + target.value * target.progress
    wanted = np.where(target.progress > 0, level * among, there)
    if target.at_least:
        wanted = np.maximum(wanted, there)
    lacking = np.rint(wanted - there).astype(np.int64)
    if target.state == AWARE:
        lacking = lacking.clip(min=0)
    if lacking.any():
        setting = state.people, state.parameters.disease, rules, types
        keys = state.now, state.key("target", target.state), state.lasting_key("care")
        rates = target.state, target.group_of, target.weights, lacking
        runners = state.threads.scan(_runners, state.with_hiv, RUNNER, *setting, *rates, *keys)
        _move(*setting, counts, first_in_line(runners, abs(lacking)), target.state, state.now, keys[2])
    among = wanted if target.of is None else among
    return Standing(wanted, from_state(target.state), np.asarray(among), from_state(UNAWARE))
