"""The equations against agents, where they are exact or nearly so."""

import numpy as np
import pytest
from small_scenarios import ERRORS_ALLOWED, ERRORS_FOR_POWER, scenario

import hivmix

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")
BIAS = 0.01  # left to the step and to the equations' own approximations
COMMON = {
    "end": 2004,
    "steps_per_year": 24,
    "half_step_correction": True,
    "groups": {"low": 0.7, "high": 0.3},
    "entry": {"rate": 0.05},
    "deaths": [{"value": 0.01}, {"where": {"age": [50, 119]}, "value": 0.1}],
    "transmission": {"per_act": {"act": {"receptive": 0.015, "insertive": 0.008}}, "aids": 0.5},
    "clocks": {
        "aids": {"type": "weibull", "median": 4, "shape": 2},
        "death": {"type": "exponential", "mean": 1},
    },
    "initial_infections": {"prevalence": 0.15},
}
BY_GROUP = [{"value": 1}, {"where": {"group": "high"}, "times": 3}]
STRANGERS = {
    "type": "one-off",
    "where": {"age": [15, 49]},
    "rate": [{"value": 20}, BY_GROUP[1]],
    "acts": "act",
    "mixing": {"group": 0.5},
}
MONOGAMY = {"type": "lasting", "degree": 0.7, "max_partners": 1, "duration": 1, "acts": {"act": 80}}
CASES = {
    "groups, ages and turnover": {
        "layers": {"main": STRANGERS | {"avoid": [{"who": {"hiv": "aids"}, "share": 0.5}]}},
        "moves": [{"where": {"group": "high"}, "to": {"group": "low"}, "rate": 0.2}],
        "births": {"fertility": [{"where": {"age": [15, 44]}, "value": 0.1}]},
        "transmission": COMMON["transmission"] | {"mother_to_child": 0.3, "late": {"years": 1, "times": 2}},
    },
    "the continuum": {
        "layers": {"main": STRANGERS},
        "care": {
            "testing": {"rate": 0.5, "never": 0.2, "symptoms": 2},
            "linkage": {"at_once": 0.5, "rate": 1},
            "treatment": {"start": 2, "suppression": 0.7, "stop": 0.2, "restart": 0.5},
        },
    },
    "treatment for half of those who know": {
        "layers": {"main": STRANGERS},
        "awareness": {2000: 0.2, 2003: 0.5},
        "interventions": [{"type": "art", "coverage": 0.5}],
    },
    "monogamy with programmes": {
        "layers": {"main": MONOGAMY},
        "interventions": [{"type": "condoms", "coverage": 0.3, "start": 2002, "dropout": 0.3}],
    },
    "monogamy with a programme for those with HIV": {
        "layers": {"main": MONOGAMY},
        "interventions": [{"type": "testing", "where": {"hiv": "undiagnosed"}, "coverage": 0.4}],
    },
    "monogamy in a layer that people enter and leave": {
        "layers": {"main": MONOGAMY | {"where": {"group": "low"}, "duration": 5}},
        "moves": [{"to": {"group": group}, "rate": 0.5} for group in ("low", "high")],
    },
    "targets, for which AIDS comes first": {
        "layers": {"main": STRANGERS},
        "care": {"targets": {"diagnosed": {2001: 0.4, 2004: 0.6}, "on_art": {2001: 0.5, 2004: 0.8}}},
    },
    "concurrency": {
        "layers": {"main": MONOGAMY | {"degree": BY_GROUP, "max_partners": 50, "acts": {"act": 20}}}
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_agents_give_the_same_counts(case):
    given = scenario(50_000, **COMMON | CASES[case])
    equations, agents = hivmix.run(given, model="pairs"), hivmix.run(given, replicates=6, seed=1, threads=1)
    for measure in ("new_infections", "aids_deaths", "living_with_hiv", "diagnosed"):
        expected, runs = equations.by_replicate(measure).sum().item(), agents.by_replicate(measure).sum()
        error = runs.std() / np.sqrt(len(runs))
        assert (0.1 - BIAS) * expected > ERRORS_FOR_POWER * error, "too few people to catch an error of 10%"
        assert abs(runs.mean() - expected) < ERRORS_ALLOWED * error + BIAS * expected, measure
