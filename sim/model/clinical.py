"""People's viral load, CD4 stage, state of care and PrEP, for the population's table and a `Person`."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hivmix.agents.courses import CARE, UNAWARE
from hivmix.agents.people import NEGATIVE, STRATUM
from hivmix.agents.prep_records import USER
from hivmix.agents.prep_users import adherence_of
from hivmix.agents.viral_load import present_loads
from hivmix.model.simulation import Simulation
from hivmix.scenario.bundled_tables import cd4_in
from hivmix.scenario.chain import names_of
from hivmix.scenario.schema import Spec


def clinical_names(spec: Spec) -> list[str]:
    """Return those that a scenario has. A trait keeps its name."""
    sections = {
        "set_point": spec.viral_load,
        "viral_load": spec.viral_load,
        "cd4": spec.cd4,
        "care": spec.care,
        "on_prep": spec.prep,
        "adherence": spec.prep and spec.prep.adherence,
    }
    return [name for name, section in sections.items() if section and name not in spec.traits]


def clinical_columns(simulation: Simulation, slots: np.ndarray, names: Iterable[str]) -> dict[str, Any]:
    """Return these columns for the people in these slots. The work is in proportion to their number."""
    return {name: _column(simulation, slots, name) for name in names}


def clinical_value(simulation: Simulation, slot: int, name: str) -> Any:
    """Return one person's entry in a column as a plain value, or None if it is missing."""
    value = _column(simulation, np.array([slot]), name).tolist()[0]
    return None if pd.isna(value) else value


def _column(simulation: Simulation, slots: np.ndarray, name: str) -> Any:
    engine, spec, people = simulation.engine, simulation.spec, simulation.engine.people
    care = engine.parameters.care
    assert care, "any of the sections gives these"
    has_hiv = engine.parameters.disease.status[people.rows[slots, STRATUM]] != NEGATIVE
    cases = people.case_of[slots[has_hiv]]

    def spread(of_cases: np.ndarray, missing: float) -> np.ndarray:
        column = np.full(len(slots), missing)
        column[has_hiv] = of_cases
        return column

    if name == "set_point":
        return spread(people.courses["set_point"][cases], np.nan)
    if name == "viral_load":
        loads, theirs = (
            np.empty(len(cases)),
            people._replace(cases=people.cases[cases], courses=people.courses[cases]),
        )
        present_loads(theirs, care.course, engine.now, loads)
        return spread(loads, np.nan)
    if name == "on_prep":  # a diagnosis ends it
        return (engine.prep.state[slots] >= USER) & (
            spread(people.courses["care"][cases], UNAWARE) == UNAWARE
        )
    if name == "adherence" and care.prep and spec.prep:
        return pd.Categorical.from_codes(
            adherence_of(engine, care.prep, slots), pd.Index(spec.prep.adherence)
        )
    levels = CARE if name == "care" else _cd4_stages(spec)
    return pd.Categorical.from_codes(spread(people.courses[name][cases], -1), pd.Index(levels))


def _cd4_stages(spec: Spec) -> list[str]:
    """Return their names, from the highest: `500+`, `350-500` and so on, or those of `stages`."""
    if spec.stages:
        return names_of(spec.stages)
    lowest = (cd4.stages if (cd4 := cd4_in(spec)) else None) or [0]
    return [f"{lowest[0]:g}+", *(f"{low:g}-{high:g}" for high, low in pairwise(lowest))]
