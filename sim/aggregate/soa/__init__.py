"""The Society of Actuaries' projections of 1989: infections, cases, deaths and mortality rates."""

from hivmix.aggregate.soa.model import SCENARIOS, Epidemic, Spread, published_epidemic
from hivmix.aggregate.soa.rates import Screening, mortality_rates
from hivmix.aggregate.soa.reporting import adjust_for_lag
from hivmix.aggregate.soa.survival import Survival, actual_to_expected

__all__ = [
    "SCENARIOS",
    "Epidemic",
    "Screening",
    "Spread",
    "Survival",
    "actual_to_expected",
    "adjust_for_lag",
    "mortality_rates",
    "published_epidemic",
]
