"""The one reader for users' tables. It finds the header and the data among titles, notes and totals."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from hivmix.errors import InputError, InputWarning, suggest
from hivmix.files.grids import Grid, Line, Merged, Source, read_grids
from hivmix.files.limits import check_size
from hivmix.files.numbers import FOOTNOTE_MARKS, customary_mark, evident_marks, readings
from hivmix.files.workbooks import UNCALCULATED

_MOST_TITLE_ROWS = 100
_MARKED = re.compile(r"[#*†‡§¹²³©]|[(\[]\w[)\]] ")
_NOTE = re.compile(r"```|(data )?(sources?|(foot)?notes?|last updated|data from)\b[^:]{0,20}:", re.IGNORECASE)
_TOTAL = re.compile(r"((grand |sub-?)?totals?( ?[(,:].*| \d.*)?|sum|all (years|periods))", re.IGNORECASE)
_SUPPRESSED = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?- ?\d+|\*+|x|suppressed", re.IGNORECASE)
_ERROR = re.compile(r"#(N/A|DIV/0!|NAME\?|GETTING_DATA|[A-Z]{3,12}!)")
_REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "source", "sources"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "..", "...", "-", "\u2013", "\u2014", ":"}


class Row(NamedTuple):
    """A row of a scenario table: its number in the file, and its values by column."""

    line: int
    values: dict[str, float | str]


def key(heading: str) -> str:
    """Return a heading without the case, spacing and footnote marks that do not tell it from another."""
    return re.sub(r"[\s_.-]+", "", heading.strip(FOOTNOTE_MARKS + "#:").casefold())


def is_missing(text: str) -> bool:
    """Tell whether a cell that should hold a number says that there is none."""
    return text.casefold() in _MISSING


def is_error(text: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as #REF!."""
    return bool(_ERROR.fullmatch(text))


def is_total(text: str) -> bool:
    """Tell whether a cell labels a total."""
    return bool(_TOTAL.fullmatch(text.rstrip(FOOTNOTE_MARKS)))


def quote(text: str) -> str:
    """Return a cell as a message shows it: quoted, on one line and not too long."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Table:
    """A header and rows of data, all as wide as it and still as text."""

    name: str
    header: Line
    lines: list[Line]
    delimiter: str

    @property
    def headings(self) -> list[str]:
        """The columns' names, as the file spells them."""
        return self.header.cells

    def error(self, line: Line, cause: str, column: int | None = None) -> InputError:
        """Return an error that names the file, the row and, if given, the column."""
        place = "" if column is None else f", column {quote(self.headings[column])}"
        return InputError(f"{self.name}, row {line.number}{place}: {cause}")

    def warn(self, message: str) -> None:
        """Tell the user what was assumed about this table."""
        warnings.warn(f"{self.name}: {message}", InputWarning, stacklevel=2)

    def find(self, names: Collection[str], what: str) -> int | None:
        """Return the one column that has any of these names, or None. `what` says what it would hold."""
        wanted = {key(name) for name in names}
        found = [column for column, heading in enumerate(self.headings) if key(heading) in wanted]
        if len(found) > 1:
            first, second = (quote(self.headings[column]) for column in found[:2])
            raise self.error(self.header, f"both {first} and {second} could hold {what}. Rename one.")
        return found[0] if found else None

    def named(self, name: str) -> int:
        """Return the column that the user asked for by name."""
        column = self.find([name], quote(name))
        if column is None:
            raise self.error(self.header, f"there is no column {quote(name)}. {suggest(name, self.headings)}")
        return column

    def text(self, line: Line, column: int) -> str:
        """Return a cell's text, unless that is a spreadsheet's error."""
        if is_error(line.cells[column]):
            raise self.error(line, _not_a_number(line.cells[column]), column)
        return line.cells[column]

    def with_figures(self, but: Collection[int]) -> list[int]:
        """Return the columns, other than these, that hold any number."""
        others = (column for column in range(len(self.headings)) if column not in but)
        return [column for column in others if any(readings(line.cells[column]) for line in self.lines)]

    def number_reader(self, columns: Sequence[int], *, counts: bool = False) -> Callable[[Line, int], float]:
        """Return a function that reads a cell of these columns, which share one way of writing numbers."""
        texts = {line.cells[column] for line in self.lines for column in columns}
        marks = evident_marks(texts) or self._evident_marks
        usual: Collection[str | None] = marks or {customary_mark(texts, self.delimiter, counts=counts)}
        decimal = next(iter(usual)) if len(usual) == 1 else None
        meanings = {text: readings(text) for text in texts}

        def read(line: Line, column: int) -> float:
            text = line.cells[column]
            found = meanings[text]
            if not found or (counts and "%" in text):
                raise self.error(line, _not_a_number(text), column)
            if counts and isinstance(text, Merged):
                cause = f"{quote(text)} is merged over several cells. Give each its own count."
                raise self.error(line, cause, column)
            if decimal not in found and len(set(found.values())) > 1:
                low, high = sorted(found.values(), key=abs)
                cause = f"{quote(text)} could mean {low:g} or {high:g}. Write {low:.4f} or {high:g}."
                raise self.error(line, cause, column)
            value = found[decimal] if decimal in found else next(iter(found.values()))
            if counts and not 0 <= value <= 1e12:
                cause = "negative" if value < 0 else "too large"
                raise self.error(line, f"{quote(text)} is {cause}, so it cannot be a count.", column)
            return value

        return read

    @cached_property
    def _evident_marks(self) -> set[str]:
        return evident_marks(cell for line in self.lines for cell in line.cells)


def _not_a_number(text: str) -> str:
    if text == UNCALCULATED:
        return "the formula has never been calculated. Open the workbook in a spreadsheet, and save it."
    if is_error(text):
        return f"the cell holds the error {quote(text)}. Mend its formula, or type in the value."
    if is_missing(text):
        return (
            f"the number is missing{f' ({quote(text)})' if text else ''}. Fill it in, with 0 if it is zero."
        )
    if _SUPPRESSED.fullmatch(text):
        return f"{quote(text)} is a suppressed count or a range. Put in the number, or your estimate of it."
    return f"expected a number, found {quote(text)}."


def read_table(
    source: Source,
    recognised: Callable[[list[str]], int],
    *,
    of_names: bool = False,
    with_totals: bool = False,
) -> Table:
    """Return the table in a file or DataFrame.

    Args:
        source: A delimited text file, an .xlsx workbook or a DataFrame.
        recognised: How many of a row's cells are headings that the caller knows. The row that scores
            highest is the header, which also settles the delimiter or the sheet.
        of_names: Whether a row of data may hold nothing but words, so that only a lone cell can be a note.
        with_totals: Whether to keep the rows that are labelled as totals.
    """
    grids = read_grids(source)
    found = [(*best, grid) for grid in grids if (best := _find_header(grid, recognised))]
    if not found:
        for grid in grids:
            list(islice(grid.lines(), _MOST_TITLE_ROWS))  # A fault met on the way is the better message.
        raise InputError(f"{grids[0].name if grids else source}: the table is empty.")
    if any(score[0] and not grid.is_hidden for score, _, grid in found):
        found = [candidate for candidate in found if not candidate[2].is_hidden]
    score, header, grid = max(
        found, key=lambda candidate: (candidate[0][0], not candidate[2].is_hidden, candidate[0][1])
    )
    if grid.is_hidden:
        message = f"{grid.name}: this sheet is hidden. It was read because no visible one has the table."
        warnings.warn(message, InputWarning, stacklevel=2)
    if not grid.delimiter and sum(other[0][0] == score[0] for other in found) > 1:
        message = f"{grid.name}: other sheets could be the table too. Only this one was read."
        warnings.warn(message, InputWarning, stacklevel=2)
    needed = {at for at, heading in enumerate(header.cells) if recognised([heading]) or heading[:1].isdigit()}
    below = [_without_stray_errors(line, needed) for line in grid.lines() if line.number > header.number]
    data = _data(below, header, grid.name, of_names)
    data = data if with_totals else _without_totals(data, 1 if of_names else len(header.cells))
    return _squared(Table(grid.name, header, data, grid.delimiter))


def _without_stray_errors(line: Line, needed: set[int]) -> Line:
    """Return a blank line for one that holds only formulas that were copied down beside the table."""
    are_stray = (at not in needed and is_error(cell) for at, cell in enumerate(line.cells) if cell)
    return Line(line.number, []) if all(are_stray) else line


def _find_header(grid: Grid, recognised: Callable[[list[str]], int]) -> tuple[tuple[int, int], Line] | None:
    """Return the grid's merit (headings known, then rows of like width) and its header."""
    top: list[Line] = []
    with suppress(InputError):  # The wrong delimiter can make nonsense of a sound file.
        top.extend(line for line in islice(grid.lines(), _MOST_TITLE_ROWS) if any(line.cells))
    if not top:
        return None
    widths = Counter(width for line in top if (width := sum(map(bool, line.cells))) > 1)
    usual, rows = widths.most_common(1)[0] if widths else (1, 0)
    header = max(top, key=lambda line: (recognised(line.cells), sum(map(bool, line.cells)) >= usual))
    return (recognised(header.cells), rows), header


def _data(lines: list[Line], header: Line, name: str, of_names: bool) -> list[Line]:
    """Return the lines that are not blank, a note or the header again."""

    def is_names(line: Line) -> bool:
        return of_names and sum(map(bool, line.cells)) > 1 and not _NOTE.match(_first(line))

    filled = (line for line in lines if any(line.cells) and line.cells != header.cells)
    data = [line for line in filled if is_names(line) or not _is_note(line)]
    blank = {line.number for line in lines if not any(line.cells)}
    end = len(data)
    while (
        end and not is_names(last := data[end - 1]) and _is_prose(last, words=2 - (last.number - 1 in blank))
    ):
        end -= 1
    end = end or len(data)  # A table may hold nothing but labels.
    if end < len(data) and data[end].number - 1 not in blank:
        message = f"{name}, row {data[end].number}: {quote(_first(data[end]))} was taken for a footnote."
        warnings.warn(message, InputWarning, stacklevel=2)
    return data[:end]


def _without_totals(data: list[Line], columns: int) -> list[Line]:
    # A column that says Total in every row describes the data: it marks no row as a sum of others.
    for column in range(columns):
        others = [line for line in data if column >= len(line.cells) or not is_total(line.cells[column])]
        data = others or data
    return data


def _first(line: Line) -> str:
    return next(cell for cell in line.cells if cell)


def _has_figures(line: Line) -> bool:
    """Tell whether anything after a line's first entry is, or stands for, a number or a date."""
    first, *rest = (cell for cell in line.cells if cell)
    return any(map(is_error, [first, *rest])) or any(
        is_missing(cell) or _SUPPRESSED.fullmatch(cell) or cell[0].isdigit() or readings(cell)
        for cell in rest
    )


def _is_note(line: Line) -> bool:
    return bool(_NOTE.match(_first(line)) or (_MARKED.match(_first(line)) and not _has_figures(line)))


def _is_prose(line: Line, *, words: int) -> bool:
    return len(re.findall(r"[^\W\d_]{2,}", _first(line))) >= words and not _has_figures(line)


def _squared(table: Table) -> Table:
    """Return the table with rows as wide as the header, and without empty or row-numbering columns."""
    if not table.lines:
        raise table.error(table.header, "there are no rows of data below this header.")
    is_longer = (len(line.cells) == len(table.headings) + 1 for line in table.lines)
    if all(is_longer) and all(
        line.cells[0] == str(n) and line.cells[-1] for n, line in enumerate(table.lines, 1)
    ):
        table.headings.insert(0, "")  # R's write.table gives its row names no heading.
    width = max(column for column, heading in enumerate(table.headings, 1) if heading)
    check_size(table.name, rows=len(table.lines), columns=width)
    for line in table.lines:
        if any(line.cells[width:]):
            hint = " Put quotation marks round a value with a comma in it." if table.delimiter == "," else ""
            raise table.error(line, f"there are more cells than the {width} in the header.{hint}")
        line.cells.extend([""] * (width - len(line.cells)))

    def matters(column: int) -> bool:
        if key(table.headings[column]) not in ("", "unnamed:0"):
            return True
        cells = {line.cells[column] for line in table.lines}
        numbering = {str(number) for number in range(len(table.lines) + 1)}  # As pandas and R write it.
        return cells != {""} and not (column == 0 and len(cells) == len(table.lines) and cells <= numbering)

    kept = [column for column in range(width) if matters(column)]
    header, *lines = (
        Line(n, [cells[column] for column in kept]) for n, cells in (table.header, *table.lines)
    )
    return Table(table.name, header, lines, table.delimiter)


def read_rows(path: Source, *, numbers: Collection[str], labels: Collection[str]) -> list[Row]:
    """Return the rows of a table whose columns are any of those named.

    Headings match in any case and spacing, and come back spelled as here. An empty label is left out,
    and so is a column of notes or sources.
    Years may run across the columns if `numbers` has `year`, and either `value` or just one other
    name that the header lacks: each filled cell then becomes a row.
    """
    names = {key(name): name for name in (*numbers, *labels)}
    table = read_table(path, lambda cells: sum(key(cell) in names for cell in cells))
    columns = {
        name: column for name in names.values() if (column := table.find([name], quote(name))) is not None
    }
    unused = [name for name in numbers if name not in columns and name != "year"]
    spread = "value" if "value" in unused else unused[0] if len(unused) == 1 else ""
    years = []
    for column, heading in enumerate(table.headings):
        if spread and "year" in numbers and "year" not in columns and re.fullmatch(r"[12][0-9]{3}", heading):
            years.append(table.named(heading))
        elif column not in columns.values() and key(heading) not in _REMARKS:
            raise table.error(
                table.header, f"unknown column {quote(heading)}. {suggest(heading, names.values())}"
            )
    readers = {name: table.number_reader([column]) for name, column in columns.items() if name in numbers}
    read_spread = table.number_reader(years)
    rows = []
    for line in table.lines:
        values: dict[str, float | str] = {
            name: readers[name](line, column) if name in readers else table.text(line, column)
            for name, column in columns.items()
            if name in readers or line.cells[column]
        }
        by_year: list[dict[str, float | str]] = [
            {"year": float(table.headings[column]), spread: read_spread(line, column)}
            for column in years
            # In a workbook, #N/A is a failed look-up. In text, it is one way to mark a gap.
            if not is_missing(line.cells[column] if table.delimiter else table.text(line, column))
        ]
        rows += [Row(line.number, values | more) for more in (by_year if years else [{}])]
    return rows
