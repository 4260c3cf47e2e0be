"""Mangled scenarios either run or raise our own error."""

import random
from copy import deepcopy

import numpy as np
import pytest
from small_scenarios import EVERY_FEATURE

import hivmix
from hivmix.files.yaml_files import read_yaml

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.InputWarning", "error::RuntimeWarning")
TEXT, DATA = EVERY_FEATURE.read_text(encoding="utf-8"), read_yaml(EVERY_FEATURE).data
NUMBERS = [0, 1, 2, -1, 0.5, 1e-9, 1e-300, 100, 119, 2001, 1e5, 1e12, 10**30, float("nan"), float("inf")]
WORDS = [
    "",
    "rest",
    "all",
    "male",
    "aids",
    "$adults",
    "$x",
    "linear",
    "csv",
    "type",
    "age",
    "1",
    "a\nb",
    "\0",
]
SHAPES = [None, True, [], {}, [[]], [{}], [1, 2], {"csv": "."}, {"linear": {}}, {2001: 0, 2002: 1}, {1: {}}]
TABLE = "group,sex,age,year,value\npwid,male,15-49,2001,0.1\npwid,female,50+,2002,20%\n,,,2001,1e-2\n"


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def mangled_data(rng):
    data = deepcopy(DATA)
    for _ in range(rng.choice([1, 1, 2, 3])):
        (parent, key), (other, other_key) = rng.sample(list(places(data)), 2)
        choice = rng.random()
        if choice < 0.15:
            del parent[key]
        elif choice < 0.25 and isinstance(parent, dict):
            parent[rng.choice([*WORDS, *NUMBERS, other_key])] = parent.pop(key)
        elif choice < 0.7 and isinstance(parent[key], int | float):
            parent[key] = rng.choice(NUMBERS)
        else:
            parent[key] = deepcopy(rng.choice([other[other_key], rng.choice(WORDS + SHAPES + NUMBERS)]))
    return data


def mangled_text(rng, text):
    letters = list(text)
    for _ in range(rng.randint(1, 2)):
        start = rng.randrange(len(letters))
        letters[start : start + rng.randint(0, 3)] = rng.choice([*"[]{}:,;-+&*!|'\"%#$\t\n 019.é", "", "e9"])
    return "".join(letters)


def mangled(rng, folder):
    choice = rng.random()
    if choice < 0.7:
        return mangled_data(rng)
    if choice < 0.85:
        (folder / "s.yaml").write_text(mangled_text(rng, TEXT), encoding="utf-8")
        return folder / "s.yaml"
    (folder / "t.csv").write_text(mangled_text(rng, TABLE), encoding="utf-8")
    return DATA | {"deaths": {"csv": folder / "t.csv"}}


def runs(source, folder):
    """Tell whether a scenario is accepted. If so it must run, and read back as it was saved."""
    try:
        scenario = hivmix.Scenario(source)
        model = hivmix.Model(scenario, agents=300, seed=1, threads=1)
        results = model.run(int(model.year)).results()
    except hivmix.InputError:
        return False
    numbers = results.counts.select_dtypes("number").to_numpy()
    assert np.isfinite(numbers).all() and (numbers >= 0).all()
    results.observed()
    (folder / "saved.yaml").write_text(scenario.to_yaml(), encoding="utf-8")
    assert repr(read_yaml(folder / "saved.yaml").data) == repr(scenario.to_dict())
    return True


def test_mangled_scenarios(tmp_path):
    accepted = sum(runs(mangled(random.Random(seed), tmp_path), tmp_path) for seed in range(500))
    assert 25 < accepted < 400
