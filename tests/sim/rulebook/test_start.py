"""The starting state: how many have HIV, and at what stage."""

import numpy as np
import pytest
from small_scenarios import assert_chance, assert_hazard, assert_near, model, scenario

import hivmix
from hivmix.agents.rng import key_for
from hivmix.agents.seeding import agents_by_cell, expected_infected
from hivmix.aggregate.plumley import project
from hivmix.rulebook.scenario import spec_of
from hivmix.rulebook.schedule import ParameterSchedule

STAGES = {"undiagnosed": 3000, "diagnosed": 6000, "aids": 11_000}
PEOPLE = 100_000


def lines(scale=1.0, **where):
    return [{"where": {"hiv": stage, **where}, "value": count * scale} for stage, count in STAGES.items()]


def stages(running, **where):
    return {stage: running.population.count({"hiv": stage, **where}) for stage in STAGES}


@pytest.mark.parametrize("given", [{"count": lines()}, {"prevalence": lines(1 / PEOPLE)}])
def test_a_run_starts_with_each_stage(given):
    assert stages(model(PEOPLE, initial_infections=given)) == STAGES


def test_stages_may_differ_by_person():
    given = {"count": [*lines(sex="male"), {"where": {"sex": "female", "hiv": "aids"}, "value": 500}]}
    running = model(PEOPLE, initial_infections=given)
    assert stages(running, sex="male") == STAGES
    assert stages(running, sex="female") == {"undiagnosed": 0, "diagnosed": 0, "aids": 500}


@pytest.mark.parametrize("conditional", [True, False])
def test_those_who_start_with_aids_die_on_their_clock_and_are_not_new_cases(conditional):
    given = {"count": lines(), "years_with_aids": [0.5, 0.5], "conditional": conditional}
    clocks = {"death": {"type": "hazards", "hazards": [0, 0, 1]}}
    running = model(PEOPLE, initial_infections=given, clocks=clocks, steps_per_year=52, end=2002)
    log = running.population.infections().dropna(subset="aids")
    assert (log["time"] <= log["aids"]).all()
    assert_chance(log["aids"] < 2000, 0.5)
    assert_hazard(~running.run().population.matches(log["id"]), 2001 - log["aids"] - 0.5 / 52)

    results = running.results()
    for table in (results.counts, results.by_cohort, results.by_age):
        by_year = table.groupby("year")[["living_with_aids", "aids_deaths", "new_aids_cases"]].sum()
        assert (by_year["living_with_aids"] + by_year["aids_deaths"].cumsum() == STAGES["aids"]).all()
        assert not by_year["new_aids_cases"].any()


def test_those_who_start_diagnosed_count_towards_awareness():
    assert stages(model(PEOPLE, initial_infections={"count": lines()}, awareness=0.6).run()) == STAGES
    with pytest.warns(hivmix.InputWarning, match="about 2,100 of those given as undiagnosed"):
        people = model(PEOPLE, initial_infections={"count": lines()}, awareness=0.9).population
    assert_chance(
        people.matches(people.ids({"hiv": ["undiagnosed", "diagnosed"]}), {"hiv": "diagnosed"}), 0.9
    )


def test_a_total_beside_its_parts_is_warned_of():
    given = {"prevalence": [{"value": 0.1}, {"where": {"hiv": "aids"}, "value": 0.01}]}
    with pytest.warns(hivmix.InputWarning, match="the other stages are added to it"):
        assert model(1000, initial_infections=given).population.count({"hiv": "positive"}) == 110


def test_stages_that_outnumber_the_people_are_refused():
    with pytest.raises(hivmix.InputError, match="prevalence: this is more people than there are"):
        model(initial_infections={"prevalence": lines(1 / 15_000)})


@pytest.mark.parametrize("keys", [{"initial_infections": {"count": lines()}}, {"half_step_correction": True}])
def test_the_cohort_model_refuses_what_it_cannot_follow(keys):
    with pytest.raises(hivmix.InputError, match="run the agents"):
        project(scenario(PEOPLE, **keys))


def sparse(key, value):
    """10,000 people inject, in 40 strata of 50 ages."""
    keys = {
        "races": list("abcd"),
        "groups": {"pwid": 0.01, "other": "rest"},
        "traits": {"region": list("vwxyz")},
    }
    given = {key: [{"where": {"group": "pwid"}, "value": value}]}
    return hivmix.Scenario(scenario(1_000_000, agents=2500, initial_infections=given, **keys))


@pytest.mark.parametrize(("key", "value"), [("prevalence", 0.4), ("count", 4000)])
def test_first_infections_are_not_lost_among_more_kinds_than_agents(key, value):
    running = hivmix.Model(sparse(key, value), seed=1)
    assert running.population.count({"hiv": "positive"}) * running.scale == 4000


@pytest.mark.parametrize("agents", [70, 300, 600])
def test_first_infections_are_right_on_average_with_any_number_of_agents(agents):
    start = ParameterSchedule(spec_of(sparse("count", 4000))).start.with_agents(agents)
    occupied = start.people.any(axis=0)
    start = start._replace(people=start.people[:, occupied], infected=start.infected[:, occupied])
    draws = [
        expected_infected(start, agents_by_cell(start.people, key_for(n))).sum()
        for n in range(600_000 // agents)
    ]
    assert_near(np.mean(draws), 0.004 * agents, np.std(draws) / len(draws) ** 0.5 + 1e-9)


def test_a_prevalence_of_one_is_everyone_however_they_round():
    given = {"prevalence": [{"value": 0.1}, {"where": {"age": [20, 26]}, "value": 1}]}
    people = model(1234, agents=777, initial_infections=given).population
    assert people.count({"age": [20, 26], "hiv": "negative"}) == 0


@pytest.mark.parametrize("kind", ["agents", "aggregate"])
def test_entrants_follow_a_schedule_of_shares(kind):
    keys = {"groups": {"pwid": {2000: 0.01, 2003: 0.2}, "other": "rest"}, "entry": {"count": 1200}}
    entries = hivmix.run(scenario(10_000, **keys), model=kind).summary("entries", where={"group": "pwid"})
    assert entries["mean"].tolist() == pytest.approx([0, 12, 12, 240, 240, 240], abs=12)  # within 1 a step
