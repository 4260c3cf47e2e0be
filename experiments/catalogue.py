"""Finding studies, without running or importing them."""

import ast
from os import PathLike
from pathlib import Path

from hivmix.errors import InputError, suggest


def bundled_studies() -> dict[str, Path]:
    """Return each study's file, by name."""
    files = Path(__file__).with_name("studies").glob("[!_]*.py")
    return dict(sorted((path.stem.replace("_", "-"), path) for path in files))


def study_path(name: str | PathLike[str]) -> Path:
    """Return the file of a bundled study, or of a user's own."""
    if name in bundled_studies():
        return bundled_studies()[str(name)]
    if Path(name).suffix == ".py" and Path(name).is_file():
        return Path(name)
    raise InputError(
        f"There is no study or Python file called '{name}'. {suggest(str(name), bundled_studies())}"
    )


def title_of(path: Path) -> str:
    """Return the first line of a study's docstring."""
    try:
        docstring = ast.get_docstring(ast.parse(path.read_bytes()))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    return (docstring or path.stem).splitlines()[0].rstrip(".")
