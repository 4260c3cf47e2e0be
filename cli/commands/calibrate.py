"""hivmix calibrate: some of a scenario's keys, fitted to data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hivmix.cli import options, terminal
from hivmix.cli.commands import table_options
from hivmix.cli.commands.run import Kind
from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section
from hivmix.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hivmix.experiments import Calibration

Data = Annotated[
    Path, typer.Option("--data", metavar="FILE", help="Counts, shares or incidence by year: .csv or .xlsx.")
]
Vary = Annotated[
    list[str],
    typer.Option(
        "--vary", metavar="KEY=LOW,HIGH", help="A dotted key to fit, and its bounds. May be repeated."
    ),
]
Runs = Annotated[
    int | None,
    typer.Option("--runs", metavar="N", help="For the search. By default 40 plus 20 for each key."),
]
Error = Annotated[
    float, typer.Option("--error", metavar="SHARE", help="Each figure's relative error, beyond chance.")
]
Through = Annotated[
    int | None, typer.Option("--through", metavar="YEAR", help="Fit to here, and compare the later years.")
]
Measure = Annotated[
    str | None, typer.Option("--measure", metavar="NAME", help="What the figures are, such as deaths.")
]
By = Annotated[
    list[str] | None,
    typer.Option(
        "--by", metavar="LABEL", help="Keep race, group, sex or age apart, or none. May be repeated."
    ),
]
Margins = Annotated[bool, typer.Option("--margins", help="Fit each label's totals, not their combinations.")]
Checks = Annotated[
    int, typer.Option("--replicates", min=1, metavar="N", help="Fresh runs that check the best values.")
]


def command(
    scenario: options.Scenario,
    data: Data,
    vary: Vary,
    runs: Runs = None,
    error: Error = 0.05,
    through: Through = None,
    measure: Measure = None,
    column: table_options.Column = None,
    where: table_options.Where = None,
    by: By = None,
    margins: Margins = False,
    model: Kind = "agents",
    agents: options.Agents = None,
    seed: options.Seed = None,
    replicates: Checks = 5,
    settings: options.Set = None,
    *,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Fit some of a scenario's keys to your data.

    It writes scenario.yaml, whose replicates carry the uncertainty into run and compare.
    """
    from hivmix.experiments import calibrate

    output = Output(**folder, name=f"calibrate-{Path(scenario).stem}")
    with terminal.progress_bar(f"Calibrating {scenario}") as progress:
        result = calibrate(
            scenario,
            data,
            vary=_parse_bounds(vary),
            runs=runs,
            error=error,
            through=through,
            measure=measure,
            column=column,
            where=table_options.parse_where(where),
            by=by and [label.lower() for label in by if label.lower() != "none"],
            margins=margins,
            model=model or "agents",
            agents=agents,
            seed=seed,
            replicates=replicates,
            set=options.parse_settings(settings),
            **machines,
            store=output.store,
            progress=progress,
        )
    names = ("parameters", "draws", "fit", "totals", "trials")
    files = {f"{name}.csv": getattr(result, name) for name in names}
    files["scenario.yaml"] = result.scenario.to_yaml()
    output.save(_report(result, data.name, error), files=files, summary=result.parameters)


def _parse_bounds(texts: list[str]) -> dict[str, list[float]]:
    from hivmix.files.yaml_files import parse_value

    bounds: dict[str, list[float]] = {}
    for text in texts:
        key, _, ends = (part.strip() for part in text.partition("="))
        values = [parse_value(end) for end in ends.split(",")]
        numbers = [float(value) for value in values if isinstance(value, int | float)]
        if not key or not len(numbers) == len(values) == 2:
            raise InputError(f"--vary {text}: expected KEY=LOW,HIGH, as in layers.main.degree=0.3,0.8.")
        if bounds.setdefault(key, numbers) is not numbers:
            raise InputError(f"--vary gives {key} twice.")
    return bounds


def _report(result: Calibration, name: str, error: float) -> Report:
    totals, fit = result.totals, result.fit
    worst = totals["error_percent"].abs().groupby(totals["held_out"]).max().dropna()
    finding = f"{result.scenario.name} was fitted to {(~fit['held_out']).sum():,} figures."
    if False in worst:
        finding += f" Over the fitted years, each series' total is within {worst[False]:.1f}% of the data."
    if True in worst:
        finding += f" Over the years held out, the largest miss is {worst[True]:.1f}%."
    band = " Bands are 95% intervals for their mean." if fit["low"].notna().any() else ""
    sections = [
        Section(
            "The fit",
            text=f"Circles are the data. Lines are fresh runs with the best values.{band} "
            "Agreement in the fitted years is a fit, not a validation.",
            figure=result.plot(),
            table=fit.dropna(axis="columns", how="all"),
        ),
        Section(
            "Plausible values",
            text="Each chart runs between the key's bounds, and the line is the best value. "
            "Low and high are a 95% interval, given that the rest of the scenario is right.",
            figure=_histograms(result),
            table=result.parameters,
        ),
        Section("Totals", table=totals.round({"error_percent": 1})),
    ]
    facts = {
        "Runs": f"{len(result.trials):,}",
        "Stated error": f"{100 * error:g}%",
        "Chi-square": f"{result.chi_square:,.1f}",
        "Degrees of freedom": f"{result.degrees_of_freedom:,}",
    }
    return Report(title=f"Calibration to {name}", finding=finding, sections=sections, facts=facts)


def _histograms(result: Calibration) -> Figure:
    from hivmix import charts

    with charts.canvas(list(result.draws), height=1.8) as (figure, grid):
        for row in result.parameters.to_dict("records"):
            axes = grid[row["key"]]
            axes.hist(result.draws[row["key"]], bins=15, color=charts.PALETTE[0])
            axes.axvline(row["best"], color=charts.PALETTE[1])
            axes.set(xlim=(row["lower_bound"], row["upper_bound"]), yticks=[])
            axes.locator_params(axis="x", nbins=4)
    return figure
