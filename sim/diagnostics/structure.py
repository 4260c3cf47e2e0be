"""Components, clustering and assortativity, by networkx."""

from collections.abc import Iterator
from math import nan

import networkx as nx
import numpy as np
import pandas as pd

_SAMPLE = 10_000  # people for clustering, and partnerships for assortativity


def structure(partnerships: pd.DataFrame, people: pd.DataFrame, seed: int) -> Iterator[tuple[str, float]]:
    """Give the figures of the graph that these partnerships make. `people` is indexed by identifier."""
    ids, ends = np.unique(partnerships[["a", "b"]].to_numpy().ravel(), return_inverse=True)
    ends = np.sort(ends.reshape(-1, 2), axis=1)
    couples = np.column_stack(np.divmod(np.unique(ends[:, 0] * len(ids) + ends[:, 1]), len(ids)))
    if not len(couples):
        return
    degree, rng = np.bincount(couples.ravel()), np.random.default_rng(seed)

    # Most partnerships are lone couples. Counting those apart keeps the graph small.
    is_lone = (degree[couples] == 1).all(axis=1)
    graph = nx.from_edgelist(couples[~is_lone].tolist())
    sizes = np.concatenate([list(map(len, nx.connected_components(graph))), np.full(is_lone.sum(), 2)])
    yield "components", len(sizes)
    yield "mean_component", sizes.mean()
    yield "largest_component", sizes.max()
    yield "share_in_largest_component", sizes.max() / len(ids)

    centres = rng.permutation(np.flatnonzero(degree > 1))[:_SAMPLE].tolist()
    yield "clustering", nx.average_clustering(graph, centres) if centres else nan

    chosen = couples[rng.permutation(len(couples))[:_SAMPLE]]
    sample, members = nx.from_edgelist(chosen.tolist()), np.unique(chosen)
    traits = people.loc[ids[members]].assign(degree=degree[members]).set_axis(members)
    for trait, values in traits.items():
        if values.nunique() > 1:
            nx.set_node_attributes(sample, values.to_dict(), trait)
            by_number = values.dtype.kind == "i"
            measure = (
                nx.numeric_assortativity_coefficient if by_number else nx.attribute_assortativity_coefficient
            )
            yield f"assortativity_{trait}", measure(sample, trait)
