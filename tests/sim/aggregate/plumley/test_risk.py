import pytest

from hivmix.aggregate.plumley import infection_risk, risk_table
from hivmix.errors import InputError


def test_two_acts_worked_by_hand():
    row = risk_table(per_act=0.5, acts=2, prevalence=0.2).iloc[0]
    assert row[["single", "multiple", "ratio"]].tolist() == pytest.approx([0.15, 0.19, 19 / 15])
    assert row["single_one_in"] == pytest.approx(1 / 0.15)


def test_partnering_matters_only_with_repeated_acts_and_unknown_partners():
    table = risk_table(per_act=[0.001, 0.01], acts=[1, 50], prevalence=[0.1, 1])
    same = (table["acts"] == 1) | (table["prevalence"] == 1)
    assert table.loc[same, "ratio"].tolist() == pytest.approx([1] * 6)
    assert (table.loc[~same, "ratio"] > 1.02).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"per_act": 1.5}, "per_act must be a number from 0 to 1"),
        ({"per_act": "high"}, "per_act must be numeric"),
        ({"acts": [3, -1]}, "acts .* not -1"),
        ({"prevalence": float("nan")}, "prevalence"),
        ({"partnering": "multi"}, "Did you mean 'multiple'"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        infection_risk(**{"per_act": 0.01} | given)
