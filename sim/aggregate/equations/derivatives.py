"""The right-hand side of the equations, and their solution over a piece of time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.contacts import Contacts
from hivmix.aggregate.equations.couples import Couples
from hivmix.aggregate.equations.demography import Demography
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.outside import Outside
from hivmix.aggregate.equations.pairs import Pairs
from hivmix.aggregate.equations.states import EVENTS, FASTEST, WITHOUT_HIV, events_between
from hivmix.aggregate.plumley.grid import ratio
from hivmix.results.census import OF_MIGRATION
from hivmix.rulebook.effects import BIRTH
from hivmix.scenario.values import ScenarioError

FLOWS = (*EVENTS, "new_infections", "other_deaths_with_hiv", "deaths_without_hiv", "entries", *OF_MIGRATION)
Numbers = dict[Couples, np.ndarray]


class Piece(NamedTuple):
    """What a piece of time comes to."""

    people: np.ndarray  # [compartment, row, kind], at its end
    flows: np.ndarray  # [flow, row, kind]: the `FLOWS`
    by_route: np.ndarray  # [route, kind]: infections


class Derivatives:
    """The yearly change in people, partnerships and counts. `refresh` fixes the rates for a piece of time."""

    def __init__(
        self,
        cells: Cells,
        infection: Infection,
        demography: Demography,
        outside: list[Outside],
        contacts: list[Contacts],
        pairs: Pairs,
    ) -> None:
        self._cells, self._infection, self._demography = cells, infection, demography
        self._outside, self._contacts, self._pairs, self._step = outside, contacts, pairs, 1.0
        self._has_status = 1.0 * (infection.states.status == np.arange(4)[:, None])
        self._events_so_far = np.array(
            [events_between(WITHOUT_HIV, each) for each in infection.states], float
        ).T

    def refresh(self, people: np.ndarray) -> None:
        """Fix every rate, given the people in the middle of the piece."""
        infection = self._infection
        self._demography.refresh(people)
        for source in self._outside:
            source.refresh()
        self._transitions, self._entry = infection.transitions, infection.entry
        self._infectiousness = infection.infectiousness
        self._on_infection = np.tensordot(self._events_so_far, self._entry, 1)
        for each in self._contacts:
            each.refresh(np.tensordot(self._has_status, people, 1))
        self._pairs.refresh(people, self._demography.deaths + self._demography.migration.leaving, self._cells)
        # Pairs know no ages, so their infections are shared out as they would be with fresh partners.
        infectious = self.infectious(people)
        self._by_age = [each.contacts.force(infectious) + 1e-12 * each.wanted[0] for each in self._pairs]

    def infectious(self, people: np.ndarray) -> np.ndarray:
        """Return people's summed infectiousness, by [status, row, kind]."""
        return np.tensordot(self._has_status, people * self._infectiousness, 1)

    def solve(self, people: np.ndarray, years: float, tolerance: float) -> Piece:
        """Dormand and Prince's method: take the people, and their partnerships, through so many years."""
        numbers = {each: count for layer in self._pairs for each, count in layer.numbers.items()}
        short = {each: rate for layer in self._pairs for each, rate in layer.shortfall(years).items()}
        counts = (
            np.zeros((len(FLOWS), *people.shape[1:])),
            np.zeros((len(self._cells.spec.routes), people.shape[2])),
        )
        parts = [people, *counts, *numbers.values()]
        ends = np.cumsum([part.size for part in parts])[:-1]

        def unpacked(flat: np.ndarray) -> tuple[Piece, Numbers]:
            arrays = [
                each.reshape(part.shape) for each, part in zip(np.split(flat, ends), parts, strict=True)
            ]
            return Piece(*arrays[:3]), dict(zip(numbers, arrays[3:], strict=True))

        def change(_: float, flat: np.ndarray) -> np.ndarray:
            so_far, partnerships = unpacked(flat)
            return np.concatenate([each.ravel() for each in self._change(so_far.people, partnerships, short)])

        first = np.concatenate([part.ravel() for part in parts])
        negligible = 10 * tolerance * max(people[1:].sum(), 1e-7 * people.sum(), 1e-12) / people.size
        solver = RK45(
            change, 0, first, years, first_step=min(self._step, years), rtol=tolerance, atol=negligible
        )
        self._step = 0.0
        while solver.status == "running":
            if problem := solver.step():
                raise ScenarioError(
                    f"the equations cannot be solved in {self._cells.moment.year // 1:g}. {problem}"
                )
            self._step = max(self._step, 1.2 * solver.step_size)
        piece, numbers = unpacked(np.maximum(solver.y, 0))
        # What the solver's error took below 0 comes from the other compartments, so that nobody is added.
        with_hiv = np.maximum(unpacked(solver.y)[0].people[1:].sum(axis=0), 0)
        piece.people[1:] *= ratio(with_hiv, piece.people[1:].sum(axis=0))
        for layer in self._pairs:
            layer.numbers = {each: numbers[each] for each in layer.couples}
        return piece

    def _change(self, people: np.ndarray, numbers: Numbers, short: Numbers) -> Iterator[np.ndarray]:
        """Give the yearly change in each part of a `Piece`, and then in each set of partnerships."""
        demography, uninfected, saturation = self._demography, people[0], self._saturation(people)
        hazards = self._in_couples(uninfected, numbers, saturation)
        in_couples, infectious = sum(hazards.values()), self.infectious(people) * saturation
        hazards |= {each.name: each.force(infectious) for each in self._contacts if each.name not in hazards}
        hazards |= {source.name: source.hazard(uninfected) for source in self._outside}
        hazard = sum(hazards.values(), np.zeros(uninfected.shape))

        change, events = self._transitions.change(people)
        deaths, (arriving, at_birth) = demography.deaths * people, demography.arrivals(people)
        infections = hazard * uninfected + at_birth
        change += self._entry * infections - deaths
        change[0] += arriving - infections
        for rate, destination in demography.moves:
            moving = rate * people
            change += moving @ np.eye(len(destination))[destination] - moving
        migrants = np.zeros((len(OF_MIGRATION), *uninfected.shape))
        if self._cells.spec.migration:
            flows = demography.migration
            coming, leaving = flows.arriving + flows.copied * people, flows.leaving * people
            change += coming - leaving
            arriving += coming.sum(axis=0)
            migrants[:] = coming[1:].sum(axis=0), leaving.sum(axis=0), leaving[1:].sum(axis=0)
        yield change

        events += self._on_infection * infections
        yield np.concatenate([events, [infections, deaths[1:].sum(axis=0), deaths[0], arriving], migrants])
        by_route = {BIRTH: at_birth} | {name: each * uninfected for name, each in hazards.items()}
        yield np.array([by_route.get(route, 0 * at_birth).sum(axis=0) for route in self._cells.spec.routes])

        for layer, free in zip(self._pairs, self._pairs.free_ends(people, numbers), strict=True):
            own = in_couples if self._pairs.serial else (1 - layer.excess) * hazards[layer.contacts.name]
            from_others = layer.groups.total(layer.members.profiles[:1], hazard - own)[0]
            yield from layer.change(numbers, saturation, from_others, free, short)

    def _in_couples(self, uninfected: np.ndarray, numbers: Numbers, factor: float) -> dict[str, np.ndarray]:
        """Return the yearly hazard by [row, kind] in each layer of the pair equations."""
        hazards, groups = {}, self._pairs.groups
        for layer, by_age in zip(self._pairs, self._by_age, strict=True):
            scale = ratio(factor * layer.infections(numbers), (by_age * uninfected).sum(axis=0) @ groups.has)
            hazards[layer.contacts.name] = (by_age * scale[groups.of_kind]).clip(0, 10 * FASTEST)
        return hazards

    def _saturation(self, people: np.ndarray) -> float:
        if not (given := self._cells.spec.transmission.saturation):
            return 1.0
        prevalence = max(float(ratio(people[1:].sum(), people.sum())), 0)
        return float(np.exp(-self._cells.number(given.alpha) * prevalence ** self._cells.number(given.power)))
