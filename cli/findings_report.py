"""The report of anything that gives `Findings`: a study, a sweep, or an explanation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section

if TYPE_CHECKING:
    import pandas as pd

    from hivmix.experiments import Findings


def save_findings(
    output: Output,
    title: str,
    findings: Findings,
    files: dict[str, str] | None = None,
    *,
    shown: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write a report and a table for each exhibit. If any run failed, keep the others and exit with 1.

    `shown` has easier forms of some exhibits' tables, for the report and the terminal.
    """
    shown = shown or {}
    sections = [
        Section(each.heading, text=each.text, figure=each.figure, table=shown.get(each.name, each.table))
        for each in findings.exhibits
    ]
    output.save(
        Report(title=title, finding=findings.sentence, sections=sections),
        files={**{f"{name}.csv": table for name, table in findings.tables.items()}, **(files or {})},
        summary=[*(each.table for each in findings.exhibits[:1] if each.name not in shown), *shown.values()],
        some_failed=bool(findings.failures),
    )
