"""What commands print. Results go to standard output; progress, warnings and errors to standard error.

Nothing here reads markup or passes on control codes, so users' text stays text.
"""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from hivmix.cli.cells import Cells

if TYPE_CHECKING:
    import pandas as pd

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", *, bold: bool = False) -> None:
    """Print a result."""
    _print(text, style="bold" if bold else "")


def show_file(text: str) -> None:
    """Print a file's text. If redirected it is UTF-8, to read back whatever the system's code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    say(text.rstrip("\n"))


def note(text: str) -> None:
    """Print a remark that is no part of the result."""
    _print(text, stderr=True)


def warn(text: str) -> None:
    """Print a warning. Commands use `warnings.warn` instead, so that it reaches the report too."""
    _print(f"Warning: {text}", style="yellow", stderr=True)


def error(text: str) -> None:
    """Print why the command stopped."""
    _print(f"Error: {text}", style="red", stderr=True)


def show_table(table: pd.DataFrame, *, most_rows: int = 30) -> None:
    """Print a table in aligned columns. No cell is cut short, however narrow the terminal."""
    cells = Cells.of(table, most_rows=most_rows)
    rows = [[_printable(" ".join(cell.split())) for cell in row] for row in [cells.headings, *cells.rows]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for index, row in enumerate(rows):
        padded = []
        for cell, width, is_numeric in zip(row, widths, cells.is_numeric, strict=True):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if is_numeric else cell + gap)
        say("  ".join(padded).rstrip(), bold=index == 0)
    if cells.rows_left_out:
        say(f"... and {cells.rows_left_out:,} more rows")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Give a `progress(done, total)` callback. It draws a bar on a terminal, and elsewhere does nothing."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(_printable(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _print(text: str, *, style: str = "", stderr: bool = False) -> None:
    console = Console(file=sys.stderr if stderr else sys.stdout)
    text = _printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(Text(text, style=style), soft_wrap=True)


def _printable(text: str) -> str:
    return _CONTROL_CODES.sub(lambda code: f"\\x{ord(code[0]):02x}", text)
