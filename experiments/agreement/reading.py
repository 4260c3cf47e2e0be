"""Reading a model's table into cells: a measure, for some people, in a year."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from hivmix.errors import InputError, suggest
from hivmix.experiments.agreement import times
from hivmix.experiments.agreement.formulas import Formula
from hivmix.experiments.agreement.outputs import Output, is_measure, measure_named, outputs_of
from hivmix.experiments.agreement.people import People, axes_of, label_columns, people_of
from hivmix.experiments.agreement.sources import TIME, YEAR
from hivmix.experiments.agreement.yearly import yearly_figures
from hivmix.files.columns import names_period, select
from hivmix.files.grids import Source
from hivmix.files.numbers import readings
from hivmix.files.periods import read_instants
from hivmix.files.tables import Table, is_missing, is_total, key, quote, read_table
from hivmix.results.measures import AT_AN_INSTANT, DERIVED
from hivmix.scenario.schema import Spec

_REPLICATE = ("replicate", "rep", "run", "sim", "simulation")
_MOST_NAMED = 12


@dataclass(frozen=True)
class ModelTable:
    """A user's model, as the figures that it gives.

    Attributes:
        name: What to call it.
        cells: A row for each `measure`, the labels in `people`, and `year`.
        values: By [replicate, cell]. A deterministic model has one replicate.
        people: For each axis that the table has, the levels or ages that each label stands for.
        reading: What was read, and how, in sentences.
        replicates: How many it numbers, or 0 if it has no such column.
        clock: Its column or formula for time, and what was added to give our years. None for dates.
    """

    name: str
    cells: pd.DataFrame
    values: np.ndarray
    people: People
    reading: str
    replicates: int
    clock: tuple[str, int] | None


def read_model_table(
    source: Source,
    name: str,
    spec: Spec,
    *,
    columns: Mapping[str, str],
    where: Mapping[str, object],
    measures: Sequence[str],
) -> ModelTable:
    """Return the cells of a table that fall within a run. `columns` maps our names to the table's."""
    axes, mapped = axes_of(spec), dict(columns)
    known = {key(each) for each in (*YEAR, *TIME, *_REPLICATE, *axes, "age", *where, *mapped.values())}
    table = read_table(
        source, lambda cells: sum(key(cell) in known or is_measure(cell) for cell in cells), with_totals=True
    )
    table = select(replace(table, name=name) if isinstance(source, pd.DataFrame) else table, where)
    clock = Formula(mapped.pop("year"), table) if "year" in mapped else None
    timed = clock.columns if clock else [_time_column(table)]
    table = _without_sums(table, timed[0])
    replicate = (
        table.named(mapped.pop("replicate"))
        if "replicate" in mapped
        else table.find(_REPLICATE, "the replicate")
    )
    labelled = label_columns(
        table, axes, {axis: mapped.pop(axis) for axis in (*axes, "age") if axis in mapped}
    )
    taken = {
        *timed,
        *labelled.values(),
        *map(table.named, where),
        *([] if replicate is None else [replicate]),
    }
    outputs = outputs_of(table, mapped, axes, taken)
    outputs = _chosen(table, outputs, measures, _unused(table, taken))
    unused = _unused(table, taken | {column for each in outputs for column in each.formula.columns})
    if unused and not mapped and not measures:
        table.warn(f"these columns were not used: {unused}. To use one, say what it holds with --column.")

    labels, people = people_of(table, axes, labelled, outputs, picked=list(map(table.named, where)))
    when, how_timed, offset = _years(table, clock, timed[0], spec)
    rows = pd.DataFrame({"time": when, "replicate": "", "row": range(len(table.lines))})
    if replicate is not None:
        rows["replicate"] = [line.cells[replicate] for line in table.lines]
    read = cache(lambda column: _numbers(table, column))
    figures = [
        yearly_figures(table, each, rows.assign(**who, value=each.formula.value(read)), list(people), taken)
        for each, who in zip(outputs, labels, strict=True)
    ]
    cells = _within_run(table, pd.concat(figures, ignore_index=True), spec, outputs)
    cells, values, of_replicates = _by_replicate(table, cells, list(people))
    said = [
        f"Read {name}: "
        f"{', '.join(each.words for each in outputs)}{''.join(f', by {axis}' for axis in people)}, "
        f"for {span(cells['year'])}.",
        how_timed,
        "A year's stocks are those at its end, and its events those during it.",
        of_replicates,
        f"Not used: {unused}." if unused else "",
    ]
    replicates = 0 if replicate is None else len(values)
    return ModelTable(name, cells, values, people, " ".join(filter(None, said)), replicates, offset)


def span(years: Iterable[int]) -> str:
    """Return the first and last of some years, as in `2001-2005`."""
    first, last = min(years := list(years)), max(years)
    return f"{first}" if first == last else f"{first}-{last}"


def _time_column(table: Table) -> int:
    for names in (YEAR, TIME, ["date"]):
        if (column := table.find(names, "the year")) is not None:
            return column
    found = ", ".join(map(quote, table.headings[:_MOST_NAMED]))
    cause = f"no column is headed year or time. Found {found}. Name one with --column year=NAME."
    raise table.error(table.header, cause)


def _without_sums(table: Table, column: int) -> Table:
    sums = [line.number for line in table.lines if is_total(line.cells[column])]
    if sums and len(sums) < len(table.lines):
        table.warn(f"totals over all years were left out. The first is row {sums[0]}.")
        return replace(table, lines=[line for line in table.lines if not is_total(line.cells[column])])
    return table


def _unused(table: Table, used: set[int]) -> str:
    """Name the other columns. The first, if it has no heading, holds R's row names or pandas's index."""
    names = [
        quote(heading) for at, heading in enumerate(table.headings) if at not in used and (at or heading)
    ]
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _chosen(table: Table, outputs: list[Output], measures: Sequence[str], unused: str) -> list[Output]:
    if not outputs:
        raise table.error(
            table.header,
            f"no column is named for a measure{f'. Found {unused}' * bool(unused)}. "
            "Use the names in counts.csv, "
            "or say what yours hold, as in --column living_with_hiv=I+A --column "
            "cumulative_new_infections=C.",
        )
    present, wanted = [each.measure for each in outputs], list(map(measure_named, measures))
    for name in (name for name in wanted if name not in present):
        raise table.error(table.header, f"no column holds {name}. {suggest(name, dict.fromkeys(present))}")
    return [each for each in outputs if each.measure in (wanted or present)]


def _numbers(table: Table, column: int) -> np.ndarray:
    read = table.number_reader([column])
    return np.array(
        [np.nan if is_missing(line.cells[column]) else read(line, column) for line in table.lines], float
    )


def _years(
    table: Table, clock: Formula | None, column: int, spec: Spec
) -> tuple[np.ndarray, str, tuple[str, int] | None]:
    """Return each row's time on our scale, any sentence on how it was read, and `ModelTable.clock`."""
    texts = [(line, line.cells[column]) for line in table.lines]
    if all(names_period(text) and not readings(text) for _, text in texts):  # dates, quarters or months
        return np.array([each.year - 1 + each.elapsed for each in read_instants(table, texts)]), "", None
    given = clock.value(lambda at: _numbers(table, at)) if clock else _numbers(table, column)
    for row in np.flatnonzero(~(abs(given) < 1e5))[:1]:
        raise table.error(table.lines[row], "expected a year or a time. Fill it in on every row.", column)
    given, text = times.rounded(given), clock.text if clock else table.headings[column]
    if clock and not times.are_since_start(given, spec):
        return given, f"Years are {text}.", (text, 0)
    years, said = times.on_our_scale(given, spec, are_years=key(table.headings[column]) not in TIME)
    return years, said, (text, round(years[0] - given[0]))


def _within_run(table: Table, cells: pd.DataFrame, spec: Spec, outputs: list[Output]) -> pd.DataFrame:
    """Return the cells that the agents can be compared with, having named the others."""
    is_inside = cells["year"].between(spec.start, spec.end)
    is_before = (cells["year"] == spec.start) & ~cells["measure"].isin(AT_AN_INSTANT)
    is_filled, run = (
        cells["value"].notna(),
        f"The run is from the end of {spec.start} to the end of {spec.end}",
    )
    kept = cells[is_inside & ~is_before]
    if not (kept.dropna()["year"] > spec.start).any():
        found = f"its figures are for {span(cells['year'][is_filled])}" if is_filled.any() else _NO_YEAR_ENDS
        raise InputError(f"{table.name}: there is nothing to compare. {run}, and {found}.")
    for cause in _left_out(cells[is_filled & ~is_inside], cells[is_before], kept, outputs, run):
        table.warn(cause)
    return kept


_NO_YEAR_ENDS = (
    f"it gives no figure at a year's end, nor at times within {times.WIDEST_GAP} years of each other. "
    "A running total needs two years in a row"
)


def _left_out(
    outside: pd.DataFrame, before: pd.DataFrame, kept: pd.DataFrame, outputs: list[Output], run: str
) -> Iterator[str]:
    if len(outside):
        sides = outside.groupby(outside["year"] < kept["year"].min(), sort=False)["year"]
        yield f"{' and '.join(span(years) for _, years in sides)} could not be compared. {run}."
    if len(events := before[before["value"] > 0]):
        names = ", ".join(events["measure"].unique())
        yield (
            f"{names} in {span(events['year'])} could not be compared. {run}, "
            "so it has no events in that year."
        )
    if len(blank := kept[kept["value"].isna()]):
        measure, year = blank.iloc[0][["measure", "year"]]
        yield f"blank cells were left out, {len(blank):,} in all. The first is {measure} in {year}."
    for measure in dict.fromkeys(each.measure for each in outputs):
        if measure not in kept.dropna()["measure"].unique():
            yield f"{measure} has no figure for a year of the run, so it was left out."


def _by_replicate(
    table: Table, figures: pd.DataFrame, axes: list[str]
) -> tuple[pd.DataFrame, np.ndarray, str]:
    """Return the cells, their values by [replicate, cell], and any sentence about the replicates."""
    names = ["measure", *axes, "year"]
    figures = figures.sort_values("value", key=pd.isna, kind="stable")  # so that a figure outranks a blank
    for row in figures.dropna()[figures.dropna().duplicated([*names, "replicate"])].head(1).itertuples():
        raise InputError(f"{table.name}: two columns give {row.measure} for the same people in {row.year}.")
    figures = figures.drop_duplicates([*names, "replicate"]).sort_index()
    cell = figures.groupby(names, sort=False).ngroup().to_numpy()
    replicate, labels = pd.factorize(figures["replicate"])
    # by_age.csv leaves out the rows that are all zero.
    omits_zeros = len(labels) > 1 and "age" in axes
    values = np.full((len(labels), cell.max() + 1), np.nan)
    cells = figures.drop_duplicates(names)[names]
    if omits_zeros:
        values[:, ~cells["measure"].isin(DERIVED)] = 0
    values[replicate, cell] = figures["value"]
    is_filled = np.isin(range(len(cells)), cell[figures["value"].notna()])
    cells, values = cells[is_filled].reset_index(drop=True), values[:, is_filled]
    if len(labels) == 1:
        return cells, values, ""
    said = f"Its {len(labels):,} replicates were averaged, and their sampling error is allowed for."
    if omits_zeros and len(figures) < values.size:
        said += " Where a replicate has no row for an age, it counts as 0, as in by_age.csv."
    # Spread out, so that the replicates that a cell has give it its own standard error.
    mean, present = np.nanmean(values, axis=0), np.isfinite(values).sum(axis=0)
    stretch = np.sqrt(len(labels) * (len(labels) - 1) / (present * np.maximum(present - 1, 1)))
    return cells, mean + np.nan_to_num(values - mean) * stretch, said
