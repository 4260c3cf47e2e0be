"""With viral load, CD4 stages and the continuum, the engine agrees with the plain reference model."""

from dataclasses import replace
from functools import cache

import pandas as pd
from cohorts import courses, totals
from reference_continuum import CD4_STAGES, CareRules, TwinWithCare
from reference_scenario import as_scenario, gaps
from scipy import stats
from small_scenarios import ERRORS_ALLOWED, ERRORS_FOR_POWER

import hivmix

REFERENCE_RUNS, ENGINE_RUNS = 12, 24
RULES = CareRules(0.9, 2, years=2, acts=150, prevalence=0.6)
AS_NAMED = ("start", "suppression", "failure", "resuppression", "stop", "restart")


def reference_run(rules, seed):
    twin = TwinWithCare(rules, seed)
    for _ in range(12 * rules.years):
        twin.step()
    cases = [person for person in twin.graph if person.has_hiv]
    return {
        "new_infections": sum(twin.infections.values()),
        "new_aids_cases": twin.aids_cases,
        "aids_deaths": twin.aids_deaths,
        "new_diagnoses": twin.diagnoses,
        "person_years_on_art": twin.years_on_art,
        "living_with_hiv": len(cases),
        "diagnosed": sum(person.care != "undiagnosed" for person in cases),
        "on_art": sum(person.care == "on ART" for person in cases),
        "suppressed": sum(person.is_suppressed() for person in cases),
        "unlinked": sum(person.care == "diagnosed" for person in cases),
        "stopped": sum(person.care == "stopped" for person in cases),
        "stages_fallen": sum(person.cd4 for person in cases),
    }


def with_care(rules):
    treatment = {key: getattr(rules, key) for key in (*AS_NAMED, "years_to_suppress", "years_to_rebound")}
    treatment |= {
        "eligible_below": {2001: rules.eligible_below, 2001 + rules.all_eligible_after: "all"},
        "viral_load": dict(zip(("partial", "full"), rules.load, strict=True)),
        "progression": dict(zip(("partial", "full"), rules.pace, strict=True)),
        "mortality": [
            {"value": list(rules.early_mortality_on_art)},
            {"years_on_art": 0.5, "value": list(rules.later_mortality_on_art)},
        ],
    }
    testing = {"rate": rules.testing} | {key: getattr(rules, key) for key in ("never", "symptoms", "window")}
    linkage, (mean, sd) = {"at_once": rules.linked_at_once, "rate": rules.linkage}, rules.set_point
    return as_scenario(rules) | {
        "clocks": {},
        "viral_load": {
            "set_point": {"mean": mean, "sd": sd},
            "infectiousness": {"per_log10": rules.per_log10, "at": mean},
        },
        "cd4": {
            "stages": list(CD4_STAGES),
            "progression": list(rules.progression),
            "mortality": list(rules.mortality),
        },
        "care": {"testing": testing, "linkage": linkage, "treatment": treatment},
    }


def engine_run(ready, seed):
    running = hivmix.Model(ready, replicate=seed, threads=1).run()
    counts, cases = totals(running), courses(running)
    return {
        **counts.filter(regex="^new_|aids_deaths|years_on_art").sum(),
        **counts.iloc[-1][["living_with_hiv", "diagnosed", "on_art", "suppressed"]],
        "unlinked": ((cases["care"] == "diagnosed") & ~cases["is_linked"]).sum(),
        "stopped": (cases["care"] == "stopped").sum(),
        "stages_fallen": cases["cd4"].sum(),
    }


@cache
def reference_runs():
    return pd.DataFrame([reference_run(RULES, seed) for seed in range(REFERENCE_RUNS)])


@cache
def engine_runs(rules, runs=ENGINE_RUNS):
    ready = hivmix.Scenario(with_care(rules), set={"seed": 1})
    return pd.DataFrame([engine_run(ready, seed) for seed in range(runs)])


def test_means_agree():
    gap, error = gaps(engine_runs(RULES), reference_runs())
    assert (gap.abs() < ERRORS_ALLOWED * error).all(), gap / error
    is_powered = 0.1 * reference_runs().mean() / error > ERRORS_FOR_POWER
    assert is_powered.drop(["unlinked", "stopped"]).all(), "those two states are too small alone"


def test_distributions_agree():
    engine, reference = engine_runs(RULES), reference_runs()
    for measure in reference:
        assert stats.ks_2samp(engine[measure], reference[measure], method="asymp").pvalue > 1e-4, measure


def test_a_decline_that_is_a_tenth_too_fast_would_be_caught():
    wrong = replace(RULES, progression=tuple(1.1 * rate for rate in RULES.progression))
    gap, error = gaps(engine_runs(wrong, ENGINE_RUNS // 2), reference_runs())
    assert gap["new_aids_cases"] > ERRORS_ALLOWED * error["new_aids_cases"]
