"""What a calibration found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from hivmix import charts
from hivmix.display import notebook_html
from hivmix.experiments.calibration.observations import LABELS
from hivmix.results.measures import DERIVED
from hivmix.rulebook.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """A scenario fitted to data.

    Attributes:
        scenario: It has the best values, and posterior samples in `draws`, which replicates take in turn.
        parameters: Each `key` with its `best` value, a 95% interval from `low` to `high`, and its bounds.
        draws: Posterior samples, with a column for each key. The first row is the best.
        fit: Each `observed` figure beside the `fitted` one: the mean of fresh runs with the best values,
            whose 95% interval is `low` to `high`. `held_out` marks the years that were not fitted.
            If any figure is for a date within its year, `time` gives that, as in 2001.5.
        trials: Each run of the search, with its `round` and a rough `misfit`.
        chi_square: The misfit of the best values.
        degrees_of_freedom: What `chi_square` would be near if the model and the stated error were right.
    """

    scenario: Scenario
    parameters: pd.DataFrame
    draws: pd.DataFrame
    fit: pd.DataFrame
    trials: pd.DataFrame
    chi_square: float
    degrees_of_freedom: int

    @property
    def totals(self) -> pd.DataFrame:
        """Each series summed over the fitted years, and over any held out. A share or rate is averaged."""
        series = self.fit.groupby(["held_out", "measure", *self._labels], as_index=False)
        table = series.agg(
            years=("year", lambda years: "-".join(map(str, dict.fromkeys([min(years), max(years)])))),
            count=("year", "size"),
            observed=("observed", "sum"),
            fitted=("fitted", "sum"),
        )
        divisor = table.pop("count").where(table["measure"].isin(DERIVED), 1)
        table[["observed", "fitted"]] = table[["observed", "fitted"]].div(divisor, axis="index")
        error = table["fitted"] / table["observed"].where(table["observed"] > 0) - 1
        return table.assign(error_percent=100 * error, held_out=table.pop("held_out"))

    def plot(self) -> "Figure":
        """Return a chart of the fit over the data, in a panel for each of the first 24 series."""
        naming = ["measure"] * (self.fit["measure"].nunique() > 1) + self._labels
        names = [", ".join(filter("all".__ne__, row)) or "all" for row in self.fit[naming].to_numpy()]
        table = self.fit.assign(series=names)
        table = table[table["series"].isin(table["series"].unique()[:_MOST_PANELS])]
        measure = "value" if "measure" in naming else table["measure"].iloc[0]
        return charts.lines(
            table.assign(**{measure: table["fitted"]}),
            x="time" if "time" in table else "year",
            y=measure,
            panels="series" if naming else None,
            band=("low", "high"),
            observed=table.assign(**{measure: table["observed"]}),
        )

    def __repr__(self) -> str:
        return repr(self.parameters)

    def _repr_html_(self) -> str:
        return notebook_html("Fitted values, with 95% intervals", self.parameters)

    @property
    def _labels(self) -> list[str]:
        return [label for label in LABELS if label in self.fit]
