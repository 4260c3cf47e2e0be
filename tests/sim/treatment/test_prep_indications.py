"""Who has an indication for PrEP. All who have one start at once here, and stop as it lapses."""

from math import exp

import numpy as np
import pytest
from cohorts import LAYERS, MEN_HAVE_HIV, advance, assert_count, by, on_prep, totals
from small_scenarios import assert_chance, assert_hazard, model

kinds = pytest.mark.parametrize("kind", LAYERS)
HALF_PROTECTED = {"protection": {"use": 0.5}}


def indicated(kind, *indications, acts=2, layer=(), prep=(), people=30_000, **keys):
    often = {"acts": {"sex": acts}} if kind == "lasting" else {"rate": acts}
    prep = {"uptake": 1000, "efficacy": 1, "test_every": 0, "indications": list(indications), **dict(prep)}
    layers = {"main": LAYERS[kind] | often | dict(layer)} | keys.pop("layers", {})
    return model(people, layers=layers, transmission={"per_act": {"sex": 0}}, prep=prep, **keys)


def uses(running, **where):
    """Tell whether each woman who has acts is on PrEP."""
    population = running.population
    women = population.ids({"sex": "female", **where})
    return np.isin(
        women[population.degree(women) > 0] if len(population.partnerships()) else women, on_prep(running)
    )


@kinds
@pytest.mark.parametrize(
    ("indication", "layer", "share"),
    [
        ({}, HALF_PROTECTED, 1 - exp(-1)),
        ({"unprotected": True}, HALF_PROTECTED, 1 - exp(-0.5)),
        ({"unprotected": True}, {"protection": {"always": 0.3, "never": 0.7}}, None),
    ],
    ids=["any act", "unprotected", "couples' habits"],
)
def test_an_act_within_half_a_year(kind, indication, layer, share):
    share = share or {"lasting": 0.7 * (1 - exp(-1)), "one-off": 1 - exp(-0.7)}[kind]
    assert_chance(uses(advance(indicated(kind, indication, layer=layer), 8)), share)


@kinds
def test_the_first_people_have_a_past_of_acts(kind):
    running = indicated(kind, {}, prep={"within": 0.5})
    for steps in (1, 2, 2):
        assert_hazard(uses(advance(running, steps)), 1)


@kinds
def test_a_persons_own_habit_counts_with_their_partners(kind):
    layer = {"protection": {"always": 0.25, "habit_of": "person"}}
    share = {"lasting": 0.75**2 * (1 - exp(-1)), "one-off": 0.75 * (1 - exp(-0.75))}[kind]
    assert_chance(uses(advance(indicated(kind, {"unprotected": True}, layer=layer), 8)), share)


@kinds
def test_the_more_careful_partner_protects_the_act(kind):
    layer = {"protection": {"use": by("sex", male=0.5)}}
    assert_hazard(uses(advance(indicated(kind, {"unprotected": True}, layer=layer), 8)), 0.5)


@kinds
def test_any_one_line_is_enough_in_its_own_layers_and_for_its_own_people(kind):
    lines = {"layers": "main", "where": {"race": "a"}}, {"layers": "other", "where": {"sex": "female"}}
    layers = {name: LAYERS["one-off"] | {"rate": 0.5} for name in ("other", "unlisted")}
    running = advance(
        indicated(kind, *lines, acts=1, prep={"within": 1}, layers=layers, races=["a", "b"]), 14
    )
    assert_hazard(uses(running, race="a"), 1.5)
    assert_hazard(uses(running, race="b"), 0.5)
    assert not np.isin(running.population.ids({"sex": "male", "race": "b"}), on_prep(running)).any()


def test_a_contact_counts_if_any_of_its_acts_is_unprotected():
    layer = HALF_PROTECTED | {"acts_per_contact": 2}
    assert_hazard(uses(advance(indicated("one-off", {"unprotected": True}, layer=layer), 8)), 1 - exp(-1))


def test_a_kind_of_partner():
    running = advance(indicated("lasting", {"partner": {"race": "a"}}, races={"a": 0.6, "b": 0.4}), 8)
    assert_chance(uses(running), 0.6 * (1 - exp(-1)))


def test_a_partner_who_has_disclosed():
    keys = {"initial_infections": MEN_HAVE_HIV, "care": {"initial": {"diagnosed": 0.8}}}
    layer, prep = {"disclosure": {"new_partners": 0.75, "acts": 0.5}}, {"where": {"sex": "female"}}
    running = indicated("lasting", {"disclosed": True}, acts=4, layer=layer, prep=prep, **keys)
    assert_chance(uses(advance(running, 8)), 0.6 * (1 - exp(-1)))


@pytest.mark.parametrize(
    ("testing", "share"), [({"rate": 0.5}, exp(-0.5)), ({"every": 2}, 0.5), ({"rate": 12, "never": 0.4}, 0.4)]
)
@pytest.mark.parametrize("steps", [2, 18])
def test_a_partner_who_has_not_been_tested_lately(testing, share, steps):
    prep = {"where": {"sex": "female"}, "within": 1 / 12}
    running = indicated("lasting", {"partner_untested": 1}, acts=1200, prep=prep, care={"testing": testing})
    assert_chance(uses(advance(running, steps)), share)


def test_tests_from_before_the_start_are_recalled_at_their_rate_when_steps_are_long():
    prep, keys = {"where": {"sex": "female"}, "within": 0.5}, {"care": {"testing": {"rate": 1}}}
    running = indicated("lasting", {"partner_untested": 1}, acts=1200, prep=prep, steps_per_year=2, **keys)
    assert_chance(uses(advance(running, 2)), exp(-1))


def test_a_user_whose_indication_has_lapsed_stops_at_their_next_test():
    acts = {2001: 0, 2002: 1200, 2002 + 1 / 12: 0}
    running = indicated("one-off", {}, acts=acts, prep={"within": 0.25, "test_every": 0.5}, people=1000).run(
        2001
    )
    assert [len(on_prep(advance(running, 1))) for _ in range(9)] == [0] + [1000] * 6 + [0] * 2


@kinds
def test_coverage_is_of_those_with_an_indication(kind):
    running = indicated(kind, {}, prep={"uptake": None, "coverage": 0.6})
    assert_chance(uses(advance(running, 9)), 0.6 * (1 - exp(-1)))


def test_people_join_the_waiting_list_at_their_tests():
    prep = {"waiting_list": True, "uptake": 1000, "efficacy": 1}
    care = {"testing": {"every": 4, "never": 0.2}}
    counts = totals(model(30_000, prep=prep, care=care, outside={"abroad": {"rate": 0}}).run(2002))
    assert_count(counts.loc[2002, "on_prep"], 30_000, 0.8 * 0.5)


def test_open_places_are_offered_to_anyone_on_the_waiting_list():
    """Everyone is listed in the first step. An offer to a user is lost, so places fill by degrees."""
    prep = {"waiting_list": True, "coverage": 0.6, "efficacy": 1, "stop": 6}
    running = model(10_000, prep=prep, care={"testing": {"every": 1 / 12}}, outside={"abroad": {"rate": 0}})
    assert len(on_prep(advance(running, 1))) == 6000
    share = 0.0
    for _ in range(12):
        share = share / 2 + (0.6 - share / 2) * (1 - share / 2)
    assert_count(len(on_prep(running.run(2001))), 10_000, share)


def test_only_those_with_an_indication_at_their_test_are_listed():
    prep, care = {"waiting_list": True, "test_every": 5}, {"testing": {"every": 1}}
    running = indicated("one-off", {}, prep=prep | {"start": 2002}, care=care).run(2002)
    assert_hazard(uses(running), 1)


@kinds
@pytest.mark.parametrize(("burn_in", "start"), [(3, 2001), (0, 2003), (2, 2002.5)])
def test_acts_count_from_before_prep_is_offered(kind, burn_in, start):
    running = indicated(
        kind, {}, acts=0.6, prep={"start": start, "within": 1.5}, burn_in=burn_in, people=15_000
    )
    assert len(on_prep(advance(running, round(12 * (start - 2001))))) == 0
    assert_hazard(uses(advance(running, 1)), 0.9)


@kinds
def test_the_undiagnosed_have_indications_too_and_are_found_by_the_first_test(kind):
    running = advance(indicated(kind, {}, initial_infections={"prevalence": 1}), 1)
    ids = running.population.ids()
    ids = ids[running.population.degree(ids) > 0] if kind == "lasting" else ids
    assert_hazard(running.population.matches(ids, {"hiv": "diagnosed"}), 1)
