"""A layer's rules as tables: who takes part, how much, and what each two classes of people do together."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.cells import KNOWS, Cells
from hivmix.aggregate.equations.classes import Classes
from hivmix.aggregate.equations.conduct import Conduct
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.requests import graph_of, levelled, request_of
from hivmix.aggregate.plumley.grid import ratio
from hivmix.rulebook.couples import by_couple
from hivmix.rulebook.mixing import sides_of
from hivmix.rulebook.partner_weights import weights_of
from hivmix.scenario.disease import RiskByRole
from hivmix.scenario.layers import (
    NO_LIMIT,
    GraphLayer,
    Layer,
    OneOffLayer,
    is_matrix,
)
from hivmix.scenario.pairs import Pair
from hivmix.scenario.values import selector


class Couple(NamedTuple):
    """A kind of couple. Its matrices are by [class on the first side, class on the second]."""

    sides: tuple[np.ndarray, ...]  # the classes that can be on each
    weight: np.ndarray  # how readily they form
    is_symmetric: bool  # both partners come from one set of people, and take either role
    risks: tuple[float, float]  # to the second and to the first: in one contact, or in a year together
    age_gap: tuple[float, float] | None


@dataclass
class Rules:
    """A layer at one time. People of one *class* are alike to its rules, though not in how many they seek.

    Tables are by [status, row, kind], and matrices by [class exposed, class of the source].
    """

    inside: np.ndarray
    wanted: np.ndarray  # partners at a time, or contacts a year
    limit: np.ndarray
    excess: np.ndarray  # the mean other partners of someone's partner, over the mean degree
    class_of: np.ndarray
    couples: list[Couple]
    preferences: list[tuple[np.ndarray, np.ndarray]]  # each class's level, and the shares kept for each level
    unavoided: np.ndarray
    conduct: np.ndarray  # the factor on risk from protection, disclosure, dilution and programmes
    dissolution: np.ndarray
    susceptibility: np.ndarray
    infectiousness: np.ndarray  # from programmes


def rules_of(
    name: str, cells: Cells, programmes: Programmes, people: np.ndarray, assumed: Assumptions
) -> Rules:
    """Return a layer's present rules. `people` are those at the start, by [row, kind]."""
    layer, spec = cells.spec.layers[name], cells.spec
    sides = [
        [cells.mask(side) & cells.mask(layer.where) for side in pair.sides] for pair in layer.couples.values()
    ]
    inside = np.any(sides, axis=(0, 1))
    wanted, limit, excess = request_of(name, layer, cells, people)
    if assumed.equal_activity:
        wanted = levelled(wanted * inside, people, cells)
    for effects, covered in programmes.acting(name):
        wanted = wanted * np.where(covered & (not isinstance(layer, GraphLayer)), effects.partners, 1)
        if effects.max_partners is not None and not isinstance(layer, OneOffLayer):
            limit = np.where(covered, np.minimum(limit, effects.max_partners), limit)
            excess = np.minimum(excess, np.where(limit < NO_LIMIT, ratio(limit - 1, limit), np.inf))
    wanted = wanted * inside * (limit > 0)

    mixing = {} if assumed.random_mixing else getattr(layer, "mixing", {})
    levels = [np.arange(4)[:, None, None] if axis == "hiv" else _levels(axis, cells) for axis in mixing]
    refusals = list(_refusals(name, layer, cells, programmes))
    first_type, second_type, readiness = _partner_weights(layer, cells, assumed)
    lengths, years = by_couple(getattr(layer, "duration", np.inf), cells.moment, np.inf)
    length_type = cells.labels(lengths.type_of)
    conduct = Conduct(name, layer, cells, programmes, wanted * excess)

    features = [
        *chain(*sides),
        *levels,
        *(mask for *masks, _ in refusals for mask in masks),
        *conduct.features,
    ]
    classes = Classes([*features, first_type, second_type, length_type], inside)
    unavoided = np.ones((classes.count,) * 2)
    for by, who, share in refusals:
        refuses = np.outer(classes.of(by), classes.of(who))
        unavoided[refuses if getattr(layer, "one_way", False) else refuses | refuses.T] *= 1 - share
    readiness = readiness[np.ix_(classes.of(first_type), classes.of(second_type))]
    return Rules(
        inside=inside,
        wanted=wanted,
        limit=limit,
        excess=excess,
        class_of=classes.class_of,
        couples=[
            _couple(layer, pair, gap, tuple(map(classes.of, fits)), readiness, cells, assumed)
            for pair, gap, fits in zip(layer.couples.values(), layer.age_gaps, sides, strict=True)
        ],
        preferences=[
            (classes.of(level), _reserved(axis, mixing[axis], cells))
            for axis, level in zip(mixing, levels, strict=True)
        ],
        unavoided=unavoided,
        conduct=conduct.between(classes),
        dissolution=1 / years[lengths.kind_of[np.ix_(*[classes.of(length_type)] * 2)]],
        susceptibility=(
            cells.values(spec.transmission.susceptibility, 1) * programmes.factor("susceptibility", name)
        )[0],
        infectiousness=programmes.factor("infectiousness", name),
    )


def _levels(axis: str, cells: Cells) -> np.ndarray:
    return cells.labels(np.broadcast_to(cells.strata.level[axis], cells.moment.table(0).shape))


def _reserved(axis: str, preference: Any, cells: Cells) -> np.ndarray:
    names = cells.strata.axes[axis]
    if not is_matrix(preference):
        return cells.number(preference) * np.eye(len(names))
    shares = np.array(
        [[cells.number(preference.get(own, {}).get(other, 0)) for other in names] for own in names]
    )
    return ratio(shares, shares.sum(axis=1, keepdims=True))


def _refusals(
    name: str, layer: Layer, cells: Cells, programmes: Programmes
) -> Iterator[tuple[Any, Any, float]]:
    """Give who avoids whom, and how much."""
    for each in getattr(layer, "avoid", ()):
        yield cells.mask(each.by), cells.mask(each.who), cells.number(each.share)
    for effects, covered in () if isinstance(layer, GraphLayer) else programmes.acting(name):
        if effects.avoidance:
            yield covered, cells.mask(selector(effects.avoid, cells.strata.axes)), effects.avoidance
        if effects.serosorting:
            yield from ((covered & own, ~own, effects.serosorting) for own in (KNOWS, ~KNOWS))


def _partner_weights(layer: Layer, cells: Cells, assumed: Assumptions) -> tuple[np.ndarray, ...]:
    if assumed.random_mixing or getattr(layer, "partner_weights", 1) == 1:
        return np.zeros(1, int), np.zeros(1, int), np.ones((1, 1))
    first, second, table = weights_of(layer, sides_of(layer, cells.strata), cells.moment)
    return cells.labels(first), cells.labels(second), table


def _couple(
    layer: Layer,
    pair: Pair,
    gap: Any,
    sides: tuple[np.ndarray, ...],
    readiness: np.ndarray,
    cells: Cells,
    assumed: Assumptions,
) -> Couple:
    number, per_act = cells.number, cells.spec.transmission.per_act
    acts = {kind: number(count) for kind, count in (layer.acts if pair.acts is None else pair.acts).items()}
    by_role = np.zeros(2)
    for kind, count in acts.items():
        risk = per_act[kind]
        roles = (risk.receptive, risk.insertive) if isinstance(risk, RiskByRole) else (risk, risk)
        by_role += count * np.array([number(each) for each in roles])
    if isinstance(layer, OneOffLayer):
        by_role *= number(layer.acts_per_contact or 1) / sum(acts.values())
    elif isinstance(layer, GraphLayer):
        by_role *= graph_of("", layer.edges, layer.weighted)[2]
    by_role = assumed.risk * (by_role if pair.between else np.full(2, by_role.mean()))
    is_symmetric = pair.between is None and not getattr(layer, "one_way", False)
    readiness = (readiness + readiness.T) / 4 if is_symmetric else readiness  # each two are listed twice
    weight = number(pair.weight)
    age_gap = (number(gap.mean), number(gap.sd)) if gap and not assumed.random_mixing else None
    weight = min(weight, 1.0) if assumed.random_mixing else weight
    return Couple(
        sides, weight * np.outer(*sides) * readiness, is_symmetric, (by_role[0], by_role[1]), age_gap
    )
