"""One output's figure for each year, from rows at any times. Figures that cannot be right are refused."""

import numpy as np
import pandas as pd

from hivmix.errors import InputError
from hivmix.experiments.agreement import times
from hivmix.experiments.agreement.outputs import YEARLY, Output, is_measure
from hivmix.files.tables import Table, quote
from hivmix.results.measures import AT_AN_INSTANT, DERIVED, SHARES

HALF_A_PERSON = 0.5  # the rounding of a count


def yearly_figures(
    table: Table, output: Output, rows: pd.DataFrame, axes: list[str], taken: set[int]
) -> pd.DataFrame:
    """Return one output's figure for each series, replicate and year."""
    series, measure, text = [*axes, "replicate"], output.measure, output.formula.text
    rows = rows.assign(value=rows["value"] * _factors(table, output))
    _refuse_duplicates(table, rows, series, output, taken)
    if output.form == YEARLY and measure not in AT_AN_INSTANT and (rows.dropna()["time"] % 1).any():
        count = DERIVED[measure].top if measure in DERIVED else measure
        raise InputError(
            f"{table.name} has rows within years, so it is not plain what span {quote(text)} covers. Give a "
            f"running total as --column cumulative_{count}=NAME, or a yearly rate at each time as "
            f"--column rate_of_{count}=NAME. Or leave it out, by naming the others with --measure."
        )
    parts, unreached = [], set()
    for labels, part in rows.sort_values("time").groupby(series, sort=False):
        given, years = part.dropna(), np.zeros(0, int)
        if len(given):
            when = given["time"].to_numpy()
            years, values = times.by_year(when, given["value"].to_numpy(), output.form)
            _refuse_impossible(table, output, given, years, values)
            parts += [(measure, *labels, *each) for each in zip(years, values.clip(0), strict=True)]
            unreached.update(times.passed_over(when, years, output.form))
        # Blanks are kept for now, so as not to be taken for a replicate's missing rows of zeros.
        blank = part["time"].to_numpy()[part["value"].isna()]
        parts += [(measure, *labels, int(year), np.nan) for year in set(blank[blank % 1 == 0]) - set(years)]
    if unreached and parts:
        table.warn(
            f"the rows are too far apart to give {measure} for {len(unreached):,} of the years, "
            f"from {min(unreached)}. Have the solver write a row at each whole year."
        )
    return pd.DataFrame(parts, columns=["measure", *series, "year", "value"]).astype({"value": float})


def _factors(table: Table, output: Output) -> np.ndarray:
    """Return what turns each row's number into the measure's unit. The reader has made 5% into 0.05."""
    column = output.formula.columns[0]
    in_percent = np.array([line.cells[column].endswith("%") for line in table.lines])
    if in_percent.any() and output.measure not in DERIVED and output.formula.text in table.headings:
        cause = f"{output.measure} is a number of people, and cannot be in percent."
        raise table.error(table.lines[in_percent.argmax()], cause, column)
    return np.where(
        in_percent, DERIVED[output.measure].per if output.measure in DERIVED else 1, output.factor
    )


def _refuse_duplicates(
    table: Table, rows: pd.DataFrame, series: list[str], output: Output, taken: set[int]
) -> None:
    rows = rows.dropna()
    firsts = rows.groupby([*series, "time"], sort=False)["row"].transform("first")
    for row in firsts.index[firsts != rows["row"]][:1]:
        first, again = table.lines[firsts[row]], table.lines[row]
        others = [at for at in range(len(table.headings)) if at not in taken and table.headings[at]]
        differing = [at for at in others if first.cells[at] != again.cells[at]]
        labels = [table.headings[at] for at in differing if not is_measure(table.headings[at])]
        advice = f"They differ in {quote(labels[0])}: pick one with --where." if labels else "Keep one."
        raise table.error(
            again, f"row {first.number} has {output.measure} for the same year and people. {advice}"
        )


def _refuse_impossible(
    table: Table, output: Output, rows: pd.DataFrame, years: np.ndarray, values: np.ndarray
) -> None:
    measure, text = output.measure, output.formula.text
    slack = 1e-6 if measure in DERIVED else HALF_A_PERSON  # solvers overshoot 0 a little
    most = 1 + slack if measure in SHARES else 1e15
    for at in np.flatnonzero((values < -slack) | (values > most))[:1]:
        line = table.lines[rows["row"].iloc[rows["time"].searchsorted(years[at])]]
        if values[at] > most and measure in SHARES:
            advice = f"which is not a share. If it is in percent, write --column {measure}={text}/100"
        elif values[at] < 0 and output.form != YEARLY:
            advice = "but a running total cannot fall"
        else:
            advice = "which is not possible"
        raise table.error(line, f"{output.words} is {values[at]:g} in {years[at]}, {advice}.")
