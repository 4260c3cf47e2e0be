"""Finding out, by running again at a finer step, whether the step is behind a gap."""

import warnings

import numpy as np
import pandas as pd

from hivmix.errors import InputWarning
from hivmix.experiments.agreement import wording
from hivmix.experiments.agreement.equivalence import AGREES, CANNOT_TELL, DIFFERS
from hivmix.experiments.agreement.runs import FIRST_LOOK, Trial, trial
from hivmix.experiments.agreement.steps import step_words, steps_for_ages, with_fine_step
from hivmix.experiments.lab import Lab
from hivmix.rulebook.scenario import spec_of

_SLIGHT = 2  # tolerances


def refined(found: Trial, looks: list[int], lab: Lab) -> Trial:
    """Halve a step that we chose, for as long as a slight gap stands in the way and shrinks with it."""
    while (worst := _worst(found)) is not None and _is_slight(found):
        finer = _finer(found, looks, lab)
        if finer is None:
            break
        found = finer
        if not _has_shrunk(worst, finer):
            break
    return found


def part_of_step(found: Trial, looks: list[int], lab: Lab) -> list[str]:
    """Return a sentence on how much of any gap is due to a step that the scenario states."""
    if (worst := _worst(found)) is None:
        return []
    # It only explains, so it need not go on to a verdict of its own.
    enough = max(2 * found.judgement.replicates, 4 * FIRST_LOOK)
    finer = _finer(found, [look for look in looks if look <= enough], lab)
    if finer is None:
        return []
    verdict, has_shrunk = finer.judgement.verdict, _has_shrunk(worst, finer)
    after = finer.judgement.sums.loc[worst.name]
    shown = f"At {step_words(finer.scenario)}, for {wording.place(after)}, {wording.gap(after)}"
    if verdict == DIFFERS:
        return [f"The step {'explains only part of' if has_shrunk else 'does not explain'} it. {shown}."]
    if verdict == CANNOT_TELL and not has_shrunk:
        return [f"A finer run could not tell whether the step explains it. {shown}."]
    lead, rest = "explains it", "Every cell then agrees"
    if verdict != AGREES:
        lead, rest = "is likely to explain it", "No cell is then shown to differ"
    return [
        f"The step {lead}. {shown}. {rest}. If the model runs in continuous time, add "
        f"--set steps_per_year={spec_of(finer.scenario).steps_per_year} --set half_step_correction=true."
    ]


def _worst(found: Trial) -> pd.Series | None:
    """Return the sum that most stands in the way of agreement by its gap, and not merely by its error."""
    if found.judgement.verdict == DIFFERS:
        gaps = found.judgement.sums.query("differs")
    else:
        gaps = wording.measurable_gaps(found)
        has_power = gaps["runs_needed"] <= found.judgement.replicates
        has_power &= gaps["table_runs_needed"] <= len(found.evidence.cells.table.values)
        gaps = gaps[(gaps["verdict"] == CANNOT_TELL) & has_power]
    return wording.first_and_largest(gaps)[1] if len(gaps) else None


def _is_slight(found: Trial) -> bool:
    """Tell whether each series could, on average, be as near as a step that we chose would leave it."""
    cells = found.judgement.of_cells
    surely = np.maximum(cells["gap_low"], -cells["gap_high"]).clip(0) * cells["people"]
    totals = cells.assign(surely=surely).groupby("series")[["surely", "people"]].sum()
    return bool((totals["surely"] <= _SLIGHT * found.evidence.tolerance * totals["people"]).all())


def _has_shrunk(before: pd.Series, finer: Trial) -> bool:
    after = finer.judgement.sums.loc[before.name]
    reaches = [(each["gap_high"] - each["gap_low"]) / 2 for each in (before, after)]
    is_measurable = abs(after["gap"] - before["gap"]) > np.hypot(*reaches)
    return bool(is_measurable and abs(after["gap"]) < abs(before["gap"]))


def _finer(found: Trial, looks: list[int], lab: Lab) -> Trial | None:
    """Return the same trial at a finer step, if there is one."""
    spec, cells, tolerance = spec_of(found.scenario), found.evidence.cells, found.evidence.tolerance
    at_least = spec.steps_per_year * (2 if spec.half_step_correction else 1)
    for_ages = steps_for_ages(spec, cells.table.people, tolerance)
    scenario = with_fine_step(found.scenario, tolerance, at_least=max(at_least, for_ages))
    if step_words(scenario) == step_words(found.scenario):
        return None
    with warnings.catch_warnings():  # they would repeat the first run's
        warnings.simplefilter("ignore", InputWarning)
        return trial(scenario, cells, tolerance, looks, lab, pools=found.evidence.pools)
