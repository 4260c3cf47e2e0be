"""Picking transmissions, in rows of the log or traced exposures, by their source or by whom they reach."""

import numpy as np

from hivmix.agents.courses import CARE
from hivmix.agents.infections import NO_SOURCE
from hivmix.agents.parameters import FIRST_INFECTIONS
from hivmix.agents.people import AGES
from hivmix.agents.stages import STAGES
from hivmix.model.simulation import Simulation
from hivmix.scenario.values import Selector

OF_INFECTION = {"source_stage": STAGES, "source_care": CARE}


def passed_by(where: Selector, rows: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Tell which rows' sources a selector picks. It may also have `route` and the keys of `OF_INFECTION`."""
    strata, routes, log = simulation.strata, simulation.spec.routes, simulation.engine.log.used
    has_source, stratum = rows["source"] != NO_SOURCE, rows["source_stratum"]
    age = np.zeros(len(rows), np.int64)
    age[has_source] = _age(rows["infected"][has_source], log["born"][rows["source"][has_source]], simulation)
    picked = np.zeros(len(rows), bool)
    for conditions in where:
        of_person = dict(conditions)
        fits = np.isin(routes, of_person.pop("route", routes))[rows["route"]]
        if of_person:  # an outside source is nobody
            fits &= has_source
        for key in of_person.keys() & OF_INFECTION:
            fits &= np.isin(OF_INFECTION[key], of_person.pop(key))[rows[key]]
        picked |= fits & strata.mask((of_person,))[age, stratum]
    return picked & (rows["route"] != FIRST_INFECTIONS)


def passed_to(where: Selector, rows: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Tell which rows are new infections of people whom a selector picked just before."""
    cells = _age(rows["infected"], rows["born"], simulation), rows["stratum"]
    return simulation.strata.mask(where)[cells] & (rows["route"] != FIRST_INFECTIONS)


def _age(ticks: np.ndarray, born: np.ndarray, simulation: Simulation) -> np.ndarray:
    return ((ticks.astype(np.int64) - born) // simulation.spec.steps_per_year).clip(0, AGES - 1)
