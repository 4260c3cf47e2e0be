"""A table as text for people to read, the same in a terminal and in a report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hivmix.display import column_text

if TYPE_CHECKING:
    import pandas as pd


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
        columns = [column_text(column) for _, column in table.head(most_rows).items()]
        return cls(
            headings=[str(name) for name in table.columns],
            is_numeric=[dtype.kind in "iuf" for dtype in table.dtypes],
            rows=list(zip(*columns, strict=True)),
            rows_left_out=max(0, len(table) - most_rows),
        )
