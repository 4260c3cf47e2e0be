"""What ART does to the clocks, to CD4 stages and to mortality."""

from math import exp

import numpy as np
import pytest
from cohorts import (
    AT_ONCE,
    EVERYONE_KNOWS,
    EVERYONE_TREATED,
    assert_count,
    by,
    courses,
    stages_that_hold,
    totals,
    with_hiv,
)
from small_scenarios import assert_chance, assert_hazard

PACE = {"progression": {"full": 0.25, "partial": 0.6}, "suppression": by("sex", male=0)}
PACE_OF = {"female": 0.25, "male": 0.6}
STILL = stages_that_hold(0.3, 0.3, 0.4)
WITH_AIDS = {"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]}


def log_of(running):
    return running.population.infections().set_index("id")


@pytest.mark.parametrize("steps_per_year", [4, 12])
def test_a_clock_runs_slower(steps_per_year):
    """It is time that slows, so a Weibull clock's hazard also grows more slowly."""
    clocks, care = {"type": "weibull", "median": 2, "shape": 2}, EVERYONE_TREATED | {"treatment": PACE}
    log = log_of(with_hiv(clocks={"aids": clocks}, care=care, steps_per_year=steps_per_year).run())
    for sex, alike in log.groupby("sex", observed=True):
        past = 2001 - alike["time"] - 0.5 / steps_per_year
        assert_chance(alike["aids"].notna(), 1 - 0.5 ** (((past + 5 * PACE_OF[sex]) ** 2 - past**2) / 4))


def test_a_stopped_clock_goes_on_where_it_was():
    care = EVERYONE_TREATED | {"treatment": {"stop": {2001: 0, 2003: AT_ONCE}}}
    log = log_of(with_hiv(2000, clocks={"aids": {"type": "fixed", "years": 2}}, care=care).run())
    assert (log["aids"] - log["time"]).between(4, 4 + 1.01 / 12).all()  # they stop within a step of 2003


def test_the_clock_of_death_runs_slower():
    clocks, care = {"death": {"type": "hazards", "hazards": [1]}}, EVERYONE_TREATED | {"treatment": PACE}
    log = log_of(with_hiv(clocks=clocks, care=care, initial_infections=WITH_AIDS).run(2002))
    for sex, alike in log.groupby("sex", observed=True):
        assert_hazard(alike["died_of_aids"], 2 * PACE_OF[sex])


def test_cd4_stages_and_their_deaths_run_slower():
    cd4 = {"stages": [350, 200, 0], "progression": [0.3, 0, 0], "mortality": [0.5, 0, 0]}
    running = with_hiv(60_000, cd4=cd4, care=EVERYONE_TREATED | {"treatment": PACE}, steps_per_year=1)
    first = courses(running).query("cd4 == 0")
    stage = courses(running.run(2003))["cd4"].reindex(first.index)
    for sex, alike in stage.groupby(first["sex"], observed=True):
        left = 1 - exp(-0.8 * 3 * PACE_OF[sex])
        assert_chance(alike == 1, left * 3 / 8)
        assert_chance(alike.isna(), left * 5 / 8)


def test_cd4_recovers_by_one_stage_which_counts_after_stopping():
    stop = by("sex", male={2001: 0, 2002: AT_ONCE}, female={2001: 0, 2005: AT_ONCE})
    care = EVERYONE_KNOWS | {"treatment": {"start": AT_ONCE, "stop": stop}}
    running = with_hiv(2000, cd4=STILL | {"recovers_after": 1.5}, care=care)
    before = courses(running)
    gain = before["cd4"].astype(int) - courses(running.run())["cd4"]
    assert set(courses(running)["care"]) == {"stopped"}
    assert gain.eq((before["sex"] == "female") & (before["cd4"] > 0)).all()


@pytest.mark.parametrize("steps_per_year", [4, 12])
def test_mortality_goes_by_cd4_at_the_start_and_time_on_art(steps_per_year):
    """Stages go on falling here, and the untreated rate would spare everyone."""
    early, later = np.array([0.6, 1.0, 1.6]), np.array([0.15, 0.2, 0.3])
    mortality = [{"value": early.tolist()}, {"years_on_art": 0.5, "value": later.tolist()}]
    care = EVERYONE_KNOWS | {
        "treatment": {"start": AT_ONCE, "mortality": mortality, "progression": {"full": 1}}
    }
    cd4 = STILL | {"progression": [{"value": {2001: 0, 2001.25: 2}}]}
    running = with_hiv(60_000, cd4=cd4, care=care, steps_per_year=steps_per_year)
    running.step()
    first, began = courses(running), running.year
    died = log_of(running.run(2003))["died"]
    for stage, alike in died.groupby(first["cd4"]):
        is_early = alike < began + 0.49
        assert_hazard(is_early, 0.5 * early[stage])
        assert_hazard(alike[~is_early].notna(), (2004 - began - 0.5) * later[stage])


def test_a_table_of_mortality_takes_the_place_of_the_clock():
    care = {"initial": {"diagnosed": 1, "on_art": by("sex", male=1)}, "treatment": {"mortality": 0.4}}
    care["treatment"]["progression"] = {"full": 1}
    clocks = {"death": {"type": "hazards", "hazards": [1]}}
    counts = totals(with_hiv(clocks=clocks, care=care, initial_infections=WITH_AIDS).run(2001), "sex")
    assert_count(counts.loc[(2001, "male"), "aids_deaths"], 15_000, 1 - exp(-0.4))
    assert_count(counts.loc[(2001, "female"), "aids_deaths"], 15_000, 1 - exp(-1))


def test_at_its_full_pace_art_changes_no_clock():
    clocks = {clock: {"type": "hazards", "hazards": [1]} for clock in ("aids", "death")}
    care = EVERYONE_TREATED | {"treatment": {"progression": {"full": 1}}}
    log = log_of(with_hiv(clocks=clocks, care=care, steps_per_year=2).run(2002))
    assert_chance(log["died_of_aids"], 1 - 3 * exp(-2))
