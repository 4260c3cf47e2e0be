"""Shorthands are resolved in the Spec, and stay as written everywhere that a user looks."""

import pickle
import warnings

import jsonschema
import pytest
from small_scenarios import scenario

import hivmix
from hivmix.aggregate.plumley import project
from hivmix.diagnostics import check_network
from hivmix.errors import InputError
from hivmix.rulebook.scenario import spec_of
from hivmix.scenario.disease import GammaClock
from hivmix.scenario.validation import json_schema

SI = scenario(layers={"all": {"type": "one-off", "beta": 0.3}}, initial_infections={"prevalence": 0.1})
STAGED = SI | {"stages": [{"name": "acute", "mean": 0.25, "infectiousness": 5}, {"name": "aids", "mean": 9}]}
TIMED = SI | {"clocks": {"aids": {"type": "erlang", "stages": 4, "mean": 10}}}
COUPLES = {"type": "lasting", "degree": 0.5, "duration": 2, "beta": 0.2}
LATER = {2050: 0.1, 2060: 0.2}


def test_a_spec_has_only_acts_gamma_clocks_and_cd4_stages():
    spec = spec_of(hivmix.Scenario(TIMED, set={"layers.main": COUPLES}))
    (risk,), one_off = spec.transmission.per_act.values(), spec.layers["all"]
    assert one_off.rate * sum(one_off.acts.values()) * risk == 0.3
    assert sum(spec.layers["main"].acts.values()) * risk == 0.2
    (clock,) = spec.clocks.aids
    assert (type(clock), clock.shape, clock.median) == (GammaClock, 4, pytest.approx(9.1802, abs=1e-4))
    cd4 = spec_of(hivmix.Scenario(STAGED)).cd4
    assert (cd4.progression, cd4.mortality, cd4.infectiousness) == ([4, 0], [0, 1 / 9], [5, 1])


@pytest.mark.parametrize("written", [STAGED, TIMED])
def test_what_is_saved_is_what_was_written(written):
    read = pickle.loads(pickle.dumps(hivmix.Scenario(written)))
    assert read.to_dict() == {"format": 1} | written
    assert spec_of(read) == spec_of(hivmix.Scenario(written))
    jsonschema.Draft202012Validator(json_schema()).validate(written)


@pytest.mark.parametrize(
    ("base", "settings", "words"),
    [
        (SI, {"layers.all.rate": 5}, "layers.all.rate: `beta` stands for"),
        (SI, {"layers.all.acts_per_contact": 5}, "layers.all.acts_per_contact: `beta` stands for"),
        (
            SI,
            {"layers.all.pairs.p": {"among": {}, "acts": "any"}},
            "layers.all.pairs.p.acts: `beta` stands for",
        ),
        ("simple", {"layers.main.beta": 0.2}, "layers.main.acts: `beta` stands for"),
        (SI, {"layers.all.beta": None}, "layers.all.rate: this key is needed. Or give `beta`"),
        (
            SI,
            {"layers.all.beta": [{"where": {"sex": "male"}, "value": 1}]},
            "layers.all.beta: this goes by sex",
        ),
        (SI, {"layers.all.beta": [{"times": 2}]}, "layers.all.beta: 'times' multiplies"),
        (SI, {"layers.main": COUPLES | {"beta": [{"value": 1}]}}, "layers.main.beta: within couples"),
        (SI, {"prep": {"coverage": 0.5, "efficacy": 0.9, "indications": [{}]}}, "'all' has only a `beta`"),
        (TIMED, {"clocks.aids.rate": 1}, "exactly one of 'mean' and 'rate'"),
        (TIMED, {"clocks.aids.stages": 2.5}, "clocks.aids.stages: expected a whole number"),
        ("simple", {"clocks.aids.mean": 10}, "exactly one of 'median' and 'mean'"),
        (
            SI,
            {"clocks.aids": {"type": "gamma", "mean": 9, "shape": {2000: 1, 2003: 2}}},
            "mean: this needs a `shape`",
        ),
        (SI, {"clocks.aids": {"type": "weibull", "mean": 9, "shape": 0.01}}, "mean: with this `shape`"),
        (STAGED, {"cd4": "spectrum"}, "cd4: this and `stages` are rival"),
        (STAGED, {"clocks": TIMED["clocks"]}, "clocks.aids: this and stages are rival"),
        (
            STAGED,
            {"transmission.acute": {"years": 1, "times": 2}},
            "stages.0.infectiousness: this and transmission.acute",
        ),
        (STAGED, {"stages.0.name": "AIDS"}, "stages.0.name: AIDS cannot be the first"),
        (STAGED, {"stages.1.name": "acute"}, "stages.1.name: another stage"),
        (STAGED, {"stages.1.stages": 30}, "stages: these make 31"),
        (STAGED, {"stages.0.at_start": 0.5}, "stages: the starting shares of the stages add up to 0.5"),
        (STAGED, {"stages.1.at_start": 1}, "stages: the starting shares are for the stages before AIDS"),
        (
            STAGED,
            {"care.treatment": {"start": 1, "eligible_below": 1}},
            "eligible_below: this goes by CD4 count",
        ),
        (
            STAGED,
            {"care.testing.rate": [{"cd4_below": 1, "value": 1}]},
            "0.cd4_below: this goes by CD4 count",
        ),
        (SI, {"stages": 4}, r"expected a list, not 4. For example, stages: \["),
    ],
)
def test_an_error_names_the_key_that_was_written(base, settings, words):
    with pytest.raises(InputError, match=words):
        hivmix.Scenario(base, set=settings)


@pytest.mark.parametrize(
    ("base", "settings", "words"),
    [
        (SI, {"layers.all.beta": LATER}, "layers.all.beta: this schedule's"),
        (SI, {"layers.main": COUPLES | {"beta": LATER}}, "layers.main.beta: this schedule's"),
        (
            SI,
            {
                "groups": {"a": 1, "b": 0},
                "layers.all.beta": [{"value": 0.3}, {"where": {"group": "b"}, "value": 1}],
            },
            "layers.all.beta.1.where: this matches nobody",
        ),
        (TIMED, {"clocks.aids.mean": {2050: 9, 2060: 10}}, "mean: this schedule's"),
        (SI, {"clocks.aids": {"type": "exponential", "rate": LATER}}, "rate: this schedule's"),
        (STAGED, {"stages.1.mean": None, "stages.1.rate": LATER}, "stages.1.rate: this schedule's"),
        (STAGED, {"layers": None}, "stages.0.infectiousness: this has no effect"),
        (STAGED, {"stages.1.name": "late", "transmission.aids": 2}, "transmission.aids: this has no effect"),
        (
            SI,
            {"layers": None, "transmission.saturation.alpha": 1},
            "transmission.saturation: this has no effect",
        ),
    ],
)
def test_a_warning_names_the_key_that_was_written_once(base, settings, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hivmix.Model(hivmix.Scenario(base, set={"half_step_correction": True} | settings), threads=1)
    (message,) = (str(each.message) for each in caught)
    assert words in message


def test_the_cohort_model_refuses_stages_by_their_name():
    with pytest.raises(InputError, match=r": stages: the cohort model has no such rule"):
        project(STAGED)


def test_a_check_of_the_network_gives_beta_and_no_acts():
    table = check_network(hivmix.Scenario(SI, set={"layers.main": COUPLES, "end": 2001})).diagnostics
    beta = table.query("layer == 'all' and statistic == 'beta'")
    assert beta[["requested", "realised"]].to_numpy().ravel() == pytest.approx(0.3)
    assert not table["statistic"].str.contains("acts").any()
