"""Programmes in a scenario with the care continuum, where AIDS need not be diagnosed."""

import pytest
from small_scenarios import model

import hivmix

WITH_AIDS = {"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]}
HIDDEN = {"testing": {"symptoms": 0}, "initial": {"diagnosed": 0.4}}


@pytest.mark.parametrize("top_up", [True, False])
def test_art_covers_and_costs_only_those_who_know(top_up):
    plan = {"type": "art", "coverage": 0.5 if top_up else 1, "top_up": top_up, "cost_per_year": 10}
    results = model(end=2001, initial_infections=WITH_AIDS, care=HIDDEN, interventions=[plan]).run().results()
    treated = 400 * plan["coverage"]
    assert results.counts.query("year == 2001")["on_art"].sum() == treated
    assert results.coverage[["covered", "cost"]].iloc[0].tolist() == pytest.approx([treated, 10 * treated])


def test_a_programme_of_your_own_cannot_add_a_second_account_of_its_drugs():
    run = model(initial_infections=WITH_AIDS, care=HIDDEN)
    with pytest.raises(hivmix.InputError, match="progression: the scenario's `care` says what the drugs do"):
        run.programme("clinic", hivmix.Effects(provides="art", progression=0.2))
    with pytest.warns(hivmix.InputWarning, match="no `prep`, so the drugs do nothing"):
        run.programme("pills", hivmix.Effects(provides="prep"))


@pytest.mark.filterwarnings("ignore:.*prep.start")
@pytest.mark.parametrize("drugs", [{"efficacy": 1}, {"long_acting": {"efficacy": 1, "every": 0.5}}])
@pytest.mark.parametrize("is_own", [False, True])
def test_a_programmes_prep_protects_before_the_section_is_open(drugs, is_own):
    prep, plans = {"start": 2010, "coverage": 0.1, **drugs}, [] if is_own else [{"type": "prep"}]
    run = model(end=2001, outside={"all": {"rate": 1}}, prep=prep, interventions=plans)
    if is_own:
        run.programme("pills", hivmix.Effects(provides="prep")).enrol(run.population.ids())
    totals = run.run().results().counts.sum(numeric_only=True)
    assert (totals["new_infections"], totals["person_years_on_prep"]) == (0, 1000)
