"""How many partners or contacts a layer asks of each cell."""

from collections import Counter
from functools import lru_cache
from itertools import chain

import numpy as np

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.plumley.grid import ratio
from hivmix.files.network_tables import rows_of
from hivmix.model.spells import spells_of
from hivmix.scenario.layers import (
    NO_LIMIT,
    GraphLayer,
    Layer,
    OneOffLayer,
)


def request_of(name: str, layer: Layer, cells: Cells, people: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return what each cell wants, its limit, and its `excess`, which for n places is (n - 1) / n."""
    if isinstance(layer, OneOffLayer):
        return cells.values(layer.rate), cells.values(np.inf), cells.values(1)
    if isinstance(layer, GraphLayer):
        ends, pairs_of_ends, _ = graph_of(name, layer.edges, layer.weighted)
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
def graph_of(name: str, edges: str, weighted: bool) -> tuple[int, int, float]:
    """Return the sums of k and of k (k - 1) over a graph's degrees, and its mean weight."""
    spells = spells_of(rows_of(edges), name, GraphLayer.model_construct(weighted=weighted, dated=False))
    weights = {frozenset(ends): terms[0] for ends, terms in zip(*spells, strict=True)}
    degrees = Counter(chain(*weights)).values()
    return sum(degrees), sum(k * (k - 1) for k in degrees), float(np.mean([*weights.values()] or 1))


def levelled(wanted: np.ndarray, people: np.ndarray, cells: Cells) -> np.ndarray:
    """Give everyone who takes part the mean of their sex, but keep what HIV does to it."""
    taking_part, sex = people * (wanted[0] > 0), cells.levels["sex"]
    total, count = (
        np.bincount(sex, each.sum(axis=0), 2)[sex] for each in (taking_part * wanted[0], taking_part)
    )
    return np.where((wanted[0] > 0) & (count > 0), ratio(wanted, wanted[0]) * ratio(total, count), wanted)
