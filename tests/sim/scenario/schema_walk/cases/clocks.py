"""The course of infection. All 20,000 people are infected in 2001, and by its end have had HIV for half a year."""

# ruff: noqa: E501 (one case a line)

from math import exp, gamma, log
from statistics import NormalDist

from key_cases import A, B, Case, aids_cases, aids_deaths, becomes, people, rises, total, town, under

LOAD = 10_000
# By each of these, half reach AIDS within half a year.
CLOCKS = {
    "WeibullClock": {"type": "weibull", "median": 0.5, "shape": 1},
    "GammaClock": {"type": "gamma", "median": 0.5, "shape": 1},
    "LogNormalClock": {"type": "lognormal", "median": 0.5, "sigma": 1},
    "TableClock": {"type": "table", "shares": [0.75, 0.2]},
    "HazardClock": {"type": "hazards", "hazards": [2 * log(2)]},
    "ExponentialClock": {"type": "exponential", "rate": 2 * log(2)},
    "ErlangClock": {"type": "erlang", "stages": 1, "rate": 2 * log(2)},
    "FixedClock": {"type": "fixed", "years": 0.5},
    "SetPointClock": {"type": "set-point", "longest": 1 / log(2), "half_at": LOAD, "power": 1, "shape": 1},
}


def infected(*clocks):
    load = {"viral_load": {"set_point": 4}} if any(each["type"] == "set-point" for each in clocks) else {}
    return town(steps_per_year=1, outside={"all": {"count": 20_000}}, clocks={"aids": list(clocks)}, **load)


def running(clock, **keys):
    return infected(CLOCKS[clock] | keys)


first = under("clocks.aids.0")


def of_any_clock(clock):
    base = running(clock)
    # fmt: off
    return [
        Case(f"{clock}.type", base | {"clocks": {}}, {"clocks.aids": [CLOCKS[clock]]}, aids_cases, rises),
        Case(f"{clock}.where", base, first(where=A), total("new_aids_cases", **B), becomes(0)),
        Case(f"{clock}.from", base, first(**{"from": 2002}), aids_cases, becomes(0)),
        Case(f"{clock}.cohorts_from", base, first(cohorts_from=2002), aids_cases, becomes(0)),
        Case(f"{clock}.age_at_infection", base, first(age_at_infection=[15, 39]), people(hiv="aids", age=[42, 119]), becomes(0)),
        Case(f"{clock}.starts", base, first(starts="end"), aids_cases, becomes(0)),
        *([] if clock == "SetPointClock" else [Case(f"{clock}.never", base, first(never=1), aids_cases, becomes(0))]),
    ]
    # fmt: on


def share(reaching_aids):
    return becomes(20_000 * reaching_aids)


SICK = town(initial_infections={"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]})
GAMMA_2_MEDIAN = 1.67835  # of two stages, each with a mean of 1

# fmt: off
CASES = [
    Case("Spec.clocks", infected(), {"clocks": {"aids": CLOCKS["HazardClock"]}}, aids_cases, share(0.5)),
    Case("Clocks.aids", infected(), {"clocks.aids": CLOCKS["WeibullClock"]}, aids_cases, share(0.5)),
    Case("Clocks.death", SICK, {"clocks.death": CLOCKS["HazardClock"]}, aids_deaths, share(0.75)),
    *(case for clock in CLOCKS for case in of_any_clock(clock)),

    Case("WeibullClock.median", running("WeibullClock"), first(median=0.25), aids_cases, share(0.75)),
    Case("WeibullClock.shape", running("WeibullClock", median=0.25), first(shape=2), aids_cases, share(1 - 0.5**4)),
    Case("GammaClock.median", running("GammaClock"), first(median=0.25), aids_cases, share(0.75)),
    Case("GammaClock.shape", running("GammaClock", median=0.25), first(shape=2), aids_cases, share(1 - (1 + 2 * GAMMA_2_MEDIAN) * exp(-2 * GAMMA_2_MEDIAN))),
    Case("LogNormalClock.median", running("LogNormalClock"), first(median=0.25), aids_cases, share(NormalDist().cdf(log(2)))),
    Case("LogNormalClock.sigma", running("LogNormalClock", median=0.25), first(sigma=0.5), aids_cases, share(NormalDist().cdf(2 * log(2)))),
    Case("WeibullClock.mean", running("WeibullClock", shape=2), first(median=None, mean=0.25), aids_cases, share(1 - exp(-((2 * gamma(1.5)) ** 2)))),
    Case("GammaClock.mean", running("GammaClock", shape=2), first(median=None, mean=0.5), aids_cases, share(1 - 3 * exp(-2))),
    Case("LogNormalClock.mean", running("LogNormalClock"), first(median=None, mean=0.5), aids_cases, share(NormalDist().cdf(0.5))),
    Case("ExponentialClock.mean", running("ExponentialClock"), first(rate=None, mean=0.25), aids_cases, share(1 - exp(-2))),
    Case("ExponentialClock.rate", running("ExponentialClock"), first(rate=4), aids_cases, share(1 - exp(-2))),
    Case("ErlangClock.mean", running("ErlangClock", stages=2), first(rate=None, mean=0.5), aids_cases, share(1 - 3 * exp(-2))),
    Case("ErlangClock.rate", running("ErlangClock", stages=2), first(rate=4), aids_cases, share(1 - 3 * exp(-2))),
    Case("ErlangClock.stages", running("ErlangClock", rate=4), first(stages=3), aids_cases, share(1 - 5 * exp(-2))),
    Case("TableClock.shares", running("TableClock", starts="start"), first(shares=[0.4, 0.2]), aids_cases, share(0.4)),
    Case("HazardClock.hazards", running("HazardClock"), first(hazards=[4]), aids_cases, share(1 - exp(-2))),
    Case("FixedClock.years", running("FixedClock"), first(years=0.75), aids_cases, share(0.25)),
    Case("SetPointClock.longest", running("SetPointClock"), first(longest=0.5), aids_cases, share(1 - exp(-2))),
    Case("SetPointClock.half_at", running("SetPointClock"), first(half_at=LOAD / 3), aids_cases, share(0.75)),
    Case("SetPointClock.power", running("SetPointClock", half_at=LOAD / 9), first(power=0.5), aids_cases, share(0.75)),
    Case("SetPointClock.shape", running("SetPointClock", longest=0.5), first(shape=2), aids_cases, share(1 - exp(-((2 * gamma(1.5)) ** 2)))),
]
