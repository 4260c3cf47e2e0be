"""Sharing out the gap between the aggregate model and the agents among the assumptions."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from hivmix.experiments.assumptions import effects
from hivmix.experiments.assumptions.ladder import AGGREGATE, CHANCE, Ladder
from hivmix.experiments.findings import Exhibit
from hivmix.results.results import Results

_MOST_GROUPS = 6
_MOSTLY_CANCELLED = 3  # times the gap


def shared_out(ladder: Ladder) -> Exhibit:
    """Return each assumption's effect on infections, and its share of the gap."""
    gap = effects.change(ladder.beyond[CHANCE], ladder.beyond[AGGREGATE])
    is_clear, parts = gap.low * gap.high > 0, []
    for models in filter(None, (ladder.within, ladder.beyond)):
        part = effects.overall(effects.effects(models, _in_turn(models), {})).reset_index(drop=True)
        added, is_within = part["infections"].diff(), models is ladder.within
        part["share_of_gap"] = 0.0 if is_within else added / (added.sum() if is_clear else np.nan) + 0.0
        part.loc[0, ["change", "low", "high", "share_of_gap"]] = np.nan
        parts.append(part.assign(in_aggregate=is_within))
    table = pd.concat(parts, ignore_index=True).rename(columns={"scenario": "assumption"})
    text = [
        "Each row relaxes one more assumption, and its change is from the row before. The rows after the",
        "aggregate model share out its gap from the agents. It makes none of the assumptions before it,",
        "which show what plainer equations would miss besides.",
        *["The gap is within Monte Carlo error, so it has no shares."] * (not is_clear),
        *(f"{name}: {ladder.meanings[name]}" for name in table["assumption"] if name in ladder.meanings),
    ]
    heading = "Infections over the run, as each assumption is relaxed"
    return Exhibit(name="assumptions", heading=heading, table=table, text=" ".join(text)).with_bars(
        table.dropna(subset="change") if table["change"].notna().any() else table.fillna(0),
        label="assumption",
        value="change",
        value_label="Relative change (0.5 is 50% more)",
    )


def by_group(ladder: Ladder, groups: Sequence[str]) -> list[Exhibit]:
    """Return the same for the risk groups with the most infections, if there are several."""
    infections = ladder.beyond[CHANCE].counts.groupby("group")["new_infections"].sum()
    shown = infections[infections > 0].nlargest(_MOST_GROUPS).index
    if len(shown) < 2:
        return []
    whom = {f"group {name}": {"group": name} for name in groups if name in shown}
    parts = [effects.effects(each, _in_turn(each), whom) for each in (ladder.within, ladder.beyond) if each]
    text = "Each change is from the row before."
    exhibit = effects.by_group(pd.concat(parts, ignore_index=True), "The same in each group", text)
    return [replace(exhibit, table=exhibit.table.rename(columns={"scenario": "assumption"}))]


def sentence(table: pd.DataFrame) -> str:
    """Name the assumption with the largest share, of those whose effect is beyond Monte Carlo error."""
    proved = table[~table["in_aggregate"] & (table["low"] * table["high"] > 0)].dropna(subset="share_of_gap")
    if proved.empty:
        return ""
    name, share = proved.loc[proved["share_of_gap"].abs().idxmax(), ["assumption", "share_of_gap"]]
    if abs(share) > _MOSTLY_CANCELLED:
        return " Larger effects than that gap cancel within it."
    return f" The largest part of that gap is {name.lower()}: {share:.0%} of it."


def _in_turn(models: dict[str, Results]) -> dict[str, str]:
    """Return the model that each is compared with: the one before it."""
    first = next(iter(models))
    return {first: first} | {name: before for before, name in pairwise(models)}
