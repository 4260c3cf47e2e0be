"""The differences between paired runs."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from hivmix import charts
from hivmix.display import notebook_html
from hivmix.errors import InputError, suggest
from hivmix.experiments.comparison.noise import ratio_of_means, replicates_needed, verdict
from hivmix.experiments.comparison.pairing import BASE
from hivmix.intervals import mean_and_interval
from hivmix.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTCOMES = ["new_infections", "new_aids_cases", "aids_deaths", "life_years"]
_LABELS = ["year", "race", "group", "sex"]
_UNREACHED = "new_infections_not_reached"
_Runs = TypeVar("_Runs", pd.Series, pd.DataFrame)


def _difference(before: _Runs, after: _Runs) -> _Runs:
    """Return the change, without the rounding error of adding the same people in another order."""
    return (after - before).where((after - before).abs() > 1e-12 * before.abs(), 0.0)


class Comparison:
    """What `compare` found. Every difference is a variant less the base, in real people.

    Attributes:
        scenarios: What was run, by name. The first is `base`.
        counts: Every run's counts, as in `Results.counts`, with the column `scenario`.
        coverage: Every run's coverage, likewise.
        discount: The yearly rate at which `efficiency` discounts.
    """

    def __init__(
        self,
        scenarios: dict[str, Scenario],
        *,
        counts: pd.DataFrame,
        coverage: pd.DataFrame,
        reached: pd.DataFrame,
        discount: float,
    ) -> None:
        self.scenarios, self.counts, self.coverage, self.discount = scenarios, counts, coverage, discount
        self._reached = reached

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self._variants)} with {self.scenarios[BASE].name}>"

    def _repr_html_(self) -> str:
        return notebook_html("Each variant less the base, with 95% intervals", self.effects)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """A row for each variant and measure, summed over the run.

        `low` and `high` are the 95% interval of `difference`. `verdict` is `lower`, `higher`, `identical` or
        `unclear`, and for the last `replicates_needed` says how many would probably settle it.
        """
        rows = []
        for name in self._variants:
            for measure, pair in self._by_year(name).items():
                before, after = (each.sum() for each in pair)
                change = _difference(before, after)
                mean, low, high = mean_and_interval(change.to_frame().T).iloc[0]
                found = verdict(change, low, high)
                needed = replicates_needed(change) if found == "unclear" else None
                rows.append((name, measure, before.mean(), mean, low, high, found, needed))
        columns = [
            "scenario",
            "measure",
            "baseline",
            "difference",
            "low",
            "high",
            "verdict",
            "replicates_needed",
        ]
        return pd.DataFrame(rows, columns=columns).astype({"replicates_needed": float})

    def by(self, *labels: str) -> pd.DataFrame:
        """Return infections, cases, deaths and life-years by any of `year`, `race`, `group` and `sex`."""
        for label in set(labels) - set(_LABELS):
            raise InputError(f"Effects cannot be given by '{label}'. {suggest(label, _LABELS)}")
        keys = list(dict.fromkeys(labels))
        if not keys:
            return self.effects[self.effects["measure"].isin(_OUTCOMES)].iloc[:, :6].reset_index(drop=True)
        sums = self._flows.groupby([*keys, "scenario", "replicate"], sort=False)[_OUTCOMES].sum()
        parts = {}
        for measure in _OUTCOMES:
            runs = sums[measure].unstack(["scenario", "replicate"], fill_value=0.0)
            for name in self._variants:
                change = mean_and_interval(_difference(runs[BASE], runs[name]))
                change = change.rename(columns={"mean": "difference"})
                change.insert(0, "baseline", runs[BASE].mean(axis="columns"))
                parts[name, measure] = change
        order = {(name, measure): parts[name, measure] for name in self._variants for measure in _OUTCOMES}
        return pd.concat(order, names=["scenario", "measure"]).reset_index()

    def plot(self, measure: str = "new_infections") -> "Figure":
        """Draw each variant's difference from the base by year, with its 95% interval."""
        if measure not in _OUTCOMES:
            raise InputError(f"There is no yearly effect called '{measure}'. {suggest(measure, _OUTCOMES)}")
        yearly, title = self.by("year"), f"change_in_{measure}"
        yearly = yearly[yearly["measure"] == measure].rename(columns={"difference": title})
        return charts.lines(yearly, x="year", y=title, series="scenario", band=("low", "high"))

    @cached_property
    def efficiency(self) -> pd.DataFrame:
        """People reached and cost for each infection averted, and cost for each life-year gained.

        In the ratios of cost, both parts are discounted to the first year in which anything is spent. A ratio
        is missing if nothing was gained, and `high` is infinite if the gain cannot be told from 0.
        """
        rows = []
        for name in self._variants:
            change = {measure: after - before for measure, (before, after) in self._by_year(name).items()}
            averted = -change["new_infections"]
            differ = [measure for measure, table in change.items() if table.any(axis=None)]
            if "people_reached" in differ:
                ratio = ratio_of_means(change["people_reached"].sum(), averted.sum())
                rows.append((name, "people_reached_per_infection_averted", *ratio))
            if "cost" in differ:
                cost = change["cost"]
                weights = (1.0 + self.discount) ** (
                    cost.any(axis="columns").idxmax() - cost.index.to_series()
                )
                for unit, gain in {
                    "infection_averted": averted,
                    "life_year_gained": change["life_years"],
                }.items():
                    rows.append((name, f"cost_per_{unit}", *ratio_of_means(weights @ cost, weights @ gain)))
        return pd.DataFrame(rows, columns=["scenario", "measure", "estimate", "low", "high"])

    @property
    def _variants(self) -> Sequence[str]:
        return list(self.scenarios)[1:]

    @cached_property
    def _flows(self) -> pd.DataFrame:
        flows = self.counts[self.counts["year"] > self.counts["year"].min()]
        return flows.rename(columns={"person_years": "life_years"})

    def _by_year(self, name: str) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """Return each measure in the base and in a variant, with a row a year and a column a replicate."""
        years, replicates = (self._flows[key].unique() for key in ("year", "replicate"))

        def grid(table: pd.DataFrame, scenario: str, column: str) -> pd.DataFrame:
            sums = table[table["scenario"] == scenario].groupby(["year", "replicate"])[column].sum()
            return sums.unstack().reindex(index=years, columns=replicates).astype(float).fillna(0)

        measures = {
            each: (grid(self._flows, BASE, each), grid(self._flows, name, each)) for each in _OUTCOMES
        }
        if (self._reached["scenario"] == name).any():
            before, after = measures["new_infections"]
            measures[_UNREACHED] = (
                before - grid(self._reached, name, "baseline"),
                after - grid(self._reached, name, "variant"),
            )
        for measure, column in {"people_reached": "reached", "cost": "cost"}.items():
            before, after = grid(self.coverage, BASE, column), grid(self.coverage, name, column)
            if before.any(axis=None) or after.any(axis=None):
                measures[measure] = before, after
        return measures
