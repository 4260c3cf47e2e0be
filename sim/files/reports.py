"""Counts that reporting delay has left incomplete: triangles, line lists and counts with lag factors."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from hivmix.errors import InputError, suggest
from hivmix.files import columns
from hivmix.files.grids import Line, Source
from hivmix.files.periods import (
    PER_YEAR,
    UNITS,
    Period,
    last_day,
    last_whole,
    read_moments,
    read_periods,
)
from hivmix.files.series import Entry, consecutive
from hivmix.files.tables import Table, is_missing, key, quote, read_table
from hivmix.files.triangles import Cells, Triangle, check_assumptions, delay_steps, lay_out

_DELAY = [
    f"{name} {unit}"
    for name in ("delay", "lag", "reporting delay", "development")
    for unit in (
        "",
        *(form.format(word) for word in ("months", "quarters", "years") for form in ("{}", "({})")),
    )
]
_REPORTED_ON = ["report", "report date", "date of report", "date reported", "reported on", "reported date"]
_REPORTED_ON += [f"report {unit}" for unit in ("period", "year", "quarter", "month")]
_INCOMPLETE = ["incomplete", "dud"]
_FACTOR = ["lag factor", "factor", "completeness", "share reported", "proportion reported"]
_KNOWN = columns.KNOWN | set(map(key, (*_DELAY, *_REPORTED_ON, *_INCOMPLETE, *_FACTOR)))
_DELAY_HEADING = re.compile(r"(?:delay|lag|dev|d)?([0-9]{1,3})\+?(?:months?|quarters?|years?)?(?:ormore)?")
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", ""), False
)
_DAYS_OF_GRACE = 7  # A list whose last report is this near a period's end is taken to cover that period.


@dataclass(frozen=True)
class Factored:
    """Cases reported so far by period of diagnosis, and the share of all cases that they are."""

    first: Period
    counts: NDArray[np.float64]
    shares: NDArray[np.float64]


def read_reports(
    source: Source,
    *,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    per: str | None = None,
    as_of: str | None = None,
    cumulative: bool = False,
) -> Triangle | Factored:
    """Return a table of reports in whichever form its headings show. `adjust_delay` explains the options."""
    table = columns.select(read_table(source, _recognised), where or {})
    closing = None if as_of is None else last_day(as_of, "--as-of")
    report = table.find(_REPORTED_ON, "the date of report")
    if report is None and (vague := table.find(["reported"], "the date of report")) is not None:
        report = vague if all(columns.names_period(line.cells[vague]) for line in table.lines) else None
    if report is not None:
        return _from_dates(table, report, column, per, closing)
    if per is not None:
        raise InputError(f"{table.name}: --per is for a line list, and this table has its own periods.")
    cells, used = columns.period_cells(table)
    rows = list(zip(read_periods(table, cells), (line for line, _ in cells), strict=True))
    if (factor := table.find(_FACTOR, "the lag factor")) is not None:
        if closing or cumulative:
            raise InputError(
                f"{table.name}: --as-of and --cumulative do not apply to counts with lag factors."
            )
        return _factored(table, rows, columns.count_column(table, column, used | {factor}), factor, used)
    if (delay := table.find(_DELAY, "the delay")) is not None:
        counts, flagged = _long_cells(table, rows, delay, column, used)
    else:
        counts, flagged = _wide_cells(table, rows, used), None
    if cumulative:
        counts = _increments(table, counts)
    triangle = lay_out(table, counts, flagged, closing)
    check_assumptions(table, triangle, counts, cutoff_given=flagged is not None or closing is not None)
    return triangle


def _recognised(cells: list[str]) -> int:
    delays = [int(match[1]) for cell in cells if (match := _DELAY_HEADING.fullmatch(key(cell)))]
    counts_up = len(delays) > 2 and sorted(delays) == list(range(min(delays), min(delays) + len(delays)))
    return sum(key(cell) in _KNOWN for cell in cells) + (counts_up and not columns.names_period(cells[0]))


def _factored(
    table: Table, rows: list[tuple[Period, Line]], count: int, factor: int, used: set[int]
) -> Factored:
    read_count, read_factor = table.number_reader([count], counts=True), table.number_reader([factor])
    entries = [Entry(period, read_count(line, count), line) for period, line in rows]
    entries = consecutive(table, entries, used | {count, factor})
    factors = np.array([read_factor(entry.line, factor) for entry in entries])
    for entry, value in zip(entries, factors, strict=True):
        if not 1e-3 <= value <= 1e3 or (value > 1 and factors.min() < 1):
            cause = "lag factors must all be shares reported (0.001 to 1) or all multipliers (1 to 1000)."
            raise table.error(entry.line, cause, factor)
    if factors.max() > 1 and (
        factors[-1] < factors[0] or key(table.headings[factor]) not in ("lagfactor", "factor")
    ):
        raise table.error(entries[0].line, "these look like percentages. Write 73% or 0.73.", factor)
    counts = np.array([entry.cases for entry in entries])
    return Factored(entries[0].period, counts, np.minimum(factors, 1 / factors))


def _long_cells(
    table: Table, rows: list[tuple[Period, Line]], delay: int, column: str | None, used: set[int]
) -> tuple[Cells, set[tuple[Period, int]] | None]:
    flag = table.find(_INCOMPLETE, "the mark of an incomplete cell")
    count = columns.count_column(table, column, used | {delay} | ({flag} if flag is not None else set()))
    read_delay, read_count = (
        table.number_reader([delay], counts=True),
        table.number_reader([count], counts=True),
    )
    delays = {read_delay(line, delay) for _, line in rows}
    steps = delay_steps(table, delays, table.headings[delay], rows[0][0].per_year)
    seen: dict[tuple[Period, int], Line] = {}
    counts, flagged = {}, set()
    for period, line in rows:
        cell = (period, steps[read_delay(line, delay)])
        if seen.setdefault(cell, line) is not line:
            what = f"{period} with delay {line.cells[delay]}"
            raise table.error(line, columns.repeat_cause(table, what, seen[cell], line, used | {count}))
        if flag is not None and line.cells[flag].lower() not in _FLAGS:
            raise table.error(line, f"expected 0 or 1, found {quote(line.cells[flag])}.", flag)
        if flag is not None and _FLAGS[line.cells[flag].lower()]:
            flagged.add(cell)
        if not is_missing(line.cells[count]):
            counts[cell] = read_count(line, count)
    return counts, None if flag is None else flagged


def _wide_cells(table: Table, rows: list[tuple[Period, Line]], used: set[int]) -> Cells:
    headings = {column: heading for column, heading in enumerate(table.headings) if column not in used}
    delays = {
        c: float(match[1]) for c, text in headings.items() if (match := _DELAY_HEADING.fullmatch(key(text)))
    }
    if len(delays) < 2:
        raise table.error(
            table.header,
            "nothing here tells of delay. Expected a column headed 'delay', 'report date' or 'lag factor', "
            "or the delays 0, 1, 2 ... across the columns.",
        )
    if unread := columns.unread_figures(table, used | set(delays)):
        raise table.error(
            table.header, "expected a delay, such as 2 or 2+. Rename or delete the column.", unread[0]
        )
    if len(set(delays.values())) < len(delays):
        raise table.error(table.header, "the same delay heads two columns.")
    consecutive(table, [Entry(period, 0, line) for period, line in rows], used | set(delays))
    steps = delay_steps(table, set(delays.values()), table.headings[max(delays)], rows[0][0].per_year)
    read = table.number_reader(list(delays), counts=True)
    return {
        (period, steps[delay]): read(line, column)
        for period, line in rows
        for column, delay in delays.items()
        if not is_missing(line.cells[column])
    }


def _increments(table: Table, totals: Cells) -> Cells:
    counts, so_far = {}, dict[Period, float]()
    for (period, delay), total in sorted(totals.items()):
        counts[period, delay] = total - so_far.get(period, 0)
        so_far[period] = total
        if counts[period, delay] < 0:
            raise InputError(f"{table.name}: the running total for {period} falls to {total:g}.")
    return counts


def _from_dates(
    table: Table, report: int, column: str | None, per: str | None, closing: date | None
) -> Triangle:
    if per is not None and per not in PER_YEAR:
        raise InputError(f"--per cannot be {quote(per)}. {suggest(per, PER_YEAR)}")
    cells, _ = columns.period_cells(table)
    lines = [line for line, _ in cells]
    moments = read_moments(table, cells + [(line, line.cells[report]) for line in lines])
    finest = moments[0].per_year if isinstance(moments[0], Period) else None
    per_year = PER_YEAR[per] if per else finest or 4
    if finest and per_year > finest:
        raise InputError(f"{table.name}: --per {per} is finer than the table's {UNITS[finest]}s.")
    days = [moment.last_day if isinstance(moment, Period) else moment for moment in moments]
    weight = table.named(column) if column else table.find(set(columns.COUNT) - {"reported"}, "the count")
    read = table.number_reader([] if weight is None else [weight], counts=True)
    counts: Cells = Counter()  # type: ignore[assignment]
    for line, diagnosed, reported in zip(lines, days, days[len(lines) :], strict=False):
        if reported < diagnosed:
            raise table.error(line, f"the report ({reported}) comes before the diagnosis ({diagnosed}).")
        period = Period.holding(diagnosed, per_year)
        delay = Period.holding(reported, per_year).number - period.number
        counts[period, delay] += 1 if weight is None else read(line, weight)
    if closing is None:
        closing = max(days)
        end = Period.holding(closing, per_year)
        if (end.last_day - closing).days <= _DAYS_OF_GRACE:
            closing = end.last_day
        else:
            advice = f"If that period is complete, give --as-of {end}."
            table.warn(f"the last report is dated {closing}, so {end} is taken to be incomplete. {advice}")
    counts.setdefault((last_whole(closing, per_year), 0), 0)  # The list covers it, even with no case yet.
    return lay_out(table, counts, None, closing)
