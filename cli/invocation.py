"""The command line now running and the warnings it has raised, which its report repeats."""

import os
import shlex
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hivmix.cli import terminal
from hivmix.errors import InputWarning


@dataclass(frozen=True)
class Invocation:
    """One use of the hivmix command."""

    arguments: list[str]
    warnings: list[str] = field(default_factory=list)
    stores: list[Path] = field(default_factory=list)

    @property
    def command(self) -> str:
        """The command line, quoted for this platform's shell."""
        words = ["hivmix", *self.arguments]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


CURRENT: ContextVar[Invocation] = ContextVar("invocation")


@contextmanager
def invoked(arguments: list[str]) -> Iterator[None]:
    """Set `CURRENT`, and meanwhile print each distinct `InputWarning` plainly and keep it."""
    invocation = Invocation(arguments)
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *place, **options)
        elif str(message) not in invocation.warnings:
            invocation.warnings.append(str(message))
            terminal.warn(str(message))

    token = CURRENT.set(invocation)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
    finally:
        CURRENT.reset(token)
        for store in filter(Path.exists, invocation.stores):
            terminal.note(f"Finished runs are kept in {store}. The same command takes up from there.")
