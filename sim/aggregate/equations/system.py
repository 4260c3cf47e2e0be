"""A scenario's equations: putting them together, and the order of a piece of time."""

from math import prod

import numpy as np

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.awareness import Awareness
from hivmix.aggregate.equations.cells import Cells, strata_of
from hivmix.aggregate.equations.cohorts import OF_COHORTS
from hivmix.aggregate.equations.contacts import Contacts
from hivmix.aggregate.equations.demography import Demography
from hivmix.aggregate.equations.derivatives import FLOWS, Derivatives, Piece
from hivmix.aggregate.equations.enrolment import Enrolment
from hivmix.aggregate.equations.infection import Detail, Infection
from hivmix.aggregate.equations.outside import Outside
from hivmix.aggregate.equations.pairs import Pairs
from hivmix.aggregate.equations.programmes import Programmes, axes_of, changes_of
from hivmix.aggregate.equations.starting import first_people, start_care
from hivmix.aggregate.equations.states import EVENTS, FASTEST
from hivmix.aggregate.equations.targets import Targets
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.seeding import start_of
from hivmix.rulebook.strata import Strata
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

MOST_EQUATIONS = 10_000_000
_MANY = 60_000  # equations, above which they are solved more coarsely
_DETAILS = (
    Detail(stages=24, phases=6, art_parts=4, set_points=True, most_equations=_MANY),
    Detail(stages=24, phases=4, art_parts=1, set_points=True, most_equations=_MANY),
    Detail(stages=24, phases=2, art_parts=1, set_points=True, most_equations=200_000),
    Detail(stages=24, phases=2, art_parts=1, set_points=False, most_equations=200_000),
    Detail(stages=12, phases=2, art_parts=1, set_points=False, most_equations=200_000),
    Detail(stages=6, phases=2, art_parts=1, set_points=False, most_equations=200_000),
    Detail(stages=4, phases=1, art_parts=1, set_points=False, most_equations=0),
)


class System:
    """A scenario's equations, under some assumptions.

    They are solved a *piece* at a time: usually a month, or a quarter if they are many. Within one, the
    values and the mixing are those of its middle. Birthdays, enrolment and targets fall between.

    Attributes:
        pieces: How many there are in a year.
    """

    def __init__(self, spec: Spec, possible: np.ndarray, assumed: Assumptions) -> None:
        self.spec, strata, per_year = spec, strata_of(spec, axes_of(spec)), spec.steps_per_year
        start = start_of(spec, ParametersAt(spec.start + 1 + 0.5 / per_year, Strata(spec.axes), per_year))
        self.cells = cells = Cells(spec, strata, start.people, possible, changes_of(spec, strata))
        self.programmes = Programmes(cells)
        is_large = self._choose_detail(assumed, seeds_know=start.diagnosed_share is not None)
        has_targets = bool(spec.care and spec.care.targets)  # those who are due wait for a piece to end
        needs_months = has_targets or spec.results_per == "month"
        self.pieces = (12 if needs_months else 4) if is_large else (36 if has_targets else 12)
        self._tolerance, cells.fastest = (3e-3, FASTEST / 4) if is_large else (1e-5, FASTEST)
        self.states, continuum = self.infection.states, self.infection.continuum
        self._check_size(len(self.states) * prod(cells.shape))

        self.demography = Demography(cells, self.programmes, self.infection)
        self._outside = [Outside(name, cells, self.programmes) for name in spec.outside]
        self.population, self.cohorts = first_people(start, cells, self.infection)
        self._awareness = Awareness(cells, continuum, self.population)
        self.targets = Targets(cells, continuum, self.population)
        self.enrolment = Enrolment(cells, self.programmes, continuum, self.population)
        cells.restart(ParametersAt(spec.start + 1 - 0.5 / self.pieces, strata, self.pieces))
        start_care(start, cells, self.population, self._awareness, self.targets, self.infection)
        self._set_time(-1 if spec.burn_in else 0)
        self._connect(assumed)
        self._trend = np.zeros(self.population.people.shape)

    def advance(self, piece: int) -> tuple[Piece, np.ndarray]:
        """Solve a piece of time, numbered from 0 after any burn-in. Also returns the years lived in it."""
        population, years = self.population, 1 / self.pieces
        self._set_time(piece)
        at_new_year = self.spec.population.birthdays == "new-year"
        if piece % self.pieces == 0:
            for source in self._outside:
                source.begin_year(population.people[0])
            if at_new_year:
                self._have_birthdays()
        self.targets.take_over()
        self._awareness.raise_to()
        self.enrolment.review(years, has_begun=piece >= 0)
        before = population.people
        self.derivatives.refresh(np.maximum(before + self._trend / 2, 0))
        self.pairs.make_up(before)
        solved = self.derivatives.solve(before, years, self._tolerance)
        population.people, self._trend = solved.people, solved.people - before
        for rate, destination in self.demography.moves:  # the people have moved already
            for follower in population.followers:
                follower.follow(population.people, -np.expm1(-rate * years), destination, None)
        if self.cohorts:
            events = solved.flows[[FLOWS.index(name) for name in OF_COHORTS]]
            self.cohorts.advance(
                piece // self.pieces + 1, years, self.demography.deaths, solved.people, events
            )
        if (piece + 1) % self.pieces == self.pieces / 2 and not at_new_year:
            self._have_birthdays()
        if self.spec.care:
            self.targets.meet(self.spec.care.targets)
        solved.flows[: len(EVENTS)] += population.events
        population.events.fill(0)
        return solved, (before + solved.people) * years / 2

    def _choose_detail(self, assumed: Assumptions, *, seeds_know: bool) -> bool:
        """Divide the course of infection as finely as will do. Tells whether the equations are many.

        Programmes do not count, so that one changes nothing but what it is meant to.
        """
        cells = self.cells
        own_kinds = set(cells.combined([axis for axis in cells.levels if axis in self.spec.axes]))
        for detail in _DETAILS:
            self.infection = Infection(cells, self.programmes, assumed, detail, seeds_know=seeds_know)
            equations = len(self.infection.states) * cells.shape[0] * len(own_kinds)
            if equations < detail.most_equations:
                break
        return equations > _MANY

    def _connect(self, assumed: Assumptions) -> None:
        """Work out the first contacts, and form the first partnerships."""
        cells, people = self.cells, self.population.people
        self.contacts = [
            Contacts(name, cells, self.programmes, people.sum(axis=0), assumed) for name in self.spec.layers
        ]
        lasting = [each for each in self.contacts if each.is_lasting and assumed.has_couples(self.spec)]
        for each in lasting:
            each.refresh(np.array([people[self.states.status == status].sum(axis=0) for status in range(4)]))
        self.pairs = Pairs(lasting, self.infection, cells, serial=assumed.partnerships == "serial")
        self._check_size(self.pairs.size)
        self.derivatives = Derivatives(
            cells, self.infection, self.demography, self._outside, self.contacts, self.pairs
        )
        self.derivatives.refresh(people)
        self.pairs.begin()
        self.population.followers += self.pairs

    def _set_time(self, piece: int) -> None:
        """Go to the middle of a piece. Those of a burn-in all have the values of its last."""
        year = self.spec.start + 1 + (max(piece, -1) + 0.5) / self.pieces
        self.cells.moment = ParametersAt(year, self.cells.strata, self.pieces)
        self.cells.is_before_birthdays = piece % self.pieces < self.pieces / 2

    def _have_birthdays(self) -> None:
        older, population = self.cells.after_birthday, self.population
        for layer in self.pairs:
            inside = layer.contacts.rules.inside[self.states.status]
            layer.follow(population.people, 1.0 * (inside & ~inside[:, older]), None, None)
        self._awareness.follow_birthdays(older)
        ageing = np.eye(len(older))[older].T
        population.people, self._trend = ageing @ population.people, ageing @ self._trend

    def _check_size(self, equations: int) -> None:
        if equations > MOST_EQUATIONS:
            raise ScenarioError(
                f"{len(self.states):,} compartments for {self.cells.shape[1]:,} kinds of people make "
                f"{equations:,} equations, and the limit is {MOST_EQUATIONS:,}. Use fewer traits or "
                "programmes, or run the agents."
            )
