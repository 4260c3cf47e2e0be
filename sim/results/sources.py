"""Who infected whom: new infections by their route, their source and whom they reached."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hivmix.agents.courses import CARE
from hivmix.agents.infections import NO_SOURCE
from hivmix.agents.parameters import FIRST_INFECTIONS
from hivmix.agents.stages import STAGES
from hivmix.results.census import LABELS
from hivmix.rulebook.strata import Strata

SOURCE_COLUMNS = [f"source_{name}" for name in (*LABELS, "stage", "care")]

_ROWS_AT_A_TIME = 1 << 18  # of the log, so that the table needs little memory to make


def sources_table(
    log: np.ndarray,
    strata: Strata,
    routes: Sequence[str],
    year_at: Callable[[np.ndarray], np.ndarray],
    *,
    years: range,
    scale: float,
) -> pd.DataFrame:
    """Return the real people infected in these years, without rows of zeros.

    An infection from outside has missing values in the `SOURCE_COLUMNS`, and comes first in its route.
    """
    people = {axis: strata.axes[axis] for axis in LABELS}
    of_source = dict(zip(SOURCE_COLUMNS, [*people.values(), STAGES, CARE], strict=True))
    sources, kinds = Strata(of_source), Strata(people)
    shape = max(len(years), 1), len(routes), 1 + sources.size, kinds.size
    kind_of = strata.combined(LABELS)

    found, counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for first in range(0, len(log), _ROWS_AT_A_TIME):
        part = log[first : first + _ROWS_AT_A_TIME]
        year = year_at(part["infected"]).astype(np.int64) - years.start
        counted = (part["route"] != FIRST_INFECTIONS) & (year < len(years))
        stratum = part["source_stratum"]
        source = (kind_of[stratum] * len(STAGES) + part["source_stage"]) * len(CARE) + part["source_care"]
        source = np.where(part["source"] == NO_SOURCE, 0, 1 + source)
        indices = year, part["route"], source, kind_of[part["stratum"]]
        cells = np.ravel_multi_index(tuple(each[counted] for each in indices), shape)
        cells, count = np.unique(cells, return_counts=True)
        found.append(cells)
        counts.append(count)

    cells, places = np.unique(np.concatenate(found), return_inverse=True)
    year, route, source, kind = np.unravel_index(cells, shape)
    return pd.DataFrame(
        {
            "year": years.start + year,
            "route": _named(routes, route),
            **{
                column: _named(names, np.where(source, sources.level[column][source - 1], -1))
                for column, names in of_source.items()
            },
            **{axis: _named(names, kinds.level[axis][kind]) for axis, names in people.items()},
            "new_infections": np.bincount(places, np.concatenate(counts)) * float(scale),
        }
    )


def _named(names: Sequence[str], indices: np.ndarray) -> pd.Index:
    """Return the names at these indices, and a missing value for -1."""
    return pd.Index(names).take(indices, allow_fill=True, fill_value=np.nan)
