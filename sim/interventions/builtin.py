"""The interventions that a scenario can name."""

from hivmix.interventions.base import Intervention
from hivmix.scenario.schema import Spec


def interventions_of(spec: Spec) -> list[Intervention]:
    """Return a scenario's interventions, ready to run."""
    return []
