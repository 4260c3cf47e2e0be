"""A chart of one table: the paper, the formula and the agents."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hivmix import charts
from hivmix.experiments.validation.verdicts import FAIL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SERIES = ["scenario", "measure", "group"]
_FORMULA, _AGENTS = charts.PALETTE[:2]
_PAPER = "#333a42"
_MOST_LABELS = 6
_MOST_VECTOR_POINTS = 150


def table_chart(cells: pd.DataFrame) -> "Figure":
    """Draw the table's fullest series, and beside it each cell's distance from the formula."""
    if (cells["scenario"] == "generalized").any():
        return _among_models(cells)
    if (cells["paper"] == "jenness").any():
        return _against_the_paper(cells)
    along = "year" if cells.groupby(_SERIES)["year"].nunique().max() > 2 else "group"
    if along == "group" and cells["group"].nunique() == 1:
        along = "scenario" if cells["scenario"].nunique() > 1 else "measure"
    fixed = [name for name in [*_SERIES, "year"] if name != along]
    labels, series = max(cells.groupby(fixed, sort=False, dropna=False), key=lambda each: _interest(each[1]))
    title = ", ".join(str(label).replace("_", " ") for label in labels if pd.notna(label) and label != "")
    compared = cells[cells["aggregate"].abs() > 0]
    panels = [title, "Every cell against the formula"][: 1 + (len(compared) > 0)]
    with charts.canvas(panels, height=2.7) as (figure, grid):
        _draw_series(grid[title], series, along)
        if len(compared):
            _draw_distances(grid[panels[1]], compared)
        keys = {
            label: key
            for axes in reversed(figure.axes)
            for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=len(keys))
    return figure


def _interest(series: pd.DataFrame) -> tuple[bool, int, bool, float]:
    """Prefer a series with all three columns, then one that the agents work out, then a large one."""
    columns = int(series[["published", "aggregate", "agents"]].notna().any().sum())
    is_flow = not series["measure"].str.contains("cumulative|infections|hiv_annual|population").any()
    return len(series) > 1, columns, is_flow, series["aggregate"].fillna(series["published"]).abs().sum()


def _draw_series(axes: "Axes", series: pd.DataFrame, along: str) -> None:
    from matplotlib.ticker import MaxNLocator

    formula: dict[str, Any]
    if along == "year":
        series = series.sort_values("year")
        x, formula = series["year"].to_numpy(float), {"lw": 1.6}
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    else:
        x, formula = (
            np.arange(len(series)),
            {"ls": "", "marker": "_", "ms": min(16, 200 / len(series)), "mew": 1.6},
        )
        shown = x[:: -(-len(x) // _MOST_LABELS)]
        axes.set_xticks(
            shown, [charts.literal(name, wrap=9) for name in series[along].iloc[shown]], fontsize=8
        )
        axes.set_xlim(-0.6, len(x) - 0.4)
    if series["aggregate"].notna().any():
        axes.plot(x, series["aggregate"], color=_FORMULA, label="Formula", **formula)
    if series["published"].notna().any():
        axes.plot(x, series["published"], "o", ms=6, mfc="none", mec=_PAPER, mew=0.8, label="Paper")
    if series["agents"].notna().any():
        errors = 2 * series["agents_se"]
        axes.errorbar(x, series["agents"], errors, fmt=".", ms=4, lw=1, color=_AGENTS, label="Agents")
    axes.set_xlabel(along.capitalize())
    axes.yaxis.set_major_formatter("{x:,.8g}")
    axes.grid(axis="y")


def _draw_distances(axes: "Axes", cells: pd.DataFrame) -> None:
    size, many = cells["aggregate"].abs(), len(cells) > _MOST_VECTOR_POINTS
    percent = 100 * (cells[["published", "agents"]].div(cells["aggregate"], axis=0) - 1)
    failed = percent[cells["verdict"] == FAIL]
    styles = {
        "Paper": (percent["published"], {"marker": "o", "ms": 4, "mfc": "none", "mec": _PAPER, "mew": 0.6}),
        "Agents": (percent["agents"], {"marker": ".", "ms": 4, "color": _AGENTS}),
        "Failed": (
            failed["agents"].fillna(failed["published"]),
            {"marker": "x", "ms": 6, "color": "#b00020"},
        ),
    }
    for label, (values, style) in styles.items():
        if len(values := values.dropna()):
            axes.plot(size[values.index], values, ls="", label=label, rasterized=many, **style)  # type: ignore[arg-type]
    axes.axhline(0, color=_FORMULA, lw=1, zorder=0)
    axes.set_yscale("symlog", linthresh=1)
    reach = min(max(1.5 * percent.abs().max().max(), 1.2), 1e4) if percent.notna().any(axis=None) else 1.2
    axes.set(
        xscale="log", ylim=(-min(reach, 150), reach), xlabel="The formula's value", ylabel="Difference, %"
    )
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.locator_params(axis="x", numticks=5)
    axes.grid(axis="y")


def _against_the_paper(cells: pd.DataFrame) -> "Figure":
    """Draw each measure by scenario: the paper with its tolerance, and the agents."""
    measures = {str(name).replace("_", " "): rows for name, rows in cells.groupby("measure", sort=False)}
    with charts.canvas(list(measures), height=2.7) as (figure, grid):
        for title, rows in measures.items():
            _draw_series(grid[title], rows, "scenario")
            bottom, height = rows["expected"] - rows["tolerance"], 2 * rows["tolerance"]
            grid[title].bar(range(len(rows)), height, 0.4, bottom, color=_PAPER, alpha=0.1, label="Tolerance")
            grid[title].set_ylim(bottom=0)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _among_models(cells: pd.DataFrame) -> "Figure":
    """Draw the six models of Palloni's Table 3, from best to worst case, and `generalized` among them."""
    values = cells.assign(value=cells["published"].fillna(cells["agents"]))
    wide = values.pivot_table("value", ["group", "scenario"], "measure")
    panels = {
        "Natural increase, % a year": "natural_increase_percent",
        "Life expectancy, years": "life_expectancy_years",
        "AIDS prevalence, %": "aids_prevalence_percent",
    }
    with charts.canvas(list(panels), height=3) as (figure, grid):
        for title, measure in panels.items():
            for colour, (name, rows) in zip(charts.PALETTE[::-1], wide.groupby("group"), strict=True):
                size, marker = (14, "*") if name == "hivmix" else (4, "o")
                label = "generalized" if name == "hivmix" else str(name).replace("model_", "Model ")
                grid[title].plot(
                    rows["hiv_prevalence_percent"],
                    rows[measure],
                    marker=marker,
                    ms=size,
                    color=colour,
                    label=label,
                    zorder=size,
                )
            grid[title].grid(axis="y")
        figure.supxlabel("HIV prevalence, %")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    return figure
