"""What a sweep reports, and reading that from each run's tables."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from hivmix.errors import InputError, suggest
from hivmix.experiments.own_outcomes import OwnOutcome, check_outcome, own_name
from hivmix.experiments.store import Tables
from hivmix.results.census import STOCKS
from hivmix.results.intervals import Estimate
from hivmix.results.measures import (
    AT_AN_INSTANT,
    DERIVED,
    OF_CONTINUUM,
    SHARES,
    Rate,
    has_art,
    has_prep,
    rate_of,
)
from hivmix.results.outbreaks import OUTBREAK_COLUMNS
from hivmix.results.ratios import level_totals, levels_of, references_of
from hivmix.results.selection import rows_where
from hivmix.rulebook.scenario import Scenario, spec_of

_OF_CARE = {
    "new_diagnoses": "diagnoses",
    "diagnosed": "people diagnosed",
    "on_art": "people on ART",
    "suppressed": "people with suppressed virus",
    "on_prep": "people on PrEP",
    **{name: rate.words for name, rate in OF_CONTINUUM.items()},
}
MEASURES = {
    "new_infections": "infections",
    "new_aids_cases": "AIDS cases",
    "aids_deaths": "AIDS deaths",
    "living_with_hiv": "people living with HIV",
    "living_with_aids": "people living with AIDS",
    "population": "population",
    **{name: rate.words for name, rate in DERIVED.items()},
    **_OF_CARE,
}
COUNTED = [
    *(name for name in MEASURES if name not in DERIVED),
    *("other_deaths_with_hiv", "deaths_without_hiv", "person_years", "person_years_without_hiv"),
    *("leavers", "leavers_with_hiv"),
]


class Run(NamedTuple):
    """What is kept of one run.

    Attributes:
        yearly: Every measure by year.
        totals: Every measure for the whole run, the user's own included.
        levels: For each axis of the outcome's `by`, the counts behind its levels' rates.
    """

    point: int
    replicate: int
    yearly: pd.DataFrame
    totals: dict[str, float]
    levels: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Outcome:
    """What a sweep reports: a measure, among some of the people, and how it differs between groups.

    Attributes:
        measure: One of `MEASURES`, or a name that `own` gives, or "" for the first that it gives.
    """

    measure: str
    where: Mapping[str, Any]
    scenario: Scenario
    by: Sequence[str] = ()
    reference: Any = None
    own: OwnOutcome | None = None

    def __post_init__(self) -> None:
        check_outcome(self.own)
        if not isinstance(self.measure, str):
            raise InputError("A measure is a name. Give a function of your own as `outcome`.")
        if self.is_own and not self.own:
            raise InputError(
                f"There is no measure called '{self.measure}'. {suggest(self.measure, MEASURES)}"
            )
        if self.is_own and self.where and not self.by:
            raise InputError(
                "`where` cannot narrow an outcome of your own. Pick the people in your function."
            )
        levels_of(spec_of(self.scenario).axes, self.where)
        rows_where(pd.DataFrame(columns=list(self.where), dtype=int), self.where, self.scenario)
        references_of(levels_of(spec_of(self.scenario).axes, self.by), self.reference)
        if self.by:
            rate_for(self.measure)

    def __str__(self) -> str:
        if self.is_own:
            return self.words
        return f"{self.words} {'at the end' if self.is_stock else 'over the run'}{self.whom}"

    @property
    def is_own(self) -> bool:
        """Whether the user's function gives it."""
        return self.measure not in self._measures

    @cached_property
    def _measures(self) -> list[str]:
        """Those of ours that each run reports. Care is among them if the scenario has it, or it is wanted."""
        spec = spec_of(self.scenario)
        has_care = has_art(spec) or has_prep(spec) or (self.measure in _OF_CARE and not self.own)
        return [name for name in MEASURES if has_care or name not in _OF_CARE]

    @property
    def words(self) -> str:
        """The measure's name in a sentence."""
        return self.measure.replace("_", " ") if self.is_own else MEASURES[self.measure]

    @property
    def whom(self) -> str:
        """Who is counted, to follow a phrase, or nothing if everyone is."""
        names = {axis: str(label(levels)).strip("[]") for axis, levels in self.where.items()}
        whom = "; ".join(
            f"{axis} {text.replace(',', ' to') if axis == 'age' else text}" for axis, text in names.items()
        )
        return f" ({whom})" if whom else ""

    @property
    def heading(self) -> str:
        """The same words, to begin a line."""
        return str(self)[:1].upper() + str(self)[1:]

    @property
    def is_stock(self) -> bool:
        """Whether it is taken at a year's end, and not over the years."""
        return self.measure in AT_AN_INSTANT

    def text(self, figure: float | Estimate) -> str:
        """Return one of its figures as a sentence gives it."""
        if self.measure in SHARES:
            return f"{figure:.2%}"
        is_count = not self.is_own and self.measure not in DERIVED
        is_large = abs(figure.mean if isinstance(figure, Estimate) else figure) >= 100
        return format(figure, ",.0f" if is_count or is_large else ".3g")

    @property
    def rate(self) -> Rate:
        """That on which groups are compared."""
        return rate_for(self.measure)

    @property
    def references(self) -> dict[str, str]:
        """The levels chosen to compare the others with, by axis."""
        return references_of(levels_of(spec_of(self.scenario).axes, self.by), self.reference)

    def among(self, given: Iterable[str]) -> "Outcome":
        """Return it with its measure settled, now that the runs have given these."""
        if not self.is_own:
            return self
        own = [name for name in given if name not in self._measures]
        for name in (f"own_{self.measure}", self.measure or own[0]):
            if name in own:
                return replace(self, measure=name)
        raise InputError(f"Your function gives no '{self.measure}'. {suggest(self.measure, own)}")

    def read(self, point: int, replicate: int, tables: Tables, keys: Iterable[str]) -> Run:
        """Return what to keep of a run's tables. The user's measures may not take the names of `keys`."""
        counts = tables["counts"]
        chosen = rows_where(tables.get("breakdown", counts), self.where, self.scenario)
        yearly = chosen.groupby("year")[COUNTED].sum().reindex(counts["year"].unique(), fill_value=0.0)
        yearly = yearly.join(counts.groupby("year")[OUTBREAK_COLUMNS].sum().add_prefix("all_"))
        whole = pd.DataFrame(
            {name: [yearly[name].iloc[-1] if name in STOCKS else yearly[name].sum()] for name in COUNTED}
        )
        yearly, whole = (
            each.assign(**{name: rate.of for name, rate in DERIVED.items()}) for each in (yearly, whole)
        )
        taken = {*self._measures, *keys, "point", "replicate"}
        own = {own_name(name, taken): value for name, value in tables["own"].to_numpy()}
        span, chosen = (yearly.index.min(), yearly.index.max()), chosen.assign(replicate=replicate)
        levels = {axis: level_totals(chosen, self.rate, axis, span) for axis in self.by}
        totals = {name: whole[name].item() for name in self._measures}
        return Run(point, replicate, yearly, totals | own, levels)


def rate_for(measure: str | None) -> Rate:
    """Return the rate on which a sweep compares groups: its measure's, or for the user's own, incidence."""
    return rate_of(measure if measure in MEASURES else "incidence")


def label(value: Any) -> Any:
    """Return a value as one cell of a table."""
    if callable(value):
        return getattr(value, "__name__", "function").strip("<>")
    is_plain = isinstance(value, int | float | str) and not isinstance(value, bool)
    return value if is_plain else json.dumps(value, default=str, ensure_ascii=False).replace('"', "")
