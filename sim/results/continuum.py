"""The care continuum and PrEP in a run's results: their mean numbers, their shares and their chart."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from hivmix import charts
from hivmix.errors import InputError
from hivmix.results.census import CONTINUUM
from hivmix.results.measures import OF_CONTINUUM
from hivmix.scenario.reporting import PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COUNTS = ["living_with_hiv", *CONTINUUM]
_MOST_PANELS = 30
# Each count includes the next, and is drawn behind it. So what shows of it is those who got no further.
_BANDS = {
    "living_with_hiv": ("Undiagnosed", "#D55E00"),
    "diagnosed": ("Diagnosed, not on ART", "#F0C060"),
    "on_art": ("On ART, not suppressed", "#9CD0EF"),
    "suppressed": ("Suppressed", "#0072B2"),
}
_STEPS = ["share_diagnosed", "share_on_art", "share_suppressed"]
_EVERYONE = "Everyone"


def means_and_shares(sums: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the mean of each of `COUNTS`, given by replicate, and the shares of those means."""
    means = pd.DataFrame({name: runs.mean(axis="columns") for name, runs in sums.items()})
    return means.assign(**{name: rate.of for name, rate in OF_CONTINUUM.items()})


def in_short(row: pd.Series) -> str:
    """Return a row's three shares in percent, as in 95-95-95. It ends at the first that has nobody."""
    return "-".join(f"{100 * share:.0f}" for share in row[_STEPS].dropna())


def continuum_chart(means: pd.DataFrame, by: str | None, per: str, order: Sequence[str]) -> "Figure":
    """Draw those with HIV by state of care, in a panel for each level that has any, then users of PrEP."""
    table = means.reset_index()
    table["time"] = table["year"] + (0 if per == "year" else table[per] / PERIODS[per])
    has_levels = by is not None and table[by].nunique() > 1
    levels = dict(iter(table.groupby(table[by] if has_levels else lambda _: _EVERYONE, sort=False)))
    if len(levels) > _MOST_PANELS:
        raise InputError(
            f"By {by} the chart would have {len(levels)} panels, and the most is {_MOST_PANELS}."
        )
    levels = {level: levels[level] for level in (*order, *levels) if level in levels}
    users = {level: rows for level, rows in levels.items() if rows["on_prep"].any()}
    levels = {level: rows for level, rows in levels.items() if rows["living_with_hiv"].any()} or levels
    with charts.canvas(range(len(levels) + bool(users))) as (figure, grid):
        for axes, (level, rows) in zip(grid.values(), levels.items(), strict=False):
            keys = [
                (label, axes.fill_between(rows["time"], rows[name], color=colour, lw=0))
                for name, (label, colour) in _BANDS.items()
            ]
            end = in_short(rows.iloc[-1])
            axes.set_title(charts.literal(f"{level}: ends {end}" if "-" in end else level, wrap=30))
        if users:
            _draw_users(grid[len(levels)], users, are_named=has_levels)
        for axes in grid.values():
            axes.set_ylim(0, max(axes.get_ylim()[1], 1))
            axes.margins(x=0)
            axes.grid(axis="y")
            charts.number_ticks(axes.yaxis)
            charts.position_ticks(axes.xaxis, table["time"], most=8 if len(grid) == 1 else 4)
        charts.finish(figure, "Year", "People", keys)
    return figure


def _draw_users(axes: "Axes", users: dict, *, are_named: bool) -> None:
    """PrEP has a panel to itself, since its users may far outnumber those with HIV."""
    colours, dashes = ("#009E73", "#CC79A7", "#000000"), ("-", "--", ":", "-.")
    lines = [
        axes.plot(rows["time"], rows["on_prep"], color=colours[at % 3], ls=dashes[at % 4], lw=1.8)[0]
        for at, rows in enumerate(users.values())
    ]
    axes.set_title("On PrEP")
    if are_named:
        legend = axes.legend(lines, ["?"] * len(lines), fontsize=8.5)  # it would drop a name such as _a
        for text, level in zip(legend.get_texts(), users, strict=True):
            text.set_text(charts.literal(level, wrap=24))
