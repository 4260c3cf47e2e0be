"""Sorting a layer's people into bands, each with the partnerships or acts that it wants."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivmix.agents.people import AGES
from hivmix.rulebook.degrees import Distribution, Request
from hivmix.rulebook.demand import ratio
from hivmix.rulebook.strata import Strata, numbered
from hivmix.scenario.values import PARTNERS, ScenarioError

_MOST_BANDS = 65_000
_MOST_BANDS_BY_AGE = 10_000  # each has a count for every tick of birth


class Bands(NamedTuple):
    """The fields of `Mixing` that are about bands."""

    band_of: np.ndarray
    class_of: np.ndarray
    wanted: np.ndarray
    part: np.ndarray
    most_partners: np.ndarray
    places: np.ndarray
    family: int
    rungs: int


def profile_by_age(table: np.ndarray) -> np.ndarray:
    """Return a number for each stratum, the same for those that are alike at every age."""
    return pd.factorize(np.array([ages.tobytes() for ages in table.T], object))[0]


def bands_of(
    name: str,
    class_of: np.ndarray,
    request: Request,
    distribution: Distribution | None,
    strata: Strata,
    *,
    by_age: bool,
) -> Bands:
    """Return a layer's bands, given each cell's class. With `by_age`, degree is held at every age."""
    inside, limit = class_of > 0, request.limit
    differences, features = [request.degree], [class_of, strata.combined(["group", "sex"])]
    within: list[str] = []  # the axes on which a family's bands differ
    if distribution:
        # Earlier layers have formed already, so rules that depend on them can go by the people as they are.
        for index, axis in enumerate(each + PARTNERS for each in distribution.layers):
            tables = (class_of, *request[:3]) if index < distribution.layers.index(name) else (class_of,)
            is_given = any(strata.varies(table, axis) for table in tables)
            features += [strata.level[axis]] * is_given
            within += [axis] * (not is_given)
        within.sort(key=lambda axis: axis == name + PARTNERS)
        limit, kinds = distribution.limit, np.ma.masked_array(distribution.kind, ~inside)
        by_age = by_age or bool(np.ma.ptp(kinds, axis=0).filled(0).any())
        differences = [distribution.kind]
    # A band has one limit, so ages whose limits differ at any number of partners go in different bands.
    for levels in product(*(range(len(strata.axes[axis])) for axis in within)):
        features.append(
            limit[:, strata.with_levels(np.arange(strata.size), dict(zip(within, levels, strict=True)))]
        )
    family_of, _ = numbered(
        [*features, *(map(profile_by_age, differences) if by_age else differences)], inside
    )
    place = strata.combined(within)
    family, rungs = int(place.max()) + 1, len(strata.axes[within[-1]]) if within else 1
    bands, most = int(family_of.max()) * family + 1, _MOST_BANDS_BY_AGE if by_age else _MOST_BANDS
    if bands > most:
        raise ScenarioError(
            f"people want or allow more than {most:,} different things here. Use fewer lines."
        )
    band_of = (inside * ((family_of - 1) * family + place + 1)).astype(np.int32)

    columns = AGES if by_age else 1
    last_cell = np.full((bands, columns), -1)
    last_cell[band_of, np.arange(columns)[:, None]] = np.arange(band_of.size).reshape(band_of.shape)
    last_cell[0] = -1

    def by_band(table: np.ndarray, columns: int = 1) -> np.ndarray:
        cells = last_cell if columns > 1 else last_cell.max(axis=1, keepdims=True)
        return np.where(cells >= 0, table.take(cells), 0)

    wanted, most_partners = by_band(request.degree, columns), by_band(limit.astype(np.int32)).ravel()
    part, places = np.ones(wanted.shape), most_partners
    if distribution:
        share, ends = (by_band(each, columns) for each in (distribution.share, distribution.ends))
        of_family = share[1:].reshape(-1, family, columns).sum(axis=1).repeat(family, axis=0)
        part[1:] = ratio(ends[1:], of_family * by_band(distribution.request.degree, columns)[1:], 0)
        places = np.where(np.arange(bands) % rungs == 0, most_partners, most_partners.clip(max=1))
    return Bands(band_of, by_band(class_of).ravel(), wanted, part, most_partners, places, family, rungs)
