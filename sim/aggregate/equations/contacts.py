"""A layer's contacts, and the force of infection if each act has a fresh partner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.layers import Rules, rules_of
from hivmix.aggregate.equations.mixing import AgeMixing, contacts_between
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.plumley.grid import ratio
from hivmix.scenario.layers import OneOffLayer

_TRACE = 1e-12


@dataclass
class Way:
    """One direction of a kind of couple. Its matrices are by [exposed, source].

    Attributes:
        rate: By class, the contacts for each that the exposed want and each that the source offers.
        ages: By row, how many times more often than at random they meet.
        risk: Of one contact, or of a year together, before any factor.
        reverse: The place of the other direction among the layer's ways.
    """

    rate: np.ndarray
    ages: np.ndarray | None
    risk: float
    reverse: int


class Contacts:
    """Who meets whom in a layer. `refresh` fixes that for a piece of time.

    Attributes:
        wanted, offered: By [status, row, kind], a person's weight as the one exposed and as the source.
    """

    rules: Rules
    ways: list[Way]
    wanted: np.ndarray
    offered: np.ndarray

    def __init__(
        self, name: str, cells: Cells, programmes: Programmes, first: np.ndarray, assumed: Assumptions
    ) -> None:
        self.name, self.layer, self._cells = name, cells.spec.layers[name], cells
        self._make_rules = lambda: rules_of(name, cells, programmes, first, assumed)
        self._one_way = getattr(self.layer, "one_way", False)
        self._gives_way = any(gap.gives_way for gap in self.layer.age_gaps if gap)
        self._ages = [AgeMixing(cells.ages) for _ in self.layer.couples]

    @property
    def is_lasting(self) -> bool:
        """Whether the scenario has partnerships here."""
        return not isinstance(self.layer, OneOffLayer)

    def refresh(self, people: np.ndarray) -> None:
        """Share out the contacts of these people, by [status, row, kind]."""
        people = people + _TRACE * people.sum(axis=0)  # or the first to reach a status would meet nobody
        self.rules = rules = self._cells.kept(("layer", self.name), self._make_rules)
        self._place = rules.class_of + len(rules.conduct) * np.arange(people.shape[1])[:, None]
        per_member = 1.0
        if getattr(self.layer, "degree_over", "") == "everyone":
            per_member = float(ratio(people.sum(), people[rules.inside].sum()))
        self.wanted = np.minimum(rules.wanted * per_member, rules.limit)
        self.offered = 1.0 * rules.inside if self._one_way else self.wanted
        supply, demand = (self.by_class(people * each) for each in (self.offered, self.wanted))
        flows = contacts_between(rules, supply.sum(axis=0), demand.sum(axis=0), one_way=self._one_way)
        if self.is_lasting:  # one side may be given more than it asked for, but not more than it can hold
            places, held = (
                self.by_class(people * rules.limit).sum(axis=0),
                flows.sum(axis=(0, 1)) + flows.sum(axis=(0, 2)),
            )
            room = np.where(held > places, ratio(places, held), 1)
            flows *= np.minimum.outer(room, room)
        self.ways = []
        for index, flow in enumerate(flows):
            self._add_ways(index, flow, supply, demand)
        self._hazards = [(way.rate * rules.conduct * way.risk).T for way in self.ways]
        self._exposure = self.wanted[NEGATIVE] * rules.susceptibility
        self._shedding = (self.offered * rules.infectiousness)[1:]

    def by_class(self, table: np.ndarray, statuses: Any = slice(None)) -> np.ndarray:
        """Add up a table by [row, class]."""
        rows, classes = table.shape[1], len(self.rules.conduct)
        return np.bincount(self._place[statuses].ravel(), table.ravel(), rows * classes).reshape(
            rows, classes
        )

    def force(self, infectious: np.ndarray, ways: Sequence[int] | None = None) -> np.ndarray:
        """Return the yearly hazard by [row, kind], given the summed infectiousness by [status, row, kind].

        hazard = contacts wanted x susceptibility x sum over sources of rate x risk x offered x infectious
        """
        sources = self.by_class(self._shedding * infectious[1:], slice(1, None))
        hazard = np.zeros(sources.shape)
        for index in range(len(self.ways)) if ways is None else ways:
            ages = self.ways[index].ages
            hazard += (sources.sum(axis=0) if ages is None else ages @ sources) @ self._hazards[index]
        return self._exposure * hazard.ravel()[self._place[NEGATIVE]]

    def _add_ways(self, index: int, flow: np.ndarray, supply: np.ndarray, demand: np.ndarray) -> None:
        couple, ages = self.rules.couples[index], None
        at_random = np.outer(supply.sum(axis=0), demand.sum(axis=0))
        if couple.age_gap:
            first = ratio(supply, supply.sum(axis=0)) @ flow.sum(axis=1)
            second = ratio(demand, demand.sum(axis=0)) @ flow.sum(axis=0)
            ages = self._ages[index].affinity(first, second, *couple.age_gap, gives_way=self._gives_way)
            ages = (ages + ages.T) / 2 if couple.is_symmetric else ages
            at_random = supply.T @ ages @ demand
        rate, place = ratio(flow, at_random), len(self.ways)
        backwards = None if ages is None else ages.T
        if couple.is_symmetric:
            self.ways.append(Way(rate + rate.T, ages, couple.risks[0], place))
        else:
            self.ways.append(Way(rate.T, backwards, couple.risks[0], place + 1))
            self.ways += [] if self._one_way else [Way(rate, ages, couple.risks[1], place)]
