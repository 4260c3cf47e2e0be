"""The tables for the course of infection and for infectiousness."""

from collections.abc import Sequence
from math import ceil, gamma

import numpy as np

from hivmix.agents.parameters import EFFECT, Disease, Saturation
from hivmix.agents.people import AGES
from hivmix.rulebook.effects import Effects, routes_reached
from hivmix.rulebook.incubation import Gamma, LogNormal, Weibull
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.timeline import hides_aids
from hivmix.scenario.disease import (
    Clock,
    FixedClock,
    GammaClock,
    HazardClock,
    LogNormalClock,
    SetPointClock,
    TableClock,
)
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import STATUSES

_PART_OF_FIRST_STEP_MISSED = {"start": 0.0, "middle": 0.5, "end": 1.0}
_CERTAIN = 100.0  # a step's hazard that nobody outlasts
USUAL_SET_POINT = 4.5  # for which a set-point clock's curve is made; a hazard ratio gives the others


def survival(clock: Clock, years: np.ndarray, moment: ParametersAt) -> np.ndarray:
    """Return the share who have not progressed this many years after their clock started."""
    if isinstance(clock, TableClock):
        progressed = np.cumsum([0, *clock.shares])
        waiting = 1 - np.interp(years, np.arange(len(progressed)), progressed / max(progressed[-1], 1))
        waiting[waiting < 1e-12] = 0
    elif isinstance(clock, HazardClock):
        hazards = np.array([moment.number(hazard) for hazard in clock.hazards])
        listed = np.interp(years, np.arange(len(hazards) + 1), np.cumsum([0, *hazards]))
        waiting = np.exp(-listed - hazards[-1] * np.maximum(years - len(hazards), 0))
    elif isinstance(clock, FixedClock):  # spread over a step, so that the mean is not rounded
        waiting = np.clip((moment.number(clock.years) - years) * moment.steps_per_year + 0.5, 0, 1)
    elif isinstance(clock, SetPointClock):
        waiting = np.exp(-_cumulative_hazard(clock, years))
    elif isinstance(clock, LogNormalClock):
        waiting = LogNormal(median=moment.number(clock.median), sigma=moment.number(clock.sigma)).survival(
            years
        )
    else:
        family = Gamma if isinstance(clock, GammaClock) else Weibull
        waiting = family(median=moment.number(clock.median), shape=moment.number(clock.shape)).survival(years)
    return clock.never + (1 - clock.never) * waiting


def _cumulative_hazard(clock: SetPointClock, years: np.ndarray) -> np.ndarray:
    return np.asarray((years * gamma(1 + 1 / clock.shape) / clock.mean_at(USUAL_SET_POINT)) ** clock.shape)


def _hazard_before(clock: Clock, steps: int, moment: ParametersAt) -> np.ndarray:
    """Return the cumulative hazard at the start of each step."""
    years = np.maximum(np.arange(steps) - _PART_OF_FIRST_STEP_MISSED[clock.starts], 0) / moment.steps_per_year
    if isinstance(clock, SetPointClock):  # low set points go on where the usual one's survival is 0
        return _cumulative_hazard(clock, years)
    with np.errstate(all="ignore"):
        by_step = -np.diff(np.log(survival(clock, years, moment)))
    return np.concatenate([[0], np.nan_to_num(by_step, nan=_CERTAIN).clip(0, _CERTAIN).cumsum()])


def tick_at(year: float, spec: Spec) -> int:
    """Return the first tick whose middle is in or after this year."""
    return max(ceil((year - spec.start - 1 + AGES) * spec.steps_per_year - 0.5), 0)


def _first_cohort(clock: Clock, spec: Spec) -> int:
    return 0 if clock.cohorts_from is None else tick_at(clock.cohorts_from, spec)


def _aids_is_diagnosed(spec: Spec, moment: ParametersAt) -> bool:
    """Tell whether AIDS is diagnosed at once: unless it has a rate, or a target has begun to set the pace."""
    if hides_aids(spec):
        return False
    targets = spec.care.targets if spec.care else None
    return not (targets and targets.diagnosed and moment.is_after(targets.years_of("diagnosed")[0]))


def saturation_of(spec: Spec, moment: ParametersAt) -> Saturation | None:
    """Return how risk falls with prevalence, if it does."""
    given = spec.transmission.saturation
    return Saturation(moment.number(given.alpha), moment.number(given.power)) if given else None


def disease_of(spec: Spec, programmes: Sequence[Effects], moment: ParametersAt) -> Disease:
    """Return the clocks and multipliers in force."""
    strata, given = moment.strata, spec.transmission
    (acute_years, acute), (late_years, late) = (
        (moment.number(stage.years), moment.number(stage.times)) if stage else (0.0, 1.0)
        for stage in (given.acute, given.late)
    )
    if spec.viral_load and (rise := spec.viral_load.acute):  # the load gives its risk, and this its name
        acute_years = rise.rise + rise.fall
    # The late stage is a whole number of steps, so its factor makes up for the rounding.
    late_steps = ceil(late_years * spec.steps_per_year - 1e-9)
    late = 1 + (late - 1) * late_years * spec.steps_per_year / late_steps if late_steps else 1.0

    by_kind = spec.clocks.aids, spec.clocks.death
    eras = np.array(sorted({0, *(_first_cohort(clock, spec) for clocks in by_kind for clock in clocks)}))
    limits = [clock.age_at_infection for clocks in by_kind for clock in clocks if clock.age_at_infection]
    onsets = np.array(sorted({0, *(age for first, last in limits for age in (first, last + 1))} - {AGES}))
    curve_of = np.zeros((len(by_kind), len(eras), len(onsets), AGES, strata.size), np.uint32)
    curves = [np.zeros(tick_at(spec.end + 1, spec) + late_steps + 2)]
    for kind, clocks in enumerate(by_kind):
        for clock in clocks:
            if moment.is_after(clock.since):
                first_era = np.searchsorted(eras, _first_cohort(clock, spec))
                youngest, oldest = clock.age_at_infection or (0, AGES)
                bands = slice(*np.searchsorted(onsets, [youngest, oldest + 1]))
                curve_of[kind, first_era:, bands][..., strata.mask(clock.where)] = len(curves) * len(
                    curves[0]
                )
                curves.append(_hazard_before(clock, len(curves[0]), moment))

    effects = np.ones((len(spec.routes), len(programmes)), EFFECT)
    for index, each in enumerate(programmes):
        for route in routes_reached(each.routes, spec):
            effects[spec.routes.index(route), index] = each.risk, each.susceptibility, each.infectiousness
    return Disease(
        status=strata.level["hiv"].astype(np.uint8),
        with_status=np.array([strata.moved({"hiv": status}) for status in STATUSES]),
        curve_of=curve_of,
        onsets=onsets * spec.steps_per_year,
        eras=eras,
        hazard_before=np.concatenate(curves),
        infectiousness=moment.table(given.infectiousness, 1),
        susceptibility=moment.table(given.susceptibility, 1),
        effects=effects,
        most_by_programmes=np.prod(
            [np.maximum(effects[name], 1) for name in EFFECT.names or ()], axis=(0, 2)
        ),
        clock_effects=np.array(
            [[each.progression for each in programmes], [each.mortality for each in programmes]], float
        ),
        acute_steps=acute_years * spec.steps_per_year,
        acute=acute,
        late_steps=late_steps,
        late_length=float(late_years * spec.steps_per_year),
        late=late,
        aids=moment.number(given.aids),
        half_step=0.5 * spec.half_step_correction,
        first_tick=AGES * spec.steps_per_year,
        has_clocks=any(by_kind),
        aids_is_diagnosed=_aids_is_diagnosed(spec, moment),
        has_continuum=spec.care is not None,
        with_art=sum(1 << index for index, each in enumerate(programmes) if each.provides == "art"),
        with_prep=sum(1 << index for index, each in enumerate(programmes) if each.provides == "prep"),
    )
