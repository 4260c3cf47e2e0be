"""Sections that one value can stand for, as `cd4: spectrum` does for `cd4: {table: spectrum}`."""

from typing import Any

from hivmix.files.yaml_files import KeyPath
from hivmix.scenario.edits import has_child, value_at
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


def as_written(data: dict[str, Any], path: KeyPath) -> KeyPath:
    """Return a path without the `share` that a target's figures imply."""
    is_implied = path[:1] == ("care",) and path[3:4] == ("share",)
    return (*path[:3], *path[4:]) if is_implied and not has_child(value_at(data, path[:3]), "share") else path
