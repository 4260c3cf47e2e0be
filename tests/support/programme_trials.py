"""Trying one programme on one route: what the run says of it, and what it does when let through anyway."""

import re
import warnings
from collections import Counter
from functools import cache
from math import sqrt
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from small_scenarios import ERRORS_ALLOWED, scenario

import hivmix
from hivmix.agents.people import NEVER
from hivmix.errors import InputError
from hivmix.interventions.checks import check_interventions
from hivmix.model.fixed_graphs import _read

PEOPLE = 4000
_TESTS_ACT_AT_ONCE = "the test on joining finds them"
_RING = "\n".join(f"{node},{(node + 1) % 3000}" for node in range(3000))
_GRAPHS = {}
_ONE_WAY = {"one_way": True, "pairs": {"men to women": {"between": [{"sex": "male"}, {"sex": "female"}]}}}


def _layer(**keys):
    return {"layers": {"tried": keys}}


ROUTES = {
    "lasting": _layer(type="lasting", degree=5, duration=1, acts={"act": 5}),
    "one-off": _layer(type="one-off", rate=15, acts="act"),
    "one-way": _layer(type="one-off", rate=25, acts="act", **_ONE_WAY),
    "graph": _layer(type="graph", edges=_RING, acts={"act": 10}),
    "outside rate": {"outside": {"tried": {"rate": 0.3}}},
    "outside count": {"outside": {"tried": {"count": 400}}},
    "birth": {"births": {"fertility": [{"where": {"age": [15, 49]}, "value": 1}]}},
}


def name_of(route):
    return "mother-to-child" if route == "birth" else "tried"


def world(route, people):
    """Two yearly steps, with people at every stage. Only the young have HIV, so an age gap matters.

    A second source infects people whatever happens on the route, so effects that act later have their turn.
    """
    stages = ["undiagnosed", "diagnosed", "aids"]
    keys = ROUTES[route]
    return scenario(
        end=2002,
        steps_per_year=1,
        fitted_steps_per_year=1,
        population={"size": people, "ages": [20, 39]},
        traits={"care": {"out": 1, "in": 0}},
        initial_infections={
            "prevalence": [{"where": {"age": [20, 27], "hiv": stage}, "value": 1 / 3} for stage in stages]
        },
        clocks={clock: {"type": "hazards", "hazards": [0.7]} for clock in ("aids", "death")},
        transmission={"per_act": {"act": 0.05}, "mother_to_child": 0.4},
        **keys | {"outside": {"elsewhere": {"rate": 0.4}, **keys.get("outside", {})}},
    )


class Trial(NamedTuple):
    """`outcomes` has each outcome's counts in several parts, so that a few members' change can be seen."""

    outcomes: dict
    refusal: str
    warnings: list

    def calls_idle(self, *keys):
        """Return what the run said, if anything, to the effect that these keys or the route do nothing."""
        named = re.compile(rf"interventions\.0\.({'|'.join(keys)})\b|can change nothing in|found nobody")
        about_idleness = [each for each in self.warnings if _TESTS_ACT_AT_ONCE not in each]
        return self.refusal or " ".join(filter(named.search, about_idleness))


def _read_once(layers, named):
    """Read the ring for the first trial that has it, and keep it for the rest."""
    edges = layers["tried"].edges
    return _GRAPHS.get(edges) or _GRAPHS.setdefault(edges, _read(layers, named))


def trial(route, programme=None, people=PEOPLE):
    """Run a programme even if it is refused, to learn whether the refusal was right."""
    refusals = []

    def note_refusal(checked):
        try:
            check_interventions(checked)
        except InputError as error:
            refusals.append(str(error))

    programmes = [{"routes": name_of(route), **programme}] if programme else []
    with (
        warnings.catch_warnings(record=True) as caught,
        patch("hivmix.model.model.check_interventions", note_refusal),
        patch("hivmix.model.fixed_graphs._read", _read_once),
    ):
        warnings.simplefilter("always")
        model = hivmix.Model(world(route, people) | {"interventions": programmes}, seed=1, threads=1)
        knew = model.population.ids({"hiv": "diagnosed"})
        model.run()
        for campaign in model.interventions:
            campaign.warn_if_idle()
    return Trial(_outcomes(model, route, knew), " ".join(refusals), [str(each.message) for each in caught])


@cache
def no_programme(route):
    return trial(route)


def _outcomes(model, route, knew):
    people = model.population
    simulation = model._simulation
    log = simulation.engine.log.used  # `people.infections()` would take a tenth of a trial
    year, aids = simulation.year_at(log["infected"].astype(int)), log["aids"].astype(int)
    aids = np.where(aids == NEVER, np.nan, simulation.year_at(aids))
    is_new, by_route = year >= 2001, log["route"] == simulation.spec.routes.index(name_of(route))
    from_new = (log["source"] >= 0) & is_new[log["source"]]
    cohort = is_new * (1 + by_route)
    return {
        "infections": Counter(zip(year[by_route].tolist(), from_new[by_route].tolist(), strict=True)),
        "AIDS cases": Counter(cohort[aids >= 2001].tolist()),
        "AIDS deaths": Counter(cohort[log["died_of_aids"]].tolist()),
        "diagnoses": Counter(all=len(np.setdiff1d(people.ids({"hiv": "diagnosed"}), knew))),
        "moves": Counter(all=people.count({"care": "in"})),
    }


def direction(before, after):
    """Return 1 or -1 if the total, or else its clearest part, rose or fell beyond chance, and 0 if not."""

    def errors(was, now):
        return (now - was) / sqrt(max(was + now, 1))

    change = errors(before.total(), after.total())
    if abs(change) <= ERRORS_ALLOWED:
        change = max((errors(before[part], after[part]) for part in before | after), key=abs, default=0)
    return int(np.sign(change)) if abs(change) > ERRORS_ALLOWED else 0
