"""Means over replicates, and how sure they are."""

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
