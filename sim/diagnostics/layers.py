"""One layer at one moment, seen three ways: as requested, as allowed and as realised."""

from collections.abc import Iterator
from math import nan

import numpy as np
from scipy.stats import binom

from hivmix.agents import parameters
from hivmix.agents.habits import conduct_of, dilution_of
from hivmix.agents.network import Network
from hivmix.agents.partnerships import MOVED_ON
from hivmix.agents.people import BORN, STRATUM
from hivmix.agents.rng import uniforms
from hivmix.agents.sampling import everyone_in
from hivmix.diagnostics import couples, degrees
from hivmix.diagnostics.degrees import Figure
from hivmix.diagnostics.exposure import acts_drawn
from hivmix.model.simulation import Simulation
from hivmix.rulebook.demand import demand_of, ratio
from hivmix.scenario.layers import BETA_RISK, GraphLayer, LastingLayer

VIEWS = ["requested", "allowed", "realised"]


class LayerCheck:
    """What persistent and one-off layers have in common.

    Attributes:
        ends: Partners, or one-off acts a year, as [view, cell].
        people: Those over whom the mean of `ends` is taken, by cell.
        acts: Acts a year among the agents, by view.
    """

    mean_is_called: str
    ends: np.ndarray
    acts: np.ndarray

    def __init__(self, simulation: Simulation, layer: parameters.Layer) -> None:
        self.name, self.spec = layer.name, simulation.spec.layers[layer.name]
        self._simulation, self._mixing = simulation, layer.mixing
        heads = simulation.engine.people.heads
        self._demand = demand_of(layer.mixing, heads, lasting=isinstance(layer, parameters.LastingLayer))
        self._allowed = self._demand.allowed()
        self.people = heads.copy() if layer.mixing.per_person else self._demand.eligible

    def statistics(self) -> Iterator[Figure]:
        """Give the layer's figures."""
        eligible, is_counted = self._demand.eligible.sum(), isinstance(self, LastingCheck)
        yield Figure("eligible_agents", [nan, nan, eligible])
        # The number of partnerships is planned, so its only Monte Carlo error is from rounding.
        mean = ratio(self.ends.sum(axis=(1, 2)), self.people.sum())
        yield Figure(self.mean_is_called, mean, is_counted / max(eligible, 1))
        if not isinstance(self.spec, GraphLayer):
            yield from degrees.means_in_parts(
                self._simulation, self.mean_is_called, self._mixing, self.people, self.ends
            )
        by_class = np.array([self._demand.by_class(ends) for ends in self.ends])
        unmet = (by_class[0] - by_class).clip(min=0).sum(axis=1)
        yield Figure("unmet_demand", ratio(unmet, by_class[0].sum()).round(9))
        for axis in getattr(self.spec, "mixing", {}):
            matrices = self.matrices(axis)
            same = ratio(matrices.trace(axis1=1, axis2=2), matrices.sum(axis=(1, 2)))
            variance = max(same[1] * (1 - same[1]), 0) / max(self.ends[2].sum() / 2, 1)
            yield Figure(f"same_{axis}", same, is_counted * variance**0.5)
        if self.spec.beta is None:
            yield Figure("acts_per_year", self.acts * self._simulation.schedule.scale)

    def matrices(self, axis: str) -> np.ndarray:
        """Return ends as [view, own level, partner's level]."""
        level, levels = self._simulation.strata.level[axis], len(self._simulation.strata.axes[axis])
        stated = list(getattr(self.spec, "mixing", {}))
        asked = np.full((levels, levels), nan)
        if axis in stated:
            asked = self._demand.asked_matrix(stated.index(axis), levels)
        return np.array([asked, self._demand.matrix(self._allowed, level, levels), self._met(level, levels)])

    def _met(self, level: np.ndarray, levels: int) -> np.ndarray:
        raise NotImplementedError


class OneOffCheck(LayerCheck):
    """Only acts that could infect are ever drawn, so `realised` is the rates at which the engine draws."""

    mean_is_called = "acts_per_person"

    def __init__(self, simulation: Simulation, layer: parameters.Layer) -> None:
        super().__init__(simulation, layer)
        self._drawn, exposed = acts_drawn(self._demand, simulation.engine.people.heads)
        self._habits = layer.habits
        in_a_step = [self._demand.asked, self._demand.ends(self._allowed), exposed]
        self.ends = np.array(in_a_step) * simulation.spec.steps_per_year
        self.acts = self.ends.sum(axis=(1, 2)) / (1 if layer.mixing.one_way else 2)
        if layer.acts.are_several:
            self.mean_is_called = "contacts_per_person"
            self.acts *= layer.acts.number[0].sum()
        if self.spec.beta is not None:
            self.mean_is_called, self.ends = "beta", self.ends * BETA_RISK

    def statistics(self) -> Iterator[Figure]:
        """Give the layer's figures. Habits are those of its people, paired at random."""
        yield from super().statistics()
        if self._habits and self._habits.has_classes:
            engine = self._simulation.engine
            slots = everyone_in(engine.people, engine.threads, self._demand.class_of > 0)
            slots = slots[uniforms(engine.key("diagnostics"), slots).argsort()][len(slots) % 2 :]
            yield from couples.habits(self._simulation, self._habits, slots.reshape(-1, 2))

    def _met(self, level: np.ndarray, levels: int) -> np.ndarray:
        return self._demand.matrix(self._drawn, level, levels)


class LastingCheck(LayerCheck):
    """`realised` is counted from the partnerships, and from the `changes` in each layer's totals."""

    mean_is_called = "mean_degree"

    def __init__(self, simulation: Simulation, network: Network, changes: list[np.ndarray]) -> None:
        super().__init__(simulation, network.layer)
        people = simulation.engine.people
        self._network, self._change = network, changes[network.index]
        self._moved_in = sum(
            changes[each.index][MOVED_ON].sum()
            for each in simulation.engine.networks
            if each.layer.transition and each.layer.transition.layer == network.index
        )
        self._pair, self._slots = network.details["pair"].copy(), network.members.T.copy()
        self._strata, self._born = (people.rows[:, each][self._slots].astype(int) for each in (STRATUM, BORN))
        cells = people.age_of[self._born].astype(int) * self.people.shape[1] + self._strata
        held = np.bincount(cells.ravel(), minlength=self.people.size).reshape(self.people.shape)
        self.ends = np.array([self._demand.asked, self._demand.ends(self._allowed), held])

        by_pair = network.layer.acts.number.sum(axis=1) * simulation.spec.steps_per_year
        allowed = self._allowed @ by_pair[self._mixing.links["pair"]]
        asked = ratio(allowed, self._allowed.sum(), by_pair.mean()) * self._demand.asked.sum() / 2
        weights = network.ties.weights[: network.size] if len(network.ties.weights) else 1
        left = dilution_of(simulation.engine, network.layer, network.members)
        if network.layer.habits:  # disclosure and PrEP change a couple's acts
            left = (
                left
                * conduct_of(
                    simulation.engine, network.layer.habits, network.members, network.details["start"]
                )[0]
            )
        self.acts = np.array(
            [
                *np.multiply([asked, allowed], ratio(left.sum(), len(left), 1)),
                by_pair[self._pair] @ (left * weights),
            ]
        )
        if isinstance(self.spec, GraphLayer):
            self.ends[:2] = self.acts[:2] = nan

    def statistics(self) -> Iterator[Figure]:
        """Give the layer's figures."""
        yield from super().statistics()
        simulation, network = self._simulation, self._network
        yield Figure("partnerships", self.ends.sum(axis=(1, 2)) / 2)
        yield Figure("concurrency", self._concurrency())
        yield from degrees.degree_shares(simulation, self.name)
        yield from self._age_gaps()
        if isinstance(self.spec, LastingLayer):
            yield from couples.turnover(simulation, network, self._change, self._moved_in)
        yield from couples.transitivity(network)
        yield from couples.roles(simulation, network)
        yield from couples.dilution(simulation, network)
        yield from couples.disclosure(simulation, network)
        yield from couples.habits(simulation, network.layer.habits, network.members)

    def _met(self, level: np.ndarray, levels: int) -> np.ndarray:
        first, second = level[self._strata]
        couples = np.bincount(first * levels + second, minlength=levels**2).reshape(levels, levels)
        return couples + couples.T

    def _concurrency(self) -> np.ndarray:
        """Return the share with several partners. It is requested as if each place filled independently."""
        present = (self._demand.eligible > 0) & (self._mixing.limits > 0)
        heads, places = self._demand.eligible[present], self._mixing.limits[present]
        implied = [
            heads @ binom.sf(1, places, (ends[present] / heads / places).clip(0, 1)) for ends in self.ends[:2]
        ]
        if self._mixing.rungs > 1:  # its distribution is shaped by more than that
            implied = [nan, nan]
        several = np.count_nonzero(np.bincount(self._slots.ravel()) > 1)
        return ratio(np.array([*implied, several]), self.people.sum())

    def _age_gaps(self) -> Iterator[Figure]:
        """Give the gap in the kinds of couple that ask for one, or in all if none does."""
        links = self._mixing.links
        gaps = (self._born[1] - self._born[0]) / self._simulation.spec.steps_per_year
        weights, mean, sd = self._allowed * (links["gap_sd"] >= 0), nan, nan
        if weights.any():
            gaps = gaps[np.isin(self._pair, links["pair"][weights > 0])]
            mean = np.average(links["gap_mean"], weights=weights)
            sd = np.average(links["gap_sd"] ** 2 + (links["gap_mean"] - mean) ** 2, weights=weights) ** 0.5
        allowed = self._demand.mean_gap(self._allowed, self.ends[1]) if self._mixing.by_age else mean
        if self._mixing.gap_gives_way and not self.spec.states_mean_gap:
            mean = allowed  # it asks for whatever follows from the degrees
        realised, spread = (gaps.mean(), gaps.std()) if len(gaps) else (nan, nan)
        yield Figure("age_gap_mean", [mean, allowed, realised], spread / max(len(gaps), 1) ** 0.5)
        yield Figure("age_gap_sd", [sd, sd, spread])
