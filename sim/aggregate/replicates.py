"""What every deterministic model does around its own arithmetic: draws, warnings, progress and results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

import pandas as pd

from hivmix.results.provenance import as_run, warn_of_not_saved
from hivmix.results.results import Results, stacked
from hivmix.rulebook.scenario import (
    Scenario,
    for_replicate,
    relabelled,
    spec_of,
    with_overrides,
    with_source_line,
)
from hivmix.scenario.values import ScenarioError


class Projection(NamedTuple):
    """A model that is ready to run."""

    steps: range
    advance: Callable[[int], object]
    tables: Callable[[], dict[str, pd.DataFrame]]


def projected(
    scenario: Scenario,
    begin: Callable[[Scenario, bool], Projection],
    *,
    model: str = "aggregate",
    not_saved: tuple[str, ...] = (),
    progress: Callable[[int, int], None] | None,
) -> Results:
    """Run a model once, or once for each replicate if the scenario has `draws`.

    `begin` is given each drawn scenario, and whether it is the first and so should warn.
    """
    ready = relabelled(scenario, model="agents")  # `Results.model` says which ran
    warn_of_not_saved(ready, given_again=not_saved)
    if spec_of(ready).replicates > 1 and not spec_of(ready).draws:
        ready = with_overrides(ready, replicates=1)
    numbers = spec_of(ready).replicate_numbers()

    def one(index: int, replicate: int) -> Results:
        began, drawn = perf_counter(), for_replicate(ready, replicate)
        with explained(drawn):
            (steps, advance, make_tables), started = begin(drawn, index == 0), perf_counter()
            for done, step in enumerate(steps, 1):
                advance(step)
                if progress:
                    progress(index * len(steps) + done, len(numbers) * len(steps))
        tables = make_tables()
        for table in tables.values():
            table.insert(0, "replicate", replicate)
        seconds = {"setup": started - began, "simulate": perf_counter() - started}
        used = as_run(ready, [replicate], not_saved)
        return Results(tables, scenario=used, agents=0, scale=1.0, seconds=seconds, model=model)

    return stacked(map(one, range(len(numbers)), numbers), ready)


@contextmanager
def explained(scenario: Scenario) -> Iterator[None]:
    """Give any fault of the scenario its file and line."""
    try:
        yield
    except ScenarioError as error:
        raise with_source_line(scenario, error) from None
