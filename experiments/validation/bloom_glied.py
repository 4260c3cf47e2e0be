"""Bloom and Glied's tables beside what their equations give."""

import numpy as np
import pandas as pd

from hivmix.aggregate import bloom_glied
from hivmix.aggregate.published import published_table
from hivmix.experiments.validation.cells import cells, with_errata

PAPER = "bloom-glied"

_INDEX_ROUNDING = {"hbm": 0.005, "btbp": 0.05}
_THOUSANDS = 500
_MONTHS = 12
_NO_DATA = "The paper does not print the monthly and quarterly cases to which this was fitted."
_NO_SHIFT = "From Table 3's rounded coefficients, without the level shift, whose size is not printed."


def aggregate_cells() -> pd.DataFrame:
    """Return a cell for each printed result."""
    parts = [
        _regressions("3", "table3_quadratic_trends"),
        _index(),
        _regressions("5", "table5_index_regressions"),
        _projections(),
    ]
    return with_errata(cells(PAPER, parts), published_table(PAPER, "errata"))


def printed_index(category: str) -> pd.Series:
    """Return the case index for `hbm` or `btbp`, worked out as the paper did."""
    infections = bloom_glied.cohort_infections(category)
    return bloom_glied.case_index(
        infections, start=infections.index[0], incubation=bloom_glied.ROUNDED_INCUBATION
    )


def _index() -> pd.DataFrame:
    printed = published_table(PAPER, "table4_case_index")
    indices = {category: printed_index(category) for category in _INDEX_ROUNDING}
    return printed.rename(columns={"category": "group", "aids_case_index": "published"}).assign(
        table="4",
        measure="aids_case_index",
        aggregate=[indices[row.category].loc[row.year] for row in printed.itertuples()],
        tolerance=printed["category"].map(_INDEX_ROUNDING),
    )


def _regressions(number: str, name: str) -> pd.DataFrame:
    printed = published_table(PAPER, name)
    printed = printed.rename(columns={"case_series": "scenario", "category": "group", "last_year": "year"})
    estimates = printed.filter(regex="intercept|coefficient|r_squared|statistic").columns
    table = printed.melt(["scenario", "group", "year"], estimates, "measure", "published").dropna()
    tolerance = np.where(table["measure"] == "stability_f_statistic", 0.05, 0.005)
    return table.assign(
        table=number, aggregate=np.nan, tolerance=tolerance, reproducible=False, note=_NO_DATA
    )


def _projections() -> pd.DataFrame:
    table = published_table(PAPER, "table6_projections")
    table = table.rename(columns={"method": "scenario", "category": "group", "aids_cases": "published"})
    printed = table[table["scenario"] == "extrapolation"].pivot(
        index="year", columns="group", values="published"
    )
    extrapolated, indexed = _extrapolated(), _indexed()

    def composite(trends: pd.DataFrame) -> pd.DataFrame:
        categories = dict(trends[["hbm", "btbp", "ivdu"]].items())
        return bloom_glied.composite_projection(total=trends["all"], extrapolated=categories, indexed=indexed)

    extrapolated = extrapolated.loc[printed.index]
    results = {
        "extrapolation": extrapolated.assign(other=composite(extrapolated)["other"]),
        "case_index": pd.DataFrame(indexed),
        "composite": composite(printed),
    }
    notes = {
        "extrapolation": _NO_SHIFT,
        "composite": "Our index projections plus the printed extrapolations.",
    }
    return table.assign(
        table="6",
        measure="aids_cases",
        aggregate=[results[row.scenario].loc[row.year, row.group] for row in table.itertuples()],
        tolerance=_THOUSANDS,
        reproducible=table["scenario"] != "extrapolation",
        note=table["scenario"].map(notes),
    )


def _latest_fits(name: str) -> pd.DataFrame:
    return published_table(PAPER, name).query("case_series == 'diagnosed' and last_year == 1990")


def _extrapolated() -> pd.DataFrame:
    yearly = {}
    for row in _latest_fits("table3_quadratic_trends").itertuples():
        months = bloom_glied.QuadraticTrend(
            intercept=row.intercept,
            linear=row.time_coefficient,
            quadratic=row.time_squared_coefficient,
            start=row.first_year,
            periods_per_year=_MONTHS,
        ).project(until=1995)
        yearly[row.category] = months["cases"].clip(lower=0).groupby(months["period"].astype(int)).sum()
    return pd.DataFrame(yearly)


def _indexed() -> dict[str, pd.Series]:
    """The regressions are of July's cases, so a year has twelve times as many."""
    return {
        row.category: _MONTHS
        * (row.intercept + row.index_coefficient * printed_index(row.category)).rename(int)
        for row in _latest_fits("table5_index_regressions").itertuples()
    }
