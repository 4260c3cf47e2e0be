"""Whom a programme covers, what it costs, and the size of each effect."""

# ruff: noqa: E501 (one case a line)

from math import exp

import key_cases
from key_cases import (
    MEN,
    A,
    B,
    Case,
    aids_deaths,
    becomes,
    couples,
    goes,
    infections,
    people,
    rises,
    risk_times,
    total,
    town,
)

HAZARD_OF_1 = {"type": "hazards", "hazards": [1]}
ONE_OFF = {"type": "one-off", "rate": 20, "acts": "act"}
LASTING = {"type": "lasting", "degree": 1, "duration": 1, "acts": {"act": 20}}
YOUNG, OLD = {"age": [0, 39]}, {"age": [45, 119]}


def exposed(layer=ONE_OFF, **keys):
    return key_cases.exposed(layers={"main": layer}, **keys)


def offering(base, **programme):
    return base | {"interventions": [programme]}


def now(**keys):
    return {f"interventions.0.{key}": value for key, value in keys.items()}


def partners_of_members(run):
    return run.model.population.degree(run.model.programme("condoms").members).sum()


def names(run):
    return set(run.results.coverage["programme"])


def of_the_effects(part, put):
    """The effects are the same in a programme and in its risk compensation. `put` writes them in place."""

    def case(key, base, change, measure, claim, **already):
        # A slight cut in risk gives the programme something to do before the change.
        before = offering(base, type="custom", **{"risk": 0.999} | put({"risk": 0.999, **already}))
        return Case(
            f"{part}.{key}",
            before,
            {"interventions.0": before["interventions"][0] | put({"risk": 0.999, **already, key: change})},
            measure,
            claim,
        )

    with_aids = {"prevalence": [{"where": A | {"hiv": "aids"}, "value": 1}]}
    two_layers = exposed() | {"layers": {"main": ONE_OFF, "other": ONE_OFF}}
    # fmt: off
    return [
        case("routes", two_layers, ["main"], infections(), risk_times(1), risk=0),
        case("risk", exposed(), 0.7, infections(), risk_times(0.7)),
        case("susceptibility", exposed(), 0.7, infections(), risk_times(0.7)),
        case("infectiousness", exposed(), 0.7, infections(), risk_times(0.7)),
        case("progression", exposed(clocks={"aids": HAZARD_OF_1}), 2, total("new_aids_cases", **A), risk_times(2)),
        case("mortality", exposed(clocks={"death": HAZARD_OF_1}, initial_infections=with_aids), 2, aids_deaths, risk_times(2)),
        case("partners", exposed(), 2, infections(), risk_times(2)),
        case("partners", exposed(LASTING), 0.5, couples(), becomes(5000)),
        case("max_partners", exposed(LASTING), 0, couples(), becomes(0)),
        case("avoid", exposed(), A, infections(), becomes(0)),
        case("avoidance", exposed(), 0.3, infections(), risk_times(0.7), avoid=A),
        case("serosorting", exposed(awareness=1), 1, infections(), becomes(0)),
        case("age_gap", exposed(LASTING), {"sd": 1}, couples(YOUNG, OLD), becomes(0)),
    ]
    # fmt: on


BLOOD = town(end=2002, outside={"blood": {"rate": 0.001}})
SCREENED = offering(BLOOD, type="blood-screening")
FOR_A_YEAR = offering(BLOOD, type="blood-screening", end=2001)
LEAKY = offering(BLOOD, type="blood-screening", coverage=0.5, dropout=1)
A_TENTH = offering(exposed(LASTING | {"duration": 1000}), type="condoms", coverage=0.1)
KNOWN = {"prevalence": [{"where": A | {"hiv": "diagnosed"}, "value": 1}]}
TRACING = offering(exposed(LASTING, initial_infections=KNOWN), type="condoms")
TESTING = offering(town(outside={"blood": {"rate": 1}}), type="custom", tests=0)
MOVING = offering(town(groups={"a": 0.5, "b": 0.5, "c": 0}), type="move", where=A, to=B)
CONDOMS = offering(exposed(), type="condoms")
covered, reached, cost = (total(column, "coverage") for column in ("covered", "reached", "cost"))

# fmt: off
CASES = [
    Case("Spec.interventions", exposed(), {"interventions": [{"type": "condoms", "efficacy": 1}]}, infections(), becomes(0)),
    Case("InterventionSpec.type", CONDOMS, now(type="fewer-acts"), infections(), rises),
    Case("InterventionSpec.name", CONDOMS, now(name="free"), names, goes({"condoms"}, {"free"})),

    # Two years of everyone are 40,000 person-years.
    Case("InterventionSpec.where", SCREENED, now(where=MEN), covered, becomes(20_000)),
    Case("InterventionSpec.start", SCREENED, now(start=2002.5), covered, becomes(10_000)),
    Case("InterventionSpec.end", SCREENED, now(end=2001), covered, becomes(20_000)),
    Case("InterventionSpec.ramp", SCREENED, now(ramp=1), covered, becomes(30_000)),
    Case("InterventionSpec.coverage", SCREENED, now(coverage=0.3), covered, becomes(12_000)),
    Case("InterventionSpec.for_life", FOR_A_YEAR, now(for_life=True), covered, becomes(40_000)),
    Case("InterventionSpec.dropout", LEAKY, now(dropout=0), reached, becomes(10_000)),
    Case("InterventionSpec.top_up", LEAKY, now(top_up=False), reached, becomes(10_000)),
    Case("InterventionSpec.cost_per_person", SCREENED, now(cost_per_person=3), cost, becomes(60_000)),
    Case("InterventionSpec.cost_per_year", SCREENED, now(cost_per_year=3), cost, becomes(120_000)),
    Case("InterventionSpec.reach", A_TENTH, now(reach="degree"), partners_of_members, rises),
    Case("InterventionSpec.reach", A_TENTH, now(reach="peers"), partners_of_members, rises),
    Case("InterventionSpec.reach", TRACING, now(reach="tracing"), reached, becomes(20_000 * (1 - exp(-0.5)))),

    Case("InterventionSpec.efficacy", CONDOMS, now(efficacy=0.3), infections(), risk_times(0.7)),
    Case("InterventionSpec.tests", TESTING, now(tests=100), people(hiv="diagnosed"), becomes(20_000 * (1 - exp(-0.75)))),
    Case("InterventionSpec.to", MOVING, now(to={"group": "c"}), people(group="c"), becomes(10_000)),
    Case("InterventionSpec.risk_compensation", CONDOMS, now(risk_compensation=5), infections(), risk_times(1)),
    *of_the_effects("InterventionSpec", lambda effects: effects),
    *of_the_effects("EffectKeys", lambda effects: {"risk_compensation": effects}),
]
