import numpy as np
import pandas as pd
import pytest

from hivmix.aggregate.palloni import fit_lagged_prevalence
from hivmix.errors import InputError, InputWarning

EARLY = np.linspace(0.05, 0.6, 8)
LATE = 0.2 * EARLY**0.84


def rows(group, year, prevalence, sample_size=500):
    columns = {"group": group, "year": year, "prevalence": prevalence, "sample_size": sample_size}
    return pd.DataFrame({"country": range(len(prevalence)), **columns})


def fit(*tables, **options):
    surveys = pd.concat([rows("sex_workers", 1987, EARLY), *tables])
    return fit_lagged_prevalence(surveys, **{"general": "antenatal", "predictors": ["sex_workers"]} | options)


@pytest.mark.parametrize("options", [{}, {"lag": 3}, {"weighted": False}])
def test_the_elasticity_comes_from_the_earlier_period_and_large_samples(options):
    decoys = rows("sex_workers", 1990, EARLY[::-1]), rows("antenatal", 1990, EARLY, sample_size=99)
    result = fit(rows("antenatal", 1990, LATE), *decoys, **options)
    assert result.coefficients["estimate"].tolist() == pytest.approx([0.84, np.log(0.2)])
    assert result.predict(pd.DataFrame({"sex_workers": [0.3, 0]})).tolist() == pytest.approx(
        [0.2 * 0.3**0.84, 0]
    )


def test_a_country_whose_surveys_disagree_counts_for_little():
    low, high = LATE * 0.999, LATE * 1.001
    high[0] *= 9
    surveys = rows("antenatal", 1990, low), rows("antenatal", 1991, high)
    assert fit(*surveys).coefficients["estimate"].iloc[0] == pytest.approx(0.84, abs=1e-3)
    assert fit(*surveys, weighted=False).coefficients["estimate"].iloc[0] < 0.5


def test_a_power_of_one_is_linear():
    result = fit(rows("antenatal", 1990, 0.01 + EARLY / 4), power=1)
    assert result.predict(pd.DataFrame({"sex_workers": [0.8]}))[0] == pytest.approx(0.21)


def test_zero_prevalence_is_left_out_with_a_warning():
    with pytest.warns(InputWarning, match="Left out 1"):
        assert fit(rows("antenatal", 1990, [0, *LATE[1:]])).observations == 7


@pytest.mark.parametrize(
    ("late", "options", "message"),
    [
        (LATE * 100, {}, "not a percentage"),
        (LATE[:2], {}, "too few"),
        (LATE, {"lag": 1}, "0 usable pairs"),
        (LATE, {"general": "antinatal"}, "Did you mean 'antenatal'"),
    ],
)
def test_bad_input(late, options, message):
    with pytest.raises(InputError, match=message):
        fit(rows("antenatal", 1990, late), **options)
