"""hivmix validate: your own model against the agents, or the checks of six papers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hivmix.cli import options, terminal
from hivmix.cli.commands.table_options import Where, parse_where
from hivmix.cli.output import Output
from hivmix.errors import InputError

Subject = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO|PAPER]",
        help="A scenario's name or path. Or a paper: plumley, soa, artzrouni-heilig, bloom-glied, palloni or "
        "jenness. By default, all the papers.",
    ),
]
Against = Annotated[
    Path | None,
    typer.Option(
        "--against",
        metavar="FILE",
        help="Your model's table: year or time, any of race, group, sex and age, and measures.",
    ),
]
Tolerance = Annotated[
    str | None,
    typer.Option("--tolerance", metavar="SHARE", help="The gap that is allowed, as 0.02 or 2%, the default."),
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="MEASURE=FORMULA",
        help="What the table's columns hold, as in living_with_hiv=I+A or cumulative_new_infections=C. "
        "May be repeated.",
    ),
]
Measure = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="NAME", help="Compare only this measure. May be repeated."),
]
Variant = Annotated[
    str | None,
    typer.Option("--variant", metavar="SCENARIO", help="The programme whose effect the equations estimate."),
]
MaxReplicates = Annotated[
    int | None,
    typer.Option(
        "--max-replicates",
        min=2,
        metavar="N",
        help="Add replicates until the test can tell, up to this many. By default 1,000, or --replicates.",
    ),
]


def command(
    subject: Subject = None,
    against: Against = None,
    tolerance: Tolerance = None,
    column: Column = None,
    measure: Measure = None,
    where: Where = None,
    max_replicates: MaxReplicates = None,
    variant: Variant = None,
    *,
    size: options.Size,
    settings: options.Set = None,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Check your own model against the agents, or check six papers' tables.

    With no --against, your model is the scenario's own equations, and the report says why they differ.
    The exit status is 0 if the model agrees, and 1 if it differs or the test cannot tell.

    For papers it is 1 if a check fails, and --set changes the agents alone, to show what a check would catch.
    """
    from hivmix.experiments.validating import is_for_papers

    choices = {
        "against": against,
        "tolerance": tolerance,
        "columns": _columns(column) or None,
        "measures": options.names(measure) or None,
        "where": parse_where(where) or None,
        "max_replicates": max_replicates,
        "variant": variant,
        "set": options.parse_settings(settings),
        **size,
        **machines,
    }
    if is_for_papers(subject):
        has_passed = _papers(subject, choices, folder)
    elif against is None:
        has_passed = _without_table(str(subject), choices, folder)
    else:
        has_passed = _against_table(str(subject), choices, folder)
    if not has_passed:
        raise typer.Exit(1)


def _papers(paper: str | None, choices: dict[str, Any], folder: options.Folder) -> bool:
    import pandas as pd

    from hivmix.cli.papers_report import save_papers
    from hivmix.experiments import validate
    from hivmix.experiments.validating import refuse_for_papers
    from hivmix.experiments.validation.papers import chosen_papers

    refuse_for_papers(paper, {"against": choices["against"]})
    names = chosen_papers(paper, choices["set"])
    output = Output(**folder, name=f"validate-{names[0]}" if paper else "validate")
    tables = []
    for name in names:
        with terminal.progress_bar(f"Validating {name}") as progress:
            tables.append(validate(name, store=output.store, progress=progress, **choices))
    cells = pd.concat(tables, ignore_index=True)
    save_papers(cells, output)
    return not (cells["verdict"] == "fail").any()


def _without_table(scenario: str, choices: dict[str, Any], folder: options.Folder) -> bool:
    from hivmix.cli.assumptions_report import save_explanation
    from hivmix.experiments import validate

    output = Output(**folder, name=f"validate-{Path(scenario).stem}")
    with terminal.progress_bar("Relaxing each assumption in turn") as progress:
        found = validate(scenario, store=output.store, progress=progress, **choices)
    save_explanation(found, Path(scenario).stem, output)
    return found.agrees


def _against_table(scenario: str, choices: dict[str, Any], folder: options.Folder) -> bool:
    from hivmix.cli.agreement_report import save_agreement
    from hivmix.experiments import validate

    output = Output(**folder, name=f"validate-{Path(scenario).stem}")
    with terminal.progress_bar("Adding replicates until the test can tell") as progress:
        found = validate(scenario, store=output.store, progress=progress, **choices)
    save_agreement(found, output)
    return found.agrees


def _columns(texts: list[str] | None) -> dict[str, str]:
    """Split each at its last `=`, since a name may have one, as in `living_with_hiv[group=msm]=I`."""
    columns: dict[str, str] = {}
    for text in texts or ():
        name, _, formula = (part.strip() for part in text.rpartition("="))
        if not name or not formula or name.count("[") != name.count("]"):
            raise InputError(f"--column {text}: expected MEASURE=FORMULA, as in living_with_hiv=I+A.")
        if columns.setdefault(name, formula) != formula:
            raise InputError(f"--column gives two formulas for '{name}'. Give one.")
    return columns
