"""Charts from tidy tables, in one style. Each returns a matplotlib Figure that pyplot knows nothing of.

Arguments such as `x`, `series` and `panels` name columns. Labels keep the order in which they first appear.
"""

from __future__ import annotations

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hivmix.display import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

__all__ = ["bars", "heat_map", "lines"]

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness, less the yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_DASHES = ("-", "--", ":", "-.")
_INK = "#333a42"
_WIDTH_INCHES = 9.0
_MOST_COLUMNS = 3
_MOST_CELLS_LABELLED = 144
_LEGEND_POINTS, _KEY_POINTS = 640, 41  # the width of a legend, and of a key with its gaps
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa3ad",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.wspace": 0.05,
    "figure.labelsize": 10,
    "font.size": 10,
    "grid.color": "#e4e8ec",
    "legend.columnspacing": 1.6,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "text.parse_math": True,
    "text.usetex": False,
    **dict.fromkeys(["axes.labelcolor", "text.color", "xtick.color", "ytick.color"], _INK),
}


def lines(
    table: pd.DataFrame,
    *,
    x: str,
    y: str,
    series: str | None = None,
    panels: str | None = None,
    band: tuple[str, str] | None = None,
    observed: pd.DataFrame | None = None,
    observed_label: str = "Observed",
    x_label: str | None = None,
    y_label: str | None = None,
    share_y: bool = False,
) -> Figure:
    """Draw a line for each series, in a small chart for each panel.

    Args:
        table: A row for each point.
        x: The column along the bottom.
        y: The column of values.
        series: The column that tells lines apart. By default, there is one line.
        panels: The column that tells panels apart. By default, there is one panel.
        band: The columns of an interval's two ends, to shade.
        observed: Points to draw on top. It has `x` and `y`, and those of `series` and `panels` that apply.
        observed_label: The points' name in the legend.
        x_label: By default, `x` in words.
        y_label: By default, `y` in words.
        share_y: Give every panel the same scale.

    Returns:
        A matplotlib figure. Its `savefig` writes it.

    Examples:
        >>> import pandas as pd
        >>> from hivmix import charts
        >>> table = pd.DataFrame({"year": [1990, 1991], "aids_deaths": [120, 150]})
        >>> charts.lines(table, x="year", y="aids_deaths").axes[0].get_ylabel()
        'AIDS deaths'
    """
    names = _levels(table, series)
    with canvas(_levels(table, panels), share_y=share_y) as (figure, grid):
        keys = {}
        for panel, axes in grid.items():
            for index, name in enumerate(names):
                rows = _rows(table, (panels, panel), (series, name)).sort_values(x)
                colour, dashes = _colour(index), _DASHES[index // len(PALETTE) % len(_DASHES)]
                marker = "o" if len(rows) == 1 else ""
                (line,) = axes.plot(rows[x], rows[y], color=colour, ls=dashes, lw=1.8, marker=marker)
                if band and table[band[0]].notna().any():  # one replicate has no interval
                    low, high = (rows[end].astype(float) for end in band)
                    axes.fill_between(rows[x], low, high, color=colour, alpha=0.18, lw=0)
                if series:
                    keys[str(name)] = line
            if observed is not None:
                _draw_observed(axes, _rows(observed, (panels, panel)), x, y, series, names)
        lowest = min(axes.dataLim.y0 for axes in grid.values())
        for axes in grid.values():  # only now, as setting a limit stops a shared axis from growing
            if (lowest if share_y else axes.dataLim.y0) >= 0:
                axes.set_ylim(bottom=0)
            elif axes.dataLim.y1 > 0:
                axes.axhline(0, color=_INK, lw=0.6, zorder=1)
            axes.grid(axis="y")
            number_ticks(axes.yaxis)
            position_ticks(axes.xaxis, table[x], most=8 if len(grid) == 1 else 4)
        legend = list(keys.items())
        if observed is not None and len(observed):
            legend.append((observed_label, axes.plot([], [], "o", mfc="white", mec=_INK, ms=5)[0]))
        finish(figure, x_label or words(x), y_label or words(y), legend)
    return figure


def bars(
    table: pd.DataFrame,
    *,
    label: str,
    value: str,
    series: str | None = None,
    panels: str | None = None,
    interval: tuple[str, str] | None = None,
    value_label: str | None = None,
) -> Figure:
    """Draw a horizontal bar for each row.

    Args:
        table: A row for each bar.
        label: The column that names the bars.
        value: The column of their lengths.
        series: The column that tells apart the bars of one label, by colour.
        panels: The column that tells panels apart. By default, there is one panel.
        interval: The columns of a whisker's two ends.
        value_label: By default, `value` in words.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import pandas as pd
        >>> from hivmix import charts
        >>> table = pd.DataFrame({"group": ["msm", "pwid"], "cases": [120, 45]})
        >>> figure = charts.bars(table, label="group", value="cases")
        >>> [float(bar.get_width()) for bar in figure.axes[0].patches]
        [120.0, 45.0]
    """
    labels, names = _levels(table, label), _levels(table, series)
    thickness = 0.72 / len(names)
    height = 0.7 + len(labels) * (0.16 + 0.2 * len(names))
    with canvas(_levels(table, panels), height=height, share_y=True) as (figure, grid):
        keys = {}
        for panel, axes in grid.items():
            for index, name in enumerate(names):
                rows = _rows(table, (panels, panel), (series, name))
                places = pd.Index(labels).get_indexer(rows[label]) + (index + 0.5) * thickness - 0.36
                strength = 0.6 if interval else 1  # paler, so that a whisker shows on it
                values = rows[value].astype(float)
                drawn = axes.barh(places, values, thickness, color=_colour(index), alpha=strength)
                if interval:
                    ends = rows[list(interval)].to_numpy(float).T
                    axes.plot(ends, [places, places], color=_INK, lw=1.2, marker="|", ms=6)
                if series and len(rows):
                    keys[str(name)] = drawn
            axes.axvline(0, color=_INK, lw=0.8)
            axes.set_yticks(range(len(labels)), [literal(name, wrap=36) for name in labels])
            axes.set_ylim(len(labels) - 0.5, -0.5)
            axes.grid(axis="x")
            axes.locator_params(axis="x", nbins=7 if len(grid) == 1 else 3)
            number_ticks(axes.xaxis)
        finish(figure, value_label or words(value), "", list(keys.items()))
    return figure


def heat_map(
    table: pd.DataFrame,
    *,
    x: str,
    y: str,
    value: str,
    x_label: str | None = None,
    y_label: str | None = None,
    value_label: str | None = None,
) -> Figure:
    """Draw a coloured cell for each row. Values of both signs get a scale centred on zero.

    Args:
        table: A row for each pair of `x` and `y`.
        x: The column whose levels run across.
        y: The column whose levels run down.
        value: The column that gives the colour.
        x_label: By default, `x` in words.
        y_label: By default, `y` in words.
        value_label: The colour scale's name. By default, `value` in words.

    Returns:
        A matplotlib figure. Up to 144 cells also show their values.

    Examples:
        >>> import pandas as pd
        >>> from hivmix import charts
        >>> table = pd.DataFrame({"own": "low", "partner": ["low", "high"], "share": [0.8, 0.2]})
        >>> figure = charts.heat_map(table, x="partner", y="own", value="share")
        >>> [cell.get_text() for cell in figure.axes[0].texts]
        ['0.8', '0.2']
    """
    across, down = _levels(table, x), _levels(table, y)
    cells = table.pivot(index=y, columns=x, values=value).reindex(index=down, columns=across).to_numpy(float)
    finite = cells[np.isfinite(cells)]
    scale: dict[str, Any] = {"cmap": "cividis"}
    if (finite < 0).any() and (finite > 0).any():
        scale = {"cmap": "RdBu_r", "vmin": -abs(finite).max(), "vmax": abs(finite).max()}
    with canvas(height=min(7.0, 2.2 + 0.4 * len(down))) as (figure, grid):
        axes = grid[None]
        mesh = axes.pcolormesh(cells, **scale)
        for axis, names in [(axes.xaxis, across), (axes.yaxis, down)]:
            places = range(0, len(names), math.ceil(len(names) / 12))
            axis.set_ticks([at + 0.5 for at in places], [literal(names[at], wrap=14) for at in places])
        axes.invert_yaxis()
        for (row, column), number in np.ndenumerate(cells):
            if cells.size <= _MOST_CELLS_LABELLED and np.isfinite(number):
                lightness = np.dot(mesh.cmap(mesh.norm(number))[:3], (0.3, 0.59, 0.11))
                ink = "black" if lightness > 0.5 else "white"
                text = _tick(float(f"{number:.3g}"))
                axes.text(column + 0.5, row + 0.5, text, color=ink, ha="center", va="center")
        number_ticks(figure.colorbar(mesh, label=literal(value_label or words(value))).ax.yaxis)
        finish(figure, x_label or words(x), y_label or words(y), [])
    return figure


@contextmanager
def canvas(
    panels: Sequence[Any] = (None,), *, height: float | None = None, share_y: bool = False, columns: int = 0
) -> Iterator[tuple[Figure, dict[Any, Axes]]]:
    """Give an empty figure in our style, and its axes by panel. `height` is a row's, in inches."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    columns = columns or (2 if len(panels) == 4 else min(len(panels), _MOST_COLUMNS))
    rows = math.ceil(len(panels) / columns)
    height = height or (3.6 if len(panels) == 1 else 2.4)
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH_INCHES, 0.6 + rows * height), layout="constrained")
        # Without pyplot, a notebook has no other way to show a figure.
        figure._repr_png_ = partial(_to_png, figure)  # type: ignore[attr-defined]
        slots = figure.subplots(rows, columns, sharey=share_y, squeeze=False).ravel()
        for spare in slots[len(panels) :]:
            spare.remove()
        grid = dict(zip(panels, slots, strict=False))
        for panel, axes in grid.items():
            if panel is not None:
                axes.set_title(literal(panel, wrap=90 // columns))
        yield figure, grid


def add_legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    """Put each label and its artist above the chart, on one line if they fit. Labels stay text."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    if not entries:
        return
    measure, font = text_to_path.get_text_width_height_descent, FontProperties(size=_STYLE["font.size"])
    with _any_glyphs():
        widths = [measure(" ".join(label.split()), font, False)[0] + _KEY_POINTS for label, _ in entries]
    most_across = len(widths) if sum(widths) <= _LEGEND_POINTS else max(1, _LEGEND_POINTS // max(widths))
    columns = math.ceil(len(widths) / math.ceil(len(widths) / most_across))
    # Labels are set afterwards, because a legend leaves out any that start with an underscore.
    box = figure.legend(
        [key for _, key in entries], ["?"] * len(entries), loc="outside upper center", ncols=columns
    )
    for text, (label, _) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(label))


def in_percent(figure: Figure) -> Figure:
    """Relabel a chart of shares in percentages, and return it."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if getattr(axis.get_major_formatter(), "func", None) is _tick:
                axis.set_major_formatter(lambda share, _: f"{_tick(100 * share)}%")
        for cell in axes.texts:  # a heat map's
            cell.set_text(f"{_tick(100 * float(cell.get_text()))}%")
    return figure


def literal(text: object, *, wrap: int = 90) -> str:
    """Return a user's label in a form that matplotlib draws as it is, and never as mathematics."""
    return textwrap.fill(re.sub(r"[\x00-\x1f]", " ", str(text)), wrap).replace("$", r"\$")


def to_svg(figure: Figure) -> str:
    """Return an `<svg>` element to put in a page. The same figure always gives the same text."""
    import matplotlib as mpl

    stream = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hivmix"}), _any_glyphs():
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = stream.getvalue()
    return svg[svg.index("<svg") :]


@contextmanager
def _any_glyphs() -> Iterator[None]:
    """Keep quiet about letters that our font lacks: a browser draws the text, in its own fonts."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _to_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def _levels(table: pd.DataFrame, column: str | None) -> list[Any]:
    return (list(table[column].dropna().unique()) if column else []) or [None]


def _rows(table: pd.DataFrame, *wanted: tuple[str | None, Any]) -> pd.DataFrame:
    for column, level in wanted:
        if column in table.columns:
            table = table[table[column] == level]
    return table


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def _draw_observed(
    axes: Axes, observed: pd.DataFrame, x: str, y: str, series: str | None, names: list[Any]
) -> None:
    owners = observed[series] if series in observed.columns else [None] * len(observed)
    edges = [_colour(names.index(name)) if name is not None and name in names else _INK for name in owners]
    if edges:
        axes.scatter(observed[x], observed[y], s=24, c="white", edgecolors=edges, zorder=3, clip_on=False)


def number_ticks(axis: Axis) -> None:
    """Label numbers in full, as 1,200,000."""
    axis.set_major_formatter(_tick)


def position_ticks(axis: Axis, positions: pd.Series, *, most: int) -> None:
    """Label years as 1990, never as 1,990 or 1990.5."""
    from matplotlib.ticker import MaxNLocator

    if positions.dtype.kind in "iuf":
        is_whole = bool((positions % 1 == 0).all())
        axis.set_major_locator(MaxNLocator(most, integer=is_whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter("{x:.10g}")
    elif positions.dtype.kind != "M":
        names = list(positions.unique())[:: math.ceil(positions.nunique() / most) or 1]
        axis.set_ticks(names, [literal(name) for name in names])


def _tick(number: float, _position: float | None = None) -> str:
    return f"{round(number, 12) + 0.0:,.12g}"


def finish(figure: Figure, x_label: str, y_label: str, legend: list[tuple[str, Any]]) -> None:
    """Label the axes, once for all panels, and add the legend."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if len(panels) == 1:
        panels[0].set(xlabel=literal(x_label), ylabel=literal(y_label, wrap=45))
    else:
        figure.supxlabel(literal(x_label))
        figure.supylabel(literal(y_label, wrap=40))
    add_legend(figure, legend)
