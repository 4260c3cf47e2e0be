"""The aggregate model and the pair equations beside the agents: their figures, and a verdict on each."""

import numpy as np
import pandas as pd

from hivmix.aggregate.choice import TITLES, chosen
from hivmix.aggregate.equations import early_growth
from hivmix.display import words
from hivmix.experiments.agreement.equivalence import AGREES, CANNOT_TELL, DIFFERS
from hivmix.experiments.agreement.steps import states_step
from hivmix.experiments.assumptions import effects
from hivmix.experiments.assumptions.ladder import AGGREGATE, CHANCE, CONCURRENCY, REST, Ladder
from hivmix.experiments.findings import Exhibit, stack
from hivmix.results.intervals import Estimate, mean_and_interval
from hivmix.results.results import Results
from hivmix.rulebook.scenario import Scenario, spec_of

_MEASURES = ("new_infections", "living_with_hiv", "new_aids_cases", "aids_deaths")
_COLUMNS = ["model", "infections", "living_with_hiv", "gap", "low", "high", "gap_in_living"]


def compared(scenario: Scenario, ladder: Ladder, tolerance: float) -> Exhibit:
    """Return each model's figures, its gaps from the agents, its R0 and its verdict.

    As for a user's own table, the step's bias counts against a model only if the scenario states its step.
    """
    spec, is_stated = spec_of(scenario), states_step(scenario)
    agents = ladder.beyond[CHANCE if is_stated else REST]
    ours, whose = _headlines(agents), "agents" if is_stated else "agents at a fine step"
    rows = [dict(zip(_COLUMNS, [whose, *(each.mean() for each in ours)], strict=False))]
    for name, results in _equations(ladder).items():
        theirs = _headlines(results)
        gaps = [_gap(*both, has_draws=bool(spec.draws)) for both in zip(ours, theirs, strict=True)]
        differs = any(gap.low > tolerance or gap.high < -tolerance for gap in gaps)
        agrees = all(-tolerance <= gap.low and gap.high <= tolerance for gap in gaps)
        r0, rate = early_growth(scenario, model=name) if spec.layers else (np.nan, np.nan)
        figures = [name, *(each.mean() for each in theirs), *gaps[0], gaps[1].mean]
        verdict = DIFFERS if differs else AGREES if agrees else CANNOT_TELL
        rows.append(
            dict(zip(_COLUMNS, figures, strict=True)) | {"r0": r0, "growth_rate": rate, "verdict": verdict}
        )
    step = "at the scenario's step" if is_stated else "at a fine step, since the scenario states none"
    text = (
        f"The aggregate model is: {TITLES[chosen(spec, 'aggregate')]}. The agents are {agents.replicates} "
        f"runs of {agents.agents:,}, {step}. A gap is the agents' mean over the model's figure, less 1. A "
        "model agrees if the 95% intervals of both gaps, in infections over the run and in people living "
        f"with HIV at its end, are within {100 * tolerance:g}%. R0 and the yearly growth rate are for the "
        "start, with nobody infected and no programme, and come from differential equations."
    )
    return Exhibit(name="models", heading="The models", table=pd.DataFrame(rows), text=text)


def by_year(ladder: Ladder) -> Exhibit:
    """Return each model's main measures, year by year."""
    tables = {}
    for measure in _MEASURES:
        for name, results in {"agents": ladder.beyond[CHANCE], **_equations(ladder)}.items():
            years = mean_and_interval(results.by_replicate(measure), at_least=0).reset_index()
            tables[measure, name] = years if measure == "living_with_hiv" else years[1:]
    table = stack(tables, "measure", "model").reset_index(drop=True)
    text = "The agents are as the scenario has them, in a 95% interval for their mean."
    return Exhibit(name="validation", heading="Year by year", table=table, text=text).with_lines(
        table.assign(measure=table["measure"].map(words)), series="model", panels="measure", y_label="People"
    )


def sentence(ladder: Ladder, verdict: str, tolerance: float) -> str:
    """Give the verdict on the aggregate model, and how far each model's infections are from the agents'."""
    agents, within = ladder.beyond[CHANCE], f"within {100 * tolerance:g}%"
    lead = {
        AGREES: f"The aggregate model agrees with the agents, {within}.",
        DIFFERS: "The aggregate model does not agree with the agents.",
        CANNOT_TELL: f"It takes more replicates to tell if the aggregate model is {within} of the agents.",
    }[verdict]
    if not effects.infections(agents).any():
        return f"{lead} No agent is newly infected in any run."
    gaps = {name: effects.change(results, agents) for name, results in _equations(ladder).items()}
    pairs = f", and the pair equations {gaps['pairs']:+.1%}" if ladder.has_pairs else ""
    return (
        f"{lead} Against the infections of the scenario's agents, it gives {gaps['aggregate']:+.1%}{pairs}."
    )


def _equations(ladder: Ladder) -> dict[str, Results]:
    names = {"aggregate": AGGREGATE, "pairs": CONCURRENCY}
    return {model: ladder.beyond[name] for model, name in names.items() if name in ladder.beyond}


def _headlines(results: Results) -> list[pd.Series]:
    return [effects.infections(results), results.by_replicate("living_with_hiv").iloc[-1]]


def _gap(agents: pd.Series, model: pd.Series, *, has_draws: bool) -> Estimate:
    if not model.any():
        return Estimate(*[np.inf if agents.any() else 0.0] * 3)
    return effects.change_in_mean(agents, model, are_random=(True, has_draws))
