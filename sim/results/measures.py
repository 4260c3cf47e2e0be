"""Measures that are worked out from the counts, and the counts of longer periods from those of shorter."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hivmix.errors import InputError, suggest
from hivmix.results.census import LABELS, STOCKS
from hivmix.rulebook.scenario import Scenario, spec_of, with_overrides
from hivmix.scenario.reporting import PERIODS
from hivmix.scenario.schema import Spec


class Rate(NamedTuple):
    """One count for each `per` of another."""

    top: str
    bottom: str
    per: int
    words: str

    @property
    def is_share(self) -> bool:
        """Whether it is a share of the people at one time, and not events in a span of time."""
        return self.top in STOCKS

    def of(self, counts: Mapping[str, Any] | pd.DataFrame) -> Any:
        """Return it from columns or tables of counts. It is NaN where there was nobody."""
        return self.per * counts[self.top] / counts[self.bottom].where(counts[self.bottom] > 0)


# The first three are each of the state before, as in 95-95-95.
OF_CONTINUUM = {
    "share_diagnosed": Rate("diagnosed", "living_with_hiv", 1, "share diagnosed of those with HIV"),
    "share_on_art": Rate("on_art", "diagnosed", 1, "share on ART of the diagnosed"),
    "share_suppressed": Rate("suppressed", "on_art", 1, "share suppressed of those on ART"),
    "art_coverage": Rate("on_art", "living_with_hiv", 1, "share on ART of those with HIV"),
    "viral_suppression": Rate("suppressed", "living_with_hiv", 1, "share suppressed of those with HIV"),
}
DERIVED = {
    "prevalence": Rate("living_with_hiv", "population", 1, "prevalence"),
    "incidence": Rate("new_infections", "person_years_without_hiv", 100, "incidence per 100 person-years"),
    **OF_CONTINUUM,
}
SHARES = [name for name, rate in DERIVED.items() if rate.is_share]
AT_AN_INSTANT = (*STOCKS, *SHARES)
# Groups differ in size, so a count is compared as a rate.
_RATES = DERIVED | {
    "new_infections": DERIVED["incidence"],
    "living_with_hiv": DERIVED["prevalence"],
    "living_with_aids": Rate("living_with_aids", "population", 1, "prevalence of AIDS"),
    "new_aids_cases": Rate("new_aids_cases", "person_years", 100, "AIDS cases per 100 person-years"),
    "aids_deaths": Rate("aids_deaths", "person_years", 100, "AIDS deaths per 100 person-years"),
    "new_diagnoses": Rate("new_diagnoses", "person_years", 100, "diagnoses per 100 person-years"),
    "diagnosed": DERIVED["share_diagnosed"],
    "on_art": DERIVED["art_coverage"],
    "suppressed": DERIVED["viral_suppression"],
    "on_prep": Rate("on_prep", "population", 1, "share on PrEP of all people"),
}


def rate_of(measure: str) -> Rate:
    """Return the rate by which groups are compared on a measure."""
    if measure not in _RATES:
        raise InputError(f"Groups cannot be compared on '{measure}'. {suggest(str(measure), _RATES)}")
    return _RATES[measure]


def has_art(spec: Spec) -> bool:
    """Tell whether a scenario has a continuum, or an intervention that gives ART."""
    return bool(spec.care) or any(plan.type == "art" for plan in spec.interventions)


def has_prep(spec: Spec) -> bool:
    """Tell whether a scenario gives PrEP, by its section or by an intervention."""
    return bool(spec.prep) or any(plan.type == "prep" for plan in spec.interventions)


def names_of(given: str | Sequence[str] | None) -> list[str]:
    """Return one name or several as a list, with each once."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given or ()))


def results_keys(per: str | None, by: str | Sequence[str] | None) -> dict[str, Any]:
    """Return the scenario's keys for the arguments `per` and `by`. Those that are None change nothing."""
    return {"results_per": per, "results_by": names_of(by) or None}


def counting_by(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Return a scenario whose runs can be split by these too. Race, group and sex need no more counting."""
    asked = spec_of(scenario).results_by
    more = [name for name in dict.fromkeys(names) if name not in (*LABELS, *asked)]
    return with_overrides(scenario, results_by=[*asked, *more]) if more else scenario


def time_columns(per: str) -> list[str]:
    """Return the columns that say which period a row is."""
    if per not in PERIODS:
        raise InputError(f"There is no period called '{per}'. {suggest(str(per), PERIODS)}")
    return list(dict.fromkeys(["year", per]))


def in_periods(table: pd.DataFrame, per: str) -> pd.DataFrame:
    """Relabel rows with a period at least as long as their own, so that they add up to its counts.

    Only those at its end keep their stocks.
    """
    own = next((name for name in ("month", "quarter") if name in table), "year")
    if own == per:
        return table
    parts = PERIODS[own] // PERIODS[per]
    stocks = {name: table[name] * (table[own] % parts == 0) for name in STOCKS if name in table}
    label = {} if per == "year" else {per: (table[own] - 1) // parts + 1}
    return table.assign(**stocks, **label).drop(columns=own)
