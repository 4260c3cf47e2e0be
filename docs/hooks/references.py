"""A MkDocs hook that writes the reference pages: Python from each `__all__`, commands from the typer app."""

import html
import inspect
import shutil
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

from hivmix.cli.app import build_app

ROOT = Path(__file__).parents[2]
AGGREGATE = [
    "equations",
    "incubation",
    "published",
    "plumley",
    "soa",
    "artzrouni_heilig",
    "bloom_glied",
    "palloni",
    "spectrum",
]
MODULES = [
    "hivmix",
    *(f"hivmix.{name}" for name in ["experiments", "methods", "diagnostics", "charts", "configs"]),
    *(f"hivmix.aggregate.{name}" for name in AGGREGATE),
]
# Users are handed these, and never import them.
HANDED_OUT = ["hivmix.model.population.Population", "hivmix.interventions.programme.Programme"]

_installed = tempfile.TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its paths
def on_config(config: MkDocsConfig) -> None:
    """Give mkdocstrings a copy of the source as it is installed: it cannot follow the package-dir mapping."""
    package = Path(_installed.name, "hivmix")
    caches = shutil.ignore_patterns("__pycache__")
    shutil.rmtree(package, ignore_errors=True)
    shutil.copytree(ROOT / "sim", package, ignore=caches)
    for folder in ("agents", "cli", "configs", "experiments"):
        shutil.copytree(ROOT / folder, package / folder, ignore=caches)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_installed.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages, and list them under the navigation's "Reference"."""
    modules = {module: f"reference/{module}.md" for module in MODULES}
    for module, page in modules.items():
        files.append(File.generated(config, page, content=python_page(module)))
    files.append(File.generated(config, "reference/commands.md", content=commands_page()))
    (section,) = [entry["Reference"] for entry in config.nav if "Reference" in entry]
    section.append({"Commands": "reference/commands.md"})
    section.append({"Python": [{name.removeprefix("hivmix."): page} for name, page in modules.items()]})


def python_page(name: str) -> str:
    """Return a module's page, with an entry for each public name."""
    module = import_module(name)
    paths = [f"{name}.{member}" for member in module.__all__]
    if name == "hivmix":
        paths += HANDED_OUT
    return "\n\n".join([f"# {name}", inspect.getdoc(module) or "", *(f"::: {path}" for path in paths)])


def commands_page() -> str:
    """Return the page of every command, with what its `--help` says."""
    app = typer.main.get_command(build_app())
    return "\n\n".join(["# Commands", *_sections(app, "hivmix", None)])


def _sections(command: Any, name: str, parent: Any) -> Iterator[str]:
    context = command.context_class(command, info_name=name, parent=parent)
    yield f"## {context.command_path}"
    yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
    yield html.escape(inspect.cleandoc(command.help or "").replace("\b", ""), quote=False)
    records = [parameter.get_help_record(context) for parameter in command.params]
    rows = [f"| <code>{_cell(flag)}</code> | {_cell(meaning)} |" for flag, meaning in filter(None, records)]
    if rows:
        yield "\n".join(["| Argument or flag | Meaning |", "|---|---|", *rows])
    for child_name, child in getattr(command, "commands", {}).items():
        yield from _sections(child, child_name, context)


def _cell(text: str) -> str:
    """Return help as one line, in which nothing is taken for markup."""
    return "".join(f"&#{ord(each)};" if each in "&<>|[]*" else each for each in " ".join(text.split()))
