"""What partners in a layer do, and how long they stay together."""

from math import inf

import numpy as np

from hivmix.agents.parameters import Acts, Disease, Dissolution, Habits, Mixing, Transition
from hivmix.agents.people import AGES
from hivmix.rulebook.couples import by_couple
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.strata import numbered
from hivmix.scenario.disease import Risk, RiskByRole
from hivmix.scenario.layers import LastingLayer, Layer, OneOffLayer, Protection
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError, adds_up

_MOST_DURATIONS = 255  # a byte holds these and the short kind


def dissolution_of(
    layer: Layer, fits: np.ndarray, mixing: Mixing, moment: ParametersAt, *, corrected: bool
) -> Dissolution:
    """Return how long a layer's partnerships last, and which birthdays call for another look at one."""
    couples, years = by_couple(getattr(layer, "duration", inf), moment, inf, "duration")
    if len(years) > _MOST_DURATIONS:
        raise ScenarioError(f"these lines make more than {_MOST_DURATIONS} kinds of couple.", "duration")
    short = getattr(layer, "short", None)
    steps = np.append(years, moment.number(short.duration) if short else inf) * moment.steps_per_year
    if not corrected:  # this gives whole steps that very mean; otherwise they end at the true hazard
        with np.errstate(divide="ignore"):
            steps = -1 / np.log1p(-1 / np.maximum(steps, 1))
    bands, types = mixing.band_of, couples.type_of  # people in one band fit the same sides
    changes = (bands[1:] != bands[:-1]) | (types[1:] != types[:-1])
    at_age = np.vstack([np.where(changes, np.arange(1, AGES)[:, None], AGES), np.full(bands.shape[1], AGES)])
    return Dissolution(
        fits=fits,
        same_until=np.minimum.accumulate(at_age[::-1])[::-1].astype(np.uint8, order="C"),
        couples=couples,
        steps_per_wait=steps,
        short=moment.number(short.share) if short else 0.0,
        steps_per_year=moment.steps_per_year,
        youngest=int(fits.any(axis=(0, 1, 3)).argmax()),
    )


def transition_of(layer: Layer, lasting: list[str], moment: ParametersAt) -> Transition | None:
    """Return which of a layer's partnerships move in a step, and to which of the `lasting` layers."""
    if not isinstance(layer, LastingLayer) or not layer.becomes:
        return None
    couples, rates = by_couple(layer.becomes.rate, moment, 0.0, "becomes", "rate")
    return Transition(lasting.index(layer.becomes.layer), couples, rates / moment.steps_per_year)


def _has_habits(layer: Layer, spec: Spec) -> bool:
    """Tell whether a layer's protection is applied couple by couple, and not as a mean."""
    given = layer.protection
    return bool((given and (given.always or given.never)) or layer.disclosure or spec.prep)


def habits_of(layer: Layer, spec: Spec, moment: ParametersAt) -> Habits | None:
    """Return what sets a layer's couples apart: habits of protection, disclosure and PrEP."""
    if not _has_habits(layer, spec):
        return None
    given, told = layer.protection or Protection.model_construct(), layer.disclosure
    always, never, use = (
        moment.table_up_to(1, getattr(given, key), "protection", key) for key in ("always", "never", "use")
    )
    if (most := (always + never).max()) > 1 and not adds_up(most):
        raise ScenarioError(f"`always` and `never` add up to {most:g}, which is more than 1.", "protection")
    never = np.minimum(never, 1 - always)
    kind_of, example = numbered([always, never, use], np.ones(use.shape, bool))
    tells_new = tells_current = use
    if told:
        tells_new = tells_current = moment.table_up_to(1, told.new_partners, "disclosure", "new_partners")
    if told and told.at_diagnosis is not None:
        tells_current = moment.table_up_to(1, told.at_diagnosis, "disclosure", "at_diagnosis")
    on_prep = spec.prep.risk_compensation if spec.prep and layer.route == compensated_route(spec) else None
    acts_on_prep = moment.number(on_prep.acts) if on_prep else 1.0
    return Habits(
        always=always,
        never=never,
        use=use,
        kind_of=kind_of - 1,
        kinds=np.column_stack([each[example][1:] for each in (always, never, use)]),
        efficacy=moment.number(given.efficacy),
        has_classes=bool(given.always or given.never),
        of_couple=given.habit_of == "couple",
        discloses=told is not None,
        tells_new=tells_new,
        tells_current=tells_current,
        least_told=float(min(tells_new.min(), tells_current.min())),
        most_told=float(max(tells_new.max(), tells_current.max())),
        use_once_told=moment.number(told.use) if told and told.use is not None else -1.0,
        acts_once_told=moment.number(told.acts) if told else 1.0,
        compensates=on_prep is not None,
        use_on_prep=moment.number(on_prep.protection) if on_prep else 1.0,
        acts_on_prep=acts_on_prep,
        most_acts=max(acts_on_prep, 1.0),
    )


def compensated_route(spec: Spec) -> str:
    """Return the route on which users of PrEP take more risks: sex, if the scenario has any."""
    return "sex" if any(layer.route == "sex" for layer in spec.layers.values()) else "needle"


def _by_direction(risk: Risk, moment: ParametersAt) -> tuple[float, float]:
    if isinstance(risk, RiskByRole):
        return moment.number(risk.receptive), moment.number(risk.insertive)
    return moment.number(risk), moment.number(risk)


def acts_of(layer: Layer, spec: Spec, route: int, moment: ParametersAt) -> Acts:
    """Return a layer's acts and their risks. `with_ceilings` completes them."""
    per_act, per_contact = spec.transmission.per_act, getattr(layer, "acts_per_contact", None)
    by_pair = [layer.acts if pair.acts is None else pair.acts for pair in layer.couples.values()]
    kinds = [kind for kind in per_act if any(kind in acts for acts in by_pair)]
    count = np.array([[moment.number(acts.get(kind, 0)) for kind in kinds] for acts in by_pair])
    risk = np.empty((len(by_pair), 2, len(kinds)))
    for index, (name, pair) in enumerate(layer.couples.items()):
        by_role = np.array([_by_direction(per_act[kind], moment) for kind in kinds]).T
        risk[index] = by_role if pair.between else by_role.mean(axis=0)
        if isinstance(layer, OneOffLayer) and not adds_up(total := count[index].sum()):
            message = f"in a one-off layer these are shares, and they add up to {total:g}, not 1."
            raise ScenarioError(message, *(() if pair.acts is None else layer.path_of(name)), "acts")
    count /= count.sum(axis=1, keepdims=True) if isinstance(layer, OneOffLayer) else moment.steps_per_year
    count *= 1 if per_contact is None else moment.number(per_contact)
    unprotected = moment.table(1)
    if layer.protection and not _has_habits(layer, spec):
        unprotected -= moment.table_up_to(1, layer.protection.use, "protection", "use") * moment.number(
            layer.protection.efficacy
        )
    return Acts(count, risk, unprotected, route, 1.0, 1.0, per_contact is not None)


def with_ceilings(acts: Acts, disease: Disease, habits: Habits | None, most_by_course: float) -> Acts:
    """Add the ceilings on what can multiply an act's risk. Thinning takes back the extra acts of `habits`."""
    by_stage = max(disease.acute, disease.late, disease.aids, 1)
    by_stage += disease.half_step * (by_stage + disease.aids)
    more_acts = habits.most_acts if habits else 1.0
    by_others = max(disease.susceptibility.max(), 1) * disease.most_by_programmes[acts.route]
    return acts._replace(
        unprotected=acts.unprotected if more_acts == 1 else acts.unprotected * more_acts,
        most_by_source=float(by_stage * disease.infectiousness.max() * most_by_course),
        most_by_others=float(by_others * more_acts),
    )
