"""Which of a target's lines holds for whom at one moment, and what it asks.

A register may divide people differently from year to year, and give totals beside their parts.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.scenario.care import Cascade, Targets
from hivmix.scenario.values import ScenarioError, points_of


class LinesAt(NamedTuple):
    """A target's lines, as a step ends."""

    owner: np.ndarray  # [type]: the line that holds, or -1
    value: np.ndarray  # [line]: for the people that it holds for
    progress: np.ndarray  # [line]: how much of the way to it is due; 0 if it holds for nobody


def _figure_at(schedule: Any, time: float) -> float:
    """Return a figure at an instant. Each year's is for its end."""
    points = points_of(schedule)
    return float(np.interp(time - 1, list(points), list(points.values()))) if points else float(schedule)


def _beginning(years: list[float], of_same_people: list[float], since: float | None, start: int) -> float:
    """Return when a line sets out for its first figure: at its people's last one, if they have had any."""
    first = years[0] if years else -inf
    earlier = [year + 1 for year in of_same_people if year < first]
    begins = max(earlier if since is None else [*earlier, since], default=first)
    return max(begins, start + 1) if first > start else begins


def lines_at(given: Cascade, name: str, types: PersonTypes, start: int, moment: ParametersAt) -> LinesAt:
    """Return how a target's lines stand. One that has run out of figures gives way to any that has not."""
    lines, ends = given.given[name].lines, moment.year + 0.5 / moment.steps_per_year
    since, until = (given.since, given.until) if isinstance(given, Targets) else (None, None)
    years, picked = (
        [list(points_of(line.value)) for line in lines],
        np.array([types.picked(each.where) for each in lines]),
    )
    overlap = picked @ picked.T
    is_count = np.array([given.base_of(name, line) is None for line in range(len(lines))])

    progress, last = np.zeros(len(lines)), np.full(len(lines), ends)
    for index, own in enumerate(years):
        others = [year for other in np.flatnonzero(overlap[index]) if other != index for year in years[other]]
        begins, due = _beginning(own, others, since, start), own[0] + 1 if own else -inf
        if moment.is_after(begins) and not (until is not None and moment.is_after(until + 1)):
            progress[index] = 1.0 if ends >= due - 1e-9 else (ends - begins) / (due - begins)
            if own and moment.is_after(own[-1] + 1):
                last[index] = own[-1] + 1
            elif own:
                moment.valid_until = moment.year
    owner = np.full(types.size, -1)
    for index in np.lexsort([-picked.sum(axis=1) * is_count, last]):  # a count's parts come after it
        owner[picked[index] & (progress[index] > 0)] = index
    has_figure = (progress > 0) & (last == ends)
    is_contested = is_count & has_figure & overlap[:, ~is_count & has_figure].any(axis=1)
    progress *= np.isin(np.arange(len(lines)), owner)

    def of_the_rest(index: int, time: float) -> float:
        """Return a count, less those of the lines that have taken some of its people."""
        parts = [part for part in np.unique(owner[picked[index]]).tolist() if part != index]
        if not is_count[parts].all():
            raise fault(index, f"in {moment.year // 1:g} some of this count's people have a share instead.")
        if any((picked[part] & ~picked[index]).any() for part in parts):
            raise fault(
                index,
                "this count shares only some of its people with another line. Let one include the other.",
            )
        rest = _figure_at(lines[index].value, time) - sum(of_the_rest(part, time) for part in parts)
        if rest < -1e-6 and all(progress[part] == 1 for part in parts) and time == ends:
            raise fault(
                index, f"in {moment.year // 1:g} the parts of this count come to {-rest:,.0f} more than it."
            )
        return max(rest, 0.0)

    def fault(index: int, message: str) -> ScenarioError:
        section = "targets" if isinstance(given, Targets) else "initial"
        return ScenarioError(message, "care", section, *given.path_of(name, index))

    for index in np.flatnonzero(is_contested).tolist():
        raise fault(index, f"in {moment.year // 1:g} these people have both a count and a share. Give one.")
    values = [
        of_the_rest(index, last[index])
        if is_count[index] and progress[index]
        else _figure_at(line.value, ends)
        for index, line in enumerate(lines)
    ]
    return LinesAt(owner, np.array(values), progress)
