"""The most that a count could have been, given the people who were there."""

from collections.abc import Mapping

import pandas as pd

from hivmix.scenario.reporting import PERIODS

_DEATHS = ["aids_deaths", "other_deaths_with_hiv", "deaths_without_hiv"]
CEILING_COLUMNS = ["population", "living_with_hiv", "new_infections", *_DEATHS, "leavers", "leavers_with_hiv"]


def ceiling(measure: str, counts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the people who have been present by each year's end or, for infections, present and uninfected.

    `counts` has a table for each of `CEILING_COLUMNS`, with a column for each replicate. Its index is any
    labels, then `year` and any quarter or month, in the order of time. Old results have no leavers.
    """
    if measure == "new_infections":
        remaining = counts["population"] - counts["living_with_hiv"]
        gone = counts["new_infections"] + counts["deaths_without_hiv"]
        gone = gone + counts.get("leavers", 0) - counts.get("leavers_with_hiv", 0)
    else:
        remaining = counts["population"]
        gone = sum(counts[name] for name in (*_DEATHS, "leavers") if name in counts)
    labels = [name for name in gone.index.names if name not in PERIODS]
    return remaining + (gone.groupby(labels).cumsum() if labels else gone.cumsum())
