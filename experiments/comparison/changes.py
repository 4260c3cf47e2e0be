"""What a variant changes, and from when."""

import warnings
from math import floor

import pandas as pd

from hivmix.errors import InputWarning
from hivmix.experiments.comparison.common_random_numbers import BASE, Arm
from hivmix.experiments.comparison.inference import difference
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.scenario.interventions import InterventionSpec
from hivmix.scenario.schema import Spec


def drugs_changed(base: Spec, variant: Spec) -> list[str]:
    """Return the years, on PrEP or ART, for which access differs. Any other change is a side effect."""
    plans = _plans_in_one(base, variant)
    changed = {
        "person_years_on_prep": _access_to_prep(base) != _access_to_prep(variant)
        or any(plan.type == "prep" for plan in plans),
        "person_years_on_art": _access_to_art(base) != _access_to_art(variant)
        or any(plan.type == "art" or plan.tests is not None for plan in plans),
    }
    has_own_code = base.not_saved != variant.not_saved
    return [measure for measure, differs in changed.items() if differs or has_own_code]


def years_that_differ(table: pd.DataFrame, name: str, columns: list[str]) -> list[int]:
    """Return the years in which any run of a variant has another total than the base's in these columns."""
    totals = table.groupby(["scenario", "year", "replicate"])[table.columns.intersection(columns)].sum()
    differs = difference(*totals.loc[BASE].align(totals.loc[name], fill_value=0)).any(axis="columns")
    return list(differs[differs].index.unique("year"))


def first_year(base: Scenario, variant: Scenario, differing: list[int]) -> int:
    """Return the year in which a variant first acts, given the years in which its counts differ.

    It is never later than those, so that all of the difference lies within the years from it.
    """
    ours, theirs = spec_of(base), spec_of(variant)
    fork = Arm(variant).against(base).fork
    planned = [plan.start or 0 for plan in theirs.interventions if plan not in ours.interventions]
    # A new section, or new kinds of people in one, changes the tables from the start but may act much later.
    if (ours.care, ours.prep) != (theirs.care, theirs.prep):
        planned += [min(differing, default=0), *_sections_begin(ours, theirs)]
    if fork is not None:
        planned = [ours.start + 1 + fork // ours.steps_per_year]
    return max(floor(min([min(planned, default=0), ours.end, *differing])), ours.start + 1)


def warn_of_head_start(name: str, base: Spec, variant: Spec, counts: pd.DataFrame) -> None:
    """Warn if a variant's own ART or PrEP was given in the burn-in, where nothing is counted."""
    at_start = counts[counts["year"] == base.start]
    for section, stocks, advice in (
        ("prep", ["on_prep"], f"Give it start: {base.start + 1}"),
        ("care", ["diagnosed", "on_art", "suppressed"], f"Schedule the change from {base.start + 1}"),
    ):
        differs = base.burn_in and getattr(base, section) != getattr(variant, section)
        if differs and years_that_differ(at_start, name, stocks):
            message = (
                f"'{name}' has its own `{section}` in the burn-in too, so it starts with another epidemic. "
                f"Its effects include those of years whose drugs and costs are not counted. {advice} to "
                "compare from one starting state."
            )
            warnings.warn(message, InputWarning, stacklevel=4)


def _access_to_prep(spec: Spec) -> list[object]:
    effects = ("efficacy", "adherence", "risk_compensation", "routes")
    return [value for key, value in spec.prep or () if key not in effects]


def _access_to_art(spec: Spec) -> list[object]:
    if not (care := spec.care):
        return [spec.awareness]
    rates = [
        getattr(care.treatment, key)
        for key in ("start", "eligible_below", "also_eligible", "stop", "restart")
    ]
    return [spec.awareness, care.testing, care.linkage, care.targets, care.initial, *rates]


def _plans_in_one(base: Spec, variant: Spec) -> list[InterventionSpec]:
    both = [*base.interventions, *variant.interventions]
    return [plan for plan in both if (plan in base.interventions) != (plan in variant.interventions)]


def _sections_begin(base: Spec, variant: Spec) -> set[float]:
    """Return the years in which PrEP or the move to targets begins in only one of the two."""
    starts = [{each.prep.start or 0} if each.prep else set() for each in (base, variant)]
    targets = [each.care.targets if each.care else None for each in (base, variant)]
    moves = [{each.since} if each and each.since else set() for each in targets]
    return (starts[0] ^ starts[1]) | (moves[0] ^ moves[1])
