"""Opening Spectrum's .PJNZ file: a zip whose .DP member holds blocks of cells, each under a tag."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from itertools import islice
from os import PathLike
from pathlib import Path, PurePosixPath

import numpy as np

from hivmix.errors import InputError

MOST_BYTES = 100_000_000  # of the .DP member, unpacked. Malawi's has 11 million.
NO_VALUE = -9999
FIRST_COLUMN = 3

_MOST_ROWS, _MOST_TEXT = 400, 4_000_000  # that are ever read of one block
_ENCRYPTED = 1  # a bit of a member's flags
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError)


def is_pjnz(path: str | PathLike[str]) -> bool:
    """Tell whether a file is named as one of Spectrum's."""
    return Path(path).suffix.lower() == ".pjnz"


class Blocks:
    """The blocks of a .PJNZ file. A row's number is its offset from the row of its block's tag.

    Attributes:
        name: The file's, for errors.
        endings: Those of the names of the zip's members, such as `.DP`, in capitals.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.name = str(path)
        data, self.endings = _unpacked(Path(path).expanduser(), self.name)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        self._text = "\n" + text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
        self._blocks: dict[str, list[list[str]] | None] = {}

    def __contains__(self, tag: str) -> bool:
        return self._block(tag) is not None

    def error(self, tag: str, message: str, row: int | None = None) -> InputError:
        """Return an error that names the file, a block and any row of it."""
        return InputError(f"{self.name}: <{tag}>{f', row {row}' if row else ''}: {message}")

    def first_of(self, *tags: str) -> str:
        """Return the first of these tags that the file has."""
        for tag in tags:
            if tag in self:
                return tag
        listed = " or ".join(f"<{tag}>" for tag in tags)
        raise InputError(f"{self.name}: it has no block {listed}. Project it in Spectrum, and save it again.")

    def cells(self, tag: str, row: int) -> list[str]:
        """Return the text of a row's values."""
        rows = self._block(self.first_of(tag)) or []
        if row >= len(rows):
            raise self.error(tag, f"the block ends at row {len(rows) - 1}, and row {row} is needed.")
        return [cell.strip() for cell in rows[row][FIRST_COLUMN:]]

    def has_row(self, tag: str, row: int) -> bool:
        """Tell whether the file has a block with a value in this row."""
        return row < len(self._block(tag) or []) and any(self.cells(tag, row))

    def numbers(
        self,
        tag: str,
        rows: Sequence[int],
        columns: int,
        *,
        blank: float | None = None,
        least: float = 0.0,
        most: float = 1e12,
    ) -> np.ndarray:
        """Return the first values of these rows. `blank`, if given, stands for any that has none."""
        table = np.empty((len(rows), columns))
        for index, row in enumerate(rows):
            cells = self.cells(tag, row)[:columns]
            for column, cell in enumerate(cells + [""] * (columns - len(cells))):
                value, which = _number(cell or str(NO_VALUE)), f"value {column + 1} of {columns}"
                if value == NO_VALUE and blank is None:
                    raise self.error(tag, f"{which} is missing{f' ({NO_VALUE})' * bool(cell)}.", row)
                if value != NO_VALUE and not least <= value <= most:
                    expected = f"a number from {least:,g} to {most:,g}" if np.isfinite(value) else "a number"
                    raise self.error(tag, f"{which} is '{cell[:40]}', and should be {expected}.", row)
                table[index, column] = blank if value == NO_VALUE else value
        return table

    def optional(
        self, tag: str, rows: Sequence[int], columns: int, default: float, **limits: float
    ) -> np.ndarray:
        """Do as `numbers` does, with a default for any value, or the whole block, that is not there."""
        if tag not in self:
            return np.full((len(rows), columns), default)
        return self.numbers(tag, rows, columns, blank=default, **limits)

    def _block(self, tag: str) -> list[list[str]] | None:
        if tag not in self._blocks:
            found = re.search(rf'\n"?<{re.escape(tag)}>"?([;\t]?)', self._text)
            self._blocks[tag] = found and self._rows_from(found.start() + 1, tag, found[1] or ",")
        return self._blocks[tag]

    def _rows_from(self, start: int, tag: str, delimiter: str) -> list[list[str]]:
        rows: list[list[str]] = []
        try:
            lines = csv.reader(io.StringIO(self._text[start : start + _MOST_TEXT]), delimiter=delimiter)
            filled = (row for row in lines if len(row) > 1 or "".join(row).strip())
            for row in islice(filled, _MOST_ROWS):
                if rows and row[0].startswith("<"):  # <End>, or the next tag if that was lost
                    break
                rows.append(row)
        except csv.Error as error:
            raise self.error(tag, f"the block is damaged: {error}.") from None
        return rows


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))  # a decimal comma, in quotes or between semicolons
    except ValueError:
        return np.nan


def _unpacked(path: Path, name: str) -> tuple[bytes, set[str]]:
    """Return the .DP member, and the endings of all the members' names."""
    try:
        with zipfile.ZipFile(path) as archive:
            # A Mac adds a hidden twin of each member.
            members = [
                (PurePosixPath(each.filename).suffix.upper(), each)
                for each in archive.infolist()
                if not PurePosixPath(each.filename).name.startswith("._")
            ]
            found = [each for ending, each in members if ending == ".DP"]
            if len(found) != 1:
                has = f"{len(found)} members" if found else "no member"
                raise InputError(
                    f"{name}: this zip has {has} whose name ends in .DP. A Spectrum file has one."
                )
            return _read_member(archive, found[0], name), {ending for ending, _ in members}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name}: a .PJNZ file is a zip, and this is damaged or is not one ({error}). Copy it again."
        ) from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}.") from None


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{name}: it is encrypted. Save it from Spectrum without a password.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without bound
        raise InputError(f"{name}: it is not compressed as Spectrum does it. Zip it again, with Deflate.")
    data = b""
    if member.file_size <= MOST_BYTES:
        with archive.open(member) as stream:
            data = stream.read(MOST_BYTES + 1)  # whatever size the zip declares
    if max(member.file_size, len(data)) > MOST_BYTES:
        raise InputError(f"{name}: its .DP member unpacks to more than the limit of {MOST_BYTES / 1e6:g} MB.")
    return data
