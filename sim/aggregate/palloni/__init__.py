"""Palloni's demography of HIV/AIDS: stable populations, projections and indirect estimates."""

from hivmix.aggregate.palloni.burden import estimate_burden, mortality_impact
from hivmix.aggregate.palloni.force import AgeGap, Group, Transmission
from hivmix.aggregate.palloni.lagged import LaggedFit, fit_lagged_prevalence
from hivmix.aggregate.palloni.projection import AgeModel
from hivmix.aggregate.palloni.rates import NaturalHistory, VitalRates
from hivmix.aggregate.palloni.stable import StablePopulation, stable_population

__all__ = [
    "AgeGap",
    "AgeModel",
    "Group",
    "LaggedFit",
    "NaturalHistory",
    "StablePopulation",
    "Transmission",
    "VitalRates",
    "estimate_burden",
    "fit_lagged_prevalence",
    "mortality_impact",
    "stable_population",
]
