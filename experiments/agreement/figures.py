"""A model's table beside the agents, and the gap between them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from hivmix import charts
from hivmix.display import words
from hivmix.experiments.agreement.equivalence import DIFFERS
from hivmix.experiments.agreement.wording import percent
from hivmix.results.measures import DERIVED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AGENTS, _TABLE, _BAND = charts.PALETTE[0], "black", charts.PALETTE[2]
_PARTED = charts.PALETTE[1]


def gap_chart(
    points: pd.DataFrame, panels: Sequence[str], x: str, measure: str, tolerance: float
) -> "Figure":
    """Draw a row for each `panel`: the two models on the left, and their relative gap on the right."""
    name = words(DERIVED[measure].words if measure in DERIVED else measure)
    titles = [
        (
            f"{panel}: {name[0].lower()}{name[1:]}" if name[1].islower() else f"{panel}: {name}",
            f"{panel}: gap",
        )
        for panel in panels
    ]
    with charts.canvas([each for pair in titles for each in pair], columns=2) as (figure, grid):
        keys: dict[str, object] = {}
        for panel, (left, right) in zip(panels, titles, strict=True):
            rows = points[points["panel"] == panel].astype({x: int}).sort_values(x)
            keys |= _draw_models(grid[left], rows, x) | _draw_gap(grid[right], rows, x, tolerance)
            for axes in (grid[left], grid[right]):
                axes.grid(axis="y")
                charts.position_ticks(axes.xaxis, rows[x], most=5)
        charts.finish(figure, words(x), "", list(keys.items()))
    return figure


def _draw_models(axes: "Axes", rows: pd.DataFrame, x: str) -> dict[str, object]:
    (agents,) = axes.plot(rows[x], rows["agents"], color=_AGENTS, lw=1.8, marker="." * (len(rows) < 3))
    (table,) = axes.plot(rows[x], rows["table"], "o", mfc="none", mec=_TABLE, ms=4, clip_on=False)
    axes.set_ylim(bottom=0)
    charts.number_ticks(axes.yaxis)
    return {"Agents": agents, "Table": table}


def _draw_gap(axes: "Axes", rows: pd.DataFrame, x: str, tolerance: float) -> dict[str, object]:
    band = axes.axhspan(-tolerance, tolerance, color=_BAND, alpha=0.18, lw=0)
    axes.axhline(0, color=_TABLE, lw=0.6)
    bars = axes.vlines(rows[x], rows["gap_low"], rows["gap_high"], color=_AGENTS, lw=1.2)
    axes.plot(rows[x], rows["gap"], ".", color=_AGENTS)
    keys: dict[str, object] = {"Interval of the gap": bars, f"Within {percent(tolerance)}": band}
    parted = rows[rows["verdict"] == DIFFERS] if "verdict" in rows else rows.head(0)
    if len(parted):
        (keys["Differs"],) = axes.plot(parted[x], parted["gap"], "o", color=_PARTED, ms=4)
    # The smallest cells have the widest intervals, and must not set the scale.
    width = rows["gap_high"] - rows["gap_low"]
    shown = pd.concat([rows[width <= 3 * width.median()], parted])
    low, high = min(-1.5 * tolerance, shown["gap_low"].min()), max(1.5 * tolerance, shown["gap_high"].max())
    axes.set_ylim(1.1 * low, 1.1 * high)
    axes.yaxis.set_major_formatter(
        lambda share, _: f"{round(100 * share, 6):+,.6g}%" if abs(share) > 1e-9 else "0"
    )
    return keys
