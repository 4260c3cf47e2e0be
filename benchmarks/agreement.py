"""How often `validate --against` passes a right model, and fails one whose transmission rate is 10% off.

    python benchmarks/agreement.py --seeds 12

Each model is written twice: as a scenario, and as equations that SciPy solves. Every choice is the default.
Each model and seed has runs of its own. The right table and the two wrong ones are judged on those same runs.
"""

import argparse
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.stats import binomtest

from hivmix.experiments import validate

PEOPLE, RISK, START = 1_000_000, 0.01, 2000
ERRORS = {"right": 1.0, "10% high": 1.1, "10% low": 0.9}


@dataclass(frozen=True)
class Equations:
    """Groups that do not mix, each with its share of the people and its yearly transmission rate."""

    years: int
    prevalence: float
    groups: dict[str, tuple[float, float]]
    to_aids: float = 0.0
    aids_death: float = 0.0
    death: float = 0.0
    entry: float = 0.0

    def table(self) -> pd.DataFrame:
        """Solve them."""
        return pd.concat(self._group(name, *each) for name, each in self.groups.items())

    def _group(self, name: str, share: float, beta: float) -> pd.DataFrame:
        def change(_: float, state: np.ndarray) -> list[float]:
            susceptible, infected, aids = state[:3]
            everyone = susceptible + infected + aids
            incidence = beta * susceptible * infected / everyone
            return [
                self.entry * everyone - incidence - self.death * susceptible,
                incidence - (self.to_aids + self.death) * infected,
                self.to_aids * infected - (self.aids_death + self.death) * aids,
                incidence,
                self.aids_death * aids,
            ]

        start = PEOPLE * share * np.array([1 - self.prevalence, self.prevalence, 0, 0, 0])
        times = np.arange(self.years + 1)
        _, infected, aids, infections, deaths = solve_ivp(
            change, (0, self.years), start, t_eval=times, rtol=1e-9
        ).y
        columns = {"living_with_hiv": infected + aids, "cumulative_new_infections": infections}
        if self.to_aids:
            columns["cumulative_aids_deaths"] = deaths
        return pd.DataFrame({"time": times, "group": name, **columns})

    def scenario(self) -> dict[str, Any]:
        """State the same assumptions for agents."""
        layers = {
            name: {"type": "one-off", "where": {"group": name}, "rate": beta / RISK, "acts": "vaginal"}
            for name, (_, beta) in self.groups.items()
        }
        scenario = {
            "start": START,
            "end": START + self.years,
            "population": {"size": PEOPLE, "ages": [15, 49]},
            "groups": {name: share for name, (share, _) in self.groups.items()},
            "deaths": self.death,
            "layers": layers,
            "transmission": {"per_act": {"vaginal": RISK}, **({"aids": 0} if self.to_aids else {})},
            "initial_infections": {"prevalence": self.prevalence},
        }
        if self.entry:
            scenario["entry"] = {"age": 15, "rate": self.entry}
        if self.to_aids:
            rates = {"aids": self.to_aids, "death": self.aids_death}
            scenario["clocks"] = {
                name: {"type": "weibull", "median": float(np.log(2) / rate), "shape": 1}
                for name, rate in rates.items()
            }
        return scenario

    def with_error(self, factor: float) -> "Equations":
        """Return them with the last group's transmission rate times this."""
        name, (share, beta) = list(self.groups.items())[-1]
        return replace(self, groups=self.groups | {name: (share, beta * factor)})


MODELS = {
    "SI, slow": Equations(10, 0.05, {"everyone": (1, 0.1)}),
    "SI, fast": Equations(5, 0.02, {"everyone": (1, 1.0)}),
    "AIDS and entry": Equations(10, 0.05, {"everyone": (1, 0.3)}, 0.1, 1.0, 0.02, 0.03),
    "Small start": Equations(10, 0.003, {"everyone": (1, 0.45)}, 0.1, 1.0),
    "Two groups": Equations(10, 0.05, {"low": (0.95, 0.1), "high": (0.05, 0.3)}),
}


def counted(hits: int, trials: int) -> str:
    """Return a count with the exact 95% interval of its share."""
    low, high = binomtest(hits, trials).proportion_ci()
    return f"{hits} of {trials} ({low:.1%} to {high:.1%})"


def main() -> None:
    """Print each trial, and then the counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--first-seed", type=int, default=1)
    arguments, trials = parser.parse_args(), []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        for number, (name, model) in enumerate(MODELS.items()):
            with tempfile.TemporaryDirectory() as store:
                choices = {"seed": seed * len(MODELS) + number, "store": store, "workers": 1, "threads": 1}
                for error, factor in ERRORS.items():
                    began = time.process_time()
                    found = validate(model.scenario(), against=model.with_error(factor).table(), **choices)
                    steps = found.scenario.to_dict()["steps_per_year"]
                    trials.append(
                        (name, error, found.verdict, found.replicates, steps, time.process_time() - began)
                    )
                    print(seed, *trials[-1], sep=", ", flush=True)
    table = pd.DataFrame(trials, columns=["model", "error", "verdict", "replicates", "steps", "seconds"])
    for error, rows in table.groupby("error", sort=False):
        wanted = "agrees" if error == "right" else "differs"
        print(f"\n{error}: {wanted} in {counted((rows['verdict'] == wanted).sum(), len(rows))}")
        for name, own in rows.groupby("model", sort=False):
            replicates = own["replicates"].quantile([0.5, 1]).astype(int).tolist()
            cost = f"{own['steps'].max()} steps, median {own['seconds'].median():.0f} CPU s" * (
                error == "right"
            )
            print(
                f"  {name}: {dict(Counter(own['verdict']))}, median and most replicates {replicates} {cost}"
            )


if __name__ == "__main__":
    main()
