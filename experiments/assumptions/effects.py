"""What relaxing an assumption does to infections, in all and by group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hivmix.experiments.findings import Exhibit
from hivmix.results.intervals import Estimate
from hivmix.results.results import Results
from hivmix.rulebook.scenario import spec_of

EVERYONE = "everyone"


def infections(results: Results, where: Mapping[str, Any] | None = None) -> pd.Series:
    """Return each replicate's infections over the whole run."""
    return results.by_replicate("new_infections", where=where).sum()


def change(new: Results, old: Results, where: Mapping[str, Any] | None = None) -> Estimate:
    """Return the relative change in infections. Equations add no error, unless they have draws."""
    after, before = infections(new, where), infections(old, where)
    if new is old:
        return Estimate(*[0.0 if before.any() else np.nan] * 3)
    if new.agents == old.agents and after.index.equals(before.index) and len(after) > 1:
        return Estimate.change(after, before)  # their replicates share random numbers, or draws
    is_random = [bool(each.agents or spec_of(each.scenario).draws) for each in (new, old)]
    return change_in_mean(after, before, are_random=is_random)


def change_in_mean(top: pd.Series, bottom: pd.Series, *, are_random: Sequence[bool]) -> Estimate:
    """Return the ratio of two independent means less 1, by the delta method and Welch's t."""
    if not bottom.any():
        return Estimate(np.nan, np.nan, np.nan)
    ratio = top.mean() / bottom.mean()
    parts = [
        (runs.var() / len(runs) * (weight / bottom.mean()) ** 2, len(runs) - 1 or np.nan)
        for runs, weight, is_random in zip((top, bottom), (1, ratio), are_random, strict=True)
        if is_random
    ]
    variance = sum(part for part, _ in parts)
    freedom = variance**2 / sum(part**2 / runs for part, runs in parts) if variance else 1
    margin = stdtrit(freedom, 0.975) * np.sqrt(variance)
    return Estimate(*(float(each - 1) for each in (ratio, ratio - margin, ratio + margin)))


def effects(
    results: Mapping[str, Results], against: Mapping[str, str], whom: Mapping[str, Mapping[str, Any]]
) -> pd.DataFrame:
    """Return infections by run and set of people, and their change from the run that each is `against`."""
    return pd.DataFrame(
        [
            (
                name,
                people,
                infections(results[name], where).mean(),
                *change(results[name], results[other], where),
            )
            for name, other in against.items()
            for people, where in {EVERYONE: {}, **whom}.items()
        ],
        columns=["scenario", "people", "infections", "change", "low", "high"],
    )


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `effects` that are for everyone."""
    return table[table["people"] == EVERYONE].drop(columns="people")


def by_group(table: pd.DataFrame, heading: str, text: str) -> Exhibit:
    """Return `effects` with a chart. Its first run is the one that the others go back to."""
    return Exhibit(name="by_group", heading=heading, table=table, text=text).with_bars(
        table[table["scenario"] != table["scenario"].iloc[0]],
        label="scenario",
        value="change",
        panels="people",
        value_label="Relative change (0.5 is 50% more)",
    )
