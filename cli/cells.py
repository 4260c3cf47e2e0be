"""A table as text for people to read, the same in a terminal and in a report."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Numbers in these columns are names or dates: 1990, not 1,990.
_UNGROUPED = re.compile(r"(?i)(?!.*per[ _])(.*[ _])?year([ _]of[ _].*)?|period|start|end|id|seed|replicate")


@dataclass(frozen=True)
class Cells:
    """A table's headings and first rows, rounded for reading. The index is left out."""

    headings: list[str]
    is_numeric: list[bool]
    rows: list[tuple[str, ...]]
    rows_left_out: int

    @classmethod
    def of(cls, table: pd.DataFrame, *, most_rows: int) -> Cells:
        """Format at most `most_rows` rows of a table."""
        columns = [_column(str(name), column) for name, column in table.head(most_rows).items()]
        return cls(
            headings=[str(name) for name in table.columns],
            is_numeric=[dtype.kind in "iuf" for dtype in table.dtypes],
            rows=list(zip(*columns, strict=True)),
            rows_left_out=max(0, len(table) - most_rows),
        )


def number(value: float) -> str:
    """Round a number for reading: 1,234,567 or 12.3 or 0.00123."""
    return f"{value:,.0f}" if math.isfinite(value) and abs(value) >= 100 else f"{value + 0.0:.3g}"


def _column(name: str, column: pd.Series) -> list[str]:
    is_ungrouped = _UNGROUPED.fullmatch(name)

    def cell(value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        return str(round(value, 3)).removesuffix(".0") if is_ungrouped else number(value)

    return [
        "" if missing else cell(value) for value, missing in zip(column.tolist(), column.isna(), strict=True)
    ]
