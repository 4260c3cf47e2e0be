"""Finding the table, columns and rows that answer a question, or saying what the results lack."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hivmix.agents.courses import CARE
from hivmix.agents.stages import STAGES
from hivmix.errors import InputError, suggest
from hivmix.results.census import LABELS, MEASURES
from hivmix.results.measures import DERIVED
from hivmix.results.sources import SOURCE_COLUMNS
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.scenario.reporting import PERIODS
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import age_range, known_level

OUTSIDE = "outside"  # the stage and care of a source who is not in the population
_KEYS = ("replicate", "year", "race", "group", "sex")
_OF_SOURCE = {"source_stage": (*STAGES, OUTSIDE), "source_care": (*CARE, OUTSIDE)}
_HOMES = {
    **dict.fromkeys(_OF_SOURCE, "sources"),  # first, since that table has routes too
    **{"age": "by_age", "route": "by_route", "infection_year": "by_cohort"},
}


def home_of(spec: Spec, labels: list[str], per: str) -> str:
    """Return the name of the table that has these labels and periods."""
    for name in (name for name in labels if name in PERIODS and name not in spec.axes):
        raise InputError(f"A {name} is a period, not a label. Ask for it with per='{name}'.")
    traits = [name for name in labels if name in spec.axes and name not in LABELS]
    if not traits and per == "year":
        return next((home for name, home in _HOMES.items() if name in labels), "counts")
    for name in labels:
        if name in _HOMES and name != "age":
            raise InputError(f"Results by {name} are yearly, and are not split by any trait.")
        if name in (*traits, "age") and name not in spec.results_by:
            raise InputError(
                f"This run did not count by {name}. Run it again with by='{name}' (--by {name})."
            )
    if PERIODS[per] > PERIODS[spec.results_per]:
        raise InputError(f"This run did not count by {per}. Run it again with per='{per}' (--per {per}).")
    return "breakdown"


def check_columns(table: pd.DataFrame, measures: list[str], labels: list[str], axes: Iterable[str]) -> None:
    """Refuse a measure or label that a table lacks."""
    has_labels = [name for name in table if name in (*axes, *_HOMES) and name not in MEASURES]
    has_measures = [name for name in table if name not in (*_KEYS, *PERIODS, *SOURCE_COLUMNS, *has_labels)]
    if "population" in table:
        has_measures += DERIVED
        for name in (name for name in measures if name in MEASURES and name not in table):
            raise InputError(
                f"These results have no {name}, because an earlier version of hivmix made them. "
                "Run their scenario again."
            )
    for names, choices in [(measures, has_measures), (labels, has_labels)]:
        for name in names:
            if name not in choices:
                raise InputError(f"These results have no '{name}' here. {suggest(name, map(str, choices))}")


def rows_where(table: pd.DataFrame, where: Mapping[str, Any], scenario: Scenario) -> pd.DataFrame:
    """Return the rows whose labels are among those given. A name that the scenario lacks is an error."""
    spec = spec_of(scenario)
    axes = {**_OF_SOURCE, **spec.axes, "route": spec.routes}
    if "source_care" in table:
        table = table.fillna(dict.fromkeys(_OF_SOURCE, OUTSIDE))
    for axis, given in where.items():
        wanted = list(given) if isinstance(given, list | tuple) else [given]
        if axis == "age":
            table = table[table[axis].between(*age_range(given))]
        elif axis == "infection_year":
            table = table[table[axis].isin(wanted)]
        else:
            table = table[table[axis].isin([known_level(axes, axis, level) for level in wanted])]
    return table
