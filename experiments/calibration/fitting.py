"""A calibration from start to end."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hivmix.errors import InputError, InputWarning, suggest
from hivmix.experiments.calibration.observations import Observation, read_observations
from hivmix.experiments.calibration.posterior import Posterior
from hivmix.experiments.calibration.result import Calibration
from hivmix.experiments.calibration.runs import Runs
from hivmix.experiments.calibration.search import Search, fewest_runs
from hivmix.experiments.calibration.space import Space
from hivmix.experiments.calibration.targets import targets_of
from hivmix.experiments.jobs import Runner
from hivmix.experiments.lab import Lab
from hivmix.files.grids import Source
from hivmix.results.intervals import mean_and_interval
from hivmix.results.measures import DERIVED, has_art, has_prep
from hivmix.rulebook.incubation import Floats
from hivmix.rulebook.scenario import Scenario, ScenarioLike, keys_after, spec_of, with_overrides
from hivmix.runner import MODELS, run
from hivmix.scenario.schema import Spec

_DRAWS = 200
_CHECKS = 5
_MOST_RUNS = 5000
_FIRST_SEARCH_REPLICATE = 1_000_000  # beyond any that a user runs, so that a check never reuses a run's luck
_AT_A_BOUND, _MOST_OF_THE_RANGE = 0.1, 0.85


def calibrate(
    scenario: ScenarioLike,
    data: Source,
    *,
    vary: Mapping[str, Sequence[float]],
    runs: int | None = None,
    error: float = 0.05,
    through: int | None = None,
    measure: str | None = None,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    by: str | Sequence[str] | None = None,
    margins: bool = False,
    model: str = "agents",
    **choices: Any,
) -> Calibration:
    """Fit some keys of a scenario to cases, deaths, prevalence, incidence or the care continuum.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        data: A file or DataFrame of figures by year, and by any of race, group, sex and age.
        vary: A lower and an upper bound for each dotted key.
        runs: How many to spend on the search. The default is 40 plus 20 for each key.
        error: The relative standard error of each figure, beyond sampling error. It covers misfit too.
        through: The last year to fit. Later figures are shown beside the projection.
        measure: The one measure to fit, or what the figures are if their heading does not say.
        column: The column of figures, where its heading does not show it.
        where: Keep only the rows with these values in these columns.
        by: The labels to keep apart. Counts are summed over the others.
        margins: Fit the totals for each label in turn, and not for their combinations.
        model: `agents`, or the equations `aggregate` or `pairs`.
        **choices: Any of `Lab`'s but `until`. `replicates` is how many runs check the best values.

    Returns:
        The fitted scenario, each key's best value and 95% interval, posterior samples, and the fit.

    Raises:
        InputError: If a key, a bound, a setting or the data are not valid, or keys outnumber figures.

    Examples:
        >>> import pandas as pd
        >>> from hivmix.experiments import calibrate
        >>> cases = pd.DataFrame({"year": [1984], "cases": [5776]})
        >>> vary = {"parameters.first_infections_factor": (0.5, 2)}
        >>> found = calibrate("plumley-middle", cases, vary=vary, runs=24, model="aggregate")
        >>> found.parameters["best"].round(1).tolist()
        [0.9]
    """
    lab, space = Lab(**choices), Space(vary)
    runs = 40 + 20 * len(space) if runs is None else runs
    _check_choices(lab, len(space), runs, error, model)
    given = _without_draws(with_overrides(scenario, lab.set))
    # Keys are reported as the fitted scenario numbers them.
    keys = keys_after(scenario, lab.set, vary)
    space = Space({keys[key]: bounds for key, bounds in vary.items()})
    ready = replace(lab, set={}, replicates=1).prepare(given)
    spec = spec_of(ready)
    _check_bounds(ready, space)
    if model != "agents":
        run(ready, model=model, until=spec.start + 1)  # It refuses what needs individuals, and says why.
    found = read_observations(
        data, spec.axes, measure=measure, column=column, where=where or {}, has_care=bool(spec.care)
    )
    found = _within_reach(found, spec)
    shown = targets_of(found, start=spec.start, by=[by] if isinstance(by, str) else by, margins=margins)
    fitted = shown if through is None else shown.through(through)
    if len(fitted.observations) < len(space):
        raise InputError(
            f"There are fewer figures to fit ({len(fitted.observations)}) than keys ({len(space)})."
        )
    checks = (lab.replicates or _CHECKS) if model == "agents" else 1
    # A run of the aggregate model takes less time than starting a worker.
    workers, threads = lab.share_cores([ready], runs=runs) if model == "agents" else (lab.workers or 1, 1)
    with Runner(workers=workers, cluster=lab.cluster, store=lab.store) as runner:
        simulator = Runs(
            runner=runner,
            scenario=ready,
            model=model,
            threads=threads,
            progress=lab.progress,
            total=runs + checks,
        )

        def simulate(points: Floats) -> tuple[Floats, float]:
            first = _FIRST_SEARCH_REPLICATE + simulator.done
            return simulator.values(list(map(space.settings, points)), fitted, first_replicate=first)

        search = Search(simulate, len(space), fitted, error=error, seed=spec.seed or 0)
        posterior = search.run(runs)
        best = space.settings(point := posterior.best())
        checked, _ = simulator.values([best] * checks, shown, first_replicate=0)
    checked = checked[np.isfinite(checked).all(axis=1)]
    held_out = shown.table["year"] > fitted.table["year"].max()
    _caution(posterior, space, agrees=posterior.agrees_with(point, checked[:, ~held_out]))
    draws = [best, *map(space.settings, posterior.sample[: _DRAWS - 1])]
    low, high = map(space.settings, np.quantile(posterior.sample, [0.025, 0.975], axis=0))
    rows = [(key, best[key], low[key], high[key], *space.bounds[key]) for key in best]
    most = pd.Series(np.where(shown.are_shares, 1, np.inf))
    means = mean_and_interval(pd.DataFrame(checked.T), at_least=0, at_most=most).rename(
        columns={"mean": "fitted"}
    )
    trials = pd.DataFrame(map(space.settings, search.points))
    return Calibration(
        scenario=given.with_settings({**best, "draws": draws}),
        parameters=pd.DataFrame(rows, columns=["key", "best", "low", "high", "lower_bound", "upper_bound"]),
        draws=pd.DataFrame(draws),
        fit=shown.table.join(means).assign(held_out=held_out),
        trials=trials.assign(round=search.rounds, misfit=search.misfits),
        chi_square=posterior.chi_square,
        degrees_of_freedom=posterior.freedom,
    )


def _check_choices(lab: Lab, keys: int, runs: int, error: float, model: str) -> None:
    if model not in MODELS:
        raise InputError(f"There is no model called '{model}'. {suggest(model, MODELS)}")
    if lab.until is not None:
        raise InputError("The runs end with the data. To fit fewer years, use through.")
    if not fewest_runs(keys) <= runs <= _MOST_RUNS:
        raise InputError(f"These keys need from {fewest_runs(keys)} to {_MOST_RUNS:,} runs, not {runs:,}.")
    if not 0 <= error <= 1:
        raise InputError(f"The error is a share from 0 to 1, such as 0.05 for 5%, not {error:g}.")


def _within_reach(found: list[Observation], spec: Spec) -> list[Observation]:
    """Leave out the measures that are 0 in every run of this scenario, which would spoil the others' fit."""
    lacking = {} if has_art(spec) else dict.fromkeys(["on_art", "suppressed"], "ART")
    lacking |= {} if has_prep(spec) else {"on_prep": "PrEP"}
    for measure in dict.fromkeys(each.measure for each in found):
        if drugs := lacking.get(DERIVED[measure].top if measure in DERIVED else measure):
            message = f"The scenario gives nobody {drugs}, so it cannot be fitted to {measure}."
            if not (found := [each for each in found if each.measure != measure]):
                raise InputError(f"{message} Give it a `{'care' if drugs == 'ART' else 'prep'}` section.")
            _warn(f"{message} Those figures were left out.")
    return found


def _without_draws(scenario: Scenario) -> Scenario:
    if not spec_of(scenario).draws:
        return scenario
    _warn("The scenario's earlier draws were dropped. Keys that are not fitted now keep their best values.")
    return scenario.with_settings({"draws": None})


def _check_bounds(scenario: Scenario, space: Space) -> None:
    """Refuse a wrong key or an impossible bound by name, before any run."""
    for corner in (0.5, 0, 1):
        scenario.with_settings(space.settings(np.full(len(space), corner)))


def _caution(posterior: Posterior, space: Space, *, agrees: bool) -> None:
    if not agrees:
        _warn("Fresh runs with the best values differ from what the search expected. Give it more --runs.")
    if posterior.widening > 1:
        _warn(
            f"The best fit misses the data by {posterior.widening**0.5:.1f} times their stated error, so the "
            "intervals were widened by as much. They do not allow for a model of the wrong shape."
        )
    for key, (low, middle, high) in zip(
        space.bounds, np.quantile(posterior.sample, [0.025, 0.5, 0.975], axis=0).T, strict=True
    ):
        if high - low > _MOST_OF_THE_RANGE:
            _warn(f"The data say little about {key}: its interval is mostly that of its bounds.")
        elif min(middle, 1 - middle) < min(_AT_A_BOUND, (high - low) / 2):
            _warn(f"{key} presses on its {'lower' if middle < 0.5 else 'upper'} bound. Consider moving that.")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)
