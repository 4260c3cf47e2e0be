"""People with HIV by the year of their infection, for scenarios in which age has no bearing on its course."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.states import Transitions
from hivmix.aggregate.plumley.grid import mentions_age, ratio
from hivmix.scenario.bundled_tables import cd4_in, treatment_in
from hivmix.scenario.schema import Spec

OF_COHORTS = ("new_infections", "new_aids_cases", "aids_deaths", "other_deaths_with_hiv")


def can_be_followed(spec: Spec) -> bool:
    """Tell whether a cohort's future needs no knowledge of its ages, nor of a past outside the run."""
    course = [spec.deaths, spec.clocks, cd4_in(spec), spec.care, treatment_in(spec), spec.awareness]
    changes = [spec.moves, spec.interventions, spec.prep]
    return not (mentions_age([*course, *changes]) or spec.migration or spec.burn_in)


class Cohorts:
    """Each cohort by [cohort, kind, compartment]. They follow the people, and always add up to them.

    Args:
        seeds: People by [completed years infected, compartment, row, kind].
    """

    def __init__(self, cells: Cells, infection: Infection, seeds: np.ndarray) -> None:
        self._spec, self._infection, self._kinds = cells.spec, infection, np.eye(cells.shape[1])
        self._first = cells.spec.start + 1 - len(seeds)
        self._people = np.zeros((cells.spec.end + 1 - self._first, cells.shape[1], len(infection.states)))
        self._people[: len(seeds)] = seeds.sum(axis=2).swapaxes(1, 2)[::-1]
        self._has_aids = infection.states.where(lambda state: state.has_aids)
        self._events = np.zeros((cells.spec.end - cells.spec.start + 1, len(OF_COHORTS), len(self._people)))
        self._stocks = {0: self._living()}
        self._in_force: tuple[Transitions | None, np.ndarray | None] = None, None

    def follow(
        self, people: np.ndarray, share: np.ndarray, destination: np.ndarray | None, then: Transitions | None
    ) -> None:
        """Hear of a change that is made at once."""
        moving = self._people * ratio((people * share).sum(axis=1), people.sum(axis=1)).T
        self._people -= moving
        if then:
            moving += np.einsum("cks,kst->ckt", moving, self._generators(then))
        self._people += self._kinds[destination].T @ moving

    def advance(
        self, year: int, years: float, deaths: np.ndarray, people: np.ndarray, flows: np.ndarray
    ) -> None:
        """Follow a piece of time in the `year`th year, given the people at its end and its events."""
        if self._in_force[0] is not self._infection.transitions or self._in_force[1] is not deaths:
            self._in_force = self._infection.transitions, deaths
            generators = self._generators(self._infection.transitions)
            self._dying = np.array([-generators.sum(axis=2), deaths[:, 0].T])
            self._onward = expm((generators - self._dying[1][..., None] * np.eye(len(people))) * years)
        before, newest = self._people, self._spec.start + year - self._first
        half = np.einsum("sak,ak->ks", self._infection.entry, flows[0]) / 2
        after = before.copy()
        after[newest] += half
        after = (after.swapaxes(0, 1) @ self._onward).swapaxes(0, 1).clip(min=0)
        after[newest] += half + 1e-30 * years
        after[..., 0] = 0
        self._people = after * ratio(people.sum(axis=1).T, after.sum(axis=0))

        died = (before + self._people) * self._dying[:, None]
        died *= ratio(flows[2:].sum(axis=(1, 2)), died.sum(axis=(1, 2, 3)))[:, None, None, None]
        cases = ((self._people - before + died[1]) @ self._has_aids + died[0].sum(axis=2)).sum(axis=1)
        self._events[year, 0, newest] += flows[0].sum()
        self._events[year, 1:] += np.vstack([cases.clip(min=0), died.sum(axis=(2, 3))])
        self._stocks[year] = self._living()

    def table(self) -> pd.DataFrame:
        """Return a row for each year, and each cohort that has had anyone."""
        counts = np.concatenate([self._events, list(self._stocks.values())], axis=1)
        year, cohort = np.nonzero((counts.sum(axis=1) > 1e-12 * counts.max()).cumsum(axis=0))
        measures = pd.DataFrame(
            counts[year, :, cohort], columns=[*OF_COHORTS, "living_with_hiv", "living_with_aids"]
        )
        return pd.DataFrame({"year": self._spec.start + year, "infection_year": self._first + cohort}).join(
            measures
        )

    def _living(self) -> np.ndarray:
        by_compartment = self._people.sum(axis=1)
        return np.array([by_compartment.sum(axis=1), by_compartment @ self._has_aids])

    def _generators(self, transitions: Transitions) -> np.ndarray:
        any_age = np.full((transitions.size, *transitions.rates.shape[1:]), 1 / transitions.rates.shape[1])
        return transitions.generators(any_age, self._kinds)
