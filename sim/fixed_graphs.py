"""Laying a user's own graph on the population."""

import csv
import io

import numpy as np

from hivmix.agents.chance import uniforms
from hivmix.agents.engine import Engine
from hivmix.agents.sampling import everyone_in
from hivmix.rulebook.strata import Strata
from hivmix.scenario.layers import NO_LIMIT, GraphLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError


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
            network.join(engine.people, engine.rules.disease.status, a, b, engine.now)
    return placed


def _edges(layer: GraphLayer, name: str) -> list[tuple[str, ...]]:
    """Return each pair once, whichever way round and however often it is listed."""
    edges: dict[tuple[str, ...], None] = {}
    for number, nodes in enumerate(filter(None, csv.reader(io.StringIO(layer.edges, newline=None))), 1):
        if len(nodes) != 2 or nodes[0] == nodes[1]:
            raise ScenarioError(
                f"edge {number} must join two different nodes, not {nodes}.", "layers", name, "edges"
            )
        edges[tuple(sorted(nodes))] = None
    return list(edges)


def _people_for(
    layer: GraphLayer, name: str, edges: list[tuple[str, ...]], engine: Engine, strata: Strata
) -> dict[str, int]:
    inside = strata.mask(layer.where)
    kinds = [
        (
            inside & strata.mask(nodes.where),
            [node for row in csv.reader(io.StringIO(nodes.names, newline=None)) for node in row],
        )
        for nodes in layer.nodes
    ]
    kinds.sort(key=lambda kind: kind[0].sum())  # the choosiest first
    people: dict[str, int] = {}
    for cells, names in [*kinds, (inside, [node for edge in edges for node in edge])]:
        if waiting := [node for node in dict.fromkeys(names) if node not in people]:
            free = np.setdiff1d(everyone_in(engine.people, engine.threads, cells), list(people.values()))
            if len(free) < len(waiting):
                message = f"{len(waiting):,} nodes need a person, and only {len(free):,} agents fit."
                raise ScenarioError(f"{message} Use more agents.", "layers", name)
            chosen = free[uniforms(engine.key("nodes", name, len(people)), free).argsort(kind="stable")]
            people.update(zip(waiting, chosen.tolist(), strict=False))
    return people
