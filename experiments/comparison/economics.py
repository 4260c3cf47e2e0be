"""Costs and DALYs in a comparison: what its scenarios must agree on, and each run's present values."""

import warnings

import pandas as pd

from hivmix.errors import InputError, InputWarning
from hivmix.experiments.comparison.valuation import BURDENS, COSTS, PRICED, Valuation
from hivmix.rulebook.scenario import Scenario, for_replicate, possible_cells, spec_of, with_source_line
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

TOTALS = {"total_cost": COSTS, "dalys": BURDENS}
VALUED = [name for total, parts in TOTALS.items() for name in (*parts, total)]
_FOR_ALL = ("discount", "base_year")
_MOST_YEARS_AWAY = 100  # of a base year from the run


def valuation_of(scenario: Scenario) -> Valuation | None:
    """Return the scenario's prices and weights as tables, if it has any."""
    spec = spec_of(scenario)
    try:
        return Valuation(spec, spec.economics, possible_cells(scenario)) if spec.economics else None
    except ScenarioError as error:
        raise with_source_line(scenario, error) from None


def discounted_at(scenario: Scenario, rate: float | None) -> Scenario:
    """Return the scenario with this rate in place of its own, if there are both."""
    has_both = rate is not None and spec_of(scenario).economics
    return scenario.with_settings({"economics.discount": rate}) if has_both else scenario


def check_economics(base: Scenario, name: str, variant: Scenario) -> None:
    """Insist that both can be valued, and by one method. Their prices and weights may differ."""
    spec = spec_of(base)
    ours, theirs = spec.economics, spec_of(variant).economics
    problem = f"'{name}' cannot be valued beside '{base.name}'"
    advice = "Write it in the base, and let the variant extend that."
    for scenario in (base, variant):
        _check_draws(scenario)
    if not (ours and theirs):
        if ours or theirs:
            raise InputError(f"{problem}: only one of them has `economics`. {advice}")
        return
    for key in _FOR_ALL:
        if getattr(ours, key) != getattr(theirs, key):
            raise InputError(f"{problem}: it has another economics.{key}. {advice}")
    for key in ("disability", "life_expectancy"):
        if (getattr(ours, key) is None) != (getattr(theirs, key) is None):
            raise InputError(f"{problem}: only one of them has economics.{key}. {advice}")
    first, last = spec.start - _MOST_YEARS_AWAY, spec.end + _MOST_YEARS_AWAY
    if ours.base_year is not None and not first <= ours.base_year <= last:
        message = f"expected a calendar year in or near the run's, {spec.start + 1} to {spec.end}."
        raise with_source_line(base, ScenarioError(message, "economics", "base_year"))
    for scenario in (base, variant):
        valuation_of(scenario)


def _check_draws(scenario: Scenario) -> None:
    """Insist that the draws change no more of `economics` than its prices and weights."""

    def method(each: Scenario) -> object:
        given = spec_of(each).economics
        return given and (given.discount, given.base_year, given.disability is None)

    spec = spec_of(scenario)
    written = str(scenario.to_dict().get("economics"))
    for index, draw in enumerate(spec.draws):
        may_change = "$" in written or any(key.startswith("economics") for key in draw)
        if may_change and method(for_replicate(scenario, index)) != method(scenario):
            message = "a draw may change the prices and weights of `economics`, but not its other keys."
            raise with_source_line(scenario, ScenarioError(message, "draws", index))


def present_values(valued: pd.DataFrame, rate: float, base_year: int) -> pd.DataFrame:
    """Return every run's yearly values as they are worth in the base year, with the totals of their parts."""
    parts = valued.filter(VALUED).fillna(0.0).mul((1.0 + rate) ** (base_year - valued["year"]), axis="index")
    totals = {total: parts.filter(names).sum(axis="columns") for total, names in TOTALS.items()}
    return pd.concat([valued[["scenario", "replicate", "year"]], parts.assign(**totals)], axis="columns")


def warn_of_free_drugs(name: str, variant: Spec, changed: list[str]) -> None:
    """Warn if the years on ART or PrEP are among the `changed` measures, and nothing puts a price on them."""
    prices = dict(variant.economics.costs if variant.economics else ())
    for kind, drugs in (("art", "ART"), ("prep", "PrEP")):
        key = f"{kind}_year"
        by_programme = any(plan.type == kind and plan.cost_per_year for plan in variant.interventions)
        by_lifetime = kind == "art" and prices.get("infection") is not None
        if PRICED[key][0] in changed and prices.get(key) is None and not (by_programme or by_lifetime):
            message = (
                f"'{name}' changes the years on {drugs}, which have no price, so its total cost leaves them "
                f"out. Give economics.costs.{key}, or 0 if they are free."
            )
            warnings.warn(message, InputWarning, stacklevel=4)
