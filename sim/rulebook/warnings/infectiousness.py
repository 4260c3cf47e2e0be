"""Rough means of what viral load, ART and PrEP do to risk, for the estimate of the step's bias."""

from typing import NamedTuple

import numpy as np

from hivmix.agents.care_parameters import COUNT, LOADS_PER_LOG10, Care, Prep, Target, ViralLoad
from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED, UNAWARE
from hivmix.rulebook.natural_history import set_points_of, steps_in_stages
from hivmix.scenario.schema import Spec

_POINTS = (np.arange(20) + 0.5) / 20  # the middles of equal parts
_LONGEST_ACUTE = 1.0  # years
_TINY = 1e-9
_YEARS_TO_SYMPTOMS = 8.0  # which bring people to care, or back to it


class ByLoad(NamedTuple):
    """Mean factors on risk: at the set point, and over the acute and the late rise."""

    chronic: float = 1.0
    acute: float = 1.0
    late: float = 1.0


def _at(load: ViralLoad, levels: np.ndarray | float) -> float:
    table = load.infectiousness
    return float(np.interp(np.multiply(levels, LOADS_PER_LOG10), np.arange(len(table)), table).mean())


def by_load(spec: Spec, load: ViralLoad, years_with_aids: float) -> ByLoad:
    """Return what an untreated case's load does, as a mean over set points."""
    if not (given := spec.viral_load):
        return ByLoad()
    levels, shares = (each.ravel() for each in set_points_of(given.set_point))
    order = levels.argsort()
    points = levels[order][shares[order].cumsum().searchsorted(_POINTS)][:, None]
    chronic = acute = late = _at(load, points)
    if given.acute:
        peak = np.maximum(load.acute_peak, points)
        rising, falling = _at(load, peak * _POINTS), _at(load, points + (peak - points) * _POINTS)
        acute = load.acute_times * (load.rise * rising + load.fall * falling) / (load.rise + load.fall)
    if given.late:
        risen = np.minimum(-np.log(_POINTS) * years_with_aids / given.late.years, 1)
        late = _at(load, points + np.maximum(load.late_peak - points, 0) * risen)
    return ByLoad(chronic, acute, late)


class ByStage(NamedTuple):
    """The mean factor of the stages, apart from any short and infectious first one, and what that adds."""

    usual: float = 1.0
    first_years: float = 0.0
    first_excess: float = 0.0  # in years at the usual factor


def by_stage(spec: Spec, care: Care) -> ByStage:
    """Return what the stages' own infectiousness does, for an untreated case."""
    if not len(factors := care.course.cd4.infectiousness):
        return ByStage()
    years = steps_in_stages(care.course.rates, care.course.cd4, spec) / spec.steps_per_year
    factors = factors.mean(axis=0)
    later = np.average(factors[1:], weights=years[1:] + _TINY) if len(factors) > 1 else factors[0]
    if factors[0] <= later or years[0] > _LONGEST_ACUTE:
        return ByStage(float(np.average(factors, weights=years + _TINY)))
    usual = max(float(later), 1e-3 * factors[0])
    return ByStage(usual, float(years[0]), float((factors[0] / usual - 1) * years[0]))


class ByArt(NamedTuple):
    """What ART does. Rates move people on to it, and targets hold a share there."""

    hazard: float = 0.0  # of being treated, for a year
    years_to_suppress: float = 0.0
    residual: float = 1.0  # the mean factor on risk from then on, in spells off ART too
    held: float = 1.0  # the mean factor on risk that targets leave


def by_art(spec: Spec, care: Care, types: np.ndarray) -> ByArt:
    """Return what ART does, given how many of each type have HIV."""
    rates, per_year, art, load = (
        care.course.rates,
        spec.steps_per_year,
        care.course.treatment,
        care.course.viral_load,
    )

    def mean(table: np.ndarray) -> float:
        return float(np.average(table.mean(axis=1), weights=types + _TINY))

    def wait(per_step: np.ndarray) -> float:
        return 1 / (mean(per_step) * per_year + _TINY)

    partial, full = art.infectiousness
    if spec.viral_load:
        partial, full = (min(_at(load, each) / _at(load, load.mean), 1) for each in art.load)
    shares = _shares(care.targets, mean(rates["suppression"]))
    if shares[ON_ART]:
        return ByArt(held=1 - shares[ON_ART] * (1 - partial) - shares[SUPPRESSED] * (partial - full))
    regular = np.divide(1, rates["every"], out=np.zeros(rates.shape), where=rates["every"] > 0)
    years = (1 - shares[AWARE]) * min(wait(rates["testing"] + 2 * regular), _YEARS_TO_SYMPTOMS)
    years += (1 - mean(rates["linked_at_once"])) * wait(rates["linkage"]) + wait(rates["start"])
    retained = 1 - 1 / (1 + wait(rates["stop"]) / min(wait(rates["restart"]), _YEARS_TO_SYMPTOMS))
    removed = (
        (1 - mean(rates["never"])) * retained * (1 - partial + mean(rates["suppression"]) * (partial - full))
    )
    return ByArt(1 / (years + art.to_suppress / per_year / 2), art.to_suppress / per_year, 1 - removed)


def on_art_at_first(care: Care) -> float:
    """Return the share of the seed infections who start on ART."""
    return _shares(care.initial, 1.0)[ON_ART]


def _shares(targets: tuple[Target, ...], suppression: float) -> dict[int, float]:
    """Return the shares of those with HIV that targets put in each state. Counts are passed over."""
    shares = {UNAWARE: 1.0, AWARE: 0.0, ON_ART: 0.0}
    for each in (each for each in targets if (each.of != COUNT).all()):
        whole = shares[max(int(each.of[0]), UNAWARE)]  # the eligible are taken to be everyone
        shares[each.state] = float((each.value * each.progress).mean()) * whole
    shares.setdefault(SUPPRESSED, shares[ON_ART] * suppression)
    return shares | {ON_ART: max(shares[ON_ART], shares[SUPPRESSED])}


def by_prep(prep: Prep) -> np.ndarray:
    """Return the share of risk that PrEP leaves to each type, if those who need it are those who take it."""
    rates = prep.rules.rates
    oral = np.diff(prep.adherence, prepend=0) @ prep.efficacy
    efficacy = oral + rates["long_acting"] * (prep.long_acting_efficacy - oral)
    by_uptake = rates["uptake"] / (
        rates["uptake"] + rates["stop"] + rates["missed_dose"] / max(prep.rules.visits[1], 1) + _TINY
    )
    users = prep.coverage[rates["group"]] if prep.rules.by_coverage else by_uptake
    return np.asarray(1 - users * efficacy * (rates["group"] >= 0))
