"""What the engine is told of viral load, CD4 stages, care and PrEP. Rates are per step, and times in steps.

A *type* is the cells that none of these rules tells apart, which keeps their tables small.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

LOADS_PER_LOG10, HIGHEST_LOAD = 100, 10  # the grid of the tables marked [load], in log10 copies/mL

COUNT, ELIGIBLE = -1, -2  # what a target may be of, besides a state of care

RATES = np.dtype(
    [
        (name, np.float32)
        for name in (
            *("progression", "mortality"),  # to the next CD4 stage, and death from HIV, off treatment
            *("testing", "every", "symptoms", "never"),  # `never` is a share, and `every` 0 or an interval
            *("linked_at_once", "linkage", "start", "stop", "restart"),
            *("suppression", "failure", "resuppression"),  # the first is a share of those who start
            *("at_birth", "breastfed", "breastfeeding"),  # a chance, a share and a hazard, off treatment
        )
    ]
)
PREP_RATES = np.dtype(
    [
        ("group", np.int32),  # of those who share a coverage; -1 if PrEP is not for them
        *[(name, np.float32) for name in ("uptake", "restart", "stop", "long_acting", "missed_dose")],
        *[
            (name, np.float32) for name in ("testing", "every", "never")
        ],  # routine tests; the first is a chance
    ]
)
INDICATION = np.dtype([("unprotected", np.bool_), ("disclosed", np.bool_), ("untested", np.float32)])


class ViralLoad(NamedTuple):
    """Set points, and the load's rises above them. Loads are log10 copies/mL."""

    mean: float
    sd: float
    skew: float  # a / sqrt(1 + a^2), where a is the skew-normal shape
    heritability: float
    acute_peak: float
    rise: float
    fall: float
    acute_times: float
    late_peak: float
    late_rise: float  # 0 if there is none
    infectiousness: np.ndarray  # [load]; empty if the scenario has no viral load
    hazard_ratio: np.ndarray  # [load], of AIDS by set point; empty if that plays no part
    samples: int  # the points in a step at which a changing load is read


class Cd4(NamedTuple):
    """What CD4 stages have besides their `RATES`. A scenario without them has a single stage."""

    first: np.ndarray  # [type, band of set points, stage]: cumulative shares of new infections
    set_points: np.ndarray  # [band]: the set point above which each band begins
    speed_up: np.ndarray  # [stage]: ln of the factor on hazards for each log10 above `speeds_above`
    speeds_above: float
    aids_stage: int
    recovers_after: float
    infectiousness: np.ndarray  # [type, stage]; empty if the stage plays no part
    acute_stages: int  # how many of the first count as acute infection
    at_start: np.ndarray  # [stage]: cumulative shares of the seeds without AIDS; empty if their past decides


class Treatment(NamedTuple):
    """What ART does. Each pair is for a partial response, then a full one."""

    to_suppress: float
    to_rebound: float
    infectiousness: tuple[float, float]  # if there is no viral load
    load: tuple[float, float]
    pace: tuple[float, float]  # of the disease
    mortality: np.ndarray  # [type, band of time on ART, stage at the start]; no bands if `pace` decides
    times: np.ndarray  # [band]: the time at which each begins


class Course(NamedTuple):
    """The rules that a case's course follows."""

    type_of: np.ndarray  # [cell]
    rates: np.ndarray  # [type, CD4 stage]: RATES records
    viral_load: ViralLoad
    cd4: Cd4
    treatment: Treatment
    window: float  # before which a test finds nothing
    entry_age: int  # from which tests at an interval are counted


@dataclass(frozen=True)
class Allocation:
    """How places on ART are shared out among the CD4 stages."""

    by_deaths: float
    lowest_first: bool
    mortality: np.ndarray  # [type, CD4 stage], off ART


@dataclass(frozen=True)
class Target:
    """How many are to be in a state of care, or beyond it, in each of some groups."""

    state: int
    of: np.ndarray  # [group]: the state whose people, with those beyond it, `value` is a share of
    group_of: np.ndarray  # [type]; -1 for none
    value: np.ndarray  # [group]
    progress: np.ndarray  # [group]: how much of the way to `value`, from where things stood, is due
    from_present: bool  # whether that is from where they stand now, and not from where they set out
    at_least: bool
    weights: np.ndarray  # [type, CD4 stage, state of care]: how readily each moves in, or out
    eligible: np.ndarray  # [type, CD4 stage]: the share who may start ART
    allocation: Allocation | None


class Vertical(NamedTuple):
    """A child's risk from a mother who is newly infected, or on ART. A negative one is not given."""

    pregnancy: float
    late: float  # ART that began less than this before birth
    newly_infected: float
    on_art: tuple[float, float, float]  # from before pregnancy, from during it, and from `late`
    nursing: float  # how long breastfeeding lasts
    newly_infected_nursing: float
    on_art_nursing: tuple[float, float]  # hazards: from before pregnancy, and from later


class Indications(NamedTuple):
    """What in one layer shows that a person needs PrEP."""

    lines: np.ndarray  # INDICATION records
    fits: np.ndarray  # [line, the person and then their partner, cell]


class PrepRules(NamedTuple):
    """Who starts and stops PrEP. Each pair is for the oral form, then the long-acting one."""

    type_of: np.ndarray  # [cell]
    rates: np.ndarray  # [type]: PREP_RATES records
    visits: tuple[float, float]  # the interval between users' tests, or 0
    within: float  # how long an indication counts; 0 if none is needed
    is_open: bool
    by_coverage: bool
    waiting_list: bool
    needs_tests: bool  # whether the routine tests of the uninfected bear on anything
    entry_age: int


@dataclass(frozen=True)
class Prep:
    """Pre-exposure prophylaxis."""

    rules: PrepRules
    coverage: np.ndarray  # [group]
    indications: dict[str, Indications]  # by layer
    memory: float  # how long ago an act or a test can bear on who starts
    is_near: bool  # whether it is offered, or will be within that time
    routes: frozenset[int]
    adherence: np.ndarray  # [class]: cumulative shares
    efficacy: np.ndarray  # [class]
    long_acting_efficacy: float
    half_life: float  # of its protection, after the last dose has run out


@dataclass(frozen=True)
class Care:
    """All of it."""

    course: Course
    vertical: Vertical
    targets: tuple[Target, ...]
    initial: tuple[Target, ...]
    prep: Prep | None
    most_infectious: float  # a ceiling on a course's `infectiousness`
    untreated: tuple[float, float] | None  # with CD4 stages: the usual times to AIDS and with it, roughly
    peers: np.ndarray | None = None  # [stratum]: among whom the sickest are treated first, if they are
    excess_deaths: np.ndarray | None = None  # [off ART or on it, type, CD4 stage]: chances
