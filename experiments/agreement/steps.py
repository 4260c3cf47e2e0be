"""Choosing a step at which agents can stand for a model in continuous time."""

import warnings

from hivmix.errors import InputWarning
from hivmix.experiments.agreement.people import People
from hivmix.model.model import Model, simulation_of
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.rulebook.warnings.pilot import Pilot
from hivmix.scenario.schema import MOST_TICKS, Spec
from hivmix.scenario.values import OLDEST

STEP_KEYS = ("steps_per_year", "fitted_steps_per_year", "half_step_correction")
_STEPS = (12, 24, 48, 96, 192, 360)  # each holds whole months
_SHARE_OF_TOLERANCE = 0.1  # left to the step, by an estimate that is rough
_SHARE_FOR_AGES = 0.3  # by one that is exact


def states_step(scenario: Scenario) -> bool:
    """Tell whether a scenario, or one that it extends, says anything of its step."""
    return bool(set(STEP_KEYS) & scenario.to_dict().keys())


def step_words(scenario: Scenario) -> str:
    """Return a scenario's step, as a phrase."""
    spec = spec_of(scenario)
    steps = f"{spec.steps_per_year} step{'s' * (spec.steps_per_year > 1)} a year"
    return f"{steps}, with{'out' * (not spec.half_step_correction)} half_step_correction"


def steps_for_ages(spec: Spec, people: People, tolerance: float) -> float:
    """Return the steps that a table by age needs. The age at which people join is half a step short."""
    firsts = {*([spec.entry.age] if spec.entry else []), *([0] if spec.births else [])}
    widths = [len(ages) for ages in people.get("age", {}).values() if firsts.intersection(ages)]
    return 0.5 / (min(widths) * _SHARE_FOR_AGES * tolerance) if widths else 0


def with_fine_step(scenario: Scenario, tolerance: float, *, at_least: float = 0) -> Scenario:
    """Return the scenario with the half-step correction, at a step whose bias should be small."""
    spec = spec_of(scenario)
    most = MOST_TICKS // (spec.end - spec.start + spec.burn_in + OLDEST + 1)
    allowed = [steps for steps in _STEPS if steps <= most] or [spec.steps_per_year]
    with warnings.catch_warnings():  # the runs themselves will give any that still apply
        warnings.simplefilter("ignore", InputWarning)
        simulation = simulation_of(Model(scenario, set={"burn_in": 0}, threads=1))
    pilot = Pilot(simulation.schedule, simulation.engine.networks)
    fine = (
        steps
        for steps in allowed
        if steps >= at_least and abs(pilot.bias_in_infections(steps, True)) <= _SHARE_OF_TOLERANCE * tolerance
    )
    steps = max(next(fine, allowed[-1]), spec.steps_per_year)
    return scenario.with_settings({"steps_per_year": steps, "half_step_correction": True})
