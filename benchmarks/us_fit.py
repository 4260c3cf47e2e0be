"""How near `us`, or a refit of it, comes to the AIDS cases of 1982-88.

Run `python benchmarks/us_fit.py [SEEDS [SCENARIO]]`.
"""

import sys

import pandas as pd

import hivmix


def errors(scenario: str, seed: int) -> pd.Series:
    """Return one run's errors in percent: in cumulative cases by race and group, and in each year's."""
    results = hivmix.run(scenario, seed=seed, until=1988, threads=1)
    by = ["race", "group"]
    both = results.summary(by=by).merge(results.observed(by=by))
    both["group"] = both["group"].replace({"msm": "msm + msmw", "msmw": "msm + msmw"})
    totals = pd.concat(both.groupby(label)[["mean", "new_aids_cases"]].sum() for label in [*by, "year"])
    return 100 * (totals["mean"] / totals["new_aids_cases"] - 1)


def main(seeds: str = "20", scenario: str = "us") -> None:
    """Print the mean of seeds 1 to 5, and of all."""
    runs = pd.DataFrame(errors(scenario, seed) for seed in range(1, int(seeds) + 1))
    columns = {
        "seeds 1-5": runs[:5].mean(),
        "all": runs.mean(),
        "its s.e.": runs.sem(),
        "one run's s.d.": runs.std(),
    }
    print(pd.DataFrame(columns).round(1).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
