"""Every public name says what it takes, gives and raises, and each entry point's example runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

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
    *(f"hivmix.{name}" for name in ["charts", "diagnostics", "experiments", "methods"]),
    *(f"hivmix.aggregate.{name}" for name in AGGREGATE),
]
CLASSES_TO_START_FROM = {"Model", "Scenario", "Intervention", "Effects", "Lab", "Surveillance"}
# Users are handed these, and never make one.
HANDED_OUT = {"hivmix.model.population": "Population", "hivmix.interventions.programme": "Programme"}


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("hivmix")


def public_names():
    found = {f"{module}.{name}": getattr(import_module(module), name) for module, name in HANDED_OUT.items()}
    for module in map(import_module, MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for path, value in found.items():
        if is_ours(value) and (inspect.isclass(value) or inspect.isfunction(value)):
            yield path, value
            for name, member in vars(value).items() if inspect.isclass(value) else ():
                member = getattr(member, "__func__", member)
                if not name.startswith("_") and inspect.isfunction(member) and is_ours(member):
                    yield f"{path}.{name}", member


PUBLIC = dict(public_names())


def gaps(value):
    """Return what a docstring leaves out."""
    text, found = inspect.getdoc(value) or "", []
    if not text:
        return ["a docstring"]
    if inspect.isclass(value) and (issubclass(value, Exception) or value.__name__ in HANDED_OUT.values()):
        return []
    signature = inspect.signature(value)
    for name in signature.parameters:
        if name not in ("self", "cls") and name[0] != "_" and not re.search(rf"^ +\**{name}:", text, re.M):
            found.append(f"the argument {name}")
    if inspect.isfunction(value):
        gives = str(signature.return_annotation) not in ("None", "typing.NoReturn")
        if gives and "Returns:" not in text and not text.startswith(("Return", "Tell")):
            found.append("the result")
        if "raise InputError" in inspect.getsource(value) and "Raises:" not in text:
            found.append("the errors")
    return found


def is_entry_point(path, value):
    is_top_level = path.rpartition(".")[0] in MODULES
    return is_top_level and (inspect.isfunction(value) or value.__name__ in CLASSES_TO_START_FROM)


@pytest.mark.parametrize("path", PUBLIC)
def test_a_docstring_is_complete_and_its_examples_run(path, tmp_path, monkeypatch):
    value = PUBLIC[path]
    assert gaps(value) == []
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, path, None, None)
    assert examples.examples or not is_entry_point(path, value), "an entry point needs an example"
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(examples).failed == 0


def test_each_kind_of_gap_is_noticed():
    def halve(number: float) -> float:
        """Halve it."""
        raise InputError(number)  # noqa: F821

    assert gaps(halve) == ["the argument number", "the result", "the errors"]
