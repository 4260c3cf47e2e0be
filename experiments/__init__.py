"""Many runs: ensembles, comparisons, sweeps, calibration, validation and named studies."""

from typing import TYPE_CHECKING

from hivmix.lazy import lazy_names

if TYPE_CHECKING:
    from hivmix.experiments.agreement.result import Agreement
    from hivmix.experiments.assumptions.explaining import Explanation
    from hivmix.experiments.attribution.attributing import attribute
    from hivmix.experiments.calibration.fitting import calibrate
    from hivmix.experiments.calibration.result import Calibration
    from hivmix.experiments.comparison.comparing import compare
    from hivmix.experiments.comparison.effects import Comparison
    from hivmix.experiments.ensembles import ensemble
    from hivmix.experiments.findings import Exhibit, Findings, stack, study
    from hivmix.experiments.lab import Lab
    from hivmix.experiments.sweeps.sweeping import sweep
    from hivmix.experiments.validating import validate
    from hivmix.results.intervals import Estimate

__all__ = [
    "Agreement",
    "Calibration",
    "Comparison",
    "Estimate",
    "Exhibit",
    "Explanation",
    "Findings",
    "Lab",
    "attribute",
    "calibrate",
    "compare",
    "ensemble",
    "stack",
    "study",
    "sweep",
    "validate",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "agreement.result": ["Agreement"],
        "assumptions.explaining": ["Explanation"],
        "attribution.attributing": ["attribute"],
        "calibration.fitting": ["calibrate"],
        "calibration.result": ["Calibration"],
        "comparison.comparing": ["compare"],
        "comparison.effects": ["Comparison"],
        "ensembles": ["ensemble"],
        "findings": ["Exhibit", "Findings", "stack", "study"],
        ".results.intervals": ["Estimate"],  # in the package above
        "lab": ["Lab"],
        "sweeps.sweeping": ["sweep"],
        "validating": ["validate"],
    },
)
