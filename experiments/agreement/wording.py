"""A judgement in sentences."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from hivmix.display import number, two_figures
from hivmix.experiments.agreement.equivalence import AGREES, CANNOT_TELL, DIFFERS
from hivmix.experiments.agreement.people import EVERYONE
from hivmix.experiments.agreement.pools import CELL, RUNNING, fewest_agents
from hivmix.experiments.agreement.reading import span
from hivmix.experiments.agreement.runs import Trial, fewest_to_agree
from hivmix.scenario.values import OLDEST

_MOST_NAMED = 4


def percent(share: float) -> str:
    """Return a tolerance as it would be typed."""
    return f"{100 * share:.6g}%"


def who(row: Any) -> str:
    """Return the labels of a sum other than its ages, or `everyone`."""
    labels = row.iloc[1 : row.index.get_loc("by_age")]
    return ", ".join(label for label in labels if label != EVERYONE) or "everyone"


def ages(row: Any) -> str:
    """Return the ages that a sum covers."""
    if not row["by_age"]:
        return EVERYONE
    first, last = row["youngest"], row["oldest"]
    return f"{first}" if first == last else f"{first}+" if last == OLDEST else f"{first}-{last}"


def place(row: Any, *, years: bool = True) -> str:
    """Return which sum a row is, as in `new_infections for msm, aged 15-19, in 2003`."""
    people = [f" for {who(row)}"] * (who(row) != "everyone") + [f" aged {ages(row)}"] * bool(row["by_age"])
    return row["measure"] + ",".join(people) + f" in {span([row['first_year'], row['year']])}" * years


def gap(row: Any) -> str:
    """Return how far the agents are from the table in a sum."""
    figures = f"{number(row['agents'])} against {number(row['table'])}"
    if not abs(row["gap"]) < 9:
        return f"the agents give {figures}"
    side, interval = (
        "above" if row["gap"] > 0 else "below",
        f"{row['gap_low']:+.1%} to {row['gap_high']:+.1%}",
    )
    return f"the agents are {abs(row['gap']):.1%} {side} the table ({interval}): {figures}"


def first_and_largest(sums: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return, of these sums, the one that ends first, and the one that is surely furthest out."""
    sums = sums.assign(
        sure=np.maximum(sums["gap_low"], -sums["gap_high"]).fillna(np.inf), is_sum=sums["kind"] != CELL
    )
    first = sums.sort_values(["year", "is_sum", "sure"], ascending=[True, True, False]).iloc[0]
    return first, sums.sort_values(["is_sum", "sure"], ascending=[True, False]).iloc[0]


def whole_pools(trial: Trial) -> pd.DataFrame:
    """Return the sum that is the whole of each pool that is not empty, with its verdict."""
    sums, cells = trial.judgement.sums, trial.judgement.cells
    running = sums[sums["kind"] == RUNNING]
    running = running.join(cells.set_axis(running.index))
    last = running.sort_values(["people", "year", "oldest"]).drop_duplicates("pool", keep="last")
    return last[~last["empty"]]


def measurable_gaps(trial: Trial) -> pd.DataFrame:
    """Return the pools whose gaps are surely a good part of the tolerance."""
    pools, least = whole_pools(trial), trial.evidence.tolerance / 4
    return pools[(pools["gap_low"] > least) | (pools["gap_high"] < -least)]


def finding(trial: Trial) -> str:
    """Return the verdict, and the facts that it most rests on."""
    judgement, name = trial.judgement, trial.evidence.cells.table.name
    tolerance, runs = percent(trial.evidence.tolerance), f"{judgement.replicates:,} replicates"
    if judgement.verdict == AGREES:
        pooled = ", with small cells pooled" * bool(len(_pooled(judgement.cells)))
        return f"Agrees: {runs} show that the agents are within {tolerance} of {name}{pooled}."
    if judgement.verdict == CANNOT_TELL:
        return (
            f"Cannot tell: after {runs}, the agents are not shown to be within {tolerance} of {name}, "
            "nor beyond it."
        )
    first, largest = first_and_largest(judgement.sums.query("differs"))
    lead = f"Does not agree: the agents are more than {tolerance} from {name}."
    if first.name == largest.name:
        return f"{lead} They part in {place(first)}, where {gap(first)}."
    return (
        f"{lead} They first part in {place(first)}. The gap is largest in {place(largest)}, "
        f"where {gap(largest)}."
    )


def small_cells(trial: Trial) -> Iterator[str]:
    """Give a sentence for each way in which cells were too small to be judged alone."""
    cells, tolerance = trial.judgement.cells, trial.evidence.tolerance
    sums = trial.judgement.of_cells
    pooled = _pooled(cells)
    if len(pooled):
        pools = f"{pooled.nunique():,} pool{'s' * (pooled.nunique() > 1)}"
        yield (
            f"To reach {fewest_agents(tolerance):,.0f} agents, "
            f"{len(pooled):,} of the {len(cells):,} cells were "
            f"judged in {pools} of neighbouring years{' and ages' * bool(sums['by_age'].any())}, "
            "never across groups."
        )
    if cells["empty"].any():
        yield f"Zero in the table and in every run: {_series(sums[cells['empty']])}."
    if cells["nobody"].any():
        yield (
            f"No run had anyone of whom to take the rate in {cells['nobody'].sum():,} cells, which are not "
            f"checked: {_series(sums[cells['nobody']])}."
        )


def what_would_settle(trial: Trial) -> Iterator[str]:
    """Give a sentence on what is in doubt, and one on each way to a verdict."""
    cells, runs, tolerance = trial.judgement.cells, trial.judgement.replicates, trial.evidence.tolerance
    open_cells = cells[cells["verdict"] == CANNOT_TELL]
    yield f"In doubt: {_series(trial.judgement.sums.loc[open_cells.index])}."
    if (open_cells := open_cells[~open_cells["nobody"]]).empty:
        yield "Leave those out with --measure or --where, or check that the scenario has such people."
        return
    needed, own = _round_up(open_cells["runs_needed"].max()), len(trial.evidence.cells.table.values)
    table_needs, fewest = open_cells["table_runs_needed"].max(), fewest_to_agree(trial.outbreak, tolerance)
    if runs < fewest:
        yield f"So few runs may understate their own spread. Try --max-replicates {max(needed, fewest)}."
        return
    if table_needs > own:
        yield (
            f"The table's own {own:,} replicates vary too much to settle it. "
            f"It would need about {_round_up(2 * table_needs):,}."
        )
    elif needed > runs and not (measurable_gaps(trial)["verdict"] == CANNOT_TELL).any():
        agents = _round_up(trial.agents * needed / runs)
        everyone = round(trial.agents * trial.evidence.scale)
        ways = [f"--max-replicates {needed}"]
        if agents <= everyone:
            ways.append(f"about {runs:,} replicates with --agents {agents}")
        elif trial.agents < everyone:
            ways.append(f"--agents all --max-replicates {_round_up(needed / trial.evidence.scale)}")
        yield f"If the model is right, {', or '.join(ways)}{',' * (len(ways) > 1)} should settle it."
    else:
        pools = whole_pools(trial)
        row = first_and_largest(pools[pools["verdict"] == CANNOT_TELL])[1]
        yield (
            f"A gap may be close to the tolerance itself: in {place(row)}, {gap(row)}. "
            f"Try --max-replicates {max(4 * runs, needed)}."
        )
    if trial.is_cut_short:
        yield "It stopped short of the cap, which would not have been enough."
    if (shown := cells["shown"].max()) < 1:
        yield f"These runs put the agents within {percent(ceil(shown * 1000) / 1000)} of the table."


def by_series(trial: Trial) -> pd.DataFrame:
    """Return a row for each measure and set of people: its verdict, and where it first and most parts."""
    sums, cells, pools, rows = trial.judgement.sums, trial.judgement.cells, whole_pools(trial), []
    verdicts = cells["verdict"].groupby(sums["series"].iloc[: len(cells)]).agg(set)
    pools_of = dict(list(pools.groupby("series")))
    for series, own in sums.groupby("series"):
        verdict = next(each for each in (DIFFERS, CANNOT_TELL, AGREES) if each in verdicts[series])
        judged = own[own["differs"]] if verdict == DIFFERS else pools_of.get(series, own.head(1))
        first, largest = first_and_largest(judged)
        if verdict != DIFFERS:
            largest = judged.loc[judged["gap"].abs().fillna(0).idxmax()]
        when = span([largest["first_year"], largest["year"]]) + f", aged {ages(largest)}" * bool(
            largest["by_age"]
        )
        rows.append(
            {
                "measure": largest["measure"],
                "people": who(largest) + ", by age" * bool(largest["by_age"]),
                "verdict": verdict,
                "first_parts": first["year"] if verdict == DIFFERS else None,
                "largest": f"in {when}" if series in pools_of or verdict == DIFFERS else "",
                **largest[["table", "agents", "gap", "gap_low", "gap_high"]],
            }
        )
    return pd.DataFrame(rows).astype({"first_parts": "Int64"})


def _pooled(cells: pd.DataFrame) -> pd.Series:
    return cells.loc[cells.duplicated("pool", keep=False) & ~cells["empty"], "pool"]


def _series(cells: pd.DataFrame) -> str:
    extent = {"first_year": "min", "year": "max", "youngest": "min", "oldest": "max"}
    whole = cells.groupby("series").agg(dict.fromkeys(cells, "first") | extent)
    more = f"; and {len(whole) - _MOST_NAMED:,} more" * (len(whole) > _MOST_NAMED)
    return "; ".join(place(row) for _, row in whole.head(_MOST_NAMED).iterrows()) + more


def _round_up(count: float) -> int:
    return two_figures(max(count, 1), ceil)
