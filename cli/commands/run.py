"""hivmix run: a scenario's counts, year by year."""

from __future__ import annotations

import math
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hivmix.cli import options, terminal
from hivmix.cli.continuum import Continuum, title_of
from hivmix.cli.disparities import Gaps, groups_to_compare
from hivmix.cli.equations import about_equations
from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section
from hivmix.display import for_reading, number, rounded, spelt_out, words
from hivmix.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas as pd

    from hivmix.results.results import Results

_ROWS_IN_SUMMARY = 6
_CHARTS = ["new_infections", "new_aids_cases", "aids_deaths", "living_with_hiv"]
_OF_CARE = ["new_diagnoses", "diagnosed", "on_art", "suppressed", "on_prep"]
_EVENTS = _CHARTS[:3]
_HEADINGS = {"prevalence": "Prevalence (%)", "incidence": "Incidence per 100 PY"}
_MOST_LINES = 14
_STATES = (
    "Each source is in one state: diagnosed has never had ART, stopped has left it, and on_art is on it but "
    "not suppressed. sources.csv has them by group too."
)

Kind = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="agents|aggregate|pairs",
        help="Individuals; equations with a new partner for every act; or equations for lasting pairs.",
    ),
]

Per = Annotated[
    str | None,
    typer.Option("--per", metavar="year|quarter|month", help="The period of breakdown.csv and the charts."),
]
Checkpoint = Annotated[
    Path | None,
    typer.Option("--checkpoint", metavar="FILE", help="Save a long run as it goes, and resume it from here."),
]


def command(
    scenario: options.Scenario,
    *,
    size: options.Size,
    settings: options.Set = None,
    model: Kind = None,
    per: Per = None,
    by: options.By = None,
    reference: options.Reference = None,
    machines: options.Machines,
    checkpoint: Checkpoint = None,
    folder: options.Folder,
) -> None:
    """Simulate a scenario, and count infections, cases and deaths."""
    from hivmix.experiments import Lab, ensemble
    from hivmix.results.measures import results_keys, time_columns
    from hivmix.results.results import write_results
    from hivmix.rulebook.scenario import spec_of, with_overrides
    from hivmix.runner import run, with_model

    ready, model = with_model(Lab(set=options.parse_settings(settings), **size).prepare(scenario), model)
    time_columns(per or "year")  # refuses any other word
    groups = groups_to_compare(ready, options.names(by), reference)
    ready = with_overrides(ready, **results_keys(per, options.names(by)))
    if checkpoint and machines["cluster"]:
        raise InputError("A checkpoint is for a run on this machine. A job on a cluster resumes without one.")
    output, wanted = Output(**folder, name=f"run-{ready.name}"), spec_of(ready).replicates
    with terminal.progress_bar(f"Running {ready.name}") as progress:
        if model == "agents" and (machines["cluster"] or wanted > 1) and not checkpoint:
            results = ensemble(ready, store=output.store, progress=progress, **machines)
        else:
            threads = machines["threads"]
            results = run(ready, model=model, threads=threads, checkpoint=checkpoint, progress=progress)
    totals, gaps = _totals(results), Gaps.of(results, groups, reference, results.replicates)
    care = Continuum.of(results, groups)
    rows_apart = max((len(totals) + 1) // (_ROWS_IN_SUMMARY - 1), 1)
    output.save(
        _report(results, totals, gaps, groups, care),
        files=gaps.files,
        write=partial(write_results, results),
        summary=[totals.iloc[::-rows_apart].iloc[::-1], *care.summary, *gaps.summary],
        some_failed=results.model == "agents" and results.replicates < wanted,
    )


def _period(results: Results) -> str:
    from hivmix.rulebook.scenario import spec_of

    return spec_of(results.scenario).results_per


def _runs(results: Results, measure: str, **how: Any) -> pd.DataFrame:
    """Return a measure by replicate, in the unit in which it is shown."""
    return results.by_replicate(measure, **how) * (100 if measure == "prevalence" else 1)


def _means(results: Results, runs: pd.DataFrame) -> pd.Series:
    """Return each row's mean, rounded to its Monte Carlo error. Equations have none."""
    from hivmix.results.intervals import mean_and_interval

    table = mean_and_interval(runs)
    if results.model != "agents":
        return table["mean"]
    return table["mean"].combine(table["high"] - table["mean"], rounded)


def _totals(results: Results) -> pd.DataFrame:
    import pandas as pd

    measures = {name: _runs(results, name, per=_period(results)) for name in [*_CHARTS, *_HEADINGS]}
    table = pd.DataFrame({name: _means(results, runs) for name, runs in measures.items()})
    return table.reset_index().rename(columns=_heading)


def _whole_run(results: Results, *by: str) -> pd.DataFrame:
    """Return the events of the whole run and the stocks at its end, with a row for each level or for all."""
    import pandas as pd

    columns = {}
    for name in [*_CHARTS, "prevalence"]:
        levels = _runs(results, name, by=by).groupby(list(by) or (lambda _: "all"), sort=False)
        columns[name] = _means(results, levels.sum() if name in _EVENTS else levels.last())
    return pd.DataFrame(columns)


def _heading(name: str) -> str:
    return _HEADINGS.get(name, words(name))


def _report(results: Results, totals: pd.DataFrame, gaps: Gaps, groups: list[str], care: Continuum) -> Report:
    from hivmix.results.results import observed_table
    from hivmix.rulebook.scenario import spec_of

    spec = spec_of(results.scenario)
    by, sections = "group" if spec.axes["group"][1:] else None, []
    wanted = [*spec.observed, *["new_diagnoses"] * bool(spec.care)]
    for measure in [*_CHARTS, *(name for name in _OF_CARE if name in wanted)]:
        heading = words(measure)
        sections.append(_chart(results, heading, measure, by=by))
        if by and observed_table(results, measure, [by]).empty and len(observed_table(results, measure, [])):
            sections.append(_chart(results, f"{heading}, in all groups", measure, by=None))
    races = "race" if spec.axes["race"][1:] else None
    splits = [axis for axis in groups if 1 < len(spec.axes.get(axis, ())) <= _MOST_LINES and axis != "hiv"]
    rates = [
        _chart(results, f"HIV {measure}", measure, by=axis)
        for measure in _HEADINGS
        for axis in splits or [races]  # type: ignore[list-item]
    ]
    sections = [*gaps.sections, *rates, *care.sections, *([_by_race(results)] if races else []), *sections]
    facts, growth = about_equations(results) if results.model != "agents" else ({}, "")
    if results.model == "agents":
        facts = {
            "Agents": f"{results.agents:,}",
            "People per agent": number(results.scale),
            "Replicates": f"{results.replicates:,}",
            "Seed": str(spec.seed),
            "Steps a year": str(spec.steps_per_year),
        }
        if totals["New infections"].any():
            sections.append(_chart(results, "How people were infected", "new_infections", by="route"))
            if care.has_art:
                heading = "Infections by their source's state of care"
                sections.append(_chart(results, heading, "new_infections", by="source_care"))
    return Report(
        title=title_of(spec) or f"Run of {results.scenario.name}",
        finding=_finding(results) + growth + care.sentence + gaps.sentence,
        note="\n".join(filter(None, [spec.note, spelt_out(spec.axes["group"])])),
        facts=facts | {"Seconds": f"{sum(results.seconds.values()):,.1f}"},
        sections=[*sections, Section("Totals", text="PY are person-years without HIV.", table=totals)],
    )


def _by_race(results: Results) -> Section:
    text = "Events are summed over the run; the rest are at its end. Gaps follow from the scenario's inputs."
    return Section(
        "By race", text=text, table=_whole_run(results, "race").reset_index().rename(columns=_heading)
    )


def _finding(results: Results) -> str:
    from hivmix.results.results import total_infections
    from hivmix.rulebook.scenario import spec_of

    spec, whole = spec_of(results.scenario), _whole_run(results).iloc[0]
    about = "about " if results.model == "agents" else ""
    infected, ill, died, living = (f"{about}{whole[name]:,.0f}" for name in _CHARTS)
    finding = (
        f"In this simulation of {spec.start + 1} to {spec.end}, {infected} people are "
        f"infected, {ill} develop AIDS and {died} die of it. At the end, {living} live with HIV"
    )
    finding += f": a prevalence of {number(whole['prevalence'])}%." if whole["living_with_hiv"] else "."
    if results.replicates == 1:
        return finding
    (_, low, high), advice = total_infections(results)
    low, high = (rounded(end, (high - low) / 2) for end in (low, high))
    finding += (
        f" These are means of {results.replicates} replicates: "
        f"the 95% interval for infections is {low:,.0f} to {high:,.0f}."
    )
    if math.isnan(advice):
        return finding
    return f"{finding} That interval is unsafe: use at least {advice:,.0f} replicates."


def _chart(results: Results, heading: str, measure: str, *, by: str | None) -> Section:
    from hivmix.charts import in_percent

    per = "year" if by in ("route", "source_care") else _period(results)
    # A caution about one chart belongs beside it.
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", InputWarning)
        table = results.summary(measure, by=by or (), per=per).dropna(axis="columns", how="all")
        observed = results.observed(measure, by=by or ()) if per == "year" else table[:0]
        figure = results.plot(measure, by=by, per=per)
    text = f"By {per} and {by}." if by else f"By {per}."
    if by == "source_care":
        text = _STATES
    if results.replicates > 1:
        text += f" Bands are 95% intervals for the mean of {results.replicates} replicates."
    elif results.model == "agents":
        text += " One run, so there is no band for Monte Carlo error."
    if len(observed):
        text += " Circles are observed counts."
        table = table.merge(observed.rename(columns={measure: "observed"}), how="left")
    if measure == "prevalence":
        figure = in_percent(figure)
        table = table.assign(**100 * table.filter(["mean", "low", "high"]))
    unit = {"prevalence": "Per cent", "incidence": "Per 100 person-years"}.get(measure, "People")
    table = for_reading(table, *["mean"] * (results.model == "agents")).rename(columns={"Mean": unit})
    cautions = dict.fromkeys(str(each.message) for each in raised if each.category is InputWarning)
    return Section(heading, text=" ".join([text, *cautions]), figure=figure, table=table)
