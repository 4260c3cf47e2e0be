"""Turning tables, graphs and arrays into plain data, so that a saved scenario needs no other file."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from hivmix.errors import InputError
from hivmix.files.tables import Row, read_rows
from hivmix.files.yaml_files import MOST_DEPTH, KeyPath
from hivmix.scenario.values import OLDEST, ScenarioError

_AGES = re.compile(r"(\d{1,3})(?:\.0)?\s*(?:(?:[-\u2013]|to)\s*(\d{1,3})|(\+))?")
_NUMBERS = ("year", "value", "qx")
_NODE_ATTRIBUTES = ("race", "group", "sex", "age")


def inlined(value: Any, path: KeyPath, folder: Path, traits: Sequence[str] = ()) -> Any:
    """Return a copy made of plain values, with each `{csv: FILE}` replaced by what the file holds."""
    if len(path) > MOST_DEPTH:
        raise ScenarioError(f"values are nested more than {MOST_DEPTH} deep.", *path[:3])
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    if path[:1] == ("layers",) and path[2:] == ("edges",):
        return _edge_text(value, path, folder)
    if isinstance(value, Mapping):
        if "csv" in value:
            return _rules(_file(value, path, folder), path, traits)
        if isinstance(graph := value.get("edges"), nx.Graph):
            value = {"nodes": _node_lists(graph), **value}
        return {
            inlined(key, (), folder): inlined(each, (*path, str(key)), folder, traits)
            for key, each in value.items()
        }
    if isinstance(value, list | tuple | range):
        items: list[Any] = []
        for index, item in enumerate(value):
            plain = inlined(item, (*path, index), folder, traits)
            items += plain if isinstance(item, Mapping) and "csv" in item else [plain]
        return items
    raise ScenarioError(f"expected numbers, text, lists or mappings, not a {type(value).__name__}.", *path)


def _file(reference: Mapping[str, Any], path: KeyPath, folder: Path) -> Path:
    if len(reference) > 1 or not isinstance(reference["csv"], str | Path):
        raise ScenarioError("a table is given as {csv: FILE}, with no other key.", *path)
    return folder / reference["csv"]


def _rules(file: Path, path: KeyPath, traits: Sequence[str]) -> list[dict[str, Any]]:
    """Return a table's rows as lines of `where` and `value`. Its years become schedules."""
    try:
        labels = ["hiv", *_NODE_ATTRIBUTES, *traits]
        rows = read_rows(file, numbers=_NUMBERS, labels=labels)
        values: dict[tuple[Any, ...], dict[Any, float]] = defaultdict(dict)
        for row, ages in zip(rows, _age_ranges(rows, file), strict=True):
            named = {name: row.values[name] for name in labels if name in row.values}
            year = row.values.get("year")
            by_year = values[tuple((named | ages).items())]
            if year in by_year or (by_year and (year is None or None in by_year)):
                raise InputError(f"{file}, row {row.line}: an earlier row is for the same people and year.")
            by_year[int(year) if isinstance(year, float) and year.is_integer() else year] = _value(row, file)
    except InputError as error:
        raise ScenarioError(str(error), *path) from None
    # A row that names fewer things is more general, and so must come before those that override it.
    return [
        {"where": inlined(dict(where), (), file), "value": by_year.get(None, dict(sorted(by_year.items())))}
        for where, by_year in sorted(values.items(), key=lambda item: _generality(item[0]))
    ]


def _generality(where: tuple[tuple[str, Any], ...]) -> tuple[Any, ...]:
    return len(where), [name for name, _ in where], [level for _, level in where]


def _value(row: Row, file: Path) -> float:
    given = [float(row.values[name]) for name in ("value", "qx") if name in row.values]
    if len(given) != 1:
        raise InputError(f"{file}, row {row.line}: expected one number, in a column called value or qx.")
    if given[0] < 0 or ("qx" in row.values and given[0] > 1):
        raise InputError(
            f"{file}, row {row.line}: {given[0]:g} is {'negative' if given[0] < 0 else 'over 1'}."
        )
    return -math.log(max(1 - given[0], 1e-9)) if "qx" in row.values else given[0]


def _age_ranges(rows: list[Row], file: Path) -> list[dict[str, tuple[int, int]]]:
    """Read `15-19`, `80+`, or `15`, which lasts until the next age that the table lists."""
    found = [_AGES.fullmatch(str(row.values["age"])) if "age" in row.values else None for row in rows]
    firsts = sorted({int(ages[1]) for ages in found if ages})
    ranges: list[dict[str, tuple[int, int]]] = []
    for row, ages in zip(rows, found, strict=True):
        if not ages and "age" in row.values:
            raise InputError(
                f"{file}, row {row.line}: '{row.values['age']}' is not an age such as 15, 15-19 or 80+."
            )
        first = int(ages[1]) if ages else 0
        until_next = next((age - 1 for age in firsts if age > first), OLDEST)
        ranges.append({"age": (first, int(ages[2] or (OLDEST if ages[3] else until_next)))} if ages else {})
    return ranges


def _as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _edge_text(edges: Any, path: KeyPath, folder: Path) -> str:
    if isinstance(edges, nx.Graph):
        return _as_csv(edges.edges())
    if isinstance(edges, Mapping) and "csv" in edges:
        try:
            rows = read_rows(_file(edges, path, folder), numbers=(), labels=("a", "b"))
        except InputError as error:
            raise ScenarioError(str(error), *path) from None
        return _as_csv(row.values.values() for row in rows)
    if not isinstance(edges, list | tuple) or not all(isinstance(edge, list | tuple) for edge in edges):
        raise ScenarioError("expected a list of pairs, as in [[1, 2], [2, 3]], or {csv: FILE}.", *path)
    return _as_csv(edges)


def _node_lists(graph: nx.Graph) -> list[dict[str, Any]]:
    alike = defaultdict(list)
    for node, attributes in graph.nodes(data=True):
        alike[tuple((name, attributes[name]) for name in _NODE_ATTRIBUTES if name in attributes)].append(node)
    return [{"where": dict(where), "names": _as_csv([nodes]).rstrip("\n")} for where, nodes in alike.items()]
