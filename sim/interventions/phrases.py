"""A scenario's values in words: shares, schedules, selectors and numbers by person."""

from collections.abc import Callable, Iterable
from typing import Any

from hivmix.rulebook.timeline import values_of
from hivmix.scenario.values import EVERYONE, LARGEST, Linear, Selector, points_of, values_in

_MOST_LISTED = 4  # lines or years, beyond which only their range is given

Style = Callable[[float], str]


def percent(share: float) -> str:
    """Return a share as a percentage."""
    return f"{100 * share:.4g}%"


def plain(number: float) -> str:
    """Return a number as it would be written. A guideline's `all` is held as the largest."""
    return "any" if number == LARGEST else f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def span(numbers: Iterable[float], style: Style = percent) -> str:
    """Return one value, or the range of several."""
    ordered = sorted(numbers)
    return " to ".join(dict.fromkeys(map(style, (ordered[0], ordered[-1]))))


def conditions(where: Selector | None) -> str:
    """Return whom a selector picks, as in `sex male and age 18 to 24`, or nothing for everyone."""

    def levels(axis: str, given: Any) -> str:
        return f"{axis} {(' to ' if axis == 'age' else ' or ').join(map(str, given))}"

    choices = [" and ".join(levels(*condition) for condition in each.items()) for each in where or ()]
    return ", or ".join(choices) if all(choices) else ""


def figures(given: Any, style: Style, *, by_years_end: bool = False) -> str:
    """Return a number, a schedule or a table's lines. A target's figures are reached by their years' ends."""
    if isinstance(given, list):
        if not all(hasattr(line, "where") for line in given):
            return f"{span(values_of(given), style)} by CD4 stage"
        if len(given) > _MOST_LISTED:
            return f"{_ranges(given, style)} (in {len(given)} lines)"
        return " and ".join(_line(line, style, by_years_end) for line in given) or style(0)
    if not (points := points_of(given)):
        return style(given)
    if len(points) > _MOST_LISTED:
        return f"{span(points.values(), style)} over {min(points):g}-{max(points):g}"
    if by_years_end or isinstance(given, Linear):
        return " then ".join(f"{style(value)} by {year:g}" for year, value in points.items())
    first, *later = points.items()
    return " then ".join([style(first[1]), *(f"{style(value)} from {year:g}" for year, value in later)])


def _ranges(lines: list[Any], style: Style) -> str:
    """Return the range of a table's values and that of its factors, for whichever it has."""
    values = values_of(lines)
    factors = [factor for line in lines if line.times is not None for factor in values_in(line.times)]
    ranges = [span(values, style)] if values else []
    return " and ".join([*ranges, f"times {span(factors, plain)}"] if factors else ranges)


def _line(line: Any, style: Style, by_years_end: bool) -> str:
    if line.times is None:
        value = figures(line.value, style, by_years_end=by_years_end)
    else:
        value = f"times {figures(line.times, plain)}"
    others = [
        f"{key} {plain(each)}"
        for key, each in line
        if key not in ("value", "times", "where") and each is not None
    ]
    whom = " and ".join([conditions(line.where)] * (line.where != EVERYONE) + others)
    return f"{value} for {whom}" if whom else value
