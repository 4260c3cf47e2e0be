"""Differential equations for any scenario: compartments with a new partner for every act, and pairs."""

from hivmix.aggregate.equations.growth import EarlyGrowth, early_growth

__all__ = ["EarlyGrowth", "early_growth"]
