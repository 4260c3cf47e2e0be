"""The reference page of scenario keys. `python -m hivmix.scenario.reference PAGE` writes it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from hivmix.scenario import values
from hivmix.scenario.couples import ByCouple
from hivmix.scenario.layers import NO_LIMIT
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import ByStage
from hivmix.scenario.values import LARGEST, Part

_INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. [Writing a scenario](scenarios.md) explains `extends`, and the kinds of value:
[selectors](scenarios.md#selectors), [schedules](scenarios.md#schedules),
[numbers by person](scenarios.md#numbers-by-person) and [by couple](scenarios.md#numbers-by-couple).
Either may also be a schedule. [Numbers by stage](natural-history.md#numbers-by-stage) also go by CD4 count.

This page is made from the schema by `python -m hivmix.scenario.reference docs/scenario-reference.md`.
"""
_PLAIN = {int: "whole number", float: "number", str: "text", bool: "true or false", Any: "anything"}
_TITLES = {
    "Spec": "Scenario",
    "OneOffLayer": "One-off layer",
    "LogNormalClock": "Log-normal clock",
    "InterventionSpec": "Intervention",
    "StartingPopulation": "Population",
    "ObservedCounts": "Observation",
    "Cd4": "CD4",
    "Stream": "Stream of migration",
    "WithHiv": "Arrivals with HIV",
    "ChainStage": "Stage of a chain",
    "Prep": "PrEP",
    "OnArt": "Risk at birth on ART",
    "OnArtNursing": "Risk in breastfeeding on ART",
    "SetPointClock": "Set-point clock",
    "EffectKeys": "Effects",
}


def reference_page() -> str:
    """Return the page as Markdown: a table for each part, in the order that the schema mentions them."""
    parts: list[type[Part]] = [Spec]
    lines = [_INTRODUCTION]
    for part in parts:  # grows as the tables mention more
        lines += [f"## {_title(part)}", "", _one_line(part.__doc__), ""]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for name, field in sorted(part.model_fields.items(), key=lambda item: item[0] != "type"):
            value = _kind(field.annotation, parts, field.metadata)
            meaning = _one_line(field.description)
            lines.append(f"| `{field.alias or name}` | {value} | {_default(field)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _title(part: type[Part]) -> str:
    words = "".join(f" {letter}" if letter.isupper() else letter for letter in part.__name__)
    return _TITLES.get(part.__name__, words.strip().capitalize())


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    if field.default == values.EVERYONE:
        return "everyone"
    if field.default == NO_LIMIT:
        return "no limit"
    if field.default_factory or field.default in (None, "", [], {}):
        return ""
    return "`{}`".format(json.dumps(field.default).replace('"', ""))


def _kind(annotation: Any, parts: list[type[Part]], limits: list[Any]) -> str:
    """Describe a type in words, and add any part that it mentions to `parts`."""
    origin, inner = get_origin(annotation), get_args(annotation)

    def kind(each: Any) -> str:
        return _kind(each, parts, [])

    if origin is Annotated:
        return _kind(inner[0], parts, [*inner[1:], *limits])
    if annotation is values.Selector:
        return "selector"
    if annotation is values.Observations:
        return f"{{year: count}} or {kind(list[values.ObservedCounts])}"
    if origin is values.ByPerson:
        return f"{kind(inner[0])}, by person"
    if origin is ByStage:
        return f"{kind(inner[0])}, by person and stage"
    if origin is ByCouple:
        return f"{kind(inner[0])}, by couple"
    if origin is values.Schedule:
        return f"schedule of {kind(inner[0])}"
    if origin is Literal:
        return " or ".join(f"`{each}`" for each in inner)
    if origin in (Union, UnionType):
        return " or ".join(kind(each) for each in inner if each is not NoneType)
    if origin is tuple:
        return f"[{', '.join(map(kind, inner))}]"
    if origin is list:
        return f"list of {kind(inner[0])}"
    if origin is dict:
        return f"{{{kind(inner[0]).replace('text', 'name')}: {kind(inner[1])}}}"
    if origin is not None:  # the one other generic type: values by year
        return f"{{year: {kind(inner[0])}}}"
    if annotation in _PLAIN:
        return _PLAIN[annotation] + _range(limits)
    if annotation not in parts:
        parts.append(annotation)
    return f"[{_title(annotation)}](#{_title(annotation).lower().replace(' ', '-')})"


def _bounds(limits: list[Any]) -> Iterator[tuple[str, float]]:
    for limit in limits:
        if isinstance(limit, FieldInfo):
            yield from _bounds(limit.metadata)
        yield from ((name, getattr(limit, name)) for name in ("ge", "le") if hasattr(limit, name))


def _range(limits: list[Any]) -> str:
    bounds = dict(_bounds(limits))
    low, high = bounds.get("ge", -LARGEST), bounds.get("le", LARGEST)
    if high < LARGEST:
        return f" {low:g} to {high:{',' if high > 9999 else ''}.0f}"
    return "" if low < 0 else " > 0" if low else " ≥ 0"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8", newline="\n")
