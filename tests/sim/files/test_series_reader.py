"""Periods, and counts by period and group."""

import pandas as pd
import pytest

from hivmix.errors import InputError, InputWarning
from hivmix.files.series import read_series

COUNTS = [12, 340, 1250]
BY_SEX = "year,sex,region,cases\n" + "".join(
    f"{year},{sex},{region},{year - 1986 + more}\n"
    for year in (1987, 1988)
    for sex, region, more in [("male", "NA", 0), ("female", "NA", 10), ("male", "EU", 100)]
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return [(s.group, str(s.first), s.counts) for s in read_series(tmp_path / "t.csv", **options)]

    return read


@pytest.mark.parametrize(
    ("periods", "first"),
    [
        ("1987|1988.0|1989*", "1987"),
        ("1987-07-01|1988-07-01|1989-07-01", "1987"),
        ("1987H2|1988 H1|H2 1988", "1987H2"),
        ("1987Q3|Q4 1987|1988-q1", "1987Q3"),
        ("1987-09-30|1987-12-31|1988-03-31", "1987Q3"),
        ("01/07/1987|01/10/1987|01/01/1988", "1987Q3"),
        ("1987-07|Aug 1987|Sept-87", "1987-07"),
        ("7/1/1987|8/1/1987|9/1/1987", "1987-07"),
    ],
)
def test_periods_as_people_write_them(read, periods, first):
    rows = "".join(f"{period},{count}\n" for period, count in zip(periods.split("|"), COUNTS, strict=True))
    assert read(f"period,cases\n{rows}") == [({}, first, COUNTS)]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Year,Quarter,AIDS cases\n1988,Q1,1250\n1987,3,12\n1987,4,340\nTotal,,1602", "1987Q3"),
        ("year,quarter,n\n1987,3.0,12\n1987,4E+00,340\n1988,1,1250\nTotal cases,,1602", "1987Q3"),
        ("year,cases\n1987,\uff11\uff12\n1988,340\n1989,1250\n\nProvisional", "1987"),
        ("```csv\nyear,cases\n1987,12\n1988,340\n1989,1250\n```", "1987"),
        ("year,month,n\n1987,November,12\n1987,12,340\n1988,jan,1250", "1987-11"),
        ("Année;Cas\n1987;12\n1988;340\n1989;1.250", "1987"),
        ("year\tcases\n1987\t12\n1988\t340\n1989\t1,250", "1987"),
        ("period,reported,adjusted,low\n1987,1,12,1\n1988,1,340,1\n1989,1,1250,1", "1987"),
        (",1987,1988,1989,Total\nCases,12,340,1250,1602", "1987"),
        (
            '"Data Source","WDI",\n\n"Last Updated Date","2024-01-01",\n\n'
            '"Country Name","Country Code","1986","1987","1988","1989","1990",\n'
            '"Namibia","NA","","12","340","1250","..",',
            "1987",
        ),
    ],
)
def test_layouts(read, text, first):
    assert read(text) == [({}, first, COUNTS)]


def test_data_frames_may_hold_the_period_in_the_index():
    for index in (
        pd.period_range("1987Q3", periods=3, freq="Q"),
        pd.date_range("1987-07", periods=3, freq="QS"),
    ):
        (series,) = read_series(pd.DataFrame({"cases": COUNTS}, index=index))
        assert (str(series.first), series.counts) == ("1987Q3", COUNTS)


def test_groups_are_found_summed_and_picked(read):
    assert [counts for *_, counts in read(BY_SEX)] == [[11, 12], [101, 102], [1, 2]]
    assert read(BY_SEX, by=["Region"])[1] == ({"region": "NA"}, "1987", [12, 14])
    assert read(BY_SEX, by=[]) == [({}, "1987", [113, 116])]
    assert read(BY_SEX, where={"region": "eu"}) == [({}, "1987", [101, 102])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,Pre-1987,1987,1988,1989\nA,5,1,2,3", "'Pre-1987' is not one period"),
        ("region,1987,1988,1989\nA,1,2,3\nB,n/a,2,3", "shorter series. The first is row 3"),
    ],
)
def test_what_a_wide_table_loses_is_reported(read, text, message):
    with pytest.warns(InputWarning, match=message):
        assert read(text)[0][1:] == ("1987", [1, 2, 3])


def test_a_row_for_everyone_is_not_counted_twice(read):
    with pytest.warns(InputWarning, match="all of 'sex'"):
        assert read("year,sex,cases\n1987,male,1\n1987,female,2\n1987,Both sexes,3", by=[])[0][2] == [3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,cases\n1987,1\n1989,2", "row 3: there is a gap between 1987 and 1989"),
        ("country,1987,1988,1989\nA,1,,3", "row 2: there is a gap"),
        ("year,cases\n1987,1\n1987,2", "row 3: 1987 is a duplicate of row 2"),
        ("year,clinic,cases\n1987,A,1\n1987,B,2", "They differ in 'clinic'"),
        ("country,1987,1987,1988\nA,1,2,3", "1987 is a duplicate"),
        ("year,cases\n1987,1\n1988,-2", "row 3, column 'cases': '-2' is negative"),
        ("year,cases\n1987,1\n1988,<5", "row 3, column 'cases': '<5' is a suppressed count"),
        ("year,cases\n1987,1\n1988,NA", "row 3, column 'cases': the number is missing"),
        ("year,cases\n1987,900\n1988,1.250", "could mean 1.25 or 1250"),
        ("year,cases\n1987,1.250\n1988,2.340", "row 2, column 'cases': '1.250' could mean"),
        ("year,quarter,cases\n1987,3,1\n,4,2", "row 3, column 'year': the cell is empty"),
        ("year,cases\n1987,1\n,2", "row 3: the period or date is missing"),
        ("date,cases\n31959,1", "row 2: '31959' looks like a spreadsheet's number for a date"),
        ("year,men,women\n1987,1,2", "could be in 'men' or 'women'"),
        ("year,cumulative cases\n1987,1", "running total"),
        ("year,cases\n1987,1\n1988Q1,2", "row 3: '1988Q1' and '1987' differ"),
        ("year,cases\n1987,1\n1987Q5,2", "row 3: '1987Q5' is not a period"),
        ("date,cases\n02/03/1987,1\n02/04/1987,2", "day or the month first"),
        ("cases,deaths\n1,2", "no column is headed year"),
    ],
)
def test_faults_name_the_row_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
