"""Means over replicates, and how sure they are."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hivmix.errors import InputError


def mean_and_interval(
    runs: pd.DataFrame, *, at_least: float = -np.inf, at_most: float | pd.Series = np.inf
) -> pd.DataFrame:
    """Return each row's `mean`, and its 95% t interval from `low` to `high`. Columns are replicates.

    The interval is cut to what is possible, which loses no coverage. One replicate gives no interval.
    """
    mean, count = runs.mean(axis="columns").to_numpy(float), runs.notna().to_numpy().sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.nansum((runs.to_numpy(float) - mean[:, None]) ** 2, axis=1) / (count - 1)
        counts, which = np.unique(count, return_inverse=True)  # a quantile of t takes microseconds
        margin = stdtrit(counts - 1, 0.975)[which] * np.sqrt(variance / count)
    low, high = np.maximum(mean - margin, at_least), np.minimum(mean + margin, np.asarray(at_most))
    return pd.DataFrame({"mean": mean, "low": low, "high": high}, runs.index)


def count_interval(runs: pd.DataFrame, ceilings: pd.DataFrame | None) -> pd.DataFrame:
    """Return the same for counts, given the most that each could have been in each run.

    Where that differs by run, the cut is at the upper end of its own interval.
    """
    if ceilings is None:
        return mean_and_interval(runs, at_least=0)
    most = mean_and_interval(pd.DataFrame(np.fmax(ceilings.to_numpy(), runs.to_numpy())))["high"]
    return mean_and_interval(runs, at_least=0, at_most=most)


def quantiles_of(runs: pd.DataFrame, shares: float | Iterable[float]) -> pd.DataFrame:
    """Return each row's quantiles over replicates, in columns such as `q2.5`, `median` and `q97.5`."""
    columns: dict[str, pd.Series] = {}
    for share in shares if isinstance(shares, Iterable) and not isinstance(shares, str) else [shares]:
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise InputError(f"Quantiles are shares from 0 to 1, as in [0.025, 0.5, 0.975], not {share!r}.")
        name = "median" if share == 0.5 else f"q{100 * share:.10g}"
        columns[name] = runs.quantile(float(share), axis="columns")
    return pd.DataFrame(columns, runs.index)


class Estimate(NamedTuple):
    """A mean over replicates and its 95% interval. `f"{estimate:.1%}"` gives `12.3% (11.8% to 12.8%)`.

    Attributes:
        mean: In the unit of the values.
        low: The interval's lower end, or NaN for one replicate.
        high: Its upper end.
    """

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: pd.Series, *, at_least: float = -np.inf, at_most: float = np.inf) -> "Estimate":
        """Return the mean of a value from each replicate. One replicate gives no interval.

        The interval stops at `at_least` and `at_most`: give 0 for a count, and 0 and 1 for a share.

        Args:
            values: One for each replicate.
            at_least: The lowest possible value.
            at_most: The highest.
        """
        ends = mean_and_interval(values.to_frame().T, at_least=at_least, at_most=at_most)
        return cls(*map(float, ends.iloc[0]))

    @classmethod
    def ratio(cls, top: pd.Series, bottom: pd.Series) -> "Estimate":
        """Return the ratio of two means of counts, by the delta method.

        Values are paired by their index, the replicate, because runs with one number share their chance.

        Args:
            top: A count for each replicate.
            bottom: Likewise. If all are 0, the ratio is NaN.
        """
        top, bottom = top.dropna().align(bottom.dropna(), join="inner")
        if not bottom.sum():
            return cls(np.nan, np.nan, np.nan)
        ratio = top.sum() / bottom.sum()
        return cls.of(ratio + (top - ratio * bottom) / bottom.mean(), at_least=0)

    @classmethod
    def change(cls, new: pd.Series, old: pd.Series) -> "Estimate":
        """Return `ratio` less 1, so that 0.25 is a rise of a quarter.

        Args:
            new: A count for each replicate.
            old: Likewise, in the runs to compare with.
        """
        return cls(*(each - 1 for each in cls.ratio(new, old)))

    def against(self, value: float, *, above: str, below: str, unclear: str) -> str:
        """Choose words by where the whole interval lies. With no interval, nothing is clear.

        Args:
            value: What to compare with, such as 1 for a ratio.
            above: The words if the interval lies above it.
            below: If it lies below.
            unclear: If it holds the value.

        Returns:
            One of the three.
        """
        return above if self.low > value else below if self.high < value else unclear

    def __format__(self, style: str) -> str:
        if np.isnan(self.mean):
            return "(undefined)"
        mean, low, high = (format(each, style or ".3g") for each in self)
        return f"{mean} (one run)" if np.isnan(self.low) else f"{mean} ({low} to {high})"
