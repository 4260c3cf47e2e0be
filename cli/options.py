"""The arguments and options that commands share. A command gives each its default."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from hivmix.errors import InputError


def _agents(text: str | int) -> int | str:
    text = str(text).strip().lower()
    if text == "all":
        return text
    try:
        count = float(re.sub(r",(?=\d{3}(,|$))", "", text))
    except ValueError:
        count = 0.0
    if count < 1 or not count.is_integer():
        raise typer.BadParameter(f"expected a whole number such as 1000000 or 1e6, or 'all', not {text!r}.")
    return int(count)


Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario's name, or the path of a YAML file.")
]
# The value is an int, "all" or None. Typer cannot take that union.
Agents = Annotated[
    Any,
    typer.Option("--agents", parser=_agents, metavar="N|all", help="How many people to simulate, as in 1e6."),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same results."),
]
Replicates = Annotated[
    int | None,
    typer.Option("--replicates", min=1, metavar="N", help="How many runs, each with its own chance events."),
]
Until = Annotated[int | None, typer.Option("--until", metavar="YEAR", help="The last year.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's dotted key. May be repeated."),
]
Threads = Annotated[int | None, typer.Option("--threads", min=1, metavar="N", help="Threads for each run.")]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="N", help="Local processes that share the runs.")
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to send the runs to.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The folder to write. By default, a new one under results/."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in --out.")]


def parse_settings(settings: Iterable[str] | None) -> dict[str, object]:
    """Turn each `--set KEY=VALUE` into a dotted key and its value. A later one wins."""
    from hivmix.files.yaml_files import parse_value

    changes: dict[str, object] = {}
    for setting in settings or ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f"--set {setting}: expected KEY=VALUE, as in --set steps_per_year=12.")
        changes.pop(key, None)
        changes[key] = parse_value(value)
    return changes
