"""How much pairing cuts the variance of a difference, how often intervals hold, and what interventions cost.

python benchmarks/pairing.py variance|coverage|economics|speed [--agents N]
"""

import argparse
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import hivmix
from hivmix.experiments import Comparison, compare

CONDOMS = {"type": "condoms", "start": 1989, "coverage": 0.5, "where": {"group": "msm"}}
ALONE: dict[str, Any] = {"workers": 1, "threads": 1}


def _totals(counts: pd.DataFrame, measure: str) -> pd.DataFrame:
    return counts.pivot_table(measure, "replicate", "scenario", aggfunc="sum")


def variance(agents: int = 400_000, replicates: int = 24) -> None:
    """Print the factor for condoms from 1989 in `us`. With independent seeds, the two variances would add."""
    counts = compare(
        "us", {"condoms": {"interventions": [CONDOMS]}}, agents=agents, replicates=replicates, **ALONE
    ).counts
    resamples = np.random.default_rng(1).integers(replicates, size=(4000, replicates))
    for measure in ("new_infections", "new_aids_cases", "aids_deaths", "person_years"):
        base, variant = _totals(counts, measure)[["base", "condoms"]].to_numpy().T

        def factor(a: np.ndarray, b: np.ndarray) -> Any:
            return (a.var(axis=-1) + b.var(axis=-1)) / (b - a).var(axis=-1)

        low, high = np.quantile(factor(base[resamples], variant[resamples]), [0.025, 0.975])
        print(
            f"{measure}: {factor(base, variant):.1f} times (bootstrap 95% interval {low:.1f} to {high:.1f}), "
            f"for a change of {variant.sum() / base.sum() - 1:+.2%}"
        )


def coverage(agents: int = 20_000, replicates: int = 1000) -> None:
    """Print how often intervals from 5 or 10 replicates cover the mean of them all, in `simple`."""
    condoms = {"type": "condoms", "start": 2003, "coverage": 0.2, "cost_per_year": 1}
    base = {"extends": "simple", "end": 2008, "steps_per_year": 4}
    found = compare(
        base, {"condoms": {"interventions": [condoms]}}, agents=agents, replicates=replicates, **ALONE
    )
    _print_coverage(found, agents, replicates)


def economics(agents: int = 10_000, replicates: int = 500) -> None:
    """Print the same for PrEP's number needed to treat, costs and DALYs, at made-up prices and weights."""
    weights = {"untreated_hiv": 0.2, "untreated_aids": 0.6, "on_art": 0.1}
    prices = {"discount": 0.03, "costs": {"prep_year": 100, "untreated_hiv_year": 200}, "disability": weights}
    base = {"extends": "simple", "end": 2008, "steps_per_year": 4, "economics": prices}
    prep = {"prep": {"start": 2003, "coverage": 0.3, "efficacy": 0.8}}
    found = compare(base, {"prep": prep}, agents=agents, replicates=replicates, **ALONE)
    _print_coverage(found, agents, replicates)


def _print_coverage(found: Comparison, agents: int, replicates: int) -> None:
    tables = {"counts": found.counts, "coverage": found.coverage, "reached": found._reached}
    tables |= {} if found._valued is None else {"valued": found._valued}
    truth = pd.concat(
        [found.effects.set_index("measure")["difference"], found.efficiency.set_index("measure")["estimate"]]
    )
    print(f"Mean differences, in agents:\n{truth.iloc[:4] * agents / 1e6}")
    for size in (5, 10):
        hits = []
        for batch in range(replicates // size):
            some = {name: table[table["replicate"] // size == batch] for name, table in tables.items()}
            part = Comparison(found.scenarios, **some, discount=found.discount)
            ends = pd.concat([part.effects, part.efficiency]).set_index("measure").reindex(truth.index)
            hits.append(((ends["low"] <= truth) & (truth <= ends["high"])).where(ends["low"].notna()))
        print(f"{len(hits)} intervals from {size} replicates each")
        print(pd.DataFrame(hits).astype(float).mean().round(3))


def speed(agents: int = 500_000) -> None:
    """Print the time of a year of `us` under each intervention, as a multiple of the time with none."""
    plans: dict[str, list[dict[str, Any]]] = {
        "none": [],
        "condoms for msm": [{"type": "condoms", "coverage": 0.5, "where": {"group": "msm"}}],
        "condoms for all": [{"type": "condoms", "coverage": 0.5, "dropout": 0.1}],
        "art": [{"type": "art", "coverage": 0.5}],
        "condoms for all, by degree": [{"type": "condoms", "coverage": 0.1, "reach": "degree"}],
        "condoms for all, through peers": [{"type": "condoms", "coverage": 0.1, "reach": "peers"}],
        "fewer partners for all": [{"type": "fewer-partners", "coverage": 0.5}],
    }
    seconds = {}
    for name, plan in plans.items():
        model = hivmix.Model("us", agents=agents, seed=1, until=1984, set={"interventions": plan}, threads=1)
        model.run(1982)
        began = process_time()
        model.run()
        seconds[name] = process_time() - began
        print(f"{name}: {seconds[name] / seconds['none']:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "what", choices=(measures := {each.__name__: each for each in (variance, coverage, economics, speed)})
    )
    parser.add_argument("--agents", type=int, default=argparse.SUPPRESS)
    chosen = vars(parser.parse_args())
    measures[chosen.pop("what")](**chosen)
