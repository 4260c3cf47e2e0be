"""How near the equations come to a million agents, and how long they take.

    python benchmarks/equations.py limits      where a model is exact
    python benchmarks/equations.py simple      the pair equations, at each duration
    python benchmarks/equations.py bundled     where they are approximate, and their CPU seconds

Errors are the equations' figure over the agents' mean, less 1, in percent, with the standard error.
"""

import argparse
import warnings
from time import process_time
from typing import Any

import pandas as pd

import hivmix
from hivmix.aggregate.equations import early_growth

FINE = {"steps_per_year": 48, "half_step_correction": True}
TOWN = {
    "start": 2000,
    "end": 2010,
    "population": {"size": 1_000_000},
    "groups": {"low": 0.8, "high": 0.2},
    "entry": {"rate": 0.03},
    "deaths": [{"value": 0.005}, {"where": {"age": [55, 119]}, "value": 0.05}],
    "stages": [{"mean": 0.3, "infectiousness": 5}, {"mean": 7, "stages": 3}, {"name": "aids", "mean": 1}],
    "initial_infections": {"prevalence": 0.05},
}
ALIKE = {"type": "one-off", "beta": 0.2}
GROUPS = ALIKE | {
    "where": {"age": [15, 49]},
    "beta": [{"value": 0.1}, {"where": {"group": "high"}, "value": 0.5}],
    "mixing": {"group": 0.4},
}
MONOGAMY = {"type": "lasting", "degree": 0.7, "max_partners": 1, "duration": 1.5, "beta": 0.4}
CARE = {
    "testing": {"rate": 0.2, "never": 0.1, "symptoms": 2},
    "linkage": {"at_once": 0.6, "rate": 1},
    "treatment": {"start": 1, "suppression": 0.8, "stop": 0.2, "restart": 0.4},
}
CONDOMS = [{"type": "condoms", "coverage": 0.3, "start": 2004}]
TURNOVER = [{"where": {"group": "high"}, "to": {"group": "low"}, "rate": 0.1}]
LIMITS: dict[str, tuple[str, dict[str, Any]]] = {
    "SI": ("aggregate", {"layers": {"main": ALIKE}, "stages": None, "entry": None, "deaths": 0}),
    "Stages, ages, groups and turnover": ("aggregate", {"layers": {"main": GROUPS}, "moves": TURNOVER}),
    "The continuum": ("aggregate", {"layers": {"main": GROUPS}, "care": CARE}),
    "A programme": ("aggregate", {"layers": {"main": GROUPS}, "interventions": CONDOMS}),
    "Serial monogamy": ("pairs", {"layers": {"main": MONOGAMY}}),
    "Serial monogamy and a programme": ("pairs", {"layers": {"main": MONOGAMY}, "interventions": CONDOMS}),
}


def errors(equations: hivmix.Results, agents: hivmix.Results) -> dict[str, str]:
    """Return the errors in events over the run, and in people living with HIV at its end."""
    found = {}
    for measure in ("new_infections", "aids_deaths", "living_with_hiv"):
        ours, theirs = (
            each.by_replicate(measure).iloc[-1]
            if measure == "living_with_hiv"
            else each.by_replicate(measure).sum()
            for each in (equations, agents)
        )
        if theirs.any():
            found[measure] = (
                f"{100 * (ours.item() / theirs.mean() - 1):+.1f} ({100 * theirs.sem() / theirs.mean():.1f})"
            )
    return found


def main() -> None:
    """Print one of the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["limits", "simple", "bundled"])
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", hivmix.InputWarning)

    def agents(scenario: Any, settings: dict[str, Any], size: int = 1_000_000) -> hivmix.Results:
        return hivmix.run(
            scenario, agents=size, replicates=given.replicates, set=settings, threads=given.threads
        )

    rows: dict[Any, dict[str, str]] = {}
    for name, (model, keys) in LIMITS.items() if given.table == "limits" else ():
        scenario = {key: value for key, value in (TOWN | keys).items() if value is not None}
        rows[name, model] = errors(hivmix.run(scenario, model=model), agents(scenario, FINE))
    for years in (0.25, 0.5, 1, 2, 5, 10) if given.table == "simple" else ():
        simple = hivmix.Scenario("simple", set={"layers.main.duration": years})
        pairs = hivmix.run(simple, model="pairs")
        rows[years, "fine steps"] = errors(pairs, agents(simple, FINE | {"steps_per_year": 24}))
        rows[years, "monthly"] = errors(pairs, agents(simple, {}))
    for name in ("generalized", "us") if given.table == "bundled" else ():
        runs = agents(name, FINE | {"steps_per_year": 24}, 2_000_000 if name == "us" else 1_000_000)
        for model in ("aggregate", "pairs"):
            began = process_time()
            solved = hivmix.run(name, model=model)
            between = process_time()
            growth = early_growth(name, model=model)
            seconds = f"{between - began:.1f} + {process_time() - between:.1f}"
            rows[name, model] = errors(solved, runs) | {"R0": f"{growth.r0:.2f}", "seconds": seconds}
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
