"""hivmix show: a scenario as the simulator sees it."""

import json
from typing import Annotated

import typer

from hivmix.cli import options, terminal
from hivmix.errors import InputError

Name = Annotated[
    str | None, typer.Argument(metavar="SCENARIO", help="A bundled name, or a YAML or Spectrum .PJNZ file.")
]
Source = Annotated[
    bool, typer.Option("--source", help="Print a bundled scenario as written, with its sources.")
]
Schema = Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of scenario files.")]


def command(
    scenario: Name = None, settings: options.Set = None, source: Source = False, schema: Schema = False
) -> None:
    """Check a scenario and print it whole, with what it extends and the tables that it reads."""
    from hivmix.rulebook.scenario import Scenario
    from hivmix.rulebook.warnings import warn_of_not_modelled
    from hivmix.scenario.bundled import bundled_text
    from hivmix.scenario.validation import json_schema

    if schema:
        text = json.dumps(json_schema(), indent=2)
    elif scenario is None:
        raise InputError("Name a scenario, as in: hivmix show us.")
    elif source and settings:
        raise InputError("--source prints a file as written, so it takes no --set.")
    elif source:
        text = bundled_text(scenario)
    else:
        checked = Scenario(scenario, set=options.parse_settings(settings))
        warn_of_not_modelled(checked)
        text = checked.to_yaml()
    terminal.show_file(text)
