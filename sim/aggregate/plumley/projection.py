"""Plumley's cohort model, run on the same scenario as the agents."""

from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

from hivmix.aggregate.checks import one_of
from hivmix.aggregate.plumley.cohorts import Cohorts
from hivmix.aggregate.replicates import Projection, projected
from hivmix.results.results import Results
from hivmix.rulebook.scenario import (
    Scenario,
    ScenarioLike,
    possible_cells,
    spec_of,
    with_overrides,
)
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn_of_pitfalls, warn_of_step
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

Acts = Literal["fixed", "poisson"]
_ONLY_AGENTS = "the cohort model has no such rule. Leave it out, or run the agents."
NO_INTERVENTIONS = (
    "interventions act on individuals, and the cohort model has none. "
    "Give the change as a schedule, or run the agents."
)


def project(
    scenario: ScenarioLike, *, acts: Acts = "fixed", progress: Callable[[int, int], None] | None = None
) -> Results:
    """Return the expected counts of a scenario whose layers are all one-off.

    The results have `by_age` if age plays a part in the scenario, and otherwise `by_cohort`. They have one
    replicate, unless the scenario has `draws` of its parameters.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        acts: With `fixed`, everyone has exactly n acts and escapes with Plumley's chance, (1 - p i)^n.
            With `poisson`, acts fall at random as they do for agents, and the chance is exp(-n p i).
        progress: Called with the steps done and their total.

    Raises:
        InputError: If the scenario needs individuals. The message says why.

    Examples:
        >>> import hivmix
        >>> from hivmix.aggregate.plumley import project
        >>> results = project(hivmix.Scenario("plumley-middle", set={"end": 1985}))
        >>> round(results.counts.query("year == 1985")["new_aids_cases"].sum())
        10697
    """
    one_of(acts, get_args(Acts), f"acts must be fixed or poisson, not '{acts}'.")

    def begin(drawn: Scenario, is_first: bool) -> Projection:
        _refuse_what_needs_individuals(spec_of(drawn))
        schedule = ParameterSchedule(spec_of(drawn))
        cohorts = Cohorts(schedule, poisson_acts=acts == "poisson")
        if is_first:
            warn_of_pitfalls(drawn, schedule)
            warn_of_step(drawn, schedule)
        tables = partial(cohorts.ledger.tables, possible_cells(drawn))
        return Projection(range(cohorts.grid.steps), lambda _: cohorts.step(), tables)

    not_saved = ("the argument acts='poisson'",) * (acts == "poisson")
    return projected(with_overrides(scenario), begin, not_saved=not_saved, progress=progress)


def obstacle(spec: Spec) -> ScenarioError | None:
    """Return the first thing in a scenario for which the cohort model has no rule."""
    try:
        _refuse_what_needs_individuals(spec)
    except ScenarioError as error:
        return error
    return None


def _refuse_what_needs_individuals(spec: Spec) -> None:
    for name, layer in spec.layers.items():
        if not isinstance(layer, OneOffLayer):
            raise ScenarioError(
                f"the cohort model gives every act a fresh partner, so it cannot follow a {layer.type} "
                "layer's partnerships. Make the layer one-off, or run the agents.",
                *("layers", name, "type"),
            )
        if layer.partner_weights != 1:
            raise ScenarioError(_ONLY_AGENTS, "layers", name, "partner_weights")
        if layer.protection and (layer.protection.always or layer.protection.never):
            raise ScenarioError(_ONLY_AGENTS, "layers", name, "protection")
        for key in (key for key in ("disclosure", "acts_per_contact") if getattr(layer, key)):
            raise ScenarioError(_ONLY_AGENTS, "layers", name, key)
    for key in ("burn_in", "migration", "viral_load", "cd4", "vertical_transmission", "care", "prep"):
        if getattr(spec, key):
            raise ScenarioError(_ONLY_AGENTS, key)
    if spec.population.birthdays != "spread":
        raise ScenarioError(_ONLY_AGENTS, "population", "birthdays")
    for name in (name for name, source in spec.outside.items() if source.incidence):
        raise ScenarioError(_ONLY_AGENTS, "outside", name, "incidence")
    for kind, clocks in spec.clocks:
        if any(clock.age_at_infection for clock in clocks):
            raise ScenarioError("the cohort model's clocks cannot go by age at infection.", "clocks", kind)
    if spec.interventions:
        raise ScenarioError(NO_INTERVENTIONS, "interventions")
    if spec.half_step_correction:
        message = "the cohort model keeps Plumley's whole steps. Use more of them, or run the agents."
        raise ScenarioError(message, "half_step_correction")
    if "hiv" in spec.results_by:
        raise ScenarioError("the cohort model cannot count by HIV status. Run the agents.", "results_by")
    if spec.moves and isinstance(spec.awareness, list):
        raise ScenarioError(
            "this differs by person, and the cohort model cannot recall what awareness people met before "
            "they moved. Give one value or schedule for everyone, or run the agents.",
            "awareness",
        )
