"""Sections that one value can stand for, as `cd4: spectrum` does for `cd4: {table: spectrum}`."""

from typing import Any

from hivmix.files.yaml_files import KeyPath
from hivmix.scenario.edits import child_of, has_child, parameters_of, value_at
from hivmix.scenario.natural_history import FRASER

_NAMED_BY_TABLE = ("viral_load", "cd4", "vertical_transmission")


def ready_for(data: dict[str, Any], change: dict[Any, Any]) -> dict[str, Any]:
    """Write out each section that a change goes into, so that what it does not name stays as it was."""
    for name in _NAMED_BY_TABLE:
        old, new = data.get(name), change.get(name)
        if isinstance(new, dict) and "stages" not in new:  # new stages need a table of their own
            old = _in_full(old, "table")
            if name == "viral_load" and isinstance(old, dict):
                old = old | _parts_of_load(old, new)
            data = data if old is None else data | {name: old}
    return data


def _in_full(value: Any, key: str) -> Any:
    is_short = isinstance(value, str | int | float) and not str(value).startswith("$")
    return {key: value} if is_short else value


def _parts_of_load(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    keys = [key for key in FRASER if isinstance(new.get(key), dict) and "per_log10" not in new[key]]
    return {key: _in_full(old.get(key, FRASER[key]), "mean") for key in keys}


def _part_at(data: dict[str, Any], path: KeyPath) -> Any:
    """Return what is at a path, which may lead through parameters."""
    value: Any = data
    for key in path:
        value = child_of(value, key)
        value = parameters_of(data).get(value) if isinstance(value, str) else value
    return value


def as_written(data: dict[str, Any], path: KeyPath) -> KeyPath:
    """Return the path of the shorthand that gave a key its value, or else the key's own."""
    if path[:1] == ("cd4",) and data.get("stages") and not data.get("cd4"):
        return ("stages",)
    if path[:1] == ("layers",) and path[2:3] in (("rate",), ("acts",)):
        layer = _part_at(data, path[:2])
        if child_of(layer, "beta") is not None and child_of(layer, path[2]) is None:
            return (*path[:2], "beta")
    if path[:1] == ("clocks",) and path[3:4] == ("hazards",):
        clock = _part_at(data, path[:3]) or _part_at(data, path[:2])
        if child_of(clock, "type") == "exponential" and not has_child(clock, "hazards"):
            return (*path[:3], "rate")
    is_implied = path[:1] == ("care",) and path[3:4] == ("share",)
    return (*path[:3], *path[4:]) if is_implied and not has_child(value_at(data, path[:3]), "share") else path
