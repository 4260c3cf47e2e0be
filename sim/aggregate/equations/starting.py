"""The starting state of the equations."""

from typing import Any

import numpy as np

from hivmix.aggregate.equations.awareness import Awareness
from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.cohorts import Cohorts, can_be_followed
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.population import Population
from hivmix.aggregate.equations.targets import Targets


def first_people(start: Any, cells: Cells, infection: Infection) -> tuple[Population, Cohorts | None]:
    """Return the population of a scenario's `start_of`, with its seed infections, and any cohorts of them."""
    with_aids = _by_cell(start.infected * (0 if start.aids_share is None else start.aids_share), cells)
    infected = _by_cell(start.infected, cells)
    seeds = (infected - with_aids) * infection.seeds(start.years_infected, with_aids=False)
    people = seeds.sum(axis=0)
    if with_aids.any():
        people += with_aids * infection.seeds(start.years_with_aids, with_aids=True).sum(axis=0)
    people[0] = np.maximum(_by_cell(start.people, cells) - infected, 0)
    population = Population(infection.states, people)
    cohorts = (
        Cohorts(cells, infection, seeds) if can_be_followed(cells.spec) and not with_aids.any() else None
    )
    population.followers += [cohorts] if cohorts else []
    return population, cohorts


def start_care(
    start: Any,
    cells: Cells,
    population: Population,
    awareness: Awareness,
    targets: Targets,
    infection: Infection,
) -> None:
    """Meet the shares diagnosed, and the figures of `care` for the start. Those are no events of the run."""
    if start.diagnosed_share is not None:
        awareness.raise_to(_by_cell(start.diagnosed_share, cells))
    awareness.raise_to()
    care = cells.spec.care
    if care:
        targets.meet(care.targets, care.initial, settle=infection.continuum.long_treated)
    population.events.fill(0)
    infection.continuum.has_begun = True


def _by_cell(by_own_stratum: np.ndarray, cells: Cells) -> np.ndarray:
    return cells.people(cells.widened(by_own_stratum))[NEGATIVE]
