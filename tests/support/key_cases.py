"""The words in which the schema walk's cases are written: a scenario, a change, a measure and a claim."""

import warnings
from collections.abc import Callable
from functools import cached_property
from math import exp, sqrt
from typing import Any, NamedTuple, get_args, get_origin

from small_scenarios import ERRORS_ALLOWED, assert_near, scenario

import hivmix
from hivmix.rulebook.scenario import spec_of, with_overrides
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import Part

PEOPLE = 20_000
MEN, WOMEN = {"sex": "male"}, {"sex": "female"}
A, B = {"group": "a"}, {"group": "b"}
A_HAS_HIV = {"prevalence": [{"where": A, "value": 1}]}
A_HAS_AIDS = {"prevalence": [{"where": A | {"hiv": "aids"}, "value": 1}]}


def town(**keys):
    """20,000 adults in two equal groups, `a` and `b`, through the four quarters of 2001."""
    return scenario(PEOPLE, **{"end": 2001, "steps_per_year": 4, "seed": 1, "groups": ["a", "b"], **keys})


def exposed(**keys):
    """In one yearly step, each of the 10,000 in `b` meets a hazard of 1, in 10 acts with people in `a`."""
    given = {
        "steps_per_year": 1,
        "layers": {"main": {"type": "one-off", "rate": 20, "acts": "act"}},
        "initial_infections": A_HAS_HIV,
        "transmission": {"per_act": {"act": 0.1}},
    }
    return town(**given | keys)


class Run:
    """A scenario with some keys changed. It is run when a measure asks."""

    def __init__(self, base, change=None):
        self.scenario = with_overrides(base, change)

    @cached_property
    def model(self):
        return hivmix.Model(self.scenario, threads=1).run()

    @cached_property
    def results(self):
        return hivmix.run(self.scenario, threads=1)


class Case(NamedTuple):
    """Making `change` to `base` changes `key`, and then `measure` does what `claim` says."""

    key: str
    base: dict
    change: dict
    measure: Callable[[Run], Any]
    claim: Callable[[Any, Any], None]


def within(base, change):
    """Return a scenario with some dotted keys changed, as the base of further cases."""
    return with_overrides(base, change)


def under(section):
    """Return a way to write changes within a section. Two underscores stand for a dot."""
    return lambda **keys: {f"{section}.{key.replace('__', '.')}": value for key, value in keys.items()}


# The schema


def _name(part):
    return (part.__pydantic_generic_metadata__["origin"] or part).__name__


def schema_keys():
    """Return `Class.key` for every key that a scenario can have."""
    keys, seen, waiting = set(), [], [Spec]
    while waiting:
        kind = waiting.pop()
        if any(kind is each for each in seen):
            continue
        seen.append(kind)
        if isinstance(kind, type) and issubclass(kind, Part):
            keys |= {f"{_name(kind)}.{field.alias or name}" for name, field in kind.model_fields.items()}
            waiting += [field.annotation for field in kind.model_fields.values()]
        else:  # a union, a container or an alias
            waiting += [*get_args(kind), get_origin(kind), getattr(kind, "__value__", None)]
    return keys


def values_of(key, run):
    """Return what a run's scenario gives for `Class.key`, wherever that class stands in it."""

    def search(value):
        if isinstance(value, Part):
            for name, field in type(value).model_fields.items():
                if key == f"{_name(type(value))}.{field.alias or name}":
                    yield getattr(value, name)
                yield from search(getattr(value, name))
        elif isinstance(value, dict | list | tuple):
            for each in value.values() if isinstance(value, dict) else value:
                yield from search(each)

    kind, name = key.split(".")
    if kind in ("ExponentialClock", "ErlangClock"):  # these are other clocks by the time there is a Spec
        return [clock.get(name) for clock in run.scenario.to_dict()["clocks"].get("aids", [])]
    return list(search(spec_of(run.scenario)))


# Measures


def people(**where):
    """Those alive at the end."""
    return lambda run: run.model.population.count(where)


def total(column, table="counts", **labels):
    def measure(run):
        rows = getattr(run.results, table)
        for label, level in labels.items():
            rows = rows[rows[label] == level]
        return rows[column].sum()

    return measure


def at_end(column):
    return lambda run: run.results.counts.groupby("year")[column].sum().iloc[-1]


def infections(**labels):
    return total("new_infections", **labels)


aids_cases, aids_deaths = total("new_aids_cases"), total("aids_deaths")


def couples(first=None, second=None):
    """The partnerships at the end, between such people in either order."""

    def measure(run):
        population = run.model.population
        pairs = population.partnerships()
        a_first, b_first = (population.matches(pairs[side], first) for side in "ab")
        a_second, b_second = (population.matches(pairs[side], second) for side in "ab")
        return (a_first & b_second | b_first & a_second).sum()

    return measure


def warnings_of(words):
    def measure(run):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            hivmix.Model(run.scenario, threads=1)
        return sum(words in str(each.message) for each in caught)

    return measure


# Claims. A count's variance is taken to be its mean, which is generous for a share of a fixed number.


def rises(before, after):
    assert after - before > ERRORS_ALLOWED * sqrt(before + after), f"it went from {before} to {after}"


def falls(before, after):
    assert before - after > ERRORS_ALLOWED * sqrt(before + after), f"it went from {before} to {after}"


def becomes(expected):
    """The count changes beyond chance, to this within chance."""

    def claim(before, after):
        (rises if expected > before else falls)(before, after)
        assert_near(after, expected, sqrt(expected))

    return claim


def risk_times(factor):
    """The hazard of those who are `exposed` is multiplied by this."""
    return becomes(10_000 * (1 - exp(-factor)))


def goes(was, now):
    """Chance plays no part."""

    def claim(before, after):
        assert (before, after) == (was, now)

    return claim


def differs(before, after):
    assert before != after
