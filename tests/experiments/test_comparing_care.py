"""Comparisons whose variants change `care`, `prep` or `cd4`."""

import pytest

import hivmix
from hivmix.experiments import compare
from hivmix.experiments.comparison.effects import from_first_year
from hivmix.interventions.descriptions import describe_variant

pytestmark = pytest.mark.filterwarnings("ignore:.*(unsafe|step|few agents):hivmix.errors.InputWarning")

ALONE = {"workers": 1, "threads": 1}
BASE = {"extends": "simple", "end": 2004, "steps_per_year": 2, "agents": 2000, "replicates": 1}
CARE = {"testing": {"rate": 0.2}, "treatment": {"start": 1, "stop": 0.1}}
PREP = {"start": 2003, "coverage": 0.3, "efficacy": 0.8}
GOALS = {"from": 2003, "diagnosed": {2004: 0.95}, "on_art": {2004: 0.9}}
CONDOMS = [{"type": "condoms", "start": 2003, "coverage": 0.5}]
FACTORS = [{"where": {"age": [5 * n, 5 * n + 4]}, "times": n / 10} for n in range(5, 10)]
INJECTED = {"share": {2000: 0, 2003: 1}, "efficacy": 1, "every": 0.5}


def measures(found, name):
    return set(found.effects.loc[found.effects["scenario"] == name, "measure"])


@pytest.mark.parametrize("keys", [{}, {"care": CARE, "burn_in": 2}], ids=["no sections", "care and burn-in"])
def test_a_late_change_counts_from_its_year_and_is_the_same_as_a_separate_run(keys):
    variants = {
        "prep": {"prep": PREP},
        "goals": {"care.targets": GOALS},
        "condoms": {"interventions": CONDOMS},
        "both": {"prep": PREP, "interventions": CONDOMS},
    }
    found = compare(BASE | keys, variants, **ALONE)
    assert set(from_first_year(found)["first_year"]) == {2003}
    for name in ("prep", "goals"):
        ours = found.counts[found.counts["scenario"] == name].drop(columns="scenario")
        assert ours.to_csv(index=False) == hivmix.run(found.scenarios[name]).counts.to_csv(index=False)
    assert "new_infections_not_reached" in measures(found, "condoms") - measures(found, "both")
    assert ("new_diagnoses" in measures(found, "condoms")) <= bool(keys)
    assert "person_years_on_prep" in measures(found, "prep") - measures(found, "goals")
    treated = found.efficiency[found.efficiency["measure"].str.startswith("person_years_on_art")]
    assert treated["scenario"].tolist() == ["goals"]


def test_years_on_art_by_age_add_up():
    found = compare(BASE, [{"care.targets": GOALS}], by="age", **ALONE)
    parts, total = (each.query("measure == 'person_years_on_art'") for each in (found.by("age"), found.by()))
    assert parts["difference"].sum() == pytest.approx(total["difference"].item()) != 0


def test_a_new_form_of_prep_counts_from_its_year_and_a_better_one_has_no_number_needed_to_treat():
    base = BASE | {"prep": PREP | {"start": 2001, "stop": 1, "efficacy": 0.1}, "agents": 5000}
    found = compare(base, {"new": {"prep.long_acting": INJECTED}, "better": {"prep.efficacy": 1}}, **ALONE)
    assert set(from_first_year(found).query("scenario == 'new'")["first_year"]) == {2003}
    # Those who stay free of HIV stay on PrEP, but their years are not what averts the infections.
    assert "person_years_on_prep" in measures(found, "better")
    assert "better" not in set(found.efficiency["scenario"])


def test_prep_in_the_burn_in_gets_a_warning():
    with pytest.warns(hivmix.InputWarning, match="its own `prep` in the burn-in.*start: 2001"):
        compare(BASE | {"burn_in": 1}, [{"prep": PREP | {"start": None}}], **ALONE)


def test_deaths_that_have_yet_to_follow_by_cd4_are_not_called_safe():
    base = {"start": 2000, "end": 2001, "steps_per_year": 1, "agents": "all", "population": {"size": 1000}}
    base |= {"outside": {"travel": {"count": 100}}, "replicates": 2}
    for keys, can_follow in (({"cd4": "spectrum"}, True), ({}, False)):
        effects = compare(base | keys, [{"outside.travel.count": 50}], **ALONE).effects.set_index("measure")
        assert effects.loc["aids_deaths", ["verdict", "unsafe"]].tolist() == ["identical", can_follow]


@pytest.mark.parametrize(
    ("keys", "change", "stated"),
    [
        ({}, {"care.targets": GOALS}, "from 2003 (diagnosed, of those with HIV: 95% by 2004; on ART, of the"),
        ({}, {"care": CARE}, "cut infectiousness by 96% with full suppression, and 50% with partial"),
        (
            {"care": CARE},
            {"care.testing.rate": {2000: 0.2, 2003: 1}},
            "0.2 then 1 from 2003 (in the base, 0.2)",
        ),
        ({}, {"care": CARE}, "a care continuum is added; tests a year are 0.2; "),
        (
            {"care": CARE, "clocks": None, "cd4": "spectrum"},
            {"care.treatment.mortality": [{"value": [0.1] * 6 + [0.3]}, {"years_on_art": 1, "times": 0.5}]},
            "is 0.1 to 0.3 by CD4 stage and times 0.5 for years_on_art 1",
        ),
        ({"care": CARE}, {"care": None}, "the care continuum is dropped"),
        ({"care": CARE}, {"care.targets.on_art.count": 5000}, "(on ART: 5,000)"),
        (
            {},
            {"prep": PREP},
            "coverage of those whom it is for is 30%; PrEP is assumed to cut susceptibility by 80%",
        ),
        (
            {"prep": PREP},
            {"prep.efficacy": 0.5},
            "by 50% (in the base, PrEP is assumed to cut susceptibility by 80%)",
        ),
        ({"prep": PREP}, {"prep.coverage": [{"where": {"sex": "male"}, "value": 0.6}]}, "60% for sex male"),
        ({"care": CARE}, {"care.treatment.suppression": FACTORS}, "is times 0.5 to 0.9 (in 5 lines)"),
        ({"care": CARE}, {"care.testing.rate": [{"value": 2}, *FACTORS]}, "are 2 and times 0.5 to 0.9 (in 6"),
        ({"prep": PREP}, {"prep.long_acting": INJECTED | {"share": FACTORS}}, "is times 0.5 to 0.9 (in 5"),
        ({"prep": PREP}, {"prep.indications": [{"layers": "main"}]}, "indicated by an act in main"),
        ({"prep": PREP}, {"prep.long_acting": INJECTED}, "80%, 100% if long-acting"),
        (
            {"prep": PREP | {"coverage": "$cover"}, "parameters": {"cover": 0.1}},
            {"parameters.cover": 0.4},
            "is 40% (in the base, 10%)",
        ),
        (
            {"prep": PREP},
            {"interventions": [{"type": "prep"}]},
            "in which PrEP is assumed to cut susceptibility by 80%",
        ),
        (
            {"care": CARE, "viral_load": "fraser"},
            {"interventions": [{"type": "art"}]},
            "eligible, through the section care, in which ART is assumed to bring viral load to 1.5",
        ),
    ],
)
def test_a_change_is_put_into_words(keys, change, stated):
    base = hivmix.Scenario(BASE | keys)
    words = "; ".join(describe_variant(base, base.with_settings(change)))
    assert stated in words
    assert "keys change: care" not in words and "keys change: prep" not in words
