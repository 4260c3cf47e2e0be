import numpy as np
import pytest

from hivmix.aggregate.artzrouni_heilig import LogisticEpidemic, fit_logistic, published_fit
from hivmix.aggregate.incubation import Gamma
from hivmix.errors import InputError, InputWarning


@pytest.mark.parametrize("criterion", ["fractional", "pearson"])
@pytest.mark.parametrize("periods_per_year", [1, 4, 12])
def test_a_known_epidemic_is_recovered(criterion, periods_per_year):
    shared = {
        "incubation": Gamma(median=9, shape=3),
        "periods_per_year": periods_per_year,
        "timing": "uniform",
    }
    truth = LogisticEpidemic(total=50_000, midpoint=2004.3, growth_rate=0.9, first_year=1994, **shared)
    cases = truth.project(until=2008).query("period >= 2000")["cases"]
    found = fit_logistic(cases, start=2000, criterion=criterion, **shared).epidemic
    assert found.total == pytest.approx(50_000, rel=1e-5)
    assert found.midpoint == pytest.approx(2004.3, abs=1e-4)
    assert found.growth_rate == pytest.approx(0.9, rel=1e-5)


def test_the_midpoint_is_the_date_by_which_half_are_infected():
    table = LogisticEpidemic(total=100, midpoint=1986, growth_rate=1, first_year=1976).project(until=1985)
    assert table["cumulative_infections"].iloc[-1] == pytest.approx(50)


@pytest.mark.parametrize(
    ("country", "total"),
    [("france", 28928), ("frg", 16372), ("uk", 8406), ("italy", 30099), ("spain", 17298)],
)
def test_pearson_optimum_matches_an_independent_search(country, total):
    theirs = published_fit(country)
    ours = fit_logistic(theirs.observed, start=theirs.start, criterion="pearson")
    assert ours.epidemic.total == pytest.approx(total, abs=1)


def test_exponential_growth_is_flagged_as_fixing_no_total():
    with pytest.warns(InputWarning, match="do not pin down"):
        fit_logistic(10 * 2.0 ** np.arange(6), start=1982)


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ([1, 2, 3], {}, "at least 4 periods"),
        ([1, 2, -3, 4], {}, "value 3 is -3"),
        ([1, None, 3, 4], {}, "value 2 is nan"),
        ([0, 0, 0, 0], {}, "no epidemic"),
        ([1, 2, 3, 4], {"criterion": "pearsons"}, "Did you mean 'pearson'"),
        ([1, 2, 3, 4], {"first_year": 1990}, "must begin by 1982"),
        ([1, 2, 3, 4], {"periods_per_year": 0}, "whole number"),
    ],
)
def test_bad_input_names_its_cause(cases, options, message):
    with pytest.raises(InputError, match=message):
        fit_logistic(cases, start=1982, **options)
