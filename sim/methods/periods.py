"""Periods as the result tables name them, and as charts place them."""

import pandas as pd

from hivmix.files.periods import Period, parse_period


def period_labels(first: Period, count: int) -> list[int | str]:
    """Return consecutive periods' names: 1987 as a number, 1987Q3 and 1987-07 as text."""
    periods = map(first.later, range(count))
    return [period.number if period.per_year == 1 else str(period) for period in periods]


def dated(table: pd.DataFrame) -> pd.DataFrame:
    """Return a result table with the decimal `year` in which each period begins."""
    periods = [parse_period(str(label)) for label in table["period"]]
    return table.assign(year=[period.start if period else float("nan") for period in periods])
