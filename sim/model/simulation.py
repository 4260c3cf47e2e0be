"""One run of the engine under a scenario's parameters. `Model` is its public face."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hivmix.agents import care
from hivmix.agents.burn_in import burn_in
from hivmix.agents.concordance import make_concordant
from hivmix.agents.engine import Engine, Watcher
from hivmix.agents.people import (
    AGES,
    IDS_PER_GENERATION,
    SLOT,
    STRATUM,
    USED,
    VACANT,
    cells_of,
    ids_of,
)
from hivmix.errors import InputError
from hivmix.model.fixed_graphs import place_graphs
from hivmix.model.named_people import starting_people
from hivmix.model.resources import check_memory
from hivmix.results.census import Census
from hivmix.results.sources import sources_table
from hivmix.rulebook.demand import ratio
from hivmix.rulebook.effects import Effects
from hivmix.rulebook.feasibility import check_feasible
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.scenario import Scenario, possible_cells, spec_of, with_source_line
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.strata import Strata
from hivmix.rulebook.warnings import (
    misses,
    targets,
    warn,
    warn_of_agents,
    warn_of_conflicts,
    warn_of_pitfalls,
    warn_of_step,
)
from hivmix.scenario.values import ScenarioError


class Simulation:
    """An engine, the schedule of parameters that it follows and the census that is taken of it.

    Attributes:
        spec: The scenario's checked values.
        nodes: For each graph layer, the identifier of the person that each node became.
        named: The people of `population.nodes`, if the scenario has them.
        concordance: The share with HIV among the partners of those who have it, as aimed at for the start.
        steps_begun: As `steps`, with any that broke off half-way.
    """

    steps_begun = 0
    concordance: float | None = None
    _missed: frozenset[tuple[str | int, ...]] = frozenset()  # the keys that have been warned of

    def __init__(self, scenario: Scenario, seed: object, threads: int) -> None:
        self.scenario, self.spec = scenario, spec_of(scenario)
        self.schedule = schedule = ParameterSchedule(self.spec)
        years = self.spec.end - self.spec.start
        parameters = schedule.before_start() if self.spec.burn_in else schedule.at(0)
        try:
            check_memory(schedule)
            check_feasible(schedule, possible_cells(scenario))
            warn_of_pitfalls(scenario, schedule)
            warn_of_conflicts(scenario, schedule)
            warn_of_agents(scenario, schedule)
            self.engine = Engine(
                parameters, steps_per_year=self.spec.steps_per_year, years=years, seed=seed, threads=threads
            )
            start, self.named = starting_people(self.engine, schedule)
            self.engine.start(start)
            if not self.named:  # random people are chosen as nodes by the status that they will keep
                self._share_status()
            self.nodes, self._timetables = place_graphs(self.engine, self.spec, self.strata, self.named)
            self._begin_edges(wait=self.spec.burn_in * self.spec.steps_per_year)
            if self.named:
                self._share_status()
            if parameters.care:
                care.recall(self.engine, parameters.care)
            self._burn_in()
        except ScenarioError as error:
            raise with_source_line(scenario, error) from None
        warn_of_step(scenario, schedule, self.engine.networks)
        self.census = Census(self.spec, schedule.scale, possible_cells(scenario))
        self._take_census()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"spec": None, "schedule": self.schedule.programmes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        self.adopt(self.scenario, state["schedule"])

    @property
    def strata(self) -> Strata:
        """The strata."""
        return self.schedule.strata

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self.engine.now - self.engine.first_tick

    @property
    def moment(self) -> ParametersAt:
        """The middle of the next step."""
        return self.schedule.moment(self.steps)

    @property
    def is_over(self) -> bool:
        """Whether the scenario's last year has ended."""
        return self.steps >= (self.spec.end - self.spec.start) * self.spec.steps_per_year

    def year_at(self, ticks: Any) -> Any:
        """Return the time at which a tick begins: 1982.5 is the middle of 1982."""
        return self.spec.start + 1 - AGES + ticks / self.spec.steps_per_year

    def begin_step(self) -> None:
        """Take the step's parameters and its awareness early, so that programmes see who now knows."""
        self._follow_parameters()
        self.engine.diagnose()

    def step(self, watcher: Watcher | None = None) -> None:
        """Advance one step, and take the census if it ends a period."""
        self.steps_begun += 1
        self._follow_parameters()
        self.engine.step(watcher)
        self._begin_edges()
        if self.steps % self.census.steps == 0:
            self._take_census()

    def adopt(self, scenario: Scenario, programmes: list[Effects]) -> None:
        """Follow this scenario from now on. It must have the same people, layers and span of time."""
        self.scenario, self.spec = scenario, spec_of(scenario)
        self.schedule = ParameterSchedule(self.spec)
        for effects in programmes:
            self.schedule.add_programme(effects)

    def add_programme(self, effects: Effects) -> int:
        """Start a programme that covers nobody yet, and return its number."""
        index = self.schedule.add_programme(effects)
        self._follow_parameters()
        return index

    def change_programme(self, index: int, effects: Effects) -> None:
        """Give a programme other effects, from the next step."""
        self.schedule.change_programme(index, effects)

    def diagnose(self, slots: np.ndarray) -> None:
        """Test these people. Those with HIV learn of it."""
        self.engine.test(slots)

    def sources(self) -> pd.DataFrame:
        """Return who infected whom, in the years that the census has closed."""
        years, log = range(self.spec.start + 1, self.census.last_year + 1), self.engine.log.used
        setting = self.strata, self.spec.routes, self.year_at
        return sources_table(log, *setting, years=years, scale=self.schedule.scale)

    def levels_of(self, stratum: int) -> dict[str, str]:
        """Return a stratum's level on each of the scenario's axes."""
        strata = self.strata
        return {axis: names[strata.level[axis][stratum]] for axis, names in self.spec.axes.items()}

    def cells_of(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages and strata of the people in these slots."""
        return cells_of(self.engine.people, slots)

    def ids_of(self, slots: np.ndarray) -> np.ndarray:
        """Return the identifiers of the people in these slots."""
        return ids_of(self.engine.people, slots)

    def are_alive(self, ids: np.ndarray) -> np.ndarray:
        """Tell whether each identifier is that of a living person."""
        people = self.engine.people
        generation, slots = np.divmod(ids, IDS_PER_GENERATION)
        exists = slots < people.sizes[USED]
        slots = slots * exists
        return exists & (people.generation[slots] == generation) & (people.rows[slots, STRATUM] != VACANT)

    def slots_of(self, ids: ArrayLike) -> np.ndarray:
        """Return the slots of these living people."""
        given = np.atleast_1d(ids)
        if given.size and given.dtype.kind not in "iu":
            raise InputError(
                f"Expected people's identifiers, which are whole numbers, not {given.dtype} values."
            )
        if not (alive := self.are_alive(given := given.astype(np.int64, copy=False))).all():
            raise InputError(f"No living person has the identifier {given[~alive][0]}.")
        return (given % IDS_PER_GENERATION).astype(SLOT)

    def _share_status(self) -> None:
        given, start = self.spec.initial_infections, self.schedule.start
        if given and given.concordance is not None and self.engine.networks:
            share = None if given.concordance == "mature" else given.concordance
            shares = make_concordant(self.engine, ratio(start.infected, start.people, 0), share)
            self.concordance = shares[0]
            warn(self.scenario, misses.concordance_missed(*shares, self.engine.with_hiv))

    def _warn_of_misses(self) -> None:
        year = self.census.last_year
        found = [*misses.in_networks(self.engine), *targets.missed(self.engine, self.schedule, year)]
        faults = [each for each in found if each.path not in self._missed]
        self._missed |= {each.path for each in faults}
        warn(self.scenario, faults)

    def _burn_in(self) -> None:
        if self.spec.burn_in:
            before = self.engine.headcounts()
            burn_in(self.engine, self.spec.burn_in)
            warn(self.scenario, misses.changed_by_burn_in(before, self.engine.headcounts()))
            self._follow_parameters()

    def _take_census(self) -> None:
        self.census.take(self.engine, self.strata)
        if self.steps % self.spec.steps_per_year == 0:
            self._warn_of_misses()
            if self.named:
                self.named.note_deaths(self.census.last_year, self.are_alive)

    def _begin_edges(self, wait: int = 0) -> None:
        for timetable in self._timetables:
            timetable.begin_due(self.engine, self.steps, wait, self.are_alive)

    def _follow_parameters(self) -> None:
        try:
            parameters = self.schedule.at(self.steps)
        except ScenarioError as error:
            raise with_source_line(self.scenario, error) from None
        if parameters is not self.engine.parameters:
            self.engine.follow(parameters)
