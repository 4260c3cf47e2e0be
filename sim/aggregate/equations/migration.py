"""Streams of people who arrive or leave, as steady flows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.states import Branches, State, Transitions
from hivmix.aggregate.plumley.grid import ratio
from hivmix.rulebook.demography import arrival_mix
from hivmix.rulebook.moment import ParametersAt
from hivmix.scenario.migration import Stream, WithHiv
from hivmix.scenario.stages import lines_in


class Migration(NamedTuple):
    """Every stream together. Each is a number, or a table by [compartment, row, kind]."""

    arriving: np.ndarray | float = 0.0  # people a year
    copied: np.ndarray | float = 0.0  # arrivals a year for each resident, whom they are like
    leaving: np.ndarray | float = 0.0  # a yearly hazard


def migration_of(cells: Cells, infection: Infection, first: ParametersAt, people: np.ndarray) -> Migration:
    """Return the present flows. Net migration is shared among these people."""
    (arriving, copied, leaving), status = Migration(), infection.states.status
    for name, stream in cells.spec.migration.items():
        if stream.leave is not None:
            leaving = leaving + np.minimum(cells.values(stream.leave), cells.fastest)[status]
        elif stream.net is not None:
            line_of = np.zeros((4, *cells.shape), int)
            for index, line in enumerate(lines_in(stream.net), 1):
                line_of[cells.mask(line.where) & (line.times is None)] = index
            residents = np.bincount(line_of[status].ravel(), people.ravel())[line_of[status]]
            rate = ratio(cells.values(stream.net)[status], residents).clip(-cells.fastest, cells.fastest)
            copied, leaving = copied + np.maximum(rate, 0), leaving + np.maximum(-rate, 0)
        else:
            arriving = arriving + cells.kept(
                ("stream", name), partial(_arrivals, stream, cells, infection, first)
            )
    return Migration(arriving, copied, leaving)


def _arrivals(stream: Stream, cells: Cells, infection: Infection, first: ParametersAt) -> np.ndarray:
    mix = arrival_mix(cells.spec, first, cells.moment)
    people = cells.people(cells.moment.spread(stream.arrive, mix))[NEGATIVE]
    arriving = np.zeros((len(infection.states), *cells.shape))
    if given := stream.with_hiv:
        shares = cells.kept(("with HIV", id(stream)), partial(_compartments, given, infection))
        arriving += people * cells.values(given.prevalence)[NEGATIVE] * shares
    arriving[0] = np.maximum(people - arriving.sum(axis=0), 0)
    return arriving


def _compartments(given: WithHiv, infection: Infection) -> np.ndarray:
    """Return the shares by [compartment, row, kind] of those who arrive with HIV."""
    continuum, shares = infection.continuum, infection.after(given.years_infected)

    def diagnosed(state: State) -> Branches:
        return [] if state.knows else continuum.diagnosed(state)

    steps = [diagnosed, continuum.put_on_art, continuum.long_treated]
    for step in steps[: {"undiagnosed": 0, "diagnosed": 1, "on_art": 3}[given.care]]:
        shares += Transitions(infection.states, step, shares.shape[1:]).change(shares)[0]
    return shares
