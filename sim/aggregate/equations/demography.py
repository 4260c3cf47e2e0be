"""Entry, births, other deaths, migration and moves."""

from typing import Any

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.migration import Migration, migration_of
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import ON_ART, State
from hivmix.rulebook.demography import births_of, entry_mix
from hivmix.rulebook.effects import BIRTH
from hivmix.scenario.bundled_tables import vertical_in


class Demography:
    """The yearly rates at which people come, go and move. `refresh` fixes them for a piece of time.

    Attributes:
        deaths: From other causes, by [compartment, row, kind].
        moves: For each, its rate by [compartment, row, kind], and what each kind becomes.
    """

    deaths: np.ndarray
    migration: Migration
    moves: list[tuple[np.ndarray, np.ndarray]]

    def __init__(self, cells: Cells, programmes: Programmes, infection: Infection) -> None:
        self._cells, self._programmes, self._infection = cells, programmes, infection
        self._status, self._first = infection.states.status, cells.moment

    def refresh(self, people: np.ndarray) -> None:
        """Read the present values, given the people in the middle of the piece."""
        cells, spec = self._cells, self._cells.spec
        self.deaths = cells.kept("deaths", self._deaths)
        self.migration = migration_of(cells, self._infection, self._first, people)
        self.moves = cells.kept("moves", lambda: [self._move(move) for move in spec.moves])
        if entry := spec.entry:
            self._entry_row = cells.row_of_arrivals(entry.age)
            starting, mix = cells.kept("entrants", self._entrants)
            self._entrants_by_kind = mix @ self._programmes.arrivals(self._entry_row)
            rate, self._count = cells.number(entry.rate or 0), cells.number(entry.count or 0)
            self._entry_rate = rate * (entry.of == "living")
            self._count += rate * starting * (entry.of == "starting")
        if spec.births:
            self._birth_row = cells.row_of_arrivals(0)
            self._fertility, self._infecting, children = cells.kept("births", self._births)
            self._children = children @ self._programmes.arrivals(self._birth_row)
            self._at_birth = self._children * self._between_mother_and_child()

    def arrivals(self, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the yearly entrants and births by [row, kind], and the births with HIV among them."""
        arriving, with_hiv = np.zeros((2, *people.shape[1:]))
        if self._cells.spec.entry:
            arriving[self._entry_row] += (
                self._count + self._entry_rate * people.sum()
            ) * self._entrants_by_kind
        if self._cells.spec.births:
            arriving[self._birth_row] += np.einsum("sak,sak->k", self._fertility, people) @ self._children
            with_hiv[self._birth_row] = np.einsum("sak,sak->k", self._infecting, people) @ self._at_birth
        return arriving, with_hiv

    def _deaths(self) -> np.ndarray:
        cells, states = self._cells, self._infection.states
        deaths = cells.values(cells.spec.deaths)[self._status]
        for index, state in (
            enumerate(states[1:], 1) if cells.spec.care and cells.spec.care.excess_deaths else ()
        ):
            deaths[index] += self._infection.continuum.rate(
                "excess_deaths", "on_art" if state.care == ON_ART else "off_art", state
            )
        return np.minimum(deaths, cells.fastest)

    def _move(self, move: Any) -> tuple[np.ndarray, np.ndarray]:
        cells = self._cells
        rate = cells.table(cells.moment.table(move.rate) * cells.strata.mask(move.where))
        return np.minimum(rate, cells.fastest)[self._status], cells.moved(move.to)

    def _entrants(self) -> tuple[float, np.ndarray]:
        """Return the starting population, and the entrants' shares by kind."""
        cells, entry = self._cells, self._cells.spec.entry
        assert entry
        starting = entry_mix(cells.spec, self._first, cells.moment)
        weights = cells.moment.table(entry.weights, 1)[entry.age] * starting
        mix = cells.by_kind(weights)
        return starting.sum(), mix / mix.sum()

    def _births(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rates of all births and of infected ones, and the shares by [mother's kind, child's]."""
        cells, births, states = self._cells, self._cells.spec.births, self._infection.states
        assert births
        fertility = (cells.values(births.fertility) * cells.having("sex", "female"))[self._status]
        by_family = np.diff(births_of(births, cells.spec, cells.moment).children, prepend=0)
        children = np.array([cells.by_kind(each) for each in np.nan_to_num(by_family)])
        risk = np.zeros(fertility.shape)
        for index, state in enumerate(states[1:], 1):
            risk[index] = self._risk_to_child(state)
        return (
            fertility,
            fertility * risk * self._programmes.factor("infectiousness", BIRTH)[self._status],
            children[cells.combined(list(dict.fromkeys(births.inherit)))],
        )

    def _risk_to_child(self, state: State) -> Any:
        """Return the chance that a mother infects her child. What breastfeeding adds is counted at birth."""
        cells, given = self._cells, vertical_in(self._cells.spec)

        def of_mother(key: str, table: Any, default: float = 0.0) -> np.ndarray:
            by_stage = cells.kept(("vertical", key), lambda: cells.by_stage(table, default)[0][0])
            return by_stage[state.stage if cells.spec.cd4 else 0, state.status]

        left, is_treated = min(self._infection.left_by_treatment(state), 1), state.care == ON_ART
        risk = (
            given.on_art.before_pregnancy
            if is_treated and given.on_art
            else of_mother("birth", given.at_birth) * left
        )
        if nursing := given.breastfeeding:
            rate = (
                nursing.on_art.before_pregnancy
                if is_treated and nursing.on_art
                else of_mother("milk", nursing.rate) * left
            )
            risk = risk - (1 - risk) * of_mother("share", nursing.share, 1) * np.expm1(-rate * nursing.years)
        return risk

    def _between_mother_and_child(self) -> np.ndarray:
        factor = self._programmes.factor("susceptibility", BIRTH)[NEGATIVE]
        for effects, covered in self._programmes.acting(BIRTH):
            factor = factor * np.where(covered[-1].T | covered[NEGATIVE], effects.risk, 1)
        return factor
