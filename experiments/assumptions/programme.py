"""How wrong the equations are about a programme's effect, once fitted to the same prevalence."""

from dataclasses import replace
from math import exp, log
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivmix.aggregate.choice import chosen
from hivmix.aggregate.equations.assumptions import OF_MODEL, Assumptions
from hivmix.aggregate.equations.projection import solve
from hivmix.errors import InputError
from hivmix.experiments.assumptions.ladder import quietly
from hivmix.experiments.findings import Exhibit
from hivmix.experiments.lab import Lab
from hivmix.results.intervals import Estimate
from hivmix.results.results import Results
from hivmix.rulebook.scenario import Scenario, spec_of

_COLUMNS = ["model", "fitted", "factor_on_risk", "prevalence", "averted", "low", "high"]
_SIGNS = ("new_infections", "aids_deaths", "diagnosed", "on_art", "on_prep")  # that a programme has begun
_CLOSE_ENOUGH, _MOST_TRIES = 0.002, 12  # of the prevalence
_WIDEST = log(1000)  # of the factor on risk, either way


class Trial(NamedTuple):
    """A scenario without a programme and with it, and what the programme is."""

    base: Scenario
    variant: Scenario
    words: str


def trial_of(scenario: Scenario, variant: Scenario | None) -> Trial | None:
    """Return the programme to ask about: a variant, or else the scenario's own, or else a usual one."""
    spec = spec_of(scenario)
    if variant:
        other = spec_of(variant)
        if (other.start, other.end) != (spec.start, spec.end):
            raise InputError(
                f"The variant runs from {other.start} to {other.end}, and the scenario from {spec.start} to "
                f"{spec.end}. Give them the same years."
            )
        return Trial(scenario, variant, f"the variant {variant.name}")
    if spec.interventions:
        return Trial(
            scenario.with_settings({"interventions": None}), scenario, "the scenario's interventions"
        )
    if not spec.layers or spec.end - spec.start < 2:
        return None
    start = (spec.start + spec.end) // 2 + 1
    usual = {
        "type": "condoms",
        "name": "protection",
        "routes": list(spec.layers),
        "coverage": 0.5,
        "start": start,
    }
    words = f"condoms or clean needles for half of people from {start}"
    return Trial(scenario, scenario.with_settings({"interventions": [usual]}), words)


def estimated(trial: Trial, lab: Lab, done: dict[Scenario, Results]) -> tuple[Exhibit, str]:
    """Return each model's estimate of the programme's effect, and a sentence on the aggregate model's.

    They are fitted to the last prevalence before the programme. If it is there from the start, that is the
    last of the run without it. `done` has the runs of agents that need not be repeated.
    """
    with quietly():
        base, variant = (done.get(each) or lab.run({each.name: each})[each.name] for each in trial[:2])
    spec, first = spec_of(trial.base), _first_change(base, variant)
    year = first - 1 if first - 1 > spec.start else spec.end
    wanted = _prevalence(base, year)
    change = Estimate.change(_infections(variant, first), _infections(base, first))
    averted = Estimate(-change.mean, -change.high, -change.low)

    def row(model: str, risk: float | None) -> tuple[Any, ...]:
        """Return a model's figures at a factor on risk, or at the one that fits."""
        factor = risk or _fitted(trial.base, OF_MODEL[model], year, wanted, lab)
        if np.isnan(factor):
            return model, True, *[np.nan] * 5
        assumed = replace(OF_MODEL[model], risk=factor)
        with quietly():
            without = solve(trial.base, assumed, progress=lab.progress)
        having = solve(trial.variant, assumed, progress=lab.progress)
        share = -Estimate.change(_infections(having, first), _infections(without, first)).mean
        return model, not risk, factor, _prevalence(without, year), share, np.nan, np.nan

    rows = [("agents", False, 1.0, wanted, *averted), row("aggregate", 1.0), row("aggregate", None)]
    rows += [row("pairs", None)] if OF_MODEL["pairs"].has_couples(spec) else []
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table["error"] = (table["averted"] / (averted.mean or np.nan) - 1).where(table["model"] != "agents")
    text = (
        f"The programme is {trial.words}. Each estimate is the share of infections that it averts from "
        f"{first} on. A fit multiplies the risk of every act by one factor, to give the agents' prevalence "
        f"without the programme at the end of {year}. The error is the estimate over the agents', less 1."
    )
    if chosen(spec, "aggregate") == "cohort":
        text += " The cohort model has no programmes, so the aggregate model here is the compartmental one."
    heading = "A programme's effect, once the equations are fitted"
    exhibit = Exhibit(name="programme", heading=heading, table=table, text=text).with_bars(
        table.assign(model=table["model"] + np.where(table["fitted"], ", fitted", "")),
        label="model",
        value="averted",
        value_label="Share of infections averted",
    )
    return exhibit, _sentence(trial, table["averted"][2], averted, year)


def _sentence(trial: Trial, fitted: float, agents: Estimate, year: int) -> str:
    if np.isnan(agents.mean):
        return ""
    if np.isnan(fitted):
        return f" No factor on risk gives the aggregate model the agents' prevalence in {year}."
    return (
        f" Fitted to their prevalence in {year}, the aggregate model puts the infections averted by "
        f"{trial.words} at {fitted:.1%}, and the agents at {agents:.1%}."
    )


def _first_change(base: Results, variant: Results) -> int:
    """Return the first year in which the runs differ. With common random numbers, none did before."""
    gaps = [base.by_replicate(name) - variant.by_replicate(name) for name in _SIGNS]
    differs = pd.concat(gaps, axis="columns").fillna(0).any(axis="columns")
    return max(int(differs.idxmax()), spec_of(base.scenario).start + 1)


def _infections(results: Results, first: int) -> pd.Series:
    return results.by_replicate("new_infections").loc[first:].sum()


def _prevalence(results: Results, year: int) -> float:
    return float(results.by_replicate("prevalence").loc[year].mean())


def _fitted(scenario: Scenario, assumed: Assumptions, year: int, wanted: float, lab: Lab) -> float:
    """Secant method, on logarithms: return the factor on risk that gives a prevalence, or NaN."""
    shorter = scenario.with_settings({"end": year}) if year < spec_of(scenario).end else scenario

    def miss(factor: float) -> float:
        with quietly():
            found = _prevalence(
                solve(shorter, replace(assumed, risk=exp(factor)), progress=lab.progress), year
            )
        return log(max(found, 1e-300) / wanted)

    if not wanted > 0:
        return np.nan
    low, high, before, factor = -_WIDEST, _WIDEST, None, 0.0
    for _ in range(_MOST_TRIES):
        missed = miss(factor)
        if abs(missed) < _CLOSE_ENOUGH:
            return exp(factor)
        low, high = (factor, high) if missed < 0 else (low, factor)
        slope = (missed - before[1]) / (factor - before[0]) if before else 2.0
        before, factor = (factor, missed), factor - np.clip(missed / max(slope, 1e-3), -1.5, 1.5)
        factor = factor if low < factor < high else (low + high) / 2
    return np.nan
