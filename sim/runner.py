"""Running a scenario from start to end."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from hivmix.aggregate.choice import project
from hivmix.errors import InputError, suggest
from hivmix.interventions.base import Intervention
from hivmix.model.checkpoints import Checkpoint
from hivmix.model.model import Model
from hivmix.results.measures import results_keys
from hivmix.results.results import Results, stacked
from hivmix.rulebook.scenario import Scenario, ScenarioLike, relabelled, seeded, spec_of

MODELS = ("agents", "aggregate", "pairs")


def with_model(scenario: Scenario, model: str | None) -> tuple[Scenario, str]:
    """Return a scenario without its `model` key, and the model to run: this one, or else that."""
    if model is not None and model not in MODELS:
        raise InputError(f"There is no model called '{model}'. {suggest(model, MODELS)}")
    return relabelled(scenario, model="agents"), model or spec_of(scenario).model


def run(
    scenario: ScenarioLike,
    *,
    agents: int | str | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    until: int | None = None,
    set: Mapping[str, Any] | None = None,
    interventions: Iterable[Intervention] = (),
    model: str | None = None,
    threads: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    per: str | None = None,
    by: str | Sequence[str] | None = None,
) -> Results:
    """Run a scenario in this process. `hivmix.experiments.ensemble` shares replicates among workers.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        agents: How many people to simulate, or `"all"`. By default, the scenario's.
        seed: By default the scenario's, or 1 if it has none.
        replicates: How many runs, each with its own chance events.
        until: The last year.
        set: New values for dotted keys, as in `{"layers.main.degree": 0.5}`.
        interventions: Your own, which act after the scenario's.
        model: `agents`; `aggregate`, for equations with a new partner for every act; or `pairs`, for
            equations with lasting partnerships. By default the scenario's, which is usually `agents`.
        threads: By default, one for each core. Results do not depend on it.
        checkpoint: A file in which a long run saves itself as it goes. The same call resumes from it.
            It is a pickle, so use only your own. It is removed when the run ends.
        progress: Called with the steps done and their total.
        per: `quarter` or `month`, for results by that period too. It must be a whole number of steps.
        by: Traits by which the results can then be split, as they always can by race, group and sex.

    Returns:
        The yearly tables of every replicate, in real people.

    Raises:
        InputError: If the scenario cannot be run. The message names the file, the line and the key.

    Examples:
        >>> import hivmix
        >>> results = hivmix.run("simple", agents=2000, until=2003)
        >>> results.summary("prevalence")[["year", "mean"]].head(1)
           year  mean
        0  2000  0.05
    """
    size = {"agents": agents, "seed": seed, "replicates": replicates, "end": until}
    scenario = seeded(scenario, set, **size, **results_keys(per, by))
    scenario, model = with_model(scenario, model)
    numbers, interventions = spec_of(scenario).replicate_numbers(), list(interventions)
    count = len(numbers)
    if checkpoint and (count > 1 or model != "agents"):
        raise InputError("A checkpoint holds one run of agents. An ensemble resumes without one.")
    if model != "agents":
        if interventions:
            raise InputError(
                "Your interventions act on individuals, and equations have none. "
                "List them in the scenario, or run the agents."
            )
        return project(scenario, model, progress=progress)

    saved = Checkpoint(checkpoint, scenario, interventions) if checkpoint else None

    def one(index: int) -> Results:
        def after_step(done: int, total: int) -> None:
            if saved:
                saved.keep(running)
            if progress:
                progress(index * total + done, count * total)

        running = (saved and saved.resume(threads)) or Model(
            scenario, replicate=numbers[index], interventions=interventions, threads=threads
        )
        return running.run(progress=after_step).results()

    results = one(0) if count == 1 else stacked(map(one, range(count)), scenario)
    if saved:
        saved.discard()
    return results
