"""Each transition of the care continuum, against its closed form."""

from math import exp

import numpy as np
import pytest
from cohorts import (
    AT_ONCE,
    EVERYONE_KNOWS,
    EVERYONE_TREATED,
    advance,
    assert_count,
    by,
    courses,
    markov,
    newly_infected,
    stages_that_hold,
    totals,
    with_hiv,
)
from scipy.integrate import quad
from small_scenarios import assert_chance, assert_hazard, assert_near

steps = pytest.mark.parametrize("steps_per_year", [1, 12])
STILL = stages_that_hold(0.25, 0.25, 0.25, 0.25)


@steps
def test_testing_by_rate_by_interval_and_never(steps_per_year):
    testing = {
        "rate": by("group", rate=0.4, both=0.4, some=0.8),
        "every": by("group", interval=5, both=5, some=5),
        "never": by("group", some=0.4),
    }
    groups = ["rate", "interval", "both", "some"]
    running = with_hiv(60_000, groups=groups, care={"testing": testing}, steps_per_year=steps_per_year)
    counts = totals(running.run(2002), "group")
    expected = [1 - exp(-0.8), 0.4, 1 - 0.6 * exp(-0.8), 0.6 * (1 - 0.6 * exp(-1.6))]
    for group, share in zip(groups, expected, strict=True):
        assert_count(counts.loc[(2002, group), "diagnosed"], 15_000, share)
    assert counts["new_diagnoses"].sum() == counts.loc[2002, "diagnosed"].sum()


@pytest.mark.parametrize("steps_per_year", [2, 12])
def test_no_test_finds_an_infection_in_its_window(steps_per_year):
    """Infections fall in the middle of a step, and regular tests at the ends of steps."""
    testing = {"rate": by("sex", male=3), "every": by("sex", female=1), "window": 0.5}
    running = newly_infected(40_000, care={"testing": testing}, steps_per_year=steps_per_year)
    counts, detectable = totals(running.run(2001), "sex").loc[2001], 1 - 0.5 / steps_per_year - 0.5
    assert_count(counts.loc["male", "diagnosed"], 20_000, 1 - exp(-3 * detectable))
    assert_count(counts.loc["female", "diagnosed"], 20_000, 0.5)


@pytest.mark.parametrize(("symptoms", "share"), [(None, 1), (0.7, 1 - exp(-0.7))])
def test_symptoms_bring_even_those_who_never_test(symptoms, share):
    first = {"prevalence": [{"where": {"sex": "male", "hiv": "aids"}, "value": 1}, *by("sex", female=1)]}
    care = {"testing": {"rate": 5, "never": 1, "symptoms": symptoms}, "initial": {"diagnosed": 0}}
    counts = totals(with_hiv(initial_infections=first, care=care).run(2001), "sex")["diagnosed"]
    assert counts[2000].sum() == counts[2001, "female"] == 0
    assert_count(counts[2001, "male"], 15_000, share)


def test_testing_goes_by_cd4_stage():
    care = {"testing": {"rate": [0.4, 0.8, 1.2, 1.6], "symptoms": 0}}
    for stage, alike in courses(with_hiv(60_000, cd4=STILL, care=care).run(2001)).groupby("cd4"):
        assert_hazard(alike["care"] == "diagnosed", 0.4 * (stage + 1))


@steps
def test_the_whole_continuum_is_a_markov_chain(steps_per_year):
    rates = {"start": 1.5, "suppression": 0.6, "stop": 0.5, "restart": 0.7, "years_to_suppress": 0}
    care = {"testing": {"rate": 0.7}, "linkage": {"at_once": 0.4, "rate": 0.6}, "treatment": rates}
    chain = {
        ("undiagnosed", "unlinked"): 0.7 * 0.6,
        ("undiagnosed", "linked"): 0.7 * 0.4,
        ("unlinked", "linked"): 0.6,
        ("linked", "treated"): 1.5,
        ("treated", "stopped"): 0.5,
        ("stopped", "treated"): 0.7,
    }
    running = with_hiv(60_000, care=care, steps_per_year=steps_per_year).run(2003)
    cases, shares = courses(running), markov(chain, {"undiagnosed": 1}, 3)
    shares["suppressed"], shares["on_art"] = 0.6 * shares["treated"], 0.4 * shares["treated"]
    for state in ("undiagnosed", "suppressed", "on_art", "stopped"):
        assert_chance(cases["care"] == state, shares[state])
    for state, is_linked in (("linked", True), ("unlinked", False)):
        assert_chance((cases["care"] == "diagnosed") & (cases["is_linked"] == is_linked), shares[state])
    counted = totals(running).loc[2003, ["diagnosed", "on_art", "suppressed"]].tolist()
    states = cases["care"].value_counts()[["suppressed", "on_art", "stopped", "diagnosed"]].cumsum()
    assert counted == states[["diagnosed", "on_art", "suppressed"]].tolist()


@steps
def test_failure_and_resuppression(steps_per_year):
    rates = {"failure": by("sex", male=0.8, female=0.3), "resuppression": by("sex", female=0.9)}
    care = EVERYONE_TREATED | {"treatment": rates | {"suppression": by("sex", female=0)}}
    counts = totals(with_hiv(care=care, steps_per_year=steps_per_year).run(2001), "sex")["suppressed"]
    assert counts[2000].to_dict() == {"male": 15_000, "female": 0}
    assert_count(counts[2001, "male"], 15_000, exp(-0.8))
    assert_count(counts[2001, "female"], 15_000, 0.9 / 1.2 * (1 - exp(-1.2)))


@steps
def test_suppression_comes_after_its_delay(steps_per_year):
    care = EVERYONE_KNOWS | {"treatment": {"start": 1, "years_to_suppress": 0.4}}
    counts = totals(with_hiv(care=care, steps_per_year=steps_per_year).run(2001)).loc[2001]
    assert_count(counts["on_art"], 30_000, 1 - exp(-1))
    assert_count(counts["suppressed"], 30_000, 1 - exp(-0.6))


def test_years_on_art_are_the_area_under_its_curve():
    care = EVERYONE_KNOWS | {"treatment": {"start": 0.5}}
    years = totals(with_hiv(care=care, steps_per_year=52).run(2002))["person_years_on_art"].sum()
    mean, square = (quad(lambda t, k=k: 0.5 * exp(-0.5 * t) * (2 - t) ** k, 0, 2)[0] for k in (1, 2))
    assert_near(years, 30_000 * mean, np.sqrt(30_000 * (square - mean**2)))


def test_guidelines_change_by_year():
    guidelines = {2000: 0, 2002: 200, 2003: 350, 2005: "all"}
    care = EVERYONE_KNOWS | {"treatment": {"start": 0.5, "eligible_below": guidelines}}
    running = with_hiv(48_000, cd4=STILL, care=care, steps_per_year=4)
    assert set(courses(running.run(2001))["care"]) == {"diagnosed"}
    assert set(courses(running.run(2004)).query("care != 'diagnosed'")["cd4"]) == {2, 3}
    for stage, alike in courses(running.run(2005)).groupby("cd4"):
        assert_hazard(alike["care"] != "diagnosed", 0.5 * [1, 1, 3, 4][stage])


def test_guidelines_do_not_limit_a_return():
    rates = {"start": AT_ONCE, "eligible_below": {2001: "all", 2002: 0}, "restart": 0.6}
    care = EVERYONE_KNOWS | {"treatment": rates | {"stop": {2001: 0, 2002: AT_ONCE, 2003: 0}}}
    counts = totals(with_hiv(cd4=STILL, care=care, steps_per_year=1).run(2003))["on_art"]
    assert counts[2001] == 30_000
    assert_count(counts[2003] - counts[2002], 30_000 - counts[2002], 1 - exp(-0.6))


def test_those_who_know_at_the_start_are_linked_as_others_are():
    care = {"linkage": {"at_once": 0.3}, "treatment": {"start": AT_ONCE}}
    knows = {"prevalence": [{"where": {"hiv": "diagnosed"}, "value": 1}]}
    for keys in ({"care": care | EVERYONE_KNOWS}, {"initial_infections": knows}, {"awareness": 1}):
        cases = courses(advance(with_hiv(20_000, **{"care": care, **keys}), 3))
        assert_chance(cases["care"] != "diagnosed", 0.3)
