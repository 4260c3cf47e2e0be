import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivmix
from hivmix.cli import main
from hivmix.errors import InputError, InputWarning
from hivmix.experiments import calibrate
from hivmix.experiments.calibration import runs
from hivmix.experiments.calibration.observations import Observation
from hivmix.experiments.calibration.search import Search
from hivmix.experiments.calibration.targets import Targets
from hivmix.rulebook.scenario import for_replicate

pytest.importorskip("optuna")
pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")

RATE, FIRST = "layers.contacts.rate", "initial_infections.prevalence"
SCENARIO = {
    "start": 1980,
    "end": 1988,
    "steps_per_year": 1,
    "agents": "all",
    "population": {"size": 40_000},
    "layers": {"contacts": {"type": "one-off", "rate": 40, "acts": "any"}},
    "transmission": {"per_act": {"any": 0.01}},
    "clocks": {"aids": {"type": "weibull", "median": 3, "shape": 1}},
    "initial_infections": {"prevalence": 0.05},
}
HERE = {"workers": 1, "threads": 1}
QUICK = {"vary": {RATE: (10, 100)}, "runs": 24, "agents": 2000, "replicates": 2, "threads": 1}


@pytest.fixture(scope="module")
def data():
    cases = hivmix.run(SCENARIO, seed=99, threads=1).summary().iloc[1:]
    return pd.DataFrame({"year": cases["year"], "cases": cases["mean"]})


@pytest.fixture(scope="module")
def quick(data):
    return calibrate(SCENARIO, data, workers=1, **QUICK)


def test_known_values_are_recovered(data):
    wrong = {RATE: 15, FIRST: 0.2}
    vary = {RATE: (10, 100), FIRST: (0.01, 0.25)}
    found = calibrate(SCENARIO, data, vary=vary, runs=60, error=0, set=wrong, **HERE)
    spread = np.log(found.draws).std()
    assert (spread < 0.05).all()
    assert (abs(np.log(found.draws.iloc[0] / pd.Series({RATE: 40, FIRST: 0.05}))) < 4 * spread).all()
    assert abs(found.totals["error_percent"].item()) < 4


def searched(seed, *, scale, misfit=0.0, runs=40):
    """Fit a level to counts that share their luck, so that the right answer is known in closed form."""
    rng = np.random.default_rng(seed)

    def simulate(points, spread=0.04 * scale**0.5):
        luck = rng.normal(0, spread, (len(points), 1)) + rng.normal(0, spread, (len(points), 8))
        return 1e6 * np.exp(2 * points) * (1 + luck), scale

    truth = rng.uniform(0.2, 0.8)
    observed = simulate(np.array([[truth]]), 0.04)[0][0] * np.exp(misfit * (-1) ** np.arange(8))
    rows = [Observation("new_aids_cases", ("all",) * 4, 0, value, 0, frozenset()) for value in observed]
    return truth, Search(simulate, 1, Targets(rows), error=0, seed=seed).run(runs)


def test_intervals_are_as_wide_as_the_real_epidemics_luck_makes_them():
    trials = [searched(seed, scale=4, runs=200) for seed in range(12)]
    exact = 0.04 * np.sqrt(1 + 1 / 8) / 2
    spreads = np.array([posterior.sample.std() for _, posterior in trials])
    assert np.median(spreads) == pytest.approx(exact, rel=0.15)
    misses = np.array([truth - posterior.best()[0] for truth, posterior in trials])
    assert 1e-4 < stats.chi2.sf(np.sum((misses / spreads) ** 2), len(trials)) < 1 - 1e-4


def test_a_model_that_cannot_match_gets_wider_intervals():
    (_, good), (_, bad) = (searched(1, scale=1, misfit=misfit) for misfit in (0, 0.3))
    assert bad.widening > 20
    assert bad.sample.std() > 2.5 * good.sample.std()


def test_the_scenario_carries_the_best_values_and_the_draws(quick):
    saved = quick.scenario.to_dict()
    assert saved["layers"]["contacts"]["rate"] == quick.parameters["best"].item() == saved["draws"][0][RATE]
    assert (saved["agents"], saved["end"], len(saved["draws"])) == ("all", 1988, 200)
    assert for_replicate(quick.scenario, 7).to_dict()["layers"]["contacts"]["rate"] == quick.draws[RATE][7]


def test_held_out_years_do_not_affect_the_fit(data):
    spoiled = data.assign(cases=data["cases"].where(data["year"] <= 1985, 1))
    true, false = (calibrate(SCENARIO, each, through=1985, workers=1, **QUICK) for each in (data, spoiled))
    pd.testing.assert_frame_equal(true.draws, false.draws)
    assert list(true.totals["years"]) == ["1981-1985", "1986-1988"]


def test_processes_give_the_same_answer(data, quick, warm_workers):
    pd.testing.assert_frame_equal(calibrate(SCENARIO, data, workers=2, **QUICK).draws, quick.draws)


def test_a_cluster_gives_the_same_answer(data, quick):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp://", **options) as cluster:
        found = calibrate(SCENARIO, data, cluster=cluster.scheduler_address, **QUICK)
    pd.testing.assert_frame_equal(found.draws, quick.draws)


def test_an_interrupted_calibration_resumes(data, quick, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done == 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        calibrate(SCENARIO, data, workers=1, store=tmp_path, progress=interrupt, **QUICK)
    made = []
    monkeypatch.setattr(runs, "Model", lambda *args, **keys: made.append(1) or hivmix.Model(*args, **keys))
    found = calibrate(SCENARIO, data, workers=1, store=tmp_path, **QUICK)
    assert len(made) == 24 + 2 - 15
    pd.testing.assert_frame_equal(found.draws, quick.draws)


def test_a_bound_that_excludes_the_answer_and_a_key_that_does_nothing_are_warned_of(data):
    vary = {RATE: (10, 33), "transmission.mother_to_child": (0, 1)}
    with pytest.warns(InputWarning) as caught:
        calibrate(SCENARIO, data, vary=vary, runs=80, agents=10_000, **HERE)
    said = " ".join(str(each.message) for each in caught)
    assert f"{RATE} presses on its upper bound" in said
    assert "say little about transmission.mother_to_child" in said


def test_the_aggregate_model_gives_back_plumleys_value():
    cases = hivmix.run("plumley-middle", until=1986, model="aggregate").summary().iloc[1:]
    key = "parameters.msm_acts.1982"
    table = pd.DataFrame({"year": cases["year"], "cases": cases["mean"]})
    found = calibrate("plumley-middle", table, vary={key: (20, 400)}, runs=24, error=0, model="aggregate")
    assert found.parameters["best"].item() == pytest.approx(130, rel=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "Give 1 to 20 keys"),
        ({"vary": {RATE: (5, 1)}}, "lower bound and then a higher"),
        ({"vary": {"layers.contacts.rat": (1, 5)}}, "Did you mean 'rate'"),
        ({"vary": {FIRST: (0.1, 2)}}, FIRST),
        ({"runs": 5}, "from 24 to"),
        ({"error": 5}, "0.05 for 5%"),
        ({"through": 1900}, "fewer figures"),
        ({"model": "agent"}, "Did you mean 'agents'"),
        ({"until": 1990}, "use through"),
        (
            {"model": "aggregate", "set": {"results_by": ["hiv"]}},
            "^(?!No run).*cannot count by HIV status",
        ),
    ],
)
def test_bad_input_is_refused_before_any_run(data, options, message, monkeypatch):
    monkeypatch.delattr(runs, "Model")
    with pytest.raises(InputError, match=message):
        calibrate(SCENARIO, data, **QUICK | options)


def test_the_command_writes_a_scenario_that_run_and_compare_carry_forward(
    data, quick, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text(hivmix.Scenario(SCENARIO).to_yaml())
    data.to_csv("cases.csv", index=False)
    command = ["calibrate", "mine.yaml", "--data", "cases.csv", "--runs", "24", "--agents", "2000"]
    assert main([*command, "--vary", f"{RATE}=10"]) == 2
    assert "expected KEY=LOW,HIGH" in capsys.readouterr().err
    assert main([*command, "--vary", f"{RATE}=10,100", "--workers", "1", "--out", "fit"]) == 0
    assert hivmix.Scenario("fit/scenario.yaml") == quick.scenario
    assert RATE in (tmp_path / "fit/report.html").read_text(encoding="utf-8")

    (tmp_path / "same.yaml").write_text("extends: fit/scenario.yaml")
    small = ["--agents", "2000", "--seed", "3", "--replicates", "3", "--workers", "1", "--threads", "1"]
    assert main(["run", "fit/scenario.yaml", *small, "--out", "run"]) == 0
    assert main(["compare", "fit/scenario.yaml", "same.yaml", *small, "--out", "compare"]) == 0
    models = [
        hivmix.Model(SCENARIO, agents=2000, seed=3, replicate=replicate, set={RATE: rate}, threads=1)
        for replicate, rate in enumerate(quick.draws[RATE][:3])
    ]
    expected = [model.run().results().counts["new_infections"].sum() for model in models]
    assert quick.draws[RATE][:3].nunique() == 3
    assert list(pd.read_csv("run/counts.csv").groupby("replicate")["new_infections"].sum()) == expected
    effect = pd.read_csv("compare/effects.csv").set_index("measure").loc["new_infections"]
    assert (effect["baseline"], effect["difference"]) == (pytest.approx(np.mean(expected)), 0)


@pytest.mark.parametrize(
    "figures",
    [
        {"year": 2001, "age": [20, 25, 30, 35], "infections": [445, 495, 495, 495]},
        {"date": ["2001-06-30", "2002-06-30"], "prevalence": 1 - np.exp(-0.02 * np.array([0.496, 1.496]))},
    ],
    ids=["bands", "dates"],
)
def test_a_known_rate_is_found_from_bands_and_from_dated_surveys(figures):
    scenario = {
        "start": 2000,
        "end": 2002,
        "agents": "all",
        "population": {"size": 100_000, "ages": [20, 39]},
    }
    vary = {"outside.imports.rate": (0.002, 0.2)}
    scenario["outside"] = {"imports": {"rate": 0.1}}
    found = calibrate(scenario, pd.DataFrame(figures), vary=vary, runs=30, replicates=1, error=0.01, **HERE)
    # A run has about 2,000 infections a year, so its own error is 2%, and a dozen runs lie near the answer.
    assert found.parameters["best"].item() == pytest.approx(0.02, rel=0.05)
    assert found.plot().axes


def test_varied_keys_go_by_the_numbers_before_the_settings(data):
    rates = [{"value": 1}, {"value": 40}, {"times": 1}]
    scenario = hivmix.Scenario(SCENARIO, set={RATE: rates})
    options = QUICK | {"vary": {f"{RATE}.1.value": (10, 100)}, "set": {f"{RATE}.0": None}}
    found = calibrate(scenario, data, workers=1, **options)
    drawn = for_replicate(found.scenario, 3).to_dict()["layers"]["contacts"]["rate"]
    assert drawn == [{"value": found.draws[f"{RATE}.0.value"][3]}, {"times": 1}]


def test_the_first_round_is_spread_evenly():
    targets = Targets([Observation("aids_deaths", ("all",) * 4, 1990, 100, 0, frozenset())])
    search = Search(lambda points: (100 * points[:, :1], 1), 2, targets, error=0.05, seed=1)
    search._explore([64])
    # After the first point comes a Sobol sequence. Random points would fill about 40 of the 64 cells.
    assert len({tuple(cell) for cell in (8 * search.points[1:]).astype(int)}) == 63
