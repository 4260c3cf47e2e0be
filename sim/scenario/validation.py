"""Checking a scenario's data against the schema, in words that a user can act on."""

import re
from math import log10
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hivmix.errors import suggest
from hivmix.files.yaml_files import KeyPath
from hivmix.scenario import synonyms
from hivmix.scenario.edits import child_of, has_child
from hivmix.scenario.nodes import with_what_nodes_imply
from hivmix.scenario.partner_counts import partner_counts
from hivmix.scenario.schema import Spec, axes_of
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
    "string_too_long": "at most {max_length:,} characters",
    "string_too_short": "a name",
    "string_type": "text",
    "too_long": "at most {max_length:,} items",
    "too_short": "at least one item",
    "tuple_type": "a list",
}
# What to show when the value of one of these keys has the wrong shape.
_EXAMPLES = {
    "acts": "{vaginal: 80}",
    "adherence": "{high: {share: 0.6, efficacy: 0.95}, low: {share: 0.4, efficacy: 0.3}}",
    "age_gap": "{mean: 2, sd: 4}",
    "age_at_infection": "[15, 24]",
    "ages": "[15, 64]",
    "becomes": "{layer: main, rate: 0.3}",
    "between": "[{sex: male}, {sex: female}]",
    "degree_shares": "[0.3, 0.6, 0.1]",
    "disclosure": "{new_partners: 0.5, use: 0.9}",
    "groups": "[low, high] or {low: 0.9, high: rest}",
    "incidence": "{rate: 0.01, among: {age: [15, 49]}}",
    "indications": "[{layers: casual, unprotected: true}]",
    "layers": "{main: {type: lasting, ...}}",
    "linear": "{1985: 0.1, 1990: 0.3}",
    "linkage": "{at_once: 0.8, rate: 0.5}",
    "migration": "{workers: {arrive: 5000}, retiring: {leave: 0.01}}",
    "mixing": "{race: 0.8}",
    "pairs": "{men: {among: {sex: male}}}",
    "partner_caps": "[{layers: [main, casual], most: 2}]",
    "population": "{size: 1_000_000}",
    "protection": "{use: 0.3, efficacy: 0.8}",
    "races": "[white, black] or {white: 0.8, black: rest}",
    "saturation": "{alpha: 0.2, power: 0.5}",
    "short": "{share: 0.4, duration: 0.2}",
    "targets": "{from: 2025, diagnosed: {2030: 95%}, on_art: {2030: 95%}, suppressed: {2030: 95%}}",
    "testing": "{rate: 0.3}",
    "traits": "{region: [north, south]}",
    "treatment": "{start: 2, stop: 0.1}",
}
# Keys whose numbers are often written in another unit.
_LOADS = {"set_point", "mean", "peak", "at", "full", "partial", "speeds_above", "set_point_over"}
_YEARS = {"window", "rise", "fall", "years", "every", "within", "recovers_after", "half_life", "test_every"}


def validated(data: dict[str, Any]) -> Spec:
    """Return the checked scenario, or raise its first fault."""
    data = with_what_nodes_imply(data)
    try:
        counts = partner_counts(data)
        return Spec.model_validate(data, context={"axes": axes_of(data, counts), "counts": counts})
    except ValidationError as errors:
        error = errors.errors()[0]
        path = _path_in(data, error["loc"], keep_last=error["type"] == "missing")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, ScenarioError):
            for key in cause.path[:1] if not path else ():
                if key not in Spec.model_fields and has_child(data.get("parameters"), key):
                    cause = ScenarioError(f"unknown key. Did you mean 'parameters.{key}'?", key)
            raise ScenarioError(str(cause), *path, *cause.path) from None
        if error["type"].startswith("union_tag"):
            path = (*path, "type")
        if error["type"] == "missing" and isinstance(path[-1], int):
            path = path[:-1]
        words = [_in_words(error, data), _advice(error, path)]
        raise ScenarioError(" ".join(filter(None, words)), *path) from None


def _path_in(data: Any, location: tuple[int | str, ...], *, keep_last: bool) -> KeyPath:
    """Return an error's location without the labels that the schema gives to the forms of a value."""
    path: list[str | int] = []
    for index, key in enumerate(location):
        if isinstance(data, dict) and data.get("type") == key and location[index + 1 :] and key not in data:
            continue
        if has_child(data, key) or (keep_last and index == len(location) - 1):
            path.append(key if isinstance(data, list) else str(key))
            data = child_of(data, key)
    return tuple(path)


def _in_words(error: ErrorDetails, data: dict[str, Any]) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing" and isinstance(error["loc"][-1], int):
        return "expected a list of two."
    if kind in ("missing", "union_tag_not_found"):
        return "this key is needed."
    if kind == "union_tag_invalid":
        types = re.findall(r"'([^']+)'", context["expected_tags"])
        return f"there is no type '{context['tag']}'. {suggest(context['tag'], types)}"
    if isinstance(given, str) and re.fullmatch(r"\$\w+", given):
        names = data["parameters"] if isinstance(data.get("parameters"), dict) else ()
        advice = suggest(given[1:], map(str, names)) if names else "Declare it under 'parameters'."
        return f"there is no parameter '{given[1:]}'. {advice}"
    if kind not in _EXPECTED:
        return f"{error['msg'][0].lower()}{error['msg'][1:].replace(' after validation', '')}."
    shown = "nothing" if given is None else repr(given) if len(repr(given)) < 60 else f"{repr(given)[:57]}..."
    expected = "more than 0" if context.get("ge") == 1e-9 else _EXPECTED[kind].format(**context)
    if error["loc"][-1] == "[key]" and kind == "float_type":
        expected = "a year"
    elif error["loc"] == ("agents", "(all)"):
        expected = "a whole number or 'all'"
    return f"expected {expected}, not {shown}."


def _advice(error: ErrorDetails, path: KeyPath) -> str:
    """Guess what was meant."""
    kind, given = error["type"], error["input"]
    if kind == "union_tag_not_found":
        is_layer = path[0] == "layers"
        return "A new layer is lasting, one-off or graph. Or is its name mistyped?" if is_layer else ""
    if isinstance(given, str) and re.fullmatch(r"[-+]?\d+([, ']\d+)+(\.\d+)?%?", given):
        return "Write numbers as 0.5 and 1_000."
    if isinstance(given, str) and given.lower().endswith((".csv", ".xlsx")):
        return f"A table is given as {{csv: {given}}}."
    if isinstance(given, str) and kind in ("float_type", "int_type") and re.fullmatch(r"[-+]?[.\d]+", given):
        return "Write a number with no quotation marks and no leading zero."
    if kind in ("less_than_equal", "greater_than_equal"):
        return _advice_on_units(given, error["ctx"].get("le"), path)
    if path[:1] == ("viral_load",) and given is True:
        return "For the defaults, write {}."
    if path[:1] == ("stages",) and len(path) < 3 and kind.endswith("_type"):
        return "For example, stages: [{name: acute, mean: 0.25, infectiousness: 10}, {mean: 10}]."
    if path and path[-1] in _EXAMPLES and (kind.endswith("_type") or isinstance(given, list)):
        return f"For example, {path[-1]}: {_EXAMPLES[str(path[-1])]}."
    if kind == "model_type" and error["ctx"]["class_name"].startswith(("Override", "StageLine")):
        return "A line is written {where: {sex: male}, value: 0.5}."
    return ""


def _advice_on_units(given: float, most: float | None, path: KeyPath) -> str:
    """Guess the unit of a number that is over the `most`, or else too low."""
    names = [key for key in map(str, path) if key[:1].isalpha() and key not in ("value", "linear")]
    key = names[-1] if names else ""
    if most is None:
        is_log = key == "half_at" and 2 <= given <= 10
        return f"This is in copies/mL: for {given:g} log10, write {10**given:.0f}." * is_log
    if key in _YEARS:
        return "This is in years: 3 months are 0.25, and 3 weeks 0.06."
    if most == 10 and key in _LOADS and given >= 20:
        return f"A load is in log10 copies/mL: for {given:,.0f} copies, write {log10(given):.2f}."
    if most == 1 and given > 100 and {"targets", "initial"} & set(names):
        return "A number of people is written {count: ...}."
    return f"A percentage is written {given:g}%." * (most == 1 and 2 <= given <= 100)


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a scenario file, for editors that complete and check YAML."""
    schema = _as_written(Spec.model_json_schema())
    extends = {"type": "string", "description": "The scenario to start from: a bundled name or a path."}
    others = {synonym: schema["properties"][key] for synonym, key in synonyms.KEYS.items()}
    schema["properties"] = {"extends": extends, **schema["properties"], **others}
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
