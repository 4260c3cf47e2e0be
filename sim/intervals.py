"""Means over replicates, and how sure they are."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit


def mean_and_interval(runs: pd.DataFrame, *, at_least: float = -np.inf) -> pd.DataFrame:
    """Return each row's `mean`, and its 95% t interval from `low` to `high`. Columns are replicates.

    One replicate gives no interval.
    """
    mean, count = runs.mean(axis="columns"), runs.count(axis="columns")
    margin = stdtrit(count - 1, 0.975) * runs.std(axis="columns") / np.sqrt(count)
    return pd.DataFrame({"mean": mean, "low": (mean - margin).clip(lower=at_least), "high": mean + margin})


class Estimate(NamedTuple):
    """A mean over replicates and its 95% interval. `f"{estimate:.1%}"` gives `12.3% (11.8% to 12.8%)`."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: pd.Series, *, at_least: float = -np.inf) -> "Estimate":
        """Return the mean of a value from each replicate. One replicate gives no interval."""
        return cls(*map(float, mean_and_interval(values.to_frame().T, at_least=at_least).iloc[0]))

    @classmethod
    def ratio(cls, top: pd.Series, bottom: pd.Series) -> "Estimate":
        """Return the ratio of two means of counts, by the delta method.

        Values are paired by their index, the replicate, because runs with one number share their chance.
        """
        top, bottom = top.dropna().align(bottom.dropna(), join="inner")
        if not bottom.sum():
            return cls(np.nan, np.nan, np.nan)
        ratio = top.sum() / bottom.sum()
        return cls.of(ratio + (top - ratio * bottom) / bottom.mean(), at_least=0)

    @classmethod
    def change(cls, new: pd.Series, old: pd.Series) -> "Estimate":
        """Return `ratio` less 1, so that 0.25 is a rise of a quarter."""
        return cls(*(each - 1 for each in cls.ratio(new, old)))

    def against(self, value: float, *, above: str, below: str, unclear: str) -> str:
        """Choose words by where the whole interval lies. With no interval, nothing is clear."""
        return above if self.low > value else below if self.high < value else unclear

    def __format__(self, style: str) -> str:
        if np.isnan(self.mean):
            return "(undefined)"
        mean, low, high = (format(each, style or ".3g") for each in self)
        return f"{mean} (one run)" if np.isnan(self.low) else f"{mean} ({low} to {high})"
