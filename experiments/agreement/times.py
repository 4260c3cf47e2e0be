"""From a model's own clock to our years. On our scale, 2005 is the end of that year and 2004.5 its middle."""

from math import ceil, floor

import numpy as np
from scipy.interpolate import CubicSpline

from hivmix.experiments.agreement.outputs import CUMULATIVE, RATE
from hivmix.scenario.schema import Spec

WIDEST_GAP = 0.5  # years between two rows, to interpolate a year's end
_CALENDAR = 1000  # the first year that looks like one
_DECIMALS = 4  # a month may be written 0.08333


def rounded(times: np.ndarray) -> np.ndarray:
    """Return times in which those that miss a whole year by a rounding error are whole."""
    return np.where(abs(times - times.round()) < 10**-_DECIMALS, times.round(), times)


def are_since_start(times: np.ndarray, spec: Spec) -> bool:
    """Tell whether times count from the start of a run, since they cannot be calendar years."""
    return bool(times.min() <= 0 or times.min() < _CALENDAR <= spec.start)


def on_our_scale(times: np.ndarray, spec: Spec, *, are_years: bool) -> tuple[np.ndarray, str]:
    """Return a column's times on our scale, and a sentence that says how they were read, unless as years."""
    first, are_whole = times.min(), bool((times % 1 == 0).all())
    if are_since_start(times, spec):
        origin = 0
    elif are_whole and (are_years or first != spec.start + 1):
        return times, ""
    elif first == spec.start:  # a solver's first row is its initial state, whatever it calls that time
        origin = spec.start
    else:
        origin = spec.start + 1
    return times - origin + spec.start, f"Time {origin} was taken as the start, the end of {spec.start}."


def by_year(times: np.ndarray, values: np.ndarray, form: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the years for which a series, in order of time, gives a figure, and those figures."""
    ends = np.arange(np.ceil(times[0]), np.floor(times[-1]) + 1)
    after = times.searchsorted(ends)
    is_given = times[after] == ends
    is_known = is_given | (times[after] - times[after - 1] <= WIDEST_GAP)
    figures = values[after]
    if form == RATE and len(times) > 1:
        figures = CubicSpline(times, values).antiderivative()(ends)
    elif (is_known & ~is_given).any():
        figures = np.where(is_given, figures, CubicSpline(times, values)(ends).clip(values.min()))
    figures = np.where(is_known, figures, np.nan)
    if form in (CUMULATIVE, RATE):
        ends, figures = ends[1:], np.diff(figures)
        figures = figures.clip(0) if form == RATE else figures  # a spline may dip below 0
    return ends[~np.isnan(figures)].astype(int), figures[~np.isnan(figures)]


def passed_over(times: np.ndarray, years: np.ndarray, form: str) -> set[int]:
    """Return the years that a series spans but has no figure for. Whole years may be left out at will."""
    is_total = form in (CUMULATIVE, RATE)
    if not is_total and not (times % 1).any():
        return set()
    return set(range(ceil(times[0]) + is_total, floor(times[-1]) + 1)) - set(years)
