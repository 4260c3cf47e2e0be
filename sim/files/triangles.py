"""A reporting triangle: cases by period and delay, and which of those counts can still grow."""

from dataclasses import dataclass
from datetime import date
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from hivmix.errors import InputError
from hivmix.files.periods import PER_YEAR, UNITS, Period, last_whole
from hivmix.files.tables import Table

MOST_PERIODS = 1_200

Cells = dict[tuple[Period, int], float]


@dataclass(frozen=True)
class Triangle:
    """Cases by period of diagnosis (rows) and delay (columns), and which of those counts are final."""

    first: Period
    counts: NDArray[np.float64]
    complete: NDArray[np.bool_]


def delay_steps(table: Table, delays: set[float], heading: str, per_year: int) -> dict[float, int]:
    """Return each delay in periods after the shortest. Labels such as 0, 3, 6 months are one period apart."""
    ordered = sorted(delays)
    if ordered[-1] > MOST_PERIODS:
        raise InputError(f"{table.name}: a delay of {ordered[-1]:g} is over the limit of {MOST_PERIODS:,}.")
    gaps = [longer - shorter for shorter, longer in pairwise(ordered)]
    # Where labels are midpoints, as in 0, 2, 5, 8, the first gap is short.
    spacing = 1 if 1 in gaps else min(gaps[1:] or gaps, default=1)
    unit = next((unit for unit in PER_YEAR if unit in heading.lower()), None)
    if unit and gaps and round(spacing * per_year / PER_YEAR[unit]) != 1:
        cause = f"the delays go up by {spacing:g} in {unit}s, but the periods are {UNITS[per_year]}s."
        raise table.error(table.header, f"{cause} Count both in the same steps.")
    if not unit and spacing != 1:
        table.warn(f"delays that differ by {spacing:g} were taken to be one {UNITS[per_year]} apart.")
    steps = [max(round(min(gap / spacing, MOST_PERIODS)), 1) for gap in gaps]
    return dict(zip(ordered, accumulate(steps, initial=0), strict=True))


def lay_out(
    table: Table, cells: Cells, flagged: set[tuple[Period, int]] | None, closing: date | None
) -> Triangle:
    """Lay cells out in a rectangle, and settle which are complete: by their flags, or by the calendar."""
    if not any(cells.values()):
        raise InputError(f"{table.name}: there are no cases.")
    first, last = min(cells)[0], max(cells)[0]
    shape = (last.number - first.number + 1, max(delay for _, delay in cells) + 1)
    if max(shape) > MOST_PERIODS:
        raise InputError(f"{table.name}: the reports span more than the limit of {MOST_PERIODS:,} periods.")
    counts, final = np.zeros(shape), np.zeros(shape, dtype=bool)
    for (period, delay), count in cells.items():
        counts[period.number - first.number, delay] = count
        final[period.number - first.number, delay] = (period, delay) not in (flagged or ())
    reported_in = np.add.outer(np.arange(shape[0]), np.arange(shape[1]))
    if flagged is not None and closing is None:
        complete = final
    elif closing is not None:
        complete = reported_in <= last_whole(closing, first.per_year).number - first.number
        complete &= final | (flagged is None)
    else:
        complete = reported_in <= max(shape[0] - 1, reported_in[counts > 0].max())
    for row in np.flatnonzero((complete[:, 1:] & ~complete[:, :-1]).any(axis=1) | ~complete[:, 0]):
        if complete[row:].any():
            raise InputError(
                f"{table.name}: {first.later(int(row))} has a missing or incomplete count before a final one."
            )
    if not (periods := int(complete[:, 0].sum())):
        raise InputError(f"{table.name}: no period has a complete count.")
    if periods < shape[0]:
        table.warn(f"diagnoses from {first.later(periods)} on have no complete count, and were left out.")
    return Triangle(first, counts[:periods], complete[:periods])


def check_assumptions(table: Table, triangle: Triangle, cells: Cells, *, cutoff_given: bool) -> None:
    """Refuse a gap, and warn of whatever else was assumed about a triangle."""
    first, counts, complete = triangle.first, triangle.counts, triangle.complete
    listed = {period for period, _ in cells}
    if gaps := [first.later(row) for row in range(len(counts)) if first.later(row) not in listed]:
        raise InputError(f"{table.name}: there is a gap at {gaps[0]}. Add it, with 0 if there were no cases.")
    if absent := [
        (first.later(row), d) for row, d in np.argwhere(complete) if (first.later(row), d) not in cells
    ]:
        period, delay = absent[0]
        table.warn(f"{len(absent)} absent counts were taken as 0, the first for {period} at delay {delay}.")
    if not cutoff_given and (beyond := int(complete[-1].sum()) - 1):
        end = first.later(len(counts) - 1 + beyond)
        table.warn(f"reports run to {end}, past the last diagnoses. If {end} is incomplete, give --as-of.")
    if complete[:, 2:].sum() > 2 and (np.diff(counts, axis=1)[complete[:, 1:]] >= 0).all():
        table.warn("no row ever falls. If these are running totals, give --cumulative.")
