"""A run's tables, and summaries of them."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from importlib.metadata import version
from math import inf
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hivmix import charts
from hivmix.display import notebook_html, words
from hivmix.errors import InputError, InputWarning
from hivmix.files.output import OutputFolder
from hivmix.results.ceilings import CEILING_COLUMNS, ceiling
from hivmix.results.census import LABELS
from hivmix.results.continuum import COUNTS, continuum_chart, means_and_shares
from hivmix.results.intervals import Estimate, count_interval, mean_and_interval, quantiles_of
from hivmix.results.measures import AT_AN_INSTANT, DERIVED, in_periods, names_of, rate_of, time_columns
from hivmix.results.observed import describe_gaps, observed_counts
from hivmix.results.outbreaks import OUTBREAK_COLUMNS, Outbreak
from hivmix.results.provenance import ScenarioAsRun, as_run, read_only
from hivmix.results.ratios import (
    COLUMNS,
    GroupRates,
    compared,
    level_totals,
    levels_of,
    references_of,
    safety,
    span_of,
)
from hivmix.results.reliability import for_few_agents, for_outbreaks, warn_unsafe
from hivmix.results.saving import write_folder
from hivmix.results.selection import check_columns, home_of, rows_where
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.scenario.reporting import PERIODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ["new_infections", "new_aids_cases", "aids_deaths", "living_with_hiv"]

# A table that is kept elsewhere. Each call reads it afresh, a few whole replicates at a time.
Batches = Callable[[], Iterable[pd.DataFrame]]


class Results:
    """The tables of one run or several replicates, in real people. Stocks are at the end of each year.

    An ensemble's tables stay on disk until one is asked for whole. Summaries and `save` read them in parts.

    Args:
        tables: Each table by name, as `run` and `load` give them.
        made_by: The version of hivmix that made them. By default, this one.

    Attributes:
        scenario: The scenario, with the seed, agents and replicates that repeat these results.
        agents: The agents at the start.
        scale: The real people that an agent stands for.
        seconds: The time spent on `setup` and to `simulate`, summed over replicates.
        model: `agents`, `aggregate` or `pairs`.
    """

    scenario: Scenario = read_only(
        "It says what was run. Run the other one to get its results.", ScenarioAsRun
    )
    agents: int = read_only("It says what was run.")
    scale: float = read_only("The tables are in real people already.")
    model: str = read_only("It says what was run.")

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame | Batches],
        *,
        scenario: Scenario,
        agents: int,
        scale: float,
        seconds: dict[str, float],
        model: str = "agents",
        made_by: str | None = None,
    ) -> None:
        self._tables = dict(tables)
        self.scenario, self.agents, self.scale = scenario, agents, scale
        self.seconds, self.model = seconds, model
        self._made_by = made_by

    def __repr__(self) -> str:
        years, replicates = self._extent
        runs = f", {len(replicates)} replicates" if len(replicates) > 1 else ""
        return f"<Results of {self.scenario.name}, {years.min()}-{years.max()}{runs}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tables": tables_of(self)}  # a copy may outlive the files

    def _repr_html_(self) -> str:
        means = {measure: self.by_replicate(measure).mean(axis="columns") for measure in _HEADLINE}
        return notebook_html(repr(self)[1:-1], pd.DataFrame(means).reset_index())

    @property
    def version(self) -> str:
        """The version of hivmix that made them."""
        return self._made_by or version("hivmix")

    @property
    def replicates(self) -> int:
        """How many runs these are. Any that failed are not among them."""
        return len(self._extent[1])

    @property
    def counts(self) -> pd.DataFrame:
        """A row for each replicate, year, race, group and sex. The first year is the starting state."""
        return self._table("counts")

    @property
    def by_age(self) -> pd.DataFrame:
        """The same by single age, without the rows that are all zero."""
        return self._table("by_age")

    @property
    def by_route(self) -> pd.DataFrame:
        """New infections by route: a layer, an outside source or `mother-to-child`."""
        return self._table("by_route")

    @property
    def by_cohort(self) -> pd.DataFrame:
        """Cases, deaths and survivors by year of infection."""
        return self._table("by_cohort")

    @property
    def sources(self) -> pd.DataFrame:
        """Who infected whom: new infections by route, and by the kind, stage and care of their source."""
        return self._table("sources")

    @property
    def coverage(self) -> pd.DataFrame:
        """Each programme's requested and realised coverage, people reached and cost, if there is any."""
        return self._table("coverage")

    @property
    def breakdown(self) -> pd.DataFrame:
        """Counts by the period and traits that the run was given as `per` and `by`, without rows of zeros."""
        return self._table("breakdown")

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each replicate and person of `population.nodes`: whether, when and by whom infected."""
        return self._table("nodes")

    def summary(
        self,
        measure: str = "new_aids_cases",
        *,
        by: str | Sequence[str] = (),
        where: Mapping[str, Any] | None = None,
        quantiles: float | Sequence[float] = (),
        per: str = "year",
    ) -> pd.DataFrame:
        """Return a measure by year: its `mean` over replicates, with a 95% interval from `low` to `high`.

        The interval is for the mean, and stays within what is possible. If it is unsafe, as where an outbreak
        can die out, an `InputWarning` says how many replicates it needs.

        Args:
            measure: A column of the tables; `prevalence`, the share of people who live with HIV;
                `incidence`, the infections for each 100 person-years without it; or a share of the continuum.
                `share_diagnosed`, `share_on_art` and `share_suppressed` are each of the state before, as in
                95-95-95. `art_coverage` and `viral_suppression` are of all who live with HIV.
            by: Any of `race`, `group` and `sex`, with `age`, `route` or the traits that the run was given
                as `by`; or it is `infection_year`. Infections may go by `source_stage` and `source_care`.
            where: Whom to count, by the same names, as in `{"group": "pwid", "age": [15, 49]}`.
            quantiles: Shares from 0 to 1, to show how single runs differ. `[0.025, 0.5, 0.975]` adds the
                columns `q2.5`, `median` and `q97.5`.
            per: `quarter` or `month`, if the run counted that finely. It adds a column of that name.

        Returns:
            The columns of `by`, then `year`, `mean`, `low` and `high`, in the measure's unit. One
            replicate gives no interval.

        Raises:
            InputError: If there is no such measure, label or level.
        """
        by, where = names_of(by), where or {}
        runs = self.by_replicate(measure, by=by, where=where, per=per)
        spread = quantiles_of(runs, quantiles)
        if self.replicates == 1 or runs.empty:
            table = mean_and_interval(runs)
        elif rate := DERIVED.get(measure):
            table = mean_and_interval(runs, at_least=0, at_most=1 if rate.is_share else inf)
            people = self.by_replicate(rate.top, by=by, where=where, per=per)
            warn_unsafe(measure, self._advice(measure, runs, people), [self._outbreak])
        else:
            table = count_interval(runs, self._ceilings(measure, runs.index, where))
            warn_unsafe(measure, self._advice(measure, runs, runs), [self._outbreak])
        table = pd.concat([table, spread], axis="columns")
        return table.reset_index().sort_values(time_columns(per), kind="stable", ignore_index=True)

    def by_replicate(
        self,
        measure: str = "new_aids_cases",
        *,
        by: str | Sequence[str] = (),
        where: Mapping[str, Any] | None = None,
        per: str = "year",
    ) -> pd.DataFrame:
        """Return what `summary` averages: a row for each year, and a column for each replicate.

        Args:
            measure: As in `summary`.
            by: Labels by which to split the rows, as in `summary`.
            where: Whom to count, as in `summary`.
            per: The period, as in `summary`.

        Raises:
            InputError: If there is no such measure, label or level.
        """
        rate = DERIVED.get(measure)
        cells = self._sums([rate.top, rate.bottom] if rate else [measure], names_of(by), where or {}, per)
        return rate.of(cells) if rate else cells[measure]

    def ratios(
        self,
        measure: str = "incidence",
        *,
        by: str | Sequence[str],
        reference: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        years: int | Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """Compare groups: return each one's rate, and its ratio to a reference and difference from it.

        The 95% intervals are over replicates, so one run gives none. An `InputWarning` says if any is unsafe.

        Args:
            measure: `incidence`, `prevalence`, a share of the continuum, or a count. Events are for each 100
                person-years. The diagnosed, on ART and suppressed are shares of those with HIV, and
                `living_with_aids` and `on_prep` of everyone.
            by: `race`, `group`, `sex`, `age` or a trait that the run counted by. Several are taken in turn.
            reference: The level to compare with, or one for each of `by`. By default, the first with events.
            where: Whom to count, as in `summary`.
            years: One, or the first and last. By default, the whole run. A share is that at their end.

        Returns:
            A row for each `by` and `level`: its `value` from `low` to `high`, the `reference`, the `ratio`
            and `difference` with their `_low` and `_high`, then `unsafe` and `replicates_for_interval`.

        Raises:
            InputError: If there is no such measure, label, level or year.

        Examples:
            >>> import hivmix
            >>> results = hivmix.run("simple", agents=2000, until=2002)
            >>> results.ratios("prevalence", by="sex", reference="female")[["level", "reference"]]
                level reference
            0    male    female
            1  female    female
        """
        rate, where, (every_year, replicates) = rate_of(measure), where or {}, self._extent
        levels = levels_of(spec_of(self.scenario).axes, names_of(by))
        if not levels:
            raise InputError("Say which groups to compare, as in by='sex'.")
        chosen, rows = references_of(levels, reference), []
        span = span_of(years, every_year.min() + (not rate.is_share), every_year.max())
        outbreaks = [self._outbreak] if self.agents and self.replicates > 1 else []
        for axis in levels:
            batches = self._rows([rate.top, rate.bottom], [axis], where, "year")
            totals = pd.concat(level_totals(batch, rate, axis, span) for batch in batches)
            rates = GroupRates(totals, rate, list(replicates), self.scale * bool(self.agents), outbreaks)
            present, other = compared(axis, levels[axis], chosen, [rates])
            rows += [
                {"by": axis, **rates.against(level, other), **safety(rates.advice(level, other))}
                for level in present
            ]
        table = pd.DataFrame(rows, columns=COLUMNS)
        warn_unsafe(f"ratios of {rate.words}", float(table["replicates_for_interval"].max()), outbreaks)
        return table

    def observed(self, measure: str = "new_aids_cases", *, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """Return the scenario's real counts by year, added up like `summary`. It may be empty.

        Nobody is counted twice: a total stands in for its parts. If the lines leave out some of a row's
        people, it has the count of the rest, with an `InputWarning`.

        Args:
            measure: A key of the scenario's `observed`.
            by: Any of `race`, `group` and `sex`.

        Returns:
            The columns of `by`, then `year` and the measure, in real people.
        """
        table = observed_table(self, measure, names_of(by))
        gaps = describe_gaps(table)
        if gaps:
            message = f"The observed counts of {measure} are not all totals: {gaps}."
            warnings.warn(message, InputWarning, stacklevel=2)
        return table.drop(columns="left_out")

    def plot(
        self, measure: str = "new_aids_cases", *, by: str | None = "group", per: str = "year"
    ) -> "Figure":
        """Draw a measure by year, with its 95% interval and any observed counts.

        Args:
            measure: As in `summary`. Or `continuum`, for the mean numbers in each state of care and on PrEP.
            by: The label that has a line for each level (for the continuum, a panel), or None for one.
            per: The period, as in `summary`. A quarter or month is drawn at its end, with no observed counts.

        Returns:
            A matplotlib figure.

        Raises:
            InputError: If there is no such measure, label or level.
        """
        if measure == "continuum":
            order = spec_of(self.scenario).axes.get(by or "", ())
            return continuum_chart(continuum_table(self, names_of(by), per), by, per, order)
        table = self.summary(measure, by=by or (), per=per)
        if by in LABELS and table[by].nunique() == 1:  # that is everyone, so observed totals apply
            by = None
        if measure not in AT_AN_INSTANT:
            table = table[table["year"] > self._extent[0].min()]
        points = observed_table(self, measure, names_of(by))
        points = points[points["year"].isin(table["year"]) & (per == "year")]
        if per != "year":
            table = table.assign(year=table["year"] + table[per] / PERIODS[per])
        gaps = describe_gaps(points)
        return charts.lines(
            table.rename(columns={"mean": measure}),
            x="year",
            y=measure,
            series=by,
            band=("low", "high"),
            observed=points,
            observed_label=f"Observed ({gaps})" if gaps else "Observed",
            y_label=words(DERIVED[measure].words) if measure in DERIVED else None,
        )

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a folder that `hivmix.load` reads back. It appears whole or not at all.

        Args:
            folder: A new or empty folder.
            overwrite: Whether to replace earlier results in it.

        Returns:
            The folder's path.

        Raises:
            InputError: If it holds earlier results that may not be replaced, or other files.
        """
        output = OutputFolder(folder, overwrite=overwrite)
        with output.writing() as staging:
            write_results(self, staging)
        return output.path

    @cached_property
    def _extent(self) -> tuple[pd.Index, pd.Index]:
        """The years, and the replicates' numbers."""
        years: set[int] = set()
        replicates: list[int] = []
        for batch in self._batches("counts"):
            years.update(batch["year"].unique())
            replicates.extend(batch["replicate"].unique())
        return pd.Index(sorted(years), name="year"), pd.Index(replicates, name="replicate")

    @cached_property
    def _outbreak(self) -> Outbreak:
        keys = ["replicate", "year", "group"]
        parts = [batch.groupby(keys)[OUTBREAK_COLUMNS].sum() for batch in self._batches("counts")]
        return Outbreak.of(self.scenario, pd.concat(parts).reset_index(), self.scale)

    def _rows(
        self, columns: list[str], by: list[str], where: Mapping[str, Any], per: str
    ) -> Iterator[pd.DataFrame]:
        """Give the rows that add up to these columns for each period, in batches."""
        for batch in self._batches(home_of(spec_of(self.scenario), [*by, *where], per)):
            check_columns(batch, columns, [*by, *where], spec_of(self.scenario).axes)
            yield in_periods(rows_where(batch, where, self.scenario), per)

    def _sums(
        self, columns: list[str], by: list[str], where: Mapping[str, Any], per: str = "year"
    ) -> dict[str, pd.DataFrame]:
        keys, (years, replicates) = [*by, *time_columns(per), "replicate"], self._extent
        batches = self._rows(columns, by, where, per)
        totals = pd.concat(batch.groupby(keys, sort=False)[columns].sum() for batch in batches)
        if per != "year":  # of the first year there is only its end
            parts = range(1, PERIODS[per] + 1)
            years = pd.MultiIndex.from_product([years, parts], names=["year", per])[len(parts) - 1 :]
        # The finer tables leave out rows of zeros.
        rows = totals.index.droplevel("replicate").unique()
        if "infection_year" not in by:
            levels = rows.to_frame(index=False)[by].drop_duplicates()
            rows = pd.MultiIndex.from_frame(levels.merge(years.to_frame(), how="cross")) if by else years
        return {
            name: totals[name].unstack().reindex(index=rows, columns=replicates).fillna(0) for name in columns
        }

    def _ceilings(self, measure: str, rows: pd.Index, where: Mapping[str, Any]) -> pd.DataFrame:
        """Return the most that each row could have counted in each run. A route or cohort may take anyone."""
        personal = (*spec_of(self.scenario).axes, "age")
        per = next((name for name in ("month", "quarter") if name in rows.names), "year")
        by = [str(name) for name in rows.names if name in personal]
        people = {name: levels for name, levels in where.items() if name in personal}
        columns = next(iter(self._batches("counts"))).columns.intersection(CEILING_COLUMNS)
        most = ceiling(measure, self._sums(list(columns), by, people, per))
        labels = rows.droplevel([name for name in rows.names if name not in (*by, *PERIODS)])
        return most.reindex(labels).set_axis(rows)

    def _advice(self, measure: str, runs: pd.DataFrame, people: pd.DataFrame) -> float:
        """Return the replicates that these rows need, or NaN. `people` are those behind each value."""
        varies = runs.nunique(axis="columns") > 1
        # Runs in which every outbreak died out, or none did, may agree by luck.
        doubtful = runs if measure in (*OUTBREAK_COLUMNS, *DERIVED) else runs[varies]
        advice = for_outbreaks([self._outbreak], doubtful)
        if varies.any() and advice.isna().all():  # a table's thin edges are no cause for alarm
            advice = for_few_agents(people.iloc[[people.sum(axis="columns").argmax()]] / self.scale)
        return float(advice.max())

    def _batches(self, name: str) -> Iterable[pd.DataFrame]:
        if name not in self._tables:
            raise InputError(f"These results have no table '{name}'. They have: {', '.join(self._tables)}.")
        table = self._tables[name]
        return [table] if isinstance(table, pd.DataFrame) else table()

    def _table(self, name: str) -> pd.DataFrame:
        if not isinstance(table := self._tables.get(name), pd.DataFrame):
            table = self._tables[name] = pd.concat(self._batches(name), ignore_index=True)
        return table


def observed_table(results: Results, measure: str, by: list[str]) -> pd.DataFrame:
    """Return `Results.observed` with no warning, but with a column that says who is `left_out`."""
    spec = spec_of(results.scenario)
    lines = spec.observed.get(measure, [])  # type: ignore[call-overload]
    has_ages = "by_age" in results._tables and any("age" in each for line in lines for each in line.where)
    home, labels = ("by_age", [*LABELS, "age"]) if has_ages else ("counts", LABELS)
    present = pd.concat(batch[labels].drop_duplicates() for batch in results._batches(home))
    return observed_counts(spec, measure, by, present)


def continuum_table(results: Results, by: Sequence[str] = (), per: str = "year") -> pd.DataFrame:
    """Return the mean people in each state of care and on PrEP, and their shares."""
    return means_and_shares(results._sums(COUNTS, list(by), {}, per))


def run_totals(results: Results, measure: str, where: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row of each replicate's events over the whole run, and one of the most that they could be."""
    yearly = results.by_replicate(measure, where=where)
    runs = yearly.sum().to_frame().T
    return runs, results._ceilings(measure, yearly.index, where).tail(1).set_axis(runs.index)


def total_infections(results: Results) -> tuple[Estimate, float]:
    """Return infections over the whole run, and the replicates advised if that interval is unsafe, or NaN."""
    runs, most = run_totals(results, "new_infections", {})
    advice = results._advice("new_infections", runs, runs)
    warn_unsafe("total infections", advice, [results._outbreak])
    return Estimate(*count_interval(runs, most).iloc[0]), advice


def write_results(results: Results, folder: Path) -> None:
    """Write the results into a folder that exists."""
    spec = spec_of(results.scenario)
    record = {
        "version": results.version,
        "scenario": results.scenario.name,
        "model": results.model,
        "seed": spec.seed,
        "replicates": spec.replicates,
        "agents": results.agents,
        "scale": results.scale,
        "seconds": {part: round(seconds, 4) for part, seconds in results.seconds.items()},
    }
    write_folder(folder, {name: results._batches(name) for name in results._tables}, results.scenario, record)


def tables_of(results: Results) -> dict[str, pd.DataFrame]:
    """Return every table, whole, by name."""
    return {name: results._table(name) for name in results._tables}


def stacked(runs: Iterable[Results], scenario: Scenario) -> Results:
    """Return several replicates as one set of results."""
    first, *_ = runs = list(runs)
    tables = {
        name: pd.concat([run._table(name) for run in runs], ignore_index=True) for name in first._tables
    }
    seconds = {part: sum(run.seconds[part] for run in runs) for part in first.seconds}
    not_saved = [each for run in runs for each in spec_of(run.scenario).not_saved]
    scenario = as_run(scenario, tables["counts"]["replicate"].unique(), not_saved)
    return Results(
        tables, scenario=scenario, agents=first.agents, scale=first.scale, seconds=seconds, model=first.model
    )
