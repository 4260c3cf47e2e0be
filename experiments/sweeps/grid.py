"""A sweep over every combination of some values."""

import re
from itertools import groupby, product
from math import prod
from typing import TYPE_CHECKING, Any

import pandas as pd

from hivmix import charts
from hivmix.errors import InputError
from hivmix.experiments.findings import Exhibit, Findings
from hivmix.experiments.sweeps.disparities import Disparities
from hivmix.experiments.sweeps.intervals import PointSummary
from hivmix.experiments.sweeps.outcome import Outcome, label
from hivmix.experiments.sweeps.runs import Point, Sweep, refuse_too_many
from hivmix.results.intervals import Estimate
from hivmix.results.measures import SHARES
from hivmix.results.reliability import warn_unsafe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 14


def on_a_grid(job: Sweep, vary: dict[str, list[Any]]) -> Findings:
    """Run every combination with common random numbers, and compare them."""
    refuse_too_many(prod(map(len, vary.values())))
    grid = pd.DataFrame(product(*(_labels(key, values) for key, values in vary.items())), columns=list(vary))
    points = [Point(dict(zip(vary, values, strict=True))) for values in product(*vary.values())]
    outcome, rows, gaps = job.outcome, [], Disparities(job.outcome)
    found: dict[int, PointSummary] = {}
    for point, group in groupby(job.run(points), key=lambda run: run.point):
        finished = list(group)
        rows += [{"point": point, "replicate": run.replicate, **run.totals} for run in finished]
        outcome = outcome if found else outcome.among(name for run in finished for name in run.totals)
        scenario = job.base.with_settings(job.in_base(points[point].settings))
        found[point] = PointSummary(outcome, scenario, finished)
        gaps.add(scenario, finished, found[point].outbreaks)
    curves = [each.by_year.reset_index().assign(point=point) for point, each in found.items()]
    runs = pd.DataFrame(rows)
    values = runs.pivot(index="point", columns="replicate", values=outcome.measure)
    ends = pd.concat([each.total for each in found.values()]).set_axis(list(found))
    summary = grid.join(ends.assign(runs=values.count(axis="columns")), how="inner")
    unsafe, caution = [each for each in found.values() if pd.notna(each.advice)], ""
    if unsafe:
        worst = max(unsafe, key=lambda each: each.advice)
        where = f"{len(unsafe)} of the {len(found)} points"
        warn_unsafe(where, worst.advice, worst.outbreaks, depth=1)
        caution = f" The interval at {where} is unsafe: use at least {worst.advice:,.0f} replicates."

    def with_keys(table: pd.DataFrame) -> pd.DataFrame:
        return grid.join(table.set_index("point"), how="inner").reset_index(drop=True)

    keys, by_year = list(vary), with_keys(pd.concat(curves))
    chart, text = _summary_chart(summary, keys, outcome), _reading(keys, has_intervals=values.shape[1] > 1)
    yearly_chart = (
        _yearly_chart(by_year, keys, outcome) if len(by_year) and len(summary) <= _MOST_LINES else None
    )
    if outcome.measure in SHARES:
        chart, yearly_chart = charts.in_percent(chart), yearly_chart and charts.in_percent(yearly_chart)
    summary = summary.reset_index(drop=True)
    exhibits = [
        Exhibit(name="summary", heading=outcome.heading, table=summary, figure=chart, text=text),
        Exhibit(name="by_year", heading="Year by year", table=by_year, figure=yearly_chart),
        Exhibit(name="runs", heading="Every run", table=with_keys(runs)),
    ]
    if outcome.is_own:  # it has no years
        del exhibits[1]
    sentence = _sentence(outcome, grid, values, ends) + caution
    if outcome.by:
        ratios = gaps.table()
        sentence += f" {gaps.sentence(ratios, _in_words(grid))}"
        exhibits.insert(1, gaps.exhibit(ratios, grid, _named(grid, keys).to_dict()))
    return Findings(sentence, exhibits)


def _labels(key: str, values: list[Any]) -> list[Any]:
    labels = list(map(label, values))
    labels = [  # different functions may share a name
        f"{name} {number}" if callable(value) and labels.count(name) > 1 else name
        for number, (name, value) in enumerate(zip(labels, values, strict=True), 1)
    ]
    if any(isinstance(each, str) for each in labels):
        labels = list(map(str, labels))
    if len(set(labels)) < len(labels):
        raise InputError(f"{key} has the value {max(labels, key=labels.count)} twice.")
    return labels


def _named(table: pd.DataFrame, keys: list[str], between: str = "=") -> pd.Series:
    """Return each row's settings as text."""
    parts = [
        [f"{key}{between}{format(value, '.12g' if isinstance(value, float) else '')}" for value in table[key]]
        for key in keys
    ]
    return pd.Series(map(", ".join, zip(*parts, strict=True)), table.index)


def _in_words(grid: pd.DataFrame) -> pd.Series:
    """Return each row's settings for a sentence: `parameters.same_race=0.5` is `same race at 0.5`."""
    plain = grid.rename(columns=lambda key: re.sub(r"^(parameters|layers)\.|[._]", " ", key).strip())
    plain = plain if plain.columns.is_unique else grid
    return _named(plain, list(plain.columns), " at ")


def _sentence(outcome: Outcome, grid: pd.DataFrame, values: pd.DataFrame, ends: pd.DataFrame) -> str:
    means, names = values.mean(axis="columns").dropna(), _in_words(grid)
    if means.empty:
        return f"Nobody was there to count, so {outcome} is undefined."
    if means.nunique() == 1:
        where = "every point" if len(means) == len(values) else "every point that has one"
        return f"{outcome.heading} came to {outcome.text(means.iloc[0])} at {where}."
    by_point = values.T
    least, most = means.idxmin(), means.idxmax()
    lowest, highest = (Estimate(*ends.loc[each]) for each in (least, most))
    caution = Estimate.of(by_point[most] - by_point[least]).against(
        0, above="", below="", unclear=" Chance alone could explain that gap: use more replicates."
    )
    return (
        f"{outcome.heading} ranged from {outcome.text(lowest)} with {names[least]}, "
        f"to {outcome.text(highest)} with {names[most]}.{caution}"
    )


def _reading(keys: list[str], *, has_intervals: bool) -> str:
    if len(keys) > 2:
        return "Each bar is the mean of the points that have this value. The table has every point."
    return "Means over replicates, with 95% intervals." if has_intervals else "One run at each point."


def _summary_chart(summary: pd.DataFrame, keys: list[str], outcome: Outcome) -> "Figure":
    if len(keys) > 2:
        margins = pd.concat(
            summary.groupby(_named(summary, [key]).rename("setting"), sort=False)[["mean"]].mean()
            for key in keys
        )
        return charts.bars(margins.reset_index(), label="setting", value="mean", value_label=outcome.heading)
    first, series = keys[0], "setting" if keys[1:] else None
    if series and summary[keys[1]].nunique() > len(charts.PALETTE):
        labels = {"x_label": first, "y_label": keys[1], "value_label": outcome.heading}
        return charts.heat_map(summary, x=first, y=keys[1], value="mean", **labels)
    table, ends = summary.assign(setting=_named(summary, keys[-1:])), ("low", "high")
    if summary[first].dtype.kind in "if":
        return charts.lines(
            table, x=first, y="mean", series=series, band=ends, x_label=first, y_label=outcome.heading
        )
    return charts.bars(
        table, label=first, value="mean", series=series, interval=ends, value_label=outcome.heading
    )


def _yearly_chart(by_year: pd.DataFrame, keys: list[str], outcome: Outcome) -> "Figure":
    table = by_year.assign(first=_named(by_year, keys[:1]))
    if keys[1:]:
        table["rest"] = _named(by_year, keys[1:])
    words = outcome.words
    return charts.lines(
        table,
        x="year",
        y="mean",
        series="first",
        panels="rest" if keys[1:] else None,
        band=("low", "high"),
        y_label=words[0].upper() + words[1:],
        share_y=True,
    )
