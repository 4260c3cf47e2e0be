"""Spectrum's adult model, run on the same scenario as the agents."""

from collections.abc import Callable

from hivmix.aggregate.replicates import Projection, projected
from hivmix.aggregate.spectrum.adults import Adults
from hivmix.aggregate.spectrum.scope import check_scope
from hivmix.results.results import Results
from hivmix.rulebook.scenario import (
    Scenario,
    ScenarioLike,
    relabelled,
    spec_of,
    with_overrides,
)
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn_of_pitfalls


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

    def begin(drawn: Scenario, is_first: bool) -> Projection:
        spec = spec_of(drawn).model_copy(update={"agents": "all"})
        check_scope(spec)
        schedule = ParameterSchedule(spec)
        if is_first:
            warn_of_pitfalls(drawn, schedule)
        adults = Adults(schedule)
        return Projection(range(spec.end - spec.start), adults.project_year, adults.ledger.tables)

    ready = relabelled(with_overrides(scenario), aggregate_model="spectrum")
    return projected(ready, begin, progress=progress)
