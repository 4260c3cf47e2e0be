import numpy as np
import pandas as pd
import pytest

import hivmix
from hivmix.aggregate.incubation import Weibull
from hivmix.errors import InputError
from hivmix.methods import Answer, Problem, Surveillance, score
from hivmix.methods.regressions import index

SCENARIO = {
    "start": 1980,
    "end": 1990,
    "steps_per_year": 1,
    "population": {"size": 5_000_000},
    "outside": {"all": {"rate": 0.05}},
    "clocks": {"aids": {"type": "weibull", "median": 4, "shape": 2}},
}


@pytest.fixture(scope="module")
def results():
    return hivmix.run(SCENARIO, agents=10_000, threads=1)


def no_change(problem):
    cases = np.full(problem.ahead + 1, problem.cases[-1])
    return Answer(cases=cases, low=0.9 * cases, high=1.1 * cases)


def test_a_users_method_is_scored_against_the_truth(results):
    true = results.summary().set_index("year")["mean"]
    table = score({"mine": no_change}, results, cut_offs=[1984], ahead=3).dropna(subset="estimate")
    assert list(table["ahead"]) == [0, 1, 2, 3]
    assert list(table["error"]) == pytest.approx(list(true[1984] / true.loc[1984:1987] - 1))
    assert list(table["covered"]) == [1, 0, 0, 0]


def test_a_method_sees_nothing_after_the_cut_off(results):
    seen = []
    score({"spy": lambda p: seen.append(p) or no_change(p)}, results, cut_offs=[1985], since=1982)
    assert (seen[0].start, len(seen[0].cases), seen[0].cohort["year"].max()) == (1982, 4, 1985)


def test_delay_and_todays_under_reporting_are_allowed_for(results):
    surveillance = Surveillance(delays=[0.6, 0.4], reported=0.5)
    table = score({"mine": no_change}, results, cut_offs=[1985], surveillance=surveillance)
    assert abs(table.query("measure == 'cases' and ahead == 0")["error"].item()) < 0.03


def test_a_refusal_leaves_no_estimate_and_stops_no_other_method(results):
    table = score({"three": "trend", "two": ("trend", {"curve": "log-linear"})}, results, cut_offs=[1983])
    assert table.groupby("method")["estimate"].count().to_dict() == {"three": 0, "two": 8}


@pytest.mark.parametrize(
    ("methods", "cut_off", "message"),
    [
        ({"a": "trend"}, 1986, "5 more to check"),
        ({"a": "trned"}, 1985, "Did you mean 'trend'"),
        ({"a": lambda problem: problem.cases}, 1985, "must return an Answer"),
    ],
)
def test_bad_input_is_named(results, methods, cut_off, message):
    with pytest.raises(InputError, match=message):
        score(methods, results, cut_offs=[cut_off])


@pytest.mark.filterwarnings("ignore:The counts stray")
def test_the_index_allows_for_chance_in_a_small_cohort():
    rng, incubation, trials = np.random.default_rng(0), Weibull(median=8, shape=2.4), 60
    shape = np.array([1, 2, 4, 6, 7, 7, 6, 5, 4, 4, 4, 4])
    cases = 2000 * np.convolve(shape, incubation.probabilities(12))[:12]
    covered = []
    for _ in range(trials):
        cohort = pd.DataFrame({"year": range(1978, 1990), "infections": rng.poisson(6 * shape)})
        problem = Problem(cases=rng.poisson(cases[4:]), start=1982, incubation=incubation, cohort=cohort)
        found = index(problem)
        covered.append(found.infections_low[7] <= 2000 * shape[7] <= found.infections_high[7])
    assert np.mean(covered) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / trials)
