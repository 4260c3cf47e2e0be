"""Agents in a modeller's terms, against differential equations written afresh and solved by SciPy."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import poisson
from small_scenarios import assert_hazard, assert_near, model, scenario

import hivmix
from hivmix.aggregate.plumley import project

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")

HALF_HAVE_HIV = {
    "groups": ["a", "b"],
    "initial_infections": {"prevalence": [{"where": {"group": "a"}, "value": 1}]},
}
ONE_STEP = {"end": 2001, "steps_per_year": 1}


def solved(slopes, first, years):
    return solve_ivp(slopes, (0, years), first, t_eval=range(years + 1), rtol=1e-8, atol=1e-6).y


def assert_runs_average(runs, expected):
    assert_near(np.mean(runs), expected, np.std(runs, ddof=1) / np.sqrt(len(runs)))


def by_year(results, measure):
    return results.counts.groupby(["year", "replicate"])[measure].sum().unstack()


def caught(running, where):
    """Whether each of these people, who began without HIV, has it after the run."""
    people = running.run().population
    return np.arange(people.count(where)) < people.count(where | {"hiv": "positive"})


# Beta


def test_beta_is_that_of_beta_s_i_over_n_whatever_the_sexes():
    sizes = [{"where": {"sex": "male"}, "value": 45_000}, {"where": {"sex": "female"}, "value": 15_000}]
    men_have_hiv = {"prevalence": [{"where": {"sex": "male"}, "value": 1}]}
    layers = {"all": {"type": "one-off", "beta": 1}}
    running = model(sizes, layers=layers, initial_infections=men_have_hiv, **ONE_STEP)
    assert_hazard(caught(running, {"sex": "female"}), 0.75)


def test_between_the_sexes_beta_meets_the_other_sex_and_is_balanced():
    sizes = [{"where": {"sex": "male"}, "value": 60_000}, {"where": {"sex": "female"}, "value": 15_000}]
    men_have_hiv = {"prevalence": [{"where": {"sex": "male"}, "value": 0.5}]}
    pairs = {"couples": {"between": [{"sex": "male"}, {"sex": "female"}]}}
    layers = {"all": {"type": "one-off", "beta": 0.7, "pairs": pairs}}
    running = model(sizes, layers=layers, initial_infections=men_have_hiv, **ONE_STEP)
    assert_hazard(caught(running, {"sex": "female"}), 0.7 * np.sqrt(4) * 0.5)


def test_beta_by_person_mixes_in_proportion():
    beta = [{"value": {2000: 9, 2001: 1}}, {"where": {"group": "a"}, "times": 3}]
    running = model(30_000, layers={"all": {"type": "one-off", "beta": beta}}, **HALF_HAVE_HIV, **ONE_STEP)
    assert_hazard(caught(running, {"group": "b"}), 3 / (3 + 1))


@pytest.mark.parametrize("kind", ["one-off", "lasting"])
def test_no_factor_meets_a_cap(kind):
    couples = {"degree": 1, "max_partners": 1, "duration": 100} if kind == "lasting" else {}
    pairs = {"across": {"between": [{"group": "a"}, {"group": "b"}]}}
    running = model(
        30_000,
        layers={"all": {"type": kind, "beta": 1e-6, "pairs": pairs, **couples}},
        transmission={"acute": {"years": 5, "times": 500}, "susceptibility": 200},
        interventions=[{"type": "custom", "coverage": 1, "risk": 7}],
        **HALF_HAVE_HIV,
        **ONE_STEP,
    )
    assert_hazard(caught(running, {"group": "b"}), 0.7)


@pytest.mark.parametrize("kind", ["one-off", "lasting"])
def test_saturation_goes_by_prevalence_among_all_the_living(kind):
    couples = {"degree": 1, "max_partners": 1, "duration": 100} if kind == "lasting" else {}
    pairs = {"across": {"between": [{"group": "a"}, {"group": "b"}]}}
    running = model(
        60_000,
        layers={"all": {"type": kind, "beta": 2, "pairs": pairs, **couples}},
        transmission={"saturation": {"alpha": 2, "power": 0.5}},
        **HALF_HAVE_HIV | {"groups": {"a": 0.25, "b": 0.25, "apart": 0.5}},
        **ONE_STEP,
    )
    assert_hazard(caught(running, {"group": "b"}), 2 * np.exp(-2 * 0.25**0.5))


def test_the_cohort_model_honours_beta_exponential_clocks_and_saturation():
    keys = {
        "layers": {"all": {"type": "one-off", "beta": 0.6}},
        "transmission": {"saturation": {"alpha": 3}},
        "clocks": {"aids": {"type": "exponential", "mean": 5}, "death": {"type": "exponential", "rate": 1}},
        "initial_infections": {"prevalence": 0.05},
    }

    def slopes(_, people):
        s, i, a = people
        new = 0.6 * np.exp(-3 * (i + a) / sum(people)) * s * (i + a) / sum(people)
        return [-new, new - i / 5, i / 5 - a]

    expected = 95_000 - solved(slopes, [95_000, 5000, 0], 5)[0, -1]
    counts = project(scenario(100_000, steps_per_year=52, **keys)).counts
    assert counts["new_infections"].sum() == pytest.approx(expected, rel=0.005)  # a weekly step's bias


# Stages

MEANS, FACTORS = np.array([0.25, 2, 2, 1]), np.array([20, 1, 1, 5])
CHAIN = [
    {"name": "acute", "mean": 0.25, "infectiousness": 20, "at_start": 1},
    {"name": "chronic", "mean": 4, "stages": 2},
    {"name": "aids", "rate": 1, "infectiousness": 5},
]


@cache
def chain_by_agents():
    keys = {
        "layers": {"all": {"type": "one-off", "beta": 0.1}},
        "initial_infections": {"prevalence": 0.04},
        "half_step_correction": True,
    }
    return hivmix.run(scenario(50_000, stages=CHAIN, **keys), seed=1, replicates=10, threads=1)


@cache
def chain_by_equations():
    def slopes(_, state):
        s, infected = state[0], state[1:5]
        flows = np.array([0.1 * s * (FACTORS @ infected) / state[:5].sum(), *infected / MEANS])
        from_acute = flows[0] * FACTORS[0] * infected[0] / (FACTORS @ infected)
        return [-flows[0], *-np.diff(flows), flows[0], flows[3], flows[4], from_acute]

    names = "new_infections", "new_aids_cases", "aids_deaths", "from_acute"
    return dict(zip(names, solved(slopes, [48_000, 2000, *[0] * 7], 5)[5:, -1], strict=True))


@pytest.mark.parametrize("measure", ["new_infections", "new_aids_cases", "aids_deaths"])
def test_acute_chronic_and_aids_follow_their_equations_at_a_monthly_step(measure):
    assert_runs_average(by_year(chain_by_agents(), measure).sum(), chain_by_equations()[measure])


def test_a_stage_called_acute_is_credited_with_its_transmissions():
    acute = chain_by_agents().sources.query("source_stage == 'acute'")
    assert_runs_average(
        acute.groupby("replicate")["new_infections"].sum(), chain_by_equations()["from_acute"]
    )


def test_people_show_the_names_of_their_stages():
    running = model(100, stages=CHAIN, initial_infections={"prevalence": 1})
    column = running.population.table()["cd4"]
    assert list(column.cat.categories) == ["acute", "chronic (1)", "chronic (2)", "aids"]
    assert set(column) == {"acute"}


# Granich and others' test-and-treat model

BETA, MU, LAMBDA, ALPHA, N, RHO, SIGMA, PHI, EPSILON = 0.02, 0.018, 0.36, 7, 1, 0.36, 0.18, 0.015, 0.01
YEARS, TREATS_AFTER, SEEDS = 6, 3, 0.1


@cache
def granich_by_equations(tau):
    def slopes(time, state):
        s, i, a = state[0], state[1:5], state[5:9]
        people, starting = state[:9].sum(), tau * (time >= TREATS_AFTER)
        new = LAMBDA * np.exp(-ALPHA * (1 - s / people) ** N) * s * (i + EPSILON * a).sum() / people
        return [
            BETA * people - new - MU * s,
            *np.append(new, RHO * i[:3]) + PHI * a - (RHO + starting + MU) * i,
            *np.append(0, SIGMA * a[:3]) + starting * i - (SIGMA + PHI + MU) * a,
            new,
            RHO * i[3] + SIGMA * a[3],
        ]

    past = poisson.pmf(np.arange(3)[:, None], RHO * np.linspace(0, 1, 101))  # seeds are up to a year old
    seeds = SEEDS * (past / past.sum(axis=0)).mean(axis=1)
    state = 1e6 * solved(slopes, [1 - SEEDS, *seeds, *[0] * 7], YEARS)
    return {
        "population": state[:9, -1].sum(),
        "living_with_hiv": state[1:9, -1].sum(),
        "on_art": state[5:9, -1].sum(),
        "new_infections": state[9, -1] - state[9, TREATS_AFTER],
        "aids_deaths": state[10, -1] - state[10, TREATS_AFTER],
    }


@cache
def granich_by_agents(tau):
    settings = {
        "end": 1980 + YEARS,
        "initial_infections.prevalence": SEEDS,
        "parameters.tau": {1980: 0, 1981 + TREATS_AFTER: tau},
    }
    return hivmix.run(
        "granich", set=settings, agents=80_000 if tau else 30_000, replicates=8, seed=1, threads=1
    )


@pytest.mark.parametrize("tau", [0, 1])
@pytest.mark.parametrize(
    "measure", ["population", "living_with_hiv", "new_infections", "aids_deaths", "on_art"]
)
def test_granich_follows_its_equations(measure, tau):
    table, expected = by_year(granich_by_agents(tau), measure), granich_by_equations(tau)[measure]
    is_flow = measure in ("new_infections", "aids_deaths")
    assert_runs_average(table.loc[1981 + TREATS_AFTER :].sum() if is_flow else table.iloc[-1], expected)
