"""Making cases of people who have been exposed."""

import numpy as np

from hivmix.agents import care, infections, storage
from hivmix.agents.state import State


def add_cases(state: State, exposed: np.ndarray) -> None:
    """Infect and log those in these exposures who are still uninfected, and give them any courses."""
    log, key = state.log, state.lasting_key("clocks")
    log.reserve(len(exposed))
    disease, rules, first = state.parameters.disease, state.parameters.care, state.with_hiv
    state.people = storage.with_room_for_cases(state.people, len(exposed), has_courses=bool(rules))
    log.size = infections.infect(state.people, disease, log.rows, log.size, exposed, state.now, key)
    if rules:
        care.begin_courses(state, rules, first)
    state.disturbed = True
