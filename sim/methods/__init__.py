"""Statistical methods for reported case counts."""

from hivmix.methods.delay import Adjustment, adjust_delay
from hivmix.methods.fitting import Fit, fit
from hivmix.methods.problem import Estimate, Problem

__all__ = ["Adjustment", "Estimate", "Fit", "Problem", "adjust_delay", "fit"]
