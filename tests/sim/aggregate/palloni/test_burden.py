import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from hivmix.aggregate.artzrouni_heilig import LogisticEpidemic
from hivmix.aggregate.incubation import Weibull
from hivmix.aggregate.palloni import VitalRates, estimate_burden, mortality_impact
from hivmix.aggregate.palloni.burden import smooth_cumulative
from hivmix.errors import InputError

VITAL = VitalRates(female_mortality=0.01, male_mortality=0.01, fertility={15: 0.2, 45: 0})
INCUBATION = Weibull(median=10, shape=2)
TRUTH = LogisticEpidemic(
    total=1e6, midpoint=1985, growth_rate=0.6, first_year=1970, incubation=INCUBATION, timing="uniform"
).project(until=1993)
TRUTH = TRUTH.set_index("period").loc[1980:]


@pytest.fixture(scope="module")
def burden():
    options = {"completeness": 0.5, "child_share": 0.1, "smoothings": ["double_exponential"]}
    return estimate_burden(TRUTH["cases"] / 2, vital=VITAL, incubations=[INCUBATION], **options)


def test_a_known_epidemic_is_recovered_but_for_the_smoothing(burden):
    def still_infected(year):
        rise = math.exp(-0.6 * (year - 1985))
        return (
            6e5 * rise / (1 + rise) ** 2 * (1 - INCUBATION.cdf(1994 - year)) * math.exp(-0.01 * (1994 - year))
        )

    last = burden.iloc[-1]
    assert last["cumulative_infections"] == pytest.approx(TRUTH["cumulative_infections"].iloc[-1], rel=0.05)
    assert last["infected"] == pytest.approx(quad(still_infected, 1960, 1994)[0], rel=0.05)


def test_deaths_follow_the_appendix(burden):
    last, mean_stock = burden.iloc[-1], burden["living_with_aids"].tail(2).mean()
    assert last["aids_deaths"] == pytest.approx(mean_stock * math.log(2) / 2, rel=0.01)
    assert last["excess_adult_deaths"] == pytest.approx(0.9 * last["aids_deaths"] * math.exp(-0.35))
    assert last["excess_child_deaths"] == pytest.approx(0.1 * last["new_infections"] * math.exp(-0.05))


def test_doubling_adult_mortality(burden):
    doubled = burden.assign(excess_adult_deaths=10.0, excess_child_deaths=0.0)
    impact = mortality_impact(doubled, vital=VITAL, adults=1000, children=300).iloc[0]
    assert impact["proportionate_change_mortality_15_49"] == pytest.approx(1)
    assert impact["proportionate_change_mortality_0_4"] == 0
    assert impact["years_lost_ages_15_49"] == pytest.approx(
        math.expm1(-0.7) / 0.02 - math.expm1(-0.35) / 0.01
    )


def test_each_smoothing_keeps_its_own_family():
    t = np.arange(12.0)
    for smoothing, curve in {"quartic": t**4 + t, "double_exponential": np.exp(9 - 6 * 0.8**t)}.items():
        assert smooth_cumulative(pd.Series(curve, t), t, smoothing) == pytest.approx(
            curve, rel=1e-3, abs=1e-6
        )


@pytest.mark.parametrize(
    ("reported", "options", "message"),
    [
        (TRUTH["cases"].drop(1985), {}, "none left out"),
        (TRUTH["cases"].head(4), {}, "at least five years"),
        (TRUTH["cases"], {"completeness": 0}, "above 0"),
        (TRUTH["cases"], {"until": 1990}, "1993 or more"),
        (TRUTH["cases"], {"smoothings": ["quartc"]}, "Did you mean 'quartic'"),
    ],
)
def test_bad_input(reported, options, message):
    with pytest.raises(InputError, match=message):
        estimate_burden(reported, vital=VITAL, **options)
