"""What a study found, and running one."""

import runpy
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from hivmix.errors import InputError
from hivmix.experiments.catalogue import study_path
from hivmix.experiments.lab import Lab

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Exhibit:
    """One piece of evidence.

    Attributes:
        name: The name of the table's CSV file, without its ending.
        heading: What it shows.
        table: The figures.
        figure: A chart of them.
        text: A sentence or two on how to read it.
    """

    name: str
    heading: str
    table: pd.DataFrame
    figure: "Figure | None" = None
    text: str = ""


@dataclass(frozen=True)
class Findings:
    """A sentence computed from a study's results, and the evidence, most important first."""

    sentence: str
    exhibits: Sequence[Exhibit]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each exhibit's table, by name."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}


def study(name: str | PathLike[str], **choices: Any) -> Findings:
    """Run a bundled study, or the Python file of your own at this path.

    Args:
        name: A name from `hivmix list`, or a path that ends in `.py`.
        **choices: Any of `Lab`'s: `agents`, `replicates`, `seed`, `workers`, `cluster` and so on.
    """
    path = study_path(name)
    if not callable(function := runpy.run_path(str(path)).get("study")):
        raise InputError(f"{path} has no function called study. Copy one with: hivmix study NAME --source.")
    if not isinstance(findings := function(Lab(**choices)), Findings):
        raise InputError(f"The study function in {path} must return Findings, not {type(findings).__name__}.")
    return findings
