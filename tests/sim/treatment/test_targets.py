"""Targets are met within a point at each year's end, or the run says why not."""

import re
import warnings
from math import exp

import numpy as np
import pytest
from cohorts import assert_count, by, courses, totals
from small_scenarios import assert_chance, model

import hivmix

pytestmark = pytest.mark.filterwarnings("error:.*care\\.(targets|initial)")
STATES = ["living_with_hiv", "diagnosed", "on_art", "suppressed"]
GOAL = {"diagnosed": 0.8, "on_art": 0.7, "suppressed": 0.9}


def epidemic(targets=None, people=10_000, care=(), **keys):
    """People come, are infected, stop ART and die, so that a target must be met anew at each step."""
    care = {"treatment": {"stop": 0.2, "failure": 0.2}, "targets": targets, **dict(care)}
    usual = {"cd4": "spectrum", "deaths": 0.02, "entry": {"rate": 0.04}, "outside": {"abroad": {"rate": 0.1}}}
    usual |= {"initial_infections": {"prevalence": 0.4, "years_infected": [0.2] * 5}, "steps_per_year": 4}
    return model(people, care=care, **usual | keys)


def cascade(counts):
    """Return each state as a share of the one before."""
    return counts[STATES[1:]] / counts[STATES[:-1]].to_numpy()


def within_a_point(shares):
    return pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"steps_per_year": 1},
        {"steps_per_year": 12, "half_step_correction": True},
        {"burn_in": 3},
        {"cd4": None, "clocks": {"aids": {"type": "hazards", "hazards": [0.1]}}},
        {"care": {"linkage": {"rate": 0.1}, "testing": {"rate": 0.1, "never": 0.5, "window": 0.1}}},
    ],
    ids=["quarters", "years", "half steps", "burn-in", "clocks", "reluctance"],
)
def test_steady_shares_hold_from_the_start(keys):
    shares = cascade(totals(epidemic(GOAL, **keys).run()))
    assert shares.to_numpy() == within_a_point(np.tile([0.8, 0.7, 0.9], (6, 1)))


@pytest.mark.parametrize("burn_in", [0, 2])
def test_a_goal_is_approached_in_a_line_from_where_things_stand(burn_in):
    targets = {"from": 2002} | {state: {2005: 0.95} for state in GOAL}
    care = {"testing": {"rate": 0.2}, "treatment": {"start": 0.5, "suppression": 0.6, "years_to_suppress": 0}}
    shares = cascade(totals(epidemic(targets, care=care, end=2007, burn_in=burn_in).run()))
    assert (shares.loc[2001] < 0.75).all()
    assert shares.loc[2005:].to_numpy() == within_a_point(0.95)
    assert shares.loc[2001:2005].to_numpy() == within_a_point(np.linspace(shares.loc[2001], 0.95, 5))


def test_yearly_figures_rise_and_fall():
    figures = {
        "diagnosed": {2000: 0.6, 2002: 0.9, 2004: 0.85},
        "on_art": {2000: 0.9, 2001: 0.3, 2003: 0.7},
        "suppressed": {2000: 0.5, 2002: 0.95, 2003: 0.2},
    }
    shares = cascade(totals(epidemic(figures).run()))
    for state, points in figures.items():
        line = np.interp(shares.index, list(points), list(points.values()))
        assert shares[state].to_numpy() == within_a_point(line)


@pytest.mark.parametrize(
    "targets",
    [
        {"on_art": {"share": 0.6, "of": "living_with_hiv"}},
        {"suppressed": {"share": 0.6, "of": "living_with_hiv"}},
        {"diagnosed": 0.8, "suppressed": {"share": 0.6, "of": "diagnosed"}},
        {"diagnosed": 0.9, "on_art": 0.8, "suppressed": {"share": 0.6, "of": "living_with_hiv"}},
    ],
)
def test_a_share_of_an_earlier_state_brings_people_through_those_between(targets):
    counts, (state, target) = totals(epidemic(targets).run(2003)), list(targets.items())[-1]
    assert (counts[state] / counts[target["of"]]).to_numpy() == within_a_point(0.6)


def test_counts_are_of_real_people_in_each_lines_group():
    on_art = by("sex", male={2000: 50_000, 2004: 130_000}, female=100_000)
    targets = {"diagnosed": {"count": {2000: 300_000, 2005: 400_000}}, "on_art": {"count": on_art}}
    counts = totals(epidemic(targets, 1_000_000, agents=10_000).run(), "sex")
    expected = np.array([[50, 70, 90, 110, 130, 130], [100] * 6]).T * 1000
    assert counts["on_art"].unstack()[["male", "female"]].to_numpy() == pytest.approx(expected, abs=100)
    diagnosed = counts["diagnosed"].groupby("year").sum().to_numpy()
    assert diagnosed == pytest.approx(np.linspace(300_000, 400_000, 6), abs=100)


def test_a_table_gives_targets_by_year_sex_and_age(tmp_path):
    shares = {("male", "15-34"): 0.3, ("male", "35+"): 0.5, ("female", "15-34"): 0.4, ("female", "35+"): 0.6}
    rows = [
        f"{sex},{age},{year},{share + 0.05 * (year - 2000)}"
        for (sex, age), share in shares.items()
        for year in (2000, 2005)
    ]
    (tmp_path / "art.csv").write_text("\n".join(["sex,age,year,value", *rows]))
    running = epidemic({"diagnosed": 0.9, "on_art": {"csv": str(tmp_path / "art.csv")}}).run()
    ages = running.results().by_age
    counts = ages.groupby(["sex", np.where(ages["age"] < 35, "15-34", "35+"), "year"], observed=True)[
        STATES
    ].sum()
    for group, share in shares.items():
        assert cascade(counts).loc[group, "on_art"].to_numpy() == within_a_point(share + 0.05 * np.arange(6))


def test_rates_go_on_for_those_without_a_target_and_after_the_last_year():
    care = {"testing": {"rate": 0.5}, "targets": {"diagnosed": by("sex", male=0.2), "until": 2002}}
    counts = totals(model(40_000, care=care, initial_infections={"prevalence": 1}).run(2003), "sex")[
        "diagnosed"
    ]
    assert counts[2002, "male"] == 4000
    assert_count(counts[2002, "female"], 20_000, 1 - exp(-1))
    assert_count(counts[2003, "male"] - 4000, 16_000, 1 - exp(-0.5))


def test_at_least_only_makes_up_what_the_rates_leave():
    figures = {2000: 0.1, 2001: 0.4}
    targets = {"diagnosed": by("sex", male=figures, female=figures), "at_least": True}
    care = {"testing": {"rate": by("sex", male=0.1, female=1)}, "targets": targets}
    counts = totals(model(20_000, care=care, initial_infections={"prevalence": 1}).run(2001), "sex")[
        "diagnosed"
    ]
    assert counts[2001, "male"] == 4000
    assert_count(counts[2001, "female"] - 1000, 9000, 1 - exp(-1))


def test_rates_say_who_comes_first():
    care = {"testing": {"rate": by("sex", male=0.01, female=0.02)}}
    care["targets"] = {"diagnosed": {2000: 0, 2001: 0.625}}  # 1/2 of men and 1/4 of women are left
    cases = courses(model(20_000, care=care, initial_infections={"prevalence": 1}).run(2001))
    for sex, share in (("male", 0.5), ("female", 0.75)):
        assert_chance(cases.loc[cases["sex"] == sex, "care"] == "diagnosed", share)


def test_the_initial_state_is_met_and_then_left_to_the_rates():
    shares = cascade(totals(epidemic(care={"initial": GOAL}).run(2001)))
    assert shares.loc[2000].to_dict() == within_a_point(GOAL)
    assert (shares.loc[2001] < shares.loc[2000] - 0.05).all()


def test_an_initial_state_leads_into_later_targets():
    running = epidemic({"on_art": {2002: 0.3}, "from": 2001}, care={"initial": GOAL}).run(2003)
    assert cascade(totals(running))["on_art"].to_numpy() == within_a_point([0.7, 0.5, 0.3, 0.3])


@pytest.mark.parametrize(
    ("targets", "keys", "reason"),
    [
        ({"diagnosed": 1}, {"care": {"testing": {"window": 0.5}}}, "diagnosed.*too lately"),
        ({"diagnosed": {2000: 0.9, 2001: 0.2}}, {}, "diagnosed.*cannot be undone"),
        (GOAL, {"care": {"treatment": {"eligible_below": 200}}}, "on_art.*eligible"),
        ({"on_art": {"count": 9000}}, {}, "on_art.*are living with HIV"),
        ({"diagnosed": 0.5, "on_art": {"count": 3000}}, {}, "on_art.*Too few are diagnosed"),
        ({"on_art": 0.1, "suppressed": {"count": 3000}}, {}, "suppressed.*Too few are on ART"),
        (GOAL, {"interventions": [{"type": "art"}]}, "on_art.*A programme of ART"),
        (GOAL, {"people": 30}, "too few agents"),
    ],
)
def test_a_miss_is_explained(targets, keys, reason):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        epidemic(targets, **keys).run(2001)
    said = "\n".join(str(each.message) for each in caught)
    assert re.search(reason, said), said


def test_a_target_sees_those_whom_the_one_before_has_just_diagnosed():
    targets = {"diagnosed": 0.8, "on_art": [{"where": {"hiv": ["diagnosed", "aids"]}, "value": 0.5}]}
    assert cascade(totals(epidemic(targets).run(2002)))["on_art"].to_numpy() == within_a_point(0.5)


def test_a_state_that_initial_leaves_out_is_that_of_its_target():
    running = epidemic({"on_art": 0.5}, care={"initial": {"diagnosed": 0.8}}).run(2001)
    assert cascade(totals(running)).loc[2000].tolist()[:2] == within_a_point([0.8, 0.5])


def test_a_share_of_nobody_begins_at_its_figure():
    goal = {"from": 2001, **{name: {2005: 0.9} for name in GOAL}}
    shares = cascade(totals(epidemic(goal).run()))
    assert shares.loc[2001:, "suppressed"].to_numpy() == within_a_point([0.9] * 5)


WOMEN, MEN = {"sex": "female"}, {"sex": "male"}
YOUNG, OLD = {"age": [0, 34]}, {"age": [35, 119]}


@pytest.mark.parametrize(
    ("lines", "women"),
    [
        (
            [
                ({}, {2001: 1000, 2002: 1500}),
                (WOMEN, {2003: 1200, 2004: 1500}),
                (MEN, {2003: 800, 2004: 1000}),
            ],
            1500,
        ),
        (
            [({}, {2003: 2000, 2004: 2500}), (YOUNG, {2001: 400, 2002: 500}), (OLD, {2001: 600, 2002: 1000})],
            None,
        ),
        ([(WOMEN, {2001: 700, 2004: 1600}), ({}, {2001: 1000, 2004: 2500})], 1600),
    ],
    ids=["split later", "pooled later", "a total with a part"],
)
@pytest.mark.parametrize("since", [{}, {"from": 2001}])
def test_a_register_may_divide_people_in_several_ways(lines, women, since):
    count = [{"where": where, "value": value} for where, value in lines]
    run = epidemic({"on_art": {"count": count}, **since}).run()
    assert totals(run).loc[2001:, "on_art"].tolist() == pytest.approx([1000, 1500, 2000, 2500, 2500], abs=2)
    last = run.results().counts.query("year == 2004 and sex == 'female'")
    assert women is None or last["on_art"].sum() == women


def test_shares_by_sex_take_over_from_one_for_everyone():
    share = [
        {"value": {2001: 0.8, 2002: 0.8}},
        {"where": WOMEN, "value": {2004: 0.6}},
        {"where": MEN, "value": {2004: 0.6}},
    ]
    shares = cascade(totals(epidemic({"from": 2001, "diagnosed": 0.9, "on_art": share}).run()))
    assert shares.loc[2001:, "on_art"].to_numpy() == within_a_point([0.8, 0.8, 0.7, 0.6, 0.6])


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ([({}, 100), (WOMEN, 150)], "come to 50 more"),
        ([(YOUNG, 100), (WOMEN, 150)], "only some of its people"),
    ],
)
def test_counts_that_do_not_fit_together_are_refused(lines, fault):
    with pytest.raises(hivmix.InputError, match=fault):
        epidemic({"on_art": {"count": [{"where": where, "value": value} for where, value in lines]}})


@pytest.mark.parametrize(
    ("care", "fault"),
    [
        ({"testing": {"rate": 1}, "treatment": {"start": {2003: 1}}}, "acts from 2001, not 2003"),
        ({"treatment": {"start": {2000: 1, 2003: 0}}, "targets": GOAL}, "on_art is still met"),
        ({"targets": {"diagnosed": 0.9, "on_art": {2001: 0.9, 2002: 0.3}, "at_least": True}}, "this falls"),
    ],
)
@pytest.mark.filterwarnings("default")
def test_a_schedule_that_would_not_act_as_it_reads_is_warned_of(care, fault):
    with pytest.warns(hivmix.InputWarning, match=fault):
        epidemic(care=care, people=1000)
