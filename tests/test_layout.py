"""The folders keep to their jobs, the wheel is whole, and --help is instant."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGE_OF = {folder: package for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items()}
MAY_IMPORT = {
    "agents": set(),
    "sim": {"agents", "configs"},
    "experiments": {"sim"},
    "cli": {"agents", "sim", "experiments", "configs"},
    "configs": set(),
}


def files(folder):
    """Return a folder's source and data files, without caches and hidden litter."""
    return sorted(
        path
        for path in (ROOT / folder).rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(ROOT).parts)
    )


def sources(folder):
    return [path for path in files(folder) if path.suffix == ".py"]


def installed_path(path):
    folder, *rest = path.relative_to(ROOT).parts
    return Path(*PACKAGE_OF[folder].split("."), *rest)


def package_of(path):
    return ".".join(installed_path(path).parent.parts)


def folder_of(name):
    """Return the folder that a dotted name comes from, or None if it is not ours."""
    holders = [folder for folder, package in PACKAGE_OF.items() if f"{name}.".startswith(f"{package}.")]
    return max(holders, key=lambda folder: len(PACKAGE_OF[folder]), default=None)


def imports(code, package):
    """Yield the line and full name of everything that the code imports, inside functions too."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def imports_where(folder, is_wrong):
    return [
        f"{path.relative_to(ROOT)}:{line} imports {name}"
        for path in sources(folder)
        for line, name in imports(path.read_bytes(), package_of(path))
        if is_wrong(name)
    ]


@pytest.mark.parametrize("folder", PACKAGE_OF)
def test_a_folder_imports_only_what_it_may(folder):
    allowed = {None, folder, *MAY_IMPORT[folder]}
    assert imports_where(folder, lambda name: folder_of(name) not in allowed) == []


@pytest.mark.parametrize(
    ("code", "folder"),
    [
        ("import hivmix.cli.app", "cli"),
        ("from hivmix import experiments", "experiments"),
        ("from hivmix import agents_of", "sim"),
        ("def late():\n    from ..errors import InputError", "sim"),
        ("from . import people", "agents"),
        ("import numpy", None),
    ],
)
def test_each_form_of_import_is_traced(code, folder):
    assert [folder_of(name) for _, name in imports(code, "hivmix.agents")] == [folder]


def test_agents_use_no_pandas_yaml_or_printing():
    assert imports_where("agents", lambda name: name.split(".")[0] in {"pandas", "yaml", "rich"}) == []
    printing = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in sources("agents")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Name) and node.id == "print"
    ]
    assert printing == []


def test_every_subpackage_is_listed():
    found = {package_of(path) for folder in PACKAGE_OF for path in sources(folder)}
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])


def test_the_wheel_holds_every_source_and_data_file(tmp_path):
    # Build from a copy, because setuptools would pack whatever an earlier build left behind.
    for folder in PACKAGE_OF:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    expected = {installed_path(path).as_posix() for folder in PACKAGE_OF for path in files(folder)}

    subprocess.run([sys.executable, "-m", "build", "--wheel"], cwd=tmp_path, check=True)

    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == expected


def test_every_requirement_has_a_plain_pin_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()[1:]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for group in [PROJECT["project"]["dependencies"], *PROJECT["project"]["optional-dependencies"].values()]:
        for wanted in map(Requirement, group):
            assert wanted.name == "hivmix" or pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_help_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, hivmix.cli; status = hivmix.cli.main(['--help']); print(*sys.modules); sys.exit(status)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Usage: hivmix" in done.stdout
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "typer" in loaded
    assert loaded & {"numba", "pandas", "mesa", "matplotlib"} == set()


def test_the_citation_gives_the_current_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {PROJECT['project']['version']}" in lines
