"""The tables for the starting population, entry and births."""

from math import expm1

import numpy as np

from hivmix.agents import parameters
from hivmix.agents.people import AGES
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.roster import Roster
from hivmix.rulebook.strata import Strata
from hivmix.scenario.people import REST, Births, Entry, Levels
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError, adds_up

_DEFAULT_AGES = (15, 64)
_FAINT = 1e-30  # a weight that counts only where there is no other


def _share_on_axis(axis: str, levels: Levels, moment: ParametersAt, path: tuple[str, ...]) -> np.ndarray:
    """Return each cell's share among the cells that differ from it only on this axis."""
    if isinstance(levels, list):
        return moment.table(1 / len(levels))
    later = list(moment.strata.axes)[list(moment.strata.axes).index(axis) :]
    for name, share in levels.items():
        for line in share if isinstance(share, list) else ():
            for used in {each for conditions in line.where for each in conditions} & {"hiv", *later} - {
                "sex"
            }:
                raise ScenarioError(
                    f"a share can depend on age, sex and what is declared before it, not {used}.", *path, name
                )
    shares = np.array([moment.table(0 if share == REST else share) for share in levels.values()])
    if REST in levels.values():
        shares[[share == REST for share in levels.values()]] = np.maximum(1 - shares.sum(axis=0), 0)
    total = shares.sum(axis=0)
    if not adds_up(worst := total.flat[np.abs(total - 1).argmax()]):
        whom = "" if np.ptp(total) == 0 else " for some people"
        raise ScenarioError(
            f"these shares add up to {worst:g}{whom}, not 1. One of them may be '{REST}'.", *path
        )
    return np.take_along_axis(shares, moment.strata.level[axis][None, None], axis=0)[0] / total


def _shares(spec: Spec, moment: ParametersAt, but: list[str]) -> np.ndarray:
    """Return each cell's share of the uninfected people of its age, sex, and levels on the axes `but`."""
    shares = moment.table(1) * _is_newcomer(spec, moment)
    for axis, (levels, path) in _declared(spec).items():
        if axis not in but:
            shares *= _share_on_axis(axis, levels, moment, path)
    return shares


def _declared(spec: Spec) -> dict[str, tuple[Levels, tuple[str, ...]]]:
    """Return the levels of each axis that has shares, and where they are written."""
    traits = {name: (each, ("traits", name)) for name, each in spec.traits.items()}
    return {"race": (spec.races, ("races",)), "group": (spec.groups, ("groups",)), **traits}


def roster_of(spec: Spec, first: ParametersAt, shares_at: ParametersAt) -> Roster:
    """Return the people of `population.nodes`, with the shares that settle what it leaves blank."""
    shares = {axis: _share_on_axis(axis, each, shares_at, at) for axis, (each, at) in _declared(spec).items()}
    return Roster(spec, shares | {"age": _age_weights(spec, first)})


def axes_that_newcomers_lack(spec: Spec, strata: Strata) -> list[str]:
    """Return the axes of HIV, partners and programmes, on each of which a newcomer has the first level."""
    return ["hiv", *spec.counted.values(), *(axis for axis in strata.axes if axis not in spec.axes)]


def _is_newcomer(spec: Spec, moment: ParametersAt) -> np.ndarray:
    return moment.strata.combined(axes_that_newcomers_lack(spec, moment.strata)) == 0


def _age_weights(spec: Spec, moment: ParametersAt) -> np.ndarray:
    ages, size = spec.population.ages, spec.population.size
    if ages is None:
        by_age = isinstance(size, list) and any("age" in each for line in size for each in line.where)
        ages = (0, AGES - 1) if by_age else _DEFAULT_AGES
    weights = (
        moment.strata.mask(({"age": ages},)).astype(float) if isinstance(ages, tuple) else moment.table(ages)
    )
    if not weights.any():
        raise ScenarioError("nobody has any age. A range goes from young to old.", "population", "ages")
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def people_of(spec: Spec, first: ParametersAt, shares_at: ParametersAt) -> np.ndarray:
    """Return the real people at the start, as they would be with the shares of another moment."""
    if spec.population.nodes is not None:
        return roster_of(spec, first, shares_at).expected(first.strata)
    weights = _shares(spec, shares_at, []) * _age_weights(spec, first)
    return first.spread(spec.population.size, weights, "population", "size")


def _as_if_starting(spec: Spec, first: ParametersAt, moment: ParametersAt) -> np.ndarray:
    try:
        return people_of(spec, first, moment)
    except ScenarioError as error:
        if error.path[0] != "population":
            raise
        return people_of(spec, first, first)  # it counts people whose share has fallen to 0


def entry_mix(spec: Spec, first: ParametersAt, moment: ParametersAt) -> np.ndarray:
    """Return the starting population by stratum, under the shares of this moment. Entrants are like it."""
    return _as_if_starting(spec, first, moment).sum(axis=0)


def arrival_mix(spec: Spec, first: ParametersAt, moment: ParametersAt) -> np.ndarray:
    """Return weights by cell for sharing out a line of arrivals: the starting population's, where it has any.

    Failing that, they are its mix at all ages; and failing that, the scenario's shares.
    """
    people = _as_if_starting(spec, first, moment)
    people = people / people.sum()
    fallback = people.sum(axis=0) + _FAINT * (_shares(spec, moment, []) + _FAINT * _is_newcomer(spec, moment))
    return np.asarray(people + _FAINT * fallback)


def _cumulative(weights: np.ndarray) -> np.ndarray:
    reached = weights.cumsum(axis=-1)
    return reached / reached[..., -1:]


def entry_of(
    entry: Entry, spec: Spec, starting: np.ndarray, scale: float, moment: ParametersAt
) -> parameters.Entry:
    """Return who joins in a step, given the real people of `entry_mix`."""
    mix = moment.table(entry.weights, 1)[entry.age] * starting
    if not mix.any():
        raise ScenarioError("these leave nobody to enter.", "entry", "weights")
    rate, count = moment.per_step(entry.rate or 0), moment.per_step(entry.count or 0)
    if entry.of == "starting":
        rate, count = 0.0, count + rate * starting.sum()
    if spec.half_step_correction:
        rate, count = expm1(rate / 2), count / 2
    return parameters.Entry(count / scale, rate, _cumulative(mix), entry.age, spec.half_step_correction)


def births_of(births: Births, spec: Spec, moment: ParametersAt) -> parameters.Births:
    """Return who gives birth in a step, and to whom."""
    strata, boys = moment.strata, moment.number(births.boys)
    is_female = strata.having(sex="female")
    family_of = strata.combined(list(dict.fromkeys(births.inherit)))
    children = _shares(spec, moment, births.inherit)[0] * np.where(is_female, 1 - boys, boys)
    return parameters.Births(
        chance=moment.table_up_to(1, births.fertility, "births", "fertility")
        * is_female
        / moment.steps_per_year,
        children=_cumulative(children * (family_of == np.arange(family_of.max() + 1)[:, None])),
        family_of=family_of,
        mother_to_child=moment.table_up_to(
            1, spec.transmission.mother_to_child, "transmission", "mother_to_child"
        ),
    )
