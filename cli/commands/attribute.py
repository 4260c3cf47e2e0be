"""hivmix attribute: who passes HIV on, and what would not happen without them."""

from typing import Annotated, Any

import typer

from hivmix.cli import options, terminal
from hivmix.cli.output import Output
from hivmix.errors import InputError

By = Annotated[
    list[str] | None,
    typer.Option(
        "--by",
        metavar="LABEL",
        help="Take each level of group, race, sex, age, a trait, route, stage or care. May be repeated. "
        "By default, group (or else sex), route, stage and any care.",
    ),
]
Source = Annotated[
    list[str] | None,
    typer.Option(
        "--source",
        metavar="SELECTOR",
        help='A source of your own, as in group=msm or "{group: msm, stage: acute}". May be repeated.',
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="SELECTOR",
        help="Count only these people's infections, as in sex=female. If repeated, all must hold.",
    ),
]
From = Annotated[
    int | None,
    typer.Option("--from", metavar="YEAR", help="The first year without the source. By default, the run's."),
]
Horizon = Annotated[
    int | None,
    typer.Option(
        "--horizon", min=1, metavar="YEARS", help="How many years to count. By default, to the end."
    ),
]


def command(
    scenario: options.Scenario,
    by: By = None,
    source: Source = None,
    where: Where = None,
    first_year: From = None,
    horizon: Horizon = None,
    *,
    size: options.Size,
    settings: options.Set = None,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Find who infects whom, and how many infections each source accounts for."""
    from hivmix.cli.attribution_report import report_of, summary_of
    from hivmix.experiments import Lab
    from hivmix.experiments.attribution.attributing import checked_table, paired_attribution
    from hivmix.rulebook.scenario import Scenario

    sources, whom = [_selector("--source", each) for each in source or ()], _all_of(where or [])
    labels = options.names(by) or None
    written = Scenario(scenario)
    output = Output(**folder, name=f"attribute-{written.name}")
    with terminal.progress_bar(f"Attributing the infections of {written.name}") as progress:
        lab = Lab(
            set=options.parse_settings(settings), store=output.store, progress=progress, **size, **machines
        )
        horizons = [horizon] if horizon else []
        found = paired_attribution(
            written, sources, by=labels, where=whom, first_year=first_year, horizons=horizons, lab=lab
        )
    table, yearly = checked_table(found), found.table(range(1, len(found.question.years) + 1))
    output.save(
        report_of(found, table, yearly, whom),
        files={
            "attribution.csv": table,
            "attribution_by_horizon.csv": yearly,
            "sources.csv": found.sources,
            "reproduction.csv": found.reproduction,
            "scenario.yaml": found.scenario.to_yaml(),
        },
        summary=summary_of(table),
        some_failed=bool(lab.failures),
    )


def _selector(option: str, text: str) -> Any:
    """Read `KEY=A,B`, or a selector as a scenario has it."""
    from hivmix.files.yaml_files import parse_value

    if text.lstrip().startswith(("{", "[")):
        return parse_value(text)
    expected = 'KEY=A,B, as in group=msm, or a selector, as in "{group: msm, age: [15, 24]}"'
    ((key, values),) = options.assignments(option, [text], expected)
    if "=" in values:
        raise InputError(f"{option} {text}: expected {expected}.")
    return {key: parse_value(f"[{values}]" if "," in values and not values.startswith("[") else values)}


def _all_of(texts: list[str]) -> Any:
    selectors = [_selector("--where", text) for text in texts]
    if len(selectors) < 2:
        return next(iter(selectors), None)
    conditions = {key: levels for each in selectors if isinstance(each, dict) for key, levels in each.items()}
    if len(conditions) < sum(map(len, selectors)):
        raise InputError("--where repeats a key, or a list of selectors. Give it once, as a whole selector.")
    return conditions
