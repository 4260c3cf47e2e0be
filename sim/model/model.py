"""The Mesa model: one run, a step at a time."""

import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import Any

import mesa
import networkx as nx
import pandas as pd
from mesa.agent import AgentSet

from hivmix.errors import InputError
from hivmix.files.node_labels import PeopleByNode
from hivmix.interventions.base import Intervention
from hivmix.interventions.checks import check_effects, check_interventions, check_years
from hivmix.interventions.life_cycle import ScenarioIntervention, interventions_of
from hivmix.interventions.programme import Programme, coverage_table
from hivmix.interventions.stepping import step_with
from hivmix.model.graphs import live_graph, transmission_tree
from hivmix.model.interrupts import HeldInterrupt
from hivmix.model.journal import Journal, watched
from hivmix.model.mesa_agents import ModelOfPeople
from hivmix.model.mesa_base import RandomSource, seed_from
from hivmix.model.node_outcomes import node_outcomes
from hivmix.model.person import Person
from hivmix.model.population import Population
from hivmix.model.reproduction import reproduction_numbers
from hivmix.model.resources import usable_cores
from hivmix.model.simulation import Simulation
from hivmix.model.warm_up import USES_EVERY_KERNEL, is_first_use
from hivmix.results.measures import results_keys
from hivmix.results.provenance import ReadOnly, as_run, read_only, warn_of_not_saved, written_in_python
from hivmix.results.results import Results
from hivmix.rulebook.effects import Effects
from hivmix.rulebook.scenario import (
    Scenario,
    ScenarioLike,
    for_replicate,
    possible_cells,
    spec_of,
    with_overrides,
)


class _ScenarioInUse(ReadOnly):
    def is_true(self, model: "Model", value: Any) -> bool:
        if not isinstance(value, Scenario):
            return False
        drawn, in_use = for_replicate(value, model.replicate), model._simulation.scenario
        return drawn is in_use or drawn.to_dict() == in_use.to_dict()


class Model(ModelOfPeople):
    """One run of a scenario. It steps, pickles, and works in `mesa.batch_run`.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        agents: How many people to simulate, or `"all"`. By default, the scenario's.
        seed: By default the scenario's, or a new one if it has none. A numpy generator gives one.
        replicate: Which of a seed's independent runs this is. By default the scenario's first.
        until: The last year.
        set: New values for dotted keys of the scenario.
        interventions: Your own, which act after the scenario's.
        threads: By default, one for each core; a small run uses only one. Results do not depend on it.
        rng: Mesa's name for `seed`.
        per: `quarter` or `month`, for results by that period too.
        by: Traits by which the results can then be split.

    Attributes:
        scenario: What is being run. Like `seed` and `replicate`, it cannot be changed.
        population: The living agents, for work on many at once.
        interventions: This run's own copies, the scenario's first.
        datacollector: Records `year`, `population`, `living_with_hiv`, `living_with_aids` and
            `cumulative_infections` at the start and after each step, as real people.

    Raises:
        InputError: If the scenario cannot be run, or its agents would not fit in memory.

    Examples:
        >>> import hivmix
        >>> model = hivmix.Model("simple", agents=2000, seed=1)
        >>> model.population.count({"hiv": "positive"})
        100
        >>> model.run(until=2002).year
        2003.0
    """

    scenario: Scenario = read_only(
        "Make a new model. For a value that changes in mid-run, give a schedule, as in {2001: 120, 2003: 0}.",
        _ScenarioInUse,
    )
    seed: int = read_only("Make a new model. For other chance events from now on, there is reset_rng(seed).")
    replicate: int = read_only("Make a new model with that replicate.")
    population: Population = read_only("Change its people through its methods, such as `move` and `infect`.")

    def __init__(
        self,
        scenario: ScenarioLike = "simple",
        *,
        agents: int | str | None = None,
        seed: "RandomSource | None" = None,
        replicate: int | None = None,
        until: int | None = None,
        set: Mapping[str, Any] | None = None,
        interventions: Iterable[Intervention] = (),
        threads: int | None = None,
        rng: "RandomSource | None" = None,
        per: str | None = None,
        by: str | Sequence[str] | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}.")
        scenario = with_overrides(
            scenario, set, agents=agents, end=until, seed=seed_from(seed, rng), **results_keys(per, by)
        )
        spec = spec_of(scenario)
        replicate = spec.replicate_numbers()[0] if replicate is None else int(replicate)
        if replicate < 0:
            raise InputError(f"Replicates are numbered from 0, so there is no replicate {replicate}.")
        if spec.model != "agents":
            raise InputError(
                f"The scenario '{scenario.name}' has `model: {spec.model}`, and this needs individuals. "
                "Set model=agents, or use `run` for that model."
            )
        if is_first_use():
            Model(USES_EVERY_KERNEL).run()
        began = perf_counter()
        seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
        self.__dict__.pop("scenario", None)  # a subclass may have set it, and Mesa 3.5 will
        super().__init__(rng=(seed << 32) + replicate)
        self.__dict__.update(scenario=scenario, seed=seed, replicate=replicate)
        check_interventions(drawn := for_replicate(scenario, self.replicate))
        own = list(map(own_copy, interventions))
        check_years(own, spec_of(drawn))
        warn_of_not_saved(scenario, given_again=written_in_python(own))
        self._simulation = Simulation(drawn, (self.seed, self.replicate), threads or usable_cores())
        spec = self._simulation.spec
        self._last_step = (spec.end - spec.start) * spec.steps_per_year
        from_scenario = interventions_of(self._simulation, drawn)
        self.interventions: list[Intervention] = [*from_scenario, *own]
        self._programmes = {each.name: each.programme for each in from_scenario}
        self._journal = Journal(self._simulation, self.interventions, own)
        self.__dict__["population"] = Population(self._simulation, self._journal)
        self._graph: nx.MultiGraph | None = None
        self.datacollector = mesa.DataCollector({name: partial(_reported, name) for name in _COLLECTED})
        self.datacollector._validated = True  # Mesa 3.4 would take a partial for a method, and refuse it
        self._own_reporters = dict(self.datacollector.model_reporters)
        self._collect()
        self._seconds = {"setup": perf_counter() - began, "simulate": 0.0}

    def __repr__(self) -> str:
        return f"<Model of {self.scenario.name} at {self.year:g}, with {len(self.population):,} agents>"

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_graph": None}

    @property
    def year(self) -> float:
        """The time now: 1982.0 is the beginning of 1982."""
        return float(self._simulation.year_at(self._simulation.engine.now))

    @property
    def steps_per_year(self) -> int:
        """How many steps make a year."""
        return self._simulation.spec.steps_per_year

    @property
    def scale(self) -> float:
        """How many real people an agent stands for."""
        return self._simulation.schedule.scale

    @property
    def graph(self) -> nx.MultiGraph:
        """A live, read-only graph of the living, with an edge for each partnership, keyed by its layer."""
        if self._graph is None:
            self._graph = live_graph(self._simulation)
        return self._graph

    def select(self, where: Any = None) -> AgentSet:
        """Return the people whom a selector picks, as Mesa agents.

        Args:
            where: A selector, such as `{"group": "pwid", "age": [15, 24]}`. By default, everyone.

        Raises:
            InputError: If the selector names something that the scenario lacks.
        """
        return AgentSet(self._people(where), random=self.random)

    def person(self, identifier: int) -> Person:
        """Return the living person with this identifier.

        Args:
            identifier: One of `population.ids()`.

        Raises:
            InputError: If no living person has it.
        """
        self._simulation.slots_of(identifier)
        return self._person(int(identifier))

    def nodes(self, layer: str | None = None) -> dict[str, int]:
        """Return the identifier of the person that each node became, by the node's label.

        Args:
            layer: The name of a graph layer. By default, the nodes are those of `population.nodes`.

        Raises:
            InputError: If there is no such graph layer, or the population is not given as nodes.
        """
        if layer is None:
            if not self._simulation.named:
                raise InputError("This scenario has no population.nodes. Name a graph layer.")
            return PeopleByNode(self._simulation.named.ids)
        if layer not in self._simulation.nodes:
            raise InputError(f"There is no graph layer called '{layer}'.")
        return PeopleByNode(self._simulation.nodes[layer])

    def transmission_tree(self) -> nx.DiGraph:
        """Return who has infected whom so far. An edge has a `time`, `route`, `stage` and `care`."""
        tree = transmission_tree(self.population)
        if self._simulation.named:
            self._simulation.named.label(tree)
        return tree

    def reproduction_numbers(self, by: str | Sequence[str] = (), within: float | None = None) -> pd.DataFrame:
        """Return how many people an infection gives rise to, for each year that is complete.

        Args:
            by: Any of `race`, `group`, `sex` and the traits, as they were when the source was infected.
            within: Count only transmissions in so many years from the source's own infection.

        Returns:
            `year`, the columns of `by`, and that year's `new_infections`, in real people. `cohort_r` is the
            mean number that these have infected so far, and `cohort_censored` the share of them who may
            infect more. `period_r` is the number that someone would infect at that year's rates by time
            since infection, and `period_unseen` the share who would outlive the times that the year shows.
            Each number is a lower bound unless its share is 0.

        Raises:
            InputError: If there is no such label, or `within` is less than a step.
        """
        return reproduction_numbers(self._simulation, by, within)

    @watched
    def programme(self, name: str, effects: Effects | None = None) -> Programme:
        """Return the programme of this name. The first call makes it, with these effects and no members.

        Args:
            name: Its name in the results. The scenario's own interventions go by theirs.
            effects: What it does to its members. Later calls may leave it out.

        Raises:
            InputError: If it has other effects already, or names a route that the scenario lacks.
        """
        if name not in self._programmes:
            check_effects(name, effects or Effects(), self._simulation.spec)
            self._programmes[name] = Programme(self._simulation, effects or Effects())
        if effects is not None and effects != self._programmes[name].effects:
            raise InputError(f"The programme '{name}' has other effects already. Give this one another name.")
        return self._programmes[name]

    def step(self) -> None:
        """Let the interventions act, then advance one step.

        Raises:
            InputError: If the run has ended, or an earlier step broke off half-way.
        """
        began = perf_counter()
        self._journal.check_last_step()
        if self._simulation.steps == self._last_step:
            raise InputError(
                f"The run ended with {self._simulation.spec.end}. Give a later `until` to go on."
            )
        self._journal.begin_step(self.interventions)
        if self.interventions or self._programmes:
            self._step_with_interventions()
        else:
            self._simulation.step()
        if self._persons or self._sets:
            self._follow_people()
        self.steps = self._simulation.steps
        if self.steps == self._last_step:
            self.running = False
        self._journal.end_step(self.interventions)
        self._collect()
        self._seconds["simulate"] += perf_counter() - began

    def run(self, until: int | None = None, *, progress: Callable[[int, int], None] | None = None) -> "Model":
        """Step to the end of a year, or of the scenario, and return the model. Ctrl-C waits for a step.

        Args:
            until: The last year to run. By default, the scenario's.
            progress: Called after each step with the steps done and their total.

        Returns:
            The model itself.

        Raises:
            InputError: If that year is after the scenario's end.
        """
        spec = self._simulation.spec
        if until is not None and until > spec.end:
            raise InputError(f"This model ends with {spec.end}. Make it with until={until} to go further.")
        last = ((spec.end if until is None else until) - spec.start) * spec.steps_per_year
        self._journal.check_last_step()
        with HeldInterrupt() as interrupt:
            while self.running and self._simulation.steps < last:
                self.step()
                if progress:
                    progress(self._simulation.steps, last)
                interrupt.deliver()
        return self

    def results(self) -> Results:
        """Return the counts of the years completed so far, with the scenario that repeats them."""
        simulation, census = self._simulation, self._simulation.census
        log, years = simulation.engine.log.used, census.last_year - simulation.spec.start
        scenario, possible = with_overrides(self.scenario, seed=self.seed), None
        if census.last_year < simulation.spec.end:
            scenario = with_overrides(scenario, end=simulation.spec.start + max(years, 1))
            possible = possible_cells(for_replicate(scenario, self.replicate))
        not_saved = self._journal.before(years * self.steps_per_year) if years else ["a stop in year one"]
        tables: dict[str, pd.DataFrame] = {
            "counts": census.counts(possible),
            "by_age": census.by_age(),
            "by_route": census.by_route(log, simulation.strata),
            "by_cohort": census.by_cohort(log),
            "sources": simulation.sources(),
            **census.breakdown(),
        }
        if self.interventions or self._programmes:
            coverage = self._coverage()
            tables["coverage"] = coverage[coverage["year"] <= census.last_year].copy()
        if simulation.named:
            tables["nodes"] = node_outcomes(simulation, simulation.named, self.population.infections())
        for table in tables.values():
            table.insert(0, "replicate", self.replicate)
        return Results(
            tables,
            scenario=as_run(scenario, [self.replicate], not_saved),
            agents=simulation.schedule.agents,
            scale=self.scale,
            seconds=dict(self._seconds),
        )

    def _step_with_interventions(self) -> None:
        step_with(self, self._simulation, self.interventions, self._programmes.values())

    def _coverage(self) -> pd.DataFrame:
        for intervention in self.interventions:
            if isinstance(intervention, ScenarioIntervention):
                intervention.warn_if_idle()
        last_year = self._simulation.spec.start + self._simulation.steps // self.steps_per_year
        return coverage_table(self._programmes, until=last_year, scale=self.scale)

    def _reseed(self, seed: str) -> None:
        self._journal.note("a new seed, given after the model was made")
        self._simulation.engine.reseed((seed, self.replicate))

    def _collect(self) -> None:
        collector = self.datacollector
        is_ours = getattr(collector, "model_reporters", None) == self._own_reporters
        if is_ours and not collector.agent_reporters and not collector.agenttype_reporters:
            self._record(collector, self._report())
        else:
            collector.collect(self)

    def _report(self) -> list[float]:
        scale = self.scale
        return [self.year, *[count * scale for count in self._simulation.engine.headcounts()]]


_COLLECTED = ("year", "population", "living_with_hiv", "living_with_aids", "cumulative_infections")


def _reported(name: str, model: Model) -> float:
    return model._report()[_COLLECTED.index(name)]


def simulation_of(model: Model) -> Simulation:
    """Return the run behind a model, for use within the package."""
    return model._simulation


def own_copy(intervention: Intervention) -> Intervention:
    """Return a user's intervention, checked, for one run to change as it likes."""
    if not isinstance(intervention, Intervention):
        raise InputError(
            f"Expected an instance of a class that extends hivmix.Intervention, not {intervention!r}."
        )
    if intervention.end + 1 <= intervention.start:
        name, start, end = type(intervention).__name__, intervention.start, intervention.end
        raise InputError(f"{name} cannot end in {end:g}, before it starts in {start:g}.")
    return deepcopy(intervention)
