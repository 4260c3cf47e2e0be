"""Which population-level model a scenario gets."""

from collections.abc import Callable

from hivmix.aggregate import spectrum
from hivmix.aggregate.plumley import projection as cohorts
from hivmix.results.results import Results
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.rulebook.warnings import warn
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

TITLES = {
    "compartments": "Compartments, with a new partner for every act",
    "pairs": "Pair equations",
    "cohort": "Plumley's cohort model",
    "spectrum": "Spectrum's adult model",
}
_OWN_MODELS = {"cohort": cohorts, "spectrum": spectrum}


def chosen(spec: Spec, model: str) -> str:
    """Return what `aggregate` or `pairs` means for a scenario, as a key of `TITLES`."""
    if model == "pairs" and (spec.aggregate_model != "spectrum" or spec.layers):
        return model
    wanted = spec.aggregate_model or ("cohort" if spec.steps_per_year == 1 else "compartments")
    return "compartments" if wanted == "cohort" and cohorts.obstacle(spec) else wanted


def project(scenario: Scenario, model: str, *, progress: Callable[[int, int], None] | None = None) -> Results:
    """Return the counts that `aggregate` or `pairs` gives."""
    spec = spec_of(scenario)
    if model == "pairs" and chosen(spec, model) == "spectrum":
        message = "there are no partnerships for pair equations to follow, so Spectrum's model is used."
        warn(scenario, [ScenarioError(message, "aggregate_model")])
    if own := _OWN_MODELS.get(chosen(spec, model)):
        return own.project(scenario, progress=progress)
    if model == "aggregate" and spec.aggregate_model == "cohort" and (obstacle := cohorts.obstacle(spec)):
        message = (
            "the cohort model cannot follow this, so differential equations are used. To compare them with "
            "another run, give that `aggregate_model: compartments`."
        )
        warn(scenario, [ScenarioError(message, *obstacle.path)])
    # A run of agents has no need to load SciPy's solvers.
    from hivmix.aggregate.equations.assumptions import OF_MODEL
    from hivmix.aggregate.equations.projection import solve

    return solve(scenario, OF_MODEL[model], progress=progress)
