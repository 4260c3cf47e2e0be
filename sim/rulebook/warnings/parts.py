"""Going through every value of a scenario that can affect a run."""

from collections.abc import Iterator
from typing import Any

from hivmix.files.yaml_files import KeyPath
from hivmix.scenario.values import Linear, Part

_NOT_RULES = ("parameters", "observed", "draws")


def parts_of(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Give each section, list and mapping within a value, with its path. Shorthands stay as written."""
    if isinstance(value, Part) and not isinstance(value, Linear):
        skipped = value.implied if path else (*value.implied, *_NOT_RULES)
        children: Any = [(key, getattr(value, key)) for key in type(value).model_fields if key not in skipped]
    else:
        children = (
            value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        )
    yield path, value
    for key, child in children:
        if child and isinstance(child, Part | dict | list):
            yield from parts_of(child, (*path, key))


def part_at(value: Any, path: KeyPath) -> Any:
    """Return what is at the end of a path, or None if a section on the way is not there."""
    for key in path:
        value = getattr(value, str(key), None) if value is None or isinstance(value, Part) else value[key]
    return value
