"""A layer's mixing rules, as classes of people and the links between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hivmix.agents.parameters import LINK, Mixing
from hivmix.agents.people import AGES, DIAGNOSED
from hivmix.rulebook.bands import bands_of, profile_by_age
from hivmix.rulebook.degrees import Distribution, Request
from hivmix.rulebook.effects import BIRTH, Effects
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.partner_weights import weights_of
from hivmix.rulebook.strata import Strata, numbered
from hivmix.scenario.layers import GraphLayer, LastingLayer, Layer, OneOffLayer, is_matrix
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import PARTNERS, ScenarioError, adds_up, selector

_MOST_LINKS = 2_000_000


def sides_of(layer: Layer, strata: Strata) -> np.ndarray:
    """Return who can be on each side of each kind of couple, as [pair, side, cell]."""
    if isinstance(layer, GraphLayer):
        return np.ones((1, 2, AGES, strata.size), bool)
    sides = [[strata.mask(side) for side in pair.sides] for pair in layer.couples.values()]
    return np.array(sides) & strata.mask(layer.where)


def roles_in(route: str, spec: Spec, strata: Strata) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells whose people could pass HIV on by a route, and those who could get it."""
    if route == BIRTH:
        return strata.mask(({"sex": ("female",)},)) & bool(spec.births), strata.mask(({"age": (0, 0)},))
    if route in spec.outside:
        return np.zeros((AGES, strata.size), bool), strata.mask(spec.outside[route].where)
    layer = spec.layers[route]
    first, second = np.logical_or.reduce(sides_of(layer, strata))
    return (first, second) if getattr(layer, "one_way", False) else (first | second, first | second)


def _reserved_shares(axis: str, preference: Any, moment: ParametersAt) -> np.ndarray:
    """Return the share of each level's contacts that is kept for each level."""
    names = moment.strata.axes[axis]
    if not is_matrix(preference):
        return moment.number(preference) * np.eye(len(names))
    shares = np.zeros((len(names), len(names)))
    for own, row in preference.items():
        wanted = np.array([moment.number(row.get(other, 0)) for other in names])
        if not adds_up(wanted.sum()):
            raise ScenarioError(f"these shares add up to {wanted.sum():g}, not 1.", "mixing", axis, own)
        shares[names.index(own)] = wanted / wanted.sum()
    return shares


def _refusals(
    layer: Layer, moment: ParametersAt, programmes: Mapping[str, Effects]
) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """Return who avoids whom, as masks of cells, and how much."""
    strata = moment.strata
    refusals = [
        (strata.mask(each.by), strata.mask(each.who), moment.number(each.share))
        for each in getattr(layer, "avoid", ())
    ]
    knows = np.broadcast_to(strata.level["hiv"] >= DIAGNOSED, (AGES, strata.size))
    for axis, effects in programmes.items():
        covered = strata.mask(({axis: ("yes",)},))
        refusals.append((covered, strata.mask(selector(effects.avoid, strata.axes)), effects.avoidance))
        refusals += [(covered & own, ~own, effects.serosorting) for own in (knows, ~knows)]
    return [refusal for refusal in refusals if refusal[2] > 0]


def _pairings(layer: Layer, moment: ParametersAt, fits: np.ndarray) -> np.ndarray:
    """Return a link for each two classes that can pair, given `fits` by class."""
    if fits.sum(axis=2).prod(axis=1).sum() > _MOST_LINKS:
        raise ScenarioError(
            f"people sort into {fits.shape[2]:,} classes here, which is too many to match.", "mixing"
        )
    parts = []
    for index, ((name, pair), gap) in enumerate(zip(layer.couples.items(), layer.age_gaps, strict=True)):
        first, second = np.nonzero(np.outer(*fits[index]))
        links = np.zeros(len(first), LINK)
        links["first"], links["second"], links["pair"], links["unavoided"] = first, second, index, 1
        is_listed_twice = pair.between is None and not getattr(layer, "one_way", False)
        links["weight"] = moment.number(pair.weight) / (2 if is_listed_twice else 1)
        links["gap_mean"], links["gap_sd"] = (
            (moment.number(gap.mean), moment.number(gap.sd)) if gap else (0, -1)
        )
        if pair.among is not None and links["gap_mean"].any():
            message = (
                "partners among one set of people have a mean age gap of 0. Use 'between' for two sides."
            )
            raise ScenarioError(message, *(layer.path_of(name) if pair.age_gap else ()), "age_gap", "mean")
        parts.append(links)
    return np.concatenate(parts, dtype=LINK)


def _names_ages(layer: Layer) -> bool:
    given = (
        getattr(layer, "rate", None) or getattr(layer, "degree", None) or getattr(layer, "degree_shares", 0)
    )
    return isinstance(given, list) and any("age" in each for line in given for each in line.where)


def mixing_of(
    name: str,
    layer: Layer,
    fits: np.ndarray,
    request: Request,
    distribution: Distribution | None,
    moment: ParametersAt,
    programmes: Mapping[str, Effects],
) -> Mixing:
    """Return a layer's mixing, under the programmes that reshape it, which are given by their axes."""
    strata, inside = moment.strata, np.asarray(fits.any(axis=(0, 1)))
    weights = weights_of(layer, fits, moment)
    preferences = {
        axis: _reserved_shares(axis, given, moment) for axis, given in getattr(layer, "mixing", {}).items()
    }
    refusals = _refusals(layer, moment, programmes)
    own_gaps = {axis: effects.age_gap for axis, effects in programmes.items() if effects.age_gap}

    telling = [*fits.reshape(-1, *inside.shape), *(mask for *masks, _ in refusals for mask in masks)]
    telling += [weights.first, weights.second, *(strata.level[axis] for axis in [*preferences, *own_gaps])]
    if isinstance(layer, LastingLayer):
        # Within a class, one band's surplus is set against another's need. Only age may share in that.
        later = distribution.layers[distribution.layers.index(name) :] if distribution else ()
        alone = strata.moved({each + PARTNERS: "0" for each in later})
        telling.append(profile_by_age(np.minimum(request.degree, request.limit))[alone])
    class_of, example = numbered(telling, inside)
    if distribution and any(strata.varies(table, name + PARTNERS) for table in (class_of, *request[:3])):
        raise ScenarioError(
            f"who pairs here cannot depend on {name}{PARTNERS}. Use degree_shares to set those."
        )
    bands = bands_of(name, class_of, request, distribution, strata, by_age=_names_ages(layer))
    is_class = np.arange(len(example[0])) > 0

    links = _pairings(layer, moment, fits[:, :, example[0], example[1]] & is_class)
    first, second = links["first"], links["second"]
    readiness = weights.on_links(links, example, layer)
    links["weight"] *= readiness
    one_way = isinstance(layer, OneOffLayer) and layer.one_way
    for by, who, share in refusals:
        refuses = np.outer(by[example], who[example])
        links["unavoided"][(refuses if one_way else refuses | refuses.T)[second, first]] *= 1 - share
    has_sides = np.array([pair.among is None for pair in layer.couples.values()])[links["pair"]]
    for axis, (mean, sd) in own_gaps.items():
        covered = strata.level[axis][example[1]] == 1
        either = covered[first] | covered[second]
        links["gap_mean"][either], links["gap_sd"][either] = mean * has_sides[either], sd

    levels = np.zeros((len(preferences), len(is_class)), np.int32)
    reserved = np.zeros((len(preferences), *[max(map(len, preferences.values()), default=0)] * 2))
    is_open = readiness > 0
    for trait, (axis, shares) in enumerate(preferences.items()):
        levels[trait] = strata.level[axis][example[1]]
        reserved[trait, : len(shares), : len(shares)] = shares
        if (shares.diagonal() == 1).all():  # closed, so most links can go
            is_open &= levels[trait][first] == levels[trait][second]
    return Mixing(
        **bands._asdict(),
        links=links[is_open],
        levels=levels,
        reserved=reserved,
        one_way=one_way,
        per_person=isinstance(layer, LastingLayer) and layer.degree_over == "everyone",
        gap_gives_way=any(gap.gives_way for gap in layer.age_gaps if gap),
    )
