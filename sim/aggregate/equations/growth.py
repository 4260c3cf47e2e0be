"""R0 and the early growth rate, from the equations when nearly everyone is uninfected."""

from collections.abc import Callable
from itertools import pairwise
from math import inf, log, nan
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from hivmix.aggregate.checks import one_of
from hivmix.aggregate.equations.assumptions import OF_MODEL
from hivmix.aggregate.equations.couples import Couples
from hivmix.aggregate.equations.pairs import Layer
from hivmix.aggregate.equations.system import System
from hivmix.aggregate.plumley.grid import ratio
from hivmix.aggregate.replicates import explained
from hivmix.rulebook.scenario import ScenarioLike, possible_cells, spec_of, with_overrides
from hivmix.scenario.values import OLDEST

_IMMORTAL = 1e-9  # a yearly rate of removal, so that the equations can be solved even if there is no other
_CLOSE_ENOUGH, _MOST_ROUNDS = 1e-5, 60


class EarlyGrowth(NamedTuple):
    """How an epidemic would begin.

    Attributes:
        r0: The basic reproduction number: how many people a typical infection gives rise to, for each
            generation. It is infinite if nobody ever stops transmitting.
        growth_rate: The yearly rate r at which infections grow, as exp(r t). NaN if nobody infects anyone.
    """

    r0: float
    growth_rate: float

    @property
    def doubling_time(self) -> float:
        """The years in which infections double. It is infinite if they do not grow."""
        return log(2) / self.growth_rate if self.growth_rate > 0 else inf


def early_growth(scenario: ScenarioLike, *, model: str = "aggregate") -> EarlyGrowth:
    """Return R0 and the growth rate, by the next-generation method of Diekmann and others.

    They are for the starting population with nobody infected, under the rates of the first month. The rates
    of `care` act; programmes, PrEP and targets do not.

    Args:
        scenario: A bundled name, a path, a mapping or a `Scenario`.
        model: `aggregate`, with a new partner for every act, or `pairs`, with lasting partnerships.

    Returns:
        `r0`, and the yearly `growth_rate`.

    Raises:
        InputError: If the scenario is not valid, or there is no such model.

    Examples:
        >>> from hivmix.aggregate.equations import early_growth
        >>> [round(early_growth("simple", model=model).r0, 1) for model in ("aggregate", "pairs")]
        [2.4, 1.4]
    """
    one_of(model, list(OF_MODEL), f"model must be aggregate or pairs, not '{model}'.")
    ready = with_overrides(scenario)
    spec = spec_of(ready)
    care = spec.care and spec.care.model_copy(update={"targets": None, "initial": None})
    lifetime = {"burn_in": 0, "end": spec.start + OLDEST}  # so that every age has its row
    spec = spec.model_copy(update={"interventions": [], "prep": None, "care": care, **lifetime})
    with explained(ready):
        generations = _Generations(System(spec, possible_cells(ready), OF_MODEL[model]))
    r0 = generations.multiple(0.0)
    rate = _growth_rate(generations.multiple, r0) if r0 > _CLOSE_ENOUGH else nan
    return EarlyGrowth(inf if r0 > 1e-3 / _IMMORTAL else r0, rate)


def _growth_rate(multiple: Callable[[float], float], r0: float) -> float:
    """Secant method on the Euler-Lotka equation, multiple(rate) = 1. Its reciprocal is nearly straight."""
    rate, value, guess = 0.0, r0, 0.2
    for _ in range(_MOST_ROUNDS):
        found = multiple(guess)
        if found <= 0 or (found - value) * (guess - rate) >= 0:  # faster than infections can die out
            guess = (guess + rate) / 2
        else:
            rate, value, guess = (
                guess,
                found,
                guess + (1 - 1 / found) * (guess - rate) / (1 / found - 1 / value),
            )
        if abs(guess - rate) < 30 * _CLOSE_ENOUGH:
            return guess
    return nan


class _Generations:
    """The next-generation operator. New infections go by [way of being infected, row, kind].

    The first way is with no lasting partner, and the others are in each layer of the pair equations: whoever
    is infected there has a partner with HIV already. A life is indexed by row, kind and compartment.
    """

    def __init__(self, system: System) -> None:
        self._system, people = system, system.population.people
        people[0], people[1:] = people.sum(axis=0), 0
        system.cells.is_before_birthdays = False
        system.derivatives.refresh(people)
        self._uninfected, self._shape = people[0], (*people.shape[1:], len(people))
        self._life, self._rows = self._rates_of_life(), np.indices(self._shape)[0].ravel()
        self._typical = np.ones((1 + len(system.pairs)) * self._uninfected.size)
        lived = _years_lived(self._life, self._rows, 0.0)(self._beginning(self._uninfected)).sum()
        self._partners_die = self._uninfected.sum() / lived

    def multiple(self, growth_rate: float) -> float:
        """Return the dominant eigenvalue, with later infections discounted at this rate."""
        system, live = self._system, _years_lived(self._life, self._rows, growth_rate)
        in_couples = [
            (way, layer, each, self._partnerships(layer, each, growth_rate))
            for way, layer in enumerate(system.pairs, 1)
            for each in layer.couples
        ]
        paired = [layer.contacts for layer in system.pairs]

        def next_generation(flat: np.ndarray) -> np.ndarray:
            new = flat.reshape(-1, *self._uninfected.shape)
            everyone, born = self._beginning(new.sum(axis=0)), np.zeros(new.shape)
            years = live(everyone)
            infectious = system.derivatives.infectious(self._as_people(years))
            born[0] = sum(each.force(infectious) for each in system.contacts if each not in paired)
            for way, layer, each, discordant in in_couples:
                infectious = system.derivatives.infectious(
                    self._as_people(discordant(years, everyone, self._beginning(new[way])))
                )
                born[way] += layer.contacts.force(infectious, [each.way])
            born *= self._uninfected
            born[0] += system.demography.arrivals(self._as_people(years))[1]
            return born.ravel()

        first = next_generation(next_generation(self._typical))
        if not first.any():
            return 0.0
        operator = LinearOperator((len(first),) * 2, next_generation, dtype=float)
        values, vectors = eigs(operator, 1, which="LR", v0=first, ncv=min(12, len(first)), tol=_CLOSE_ENOUGH)
        self._typical = abs(vectors[:, 0]) + 1e-6 * abs(vectors).mean()
        return float(values[0].real)

    def _partnerships(self, layer: Layer, couples: Couples, growth_rate: float) -> Callable[..., np.ndarray]:
        """Return what gives the years spent with uninfected partners of one set, for each partner expected.

        discordant' = (life - parting - transmission) discordant + parting x free
        concordant' = (life - parting - partner's death) concordant + transmission x discordant
        free = (people - fullness x (discordant + concordant)) / (1 - fullness)
        """
        groups, states = layer.groups, self._shape[2]

        def by_cell(by_group: np.ndarray) -> np.ndarray:
            table = np.zeros((groups.has.shape[1], states))
            table[couples.partners] = by_group
            return np.broadcast_to(table[groups.of_kind], self._shape).ravel()

        def meeting(each: Couples) -> np.ndarray:
            return each.affinity[:, 0] * layer.members.ends[0, each.own, None]

        total = meeting(couples).sum(axis=1)
        alike = [each for each in layer.couples if each.way == couples.way]  # short and long
        ending = couples.dissolution[..., None] + layer.losses[couples.own, :1]
        transmission, parting = (
            ratio((meeting(couples) * rate).sum(axis=1), total) for rate in (couples.transmission, ending)
        )
        share = by_cell(ratio(total, sum(meeting(each).sum(axis=1) for each in alike)))
        degree = (layer.wanted * layer.granted[0, groups.of_kind]).transpose(1, 2, 0).ravel()
        excess = np.broadcast_to(layer.excess[..., None], self._shape).ravel()
        fullness = np.minimum((1 - excess) * degree, 0.98)
        # Nobody comes back from an age beyond the layer's.
        reach = np.logical_or.accumulate((share * degree > 0).reshape(self._shape).any(axis=2)[::-1])[::-1]
        used = np.flatnonzero(reach.repeat(states))
        transmission, parting = by_cell(transmission)[used], by_cell(parting)[used]
        forming, life = parting / (1 - fullness[used]), self._life[used][:, used]
        crowding = forming * fullness[used]
        rates = sum(
            sparse.kron(matrix, np.eye(4)[place].reshape(2, 2), format="csc")
            for place, matrix in enumerate(
                [
                    life - sparse.diags_array(parting + transmission + crowding),
                    -sparse.diags_array(crowding),
                    sparse.diags_array(transmission),
                    life - sparse.diags_array(parting + self._partners_die),
                ]
            )
        )
        solve = _years_lived(rates, self._rows[used].repeat(2), growth_rate)

        def discordant(years: np.ndarray, everyone: np.ndarray, here: np.ndarray) -> np.ndarray:
            arriving = (
                (everyone - (1 - excess) * here)[used] + forming * years[used],
                ratio(here, degree)[used],
            )
            result = np.zeros(len(years))
            result[used] = solve(np.column_stack(arriving).ravel())[::2]
            return result * share

        return discordant

    def _rates_of_life(self) -> sparse.csr_array:
        """Return the rates from each cell with HIV to each other, and out of it, by [to, from]."""
        system, place = self._system, np.arange(np.prod(self._shape)).reshape(self._shape).transpose(2, 0, 1)
        flows, nowhere = system.infection.transitions, np.full((1, *place.shape[1:]), -1)
        ways = [
            (place[flows.origins], np.concatenate([place, nowhere])[flows.destinations], flows.rates),
            (place, nowhere, system.demography.deaths + system.demography.migration.leaving + _IMMORTAL),
            (place, place[:, system.cells.after_birthday], 1.0),
            *((place, place[..., destination], rate) for rate, destination in system.demography.moves),
        ]
        origin, to, rate = (
            np.concatenate([each.ravel() for each in part])
            for part in zip(*(np.broadcast_arrays(*way) for way in ways), strict=True)
        )
        arrives = (to >= 0) & (rate > 0) & (to != origin)
        onward = sparse.csr_array((rate[arrives], (to[arrives], origin[arrives])), shape=(place.size,) * 2)
        return onward - sparse.diags_array(np.bincount(origin, rate * (to != origin), place.size))

    def _beginning(self, new: np.ndarray) -> np.ndarray:
        return (self._system.infection.entry * new).transpose(1, 2, 0).ravel()

    def _as_people(self, life: np.ndarray) -> np.ndarray:
        return life.reshape(self._shape).transpose(2, 0, 1)


def _years_lived(
    rates: sparse.sparray, rows: np.ndarray, growth_rate: float
) -> Callable[[np.ndarray], np.ndarray]:
    """Return what gives the discounted years lived in each cell, from the people who begin in each.

    People only grow older, so each of the cells' `rows` is solved in turn. Many ages have the same rates.
    """
    matrix = sparse.csr_array(growth_rate * sparse.eye_array(rates.shape[0]) - rates)
    solvers, blocks = {}, []
    for first, last in pairwise([*np.flatnonzero(np.diff(rows, prepend=-1)), len(rows)]):
        band = matrix[first:last]
        own = band[:, first:last]
        if (key := (own.data.tobytes(), own.indices.tobytes())) not in solvers:
            solvers[key] = splu(own.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1).solve
        blocks.append((slice(first, last), solvers[key], band))

    def solve(beginning: np.ndarray) -> np.ndarray:
        years = np.zeros(len(beginning))
        for (
            cells,
            solver,
            band,
        ) in blocks:  # `years` is still 0 in this row, so the band gives those ageing in
            years[cells] = solver(beginning[cells] - band @ years)
        return years

    return solve
