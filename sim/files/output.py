"""Writing results: files and folders that appear whole or not at all, and CSV whose labels stay text."""

import csv
import glob
import itertools
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd
import psutil

from hivmix.errors import InputError

RESULTS = Path("results")
MANIFEST = ".hivmix.json"  # Lists what we wrote, which is all that overwriting may delete.
_MANIFEST_FORMAT = 1
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}

# From 3.1 pandas reads floats exactly unasked, and warns if asked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}

# Text that a spreadsheet or pandas would run, or turn into a number, a boolean or a missing value.
_NOT_KEPT_AS_TEXT = re.compile(
    r"""\s*(?: ['=+@-].*
             | \$?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[-+]?\d+)?%?
             | true|false|inf|infinity|nan|na|n/a|<na>|null|\#n/?a.*|(?-i:None)|1\.\#(?:ind|qnan)
             | )\s*""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


class OutputFolder:
    """A folder of results that appears whole or not at all.

    Making one checks the destination, so make it before the work starts. Then write inside `writing()`.

    Args:
        path: Where the results go. If None, a new folder under `results/`, called after `name`.
        overwrite: Replace earlier results at `path`. A folder that holds anything else is never replaced.
        name: What the results are of, such as `run-us`.

    Attributes:
        path: The destination. A new folder under `results/` gets its number when it is written.
    """

    def __init__(
        self, path: str | PathLike[str] | None = None, *, overwrite: bool = False, name: str = "run"
    ) -> None:
        self._is_numbered = path is None
        self._overwrite = overwrite
        self.path = RESULTS / _file_name(name) if path is None else Path(path).expanduser()
        try:
            self._target = Path(os.path.realpath(self.path))
            if not self._is_numbered:
                self._check_target()
            nearest = next(folder for folder in self._target.parents if folder.exists())
            probe = nearest / self._partial_name()
            probe.mkdir()
            probe.rmdir()
        except OSError as error:
            raise InputError(f"Cannot write results to {self.path}: {error.strerror}.") from None

    def beside(self, label: str) -> Path:
        """Return a hidden path next to the destination, for work that must outlast an interruption."""
        return self._target.with_name(f".{self._target.name}.{label}")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give an empty folder to write in. It takes the destination's place only if the block succeeds."""
        self._remove_abandoned()
        staging = self._target.with_name(self._partial_name())
        try:
            staging.mkdir(parents=True)
            yield staging
            manifest = {"format": _MANIFEST_FORMAT, "files": sorted(_contents(staging))}
            write_file(staging / MANIFEST, json.dumps(manifest) + "\n")
            for file in filter(Path.is_file, staging.rglob("*")):
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
            self._publish(staging)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _partial_name(self) -> str:
        return self.beside(f"partial-{os.getpid()}-{secrets.token_hex(4)}").name

    def _remove_abandoned(self) -> None:
        """Clear away what killed processes were writing to this destination."""
        for folder in self._target.parent.glob(glob.escape(self.beside("partial-").name) + "*"):
            owner = re.search(r"partial-(\d{1,9})-[0-9a-f]{8}$", folder.name)
            if owner and not psutil.pid_exists(int(owner[1])):
                shutil.rmtree(folder, ignore_errors=True)

    def _check_target(self) -> None:
        target = self._target
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for the results.")
        if Path.cwd().resolve().is_relative_to(target) or os.path.ismount(target):
            raise InputError(
                f"Results need a folder of their own, and {self.path} is in use. Try {self.path / 'run-1'}."
            )
        contents = _contents(target)
        if others := sorted(contents - _listed(target)):
            raise InputError(
                f"{self.path} holds files that hivmix did not write, such as {others[0]}, "
                "so it will not be replaced. Choose another folder."
            )
        if contents and not self._overwrite:
            raise InputError(
                f"{self.path} already holds results. Choose another folder, or replace them with --overwrite "
                "(overwrite=True in Python)."
            )

    def _publish(self, staging: Path) -> None:
        if self._is_numbered:
            self.path = RESULTS / self._move_to_free_name(staging).name
            return
        try:
            self._check_target()
        except InputError as error:  # The folder changed during the work: keep both it and the work.
            kept = self._move_to_free_name(staging)
            raise InputError(f"{error} The new results are in {kept}.") from None
        # Not hidden, so that a kill between the two moves leaves the earlier results in sight.
        earlier = self._target.with_name(f"{self._target.name}.earlier-{secrets.token_hex(4)}")
        try:
            if self._target.exists():
                self._target.rename(earlier)
            staging.rename(self._target)
        except BaseException:
            if earlier.exists() and not self._target.exists():
                earlier.rename(self._target)
            raise
        shutil.rmtree(earlier, ignore_errors=True)

    def _move_to_free_name(self, staging: Path) -> Path:
        numbers = itertools.count(2)
        free = self._target
        while True:
            try:
                if not os.path.lexists(free):
                    return staging.rename(free)
            except OSError:
                if not free.exists():  # Otherwise another process took the name first.
                    raise
            free = self._target.with_name(f"{self._target.name}-{next(numbers)}")


def _file_name(name: str) -> str:
    return re.sub(r"\W+", "-", name)[:40].strip("-") or "run"


def _contents(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if path.name not in {MANIFEST, *_DESKTOP_LITTER})
    return {path.relative_to(folder).as_posix() for path in paths}


def _listed(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return set(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"])
    return set()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Give a new file, which takes the place of `path` only if the block succeeds."""
    partial = path.with_name(f".{path.name}.partial-{secrets.token_hex(4)}")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Write a file whole or not at all. Text is UTF-8, with its line ends untouched."""
    with replacing(Path(path)) as stream:
        stream.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)


def write_csv(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """Write a table without its index, in the same bytes on every platform, with floats in full.

    A label that a spreadsheet would run or convert (`=1+1`, `NA`, `007`) gets a leading apostrophe,
    which `read_csv` takes off again.
    """
    header = [_protect(name) if isinstance(name, str) else str(name) for name in table.columns]
    labels = set(header)
    cells = table.set_axis(range(len(header)), axis="columns")
    for position in cells.columns:
        column = cells[position]
        if column.dtype.kind == "f":
            cells[position] = column.astype("float64")
        elif column.dtype.kind in "OU":
            column = column.astype(object)
            spellings = _spellings(value for value in set(column) if isinstance(value, str))
            labels.update(spellings)
            cells[position] = pd.Series([spellings.get(v, v) for v in column], column.index, dtype=object)
    text = "".join(labels)
    with replacing(Path(path)) as stream:
        cells.to_csv(
            stream,
            header=header,
            index=False,
            lineterminator="\n",
            # Excel takes a file for UTF-8 only if it has a byte-order mark.
            encoding="utf-8" if text.isascii() else "utf-8-sig",
            # Pythons differ on whether a carriage return needs quotes.
            quoting=csv.QUOTE_NONNUMERIC if "\r" in text else csv.QUOTE_MINIMAL,
        )


def _spellings(labels: Iterable[str]) -> dict[str, str]:
    """Return how each of a column's labels is written."""
    spellings = {label: _protect(label) for label in labels}
    # Beside a word, a small whole number (table `17`, table `A1`) shows and loads back as it is.
    if any(label == spelling for label, spelling in spellings.items()):
        spellings |= {label: label for label in spellings if re.fullmatch(r"0|[1-9][0-9]{0,8}", label)}
    return spellings


def _protect(label: str) -> str:
    return f"'{label}" if _NOT_KEPT_AS_TEXT.fullmatch(label) else label


def read_csv(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a table that `write_csv` wrote, with its labels and floats unchanged."""
    try:
        table = pd.read_csv(
            Path(path),
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a table that hivmix wrote: {str(error).strip()}") from None
    for name, column in table.items():
        if pd.api.types.infer_dtype(column) == "string":
            table[name] = column.str.removeprefix("'")
    return table.rename(columns=lambda name: name.removeprefix("'"))
