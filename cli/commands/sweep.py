"""hivmix sweep: a scenario at many values of its keys."""

from typing import Annotated, Any

import typer

from hivmix.cli import options, terminal
from hivmix.cli.findings_report import save_findings
from hivmix.cli.output import Output
from hivmix.errors import InputError

Vary = Annotated[
    list[str],
    typer.Option(
        "--vary",
        metavar="KEY=A,B,C",
        help="A dotted key and its values, or for sensitivity its lowest and highest. May be repeated.",
    ),
]
Sobol = Annotated[bool, typer.Option("--sobol", help="Share the outcome's variance among the keys.")]
Morris = Annotated[bool, typer.Option("--morris", help="Rank the keys, in fewer runs than --sobol takes.")]
Samples = Annotated[
    int | None,
    typer.Option("--samples", metavar="N", help="Sobol's base samples (64), or Morris's paths (10)."),
]
Measure = Annotated[
    str | None,
    typer.Option(
        "--measure", metavar="NAME", help="What to report, such as incidence. By default, new_infections."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="KEY=A,B", help="Count only some people, as in group=pwid or age=15,49."),
]


def command(
    scenario: options.Scenario,
    vary: Vary,
    sobol: Sobol = False,
    morris: Morris = False,
    samples: Samples = None,
    measure: Measure = None,
    where: Where = None,
    by: options.By = None,
    reference: options.Reference = None,
    outcome: options.Outcome = None,
    *,
    size: options.Size,
    settings: options.Set = None,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Run a scenario over a grid of values, or find which keys matter most."""
    if sobol and morris:
        raise InputError("Choose either --sobol or --morris.")
    from hivmix.experiments import Lab, sweep
    from hivmix.experiments.own_outcomes import outcome_in_file
    from hivmix.experiments.sweeps.outcome import rate_for
    from hivmix.results.disparities import readable

    values, whom = _lists("--vary", vary), _lists("--where", where or [])
    changes = options.parse_settings(settings)
    ready = Lab(set=changes, **size).prepare(scenario)
    output = Output(**folder, name=f"sweep-{ready.name}")
    with terminal.progress_bar(f"Sweeping {ready.name}") as progress:
        findings = sweep(
            scenario,
            values,
            method="sobol" if sobol else "morris" if morris else "grid",
            samples=samples,
            measure=measure,
            where=whom,
            by=options.names(by),
            reference=reference,
            outcome=outcome_in_file(outcome),
            **size,
            set=changes,
            **machines,
            store=output.store,
            progress=progress,
        )
    kind = "Sobol sensitivity" if sobol else "Morris sensitivity" if morris else "Sweep"
    shown = {}
    if "disparities" in findings.tables:
        shown["disparities"] = readable(findings.tables["disparities"], rate_for(measure), list(values))
    save_findings(
        output, f"{kind} of {ready.name}", findings, {"scenario.yaml": ready.to_yaml()}, shown=shown
    )


def _lists(option: str, given: list[str]) -> dict[str, Any]:
    from hivmix.files.yaml_files import parse_value

    lists = {}
    for key, values in options.assignments(
        option, given, "a key, then = and values with commas between them"
    ):
        if key in lists:
            raise InputError(f"{option} names {key} twice. Give all its values at once.")
        lists[key] = parse_value(f"[{values}]")
    return lists
