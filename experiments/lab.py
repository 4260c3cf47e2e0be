"""Where an experiment's runs happen."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, TypeVar

import cloudpickle
import pandas as pd

from hivmix.capacity import runs_that_fit, usable_cores
from hivmix.experiments.jobs import Outcomes, Task, content_key, run_tasks
from hivmix.experiments.store import Tables
from hivmix.interventions.base import Intervention
from hivmix.model import Model
from hivmix.results import Results, stacked, tables_of
from hivmix.runner import seeded
from hivmix.scenario.scenario import Scenario, ScenarioLike, spec_of

Label = TypeVar("Label")


@dataclass(frozen=True, kw_only=True)
class Lab:
    """The user's choices of size and of machines. They override an experiment's own.

    Attributes:
        agents: How many people to simulate, or `"all"`.
        replicates: How many runs of each scenario.
        seed: By default the scenario's, or 1 if it has none.
        until: The last year.
        set: New values for dotted keys, in every scenario.
        threads: For each run. By default, the workers share the cores.
        workers: Local processes. By default, as many as the cores and the memory allow.
        cluster: The address of a Dask scheduler, whose workers are used instead.
        store: A folder that keeps each finished run, so that the same call resumes.
        progress: Called with the runs done and their total.
    """

    agents: int | str | None = None
    replicates: int | None = None
    seed: int | None = None
    until: int | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    threads: int | None = None
    workers: int | None = None
    cluster: str | None = None
    store: str | PathLike[str] | None = None
    progress: Callable[[int, int], None] | None = None

    def prepare(
        self, scenario: ScenarioLike, *, agents: int | str | None = None, replicates: int | None = None
    ) -> Scenario:
        """Return a scenario with the user's choices, or else these, and with a seed."""
        return seeded(
            scenario,
            self.set,
            agents=agents if self.agents is None else self.agents,
            replicates=replicates if self.replicates is None else self.replicates,
            seed=self.seed,
            end=self.until,
        )

    def run(
        self,
        scenarios: Mapping[Label, ScenarioLike],
        *,
        agents: int | str | None = None,
        replicates: int | None = None,
        interventions: Iterable[Intervention] = (),
    ) -> dict[Label, Results]:
        """Run each scenario's replicates, and return its results under the same label."""
        ready = {
            label: self.prepare(each, agents=agents, replicates=replicates)
            for label, each in scenarios.items()
        }
        total, own = sum(spec_of(each).replicates for each in ready.values()), list(interventions)
        workers, threads = self.share_cores(ready.values(), runs=total)
        # The number of replicates is no part of a run, so asking for more takes up those that are finished.
        jobs = {
            label: content_key(each.to_dict() | {"replicates": None}, cloudpickle.dumps(own))
            for label, each in ready.items()
        }
        tasks = (
            Task(
                f"{jobs[label]}-{replicate}",
                {"scenario": label, "replicate": replicate},
                (each, replicate, own, threads),
            )
            for label, each in ready.items()
            for replicate in range(spec_of(each).replicates)
        )
        runs: dict[Label, list[Results]] = {}
        for parameters, tables in self.map(_replicate, tasks, total=total, workers=workers):
            runs.setdefault(parameters["scenario"], []).append(
                _unpacked(tables, ready[parameters["scenario"]])
            )
        return {label: stacked(each, ready[label]) for label, each in runs.items()}

    def map(
        self,
        function: Callable[[Any], Tables],
        tasks: Iterable[Task],
        *,
        total: int | None = None,
        workers: int | None = None,
    ) -> Outcomes:
        """Call any function that returns tables, once for each task."""
        workers = 1 if self.cluster else self.workers or workers or usable_cores()
        return run_tasks(
            function,
            tasks,
            workers=workers,
            cluster=self.cluster,
            store=self.store,
            progress=self.progress,
            total=total,
        )

    def share_cores(self, scenarios: Iterable[Scenario], *, runs: int) -> tuple[int, int]:
        """Return the local workers, and the threads for each run of these scenarios."""
        if self.cluster:
            return 1, self.threads or 1
        cores, fit = usable_cores(), min(runs_that_fit(spec_of(each)) for each in scenarios)
        workers = self.workers or max(min(cores // (self.threads or 1), runs, fit), 1)
        return workers, self.threads or max(cores // min(workers, runs), 1)


def _replicate(argument: tuple[Scenario, int, list[Intervention], int]) -> Tables:
    scenario, replicate, interventions, threads = argument
    results = (
        Model(scenario, replicate=replicate, interventions=interventions, threads=threads).run().results()
    )
    about = {"agents": results.agents, "scale": results.scale, **results.seconds}
    return {**tables_of(results), "about": pd.DataFrame([about])}


def _unpacked(tables: Tables, scenario: Scenario) -> Results:
    tables = dict(tables)
    about: dict[Any, Any] = tables.pop("about").to_dict("records")[0]
    return Results(
        tables, scenario=scenario, agents=about.pop("agents"), scale=about.pop("scale"), seconds=about
    )
