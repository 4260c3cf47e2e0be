"""A validation in brief: a row for each paper or table."""

import pandas as pd

from hivmix.experiments.validation.verdicts import FAIL, PASS, VERDICTS

TITLES = {
    "plumley": "Plumley",
    "soa": "Society of Actuaries",
    "artzrouni-heilig": "Artzrouni and Heilig",
    "bloom-glied": "Bloom and Glied",
    "palloni": "Palloni",
    "jenness": "Jenness and others",
}

_NO_VARIATION = 1e-9


def summary(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Count each verdict, and measure the agents against the formula, for each value of the columns `by`.

    `within_2_se` is a share of the cells whose replicates vary. `largest_bias` is that of a measure's total.
    """
    groups = [cells[name] for name in by]
    counts = (
        pd.DataFrame({name: cells["verdict"] == name for name in VERDICTS}).groupby(groups, sort=False).sum()
    )
    within = errors_in_se(cells).abs()
    worst = cells.loc[cells["total_bias"].abs().fillna(-1).groupby(groups, sort=False).idxmax()].set_index(by)
    return counts.assign(
        cells=counts.sum(axis=1),
        verdict=[_verdict(row) for _, row in counts.iterrows()],
        within_2_se=(within <= 2).astype(float).where(within.notna()).groupby(groups, sort=False).mean(),
        largest_bias=worst["total_bias"],
        largest_bias_se=worst["total_bias_se"],
    )[["verdict", "cells", *VERDICTS, "within_2_se", "largest_bias", "largest_bias_se"]].reset_index()


def errors_in_se(cells: pd.DataFrame) -> pd.Series:
    """Return the agents' distance from the formula, in standard errors, where their replicates vary."""
    varies = cells["agents_se"] > _NO_VARIATION * cells["agents"].abs()
    return (cells["agents"] - cells["aggregate"]) / cells["agents_se"].where(varies)


def _verdict(counts: pd.Series) -> str:
    found = [name for name in VERDICTS if counts[name]]
    if FAIL in found:
        return FAIL
    return "pass in part" if PASS in found and len(found) > 1 else found[0]
