"""Laying a user's own graph on the population."""

import csv
import io
from collections import defaultdict
from functools import reduce
from itertools import chain
from operator import and_

import numpy as np

from hivmix.agents.chance import uniforms
from hivmix.agents.engine import Engine
from hivmix.agents.sampling import everyone_in
from hivmix.rulebook.strata import Strata
from hivmix.scenario.layers import NO_LIMIT, GraphLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

Kind = tuple[int, ...]  # the lines of a layer's `nodes` that a node must fit


def place_graphs(engine: Engine, spec: Spec, strata: Strata) -> dict[str, dict[str, int]]:
    """Make each node a random person and each edge a partnership. Returns each layer's people by node."""
    placed = {}
    for network in engine.networks:
        name = network.layer.name
        if isinstance(layer := spec.layers[name], GraphLayer):
            edges = _edges(layer, name)
            placed[name] = people = _people_for(layer, name, edges, engine, strata)
            a, b = np.array([[people[node] for node in edge] for edge in edges], np.int64).reshape(-1, 2).T
            if len(a) and np.bincount(np.concatenate([a, b])).max() > NO_LIMIT:
                raise ScenarioError(f"a node has more than {NO_LIMIT:,} neighbours.", "layers", name, "edges")
            network.join(a, b, engine.now)
            engine.disturbed = True
    return placed


def _rows(text: str, *path: str | int) -> list[list[str]]:
    try:
        rows = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True)
        return [[node.strip() for node in row] for row in rows if row]
    except csv.Error:
        raise ScenarioError("a quotation mark is never closed, or a name is far too long.", *path) from None


def _edges(layer: GraphLayer, name: str) -> list[tuple[str, str]]:
    """Return each pair once, whichever way round and however often it is listed."""
    edges: dict[tuple[str, str], None] = {}
    for number, nodes in enumerate(_rows(layer.edges, "layers", name, "edges"), 1):
        if len(nodes) != 2 or nodes[0] == nodes[1] or not all(nodes):
            message = f"edge {number} must join two different nodes, not {str(nodes)[:80]}."
            raise ScenarioError(message, "layers", name, "edges")
        edges[min(nodes), max(nodes)] = None
    return list(edges)


def _nodes_by_kind(layer: GraphLayer, name: str, edges: list[tuple[str, str]]) -> dict[Kind, list[str]]:
    """Group the nodes by the lines of `nodes` that name them."""
    kinds: dict[str, Kind] = {}
    for index, line in enumerate(layer.nodes):
        rows = _rows(line.names, "layers", name, "nodes", index)
        for node in dict.fromkeys(filter(None, chain.from_iterable(rows))):
            kinds[node] = (*kinds.get(node, ()), index)
    alike = defaultdict(list)
    for node in dict.fromkeys(chain(kinds, chain.from_iterable(edges))):
        alike[kinds.get(node, ())].append(node)
    return alike


def _people_for(
    layer: GraphLayer, name: str, edges: list[tuple[str, str]], engine: Engine, strata: Strata
) -> dict[str, int]:
    def cells(kind: Kind) -> np.ndarray:
        return reduce(
            and_, (strata.mask(layer.nodes[index].where) for index in kind), strata.mask(layer.where)
        )

    people: dict[str, int] = {}
    alike, is_taken = _nodes_by_kind(layer, name, edges), np.zeros(engine.slots, bool)
    for kind in sorted(alike, key=lambda kind: cells(kind).sum()):  # the choosiest first
        nodes, fit = alike[kind], everyone_in(engine.people, engine.threads, cells(kind))
        if len(free := fit[~is_taken[fit]]) < len(nodes):
            raise ScenarioError(
                f"too few agents fit the nodes like '{nodes[0]}': {len(free):,} for {len(nodes):,}. "
                "Use more agents, or check that the population has such people.",
                "layers",
                name,
            )
        order = uniforms(engine.key("nodes", name, len(people)), free).argsort(kind="stable")
        is_taken[chosen := free[order[: len(nodes)]]] = True
        people |= dict(zip(nodes, chosen.tolist(), strict=True))
    return people
