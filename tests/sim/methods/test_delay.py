"""Adjusting for reporting delay, from each form of table."""

import io

import numpy as np
import pandas as pd
import pytest

from hivmix.configs import FOLDER
from hivmix.errors import InputError, InputWarning
from hivmix.methods import adjust_delay

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")

# Half are reported at once and 80% within a period, so the totals are 100, 200 and 300.
WIDE = "period,0,1,2\n1987Q1,50,30,20\n1987Q2,100,60,\n1987Q3,150,,"
CELLS = [(1, 0, 50), (1, 1, 30), (1, 2, 20), (2, 0, 100), (2, 1, 60), (3, 0, 150)]
LIST = "diagnosis date,report date\n" + "".join(
    f"1987-{3 * q - 2:02}-15,1987-{3 * (q + d):02}-28\n" * n for q, d, n in CELLS
)


def adjust(text, **options):
    return adjust_delay(pd.read_csv(io.StringIO(text), dtype=str), **options).adjusted


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE, {}),
        (WIDE.replace("0,1,2", "0,1,2 or more") + "\nTotal cases,300,90,20", {}),
        ("period,0,1,2,Total\n1987Q1,50,30,20,100\n1987Q2,100,60,,160\n1987Q3,150,,,150", {}),
        (WIDE.replace("0,1,2", "Delay 1,Delay 2,Delay 3"), {}),
        ("period,0,1,2\n1987Q1,50,30,20\n1987Q2,100,60,0\n1987Q3,150,0,0", {}),
        ("period,0,1,2\n1987Q1,50,80,100\n1987Q2,100,160,\n1987Q3,150,,", {"cumulative": True}),
        ("year,quarter,delay,cases\n" + "".join(f"1987,{q},{d},{n}\n" for q, d, n in CELLS[::-1]), {}),
        ("period,delay (months),n\n" + "".join(f"1987Q{q},{3 * d},{n}\n" for q, d, n in CELLS), {}),
        ("period,report period,n\n" + "".join(f"1987Q{q},1987Q{q + d},{n}\n" for q, d, n in CELLS), {}),
        pytest.param(LIST, {}, id="line list"),
        ("period,cases,lag factor\n1987Q1,100,1\n1987Q2,160,80%\n1987Q3,150,0.5", {}),
        ("period,cases,lag factor\n1987Q1,100,1\n1987Q2,160,1.25\n1987Q3,150,2", {}),
    ],
)
def test_every_form_gives_the_known_totals(text, options):
    table = adjust(text, **options)
    assert list(table) == ["period", "reported", "adjusted", "low", "high"]
    assert table["period"].tolist() == ["1987Q1", "1987Q2", "1987Q3"]
    assert table["reported"].tolist() == [100, 160, 150]
    assert table["adjusted"].tolist() == pytest.approx([100, 200, 300])
    assert table["low"][0] == table["high"][0] == 100
    assert 150 < table["low"][2] < 300 < table["high"][2]


def test_reports_from_an_unfinished_period_do_not_bias_the_delays():
    with pytest.warns(InputWarning, match="1987Q4 is taken to be incomplete"):
        table = adjust(LIST + "1987-08-01,1987-10-05\n1987-10-01,1987-10-05")
    assert table["reported"].tolist() == [100, 160, 151]
    assert table["adjusted"].tolist() == pytest.approx([100, 200, 300])


def test_as_of_does_the_work_of_flags():
    table = pd.read_csv(FOLDER / "examples" / "england_wales_delays.csv")
    unflagged = table.drop(columns="incomplete")
    pd.testing.assert_frame_equal(
        adjust_delay(unflagged, as_of="1992Q4").adjusted, adjust_delay(table).adjusted
    )
    with pytest.warns(InputWarning, match="reports run to 1993Q1"):
        adjust_delay(unflagged)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,0,1,2\n1986,5,8,9\n1987,5,8,9\n1988,5,8,9\n1989,9,12,\n1990,7,,", "give --cumulative"),
        (WIDE.replace(",30,", ",,"), "1 absent counts were taken as 0, the first for 1987Q1 at delay 1"),
        (WIDE.replace("0,1,2", "0,3,6"), "differ by 3 were taken to be one quarter apart"),
        ("year,0,2,3\n1986,5,3,1\n1987,5,2,\n1988,4,,\n1989,6,,", "the first for 1986 at delay 1"),
        (WIDE, "20% of cases come at the longest delay"),
    ],
)
def test_assumptions_are_reported(text, message):
    with pytest.warns(InputWarning, match=message):
        adjust(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,cases\n1987,1", "nothing here tells of delay"),
        ("year,delay,cases\n1987,0,1\n1987,0,2", "row 3: 1987 with delay 0 is a duplicate"),
        ("year,delay,cases\n1987,0,1\n1987,1,2\n1989,0,2", "gap at 1988"),
        ("diagnosis,report\n1987-05-20,1987-04-20", "row 2: the report .* comes before"),
        ("year,cases,factor\n1987,1,1.2\n1988,1,0.5", "row 2.*all be shares"),
        ("year,cases,factor\n1987,1,90\n1988,1,50", "percentages"),
        (WIDE.replace("0,1,2", "0,1,later"), "column 'later': expected a delay"),
        ("period,delay (months),n\n1987Q1,0,5\n1987Q1,1,3", "in months, but the periods are quarters"),
        ("year,0,1\n1987,0,5\n1988,3,", "too few early reports"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        adjust(text)


def test_intervals_cover_overdispersed_totals_as_often_as_they_claim():
    rng, trials, level = np.random.default_rng(1), 400, 0.8
    means = np.outer(np.linspace(200, 900, 10), [0.3, 0.4, 0.2, 0.1])
    hits = 0
    for seed in range(trials):
        square = rng.negative_binomial(means / 2, 1 / 3)
        seen = np.where(np.add.outer(range(10), range(4)) < 10, square, np.nan)
        table = pd.DataFrame(seen).assign(year=range(1981, 1991))
        last = adjust_delay(table, level=level, seed=seed).adjusted.iloc[-1]
        hits += last["low"] <= square[-1].sum() <= last["high"]
    assert hits / trials == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / trials))
