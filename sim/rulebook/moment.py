"""Reading a scenario's schedules and tables at one moment."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf
from typing import Any, TypeVar

import numpy as np

from hivmix.agents.people import AGES
from hivmix.rulebook.strata import Strata
from hivmix.scenario.values import EVERYONE, LARGEST, Linear, Override, ScenarioError

Made = TypeVar("Made")


class ParametersAt:
    """The middle of a step.

    Attributes:
        valid_until: The year at which anything read so far next changes.
    """

    def __init__(self, year: float, strata: Strata, steps_per_year: int) -> None:
        self.year, self.strata, self.steps_per_year = year, strata, steps_per_year
        self.valid_until = inf

    def is_after(self, year: float) -> bool:
        """Tell whether this year has begun."""
        if year > self.year:
            self.valid_until = min(self.valid_until, year)
        return year <= self.year

    def number(self, schedule: Any) -> float:
        """Return a schedule's value. Its first value holds before its first year, and its last for ever."""
        if isinstance(schedule, Linear):
            years = list(schedule.linear)
            if self.is_after(years[0]) and not self.is_after(years[-1]):
                self.valid_until = self.year
            return float(np.interp(self.year, years, list(schedule.linear.values())))
        if isinstance(schedule, dict):
            years = list(schedule)
            following = bisect_right(years, self.year, lo=1)
            if following < len(years):
                self.is_after(years[following])
            return float(schedule[years[following - 1]])
        return float(schedule)

    def per_step(self, schedule: Any) -> float:
        """Return a yearly amount's share for one step."""
        return self.number(schedule) / self.steps_per_year

    def table(self, by_person: Any, default: float = 0.0) -> np.ndarray:
        """Return a value for each cell."""
        if not isinstance(by_person, list):
            return np.full((AGES, self.strata.size), self.number(by_person))
        table = np.full((AGES, self.strata.size), float(default))
        for line in by_person:
            cells = self.strata.block(line.where[0]) if len(line.where) == 1 else self.strata.mask(line.where)
            if line.times is None:
                table[cells] = self.number(line.value)
            else:
                table[cells] = np.minimum(table[cells] * self.number(line.times), LARGEST)
        return table

    def table_up_to(self, most: float, by_person: Any, *path: str) -> np.ndarray:
        """Return a value for each cell, having checked that no factor takes it past its limit."""
        if (highest := (table := self.table(by_person)).max()) > most * (1 + 1e-9):
            raise ScenarioError(
                f"with its factors this reaches {highest:g}, and the most is {most:,g}.", *path
            )
        return table.clip(max=most)

    def chance(self, by_person: Any) -> np.ndarray:
        """Return each cell's chance of an event in a step, given its yearly hazard."""
        return -np.expm1(-self.table(by_person) / self.steps_per_year)

    def spread(self, counts: Any, weights: np.ndarray, *path: str) -> np.ndarray:
        """Share each line's count among its cells, by their weights."""
        table = np.zeros(weights.shape)
        lines = (
            counts if isinstance(counts, list) else [Override.model_construct(where=EVERYONE, value=counts)]
        )
        owner = np.full(weights.shape, -1)
        for index, line in enumerate(lines):
            if line.times is None:
                owner[self.strata.mask(line.where)] = index
        for index, line in enumerate(lines):
            if line.times is not None:
                table[self.strata.mask(line.where)] *= self.number(line.times)
            elif count := self.number(line.value):
                own = owner == index
                if not (total := weights[own].sum()):
                    where = (index,) if lines is counts else ()
                    raise ScenarioError("the population has nobody to count here.", *path, *where)
                table[own] = count * (weights[own] / total)
        return table


class Cache(dict[Any, tuple[Any, float]]):
    """Tables by name, each with the year at which it goes out of date."""

    def fresh(self, name: Any, within: ParametersAt, make: Callable[[ParametersAt], Made]) -> Made:
        """Return a table, made again if it is out of date. Whatever `within` is making lasts no longer."""
        made, valid_until = self.get(name, (None, -inf))
        if within.year >= valid_until:
            moment = ParametersAt(within.year, within.strata, within.steps_per_year)
            made = make(moment)
            self[name] = made, (valid_until := moment.valid_until)
        within.valid_until = min(within.valid_until, valid_until)
        return made
