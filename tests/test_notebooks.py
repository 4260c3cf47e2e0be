"""Each kind of result draws itself, and shows in a notebook with its labels as text."""

from pathlib import Path

import pandas as pd
import pytest

import hivmix
from hivmix import charts
from hivmix.configs import FOLDER
from hivmix.diagnostics import check_network
from hivmix.display import notebook_html
from hivmix.experiments import Exhibit, Findings, calibrate, compare, sweep
from hivmix.methods import adjust_delay, fit

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.InputWarning")

FIXTURES = Path(__file__).with_name("fixtures")
CASES = pd.DataFrame({"year": range(1982, 1987), "cases": [700, 1100, 1600, 2400, 3500]})
SMALL = {"agents": 500, "threads": 1}
FEWER_ACTS = {"fewer": {"layers.main.acts.vaginal": 20}}
# How to make each, a word of its display, and a label of its chart.
KINDS = {
    "Results": (lambda: hivmix.load(FIXTURES / "aggregate-run-1"), "Results of cohorts", "New AIDS cases"),
    "NetworkCheck": (lambda: check_network("simple", **SMALL), "mean_degree", "Mean degree"),
    "Findings": (
        lambda: sweep("simple", {"layers.main.duration": [1, 5]}, until=2001, workers=1, **SMALL),
        "Infections over the run",
        "layers.main.duration",
    ),
    "Comparison": (
        lambda: compare("simple", FEWER_ACTS, until=2002, replicates=2, workers=1, **SMALL),
        "<td>fewer</td>",
        "Change in new infections",
    ),
    "Calibration": (
        lambda: calibrate(
            "plumley-middle",
            CASES[:2],
            vary={"parameters.vaginal_acts": (10, 90)},
            runs=24,
            model="aggregate",
        ),
        "<td>parameters.vaginal_acts</td>",
        "New AIDS cases",
    ),
    "Fit": (lambda: fit("trend", CASES), "<td>3,500</td>", "Cases"),
    "Adjustment": (
        lambda: adjust_delay(FOLDER / "examples/england_wales_delays.csv"),
        "<td>1992Q4</td>",
        "Cases diagnosed",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_shows_and_draws(kind):
    make, shown, label = KINDS[kind]
    result = make()
    assert type(result).__name__ == kind
    assert shown in result._repr_html_() and "<table" in result._repr_html_()
    assert f">{label}</text>" in charts.to_svg(result.plot())


def test_labels_stay_text_and_numbers_are_rounded():
    table = pd.DataFrame({"year": [1990.0, 1991.0], "<b>": ["<script>", "$x$"], "cases": [1234.56, None]})
    shown = notebook_html("<i>", table)
    assert not any(tag in shown for tag in ("<script>", "<b>", "<i>"))
    assert all(f"<td>{cell}</td>" in shown for cell in ("1990", "&lt;script&gt;", "1,235", ""))
    assert "mathjax_ignore" in shown
    assert "<th>cases</th>" in notebook_html("", table.head(0))


def test_a_chart_is_chosen_by_name():
    figure = charts.lines(CASES, x="year", y="cases")
    bare = Exhibit(name="bare", heading="", table=CASES)
    findings = Findings("", [bare, Exhibit(name="drawn", heading="", table=CASES, figure=figure)])
    assert findings.plot() is findings.plot("drawn") is figure
    with pytest.raises(hivmix.InputError, match="Did you mean 'drawn'"):
        findings.plot("draw")
    with pytest.raises(hivmix.InputError, match="no chart"):
        Findings("", [bare]).plot()


def test_a_comparison_draws_the_measure_asked_for():
    found = compare("simple", FEWER_ACTS, until=2003, replicates=1, workers=1, agents=5000, threads=1)
    yearly = found.by("year").query("measure == 'new_infections'")["difference"].tolist()
    assert found.plot().axes[0].lines[0].get_ydata().tolist() == yearly and max(yearly) < 0
    assert found.plot("aids_deaths").axes[0].get_ylabel() == "Change in AIDS deaths"
    with pytest.raises(hivmix.InputError, match="Did you mean 'aids_deaths'"):
        found.plot("aids_death")


def test_a_network_draws_what_was_measured():
    check = check_network(FIXTURES / "scenario-1/cohorts.yaml", **SMALL)
    realised = check.history.query("statistic == 'acts_per_person'")["realised"].tolist()
    assert check.plot().axes[0].lines[2].get_ydata().tolist() == realised
    with pytest.raises(hivmix.InputError, match="Did you mean 'acts_per_person'"):
        check.plot("acts_per_persons")


def test_observed_totals_are_drawn_when_there_is_one_group():
    results = hivmix.run("simple", until=2001, set={"observed.new_aids_cases": {2001: 1234}}, **SMALL)
    assert results.plot().axes[0].collections[0].get_offsets().tolist() == [[2001, 1234]]
