"""Adding replicates until the test can tell."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise
from math import ceil
from typing import NamedTuple

import pandas as pd

from hivmix.experiments.agreement.cells import Cells
from hivmix.experiments.agreement.equivalence import AGREES, CANNOT_TELL, Evidence, Judgement
from hivmix.experiments.agreement.pools import Pools
from hivmix.experiments.jobs import Runner, Task, content_key
from hivmix.experiments.lab import Lab, scenario_key
from hivmix.experiments.store import Tables
from hivmix.model.model import Model
from hivmix.results.outbreaks import OUTBREAK_COLUMNS, Outbreak
from hivmix.results.selection import home_of
from hivmix.rulebook.scenario import Scenario, relabelled, spec_of

FIRST_LOOK, MOST_REPLICATES = 20, 1000
_FEWEST, _GROWTH = 5, 1.5
_OUT_OF_REACH = 4  # times the replicates to be had. If more are needed, even a gap of 0 would not pass


@dataclass(frozen=True)
class Trial:
    """A scenario's runs, and the last judgement of them."""

    scenario: Scenario
    evidence: Evidence
    judgement: Judgement
    outbreak: Outbreak
    agents: int
    is_cut_short: bool


class _Wanted(NamedTuple):
    axes: list[str]
    measures: list[str]
    until: int


def looks_between(first: int, most: int) -> list[int]:
    """Return the numbers of replicates at which the test is made."""
    looks = [min(first, most)]
    while looks[-1] < most:
        looks.append(min(ceil(looks[-1] * _GROWTH), most))
    return looks


def fewest_to_agree(outbreak: Outbreak, tolerance: float) -> int:
    """Return the replicates below which their spread is not to be trusted.

    If HIV can die out, they must show any extinction as common as the tolerance (the rule of three).
    """
    return max(_FEWEST, ceil(3 / tolerance) * outbreak.can_die_out)


def trial(
    scenario: Scenario,
    cells: Cells,
    tolerance: float,
    looks: list[int],
    lab: Lab,
    *,
    pools: Pools | None = None,
) -> Trial:
    """Run replicates up to each look in turn, until one gives a verdict or shows that none will."""
    numbers = spec_of(relabelled(scenario, replicates=looks[-1])).replicate_numbers()
    workers, threads = lab.share_cores([scenario], runs=looks[-1])
    wanted = _Wanted(cells.axes, cells.measures, cells.until)
    job, evidence, totals = content_key(scenario_key(scenario), wanted), None, []
    with Runner(workers=workers, cluster=lab.cluster, store=lab.store) as runner:
        for done, look in pairwise([0, *looks]):
            tasks = [
                Task(f"{job}-{number}", {"replicate": number}, (scenario, number, threads, wanted))
                for number in numbers[done:look]
            ]
            outcomes = runner.run(_replicate, tasks, progress=partial(_show_progress, lab, done))
            if outcomes.failures:  # those that fail may not be like the others
                raise ChildProcessError(f"Every replicate is needed for a verdict. {outcomes.failures[0]}")
            if evidence is None:
                first = [tables for _, tables in islice(outcomes, FIRST_LOOK)]
                agents, scale = first[0]["about"].iloc[0]
                evidence = Evidence(
                    cells, [cells.counts(run["counts"]) for run in first], scale, tolerance, pools
                )
            for _, run in outcomes:
                evidence.add(cells.counts(run["counts"]))
                totals.append(run["totals"])
            judgement = evidence.judge(len(looks))
            outbreak = Outbreak.of(scenario, pd.concat(totals), scale)
            if judgement.verdict == AGREES and look < fewest_to_agree(outbreak, tolerance):
                judgement = replace(
                    judgement, verdict=CANNOT_TELL, cells=judgement.cells.assign(verdict=CANNOT_TELL)
                )
            if judgement.verdict != CANNOT_TELL or _is_futile(judgement, len(cells.table.values), looks[-1]):
                break
    assert evidence
    return Trial(scenario, evidence, judgement, outbreak, int(agents), is_cut_short=look < looks[-1])


def _is_futile(judgement: Judgement, table_runs: int, most: int) -> bool:
    """Tell whether agreement is out of reach, and a fair search has found no sign of a difference."""
    runs, cells = judgement.replicates, judgement.cells
    if cells["suspect"].any():
        return False
    if cells["table_runs_needed"].max() > _OUT_OF_REACH * table_runs and runs >= _OUT_OF_REACH * table_runs:
        return True  # the table's own error is now most of the whole
    return runs >= max(most / 10, 100) and bool(cells["runs_needed"].max() > _OUT_OF_REACH * most)


def _show_progress(lab: Lab, before: int, done: int, total: int) -> None:
    if lab.progress:
        lab.progress(before + done, before + total)


def _replicate(argument: tuple[Scenario, int, int, _Wanted]) -> Tables:
    scenario, number, threads, (axes, measures, until) = argument
    results = Model(scenario, replicate=number, threads=threads).run(until=until).results()
    counts = getattr(results, home_of(spec_of(scenario), axes, "year"))
    return {
        "counts": counts.groupby(["year", *axes], as_index=False, observed=True)[measures].sum(),
        "totals": results.counts.groupby(["replicate", "year", "group"], as_index=False)[
            OUTBREAK_COLUMNS
        ].sum(),
        "about": pd.DataFrame({"agents": [results.agents], "scale": [results.scale]}),
    }
