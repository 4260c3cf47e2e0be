"""The equations' results are like the agents', and say what they leave out."""

import re
import runpy
import warnings
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from key_cases import Run
from small_scenarios import EVERY_FEATURE, scenario

import hivmix
from hivmix.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")
TOPICS = sorted(Path(__file__).parents[2].glob("scenario/schema_walk/cases/*.py"))
CASES = [case for topic in TOPICS for case in runpy.run_path(str(topic))["CASES"]]
NOT_FOR_EQUATIONS = "|".join(
    [
        r"Spec\.(agents|seed|replicates|skip_replicates|model|aggregate_model)",  # what is run
        r".*(steps_per_year|half_step_correction|Clock\.starts)",  # equations have no step
        r"Spec\.(title|note|not_modelled|not_saved|observed|economics|results_.*)",  # no rules
        r"(Economics|Costs|DisabilityWeights|ObservedCounts).*",
        r"InterventionSpec\.(name|cost_.*)",  # in the table of coverage
        r"(?!Weibull).*Clock\.(where|from|cohorts_from|age_at_infection|never)",  # all clocks share these
        r"Spec.traits|LastingLayer.degree_over|CoupleLine.(value|times)|Pair.roles",  # no HIV: see SAME below
    ]
)
COUPLES = {"type": "lasting", "degree": 0.5, "duration": 2, "beta": 1}
MEN = {"sex": "male"}
SAME = {
    "degree_over": (
        COUPLES | {"where": {"role": "receptive"}, "degree_over": "everyone"},
        COUPLES | {"where": {"role": "receptive"}, "degree": 0.5 / 0.7},
    ),
    "durations by couple": (COUPLES | {"duration": [{"value": 8}, {"either": MEN, "times": 0.25}]}, COUPLES),
    "roles": (
        COUPLES | {"pairs": {"men": {"among": MEN, "roles": "role"}}},
        COUPLES | {"pairs": {"men": {"between": [MEN | {"role": "insertive"}, MEN | {"role": "receptive"}]}}},
    ),
}


@cache
def everything():
    changes = {"steps_per_year": 12, "interventions": [{"type": "art", "coverage": 0.5}], "end": 2002}
    return hivmix.run(EVERY_FEATURE, model="pairs", per="quarter", by="age", set=changes)


def outcome(given):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        results = hivmix.run(given, model="pairs")
    assert {each.category for each in raised} <= {hivmix.InputWarning}
    return results.by_age, any("the equations " in str(each.message) for each in raised)


_BASES = {}


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if not re.fullmatch(NOT_FOR_EQUATIONS, case.key)],
    ids=lambda case: case.key,
)
def test_a_key_changes_the_equations_or_they_name_what_they_leave_out(case):
    after, is_named = outcome(Run(case.base, case.change).scenario)
    if not is_named:
        if id(case.base) not in _BASES:
            _BASES.clear()
            _BASES[id(case.base)] = outcome(Run(case.base).scenario)
        before, is_named = _BASES[id(case.base)]
        assert is_named or not before.round(6).equals(after.round(6))


@pytest.mark.parametrize("case", SAME)
def test_two_ways_of_writing_a_layer_give_the_same(case):
    given = scenario(
        end=2001,
        traits={"role": {"insertive": 0.3, "receptive": 0.7}},
        initial_infections={"prevalence": 0.2},
    )
    first, second = (outcome(given | {"layers": {"main": layer}})[0] for layer in SAME[case])
    assert first["new_infections"].sum() == pytest.approx(second["new_infections"].sum(), 1e-4)


def test_the_tables_have_the_agents_columns():
    agents = hivmix.run(everything().scenario, threads=1)
    for table in ("counts", "by_age", "by_route", "breakdown", "coverage"):
        assert list(getattr(everything(), table)) == list(getattr(agents, table))
    labels = ["year", "race", "group", "sex"]
    pd.testing.assert_frame_equal(everything().counts[labels], agents.counts[labels])


def test_the_counts_add_up():
    results = everything()
    years = results.counts.groupby("year").sum(numeric_only=True)
    deaths_with_hiv = years["aids_deaths"] + years["other_deaths_with_hiv"]
    change = years["entries"] - deaths_with_hiv - years["deaths_without_hiv"]
    assert years["population"].diff()[1:].tolist() == pytest.approx(change[1:].tolist())
    infected = years["new_infections"] - deaths_with_hiv
    assert years["living_with_hiv"].diff()[1:].tolist() == pytest.approx(infected[1:].tolist())
    for table in (results.by_age, results.by_route, results.breakdown):
        assert table["new_infections"].sum() == pytest.approx(years["new_infections"].sum())


def test_everyone_is_a_year_older_each_year():
    given = scenario(
        1000, population={"size": 1000, "ages": [20, 20]}, entry={"age": 15, "count": 100}, end=2002
    )
    last = hivmix.run(given, model="aggregate").by_age.query("year == 2002 and population > 0")
    assert last.groupby("age")["population"].sum().to_dict() == pytest.approx({15: 100, 16: 100, 22: 1000})


def test_what_is_left_out_is_named_with_its_line(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(
        "extends: simple\nend: 2001\ninterventions:\n  - {type: condoms, coverage: 0.1, reach: peers}\n"
    )
    with pytest.warns(
        hivmix.InputWarning, match=r"line 4: interventions.0.reach: the equations reach people at random"
    ):
        hivmix.run(path, model="pairs")


@pytest.mark.parametrize(
    ("name", "changes", "is_his"),
    [
        ("plumley-middle", {}, True),
        ("plumley-middle", {"steps_per_year": 2}, True),
        ("plumley-middle", {"aggregate_model": None}, True),  # as the first release saved it
        ("plumley-middle", {"aggregate_model": "compartments"}, False),
        ("simple", {"steps_per_year": 1}, False),
    ],
)
def test_plumleys_scenarios_keep_his_model(name, changes, is_his, tmp_path):
    results = hivmix.run(name, model="aggregate", set=changes | {"end": 1982 if "plumley" in name else 2001})
    saved = {path.stem for path in results.save(tmp_path / "run").glob("by_*.csv")}
    assert ("by_age" not in saved) == is_his  # age plays no part in his scenarios


def test_where_his_model_cannot_follow_a_scenario_the_run_says_so():
    with pytest.warns(hivmix.InputWarning, match="interventions: the cohort model cannot follow this"):
        hivmix.run("plumley-middle", model="aggregate", until=1982, set={"interventions": [{"type": "art"}]})


def test_the_command_gives_r0_and_a_folder_that_repeats_the_run(tmp_path, capsys):
    assert main(["run", "simple", "--model", "pairs", "--until", "2002", "--out", str(tmp_path / "run")]) == 0
    assert "R0 is 1.4" in " ".join(capsys.readouterr().out.split())
    saved = hivmix.load(tmp_path / "run")
    assert saved.model == "pairs"
    pd.testing.assert_frame_equal(hivmix.run(tmp_path / "run").counts, saved.counts, check_dtype=False)
