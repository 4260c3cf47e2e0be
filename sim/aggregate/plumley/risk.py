"""The risk of infection from a number of acts, with one partner or many (Tables 3, 35 and 36)."""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hivmix.aggregate.checks import numbers
from hivmix.errors import InputError, suggest

Partnering = Literal["single", "multiple"]


def infection_risk(
    *, per_act: ArrayLike, acts: ArrayLike = 1, prevalence: ArrayLike = 1, partnering: Partnering = "single"
) -> NDArray[np.float64]:
    """Return the chance of infection. The arguments broadcast against each other.

    Args:
        per_act: The chance that one act with an infected partner transmits.
        acts: The number of acts.
        prevalence: The chance that a partner is infected.
        partnering: `single` for one partner throughout, `multiple` for a fresh partner at each act.
    """
    chance = numbers("per_act", per_act, high=1)
    count = numbers("acts", acts)
    infected = numbers("prevalence", prevalence, high=1)
    if partnering == "single":
        return infected * (1 - (1 - chance) ** count)
    if partnering == "multiple":
        return 1 - (1 - infected * chance) ** count
    raise InputError(f"There is no partnering '{partnering}'. {suggest(partnering, get_args(Partnering))}")


def risk_table(*, per_act: ArrayLike, acts: ArrayLike = 1, prevalence: ArrayLike = 1) -> pd.DataFrame:
    """Return the risk with a `single` partner and with `multiple` ones, for each combination of values.

    The risks also come as "one in N", and `ratio` is many partners against one.
    """
    given = {"per_act": per_act, "prevalence": prevalence, "acts": acts}
    levels = [np.ravel(values) for values in given.values()]
    table = pd.MultiIndex.from_product(levels, names=list(given)).to_frame(index=False)
    for partnering in get_args(Partnering):
        table[partnering] = infection_risk(**table[list(given)], partnering=partnering)
    return table.assign(
        single_one_in=1 / table["single"],
        multiple_one_in=1 / table["multiple"],
        ratio=table["multiple"] / table["single"],
    )
