"""The periods and traits by which a scenario may ask for its results."""

from collections.abc import Sequence

from hivmix.errors import suggest
from hivmix.scenario.values import Axes, ScenarioError

PERIODS = {"year": 1, "quarter": 4, "month": 12}  # in a year

# A trait may have one of these names, but could not then head a column of the results.
_COLUMNS = {
    *("replicate", "quarter", "month", "infection_year", "scenario", "measure", "mean", "low", "high"),
    *("median", "effect", "level", "baseline", "difference", "unsafe"),
    *("prevalence", "incidence", "population", "entries", "entries_with_hiv", "leavers", "leavers_with_hiv"),
    *("new_infections", "new_aids_cases", "aids_deaths", "other_deaths_with_hiv", "deaths_without_hiv"),
    *("living_with_hiv", "living_with_aids", "person_years", "person_years_without_hiv"),
    *("new_diagnoses", "diagnosed", "on_art", "suppressed", "on_prep"),
    *("person_years_on_art", "person_years_on_prep", "person_years_with_untreated_aids"),
    *("share_diagnosed", "share_on_art", "share_suppressed", "art_coverage", "viral_suppression"),
}


def check_period(per: str, steps_per_year: int) -> None:
    """Refuse a period that is not a whole number of steps."""
    if steps_per_year % (parts := PERIODS[per]):
        fewer = steps_per_year // parts * parts
        choices = " or ".join(str(steps) for steps in (fewer, fewer + parts) if 0 < steps <= 365)
        raise ScenarioError(
            f"results by {per} need a whole number of steps in each, and steps_per_year is {steps_per_year}. "
            f"Set it to {choices}, or another multiple of {parts}.",
            "results_per",
        )


def check_traits(by: Sequence[str], axes: Axes) -> None:
    """Refuse a name by which people cannot be counted."""
    for name in by:
        if name not in (known := [*axes, "age"]):
            raise ScenarioError(f"people cannot be counted by '{name}'. {suggest(name, known)}", "results_by")
        if name in _COLUMNS:
            message = f"results have a column called '{name}' already. Give the trait another name."
            raise ScenarioError(message, "results_by")
