"""Migration: people who arrive, with HIV or without, and people who leave."""

from collections.abc import Sequence

import numpy as np

from hivmix.agents import care, demography, exposures, infections, layers
from hivmix.agents.cases import add_cases
from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED, UNAWARE
from hivmix.agents.migration_parameters import Arrivals, Departures, NetMigration, Stream
from hivmix.agents.parameters import FIRST_INFECTIONS
from hivmix.agents.people import (
    AIDS,
    BORN,
    DIAGNOSED,
    ENTRIES,
    NEGATIVE,
    NEVER,
    SLOT,
    STRATUM,
    WITH_AIDS,
    cells_of,
    reassign_all,
)
from hivmix.agents.rng import stochastic_round, uniforms
from hivmix.agents.sampling import NO_ONE, pick, sample
from hivmix.agents.state import State


def depart(state: State, streams: Sequence[Stream], tick: int) -> None:
    """Let people leave, in the step that begins at this tick."""
    for stream in streams:
        if isinstance(stream, Departures):
            slots = sample(state.people, state.threads, stream.chance, state.key("leavers", stream.name))
        elif isinstance(stream, NetMigration):
            expected = np.minimum(-_net_by_cell(state, stream), state.people.heads).clip(min=0)
            slots = exposures.distinct_people(state, expected, f"leavers {stream.name}")
        else:
            continue
        demography.leave(state.people, state.parameters.disease.status, state.log.rows, slots, tick)
        state.disturbed = state.disturbed or len(slots) > 0


def arrive(state: State, streams: Sequence[Stream], tick: int) -> np.ndarray:
    """Add people, in the step that begins at this tick. Returns their slots."""
    layers.review(state)  # a leaver's partnerships must end before their slot is used again
    everyone = [np.zeros(0, SLOT)]
    for stream in streams:
        if isinstance(stream, Arrivals):
            everyone.append(_from_outside(state, stream, tick))
        elif isinstance(stream, NetMigration):
            everyone.append(_like_residents(state, stream, tick))
    slots = np.concatenate(everyone)
    np.add.at(state.people.flows[ENTRIES], cells_of(state.people, slots), 1)
    return slots


def _net_by_cell(state: State, stream: NetMigration) -> np.ndarray:
    """Share each line's migrants among its cells, in proportion to their people."""
    heads = state.people.heads
    in_line = np.bincount(stream.line_of.ravel(), heads.ravel())[stream.line_of]
    return np.asarray(stream.agents * heads / np.maximum(in_line, 1))


def _whole_people(state: State, expected: np.ndarray, name: str) -> np.ndarray:
    """Systematic rounding, a stratum at a time: return a cell for each person."""
    strata, ages = np.nonzero(expected.T)
    counts = stochastic_round(expected[ages, strata], state.key("arrivals", name))
    return np.repeat(ages * expected.shape[1] + strata, counts)


def _admit(state: State, strata: np.ndarray, born: np.ndarray) -> np.ndarray:
    slots = np.empty(len(strata), SLOT)
    state.make_room(len(slots))
    demography.admit(state.people, strata.astype(np.int64), born.astype(np.int64), slots)
    state.forget_prep(slots)
    return slots


def _from_outside(state: State, stream: Arrivals, tick: int) -> np.ndarray:
    ages, strata = np.divmod(_whole_people(state, stream.agents, stream.name), stream.agents.shape[1])
    per_year = state.steps_per_year
    if state.parameters.birthdays_at_new_year:
        last_birthday = np.full(len(ages), tick - tick % per_year + 1)
    else:
        draws = uniforms(state.key("birthdays", stream.name), np.arange(len(ages)))
        last_birthday = state.now - (draws * per_year).astype(np.int64)
    slots = _admit(state, strata, last_birthday - ages * per_year)
    has_hiv = uniforms(state.key("with HIV", stream.name), slots) < stream.prevalence[ages, strata]
    if has_hiv.any():
        _give_past(state, stream, slots[has_hiv], tick)
    return slots


def _log_arrival(state: State, slots: np.ndarray, tick: int) -> np.ndarray:
    """Give these people HIV, as seed infections have it. Returns their indices among the cases."""
    add_cases(state, exposures.without_source(slots, FIRST_INFECTIONS))
    state.seed_infections += len(slots)
    indices = state.people.case_of[slots]
    state.log.rows["arrived"][state.people.cases["row"][indices]] = tick
    return indices


def _backdate(state: State, indices: np.ndarray, event: str, ticks: np.ndarray | int) -> None:
    cases = state.people.cases
    cases[event][indices] = state.log.rows[event][cases["row"][indices]] = ticks


def _give_status(state: State, slots: np.ndarray, status: int) -> None:
    reassign_all(state.people, slots, state.parameters.disease.with_status[status])
    state.people.sizes[WITH_AIDS] += len(slots) * (status == AIDS)


def _give_past(state: State, stream: Arrivals, slots: np.ndarray, tick: int) -> None:
    """Give a stream's people with HIV their time since infection, their CD4 stage and their care."""
    first, rules, disease = state.with_hiv, state.parameters.care, state.parameters.disease
    indices = _log_arrival(state, slots, tick)
    born = state.people.rows[slots, BORN].astype(np.int64)
    _backdate(
        state, indices, "infected", np.maximum(tick - 1 - stream.infected_for, np.minimum(born, tick - 1))
    )
    if stream.care != UNAWARE:
        _give_status(state, slots, DIAGNOSED)
    infections.update_hazards(state.people, disease, state.now)
    if not rules:
        return
    care.begin_courses(state, rules, first)
    courses, cells = state.people.courses, cells_of(state.people, slots)
    if stream.cd4 is not None:
        draws = uniforms(state.key("stage", stream.name), slots)
        courses["cd4"][indices] = (draws[:, None] > stream.cd4[cells][:, :-1]).sum(axis=1)
    has_aids = courses["cd4"][indices] >= rules.course.cd4.aids_stage
    _backdate(state, indices[has_aids], "aids", tick - 1)
    _give_status(state, slots[has_aids], AIDS)
    knows = (has_aids & disease.aids_is_diagnosed) | (stream.care != UNAWARE)
    courses["care"][indices[knows]] = AWARE
    rates = rules.course.rates[rules.course.type_of[cells], 0]
    draws = uniforms(state.key("in care", stream.name), slots)
    courses["is_linked"][indices] = knows & ((draws < rates["linked_at_once"]) | (stream.care == ON_ART))
    if stream.care == ON_ART:
        _put_on_art(state, indices, stream.on_art_for, responds=draws < rates["suppression"])


def _put_on_art(state: State, indices: np.ndarray, steps: int, *, responds: np.ndarray) -> None:
    assert state.parameters.care
    courses, rules = state.people.courses, state.parameters.care.course
    control = min(steps / rules.treatment.to_suppress, 1.0)
    stages = courses["cd4"][indices]
    courses["started"][indices], courses["cd4_at_start"][indices] = state.now - steps, stages
    courses["responds_fully"][indices], courses["control"][indices] = responds, control
    courses["care"][indices] = np.where(responds & (control == 1), SUPPRESSED, ON_ART)
    if steps - rules.cd4.recovers_after >= 1:  # otherwise that is still to come
        courses["cd4"][indices] = np.maximum(stages, 1) - 1


def _like_residents(state: State, stream: NetMigration, tick: int) -> np.ndarray:
    """Add copies of random residents, without their partners, programmes or PrEP."""
    cells = _whole_people(state, _net_by_cell(state, stream).clip(min=0), stream.name)
    if not len(cells):
        return np.zeros(0, SLOT)
    models = pick(state.people, state.threads, cells, state.key("like whom", stream.name), repeats=True)
    models = models[models != NO_ONE]
    strata, born = state.people.rows[models, STRATUM], state.people.rows[models, BORN]
    slots = _admit(state, stream.as_newcomer[strata], born)
    statuses = state.parameters.disease.status[strata]
    if (has_hiv := statuses != NEGATIVE).any():
        _copy_infections(state, models[has_hiv], slots[has_hiv], tick)
        for status in (DIAGNOSED, AIDS):
            _give_status(state, slots[statuses == status], status)
        infections.update_hazards(state.people, state.parameters.disease, state.now)
    return slots


def _copy_infections(state: State, models: np.ndarray, slots: np.ndarray, tick: int) -> None:
    """Give each the past of their model. Their thresholds are new, so their futures are their own."""
    own = _log_arrival(state, slots, tick)
    cases, courses, theirs = state.people.cases, state.people.courses, state.people.case_of[models]
    _backdate(state, own, "infected", np.minimum(cases["infected"][theirs], tick - 1))
    onset = cases["aids"][theirs]
    _backdate(state, own, "aids", np.where(onset == NEVER, NEVER, np.minimum(onset, tick - 1)))
    cases["threshold"][own[np.isinf(cases["threshold"][theirs])]] = np.inf
    state.log.rows["set_point"][cases["row"][own]] = state.log.rows["set_point"][cases["row"][theirs]]
    if state.parameters.care:
        copies = courses[theirs]
        copies["threshold"], copies["events"] = courses["threshold"][own], 0
        courses[own] = copies
