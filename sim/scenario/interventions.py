"""The schema of interventions."""

from typing import Any

AnyIntervention = dict[str, Any]
