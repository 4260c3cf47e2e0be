"""No released name, argument, flag or scenario key goes away.

Run this file with Python to add new ones to the list.
"""

import inspect
from importlib import import_module
from pathlib import Path

import typer

import hivmix
from hivmix.cli.app import build_app
from hivmix.scenario.validation import json_schema

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "fixtures" / "public-surface.txt"
AGGREGATE = [
    "artzrouni_heilig",
    "bloom_glied",
    "equations",
    "incubation",
    "palloni",
    "plumley",
    "published",
    "soa",
    "spectrum",
]
MODULES = [
    "hivmix",
    *(f"hivmix.{name}" for name in ["charts", "configs", "diagnostics", "experiments", "methods"]),
    *(f"hivmix.aggregate.{name}" for name in AGGREGATE),
]


def arguments(function):
    return {name for name in inspect.signature(function).parameters if name != "self"}


def python_names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            ours = getattr(value, "__module__", "").startswith("hivmix") and callable(value)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            yield path, arguments(value) if ours and not is_error else set()
            for member in vars(value) if ours and inspect.isclass(value) and not is_error else ():
                if not member.startswith("_") and member not in arguments(value):
                    each = getattr(value, member)
                    yield f"{path}.{member}", arguments(each) if callable(each) else set()


def flags(command, path):
    yield path, {flag for option in command.params for flag in option.opts if flag.startswith("-")}
    for name, each in getattr(command, "commands", {}).items():
        yield from flags(each, f"{path} {name}")


def scenario_keys(part):
    if isinstance(part, dict):
        yield from part.get("properties", {})
    if isinstance(part, dict | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from scenario_keys(each)


def surface():
    keys = {f"scenario key {key}": set() for key in scenario_keys(json_schema())}
    return dict(python_names()) | dict(flags(typer.main.get_command(build_app()), "hivmix")) | keys


def released():
    lines = (line.partition(":") for line in RELEASED.read_text(encoding="utf-8").splitlines())
    return {name: set(parts.split()) for name, _, parts in lines}


def missing(wanted, present):
    return [name for name, parts in wanted.items() if name not in present or parts - present[name]]


def test_all_that_was_released_remains():
    assert len(released()) > 100
    assert missing(released(), surface()) == []


def test_a_class_is_still_in_the_module_that_became_its_package():
    assert import_module("hivmix.model").Model is hivmix.Model
    assert import_module("hivmix.results").Results is hivmix.Results


def test_a_lost_argument_is_noticed():
    assert missing({"hivmix.run": {"seed", "gone"}, "hivmix.gone": set()}, surface()) == [
        "hivmix.run",
        "hivmix.gone",
    ]


if __name__ == "__main__":
    before, now = released(), surface()
    lines = [
        " ".join([f"{name}:", *sorted(before.get(name, set()) | now.get(name, set()))])
        for name in sorted({*before, *now})
    ]
    RELEASED.write_text("\n".join(lines) + "\n", encoding="utf-8")
