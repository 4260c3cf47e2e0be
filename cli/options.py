"""The arguments and options that commands share, singly and in groups."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, TypedDict, is_typeddict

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
    str, typer.Argument(metavar="SCENARIO", help="A bundled name, or a YAML or Spectrum .PJNZ file.")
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
By = Annotated[
    list[str] | None,
    typer.Option(
        "--by", metavar="TRAIT", help="Compare people by race, group, sex, age or a trait. May be repeated."
    ),
]
Reference = Annotated[
    list[str] | None,
    typer.Option("--reference", metavar="LEVEL", help="The level of --by to compare the others with."),
]
Outcome = Annotated[
    str | None,
    typer.Option(
        "--outcome", metavar="FILE.py:NAME", help="Your own function of each finished model. It is run."
    ),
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


class Size(TypedDict):
    """How much to simulate, under the names that `Lab` takes."""

    agents: Agents
    seed: Seed
    replicates: Replicates
    until: Until


class Machines(TypedDict):
    """Where to run it. These do not change the results."""

    threads: Threads
    workers: Workers
    cluster: Cluster


class Folder(TypedDict):
    """Where to write, under the names that `Output` takes."""

    out: Out
    overwrite: Overwrite


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command as typer needs it: a parameter such as `size: Size` becomes that group's options."""
    parameters, groups = [], {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if not is_typeddict(parameter.annotation):
            parameters.append(parameter)
            continue
        groups[name] = parameter.annotation.__annotations__
        for option, kind in groups[name].items():
            default = False if kind is Overwrite else None
            parameters.append(parameter.replace(name=option, annotation=kind, default=default))

    def spread(**given: Any) -> None:
        gathered = {name: {option: given.pop(option) for option in group} for name, group in groups.items()}
        command(**given, **gathered)

    spread.__doc__ = command.__doc__
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return spread


def assignments(option: str, texts: Iterable[str] | None, expected: str) -> Iterator[tuple[str, str]]:
    """Split each `KEY=VALUE` that an option was given. `expected` tells the user its form."""
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{option} {text}: expected {expected}.")
        yield key, value


def names(given: Iterable[str] | None) -> list[str]:
    """Return the names that an option was given, by repeating it or with commas between them."""
    return list(dict.fromkeys(name.strip() for text in given or () for name in text.split(",")))


def parse_settings(settings: Iterable[str] | None) -> dict[str, object]:
    """Turn each `--set KEY=VALUE` into a dotted key and its value. A later one wins."""
    from hivmix.files.yaml_files import parse_value

    changes: dict[str, object] = {}
    for key, value in assignments("--set", settings, "KEY=VALUE, as in --set steps_per_year=12"):
        changes.pop(key, None)
        changes[key] = parse_value(value)
    return changes
