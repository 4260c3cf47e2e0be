"""Keys that are given, but have nothing to act on."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hivmix.errors import suggest
from hivmix.files.yaml_files import KeyPath
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import continuum, natural_history
from hivmix.rulebook.warnings.natural_history import NO_LAYERS
from hivmix.rulebook.warnings.parts import part_at, parts_of
from hivmix.scenario.couples import CoupleLine
from hivmix.scenario.layers import GraphLayer, LastingLayer, Layer, OneOffLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import StageLine
from hivmix.scenario.values import EVERYONE, STATUSES, Override, Part, ScenarioError


def faults(schedule: ParameterSchedule, possible: np.ndarray) -> Iterator[ScenarioError]:
    """Give each, given the cells that anyone can ever be in."""
    spec, start = schedule.spec, schedule.start
    in_courses = *natural_history.idle_keys(spec, start), *continuum.idle_keys(spec, start)
    for path, reason in (*_idle_keys(schedule), *in_courses):
        if _is_given(part_at(spec, path[:-1]), str(path[-1])):
            yield ScenarioError(f"this has no effect, because {reason}.", *path)
    yield from _unused_acts(spec)
    if not any(plan.to for plan in spec.interventions):  # those may bring people to any cell
        yield from _selectors_of_nobody(schedule, possible)


def _is_given(section: Part | None, key: str) -> bool:
    return (
        section is not None
        and key in section.model_fields_set
        and key not in section.implied
        and getattr(section, key) != type(section).model_fields[key].default
    )


def _idle_keys(schedule: ParameterSchedule) -> Iterator[tuple[tuple[str, ...], str]]:
    """Give the path of each key that would do nothing if it were given, and why."""
    spec, first, starts_with_aids = (
        schedule.spec,
        schedule.spec.initial_infections,
        schedule.start.aids_share is not None,
    )
    if spec.entry and spec.entry.rate is None:
        yield ("entry", "of"), "it goes with `rate`"
    if first and first.count is None:
        yield (
            ("initial_infections", "weights"),
            "they share out a `count`. Give `prevalence` by person instead",
        )
    with_couples = (LastingLayer, GraphLayer) if spec.population.nodes else LastingLayer
    if not any(isinstance(layer, with_couples) for layer in spec.layers.values()):
        yield ("initial_infections", "concordance"), "it is for couples in lasting layers, and there are none"
    if not starts_with_aids:
        yield ("initial_infections", "years_with_aids"), "nobody starts with AIDS"
    for name, source in spec.outside.items():
        if source.rate is not None:
            yield ("outside", name, "weights"), "they share out a `count`. Give `rate` by person instead"
    if not spec.births:
        yield ("transmission", "mother_to_child"), "the scenario has no `births`"
    if not spec.layers:
        for key in ("acute", "late", "aids", "infectiousness", "susceptibility", "saturation"):
            yield ("transmission", key), NO_LAYERS
    if not spec.clocks.aids:
        yield ("transmission", "late"), "without clocks.aids nobody is known to be near AIDS"
        if spec.stages and not (starts_with_aids or any(stage.is_aids for stage in spec.stages)):
            yield ("transmission", "aids"), "no stage is AIDS"
        if not (starts_with_aids or spec.cd4):
            for path in (("transmission", "aids"), ("clocks", "death")):
                yield path, "without clocks.aids nobody has AIDS"
    for name, layer in spec.layers.items():
        for keys, reason in _idle_in_layer(layer, spec):
            yield ("layers", name, *keys), reason


def _idle_in_layer(layer: Layer, spec: Spec) -> Iterator[tuple[tuple[str, ...], str]]:
    if layer.protection and not continuum.is_protected(layer):
        yield ("protection", "efficacy"), "`use` is 0"
        yield ("protection", "never"), "`use` is 0"
    if layer.protection and not (layer.protection.always or layer.protection.never):
        yield ("protection", "habit_of"), "nobody `always` or `never` uses it"
    if not isinstance(layer, OneOffLayer) and layer.dilution:
        first, *others = [spec.layers[name] for name in layer.dilution.layers] or [layer]
        if not others and getattr(first, "max_partners", None) == 1:
            yield ("dilution",), "nobody has two partners in what it counts. List all that count in `layers`"
    if isinstance(layer, GraphLayer):
        return
    if layer.mixing and all(len(spec.axes[axis]) == 1 for axis in layer.mixing):
        yield ("mixing",), f"everyone has the same {' and '.join(layer.mixing)}"
    for key in ("acts", "age_gap"):
        if layer.pairs and all(getattr(pair, key) is not None for pair in layer.pairs.values()):
            yield (key,), "every pair has its own"


def _unused_acts(spec: Spec) -> Iterator[ScenarioError]:
    used = [kind for _, acts in spec.acts_by_place() for kind in acts]
    for kind in spec.transmission.per_act:
        if kind not in used:
            advice = suggest(kind, dict.fromkeys(used)) if used else ""
            yield ScenarioError(
                f"no layer has this kind of act. {advice}".strip(), "transmission", "per_act", kind
            )


def _only_for(path: KeyPath) -> tuple[dict[str, Any], str] | None:
    """Return the only people for whom a table is ever read, and the words for them."""
    if path[:2] in (("care", "treatment"), ("care", "linkage")) or path[2:3] == ("disclosure",):
        return {"hiv": ("diagnosed", "aids")}, "who is diagnosed"
    if path == ("care", "testing", "symptoms"):
        return {"hiv": ("aids",)}, "with AIDS"
    if path[:2] == ("care", "testing"):
        return {"hiv": ("negative", "undiagnosed", "aids")}, "who is yet to be diagnosed"
    if path[0] == "vertical_transmission":
        return {"sex": ("female",)}, "who could be a mother"
    return ({"hiv": STATUSES[1:]}, "with HIV") if path[0] in ("cd4", "care") else None


def _selectors_of_nobody(schedule: ParameterSchedule, possible: np.ndarray) -> Iterator[ScenarioError]:
    def is_empty(where: Any, cells: np.ndarray) -> bool:
        return not any(cells[ages][:, strata].any() for ages, strata in map(schedule.strata.block, where))

    at_start = (schedule.start.people > 0)[:, schedule.strata.moved({"hiv": "negative"})]
    for path, part in parts_of(schedule.spec):
        if not path or path[0] in ("interventions", "races", "groups", "traits"):
            continue
        cells, whom = at_start if path[0] == "initial_infections" else possible, "in the population"
        if only := _only_for(path):
            cells, whom = cells & schedule.strata.mask((only[0],)), only[1]
        if isinstance(part, list) and isinstance(part[0], Override | StageLine):
            # A table may well have ages that nobody has, so those count only if every line is empty.
            lines = {index: line for index, line in enumerate(part) if line.value or line.times is not None}
            if lines and all(is_empty(line.where, cells) for line in lines.values()):
                yield ScenarioError(f"no line of this matches anybody {whom}.", *path)
                continue
            for index, line in lines.items():
                if not any("age" in each for each in line.where) and is_empty(line.where, cells):
                    yield ScenarioError(f"this matches nobody {whom}.", *path, index, "where")
                    break
        elif not isinstance(part, Override | StageLine):
            for key in ("where", "who", "by", "both", "either", "partner"):
                if (where := getattr(part, key, None) or EVERYONE) != EVERYONE and is_empty(where, cells):
                    yield ScenarioError("this matches nobody in the population.", *path, key)
            if isinstance(part, CoupleLine) and any(is_empty(side, cells) for side in part.between or ()):
                yield ScenarioError("one side matches nobody in the population.", *path, "between")
