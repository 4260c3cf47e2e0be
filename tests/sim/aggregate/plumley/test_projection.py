import numpy as np
import pandas as pd
import pytest

import hivmix
from hivmix.aggregate.plumley import project
from hivmix.cli import main
from hivmix.errors import InputError
from hivmix.interventions.base import Intervention

MALE, FEMALE = {"sex": "male"}, {"sex": "female"}
BASE = {
    "start": 2000,
    "end": 2005,
    "steps_per_year": 1,
    "population": {"size": 100_000},
    "layers": {"casual": {"type": "one-off", "rate": 10, "acts": "sex"}},
    "transmission": {"per_act": {"sex": 0.02}},
    "initial_infections": {"prevalence": 0.1},
}
CLOCKS = {
    "aids": {"type": "weibull", "median": 4, "shape": 2},
    "death": {"type": "hazards", "hazards": [0.3, 0.6]},
}
UNEVEN = {
    "races": {"a": 0.6, "b": 0.3, "c": 0.1},
    "traits": {"activity": {"low": 0.8, "high": 0.2}},
    "initial_infections": {
        "prevalence": [{"value": 0.02}, {"where": {"race": "c"}, "value": 0.4}, {"where": MALE, "times": 2}]
    },
}
BY_ACTIVITY = [{"value": 6}, {"where": {"activity": "high"}, "value": 30}, {"where": MALE, "times": 1.5}]


def with_layer(**keys):
    return {"layers": {"casual": BASE["layers"]["casual"] | keys}}


FEATURES = {
    "two-way mixing": UNEVEN
    | with_layer(
        rate=BY_ACTIVITY,
        pairs={"mixed": {"between": [MALE, FEMALE]}, "men": {"among": MALE, "weight": 0.3}},
        mixing={"race": 0.6, "activity": 0.4},
        avoid=[{"who": {"race": "c"}, "by": FEMALE, "share": 0.5}],
        protection={"use": [{"where": {"race": "b"}, "value": 0.7}], "efficacy": 0.9},
    )
    | {"transmission": {"per_act": {"sex": {"receptive": 0.03, "insertive": 0.01}}}},
    "one-way mixing": UNEVEN
    | with_layer(
        rate=BY_ACTIVITY,
        one_way=True,
        mixing={"race": {"a": {"a": 0.7, "c": 0.3}, "b": {"a": 0.2, "b": 0.8}}},
        avoid=[{"who": {"activity": "high"}, "share": 0.5}],
    ),
    "stages and awareness": {
        "steps_per_year": 4,
        "clocks": CLOCKS
        | {"aids": [CLOCKS["aids"], {"type": "gamma", "median": 2, "shape": 2, "cohorts_from": 2003}]},
        "awareness": {2000: 0.2, 2002: 0.6, 2004: 0.3},
        "initial_infections": {"prevalence": 0.1, "years_infected": [0.5, 0.2, 0.3], "conditional": False},
        "transmission": {
            "per_act": {"sex": 0.01},
            "acute": {"years": 0.3, "times": 6},
            "late": {"years": 0.6, "times": 4},
            "aids": 0.5,
            "infectiousness": [{"where": {"hiv": "diagnosed"}, "value": 0.3}],
            "susceptibility": [{"where": FEMALE, "value": 2}],
        },
    },
    "ages and demography": with_layer(where={"age": [15, 49]}, age_gap={"mean": 6, "sd": 3})
    | {
        "steps_per_year": 2,
        "groups": {"town": 0.3, "country": 0.7},
        "population": {"size": 100_000, "ages": [0, 59]},
        "initial_infections": {"prevalence": [{"where": MALE | {"age": [25, 39]}, "value": 0.5}]},
        "clocks": CLOCKS,
        "births": {"fertility": [{"where": {"age": [15, 44]}, "value": 0.2}], "inherit": ["group"]},
        "entry": {"age": 20, "rate": 0.01},
        "deaths": [{"value": 0.02}, {"where": {"age": [35, 119]}, "value": 0.1}],
        "moves": [{"where": {"age": [15, 29]}, "to": {"group": "town"}, "rate": 0.2}],
        "outside": {
            "blood": {"where": {"group": "town"}, "rate": 0.004},
            "travel": {"count": 200, "weights": [{"where": MALE, "value": 3}]},
        },
        "transmission": {"per_act": {"sex": 0.02}, "mother_to_child": 0.3},
    },
}


def totals(results):
    """Return sums over the years, by replicate, of everything that the two models both count."""
    parts = {}
    for name, labels in [("counts", "race"), ("counts", "group"), ("counts", "sex"), ("by_route", "route")]:
        table = getattr(results, name).drop(columns="year")
        parts[labels] = table.groupby(["replicate", labels]).sum(numeric_only=True).unstack()
    if "births" in results.scenario.to_dict():
        table = results.by_age.assign(decade=results.by_age["age"].clip(upper=59) // 10)
        parts["age"] = (
            table.groupby(["replicate", "decade"])[["population", "new_infections"]].sum().unstack()
        )
    else:
        table = results.by_cohort.query("infection_year > 2000")
        measures = ["aids_deaths", "living_with_hiv"]
        parts["cohort"] = table.groupby(["replicate", "infection_year"])[measures].sum().unstack()
    return pd.concat(parts, axis=1).fillna(0)


@pytest.mark.parametrize("feature", FEATURES)
def test_agents_average_to_the_cohort_model(feature):
    scenario = BASE | FEATURES[feature]
    expected = totals(project(scenario, acts="poisson")).iloc[0]
    runs = totals(hivmix.run(scenario, agents="all", replicates=24, seed=5, threads=1))
    assert set(runs.columns) <= set(expected.index)
    runs = runs.reindex(columns=expected.index, fill_value=0)
    # The extra person is for counts that hardly vary, and the 5 standard errors for there being so many.
    limit = 5 * runs.sem() + 1
    gap = (runs.mean() - expected).abs()
    assert gap[gap > limit].empty, pd.DataFrame({"agents": runs.mean(), "cohorts": expected})[gap > limit]
    assert (limit / expected)["sex", "new_infections", "female"] < 0.03


@pytest.mark.parametrize(("acts", "escape"), [("fixed", (1 - 0.02 * 0.1) ** 10), ("poisson", np.exp(-0.02))])
def test_the_first_year_follows_the_formula(acts, escape):
    first = project(BASE, acts=acts).counts.query("year == 2001")
    assert first["new_infections"].sum() == pytest.approx(90_000 * (1 - escape), rel=1e-9)


@pytest.mark.parametrize("feature", FEATURES)
def test_nobody_is_lost(feature):
    results = project(BASE | FEATURES[feature])
    years = results.counts.groupby("year").sum(numeric_only=True)
    died_with_hiv = years["aids_deaths"] + years["other_deaths_with_hiv"]
    for stock, change in [
        ("population", years["entries"] - died_with_hiv - years["deaths_without_hiv"]),
        ("living_with_hiv", years["new_infections"] - died_with_hiv),
    ]:
        np.testing.assert_allclose(years[stock].diff()[1:], change[1:], atol=1e-6)
    assert years["population"].iloc[0] == pytest.approx(100_000)
    assert results.by_route["new_infections"].sum() == pytest.approx(years["new_infections"].sum())


def test_its_tables_have_the_agents_rows_and_columns():
    agents, cohorts = (
        hivmix.run("plumley-middle", until=1983, agents=500_000, model=model, threads=1)
        for model in ("agents", "aggregate")
    )
    assert cohorts.model == "aggregate"
    pd.testing.assert_frame_equal(agents.counts.iloc[:, :5], cohorts.counts.iloc[:, :5])
    for name in ("counts", "by_route", "by_cohort"):
        assert list(getattr(cohorts, name)) == list(getattr(agents, name))


def test_replicates_are_run_only_for_draws():
    assert set(hivmix.run(BASE, model="aggregate", replicates=3).counts["replicate"]) == {0}
    drawn = BASE | {"draws": [{"layers.casual.rate": 0}, {"layers.casual.rate": 10}]}
    infections = hivmix.run(drawn, model="aggregate", replicates=2).counts.groupby("replicate")[
        "new_infections"
    ]
    assert infections.sum().tolist() == pytest.approx([0, project(BASE).counts["new_infections"].sum()])


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"layers": {"main": {"type": "lasting", "degree": 1, "duration": 2, "acts": {"sex": 9}}}},
            r"layers\.main\.type.*fresh partner",
        ),
        ({"interventions": [{"type": "condoms", "start": 2002, "coverage": 0.5}]}, "act on individuals"),
        ({"transmission": {"per_act": {"sex": 0.5}, "acute": {"years": 1, "times": 3}}}, "risk above 1"),
        (FEATURES["ages and demography"] | {"steps_per_year": 365}, "fewer steps"),
        (
            FEATURES["ages and demography"] | {"awareness": [{"where": MALE, "value": 0.5}]},
            "before they moved",
        ),
    ],
)
def test_it_says_why_it_cannot_run_a_scenario(changes, reason):
    with pytest.raises(InputError, match=reason):
        project(BASE | changes)


def test_it_refuses_a_users_intervention_and_an_unknown_choice():
    class Idle(Intervention):
        def step(self, model):
            pass

    with pytest.raises(InputError, match="act on individuals"):
        hivmix.run(BASE, model="aggregate", interventions=[Idle()])
    with pytest.raises(InputError, match="fixed or poisson"):
        project(BASE, acts="poison")


def test_the_command_saves_results_that_load(tmp_path):
    out = tmp_path / "out"
    assert main(["run", "plumley-low", "--model", "aggregate", "--until", "1990", "--out", str(out)]) == 0
    saved = hivmix.load(out)
    assert saved.model == "aggregate"
    assert saved.counts.query("year == 1982")["new_aids_cases"].sum() == pytest.approx(1724, abs=0.5)
