"""Replicates of one scenario, shared among workers."""

from collections.abc import Iterable, Sequence
from typing import Any

from hivmix.experiments.lab import Lab
from hivmix.interventions.base import Intervention
from hivmix.results.measures import results_keys
from hivmix.results.results import Results
from hivmix.rulebook.scenario import ScenarioLike, spec_of, with_overrides
from hivmix.runner import run


def ensemble(
    scenario: ScenarioLike,
    *,
    interventions: Iterable[Intervention] = (),
    per: str | None = None,
    by: str | Sequence[str] | None = None,
    **choices: Any,
) -> Results:
    """Run replicates in local processes or on a cluster. The results are those of `hivmix.run`.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        interventions: Your own, which act after the scenario's.
        per: `quarter` or `month`, for results by that period too.
        by: Traits by which the results can then be split.
        **choices: Any of `Lab`'s: `replicates`, `agents`, `seed`, `workers`, `cluster` and so on.

    Returns:
        The `Results` of every replicate that succeeded. Their tables stay on disk until they are read.

    Raises:
        InputError: If the scenario or a setting is not valid.
        ChildProcessError: If every run fails.

    Examples:
        >>> from hivmix.experiments import ensemble
        >>> results = ensemble("simple", replicates=3, agents=2000, until=2001, workers=1)
        >>> results.by_replicate("population").loc[2000].tolist()
        [1000000.0, 1000000.0, 1000000.0]
    """
    lab = Lab(**choices)
    ready = with_overrides(lab.prepare(scenario), **results_keys(per, by))
    if spec_of(ready).model != "agents":  # which takes less time than starting a worker
        return run(ready, interventions=interventions, progress=lab.progress)
    return lab.run({ready.name: ready}, interventions=interventions)[ready.name]
