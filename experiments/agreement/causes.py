"""The usual reasons why a right model seems to differ: units, running totals, a shift in time, few agents."""

from collections.abc import Iterator

import numpy as np

from hivmix.display import number
from hivmix.experiments.agreement.equivalence import AGREES
from hivmix.experiments.agreement.outputs import FLOWS
from hivmix.experiments.agreement.runs import Trial
from hivmix.results.measures import AT_AN_INSTANT, DERIVED
from hivmix.rulebook.scenario import spec_of

_MUST_EXPLAIN = 0.8  # of the misfit
_MANY = 100  # agents in a cell, for its spread to mean something
_FACTORS = {1e-3: "thousands", 1e-6: "millions"}
_FACTORS_OF_RATES: dict[str, dict[float, str]] = {
    "incidence": {0.01: "infections per person-year", 10: "infections per 1,000 person-years"},
    **{name: {100: "percent"} for name, rate in DERIVED.items() if rate.is_share},
}


class _Misfit:
    """Tries other readings of a table against the agents' means."""

    def __init__(self, trial: Trial) -> None:
        cells = trial.judgement.of_cells
        self.table, self.agents, self.error = (
            cells[name].to_numpy() for name in ("table", "agents", "agents_se")
        )
        self.measure, self.tolerance = cells["measure"].to_numpy(), trial.evidence.tolerance

    def is_met_by(self, rows: np.ndarray, other: np.ndarray, factor: np.ndarray | float = 1.0) -> bool:
        """Tell whether the table would be close to these figures, as it is not to the agents' own."""
        rows, other = rows[np.isfinite(other)], other[np.isfinite(other)]
        error = np.nan_to_num(self.error[rows] * factor)
        table, agents = self.table[rows], np.nan_to_num(self.agents[rows])
        before, after, noise = (
            max(self._share(abs(gap), size, rows), default=0)
            for gap, size in ((table - agents, agents), (table - other, other), (error, other))
        )
        return len(rows) > 0 and after < min(1.5 * self.tolerance + 2 * noise, (1 - _MUST_EXPLAIN) * before)

    def _share(self, gaps: np.ndarray, sizes: np.ndarray, rows: np.ndarray) -> Iterator[float]:
        for measure in set(self.measure[rows]):
            own = self.measure[rows] == measure
            if total := max(sizes[own].sum(), 0):
                yield gaps[own].sum() / total
            elif gaps[own].any():
                yield np.inf


def misreadings(trial: Trial) -> list[str]:
    """Return a sentence for each other reading of the table under which it would fit the agents."""
    cells, counts, misfit = trial.evidence.cells, trial.evidence.mean_counts, _Misfit(trial)
    differing = trial.judgement.sums.query("differs")["measure"].unique()
    found = {measure: next(_other_units(trial, misfit, measure), "") for measure in differing}
    if any(found.values()):
        return [sentence for sentence in found.values() if sentence]

    def later(years: int) -> np.ndarray:
        people, base = cells.found(counts, later=years)
        is_before = ~np.isin(misfit.measure, AT_AN_INSTANT) & (year + years <= spec_of(trial.scenario).start)
        return np.where(is_before, np.nan, people / np.where(base > 0, base, np.nan))

    year, everything = cells.table.cells["year"].to_numpy(), np.arange(len(misfit.table))
    flows = np.flatnonzero(~np.isin(misfit.measure, AT_AN_INSTANT))
    for shift, side in ((-1, "before"), (1, "after")):
        if misfit.is_met_by(everything, later(shift)):
            clock = cells.table.clock
            advice = f" To move it, write --column year={clock[0]}{clock[1] + shift:+d}." if clock else ""
            return [
                f"The table looks shifted by a year: its figures for a year are the agents' for the year "
                f"{side}. A year's stocks are at its end, and the starting state is that of "
                f"{spec_of(trial.scenario).start}.{advice.replace('+0.', '.')}"
            ]
        if misfit.is_met_by(flows, later(shift)[flows]):
            return [
                f"The table's events look shifted by a year: each year has the agents' for the year {side}."
            ]
    if misfit.is_met_by(flows, (misfit.agents + later(1))[flows] / 2):
        count = next((name for name in misfit.measure[flows] if name in FLOWS), "new_infections")
        return [
            "The table's events look like rates at the instant when each year ends, "
            "and not counts during the "
            f"year. Give such a rate as --column rate_of_{count}=NAME."
        ]
    return []


def _other_units(trial: Trial, misfit: _Misfit, measure: str) -> Iterator[str]:
    cells, counts, scale = trial.evidence.cells, trial.evidence.mean_counts, trial.evidence.scale
    rows = cells.rows[measure]
    agents, everyone = misfit.agents[rows], counts["population"][0]
    if measure in DERIVED:
        factors, top = _FACTORS_OF_RATES[measure], DERIVED[measure].top
        people = cells.pick(counts[top], rows)
        if misfit.is_met_by(rows, people, np.nansum(people) / (np.nansum(agents) or 1)):
            yield f"'{measure}' looks like a number of people. Say so with --column {top}=NAME."
    else:
        size = float(everyone.max()) if not cells.axes else trial.agents * scale
        factors = {
            1 / size: "shares of the starting population",
            100 / size: "percent of the starting population",
        }
        factors = {**_FACTORS, 1 / scale: "agents, not real people", **factors}
    for factor, unit in factors.items():
        if misfit.is_met_by(rows, agents * factor, factor):
            yield (
                f"'{measure}' looks to be in {unit}. If so, write --column {measure}=NAME*{1 / factor:.10g}."
            )
    if measure in DERIVED:
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = agents / cells.pick(counts["population"], rows)
    for factor, unit in ((1, "a share"), (100, "a percentage")):
        if misfit.is_met_by(rows, shares * factor, factor * np.nansum(shares) / (agents.sum() or 1)):
            advice = (
                f"--column prevalence=NAME{'/100' * (factor > 1)}"
                if measure == "living_with_hiv"
                else "people"
            )
            yield f"'{measure}' looks like {unit} of the living. Give it as {advice}."
    if measure in FLOWS:
        so_far = counts[measure].cumsum(axis=0)
        seeded = counts.get("living_with_hiv", so_far)[0] * (measure == "new_infections")
        for totals in (so_far, so_far + seeded):
            if misfit.is_met_by(rows, cells.pick(totals, rows)):
                yield f"'{measure}' looks cumulative. If so, write --column cumulative_{measure}=NAME."
    ratio = misfit.table[rows].sum() / (agents.sum() or np.inf)
    if ratio and not 0.67 < ratio < 1.5 and len(rows) > 2 and misfit.is_met_by(rows, agents * ratio, ratio):
        yield (
            f"'{measure}' is about {number(ratio)} times the agents' throughout. Check its unit, "
            "and population.size."
        )


def other_causes(trial: Trial) -> Iterator[str]:
    """Give a sentence for each likely cause in the starting state, or in the table's own errors."""
    cells, spec = trial.judgement.of_cells.query("differs"), spec_of(trial.scenario)
    if (cells["year"] == spec.start).any() and not spec.burn_in:
        yield (
            f"They differ already in the starting state, at the end of {spec.start}. Check population and "
            "initial_infections against the model's initial values."
        )
    spread = cells["agents_se"] * np.sqrt(trial.judgement.replicates) / cells["agents"]
    is_chance = abs(cells["table"] / cells["agents"] - 1) < 5 * spread
    if trial.evidence.cells.table.replicates == 1 and len(cells) and is_chance.all():
        yield (
            "The table has one replicate, which was taken as exact, "
            "and its gaps are no larger than chance gives "
            "one run. If it is from a stochastic model, give many replicates."
        )
    for measure, own in cells.groupby("measure", sort=False):
        unit = _last_place(trial.evidence.cells.table.values[0, trial.evidence.cells.rows[str(measure)]])
        allowed = unit / 2 + trial.evidence.tolerance * own["table"] + 3 * own["agents_se"]
        is_coarse = (unit / 2 > trial.evidence.tolerance / 4 * own["table"]).all()
        if is_coarse and (abs(own["agents"] - own["table"]) <= allowed).all():
            yield f"'{measure}' is rounded to {unit:g}, which could account for its gaps. Give more digits."


def _last_place(figures: np.ndarray) -> float:
    """Return the power of ten to which all these figures are rounded, or NaN."""
    units = (10.0**power for power in range(6, -7, -1) if 10.0**power <= figures.max())
    fits = (
        unit for unit in units if np.allclose(figures / unit, np.round(figures / unit), rtol=0, atol=1e-8)
    )
    return next(fits, np.nan)


def chance(trial: Trial) -> Iterator[str]:
    """Give a sentence if the runs differ so much that their mean may leave deterministic equations."""
    if trial.outbreak.can_die_out:
        cause = f"HIV can die out or start late: {trial.outbreak.evidence}"
    elif spread := _spread_that_could_explain(trial):
        cause = f"single runs differ by about {spread:.0%}, as when an epidemic starts from few people"
    else:
        return
    if spec_of(trial.scenario).draws:
        yield (
            "The replicates take the scenario's draws in turn. Their mean is not the model at the mean draw."
        )
        return
    cause = f"With {trial.agents:,} agents, {cause}. The mean of such runs leaves deterministic equations."
    if trial.evidence.scale <= 1:
        yield f"{cause} There is an agent for each person, so this is a real limit of theirs."
    else:
        yield f"{cause} Too few agents is a likely cause: raise --agents."


def _spread_that_could_explain(trial: Trial) -> float:
    """Return the runs' coefficient of variation, beyond Poisson's, if it could account for the gaps. Or 0.

    Averaging curves that are early and late by chance moves the mean by about the square of that coefficient.
    """
    judgement, scale = trial.judgement, trial.evidence.scale
    cells = judgement.of_cells[judgement.cells["verdict"] != AGREES]
    large = judgement.of_cells[judgement.of_cells["series"].isin(cells["series"])]
    large = large[large["people"] > _MANY * scale]
    squares = judgement.replicates * (large["agents_se"] / large["agents"]) ** 2 - scale / large["people"]
    surely = np.maximum(large["gap_low"], -large["gap_high"]).max()
    return float(np.sqrt(squares.max())) if 2 * squares.max() > max(surely, trial.evidence.tolerance) else 0.0
