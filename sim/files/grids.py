"""The cells of a delimited file, a workbook or a DataFrame, as text and within stated limits."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from hivmix.errors import InputError
from hivmix.files.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"

MOST_BYTES = 32_000_000
MOST_UNPACKED_BYTES = 100_000_000
MOST_ROWS = 1_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 5_000_000
MOST_SHEETS = 50

_DELIMITERS = "\t;|,"
_END = "\x00"  # No decoded text holds this.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789.-%"}  # As East Asian keyboards type them.
_PLAIN = str.maketrans({**_INVISIBLE, **_FULL_WIDTH, 0xA0: " "})


class Line(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """One way to see a source as cells: a sheet of a workbook, or text split at one delimiter."""

    name: str
    lines: Callable[[], Iterator[Line]]
    delimiter: str = ""


def read_grids(source: Source) -> list[Grid]:
    """Return every grid that may be the table in `source`. Its header tells which one is."""
    if not isinstance(source, str | PathLike):
        return [_frame_grid(source)]
    name = str(source)
    content = read_bytes(source, most_bytes=MOST_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _sheet_grids(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or password-protected Excel file. Save it as plain .xlsx or .csv.")
    text = decode(content, name)
    check_size(name, rows=text.count("\n"), cells=max(map(text.count, _DELIMITERS)))
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to name the delimiter.
        delimiters, text = declared[1].strip('" ') or ",", text[declared.end() - 1 :]
    present = [delimiter for delimiter in delimiters if delimiter in text] or [","]
    return [Grid(name, partial(_split, text, delimiter, name), delimiter) for delimiter in present]


def check_size(name: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table that is over any limit."""
    for size, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (max(cells, rows * columns), MOST_CELLS, "cells"),
    ):
        if size > most:
            raise InputError(f"{name}: the table is larger than the limit of {most:,} {what}.")


def _split(text: str, delimiter: str, name: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            check_size(name, rows=number, columns=len(cells))
            yield Line(number, [_clean(cell) for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"{name}, row {number}: a quotation mark is never closed, or a cell is far too long.")


def _clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return text.strip().removeprefix("'")  # Spreadsheets, and we, put an apostrophe before text like =1+1.


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, float):
        # A true number must never look like 1.234, which as text may mean a thousand.
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(value).removesuffix(".0"))
    return "" if value is None else _clean(f"'{str(value).strip()}")


def _typed_lines(rows: Iterable[Iterable[object]]) -> Iterator[Line]:
    return (Line(number, [_as_text(value) for value in row]) for number, row in enumerate(rows, 1))


def _frame_grid(frame: "pd.DataFrame") -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise InputError(f"Expected a file name or a DataFrame, not {type(frame).__name__}.")
    frame = pd.DataFrame(frame)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "period" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    check_size("DataFrame", rows=len(frame), columns=frame.shape[1])
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    return Grid("DataFrame", partial(_typed_lines, rows))


def _sheet_grids(content: bytes, name: str) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        _check_workbook(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if len(book.sheet_names) > MOST_SHEETS:
            raise InputError(f"{name}: the workbook has more than the limit of {MOST_SHEETS} sheets.")
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in calamine's Rust is not an Exception.
        raise InputError(f"{name}: not a readable .xlsx workbook. Save it again as .xlsx or .csv.") from None
    return [
        Grid(f"{name}, sheet '{title}'" if len(sheets) > 1 else name, partial(_typed_lines, rows))
        for title, rows in sheets.items()
    ]


def _check_workbook(content: bytes, name: str) -> None:
    """Refuse a small file that would fill memory: calamine allots every cell up to the farthest one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.getinfo("xl/workbook.xml")
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(f"{name}: unpacks to more than the limit of {MOST_UNPACKED_BYTES:,} bytes.")
        cells = 0
        for part in archive.infolist():
            with archive.open(part) as file:
                xml = file.read(part.file_size + 1)
            rows = columns = 0
            # Cells that are only formatted end in "/>", and cost nothing.
            for cell in re.finditer(
                rb"""[<:]c\s[^<>]{0,200}?\br=["']([A-Za-z]+)(\d+)[^<>]{0,200}(?<!/)>""", xml
            ):
                column = sum((letter & 31) * 26**place for place, letter in enumerate(cell[1][::-1][:4]))
                rows, columns = max(rows, int(cell[2])), max(columns, column)
            cells += rows * columns
            check_size(name, rows=rows, columns=columns, cells=cells)
