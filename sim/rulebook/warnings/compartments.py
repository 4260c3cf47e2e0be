"""A rough compartmental model, stepped with the same conventions as the agents.

People differ by their activity in each layer, and mix in proportion to it. A lasting layer also has a count
of its discordant couples, as in pair-formation models. Stages last exponential times.
"""

from math import exp, expm1, sqrt
from typing import NamedTuple

import numpy as np

from hivmix.agents.compiling import inline, kernel

_TINY = 1e-300


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


# `hazard` is for an act, or for a couple's year. `other_partners` is the mean excess degree.
LAYER = _record("is_lasting", "hazard", "dissolution", "other_partners")
# `acute_excess` is what the acute stage adds, in years of ordinary infectiousness.
# `treatment` is the hazard of starting ART, which takes `years_to_suppress` to leave a `residual` risk.
COURSE = _record(
    *("entry", "deaths", "deaths_with_hiv", "removal", "acute_years", "acute_excess"),
    *("treatment", "years_to_suppress", "residual"),
)
# `newest` were infected in the last step. They are among the `acute`, who are among the `infected`,
# as are the `treated`.
PEOPLE = _record("at_start", "uninfected", "infected", "acute", "newest", "treated")
COUPLES = _record(
    "discordant", "acute", "newest", "treated", "ends", "uninfected_ends", "transmissions", "force"
)


class Rates(NamedTuple):
    """Yearly rates, for equal periods of a run."""

    layers: np.ndarray  # [period, layer]: LAYER records
    takes: np.ndarray  # [period, layer, class]: acts a year, or partners at a time
    gives: np.ndarray  # the same, as a weight on being the other partner
    outside: np.ndarray  # [period, class]
    course: np.ndarray  # [period]: COURSE records


class _Step(NamedTuple):
    """What one step does."""

    years: float
    half: float  # 0.5 with the half-step correction, or else 0
    survives: float
    stays_infectious: float
    stays_acute: float
    acute_excess: float  # as a factor on a step's infectiousness
    stays_untreated: float
    untreated: float  # factors on the risk of those who are not yet treated, and of those who are
    treated: float


@inline
def _step_of(course: np.record, h: float, half: float) -> _Step:
    # The stage's infections get the mean delay that they have among agents: half its length, and the wait.
    wait = h * min(h / course.acute_years, 1.0) if half else h
    leaves_acute = min(2 * h / (course.acute_years + wait), 1.0)
    # A step allows for ART that is taking effect, but not for ART that begins within it.
    ramp = course.years_to_suppress
    foreseen = h / 2 - h * h / (6 * ramp) if h < ramp else ramp / 2 - ramp * ramp / (6 * h)
    part_infectious = 1 + half * expm1(-course.removal * h)
    return _Step(
        h,
        half,
        exp(-course.deaths * h),
        exp(-(course.deaths_with_hiv + course.removal) * h),
        1 - leaves_acute,
        course.acute_excess * leaves_acute / h,
        exp(-course.treatment * h),
        part_infectious * (1 + (1 - course.residual) * expm1(-course.treatment * foreseen)),
        part_infectious * course.residual,
    )


@inline
def _force_from_strangers(step: _Step, layer: np.record, gives: np.ndarray, people: np.ndarray) -> float:
    infectious = everyone = 0.0
    for index, each in enumerate(people):
        weight = (each.infected - each.treated) * step.untreated + each.treated * step.treated
        weight += each.acute * step.acute_excess + each.newest * step.half
        infectious += gives[index] * weight
        everyone += gives[index] * (each.uninfected + each.infected)
    return layer.hazard * step.years * infectious / (everyone + _TINY)


@inline
def _escapes_acute(step: _Step, layer: np.record) -> float:
    """Return the chance in a step at which as many escape the whole stage as if its length were fixed."""
    leaves = 1 - step.stays_acute
    whole = exp(-layer.hazard * step.years * (1 + step.acute_excess) / leaves)
    return whole / (leaves + whole * step.stays_acute)


@inline
def _force_from_partners(step: _Step, layer: np.record, couples: np.record) -> float:
    hazard = layer.hazard * step.years
    couples.transmissions = (
        -(couples.discordant - couples.acute - couples.treated) * expm1(-hazard * step.untreated)
        - couples.treated * expm1(-hazard * step.treated)
        + couples.acute * (1 - _escapes_acute(step, layer))
        + couples.newest * step.half * hazard * exp(-hazard)
    )
    return couples.transmissions / (couples.uninfected_ends + _TINY)


@inline
def _count_ends(degree: np.ndarray, people: np.ndarray, couples: np.record) -> None:
    couples.ends = couples.uninfected_ends = 0.0
    for index, each in enumerate(people):
        couples.ends += degree[index] * (each.uninfected + each.infected)
        couples.uninfected_ends += degree[index] * each.uninfected


@inline
def _update_couples(
    step: _Step, layer: np.record, degree: np.ndarray, people: np.ndarray, couples: np.record
) -> None:
    """Add the couples that infection and formation make discordant, and take away those that end."""
    prevalence = in_acute = on_art = ends_of_newest = uninfected_ends = squares = 0.0
    for index, each in enumerate(people):
        prevalence += degree[index] * each.infected / (couples.ends + _TINY)
        in_acute += degree[index] * each.acute / (couples.ends + _TINY)
        on_art += degree[index] * each.treated / (couples.ends + _TINY)
        ends_of_newest += degree[index] * each.newest
        uninfected_ends += degree[index] * each.uninfected
        squares += degree[index] ** 2 * each.uninfected
    ends_if_by_partner = couples.transmissions * squares / (uninfected_ends + _TINY)
    # Those infected by a partner in this layer bring their other partners, and the rest bring them all.
    brought = couples.transmissions * layer.other_partners + max(ends_of_newest - ends_if_by_partner, 0.0)
    left = max(couples.discordant - couples.transmissions, 0.0)
    partner_has_hiv = min(left / (max(couples.uninfected_ends - couples.transmissions, 0.0) + _TINY), 1.0)

    hazard = layer.dissolution * step.years
    stays = exp(-hazard) if step.half else max(1 - hazard, 0.0)
    lasts = stays * step.survives * step.stays_infectious
    replaced = 1 - stays * step.survives**2 * step.stays_infectious ** (2 * prevalence) if hazard else 0.0
    formed = replaced * couples.ends * max(1 - prevalence, 0.0)

    still_acute = couples.acute * _escapes_acute(step, layer) * step.stays_acute
    treated = min(couples.treated * exp(-layer.hazard * step.years * step.treated), left)
    treated = left - (left - treated) * step.stays_untreated
    couples.newest = brought * (1 - partner_has_hiv) * lasts
    couples.discordant = max(left + brought * (1 - 2 * partner_has_hiv), 0.0) * lasts + formed * prevalence
    couples.acute = min(still_acute * lasts + couples.newest + formed * in_acute, couples.discordant)
    treated = treated * lasts + couples.newest * (1 - sqrt(step.stays_untreated)) + formed * on_art
    couples.treated = min(treated, couples.discordant - couples.acute)


@kernel
def project(
    rates: Rates, people: np.ndarray, couples: np.ndarray, steps_per_year: int, half: float, out: np.ndarray
) -> None:
    """Step the people on, and write the cumulative infections at each year's end to `out`."""
    steps, total = len(out) * steps_per_year, 0.0
    for now in range(steps):
        period = now * len(rates.course) // steps
        layers, takes, course = rates.layers[period], rates.takes[period], rates.course[period]
        step = _step_of(course, 1 / steps_per_year, half)
        for index, layer in enumerate(layers):
            own = couples[index]
            if layer.is_lasting:
                _count_ends(takes[index], people, own)
                if now == 0:
                    own.discordant = own.uninfected_ends * (1 - own.uninfected_ends / (own.ends + _TINY))
                    own.acute, own.treated = own.discordant * own.acute, own.discordant * own.treated
                own.force = _force_from_partners(step, layer, own)
            else:
                own.force = _force_from_strangers(step, layer, rates.gives[period, index], people)

        for kind, each in enumerate(people):
            escapes = exp(-rates.outside[period, kind] * step.years)
            for index, layer in enumerate(layers):
                risk = takes[index, kind] * couples[index].force
                escapes *= max(1 - risk, 0.0) if layer.is_lasting else exp(-risk)
            new = each.uninfected * (1 - escapes)
            total += new
            each.uninfected = (
                each.uninfected - new
            ) * step.survives + course.entry * step.years * each.at_start
            each.newest = new * exp(-(course.deaths_with_hiv + course.removal / 2) * step.years)
            untreated = (each.infected - each.treated) * step.stays_infectious * step.stays_untreated
            untreated += each.newest * sqrt(step.stays_untreated)
            each.infected = each.infected * step.stays_infectious + each.newest
            each.acute = each.acute * step.stays_acute * step.stays_infectious + each.newest
            each.treated = max(each.infected - untreated, 0.0)

        for index, layer in enumerate(layers):
            if layer.is_lasting:
                _update_couples(step, layer, takes[index], people, couples[index])
        out[now // steps_per_year] = total
