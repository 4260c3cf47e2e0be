"""Where courses, the continuum and PrEP come into a run, and counting the people in each state of care."""

import numpy as np

from hivmix.agents import (
    allocation,
    continuum,
    demography,
    indications,
    natural_history,
    prep,
    prep_users,
    targets,
)
from hivmix.agents.care_parameters import Care
from hivmix.agents.compiling import kernel, unsigned, wide
from hivmix.agents.courses import AWARE, CARE, ON_ART, SUPPRESSED, care_of, knows
from hivmix.agents.parameters import Disease
from hivmix.agents.people import (
    DIAGNOSED,
    NEVER,
    SLOT,
    STEPS_ON_ART,
    STEPS_ON_PREP,
    STRATUM,
    VACANT,
    WITH_HIV,
    People,
    cell_of,
    cells_of,
)
from hivmix.agents.prep_records import USER, PrepRecords
from hivmix.agents.rng import uniforms
from hivmix.agents.state import State

_MOST_PARTS = 12  # into which the past is cut for `recall`
_NOBODY_SPARED = np.zeros(0, np.int64), np.zeros((0, 0, 0))


def begin_courses(state: State, care: Care, first: int) -> None:
    """Give a course to each case from `first` on."""
    setting = state.people, state.parameters.disease, care.course, state.log.rows
    natural_history.begin(*setting, first, state.now, state.lasting_key("courses"))


def start(state: State, care: Care) -> None:
    """Give the seed infections their courses, and meet the starting targets with care that is not new."""
    begin_courses(state, care, 0)
    cases, courses = state.people.cases[: state.with_hiv], state.people.courses[: state.with_hiv]
    if len(shares := care.course.cd4.at_start):
        well = np.flatnonzero(cases["aids"] == NEVER)
        courses["cd4"][well] = shares[:-1].searchsorted(uniforms(state.key("stages"), cases["slot"][well]))
    if not any(target.state == AWARE for target in care.initial):
        courses["care"][cases["aids"] != NEVER] = AWARE
    types = care.course.type_of[cells_of(state.people, cases["slot"])]

    def counted() -> np.ndarray:
        state.in_care = np.zeros((len(care.course.rates), len(CARE)), np.int64)
        np.add.at(state.in_care, (types, courses["care"]), 1)
        return state.in_care

    for target in care.initial:
        summaries = np.empty(len(cases), continuum.SUMMARY)
        summaries["slot"], summaries["type"] = cases["slot"], types
        summaries["cd4"], summaries["care"] = courses["cd4"], courses["care"]
        state.standings[target.state] = targets.meet(state, care.course, target, summaries, counted())
        types = summaries["type"]
        is_treated = courses["care"] >= ON_ART
        courses["control"][is_treated] = 1
        courses["care"][is_treated & courses["responds_fully"]] = SUPPRESSED
    changes = [*care.course.treatment.times, care.vertical.pregnancy, care.course.cd4.recovers_after]
    settled = max(filter(np.isfinite, changes))
    courses["diagnosed"] = cases["infected"]
    courses["started"] = np.maximum(cases["infected"], state.now - np.ceil(settled))
    counted()
    state.origins.clear()
    at_once = uniforms(state.key("linked"), cases["slot"]) < care.course.rates["linked_at_once"][types, 0]
    courses["is_linked"] |= (courses["care"] == AWARE) & at_once


def recall(state: State, care: Care) -> None:
    """Give the first people a past of tests and indications, on the first network."""
    if care.prep and care.prep.indications:
        rules = care.prep.rules
        prep_users.recall_tests(state.people, rules, state.prep, state.now, state.lasting_key("care"))
        for part in np.array_split(np.arange(int(rules.within), 0, -1), min(int(rules.within), _MOST_PARTS)):
            indications.note(state, care.prep, int(part.mean()), float(len(part)))


def begin_step(state: State, care: Care) -> None:
    """Set each case's infectiousness and hazards for this step."""
    setting = state.people, state.parameters.disease, care.course
    continuum.begin_step(*setting, state.now, state.lasting_key("care"))


def provide_prep(state: State, care: Care) -> None:
    """Let people start and stop PrEP, and then note the indications in this step's acts."""
    if not care.prep:
        return
    rules = care.prep.rules
    # Nothing from before its start can matter but the last indications and tests.
    closed_for = (state.years_before_start - 1) * state.steps_per_year
    if rules.is_open or closed_for <= care.prep.memory:
        prep.step(state, care.prep, care.course.window)
        if care.prep.is_near:
            indications.note(state, care.prep)


def progress(state: State, care: Care) -> None:
    """Take each case through a step of CD4 decline and of the risk of death from HIV."""
    rules, people, disease = care.course, state.people, state.parameters.disease
    if care.untreated or len(rules.treatment.times):
        spared = _NOBODY_SPARED
        if care.peers is not None:
            spared = care.peers, allocation.share_untreated(people, care.peers, rules.rates.shape[1])
        setting = people, disease, rules, *spared, state.now, state.lasting_key("courses")
        listed = state.threads.scan(natural_history.due_to_fall_ill, state.with_hiv, SLOT, *setting)
        natural_history.fall_ill(
            people, disease, state.log.rows, listed, state.now, state.lasting_key("clocks")
        )
    if care.excess_deaths is not None:
        risks = people, rules.type_of, care.excess_deaths, state.key("excess deaths")
        dying = state.threads.scan(natural_history.due_to_die_otherwise, state.with_hiv, SLOT, *risks)
        demography.die(people, disease.status, state.log.rows, dying, state.now)


def end_step(state: State, care: Care) -> None:
    """Move cases along the continuum, by their rates and then to meet the targets."""
    if not state.parameters.disease.has_continuum:
        return
    summaries = np.empty(state.with_hiv, continuum.SUMMARY)
    counts = np.zeros((len(care.course.rates), len(CARE)), np.int64)
    setting = state.people, state.parameters.disease, care.course, state.now
    continuum.advance(*setting, state.key("care"), state.lasting_key("care"), summaries, counts)
    state.standings = {
        each.state: targets.meet(state, care.course, each, summaries, counts) for each in care.targets
    }
    state.in_care = counts


@kernel
def _count_in_care(people: People, disease: Disease, least: int, out: np.ndarray) -> None:
    for index in range(people.sizes[WITH_HIV]):
        natural_history.expect_case(people, index)
        out[cell_of(people, people.cases[unsigned(index)].slot)] += care_of(people, disease, index) >= least


@kernel
def _still_on_prep(
    people: People, disease: Disease, records: PrepRecords, slots: np.ndarray, out: np.ndarray
) -> int:
    found = 0
    for slot in slots:
        out[found] = slot
        is_user = people.rows[slot, STRATUM] != VACANT and (
            not len(records.state) or records.state[slot] >= USER
        )
        found += is_user and not knows(people, disease, wide(slot))
    return found


@kernel
def _count_people(people: People, slots: np.ndarray, out: np.ndarray) -> None:
    for slot in slots:
        out[cell_of(people, slot)] += 1


@kernel
def _states_of_care(people: People, disease: Disease, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = care_of(people, disease, index)


def states_of_care(state: State) -> np.ndarray:
    """Return each case's index in `CARE`."""
    out = np.empty(state.with_hiv, np.uint8)
    _states_of_care(state.people, state.parameters.disease, out)
    return out


def on_prep(state: State) -> np.ndarray:
    """Return the slots of those on PrEP, from any source."""
    people, disease, slots = state.people, state.parameters.disease, state.prep_users
    if disease.with_prep and not state.parameters.prep:
        slots = np.flatnonzero(people.covered[: state.slots] & disease.with_prep != 0).astype(SLOT)
    out = np.empty_like(slots)
    return out[: _still_on_prep(people, disease, state.prep, slots, out)] if len(slots) else out


def count_step(state: State) -> None:
    """Record a step on ART or PrEP for each person who has had one."""
    people, disease = state.people, state.parameters.disease
    if disease.has_continuum or disease.with_art:
        _count_in_care(people, disease, ON_ART, people.flows[STEPS_ON_ART])
    if state.parameters.prep or disease.with_prep:
        _count_people(people, on_prep(state), people.flows[STEPS_ON_PREP])


def stocks(state: State) -> np.ndarray:
    """Return those who are diagnosed, on ART, suppressed and on PrEP, by cell."""
    people, disease = state.people, state.parameters.disease
    counts = np.zeros((4, *people.heads.shape), np.int64)
    if state.parameters.care or disease.with_art:
        for row, least in enumerate((AWARE, ON_ART, SUPPRESSED)):
            _count_in_care(people, disease, least, counts[row])
    else:
        counts[0] = people.heads * (disease.status >= DIAGNOSED)
    if len(users := on_prep(state)):
        _count_people(people, users, counts[3])
    return counts
