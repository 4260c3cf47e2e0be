"""Bloom and Glied (1992): extrapolation, back-calculation, the AIDS case index and treatment."""

from hivmix.aggregate.bloom_glied.backcalc import BackCalculation, back_calculate
from hivmix.aggregate.bloom_glied.index import (
    INCUBATION,
    ROUNDED_INCUBATION,
    IndexFit,
    case_index,
    cohort_infections,
    composite_projection,
    fit_index,
)
from hivmix.aggregate.bloom_glied.treatment import Treatment
from hivmix.aggregate.bloom_glied.trend import QuadraticTrend, Stability, TrendFit, fit_trend, stability_test

__all__ = [
    "INCUBATION",
    "ROUNDED_INCUBATION",
    "BackCalculation",
    "IndexFit",
    "QuadraticTrend",
    "Stability",
    "Treatment",
    "TrendFit",
    "back_calculate",
    "case_index",
    "cohort_infections",
    "composite_projection",
    "fit_index",
    "fit_trend",
    "stability_test",
]
