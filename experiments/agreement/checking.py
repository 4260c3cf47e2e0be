"""Comparing a user's model with the agents, from its table to the verdict and its likely causes."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from hivmix.errors import InputError
from hivmix.experiments.agreement import causes, wording
from hivmix.experiments.agreement.cells import Cells
from hivmix.experiments.agreement.equivalence import AGREES, DIFFERS, NOT_CHECKED
from hivmix.experiments.agreement.finer_runs import part_of_step, refined
from hivmix.experiments.agreement.pools import AGE, YEAR
from hivmix.experiments.agreement.reading import read_model_table
from hivmix.experiments.agreement.result import Agreement
from hivmix.experiments.agreement.runs import FIRST_LOOK, MOST_REPLICATES, Trial, looks_between, trial
from hivmix.experiments.agreement.sources import source_of
from hivmix.experiments.agreement.steps import states_step, step_words, steps_for_ages, with_fine_step
from hivmix.experiments.lab import Lab
from hivmix.files.numbers import parse_number
from hivmix.results.census import LABELS
from hivmix.results.measures import names_of
from hivmix.rulebook.scenario import Scenario, ScenarioLike, relabelled, spec_of, with_overrides

TOLERANCE = 0.02
_WIDEST_PLAIN = 0.25  # above this, a tolerance with no % sign may have been meant to have one
_IF_STEPPED = (
    "If the table's own model moved in steps, give the scenario the same. "
    "Agents that were run with the default need --set steps_per_year=12."
)
_FIGURES = ["table", "agents", "agents_se", "gap", "gap_low", "gap_high"]


def check_against(
    scenario: ScenarioLike,
    against: Any,
    lab: Lab,
    *,
    tolerance: float | str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    measures: str | Sequence[str] | None = None,
    max_replicates: int | None = None,
) -> Agreement:
    """Compare a model's table with replicates of a scenario. `validate` describes the arguments."""
    share, ready = tolerance_of(tolerance), relabelled(lab.prepare(scenario), model="agents")
    looks = _looks(lab.replicates, max_replicates, spec_of(ready).replicates)
    table = read_model_table(
        *source_of(against, ready),
        spec_of(ready),
        columns={str(name): str(text) for name, text in (columns or {}).items()},
        where=where or {},
        measures=names_of(measures),
    )
    is_stated, ready = states_step(ready), _counting_by(ready, list(table.people))
    cells = Cells(table, spec_of(ready))
    if not is_stated:
        ready = with_fine_step(ready, share, at_least=steps_for_ages(spec_of(ready), table.people, share))
    found = trial(ready, cells, share, looks, lab)
    if found.judgement.verdict == DIFFERS and (misread := causes.misreadings(found)):
        return _agreement(found, misread, is_stated)
    found = found if is_stated else refined(found, looks, lab)
    of_step = part_of_step(found, looks, lab) if is_stated else []
    return _agreement(found, [*of_step, *_causes(found, is_stated)], is_stated)


def tolerance_of(given: float | str | None) -> float:
    """Return a tolerance as a share, from `0.02` or `2%`."""
    if given is None:
        return TOLERANCE
    text = str(given).strip()
    share = parse_number(text, "," if re.fullmatch(r"\d+,\d+ ?%|0,\d+", text) else ".")
    if share is not None and 1 <= share < 100 and "%" not in text:
        raise InputError(f"A tolerance of {text} is ambiguous. Write {text}% or {share / 100:g}.")
    if share is None or not 0 < share < 1:
        raise InputError(f"Expected a tolerance above 0 and below 100%, such as 2% or 0.02, not '{text}'.")
    if share > _WIDEST_PLAIN and "%" not in text:
        raise InputError(f"A tolerance of {text} is ambiguous. Write {text}% or {wording.percent(share)}.")
    return share


def _looks(replicates: int | None, most: int | None, stated: int) -> list[int]:
    """Return when to test. Replicates alone are a fixed number, and with a cap they are the first look."""
    for count in (replicates, most):
        if count is not None and (not isinstance(count, Integral) or count < 2):
            raise InputError(
                f"A standard error needs a whole number of replicates, at least 2, not {count!r}."
            )
    if replicates and most and replicates > most:
        raise InputError(f"{replicates:,} replicates are more than the most allowed, {most:,}.")
    first = replicates or max(FIRST_LOOK, stated)
    return looks_between(first, most or replicates or max(MOST_REPLICATES, first))


def _counting_by(scenario: Scenario, axes: list[str]) -> Scenario:
    """Return a scenario that counts by any traits among these axes, and by nothing that is not needed."""
    finer = [axis for axis in axes if axis not in LABELS]
    needed, spec = finer if set(finer) - {"age"} else [], spec_of(scenario)
    if needed == spec.results_by and spec.results_per == "year":
        return scenario
    return with_overrides(scenario, results_by=needed, results_per="year")


def _causes(found: Trial, is_stated: bool) -> list[str]:
    verdict, gaps = found.judgement.verdict, wording.measurable_gaps(found)
    if verdict != AGREES:
        first = causes.other_causes(found) if verdict == DIFFERS else wording.what_would_settle(found)
        may_be_stepped = found.evidence.cells.table.replicates and len(gaps) and not is_stated
        return [*first, *causes.chance(found), *[_IF_STEPPED] * bool(may_be_stepped)]
    if gaps.empty:
        return []
    row = wording.first_and_largest(gaps)[1]
    cause = " The scenario's step can leave a bias of this size." * is_stated
    return [f"A gap remains within the tolerance: in {wording.place(row)}, {wording.gap(row)}.{cause}"]


def _agreement(found: Trial, reasons: list[str], is_stated: bool) -> Agreement:
    judgement, table = found.judgement, found.evidence.cells.table
    sums, step = judgement.sums, step_words(found.scenario)
    why = (
        "as the scenario states"
        if is_stated
        else "to stand for continuous time, as the scenario states no step"
    )
    cells = table.cells.join(judgement.of_cells[_FIGURES]).join(judgement.cells[["verdict", "pool"]])
    cells.loc[judgement.cells["nobody"] & (cells["verdict"] == AGREES), "verdict"] = NOT_CHECKED
    totals = sums[sums["kind"].isin([YEAR, AGE])]
    labels = [name for name in table.cells if name not in ("age", "year")]
    totals = totals[labels].assign(
        age=[wording.ages(row) if row["kind"] == AGE else "all" for _, row in totals.iterrows()],
        year=totals["year"].where(totals["kind"] == YEAR).astype("Int64"),
        **totals[_FIGURES],
    )
    return Agreement(
        verdict=judgement.verdict,
        finding=wording.finding(found),
        causes=reasons,
        notes=[table.reading, f"{found.agents:,} agents ran at {step}, {why}.", *wording.small_cells(found)],
        cells=cells,
        series=wording.by_series(found),
        totals=totals.reset_index(drop=True),
        tolerance=found.evidence.tolerance,
        replicates=judgement.replicates,
        agents=found.agents,
        scenario=relabelled(found.scenario, replicates=judgement.replicates),
    )
