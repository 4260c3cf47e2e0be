"""One run's yearly costs and DALYs, from its counts and the scenario's `economics`."""

from math import log1p
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from hivmix.results.census import LABELS
from hivmix.rulebook.moment import Cache, ParametersAt
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.strata import Strata
from hivmix.scenario.economics import Economics
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import OLDEST, ScenarioError

_UNTREATED_HIV = "person_years_with_untreated_hiv"
# For each key of `costs`, what it prices and the name of the product.
PRICED = {
    "art_year": ("person_years_on_art", "cost_of_art"),
    "prep_year": ("person_years_on_prep", "cost_of_prep"),
    "diagnosis": ("new_diagnoses", "cost_of_diagnoses"),
    "untreated_hiv_year": (_UNTREATED_HIV, "cost_of_untreated_hiv"),
    "untreated_aids_year": ("person_years_with_untreated_aids", "cost_of_untreated_aids"),
    "infection": ("new_infections", "cost_of_infections"),
    "aids_death": ("aids_deaths", "cost_of_aids_deaths"),
}
_WEIGHTED = {
    "untreated_hiv": _UNTREATED_HIV,
    "untreated_aids": "person_years_with_untreated_aids",
    "on_art": "person_years_on_art",
}
COSTS = ["cost_of_programmes", *(name for _, name in PRICED.values())]
BURDENS = ["years_of_life_lost", "years_lived_with_disability"]


class Valuation:
    """A scenario's prices, weights and years lost by a death, each by [year, age, race x group x sex].

    Raises:
        ScenarioError: A weight passes 1, or someone in the `possible` cells has no life expectancy.
    """

    def __init__(self, spec: Spec, economics: Economics, possible: np.ndarray) -> None:
        self._spec, self._years = spec, range(spec.start + 1, spec.end + 1)
        self._kinds = Strata({axis: spec.axes[axis] for axis in LABELS})
        self._prices = {key: self._table(given) for key, given in economics.costs if given is not None}
        self._weights = {key: self._table(given) for key, given in economics.disability or ()}
        for key, weights in self._weights.items():
            if weights.max() > 1 + 1e-9:
                message = f"with its factors this reaches {weights.max():g}, and the most is 1."
                raise ScenarioError(message, "economics", "disability", key)
        if not self._weights:
            return
        self._mortality, self._hiv_raises_mortality = self._mortality_without_hiv()
        force = log1p(economics.discount)
        if economics.life_expectancy is None:
            self._lost = _years_left_in_run(self._mortality + force)
        else:
            self._lost = _annuity(self._life_expectancy(economics.life_expectancy, possible), force)

    def of(self, by_age: pd.DataFrame, coverage: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each year. All that a death loses is in its year, and discounted to that."""
        counts = by_age[by_age["year"].isin(self._years)]
        year = counts["year"].to_numpy() - self._years[0]
        levels = {axis: pd.Index(names).get_indexer(counts[axis]) for axis, names in self._kinds.axes.items()}
        cells = year, counts["age"].to_numpy(), self._kinds.with_levels(year, levels)
        with_hiv = counts["person_years"] - counts["person_years_without_hiv"]
        untreated = with_hiv - counts["person_years_on_art"] - counts["person_years_with_untreated_aids"]
        counts = counts.assign(**{_UNTREATED_HIV: untreated.clip(lower=0)})

        def yearly(amounts: pd.Series, values: np.ndarray) -> np.ndarray:
            return np.bincount(year, amounts * values[cells], len(self._years))

        spent = coverage.groupby("year")["cost"].sum().reindex(self._years, fill_value=0.0)
        table = pd.DataFrame({"year": self._years, "cost_of_programmes": spent.to_numpy()})
        for key, prices in self._prices.items():
            table[PRICED[key][1]] = yearly(counts[PRICED[key][0]], prices)
        if self._weights:
            deaths = counts["aids_deaths"]
            if self._hiv_raises_mortality:
                deaths = deaths + counts["other_deaths_with_hiv"] - with_hiv * self._mortality[cells]
            table["years_of_life_lost"] = yearly(deaths, self._lost)
            table["years_lived_with_disability"] = sum(
                yearly(counts[_WEIGHTED[key]], weights) for key, weights in self._weights.items()
            )
        return table

    def _table(self, given: Any, default: float = 0.0) -> np.ndarray:
        cache, moments = Cache(), (ParametersAt(year + 0.5, self._kinds, 1) for year in self._years)
        return np.array([cache.fresh("", each, lambda now: now.table(given, default)) for each in moments])

    def _life_expectancy(self, given: Any, possible: np.ndarray) -> np.ndarray:
        table, kind_of = self._table(given, np.nan), Strata(self._spec.axes).combined(LABELS)
        for age, stratum in np.argwhere(possible & np.isnan(table[0])[:, kind_of])[:1]:
            names = self._kinds.names_of(kind_of[stratum])
            whom = ", ".join(f"{axis} {name}" for axis, name in names.items() if name != "all")
            message = f"no line gives one for age {age}, {whom}. Begin with a line for everyone else."
            raise ScenarioError(message, "economics", "life_expectancy")
        return np.nan_to_num(table)

    def _mortality_without_hiv(self) -> tuple[np.ndarray, bool]:
        """Return the hazard of `deaths` over the starting mix of traits, and whether HIV changes it."""
        schedule = ParameterSchedule(self._spec)
        strata, cache = schedule.strata, Cache()
        mix = (schedule.start.people.sum(axis=0) + 1e-9) * strata.having(hiv="negative")
        shares = mix[:, None] * (strata.combined(LABELS)[:, None] == np.arange(self._kinds.size))
        shares /= shares.sum(axis=0)

        def hazards(now: ParametersAt) -> tuple[np.ndarray, bool]:
            table = now.table(self._spec.deaths)
            return table @ shares, strata.varies(table, "hiv")

        yearly = [cache.fresh("", ParametersAt(year + 0.5, strata, 1), hazards) for year in self._years]
        return np.array([table for table, _ in yearly]), any(varies for _, varies in yearly)


def _annuity(years: Any, force: Any) -> np.ndarray:
    """Return the integral of exp(-force x t) over so many years: (1 - exp(-force x years)) / force."""
    return np.asarray(years * exprel(-force * years))


def _years_left_in_run(force: np.ndarray) -> np.ndarray:
    """Return the temporary life annuity from mid-year to the run's end, given mortality plus discounting."""
    left, from_new_year = np.empty_like(force), np.zeros(force.shape[1:])
    older = np.minimum(np.arange(OLDEST + 1) + 1, OLDEST)
    for year in reversed(range(len(force))):
        later = from_new_year[older]
        left[year] = _annuity(0.5, force[year]) + np.exp(-force[year] / 2) * later
        from_new_year = _annuity(1.0, force[year]) + np.exp(-force[year]) * later
    return left
