"""The accounts of diagnosis, ART and PrEP, the shares made from them, and their chart."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_scenarios import ALL_OF_CARE, model, scenario

import hivmix
from hivmix.aggregate.plumley import project
from hivmix.experiments import sweep
from hivmix.results.census import MEASURES, OF_MIGRATION, STOCKS

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
INFECTED = {"initial_infections": {"prevalence": 0.4}}
CLOCKS = {"clocks": {name: {"type": "weibull", "median": 3, "shape": 1} for name in ("aids", "death")}}


@pytest.fixture(scope="module")
def results():
    return hivmix.run(ALL_OF_CARE, per="quarter", by="hiv", threads=1)


def yearly(table):
    return table.groupby("year")[MEASURES].sum()


def test_each_state_includes_the_next_in_every_row(results):
    for table in (results.counts, results.by_age, results.breakdown):
        nested = table[["living_with_hiv", "diagnosed", "on_art", "suppressed"]].to_numpy()
        assert (np.diff(nested) <= 0).all()
        assert (np.diff(nested.sum(axis=0)) < 0).all()
        assert (table["on_prep"] + table["diagnosed"] <= table["population"] + 1e-6).all()
        assert (table["person_years_on_art"] <= table["person_years"] + 1e-6).all()
    by_status = results.breakdown.groupby("hiv")[MEASURES].sum()
    assert not by_status.loc[["negative", "undiagnosed"], "diagnosed"].any()
    assert by_status.loc["diagnosed", "diagnosed"] == by_status.loc["diagnosed", "population"]
    assert by_status.loc["aids", "diagnosed"] < by_status.loc["aids", "population"]
    assert by_status.loc["diagnosed", "on_prep"] == 0 < by_status.loc["negative", "on_prep"]


def test_the_tables_agree(results):
    finer = results.breakdown.copy()
    finer.loc[finer["quarter"] < 4, STOCKS] = 0
    assert yearly(results.counts).drop(columns=OF_MIGRATION).iloc[-1].all()
    for table in (results.by_age, finer):
        pd.testing.assert_frame_equal(yearly(table), yearly(results.counts))


@pytest.mark.parametrize(
    "keys",
    [
        {"awareness": {2000: 0.2, 2005: 0.7}},
        {"care": {"testing": {"rate": 0.3}, "treatment": {"start": 1, "stop": 0.5}}},
        {"interventions": [{"type": "testing", "start": 2002, "coverage": 0.5}]},
    ],
)
def test_the_diagnosed_are_those_before_and_the_new_less_their_deaths(keys):
    found = hivmix.run(scenario(2000, **INFECTED, **CLOCKS, deaths=0.1, **keys), by="hiv", threads=1)
    years, knew = yearly(found.counts), yearly(found.breakdown.query("hiv in ['diagnosed', 'aids']"))
    died = knew["aids_deaths"] + knew["other_deaths_with_hiv"]
    assert years["new_diagnoses"].iloc[0] == 0 < died.iloc[-1]
    assert years["diagnosed"].diff()[1:].tolist() == (years["new_diagnoses"] - died)[1:].tolist()


@pytest.mark.parametrize(
    "care",
    [
        {"testing": {"rate": 0.3, "symptoms": 1}, "treatment": {"start": 1, "stop": 0.5}},
        {"targets": {"diagnosed": {2001: 0.3, 2005: 0.9}}},
    ],
)
def test_so_are_they_with_a_continuum_in_which_people_can_die_of_aids_unaware(care):
    town = model(2000, **INFECTED, **CLOCKS, deaths=0.1, steps_per_year=1, care=care)
    knew = [set(town.population.table().query("infected and care != 'undiagnosed'")["id"])]
    for _ in range(5):
        town.step()
        knew.append(set(town.population.table().query("infected and care != 'undiagnosed'")["id"]))
    years, living = yearly(town.results().counts), set(town.population.ids())
    assert years["diagnosed"].tolist() == list(map(len, knew))
    assert years["new_diagnoses"].tolist()[1:] == [len(after - before) for before, after in pairwise(knew)]
    assert set.union(*knew) & living == knew[-1] != set.union(*knew)  # only death takes anyone out


def test_the_cohort_model_counts_those_diagnosed_at_the_start_and_since():
    awareness = {2000: 0.25, 2002: 0.25, 2003: 0.75}
    years = yearly(project(scenario(1000, **INFECTED, awareness=awareness)).counts)
    assert years["diagnosed"].iloc[[0, -1]].tolist() == pytest.approx([100, 300])
    assert years["new_diagnoses"].tolist() == pytest.approx(years["diagnosed"].diff().fillna(0).tolist())


@pytest.mark.parametrize(
    "sections", [{}, {"viral_load": "fraser"}, {"care": {}, "prep": {"uptake": 0, "efficacy": 0.9}}]
)
def test_the_art_and_prep_interventions_are_counted(sections):
    plans = [{"type": kind, "start": 2001, "coverage": 1} for kind in ("art", "prep")]
    layers = {"casual": {"type": "one-off", "rate": 1, "acts": "vaginal"}}
    keys = {"layers": layers, "transmission": {"per_act": {"vaginal": 1e-9}}, "awareness": 1, "end": 2003}
    found = hivmix.run(scenario(500, **INFECTED, **keys, interventions=plans, **sections), threads=1)
    last = yearly(found.counts).iloc[-1]
    assert last[["on_art", "suppressed", "person_years_on_art"]].tolist() == [last["living_with_hiv"]] * 3
    assert last[["on_prep", "person_years_on_prep"]].tolist() == [500 - last["living_with_hiv"]] * 2


def test_the_shares_are_those_of_the_targets(results):
    wanted = {"share_diagnosed": 0.9, "share_on_art": 0.8, "share_suppressed": 0.7}
    for name, share in (wanted | {"art_coverage": 0.72, "viral_suppression": 0.504}).items():
        assert results.summary(name)["mean"].iloc[-1] == pytest.approx(share, abs=0.01)
    assert np.isnan(results.summary("share_suppressed")["mean"].iloc[0])  # nobody is on ART yet


def test_groups_are_compared_on_a_share_and_on_its_count(results):
    last = results.counts.query("year == 2004").set_index("sex")
    shares = last["on_art"] / last["living_with_hiv"]
    for measure in ("art_coverage", "on_art"):
        table = results.ratios(measure, by="sex", reference="male").set_index("level")
        assert table.loc["female", "ratio"] == pytest.approx(shares["female"] / shares["male"])


def test_a_sweep_takes_a_share_even_where_it_is_of_nobody():
    town = scenario(500, **INFECTED, end=2002, care={"targets": {"diagnosed": 0.5, "on_art": 0.5}})
    vary = {"care.targets.diagnosed": [0, 0.5]}
    found = sweep(town, vary, measure="share_on_art", by="sex", replicates=2, workers=1)
    assert found.tables["summary"]["mean"].tolist() == pytest.approx([np.nan, 0.5], abs=0.01, nan_ok=True)
    assert "% at every point that has one." in found.sentence
    assert found.tables["runs"]["share_diagnosed"].tolist() == pytest.approx([0, 0, 0.5, 0.5], abs=0.01)


def test_infections_by_their_sources_care_add_up_with_those_from_outside():
    found = hivmix.run(ALL_OF_CARE, until=2002, set={"outside": {"abroad": {"rate": 0.01}}}, threads=1)
    runs = found.by_replicate("new_infections", by="source_care")[0]
    assert runs.groupby("year").sum().tolist() == pytest.approx(
        yearly(found.counts)["new_infections"].tolist()
    )
    abroad = found.summary("new_infections", where={"route": "abroad"})["mean"]
    assert runs["outside"].tolist() == pytest.approx(abroad.tolist())
    assert abroad.any()


def test_the_chart_has_a_panel_for_each_level_and_one_for_prep(results):
    *sexes, prep = results.plot("continuum", by="sex").axes
    last = results.counts.query("year == 2004").set_index("sex")
    for axes, sex, line in zip(sexes, ("male", "female"), prep.lines, strict=True):
        assert axes.get_title("left").startswith(sex)
        corners = [band.get_paths()[0].vertices for band in axes.collections]
        heights = [points[points[:, 0] == 2004, 1].max() for points in corners]
        assert heights == last.loc[sex, ["living_with_hiv", "diagnosed", "on_art", "suppressed"]].tolist()
        assert line.get_ydata()[-1] == last.loc[sex, "on_prep"]
    assert (
        results.plot("continuum", per="quarter")
        .axes[0]
        .get_title("left")
        .startswith("Everyone: ends 90-80-70")
    )


@pytest.mark.parametrize("folder", ["run-1", "aggregate-run-1"])
@pytest.mark.parametrize("measure", ["on_art", "share_diagnosed", "continuum"])
def test_a_released_folder_says_what_it_lacks(folder, measure):
    with pytest.raises(hivmix.InputError, match="an earlier version"):
        hivmix.load(Path(__file__).parents[2] / "fixtures" / folder).plot(measure)


def test_observed_stocks_are_not_added_up_within_a_year():
    observed = {"on_art": {2001.2: 30, 2001.8: 50}, "new_diagnoses": {2001.2: 30, 2001.8: 50}}
    found = hivmix.run(scenario(100, end=2001, observed=observed), threads=1)
    assert [found.observed(name)[name].item() for name in observed] == [50, 80]
