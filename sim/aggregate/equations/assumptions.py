"""The simplifying assumptions under which a scenario's equations are written."""

from dataclasses import dataclass
from typing import Literal

from hivmix.scenario.schema import Spec


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the equations take for granted, whatever the scenario says.

    Attributes:
        partnerships: With `fresh`, every act has a new partner. With `serial`, partnerships last but never
            overlap. With `concurrent`, they are as the scenario has them.
        equal_activity: All of one sex who take part in a layer have the mean number of partners there.
        random_mixing: Nobody prefers any age or kind of partner, among those with whom they may pair.
        exponential_clocks: Each clock, and the acute stage, is one exponential stage of the same mean.
        risk: A factor on the risk of every act, by which the equations can be fitted.
    """

    partnerships: Literal["fresh", "serial", "concurrent"] = "fresh"
    equal_activity: bool = False
    random_mixing: bool = False
    exponential_clocks: bool = False
    risk: float = 1.0

    def has_couples(self, spec: Spec) -> bool:
        """Tell whether a scenario needs pair equations."""
        return self.partnerships != "fresh" and any(layer.type != "one-off" for layer in spec.layers.values())


OF_MODEL = {"aggregate": Assumptions(), "pairs": Assumptions(partnerships="concurrent")}
