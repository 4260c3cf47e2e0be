"""Reading a table of counts, shares or incidence, by year and by any of race, group, sex and age."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from statistics import fmean
from typing import NamedTuple

from hivmix.errors import InputError, suggest
from hivmix.experiments.calibration.ages import read_ages
from hivmix.experiments.calibration.figures import INCIDENCE, PERSON_YEARS, TESTED, FigureReader, size_columns
from hivmix.files import columns
from hivmix.files.grids import Line, Source
from hivmix.files.periods import Instant, Period, read_instants, read_periods
from hivmix.files.series import EVERYONE, run_of_periods
from hivmix.files.tables import Table, is_missing, key, quote, read_table
from hivmix.results.census import CONTINUUM
from hivmix.results.measures import AT_AN_INSTANT, OF_CONTINUUM
from hivmix.scenario.values import OLDEST, Axes

_HEADINGS: dict[str, list[str]] = {
    "new_aids_cases": ["cases", "aids cases", "new cases", "diagnoses"],
    "aids_deaths": ["deaths"],
    "new_infections": ["infections"],
    "living_with_hiv": [],
    "living_with_aids": [],
    "prevalence": ["hiv prevalence", "prevalence %", "prevalence (%)", "hiv prevalence (%)", "positive"],
    INCIDENCE: ["hiv incidence", "incidence %", "incidence (%)"],
    "new_diagnoses": ["hiv diagnoses", "new hiv diagnoses"],
    **{name: [] for name in CONTINUUM},
    **{name: [f"{name} %", f"{name} (%)"] for name in OF_CONTINUUM},
}
# What else a heading may hold, if the user says so.
_ALSO_HEADED = {
    **dict.fromkeys(["diagnoses", "diagnosed"], ("new_aids_cases", "new_diagnoses")),
    INCIDENCE: ("new_aids_cases", "new_infections", "new_diagnoses"),
}
LABEL_HEADINGS = {
    "race": ["race", "ethnicity"],
    "group": ["group", "risk group", "category", "transmission category"],
    "sex": ["sex", "gender"],
    "age": ["age", "age group"],
}
LABELS = tuple(LABEL_HEADINGS)
_MEASURE_OF = {key(heading): name for name, more in _HEADINGS.items() for heading in (name, *more)}
_KNOWN = columns.KNOWN | {*_MEASURE_OF, *map(key, [*TESTED, *PERSON_YEARS])}
# Headings that may go unread without a warning.
_BESIDE_ADJUSTED = columns.KNOWN | {"low", "high"}
_NOT_COUNTS = columns.KNOWN - {*map(key, [*columns.ADJUSTED, *columns.COUNT])}

Kind = tuple[str, str, str, int]  # race, group, sex and age


class Observation(NamedTuple):
    """One figure for some kinds of people: a year's events, or a stock at one time in the year.

    Attributes:
        tested: The people behind a share, or the person-years behind an incidence, or 0.
        elapsed: The share of the year that had passed when a stock was measured.
    """

    measure: str
    labels: tuple[str, ...]
    year: int
    value: float
    tested: float
    people: frozenset[Kind]
    elapsed: float = 1.0


class _Cell(NamedTuple):
    measure: str
    line: Line
    when: Period | Instant
    value: float
    tested: float = 0


def read_observations(
    source: Source,
    axes: Axes,
    *,
    measure: str | None,
    column: str | None,
    where: Mapping[str, object],
    has_care: bool = False,
) -> list[Observation]:
    """Return a table's figures. `axes` has the scenario's races, groups and sexes."""
    is_said = measure is not None and key(measure) != "diagnoses"
    if measure is not None and key(measure) not in _MEASURE_OF:
        raise InputError(f"There is no measure called '{measure}'. {suggest(measure, _HEADINGS)}")
    measure = measure and _MEASURE_OF[key(measure)]
    known = _KNOWN | {key(name) for name in (column, *where) if name}
    table = read_table(
        source, lambda cells: sum(key(cell) in known for cell in cells) + run_of_periods(cells)
    )
    picked = [table.named(name) for name in where]
    labels = {axis: table.find(names, f"the {axis}") for axis, names in LABEL_HEADINGS.items()}
    # A band that is picked out still ends where the next begins.
    but_age = {name: value for name, value in where.items() if table.named(name) != labels["age"]}
    ages = read_ages(columns.select(table, but_age), labels["age"])
    table = columns.select(table, where)
    if sum(map(columns.names_period, table.headings)) > 1:
        cells, used = _wide_cells(table, measure or "new_aids_cases")
    else:
        cells, used = _long_cells(table, measure, column, {at for at in labels.values() if at is not None})
    if has_care and not is_said and any(key(table.headings[at]) == "diagnoses" for at in used):
        table.warn("'diagnoses' were read as AIDS cases. For diagnoses of HIV, write new_diagnoses.")
    figures: dict[tuple[str, tuple[str, ...], int, float], dict[Period | Instant, _Cell]] = {}
    people: dict[tuple[str, ...], frozenset[Kind]] = {}
    for cell in cells:
        chosen = [
            levels_named(table, cell.line, at, axis, axes, ages, at in picked) for axis, at in labels.items()
        ]
        if (names := tuple(name for name, _ in chosen)) not in people:
            people[names] = frozenset(product(*(levels for _, levels in chosen)))
        time = cell.when if isinstance(cell.when, Instant) else Instant(int(cell.when.start), 1.0)
        parts = figures.setdefault((cell.measure, names, time.year, time.elapsed), {})
        if (first := parts.setdefault(cell.when, cell)) is not cell:
            cause = columns.repeat_cause(table, str(cell.when), first.line, cell.line, used)
            raise table.error(cell.line, cause)
    found = [
        Observation(name, names, year, *total, people[names], elapsed)
        for (name, names, year, elapsed), parts in sorted(figures.items())
        if (total := _total(table, list(parts.values())))
    ]
    _warn_of_gaps(table, found)
    return found


def _wide_cells(table: Table, measure: str) -> tuple[Iterator[_Cell], set[int]]:
    used = [at for at, heading in enumerate(table.headings) if columns.names_period(heading)]
    periods = _times(table, measure, [(table.header, table.headings[at]) for at in used])
    for at in columns.unread_figures(table, used):
        table.warn(f"the column {quote(table.headings[at])} is not one period, so it was left out.")
    places = [(line, period, at) for line in table.lines for period, at in zip(periods, used, strict=True)]
    return _cells(table, measure, places, None, blanks=True), set(used)


def _long_cells(
    table: Table, measure: str | None, column: str | None, labels: set[int]
) -> tuple[Iterator[_Cell], set[int]]:
    texts, used = _period_cells(table)
    sizes = {
        at for at, heading in enumerate(table.headings) if key(heading) in map(key, TESTED + PERSON_YEARS)
    }
    wanted = [] if column else [measure] if measure else list(_HEADINGS)
    homes = {name: at for name in wanted if (at := table.find([name, *_HEADINGS[name]], name)) is not None}
    homes = {name: at for name, at in homes.items() if at not in used}
    adjusted = table.find(columns.ADJUSTED, "the adjusted counts") if "new_aids_cases" in wanted else None
    if adjusted is not None and "new_aids_cases" in homes:
        homes["new_aids_cases"] = adjusted
    if not homes:
        at = columns.count_column(table, column, used | labels | sizes, adjusted=True)
        heading = key(table.headings[at])
        if not (measure or heading in _MEASURE_OF or heading in columns.KNOWN):
            advice = f"Say what it holds with --measure: one of {', '.join(_HEADINGS)}."
            raise table.error(table.header, f"this is not a known measure. {advice}", at)
        is_open = measure in _ALSO_HEADED.get(heading, ())
        homes = {
            measure if measure and is_open else _MEASURE_OF.get(heading, measure or "new_aids_cases"): at
        }
        if measure and measure not in homes and not column:
            raise table.error(table.header, f"no column holds {measure}. Name one with --column.")
        homes = {measure: at} if measure else homes
    if {INCIDENCE, "new_aids_cases"} <= homes.keys() and key(table.headings[homes[INCIDENCE]]) == INCIDENCE:
        table.warn("'incidence' was read as HIV's, per 100 person-years. To leave it out: --measure cases.")
    size_of = size_columns(table, homes)
    used |= {*homes.values(), *sizes}
    if not (measure or column):
        for at in columns.unread_figures(table, used, _BESIDE_ADJUSTED if adjusted in used else _NOT_COUNTS):
            table.warn(f"the column {quote(table.headings[at])} is not a known measure, so it was left out.")

    def cells() -> Iterator[_Cell]:
        for name, at in homes.items():
            times = _times(table, name, texts)
            places = [(line, when, at) for (line, _), when in zip(texts, times, strict=True)]
            yield from _cells(table, name, places, size_of.get(name), blanks=len(homes) > 1)

    return cells(), used


def _period_cells(table: Table) -> tuple[list[tuple[Line, str]], set[int]]:
    """Do as `columns.period_cells`. Beside a column of periods, numbers headed `diagnosed` are people."""
    at = table.find(["diagnosed"], "the diagnosed")
    periods = set(map(key, [*columns.YEAR, *columns.QUARTER, *columns.MONTH, *columns.PERIOD]))
    if at in table.with_figures(()) and sum(key(heading) in periods for heading in table.headings) > 1:
        headings = ["people" if column == at else text for column, text in enumerate(table.headings)]
        table = replace(table, header=table.header._replace(cells=headings))
    return columns.period_cells(table)


def _times(table: Table, measure: str, texts: list[tuple[Line, str]]) -> Sequence[Period | Instant]:
    return read_instants(table, texts) if measure in AT_AN_INSTANT else read_periods(table, texts)


def _cells(
    table: Table,
    measure: str,
    places: list[tuple[Line, Period | Instant, int]],
    tested: int | None,
    *,
    blanks: bool,
) -> Iterator[_Cell]:
    read = FigureReader(table, measure, sorted({at for _, _, at in places}), tested)
    empty = {(line.number, at) for line, _, at in places if blanks and is_missing(line.cells[at])}
    if empty:
        row, at = min(empty)
        table.warn(
            f"cells with no number are not fitted. The first is row {row}, {quote(table.headings[at])}."
        )
    for line, when, at in places:
        if (line.number, at) not in empty:
            yield _Cell(measure, line, when, *read(line, at))


def levels_named(
    table: Table,
    line: Line,
    column: int | None,
    axis: str,
    axes: Axes,
    ages: Mapping[str, range],
    is_picked: bool,
) -> tuple[str, list]:
    """Return a label as results spell it, and the levels that it stands for."""
    text = "" if column is None else line.cells[column]
    everyone: list = list(range(OLDEST + 1) if axis == "age" else axes[axis])
    spelling = {key(str(level)): level for level in everyone}
    if axis == "age" and text in ages:
        return f"{ages[text][0]}-{ages[text][-1]}", [age for age in ages[text] if age <= OLDEST]
    parts = [key(text)] if key(text) in spelling else [key(part) for part in text.split("+")]
    if all(part in spelling for part in parts):
        levels = [level for name, level in spelling.items() if name in parts]
        return "+".join(map(str, levels)), levels
    # A label that only picked out the rows need not be one of the scenario's, if that has none of its own.
    if column is None or EVERYONE.fullmatch(text) or (is_picked and len(everyone) == 1):
        return "all", everyone
    if not text:
        raise table.error(
            line, "the cell is empty. Fill it in on every row, with 'all' for everyone.", column
        )
    advice = "Write it as 15-49 or 50+." if axis == "age" else suggest(text, everyone)
    raise table.error(line, f"the scenario has no {axis} called {quote(text)}. {advice}", column)


def _total(table: Table, parts: list[_Cell]) -> tuple[float, float] | None:
    """Return a stock, or a year's figure if its periods are all there, and the size behind it."""
    when = parts[0].when
    if isinstance(when, Period) and len(parts) < when.per_year:
        table.warn(f"{int(when.start)} lacks some periods, and was left out where it does.")
        return None
    sizes = [cell.tested for cell in parts]
    size = sum(sizes) if all(sizes) else 0
    if parts[0].measure == INCIDENCE:
        return fmean([cell.value for cell in parts], sizes if size else None), size
    return sum(cell.value for cell in parts), size


def _warn_of_gaps(table: Table, found: list[Observation]) -> None:
    for before, after in pairwise(found):
        is_yearly = after.measure not in AT_AN_INSTANT
        if is_yearly and before[:2] == after[:2] and after.year > before.year + 1:
            who = ", ".join(label for label in after.labels if label != "all") or "everyone"
            table.warn(f"{after.measure} for {who} has a gap after {before.year}, which is not fitted.")
