"""Whether each cell's formula meets the paper, and whether its agents meet the formula.

A paper's agents come as a row for each cell and replicate: `KEY`, `replicate` and `agents`. Where they
differ from the formula for a known reason, `allowance` gives its measured size, as a share of the
formula's value, and `note` names it.

Each cell is tested, and so is each total of a table's measure in a scenario. The tests of one paper share
`FALSE_ALARMS` equally (Bonferroni), which holds however strongly they are correlated.

Where there is no formula, the agents must meet the paper. Such a cell fails if their mean is beyond its
tolerance by a one-sided test, at `FALSE_ALARMS` for a true mean on the very edge.
"""

import numpy as np
import pandas as pd
from scipy import stats

from hivmix.experiments.validation.cells import KEY, within_tolerance

FALSE_ALARMS = 0.002  # the most often that sampling error alone may fail a paper
ALLOWANCE = 0.01  # a real difference smaller than this is shown, and fails nothing

PASS, DIFFERS, MISPRINT, NOT_REPRODUCIBLE, NOT_CHECKED, FAIL = VERDICTS = (
    "pass",
    "differs",
    "misprint",
    "not reproducible",
    "not checked",
    "fail",
)
COLUMNS = [
    *KEY,
    *["published", "aggregate", "agents", "agents_se", "verdict", "note"],
    *["expected", "tolerance", "replicates", "agents_limit", "total_bias", "total_bias_se"],
]

_TOTAL = ["table", "scenario", "measure"]
_FEW_EVENTS = 30  # in a replicate
_ROUNDING = 1e-9


def judged(cells: pd.DataFrame, agents: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return one paper's cells with `COLUMNS`: the agents' mean, its standard error and a verdict."""
    cells = cells.reset_index(drop=True)
    runs, known = _by_replicate(cells, agents)
    allowance = known["allowance"].reindex(cells.index).fillna(0).clip(lower=ALLOWANCE)
    margin = allowance * cells["aggregate"].abs()

    compared = cells.loc[runs.index].dropna(subset="aggregate")
    total = cells.groupby(_TOTAL, sort=False).ngroup()
    grain = _grain(runs, cells)
    parts = {"runs": runs, "aggregate": cells["aggregate"], "margin": margin}
    summed = {name: part.loc[compared.index].groupby(total).sum() for name, part in parts.items()}
    tests = len(compared) + len(summed["runs"])
    each = _tested(runs, cells["aggregate"], margin, grain, tests).reindex(cells.index)
    whole = _tested(**summed, grain=grain.groupby(total).max(), tests=tests)
    size = summed["aggregate"].abs().where(lambda value: value > 0)
    whole = whole.assign(bias=(whole["mean"] - summed["aggregate"]) / size, bias_se=whole["se"] / size)
    whole = whole.reindex(total[compared.index]).set_axis(compared.index).reindex(cells.index)

    has_target = cells["reproducible"] & cells["expected"].notna()
    direct = has_target & cells["aggregate"].isna() & each["mean"].notna()
    chance = each["se"] * stats.t.isf(FALSE_ALARMS, each["replicates"] - 1)
    each["limit"] = each["limit"].mask(direct, cells["tolerance"] + chance)
    gap = (each["mean"] - cells["expected"]).abs().where(direct)
    failures = {
        "The formula misses the expected value.": has_target & ~direct & ~within_tolerance(cells),
        "The agents miss the paper.": gap > each["limit"],
        "The agents miss the formula.": each["fails"].eq(True),
        "The agents miss the formula in this measure's total.": whole["fails"].eq(True),
    }
    differences = {
        "The agents differ from the formula, within the allowance.": each["differs"].eq(True),
        "The agents' total differs from the formula's, within the allowance.": whole["differs"].eq(True),
        "The agents are beyond the tolerance, perhaps by chance: use more.": gap > cells["tolerance"],
    }
    verdicts = {
        FAIL: np.any(list(failures.values()), axis=0),
        NOT_REPRODUCIBLE: ~cells["reproducible"],
        MISPRINT: cells["published"].notna() & (cells["published"] != cells["expected"]),
        DIFFERS: np.any(list(differences.values()), axis=0),
        PASS: has_target | cells.index.isin(compared.index),
    }
    findings = failures | differences
    finding = np.select(list(findings.values()), list(findings), "")
    notes = zip(finding, cells["note"], known["note"].reindex(cells.index).fillna(""), strict=True)
    return cells.assign(
        agents=each["mean"],
        agents_se=each["se"],
        verdict=np.select(list(verdicts.values()), list(verdicts), NOT_CHECKED),
        note=[" ".join(filter(None, texts)) for texts in notes],
        replicates=each["replicates"].astype("Int64"),
        agents_limit=each["limit"],
        total_bias=whole["bias"],
        total_bias_se=whole["bias_se"],
    )[COLUMNS]


def _by_replicate(cells: pd.DataFrame, agents: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the agents' values by cell and replicate, and each of those cells' allowance and note."""
    given = pd.DataFrame() if agents is None else agents
    given = given.reindex(columns=[*KEY, "replicate", "agents", "allowance", "note"])
    given = given.astype(dict.fromkeys(["scenario", "group", "note"], object) | {"agents": float})
    given = given.fillna(dict.fromkeys(["scenario", "group", "note"], ""))
    given = given.astype(cells[KEY].dtypes.to_dict() | {"allowance": float})
    given = given.merge(cells[KEY].reset_index(names="cell"), on=KEY, how="left")
    for problem, rows in {
        "match no cell": given["cell"].isna(),
        "have no value": given["agents"].isna(),
        "are given twice": given.duplicated(["cell", "replicate"]),
        "have an allowance but no note": (given["allowance"] > ALLOWANCE) & (given["note"] == ""),
    }.items():
        if rows.any():
            raise ValueError(f"These results of agents {problem}:\n{given.loc[rows, KEY]}")
    runs = given.pivot(index="cell", columns="replicate", values="agents").astype(float)
    if (runs.count(axis=1) < 2).any():
        raise ValueError("A standard error needs at least two replicates of every cell.")
    return runs, given.groupby("cell")[["allowance", "note"]].first()


def _grain(runs: pd.DataFrame, cells: pd.DataFrame) -> pd.Series:
    """Return what one agent adds to each cell: the least gap between replicates in cells like it."""
    ordered = np.sort(runs.to_numpy(), axis=1)
    gaps = np.diff(ordered, axis=1)
    is_gap = gaps > _ROUNDING * np.abs(ordered[:, 1:])
    least = pd.Series(gaps.min(axis=1, where=is_gap, initial=np.inf), runs.index).replace(np.inf, np.nan)
    # A cell that no agent reached has no gap, so it looks to cells that only some replicates reached.
    sparse = runs.where(runs > 0).min(axis=1).where((runs == 0).any(axis=1))
    is_empty, grain = (runs.fillna(0) == 0).all(axis=1), least * np.nan
    for alike in ([*_TOTAL, "group"], _TOTAL, ["scenario", "measure"]):
        names = [cells[name] for name in alike]
        grain = grain.fillna(sparse.groupby(names).transform("min").where(is_empty))
        grain = grain.fillna(least.groupby(names).transform("min"))
    return grain.fillna(0)


def _tested(
    runs: pd.DataFrame, aggregate: pd.Series, margin: pd.Series, grain: pd.Series, tests: int
) -> pd.DataFrame:
    """Apply Student's test to each row of `runs`, as one of so many `tests`."""
    aggregate, margin, grain = (each.reindex(runs.index) for each in (aggregate, margin, grain))
    count, mean, se = runs.count(axis=1), runs.mean(axis=1), runs.sem(axis=1)
    # Counts are skewed: replicates that come out low also vary too little, or not at all. So take the
    # spread that they would have at the formula's value, and no less than that of a few chance events.
    spread = se * np.sqrt((aggregate / mean.where(mean > 0)).clip(lower=1).fillna(1))
    events = (np.maximum(aggregate.abs(), mean.abs()) / grain).clip(1 / count, _FEW_EVENTS).fillna(0)
    spread = np.maximum(spread, grain * np.sqrt(events / count))
    chance = spread * stats.t.isf(FALSE_ALARMS / max(tests, 1) / 2, count - 1)
    chance += _ROUNDING * (1 + aggregate.abs())
    gap, limit = (mean - aggregate).abs(), chance + margin
    return pd.DataFrame(
        {
            "replicates": count,
            "mean": mean,
            "se": se,
            "limit": limit,
            "differs": gap > chance,
            "fails": gap > limit,
        }
    )
