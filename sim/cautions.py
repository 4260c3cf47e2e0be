"""Warnings about a scenario that can run, but is unlikely to give what its author meant."""

import warnings
from collections.abc import Iterator
from itertools import combinations
from math import ceil

import numpy as np

from hivmix.capacity import two_figures
from hivmix.errors import InputWarning
from hivmix.rulebook.rulebook import Rulebook
from hivmix.scenario.layers import LastingLayer

_FEWEST_FIRST_INFECTIONS = 5  # in any group that has some
_CHILDHOOD_YEARS = 10
_HIGHEST_CHANCE_OF_MOVING = 0.1  # in a step, if the order of moves is to matter little


def warn_of_pitfalls(book: Rulebook, possible: np.ndarray) -> None:
    """Give each warning that applies, given the cells that anyone can ever be in."""
    for message in (*_too_few_agents(book), *_too_few_steps(book), *_children(book, possible)):
        warnings.warn(message, InputWarning, stacklevel=2)


def _too_few_agents(book: Rulebook) -> Iterator[str]:
    by_group = np.bincount(book.strata.level["group"], book.start.infected.sum(axis=0)) / book.scale
    group = np.where(by_group > 0, by_group, np.inf).argmin()
    if 0 < by_group[group] < _FEWEST_FIRST_INFECTIONS - 1e-9 and book.scale > 1:
        enough = two_figures(book.agents * _FEWEST_FIRST_INFECTIONS / by_group[group], ceil)
        whose = f" in the group '{book.strata.axes['group'][group]}'" if len(by_group) > 1 else ""
        yield (
            f"With {book.agents:,} agents, the first infections{whose} come to {by_group[group]:.2g}, "
            f"so chance will rule the results. Use at least {enough:,} agents."
        )


def _too_few_steps(book: Rulebook) -> Iterator[str]:
    moment, steps = book.moment(0), book.spec.steps_per_year
    for name, layer in book.spec.layers.items():
        if isinstance(layer, LastingLayer) and moment.number(layer.duration) * steps < 0.999:
            yield (
                f"Partnerships in '{name}' are shorter than a step, and will last one. Use more steps a year."
            )
    for earlier, later in combinations(book.at(0).moves, 2):
        chances = earlier.chance.max(axis=0), later.chance.max(axis=0)[earlier.destination]
        if (
            highest := np.maximum(*chances)[np.minimum(*chances) > 0].max(initial=0)
        ) > _HIGHEST_CHANCE_OF_MOVING:
            yield (
                f"One move follows another, with a chance of up to {highest:.0%} a step. So the order in "
                "which moves are listed will bias how many are in each state. Use more steps a year."
            )
            return


def _children(book: Rulebook, possible: np.ndarray) -> Iterator[str]:
    rules = book.at(0)
    for layer in (*rules.lasting, *rules.one_off):
        takes_part = possible & (layer.mixing.wanted[layer.mixing.band_of] > 0)
        if takes_part[:_CHILDHOOD_YEARS].any():
            yield (
                f"The layer '{layer.name}' gives partners to children under {_CHILDHOOD_YEARS}. "
                "To leave them out, give it where: {age: [15, 119]}."
            )
