"""The differences between paired runs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hivmix import charts
from hivmix.display import notebook_html, words
from hivmix.errors import InputError, suggest
from hivmix.experiments.comparison.changes import (
    drugs_changed,
    first_year,
    warn_of_head_start,
    years_that_differ,
)
from hivmix.experiments.comparison.common_random_numbers import BASE
from hivmix.experiments.comparison.contrast import IN_CARE, OUTCOMES, Contrast, Totals
from hivmix.experiments.comparison.economics import TOTALS, VALUED, present_values, warn_of_free_drugs
from hivmix.experiments.comparison.efficiency import efficiency_rows
from hivmix.experiments.comparison.inference import difference, replicates_needed, verdict
from hivmix.experiments.comparison.rates import ratio_table, yearly_change
from hivmix.experiments.own_outcomes import own_name
from hivmix.results.census import LABELS
from hivmix.results.intervals import mean_and_interval
from hivmix.results.measures import DERIVED, in_periods, names_of, rate_of
from hivmix.results.outbreaks import Outbreak
from hivmix.results.ratios import (
    EVERYONE,
    GroupRates,
    level_totals,
    levels_of,
    references_of,
    safety,
    span_of,
    with_age_bands,
)
from hivmix.results.reliability import for_outbreaks, warn_unsafe
from hivmix.results.selection import rows_where
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.rulebook.schedule import ParameterSchedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TAKEN = {*OUTCOMES, "new_infections_not_reached", "people_reached", "cost", "scenario", "replicate"}
_TAKEN |= {*IN_CARE, *TOTALS}
_FIGURES = ["baseline", "difference", "low", "high"]
_SAFETY = ["unsafe", "replicates_for_interval"]


class Comparison:
    """What `compare` found. Every difference is a variant less the base, in real people.

    `compare` makes it. Its tables are `effects`, `by(...)`, `ratios(...)`, `efficiency` and `economics`.

    Args:
        reached: Each year's infections among the people whom a variant reached, and among their like in the
            base.
        own: A row for each run and `measure` of the user's own, with its `value`.
        valued: Every run's yearly costs and DALYs before discounting, if the scenarios have `economics`.
            The other arguments become the attributes.

    Attributes:
        scenarios: What was run, by name. The first is `base`.
        counts: Every run's counts, as in `Results.counts`, with the column `scenario`.
        coverage: Every run's coverage, likewise.
        breakdown: Every run's counts by the traits given as `by`, likewise, or None if there were none.
        outcomes: A row for each run, with a column for each measure that your `outcome` gave.
        discount: The yearly rate at which `efficiency` and `economics` discount.
    """

    def __init__(
        self,
        scenarios: dict[str, Scenario],
        *,
        counts: pd.DataFrame,
        coverage: pd.DataFrame,
        reached: pd.DataFrame,
        discount: float,
        breakdown: pd.DataFrame | None = None,
        own: pd.DataFrame | None = None,
        valued: pd.DataFrame | None = None,
    ) -> None:
        self.scenarios, self.counts, self.coverage, self.discount = scenarios, counts, coverage, discount
        self._reached, self._valued, self.breakdown = reached, valued, breakdown
        self.outcomes = counts[["scenario", "replicate"]].drop_duplicates(ignore_index=True)
        for name, rows in () if own is None else own.groupby("measure", sort=False):
            values = rows.drop(columns="measure").rename(columns={"value": own_name(str(name), _TAKEN)})
            self.outcomes = self.outcomes.merge(values, how="left", on=["scenario", "replicate"])

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(list(self.scenarios)[1:])} with {self.scenarios[BASE].name}>"

    def _repr_html_(self) -> str:
        return notebook_html("Each variant less the base, with 95% intervals", self.effects)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """A row for each variant and measure, summed over the run.

        `low` and `high` are the 95% interval of `difference`. `verdict` is `lower`, `higher`, `identical` or
        `unclear`, and for the last `replicates_needed` says how many would probably settle it. An interval is
        `unsafe` where an outbreak can die out or the effect is of few agents, and `replicates_for_interval`
        then says how many it needs.

        `new_diagnoses`, `person_years_on_art` and `person_years_on_prep` have rows where they differ. With
        `economics` come `total_cost` and `dalys`, which alone are discounted.
        """
        rows = []
        for name, contrast in self._contrasts.items():
            for measure in [*contrast.measures, *self.outcomes.columns[2:]]:
                if measure in contrast.measures:
                    row, change = contrast.summary(measure).iloc[0], contrast.change(measure).sum()
                else:
                    row, change = self._own_effect(name, measure)
                found = verdict(change, row["low"], row["high"]) if len(change) else "unclear"
                needed = replicates_needed(change) if found == "unclear" else np.nan
                rows.append((name, measure, *row[_FIGURES], found, float(needed), *row[_SAFETY]))
        return pd.DataFrame(
            rows, columns=["scenario", "measure", *_FIGURES, "verdict", "replicates_needed", *_SAFETY]
        )

    def by(self, *labels: str) -> pd.DataFrame:
        """Return infections, cases, deaths and life-years by any of `year`, `race`, `group` and `sex`.

        Diagnoses and the years on ART and PrEP are there too, where they differ.

        Args:
            *labels: What to keep apart, which may also be what `compare` was given as `by`. With none, the
                totals over the run.

        Returns:
            The columns `scenario`, `measure`, the labels, `baseline`, `difference`, `low` and `high`, in
            people or years. Then `unsafe` and `replicates_for_interval`, as in `effects`.

        Raises:
            InputError: A label is none of these.
        """
        keys = list(dict.fromkeys(labels))
        counts = self._counts_by([key for key in keys if key != "year"])
        contrasts = self._contrasts if counts is self.counts else self._contrasts_in(with_age_bands(counts))
        if not keys:
            outcomes = self.effects[self.effects["measure"].isin([*OUTCOMES, *IN_CARE])]
            return outcomes[["scenario", "measure", *_FIGURES, *_SAFETY]].reset_index(drop=True)
        parts = {
            (name, measure): contrast.summary(measure, keys)
            for name, contrast in contrasts.items()
            for measure in (*OUTCOMES, *self._contrasts[name].in_care)
        }
        return pd.concat(parts, names=["scenario", "measure"]).reset_index()

    def ratios(
        self,
        measure: str = "incidence",
        *,
        by: str | Sequence[str] = (),
        reference: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        years: int | Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """Return each scenario's rate in each group, and its ratios to a reference group and to the base.

        Args:
            measure: `incidence`, or another that `Results.ratios` takes.
            by: `race`, `group`, `sex`, or what `compare` was given as `by`. By default, everyone together.
            reference: The level to compare with, or one for each of `by`. By default, the first with events.
            where: Whom to count, by the same names.
            years: One, or the first and last. By default, from the first in which any variant acts.

        Returns:
            `scenario` and the columns of `Results.ratios`. Then, each with its `_low` and `_high`,
            `against_base` is the `value` over the base's, and `ratio_against_base` the `ratio` over the
            base's. Last come the `first_year` and `last_year`. With no `by`, there is no reference group.

        Raises:
            InputError: If there is no such measure, label, level or year.
        """
        rate, where, base = rate_of(measure), where or {}, self.scenarios[BASE]
        spec, counts = spec_of(base), self._counts_by([*names_of(by), *where])
        levels = levels_of(spec.axes, names_of(by))
        chosen, counts = references_of(levels, reference), rows_where(counts, where, base)
        span = span_of(
            (self._first_year, spec.end) if years is None else years,
            spec.start + (not rate.is_share),
            spec.end,
        )
        replicates, tables = list(self.counts["replicate"].unique()), []
        for axis, names in (levels or {EVERYONE: (EVERYONE,)}).items():
            arms = {}
            for name in self.scenarios:
                totals = level_totals(
                    counts[counts["scenario"] == name], rate, axis if levels else None, span
                )
                arms[name] = GroupRates(totals, rate, replicates, self._scale, [self._outbreaks[name]])
            tables.append(ratio_table(axis, names, chosen, arms))
        table = pd.concat(tables, ignore_index=True).assign(first_year=span[rate.is_share], last_year=span[1])
        return (
            table
            if levels
            else table.drop(columns=table.filter(regex="^(by|level|reference|ratio|diff)").columns)
        )

    def plot(self, measure: str = "new_infections") -> "Figure":
        """Draw each variant's difference from the base by year, with its 95% interval.

        Args:
            measure: `new_infections`, `new_aids_cases`, `aids_deaths`, `life_years`, `incidence` or
                `prevalence`; or `new_diagnoses`, `person_years_on_art` or `person_years_on_prep`.

        Returns:
            A matplotlib figure. A line below zero is a variant with fewer than the base.

        Raises:
            InputError: The measure is none of these.
        """
        if measure not in (known := [*OUTCOMES, *IN_CARE, *DERIVED]):
            raise InputError(f"There is no yearly effect called '{measure}'. {suggest(measure, known)}")
        if rate := DERIVED.get(measure):
            yearly = yearly_change(self.counts, rate)
        else:
            parts = {name: contrast.summary(measure, ["year"]) for name, contrast in self._contrasts.items()}
            yearly = pd.concat(parts, names=["scenario"]).reset_index()
        title = words(f"change in {rate.words if rate else measure}")
        return charts.lines(
            yearly, x="year", y="difference", series="scenario", band=("low", "high"), y_label=title
        )

    @cached_property
    def efficiency(self) -> pd.DataFrame:
        """What each gain takes: a ratio of paired means, with Fieller's 95% interval.

        The rows are people reached for each infection averted; cost for each infection averted, life-year
        gained and DALY averted; and the number needed to treat, which is the extra person-years on PrEP, or
        on ART, for each infection averted. The cost is the programmes', or with `economics` the total.
        In the ratios of cost, both parts are discounted.

        A ratio is missing if nothing was gained, and `high` is infinite if the gain cannot be told from 0.
        It is `unsafe` if either of its parts is, as in `effects`. Read `verdict` first: `trade-off` means
        that more is spent and more gained. Where it is `saves money`, `dominated`, `cheaper but worse` or
        the like, the ratio alone would mislead.
        """
        advised = self.effects.set_index(["scenario", "measure"])["replicates_for_interval"]
        base, rows = spec_of(self.scenarios[BASE]), []
        for name, contrast in self._contrasts.items():
            drugs = drugs_changed(base, spec_of(self.scenarios[name]))
            ratios = efficiency_rows(contrast, advised[name], drugs, self.discount, self.base_year)
            rows += [(name, *row) for row in ratios]
        columns = ["scenario", "measure", "estimate", "low", "high", *_SAFETY, "verdict"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def economics(self) -> pd.DataFrame:
        """Discounted costs and DALYs, part by part. It is empty unless the scenarios have `economics`.

        The columns are those of `by()`. Costs add up to `total_cost`, and `years_of_life_lost` and
        `years_lived_with_disability` to `dalys`. All are summed from the first year in which any variant
        differs, or from `base_year` if that is earlier.
        """
        rows = [
            (name, measure, *contrast.summary(measure).iloc[0][[*_FIGURES, *_SAFETY]])
            for name, contrast in self._contrasts.items()
            for measure in contrast.valued
        ]
        return pd.DataFrame(rows, columns=["scenario", "measure", *_FIGURES, *_SAFETY])

    @cached_property
    def base_year(self) -> int | None:
        """The year to which `economics` is discounted, or None if the scenarios have no such section."""
        given = spec_of(self.scenarios[BASE]).economics
        if given is None or self._valued is None:
            return None
        return self._first_year_valued if given.base_year is None else given.base_year

    def _counts_by(self, labels: list[str]) -> pd.DataFrame:
        """Return yearly counts that have these labels."""
        spec = spec_of(self.scenarios[BASE])
        for label in labels:
            if label not in (known := [*LABELS, *spec.results_by]):
                advice = (
                    f"Give compare by='{label}'."
                    if label in (*spec.axes, "age")
                    else suggest(label, [*known, "year"])
                )
                raise InputError(f"Effects cannot be given by '{label}'. {advice}")
        if self.breakdown is None or set(labels) <= set(LABELS):
            return self.counts
        return in_periods(self.breakdown, "year")

    def _own_effect(self, name: str, measure: str) -> tuple[pd.Series, pd.Series]:
        """Return a row like a contrast's summary, and the change in each pair of runs that has one."""
        runs = self.outcomes.pivot(index="scenario", columns="replicate", values=measure)
        pairs = runs.loc[[BASE, name]].dropna(axis="columns")
        change = difference(pairs[:1], pairs[1:])
        row = mean_and_interval(change).iloc[0].rename({"mean": "difference"}).to_dict()
        advice = (
            for_outbreaks(self._contrasts[name].outbreaks, change).item() if change.shape[1] > 1 else np.nan
        )
        return pd.Series({"baseline": pairs.iloc[0].mean(), **row, **safety(advice)}), change.iloc[0]

    @cached_property
    def _first_year(self) -> int:
        return min(self._first_years.values())

    @cached_property
    def _first_years(self) -> dict[str, int]:
        base, flows = self.scenarios[BASE], [*OUTCOMES[:3], "person_years", *IN_CARE[1:]]
        return {
            name: first_year(base, variant, years_that_differ(self.counts, name, flows))
            for name, variant in list(self.scenarios.items())[1:]
        }

    @cached_property
    def _first_year_valued(self) -> int:
        """The first in which any variant acts or is priced differently."""
        tables = [] if self._valued is None else [self._valued]
        priced = [years_that_differ(each, name, VALUED) for each in tables for name in self._first_years]
        return int(min([self._first_year, *(year for years in priced for year in years)]))

    @cached_property
    def _scale(self) -> float:
        return ParameterSchedule(spec_of(self.scenarios[BASE])).scale

    @cached_property
    def _outbreaks(self) -> dict[str, Outbreak]:
        return {
            name: Outbreak.of(scenario, self.counts[self.counts["scenario"] == name], self._scale)
            for name, scenario in self.scenarios.items()
        }

    @cached_property
    def _contrasts(self) -> dict[str, Contrast]:
        return self._contrasts_in(self.counts)

    def _contrasts_in(self, every_run: pd.DataFrame) -> dict[str, Contrast]:
        scale, arms, valued = self._scale, {}, self._valued
        if valued is not None and self.base_year is not None:
            counted = valued[valued["year"] >= min(self._first_year_valued, self.base_year)]
            valued = present_values(counted, self.discount, self.base_year)
        for name, scenario in self.scenarios.items():
            counts, coverage = (table[table["scenario"] == name] for table in (every_run, self.coverage))
            own = None if valued is None else valued[valued["scenario"] == name]
            arms[name] = Totals(spec_of(scenario), counts, coverage, self._outbreaks[name], own)
        return {
            name: Contrast(arms[BASE], arms[name], self._reached[self._reached["scenario"] == name], scale)
            for name in list(self.scenarios)[1:]
        }


def from_first_year(found: Comparison) -> pd.DataFrame:
    """Return the `first_year` in which each variant acts, and the base's total of each outcome since."""
    rows = [
        (name, measure, first, found._contrasts[name].baseline(measure).loc[first:].sum())
        for name, first in found._first_years.items()
        for measure in OUTCOMES
    ]
    return pd.DataFrame(rows, columns=["scenario", "measure", "first_year", "baseline_from_first_year"])


def warn_of_doubts(found: Comparison) -> None:
    """Warn of each variant that has a head start, drugs with no price, or an unsafe interval in `effects`."""
    for variant, contrast in found._contrasts.items():
        spec = spec_of(found.scenarios[variant])
        warn_of_head_start(variant, spec_of(found.scenarios[BASE]), spec, found.counts)
        if "total_cost" in contrast.measures:
            warn_of_free_drugs(variant, spec, contrast.in_care)
    for name, rows in found.effects[found.effects["unsafe"]].groupby("scenario", sort=False):
        what = f"{', '.join(rows['measure'])} in '{name}'"
        warn_unsafe(
            what, rows["replicates_for_interval"].max(), found._contrasts[str(name)].outbreaks, depth=1
        )
