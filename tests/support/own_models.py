"""A small SI epidemic, as a scenario and as its closed form, and a short way to read a model's table."""

import numpy as np
import pandas as pd

from hivmix.experiments.agreement.reading import read_model_table
from hivmix.experiments.agreement.sources import source_of
from hivmix.rulebook.scenario import Scenario, spec_of

PEOPLE, BETA = 1_000_000, 0.5
SI = {
    "start": 2000,
    "end": 2004,
    "agents": 20_000,
    "population": {"size": PEOPLE, "ages": [15, 49]},
    "layers": {"all": {"type": "one-off", "rate": BETA / 0.01, "acts": "vaginal"}},
    "transmission": {"per_act": {"vaginal": 0.01}},
    "initial_infections": {"prevalence": 0.15},
}
GROUPS = Scenario(SI | {"groups": {"low": 0.9, "high": 0.1}, "traits": {"town": ["north", "south"]}})


def infected(times, beta=BETA, prevalence=0.15):
    return PEOPLE / (1 + (1 / prevalence - 1) * np.exp(-beta * np.asarray(times, float)))


def logistic(beta=BETA, prevalence=0.15):
    living = infected(range(5), beta, prevalence)
    return pd.DataFrame(
        {
            "year": range(2000, 2005),
            "living_with_hiv": living,
            "new_infections": np.diff(living, prepend=living[0]),
        }
    )


def read(against, scenario=GROUPS, *, columns=None, where=None, measures=()):
    choices = {"columns": columns or {}, "where": where or {}, "measures": measures}
    return read_model_table(*source_of(against, scenario), spec_of(scenario), **choices)


def figures(table):
    """Return a table's mean figure for each measure, labels and year."""
    return dict(zip(table.cells.itertuples(index=False, name=None), table.values.mean(axis=0), strict=True))
