"""What a layer asks of each cell: a degree or a rate, a limit, and the shares with so many partners."""

from collections.abc import Mapping

import numpy as np

from hivmix.rulebook.degrees import Cap, Request
from hivmix.rulebook.effects import Effects
from hivmix.rulebook.moment import ParametersAt
from hivmix.scenario.layers import NO_LIMIT, GraphLayer, LastingLayer, Layer, OneOffLayer
from hivmix.scenario.structure import PartnerCap
from hivmix.scenario.values import LARGEST, ScenarioError, adds_up

_MOST_ACTS_A_YEAR = 100_000


def request_of(
    layer: Layer, inside: np.ndarray, moment: ParametersAt, programmes: Mapping[str, Effects]
) -> Request:
    """Return a layer's request, under the programmes that reshape it. A one-off `degree` is acts a step."""
    line, shares = np.full(inside.shape, -1), []
    if isinstance(layer, OneOffLayer):
        most = _MOST_ACTS_A_YEAR if layer.beta is None else LARGEST
        rate = moment.table_up_to(most, layer.rate, "rate")
        degree, limit = rate / moment.steps_per_year, moment.table(0)
    elif isinstance(layer, GraphLayer):
        degree, limit = moment.table(0), moment.table(NO_LIMIT)
    else:
        for index, each in enumerate(layer.degree_shares):
            line[moment.strata.mask(each.where) & inside] = index
            shares.append(np.array([moment.number(share) for share in each.value]))
            if not adds_up(total := shares[-1].sum()):
                raise ScenarioError(f"these shares add up to {total:g}, not 1.", "degree_shares")
            shares[-1] /= total
        degree, limit = _degree_and_limit(layer, moment, inside, line, shares)
    for axis, effects in programmes.items():
        covered = moment.strata.level[axis] == 1
        degree[:, covered] *= effects.partners
        if effects.max_partners is not None:
            limit[:, covered] = limit[:, covered].clip(max=effects.max_partners)
    return Request(degree * inside, limit * inside, line, shares)


def _degree_and_limit(
    layer: LastingLayer, moment: ParametersAt, inside: np.ndarray, line: np.ndarray, shares: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    limit = moment.table(layer.max_partners, NO_LIMIT).clip(max=NO_LIMIT) // 1
    if layer.degree is None:
        degree = np.array([*(each @ np.arange(len(each)) for each in shares), 0])[line]
    else:
        degree = moment.table(layer.degree)
    if (beyond := inside & (degree > limit) & (limit > 0)).any():
        message = f"a mean of {degree[beyond][0]:g} is above max_partners, {limit[beyond][0]:g}."
        raise ScenarioError(message, "degree_shares" if layer.degree is None else "degree")
    return degree, limit


def cap_of(cap: PartnerCap, moment: ParametersAt) -> Cap:
    """Return a cap over several layers."""
    return Cap(cap.layers, moment.table(cap.most, NO_LIMIT).clip(max=NO_LIMIT) // 1)
