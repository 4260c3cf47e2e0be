"""Calibration to incidence and to the care continuum."""

import numpy as np
import pandas as pd
import pytest
from small_scenarios import scenario

from hivmix.errors import InputError, InputWarning
from hivmix.experiments import calibrate
from hivmix.experiments.calibration.observations import read_observations
from hivmix.experiments.calibration.posterior import data_variance
from hivmix.experiments.calibration.targets import targets_of

AXES = {"race": ("all",), "group": ("all",), "sex": ("male", "female")}
TESTING = scenario(20_000, end=2003, initial_infections={"prevalence": 0.5}, care={"testing": {"rate": 1}})


@pytest.fixture
def read(tmp_path):
    def targets(text, *, measure=None, column=None, has_care=False):
        (path := tmp_path / "data.csv").write_text(text, encoding="utf-8")
        found = read_observations(path, AXES, measure=measure, column=column, where={}, has_care=has_care)
        return targets_of(found, start=2000, by=None, margins=False)

    return targets


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("year,diagnosed,On ART\n2001,1990,800", {}, {"diagnosed": 1990, "on_art": 800}),
        ("diagnosed,cases\n2001,5", {}, {"new_aids_cases": 5}),
        ("year,HIV diagnoses\n2001,5", {}, {"new_diagnoses": 5}),
        ("year,diagnoses\n2001,5", {"measure": "new_diagnoses"}, {"new_diagnoses": 5}),
        ("year,share on ART (%),art_coverage\n2001,90,81%", {}, {"art_coverage": 0.81, "share_on_art": 0.9}),
        ("year,incidence\n2001,1.5", {}, {"incidence": 1.5}),
        ("year,incidence\n2001,1.5%", {}, {"incidence": 1.5}),
        ("year,incidence\n2001,500", {"measure": "cases"}, {"new_aids_cases": 500}),
        ('year,"Rate per 1,000"\n2001,15', {"measure": "incidence"}, {"incidence": 1.5}),
        ("year,per 100k\n2001,1500", {"measure": "incidence"}, {"incidence": 1.5}),
        ("period,incidence,person-years\n2001H1,1,300\n2001H2,3,100", {}, {"incidence": 1.5}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_heading_is_read_in_its_unit(read, text, given, expected):
    assert dict(read(text, **given).table[["measure", "observed"]].to_numpy()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,share_diagnosed\n2001,95", "not a share"),
        ("year,incidence\n2001,500", "per 100 person-years"),
        ("year,share_diagnosed,share_on_art,tested\n2001,0.9,0.9,100", "shares of different people"),
    ],
)
def test_a_figure_that_cannot_be_meant_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_diagnoses_are_still_of_aids_and_a_scenario_with_care_says_so(read):
    with pytest.warns(InputWarning, match="write new_diagnoses"):
        assert read("year,diagnoses\n2001,5", has_care=True).table["measure"].item() == "new_aids_cases"


def test_a_shares_error_is_binomial_and_an_incidences_is_poisson(read):
    targets = read("year,incidence,person years,share_on_art,tested\n2001,2,20000,0.8,1000")
    assert data_variance(targets, 0, simulated=1) == pytest.approx([1 / 400, 0.2 / 800], rel=0.01)
    counts = {"new_infections": 3, "person_years_without_hiv": 200, "on_art": 6, "diagnosed": 8}
    run = pd.DataFrame([{"year": 2001, "race": "all", "group": "all", "sex": "male", **counts}])
    assert targets.values_in(run).tolist() == [1.5, 0.75]


def test_a_scenario_without_art_cannot_be_fitted_to_it():
    data = pd.DataFrame({"year": [2002], "viral_suppression": [0.5]})
    with pytest.raises(InputError, match="gives nobody ART"):
        calibrate("simple", data, vary={"layers.main.degree": (0.3, 0.6)})


def test_a_known_rate_of_testing_is_recovered():
    undiagnosed = 10_000 * np.exp(-0.3 * np.arange(4))
    data = pd.DataFrame({"year": [2001, 2002, 2003], "new_diagnoses": -np.diff(undiagnosed)})
    found = calibrate(TESTING, data, vary={"care.testing.rate": (0.05, 2)}, runs=24, error=0, workers=1)
    low, high = found.parameters.loc[0, ["low", "high"]]
    assert 0.27 < low < 0.3 < high < 0.33
