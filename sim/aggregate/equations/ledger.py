"""The equations' counts, in the same tables as the agents'."""

import numpy as np
import pandas as pd

from hivmix.aggregate.equations.derivatives import FLOWS, Piece
from hivmix.aggregate.equations.system import System
from hivmix.results.breakdown import Breakdown
from hivmix.results.census import LABELS, MEASURES, STOCKS
from hivmix.rulebook.strata import Strata
from hivmix.scenario.reporting import PERIODS
from hivmix.scenario.values import OLDEST

_IS_STOCK = np.isin(MEASURES, STOCKS)
_NEGLIGIBLE = 1e-12  # of the population. A row with less is left out, as a row of zeros is


class Ledger:
    """Counts by year, and by any period and traits that the scenario asks for."""

    def __init__(self, system: System) -> None:
        self._system, spec, cells = system, system.spec, system.cells
        self._labels = Strata({axis: spec.axes[axis] for axis in LABELS})
        self._breakdown = Breakdown.if_asked(spec, LABELS)
        self._has_age = 1.0 * (np.arange(OLDEST + 1)[:, None] == cells.ages)
        self._period = np.zeros((len(MEASURES), *cells.shape))
        self._by_age = np.zeros((spec.end - spec.start + 1, len(MEASURES), OLDEST + 1, self._labels.size))
        self._by_route = np.zeros((len(self._by_age), len(spec.routes), self._labels.size))
        self._coverage: list[dict[str, object]] = []

    def begin(self) -> None:
        """Count the starting state, after any burn-in."""
        self._close_period(0, is_year_end=True)

    def count(self, piece: int, solved: Piece, person_years: np.ndarray) -> None:
        """Take in the piece of time that has just been solved."""
        system, year = self._system, piece // self._system.pieces + 1
        for name, flow in zip(FLOWS, solved.flows, strict=True):
            self._period[MEASURES.index(name)] += flow
        lived = self._stocks(person_years)
        on_art_with_aids = self._stocks(person_years * self._has_aids)["on_art"]
        for name, years in {
            "person_years": lived["population"],
            "person_years_without_hiv": person_years[0],
            "person_years_on_art": lived["on_art"],
            "person_years_on_prep": lived["on_prep"],
            "person_years_with_untreated_aids": lived["living_with_aids"] - on_art_with_aids,
        }.items():
            self._period[MEASURES.index(name)] += years
        self._by_route[year] += solved.by_route @ self._has(self._labels)
        system.enrolment.count(lived["population"], solved.flows[FLOWS.index("entries")])
        done, periods = piece + 1, PERIODS[system.spec.results_per]
        if done * periods % system.pieces == 0:
            self._close_period(year, is_year_end=done % system.pieces == 0)
        if done % system.pieces == 0:
            self._coverage += [
                {"year": system.spec.start + year, **row} for row in system.enrolment.close_year()
            ]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, by name."""
        spec, counts = self._system.spec, self._by_age.sum(axis=2)
        is_listed = self._has(self._labels).any(axis=0)
        year, label = np.nonzero(np.broadcast_to(is_listed, counts[:, 0].shape))
        tables = {
            "counts": self._rows(year, label).join(pd.DataFrame(counts[year, :, label], columns=MEASURES))
        }
        least = _NEGLIGIBLE * counts[0, MEASURES.index("population")].sum()
        year, label, age = np.nonzero((self._by_age > least).any(axis=1).swapaxes(1, 2))
        measures = pd.DataFrame(self._by_age[year, :, age, label], columns=MEASURES)
        tables["by_age"] = self._rows(year, label).assign(age=age).join(measures)
        year, label, route = np.nonzero(self._by_route.swapaxes(1, 2))
        tables["by_route"] = self._rows(year, label).assign(
            route=np.array(spec.routes, object)[route], new_infections=self._by_route[year, route, label]
        )
        if self._system.cohorts:
            tables["by_cohort"] = self._system.cohorts.table()
        if self._breakdown:
            tables["breakdown"] = self._breakdown.table(lambda rows: dict(zip(MEASURES, rows.T, strict=True)))
        return tables | ({"coverage": pd.DataFrame(self._coverage)} if self._coverage else {})

    @property
    def _has_aids(self) -> np.ndarray:
        return self._system.states.where(lambda state: state.has_aids)[:, None, None]

    def _stocks(self, people: np.ndarray) -> dict[str, np.ndarray]:
        system, status = self._system, self._system.states.status
        stocks = {name: people[within].sum(axis=0) for name, within in system.targets.within.items()}
        if not system.spec.care:  # a programme's own drugs
            treated = (people * system.programmes.provided_with("art")[status]).sum(axis=0)
            stocks |= {"on_art": treated, "suppressed": treated}
        return stocks | {
            "population": people.sum(axis=0),
            "living_with_aids": (people * self._has_aids).sum(axis=0),
            "on_prep": (people * system.programmes.provided_with("prep")[status]).sum(axis=0),
        }

    def _close_period(self, year: int, *, is_year_end: bool) -> None:
        for name, people in self._stocks(self._system.population.people).items():
            self._period[MEASURES.index(name)] = people
        by_age = self._has_age @ self._period
        if self._breakdown:
            self._breakdown.record(by_age @ self._has(self._breakdown.kinds))
        self._by_age[year] += by_age @ self._has(self._labels) * (is_year_end | ~_IS_STOCK)[:, None, None]
        self._period.fill(0)

    def _has(self, kinds: Strata) -> np.ndarray:
        return 1.0 * (self._system.cells.combined(list(kinds.axes))[:, None] == np.arange(kinds.size))

    def _rows(self, year: np.ndarray, label: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"year": self._system.spec.start + year, **self._labels.names_of(label)})
