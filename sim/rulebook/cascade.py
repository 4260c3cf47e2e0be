"""Refusing figures that put more people in a state of care than in an earlier one, which includes it."""

from collections.abc import Iterator
from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np

from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.rulebook.target_lines import lines_at
from hivmix.scenario.care import Cascade
from hivmix.scenario.values import ScenarioError

_UNITS = {
    None: "people",
    "living_with_hiv": "of those with HIV",
    "eligible": "of the eligible",
    "diagnosed": "of the diagnosed",
    "on_art": "of those on ART",
}


class _Figure(NamedTuple):
    """What a line of a target comes to."""

    line: int
    whom: np.ndarray  # [type]
    value: float
    of: str | None  # the state of which it is a share, or None for a count


def check_cascade(given: Cascade, types: PersonTypes, start: int, now: ParametersAt, *path: str) -> None:
    """Raise the first figure that is too high. Two targets need not divide people in the same way."""
    for year in sorted({year for _, years in given.first_years() for year in years}) or [inf]:
        ends = year + 1 if year < inf else max(getattr(given, "since", 0) or 0, start) + 1
        moment = ParametersAt(ends - 0.5 / now.steps_per_year, now.strata, now.steps_per_year)
        figures = {name: list(_figures(given, name, types, start, moment)) for name in given.given}
        for earlier, later in combinations(figures, 2):
            for figure, value, limit in _comparable(figures[later], figures[earlier]):
                if value > limit * (1 + 1e-9):
                    message = (
                        f"{f'in {year:g} ' * (year < inf)}this comes to {value:,.8g} {_UNITS[figure.of]}, "
                        f"which is more than the {limit:,.8g} of `{earlier}`. That includes them all."
                    )
                    raise ScenarioError(message, *path, *given.path_of(later, figure.line))


def _comparable(later: list[_Figure], earlier: list[_Figure]) -> Iterator[tuple[_Figure, float, float]]:
    """For the earlier groups around each figure, give the least asked in them and the most allowed."""
    for figure in later:
        around = [each for each in earlier if each.of == figure.of and (each.whom & figure.whom).any()]
        whole = np.any([each.whom for each in around], axis=0)
        if (figure.whom & ~whole).any():
            continue
        inside = [each for each in later if each.of == figure.of and not (each.whom & ~whole).any()]
        if figure.of is None:
            yield figure, sum(each.value for each in inside), sum(each.value for each in around)
        elif _are_all_of(inside, whole):
            yield figure, min(each.value for each in inside), max(each.value for each in around)


def _figures(
    given: Cascade, name: str, types: PersonTypes, start: int, moment: ParametersAt
) -> Iterator[_Figure]:
    """Give a target's figures as written, and as they follow from those of which they are shares."""
    lines, whole = lines_at(given, name, types, start, moment), given.base_of(name, -1)
    of_whole = list(_figures(given, whole, types, start, moment)) if whole in given.given else []
    for index, value in enumerate(lines.value):
        if lines.progress[index] == 1:
            whom, base = lines.owner == index, given.base_of(name, index)
            earlier = of_whole if base else []
            yield _Figure(index, whom, value, base)
            inside = [each for each in earlier if not (each.whom & ~whom).any()]
            yield from (
                _Figure(index, whom, value * each.value, each.of)
                for each in inside
                if each.of and (each.whom == whom).all()
            )
            counts = [each for each in inside if each.of is None]
            if _are_all_of(counts, whom):
                yield _Figure(index, whom, value * sum(each.value for each in counts), None)


def _are_all_of(figures: list[_Figure], whom: np.ndarray) -> bool:
    return bool((np.any([each.whom for each in figures], axis=0) == whom).all())
