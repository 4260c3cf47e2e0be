"""Numbers and tables as people read them, the same in a notebook, a terminal and a report."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Numbers in these columns are names or dates: 1990, not 1,990.
_UNGROUPED = re.compile(r"(?i)(?!.*per[ _])(.*[ _])?year([ _]of[ _].*)?|period|start|end|id|seed|replicate")
_ROWS_IN_NOTEBOOK = 60
_ABBREVIATIONS = {
    "msm": "men who have sex with men",
    "msmw": "men who have sex with men and women",
    "pwid": "people who inject drugs",
    "wsw": "women who have sex with women",
}


def number(value: float) -> str:
    """Round a number for reading: 1,234,567 or 12.3 or 0.00123."""
    return f"{value:,.0f}" if math.isfinite(value) and abs(value) >= 100 else f"{value + 0.0:.3g}"


def rounded(value: float, error: float = math.nan) -> float:
    """Round a simulated figure to two significant figures, or to the first digit of a smaller error."""
    if not math.isfinite(value) or not value:
        return value
    return round(value, _decimals(value, error))


def _decimals(value: float, error: float) -> int:
    """Return the decimal places that `rounded` keeps. They are negative for tens and above."""
    places = 1 - math.floor(math.log10(abs(value))) if value else 0
    return max(places, -math.floor(math.log10(error))) if 0 < error < math.inf else places


def with_interval(value: float, low: float, high: float) -> str:
    """Return a simulated figure and any interval, all to the same place: `2.1 (1.9 to 2.3)`."""
    if math.isnan(value):
        return "undefined"
    places = _decimals(value, round((high - low) / 2, 12))
    if 0 < low < 10**-places:  # it must not be shown as 0
        places = _decimals(value, low)
    middle, *ends = (f"{round(each, places) + 0.0:,.{max(places, 0)}f}" for each in (value, low, high))
    return middle if math.isnan(low) else f"{middle} ({' to '.join(ends)})"


def for_reading(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Head a table with words, and round these columns, and any `low` and `high`, to each row's interval."""
    ends = table.reindex(columns=["low", "high"]).astype(float)
    errors = (ends["high"] - ends["low"]) / 2
    figures = table.filter([*columns, "low", "high"])
    table = table.assign(**{str(name): list(map(rounded, each, errors)) for name, each in figures.items()})
    return table.rename(columns={"low": "95% low", "high": "95% high"}).rename(columns=words)


def words(name: str) -> str:
    """Turn a column's name into a heading: `new_aids_cases` is `New AIDS cases`."""
    text = re.sub(r"\b(aids|hiv|(?<=on )art)\b", lambda word: word[0].upper(), name.replace("_", " "))
    text = re.sub(r"(?<=on )prep\b", "PrEP", text)
    return text[:1].upper() + text[1:]


def spelt_out(groups: Iterable[str]) -> str:
    """Return a sentence that explains the field's abbreviations among these names, if there are any."""
    known = [f"{name}, {_ABBREVIATIONS[name]}" for name in groups if name in _ABBREVIATIONS]
    return f"Groups: {'; '.join(known)}." if known else ""


def column_text(column: pd.Series) -> list[str]:
    """Return a column's cells, rounded for reading. A missing one is blank."""
    is_ungrouped = _UNGROUPED.fullmatch(str(column.name))

    def cell(value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        return str(round(value, 3)).removesuffix(".0") if is_ungrouped else number(value)

    return [
        "" if missing else cell(value) for value, missing in zip(column.tolist(), column.isna(), strict=True)
    ]


def notebook_html(caption: str, table: pd.DataFrame | None = None) -> str:
    """Return what a notebook shows for a result: a line of plain text, over a table without its index."""
    rows = ""
    if table is not None:
        text = table.apply(column_text) if len(table) else table
        rows = text.to_html(index=False, max_rows=_ROWS_IN_NOTEBOOK, border=0)
    # Without these classes, Jupyter would set a label such as $x$ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(caption)}</p>{rows}</div>'


def two_figures(number: float, rounding: Callable[[float], int]) -> int:
    """Round a number to two significant figures."""
    unit = 10 ** max(math.floor(math.log10(number)) - 1, 0)
    return rounding(number / unit) * unit
