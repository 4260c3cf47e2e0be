"""Finding how long two scenarios share their history, and taking a run on under the second."""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import fields, is_dataclass
from itertools import takewhile
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from hivmix.interventions.base import Intervention
from hivmix.interventions.checks import check_years
from hivmix.interventions.life_cycle import ScenarioIntervention
from hivmix.interventions.placebo import Placebo
from hivmix.interventions.specs import named_interventions
from hivmix.model.model import Model, own_copy, simulation_of
from hivmix.rulebook.scenario import Scenario, for_replicate, possible_cells, spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn_of_conflicts, warn_of_pitfalls, warn_of_step
from hivmix.scenario.layers import GraphLayer


def shared_interventions(base: Scenario, variant: Scenario) -> list[str]:
    """Return the names of the interventions with which both scenarios' lists begin."""
    pairs = zip(*(named_interventions(spec_of(each)).items() for each in (base, variant)), strict=False)
    return [name for (name, _), _ in takewhile(lambda pair: pair[0] == pair[1], pairs)]


def shared_steps(base: Scenario, variant: Scenario, added: Iterable[Intervention] = ()) -> int | None:
    """Return the steps taken before two scenarios can differ, or None if even their starting states can.

    It compares the parameters that the engine would be given, so it does not matter how a change was written.
    """
    specs = spec, _ = spec_of(base), spec_of(variant)
    schedules = [ParameterSchedule(each) for each in specs]
    graphs = [[layer for layer in each.layers.values() if isinstance(layer, GraphLayer)] for each in specs]
    beginnings = [
        (
            each.routes,
            schedule.start,
            schedule.scale,
            schedule.before_start() if each.burn_in else schedule.at(0),
            possible_cells(scenario),
            _past(schedule),
        )
        for each, schedule, scenario in zip(specs, schedules, (base, variant), strict=True)
    ]
    nodes = [each.population.nodes for each in specs]
    if graphs[0] != graphs[1] or nodes[0] != nodes[1] or not _alike(*beginnings):
        return None
    shared = len(shared_interventions(base, variant))
    starts = [plan.start or 0 for each in specs for plan in each.interventions[shared:]]
    first = max(min([*starts, *(each.start for each in added), spec.end + 1]), spec.start + 1)
    limit, checked = ceil((first - spec.start - 1) * spec.steps_per_year - 0.5 - 1e-9), [None, None]
    for step in range(limit):
        parameters: list[Any] = [schedule.at(step) for schedule in schedules]
        if (parameters[0] is not checked[0] or parameters[1] is not checked[1]) and not _alike(*parameters):
            return step
        checked = parameters
    return limit


def _past(schedule: ParameterSchedule) -> tuple[Any, ...]:
    """Return what else shapes the starting state."""
    spec = schedule.spec
    concordance = spec.initial_infections and spec.initial_infections.concordance
    return concordance, spec.burn_in


class Timeline:
    """A run as a comparison sees it: it can go on, branch into a variant, and carry a variant's placebos.

    Attributes:
        watched: By a name, some interventions among whose people infections are counted.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._simulation = model, simulation_of(model)
        self.watched: dict[str, list[ScenarioIntervention]] = {}
        self._infections: Counter[tuple[str, int]] = Counter()

    def advance(self, until: int | None = None) -> None:
        """Step on until so many steps have been taken, or to the end."""
        simulation = self._simulation
        while not simulation.is_over and (until is None or simulation.steps < until):
            year, logged = int(simulation.moment.year), simulation.engine.log.size
            self._model.step()
            new = simulation.engine.log.used[logged:]
            infected = new["slot"][new["arrived"] == 0]
            for name, watched in self.watched.items():
                reached = [
                    each.enrolment.has_reached(infected) for each in watched if each.enrolment.has_begun
                ]
                self._infections[name, year] += int(np.any(reached, axis=0).sum())

    def branch(self, variant: Scenario, added: Iterable[Intervention] = ()) -> "Timeline":
        """Return a copy that goes on under another scenario. It must be within their `shared_steps`."""
        drawn, model = for_replicate(variant, self._model.replicate), deepcopy(self._model)
        simulation, shared = simulation_of(model), shared_interventions(self._simulation.scenario, drawn)
        old = {each.name: each for each in model.interventions if type(each) is ScenarioIntervention}
        own = [each for each in model.interventions if not isinstance(each, ScenarioIntervention)]
        simulation.adopt(drawn, simulation.schedule.programmes)
        # Nobody else would tell of a variant's faults, since it has no start of its own.
        schedule, added = ParameterSchedule(spec_of(drawn)), list(map(own_copy, added))
        warn_of_pitfalls(drawn, schedule)
        warn_of_conflicts(drawn, schedule)
        warn_of_step(drawn, schedule, simulation.engine.networks)
        check_years(added, schedule.spec)
        new = {
            name: old[name] if name in shared else ScenarioIntervention(simulation, drawn, name)
            for name in named_interventions(spec_of(drawn))
        }
        model.scenario, model.interventions = variant, [*new.values(), *own, *added]
        users = {name: programme for name, programme in model._programmes.items() if name not in old}
        model._programmes = {name: each.programme for name, each in new.items()} | users
        return Timeline(model)

    def watch_what_is_new(self, name: str, base: "Timeline") -> None:
        """Watch the scenario's interventions that the base lacks."""
        shared = shared_interventions(base._simulation.scenario, self._simulation.scenario)
        stated = [each for each in self._model.interventions if isinstance(each, ScenarioIntervention)]
        self.watched[name] = [each for each in stated if each.name not in shared]

    def add_placebos(self, name: str, variant: "Timeline") -> None:
        """Mark and watch, from now on, the people whom a finished variant's new interventions reached."""
        scenario = variant._simulation.scenario
        self.watched[name] = [
            Placebo(self._simulation, scenario, each.name, each.intakes) for each in variant.watched[name]
        ]
        self._model.interventions += self.watched[name]

    def infections_of_reached(self, name: str) -> pd.Series:
        """Return, by year, the real people infected whom the watched interventions had reached by then."""
        years = range(self._simulation.spec.start + 1, self._simulation.spec.end + 1)
        return pd.Series({year: self._infections[name, year] * self._model.scale for year in years})

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the counts, the coverage and any breakdown."""
        census = self._simulation.census
        return {"counts": census.counts(), "coverage": self._model._coverage(), **census.breakdown()}

    @property
    def model(self) -> Model:
        """The run."""
        return self._model


def _alike(first: Any, second: Any) -> bool:
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return bool(first.dtype == second.dtype and np.array_equal(first, second))
    if isinstance(first, tuple | list):
        return len(first) == len(second) and all(map(_alike, first, second))
    if isinstance(first, dict):
        return list(first) == list(second) and _alike(list(first.values()), list(second.values()))
    if is_dataclass(first):
        return all(_alike(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
    return bool(first == second)
