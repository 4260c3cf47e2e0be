"""The compartments of those with HIV: where they begin, how they move on, and how infectious they are."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.cd4 import Cd4Course
from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.clocks import ClockCourse
from hivmix.aggregate.equations.continuum import Continuum, periods_from, usual
from hivmix.aggregate.equations.loads import Loads
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import DEAD, FASTEST, WITHOUT_HIV, Branches, State, States, Transitions
from hivmix.scenario.bundled_tables import cd4_in

_QUANTILES = (np.arange(12) + 0.5) / 12
_POINTS_A_YEAR = 4  # at which the past of the seed infections is read


class Detail(NamedTuple):
    """How finely the course of infection is divided, if that makes no more than so many equations."""

    stages: int  # the most for one clock
    phases: int  # of the first months. An Erlang time stands for a fixed one
    art_parts: int  # the same for each period on ART
    set_points: bool  # whether they have classes for the sake of couples alone
    most_equations: int


class Infection:
    """The course of infection and the continuum together, with the phases of the first months.

    Attributes:
        states: Every compartment.
    """

    def __init__(
        self, cells: Cells, programmes: Programmes, assumed: Assumptions, detail: Detail, *, seeds_know: bool
    ) -> None:
        self._cells, spec, exponential = cells, cells.spec, assumed.exponential_clocks
        self._loads = Loads(spec, has_couples=assumed.has_couples(spec) and detail.set_points)
        self.course: Cd4Course | ClockCourse = (
            Cd4Course(cells, self._loads, programmes, cd4)
            if (cd4 := cd4_in(spec))
            else ClockCourse(
                cells, self._loads, programmes, exponential=exponential, most_stages=detail.stages
            )
        )
        self.continuum = Continuum(cells, programmes, parts=detail.art_parts, seeds_know=seeds_know)

        self._acute_years = usual(spec.transmission.acute.years) if spec.transmission.acute else 0.0
        ends = [self._acute_years]
        if spec.viral_load and (acute := spec.viral_load.acute):
            self._acute_years = acute.rise + acute.fall
            ends = [*[acute.rise] * (not exponential), self._acute_years]
        ends.append(self.continuum.window)
        self._phases = periods_from(
            ends, 1 if exponential else max(detail.phases // max(sum(map(bool, ends)), 1), 1)
        )
        self.continuum.last_phase = len(self._phases) - 1
        self.continuum.hidden_phases = sum(sum(phase) / 2 < self.continuum.window for phase in self._phases)

        self._undiagnosed = States(
            (state for state, _ in (*self._beginnings(), *self._beginnings_with_aids())), self._untreated
        )
        first = [each for state in self._undiagnosed[1:] for each, _ in self.continuum.on_infection(state)]
        self.states = States(first, self._onward)

    @property
    def entry(self) -> np.ndarray:
        """The shares of new infections that begin in each compartment, by [compartment, row, kind]."""
        return self._cells.kept(
            ("entry", self._held), lambda: self.states.spread(self._entries(), self._cells.shape)
        )

    @property
    def transitions(self) -> Transitions:
        """The flows in force."""
        return self._cells.kept(
            ("transitions", self._held),
            lambda: Transitions(self.states, self._onward, self._cells.shape, self._cells.fastest),
        )

    @property
    def infectiousness(self) -> np.ndarray:
        """The factor on the risk of an act, by [compartment, row, kind]."""
        return self._cells.kept("infectiousness", self._infectiousness)

    @property
    def has_set_points(self) -> bool:
        """Whether people are told apart by their set points."""
        return len(self._loads.set_points) > 1

    @property
    def most_infectious(self) -> float:
        """The highest factor on the risk of an act, with that of the highest set point in its class."""
        if not self._cells.spec.viral_load:
            return float(self.infectiousness.max())
        risks = self._loads.relative_risk(self._loads.set_points)[-1]
        return float(self.infectiousness.max() * risks.max() / risks.mean())

    def seeds(self, shares_by_year: np.ndarray, *, with_aids: bool) -> np.ndarray:
        """Return the seed infections' shares by [completed years, compartment, row, kind]."""
        times = (np.arange(len(shares_by_year) * _POINTS_A_YEAR) + 0.5) / _POINTS_A_YEAR
        lasted = self._having_lasted(times, with_aids=with_aids)
        by_year = lasted.reshape(-1, _POINTS_A_YEAR, *lasted.shape[1:]).mean(axis=1)
        if not with_aids and self._cells.spec.cd4 and (stated := self._cells.spec.cd4.at_start):
            by_year = np.array([self._in_stated_stages(shares, stated) for shares in by_year])
        return np.array(
            [share * self._as_seeded(each) for share, each in zip(shares_by_year, by_year, strict=True)]
        )

    def after(self, years: float) -> np.ndarray:
        """Return shares by [compartment, row, kind], of untreated people so long free of AIDS."""
        return self._as_seeded(self._having_lasted(np.array([max(years, 1e-9)]), with_aids=False)[0])

    def left_by_treatment(self, state: State) -> float:
        """Return the share of a compartment's infectiousness that ART leaves."""
        return self._by_load(state) / self._by_load(state._replace(care=State().care))

    def _having_lasted(self, times: np.ndarray, *, with_aids: bool) -> np.ndarray:
        """Return the shares in each of the undiagnosed compartments, after each of these times."""
        states, shape = self._undiagnosed, self._cells.shape
        first = states.spread(self._beginnings_with_aids() if with_aids else self._beginnings(), shape)
        untreated = Transitions(states, self._untreated, shape, FASTEST)

        def change(_: float, flat: np.ndarray) -> np.ndarray:
            return untreated.change(flat.reshape(first.shape))[0].ravel()

        points = solve_ivp(change, (0, times[-1]), first.ravel(), t_eval=times, rtol=1e-4, atol=1e-7).y
        is_counted = states.where(lambda state: state.has_aids == with_aids and state != WITHOUT_HIV)
        lasted = (np.maximum(points.T.reshape(-1, *first.shape), 0) + 1e-30) * is_counted[:, None, None]
        return lasted / lasted.sum(axis=1, keepdims=True)

    def _as_seeded(self, shares: np.ndarray) -> np.ndarray:
        """Turn shares of the undiagnosed compartments into shares of them all."""
        branches = (
            (each, share * part)
            for state, share in zip(self._undiagnosed[1:], shares[1:] / shares.sum(axis=0), strict=True)
            for each, part in self.continuum.on_seeding(state)
        )
        return self.states.spread(branches, self._cells.shape)

    def _in_stated_stages(self, shares: np.ndarray, stated: list[float]) -> np.ndarray:
        """Share the seed infections among the CD4 stages as stated, whatever their past."""
        states, moved = self._undiagnosed, np.zeros(shares.shape)
        for state, share in zip(states[1:], shares[1:], strict=True):
            for stage in np.flatnonzero(stated) if not state.has_aids else ():
                moved[states.place[state._replace(stage=int(stage))]] += share * stated[stage]
        return moved

    @property
    def _held(self) -> tuple[Any, ...]:
        return self.continuum.has_begun, *(
            (name, cells.tobytes()) for name, cells in self.continuum.held.items()
        )

    def _beginnings(self) -> Branches:
        classes = len(self._loads.set_points)
        return [
            (state, share / classes) for load in range(classes) for state, share in self.course.entry(load)
        ]

    def _beginnings_with_aids(self) -> Branches:
        chronic = len(self._phases) - 1
        return [
            (each._replace(phase=chronic), share * part)
            for state, share in self._beginnings()
            for each, part in self.course.with_aids(state)
        ]

    def _entries(self) -> Branches:
        for state, share in self._beginnings():
            yield from ((each, share * part) for each, part in self.continuum.on_infection(state))

    def _untreated(self, state: State) -> Branches:
        """Return the rates of the disease alone, with no diagnosis even of AIDS."""
        begins, ends = self._phases[state.phase]
        if ends < np.inf:
            yield state._replace(phase=state.phase + 1), 1 / (ends - begins)
        pace, chronic = self.continuum.pace(state), len(self._phases) - 1
        for each, rate in self.course.progress(state):
            is_early = each.phase < chronic and self.course.is_early(each, self._phases[-1][0])
            yield each if is_early else each._replace(phase=chronic), pace * rate
        on_art = self.continuum.mortality(state)
        yield DEAD, pace * self.course.mortality(state) if on_art is None else on_art

    def _onward(self, state: State) -> Branches:
        for destination, rate in self._untreated(state):
            if destination.has_aids == state.has_aids:
                yield destination, rate
            else:
                yield from ((each, rate * share) for each, share in self.continuum.on_arrival(destination))
        yield from self.continuum.onward(state)

    def _infectiousness(self) -> np.ndarray:
        cells, given = self._cells, self._cells.spec.transmission
        factors = cells.values(given.infectiousness, 1)[self.states.status].copy()
        factors[0] = 0
        for index, state in enumerate(self.states[1:], 1):
            factors[index] *= self._by_stage(state) * self._by_load(state) * self.course.infectiousness(state)
        return factors

    def _is_acute(self, state: State) -> bool:
        return bool(np.mean(self._phases[state.phase]) < self._acute_years)

    def _by_stage(self, state: State) -> Any:
        given, number = self._cells.spec.transmission, self._cells.number
        if state.has_aids:
            return number(given.aids)
        if given.acute and self._is_acute(state):
            return number(given.acute.times)
        if not given.late:
            return 1.0
        years = number(given.late.years) * self.continuum.pace(state)
        return 1 + (number(given.late.times) - 1) * self.course.nearing_aids(state, years)

    def _by_load(self, state: State) -> float:
        """Return the mean factor of viral load and ART, over the time that is spent in a compartment."""
        given, control = self._cells.spec.viral_load, self.continuum.control(state, _QUANTILES)
        if not given:
            return float(1 + control.mean() * (self.continuum.by_response("infectiousness", state) - 1))
        begins, ends = self._phases[state.phase]
        infected = (
            begins + _QUANTILES * (ends - begins) if ends < np.inf else np.full(1, self._acute_years + 1)
        )
        is_rising = state.has_aids and given.late and ends == np.inf
        with_aids = self.course.years_with_aids(state, _QUANTILES) if is_rising else np.zeros(1)
        untreated = self._loads.untreated(state.load, infected, with_aids)[..., None]
        loads = untreated - control * np.maximum(
            untreated - self.continuum.by_response("viral_load", state), 0
        )
        times = given.acute.times if given.acute and self._is_acute(state) else 1.0
        return float(self._loads.relative_risk(loads).mean() * times)
