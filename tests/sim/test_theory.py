"""The simulator against results that are known exactly. `pytest -s` prints the figures."""

from math import log, log1p, sqrt

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import hivmix

ANYONE = {"any": {"among": {}}}


def model_of(agents, years, **keys):
    """Return a closed population, in which nobody dies unless the keys say so."""
    scenario = {"start": 2000, "end": 2000 + years, "agents": agents, "population": {"size": agents}}
    return hivmix.Model(scenario | keys, seed=1, threads=1)


def ever_infected(model):
    return len(model.run().population.infections())


def agrees(name, observed, theory, error):
    """Check a figure against `theory(1)`, and that a rate 10% higher, `theory(1.1)`, would have failed."""
    print(f"\n{name}: theory {theory(1):.4f}, simulated {observed:.4f}, standard error {error:.4f}")
    assert abs(observed - theory(1)) < 4 * error
    assert abs(theory(1.1) - theory(1)) > 6 * error


def test_serial_monogamy_follows_the_pair_formation_equations():
    agents, years, paired, duration, hazard, first = 200_000, 3, 0.7, 0.5, 1.5, 0.1

    def prevalence(factor):
        parting = 1 / duration
        pairing, passing = parting * paired / (1 - paired), hazard * factor

        def change(_, state):
            single, discordant, concordant = state  # infected singles and couples, for each person
            share = single / (1 - paired)
            return [
                parting * (discordant + 2 * concordant) - pairing * single,
                pairing * single * (1 - share) - (parting + passing) * discordant,
                pairing * single * share / 2 + passing * discordant - parting * concordant,
            ]

        start = [first * (1 - paired), paired * first * (1 - first), paired * first**2 / 2]
        return solve_ivp(change, (0, years), start, rtol=1e-8).y[:, -1] @ [1, 1, 2]

    layer = {"type": "lasting", "pairs": ANYONE, "degree": paired, "max_partners": 1, "duration": duration}
    model = model_of(
        agents,
        years,
        steps_per_year=365,
        layers={"main": layer | {"acts": {"sex": 100}}},
        transmission={"per_act": {"sex": hazard / 100}},
        initial_infections={"prevalence": first},
    )
    # A logistic birth process with the same start and end has this much noise.
    end = prevalence(1)
    variance = (
        1 / first - 1 / end + 1 / (1 - end) - 1 / (1 - first) + 2 * log(end / first * (1 - first) / (1 - end))
    )
    error = end * (1 - end) * sqrt(variance / agents)
    agrees("Pair formation", ever_infected(model) / agents, prevalence, error)


@pytest.fixture(scope="module")
def graph():
    return nx.random_regular_graph(4, 20_000, seed=1)


@pytest.mark.parametrize(("chance", "first"), [(0.3, 0.15), (0.45, 0.05)], ids=["below", "above"])
def test_the_final_size_on_a_fixed_graph_is_that_of_bond_percolation(graph, chance, first):
    nodes, degree = len(graph), graph.degree[0]  # the threshold is 1 / (degree - 1)
    hazard = -log1p(-chance)

    def final_size(factor):
        passes = -np.expm1(-hazard * factor)
        escapes = brentq(lambda u: 1 - passes + passes * (1 - first) * u ** (degree - 1) - u, 0, 1)
        return 1 - (1 - first) * escapes**degree

    def percolated(rng):
        kept = edges[rng.random(len(edges)) < chance]
        _, component = connected_components(coo_array((np.ones(len(kept)), kept.T), (nodes, nodes)))
        return np.isin(component, rng.choice(component, round(first * nodes), replace=False)).mean()

    edges = np.array(graph.edges)
    error = np.std(list(map(percolated, np.random.default_rng(1).spawn(100))), ddof=1)
    model = model_of(
        nodes,
        50,
        steps_per_year=1,
        layers={"fixed": {"type": "graph", "edges": graph, "acts": {"sex": 100}}},
        transmission={"per_act": {"sex": hazard / 100}, "aids": 0},
        clocks={"aids": {"type": "table", "shares": [1], "starts": "end"}},  # infectious for one step
        initial_infections={"prevalence": first},
    )
    agrees(f"Percolation at {chance}", ever_infected(model) / nodes, final_size, error)


@pytest.mark.parametrize("rates", [(10, 10), (7.5, 20), (5, 30)])
def test_early_growth_rises_with_the_mean_plus_variance_over_mean(rates):
    agents, first, risk, shares = 6_000_000, 12_000, 0.04, np.array([0.8, 0.2])
    mean = shares @ rates
    effective = mean + shares @ (rates - mean) ** 2 / mean
    by_activity = [
        {"where": {"activity": level}, "value": rate}
        for level, rate in zip(["low", "high"], rates, strict=True)
    ]
    model = model_of(
        agents,
        1,
        traits={"activity": {"low": 0.8, "high": 0.2}},
        layers={"casual": {"type": "one-off", "pairs": ANYONE, "rate": by_activity, "acts": "sex"}},
        transmission={"per_act": {"sex": risk}},
        initial_infections={"count": first, "weights": by_activity},
    )
    growth = ever_infected(model) / first
    unevenness = shares @ np.power(rates, 3) / mean / effective**2  # of the infected's rates
    error = sqrt((1 - 1 / growth) * unevenness / first)
    agrees(
        f"Growth at {effective:g}", log(growth), lambda more: 12 * log1p(more * risk * effective / 12), error
    )


@pytest.mark.parametrize(
    "layer", [{"type": "one-off", "rate": 20}, {"type": "lasting", "degree": 2, "duration": 0.5}]
)
def test_closed_groups_never_infect_one_another(layer):
    def infections(closure):
        mixing = {"mixing": {"group": closure}, "age_gap": {"sd": 5}}
        acts = {"acts": {"sex": 1 if layer["type"] == "one-off" else 10}}
        model = model_of(
            20_000,
            10,
            groups=["seeded", "other"],
            entry={"rate": 0.03},
            deaths=0.03,
            layers={"only": layer | mixing | acts},
            transmission={"per_act": {"sex": 0.1}},
            initial_infections={"prevalence": [{"where": {"group": "seeded"}, "value": 0.05}]},
        )
        return model.run().population.infections()["group"].value_counts()

    closed, ajar = infections(1), infections(0.999)
    print(f"\nClosed groups, {layer['type']}: {closed.to_dict()}; 99.9% closed: {ajar.to_dict()}")
    assert closed["seeded"] > 9_000
    assert closed["other"] == 0
    assert ajar["other"] > 0


CLOCKS = {
    "weibull": ({"median": 8, "shape": 2.5}, stats.weibull_min(2.5, scale=8 / log(2) ** 0.4).cdf),
    "gamma": ({"median": 6, "shape": 3}, stats.gamma(3, scale=6 / stats.gamma(3).median()).cdf),
    "lognormal": (
        {"median": 5, "sigma": 0.7, "never": 0.2},
        lambda t: 0.8 * stats.lognorm(0.7, scale=5).cdf(t),
    ),
    "table": ({"shares": [0.1, 0.5, 0.3]}, lambda t: np.interp(t, range(4), [0, 0.1, 0.6, 0.9])),
    "hazards": ({"hazards": [0.05, 0.3]}, lambda t: -np.expm1(-0.05 * t - 0.25 * np.maximum(t - 1, 0))),
}


@pytest.fixture(scope="module")
def courses():
    clocks = [{"type": kind, "where": {"group": kind}, **given} for kind, (given, _) in CLOCKS.items()]
    model = model_of(250_000, 30, groups=list(CLOCKS), clocks={"aids": clocks, "death": clocks})
    model.population.infect(model.population.ids())
    return model.run().population.infections()


@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize(("start", "end"), [("time", "aids"), ("aids", "died")])
def test_each_clock_has_its_distribution(courses, kind, start, end):
    followed = courses[(courses["group"] == kind) & (courses[start] < 2016)]  # for 15 years or more
    steps = np.sort(((followed[end] - followed[start]) * 12).round().fillna(np.inf))
    rung = np.searchsorted(steps, np.arange(180), side="right") / len(steps)
    expected = CLOCKS[kind][1]((np.arange(180) + 0.5) / 12)  # a clock starts in the middle of a step
    distance, limit = np.abs(rung - expected).max(), stats.kstwo(len(steps)).isf(1e-4)
    print(f"\nClock {kind}, to {end}: distance {distance:.4f}, limit {limit:.4f}")
    assert distance < limit
    assert np.abs(1 - (1 - expected) ** 1.1 - expected).max() > 2 * limit
