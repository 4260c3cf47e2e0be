import pickle
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hivmix import charts

LABELS = ["$x$", "_x", "<script>", r"$\bad{$", "東京"]
TABLE = pd.DataFrame(
    [(year, label, year - 1980 + index) for index, label in enumerate(LABELS) for year in (1983, 1981, 1982)],
    columns=["year", "group", "new_aids_cases"],
).assign(low=lambda table: table.new_aids_cases - 1, high=lambda table: table.new_aids_cases + 2)
Y = "new_aids_cases"
CHARTS = {
    "series": lambda table: charts.lines(table, x="year", y=Y, series="group", band=("low", "high")),
    "panels": lambda table: charts.lines(table, x="year", y=Y, panels="group", observed=table),
    "text x": lambda table: charts.lines(table, x="group", y=Y, series="year"),
    "bars": lambda table: charts.bars(table, label="group", value=Y, panels="year", interval=("low", "high")),
    "bar series": lambda table: charts.bars(table, label="year", value=Y, series="group"),
    "heat map": lambda table: charts.heat_map(table, x="year", y="group", value=Y),
}


def texts(figure):
    return {element.text for element in ElementTree.fromstring(charts.to_svg(figure)).iter()}


@pytest.mark.parametrize("chart", CHARTS)
def test_labels_stay_text_and_axes_are_named(chart):
    assert {*LABELS, "New AIDS cases", "1982"} <= texts(CHARTS[chart](TABLE))


@pytest.mark.parametrize("chart", ["series", "panels", "bars", "heat map"])
def test_an_empty_table_gives_an_empty_chart(chart):
    assert "New AIDS cases" in texts(CHARTS[chart](TABLE.head(0)))


def test_each_panel_draws_its_own_rows_in_order():
    observed = pd.DataFrame({"year": [1982], "group": ["_x"], Y: [9]})
    figure = charts.lines(TABLE, x="year", y=Y, panels="group", band=("low", "high"), observed=observed)
    first, second = figure.axes[:2]
    assert second.lines[0].get_xydata().tolist() == [[1981, 2], [1982, 3], [1983, 4]]
    band, points = second.collections
    assert np.ptp(band.get_paths()[0].vertices[:, 1]) == 6 - 1
    assert points.get_offsets().tolist() == [[1982, 9]]
    assert len(first.collections) == 1


def test_bars_and_cells_hold_the_tables_values():
    axes = CHARTS["bars"](TABLE).axes[0]
    assert [bar.get_width() for bar in axes.patches] == [3, 4, 5, 6, 7]
    assert axes.lines[1].get_xydata().round(9).tolist() == [[3, 1], [6, 1]]
    assert CHARTS["heat map"](TABLE).axes[0].collections[0].get_array()[1].tolist() == [4, 2, 3]


def test_figures_repeat_pickle_and_show_in_a_notebook():
    first, second = (CHARTS["series"](TABLE.head(6)) for _ in range(2))
    assert charts.to_svg(first) == charts.to_svg(second)
    assert pickle.loads(pickle.dumps(first))._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_loads_late_and_pyplot_never():
    script = """
import sys, pandas
from hivmix import charts
assert "matplotlib" not in sys.modules
charts.to_svg(charts.lines(pandas.DataFrame({"a": [1], "b": [2]}), x="a", y="b"))
assert "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("names", [list("abcdefghijklm"), [f"HOUSEHOLD {n}" for n in range(6)], LABELS])
def test_a_legend_fits_the_chart(names):
    figure = charts.lines(pd.DataFrame({"x": 1, "y": 1, "name": names}), x="x", y="y", series="name")
    with warnings.catch_warnings(action="ignore"):  # of glyphs that only a browser has
        figure.draw_without_rendering()
        assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_a_shared_axis_holds_every_panel():
    table = pd.DataFrame({"x": [1, 2, 1, 2], "y": [1, 2, 10, 50], "panel": list("aabb")})
    figure = charts.lines(table, x="x", y="y", panels="panel", share_y=True)
    bottom, top = figure.axes[0].get_ylim()
    assert bottom == 0
    assert top >= 50
