"""Spectrum's adult model, run on the same scenario as the agents."""

from collections.abc import Callable
from time import perf_counter

from hivmix.aggregate.spectrum.adults import Adults
from hivmix.aggregate.spectrum.scope import check_scope
from hivmix.results.provenance import as_run, warn_of_not_saved
from hivmix.results.results import Results, stacked
from hivmix.rulebook.scenario import (
    ScenarioLike,
    for_replicate,
    relabelled,
    spec_of,
    with_overrides,
    with_source_line,
)
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn_of_pitfalls
from hivmix.scenario.values import ScenarioError


def project(scenario: ScenarioLike, *, progress: Callable[[int, int], None] | None = None) -> Results:
    """Return the expected counts of a Spectrum file, or of a scenario that extends one.

    Args:
        scenario: The path of a .PJNZ or YAML file, a mapping or a `Scenario`.
        progress: Called with the years done and their total.

    Returns:
        The tables `counts`, `by_age` and `by_route`, in people. They have one replicate, unless the scenario
        has `draws` of its parameters.

    Raises:
        InputError: If the scenario has something that Spectrum's model lacks. The message names the key.

    Examples:
        >>> from hivmix.aggregate.spectrum import project
        >>> adults = {"start": 2000, "end": 2001, "population": {"size": 1000, "birthdays": "new-year"}}
        >>> adults |= {"cd4": "spectrum", "outside": {"all": {"incidence": {"rate": 0.02}}}}
        >>> round(project(adults).counts["new_infections"].sum())
        20
    """
    ready = relabelled(with_overrides(scenario), model="agents")  # `Results.model` says which ran
    warn_of_not_saved(ready)
    if spec_of(ready).replicates > 1 and not spec_of(ready).draws:
        ready = with_overrides(ready, replicates=1)
    ready, count = relabelled(ready, aggregate_model="spectrum"), spec_of(ready).replicates

    def one(index: int, replicate: int) -> Results:
        began, drawn = perf_counter(), for_replicate(ready, replicate)
        spec = spec_of(drawn).model_copy(update={"agents": "all"})
        try:
            check_scope(spec)
            schedule, years = ParameterSchedule(spec), spec.end - spec.start
            if index == 0:
                warn_of_pitfalls(drawn, schedule)
            adults, started = Adults(schedule), perf_counter()
            for year in range(years):
                adults.project_year(year)
                if progress:
                    progress(index * years + year + 1, count * years)
        except ScenarioError as error:
            raise with_source_line(drawn, error) from None
        tables = adults.ledger.tables()
        for table in tables.values():
            table.insert(0, "replicate", replicate)
        seconds = {"setup": started - began, "simulate": perf_counter() - started}
        used = as_run(ready, [replicate])
        return Results(tables, scenario=used, agents=0, scale=1.0, seconds=seconds, model="aggregate")

    return stacked(map(one, range(count), spec_of(ready).replicate_numbers()), ready)
