"""The test itself, on Poisson counts whose means are known."""

import numpy as np
import pandas as pd
import pytest
from own_models import SI, read

from hivmix.experiments.agreement.cells import Cells
from hivmix.experiments.agreement.equivalence import Evidence
from hivmix.experiments.agreement.runs import looks_between
from hivmix.rulebook.scenario import Scenario, spec_of

SCENARIO = Scenario(SI | {"end": 2010, "groups": ["large", "small"]})
SCALE = 10
RISING = np.array([0, 0.01, 1, 5, 20, 80, 300, 900, 2000, 3000, 3000])


def judged(table, truth, *, axis="group", labels=("large", "small"), most=1000, seed=1, more=None):
    """Judge a table of agents by [year, label] against runs with the true means."""
    rows = pd.DataFrame(
        SCALE * np.array(table), pd.Index(range(2000, 2011), name="year"), pd.Index(labels, name=axis)
    )
    cells = Cells(
        read(rows.stack().rename("population") if more is None else more, SCENARIO), spec_of(SCENARIO)
    )
    rng, looks = np.random.default_rng(seed), looks_between(20, most)
    evidence = Evidence(cells, [{"population": np.array(truth, float)}], SCALE, 0.02)
    for look in looks:
        while evidence.replicates < look:
            evidence.add({"population": SCALE * rng.poisson(truth).astype(float)})
        if (judgement := evidence.judge(len(looks))).verdict != "cannot tell":
            break
    return judgement, cells.table.cells.join(judgement.cells)


def two_groups(small=0.03):
    return np.stack([RISING, small * RISING], axis=1)


def test_tiny_and_zero_cells_do_not_block_a_right_model():
    assert {judged(two_groups(), two_groups(), seed=seed)[0].verdict for seed in range(3)} == {"agrees"}


@pytest.mark.parametrize("error", [0.9, 1.1])
def test_an_error_in_a_small_group_is_found_there(error):
    judgement, cells = judged(two_groups(0.03 * error), two_groups())
    assert judgement.verdict == "differs"
    assert set(cells.query("verdict == 'differs'")["group"]) == {"small"}


def test_a_group_too_small_to_judge_is_never_taken_to_agree():
    judgement, cells = judged(two_groups(1e-4), two_groups(1e-4), most=200)
    assert judgement.verdict == "cannot tell"
    assert cells.groupby("group")["verdict"].agg(set).tolist() == [{"agrees"}, {"cannot tell"}]


def test_a_zero_agrees_only_with_a_zero():
    judgement, cells = judged(two_groups(0), two_groups(0))
    assert judgement.verdict == "agrees"
    assert set(cells.query("empty")["group"]) == {"small"}
    assert judged(two_groups(0), two_groups(1e-3))[0].verdict == "differs"
    assert judged(two_groups(1e-3), two_groups(0))[0].verdict == "differs"


def test_errors_that_cancel_in_a_pool_do_not_pass():
    flat = np.full((11, 2), 50.0)
    judgement, cells = judged(flat * np.linspace(0.92, 1.08, 11)[:, None], flat)
    assert cells["pool"].nunique() == 2
    assert judgement.verdict == "differs"


def test_an_error_at_one_single_age_is_found_there():
    truth, ages = np.full((11, 40), 30.0), [str(age) for age in range(15, 55)]
    assert judged(truth, truth, axis="age", labels=ages)[0].verdict == "agrees"
    judgement, cells = judged(truth * np.where(np.arange(40) == 7, 1.1, 1), truth, axis="age", labels=ages)
    assert judgement.verdict == "differs"
    assert set(cells.query("verdict == 'differs'")["age"]) == {"22"}


def test_a_gap_of_just_the_tolerance_seldom_gets_a_verdict():
    truth = np.zeros((11, 2))
    truth[-1, 0] = 5000
    verdicts = [judged(truth / 1.02, truth, most=102, seed=seed)[0].verdict for seed in range(40)]
    assert verdicts.count("agrees") <= 6  # which 40 trials at 5% pass 99.7% of the time
    assert verdicts.count("differs") <= 2


def test_the_sampling_error_of_a_table_is_allowed_for():
    truth, rng = np.full((11, 2), 1000.0), np.random.default_rng(2)

    def table(replicates):
        rows = pd.MultiIndex.from_product(
            [range(replicates), range(2000, 2011), ["large", "small"]], names=["replicate", "year", "group"]
        )
        return pd.Series(SCALE * rng.poisson(1000, len(rows)), rows, name="population")

    assert judged(truth, truth, more=table(3))[0].verdict == "cannot tell"
    assert judged(truth, truth, more=table(150))[0].verdict == "agrees"
