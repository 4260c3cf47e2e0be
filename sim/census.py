"""Yearly counts of people and events, and the tables made from them."""

import numpy as np
import pandas as pd

from hivmix.agents import people as engine_people
from hivmix.agents.engine import Engine
from hivmix.agents.people import AGES, AIDS, NEGATIVE, NEVER
from hivmix.agents.rules import FIRST_INFECTIONS
from hivmix.rulebook.strata import Strata
from hivmix.scenario.schema import Spec

LABELS = ["race", "group", "sex"]
STOCKS = ["population", "living_with_hiv", "living_with_aids"]
_FLOWS = {
    "new_infections": engine_people.INFECTIONS,
    "new_aids_cases": engine_people.CASES,
    "aids_deaths": engine_people.AIDS_DEATHS,
    "other_deaths_with_hiv": engine_people.OTHER_DEATHS_WITH_HIV,
    "deaths_without_hiv": engine_people.DEATHS_WITHOUT_HIV,
    "entries": engine_people.ENTRIES,
    "person_years": engine_people.STEPS_LIVED,
}
MEASURES = ["population", *list(_FLOWS)[:4], *STOCKS[1:], *list(_FLOWS)[4:]]


class Census:
    """Counts by year, age, race, group and sex. Its tables are on the scale of the real population."""

    def __init__(self, spec: Spec, scale: float, possible: np.ndarray) -> None:
        self._start, self._steps_per_year, self._routes = spec.start, spec.steps_per_year, spec.routes
        self._scale = scale
        self._kinds = Strata({axis: spec.axes[axis] for axis in LABELS})
        self._possible = self._by_kind(possible, Strata(spec.axes)).any(axis=(0, 1))
        self._years: list[np.ndarray] = []  # each is [measure, age, kind]

    def take(self, engine: Engine, strata: Strata) -> None:
        """Close a year: record its flows and the people at its end."""
        by_status, flows = self._by_kind(engine.people.heads, strata), engine.people.flows
        population = by_status.sum(axis=1)
        counts = dict(
            zip(_FLOWS, self._by_kind(flows, strata).sum(axis=2)[list(_FLOWS.values())], strict=True)
        )
        counts |= dict(
            zip(STOCKS, [population, population - by_status[:, NEGATIVE], by_status[:, AIDS]], strict=True)
        )
        self._years.append(np.array([counts[measure] for measure in MEASURES]))
        flows.fill(0)

    def counts(self) -> pd.DataFrame:
        """Return a row for each year, race, group and sex."""
        counts = np.array([year.sum(axis=1) for year in self._years])
        year, kind = np.nonzero(np.broadcast_to(self._possible | counts.any(axis=(0, 1)), counts[:, 0].shape))
        return pd.DataFrame(
            {"year": self._start + year, **self._labels(kind), **self._scaled(counts[year, :, kind])}
        )

    def by_age(self) -> pd.DataFrame:
        """Return the same by single age, without the rows that are all zero."""
        counts = np.array(self._years)
        year, kind, age = np.nonzero(counts.transpose(1, 0, 3, 2).any(axis=0))
        measures = self._scaled(counts[year, :, age, kind])
        return pd.DataFrame({"year": self._start + year, **self._labels(kind), "age": age, **measures})

    def by_route(self, log: np.ndarray, strata: Strata) -> pd.DataFrame:
        """Return new infections by route."""
        kind = strata.combined(LABELS)[log["stratum"]]
        year, shape = self._year_of(log["infected"]), (len(self._years), self._kinds.size, len(self._routes))
        counted = (log["route"] != FIRST_INFECTIONS) & (year < len(self._years))
        cells = np.ravel_multi_index((year[counted], kind[counted], log["route"][counted]), shape)
        cells, counts = np.unique(cells, return_counts=True)
        year, kind, route = np.unravel_index(cells, shape)
        routes = np.array(self._routes, object)[route]
        return pd.DataFrame(
            {
                "year": self._start + year,
                **self._labels(kind),
                "route": routes,
                "new_infections": counts * self._scale,
            }
        )

    def by_cohort(self, log: np.ndarray) -> pd.DataFrame:
        """Return each year's events and survivors by the year of infection."""
        years, cohort = len(self._years), self._year_of(log["infected"])
        first = int(cohort.min(initial=0))
        cohorts = max(int(cohort.max(initial=0)) + 1, years) - first

        def events(ticks: np.ndarray, chosen: np.ndarray | bool = True) -> np.ndarray:
            year = self._year_of(ticks).clip(min=0)
            counted = (ticks != NEVER) & (year < years) & chosen
            return np.bincount((year * cohorts + cohort - first)[counted], minlength=years * cohorts).reshape(
                years, -1
            )

        infected, cases, died = (events(log[name]) for name in ("infected", "aids", "died"))
        aids_deaths = events(log["died"], log["died_of_aids"])
        measures = {
            "new_infections": events(log["infected"], log["route"] != FIRST_INFECTIONS),
            "new_aids_cases": cases,
            "aids_deaths": aids_deaths,
            "other_deaths_with_hiv": died - aids_deaths,
            "living_with_hiv": (infected - died).cumsum(axis=0),
            "living_with_aids": (cases - events(log["died"], log["aids"] != NEVER)).cumsum(axis=0),
        }
        year, cohort = np.nonzero(infected.cumsum(axis=0))
        scaled = {name: counts[year, cohort] * self._scale for name, counts in measures.items()}
        return pd.DataFrame(
            {"year": self._start + year, "infection_year": self._start + first + cohort, **scaled}
        )

    def _by_kind(self, by_stratum: np.ndarray, strata: Strata) -> np.ndarray:
        """Add up the last axis of a table into two: HIV status, and race with group and sex."""
        sizes, axes = list(map(len, strata.axes.values())), list(strata.axes)
        programmes, statuses = int(np.prod(sizes[: axes.index("hiv")])), sizes[axes.index("hiv")]
        split = by_stratum.reshape(*by_stratum.shape[:-1], programmes, statuses, self._kinds.size, -1)
        return np.einsum("...pskt->...sk", split.astype(np.int64, copy=False))

    def _year_of(self, ticks: np.ndarray) -> np.ndarray:
        """Return the years after the start in which ticks fall."""
        return ticks.astype(np.int64) // self._steps_per_year - AGES + 1

    def _labels(self, kind: np.ndarray) -> dict[str, np.ndarray]:
        return {
            axis: np.array(names, object)[self._kinds.level[axis][kind]]
            for axis, names in self._kinds.axes.items()
        }

    def _scaled(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        scaled = dict(zip(MEASURES, counts.T * self._scale, strict=True))
        return scaled | {"person_years": scaled["person_years"] / self._steps_per_year}
