"""Schedules that a run would not follow."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hivmix.files.yaml_files import KeyPath
from hivmix.rulebook.warnings.parts import parts_of
from hivmix.rulebook.warnings.steps import MOST_BIAS, advice_on_step
from hivmix.scenario.interventions import KINDS
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import Linear, ScenarioError, points_of

_SHARES = {"races": "race", "groups": "group"}
_SLIGHT_FALL = 0.1
_PROVISION = [  # what there was a time before
    *(("care", "testing", key) for key in ("rate", "every")),
    *(("care", "treatment", key) for key in ("start", "eligible_below")),
    *(("prep", key) for key in ("coverage", "uptake")),
]
_UNDER_TARGETS = {"diagnosed": ("testing", "rate", "every"), "on_art": ("treatment", "start", "restart")}


def faults(spec: Spec) -> Iterator[ScenarioError]:
    """Give at most one fault of each kind for each section, since a table may have thousands of lines."""
    seen = set()
    for path, value in parts_of(spec):
        years = list(points_of(value))
        if years and isinstance(years[0], float) and not _is_default(spec, path, value):
            reason = _why_outside(years, spec) or _why_unread(path, value, spec) or _why_missed(value, spec)
            reason = reason or _why_too_early(path, value, spec) or _why_overruled(path, value, spec)
            if path[:2] == ("care", "targets") and spec.care and spec.care.targets:
                begins = spec.care.targets.years_of(str(path[2]))[0] if path[2] != "allocation" else 0
                reason = f"this begins after the run ends, in {spec.end}." * (begins >= spec.end + 1)
                figures = list(points_of(value).values())
                if (
                    path[2] != "allocation"
                    and spec.care.targets.at_least
                    and np.diff(figures).min(initial=0) < -_SLIGHT_FALL * max(figures)
                ):
                    reason = "this falls, and with `at_least` nobody leaves care to meet it."
            elif path[:2] == ("care", "initial"):  # it takes the figure for the start, as it says
                continue
            line = path[:-1] if isinstance(path[-1], int) else path  # a list has one for each CD4 stage
            table = line[:-2] if line[-1] in ("value", "times") else line
            if reason and table not in seen:
                seen.add(table)
                yield ScenarioError(reason, *path)
    for kind, clocks in spec.clocks:
        if clocks and min(max(clock.since, clock.cohorts_from or 0) for clock in clocks) >= spec.end + 1:
            yield ScenarioError(f"no clock applies until after the run ends, in {spec.end}.", "clocks", kind)


def _why_too_early(path: KeyPath, schedule: Any, spec: Spec) -> str:
    """Say so if a service's schedule reads as though it began in its first year."""
    year, value = next(iter(points_of(schedule).items()))
    offered = spec.prep.start if path[0] == "prep" and spec.prep and spec.prep.start else spec.start + 1
    if (
        not value
        or year <= offered
        or path[-1] == "times"
        or not any(path[: len(key)] == key for key in _PROVISION)
    ):
        return ""
    return (
        f"a schedule's first value also holds before its year, so this acts from {offered:g}, not {year:g}. "
        f"To begin then, put {spec.start}: 0 first."
    )


def _why_overruled(path: KeyPath, schedule: Any, spec: Spec) -> str:
    """Say so if a rate falls to nothing while a target holds the number that it would change."""
    targets, points = spec.care.targets if spec.care else None, points_of(schedule)
    for name, (section, *keys) in _UNDER_TARGETS.items():
        if targets and name in targets.given and path[:2] == ("care", section) and path[2] in keys:
            begins, ends = targets.years_of(name)
            for (_, before), (year, value) in pairwise(points.items()):
                if before and not value and begins <= year < ends:
                    return (
                        f"this stops in {year:g}, but care.targets.{name} is still met. Lower that instead."
                    )
    return ""


def _is_default(spec: Spec, path: KeyPath, value: Any) -> bool:
    if path[0] != "interventions":
        return False
    return bool(value == KINDS[spec.interventions[int(path[1])].type].defaults.get(str(path[-1])))


def _why_outside(years: list[float], spec: Spec) -> str:
    if years[0] < spec.end + 1 and years[-1] >= spec.start:
        return ""
    span = f"year, {years[0]:g}, lies" if len(years) == 1 else f"years, {years[0]:g} to {years[-1]:g}, lie"
    which = "first" if years[0] > spec.start else "last"
    return (
        f"this schedule's {span} outside the run's, {spec.start + 1} to {spec.end}, so its {which} value "
        "holds throughout. A schedule goes by calendar year."
    )


def _why_unread(path: KeyPath, schedule: Any, spec: Spec) -> str:
    """Say so if a schedule changes during the run, under a key that is read only at the start."""
    axis = path[1] if path[0] == "traits" else _SHARES.get(str(path[0]))
    if axis is None and path[0] not in ("population", "initial_infections"):
        return ""
    if not np.ptp(_at_middles(schedule, spec, spec.steps_per_year)):
        return ""
    if axis is None:
        return (
            f"this sets the starting state, so only its value in the first step of {spec.start + 1} is used."
        )
    lines = spec.population.size if isinstance(spec.population.size, list) else []
    is_counted = any(axis in conditions for line in lines for conditions in line.where if line.value)
    is_joined = spec.entry or any(stream.arrive is not None for stream in spec.migration.values())
    if (is_joined and not is_counted) or (spec.births and axis not in spec.births.inherit):
        return ""
    advice = "Use entry.weights for entrants, or `moves`." if spec.entry else "Use `moves` to change people."
    return f"a change of shares acts only on newcomers, and here none takes its {axis} from them. {advice}"


def _why_missed(schedule: Any, spec: Spec) -> str:
    """Say so if a schedule turns within steps, and their middles give a poor account of it."""
    if not _is_missed(schedule, spec, spec.steps_per_year):
        return ""
    advice = advice_on_step(spec, partial(_is_missed, schedule, spec))
    return (
        "each step takes the value at its middle, so a short part of this schedule is never used, or is used "
        f"for the wrong length of time. {advice}."
    )


def _is_missed(schedule: Any, spec: Spec, steps_per_year: int) -> bool:
    first, last = spec.start + 1, spec.end + 1
    turns = np.array([year for year in points_of(schedule) if first < year < last])
    if np.allclose(turns * steps_per_year, np.round(turns * steps_per_year), rtol=0, atol=1e-3):
        return False
    edges = np.concatenate([[first], turns, [last]])
    values, sampled = _at(schedule, (edges[1:] + edges[:-1]) / 2), _at_middles(schedule, spec, steps_per_year)
    if not isinstance(schedule, Linear) and not np.isin(values, sampled).all():
        return True
    # Between turns a schedule is level or straight, so its middle values give its exact total.
    exact, lowest = values @ np.diff(edges), min(values.min(), sampled.min()) * (last - first)
    return bool(
        abs(sampled.sum() / steps_per_year - exact) > MOST_BIAS * (exact - lowest) + 1e-9 * abs(exact)
    )


def _at_middles(schedule: Any, spec: Spec, steps_per_year: int) -> np.ndarray:
    steps = np.arange((spec.end - spec.start) * steps_per_year)
    return _at(schedule, spec.start + 1 + (steps + 0.5) / steps_per_year)


def _at(schedule: Any, times: np.ndarray) -> np.ndarray:
    years, values = np.array(list(points_of(schedule).items()), float).T
    if isinstance(schedule, Linear):
        return np.interp(times, years, values)
    return values[np.searchsorted(years[1:], times, side="right")]
