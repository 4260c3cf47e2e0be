"""The scenario against their inputs, and their measures on made-up counts. The full runs are a benchmark."""

from math import exp, log

import numpy as np
import pandas as pd
import pytest

import hivmix
from hivmix.experiments.validation import jenness
from hivmix.experiments.validation.cells import PAPERS
from hivmix.experiments.validation.papers import chosen_papers
from hivmix.experiments.validation.verdicts import judged
from hivmix.files.yaml_files import read_yaml
from hivmix.model.branching import shared_steps
from hivmix.scenario.bundled import bundled_paths

KEYS = read_yaml(bundled_paths()["msm-atlanta"]).data
ROLES = np.array([0.235, 0.2745, 0.4905])


def values(lines):
    return np.array([line["value"] for line in lines if "value" in line])


def test_the_figures_by_role_add_up_to_their_shares_of_partners():
    main = values(KEYS["layers"]["main"]["degree"])
    casual = values(KEYS["layers"]["casual"]["degree_shares"]).reshape(3, 2, 3)
    shares = np.einsum("r,mr,rmc->mc", ROLES, [1 - main, main], casual)
    assert shares.ravel() == pytest.approx([0.4705, 0.1675, 0.074, 0.22, 0.047, 0.021], abs=3e-4)


@pytest.mark.parametrize(
    ("name", "acts", "condoms"),
    [("main", 52 * 1.54, 0.21), ("casual", 52 * 0.9566667, 0.26), ("one-time", 1, 0.27)],
)
def test_acts_and_condoms_follow_from_their_inputs(name, acts, condoms):
    layer = KEYS["layers"][name]
    versatile = layer["pairs"]["versatile"]["acts"]
    found = np.array([versatile["anal"], versatile["flip"]]) * layer.get("acts_per_contact", 1)
    assert found == pytest.approx(acts * 1.3231148 * np.array([0.51, 0.49]), rel=2e-4)
    use = [1 / (1 + (1 / condoms - 1) * exp(shift)) for shift in (0, -0.67, -0.67 - 0.85)]
    assert [*values(layer["protection"]["use"]), layer["disclosure"]["use"]] == pytest.approx(use, abs=1e-4)


def test_weekly_chances_of_treatment_became_hazards():
    for key, weekly in {"start": 0.1095, "stop": 0.00865, "restart": 0.001785}.items():
        assert values(KEYS["care"]["treatment"][key])[0] == pytest.approx(-52 * log(1 - weekly), rel=2e-4)


def test_programmes_share_their_burn_in():
    plain = {"traits.ccr5": None, "transmission.susceptibility": 1, "traits.risk": None}  # for speed
    base = hivmix.Scenario("msm-atlanta", set=plain | {"layers.one-time.rate": 3})
    variant = base.with_settings({"parameters.coverage": 0.9, "parameters.high_adherence": 0.3})
    assert shared_steps(base, variant) == 0


def test_their_share_averted_goes_by_rates_and_their_number_needed_to_treat_by_pooled_counts():
    columns = ["scenario", "replicate", "year", "population", "living_with_hiv", "on_prep"]
    columns += ["new_infections", "person_years_without_hiv", "person_years_on_prep"]
    rows = [
        ("no PrEP", 0, 1, 100, 30, 0, 0, 0, 0),
        ("no PrEP", 0, 2, 100, 20, 0, 40, 1000, 0),
        ("no PrEP", 1, 2, 100, 24, 0, 60, 1000, 0),
        ("PrEP", 0, 2, 100, 10, 9, 40, 1250, 300),  # none fewer, so this run's own ratio is infinite
        ("PrEP", 1, 2, 100, 12, 9, 30, 1250, 300),
    ]
    table = jenness.figures(pd.DataFrame(rows, columns=columns).set_index(columns[:3]))
    found = table.groupby(["scenario", "measure"])["agents"].mean()
    assert found["no PrEP", "prevalence_percent"] == pytest.approx(22)
    assert found["no PrEP", "incidence_per_100_years"] == pytest.approx(5)
    assert found["PrEP", "averted_percent"] == pytest.approx(100 * (1 - 2.8 / 5))
    assert found["PrEP", "number_needed_to_treat"] == pytest.approx(600 / 30)


@pytest.mark.parametrize(
    ("tolerances", "verdict"), [(0.9, "pass"), (-1.05, "differs"), (1.2, "fail"), (-1.2, "fail")]
)
def test_with_no_formula_the_agents_must_meet_the_paper(tolerances, verdict):
    cells = jenness.aggregate_cells()
    agents = pd.concat(
        cells.assign(replicate=number, agents=cells["published"] + (tolerances + luck) * cells["tolerance"])
        for number, luck in enumerate(np.linspace(-0.1, 0.1, 8))
    )
    assert set(judged(cells, agents)["verdict"]) == {verdict}


def test_a_setting_that_only_the_older_papers_take_leaves_this_one_out():
    assert chosen_papers(None) == PAPERS
    with pytest.warns(hivmix.InputWarning, match="jenness is left out"):
        assert chosen_papers(None, {"transmission.acute": {"years": 0.25, "times": 5}}) == PAPERS[:-1]
