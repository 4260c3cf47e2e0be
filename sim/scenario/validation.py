"""Checking a scenario's data against the schema, in words that a user can act on."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hivmix.errors import suggest
from hivmix.files.yaml_files import KeyPath
from hivmix.scenario.schema import Spec, axes_of
from hivmix.scenario.sources import child_of
from hivmix.scenario.values import ScenarioError

_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "keys and values",
    "finite_number": "a finite number",
    "float_type": "a number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:,g}",
    "int_from_float": "a whole number",
    "int_type": "a whole number",
    "less_than_equal": "at most {le:,.15g}",
    "list_type": "a list",
    "literal_error": "{expected}",
    "model_attributes_type": "keys and values",
    "model_type": "keys and values",
    "string_type": "text",
    "tuple_type": "a list",
}


def validated(data: dict[str, Any]) -> Spec:
    """Return the checked scenario, or raise its first fault."""
    try:
        return Spec.model_validate(data, context={"axes": axes_of(data)})
    except ValidationError as errors:
        error = errors.errors()[0]
        path = _path_in(data, error["loc"], keep_last=error["type"] == "missing")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, ScenarioError):
            raise ScenarioError(str(cause), *path, *cause.path) from None
        if error["type"].startswith("union_tag"):
            path = (*path, "type")
        raise ScenarioError(_in_words(error, data), *path) from None


def _path_in(data: Any, location: tuple[int | str, ...], *, keep_last: bool) -> KeyPath:
    """Return an error's location without the labels that the schema gives to the forms of a value."""
    path: list[str | int] = []
    for index, key in enumerate(location):
        if isinstance(data, dict) and data.get("type") == key and location[index + 1 :] and key not in data:
            continue
        is_there = str(key) in map(str, data) if isinstance(data, dict) else child_of(data, key) is not None
        if is_there or (keep_last and index == len(location) - 1):
            path.append(key if isinstance(data, list) else str(key))
            data = child_of(data, key)
    return tuple(path)


def _in_words(error: ErrorDetails, data: dict[str, Any]) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind in ("missing", "union_tag_not_found"):
        return "this key is needed."
    if kind == "union_tag_invalid":
        types = re.findall(r"'([^']+)'", context["expected_tags"])
        return f"there is no type '{context['tag']}'. {suggest(context['tag'], types)}"
    if isinstance(given, str) and re.fullmatch(r"\$\w+", given):
        names = data["parameters"] if isinstance(data.get("parameters"), dict) else ()
        return f"there is no parameter '{given[1:]}'. {suggest(given[1:], map(str, names))}"
    if kind not in _EXPECTED:
        return f"{error['msg'][0].lower()}{error['msg'][1:].replace(' after validation', '')}."
    shown = "nothing" if given is None else repr(given) if len(repr(given)) < 60 else f"{repr(given)[:57]}..."
    expected = "more than 0" if context.get("ge") == 1e-9 else _EXPECTED[kind].format(**context)
    is_year = error["loc"][-1] == "[key]" and kind == "float_type"
    return f"expected {'a year' if is_year else expected}, not {shown}."


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a scenario file, for editors that complete and check YAML."""
    schema = _as_written(Spec.model_json_schema())
    extends = {"type": "string", "description": "The scenario to start from: a bundled name or a path."}
    schema["properties"] = {"extends": extends, **schema["properties"]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "hivmix scenario"}


def _as_written(schema: Any) -> Any:
    """Loosen a schema to what a file may hold: parts that extend others, tables, `$name` and `50%`."""
    if isinstance(schema, list):
        return [_as_written(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    loose = {
        "anyOf" if key == "oneOf" else key: _as_written(value)
        for key, value in schema.items()
        if key not in ("required", "discriminator")
    }
    stand_ins = [
        {"type": "null"},
        {"type": "string", "pattern": r"^\$|^[-+0-9._eE]+ ?%?$"},
        {"type": "object", "properties": {"csv": {"type": "string"}}, "required": ["csv"]},
    ]
    if isinstance(loose.get("type"), str) and "$defs" not in loose:
        notes = {key: loose.pop(key) for key in ("description", "default", "title") if key in loose}
        return {"anyOf": [loose, *stand_ins], **notes}
    return loose
