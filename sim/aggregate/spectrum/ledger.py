"""The counts of Spectrum's model, in the same tables as the agents'."""

import numpy as np
import pandas as pd

from hivmix.agents.people import AGES
from hivmix.results.breakdown import Breakdown
from hivmix.results.census import LABELS, MEASURES, STOCKS
from hivmix.rulebook.strata import Strata
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import SEXES, STATUSES

_IS_FLOW = np.isin(MEASURES, STOCKS, invert=True)[:, None, None, None]
_NOBODY = 1e-9  # people


class Ledger:
    """Counts by period, age, HIV status and sex.

    Attributes:
        steps: How often a period must be closed.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._labels = spec, Strata({axis: spec.axes[axis] for axis in LABELS})
        self._breakdown = Breakdown.if_asked(spec, LABELS)
        self.steps = self._breakdown.steps if self._breakdown else spec.steps_per_year
        self._period = np.zeros((len(MEASURES), AGES, len(STATUSES), len(SEXES)))
        self._year = np.zeros_like(self._period)
        self._years: list[np.ndarray] = []  # each is [measure, age, sex]
        self._by_route = np.zeros((spec.end - spec.start + 1, len(SEXES), len(spec.routes)))

    def add(self, measure: str, people: np.ndarray, status: int | slice = slice(None)) -> None:
        """Count people by [age, status, sex], or by [age, sex] if they are all of one status."""
        self._period[MEASURES.index(measure), :, status] += people

    def add_route(self, route: int, infections: np.ndarray) -> None:
        """Count a route's infections, given by [age, sex]."""
        self._by_route[len(self._years), :, route] += infections.sum(axis=0)

    def close_period(self, *, ends_year: bool) -> None:
        """Go on to the next period, once this one's stocks have been added."""
        if self._breakdown:
            by_status = self._period.swapaxes(2, 3).reshape(len(MEASURES), AGES, -1)
            self._breakdown.record(by_status if "hiv" in self._spec.results_by else self._period.sum(axis=2))
        self._year = self._year * _IS_FLOW + self._period
        self._period.fill(0)
        if ends_year:
            self._years.append(self._year.sum(axis=2))
            self._year.fill(0)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables. Those by age and by route have no rows of zeros."""
        by_age = np.array(self._years).transpose(0, 3, 2, 1)
        year, sex = np.indices(by_age.shape[:2]).reshape(2, -1)
        tables = {
            "counts": self._rows(year, sex).join(
                pd.DataFrame(by_age.sum(axis=2)[year, sex], columns=MEASURES)
            )
        }
        year, sex, age = np.nonzero((by_age > _NOBODY).any(axis=3))
        measures = pd.DataFrame(by_age[year, sex, age], columns=MEASURES)
        tables["by_age"] = self._rows(year, sex).assign(age=age).join(measures)
        year, sex, route = np.nonzero(self._by_route)
        tables["by_route"] = self._rows(year, sex).assign(
            route=np.array(self._spec.routes, object)[route], new_infections=self._by_route[year, sex, route]
        )
        if self._breakdown:
            tables["breakdown"] = self._breakdown.table(lambda rows: dict(zip(MEASURES, rows.T, strict=True)))
        return tables

    def _rows(self, year: np.ndarray, sex: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"year": self._spec.start + year, **self._labels.names_of(sex)})
