"""What each gain takes: people reached, years on PrEP or ART, and money."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivmix.experiments.comparison.contrast import Contrast
from hivmix.experiments.comparison.inference import ratio_of_means, verdict
from hivmix.results.intervals import Estimate

# What is spent, what it changes, and the sign that makes that change a gain.
_RATIOS = {
    "people_reached_per_infection_averted": ("people_reached", "new_infections", -1),
    "cost_per_infection_averted": ("cost", "new_infections", -1),
    "cost_per_life_year_gained": ("cost", "life_years", 1),
    "cost_per_daly_averted": ("cost", "dalys", -1),
    "person_years_on_prep_per_infection_averted": ("person_years_on_prep", "new_infections", -1),
    "person_years_on_art_per_infection_averted": ("person_years_on_art", "new_infections", -1),
}
# By what the intervals of the gain and of the spending show. Any other pair is unclear.
_VERDICTS = {
    ("higher", "higher"): "trade-off",
    ("higher", "unclear"): "may save {}",
    ("higher", "lower"): "saves {}",
    ("identical", "lower"): "saves {}",
    ("identical", "higher"): "dominated",
    ("lower", "higher"): "dominated",
    ("lower", "unclear"): "may be dominated",
    ("lower", "lower"): "cheaper but worse",
}


def efficiency_rows(
    contrast: Contrast, advised: pd.Series, drugs: Sequence[str], rate: float, base_year: int | None
) -> Iterator[tuple[Any, ...]]:
    """Give each ratio's name, estimate, interval, safety and verdict.

    Args:
        contrast: A variant less the base.
        advised: The replicates that each measure's interval needs, or NaN.
        drugs: The person-years for which to give a number needed to treat, if the variant has more.
        rate: The yearly discount, for ratios of cost.
        base_year: That of the `total_cost` and `dalys`, which are discounted already, if there are any.
    """
    for ratio, (spent, gained, sign) in _RATIOS.items():
        is_money = spent == "cost"
        spent = "total_cost" if is_money and base_year is not None else spent
        if not {spent, gained} <= set(contrast.measures) or not contrast.change(spent).any(axis=None):
            continue
        cost, gain = contrast.change(spent), sign * contrast.change(gained)
        if spent.startswith("person_years") and (spent not in drugs or cost.sum(axis=None) <= 0):
            continue
        year = cost.any(axis="columns").idxmax() if base_year is None else base_year
        weights = (1.0 + rate * is_money) ** (year - cost.index.to_series())
        top = cost.sum() if spent == "total_cost" else weights @ cost
        bottom = gain.sum() if gained == "dalys" else weights @ gain
        most = contrast.most_averted * weights.max() if gained == "new_infections" else np.inf
        advice = advised[[spent, gained]].max()
        words = ratio_verdict(top, bottom, "money" if is_money else "effort")
        if not bottom.any() and advised[[gained, "new_infections"]].notna().any():
            words = "unclear"  # too few agents to show that nothing is gained
        yield ratio, *ratio_of_means(top, bottom, most=most), not np.isnan(advice), advice, words


def ratio_verdict(spent: pd.Series, gained: pd.Series, what: str) -> str:
    """Say where on the cost-effectiveness plane paired runs lie. Only for a trade-off is a ratio enough."""
    gain, cost = (verdict(each, *Estimate.of(each)[1:]) for each in (gained, spent))
    return _VERDICTS.get((gain, cost), "unclear").format(what)
