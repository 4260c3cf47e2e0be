"""The shape of a validation table: one row for each number that a paper printed.

`published` is the number as printed, and `expected` is the same with the errata applied. `aggregate` is
what the paper's equations give here, and `tolerance` is how far it may lie from `expected`. Where a paper
has no equations, the tolerance is for the agents. A cell that cannot be reproduced stays in the table with
`reproducible` false. `note` gives the reason for that, or for an erratum.
"""

from collections.abc import Iterable

import pandas as pd

PAPERS = ("plumley", "soa", "artzrouni-heilig", "bloom-glied", "palloni", "jenness")
KEY = ["paper", "table", "scenario", "measure", "group", "year"]
COLUMNS = [*KEY, "published", "expected", "aggregate", "tolerance", "reproducible", "note"]

_DEFAULTS = {"scenario": "", "group": "", "year": pd.NA, "reproducible": True, "note": ""}
_TYPES = {
    **dict.fromkeys(["paper", "table", "scenario", "measure", "group", "note"], "str"),
    **dict.fromkeys(["published", "expected", "aggregate", "tolerance"], "float64"),
    "year": "Int64",
    "reproducible": "bool",
}


def cells(paper: str, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Stack a paper's tables into one with exactly `COLUMNS`.

    Each part needs `table`, `measure`, `published`, `aggregate` and `tolerance`. The other columns
    may be absent or have gaps: `expected` is then `published`, `reproducible` is true and text is empty.
    """
    if paper not in PAPERS:
        raise ValueError(f"'{paper}' is not one of {PAPERS}.")
    table = pd.concat([_complete(part.assign(paper=paper)) for part in parts], ignore_index=True)
    corrected = table["published"].notna() & (table["expected"] != table["published"])
    unexplained = (corrected | ~table["reproducible"]) & (table["note"] == "")
    for problem, rows in {"lack a note": unexplained, "share a key": table.duplicated(KEY)}.items():
        if rows.any():
            raise ValueError(f"These cells {problem}:\n{table.loc[rows, KEY]}")
    return table


def with_errata(table: pd.DataFrame, errata: pd.DataFrame) -> pd.DataFrame:
    """Set `expected`, `reproducible` and `note` from errata that give each cell's key and printed value."""
    named = [*KEY, "published"]
    fixes = _complete(errata.assign(paper=table["paper"].iloc[0], aggregate=0.0, tolerance=0.0))
    rows = fixes[named].merge(table[named].reset_index(), how="left")["index"]
    if rows.isna().any():
        raise ValueError(f"These errata match no cell:\n{fixes.loc[rows.isna(), named]}")
    table = table.copy()
    for column in ("expected", "reproducible", "note"):
        table.loc[rows, column] = fixes[column].to_numpy()
    return table


def within_tolerance(table: pd.DataFrame) -> pd.Series:
    """Return whether each cell's aggregate value meets the expected one."""
    # The slack is for floating point alone: a value exactly half a printed digit away rounds either way.
    return (table["aggregate"] - table["expected"]).abs() <= table["tolerance"] * (1 + 1e-9)


def _complete(part: pd.DataFrame) -> pd.DataFrame:
    part = part.reset_index(drop=True)
    for column, default in {**_DEFAULTS, "expected": part["published"]}.items():
        part[column] = (
            part[column].astype(object).where(part[column].notna(), default) if column in part else default
        )
    return part[COLUMNS].astype(_TYPES)
