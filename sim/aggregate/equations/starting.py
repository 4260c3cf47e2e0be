"""The starting state of the equations."""

from typing import Any

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, UNDIAGNOSED, Cells, ratio
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.population import Population
from hivmix.aggregate.equations.states import Branches, State
from hivmix.aggregate.equations.targets import Targets


def first_people(start: Any, cells: Cells, infection: Infection) -> Population:
    """Return the population of a scenario's `start_of`, with its seed infections as their lines state."""

    def by_cell(people: np.ndarray, share: np.ndarray | float | None = 1.0) -> np.ndarray:
        return cells.people(cells.widened(people * (0 if share is None else share)))[NEGATIVE]

    infected, with_aids = by_cell(start.infected), by_cell(start.infected, start.aids_share)
    people = (infected - with_aids) * infection.seeds(start.years_infected, with_aids=False)
    if with_aids.any():
        people += with_aids * infection.seeds(start.years_with_aids, with_aids=True)
    people[0] = np.maximum(by_cell(start.people) - infected, 0)
    population = Population(infection.states, people)
    knowing = ratio(by_cell(start.infected, start.diagnosed_share), infected)

    def as_stated(state: State) -> Branches:
        diagnosed = infection.continuum.diagnosed(state) if state.status == UNDIAGNOSED else []
        return [(each, share * knowing) for each, share in diagnosed]

    if knowing.any():
        population.change(as_stated)
    return population


def start_care(population: Population, targets: Targets, infection: Infection, care: Any) -> None:
    """Meet the share diagnosed, and the figures of `care` for the start. Those are no events of the run."""
    targets.raise_awareness()
    if care:
        targets.meet(care.targets, care.initial, settle=infection.continuum.long_treated)
    population.events.fill(0)
    infection.continuum.has_begun = True
