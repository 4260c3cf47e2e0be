"""Writing a run's tables, scenario and record into a folder."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hivmix.files.output import write_csv, write_file
from hivmix.rulebook.scenario import Scenario, relabelled

FORMAT = 1


def write_folder(
    folder: Path, tables: Mapping[str, Iterable[pd.DataFrame]], scenario: Scenario, record: dict[str, Any]
) -> None:
    """Write the tables, each given in batches, then scenario.yaml and run.json."""
    for name, batches in tables.items():
        _write_in_batches(folder / f"{name}.csv", batches)
    model = record["model"] if record["model"] in ("aggregate", "pairs") else "agents"
    write_file(folder / "scenario.yaml", relabelled(scenario, model=model).to_yaml())
    record = {"format": FORMAT, **record, "tables": list(tables)}
    write_file(folder / "run.json", json.dumps(record, indent=2) + "\n")


def _write_in_batches(path: Path, batches: Iterable[pd.DataFrame]) -> None:
    part = path.with_suffix(".part")
    for number, batch in enumerate(batches):
        write_csv(part if number else path, batch)
        if number:
            with path.open("ab") as whole:
                whole.write(part.read_bytes().partition(b"\n")[2])
            part.unlink()
