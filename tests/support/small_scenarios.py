"""Scenarios with known answers, and a check of counts against them."""

from pathlib import Path

import numpy as np

import hivmix

EVERY_FEATURE = Path(__file__).with_name("every_feature.yaml")
ALL_OF_CARE = Path(__file__).with_name("all_of_care.yaml")
ERRORS_ALLOWED = 4
ERRORS_FOR_POWER = 6.5  # a value this far off fails 99 times in 100


def scenario(people=1000, **keys):
    """Adults, an agent each, to whom nothing happens unless `keys` say so. The first step is in 2001."""
    return {"start": 2000, "end": 2005, "agents": "all", "population": {"size": people}, **keys}


def model(people=1000, seed=1, **keys):
    return hivmix.Model(scenario(people, **keys), seed=seed, threads=1)


def assert_near(observed, expected, error):
    assert 0.1 * abs(expected) >= ERRORS_FOR_POWER * error, "too few people to catch an error of 10%"
    assert abs(observed - expected) <= ERRORS_ALLOWED * error, f"{observed} is not {expected} ± {error}"


def assert_chance(happened, chance):
    """Check how many independent events happened, given one chance for all or one for each."""
    chances = np.broadcast_to(chance, len(happened))
    assert_near(np.sum(happened), chances.sum(), np.sqrt(np.sum(chances * (1 - chances))))


def assert_hazard(happened, hazard):
    assert_chance(happened, -np.expm1(-np.asarray(hazard)))
