"""Charts of what a network was asked for, beside what formed."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from hivmix import charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each shows through the next, where all three agree.
_STYLES: dict[str, dict[str, Any]] = {
    "requested": {"color": "#c9d0d8", "lw": 7},
    "allowed": {"color": charts.PALETTE[1], "lw": 3.5, "ls": (0, (1, 1.5))},
    "realised": {"color": charts.PALETTE[0], "lw": 1.6},
}
LABELS = {
    "mean_degree": "Mean degree",
    "concurrency": "Share with several partners",
    "duration": "Years to a break-up",
    "age_gap_mean": "Mean age gap",
    "acts_per_person": "One-off acts a year",
    "beta": "Transmission rate (beta), a year",
    "contacts_per_person": "One-off contacts a year",
}


def requested_and_realised(table: pd.DataFrame, *, x: str, statistic: str) -> "Figure":
    """Draw a statistic along `x`, in a panel for each layer."""
    long = table.melt([x, "layer"], list(_STYLES), var_name="view")
    figure = charts.lines(
        long, x=x, y="value", series="view", panels="layer", y_label=LABELS.get(statistic, statistic)
    )
    for axes in figure.axes:
        axes.set_ylim(top=1.12 * axes.get_ylim()[1])
    for lines in [*(axes.lines for axes in figure.axes), *(each.get_lines() for each in figure.legends)]:
        for line, style in zip(lines, _STYLES.values(), strict=False):
            line.set(**style, markersize=3 + style["lw"])
    return figure
