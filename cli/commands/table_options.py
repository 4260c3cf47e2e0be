"""The options of commands that read a user's table of counts."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hivmix.errors import InputError

File = Annotated[Path, typer.Argument(metavar="FILE", help="A table of counts: .csv, .tsv or .xlsx.")]
Column = Annotated[
    str | None, typer.Option("--column", metavar="NAME", help="The column of counts, if that is not plain.")
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Use only these rows. May be repeated."),
]
Level = Annotated[float, typer.Option("--level", metavar="SHARE", help="The intervals' level.")]


def parse_where(conditions: Iterable[str] | None) -> dict[str, str]:
    """Turn each `--where COLUMN=VALUE` into a column and its value, which stays text."""
    values: dict[str, str] = {}
    for condition in conditions or ():
        column, equals, value = (part.strip() for part in condition.partition("="))
        if not column or not equals:
            raise InputError(f"--where {condition}: expected COLUMN=VALUE, as in --where country=Belgium.")
        if values.setdefault(column, value) != value:
            raise InputError(f"--where gives two values for '{column}'. Give one.")
    return values
