"""The verdicts, on made-up replicates whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from hivmix.experiments.validation import verdicts
from hivmix.experiments.validation.cells import KEY, cells
from hivmix.experiments.validation.verdicts import judged


def made_up(truth, **columns):
    part = {"table": "1", "measure": "cases", "year": range(len(truth)), "aggregate": truth}
    return cells("soa", [pd.DataFrame({**part, "published": truth, "tolerance": 0.5, **columns})])


def as_agents(table, values, **columns):
    count = values.shape[1]
    rows = table.loc[table.index.repeat(count), KEY]
    return rows.assign(replicate=np.tile(range(count), len(table)), agents=values.ravel(), **columns)


def epidemics(random, truth, replicates, spread):
    """Counts of agents worth 25 people, whose cells share a skewed factor in each replicate."""
    luck = random.lognormal(-(spread**2) / 2, spread, replicates)
    return 25.0 * random.poisson(np.outer(truth / 25, luck))


@pytest.mark.parametrize(("replicates", "spread"), [(5, 0.0), (20, 0.0), (10, 0.3)])
def test_false_alarms_are_no_more_common_than_stated(replicates, spread, monkeypatch):
    monkeypatch.setattr(verdicts, "FALSE_ALARMS", 0.1)  # a rate that few trials can measure
    random, truth = np.random.default_rng(1), np.geomspace(0.01, 1e6, 1000)
    table = made_up(truth)
    trials = (
        judged(table, as_agents(table, epidemics(random, truth, replicates, spread))) for _ in range(30)
    )
    assert sum((each["verdict"] != "pass").any() for each in trials) <= 9  # beyond that, p < 0.0005


@pytest.mark.parametrize(
    ("factor", "verdict"), [(1, "pass"), (1.008, "differs"), (1.1, "fail"), (0.9, "fail")]
)
def test_a_bias_too_small_for_any_cell_shows_in_the_total(factor, verdict):
    truth = np.full(5000, 2500.0)
    table = made_up(truth)
    result = judged(table, as_agents(table, epidemics(np.random.default_rng(2), factor * truth, 20, 0)))
    assert set(result["verdict"]) == {verdict}
    assert result["total_bias"].iloc[0] == pytest.approx(factor - 1, abs=0.0013)  # four standard errors


def test_errors_that_cancel_in_the_total_fail_their_own_cells():
    truth = np.full(100, 1e6)
    table, wrong = made_up(truth), truth * [1.1, 0.9, *[1] * 98]
    result = judged(table, as_agents(table, epidemics(np.random.default_rng(3), wrong, 10, 0)))
    assert list(result.index[result["verdict"] == "fail"]) == [0, 1]


def test_agents_that_never_vary_must_still_be_right():
    table = made_up([100.0, 100.0, 100.0, 0.0], measure=list("abcd"))
    result = judged(table, as_agents(table, np.outer([100.0, 110.0, 0.0, 0.0], np.ones(10))))
    assert list(result["verdict"]) == ["pass", "fail", "fail", "pass"]


def test_the_mean_and_its_standard_error():
    table = made_up([3.0])
    result = judged(table, as_agents(table, np.array([[1.0, 2.0, 6.0]]))).iloc[0]
    assert (result["agents"], result["agents_se"]) == pytest.approx((3, (7 / 3) ** 0.5))


def test_misprints_and_unreproducible_cells_are_never_passes():
    table = made_up(
        [5.0] * 6,
        published=[5, 6, 50, 50, 9, np.nan],
        expected=[5, 6, 5, 6, 9, np.nan],
        reproducible=[True, True, True, True, False, True],
        note="Why.",
    )
    expected = ["pass", "fail", "misprint", "fail", "not reproducible", "not checked"]
    assert list(judged(table)["verdict"]) == expected


def test_a_named_difference_has_a_limit_too():
    table, random = made_up([1e8, 1e8], measure=["a", "b"]), np.random.default_rng(4)
    values = epidemics(random, np.array([1.04e8, 1.1e8]), 10, 0)
    result = judged(table, as_agents(table, values, allowance=0.05, note="Depletion."))
    assert list(result["verdict"]) == ["differs", "fail"]
    assert result["note"].str.endswith("Depletion.").all()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"table": "2"}, "match no cell"),
        ({"agents": np.nan}, "no value"),
        ({"replicate": 0}, "twice"),
        ({"allowance": 0.1}, "no note"),
    ],
)
def test_faulty_results_are_refused(change, problem):
    table = made_up([3.0])
    with pytest.raises(ValueError, match=problem):
        judged(table, as_agents(table, np.ones((1, 3))).assign(**change))
