"""Selectors of transmissions: a selector of people, which may also name a route, a stage or care."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hivmix.errors import InputError, suggest
from hivmix.model.transmissions import OF_INFECTION
from hivmix.results.measures import has_art
from hivmix.results.ratios import AGE_BANDS
from hivmix.rulebook.effects import BIRTH, routes_reached
from hivmix.scenario.chain import acute_stages
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import OLDEST, Axes, Selector, as_name, selector

OWN = "selector"  # in place of a label, for a source that the user has described

# A trait may be called `stage`, `care` or `layer`. It then has that name, and the column's is left.
_SHORT_NAMES = {"stage": "source_stage", "care": "source_care", "layer": "route"}
_AGES = {
    band: (first, following - 1)
    for band, (first, following) in zip(AGE_BANDS, pairwise([*AGE_BANDS.values(), OLDEST + 1]), strict=True)
}


@dataclass(frozen=True)
class Source:
    """Some transmissions, by whom and how they were passed on.

    Attributes:
        by: The label of which it is one level, or `OWN`.
        where: Its alternatives. Besides people's axes, they may have `route` and those of `OF_INFECTION`.
    """

    by: str
    name: str
    where: Selector


def sources_of(
    spec: Spec, by: str | Sequence[str] | None, given: Any, *, has_own: bool = False
) -> list[Source]:
    """Return a source for each level of each label, and then the user's own.

    `has_own` tells whether there are interventions written in Python, which may give ART.
    """
    if by is None:
        stage, care = (f"source_{name}" if name in spec.axes else name for name in ("stage", "care"))
        usual = ["group" if len(spec.axes["group"]) > 1 else "sex", "route", stage, *[care] * bool(spec.care)]
        by = [] if given else [label for label in usual if len(_levels(label, spec)) > 1]
    labels = [by] if isinstance(by, str) else dict.fromkeys(by)
    sources = [
        Source(label, level, ({_key(label, spec.axes): _AGES[level] if label == "age" else (level,)},))
        for label in labels
        for level in _levels(label, spec, has_own=has_own)
    ]
    for name, where in _named(given):
        try:
            sources.append(Source(OWN, name, tuple(_conditions(each, spec) for each in _alternatives(where))))
        except InputError as error:
            raise InputError(f"The source '{name}': {error}") from None
    if not sources:
        raise InputError("There is nothing to attribute infections to. Give a label or a source.")
    return sources


def people_at_risk(spec: Spec, where: Any) -> Selector:
    """Return the selector of those whose infections count."""
    try:
        chosen = selector(where, spec.axes)
    except InputError as error:
        raise InputError(f"Whose infections to count: {error}") from None
    if any("hiv" in each for each in chosen):
        raise InputError(
            "Whose infections to count: leave out 'hiv'. All who are infected had been negative."
        )
    return chosen


def describe(where: Any) -> str:
    """Return a selector, as it was given, in a few words."""
    if isinstance(where, Mapping):
        parts = [f"{key} {_text(levels, '-' if key == 'age' else ' or ')}" for key, levels in where.items()]
        return ", ".join(parts) or "all"
    return "; or ".join(map(describe, where)) if isinstance(where, list | tuple) else str(where)


def _text(levels: Any, between: str) -> str:
    return between.join(_names(levels))


def _names(given: Any) -> list[str]:
    return [str(as_name(each)) for each in _listed(given)]


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _key(name: str, axes: Axes) -> str:
    return name if name in axes else _SHORT_NAMES.get(name, name)


def _levels(label: str, spec: Spec, *, has_own: bool = False) -> Sequence[str]:
    """Return the levels of a label from which this scenario could have transmissions."""
    is_acute = (
        spec.transmission.acute or (spec.viral_load and spec.viral_load.acute) or acute_stages(spec.stages)
    )
    stages = {"acute": is_acute, "late": spec.transmission.late}
    # Without a continuum, an intervention's ART suppresses at once, and leaves no trace when it ends.
    care = {"stopped": spec.care, "on_art": spec.care, "suppressed": has_art(spec) or has_own}
    births = [BIRTH] if spec.births else []
    levels: dict[str, Sequence[str]] = {
        **spec.axes,
        "hiv": spec.axes["hiv"][1:],
        "age": list(_AGES),
        "route": [*spec.layers, *births, *spec.outside],
        "source_stage": [stage for stage in OF_INFECTION["source_stage"] if stages.get(stage, True)],
        "source_care": [state for state in OF_INFECTION["source_care"] if care.get(state, True)],
    }
    if (key := _key(label, spec.axes)) not in levels:
        choices = dict.fromkeys([*spec.axes, "age", "route", *_SHORT_NAMES])
        raise InputError(f"Transmissions cannot be split by '{label}'. {suggest(str(label), choices)}")
    return levels[key]


def _named(given: Any) -> Iterable[tuple[str, Any]]:
    """Return each selector with its name, from one of them, a list of them or a mapping from names."""
    if not given:
        return []
    if isinstance(given, Mapping) and any(map(_is_selector, given.values())):
        return [(str(name), where) for name, where in given.items()]
    return {describe(each): each for each in _listed(given)}.items()


def _is_selector(value: Any) -> bool:
    return any(isinstance(each, Mapping) for each in _listed(value))


def _alternatives(where: Any) -> Sequence[Mapping[str, Any]]:
    alternatives = _listed(where)
    if not alternatives or not all(isinstance(each, Mapping) for each in alternatives):
        raise InputError("expected a selector, as in {group: msm, stage: acute}, or a list of them.")
    return alternatives


def _conditions(given: Mapping[str, Any], spec: Spec) -> dict[str, Any]:
    choices = [*spec.axes, "age", "route", *_SHORT_NAMES, *OF_INFECTION]
    for key in given:
        if key not in choices:
            raise InputError(f"a transmission has no '{key}'. {suggest(str(key), choices)}")
    conditions = {_key(key, spec.axes): levels for key, levels in given.items()}
    if len(conditions) < len(given):
        raise InputError("two of its keys mean the same. Give all their values under one.")
    if "route" not in conditions:
        return selector(conditions, {**spec.axes, **OF_INFECTION})[0]
    if not (names := _names(conditions.pop("route"))):
        raise InputError("an empty list matches no route.")
    of_person = selector(conditions, {**spec.axes, **OF_INFECTION})[0]
    return of_person | {"route": tuple(sorted(routes_reached(names, spec)))}
