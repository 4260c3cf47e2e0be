"""The engine agrees in distribution with the plain reference model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from reference_model import InterventionSpec, Rules, Twin
from reference_scenario import as_scenario, gaps
from scipy import stats
from small_scenarios import ERRORS_ALLOWED, ERRORS_FOR_POWER

import hivmix

REFERENCE_RUNS, ENGINE_RUNS = 24, 48
REFERENCE_PROGRAMME_RUNS, ENGINE_PROGRAMME_RUNS = 16, 24
layers = pytest.mark.parametrize("rules", [Rules(0.6, 1), Rules(0.9, 3)], ids=["monogamous", "concurrent"])

CONDOMS = InterventionSpec("condoms", 0.4, start=0.25, dropout=0.5, risk=0.2)
TESTING = InterventionSpec("testing", 0.4, dropout=0.2, top_up=False, tests=1, infectiousness=0.5)
ART = InterventionSpec("art", 0.7, dropout=0.3, infectiousness=0.04, progression=0.2, mortality=0.2)
PREP = InterventionSpec("prep", 0.5, end=1, dropout=0.3, tests=2, susceptibility=0.1)
BRISK = Rules(0.9, 3, years=2, acts=150, prevalence=0.35, years_to_aids=2.0)
WITH_PROGRAMMES = {
    "condoms": replace(BRISK, plans=(CONDOMS,)),
    "testing then treatment": replace(BRISK, plans=(ART, TESTING)),
    "prep": replace(BRISK, entrants=30, plans=(PREP,)),
}
programmes = pytest.mark.parametrize("rules", WITH_PROGRAMMES.values(), ids=WITH_PROGRAMMES)


def reference_run(rules, seed):
    reference = Twin(rules, seed)
    for _ in range(12 * rules.years):
        reference.step()
    edges = list(reference.graph.edges(data="start"))
    return {
        **reference.infections,
        "aids_cases": reference.aids_cases,
        "with_hiv": sum(person.has_hiv for person in reference.graph),
        "population": len(reference.graph),
        "single": sum(partners == 0 for _, partners in reference.graph.degree),
        "partnerships": len(edges),
        "same_race": sum(a.race == b.race for a, b, _ in edges),
        "discordant": sum(a.has_hiv != b.has_hiv for a, b, _ in edges),
        "years_together": np.mean([reference.now - start for *_, start in edges if start > 0]),
        **{f"{each.plan.type}_reached": len(each.reached) for each in reference.programmes},
        **{f"{each.plan.type}_covered": each.years_covered for each in reference.programmes},
        **({"know": sum(person.knows for person in reference.graph)} if rules.plans else {}),
    }


def engine_run(ready, seed):
    model = hivmix.Model(ready, replicate=seed, threads=1).run()
    people, pairs = model.population.table().set_index("id"), model.population.partnerships()
    log = model.population.infections()
    a, b = (people.loc[pairs[end]].reset_index() for end in "ab")
    return {
        **log.loc[log["route"] == "main", "sex"].value_counts(),
        "aids_cases": log["aids"].count(),
        "with_hiv": people["infected"].sum(),
        "population": len(people),
        "single": (model.population.degree(people.index) == 0).sum(),
        "partnerships": len(pairs),
        "same_race": (a["race"] == b["race"]).sum(),
        "discordant": (a["infected"] != b["infected"]).sum(),
        "years_together": (model.year - pairs.loc[pairs["start"] > 2001, "start"]).mean(),
        **(programme_measures(model) if model.interventions else {}),
    }


def programme_measures(model):
    totals = model.results().coverage.groupby("programme")[["reached", "covered"]].sum().stack()
    measures = {f"{name}_{column}": total for (name, column), total in totals.items()}
    return measures | {"know": len(model.population.ids({"hiv": ["diagnosed", "aids"]}))}


def table_of(runs):
    return pd.DataFrame(runs).eval("infections = male + female")


@cache
def reference_runs(rules, runs=REFERENCE_RUNS):
    return table_of([reference_run(rules, seed) for seed in range(runs)])


@cache
def engine_runs(rules, runs=ENGINE_RUNS):
    ready = hivmix.Scenario(as_scenario(rules), set={"seed": 1})
    return table_of([engine_run(ready, seed) for seed in range(runs)])


@layers
def test_means_agree(rules):
    gap, error = gaps(engine_runs(rules), reference_runs(rules))
    assert (gap.abs() < ERRORS_ALLOWED * error).all(), gap / error
    is_powered = 0.1 * reference_runs(rules).mean() / error > ERRORS_FOR_POWER
    assert is_powered.drop(["male", "female"]).all(), "the sexes are powered only together"


@layers
def test_distributions_agree(rules):
    engine, reference = engine_runs(rules), reference_runs(rules)
    for measure in reference:
        assert stats.ks_2samp(engine[measure], reference[measure], method="asymp").pvalue > 1e-4, measure
    assert stats.levene(engine["infections"], reference["infections"]).pvalue > 1e-4


@layers
def test_a_tenth_more_acts_would_be_caught(rules):
    gap, error = gaps(engine_runs(replace(rules, acts=1.1 * rules.acts)), reference_runs(rules))
    assert gap["infections"] > ERRORS_ALLOWED * error["infections"]


@programmes
def test_means_agree_under_programmes(rules):
    reference = reference_runs(rules, REFERENCE_PROGRAMME_RUNS)
    gap, error = gaps(engine_runs(rules, ENGINE_PROGRAMME_RUNS), reference)
    assert (gap.abs() < ERRORS_ALLOWED * error).all(), gap / error
    is_powered = 0.1 * reference.mean() / error > ERRORS_FOR_POWER
    assert is_powered.filter(regex="infections|aids_cases|reached|covered|know").all(), is_powered


@pytest.mark.parametrize(
    ("name", "key", "measure"),
    [
        ("condoms", "dropout", "condoms_reached"),
        ("testing then treatment", "coverage", "art_covered"),
        ("prep", "coverage", "prep_covered"),
    ],
)
def test_a_programme_that_is_a_tenth_off_would_be_caught(name, key, measure):
    rules = WITH_PROGRAMMES[name]
    first, *others = rules.plans
    wrong = replace(rules, plans=(replace(first, **{key: 1.1 * getattr(first, key)}), *others))
    gap, error = gaps(
        engine_runs(wrong, ENGINE_PROGRAMME_RUNS // 2), reference_runs(rules, REFERENCE_PROGRAMME_RUNS)
    )
    assert gap[measure] > ERRORS_ALLOWED * error[measure]
