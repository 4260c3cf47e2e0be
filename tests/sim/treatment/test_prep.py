"""Who is on PrEP, and how well it protects them."""

from math import exp

import numpy as np
import pytest
from cohorts import LAYERS, advance, assert_count, by, exposed_women, infected_next, on_prep, totals
from small_scenarios import assert_chance, assert_hazard, assert_near, model

kinds = pytest.mark.parametrize("kind", LAYERS)
FOR_ALL = {"uptake": 1000, "test_every": 0}


def offered(prep, people=30_000, rate=0, **keys):
    """People whose only risk is from outside."""
    return model(people, prep={"efficacy": 0.5, **prep}, outside={"abroad": {"rate": rate}}, **keys)


def test_uptake_is_starts_for_each_year_that_a_person_could_start():
    running = offered({"uptake": by("sex", male=0.2, female=0.5), "start": 2002}).run(2004)
    counts = totals(running, "sex")
    assert counts.loc[:2001, "on_prep"].sum() == 0
    for sex, uptake in (("male", 0.2), ("female", 0.5)):
        assert_count(counts.loc[(2004, sex), "on_prep"], 15_000, 1 - (1 - uptake / 12) ** 36)


@pytest.mark.parametrize("steps_per_year", [4, 12])
def test_stopping_and_restarting_balance(steps_per_year):
    prep = {"uptake": 1000, "stop": 1.5, "restart": by("sex", male=1, female=3)}
    counts = totals(offered(prep, steps_per_year=steps_per_year).run(2003), "sex").loc[2003, "on_prep"]
    assert_count(counts["male"], 15_000, 1 / 2.5)
    assert_count(counts["female"], 15_000, 3 / 4.5)


def test_the_mean_time_on_prep_is_one_over_the_rate_of_stopping():
    running = offered({"uptake": 1000, "stop": 2, "restart": 0}, 10_000, steps_per_year=4).run()
    assert_near(totals(running)["person_years_on_prep"].sum(), 10_000 / 2, np.sqrt(10_000) / 2)


def test_coverage_rises_and_falls_by_group_despite_turnover():
    coverage = by("sex", male={2001: 0.2, 2002: 0.6, 2003: 0.1, 2004: 0}, female=0.3)
    keys = {"deaths": 0.1, "entry": {"rate": 0.1}, "rate": 0.02}
    counts = totals(offered({"coverage": coverage, "stop": 0.5}, 10_000, **keys).run(2004), "sex").loc[2001:]
    shares = (counts["on_prep"] / (counts["population"] - counts["diagnosed"])).unstack()
    assert shares["male"].tolist() == pytest.approx([0.2, 0.6, 0.1, 0], abs=0.005)
    assert shares["female"].tolist() == pytest.approx([0.3] * 4, abs=0.005)


def test_under_coverage_others_replace_those_who_stop():
    running = advance(offered({"coverage": 0.4, "stop": 1.2}), 1)
    first = on_prep(running)
    later = on_prep(advance(running, 12))
    assert len(first) == len(later) == 12_000
    back = 0.1 * 0.4 / (0.6 + 0.1 * 0.4)  # the chance of a place, for each who is without one
    assert_chance(np.isin(first, later), 0.4 + 0.6 * (0.9 * (1 - back)) ** 12)


def test_users_stop_when_it_is_no_longer_for_them():
    running = offered(FOR_ALL | {"where": {"age": [15, 24]}}, 5000).run(2002)
    ages = running.population.table(on_prep(advance(running, 1)))["age"]
    assert ages.max() <= 25 and (ages <= 24).sum() == running.population.count({"age": [15, 24]})


def test_it_protects_from_an_outside_source_on_its_routes_only():
    outside = {
        name: {"where": {"sex": sex}, "rate": 1} for name, sex in (("men", "male"), ("women", "female"))
    }
    prep = FOR_ALL | {"efficacy": 0.6, "routes": "men", "where": {}}
    counts = totals(model(30_000, prep=prep, outside=outside).run(2001), "sex").loc[2001, "new_infections"]
    assert_count(counts["male"], 15_000, 1 - exp(-0.4))
    assert_count(counts["female"], 15_000, 1 - exp(-1))


@kinds
def test_it_protects_in_a_layer(kind):
    prep = FOR_ALL | {"efficacy": 0.6, "where": {"sex": "female"}}
    assert_hazard(infected_next(exposed_women(kind, per_act=0.1, prep=prep)), 0.4)


def test_a_class_of_adherence_is_for_life():
    classes = {"high": {"share": 0.5, "efficacy": 1}, "low": {"weight": 3, "efficacy": 0.5}}
    classes["none"] = {"weight": 1, "efficacy": 0}
    running = offered(FOR_ALL | {"efficacy": None, "adherence": classes}, rate=1).run(2003)
    infections = totals(running)["new_infections"].cumsum()
    for years in (1, 3):
        assert_count(infections[2000 + years], 30_000, 0.5 - 0.375 * exp(-years / 2) - 0.125 * exp(-years))


@pytest.mark.parametrize(("window", "months_found"), [(0, 6), (0.25, 3)])
def test_users_are_tested_regularly_and_a_diagnosis_ends_it(window, months_found):
    prep, care = FOR_ALL | {"test_every": 0.5}, {"testing": {"window": window}}
    running = offered(prep, rate=3, care=care).run(2001)
    counts = totals(running).loc[2001]
    assert_count(counts["diagnosed"], 30_000, 1 - exp(-1.5 * months_found / 12))
    assert counts["on_prep"] == 30_000 - counts["diagnosed"]


def test_everyone_is_tested_on_starting():
    counts = totals(offered({"uptake": 0.6}, initial_infections={"prevalence": 0.5}).run(2001)).loc[2001]
    for measure in ("diagnosed", "on_prep"):
        assert_count(counts[measure], 15_000, 1 - 0.95**12)


@kinds
@pytest.mark.parametrize(
    ("change", "factor"),
    [({"protection": 0.5}, 0.7), ({"acts": 1.5}, 1.5 * 0.4), ({"acts": 0.8, "protection": 0}, 0.8)],
)
def test_risk_compensation(kind, change, factor):
    prep = FOR_ALL | {"efficacy": 0.25, "where": {"sex": "female"}, "risk_compensation": change}
    running = exposed_women(kind, 40_000, {"protection": {"use": 0.75, "efficacy": 0.8}}, 0.1, prep=prep)
    assert_hazard(infected_next(running), 0.75 * factor)


def test_long_acting_users_stop_only_when_a_dose_is_due():
    long_acting = {"share": 0.6, "efficacy": 0.9, "every": 0.5, "stop": 0.8}
    running = offered({"uptake": 1000, "restart": 0, "stop": 1000, "long_acting": long_acting})
    users = [len(on_prep(advance(running, 1))) for _ in range(13)]
    assert users[0] == 30_000 and len({*users[1:6]}) == len({*users[6:12]}) == 1
    for step, share in ((1, 0.6), (6, 0.6 * 0.6), (12, 0.6 * 0.6**2)):
        assert_count(users[step], 30_000, share)


def test_long_acting_protection_has_a_tail():
    long_acting = {"efficacy": 0.8, "every": 1, "stop": 1, "half_life": 0.5}
    running = offered({"uptake": 1000, "restart": 0, "efficacy": None, "long_acting": long_acting}, rate=1)
    infections = totals(running.run(2002))["new_infections"]
    assert_count(infections[2001], 30_000, 1 - exp(-0.2))
    assert_count(infections[2002], 30_000 - infections[2001], 1 - exp(-1 + 0.8 * 0.75 * 0.5 / np.log(2)))


def test_a_fall_in_coverage_cannot_take_back_a_dose():
    long_acting = {"efficacy": 1, "every": 1}
    prep = {"coverage": {2001: 1, 2001.25: 0}, "efficacy": None, "long_acting": long_acting}
    running = offered(prep, 2000, rate=1)
    assert totals(running.run(2001))["new_infections"].sum() == 0
    assert len(on_prep(advance(running, 2))) == 0


def test_an_entrant_takes_over_nothing_from_a_user_who_has_died():
    keys = {"deaths": 1, "entry": {"rate": 1}}
    running = offered({"uptake": {2001: 1000, 2001 + 1 / 12: 0}}, **keys)
    first = on_prep(advance(running, 1))
    later = on_prep(advance(running, 12))
    assert np.isin(later, first).all()
    assert_count(len(later), len(first), exp(-1))
