"""Reading back the folder that a run's results were saved as."""

import json
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hivmix.errors import InputError, InputWarning
from hivmix.files.output import read_csv
from hivmix.files.text import read_text
from hivmix.results.census import MEASURES
from hivmix.results.provenance import warn_of_not_saved
from hivmix.results.results import Results
from hivmix.results.saving import FORMAT
from hivmix.results.sources import SOURCE_COLUMNS
from hivmix.rulebook.scenario import Scenario, relabelled, spec_of

_TABLES = ("counts", "by_age", "by_route", "by_cohort", "sources", "coverage", "breakdown", "nodes")


def load(folder: str | PathLike[str]) -> Results:
    """Read the results that `hivmix run` or `Results.save` wrote. No code in them is ever run.

    Args:
        folder: The one that holds run.json.

    Returns:
        The same results as the run gave.

    Raises:
        InputError: If the folder is damaged, or has a later format.

    Examples:
        >>> import hivmix
        >>> folder = hivmix.run("simple", agents=2000, until=2002).save("my run")
        >>> hivmix.load(folder)
        <Results of simple, 2000-2002>
    """
    folder = Path(folder).expanduser()
    record = _read_record(folder / "run.json")
    scenario = relabelled(Scenario(folder / "scenario.yaml"), model="agents")  # `Results.model` holds that
    scenario.name = record["scenario"]
    tables = {name: _read_table(folder / f"{name}.csv") for name in record["tables"]}
    warn_of_not_saved(scenario)
    _warn_if_other_runs(folder, scenario, tables["counts"])
    return Results(
        tables,
        scenario=scenario,
        made_by=record["version"],
        **{key: record[key] for key in ("agents", "scale", "seconds", "model")},
    )


def _warn_if_other_runs(folder: Path, scenario: Scenario, counts: pd.DataFrame) -> None:
    """Warn of a folder whose scenario is not that of its tables, as version 0.1 could write."""
    spec, numbers = spec_of(scenario), sorted(counts["replicate"].unique().tolist())
    last = max([*counts["year"].unique().tolist(), spec.start + 1])
    if numbers != spec.replicate_numbers() or last != spec.end:
        message = (
            f"{folder} holds the replicates {str(numbers)[1:-1][:60]}, to {last}, and its scenario.yaml "
            "would run others. To repeat them, set first_replicate, replicates, skip_replicates and end."
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def _read_table(path: Path) -> pd.DataFrame:
    table = read_csv(path)
    if missing := [key for key in ("replicate", "year") if key not in table]:
        raise InputError(f"{path} has no column '{missing[0]}'.")
    measures = [] if "node" in table else MEASURES  # a node's trait may have a measure's name
    # A file that was cut short in copying ends in blanks, which sums would take for zeros.
    for name in table.columns.intersection(["replicate", "year", *measures]):
        if (is_wrong := pd.to_numeric(table[name], errors="coerce").isna()).any():
            raise InputError(f"{path} is damaged: row {is_wrong.argmax() + 2} has no number for '{name}'.")
    if "route" in table:  # a column of blanks would be read as numbers
        table = table.astype(dict.fromkeys(table.columns.intersection(SOURCE_COLUMNS), table["route"].dtype))
    return table


def _read_record(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path.parent} holds no results of a run: it has no run.json.")
    try:
        record = json.loads(read_text(path, most_bytes=1_000_000))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if isinstance(record, dict) and isinstance(record.get("format"), int) and record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, and this hivmix reads up to {FORMAT}. Upgrade it."
        )
    kinds = {
        "version": str,
        "scenario": str,
        "model": str,
        "agents": int,
        "scale": int | float,
        "seconds": dict,
        "tables": list,
    }
    for key, kind in kinds.items():
        if not isinstance(record, dict) or not isinstance(record.get(key), kind):
            raise InputError(f"{path} is damaged: '{key}' is missing or wrong.")
    if "counts" not in record["tables"] or any(name not in _TABLES for name in record["tables"]):
        raise InputError(f"{path} is damaged: 'tables' must list counts, and only tables that a run writes.")
    return dict(record)
