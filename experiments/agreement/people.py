"""Whom the rows and columns of a model's table are about."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from hivmix.experiments.agreement.outputs import Output
from hivmix.experiments.calibration.ages import read_ages
from hivmix.experiments.calibration.observations import LABEL_HEADINGS, levels_named
from hivmix.files.grids import Line
from hivmix.files.tables import Table, is_total, key
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import OLDEST, Axes

EVERYONE = "all"
_SEXES = {
    **dict.fromkeys(["m", "men", "males"], "male"),
    **dict.fromkeys(["f", "women", "females"], "female"),
}

People: TypeAlias = dict[str, dict[str, list]]


def axes_of(spec: Spec) -> Axes:
    """Return race, group, sex and the scenario's traits, with their levels."""
    return {axis: spec.axes[axis] for axis in ("race", "group", "sex", *spec.traits)}


def label_columns(table: Table, axes: Axes, mapped: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each axis that the table has. `mapped` names any that the user has pointed to."""
    found = {axis: table.named(name) for axis, name in mapped.items()}
    for axis in (axis for axis in (*axes, "age") if axis not in mapped):
        column = table.find([axis, *LABEL_HEADINGS.get(axis, [])], f"the {axis}")
        if column is not None and column not in found.values():
            found[axis] = column
    return found


def people_of(
    table: Table, axes: Axes, columns: Mapping[str, int], outputs: Sequence[Output], picked: Collection[int]
) -> tuple[list[dict[str, list[str]]], People]:
    """Return each output's labels for each row, as results spell them, and the levels behind each label."""
    labels: list[dict[str, list[str]]] = [{} for _ in outputs]
    people: People = {}
    for axis in (*axes, "age"):
        column = columns.get(axis)
        in_rows = [EVERYONE if column is None else line.cells[column] for line in table.lines]
        lines = {each.who[axis]: table.header for each in outputs if axis in each.who}
        for text, line in zip(in_rows, table.lines, strict=True):
            lines.setdefault(text, line)
        heading = axis if column is None else table.headings[column]
        named = _named(
            replace(table, header=Line(table.header.number, [heading])), lines, axis, axes, column in picked
        )
        if any(name != EVERYONE for name, _ in named.values()):
            people[axis] = dict(named.values())
            for output, own in zip(outputs, labels, strict=True):
                own[axis] = [named[output.who.get(axis, text)][0] for text in in_rows]
    return labels, people


def _named(
    table: Table, lines: Mapping[str, Line], axis: str, axes: Axes, is_picked: bool
) -> dict[str, tuple[str, list]]:
    """Return the label and levels of each text. `lines` has the first row in which each is found."""

    def plain(text: str) -> str:
        if key(text) in map(key, axes.get(axis, ())):
            return text
        return EVERYONE if is_total(text) else _SEXES.get(key(text), text) if axis == "sex" else text

    table = replace(table, lines=[Line(line.number, [plain(text)]) for text, line in lines.items()])
    ages = read_ages(table, 0 if axis == "age" else None)
    named = {
        text: levels_named(table, line, 0, axis, axes, ages, is_picked)
        for text, line in zip(lines, table.lines, strict=True)
    }
    if axis == "age":
        return {text: (_band(levels), levels) for text, (_, levels) in named.items()}
    return named


def _band(ages: list[int]) -> str:
    if ages[-1] == OLDEST and len(ages) > 1:
        return f"{ages[0]}+" if ages[0] else EVERYONE
    return f"{ages[0]}-{ages[-1]}" if len(ages) > 1 else f"{ages[0]}"
