"""Look for costs that grow faster than the work: each job is timed beside one with far less of one thing.

python benchmarks/scaling.py
"""

import warnings
from typing import Any

import networkx as nx

import hivmix

AGENTS = 500_000
Settings = dict[str, Any]


def hub(partners: int) -> Settings:
    """One person in the population keeps this many partners, who come and go."""
    return {
        "groups": {"hub": 1.2 / AGENTS, "others": "rest"},
        "population.ages": [20, 20],
        "deaths": [{"where": {"group": "others"}, "value": 0.015}],
        "clocks": None,
        "entry.weights": [{"where": {"group": "hub"}, "value": 0}],
        "layers.hub": {
            "type": "lasting",
            "pairs": {"spokes": {"between": [{"group": "hub"}, {"group": "others"}]}},
            "degree": [{"value": partners / AGENTS}, {"where": {"group": "hub"}, "value": partners}],
            "duration": 1,
            "acts": {"vaginal": 1},
        },
    }


def star(partners: int) -> Settings:
    """One person has this many partners for life."""
    return {"layers.star": {"type": "graph", "edges": nx.star_graph(partners), "acts": {"vaginal": 1}}}


def strata(count: int) -> Settings:
    """Two sexes in each of many regions, which keep half of their partnerships to themselves."""
    return {"traits.region": [f"r{index}" for index in range(count // 2)], "layers.main.mixing.region": 0.5}


def prevalence(share: float) -> Settings:
    """This share has HIV at the start."""
    return {"initial_infections.prevalence": share, "end": 2005}


# What grows, by what factor, and the settings before and after.
TRIALS: list[tuple[str, int, Settings, Settings]] = [
    ("years: 20 to 200", 10, {"entry.rate": 0.02}, {"entry.rate": 0.02, "end": 2200}),
    (
        "partner turnover: 100 months to 1",
        100,
        {"layers.main.duration": 100 / 12},
        {"layers.main.duration": 1 / 12},
    ),
    ("prevalence: 5% to 50%", 10, prevalence(0.05), prevalence(0.5)),
    ("one person's partners: 1,000 to 10,000", 10, hub(1000), hub(10_000)),
    ("the same, as a fixed graph", 10, star(1000), star(10_000)),
    ("strata: 20 to 200", 10, strata(20), strata(200)),
]


def seconds(settings: Settings) -> float:
    """Return the shortest of two timings of `simple` with these settings, set-up included."""
    runs = (hivmix.run("simple", agents=AGENTS, set=settings, threads=1) for _ in range(2))
    return min(sum(run.seconds.values()) for run in runs)


def main() -> None:
    """Print how much each trial's time grows."""
    warnings.simplefilter("ignore", hivmix.InputWarning)
    print(f"{'':<42}{'grows by':>9}{'time by':>9}")
    for name, factor, before, after in TRIALS:
        print(f"{name:<42}{factor:>9}{seconds(after) / seconds(before):>9.1f}", flush=True)


if __name__ == "__main__":
    main()
