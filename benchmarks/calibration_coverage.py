"""Whether calibration recovers known values, and how often its intervals hold them.

Run `python benchmarks/calibration_coverage.py [TRIALS [AGENTS [RUNS]]]`.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import hivmix
from hivmix.experiments import calibrate

PEOPLE, ERROR = 20_000, 0.05
SCENARIO: dict[str, Any] = {
    "start": 1980,
    "end": 1990,
    "steps_per_year": 1,
    "population": {"size": PEOPLE},
    "layers": {"contacts": {"type": "one-off", "rate": 40, "acts": "any"}},
    "transmission": {"per_act": {"any": 0.01}},
    "clocks": {
        "aids": {"type": "weibull", "median": 6, "shape": 2},
        "death": {"type": "weibull", "median": 1.5, "shape": 1},
    },
    "initial_infections": {"prevalence": 0.02},
}
BOUNDS = {
    "layers.contacts.rate": (15, 80),
    "initial_infections.prevalence": (0.005, 0.06),
    "clocks.death.median": (0.5, 4),
}


def trial(seed: int, agents: int, runs: int | None) -> pd.DataFrame:
    """Draw true values, simulate everyone once, blur the cases and deaths, and fit them."""
    rng = np.random.default_rng(seed)
    truth = {key: float(np.exp(rng.uniform(*np.log(ends)))) for key, ends in BOUNDS.items()}
    counts = hivmix.run(SCENARIO, agents="all", seed=10_000 + seed, set=truth, threads=1).counts
    data = counts.groupby("year")[["new_aids_cases", "aids_deaths"]].sum().iloc[1:]
    data = (data * rng.lognormal(0, ERROR, data.shape)).round().reset_index()
    found = calibrate(
        SCENARIO, data, vary=BOUNDS, runs=runs, error=ERROR, agents=agents, seed=seed, workers=1, threads=1
    )
    table, true = found.parameters.set_index("key"), pd.Series(truth)
    return pd.DataFrame(
        {
            "error of best": abs(table["best"] / true - 1),
            "half-width": np.sqrt(table["high"] / table["low"]) - 1,
            "in 95%": true.between(table["low"], table["high"]),
            "in 50%": true.between(found.draws.quantile(0.25), found.draws.quantile(0.75)),
        }
    )


def main(trials: int = 40, agents: int = PEOPLE // 4, runs: int | None = None) -> None:
    """Print the means over trials, in percent."""
    warnings.simplefilter("ignore", hivmix.InputWarning)
    table = 100 * pd.concat(trial(seed, agents, runs) for seed in range(trials)).astype(float)
    print(table.groupby(level=0, sort=False).mean().round(1).to_string())
    print(f"All keys:\n{table.mean().round(1).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
