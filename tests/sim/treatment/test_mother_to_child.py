"""A child's risk at birth and in breastfeeding, by the mother's stage and treatment."""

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
    stages_that_hold,
    with_hiv,
)
from small_scenarios import assert_chance

STILL = stages_that_hold(0.5, 0.5)
WOMEN = {"size": [{"where": {"sex": "female"}, "value": 240_000}], "ages": [20, 29]}
OLD_INFECTIONS = {"prevalence": 1, "years_infected": [0, 1]}


def mothers(vertical, gives_birth_in=2001, steps_per_year=12, people=240_000, **keys):
    """Women who give birth in one step only, at the highest rate that a scenario allows."""
    fertility = {2000: 0, gives_birth_in: 1, gives_birth_in + 1 / steps_per_year: 0}
    keys = {"initial_infections": OLD_INFECTIONS, "steps_per_year": steps_per_year, **keys}
    women = WOMEN | {"size": [{"where": {"sex": "female"}, "value": people}]}
    births = {"fertility": [{"where": {"age": [15, 49]}, "value": fertility}]}
    return with_hiv(population=women, births=births, vertical_transmission=vertical, **keys)


def assert_children(running, chance, **where):
    children = {"age": [0, 10], **where}
    population = running.population
    assert_count(population.count(children | {"hiv": "positive"}), population.count(children), chance)


def test_the_risk_at_birth_goes_by_stage():
    running = mothers({"at_birth": [0.3, 0.6]}, cd4=STILL, steps_per_year=1, people=40_000)
    stages = courses(running)["cd4"]
    sources = running.run(2001).population.infections()["source"].dropna()
    for stage, alike in stages.groupby(stages):
        assert_chance(alike.index.isin(sources), [0.3, 0.6][stage])


def test_a_mother_infected_in_pregnancy_has_her_own_risk():
    vertical = {"at_birth": 0.3, "newly_infected": 0.7}
    running = mothers(vertical, steps_per_year=4, people=80_000, initial_infections={"prevalence": 1})
    assert_children(advance(running, 1), 0.75 * 0.7 + 0.25 * 0.3)


@pytest.mark.parametrize(("months", "risk"), [(1, 0.7), (2, 0.5), (9, 0.5), (10, 0.35)])
def test_the_risk_on_art_goes_by_when_it_began(months, risk):
    """She begins in the first month, and gives birth after this many."""
    vertical = {"at_birth": 0.9, "on_art": {"before_pregnancy": 0.35, "in_pregnancy": 0.5, "late": 0.7}}
    care = EVERYONE_KNOWS | {"treatment": {"start": AT_ONCE}}
    assert_children(
        advance(mothers(vertical, 2001 + months / 12, people=110_000, care=care), months + 1), risk
    )


@pytest.mark.parametrize(
    ("keys", "treatment"),
    [
        ({}, {"infectiousness": {"full": 0.5}}),
        ({"viral_load": {"set_point": 4, "infectiousness": {"per_log10": 2}}}, {"viral_load": {"full": 3}}),
    ],
)
def test_without_figures_for_art_it_acts_as_on_her_infectiousness(keys, treatment):
    vertical = {"at_birth": 0.6, "breastfeeding": {"years": 1, "rate": 1}}
    care = EVERYONE_TREATED | {"treatment": treatment}
    running = mothers(vertical, steps_per_year=2, people=30_000, care=care, **keys)
    assert_children(running.run(2002), 1 - 0.7 * exp(-0.5))


@pytest.mark.parametrize("steps_per_year", [1, 4])
def test_breastfeeding_goes_by_its_share_length_and_stage(steps_per_year):
    milk = {"years": 1.4, "share": by("race", a=0.6, b=1), "rate": [0.3, 0.9]}
    keys = {"cd4": STILL, "races": ["a", "b"], "people": 25_000 * steps_per_year}
    running = mothers({"at_birth": 0.1, "breastfeeding": milk}, steps_per_year=steps_per_year, **keys).run(
        2003
    )
    through_milk = 1 - np.exp(-1.4 * np.array([0.3, 0.9])).mean()
    assert_children(running, 0.1 + 0.9 * 0.6 * through_milk, race="a")
    assert_children(running, 0.1 + 0.9 * through_milk, race="b")


def test_breastfeeding_on_art_goes_by_when_it_began():
    milk = {"years": 1, "rate": 3, "on_art": {"before_pregnancy": 0.4, "later": 1}}
    care = EVERYONE_KNOWS | {"treatment": {"start": by("race", a=AT_ONCE, b={2001: 0, 2001.75: AT_ONCE})}}
    keys = {"care": care, "races": ["a", "b"], "steps_per_year": 4, "people": 80_000}
    running = mothers({"at_birth": 0, "breastfeeding": milk}, 2002, **keys).run(2003)
    assert_children(running, 1 - exp(-0.4), race="a")
    assert_children(running, 1 - exp(-1), race="b")


def test_infection_while_breastfeeding_is_one_further_chance():
    milk = {"years": 1.5, "rate": 0, "newly_infected": 0.6}
    outside = {"men": {"where": {"age": [15, 49]}, "rate": {2001: 0, 2001.5: 2, 2002: 0, 2002.5: 5}}}
    keys = {"outside": outside, "initial_infections": None, "steps_per_year": 4, "people": 40_000}
    assert_children(mothers({"at_birth": 0.9, "breastfeeding": milk}, **keys).run(2003), 0.6 * (1 - exp(-1)))


def test_breastfeeding_ends_with_the_mothers_life():
    deaths = [{"where": {"age": [15, 49]}, "value": {2001: 0, 2001.25: 1e5}}]
    vertical = {"at_birth": 0, "breastfeeding": {"years": 2, "rate": 1}}
    running = mothers(vertical, steps_per_year=4, people=40_000, deaths=deaths).run(2003)
    assert_children(running, 1 - exp(-0.5))  # she dies at the end of the second step


def test_breastfeeding_goes_on_through_a_burn_in():
    births = {"fertility": [{"where": {"age": [15, 49]}, "value": 1}]}
    vertical = {"at_birth": 0, "breastfeeding": {"years": 1.5, "rate": 0.5}}
    size = {"size": 30_000, "ages": [20, 29]}
    running = with_hiv(
        population=size, births=births, vertical_transmission=vertical, burn_in=2, steps_per_year=2
    )
    assert_children(running.run(2001), 1 - exp(-0.75), age=[2, 2])
