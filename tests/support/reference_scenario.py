"""The plain model's rules as a scenario for the engine, and the gaps between their runs."""

from dataclasses import fields
from math import log

import numpy as np
from reference_model import RACES
from small_scenarios import scenario


def as_intervention(plan):
    changed = [field.name for field in fields(plan) if getattr(plan, field.name) != field.default]
    keys = {key: getattr(plan, key) for key in changed} | {"start": 2001 + plan.start}
    if "end" in keys:
        keys["end"] += 2000
    return keys


def as_scenario(rules):
    layer = {"type": "lasting", "mixing": {"race": rules.own_race}, "acts": {"sex": rules.acts}}
    layer |= {key: getattr(rules, key) for key in ("degree", "max_partners", "duration")}
    return scenario(
        rules.people,
        end=2000 + rules.years,
        races=list(RACES),
        layers={"main": layer},
        transmission={"per_act": {"sex": {"receptive": rules.risk_to_woman, "insertive": rules.risk_to_man}}},
        clocks={
            "aids": {"type": "weibull", "median": rules.years_to_aids, "shape": 2},
            "death": {"type": "weibull", "median": log(2) / rules.aids_death_rate, "shape": 1},
        },
        deaths=rules.death_rate,
        initial_infections={"prevalence": rules.prevalence},
        interventions=[as_intervention(plan) for plan in rules.plans],
        **({"entry": {"count": 12 * rules.entrants}} if rules.entrants else {}),
    )


def gaps(engine, reference):
    """Return each measure's difference of means, and its standard error."""
    return engine.mean() - reference.mean(), np.hypot(engine.sem(), reference.sem())
