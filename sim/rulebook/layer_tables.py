"""Putting together the tables of every layer, at one moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from hivmix.agents.parameters import Disease, LastingLayer, Layer
from hivmix.agents.people import AGES
from hivmix.agents.seeding import Start
from hivmix.rulebook.degrees import Distribution, Request, distributions
from hivmix.rulebook.effects import Effects, coverage_axis, reshapes_network, routes_reached
from hivmix.rulebook.layers import acts_of, dissolution_of, habits_of, transition_of, with_ceilings
from hivmix.rulebook.mixing import mixing_of, sides_of
from hivmix.rulebook.moment import Cache, ParametersAt
from hivmix.rulebook.requests import cap_of, request_of
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError


@contextmanager
def _within(*path: str) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(str(error), *path, *error.path) from None


@dataclass(frozen=True)
class LayerTables:
    """Makes a scenario's layers, under the programmes that have begun."""

    spec: Spec
    programmes: list[Effects]
    start: Start
    cache: Cache

    def layers(self, disease: Disease, most_by_course: float, moment: ParametersAt) -> list[Layer]:
        """Return the layers, in the scenario's order, given the most that viral load can add to a risk."""
        layers = [self._layer(name, disease, most_by_course, moment) for name in self.spec.layers]
        if not self.spec.counted:
            return layers
        lasting = [layer for layer in layers if isinstance(layer, LastingLayer)]
        minded = self.cache.fresh("minded", moment, partial(self._counts_minded, lasting))
        return [
            replace(layer, counts_end_partnerships=layer.name in minded)
            if isinstance(layer, LastingLayer)
            else layer
            for layer in layers
        ]

    def targets(self, moment: ParametersAt) -> dict[str, Distribution]:
        """Return the degree distribution of each shaped layer."""
        return self.cache.fresh("degrees", moment, self._distributions)

    def _reshaping(self, name: str) -> dict[str, Effects]:
        """Return the programmes that reshape a layer, by their axes."""
        return {
            coverage_axis(index): effects
            for index, effects in enumerate(self.programmes)
            if reshapes_network(effects) and name in routes_reached(effects.routes, self.spec)
        }

    def _sides(self, name: str, moment: ParametersAt) -> np.ndarray:
        return self.cache.fresh(
            ("sides", name), moment, lambda _: sides_of(self.spec.layers[name], moment.strata)
        )

    def _request(self, name: str, moment: ParametersAt) -> Request:
        inside = np.asarray(self._sides(name, moment).any(axis=(0, 1)))
        with _within("layers", name):
            return request_of(self.spec.layers[name], inside, moment, self._reshaping(name))

    def _distributions(self, moment: ParametersAt) -> dict[str, Distribution]:
        people = np.zeros((AGES, moment.strata.size))
        people[:, : self.start.people.shape[1]] = self.start.people
        requests = {name: self._request(name, moment) for name in self.spec.shaped}
        for name, request in requests.items():
            if getattr(self.spec.layers[name], "degree_over", "") == "everyone":
                per_member = people.sum() / (people[request.limit > 0].sum() or inf)
                requests[name] = request._replace(degree=request.degree * per_member)
        caps = [cap_of(cap, moment) for cap in self.spec.partner_caps]
        return distributions(requests, caps, moment.strata, people)

    def _layer(self, name: str, disease: Disease, most_by_course: float, moment: ParametersAt) -> Layer:
        spec, layer = self.spec, self.spec.layers[name]
        lasting = [each for each in spec.layers if not isinstance(spec.layers[each], OneOffLayer)]

        def mixing(now: ParametersAt) -> Any:
            fits, request = self._sides(name, now), self._request(name, now)
            joint = self.targets(now) if name in spec.shaped else {}
            with _within("layers", name):
                made = mixing_of(name, layer, fits, request, joint.get(name), now, self._reshaping(name))
                if isinstance(layer, OneOffLayer):
                    return made, None
                return made, dissolution_of(layer, fits, made, now, corrected=spec.half_step_correction)

        who, dissolution = self.cache.fresh(("mixing", name), moment, mixing)
        with _within("layers", name):
            make_acts = partial(acts_of, layer, spec, spec.routes.index(name))
            habits = self.cache.fresh(("habits", name), moment, partial(habits_of, layer, spec))
            acts = with_ceilings(
                self.cache.fresh(("acts", name), moment, make_acts), disease, habits, most_by_course
            )
            transition = self.cache.fresh(
                ("transition", name), moment, partial(transition_of, layer, lasting)
            )
        if isinstance(layer, OneOffLayer):
            return Layer(name, who, acts, habits)
        dilution = layer.dilution
        return LastingLayer(
            name,
            who,
            acts,
            habits,
            dissolution,
            concurrent=bool(who.most_partners.max() > 1),
            with_partners=self.cache.fresh(("counts", name), moment, partial(self._with_partners, name)),
            counts_end_partnerships=False,
            transitivity=moment.number(getattr(layer, "transitivity", 0)),
            transition=transition,
            dilution=moment.number(dilution.power) if dilution else 0.0,
            diluted_by=tuple(map(lasting.index, dilution.layers or [name])) if dilution else (),
        )

    def _counts_minded(self, lasting: list[LastingLayer], moment: ParametersAt) -> set[str]:
        """Return the layers whose numbers of partners bear on any partnership that is under way."""
        tables = []
        for layer in lasting:
            moment.valid_until = min(moment.valid_until, self.cache["mixing", layer.name][1])
            mixing, dissolution = layer.mixing, layer.dissolution
            tables += [
                mixing.limits,
                dissolution.couples.type_of,
                *dissolution.fits.reshape(-1, *mixing.band_of.shape),
            ]
            tables += [mixing.band_of] * (mixing.rungs == 1)
        return {
            name
            for name, axis in self.spec.counted.items()
            if any(moment.strata.varies(table, axis) for table in tables)
        }

    def _with_partners(self, name: str, moment: ParametersAt) -> np.ndarray | None:
        axis = self.spec.counted.get(name)
        return (
            np.array([moment.strata.moved({axis: level}) for level in moment.strata.axes[axis]])
            if axis
            else None
        )
