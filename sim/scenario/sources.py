"""Gathering a scenario's data from files, `extends` and settings, and where each value came from."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from hivmix.errors import InputError, suggest
from hivmix.files.pjnz import is_pjnz
from hivmix.files.yaml_files import MOST_DEPTH, MOST_VALUES, KeyPath, check_readable, read_yaml
from hivmix.scenario import shorthands, synonyms
from hivmix.scenario.bundled import BUNDLED, bundled_paths
from hivmix.scenario.draws import with_inherited_draws
from hivmix.scenario.edits import (
    Change,
    Renumbering,
    Splice,
    changes_of,
    child_of,
    dotted,
    has_child,
    merged,
    parameters_of,
    path_of,
    spliced,
    texts_in,
    value_at,
    with_value,
)
from hivmix.scenario.inlining import Inliner
from hivmix.scenario.schema import FORMAT
from hivmix.scenario.spectrum import scenario_of
from hivmix.scenario.values import ScenarioError

_MOST_EXTENDS = 50
_UNNAMED = "The scenario"
_SETTING = "Setting "

_read_bundled = cache(read_yaml)  # they never change, and their data are copied before use


@dataclass(frozen=True)
class Source:
    """A scenario's plain data, with tables read in, and the place that each key was written."""

    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, str] = field(default_factory=dict)

    def explain(self, error: ScenarioError) -> InputError:
        """Return the error with its file, line and key."""
        path = self._through_parameters(shorthands.as_written(self.data, error.path))
        value, origin = self.data, self.origins.get((), _UNNAMED)
        for depth, key in enumerate(path, 1):
            if not has_child(value, key):
                break
            value, origin = child_of(value, key), self.origins.get(path[:depth], origin)
        # A setting names its own key, by the numbers that the user gave.
        is_named = _unnumbered(origin) == _unnumbered(f"{_SETTING}{dotted(path)}")
        parts = [origin, "" if is_named else dotted(path), str(error)]
        return InputError(": ".join(filter(None, parts)))

    def overlaid(self, child: "Source") -> "Source":
        """Return this scenario as changed by one that extends it."""
        kept = {at: origin for at, origin in self.origins.items() if _list_around(at) not in child.origins}
        data = shorthands.ready_for(self.data, child.data)
        changed = Source(merged(data, child.data), kept | child.origins)
        changes = [
            change
            for key, new in child.data.items()
            for change in changes_of(data.get(key), new, (str(key),))
        ]
        return changed._as_variant_of(self, changes)

    def with_settings(self, settings: Mapping[str, Any]) -> "Source":
        """Return this scenario with new values for some dotted keys. No setting renumbers another's list."""
        changed, changes = self._edited(settings)
        return changed._as_variant_of(self, changes)

    def keys_after(self, settings: Mapping[str, Any], keys: Iterable[str]) -> dict[str, str]:
        """Return what each dotted key is called once these settings have renumbered the lists."""
        changed, changes = self._edited(settings)
        renumbering, names = Renumbering.of(changed.data, changes), {}
        for key in keys:
            path = renumbering.path(path_of(key))
            if path is None:
                raise InputError(
                    f"{key}: a setting removes that item. "
                    "Items keep the numbers that they had before any of the settings."
                )
            names[key] = dotted(path)
        return names

    def _edited(self, settings: Mapping[str, Any]) -> tuple["Source", list[Change]]:
        """Return the scenario with its splices still to be made, and what was changed."""
        data, origins, changes = self.data, self.origins, []
        for key, value in _people_first(settings):
            path = path_of(key)
            if isinstance(value, nx.Graph) and path[2:] == ("edges",):  # its nodes go beside its edges
                path, value = path[:2], {"edges": value}
            place = _as_in_errors(data, path)
            inliner = Inliner(Path(), [data], {}, f"{_SETTING}{key}")
            try:
                plain = inliner.plain(value, place)
                is_table = isinstance(plain, list) and isinstance(value, Mapping | pd.DataFrame)
                if is_table and isinstance(place[-1], int):
                    plain = Splice(tuple(plain))
                data = shorthands.ready_for(data, reduce(lambda part, name: {name: part}, path[::-1], plain))
                made = list(changes_of(value_at(data, path), plain, place))
                data = with_value(data, path, plain)
            except ScenarioError as error:
                raise InputError(f"{_SETTING}{key}: {error}") from None
            origins = _outside(origins, made) | inliner.origins
            changes += made
        return Source(data, origins), changes

    def _as_variant_of(self, base: "Source", changes: list[Change]) -> "Source":
        """Return the finished scenario that these changes have made of a base."""
        try:
            data, origins = with_inherited_draws(base.data, self.data, changes), self.origins
        except ScenarioError as error:
            raise self.explain(error) from None
        renumbering = Renumbering.of(data, changes)
        if renumbering.sizes:
            moved = ((renumbering.path(at), origin) for at, origin in origins.items())
            origins = {at: origin for at, origin in moved if at is not None}
        # Drawn lists are spliced too, even where the scenario's own list was then replaced.
        is_spliced = any(isinstance(value, Splice | None) for _, value in changes)
        result = Source(spliced(data) if is_spliced else data, origins)
        result._refuse_unused_parameters(base)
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
        return parameters_of(self.data)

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
            used = {text for _, text in texts_in(self.data)}
            for name in (name for name in new if name not in used):
                others = [each[1:] for each in self._parameters if each in used]
                message = f"nothing uses {name}. {suggest(name[1:], others) if others else ''}"
                raise self.explain(ScenarioError(message.strip(), "parameters", name[1:]))


def _unnumbered(key: str) -> str:
    return re.sub(r"\.[0-9]+\b", ".", key)


def _as_in_errors(data: Any, path: KeyPath) -> KeyPath:
    """Return a path as errors and origins spell it, with numbers for the items of lists alone."""
    keys = []
    for key in path:
        keys.append(key if isinstance(data, list) else str(key))
        data = child_of(data, key)
    return tuple(keys)


def _outside(origins: dict[KeyPath, str], changes: list[Change]) -> dict[KeyPath, str]:
    """Return the origins of what these changes leave alone."""
    paths = {change.path for change in changes}
    for depth in set(map(len, paths)):
        origins = {at: origin for at, origin in origins.items() if at[:depth] not in paths}
    return origins


def _list_around(path: KeyPath) -> KeyPath | None:
    return next((path[:depth] for depth, key in enumerate(path) if isinstance(key, int)), None)


def _people_first(settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Return the settings in order, but with any new nodes before the edges and tables that refer to them."""
    if "population.nodes" not in settings and "population" not in settings:
        return list(settings.items())
    turns = {"races": 0, "groups": 0, "traits": 0, "population": 1}
    return sorted(settings.items(), key=lambda setting: turns.get(str(path_of(setting[0])[0]), 2))


def read_source(given: str | PathLike[str] | Mapping[str, Any]) -> Source:
    """Read a bundled scenario, a YAML or Spectrum file or a mapping, and all that it extends."""
    if isinstance(given, Mapping):
        return _resolved(Source(dict(given)), Path(), ())
    return _read(_find(given, Path()), ())


def _find(name: str | PathLike[str], folder: Path) -> Path:
    if isinstance(name, str) and name in bundled_paths():
        return bundled_paths()[name]
    try:
        path = folder / Path(name).expanduser()
        for each in (path, path / "scenario.yaml"):  # a run's folder stands for its scenario
            if each.is_file():
                return each
    except (OSError, RuntimeError, ValueError):
        pass
    nearby = sorted(
        each.name for pattern in ("*.y*ml", "*.[pP][jJ][nN][zZ]") for each in folder.glob(pattern)
    )
    raise ScenarioError(
        f"there is no scenario or file called '{name}'. {suggest(str(name), [*bundled_paths(), *nearby])}",
        "extends",
    )


def _read(path: Path, extended_by: tuple[Path, ...]) -> Source:
    if is_pjnz(path):
        return Source(scenario_of(path), {(): str(path)})
    is_bundled = path.parent == BUNDLED
    document = _read_bundled(path) if is_bundled else read_yaml(path)
    label = path.name if is_bundled else str(path)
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
        for synonym in data.keys() & synonyms.KEYS.keys():
            if synonyms.KEYS[synonym] in data:
                raise ScenarioError(
                    f"this is another name for '{synonyms.KEYS[synonym]}'. Give one.", synonym
                )
        inliner = Inliner(folder, [parent.data, data], written.origins, _UNNAMED)
        data = inliner.plain(data)
    except ScenarioError as error:
        raise written.explain(error) from None
    return parent.overlaid(Source(data, inliner.origins))
