"""Whether the agents' gap from Plumley's cohort model is chance, or shrinks as the agents grow in number.

python benchmarks/plumley_bias.py [SCENARIO]
"""

import sys
import warnings

import pandas as pd

import hivmix
from hivmix.aggregate.plumley import project

SIZES = (750_000, 3_000_000, 12_000_000)
AGENTS_IN_ALL = 900_000_000  # at each size, so that their standard errors are alike


def totals(counts: pd.DataFrame) -> pd.Series:
    """Return one run's infections and cases from 1989 to 2000, in everyone and in heterosexuals."""
    late = counts[counts["year"].between(1989, 2000)]
    parts = {"all": late, "heterosexual": late[late["group"] == "heterosexual"]}
    return pd.concat({who: rows[["new_infections", "new_aids_cases"]].sum() for who, rows in parts.items()})


def main(name: str = "plumley-middle-no-iv-partners") -> None:
    """Print the gap and its standard error, in percent, against the model with the agents' Poisson acts."""
    warnings.simplefilter("ignore", hivmix.InputWarning)
    scenario = hivmix.Scenario(name, set={"end": 2000})
    expected = totals(project(scenario, acts="poisson").counts)
    for agents in SIZES:
        runs = (hivmix.run(scenario, agents=agents, seed=seed) for seed in range(AGENTS_IN_ALL // agents))
        gaps = pd.DataFrame(100 * (totals(run.counts) / expected - 1) for run in runs)
        print(
            f"{len(gaps)} runs of {agents:,} agents", gaps.agg(["mean", "sem"]).round(2), sep="\n", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
