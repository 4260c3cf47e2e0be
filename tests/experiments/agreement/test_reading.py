import warnings

import numpy as np
import pandas as pd
import pytest
from own_models import figures, infected, read
from scipy.integrate import odeint, solve_ivp

from hivmix import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

DESOLVE = '"","time","S","I.1","A","C"\n"1",0,90,10.5,0,0\n"2",1,80,15.25,4,10\n"3",2,60,30,9.5,30\n'
MAPPED = {"living_with_hiv": "I.1 + A", "cumulative_new_infections": "C"}
LIVING = {("living_with_hiv", 2000): 10.5, ("living_with_hiv", 2001): 19.25, ("living_with_hiv", 2002): 39.5}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "model.csv").write_text(text, encoding="utf-8")
        return tmp_path / "model.csv"

    return write


@pytest.mark.parametrize(
    "text", [DESOLVE, DESOLVE[3:], DESOLVE.replace(",", ";").replace(".5", ",5").replace(".2", ",2")]
)
def test_compartments_from_r_become_measures(file, text):
    table = read(file(text), columns=MAPPED)
    assert figures(table) == LIVING | {("new_infections", 2001): 10, ("new_infections", 2002): 20}
    assert "Time 0 was taken as the start, the end of 2000" in table.reading
    assert table.reading.endswith("Not used: 'S'.")


@pytest.mark.parametrize(
    ("heading", "times", "years"),
    [
        ("year", [2001, 2002], [2001, 2002]),
        ("year", [0, 1], [2000, 2001]),
        ("t", [2, 4], [2002, 2004]),
        ("time", [2000, 2001], [2000, 2001]),
        ("time", [2001, 2002], [2000, 2001]),
        ("time", [0, 0.99999999], [2000, 2001]),
        ("date", ["2001-12-31", "2002-12-31"], [2001, 2002]),
    ],
)
def test_each_clock_gives_our_years(heading, times, years):
    assert read(pd.DataFrame({heading: times, "population": 5})).cells["year"].tolist() == years


def test_a_formula_gives_the_years():
    table = read({"month": [0, 12, 24], "population": [1, 2, 3]}, columns={"year": "month/12"})
    assert figures(table) == {("population", 2000): 1, ("population", 2001): 2, ("population", 2002): 3}


@pytest.mark.parametrize("origin", [0, 2000, 2001])
def test_rows_within_years_are_interpolated_and_rates_are_integrated(origin):
    times = np.arange(0, 4.3, 0.3)
    living = infected(times)
    frame = pd.DataFrame({"time": origin + times, "I": living, "flow": 0.5 * living * (1 - living / 1e6)})
    table = read(frame, columns={"living_with_hiv": "I", "rate_of_new_infections": "flow"})
    assert table.values[0] == pytest.approx([*infected(range(5)), *np.diff(infected(range(5)))], rel=1e-4)
    with pytest.raises(InputError, match="not plain what span 'flow' covers"):
        read(frame, columns={"new_infections": "flow"})


def test_years_between_rows_that_are_far_apart_are_named():
    with pytest.warns(InputWarning, match="too far apart to give population for 3 of the years, from 2001"):
        table = read({"time": [0, 0.1, 1.1, 3.5, 4], "population": 7})
    assert table.cells["year"].tolist() == [2000, 2004]


def test_groups_may_be_rows_or_columns():
    rows = {"year": 2001, "Risk group": ["High", "low", "Total"], "living_with_hiv": [1, 2, 3]}
    wide = {"year": [2001], "I": [1], "i": [2]}
    mapped = {"living_with_hiv[high]": "I", "living_with_hiv[group=low]": "i", "living_with_hiv": "I+i"}
    wanted = {("living_with_hiv", group, 2001): n for n, group in enumerate(["high", "low", "all"], 1)}
    assert figures(read(rows)) == figures(read(wide, columns=mapped)) == wanted


def test_ages_sexes_and_traits_are_read():
    table = read({"year": 2001, "age": ["15-49", "80+", "all"], "sex": "F", "town": "north", "population": 1})
    assert table.people["age"]["15-49"] == list(range(15, 50))
    assert table.people["age"]["80+"][0] == 80
    assert (table.people["sex"], table.people["town"]) == ({"female": ["female"]}, {"north": ["north"]})


def test_percent_is_read_in_each_measures_unit(file):
    text = "year,prevalence (%),incidence,art_coverage\n2001,5,2%,40%\n2002,6%,3,0.5\n"
    assert read(file(text)).values[0] == pytest.approx([0.05, 0.06, 2, 3, 0.4, 0.5])


def test_all_that_is_left_out_is_named(file):
    text = (
        "year,new_infections,deaths\n1999,1,1\n2000,2,1\n2001,,1\n2002,NA,1\n2003,5,1\n2009,6,1\nTotal,14,6\n"
    )
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        assert figures(read(file(text))) == {("new_infections", 2003): 5}
    said = " ".join(str(each.message) for each in caught)
    for part in [
        "row 8",
        "'deaths'",
        "1999 and 2009",
        "new_infections in 2000",
        "blank cells were left out, 2",
    ]:
        assert part in said


def test_replicates_are_averaged_and_a_blank_is_not_a_zero():
    rows = {
        "replicate": [0, 1, 2, 0],
        "year": 2001,
        "age": ["1", "1", "1", "2"],
        "population": [4, 8, None, 3],
    }
    with pytest.warns(InputWarning, match="blank"):
        table = read(rows)
    assert figures(table) == {("population", "1", 2001): 6, ("population", "2", 2001): 1}
    assert table.values[:, 0].var(ddof=1) / 3 == pytest.approx(np.var([4, 8], ddof=1) / 2)


def test_rows_and_measures_can_be_chosen():
    rows = {"year": 2001, "case": ["base", "high"], "population": [1, 2], "aids_deaths": 3}
    assert figures(read(rows, where={"case": "high"}, measures=["population"])) == {("population", 2001): 2}
    with pytest.raises(InputError, match="They differ in 'case': pick one with --where"):
        read(rows, measures=["population"])


def growth(_time, state):
    return 0 * state + 1


@pytest.mark.parametrize(
    "against",
    [
        lambda years: {"y0": years - 2000},
        lambda times: pd.Series(times, name="y0"),
        lambda: pd.DataFrame({"y0": range(5)}, index=range(2000, 2005)),
        lambda scenario: [{"year": scenario.to_dict()["start"] + n, "y0": n} for n in range(5)],
        lambda t: solve_ivp(growth, (0, 4), [0], t_eval=t),
        lambda t: odeint(growth, [0], t, tfirst=True),
    ],
)
def test_a_function_may_return_any_usual_table(against):
    table = read(against, columns={"population": "y0"})
    assert figures(table) == pytest.approx({("population", 2000 + n): n for n in range(5)})


def test_a_column_of_differences_lacks_the_first_year():
    table = read({"population": np.arange(5), "entries": np.array([1, 2, 3, 4])})
    assert figures(table)["entries", 2004] == 4


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (DESOLVE, {}, "no column is named for a measure. Found 'S', 'I.1'"),
        (DESOLVE, {"living_with_hiw": "A"}, "Did you mean 'living_with_hiv'"),
        (DESOLVE, {"population": "S+R"}, "there is no column 'R'"),
        (DESOLVE, {"population": "S**A"}, "Cannot read the formula"),
        (DESOLVE, {"population": "S(A)"}, "Cannot read the formula"),
        (DESOLVE, {"population": "print(S)"}, "there is no column 'print'"),
        (DESOLVE, {"population": "5"}, "names none of the table's columns"),
        (DESOLVE, {"population": "A-S"}, "is -90 in 2000"),
        (DESOLVE, {"cumulative_entries": "S"}, "row 3: .* a running total cannot fall"),
        (DESOLVE, {"population[medium]": "S"}, "say what 'medium' is"),
        ("year,prevalence\n2001,5\n", {}, "row 2: .* --column prevalence=prevalence/100"),
        ("year,population\n2001,5%\n", {}, "cannot be in percent"),
        ("year,population\n2001,many\n", {}, "row 2, column 'population': expected a number"),
        ("year,population\n2001,1\n,2\n", {}, "row 3, column 'year': expected a year"),
        ("year,population\n2001,1\n2001,1\n", {}, "row 3: row 2 has population for the same year"),
        ("year,group,population\n2001,hihg,1\n", {}, "Did you mean 'high'"),
        ("year,population\n1990,1\n2000,1\n", {}, "nothing to compare.* 1990-2000"),
        ("year,population\n2001.5,1\n2002.5,1\n", {}, "no figure at a year's end"),
        ("when,population\n2001,1\n", {}, "no column is headed year or time"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_the_cause(file, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(file(text), columns=columns)
