"""hivmix study: a ready-made experiment, or one of your own."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hivmix.cli import options, terminal
from hivmix.cli.findings_report import save_findings
from hivmix.cli.output import Output

Name = Annotated[
    str, typer.Argument(metavar="NAME", help="A name from 'hivmix list', or your own Python file.")
]
Source = Annotated[bool, typer.Option("--source", help="Print the study's file, to copy and change.")]


def command(
    name: Name,
    source: Source = False,
    *,
    size: options.Size,
    settings: options.Set = None,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Run a ready-made experiment."""
    from hivmix.experiments.catalogue import study_path, title_of

    path = study_path(name)
    if source:
        terminal.show_file(path.read_text(encoding="utf-8"))
        return
    from hivmix.experiments import study

    title, changes = title_of(path), options.parse_settings(settings)
    output = Output(**folder, name=f"study-{Path(name).stem}")
    with terminal.progress_bar(f"Running {name}") as progress:
        findings = study(path, set=changes, store=output.store, progress=progress, **size, **machines)
    save_findings(output, title, findings)
