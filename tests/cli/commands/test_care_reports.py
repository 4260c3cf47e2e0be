"""What run and attribute say of the care continuum and PrEP."""

import html

import pandas as pd
import pytest
from small_scenarios import ALL_OF_CARE

import hivmix
import hivmix.charts
from hivmix.cli import main
from hivmix.cli.continuum import Continuum, title_of
from hivmix.experiments import attribute
from hivmix.experiments.attribution.selectors import sources_of
from hivmix.rulebook.scenario import spec_of

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
ART, PREP = ({"interventions": [{"type": kind, "start": 2001, "coverage": 0.5}]} for kind in ("art", "prep"))


def test_a_runs_report_says_where_care_ends_up(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(hivmix.charts, "to_svg", lambda _: "<svg/>")  # drawing takes most of the time
    settings = ["--set", "observed.on_art={2003: 90000}"]
    assert main(["run", str(ALL_OF_CARE), *settings, "--threads", "1", "--out", str(tmp_path / "out")]) == 0
    page = html.unescape((tmp_path / "out/report.html").read_text())
    for text in (page, capsys.readouterr().out):
        assert "The continuum ends at 90-80-70" in text
    for text in ("continuum and PrEP, by sex", "source's state of care", "New diagnoses", "observed counts"):
        assert text in page
    users = pd.read_csv(tmp_path / "out/counts.csv").query("year == 2004")["on_prep"].sum()
    assert f"About {float(f'{users:.2g}'):,.0f} people are on PrEP" in page


@pytest.mark.parametrize(("keys", "said"), [({}, []), (ART, ["ART"]), (PREP, ["PrEP"])])
def test_it_tells_only_of_what_the_scenario_has(keys, said):
    shown = Continuum.of(hivmix.run("simple", agents=2000, until=2002, set=keys, threads=1), [])
    assert [name for name in ("ART", "PrEP") if name in shown.sentence] == said
    assert bool(shown.sections) == bool(said)


@pytest.mark.parametrize(
    ("keys", "label", "levels"),
    [
        ({}, "care", ["undiagnosed", "diagnosed"]),
        (ART, "care", ["undiagnosed", "diagnosed", "suppressed"]),
        ({"transmission.acute": None, "viral_load": {"acute": {}}}, "stage", ["acute", "chronic", "aids"]),
    ],
)
def test_the_sources_are_those_that_can_occur(keys, label, levels):
    spec = spec_of(hivmix.Scenario("simple", set=keys))
    assert [source.name for source in sources_of(spec, label, None)] == levels


def test_a_title_that_denies_treatment_is_dropped_once_there_is_some():
    assert "no treatment" in title_of(spec_of(hivmix.Scenario("us")))
    assert not title_of(spec_of(hivmix.Scenario("us", set=ART)))


def test_the_shares_of_the_states_of_care_add_up():
    table = attribute(ALL_OF_CARE, by="care", first_year=2003, horizon=1, replicates=1, workers=1)
    assert table["share"].sum() == pytest.approx(1)
    assert table.set_index("source").loc[["undiagnosed", "stopped"], "tpaf"].min() > 0
