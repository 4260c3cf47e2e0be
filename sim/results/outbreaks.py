"""Whether an epidemic hangs on so few agents that chance can end it."""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.schema import Spec

OUTBREAK_COLUMNS = ["living_with_hiv", "new_infections"]

_FEW_CARRIERS = 20
_DIED_OUT = 0.1  # a run with at most this share of the largest run's infections
_LEADING_SHARE = 0.8  # of infections, for one group to be the epidemic
_MOMENTS_A_YEAR = 12


class Outbreak(NamedTuple):
    """What the runs of one scenario show of its chance of dying out.

    Attributes:
        infections: Each run's total, in agents.
        carriers: The fewest agents from whom it had to spread.
        year: The year at whose end that was.
    """

    infections: np.ndarray
    carriers: float = inf
    year: int = 0

    @classmethod
    def of(cls, scenario: Scenario, counts: pd.DataFrame, scale: float) -> "Outbreak":
        """Read it from counts that have `replicate`, `year`, `OUTBREAK_COLUMNS` and perhaps `group`."""
        spec, everyone = spec_of(scenario), _by_year(counts, scale)
        if not spec.layers:  # nobody infects anybody, so there is no chain to break
            return cls(np.zeros(0))
        narrowest = _bottleneck(spec, everyone)
        if "group" in counts and counts["group"].nunique() > 1:
            by_group = counts.groupby("group")["new_infections"].sum()
            leading = _by_year(counts[counts["group"] == by_group.idxmax()], scale)
            is_seeded = leading["living_with_hiv"].iloc[0].any()
            if is_seeded and by_group.max() > _LEADING_SHARE * by_group.sum():
                narrowest = min(narrowest, _bottleneck(spec, leading))
        return cls(everyone["new_infections"].sum().to_numpy(), *narrowest)

    @property
    def has_died_out(self) -> bool:
        """Whether some runs came to little while others took off."""
        most = self.infections.max(initial=0)
        return bool(most >= _FEW_CARRIERS and self.infections.min() <= _DIED_OUT * most)

    @property
    def can_die_out(self) -> bool:
        """Whether it did, or passed through so few carriers that it might have."""
        return self.carriers < _FEW_CARRIERS or self.has_died_out

    @property
    def evidence(self) -> str:
        """Why it can die out, as a clause."""
        if self.carriers >= _FEW_CARRIERS:
            return "it takes off in some runs and not in others"
        agents = round(self.carriers)
        who = f"about {agents} agents carry" if agents > 1 else "one agent or none carries"
        return f"{who} it at the end of {self.year}"


def _by_year(counts: pd.DataFrame, scale: float) -> pd.DataFrame:
    return counts.groupby(["year", "replicate"])[OUTBREAK_COLUMNS].sum().unstack(fill_value=0) / scale


def _bottleneck(spec: Spec, yearly: pd.DataFrame) -> tuple[float, int]:
    """Return the fewest carriers in a typical run, and the year: at the start, or before it may spread again.

    The next year's infections from outside count as carriers. The tail of an epidemic that is over does not.
    """
    carriers = yearly["living_with_hiv"].median(axis="columns").iloc[:-1]
    if not (carriers < _FEW_CARRIERS).any():
        return inf, 0
    carriers += _imports(spec, carriers.index + 1)
    has_begun = (carriers + yearly["living_with_hiv"].max(axis="columns").iloc[:-1]).cumsum() > 0
    carriers = carriers[has_begun]
    infections = yearly["new_infections"]
    still_to_come = (infections.sum() - infections.cumsum()).max(axis="columns")
    last_change = max(
        (year for year in _years_in(spec.model_dump(warnings=False)) if year <= spec.end), default=-inf
    )
    low_points = [
        (float(count), int(year))
        for year, count in carriers.items()
        if year == carriers.index[0] or still_to_come[year] >= _FEW_CARRIERS or year < last_change
    ]
    return min(low_points, default=(inf, 0))


def _imports(spec: Spec, years: pd.Index) -> np.ndarray:
    """Return the agents whom outside sources would infect in each year, among the starting population."""
    imports = np.zeros(len(years))
    if not spec.outside:
        return imports
    schedule = ParameterSchedule(spec)
    for index, year in enumerate(years):
        for part in range(_MOMENTS_A_YEAR):
            moment = ParametersAt(year + (part + 0.5) / _MOMENTS_A_YEAR, schedule.strata, _MOMENTS_A_YEAR)
            for source in spec.outside.values():
                if given := source.incidence:
                    among = schedule.strata.mask(source.where) & schedule.strata.mask(given.among)
                    rate = moment.per_step(given.rate) * moment.number(given.times)
                    imports[index] += schedule.start.people[among].sum() * rate
                elif source.count is None:
                    exposed = schedule.start.people * schedule.strata.mask(source.where)
                    imports[index] += (exposed * moment.chance(source.rate)).sum()
                else:
                    imports[index] += moment.per_step(source.count)
    return imports / schedule.scale


def _years_in(part: Any, key: Any = None) -> Iterator[float]:
    """Yield the years in which a schedule or a programme changes the rules."""
    if isinstance(part, dict):
        for name, value in part.items():
            if isinstance(name, float):
                yield name
            elif key == "interventions" and name in ("start", "end") and value is not None:
                yield value + (name == "end")  # a programme runs through its last year
            elif name not in ("observed", "economics", "parameters"):
                yield from _years_in(value, name)
    elif isinstance(part, list | tuple):
        for value in part:
            yield from _years_in(value, key)
