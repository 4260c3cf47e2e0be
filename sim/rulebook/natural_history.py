"""The tables for viral load, CD4 stages, what ART does, and a child's risk."""

from math import ceil, inf, pi, sqrt

import numpy as np

from hivmix.agents import care_parameters as engine
from hivmix.rulebook.disease import USUAL_SET_POINT
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.scenario.care import Treatment
from hivmix.scenario.chain import acute_stages
from hivmix.scenario.disease import SetPointClock
from hivmix.scenario.natural_history import Cd4, LoadEffect, SetPoint, VerticalTransmission
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import ScenarioError, adds_up, values_in

_LOADS = np.arange(engine.HIGHEST_LOAD * engine.LOADS_PER_LOG10 + 2) / engine.LOADS_PER_LOG10
_SAMPLES_A_YEAR = 100  # of a changing load, which can grow tenfold in three days
_INSTANT = 1e-6  # steps
_PREGNANCY, _LAST_WEEKS = 0.75, 4 / 52  # years


def _skewness(points: SetPoint) -> float:
    return points.skew / sqrt(1 + points.skew**2)


def set_points_of(points: SetPoint) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature over q |N1| + sqrt(1 - q^2) N2: return set points, and the share of infections at each."""
    normal, q = np.linspace(-5, 5, 200), _skewness(points)
    z = (q * (abs(normal[:, None]) - sqrt(2 / pi)) + sqrt(1 - q * q) * normal) / sqrt(1 - 2 * q * q / pi)
    density = np.exp(-(normal[:, None] ** 2 + normal**2) / 2)
    return (points.mean + points.sd * z).clip(0, engine.HIGHEST_LOAD), density / density.sum()


def _relative_risk(effect: LoadEffect, loads: np.ndarray) -> np.ndarray:
    if effect.per_log10 is not None:
        return np.asarray(effect.per_log10**loads)
    return 1 / (1 + ((effect.half_at or 1) / 10**loads) ** effect.power)


def viral_load_of(spec: Spec, moment: ParametersAt) -> tuple[engine.ViralLoad, float]:
    """Return the rules of viral load, and the highest factor that they can put on a risk."""
    given, per_year, none = spec.viral_load, spec.steps_per_year, np.zeros(0)
    samples = ceil(_SAMPLES_A_YEAR / per_year)
    if not given:
        return engine.ViralLoad(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, none, none, samples), 1.0
    points, effect, acute, late = given.set_point, given.infectiousness, given.acute, given.late
    loads, shares = set_points_of(points) if effect.at is None else (np.array(effect.at), np.array(1.0))
    factors = _relative_risk(effect, _LOADS) / (_relative_risk(effect, loads) * shares).sum()
    ratios = [
        (clock.mean_at(USUAL_SET_POINT) / clock.mean_at(_LOADS)) ** clock.shape
        for clock in spec.clocks.aids
        if isinstance(clock, SetPointClock)
    ]
    rules = engine.ViralLoad(
        mean=float(points.mean),
        sd=float(points.sd),
        skew=_skewness(points),
        heritability=float(points.heritability),
        acute_peak=float(acute.peak) if acute else 0.0,
        rise=float(acute.rise * per_year) if acute else 0.0,
        fall=float(acute.fall * per_year) if acute else 0.0,
        acute_times=float(acute.times) if acute else 1.0,
        late_peak=float(late.peak) if late else 0.0,
        late_rise=float(late.years * per_year) if late else 0.0,
        infectiousness=factors,
        hazard_ratio=ratios[0] if ratios else none,
        samples=samples,
    )
    # No normal number of the engine's is beyond 3.3, and heredity can add to a deviation.
    reach = 7 * points.sd * sqrt((1 + points.heritability) / max(1 - points.heritability, 1e-9))
    highest = max(points.mean + reach, rules.acute_peak, rules.late_peak)
    return rules, float(np.interp(highest + 0.01, _LOADS, factors) * max(rules.acute_times, 1))


def cd4_of(given: Cd4 | None, types: PersonTypes, spec: Spec, moment: ParametersAt) -> engine.Cd4:
    """Return what CD4 stages have besides their rates."""
    factors, at_start = np.zeros((0, 0)), np.zeros(0)
    if not given:
        only = np.ones((types.size, 1, 1))
        return engine.Cd4(only, np.zeros(1), np.zeros(1), 0.0, 1, inf, factors, 0, at_start)
    stages, path = len(types.stages), ("cd4", "at_infection")
    lines = lines_in([1.0] + [0.0] * (stages - 1)) + lines_in(given.at_infection)
    first, set_points = types.in_bands(lines, moment, path, "set_point_over")
    if len(set_points) > 1 and not spec.viral_load:
        raise ScenarioError("`set_point_over` needs the section `viral_load`.", *path)
    totals = first.sum(axis=2, keepdims=True)
    if not adds_up(worst := totals.flat[abs(totals - 1).argmax()]):
        raise ScenarioError(f"the shares of the stages add up to {worst:g}, not 1.", *path)
    if given.speed_up and len(given.speed_up) != stages:
        raise ScenarioError(f"give a factor for each of the {stages} stages.", "cd4", "speed_up")
    for line in lines_in(given.progression):
        if isinstance(line.value, list) and any(values_in(line.value[-1])):
            raise ScenarioError(
                "a list must end with 0: the last stage ends only in death.", "cd4", "progression"
            )
    aids_stage = stages - int(types.stages_below(given.aids_below, "cd4", "aids_below").sum())
    acute = acute_stages(spec.stages)
    if given.infectiousness != 1 or acute:
        factors = types.table(given.infectiousness, moment, ("cd4", "infectiousness"), 1).copy()
    if given.at_start is not None:
        at_start = _seeds_by_stage(given.at_start, stages, aids_stage)
    return engine.Cd4(
        first=(first / totals).cumsum(axis=2),
        set_points=set_points,
        speed_up=np.log(np.array(given.speed_up or [1] * stages, float)),
        speeds_above=float(given.speeds_above),
        aids_stage=aids_stage,
        recovers_after=float(given.recovers_after or inf) * spec.steps_per_year,
        infectiousness=factors,
        acute_stages=acute,
        at_start=at_start,
    )


def _seeds_by_stage(shares: list[float], stages: int, aids_stage: int) -> np.ndarray:
    path = "cd4", "at_start"
    if len(shares) != stages:
        raise ScenarioError(f"give a share for each of the {stages} stages.", *path)
    if any(shares[aids_stage:]):
        advice = "Give those with AIDS a line of initial_infections, with where: {hiv: aids}."
        raise ScenarioError(f"the starting shares are for the stages before AIDS. {advice}", *path)
    if not adds_up(total := sum(shares)):
        raise ScenarioError(f"the starting shares of the stages add up to {total:g}, not 1.", *path)
    return np.cumsum(shares[:aids_stage]) / total


def untreated_steps(rates: np.ndarray, cd4: engine.Cd4, spec: Spec) -> tuple[float, float]:
    """Return roughly the mean steps to AIDS, and with it."""
    steps = steps_in_stages(rates, cd4, spec)
    return float(steps[: cd4.aids_stage].sum()) + 1e-3, float(steps[cd4.aids_stage :].sum())


def steps_in_stages(rates: np.ndarray, cd4: engine.Cd4, spec: Spec) -> np.ndarray:
    """Return roughly the mean steps that an untreated case spends in each, at an average type's rates."""
    usual = spec.viral_load.set_point.mean if spec.viral_load else 0.0
    speed = np.exp(cd4.speed_up * max(usual - cd4.speeds_above, 0))
    onward, dying = rates["progression"].mean(axis=0) * speed, rates["mortality"].mean(axis=0) * speed
    leaving = np.maximum(onward + dying, 0.01 / spec.steps_per_year)
    steps, arriving = np.zeros(len(leaving)), 0.0
    for stage, beginning in enumerate(np.diff(cd4.first.mean(axis=(0, 1)), prepend=0)):
        steps[stage] = (arriving + beginning) / leaving[stage]
        arriving = steps[stage] * onward[stage]
    return steps


def treatment_of(given: Treatment, types: PersonTypes, moment: ParametersAt) -> engine.Treatment:
    """Return what ART does."""
    per_year, path = moment.steps_per_year, ("care", "treatment", "mortality")
    mortality, years = types.in_bands(given.mortality, moment, path, "years_on_art")
    infectiousness, load, pace = (
        (moment.number(each.partial), moment.number(each.full))
        for each in (given.infectiousness, given.viral_load, given.progression)
    )
    return engine.Treatment(
        to_suppress=max(moment.number(given.years_to_suppress) * per_year, _INSTANT),
        to_rebound=max(moment.number(given.years_to_rebound) * per_year, _INSTANT),
        infectiousness=infectiousness,
        load=load,
        pace=pace,
        mortality=mortality / per_year,
        times=years[: 0 if given.mortality is None else None] * per_year,
    )


def vertical_of(given: VerticalTransmission, moment: ParametersAt) -> engine.Vertical:
    """Return a child's risks from a mother who is newly infected, or on ART."""

    def stated(part: object, *keys: str) -> float:
        values = [getattr(part, key, None) for key in keys]
        return next((float(value) for value in values if value is not None), -1.0)

    per_year, on_art, nursing = moment.steps_per_year, given.on_art, given.breastfeeding
    in_milk = nursing and nursing.on_art
    return engine.Vertical(
        pregnancy=_PREGNANCY * per_year,
        late=_LAST_WEEKS * per_year,
        newly_infected=stated(given, "newly_infected"),
        on_art=(
            stated(on_art, "before_pregnancy"),
            stated(on_art, "in_pregnancy"),
            stated(on_art, "late", "in_pregnancy"),
        ),
        nursing=float(nursing.years * per_year) if nursing else 0.0,
        newly_infected_nursing=stated(nursing, "newly_infected"),
        on_art_nursing=(stated(in_milk, "before_pregnancy") / per_year, stated(in_milk, "later") / per_year),
    )
