"""What paired replicates can and cannot tell."""

from collections.abc import Sequence
from math import ceil, inf, isnan, nan, sqrt

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hivmix.results.intervals import Estimate, count_interval, mean_and_interval

_POWER = 0.8


def difference(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return the change, without the rounding error of adding the same people in another order."""
    change = after.to_numpy() - before.to_numpy()
    change[abs(change) <= 1e-12 * abs(before.to_numpy())] = 0
    return pd.DataFrame(change, before.index, before.columns)


def difference_interval(
    runs: Sequence[pd.DataFrame], ceilings: Sequence[pd.DataFrame | None]
) -> pd.DataFrame:
    """Return the paired t interval for a variant's counts less the base's. The base comes first.

    Uncut, it always lies between the differences of the two arms' own ends. So holding it there changes it
    only where an arm's interval stops at 0 or at its ceiling.
    """
    before, after = map(count_interval, runs, ceilings)
    change = mean_and_interval(difference(*runs))
    lowest = np.minimum(after["low"] - before["high"], change["mean"])
    highest = np.maximum(after["high"] - before["low"], change["mean"])
    return change.assign(low=np.maximum(change["low"], lowest), high=np.minimum(change["high"], highest))


def verdict(differences: pd.Series, low: float, high: float) -> str:
    """Say what a difference's interval shows."""
    if not differences.any():
        return "identical"
    return "lower" if high < 0 else "higher" if low > 0 else "unclear"


def replicates_needed(differences: pd.Series) -> float:
    """Return the replicates whose interval would exclude 0 four times in five, if the mean is as it seems."""
    if len(differences) < 2 or not differences.mean():
        return nan
    noise = float(differences.std() / abs(differences.mean()))

    def enough(count: int) -> bool:
        return bool(sqrt(count) >= noise * (stdtrit(count - 1, 0.975) + stdtrit(count - 1, _POWER)))

    count = max(ceil((2.8 * noise) ** 2), 2)  # the normal distribution's answer, a little short
    while not enough(count):
        count += max(count // 100, 1)
    return count


def ratio_of_means(top: pd.Series, bottom: pd.Series, *, most: float = inf) -> tuple[float, float, float]:
    """Return a ratio of paired means and Fieller's 95% interval, for a bottom that should be positive.

    If the bottom cannot be told from 0, the interval has no upper end. If it is negative, there is no ratio.
    A top of one sign keeps the interval to that sign, and as far from 0 as the `most` that the bottom can be.
    """
    ratio, low, high = _fieller(top, bottom)
    if isnan(low):
        return ratio, low, high
    _, least_top, most_top = Estimate.of(top)
    if (top >= 0).all():
        low = max(low, min(max(least_top, 0) / most, ratio))
    elif (top <= 0).all():
        high = min(high, max(min(most_top, 0) / most, ratio))
    return ratio, low, high


def _fieller(top: pd.Series, bottom: pd.Series) -> tuple[float, float, float]:
    count, x, y = len(top), float(bottom.mean()), float(top.mean())
    if x <= 0:
        return nan, nan, nan
    if count < 2:
        return y / x, nan, nan
    (xx, xy), (_, yy) = np.cov(bottom, top) / count * stdtrit(count - 1, 0.975) ** 2
    a, b, c = x * x - xx, x * y - xy, y * y - yy
    if b * b - a * c < 0 and a <= 0:
        return y / x, -inf, inf
    root = sqrt(max(b * b - a * c, 0))
    low = (b - root) / a if a else c / (2 * b)
    if a > 0:
        return y / x, low, (b + root) / a
    if low <= y / x:
        return y / x, low, inf
    return y / x, -inf, inf if y > 0 else (b + root) / a
