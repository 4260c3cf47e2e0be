"""Gathering a scenario's data from files, `extends` and settings, and where each value came from."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from hivmix.errors import InputError, suggest
from hivmix.files.yaml_files import MOST_DEPTH, MOST_VALUES, KeyPath, check_readable, read_yaml
from hivmix.scenario.bundled import BUNDLED, bundled_paths
from hivmix.scenario.inlining import Inliner
from hivmix.scenario.schema import FORMAT
from hivmix.scenario.values import ScenarioError

_MOST_EXTENDS = 50
_UNNAMED = "The scenario"


@dataclass(frozen=True)
class Source:
    """A scenario's plain data, with tables read in, and the place that each key was written."""

    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, str] = field(default_factory=dict)

    def explain(self, error: ScenarioError) -> InputError:
        """Return the error with its file, line and key."""
        path = self._through_parameters(error.path)
        value, origin = self.data, self.origins.get((), _UNNAMED)
        for depth, key in enumerate(path, 1):
            if not has_child(value, key):
                break
            value, origin = child_of(value, key), self.origins.get(path[:depth], origin)
        dotted = ".".join(map(str, path))
        parts = [origin, "" if origin == f"Setting {dotted}" else dotted, str(error)]
        return InputError(": ".join(filter(None, parts)))

    def overlaid(self, child: "Source") -> "Source":
        """Return this scenario as changed by one that extends it."""
        kept = {at: origin for at, origin in self.origins.items() if _list_around(at) not in child.origins}
        result = Source(_merged(self.data, child.data), kept | child.origins)
        result._refuse_unused_parameters(self)
        return result

    def with_settings(self, settings: Mapping[str, Any]) -> "Source":
        """Return this scenario with new values for some dotted keys."""
        data, origins = self.data, dict(self.origins)
        for key, value in settings.items():
            path = _dotted(key)
            if isinstance(value, nx.Graph) and path[2:] == ("edges",):  # its nodes go beside its edges
                path, value = path[:2], {"edges": value}
            inliner = Inliner(Path(), _traits(data), {}, f"Setting {key}")
            try:
                data = _with_value(data, path, inliner.plain(value, path), path)
            except ScenarioError as error:
                raise InputError(f"Setting {key}: {error}") from None
            named = [tuple(map(str, path)), path]
            origins = {at: origin for at, origin in origins.items() if at[: len(path)] not in named}
            origins |= dict.fromkeys(named, f"Setting {key}") | inliner.origins
        result = Source(data, origins)
        result._refuse_unused_parameters(self)
        return result

    def substituted(self) -> dict[str, Any]:
        """Return the data with each `$name` replaced by that parameter's value."""
        parameters, budget = self._parameters, iter(range(MOST_VALUES))

        def fill(value: Any, path: KeyPath, through: tuple[str, ...]) -> Any:
            if next(budget, None) is None or len(path) + len(through) > 2 * MOST_DEPTH:
                raise ScenarioError(
                    f"these expand to more than {MOST_VALUES:,} values, or too deep.", "parameters"
                )
            if isinstance(value, dict):
                return {key: fill(each, (*path, str(key)), through) for key, each in value.items()}
            if isinstance(value, list):
                return [fill(each, (*path, index), through) for index, each in enumerate(value)]
            if isinstance(value, str) and value in parameters:
                if value in through:
                    raise ScenarioError("this parameter refers to itself.", "parameters", value[1:])
                return fill(parameters[value], path, (*through, value))
            return value

        data = {key: fill(value, (key,), ()) for key, value in self.data.items()}
        try:
            check_readable({"format": FORMAT, **data})
        except InputError as error:
            raise ScenarioError(f"with its tables, graphs and parameters put in, {error}") from None
        return data

    @property
    def _parameters(self) -> dict[str, Any]:
        given = self.data.get("parameters")
        return {f"${name}": value for name, value in given.items()} if isinstance(given, dict) else {}

    def _through_parameters(self, path: KeyPath) -> KeyPath:
        """Return the path at which a value was really written."""
        value: Any = self.data
        for depth, key in enumerate(path):
            value = child_of(value, key)
            if isinstance(value, str) and value in self._parameters and path[0] != "parameters":
                return ("parameters", value[1:], *path[depth + 1 :])
        return path

    def _refuse_unused_parameters(self, before: "Source") -> None:
        if new := [name for name in self._parameters if name not in before._parameters]:
            used = set(_texts(self.data))
            for name in (name for name in new if name not in used):
                others = [each[1:] for each in self._parameters if each in used]
                message = f"nothing uses {name}. {suggest(name[1:], others) if others else ''}"
                raise self.explain(ScenarioError(message.strip(), "parameters", name[1:]))


def child_of(value: Any, key: str | int) -> Any:
    """Return what a mapping or list holds at a key, or None. A number matches its text."""
    if isinstance(value, dict):
        return next((each for name, each in value.items() if name == key or str(name) == str(key)), None)
    return value[key] if isinstance(value, list) and isinstance(key, int) and key < len(value) else None


def has_child(value: Any, key: str | int) -> bool:
    """Tell whether a mapping or list has a key, even one that holds nothing."""
    if isinstance(value, dict):
        return key in value or str(key) in map(str, value)
    return isinstance(value, list) and isinstance(key, int) and key < len(value)


def _dotted(key: Any) -> KeyPath:
    if not isinstance(key, str) or not all(parts := key.split(".")) or len(parts) > MOST_DEPTH:
        raise InputError(f"Setting {key}: expected a dotted key, as in layers.main.degree.")
    return tuple(int(part) if re.fullmatch(r"0|[1-9][0-9]{0,8}", part) else part for part in parts)


def _list_around(path: KeyPath) -> KeyPath | None:
    return next((path[:depth] for depth, key in enumerate(path) if isinstance(key, int)), None)


def _traits(data: dict[str, Any]) -> list[str]:
    return list(map(str, data["traits"])) if isinstance(data.get("traits"), Mapping) else []


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)


def _is_schedule(mapping: dict[Any, Any]) -> bool:
    return "linear" in mapping or (bool(mapping) and not any(isinstance(key, str) for key in mapping))


def _merged(old: Any, new: Any) -> Any:
    """Mappings merge, and null removes a key. Lists, schedules and a part of another type replace."""
    if not isinstance(new, dict):
        return new
    same_kind = isinstance(old, dict) and new.get("type", old.get("type")) == old.get("type")
    merged = dict(old) if same_kind and not _is_schedule(old) and not _is_schedule(new) else {}
    for key, value in new.items():
        if value is None and key in merged:
            del merged[key]
        else:
            merged[key] = _merged(merged.get(key), value)
    return merged


def _with_value(data: Any, path: KeyPath, value: Any, whole: KeyPath) -> Any:
    key, rest = path[0], path[1:]
    above = ".".join(map(str, whole[: -len(path)]))
    if isinstance(data, list):
        if not isinstance(key, int) or key >= len(data):
            raise ScenarioError(f"{above} is a list of {len(data)}. Choose an item by number, from 0.")
        new = _with_value(data[key], rest, value, whole) if rest else _merged(data[key], value)
        return [*data[:key], *([] if new is None else [new]), *data[key + 1 :]]
    if data is None and isinstance(key, int):
        raise ScenarioError(f"the scenario has no {above}.")
    if not isinstance(data, dict | None):
        advice = f" Set parameters.{data[1:]} instead." if re.fullmatch(r"\$\w+", str(data)) else ""
        raise ScenarioError(f"{above} is {data}, which has no parts.{advice}")
    data = data or {}
    key = str(key) if str(key) in data else key
    if value is None and not rest and key in data:
        return {name: each for name, each in data.items() if name != key}
    return data | {
        key: _with_value(data.get(key), rest, value, whole) if rest else _merged(data.get(key), value)
    }


def read_source(given: str | PathLike[str] | Mapping[str, Any]) -> Source:
    """Read a bundled scenario, a file or a mapping, and all that it extends."""
    if isinstance(given, Mapping):
        return _resolved(Source(dict(given)), Path(), ())
    return _read(_find(given, Path()), ())


def _find(name: str | PathLike[str], folder: Path) -> Path:
    if isinstance(name, str) and name in bundled_paths():
        return bundled_paths()[name]
    try:
        if (path := folder / Path(name).expanduser()).is_file():
            return path
    except (OSError, RuntimeError, ValueError):
        pass
    nearby = sorted(each.name for each in folder.glob("*.y*ml"))
    raise ScenarioError(
        f"there is no scenario or file called '{name}'. {suggest(str(name), [*bundled_paths(), *nearby])}",
        "extends",
    )


def _read(path: Path, extended_by: tuple[Path, ...]) -> Source:
    document, label = read_yaml(path), path.name if path.parent == BUNDLED else str(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{label}: a scenario is a set of keys and values, such as 'extends: simple'.")
    origins = {at: f"{label}, line {line}" for at, line in document.lines.items()} | {(): label}
    return _resolved(Source(document.data, origins), path.parent, (*extended_by, path.resolve()))


def _resolved(written: Source, folder: Path, chain: tuple[Path, ...]) -> Source:
    try:
        if type(version := written.data.get("format")) is int and version > FORMAT:
            raise ScenarioError(f"this hivmix reads formats up to {FORMAT}. Upgrade it.", "format")
        data, parent = dict(written.data), Source()
        if "extends" in data:
            if not isinstance(name := data.pop("extends"), str | Path):
                raise ScenarioError("expected one scenario's name or path.", "extends")
            path = _find(name, folder)
            if path.resolve() in chain:
                circle = " extends ".join(each.name for each in (*chain, path))
                raise ScenarioError(f"this is circular: {circle}.", "extends")
            if len(chain) > _MOST_EXTENDS:
                raise ScenarioError(f"more than {_MOST_EXTENDS} scenarios extend one another.", "extends")
            parent = _read(path, chain)
            parent.data.pop("title", None)
        inliner = Inliner(folder, _traits(parent.data) + _traits(data), written.origins, _UNNAMED)
        data = inliner.plain(data)
    except ScenarioError as error:
        raise written.explain(error) from None
    return parent.overlaid(Source(data, inliner.origins))
