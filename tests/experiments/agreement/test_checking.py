import numpy as np
import pandas as pd
import pytest
from own_models import BETA, PEOPLE, SI, infected, logistic

from hivmix import InputError
from hivmix.experiments import validate
from hivmix.experiments.agreement import steps
from hivmix.experiments.agreement.checking import tolerance_of


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    """Validate with one store, so that the tests share their runs."""
    store = tmp_path_factory.mktemp("runs")
    return lambda against, scenario=SI, **more: validate(
        scenario, against=against, store=store, workers=1, threads=1, **more
    )


def test_a_right_model_agrees_once_there_are_enough_replicates(check):
    found = check(logistic())
    assert found.agrees
    assert found.replicates > 20
    assert found.scenario.to_dict()["half_step_correction"]
    assert "to stand for continuous time" in str(found)
    assert found.cells["table"].tolist() == pytest.approx([*infected(range(5)), *np.diff(infected(range(5)))])


@pytest.mark.parametrize("error", [0.9, 1.1])
def test_a_transmission_rate_a_tenth_off_differs_from_the_first_year(check, error):
    found = check(logistic(BETA * error))
    assert (found.verdict, found.causes) == ("differs", [])
    assert "part in new_infections in 2001" in found.finding
    assert found.series.set_index("measure").loc["new_infections", "gap"] * (error - 1) < 0


def test_too_few_replicates_cannot_tell_and_say_what_would(check):
    found = check(logistic(), replicates=3)
    assert (found.verdict, bool(found), found.replicates) == ("cannot tell", False, 3)
    assert "--max-replicates" in " ".join(found.causes)


def test_rates_are_compared_in_their_own_units(check):
    times = np.linspace(0, 4, 401)
    years_at_risk = (PEOPLE - infected(times[1:] - 0.005)).reshape(4, -1).mean(axis=1)
    incidence = 100 * np.diff(infected(range(5))) / years_at_risk
    table = {"prevalence": infected(range(5)) / PEOPLE, "incidence": incidence}
    assert check(table, tolerance="4%", replicates=8).agrees
    assert "per person-year" in check(table | {"incidence": incidence / 100}, replicates=8).causes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"year": lambda table: table["year"] + 1}, "year=year-1"),
        ({"year": lambda table: table["year"] - 1}, "year=year+1"),
        ({"living_with_hiv": lambda table: table["living_with_hiv"] / 1000}, "thousands"),
        ({"living_with_hiv": lambda table: table["living_with_hiv"] / 50}, "agents, not real people"),
        ({"living_with_hiv": lambda table: table["living_with_hiv"] / PEOPLE}, "NAME*1000000"),
        ({"living_with_hiv": lambda table: table["living_with_hiv"] / 1e4}, "percent"),
        ({"living_with_hiv": lambda table: table["living_with_hiv"] * 3}, "about 3"),
        ({"new_infections": lambda table: table["new_infections"].cumsum()}, "looks cumulative"),
        ({"new_infections": lambda table: table["new_infections"].round(-5)}, "rounded to 100000"),
        (
            {"new_infections": BETA * infected(range(5)) * (1 - infected(range(5)) / PEOPLE)},
            "rate_of_new_infections",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_a_table_that_was_meant_otherwise_differs_and_is_told_why(check, change, cause):
    found = check(logistic().assign(**change), replicates=10)
    assert found.verdict == "differs"
    assert cause in found.causes[0]


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_the_advice_for_a_shift_mends_it(check):
    table = {"time": range(1, 6), "living_with_hiv": infected(range(5))}
    assert "--column year=time+1999." in check(table, replicates=10).causes[0]
    assert check(table, columns={"year": "time+1999"}, replicates=10).agrees


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_a_finer_run_tells_whether_a_stated_step_is_to_blame(check):
    yearly = SI | {"steps_per_year": 1}
    right, wrong = (
        check(logistic(beta), yearly, tolerance="5%", replicates=6) for beta in (BETA, 1.2 * BETA)
    )
    assert (right.verdict, right.scenario.to_dict()["steps_per_year"]) == ("differs", 1)
    assert right.causes[0].startswith(("The step explains it.", "The step is likely to explain it."))
    assert wrong.causes[0].startswith("The step explains only part of it.")


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_an_outbreak_of_few_agents_is_named_as_a_cause(check):
    found = check(
        logistic(prevalence=0.002), set={"initial_infections.prevalence": 0.002}, agents=1000, replicates=10
    )
    assert not found.agrees
    assert "raise --agents" in found.causes[-1]


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_the_age_of_entry_gets_a_fine_step_and_one_too_long_is_halved(check, monkeypatch):
    growing = {"start": 2000, "end": 2001, "population": {"size": 5000, "ages": [30, 39]}}
    growing["entry"] = {"age": 15, "count": 50_000}
    table = {"year": [2001], "age": "15-15", "population": 50_000}
    found = check(table, growing, agents="all", replicates=5)
    assert (found.verdict, found.scenario.to_dict()["steps_per_year"]) == ("agrees", 96)
    monkeypatch.setattr(steps, "_SHARE_FOR_AGES", 2)
    found = check(table, growing, agents="all", replicates=5)
    assert (found.verdict, found.scenario.to_dict()["steps_per_year"]) == ("agrees", 48)


def test_a_noisy_table_stops_early_and_says_so(check):
    runs = pd.concat(logistic(beta).assign(replicate=n) for n, beta in enumerate([0.47, 0.5, 0.53]))
    found = check(runs)
    assert (found.verdict, found.replicates) == ("cannot tell", 20)
    assert "own 3 replicates vary too much" in found.causes[1]


def test_agents_are_counted_by_age_sex_and_trait(check):
    scenario = {
        "start": 2000,
        "end": 2002,
        "steps_per_year": 1,
        "population": {"size": 40_000, "ages": [20, 39]},
        "traits": {"town": {"north": 0.75, "south": 0.25}},
    }
    rows = [("all", "north", "all", 30_000), ("male", "south", "30+", 3000), ("all", "all", "21-21", 0)]
    table = pd.DataFrame(rows, columns=["sex", "town", "age", "population"]).assign(year=2002)
    found = check(table, scenario, agents="all")
    assert found.agrees
    assert found.cells["agents"].tolist() == pytest.approx([30_000, 3000, 0], rel=0.02)


def test_a_rate_of_nobody_is_not_checked_and_alone_cannot_agree(check):
    table = pd.DataFrame({"year": 2004, "age": ["15-79", "80+"], "prevalence": infected(4) / PEOPLE})
    assert check(table, replicates=5).cells["verdict"].tolist() == ["agrees", "not checked"]
    assert check(table.tail(1), replicates=5).verdict == "cannot tell"


@pytest.mark.parametrize(
    ("given", "share"), [("2%", 0.02), ("0.02", 0.02), (0.1, 0.1), ("0,5 %", 0.005), ("50%", 0.5)]
)
def test_a_tolerance_is_a_share_or_a_percentage(given, share):
    assert tolerance_of(given) == share


@pytest.mark.parametrize("given", [2, "1", 0.5, 0, "-2%", "100%", "nan", "wide", True])
def test_any_other_tolerance_is_refused(given):
    with pytest.raises(InputError, match="tolerance"):
        tolerance_of(given)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "soa", "against": "model.csv"}, "'soa' is a paper"),
        ({"tolerance": 0.05}, "'tolerance' needs a scenario"),
        ({"paper": "simple"}, "no paper called 'simple'"),
        ({"scenario": "simpel", "against": "model.csv"}, "Did you mean 'simple'"),
        ({"scenario": SI, "against": logistic(), "replicates": 1}, "at least 2"),
        ({"scenario": SI, "against": logistic(), "replicates": 9, "max_replicates": 5}, "more than the most"),
        ({"scenario": SI, "against": 5}, "This int is no table"),
        ({"scenario": SI, "against": lambda: None}, "returned nothing"),
        ({"scenario": SI, "against": lambda t, y: y}, "should solve the equations"),
    ],
)
def test_arguments_that_make_no_sense_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        validate(**arguments)
