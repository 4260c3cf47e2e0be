"""Meeting the continuum's targets, by moving people at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.continuum import Continuum
from hivmix.aggregate.equations.population import Population
from hivmix.aggregate.equations.states import LINKED, NEVER_TESTS, ON_ART, UNLINKED, Branches, State
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.target_lines import LinesAt, lines_at
from hivmix.scenario.care import CASCADE, Cascade

_SLIGHT = 1e-9  # as a rate, it puts people after all who have one; as a factor, after those too


class Targets:
    """Moves people in proportion to their rates, scaled by whatever factor meets each target."""

    def __init__(self, cells: Cells, continuum: Continuum, population: Population) -> None:
        self._cells, self._continuum, self._population = cells, continuum, population
        self._origins: dict[tuple[str, int], float] = {}
        tests: list[Callable[[State], bool]] = [
            lambda state: state.status > 0,
            lambda state: state.knows,
            lambda state: state.care == ON_ART,
            continuum.is_suppressed,
        ]
        self.within = dict(zip(CASCADE, map(population.states.where, tests), strict=True))

    def take_over(self) -> None:
        """Tell the continuum whose rates the targets now take the place of, and note where they set out."""
        if not (given := self._cells.spec.care and self._cells.spec.care.targets):
            return
        held = {}
        for name in given.given:
            lines, owner = self._lines(given, name)
            for line in np.flatnonzero(lines.progress).tolist():
                if (name, line) not in self._origins:
                    there, among = self._standing(name, given.base_of(name, line), owner == line)
                    self._origins[name, line] = there / among if among else lines.value[line]
            if lines.progress.any() and not given.at_least:
                held[name] = owner >= 0
        self._continuum.held = held

    def meet(self, *cascades: Cascade | None, settle: Callable[[State], Branches] | None = None) -> None:
        """Meet each figure that is in force. For each state, the last cascade that gives one holds."""
        for name in CASCADE[1:]:
            for given in [each for each in cascades if each and name in each.given][-1:]:
                lines, owner = self._lines(given, name)
                for line in np.flatnonzero(lines.progress).tolist():
                    there, among = self._standing(name, given.base_of(name, line), owner == line)
                    origin = self._origins.get((name, line), 0.0)
                    lacking = (origin + lines.progress[line] * (lines.value[line] - origin)) * among - there
                    if lacking > 0:
                        self._race(owner == line, lacking, partial(self._way_in, given, name, line))
                    elif name != "diagnosed" and not getattr(given, "at_least", False):
                        self._race(owner == line, -lacking, partial(self._way_out, name))
            if settle:
                self._population.change(settle)

    def _lines(self, given: Cascade, name: str) -> tuple[LinesAt, np.ndarray]:
        """Return how a target's lines stand, and the line that holds for each cell."""
        cells = self._cells
        types = cells.types([line.where for line in given.given[name].lines])
        own_years = ParametersAt(
            cells.moment.year - getattr(given, "later_by", 0), cells.strata, cells.moment.steps_per_year
        )
        lines = lines_at(given, name, types, cells.spec.start, own_years)
        return lines, lines.owner[cells.labels(types.type_of)]

    def _standing(self, name: str, base: str | None, group: np.ndarray) -> tuple[float, float]:
        """Return the people of a group who are in a state, and those of whom its target is a share."""
        states = self._population.states
        people = self._population.people * group[states.status]
        there = people[self.within[name]].sum()
        if base != "eligible":
            return there, 1.0 if base is None else people[self.within[base]].sum()
        off_art = np.flatnonzero(self.within["living_with_hiv"] & ~self.within["on_art"])
        shares = [self._continuum.is_eligible(states[index]._replace(care=LINKED)) for index in off_art]
        return there, there + sum(
            (people[index] * share).sum() for index, share in zip(off_art, shares, strict=True)
        )

    def _race(self, group: np.ndarray, places: float, way: Callable[[State], tuple[Any, Branches]]) -> None:
        """Move the share 1 - exp(-factor x rate) of each cell, with the factor that fills the places."""
        population = self._population
        ways = {state: way(state) for state in population.states[1:]}
        rates = np.zeros(population.people.shape)
        for index, (state, (rate, _)) in enumerate(ways.items(), 1):
            rates[index] = rate * group[state.status]
        running = (rates > 0) & (population.people > 0)
        people, own = population.people[running], rates[running]

        def surplus(logarithm: float) -> float:
            return float(-np.expm1(-np.exp(logarithm) * own) @ people / places - 1)

        if places > 1e-9 * population.people[1:].sum() and len(own):
            logarithm = brentq(surplus, -60, 200, xtol=1e-6) if surplus(200) > 0 else 200
            share = -np.expm1(-np.exp(logarithm) * rates)
            population.move(share, np.arange(population.people.shape[2]), lambda state: ways[state][1])

    def _way_in(self, given: Cascade, name: str, line: int, state: State) -> tuple[Any, Branches]:
        """Return how readily people move into a state, and where to. It may be through those before."""
        continuum, base = self._continuum, given.base_of(name, line)
        if self.within[name][self._population.states.place[state]] or not (
            state.knows or continuum.is_detectable(state)
        ):
            return 0.0, []
        is_unwilling = state.care == UNLINKED or (state.care == NEVER_TESTS and not state.has_aids)
        if name == "diagnosed":
            return (
                continuum.rate_of_diagnosis(state) + _SLIGHT
            ) * _SLIGHT**is_unwilling, continuum.diagnosed(state)

        def may_grow(earlier: str) -> bool:
            return earlier not in given.given and (
                base not in CASCADE or CASCADE.index(base) < CASCADE.index(earlier)
            )

        if state.care == ON_ART:
            rate = continuum.rate("treatment", "resuppression", state) + _SLIGHT
            return rate * (1 if state.responds_fully else 1e-6), [(continuum.suppressed(state), 1.0)]
        known = state if state.knows else state._replace(care=LINKED)
        rate = (
            (continuum.rate_of_starting(known) + _SLIGHT) * continuum.is_eligible(known) * 1e-6**is_unwilling
        )
        rate = rate * (1 if state.knows else may_grow("diagnosed") * _SLIGHT**2)
        if name == "on_art":
            return rate, continuum.started(known)
        return rate * may_grow("on_art") * _SLIGHT**3, [(continuum.suppressed(state), 1.0)]

    def _way_out(self, name: str, state: State) -> tuple[Any, Branches]:
        continuum = self._continuum
        if not self.within[name][self._population.states.place[state]]:
            return 0.0, []
        if name == "on_art":
            return continuum.rate("treatment", "stop", state) + _SLIGHT, [(continuum.stopped(state), 1.0)]
        return continuum.rate("treatment", "failure", state) + _SLIGHT, [
            (state._replace(responds_fully=False), 1.0)
        ]
