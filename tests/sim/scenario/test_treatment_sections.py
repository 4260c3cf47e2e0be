"""The sections on natural history, care and PrEP: their refusals, and the ways of writing and changing them."""

# ruff: noqa: E501 (one case a line)

import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from hivmix import InputError, Scenario
from hivmix.rulebook.scenario import for_replicate, spec_of
from hivmix.scenario.validation import json_schema

BASE = "extends: simple\nend: 2002\nclocks: null\n"
BIRTHS = "births: {fertility: 0.1}\n"
BY_SEX = "[{where: {sex: male}, value: 0.6}, {where: {sex: female}, value: 0.6}]"
EVERYTHING = """
parameters: {goal: 95%, table: spectrum}
births: {fertility: 0.1}
viral_load: {set_point: 4.5, acute: {}}
cd4: $table
vertical_transmission: spectrum
layers: {main: {disclosure: {new_partners: 50%, acts: 0.5}}}
care:
  testing: {rate: [{cd4_below: 200, value: [0, 0, 0, 0, 1, 2, 3]}]}
  treatment: {eligible_below: {2000: 200, 2002: all}}
  targets: {from: 2001, diagnosed: {2030: $goal}, on_art: {count: {csv: art.csv}}}
  initial: {diagnosed: [{where: {sex: male}, value: 0.5}]}
prep: {coverage: 20%, indications: [{layers: main}], adherence: {all: {weight: 1, efficacy: 0.9}}}
"""


@pytest.fixture(autouse=True)
def _beside_two_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("art.csv").write_text(
        "sex,year,value\nfemale,2001,100\nfemale,2002,200\nmale,2001,100\nmale,2002,200\n"
    )
    Path("more.csv").write_text(
        "sex,year,value\nfemale,2001,100\nfemale,2002,200\nmale,2001,100\nmale,2002,201\n"
    )


def read(text, name="town.yaml", base=BASE):
    Path(name).write_text(base + text)
    return Scenario(name)


# fmt: off
REFUSED = [
    ("care: {targets: {on_art: {count: 500}, suppressed: {count: 600}}}", "line 4: care.targets.suppressed: this comes to 600 people, which is more than the 500 of `on_art`"),
    ("care: {initial: {diagnosed: {count: 500}, on_art: 0.5, suppressed: {count: 251}}}", "care.initial.suppressed: this comes to 251 people, which is more than the 250"),
    ("care: {targets: {diagnosed: 0.8, on_art: 0.5, suppressed: {share: 0.6, of: living_with_hiv}}}", "0.6 of those with HIV, which is more than the 0.4"),
    ("care: {targets: {on_art: 0.5, suppressed: {of: diagnosed, share: " + BY_SEX + "}}}", "care.targets.suppressed.share.0: this comes to 0.6 of the diagnosed"),
    ("care: {targets: {on_art: {count: 250}, suppressed: {count: {csv: art.csv}}}}", "in 2002 this comes to 400 people"),
    ("care: {targets: {on_art: {count: {csv: art.csv}}, suppressed: {count: 300}}}", "in 2001 this comes to 300 people, which is more than the 200"),
    ("care: {targets: {on_art: {count: {csv: art.csv}}, suppressed: {count: {csv: more.csv}}}}", "more.csv, row 4: care.targets.suppressed.count.1: in 2002"),
    ("care: {targets: {diagnosed: 95}}", "A percentage is written 95%."),
    ("care: {targets: {on_art: {2001: 5000}}}", "A number of people is written {count: ...}."),
    ("care: {targets: {diagnosed: {count: []}}}", "give a number, or at least one line."),
    ("care: {targets: {diagnosed: [{where: {hiv: undiagnosed}, value: 0.5}]}}", "care.targets.diagnosed.0.where.hiv: a diagnosis would change"),
    ("care: {targets: 95-95-95}", "For example, targets: {from:"),
    ("care: {initial: {diagnosed: {2002: 0.5}}}", "this is for the end of 2000, not 2002."),
    ("care: {testing: {window: 21}}", "care.testing.window: expected at most 1, not 21. This is in years"),
    ("viral_load: {acute: {peak: 1000000}}", "for 1,000,000 copies, write 6.00."),
    ("viral_load: {acute: {rise: 21}}", "This is in years"),
    ("viral_load: {infectiousness: {half_at: 4}}", "for 4 log10, write 10000."),
    ("viral_load: fraser\ncd4: {table: popart, speeds_above: 10000}", "for 10,000 copies, write 4.00."),
    ("cd4: {table: spectrum, mortality: [1, 2, 3]}", "line 4: cd4.mortality: a list has a value for each CD4 stage, and there are 7, not 3."),
    ("prep: {coverage: 1, long_acting: {efficacy: 1, every: 0.25, stop: 8}}", "prep.long_acting.stop: nobody stops before a dose runs out"),
    (BIRTHS + "care: {}\ntransmission: {mother_to_child: [{value: 0.6}, {times: 2}]}", "line 6: transmission.mother_to_child: with its factors"),
    ("viral_load: {acute: {}}\ntransmission: {acute: {years: 1, times: 9}}", "transmission.acute: this and viral_load.acute are rival"),
    ("viral_load: {late: {}}\ntransmission: {infectiousness: [{where: {hiv: aids}, value: 9}]}", "this and viral_load.late are rival"),
    ("awareness: 0.5\ncare: {initial: {diagnosed: 0.5}}", "awareness: this and care.initial.diagnosed are rival"),
    ("care: {}\ninterventions: [{type: art, efficacy: 0.9}]", "interventions.0.efficacy: this and care.treatment are rival"),
    ("prep: {coverage: 1, efficacy: 1, risk_compensation: {acts: 2}}\ninterventions: [{type: prep, risk_compensation: 2}]", "this and prep.risk_compensation are rival"),
]
# fmt: on


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_bad_input_is_refused_by_key_and_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


def test_figures_that_an_uneven_division_could_meet_are_accepted():
    men = "[{where: {sex: male}, value: 95}]"
    targets = f"{{diagnosed: {{count: {{csv: art.csv}}}}, on_art: 0.9, suppressed: {{count: {men}}}}}"
    assert spec_of(read(f"care: {{targets: {targets}}}")).care.targets.suppressed.count[0].value == 95


@pytest.mark.parametrize("how", ["extends", "set", "draws"])
def test_a_change_to_one_key_keeps_the_rest_of_a_named_table(how):
    base = read(BIRTHS + "viral_load: fraser\ncd4: spectrum\nvertical_transmission: spectrum\n")
    changes = {"cd4.aids_below": 350, "vertical_transmission.at_birth": 0.3, "viral_load.set_point.mean": 4}
    if how == "extends":
        text = "cd4: {aids_below: 350}\nvertical_transmission: {at_birth: 0.3}\nviral_load: {set_point: {mean: 4}}"
        changed = read(text, "variant.yaml", base="extends: town.yaml\n")
    else:
        changed = for_replicate(base.with_settings(changes if how == "set" else {"draws": [changes]}), 0)
    found = changed.to_dict()
    assert found["cd4"] == {"table": "spectrum", "aids_below": 350}
    assert found["vertical_transmission"] == {"table": "spectrum", "at_birth": 0.3}
    assert found["viral_load"]["set_point"] == {"mean": 4, "sd": 0.78, "skew": -3.55}


def test_stages_of_ones_own_replace_a_named_table():
    own = {"stages": [200, 0], "progression": [1, 0], "mortality": 0}
    assert read("cd4: spectrum").with_settings({"cd4": own}).to_dict()["cd4"] == own


def test_a_saved_scenario_needs_no_table_and_fits_the_json_schema():
    given = read(EVERYTHING)
    Path("art.csv").unlink()
    assert read(given.to_yaml(), "saved.yaml", base="") == given
    assert spec_of(given.with_settings({"parameters.goal": 0.9})).care.targets.diagnosed.share == {2030: 0.9}
    validator = jsonschema.Draft202012Validator(json_schema())  # test_reading.py checks the schema itself
    for text in (BASE + EVERYTHING, given.to_yaml()):
        as_json = yaml.safe_load(re.sub(r"\b(20\d\d):", r'"\1":', text))
        validator.validate(as_json)
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"care": {"treatmnt": {}}})
