"""How every command ends: its tables, its report and a summary, in a folder that was checked at the start."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from hivmix.cli import terminal
from hivmix.cli.invocation import CURRENT
from hivmix.cli.report import Report

if TYPE_CHECKING:
    import pandas as pd

# These say how to run a job and not what it is, so they may change when it resumes.
_HOW_TO_RUN = ("--workers", "--threads", "--cluster", "--max-replicates")


class Output:
    """A command's results. Make it first: it refuses an unusable `--out` before any work is done.

    Args:
        out: The value of `--out`.
        overwrite: The value of `--overwrite`.
        name: What to call the folder under `results/` if there is no `--out`, such as `run-us`.

    Attributes:
        store: A folder for `run_tasks` to keep finished runs in. The same command line finds it again,
            and so resumes. It is removed once the results are saved.
    """

    def __init__(self, out: Path | None, *, overwrite: bool, name: str) -> None:
        from hivmix.files.output import OutputFolder

        self._invocation = CURRENT.get()
        self._folder = OutputFolder(out, overwrite=overwrite, name=name)
        self.store = self._folder.beside(f"resume-{_job_name(self._invocation.arguments)}")
        self._invocation.stores.append(self.store)

    def save(
        self,
        report: Report,
        *,
        files: Mapping[str, pd.DataFrame | str | bytes] | None = None,
        write: Callable[[Path], object] | None = None,
        summary: pd.DataFrame | list[pd.DataFrame] | None = None,
        remarks: Sequence[str] = (),
        some_failed: bool = False,
    ) -> None:
        """Write the folder, and print the title and the finding.

        Args:
            report: Becomes report.html, with the warnings raised so far.
            files: Contents by file name. A DataFrame is written as CSV.
            write: Called with the folder, to write any other files in it.
            summary: A short table, or several, to print under the finding.
            remarks: Lines to print under that.
            some_failed: Exit with 1, and keep the finished runs so that a repeat tries only the others.
        """
        from hivmix.files.output import write_csv, write_file

        with self._folder.writing() as folder:
            if write:
                write(folder)
            for name, content in (files or {}).items():
                if isinstance(content, str | bytes):
                    write_file(folder / name, content)
                else:
                    write_csv(folder / name, content)
            names = sorted(file.name for file in folder.iterdir() if not file.name.startswith("."))
            page = report.html(
                command=self._invocation.command, warnings=self._invocation.warnings, files=names
            )
            write_file(folder / "report.html", page)
        if not some_failed:
            shutil.rmtree(self.store, ignore_errors=True)

        terminal.say(report.title)
        terminal.say(report.finding, bold=True)
        if report.note:
            terminal.say(report.note)
        for table in summary if isinstance(summary, list) else [] if summary is None else [summary]:
            terminal.say()
            terminal.show_table(table)
        if remarks:
            terminal.say("\n".join(["", *remarks]))
        terminal.say(f"\nReport: {self._folder.path / 'report.html'}")
        if names:
            terminal.say(f"Beside it: {', '.join(names)}")
        if some_failed:
            raise typer.Exit(1)


def _job_name(arguments: list[str]) -> str:
    what_to_run = [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before not in _HOW_TO_RUN and word.partition("=")[0] not in (*_HOW_TO_RUN, "--overwrite")
    ]
    return hashlib.sha256(json.dumps(what_to_run).encode()).hexdigest()[:12]
