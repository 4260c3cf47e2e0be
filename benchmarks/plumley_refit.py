"""Plumley's trial and error beside objective fits of the same model to the same cases.

As his discussant Fuhrer proposed, acts a year are first taken to be constant, and then to follow a line.
Run `python benchmarks/plumley_refit.py`.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import hivmix
from hivmix.configs import FOLDER
from hivmix.experiments import calibrate

TABLES = FOLDER / "scenarios/tables"
CASES = TABLES / "us_aids_cases.csv"
ACTS = {"msm_acts": (1, 300), "msmw_acts": (1, 150), "shared_injections": (5, 150)}
SCALED = [{}, {"race": "black"}, {"race": "other"}, *({"group": g} for g in ("msmw", "pwid", "heterosexual"))]


def refit(*, linear: bool, since: int = 1982) -> hivmix.Scenario:
    """Fit his acts a year, and factors on his infections of 1981."""
    names = [f"{next(iter(where.values()), 'all')}_1981" for where in SCALED]
    factors = [{"where": where, "times": f"${name}"} for where, name in zip(SCALED, names, strict=True)]
    parameters: dict[str, Any] = dict.fromkeys([*names, *ACTS, "vaginal_acts"], 1)
    vary = dict.fromkeys(names, (0.2, 3.0)) | {"vaginal_acts": (15, 150)}
    if linear:
        parameters |= {name: {"linear": {1982: 1, 1988: 1}} for name in ACTS}
        vary |= {f"{name}.linear.{year}": ends for name, ends in ACTS.items() for year in (1982, 1988)}
    else:
        vary |= ACTS
    scenario = {
        "extends": "plumley-middle",
        "parameters": parameters,
        "initial_infections": {"count": [{"csv": TABLES / "us_infections_1981.csv"}, *factors]},
    }
    bounds = {f"parameters.{name}": ends for name, ends in vary.items()}
    cases = pd.read_csv(CASES).drop(columns=[str(year) for year in range(1982, since)])
    found = calibrate(scenario, cases, vary=bounds, by=["race", "group"], margins=True, model="aggregate")
    print(found.parameters.to_string(index=False), end="\n\n")
    return found.scenario.with_settings({"draws": None})


def errors(scenario: hivmix.Scenario) -> pd.Series:
    """Return errors in percent, and the people living with HIV at the end of 1981 and 1988."""
    results = hivmix.run(scenario, until=1988, model="aggregate")
    figures, logs = {}, []
    for by in ("race", "group"):
        both = results.summary(by=by).merge(results.observed(by=by))
        totals = both.groupby(by)[["mean", "new_aids_cases"]].sum()
        figures |= dict(100 * (totals["mean"] / totals["new_aids_cases"] - 1))
        logs.append(np.log(both["mean"] / both["new_aids_cases"]).set_axis(both["year"]))
    yearly = results.summary().merge(results.observed()).set_index("year")
    figures |= dict(100 * (yearly["mean"] / yearly["new_aids_cases"] - 1))
    squares = pd.concat(logs) ** 2
    for since in (1982, 1984):
        figures[f"root mean square from {since}"] = 100 * squares[squares.index >= since].mean() ** 0.5
    living = results.summary("living_with_hiv").set_index("year")["mean"]
    return pd.Series(figures | {f"with HIV in {year}": living[year] for year in (1981, 1988)})


if __name__ == "__main__":
    warnings.formatwarning = lambda message, *_: f"{message}\n"  # type: ignore[assignment]
    scenarios = {"his": hivmix.Scenario("plumley-middle")}
    scenarios |= {"constant": refit(linear=False), "linear": refit(linear=True)}
    scenarios["linear, from 1984"] = refit(linear=True, since=1984)  # He held that 1982-83 were undercounted.
    print(pd.DataFrame({name: errors(each) for name, each in scenarios.items()}).round(1).to_string())
