import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

from hivmix.aggregate import bloom_glied as bg
from hivmix.aggregate.incubation import Tabulated
from hivmix.errors import InputError

MONTHS = np.arange(1, 109)
QUADRATIC = 50 + 3 * MONTHS + 0.2 * MONTHS**2


def test_the_trend_finds_a_shift_from_september_1987():
    cases = QUADRATIC + 300 * (MONTHS >= 69)
    fit = bg.fit_trend(cases, start=1982, periods_per_year=12, shift_at=1987 + 8 / 12)
    trend = fit.trend
    assert [trend.intercept, trend.linear, trend.quadratic, trend.shift] == pytest.approx([50, 3, 0.2, 300])
    assert fit.project(until=1991)["cases"].iloc[-1] == pytest.approx(50 + 360 + 0.2 * 120**2 + 300)


def test_the_stability_test_is_the_f_test_of_three_added_terms():
    cases = QUADRATIC + np.random.default_rng(1).normal(0, 10, 108) - 0.5 * np.maximum(MONTHS - 60, 0)
    one = np.vander(MONTHS, 3)
    two = np.hstack([one, one * (MONTHS > 60)[:, None]])
    statistic, p_value, _ = OLS(cases, two).fit().compare_f_test(OLS(cases, one).fit())
    ours = bg.stability_test(cases, start=1982, break_at=1987, periods_per_year=12)
    assert (ours.statistic, ours.p_value) == pytest.approx((statistic, p_value))


def test_an_exact_quadratic_is_stable():
    assert bg.stability_test(QUADRATIC, start=1982, break_at=1987, periods_per_year=12).p_value == 1


@pytest.mark.parametrize("periods_per_year", [1, 4, 12])
def test_back_calculation_recovers_known_steps_and_projects_them(periods_per_year):
    infections = np.repeat([100, 100, 900, 900, 400, 400, 200, 200, 200, 200, 200, 200], periods_per_year)
    shared = {"periods_per_year": periods_per_year, "timing": "uniform"}
    cases = bg.case_index(infections, start=1978, until=1992, future_infections=200, **shared)
    fit = bg.back_calculate(cases.loc[1980:1989.99], start=1980, first_year=1978, **shared)
    assert fit.infections == pytest.approx(infections)
    assert fit.project(until=1992, future="level")["cases"].to_numpy() == pytest.approx(cases.to_numpy())
    assert fit.project(until=1992)["cases"].iloc[-1] < cases.iloc[-1]


def test_only_the_constraint_prevents_negative_infections():
    options = {"incubation": Tabulated((0.5, 0.5)), "timing": "start", "step_years": 1, "last_step_years": 1}
    free, bound = (
        bg.back_calculate([50, 20, 60], start=0, first_year=0, non_negative=flag, **options)
        for flag in (False, True)
    )
    assert free.infections == pytest.approx([100, -60, 180])
    # With the second year held at 0, the first solves (x/2 - 50)/50 + (x/2 - 20)/20 = 0.
    assert bound.infections == pytest.approx([400 / 7, 0, 120])


def test_back_calculation_intervals_cover_future_counts():
    rng, trials = np.random.default_rng(3), 60
    means = bg.case_index(np.repeat([2e3, 9e3, 4e3, 3e3, 3e3, 3e3, 3e3], 2), start=1978, timing="uniform")
    covered = 0
    for _ in range(trials):
        counts = pd.Series(rng.poisson(means), means.index)
        fit = bg.back_calculate(counts.loc[1980:1989], start=1980, first_year=1978)
        last = fit.project(until=1991, future="level", level=0.5).iloc[-1]
        covered += last["low"] <= counts.loc[1991] <= last["high"]
    assert abs(covered / trials - 0.5) < 3 * np.sqrt(0.25 / trials)


def test_the_index_regression_recovers_its_line():
    index = bg.case_index(bg.cohort_infections("hbm"), start=1978)
    fit = bg.fit_index(20 + 370 * index.loc[1982:1986], start=1982, index=index)
    assert (fit.intercept, fit.coefficient, fit.r_squared) == pytest.approx((20, 370, 1))
    assert fit.project()["cases"].iloc[-1] == pytest.approx(20 + 370 * index.loc[1995])


def test_the_composite_swaps_in_the_index_and_keeps_the_rest():
    def year(cases):
        return pd.Series({1995: cases})

    table = bg.composite_projection(
        total=year(79), extrapolated={"hbm": year(34), "ivdu": year(23)}, indexed={"hbm": year(11)}
    )
    assert table.loc[1995].to_dict() == {"hbm": 11, "ivdu": 23, "other": 22, "all": 56}


def test_treatment_from_infection_takes_the_cube_root_of_survival():
    table = bg.Treatment(uptake={1970: 1}).project([1], start=1980, until=2000, timing="start")
    alive = np.exp(-0.004 * np.arange(1, 22) ** 2.438)
    assert table["untreated"].cumsum().to_numpy() == pytest.approx(1 - alive)
    assert table["treated"].cumsum().to_numpy() == pytest.approx(1 - alive ** (1 / 3))
    assert table["blended"].to_numpy() == pytest.approx(table["treated"].to_numpy())


def test_treatment_in_mid_course_matches_simulated_people():
    rng, people = np.random.default_rng(5), 400_000
    rank, budget = rng.random(people), rng.exponential(size=people)
    treated_after = np.select([rank < 0.07, rank < 0.40, rank < 0.73], [6, 7, 8], 1000)
    spent = 0.004 * treated_after**2.438
    years = (np.where(budget < spent, budget, spent + 3 * (budget - spent)) / 0.004) ** (1 / 2.438)
    simulated = np.bincount(years.astype(int))[:15]
    expected = bg.Treatment().project([people], start=1980, until=1995)["treated"].to_numpy()[1:]
    assert np.all(np.abs(simulated - expected) < 4 * np.sqrt(expected))


def test_treatment_postpones_cases_and_the_papers_shortcut_invents_some():
    totals = bg.Treatment().project([100], start=1980, until=2060).sum()
    assert totals["treated"] == pytest.approx(100)
    assert totals["blended"] > 110


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bg.fit_trend([1, 2, 3, 4, 5], start=1982, shift_at=1990), "before and after"),
        (lambda: bg.stability_test(range(8), start=1982, break_at=1983), "3 periods on each side"),
        (lambda: bg.back_calculate([1, 2, 3], start=1982, step_years=1, last_step_years=1), "only 3 levels"),
        (lambda: bg.fit_index([1, 2, 3], start=1990, index=bg.case_index([1, 2], start=1980)), "must cover"),
        (lambda: bg.Treatment(uptake={1987: 0.5, 1988: 0.2}), "never fall"),
        (lambda: bg.Treatment(uptake={1987: 7}), "from 0 to 1"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
