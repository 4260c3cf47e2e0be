"""The report of `hivmix validate --against`: the verdict, where the two part, and a chart of each measure."""

import numpy as np
import pandas as pd

from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section
from hivmix.display import words
from hivmix.experiments.agreement.equivalence import (
    AGREES,
    CANNOT_TELL,
    DIFFERS,
    FALSE_AGREEMENT,
    FALSE_ALARM,
    NOT_CHECKED,
)
from hivmix.experiments.agreement.figures import gap_chart
from hivmix.experiments.agreement.result import Agreement
from hivmix.experiments.agreement.wording import percent

_WORST_FIRST = [DIFFERS, CANNOT_TELL, AGREES, NOT_CHECKED]
_MOST_CHARTED, _MOST_PRINTED, _MOST_ROWS = 6, 12, 150
_METHOD = (
    "The gap is the agents' mean over the table's figure, less 1. To agree, every cell's interval must lie "
    "within the tolerance. Small cells are pooled, and then each running sum must lie within the tolerance "
    "of its pool's total. To differ, a cell or a sum must lie beyond the tolerance by a stricter test, which "
    f"allows for their number. The chance of a false agreement is at most {FALSE_AGREEMENT:.0%}, and of a "
    f"false difference {FALSE_ALARM:.0%}, however often replicates were added."
)


def save_agreement(found: Agreement, output: Output) -> None:
    """Write the tables and the report, and print a summary. Runs that gave no verdict are kept, to add to."""
    series = found.series.sort_values("gap", key=abs, ascending=False, kind="stable")
    series = _worst_first(series.sort_values("first_parts", kind="stable"))
    by_age = {"totals.csv": found.totals} if len(found.totals) else {}
    report = Report(
        title=f"Validation against the agents of {found.scenario.name}",
        finding=found.finding,
        note="\n".join(found.causes),
        facts={
            "Tolerance": percent(found.tolerance),
            "Replicates": f"{found.replicates:,}",
            "Agents": f"{found.agents:,}",
            "Cells": f"{len(found.cells):,}",
        },
        sections=[
            Section(
                "Where they part" if found.verdict == DIFFERS else "The largest gaps", table=_readable(series)
            ),
            *(each for measure in series["measure"].unique() for each in _sections(found, measure)),
            Section("What was compared", text=" ".join(found.notes)),
            Section("The test", text=_METHOD),
        ],
    )
    output.save(
        report,
        files={
            "validation.csv": found.cells,
            "series.csv": found.series,
            **by_age,
            "scenario.yaml": found.scenario.to_yaml(),
        },
        summary=_readable(series).head(_MOST_PRINTED),
        remarks=[
            *[f"series.csv has all {len(series):,} rows."] * (len(series) > _MOST_PRINTED),
            *found.notes,
        ],
        some_failed=found.verdict == CANNOT_TELL,
    )


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("verdict", key=lambda each: each.map(_WORST_FIRST.index), kind="stable")


def _gaps(table: pd.DataFrame) -> list[str]:
    figures = table[["gap", "gap_low", "gap_high"]].to_numpy()
    return ["" if np.isnan(gap) else f"{gap:+.1%} ({low:+.1%} to {high:+.1%})" for gap, low, high in figures]


def _readable(series: pd.DataFrame) -> pd.DataFrame:
    gaps = [gap if when else "0 in both" for gap, when in zip(_gaps(series), series["largest"], strict=True)]
    first = ["" if pd.isna(year) else str(year) for year in series["first_parts"]]
    return series[["measure", "people", "verdict"]].assign(
        **({"first parts": first} if any(first) else {}),
        **{"largest gap": gaps, "when": series["largest"]},
    )


def _sections(found: Agreement, measure: str) -> list[Section]:
    """Return a measure's chart by year and, if it has ages, its chart by age."""
    cells = _worst_first(found.cells[found.cells["measure"] == measure])
    labels = list(cells.columns[1 : cells.columns.get_loc("year")])
    totals = found.totals[found.totals["measure"] == measure]
    is_by_age = "age" in labels and cells["age"].nunique() > _MOST_CHARTED
    yearly = cells
    if is_by_age:
        yearly = pd.concat([cells[cells["age"] == "all"], totals.dropna(subset="year").assign(age="summed")])
    rows = cells.head(_MOST_ROWS)
    table = rows[[*labels, "year", "table", "agents"]].assign(gap=_gaps(rows), verdict=rows["verdict"])
    heading, people = (
        f"{words(measure)}: {cells['verdict'].iloc[0]}",
        [name for name in labels if name != "age"],
    )
    order = list(_titles(cells, people if is_by_age else labels).unique())
    text = f"The chart has {_MOST_CHARTED} of {len(order):,} sets of people, the worst first. " * (
        len(order) > _MOST_CHARTED
    )
    text += f"The table has {_MOST_ROWS} cells, the worst first." * (len(cells) > _MOST_ROWS)

    def section(heading: str, points: pd.DataFrame, x: str, **more: object) -> Section:
        points = points.assign(panel=_titles(points, people if is_by_age else labels))
        points = points.drop_duplicates(["panel", x])
        panels = [each for each in order if each in set(points["panel"])][:_MOST_CHARTED]
        return Section(heading, figure=gap_chart(points, panels, x, measure, found.tolerance), **more)  # type: ignore[arg-type]

    sections = [section(heading, yearly, "year", text=text, table=table)]
    if is_by_age:
        by_age = totals[totals["year"].isna()]
        first_age = by_age["age"].str.extract(r"(\d+)", expand=False).astype(int)
        sections.append(
            section(f"{words(measure)} by age, with the years added up", by_age.assign(age=first_age), "age")
        )
    return sections


def _titles(table: pd.DataFrame, labels: list[str]) -> pd.Series:
    def title(row: tuple[str, ...]) -> str:
        named = zip(labels, row, strict=True)
        return (
            ", ".join("aged " * (axis == "age") + level for axis, level in named if level != "all")
            or "Everyone"
        )

    return pd.Series([title(tuple(row)) for row in table[labels].to_numpy()], table.index)
