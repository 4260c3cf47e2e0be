"""Keys and schedules that a run would not follow are named, and sound scenarios get no warning."""

import warnings

import pytest
from small_scenarios import scenario

import hivmix
from hivmix.experiments import compare
from hivmix.scenario.bundled import bundled_paths

LAYER = {"type": "one-off", "rate": 2, "acts": "vaginal"}
SEX = {"layers": {"main": LAYER}, "transmission": {"per_act": {"vaginal": 0.01}}}
CLOCK = {"type": "hazards", "hazards": [1]}
TWO_GROUPS = {"groups": {"a": [{"where": {"sex": "male"}, "value": 0.5}], "b": "rest"}}
NOBODY = {"group": "a", "sex": "female"}
BANDS = [{"where": {"age": [0, 79]}, "value": 9500}, {"where": {"age": [80, 119]}, "value": 500}]
RISING = {"groups": {"a": {2000: 0.1, 2003: 0.2}, "b": "rest"}}


def imports(count, **keys):
    return {"outside": {"imports": {"count": count}}, **keys}


def messages(given, **choices):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hivmix.InputWarning)
        hivmix.run(given, **choices)
    return [str(each.message) for each in caught if each.category is hivmix.InputWarning]


@pytest.mark.parametrize("kind", ["agents", "aggregate"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SEX | {"transmission": {"per_act": {"vaginal": 0.01, "vaginl": 0}}}, "act. Did you mean 'vaginal'?"),
        (
            imports({1: 10, 5: 20}),
            "count: this schedule's years, 1 to 5, lie outside the run's, 2001 to 2005",
        ),
        (imports({"linear": {2030: 10, 2040: 20}}), "so its first value holds throughout"),
        (
            {"deaths": [{"where": {"sex": "male"}, "value": {1980: 0.1, 1990: 0.2}}]},
            "so its last value holds",
        ),
        ({"clocks": {"aids": CLOCK | {"from": 2050}}}, "no clock applies until after the run ends"),
        (
            imports({2001: 0, 2002: 120, 2002.25: 0}, steps_per_year=2),
            "length of time. Use steps_per_year: 4.",
        ),
        (
            imports({2001: 0, 2002: 120, 2002.3: 0}, steps_per_year=2),
            "or is used for the wrong length of time",
        ),
        (imports({"linear": {2002: 0, 2002.1: 99, 2002.2: 0}}, steps_per_year=1), "a short part of this"),
        ({"initial_infections": {"prevalence": {2001: 0.1, 2003: 0.2}}}, "this sets the starting state"),
        (RISING, "groups.a: a change of shares acts only on newcomers"),
        (
            {"population": {"size": BANDS}},
            "ages from 80 are spread evenly to 119, so 250 people start at 100",
        ),
        ({"population": {"size": 99, "ages": [0, 9]}, "births": {"fertility": 0.1}}, "births to children"),
        ({"entry": {"count": 10, "of": "starting"}}, "entry.of: this has no effect"),
        ({"outside": {"imports": {"rate": 0.1, "weights": 2}}}, "imports.weights: this has no effect"),
        ({"initial_infections": {"prevalence": 0.1, "weights": 2}}, "infections.weights: this has no effect"),
        ({"transmission": {"mother_to_child": 0.3}}, "the scenario has no `births`"),
        ({"transmission": {"susceptibility": 0.5}} | imports(10), "it acts only in layers"),
        ({"clocks": {"death": CLOCK}}, "clocks.death: this has no effect"),
        (SEX | {"layers": {"main": LAYER | {"mixing": {"race": 0.5}}}}, "everyone has the same race"),
        (SEX | {"layers": {"main": LAYER | {"protection": {"efficacy": 0.5}}}}, "because `use` is 0"),
        (TWO_GROUPS | {"moves": [{"where": NOBODY, "to": {"group": "b"}, "rate": 1}]}, "moves.0.where: this"),
        (TWO_GROUPS | {"deaths": [{"value": 0.1}, {"where": NOBODY, "times": 2}]}, "deaths.1.where: this"),
        (
            {"initial_infections": {"prevalence": [{"where": {"age": 5}, "value": 1}]}},
            "no line of this matches",
        ),
    ],
)
def test_what_would_do_nothing_is_named(keys, message, kind):
    assert [each for each in messages(scenario(**keys), model=kind) if message in each]


@pytest.mark.parametrize(
    "keys",
    [
        imports({1990: 10, 2050: 20}),
        imports({2000: 10}),
        imports({2001: 0, 2002: 120, 2002.25: 0}),
        imports({2001: 10, 2003.3: 20}),
        RISING | {"entry": {"count": 10}},
        {"observed": {"population": {1950: 10}}},
    ],
)
def test_a_sound_scenario_gets_no_warning(keys):
    assert messages(scenario(**keys)) == []


@pytest.mark.parametrize("name", bundled_paths())
def test_a_bundled_scenario_gets_no_warning(name):
    keys = hivmix.Scenario(name).to_dict()
    years, shorter = (1, {"burn_in": 1}) if keys.get("burn_in") else (7, {})
    if name == "granich":  # its treatment must begin within the run
        shorter = {"parameters.tau": {1980: 0, 1985: 1}}
    found = messages(name, until=keys["start"] + years, agents=2000, set=shorter)
    assert [each for each in found if "agents, the first infections" not in each] == []


def test_a_variant_that_branches_from_its_base_is_warned_of_too():
    with pytest.warns(hivmix.InputWarning, match="Did you mean 'vaginal'"):
        compare(
            "simple", [{"transmission.per_act.vaginl": 0}], agents=2000, until=2002, replicates=2, workers=1
        )
