"""Measure how closely Plumley's projections, the cohort model and the agents agree.

hivmix validate plumley --out FOLDER
python benchmarks/plumley_agreement.py FOLDER/validation.csv
"""

import sys

import pandas as pd

from hivmix.aggregate.plumley import project
from hivmix.experiments.validation.plumley import scenarios
from hivmix.experiments.validation.plumley_projections import LABELS, TABLES, read_cells


def summary(cells: pd.DataFrame) -> dict[str, float]:
    """Return the number of cells, and then figures in per cent."""
    error = (cells["aggregate"] / cells["expected"] - 1).abs().fillna(0)  # a gap is 0 against 0
    shares = {
        "within_1%": (error <= 0.01).mean(),
        "within_2%": (error <= 0.02).mean(),
        "median_error": error.median(),
        "within_2_se": ((cells["agents"] - cells["aggregate"]).abs() <= 2 * cells["agents_se"]).mean(),
        "bias": cells["agents"].sum() / cells["aggregate"].sum() - 1,
        # Errors in different scenarios are independent. Within one, take them to move as one.
        "bias_se_at_most": (cells.groupby("scenario")["agents_se"].sum() ** 2).sum() ** 0.5
        / cells["aggregate"].sum(),
        "poisson_acts": cells["poisson"].sum() / cells["aggregate"].sum() - 1,
        "poisson_acts_worst_cell": (cells["poisson"] / cells["aggregate"] - 1).abs().max(),
    }
    return {"cells": len(cells)} | {name: 100 * share for name, share in shares.items()}


def main(path: str) -> None:
    """Print a row for each table."""
    validated = pd.read_csv(path).query("paper == 'plumley'").dropna(subset="agents").astype({"table": int})
    cells = validated[validated["table"].isin(TABLES)].astype({"year": int})
    poisson = {label: project(scenario, acts="poisson") for label, scenario in scenarios().items()}
    cells = cells.merge(read_cells(cells, poisson).rename(columns={"value": "poisson"}), on=LABELS)
    rows = {number: summary(table) for number, table in cells.groupby("table")} | {"all": summary(cells)}
    for measure, table in validated.query("table == 36").groupby("measure"):
        rows[f"36 {measure}"] = summary(table.assign(poisson=float("nan")))
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
