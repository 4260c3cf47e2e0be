"""The scenario `msm-atlanta` against Jenness and others' (2016) results, with standard errors.

Run `python benchmarks/msm_atlanta.py`. It exits with 1 if a figure is outside its tolerance.
With `--inputs` it only derives the scenario's figures by role and its age gaps from their inputs.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hivmix.aggregate.published import published_table
from hivmix.experiments import Lab
from hivmix.experiments.validation import jenness

ROLES = pd.Series({"insertive": 0.235, "receptive": 0.2745, "versatile": 0.4905})
SUITS = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1]])
PARTNERS = np.array([[0.4705, 0.1675, 0.074], [0.22, 0.047, 0.021]])  # shares, by main and casual partners
ROOT_GAPS = {"main": 0.4637, "casual": 0.5863, "one-time": 0.5437}  # mean |sqrt(age) - sqrt(other age)|


def partners_by_role() -> np.ndarray:
    """Return the shares [role, main partners, casual partners] in a large ERGM with no term for role.

    A share is weight[main, casual] x^main y^casual, where x and y are a role's supply of suitable partners.
    Each role adds to that supply its share of men, times their mean degree over their own x or y.
    """
    shares, degrees = ROLES.to_numpy(), np.indices(PARTNERS.shape)
    weights, supply = PARTNERS.copy(), np.ones((2, len(ROLES)))
    for _ in range(1000):
        table = weights * (supply[..., None, None] ** degrees[:, None]).prod(axis=0)
        table /= table.sum(axis=(1, 2), keepdims=True)
        weights *= PARTNERS / np.tensordot(shares, table, 1)
        supply = np.sqrt(supply * ((shares * np.einsum("rmc,lmc->lr", table, degrees) / supply) @ SUITS))
    return table


def normal_sd(root_gap: float) -> float:
    """Return the sd of the normal preference that gives this mean gap, among men spread evenly over 18-40."""
    ages = np.linspace(18, 40, 221)
    gaps, root_gaps = np.subtract.outer(ages, ages), np.abs(np.subtract.outer(ages**0.5, ages**0.5))
    return brentq(lambda sd: np.average(root_gaps, weights=np.exp(-((gaps / sd) ** 2) / 2)) - root_gap, 1, 99)


def show_inputs() -> None:
    """Print what the scenario derives."""
    table, open_to = partners_by_role(), SUITS @ ROLES
    by_role = {"main degree": table[:, 1].sum(axis=1), "one-time factor": open_to / (open_to @ ROLES)}
    for main in (0, 1):
        casual = table[:, main] / table[:, main].sum(axis=1, keepdims=True)
        by_role |= {f"{count} casual, of those with {main} main": casual[:, count] for count in range(3)}
    print(pd.DataFrame(by_role, ROLES.index).T.round(4))
    print("Age gaps' sd:", {layer: round(normal_sd(gap), 1) for layer, gap in ROOT_GAPS.items()})


def beside(published: pd.DataFrame, runs: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """Return the published figures, with the mean of the runs and its standard error."""
    return published.merge(runs.groupby(on)["agents"].agg(agents="mean", se="sem").reset_index())


def by_year(counts: pd.DataFrame) -> pd.DataFrame:
    """Return their yearly figures beside ours."""
    ours = counts[["on_prep"]].assign(
        prevalence_percent=100 * counts["living_with_hiv"] / counts["population"],
        incidence_per_100_years=100 * counts["new_infections"] / counts["person_years_without_hiv"],
    )
    runs = ours.rename_axis(columns="measure").stack().reset_index(name="agents")
    runs["year"] -= runs["year"].min()
    theirs = published_table("jenness", "yearly").melt(["scenario", "year"], None, "measure", "published")
    table = beside(theirs, runs, ["scenario", "year", "measure"])
    return table.pivot(index=["scenario", "year"], columns="measure").swaplevel(axis=1).sort_index(axis=1)


def main() -> int:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", action="store_true")
    parser.add_argument("--agents", type=int, default=jenness.AGENTS)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--workers", type=int)
    choices = vars(parser.parse_args())
    if choices.pop("inputs"):
        show_inputs()
        return 0
    counts = jenness.yearly_counts(Lab(**choices, threads=1))
    published = jenness.aggregate_cells()[["scenario", "measure", "published", "tolerance"]]
    table = beside(published, jenness.figures(counts), ["scenario", "measure"])
    print(table.round(3).to_string(index=False), by_year(counts).round(2).to_string(), sep="\n\n")
    return int(((table["agents"] - table["published"]).abs() > table["tolerance"]).any())


if __name__ == "__main__":
    sys.exit(main())
