"""The scenarios that come with the package."""

from pathlib import Path

from hivmix import configs
from hivmix.errors import InputError, suggest
from hivmix.files.yaml_files import read_yaml

BUNDLED = configs.FOLDER / "scenarios"


def bundled_paths() -> dict[str, Path]:
    """Return each scenario's file, by name."""
    return dict(sorted((path.stem, path) for path in BUNDLED.glob("*.yaml")))


def bundled_titles() -> dict[str, str]:
    """Return each scenario's title, by name."""
    return {name: read_yaml(path).data["title"] for name, path in bundled_paths().items()}


def bundled_text(name: str) -> str:
    """Return a scenario as it was written, with its comments."""
    if name not in bundled_paths():
        raise InputError(f"No bundled scenario is called '{name}'. {suggest(name, bundled_paths())}")
    return bundled_paths()[name].read_text(encoding="utf-8")
