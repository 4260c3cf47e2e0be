"""The care continuum, and disclosure. Unless they are exposed, all 20,000 people have had HIV for years."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import (
    A,
    Case,
    aids_cases,
    aids_deaths,
    at_end,
    becomes,
    exposed,
    falls,
    infections,
    risk_times,
    town,
    under,
    within,
)

testing, linkage, art = under("care.testing"), under("care.linkage"), under("care.treatment")
targets, initial, telling = under("care.targets"), under("care.initial"), under("layers.main.disclosure")
diagnosed, on_art, suppressed = at_end("diagnosed"), at_end("on_art"), at_end("suppressed")

KNOWN, TREATED = {"diagnosed": 1}, {"diagnosed": 1, "on_art": 1}


def cohort(**care):
    return town(initial_infections={"prevalence": 1, "years_infected": [0, 0, 1]}, care=care)


def by_hazard(hazard):
    return becomes(20_000 * (1 - exp(-hazard)))


def left_by(hazard):
    return becomes(20_000 * exp(-hazard))


NO_CARE = cohort()
TESTED = cohort(testing={"rate": 1})
NEW = town(steps_per_year=1, outside={"all": {"count": 20_000}}, care={"testing": {"rate": 1000}})
SICKENING = within(NO_CARE, {"clocks.aids": {"type": "hazards", "hazards": [1000]}})
LINKING = cohort(initial=KNOWN, linkage={}, treatment={"start": 1000})
WAITING = cohort(initial=KNOWN)
STARTING = cohort(initial=KNOWN, treatment={"start": 1000})
STAGED = within(
    STARTING,
    {"cd4": {"stages": [350, 200, 0], "at_infection": [0.6, 0.4, 0], "progression": 0, "mortality": 0}},
)
ON_ART = cohort(initial=TREATED)
PARTLY = cohort(initial=TREATED, treatment={"suppression": 0})
STOPPING = cohort(initial=TREATED, treatment={"stop": 2})
PROGRESSING = {"clocks.aids": {"type": "hazards", "hazards": [1]}}
JUST_TREATED = within(WAITING, art(mortality=[{"value": 1}]) | {"interventions": [{"type": "art"}]})

SOURCES = exposed(care={"initial": TREATED})
PARTIAL_SOURCES = within(SOURCES, art(suppression=0))
DOUBLING = {"viral_load": {"set_point": 4, "infectiousness": {"per_log10": 2, "at": 4}}}
# A programme's ART ends with 2001, and only then does anyone meet.
REBOUNDING = within(exposed(end=2002, care={"initial": KNOWN}, interventions=[{"type": "art", "end": 2001}]), {
    "layers.main.rate": {2001: 0, 2002: 20},
    **art(infectiousness__full=0),
})  # fmt: skip

AIMING = cohort(targets={"diagnosed": 0.5})
AIMING_AT_ALL = cohort(targets={"diagnosed": 0.9, "on_art": 0.9, "suppressed": 0.9})
AIMING_LATER = cohort(targets={"from": 2001, "diagnosed": {2002: 0.8}})
RISING = within(cohort(targets={"diagnosed": {2001: 0.4, 2002: 0.8}}), {"end": 2002})
AT_FIRST = cohort(
    initial={"diagnosed": 0.9, "on_art": 0.9, "suppressed": 0.9}, treatment={"years_to_suppress": 0}
)

SAFE = {"protection": {"efficacy": 1}, "disclosure": {"new_partners": 0, "use": 1}}
LASTING = {"type": "lasting", "degree": 1, "max_partners": 1, "duration": 1e9, "acts": {"act": 1000}}
COUPLES = "source,target\n" + "".join(f"{n},{n + 1}\n" for n in range(0, 2000, 2))
GRAPH = {"type": "graph", "edges": COUPLES, "acts": {"act": 1000}}
SILENT = within(exposed(awareness=1), {f"layers.main.{key}": value for key, value in SAFE.items()})
TELLING = within(SILENT, telling(new_partners=1, use=0))
# They are diagnosed in 2001, long after they met, and have no acts until 2002.
FOUND_OUT = exposed(
    end=2002,
    awareness={2001: 0, 2002: 1},
    layers={"main": LASTING | SAFE | {"acts": {"act": {2001: 0, 2002: 1000}}}},
)
ABSTAINING = {"layers.main.disclosure": {"new_partners": 1, "acts": 0}}

# fmt: off
CASES = [
    Case("Spec.care", within(NO_CARE, {"care": None}), {"care": {"testing": {"rate": 1}}}, diagnosed, by_hazard(1)),
    Case("Care.testing", NO_CARE, {"care.testing": {"rate": 2}}, diagnosed, by_hazard(2)),
    Case("Testing.rate", TESTED, testing(rate=0.5), diagnosed, by_hazard(0.5)),
    Case("Testing.every", NO_CARE, testing(every=2), diagnosed, becomes(10_000)),
    Case("Testing.never", TESTED, testing(never=0.5), diagnosed, becomes(10_000 * (1 - exp(-1)))),
    Case("Testing.symptoms", SICKENING, testing(symptoms=1), diagnosed, by_hazard(1)),
    Case("Testing.window", NEW, testing(window=0.6), diagnosed, becomes(0)),
    Case("Care.linkage", STARTING, {"care.linkage": {"at_once": 0.5}}, on_art, becomes(10_000)),
    Case("Linkage.at_once", LINKING, linkage(at_once=0.3), on_art, becomes(6000)),
    Case("Linkage.rate", LINKING, linkage(rate=1), on_art, by_hazard(1)),

    Case("Care.treatment", WAITING, {"care.treatment": {"start": 2}}, on_art, by_hazard(2)),
    Case("Treatment.start", WAITING, art(start=1), on_art, by_hazard(1)),
    Case("Treatment.eligible_below", STAGED, art(eligible_below=350), on_art, becomes(8000)),
    Case("Treatment.suppression", STARTING, art(suppression=0.6), suppressed, becomes(12_000)),
    Case("Treatment.failure", ON_ART, art(failure=1), suppressed, left_by(1)),
    Case("Treatment.resuppression", PARTLY, art(resuppression=1), suppressed, by_hazard(1)),
    Case("Treatment.stop", ON_ART, art(stop=1), on_art, left_by(1)),
    Case("Treatment.restart", STOPPING, art(restart=2), on_art, becomes(10_000 * (1 + exp(-4)))),
    Case("Treatment.years_to_suppress", STARTING, art(years_to_suppress=2), suppressed, becomes(0)),
    Case("Treatment.years_to_rebound", REBOUNDING, art(years_to_rebound=100), infections(), falls),
    Case("Treatment.infectiousness", SOURCES, art(infectiousness={"full": 0.7}), infections(), risk_times(0.7)),
    Case("Infectiousness.full", SOURCES, art(infectiousness__full=0), infections(), becomes(0)),
    Case("Infectiousness.partial", PARTIAL_SOURCES, art(infectiousness__partial=0.9), infections(), risk_times(0.9)),
    Case("Treatment.viral_load", within(SOURCES, DOUBLING), art(viral_load={"full": 4}), infections(), risk_times(1)),
    Case("TreatedLoad.full", within(SOURCES, DOUBLING), art(viral_load__full=3.5), infections(), risk_times(2**-0.5)),
    Case("TreatedLoad.partial", within(PARTIAL_SOURCES, DOUBLING), art(viral_load__partial=4), infections(), risk_times(1)),
    Case("Treatment.progression", within(ON_ART, PROGRESSING), art(progression={"full": 1}), aids_cases, by_hazard(1)),
    Case("Pace.full", within(ON_ART, PROGRESSING), art(progression__full=0.5), aids_cases, by_hazard(0.5)),
    Case("Pace.partial", within(PARTLY, PROGRESSING), art(progression__partial=1), aids_cases, by_hazard(1)),
    Case("Treatment.mortality", ON_ART, art(mortality=1), aids_deaths, by_hazard(1)),
    Case("StageLine.years_on_art", JUST_TREATED, art(mortality__0__years_on_art=0.5), aids_deaths, by_hazard(0.5)),

    Case("Care.targets", NO_CARE, {"care.targets": {"diagnosed": 0.5}}, diagnosed, becomes(10_000)),
    Case("Targets.diagnosed", AIMING_AT_ALL, targets(diagnosed=0.5), diagnosed, becomes(10_000)),
    Case("Targets.on_art", AIMING_AT_ALL, targets(on_art=0.5), on_art, becomes(9000)),
    Case("Targets.suppressed", AIMING_AT_ALL, targets(suppressed=0.5), suppressed, becomes(8100)),
    Case("Targets.from", AIMING_LATER, targets(**{"from": 2001.5}), diagnosed, becomes(16_000 / 3)),
    Case("Targets.until", RISING, targets(until=2001), diagnosed, becomes(8000)),
    Case("Targets.at_least", within(AIMING, testing(rate=1)), targets(at_least=True), diagnosed, becomes(20_000 - 10_000 * exp(-1))),
    Case("Target.share", AIMING, targets(diagnosed={"share": [{"where": A, "value": 0.6}]}), diagnosed, becomes(6000)),
    Case("Target.count", AIMING, targets(diagnosed={"count": 7000}), diagnosed, becomes(7000)),
    Case("Target.of", AIMING_AT_ALL, targets(on_art={"share": 0.9, "of": "living_with_hiv"}), on_art, becomes(18_000)),
    Case("Care.initial", NO_CARE, {"care.initial": {"diagnosed": 0.5}}, diagnosed, becomes(10_000)),
    Case("Cascade.diagnosed", AT_FIRST, initial(diagnosed=0.5), diagnosed, becomes(10_000)),
    Case("Cascade.on_art", AT_FIRST, initial(on_art=0.5), on_art, becomes(9000)),
    Case("Cascade.suppressed", AT_FIRST, initial(suppressed=0.5), suppressed, becomes(8100)),

    Case("OneOffLayer.disclosure", exposed(awareness=1), ABSTAINING, infections(), becomes(0)),
    Case("LastingLayer.disclosure", exposed(awareness=1, layers={"main": LASTING}), ABSTAINING, infections(), becomes(0)),
    Case("GraphLayer.disclosure", exposed(awareness=1, layers={"main": GRAPH}), ABSTAINING, infections(), becomes(0)),
    Case("Disclosure.new_partners", SILENT, telling(new_partners=0.3), infections(), risk_times(0.7)),
    Case("Disclosure.at_diagnosis", FOUND_OUT, telling(at_diagnosis=1), infections(), becomes(0)),
    Case("Disclosure.use", TELLING, telling(use=0.3), infections(), risk_times(0.7)),
    Case("Disclosure.acts", TELLING, telling(acts=0.7), infections(), risk_times(0.7)),
    Case("OneOffLayer.acts_per_contact", exposed(), {"layers.main.acts_per_contact": 3}, infections(), risk_times(10 * (1 - exp(-0.3)))),
]
