import pandas as pd
import pytest

from hivmix.aggregate.plumley import adjust_for_delay, reallocate, reporting_completeness
from hivmix.errors import InputError

CASES = pd.DataFrame({"category": ["a", "b", "both", "unknown"], "cases": [30, 10, 100, 8]})
YEARLY = pd.DataFrame({"year": [1980, 1989, 1990], "cases": [10, 80, 20]})


def test_completeness_is_read_at_the_cut_off():
    assert reporting_completeness([1, 4, 3, 2], periods_per_year=2, cut_off=1).tolist() == [0.1, 0.8]


def test_old_years_count_as_complete():
    adjusted = adjust_for_delay(YEARLY, completeness=[0.4, 0.8], as_of=1990)
    assert adjusted["cases"].tolist() == [10, 100, 50]
    assert adjusted["reported"].tolist() == YEARLY["cases"].tolist() == [10, 80, 20]


def test_proportional_shares_ignore_cases_moved_by_other_rules():
    moved = reallocate(CASES, rules={"both": {"b": 0.9, "new": 0.1}, "unknown": ["a", "b"]})
    assert dict(moved.to_numpy()) == {"a": 36, "b": 102, "new": 10}


def test_a_stratum_with_no_known_cases_loses_none():
    cases = CASES.assign(region=["north"] * 3 + ["south"])
    moved = reallocate(cases, rules={"unknown": ["a", "b"]}, within=["region"]).query("region == 'south'")
    assert dict(moved[["category", "cases"]].to_numpy()) == {"a": 4, "b": 4, "both": 0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reallocate(CASES, rules={"both": {"a": 0.5}}), "add up to 0.5"),
        (lambda: reallocate(CASES, rules={"both": ["a"], "a": ["b"]}), "emptied too"),
        (lambda: reallocate(CASES, rules={"both": "a"}), "must be a list"),
        (lambda: reallocate(CASES, within=["year"]), "no column 'year'"),
        (lambda: reallocate(CASES.assign(category=["a", None, "b", "b"])), "no category in row 1"),
        (lambda: adjust_for_delay(YEARLY, completeness=[0.4], as_of=1989), "not 1990"),
        (lambda: adjust_for_delay(YEARLY, completeness=[35, 80], as_of=1990), "from 0 to 1"),
        (lambda: reporting_completeness([0, 0, 0, 0]), "some cases"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
