from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hivmix.aggregate import soa
from hivmix.aggregate.incubation import Tabulated
from hivmix.aggregate.published import published_table
from hivmix.errors import InputError

MIDDLE = soa.published_epidemic()
DEATHS = MIDDLE.project().set_index("year")["deaths"]


def test_a_small_epidemic_worked_by_hand():
    epidemic = soa.Epidemic(
        spread=soa.Spread(at_risk=100, first_year=2000, initial_infections=20, alpha=(np.log(4),)),
        incubation=Tabulated((1,)),
        survival={2002: soa.Survival((1,)), 2001: soa.Survival((0.75,))},
    )
    table = epidemic.project(until=2002)
    assert table["new_infections"].tolist() == pytest.approx([20, 30, 30])
    assert table["new_cases"].tolist() == pytest.approx([0, 20, 30])
    assert table["deaths"].tolist() == pytest.approx([0, 10, 7.5 + 30])


def test_fitted_alpha_meets_the_middle_scenario_to_the_person():
    printed = published_table("soa", "annual_totals").query("scenario == 'middle'").drop(columns="scenario")
    ours = soa.published_epidemic(fitted_alpha=True).project()
    assert np.abs(ours[printed.columns].to_numpy() - printed.to_numpy()).max() <= 0.51


def test_the_papers_slip_touches_only_age_66():
    plain, printed = soa.mortality_rates(DEATHS), soa.mortality_rates(DEATHS, as_printed=True)
    assert set(plain.loc[plain["deaths_per_thousand"] != printed["deaths_per_thousand"], "age"]) == {66}


def test_own_shares_and_population_in_any_order():
    bands = pd.DataFrame({"sex": "all", "age_from": [35, 20, 30, 25]})
    population = pd.concat([bands.assign(year=2010, thousands=30), bands.assign(year=2000, thousands=10)])
    shares = bands.assign(share=[0.4, 0.1, 0.3, 0.2])
    rates = soa.mortality_rates(pd.Series({2005: 200}), shares=shares, population=population)
    assert rates["deaths_per_thousand"].tolist() == pytest.approx(1 + (np.arange(20, 40) - 22) / 5)


def test_own_reporting_pattern():
    assert soa.adjust_for_lag([10, 8, 5], completeness=[0.5, 0.8])["adjusted"].tolist() == [10, 10, 10]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: soa.published_epidemic("midle"), "Did you mean 'middle'"),
        (lambda: replace(MIDDLE.spread, at_risk=10), "below at_risk"),
        (lambda: MIDDLE.project(until=1970), "begins in 1975"),
        (lambda: soa.Survival((45, 25)), "from 0 to 1"),
        (lambda: soa.Screening(issue_year=1989, tested_share=70), "from 0 to 1"),
        (lambda: soa.adjust_for_lag([1, 2], completeness=[0.9, 0.5]), "never fall"),
        (lambda: soa.actual_to_expected(diagnosed=[1990], cases=[5], deaths=[1], as_of=1989), "not before"),
        (
            lambda: soa.mortality_rates(DEATHS, shares=pd.DataFrame({"sex": []})),
            "lacks the column 'age_from'",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
