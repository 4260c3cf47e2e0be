"""hivmix validate: what six papers printed, what their equations give, and what agents give."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from hivmix.cli import options, terminal
from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section

if TYPE_CHECKING:
    import pandas as pd

Paper = Annotated[
    str | None,
    typer.Argument(
        metavar="[PAPER]",
        help="plumley, soa, artzrouni-heilig, bloom-glied, palloni or jenness. By default, all.",
    ),
]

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


def command(
    paper: Paper = None,
    agents: options.Agents = None,
    seed: options.Seed = None,
    replicates: options.Replicates = None,
    settings: options.Set = None,
    *,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Check the formulas and the agents against six papers' tables.

    The exit status is 1 if a check fails. --set changes the agents alone, to show what a check would catch.
    """
    import pandas as pd

    from hivmix.experiments import validate
    from hivmix.experiments.validation.papers import chosen_papers
    from hivmix.experiments.validation.summaries import summary

    changes = options.parse_settings(settings)
    names = chosen_papers(paper, changes)
    output = Output(**folder, name=f"validate-{names[0]}" if paper else "validate")
    choices = {"agents": agents, "seed": seed, "replicates": replicates, "set": changes}
    tables = []
    for name in names:
        with terminal.progress_bar(f"Validating {name}") as progress:
            tables.append(validate(name, store=output.store, progress=progress, **choices, **machines))
    cells = pd.concat(tables, ignore_index=True)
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
    if by_paper["fail"].any():
        raise typer.Exit(1)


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
    """Return the few cells of the network model, which are worth printing whole."""
    rows = cells[cells["paper"] == "jenness"].rename(columns={"scenario": "msm-atlanta"})
    shown = ["msm-atlanta", "measure", "published", "tolerance", "agents", "agents_se", "verdict"]
    return [rows[shown]] if len(rows) else []


def _section(cells: pd.DataFrame) -> Section:
    from hivmix.experiments.validation.figures import table_chart
    from hivmix.experiments.validation.summaries import TITLES, summary
    from hivmix.experiments.validation.verdicts import VERDICTS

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
