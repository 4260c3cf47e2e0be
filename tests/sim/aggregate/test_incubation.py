import numpy as np
import pytest
from scipy import stats

from hivmix.aggregate.incubation import Gamma, Incubation, LogNormal, Tabulated, Weibull
from hivmix.aggregate.published import published_table
from hivmix.errors import InputError

YEARS = np.array([-1, 0, 0.5, 3, 10, 40])


@pytest.mark.parametrize(
    ("ours", "family"),
    [
        (Weibull(median=10, shape=2.1), stats.weibull_min(2.1)),
        (Gamma(median=10, shape=3), stats.gamma(3)),
        (LogNormal(median=10, sigma=0.6), stats.lognorm(0.6)),
    ],
)
def test_distributions_match_scipy_and_survive_text(ours, family):
    assert ours.cdf(YEARS) == pytest.approx(family.cdf(YEARS / 10 * family.median()))
    assert ours.survival(YEARS) == pytest.approx(1 - ours.cdf(YEARS))
    assert Incubation.parse(str(ours)) == ours


@pytest.mark.parametrize(
    ("timing", "shares"),
    [
        ("start", [0.2, 0.4, 0, 0]),
        ("end", [0, 0.2, 0.4, 0]),
        ("uniform", [0.1, 0.3, 0.2, 0]),
        ("density", [0.2, 0.4, 0, 0]),
    ],
)
def test_timings_keep_the_share_who_never_progress(timing, shares):
    table = Incubation.parse(" Table: 0.2, 0.4")
    assert table == Tabulated((0.2, 0.4))
    assert table.probabilities(4, timing=timing) == pytest.approx(shares)
    assert table.probabilities(48, periods_per_year=12, timing=timing).sum() == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibul:median=10,shape=2", "Did you mean 'weibull'"),
        ("weibull:median=10", "lacks shape"),
        ("weibull:10,2", "not NAME=NUMBER"),
        ("weibull:medain=10,shape=2", "Did you mean 'median'"),
        ("gamma:median=ten,shape=2", "'ten' is not a number"),
        ("gamma:median=1,median=2", "twice"),
        ("lognormal:median=nan,sigma=1", "median must be a number above 0"),
        ("table:0.5,0.9", "add up to 1.4"),
        ("table:2,4", "year 1 must be from 0 to 1"),
        ("table", "add up to 0"),
    ],
)
def test_bad_text_names_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        Incubation.parse(text)


def test_a_missing_paper_or_table_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'bloom-glied'"):
        published_table("bloom-gleid", "errata")
    with pytest.raises(InputError, match="Did you mean 'annual_totals'"):
        published_table("soa", "annual_total")
