"""A model's layers as tables of requested, allowed and realised figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hivmix.agents.people import AGES
from hivmix.diagnostics.couples import concordance
from hivmix.diagnostics.degrees import YEARS_IN_AGE_BAND, Figure, caps
from hivmix.diagnostics.layers import VIEWS, LastingCheck, LayerCheck, OneOffCheck
from hivmix.model.model import Model, simulation_of
from hivmix.rulebook.demand import ratio, row_shares

ALL_LAYERS = "(all)"


class Inspector:
    """Looks at a model now and then. Dissolution and formation are counted from the last look."""

    def __init__(self, model: Model) -> None:
        self._simulation = simulation_of(model)
        self._layers: list[LayerCheck] = []
        self._totals = [network.totals.copy() for network in self._simulation.engine.networks]

    def look(self) -> pd.DataFrame:
        """Return each layer's statistics."""
        simulation, engine = self._simulation, self._simulation.engine
        engine.settle_changes()
        changes = [each.totals - before for each, before in zip(engine.networks, self._totals, strict=True)]
        layers = [
            *(LastingCheck(simulation, network, changes) for network in engine.networks),
            *(OneOffCheck(simulation, layer) for layer in engine.parameters.one_off),
        ]
        self._layers = sorted(layers, key=lambda layer: list(simulation.spec.layers).index(layer.name))
        self._totals = [network.totals.copy() for network in engine.networks]
        with_acts = [each for each in layers if each.spec.route == "sex" and each.spec.beta is None]
        sexual = np.nansum([np.zeros(3), *(each.acts for each in with_acts)], axis=0)
        figures = []
        for layer in self._layers:
            figures += [(layer.name, figure) for figure in layer.statistics()]
            if layer in with_acts:
                figures.append((layer.name, Figure("share_of_sexual_acts", ratio(layer.acts, sexual))))
        figures += [*caps(simulation), *((ALL_LAYERS, each) for each in concordance(simulation))]
        table = table_of([(layer, each.name, *each.values) for layer, each in figures], "layer", "statistic")
        return table.assign(standard_error=[float(each.standard_error) for _, each in figures])

    def by_kind(self) -> pd.DataFrame:
        """Return mean degree, or one-off acts a year, by each trait and by age, as last seen."""
        strata, rows = self._simulation.strata, []
        youngest = range(0, AGES, YEARS_IN_AGE_BAND)
        bands = [f"{age}-{age + YEARS_IN_AGE_BAND - 1}" for age in youngest]
        for layer in self._layers:
            tables = np.array([layer.people, *layer.ends], float)
            sums = {"age": np.add.reduceat(tables.sum(axis=2), youngest, axis=1)}
            for axis in self._axes(layer, "sex"):
                sums[axis] = tables.sum(axis=1) @ np.eye(len(strata.axes[axis]))[strata.level[axis]]
            for axis, by_level in sums.items():
                for level, (people, *ends) in zip(strata.axes.get(axis, bands), by_level.T, strict=True):
                    if people > 0:
                        means = np.array(ends) / people
                        rows.append((layer.name, layer.mean_is_called, axis, level, int(people), *means))
        return table_of(rows, "layer", "statistic", "trait", "level", "agents")

    def mixing(self) -> pd.DataFrame:
        """Return the shares of each level's partners who are at each level, as last seen."""
        rows = []
        for layer in self._layers:
            for axis in self._axes(layer, *getattr(layer.spec, "mixing", {})):
                names, matrices = self._simulation.strata.axes[axis], layer.matrices(axis)
                shares = np.array([row_shares(matrix, np.nan) for matrix in matrices])
                own, partners = (np.flatnonzero(np.nansum(matrices, axis=(0, way))) for way in (2, 1))
                rows += [
                    (layer.name, axis, names[i], names[j], *shares[:, i, j]) for i in own for j in partners
                ]
        return table_of(rows, "layer", "trait", "own", "partner")

    def _axes(self, layer: LayerCheck, *always: str) -> list[str]:
        """Return these axes, and the scenario's own on which the layer's people differ."""
        level, present = self._simulation.strata.level, layer.people.any(axis=0)
        apart = ("hiv", "sex", *self._simulation.spec.counted.values())
        return [
            axis
            for axis in self._simulation.spec.axes
            if axis in always or (axis not in apart and len(set(level[axis][present])) > 1)
        ]


def table_of(rows: Iterable[tuple[Any, ...]], *labels: str) -> pd.DataFrame:
    """Return rows of labels and then a value for each view."""
    table = pd.DataFrame(list(rows), columns=[*labels, *VIEWS]).astype(dict.fromkeys(VIEWS, float))
    return table[[*labels, "requested", "realised", "allowed"]]
