"""Adding replicates until the test can tell."""

from dataclasses import dataclass, replace
from itertools import chain, islice
from math import ceil

import pandas as pd

from hivmix.experiments.agreement.cells import Cells
from hivmix.experiments.agreement.equivalence import AGREES, CANNOT_TELL, Evidence, Judgement
from hivmix.experiments.jobs import Runner, Task, content_key
from hivmix.experiments.lab import Lab, scenario_key
from hivmix.experiments.store import Tables
from hivmix.model.model import Model
from hivmix.results.outbreaks import OUTBREAK_COLUMNS, Outbreak
from hivmix.results.selection import home_of
from hivmix.rulebook.scenario import Scenario, relabelled, spec_of

FIRST_LOOK, MOST_REPLICATES = 20, 1000
_FEWEST, _GROWTH = 5, 1.5


@dataclass(frozen=True)
class Trial:
    """A scenario's runs, and the last judgement of them."""

    scenario: Scenario
    evidence: Evidence
    judgement: Judgement
    outbreak: Outbreak
    agents: int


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


def trial(scenario: Scenario, cells: Cells, tolerance: float, looks: list[int], lab: Lab) -> Trial:
    """Run replicates up to each look in turn, and stop at the first that gives a verdict."""
    numbers = spec_of(relabelled(scenario, replicates=looks[-1])).replicate_numbers()
    workers, threads = lab.share_cores([scenario], runs=looks[-1])
    job = content_key(scenario_key(scenario), cells.axes, cells.measures)
    evidence, totals = None, []
    with Runner(workers=workers, cluster=lab.cluster, store=lab.store) as runner:
        for done, look in zip([0, *looks], looks, strict=False):
            tasks = [
                Task(
                    f"{job}-{number}",
                    {"replicate": number},
                    (scenario, number, threads, cells.axes, cells.measures),
                )
                for number in numbers[done:look]
            ]
            progress = lab.progress and (lambda now, _, done=done, look=look: lab.progress(done + now, look))  # type: ignore[misc]
            outcomes = runner.run(_replicate, tasks, progress=progress)
            if outcomes.failures:  # those that fail may not be like the others
                raise ChildProcessError(f"Every replicate is needed for a verdict. {outcomes.failures[0]}")
            runs = (tables for _, tables in outcomes)
            if evidence is None:
                first = list(islice(runs, FIRST_LOOK))
                agents, scale = first[0]["about"].iloc[0]
                evidence = Evidence(cells, [cells.counts(run["counts"]) for run in first], scale, tolerance)
                runs = chain(first, runs)  # type: ignore[assignment]
            for run in runs:
                evidence.add(cells.counts(run["counts"]))
                totals.append(run["totals"])
            judgement = evidence.judge(len(looks))
            outbreak = Outbreak.of(scenario, pd.concat(totals), scale)
            if judgement.verdict == AGREES and look < fewest_to_agree(outbreak, tolerance):
                judgement = replace(
                    judgement, verdict=CANNOT_TELL, cells=judgement.cells.assign(verdict=CANNOT_TELL)
                )
            if judgement.verdict != CANNOT_TELL:
                break
    assert evidence
    return Trial(scenario, evidence, judgement, outbreak, int(agents))


def _replicate(argument: tuple[Scenario, int, int, list[str], list[str]]) -> Tables:
    scenario, number, threads, axes, measures = argument
    results = Model(scenario, replicate=number, threads=threads).run().results()
    counts = getattr(results, home_of(spec_of(scenario), axes, "year"))
    return {
        "counts": counts.groupby(["year", *axes], as_index=False, observed=True)[measures].sum(),
        "totals": results.counts.groupby(["replicate", "year", "group"], as_index=False)[
            OUTBREAK_COLUMNS
        ].sum(),
        "about": pd.DataFrame({"agents": [results.agents], "scale": [results.scale]}),
    }
