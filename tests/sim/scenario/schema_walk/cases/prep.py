"""Who takes PrEP, and how well it protects them."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import (
    MEN,
    A,
    B,
    Case,
    at_end,
    becomes,
    exposed,
    falls,
    infections,
    rises,
    risk_times,
    total,
    town,
    under,
    within,
)

prep, line, users = under("prep"), under("prep.indications.0"), at_end("on_prep")
ONE_OFF = {"type": "one-off", "rate": 50, "acts": "act"}
LASTING = {"type": "lasting", "degree": 1, "max_partners": 1, "duration": 1000, "acts": {"act": 100}}


def offered(layer=ONE_OFF, **keys):
    """Nobody has HIV, and everyone has acts in every quarter."""
    return town(layers={"main": layer}, transmission={"per_act": {"act": 0}}, prep={"efficacy": 1, **keys})


def protected(**keys):
    return exposed(prep={"coverage": 1, **keys})


ALL, TAKING_UP = offered(coverage=1), offered(uptake=1)
ONCE = offered(uptake=1000, restart=0)
INDICATED = offered(coverage=1, indications=[{}])
SELDOM = offered(ONE_OFF | {"rate": 1}, coverage=1, indications=[{}], test_every=0) | {"end": 2003}
TWO_LAYERS = within(INDICATED, {"layers.other": ONE_OFF | {"where": A}})
CAREFUL = within(INDICATED, {"layers.main.protection": {"use": 1}})
COUPLED = offered(LASTING, coverage=1, indications=[{}])
TOLD = within(
    COUPLED,
    {
        "initial_infections.prevalence": [{"where": MEN | A | {"hiv": "diagnosed"}, "value": 1}],
        "layers.main.disclosure.new_partners": 1,
    },
)
MEN_TEST = within(
    COUPLED, {"care.testing.every": [{"where": MEN, "value": 0.25}], "prep.where": {"sex": "female"}}
)
TESTED = within(ALL, {"care.testing.every": 2})
# Users are infected in the first quarter, since the drugs do nothing.
FAILING = town(outside={"all": {"rate": 1000}}, prep={"coverage": 1, "efficacy": 0})

ORAL = protected(efficacy=0)
TWO_ROUTES = within(protected(efficacy=1), {"layers.other": exposed()["layers"]["main"]})
CLASSES = protected(adherence={"good": {"share": 0.1, "efficacy": 1}, "none": {"weight": 1, "efficacy": 0}})
WEIGHTED = protected(adherence={"good": {"weight": 0, "efficacy": 1}, "none": {"weight": 1, "efficacy": 0}})
INJECTED = protected(efficacy=0, long_acting={"efficacy": 1, "every": 1})
MISSING_DOSES = offered(uptake=1000, restart=0, long_acting={"efficacy": 1, "every": 0.5, "stop": 1})
# All stop after one yearly dose, and only then does anyone meet.
WANING = within(
    exposed(end=2002),
    {
        "layers.main.rate": {2001: 0, 2002: 20},
        "prep": {"uptake": 1, "restart": 0, "long_acting": {"efficacy": 1, "every": 1, "stop": 1}},
    },
)
WITH_CONDOMS = within(ORAL, {"layers.main.protection.use": 1})

# fmt: off
CASES = [
    Case("Spec.prep", exposed(), {"prep": {"coverage": 1, "efficacy": 0.3}}, infections(), risk_times(0.7)),
    Case("Prep.start", ALL, prep(start=2001.5), total("person_years_on_prep"), becomes(10_000)),
    Case("Prep.where", ALL, prep(where=B), users, becomes(10_000)),
    Case("Prep.routes", TWO_ROUTES, prep(routes="main"), infections(), risk_times(1)),
    Case("Prep.coverage", ALL, prep(coverage=0.3), users, becomes(6000)),
    Case("Prep.uptake", TAKING_UP, prep(uptake=2), users, becomes(20_000 * (1 - 0.5**4))),
    Case("Prep.stop", ONCE, prep(stop=1), users, becomes(20_000 * 0.75**3)),
    Case("Prep.restart", within(ONCE, prep(stop=1)), prep(restart=4), users, rises),
    Case("Prep.waiting_list", TESTED, prep(waiting_list=True), users, falls),
    Case("Prep.test_every", FAILING, prep(test_every=2), at_end("diagnosed"), becomes(0)),
    Case("Prep.efficacy", ORAL, prep(efficacy=0.3), infections(), risk_times(0.7)),

    Case("Prep.indications", ALL, prep(indications=[{"where": A}]), users, becomes(10_000)),
    Case("Prep.within", SELDOM, prep(within=1), users, becomes(20_000 * (1 - exp(-1)))),
    Case("Indication.layers", TWO_LAYERS, line(layers="other"), users, becomes(10_000)),
    Case("Indication.where", INDICATED, line(where=B), users, becomes(10_000)),
    Case("Indication.unprotected", CAREFUL, line(unprotected=True), users, becomes(0)),
    Case("Indication.partner", COUPLED, line(partner=A), users, falls),
    Case("Indication.disclosed", TOLD, line(disclosed=True), users, falls),
    Case("Indication.partner_untested", MEN_TEST, line(partner_untested=1), users, becomes(0)),

    Case("Prep.adherence", ORAL, prep(efficacy=None, adherence={"all": {"share": 1, "efficacy": 0.3}}), infections(), risk_times(0.7)),
    Case("Adherence.efficacy", CLASSES, prep(adherence__none__efficacy=1), infections(), becomes(0)),
    Case("Adherence.share", CLASSES, prep(adherence__good__share=0.3), infections(), becomes(7000 * (1 - exp(-1)))),
    Case("Adherence.weight", WEIGHTED, prep(adherence__good__weight=0.25), infections(), becomes(8000 * (1 - exp(-1)))),

    Case("Prep.long_acting", ORAL, prep(long_acting={"efficacy": 0.3, "every": 1}), infections(), risk_times(0.7)),
    Case("LongActing.share", INJECTED, prep(long_acting__share=0.2), infections(), becomes(8000 * (1 - exp(-1)))),
    Case("LongActing.efficacy", INJECTED, prep(long_acting__efficacy=0.3), infections(), risk_times(0.7)),
    Case("LongActing.every", MISSING_DOSES, prep(long_acting__every=1), users, becomes(20_000)),
    Case("LongActing.stop", MISSING_DOSES, prep(long_acting__stop=0.5), users, becomes(15_000)),
    Case("LongActing.half_life", WANING, prep(long_acting__half_life=0.25), infections(), risk_times(0.75)),

    Case("Prep.risk_compensation", ORAL, prep(risk_compensation={"acts": 2}), infections(), risk_times(2)),
    Case("RiskCompensation.acts", ORAL, prep(risk_compensation__acts=0.7), infections(), risk_times(0.7)),
    Case("RiskCompensation.protection", WITH_CONDOMS, prep(risk_compensation__protection=0.3), infections(), risk_times(0.7)),
]
