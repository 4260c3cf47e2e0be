"""Ageing, entry, births, deaths, moves and schedules, against known answers."""

import numpy as np
import pytest
from small_scenarios import assert_chance, assert_hazard, assert_near, model


def by_year(running, measure):
    return running.run().results().counts.groupby("year")[measure].sum()


def test_the_first_people_have_the_shares_asked_for():
    groups = {"x": [{"where": {"race": "a", "sex": "male"}, "value": 0.3}], "y": "rest"}
    size = [{"where": {"sex": "male"}, "value": 40_000}, {"where": {"sex": "female"}, "value": 60_000}]
    running = model(races={"a": 0.25, "b": 0.75}, groups=groups, population={"size": size, "ages": [20, 29]})
    picked = [{}, {"sex": "male"}, {"race": "a"}, {"group": "x"}, {"age": [20, 24]}, {"age": [30, 119]}]
    counts = [running.population.count(where) for where in picked]
    assert counts == pytest.approx([100_000, 40_000, 25_000, 3_000, 50_000, 0], abs=8)  # 8 kinds are rounded


def test_everyone_is_a_year_older_after_a_year():
    running = model()
    before = running.population.table()
    assert running.run(2001).population.table()["age"].equals(before["age"] + 1)


def test_a_life_table_is_followed_as_people_age(tmp_path):
    (tmp_path / "life.csv").write_text("sex,age,qx\nmale,60,0.1\nmale,61,0.3\nfemale,60,0.2\nfemale,61,0.2\n")
    population, deaths = {"size": 100_000, "ages": [60, 60]}, {"csv": tmp_path / "life.csv"}
    running = model(population=population, deaths=deaths, steps_per_year=1)
    men, women = (running.population.ids({"sex": sex}) for sex in ("male", "female"))
    running.run(2003)
    assert_chance(~running.population.matches(men), 1 - 0.9 * 0.7 * 0.7)
    assert_chance(~running.population.matches(women), 1 - 0.8**3)


@pytest.mark.parametrize(
    ("entry", "entrants"),
    [
        ({"count": 5000}, 25_000),
        ({"rate": 0.1, "of": "starting"}, 25_000),
        ({"rate": 0.1}, 50_000 * ((1 + 0.1 / 12) ** 60 - 1)),
    ],
)
def test_entry(entry, entrants):
    entry = entry | {"age": 0, "weights": [{"where": {"group": "x"}, "value": 4}]}
    running = model(50_000, entry=entry, groups={"x": 0.2, "y": 0.8}, initial_infections={"prevalence": 0.5})
    assert_near(by_year(running, "entries").sum(), entrants, 6)  # rounding, 60 times over
    young = running.population.table(running.population.ids({"age": [0, 14]}))
    assert_chance(young["group"] == "x", 0.5)
    assert not young["infected"].any()


def test_births_follow_the_mother():
    fertility = [{"where": {"race": "a", "age": [15, 39]}, "value": 0.4}]
    births, groups = {"fertility": fertility, "boys": 0.6}, {"x": 0.3, "y": 0.7}
    running = model(400_000, births=births, races=["a", "b"], groups=groups, steps_per_year=1)
    children = running.run(2001).population.table().query("age < 15")
    assert_near(len(children), 50_000 * 0.4, np.sqrt(50_000 * 0.4 * 0.6))
    assert set(children["race"]) == {"a"}
    assert_chance(children["sex"] == "male", 0.6)
    assert_chance(children["group"] == "x", 0.3)


def test_moves():
    moves = [{"where": {"sex": "male"}, "to": {"group": "y"}, "rate": 0.1}]
    population = model(60_000, groups={"x": 1, "y": 0}, moves=moves).run().population
    assert_hazard(population.matches(population.ids({"sex": "male"}), {"group": "y"}), 0.5)
    assert population.count({"sex": "female", "group": "y"}) == 0


@pytest.mark.parametrize(
    ("schedule", "yearly"),
    [
        ({2002: 1200, 2003.5: 2400, 2005: 0}, [1200, 1200, 1800, 2400, 0]),
        ({"linear": {2002: 0, 2004: 5760}}, [0, 1440, 4320, 5760, 5760]),
    ],
)
def test_schedules(schedule, yearly):
    assert by_year(model(entry={"count": schedule}), "entries").tolist() == pytest.approx([0, *yearly], abs=1)


def test_awareness_follows_its_schedule():
    running = model(40_000, awareness={2001: 0.2, 2002: 0.5}, initial_infections={"prevalence": 1})
    everyone = running.population.ids()
    assert_chance(running.run(2001).population.matches(everyone, {"hiv": "diagnosed"}), 0.2)
    assert_chance(running.run(2005).population.matches(everyone, {"hiv": "diagnosed"}), 0.5)


def test_counts_are_scaled_once():
    running = model(1_000_000, agents=10_000, entry={"count": 12_000}, initial_infections={"count": 50_000})
    assert by_year(running, "population").tolist() == pytest.approx(range(1_000_000, 1_060_001, 12_000))
    assert by_year(running, "living_with_hiv").tolist() == pytest.approx([50_000] * 6)
