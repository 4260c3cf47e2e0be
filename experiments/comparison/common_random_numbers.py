"""One replicate of a base and its variants, on common random numbers. Their shared history is run once."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hivmix.errors import InputError
from hivmix.experiments.comparison.economics import valuation_of
from hivmix.experiments.own_outcomes import OwnOutcome, measured
from hivmix.experiments.store import Tables
from hivmix.interventions.base import Intervention
from hivmix.interventions.checks import check_interventions
from hivmix.model.branching import Timeline, shared_steps
from hivmix.model.model import Model, simulation_of
from hivmix.rulebook.scenario import Scenario, for_replicate, spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.schema import Spec

BASE = "base"


@dataclass(frozen=True)
class Arm:
    """A variant: its scenario, and the user's own interventions that only it has.

    Attributes:
        fork: The steps that it shares with the base, or None if it must be started afresh.
    """

    scenario: Scenario
    added: tuple[Intervention, ...] = ()
    fork: int | None = None

    def against(self, base: Scenario, replicate: int = 0) -> "Arm":
        """Return the same with its fork found."""
        drawn = [for_replicate(each, replicate) for each in (base, self.scenario)]
        return replace(self, fork=shared_steps(drawn[0], drawn[1], self.added))


def with_same_counts(scenarios: list[Scenario]) -> list[Scenario]:
    """Return scenarios that all count partners as far as any does. Counting alone changes no mean."""
    specs, settings = list(map(spec_of, scenarios)), {}
    for layer, axis in {key: axis for spec in specs for key, axis in spec.counted.items()}.items():
        levels = {spec.axes.get(axis, ("0",)) for spec in specs if _can_count(spec, layer)}
        if len(levels) > 1:
            settings[layer] = max(len(each) - each[-1].endswith("+") for each in levels)
    return [
        each.with_settings(
            {
                f"layers.{layer}.count_partners": last
                for layer, last in settings.items()
                if _can_count(spec, layer)
            }
        )
        for each, spec in zip(scenarios, specs, strict=True)
    ]


def _can_count(spec: Spec, layer: str) -> bool:
    return hasattr(spec.layers.get(layer), "count_partners")


def _people_of(spec: Spec) -> tuple[list[tuple[str, tuple[str, ...]]], np.ndarray]:
    """Return the axes and the starting population, without the counts of partners."""
    schedule, counts = ParameterSchedule(spec), list(spec.counted.values())
    axes = [(axis, levels) for axis, levels in spec.axes.items() if axis not in counts]
    return axes, schedule.start.people[:, schedule.strata.combined(counts) == 0]


def check_pairing(base: Scenario, name: str, variant: Scenario) -> None:
    """Insist that both simulate the same people over the same steps."""
    ours, theirs = spec_of(base), spec_of(variant)
    problem = f"'{name}' cannot be paired with '{base.name}'"
    advice = f"Let it extend {base.name}, and change only what you mean to test."
    for key in ("start", "end", "steps_per_year", "agents"):
        if getattr(ours, key) != getattr(theirs, key):
            raise InputError(
                f"{problem}: its {key} is {getattr(theirs, key)}, not {getattr(ours, key)}. {advice}"
            )
    (axes, people), (their_axes, their_people) = _people_of(ours), _people_of(theirs)
    if axes != their_axes or (ours.axes != theirs.axes and theirs.interventions != ours.interventions):
        raise InputError(f"{problem}: it has other races, groups or traits. {advice}")
    if not np.allclose(people, their_people, rtol=1e-9, atol=0):
        raise InputError(f"{problem}: it starts with a different population. {advice}")
    if len(ours.draws) != len(theirs.draws):
        raise InputError(f"{problem}: it has {len(theirs.draws)} draws, not {len(ours.draws)}. {advice}")
    check_interventions(variant)


def _tables(run: Timeline, own: OwnOutcome | None) -> Tables:
    """Return a finished run's counts and coverage, their yearly values if it has `economics`, and `own`."""
    tables, simulation = run.tables(), simulation_of(run.model)
    if valuation := valuation_of(simulation.scenario):
        tables["valued"] = valuation.of(simulation.census.by_age(), tables["coverage"])
    return tables | {"own": measured(own, run.model)}


def paired_runs(
    argument: tuple[Scenario, dict[str, Arm], list[Intervention], int, int, OwnOutcome | None],
) -> Tables:
    """Return every scenario's tables, its `own` outcomes, and infections among the people `reached`."""
    scenario, arms, common, replicate, threads, own = argument
    if spec_of(scenario).draws:
        arms = {name: arm.against(scenario, replicate) for name, arm in arms.items()}

    def fresh(source: Scenario, added: tuple[Intervention, ...] = ()) -> Timeline:
        return Timeline(Model(source, replicate=replicate, interventions=[*common, *added], threads=threads))

    base = fresh(scenario)
    parts: dict[str, Tables] = {}
    in_variant: dict[str, pd.Series] = {}
    for name, arm in sorted(arms.items(), key=lambda item: item[1].fork or 0):
        base.advance(until=arm.fork or 0)
        variant = (fresh if arm.fork is None else base.branch)(arm.scenario, arm.added)
        variant.watch_what_is_new(name, base)
        variant.advance()
        parts[name], in_variant[name] = _tables(variant, own), variant.infections_of_reached(name)
        base.add_placebos(name, variant)
        del variant  # before the next is made
    base.advance()
    for name, arm in arms.items():
        reached = pd.DataFrame({"variant": in_variant[name], "baseline": base.infections_of_reached(name)})
        # Other care or PrEP also reaches people, and no placebo marks their like.
        ours, theirs = ((each.care, each.prep) for each in map(spec_of, (scenario, arm.scenario)))
        is_known = bool(base.watched[name]) and not arm.added and ours == theirs
        parts[name]["reached"] = reached.reset_index(names="year").iloc[: None if is_known else 0]
    parts[BASE] = _tables(base, own)
    order = [BASE, *arms]
    return {
        table: pd.concat(
            [parts[name][table].assign(scenario=name) for name in order if table in parts[name]],
            ignore_index=True,
        )
        for table in [*parts[BASE], "reached"]
    }
