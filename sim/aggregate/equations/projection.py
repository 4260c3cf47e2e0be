"""Solving a scenario's equations from start to end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.ledger import Ledger
from hivmix.aggregate.equations.omissions import omissions, refuse_what_cannot_be_counted
from hivmix.aggregate.equations.system import System
from hivmix.results.provenance import as_run, warn_of_not_saved
from hivmix.results.results import Results, stacked
from hivmix.rulebook.scenario import (
    Scenario,
    for_replicate,
    possible_cells,
    relabelled,
    spec_of,
    with_overrides,
    with_source_line,
)
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn, warn_of_pitfalls
from hivmix.scenario.values import ScenarioError


def solve(
    scenario: Scenario, assumed: Assumptions, *, progress: Callable[[int, int], None] | None = None
) -> Results:
    """Return the counts that a scenario's equations give: one replicate, or one for each of its `draws`."""
    ready = relabelled(scenario, model="agents")  # `Results.model` says which ran
    warn_of_not_saved(ready)
    if spec_of(ready).replicates > 1 and not spec_of(ready).draws:
        ready = with_overrides(ready, replicates=1)
    count, model = spec_of(ready).replicates, "aggregate" if assumed.partnerships == "fresh" else "pairs"

    def one(index: int, replicate: int) -> Results:
        began, drawn = perf_counter(), for_replicate(ready, replicate)
        spec = spec_of(drawn)
        with explained(drawn):
            refuse_what_cannot_be_counted(spec)
            system = System(spec, possible_cells(drawn), assumed)
            if index == 0:
                warn_of_pitfalls(drawn, ParameterSchedule(spec))
                warn(drawn, omissions(system))
            started = perf_counter()
            pieces = range(-spec.burn_in * system.pieces, (spec.end - spec.start) * system.pieces)
            for done, piece in enumerate(pieces, 1):
                if piece == 0:
                    ledger = Ledger(system)
                solved = system.advance(piece)
                if piece >= 0:
                    ledger.count(piece, *solved)
                if progress:
                    progress(index * len(pieces) + done, count * len(pieces))
        tables = ledger.tables()
        for table in tables.values():
            table.insert(0, "replicate", replicate)
        seconds = {"setup": started - began, "simulate": perf_counter() - started}
        return Results(
            tables, scenario=as_run(ready, [replicate]), agents=0, scale=1.0, seconds=seconds, model=model
        )

    return stacked(map(one, range(count), spec_of(ready).replicate_numbers()), ready)


@contextmanager
def explained(scenario: Scenario) -> Iterator[None]:
    """Give any fault of the scenario its file and line."""
    try:
        yield
    except ScenarioError as error:
        raise with_source_line(scenario, error) from None
