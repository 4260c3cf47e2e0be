"""Who has HIV at first, where else it comes from, and the risk of an act."""

# ruff: noqa: E501 (one case a line)

from math import exp

import key_cases
from key_cases import (
    A_HAS_AIDS,
    A_HAS_HIV,
    MEN,
    WOMEN,
    A,
    B,
    Case,
    aids_cases,
    aids_deaths,
    becomes,
    falls,
    infections,
    people,
    risk_times,
    town,
)


def exposed(initial_infections=A_HAS_HIV, clocks=None, **transmission):
    given = {"per_act": {"act": 0.1}, **transmission}
    return key_cases.exposed(initial_infections=initial_infections, clocks=clocks or {}, transmission=given)


LATE_YEARS = {"type": "hazards", "hazards": [0, 0, 0, 5]}
BY_ROLE = exposed(per_act={"act": {"receptive": 0.1, "insertive": 0.1}})
ACUTE = exposed(acute={"years": 5, "times": 2})
MOTHERS = town(
    initial_infections={"prevalence": 1}, births={"fertility": [{"where": {"age": [15, 70]}, "value": 1}]}
)
COUNTED = town(initial_infections={"count": 10_000})
EARLY_AIDS = town(
    initial_infections={"prevalence": 1, "years_infected": [0, 1]},
    clocks={"aids": {"type": "table", "shares": [0.5, 0.25, 0.25]}},
)
LATE_AIDS = town(
    initial_infections={"prevalence": 1}, clocks={"aids": {"type": "hazards", "hazards": [0, 0, 1]}}
)
LATE_DEATH = town(initial_infections=A_HAS_AIDS, clocks={"death": {"type": "hazards", "hazards": [0, 0, 1]}})
AT_A_RATE, BY_COUNT = town(outside={"blood": {"rate": 1}}), town(outside={"blood": {"count": 6000}})

SATURATING = exposed(saturation={"alpha": 1})

# fmt: off
CASES = [
    Case("Spec.initial_infections", town(), {"initial_infections": A_HAS_HIV}, people(hiv="positive"), becomes(10_000)),
    Case("InitialInfections.prevalence", town(initial_infections={"prevalence": 0.1}), {"initial_infections.prevalence": 0.4}, people(hiv="positive"), becomes(8000)),
    Case("InitialInfections.count", COUNTED, {"initial_infections.count": 5000}, people(hiv="positive"), becomes(5000)),
    Case("InitialInfections.weights", COUNTED, {"initial_infections.weights": [{"where": A, "value": 4}]}, people(hiv="positive", **A), becomes(8000)),
    Case("InitialInfections.years_infected", LATE_AIDS, {"initial_infections.years_infected": [0, 0, 1]}, aids_cases, becomes(20_000 * (1 - exp(-1)))),
    Case("InitialInfections.years_with_aids", LATE_DEATH, {"initial_infections.years_with_aids": [0, 0, 1]}, aids_deaths, becomes(10_000 * (1 - exp(-1)))),
    Case("InitialInfections.conditional", EARLY_AIDS, {"initial_infections.conditional": False}, aids_cases, falls),
    Case("Spec.awareness", COUNTED, {"awareness": 0.6}, people(hiv="diagnosed"), becomes(6000)),

    Case("Spec.outside", town(), {"outside.blood": {"count": 6000}}, infections(), becomes(6000)),
    Case("OutsideSource.where", AT_A_RATE, {"outside.blood.where": A}, infections(**B), becomes(0)),
    Case("OutsideSource.rate", AT_A_RATE, {"outside.blood.rate": 0.5}, infections(), becomes(20_000 * (1 - exp(-0.5)))),
    Case("OutsideSource.count", BY_COUNT, {"outside.blood.count": 9000}, infections(), becomes(9000)),
    Case("OutsideSource.weights", BY_COUNT, {"outside.blood.weights": [{"where": B, "value": 0}]}, infections(**A), becomes(6000)),

    Case("Spec.transmission", exposed(), {"transmission": {"per_act": {"act": 0}}}, infections(), becomes(0)),
    Case("Transmission.per_act", exposed(), {"transmission.per_act.act": 0.2}, infections(), risk_times(2)),
    Case("RiskByRole.receptive", BY_ROLE, {"transmission.per_act.act.receptive": 0}, infections(**WOMEN), becomes(0)),
    Case("RiskByRole.insertive", BY_ROLE, {"transmission.per_act.act.insertive": 0}, infections(**MEN), becomes(0)),
    Case("Transmission.infectiousness", exposed(), {"transmission.infectiousness": [{"where": A, "value": 2}]}, infections(), risk_times(2)),
    Case("Transmission.susceptibility", exposed(), {"transmission.susceptibility": [{"where": B, "value": 2}]}, infections(), risk_times(2)),
    Case("Transmission.acute", exposed(), {"transmission.acute": {"years": 5, "times": 2}}, infections(), risk_times(2)),
    Case("Transmission.late", exposed(clocks={"aids": LATE_YEARS}), {"transmission.late": {"years": 10, "times": 2}}, infections(), risk_times(2)),
    Case("Transmission.saturation", exposed(), {"transmission.saturation": {"alpha": 1}}, infections(), risk_times(exp(-0.5))),
    Case("Saturation.alpha", SATURATING, {"transmission.saturation.alpha": 0.2}, infections(), risk_times(exp(-0.1))),
    Case("Saturation.power", SATURATING, {"transmission.saturation.power": 3}, infections(), risk_times(exp(-0.125))),
    Case("Transmission.aids", exposed(A_HAS_AIDS), {"transmission.aids": 2}, infections(), risk_times(2)),
    Case("Stage.years", ACUTE, {"transmission.acute.years": 0}, infections(), risk_times(1)),
    Case("Stage.times", ACUTE, {"transmission.acute.times": 0.7}, infections(), risk_times(0.7)),
    Case("Transmission.mother_to_child", MOTHERS, {"transmission.mother_to_child": 0.6}, infections(), becomes(6000)),
]
