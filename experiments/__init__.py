"""Many runs: ensembles, comparisons, sweeps, calibration, validation and named studies."""

from typing import TYPE_CHECKING

from hivmix.lazy import lazy_names

if TYPE_CHECKING:
    from hivmix.experiments.ensembles import ensemble
    from hivmix.experiments.findings import Exhibit, Findings, study
    from hivmix.experiments.lab import Lab
    from hivmix.experiments.validation.papers import validate

__all__ = [
    "Exhibit",
    "Findings",
    "Lab",
    "ensemble",
    "study",
    "validate",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "ensembles": ["ensemble"],
        "findings": ["Exhibit", "Findings", "study"],
        "lab": ["Lab"],
        "validation.papers": ["validate"],
    },
)
