"""The *course* of an infection: its viral load, CD4 stage and state of care.

A scenario that has any of these keeps a course beside each case. One that has none keeps nothing.
"""

import numpy as np

from hivmix.agents.compiling import inline, unsigned, wide
from hivmix.agents.parameters import Disease
from hivmix.agents.people import AIDS, DIAGNOSED, DIAGNOSES, STRATUM, UNDIAGNOSED, People, reassign, tally

# In this order, "diagnosed" is AWARE or later, and "on ART" is ON_ART or later.
CARE = ("undiagnosed", "diagnosed", "stopped", "on_art", "suppressed")
UNAWARE, AWARE, STOPPED, ON_ART, SUPPRESSED = range(len(CARE))

COURSE = np.dtype(
    [
        ("infectiousness", np.float32),  # the mean factor over this step, from viral load and treatment
        ("acute_share", np.float32),  # of that, from the acute rise
        ("set_point", np.float32),  # log10 copies/mL
        ("threshold", np.float32),  # the cumulative hazard still to come before the next CD4 stage, or death
        ("delay", np.float32),  # the steps by which treatment has held back the present clock
        ("control", np.float32),  # how far treatment has taken effect, from 0 to 1
        ("pace_of_dying", np.float32),  # how fast the clock from AIDS to death would run in this step
        ("diagnosed", np.uint16),  # ticks
        ("started", np.uint16),  # ART, the last time
        ("cd4", np.uint8),  # stages, from the highest count
        ("cd4_at_start", np.uint8),
        ("events", np.uint8),  # the thresholds drawn so far
        ("care", np.uint8),
        ("is_linked", np.bool_),
        ("responds_fully", np.bool_),
        ("by_programme", np.bool_),  # whether a programme started this ART, which then ends with it
    ],
    align=True,
)
SET_POINT_UNIT = 0.001  # of the log's whole numbers, in log10 copies/mL


@inline
def is_provided(people: People, programmes: int, slot: int) -> bool:
    """Tell whether any of these programmes, given as bits, covers a person."""
    return programmes != 0 and people.covered[slot] & programmes != 0


@inline
def knows(people: People, disease: Disease, slot: int) -> bool:
    """Tell whether a living person knows that they have HIV. Before AIDS, their stratum shows it."""
    status = disease.status[people.rows[unsigned(slot), STRATUM]]
    if status == AIDS and len(people.courses):
        return people.courses[people.case_of[slot]].care != UNAWARE
    return status >= DIAGNOSED


@inline
def care_of(people: People, disease: Disease, index: int) -> int:
    """Return a case's state of care. Without a continuum, a programme's ART counts as suppressive."""
    slot = people.cases[unsigned(index)].slot
    if disease.has_continuum:
        return wide(people.courses[unsigned(index)].care)
    if len(people.courses):
        care = wide(people.courses[index].care)
    else:
        care = wide(disease.status[people.rows[slot, STRATUM]] != UNDIAGNOSED)
    return SUPPRESSED if care == AWARE and is_provided(people, disease.with_art, slot) else care


@inline
def note_diagnosis(people: People, disease: Disease, index: int, now: int) -> None:
    """Let a case learn that they have HIV, unless they know."""
    if care_of(people, disease, index) != UNAWARE:
        return
    slot = people.cases[index].slot
    tally(people, DIAGNOSES, slot)
    if len(people.courses):
        people.courses[index].care, people.courses[index].diagnosed = AWARE, now
    if disease.status[people.rows[slot, STRATUM]] == UNDIAGNOSED:
        reassign(people, slot, disease.with_status[DIAGNOSED, people.rows[slot, STRATUM]])
