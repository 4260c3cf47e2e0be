"""A layer's rules as tables: who takes part, how much, and what each two classes of people do together."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.cells import DIAGNOSED, Cells, ratio
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.files.network_tables import rows_of
from hivmix.model.spells import spells_of
from hivmix.rulebook.couples import by_couple
from hivmix.rulebook.mixing import sides_of
from hivmix.rulebook.partner_weights import weights_of
from hivmix.scenario.disease import RiskByRole
from hivmix.scenario.layers import (
    NO_LIMIT,
    GraphLayer,
    LastingLayer,
    Layer,
    OneOffLayer,
    Protection,
    is_matrix,
)
from hivmix.scenario.pairs import Pair
from hivmix.scenario.values import selector

_MOST_PARTNERS = 40  # that dilution counts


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
    wanted, limit, excess = _request(name, layer, cells, people)
    if assumed.equal_activity:
        wanted = _levelled(wanted * inside, people, cells)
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
    conduct = _Conduct(name, layer, cells, programmes, wanted * excess)

    features = [
        *chain(*sides),
        *levels,
        *(mask for *masks, _ in refusals for mask in masks),
        *conduct.features,
    ]
    classes = _Classes([*features, first_type, second_type, length_type], inside)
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


class _Classes:
    """The sets of cells that are alike in every feature. All those outside the layer are one."""

    def __init__(self, features: list[np.ndarray], inside: np.ndarray) -> None:
        self._shape, code = inside.shape, inside.ravel().astype(np.int64)
        for feature in features:
            values, digits = np.unique(np.broadcast_to(feature, inside.shape) * inside, return_inverse=True)
            _, self._example, code = np.unique(code * len(values) + digits.ravel(), True, True)
        self.class_of, self.count = code.reshape(inside.shape), len(self._example)

    def of(self, table: np.ndarray) -> np.ndarray:
        """Return by class a table that is the same within each."""
        return np.broadcast_to(table, self._shape)[np.unravel_index(self._example, self._shape)]


def _request(name: str, layer: Layer, cells: Cells, people: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return what each cell wants, its limit, and its `excess`, which for n places is (n - 1) / n."""
    if isinstance(layer, OneOffLayer):
        return cells.values(layer.rate), cells.values(np.inf), cells.values(1)
    if isinstance(layer, GraphLayer):
        ends, pairs_of_ends, _ = _graph(name, layer.edges, layer.weighted)
        is_all = cells.spec.agents == "all" or cells.spec.population.nodes is not None
        agents = people.sum() if is_all else int(cells.spec.agents)
        return (
            cells.values(ends / agents),
            cells.values(NO_LIMIT),
            cells.values(pairs_of_ends * agents / (ends**2 or 1)),
        )
    limit = cells.labels(cells.moment.table(layer.max_partners, NO_LIMIT)) // 1
    mean, pairs, is_listed = np.zeros((3, len(cells.moment.table(0)), cells.strata.size))
    for line in layer.degree_shares:
        shares, chosen = (
            np.array([cells.number(share) for share in line.value]),
            cells.strata.mask(line.where),
        )
        counts = np.arange(len(shares))
        mean[chosen], pairs[chosen], is_listed[chosen] = shares @ counts, shares @ (counts * (counts - 1)), 1
    mean, pairs = cells.table(mean), cells.table(pairs)
    excess = np.where(cells.table(is_listed) > 0, ratio(pairs, mean**2), ratio(limit - 1, limit))
    return mean if layer.degree is None else cells.values(layer.degree), limit, excess


@lru_cache(maxsize=8)
def _graph(name: str, edges: str, weighted: bool) -> tuple[int, int, float]:
    """Return the sums of k and of k (k - 1) over a graph's degrees, and its mean weight."""
    spells = spells_of(rows_of(edges), name, GraphLayer.model_construct(weighted=weighted, dated=False))
    weights = {frozenset(ends): terms[0] for ends, terms in zip(*spells, strict=True)}
    degrees = Counter(chain(*weights)).values()
    return sum(degrees), sum(k * (k - 1) for k in degrees), float(np.mean([*weights.values()] or 1))


def _levelled(wanted: np.ndarray, people: np.ndarray, cells: Cells) -> np.ndarray:
    """Give everyone who takes part the mean of their sex, but keep what HIV does to it."""
    taking_part, sex = people * (wanted[0] > 0), cells.levels["sex"]
    total, count = (
        np.bincount(sex, each.sum(axis=0), 2)[sex] for each in (taking_part * wanted[0], taking_part)
    )
    return np.where((wanted[0] > 0) & (count > 0), ratio(wanted, wanted[0]) * ratio(total, count), wanted)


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
    knows = (np.arange(4) >= DIAGNOSED)[:, None, None]
    for effects, covered in () if isinstance(layer, GraphLayer) else programmes.acting(name):
        if effects.avoidance:
            yield covered, cells.mask(selector(effects.avoid, cells.strata.axes)), effects.avoidance
        if effects.serosorting:
            yield from ((covered & own, ~own, effects.serosorting) for own in (knows, ~knows))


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
        by_role *= _graph("", layer.edges, layer.weighted)[2]
    by_role = assumed.risk * (by_role if pair.between else np.full(2, by_role.mean()))
    is_symmetric = pair.between is None and not getattr(layer, "one_way", False)
    readiness = (readiness + readiness.T) / 4 if is_symmetric else readiness  # each two are listed twice
    weight = number(pair.weight)
    age_gap = (number(gap.mean), number(gap.sd)) if gap and not assumed.random_mixing else None
    weight = min(weight, 1.0) if assumed.random_mixing else weight
    return Couple(
        sides, weight * np.outer(*sides) * readiness, is_symmetric, (by_role[0], by_role[1]), age_gap
    )


class _Conduct:
    """What two people's habits and programmes do to the risk of their acts, on average."""

    def __init__(
        self, name: str, layer: Layer, cells: Cells, programmes: Programmes, others: np.ndarray
    ) -> None:
        self._layer, self._cells = layer, cells
        self._protection = given = layer.protection or Protection.model_construct()
        self._habits = [cells.values(each) for each in (given.always, given.never, given.use)]
        knows = (np.arange(4) >= DIAGNOSED)[:, None, None]
        self._tells = cells.values(layer.disclosure.new_partners if layer.disclosure else 0) * knows
        self._either = [(each.risk, covered) for each, covered in programmes.acting(name) if each.risk != 1]
        compensation = (
            cells.spec.prep
            and layer.route == programmes.compensated_route
            and cells.spec.prep.risk_compensation
        )
        self._use_on_prep = cells.number(compensation.protection) if compensation else 1.0
        self._on_prep = programmes.provided_with("prep") & (self._use_on_prep != 1)
        self._others = [np.zeros(1)] * 2  # the mean other partners of someone in a couple, here and elsewhere
        if dilution := getattr(layer, "dilution", None):
            elsewhere = [cells.spec.layers[each] for each in dilution.layers if each != name]
            degrees = [
                _request("", each, cells, np.ones(1))[0] * cells.mask(each.where)
                for each in elsewhere
                if isinstance(each, LastingLayer)
            ]
            self._others = [others * (name in (dilution.layers or [name])), sum(degrees, np.zeros(1))]
        self.features = [
            *self._habits,
            self._tells,
            self._on_prep,
            *self._others,
            *(each for _, each in self._either),
        ]

    def between(self, classes: _Classes) -> np.ndarray:
        """Return the factor by [class exposed, class of the source]."""
        number, told = self._cells.number, self._layer.disclosure
        always, never, use = map(classes.of, self._habits)
        on_prep = np.logical_or.outer(*[classes.of(self._on_prep)] * 2)

        def unprotected(use: np.ndarray) -> np.ndarray:
            protected = self._protected(always, never, use) * np.where(on_prep, self._use_on_prep, 1)
            return 1 - protected * number(self._protection.efficacy)

        factor = unprotected(use)
        if told:
            once_told = unprotected(use if told.use is None else np.full(use.shape, number(told.use)))
            factor += classes.of(self._tells) * (number(told.acts) * once_told - factor)
        for risk, covered in self._either:
            factor *= np.where(np.logical_or.outer(*[classes.of(covered)] * 2), risk, 1)
        if dilution := getattr(self._layer, "dilution", None):  # by the busier partner, with Poisson degrees
            at_most = stats.poisson.cdf(
                np.arange(_MOST_PARTNERS), classes.of(self._others[0] + self._others[1])[:, None]
            )
            chances = np.diff(at_most[:, None] * at_most, prepend=0)
            factor *= chances @ np.arange(1.0, _MOST_PARTNERS + 1) ** -number(dilution.power)
        return factor

    def _protected(self, always: np.ndarray, never: np.ndarray, use: np.ndarray) -> np.ndarray:
        """Return the share of a couple's acts that are protected. The more careful partner decides."""
        higher = np.maximum.outer(use, use)
        if self._protection.habit_of == "couple":
            certain = np.maximum.outer(always, always)
            return certain + np.maximum(1 - certain - np.minimum.outer(never, never), 0) * higher
        usual = np.maximum(1 - always - never, 0)
        alone = np.outer(usual * use, never)
        return 1 - np.outer(1 - always, 1 - always) + np.outer(usual, usual) * higher + alone + alone.T
