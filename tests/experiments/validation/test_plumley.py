import pytest

import hivmix
from hivmix.aggregate.plumley import project
from hivmix.experiments.lab import Lab
from hivmix.experiments.validation import plumley, plumley_partners, plumley_tables
from hivmix.experiments.validation.cells import within_tolerance
from hivmix.experiments.validation.plumley_projections import TABLES, bundled_name
from hivmix.experiments.validation.verdicts import judged
from hivmix.scenario.bundled import bundled_titles

EARLY = hivmix.Scenario("plumley-middle", set={"end": 1988})


@pytest.fixture(scope="module")
def every_cell():
    return plumley.aggregate_cells()


@pytest.fixture(scope="module")
def early_cells():
    return plumley.projection_cells({"middle": EARLY})


def verdicts(cells, **settings):
    lab = Lab(agents=1_500_000, replicates=16, workers=1, threads=1)
    return judged(cells, plumley.projection_agents(lab, {"middle": EARLY.with_settings(settings)}))


def failed(table, measure):
    return table.query(f"verdict == 'fail' and measure == '{measure}' and table == '17'")


def test_the_cohort_model_meets_his_projections(every_cell):
    table = every_cell[every_cell["scenario"].isin(list(plumley.scenarios()))]
    error = (
        (table["aggregate"] / table["expected"] - 1).abs().mask(table["aggregate"] == table["expected"], 0)
    )
    assert set(table["table"]) == set(map(str, TABLES))
    assert len(table) == 2349
    assert (error <= 0.01).mean() >= 0.95
    assert (error <= 0.02).mean() >= 0.98
    assert error.max() < 0.03


def test_the_cells_that_are_missed_are_those_with_a_reason(every_cell):
    assert within_tolerance(every_cell).equals(every_cell["reproducible"].rename(None))
    assert (
        every_cell["aggregate"]
        .isna()
        .equals(every_cell["scenario"].str.startswith("cowell").rename("aggregate"))
    )


def test_each_projection_is_bundled_with_its_own_title():
    titles = {bundled_titles()[bundled_name(label)] for label in plumley.scenarios()}
    assert len(titles) == 18


def test_poisson_acts_infect_slightly_fewer():
    fixed, poisson = (
        project(EARLY, acts=acts).counts["new_infections"].sum() for acts in ("fixed", "poisson")
    )
    assert 0.998 < poisson / fixed < 1


def test_agents_with_his_assumptions_pass(early_cells):
    table = verdicts(early_cells)
    assert table["agents"].notna().all()
    assert not (table["verdict"] == "fail").any()


def test_a_tenth_more_risk_in_one_kind_of_act_fails(early_cells):
    failures = failed(verdicts(early_cells, **{"transmission.per_act.anal": 0.011}), "new_infections")
    assert "homosexual_bisexual" in set(failures["group"])


def test_a_clock_that_is_a_year_late_fails(early_cells):
    shares = EARLY.to_dict()["clocks"]["aids"][0]["shares"]
    failures = failed(verdicts(early_cells, **{"clocks.aids.0.shares": [0, *shares]}), "new_aids_cases")
    assert "total" in set(failures["group"])


def test_table_36_comes_out_of_lasting_and_one_off_layers():
    agents = plumley_partners.agent_cells(Lab(agents=300_000, replicates=12, workers=1, threads=1))
    table = judged(plumley_tables.aggregate_cells(), agents).dropna(subset="agents")
    assert table["measure"].value_counts().to_dict() == {"risk_one_in": 50, "risk_ratio": 25}
    assert not (table["verdict"] == "fail").any()
    largest = table.query("measure == 'risk_ratio' and published == 4.54").iloc[0]
    assert abs(largest["agents"] - 4.54) < 5 * largest["agents_se"] < 0.454
