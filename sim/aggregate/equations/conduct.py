"""What protection, disclosure, dilution and programmes do to the risk between two classes of people."""

import numpy as np
from scipy import stats

from hivmix.aggregate.equations.cells import KNOWS, Cells
from hivmix.aggregate.equations.classes import Classes
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.requests import request_of
from hivmix.rulebook.layers import compensated_route
from hivmix.scenario.layers import (
    LastingLayer,
    Layer,
    Protection,
)

_MOST_PARTNERS = 40  # that dilution counts


class Conduct:
    """What two people's habits and programmes do to the risk of their acts, on average."""

    def __init__(
        self, name: str, layer: Layer, cells: Cells, programmes: Programmes, others: np.ndarray
    ) -> None:
        self._layer, self._cells = layer, cells
        self._protection = given = layer.protection or Protection.model_construct()
        self._habits = [cells.values(each) for each in (given.always, given.never, given.use)]
        self._tells = cells.values(layer.disclosure.new_partners if layer.disclosure else 0) * KNOWS
        self._either = [(each.risk, covered) for each, covered in programmes.acting(name) if each.risk != 1]
        compensation = (
            cells.spec.prep
            and layer.route == compensated_route(cells.spec)
            and cells.spec.prep.risk_compensation
        )
        self._use_on_prep = cells.number(compensation.protection) if compensation else 1.0
        self._on_prep = programmes.provided_with("prep") & (self._use_on_prep != 1)
        self._others = [np.zeros(1)] * 2  # the mean other partners of someone in a couple, here and elsewhere
        if dilution := getattr(layer, "dilution", None):
            elsewhere = [cells.spec.layers[each] for each in dilution.layers if each != name]
            degrees = [
                request_of("", each, cells, np.ones(1))[0] * cells.mask(each.where)
                for each in elsewhere
                if isinstance(each, LastingLayer)
            ]
            self._others = [others * (name in (dilution.layers or [name])), sum(degrees, np.zeros(1))]
        self.features = [
            *self._habits,
            self._tells,
            self._on_prep,
            *self._others,
            *(each for _, each in self._either),
        ]

    def between(self, classes: Classes) -> np.ndarray:
        """Return the factor by [class exposed, class of the source]."""
        number, told = self._cells.number, self._layer.disclosure
        always, never, use = map(classes.of, self._habits)
        on_prep = np.logical_or.outer(*[classes.of(self._on_prep)] * 2)

        def unprotected(use: np.ndarray) -> np.ndarray:
            protected = self._protected(always, never, use) * np.where(on_prep, self._use_on_prep, 1)
            return 1 - protected * number(self._protection.efficacy)

        factor = unprotected(use)
        if told:
            once_told = unprotected(use if told.use is None else np.full(use.shape, number(told.use)))
            factor += classes.of(self._tells) * (number(told.acts) * once_told - factor)
        for risk, covered in self._either:
            factor *= np.where(np.logical_or.outer(*[classes.of(covered)] * 2), risk, 1)
        if dilution := getattr(self._layer, "dilution", None):  # by the busier partner, with Poisson degrees
            at_most = stats.poisson.cdf(
                np.arange(_MOST_PARTNERS), classes.of(self._others[0] + self._others[1])[:, None]
            )
            chances = np.diff(at_most[:, None] * at_most, prepend=0)
            factor *= chances @ np.arange(1.0, _MOST_PARTNERS + 1) ** -number(dilution.power)
        return factor

    def _protected(self, always: np.ndarray, never: np.ndarray, use: np.ndarray) -> np.ndarray:
        """Return the share of a couple's acts that are protected. The more careful partner decides."""
        higher = np.maximum.outer(use, use)
        if self._protection.habit_of == "couple":
            certain = np.maximum.outer(always, always)
            return certain + np.maximum(1 - certain - np.minimum.outer(never, never), 0) * higher
        usual = np.maximum(1 - always - never, 0)
        alone = np.outer(usual * use, never)
        return 1 - np.outer(1 - always, 1 - always) + np.outer(usual, usual) * higher + alone + alone.T
