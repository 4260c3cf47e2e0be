"""Rough means of what viral load, ART and PrEP do to risk, for the estimate of the step's bias."""

from math import expm1
from typing import NamedTuple

import numpy as np

from hivmix.agents.care_parameters import LOADS_PER_LOG10, Care, Prep, ViralLoad
from hivmix.agents.courses import AWARE, ON_ART, SUPPRESSED, UNAWARE
from hivmix.rulebook.natural_history import set_points_of
from hivmix.scenario.schema import Spec

_POINTS = (np.arange(20) + 0.5) / 20  # the middles of equal parts
_TINY = 1e-9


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


def by_treatment(
    spec: Spec, care: Care, types: np.ndarray, untreated: float, years: float
) -> tuple[float, float]:
    """Return the share of those with HIV who are on ART, and the mean factor on their risk.

    `types` counts those with HIV. Without ART they last `untreated` years, and the run lasts `years`.
    """
    rates, per_year, art = care.course.rates, spec.steps_per_year, care.course.treatment

    def mean(table: np.ndarray) -> float:
        return float(np.average(table.mean(axis=1), weights=types + _TINY))

    def wait(per_step: np.ndarray) -> float:
        return 1 / (mean(per_step) * per_year + _TINY)

    regular = np.divide(1, rates["every"], out=np.zeros(rates.shape), where=rates["every"] > 0)
    to_test = wait(rates["testing"] + 2 * regular)
    to_start = (1 - mean(rates["linked_at_once"])) * wait(rates["linkage"]) + wait(rates["start"])
    settling = years * (1 / (to_test + to_start) + 1 / untreated)
    is_settled = bool(care.initial or spec.burn_in)
    shares = {UNAWARE: 1.0, AWARE: (1 - mean(rates["never"])) * untreated / (untreated + to_test)}
    held = {each.state: each for each in care.targets if each.of is not None}
    retained = 1 - 1 / (1 + wait(rates["stop"]) / min(wait(rates["restart"]), untreated))
    onward = {ON_ART: retained * untreated / (untreated + to_start), SUPPRESSED: mean(rates["suppression"])}
    onward[ON_ART] *= 1 if is_settled else 1 + expm1(-settling) / settling
    for state, before in ((AWARE, UNAWARE), (ON_ART, AWARE), (SUPPRESSED, ON_ART)):
        shares.setdefault(state, shares[before] * onward.get(state, 1))
        if target := held.get(state):
            aim = float((target.value * target.progress).mean()) * shares[target.of or UNAWARE]
            shares[state] = max(aim, shares[state] * target.at_least)
    treated = max(shares[ON_ART], shares[SUPPRESSED])
    load = care.course.viral_load
    partial, full = (
        (min(_at(load, each) / _at(load, load.mean), 1) for each in art.load)
        if spec.viral_load
        else art.infectiousness
    )
    return treated, 1 - treated + (treated - shares[SUPPRESSED]) * partial + shares[SUPPRESSED] * full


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
