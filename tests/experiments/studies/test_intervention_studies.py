import runpy
from math import sqrt

import pytest

import hivmix
from hivmix.experiments import Lab, study
from hivmix.experiments.catalogue import study_path
from hivmix.experiments.validation.plumley_projections import printed_cells, read_cells

ALONE = {"workers": 1, "threads": 1}


def test_azt_dips_and_rebounds_as_the_aggregate_model_does():
    findings = study("azt", replicates=2, until=2000, **ALONE)
    cases = findings.tables["cases"].query("aggregate > 1000")
    assert (
        (cases["new_aids_cases"] - cases["aggregate"]).abs() < 4.5 * (cases["aggregate"] / 2) ** 0.5
    ).all()
    change = findings.tables["difference"].set_index("year")["difference"]
    assert (change.loc[:1986] == 0).all()
    assert (change.loc[1988:1993] < 0).all()
    assert (change.loc[1996:] > 0).all()


def test_the_fitted_rule_for_refused_acts_meets_tables_19_to_23():
    scenario = runpy.run_path(str(study_path("behaviour-change")))["his_scenario"]
    cells = printed_cells().query("table in ['19', '20', '21', '22', '23']")
    runs = {label: hivmix.run(scenario(label), model="aggregate") for label in cells["scenario"].unique()}
    cells = cells.merge(read_cells(cells, runs))
    assert len(cells) == 648
    assert (cells["value"] / cells["expected"].fillna(cells["published"]) - 1).abs().max() < 0.012


def test_halving_needle_sharing_gives_table_20_and_its_reversal():
    parts = runpy.run_path(str(study_path("behaviour-change")))
    for label in set(parts["CHANGES"]) - {parts["NEEDLES"]}:
        del parts["CHANGES"][label]
    found = parts["under_his_assumptions"](Lab(agents=2_000_000, replicates=3, **ALONE))
    _, yearly = parts["reductions"]({"agents": found})
    falls = yearly.query("measure == 'new_infections'").pivot(
        index="year", columns="model", values="percent_lower"
    )
    infected_in_1989 = 3 * 126_694 / 177e6 * 2e6
    margin = 4 * 50 / sqrt(infected_in_1989)  # each infection is averted with a chance of about a half
    assert falls.loc[1989, "agents"] == pytest.approx(falls.loc[1989, parts["PRINTED"]], abs=margin)
    assert (falls.loc[:1991] > 0).all(axis=None)
    assert (falls.loc[[1995, 2000]] < 0).all(axis=None)


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_behaviour_change_sets_three_models_side_by_side():
    sizes = {"agents": 30_000, "replicates": 1, "until": 1989, "set": {"steps_per_year": 1}}
    findings = study("behaviour-change", **sizes, **ALONE)
    falls = findings.tables["reductions"].pivot(index="table", columns="model", values="percent_lower")
    assert falls.shape == (6, 3)
    assert falls["as printed"].round().tolist() == [50, 46, 50, 43, 58, 82]
    assert findings.tables["agreement"]["printed"].round().tolist() == [50, 46, 50, 43, 58, 82]


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_targeting_gives_each_way_the_same_places():
    findings = study("targeting", agents=60_000, replicates=2, until=1989, set={"steps_per_year": 4}, **ALONE)
    covered = findings.tables["averted"].set_index("reach")["person_years_covered"]
    assert covered[["by degree", "through peers"]].tolist() == pytest.approx(
        [covered["at random"]] * 2, rel=0.01
    )
    assert 0 < covered["by tracing"] < 1.01 * covered["at random"]
