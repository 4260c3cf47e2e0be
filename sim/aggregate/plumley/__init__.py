"""Plumley's model of the US epidemic, and the tools that prepare its inputs."""

from hivmix.aggregate.plumley.projection import project
from hivmix.aggregate.plumley.reporting import (
    adjust_for_delay,
    reallocate,
    reallocation_rules,
    reporting_completeness,
)
from hivmix.aggregate.plumley.risk import infection_risk, risk_table

__all__ = [
    "adjust_for_delay",
    "infection_risk",
    "project",
    "reallocate",
    "reallocation_rules",
    "reporting_completeness",
    "risk_table",
]
