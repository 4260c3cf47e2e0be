"""The interventions `art`, `prep` and `testing`, where they act through the sections `care` and `prep`."""

from math import exp

import pytest
from cohorts import (
    AT_ONCE,
    EVERYONE_KNOWS,
    LAYERS,
    advance,
    assert_count,
    by,
    courses,
    exposed_women,
    infected_next,
    newly_infected,
    totals,
    with_hiv,
)
from small_scenarios import assert_chance, assert_hazard, model

kinds = pytest.mark.parametrize("kind", LAYERS)
WOMEN = {"where": {"sex": "female"}}


@kinds
@pytest.mark.parametrize("already", [0, 0.5])
def test_art_has_the_sections_effect_once(kind, already):
    treatment = {"infectiousness": {"full": 0.4}, "years_to_suppress": 0}
    care = {"initial": {"diagnosed": 1, "on_art": already}, "treatment": treatment}
    running = exposed_women(kind, per_act=0.1, care=care, interventions=[{"type": "art"}])
    assert_hazard(infected_next(running), 0.4)


def test_art_slows_the_disease_once():
    care = EVERYONE_KNOWS | {"treatment": {"progression": {"full": 0.5}}}
    for history in (
        {"clocks": {"aids": {"type": "hazards", "hazards": [1]}}},
        {"cd4": {"stages": [200, 0], "progression": [1, 0], "mortality": 0}},
    ):
        running = with_hiv(20_000, care=care, interventions=[{"type": "art"}], **history).run(2001)
        assert_count(totals(running)["new_aids_cases"].sum(), 20_000, 1 - exp(-0.5))


def test_a_programme_holds_its_members_on_art_and_they_stop_when_it_ends():
    care = EVERYONE_KNOWS | {"treatment": {"stop": {2001: 5, 2002: 0}, "restart": {2001: 0, 2003: 0.7}}}
    running = with_hiv(care=care, interventions=[{"type": "art", "coverage": 0.5, "end": 2001}]).run(2003)
    counts = totals(running)
    assert counts.loc[2001:2002, ["on_art", "person_years_on_art"]].to_numpy().tolist() == [
        [15_000] * 2,
        [0, 0],
    ]
    assert_count(counts.loc[2003, "on_art"], 15_000, 1 - exp(-0.7))


def test_those_who_drop_out_stop_unless_they_were_on_art_before():
    care = {"initial": {"diagnosed": 1, "on_art": by("sex", male=1)}}
    plan = {"type": "art", "dropout": 0.6, "top_up": False}
    cases = courses(advance(with_hiv(care=care, interventions=[plan]), 13))
    assert cases.query("sex == 'male'")["care"].eq("suppressed").all()
    assert_hazard(cases.query("sex == 'female'")["care"] == "stopped", 0.6)


def test_a_testing_programme_adds_to_routine_tests_and_leads_to_art():
    care = {"testing": {"rate": 0.3}, "treatment": {"start": AT_ONCE}, "linkage": {"at_once": 0.6}}
    plan = {"type": "testing", "coverage": 0.25, "infectiousness": 1}
    counts = totals(with_hiv(care=care, interventions=[plan]).run(2001)).loc[2001]
    assert_count(counts["new_diagnoses"], 30_000, 1 - 0.75 * exp(-0.3))
    assert_count(counts["on_art"], counts["diagnosed"], 0.6)


def test_a_testing_programme_keeps_to_the_window_period():
    plan, care = {"type": "testing", "tests": 2, "infectiousness": 1}, {"testing": {"window": 0.5}}
    running = newly_infected(care=care, interventions=[plan])
    assert advance(running, 7).population.count({"hiv": "diagnosed"}) == 0
    assert_chance(courses(advance(running, 6))["care"] == "diagnosed", 1 - exp(-1))


def test_a_testing_programme_finds_undiagnosed_aids():
    first = {"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]}
    care = {"initial": {"diagnosed": 0}, "testing": {"symptoms": 0}}
    plan = {"type": "testing", "coverage": 0.5}
    assert totals(with_hiv(1000, initial_infections=first, care=care, interventions=[plan]).run(2001))[
        "diagnosed"
    ].tolist() == [0, 500]


def test_art_is_for_those_who_know_even_with_aids():
    first = {"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]}
    care = {"initial": {"diagnosed": 0.5}, "testing": {"symptoms": 0}}
    running = with_hiv(
        4000, initial_infections=first, care=care, interventions=[{"type": "art", "coverage": 0.5}]
    )
    results = running.run(2001).results()
    assert totals(running).loc[2001, ["diagnosed", "on_art"]].tolist() == [2000, 1000]
    assert results.coverage["covered"].sum() == pytest.approx(1000)


@kinds
@pytest.mark.parametrize("own", [0, 0.5])
def test_prep_has_the_sections_effect_once(kind, own):
    prep, plan = WOMEN | {"coverage": own, "efficacy": 0.6}, WOMEN | {"type": "prep", "start": 2001 + 1 / 12}
    running = exposed_women(kind, per_act={2001: 0, 2001 + 1 / 12: 0.1}, prep=prep, interventions=[plan])
    assert_hazard(infected_next(advance(running, 1)), 0.4)


def test_a_programmes_users_stay_until_it_ends():
    prep, plan = {"uptake": 0, "efficacy": 0.5, "stop": 5}, {"type": "prep", "coverage": 0.5, "end": 2001}
    running = model(2000, prep=prep, interventions=[plan], outside={"abroad": {"rate": 0}}).run(2002)
    assert totals(running).loc[2001:, ["on_prep", "person_years_on_prep"]].to_numpy().tolist() == [
        [1000] * 2,
        [0, 0],
    ]


def test_a_programmes_users_are_tested_as_the_section_says():
    prep = {"uptake": 0, "efficacy": 0.5, "test_every": 0.5}
    running = model(20_000, prep=prep, interventions=[{"type": "prep"}], outside={"abroad": {"rate": 3}})
    assert_count(totals(running.run(2001)).loc[2001, "diagnosed"], 20_000, 1 - exp(-0.75))
