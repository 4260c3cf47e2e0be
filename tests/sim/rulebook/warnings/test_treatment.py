"""Keys of natural history, care and PrEP that could do nothing are named, and sound ones get no warning."""

import warnings

import pytest
import yaml
from small_scenarios import scenario

import hivmix
from hivmix.interventions.checks import check_interventions
from hivmix.rulebook.scenario import spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn_of_pitfalls

PARTS = {
    "SEX": "layers: {main: {type: lasting, where: {age: [15, 119]}, degree: 1, duration: 2, acts: {act: 50}}}\n"
    "transmission: {per_act: {act: 0.01}}",
    "AIDS": "clocks: {aids: {type: hazards, hazards: [0.1]}, death: {type: hazards, hazards: [1]}}",
    "BIRTHS": "births: {fertility: [{where: {age: [15, 44]}, value: 0.1}]}",
    "BLOOD": "outside: {blood: {rate: 0.01}}",
    "TESTS": "care: {testing: {rate: 1}}",
    "ART": "care: {testing: {rate: 1}, treatment: {start: 1}}",
    "PREP": "prep: {coverage: 0.3, efficacy: 0.9}",
    "TELLS": "layers.main.disclosure: {new_partners: 0.5, acts: 0.5}",
}


def messages(text):
    """The parts of `text` are names from `PARTS` or settings, with semicolons between."""
    given = hivmix.Scenario(scenario(initial_infections={"prevalence": 0.1}))
    settings = [yaml.safe_load(PARTS.get(part, part)) for part in text.split("; ")]
    given = given.with_settings({key: value for each in settings for key, value in each.items()})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_pitfalls(given, ParameterSchedule(spec_of(given)))
        check_interventions(given)
    return [str(each.message) for each in caught]


# fmt: off
# ruff: noqa: E501 (one case a line)
WARNED = [
    ("TESTS; care.treatment.stop: 1", "care.treatment: this has no effect, because nobody starts ART"),
    ("TESTS; care.treatment.start: {2001: 0, 2006: 1}", "because nobody starts ART"),
    ("ART; care.linkage: {}", "nobody is linked to care"),
    ("ART; cd4: spectrum; care.treatment.eligible_below: 0", "nobody is eligible for ART"),
    ("care.treatment.start: 1", "nothing in the scenario diagnoses anyone"),
    ("care.targets.on_art: 0.9", "care.targets.on_art: this has no effect"),
    ("TESTS; care.targets.suppressed: 0.9", "a share of those on ART, and nobody starts it"),
    ("ART; care.initial.on_art: 0.5", "a share of `diagnosed`, and nobody is that at the start"),
    ("care.initial.diagnosed: 0.5; initial_infections: null", "nobody has HIV at the start"),
    ("ART; care.treatment.restart: 1", "nobody stops ART"),
    ("ART; care.treatment.resuppression: 1", "everyone's suppression is full"),
    ("SEX; ART; care.treatment.infectiousness.partial: 0.2", "everyone's suppression is full"),
    ("SEX; ART; care.treatment.infectiousness.full: 0.96", "what ART leaves, not what it removes"),
    ("ART; care.treatment.infectiousness.full: 0.1", "nobody passes HIV on"),
    ("ART; care.treatment.progression.full: 0.1", "neither `clocks` nor `cd4`"),
    ("ART; care.treatment.years_to_suppress: 3", "For 3 months, write 0.25"),
    ("ART; care.linkage: {at_once: 1, rate: 1}", "everyone is linked at once"),
    ("TESTS; care.linkage.rate: 1; interventions: [{type: art}]", "only programmes start anyone on ART"),
    ("AIDS; care.treatment.start: [{where: {hiv: diagnosed}, value: 1}]", "`diagnosed` leaves out AIDS"),
    ("TESTS; care.treatment.start: [{where: {hiv: undiagnosed}, value: 1}]", "anybody who is diagnosed"),
    ("care.testing.rate: [{where: {age: [0, 9]}, value: 1}]", "no line of this matches anybody"),
    ("care.targets.diagnosed: [{where: {age: [0, 9]}, value: 1}]", "no line of this matches anybody with HIV"),
    ("care.testing.never: 0.2", "no tests to refuse"),
    ("care.testing.window: 0.1", "nobody is tested"),
    ("care.testing.symptoms: 1", "nobody comes to have AIDS"),
    ("TESTS; awareness: 0.5", "more than this will know"),

    ("SEX; TELLS", "disclosure: this has no effect, because nothing in the scenario diagnoses anyone"),
    ("SEX; TESTS; layers.main.disclosure.new_partners: 1", "couples do nothing differently"),
    ("SEX; PREP; prep.start: 2006", "the run ends first"),
    ("SEX; PREP; prep.risk_compensation.protection: 0.5", "no layer of sex has `protection`"),
    ("BLOOD; PREP; prep.risk_compensation.acts: 2", "it acts only in layers"),
    ("SEX; PREP; prep.indications: [{unprotected: true}]", "none of its layers has `protection`"),
    ("SEX; PREP; prep.indications: [{partner_untested: 1}]", "nobody takes routine tests"),
    ("SEX; PREP; prep.indications: [{partner: {age: [0, 9]}}]", "partner: this matches nobody"),
    ("SEX; PREP; prep.long_acting: {efficacy: 1, every: 0.5}", "everyone takes the long-acting form"),
    ("SEX; prep: {uptake: 1, restart: 2, efficacy: 1}", "nobody stops PrEP"),
    ("SEX; PREP; prep.stop: 30", "A percentage is written 30%"),
    ("SEX; BLOOD; PREP", "and not from 'blood'"),

    ("viral_load: fraser", "it acts only in layers"),
    ("viral_load.acute: {}; cd4: popart", "viral_load.acute: this has no effect"),
    ("SEX; viral_load.late: {}", "nobody comes to have AIDS"),
    ("SEX; viral_load: {set_point: 4, infectiousness: {per_log10: 2}}", "everyone has the same load"),
    ("cd4: {table: spectrum, speeds_above: 3}", "it goes with `speed_up`"),
    ("cd4: {table: spectrum, recovers_after: 2}", "it needs the ART of the section `care`"),
    ("BIRTHS; vertical_transmission: {at_birth: 0.3, on_art: {before_pregnancy: 0, in_pregnancy: 0}}", "it needs the ART"),
    ("BIRTHS; cd4: spectrum; vertical_transmission: spectrum", "this table is for adults"),
    ("SEX; clocks.aids: {type: fixed, years: 9, age_at_infection: [15, 49]}", "infected at 50 to 69, so"),
    ("clocks.aids: {type: fixed, years: 9, age_at_infection: [15, 119]}; initial_infections.years_infected: [0, 0, 1]", "infected at 13 to 14, so"),

    ("SEX; care.targets.diagnosed: 0.5; interventions: [{type: testing}]", "care.targets.diagnosed sets how many"),
    ("TESTS; care.targets.on_art: 0.5; interventions: [{type: art}]", "care.targets.on_art sets how many"),
    ("SEX; TELLS; interventions: [{type: testing}]", "on top of `disclosure` in 'main'"),
    ("AIDS; TESTS; care.treatment.start: {2001: 0, 2004: 1}; interventions: [{type: azt}]", "Give it end: 2003"),
    ("BIRTHS; ART; transmission.mother_to_child: 0.3; interventions: [{type: pmtct}]", "both drugs' effects are counted"),
    ("SEX; BLOOD; PREP; prep.routes: main; interventions: [{type: prep, routes: blood}]", "prep.routes says where"),
    ("SEX; AIDS; care.testing.symptoms: 1; interventions: [{type: serosorting}]", "some of them are undiagnosed"),
    ("SEX; AIDS; care.testing.symptoms: 1; interventions: [{type: condoms, where: {hiv: [diagnosed, aids]}}]", "some of them are undiagnosed"),
    ("SEX; care.testing.window: 0.1; interventions: [{type: testing, tests: 0, where: {hiv: positive}}]", "falls within care.testing.window"),
]
SOUND = [
    "care: {}",
    "SEX; AIDS; ART; viral_load: {acute: {}, late: {}}; care.treatment.stop: 1; care.treatment.restart: 1",
    "AIDS; care.treatment.start: 1",
    "cd4: spectrum; care.targets: {from: 2002, diagnosed: {2030: 0.95}, on_art: {2030: 0.95}, suppressed: {2030: 0.95}}",
    "care: {initial: {on_art: {share: 0.5, of: living_with_hiv}, suppressed: {1995: 0.5}}}",
    "care.targets: {diagnosed: 0.9, on_art: 0.9}; care.treatment.restart: 1",
    "care.testing.rate: [{where: {age: [0, 9]}, value: 1}, {where: {age: [15, 49]}, value: 2}]",
    "viral_load: fraser; cd4: {table: popart, speeds_above: 3}",
    "BIRTHS; vertical_transmission: spectrum; cd4: {table: spectrum, mortality: [{where: {age: [0, 4]}, value: 0.3}]}",
    "SEX; TESTS; layers.main: {protection: {efficacy: 0.8}, disclosure: {new_partners: 1, use: 1}}",
    "SEX; PREP; layers.main.disclosure.new_partners: 1; prep.indications: [{disclosed: true}]",
    "SEX; PREP; prep.coverage: 0; prep.stop: 1",
    "SEX; TELLS; interventions: [{type: testing, infectiousness: 1}]",
    "SEX; care.targets: {diagnosed: 0.5, until: 2002}; interventions: [{type: testing, start: 2003}]",
    "SEX; care.targets: {diagnosed: 0.5, at_least: true}; interventions: [{type: testing}]",
    "AIDS; care.testing.symptoms: 0.1; interventions: [{type: custom, tests: 1, where: {hiv: aids}}]",
    "AIDS; TESTS; care.treatment.start: {2001: 0, 2004: 1}; interventions: [{type: azt, end: 2003}]",
    "TESTS; interventions: [{type: art}]",
    "cd4: spectrum; interventions: [{type: custom, where: {hiv: aids}, progression: 0.5}]",
]
# fmt: on


@pytest.mark.parametrize(("text", "message"), WARNED)
def test_what_could_not_act_as_meant_is_named(text, message):
    assert any(message in each for each in messages(text)), messages(text)


@pytest.mark.parametrize("text", SOUND)
def test_a_sound_scenario_gets_no_warning(text):
    assert messages(text) == []
