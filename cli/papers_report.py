"""The report of `hivmix validate` on the papers."""

import pandas as pd

from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section
from hivmix.experiments.validation.figures import table_chart
from hivmix.experiments.validation.summaries import TITLES, summary
from hivmix.experiments.validation.verdicts import VERDICTS

_SHOWN = ["scenario", "measure", "group", "year", "published", "aggregate", "agents", "agents_se", "verdict"]
_MOST_ROWS = 150
_MOST_REASONS = 3
_COUNTED = {
    "pass": "passed",
    "differs": "differed",
    "misprint": "had a misprint",
    "not reproducible": "could not be reproduced",
    "not checked": "went unchecked",
    "fail": "failed",
}
_MEANINGS = (
    "A cell passes if the formula (aggregate) meets the paper, and the agents meet the formula within "
    "sampling error. It differs if the agents are measurably off, but by under 1% or by a difference that "
    "its note names. Where a paper has no formula, the agents must come within a tolerance of the paper. "
    "Misprints, and cells that cannot be reproduced, are never counted as passes. About 95% "
    "of cells should lie within two standard errors. A table's cells move together, so its own share may "
    "stray far from that."
)


def save_papers(cells: pd.DataFrame, output: Output) -> None:
    """Write the tables and the report, and print a summary."""
    by_paper, by_table = summary(cells, ["paper"]), summary(cells, ["paper", "table"])
    sections = [
        Section("By paper", text=_MEANINGS, table=_readable(by_paper)),
        Section("By table", table=_readable(by_table)),
        *(_section(rows) for _, rows in cells.groupby(["paper", "table"], sort=False)),
    ]
    output.save(
        Report(title="Validation", finding=_finding(cells), sections=sections),
        files={"validation.csv": cells, "tables.csv": by_table},
        summary=[_readable(by_paper), *_replication(cells)],
    )


def _tally(cells: pd.DataFrame) -> str:
    counts = cells["verdict"].value_counts()
    parts = [f"{count:,} {_COUNTED.get(verdict, verdict)}" for verdict, count in counts.items()]
    return f"Of {len(cells):,} cells, {' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))}."


def _finding(cells: pd.DataFrame) -> str:
    failed = cells[cells["verdict"] == "fail"][["paper", "table"]].drop_duplicates()
    where = "; ".join(
        f"{paper} {', '.join(rows['table'])}" for paper, rows in failed.groupby("paper", sort=False)
    )
    lead = f"Checks failed in these tables: {where}." if len(failed) else "No check failed."
    return f"{lead} {_tally(cells)}"


def _readable(summary: pd.DataFrame) -> pd.DataFrame:
    table = summary.loc[:, :"fail"]
    biases = zip(summary["largest_bias"], summary["largest_bias_se"], strict=True)
    return table.loc[:, [name == "fail" or column.any() for name, column in table.items()]].assign(
        **{
            "within 2 SE": summary["within_2_se"].map("{:.1%}".format).where(summary["within_2_se"].notna()),
            "largest bias (SE)": [f"{bias:+.2%} ({se:.2%})" if se >= 0 else "" for bias, se in biases],
        }
    )


def _replication(cells: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the cells of each paper that has no equations. They are few, and worth printing whole."""
    shown = ["scenario", "measure", "published", "tolerance", "agents", "agents_se", "verdict"]
    return [
        rows[shown].rename(columns={"scenario": rows["table"].iloc[0]})
        for _, rows in cells.groupby("paper", sort=False)
        if rows["aggregate"].isna().all()
    ]


def _section(cells: pd.DataFrame) -> Section:
    paper, table, verdict = summary(cells, ["paper", "table"]).iloc[0][["paper", "table", "verdict"]]
    name = table if table[0].islower() else f"Table {table}"
    worst_first = cells.sort_values("verdict", key=lambda each: -each.map(VERDICTS.index), kind="stable")
    reasons = worst_first.loc[worst_first["verdict"] != "pass", "note"].drop_duplicates()
    text = [_tally(cells), *reasons.head(_MOST_REASONS)]
    if len(reasons) > _MOST_REASONS:
        text.append("The table gives the other reasons.")
    if len(cells) > _MOST_ROWS:
        text.append(f"The table has {_MOST_ROWS} cells, passes last; validation.csv has them all.")
    return Section(
        f"{TITLES[paper]}, {name}: {verdict}",
        text=" ".join(text),
        figure=table_chart(cells),
        table=worst_first[[*_SHOWN, "note"]].head(_MOST_ROWS),
    )
