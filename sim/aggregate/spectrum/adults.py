"""A year of Spectrum's adult model: ageing and survival at once, and then HIV in steps, by Euler's method.

It reads the scenario's tables, as the engine does, and uses none of the engine's rules.
"""

import numpy as np

from hivmix.agents.care_parameters import Care
from hivmix.agents.courses import ON_ART, UNAWARE
from hivmix.agents.migration_parameters import Arrivals, Departures, NetMigration, Stream
from hivmix.agents.parameters import Outside, Parameters
from hivmix.agents.people import AIDS, DIAGNOSED, NEGATIVE, UNDIAGNOSED
from hivmix.aggregate.spectrum.compartments import CELLS, Compartments, by_cell, share
from hivmix.aggregate.spectrum.ledger import Ledger
from hivmix.aggregate.spectrum.treatment import Rollout
from hivmix.files.spectrum import OPEN_AGE
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.values import ScenarioError

_WITH_HIV = slice(UNDIAGNOSED, None)


class Adults:
    """The population, and the `ledger` of what has happened to it."""

    def __init__(self, schedule: ParameterSchedule) -> None:
        self._schedule, self._per_year = schedule, schedule.spec.steps_per_year
        course = _care_in(schedule.at(0)).course
        uninfected = by_cell(schedule.start.people)[:, NEGATIVE]
        self._people = Compartments(uninfected, course.rates.shape[1], max(len(course.treatment.times), 1))
        self._rollout, self._just_started = Rollout(), np.zeros(CELLS)
        self.ledger = Ledger(schedule.spec)
        self._count_stocks(ends_year=True)

    def project_year(self, year: int) -> None:
        """Go through a year, counted from 0."""
        steps = [self._schedule.at(year * self._per_year + step) for step in range(self._per_year)]
        last_year = self._people.uninfected.copy()
        self._people.grow_older()
        for step, parameters in enumerate(steps):
            care = _care_in(parameters)
            early, late = (
                [each for each in parameters.migration if each.is_due(step, self._per_year, at_end=at_end)]
                for at_end in (False, True)
            )
            self._migrate([each for each in early if isinstance(each, Arrivals)], care)
            if step == 0:
                self._die(np.prod([1 - by_cell(each.deaths) for each in steps], axis=0))
            self._migrate([each for each in early if not isinstance(each, Arrivals)], care)
            self._step_of_hiv(care, self._infections(parameters, last_year))
            self._migrate(late, care)
            if (step + 1) % self.ledger.steps == 0:
                self._count_stocks(ends_year=step + 1 == self._per_year)

    def _die(self, survival: np.ndarray) -> None:
        deaths = -self._people.multiply(survival)
        self.ledger.add("deaths_without_hiv", deaths[:, NEGATIVE], NEGATIVE)
        self.ledger.add("other_deaths_with_hiv", deaths[:, _WITH_HIV], _WITH_HIV)

    def _migrate(self, streams: list[Stream], care: Care) -> None:
        for stream in streams:
            if isinstance(stream, Arrivals):
                gained = self._arrive(stream, care)
            elif isinstance(stream, Departures):
                gained = self._people.multiply(1 - by_cell(stream.chance))
            else:
                assert isinstance(stream, NetMigration)
                line_of = by_cell(stream.line_of)
                residents = np.bincount(line_of.ravel(), self._people.everyone.ravel())[line_of]
                gained = self._people.multiply(np.maximum(1 + share(by_cell(stream.agents), residents), 0))
            for measure, people in (("entries", gained.clip(min=0)), ("leavers", -gained.clip(max=0))):
                self.ledger.add(measure, people)
                self.ledger.add(f"{measure}_with_hiv", people[:, _WITH_HIV], _WITH_HIV)

    def _arrive(self, stream: Arrivals, care: Care) -> np.ndarray:
        """Add a stream's people. Returns them, by cell."""
        everyone, people = by_cell(stream.agents)[:, NEGATIVE], self._people
        with_hiv, arrivals = (
            everyone * by_cell(stream.prevalence)[:, NEGATIVE],
            np.zeros_like(people.untreated),
        )
        people.uninfected += everyone - with_hiv
        if stream.cd4 is not None:
            by_stage = with_hiv[..., None] * np.diff(by_cell(stream.cd4)[:, UNDIAGNOSED], prepend=0)
            ill, status = care.course.cd4.aids_stage, UNDIAGNOSED if stream.care == UNAWARE else DIAGNOSED
            arrivals[:, status, :, :ill], arrivals[:, AIDS, :, ill:] = (
                by_stage[..., :ill],
                by_stage[..., ill:],
            )
        if stream.care == ON_ART:
            people.treated[np.searchsorted(care.course.treatment.times, stream.on_art_for, "right") - 1] += (
                arrivals
            )
        else:
            people.untreated += arrivals
        gained = arrivals.sum(axis=-1)
        gained[:, NEGATIVE] = everyone - with_hiv
        return np.asarray(gained)

    def _infections(self, parameters: Parameters, last_year: np.ndarray) -> np.ndarray:
        """Return a step's infections by age and sex, given the uninfected at the end of last year."""
        left = self._people.uninfected.copy()
        for source in parameters.outside:
            infections = np.minimum(_infections_from(source, self._people.uninfected, last_year), left)
            self.ledger.add_route(source.route, infections)
            left -= infections
        return self._people.uninfected - left

    def _step_of_hiv(self, care: Care, infections: np.ndarray) -> None:
        """Work out every flow from the state as the step begins, and then apply them together."""
        people, course = self._people, care.course
        untreated, treated, rates = (
            people.untreated.copy(),
            people.treated.copy(),
            by_cell(course.rates[course.type_of]),
        )
        excess = (
            np.zeros(2)
            if care.excess_deaths is None
            else [by_cell(each[course.type_of]) for each in care.excess_deaths]
        )
        other_deaths = [untreated * -np.log1p(-excess[0]), treated * -np.log1p(-excess[1])]

        deaths = untreated * rates["mortality"]
        if care.peers is not None:
            off_art = _peers(untreated)
            deaths *= share(off_art, off_art + _peers(treated.sum(axis=0)))
        progressing = untreated * rates["progression"]
        people.untreated -= deaths + progressing + other_deaths[0]
        people.untreated[..., 1:] += progressing[..., :-1]
        first_stages = np.diff(by_cell(course.cd4.first[course.type_of, 0])[:, UNDIAGNOSED], prepend=0)
        people.untreated[:, UNDIAGNOSED] += infections[..., None] * first_stages
        people.uninfected -= infections

        if len(course.treatment.times):
            deaths_on_art = treated * np.moveaxis(by_cell(course.treatment.mortality[course.type_of]), 3, 0)
            moving_on = treated[:-1] / np.diff(course.treatment.times)[:, None, None, None, None]
            people.treated -= deaths_on_art + other_deaths[1]
            people.treated[:-1] -= moving_on
            people.treated[1:] += moving_on
            self._stop_art(treated * rates["stop"], care)
            deaths += deaths_on_art.sum(axis=0)
        if min(people.untreated.min(), people.treated.min()) < -1e-6:
            message = (
                "in a step this long, Spectrum's model takes more people from a stage than it has. Use more."
            )
            raise ScenarioError(message, "steps_per_year")

        self._count_step(
            infections,
            deaths.sum(axis=-1),
            (other_deaths[0] + other_deaths[1].sum(axis=0)).sum(axis=-1),
            care,
        )
        self._start_art(untreated, care)

    def _stop_art(self, stopping: np.ndarray, care: Care) -> None:
        """Return people to the stage in which they began ART, or to one higher if they have recovered."""
        self._people.treated -= stopping
        has_recovered = care.course.treatment.times >= care.course.cd4.recovers_after
        recovered = stopping[has_recovered].sum(axis=0)
        self._people.untreated += stopping[~has_recovered].sum(axis=0)
        self._people.untreated[..., :-1] += recovered[..., 1:]
        self._people.untreated[..., 0] += recovered[..., 0]

    def _start_art(self, untreated: np.ndarray, care: Care) -> None:
        self._just_started = np.zeros(CELLS)
        for target in care.targets:
            starts, taken_off = self._rollout.step(target, care.course.type_of, untreated, self._people)
            if taken_off.any():
                self._stop_art(self._people.treated * taken_off[..., None], care)
            self._people.untreated -= starts
            self.ledger.add("new_diagnoses", starts[:, UNDIAGNOSED].sum(axis=-1), UNDIAGNOSED)
            starts[:, DIAGNOSED] += starts[:, UNDIAGNOSED]
            starts[:, UNDIAGNOSED] = 0
            self._people.treated[0] += starts
            self._just_started = starts.sum(axis=-1)

    def _count_step(
        self, infections: np.ndarray, deaths: np.ndarray, other_deaths: np.ndarray, care: Care
    ) -> None:
        """Give AIDS to those who have fallen below its count or died of HIV, and count the step's flows."""
        people, ledger, before_aids = self._people, self.ledger, slice(UNDIAGNOSED, AIDS)
        ill = people.untreated[..., care.course.cd4.aids_stage :]
        cases = ill[:, before_aids].sum(axis=-1) + deaths[:, before_aids]
        ill[:, AIDS] += ill[:, before_aids].sum(axis=1)
        ill[:, before_aids] = 0
        ledger.add("new_infections", infections, NEGATIVE)
        ledger.add("new_aids_cases", cases, before_aids)
        ledger.add("new_diagnoses", cases[:, 0], UNDIAGNOSED)
        ledger.add("aids_deaths", deaths.sum(axis=1), AIDS)
        ledger.add("other_deaths_with_hiv", other_deaths)
        step = 1 / self._per_year
        ledger.add("person_years", (people.everyone + (deaths + other_deaths) / 2) * step)
        ledger.add("person_years_without_hiv", (people.uninfected + infections / 2) * step, NEGATIVE)
        ledger.add("person_years_on_art", people.on_art * step)
        ledger.add("person_years_with_untreated_aids", people.untreated[:, AIDS].sum(axis=-1) * step, AIDS)

    def _count_stocks(self, *, ends_year: bool) -> None:
        everyone, on_art, ledger = self._people.everyone, self._people.on_art, self.ledger
        for measure, first in (
            ("population", NEGATIVE),
            ("living_with_hiv", UNDIAGNOSED),
            ("diagnosed", DIAGNOSED),
            ("living_with_aids", AIDS),
        ):
            ledger.add(measure, everyone[:, first:], slice(first, None))
        ledger.add("on_art", on_art)
        ledger.add("suppressed", np.maximum(on_art - self._just_started, 0))  # ART acts from the next step
        ledger.close_period(ends_year=ends_year)


def _care_in(parameters: Parameters) -> Care:
    assert parameters.care
    return parameters.care


def _peers(people: np.ndarray) -> np.ndarray:
    """Return those of each cell's age, sex and stage. To Spectrum, the oldest are all of one age."""
    peers = people.sum(axis=1, keepdims=True)
    peers[OPEN_AGE:] = peers[OPEN_AGE:].sum(axis=0)
    return np.asarray(peers)


def _infections_from(source: Outside, uninfected: np.ndarray, last_year: np.ndarray) -> np.ndarray:
    weights = by_cell(source.by_cell)[:, NEGATIVE] * uninfected
    if source.count is not None:
        return source.count * share(weights, weights.sum())
    if not (given := source.incidence):
        return np.asarray(weights)
    among = by_cell(given.among)[:, NEGATIVE]
    at_risk, total = (last_year * among).sum(axis=0), given.rate * (last_year * among).sum()
    if len(given.ratios) == 1:
        return np.asarray(total * share(weights, (weights * among).sum()))
    by_sex = total * share(given.ratios * at_risk, given.ratios @ at_risk)
    return np.asarray(by_sex * share(weights, (weights * among).sum(axis=0)))
