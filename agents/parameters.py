"""What the engine is told: a scenario at one moment, as tables. Rates are per step.

A table marked [cell] is indexed by age and stratum.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivmix.agents.care_parameters import Care, Prep
from hivmix.agents.migration_parameters import Stream

TO_AIDS, TO_DEATH, CLOCKS = range(3)  # the two waiting times of the natural history
TO_SECOND, TO_FIRST = 0, 1  # the two directions of an act
FIRST_INFECTIONS, MOTHER_TO_CHILD = 0, 1  # routes: seed infections, births, then layers and imports

LINK = np.dtype(
    [
        ("first", np.int32),  # two classes that may pair...
        ("second", np.int32),
        ("pair", np.int32),  # ...as this kind of pair
        ("weight", np.float64),  # relative to proportionate mixing
        ("unavoided", np.float64),  # the share left by partner selection
        ("gap_mean", np.float64),  # years by which the first is older
        ("gap_sd", np.float64),  # negative when age plays no part
    ],
    align=True,
)
EFFECT = np.dtype([("either", np.float64), ("susceptibility", np.float64), ("infectiousness", np.float64)])


class Mixing(NamedTuple):
    """Who meets whom in a layer.

    A *class* is the people whom mixing cannot tell apart, and a *band* is those of one class
    who also want the same number of partners at each age. Band 0 and class 0 hold everyone outside the layer.

    A table marked [band, age] has a single column, unless the layer holds its degree or rate at every age.

    Where a layer holds a degree distribution, bands come in *families*, numbered in a row, whose members
    differ only in their numbers of partners. Their number in this layer, their *rung*, changes fastest.
    """

    band_of: np.ndarray  # [cell]
    class_of: np.ndarray  # [band]
    wanted: np.ndarray  # [band, age]: mean degree, or one-off acts a step
    part: np.ndarray  # [band, age]: the part of a family's partnerships that take people up from this rung
    most_partners: np.ndarray  # [band]
    places: np.ndarray  # [band]: the most partners that a member may seek in one step
    links: np.ndarray  # LINK records
    levels: np.ndarray  # [trait, class], for the traits on which mixing is assortative
    reserved: np.ndarray  # [trait, own level, partner's level]: shares reserved by preferred mixing
    family: int  # bands in each
    rungs: int  # the last is for that many partners or more
    one_way: bool
    per_person: bool  # `wanted` is a mean over everyone, not only those in the layer
    gap_gives_way: bool  # if degree by age and the mean age gap conflict

    @property
    def limits(self) -> np.ndarray:
        """The most partners at once, by cell."""
        return self.most_partners[self.band_of]

    @property
    def by_age(self) -> bool:
        """Whether the degree or rate is held at every age."""
        return self.wanted.shape[1] > 1

    def by_cell(self, by_band: np.ndarray) -> np.ndarray:
        """Return a table by band and age as one by cell."""
        return by_band[self.band_of, np.arange(by_band.shape[1])[:, None]]


class Couples(NamedTuple):
    """A sorting of couples into kinds, by the types of their two members."""

    type_of: np.ndarray  # [cell]
    kind_of: np.ndarray  # [type, type]


class Dissolution(NamedTuple):
    """How long partnerships last. Tables by kind of couple end with an entry for short partnerships."""

    fits: np.ndarray  # [pair, side, cell]
    same_until: np.ndarray  # [cell]: the age at which `fits`, the band or the type next changes
    couples: Couples
    steps_per_wait: np.ndarray  # [kind]: a partnership lasts 1 + floor(this x an exponential wait) steps
    short: float  # the share of new partnerships that are short
    steps_per_year: int
    youngest: int  # the lowest age that fits


class Acts(NamedTuple):
    """What partners in a layer do."""

    number: np.ndarray  # [pair, kind]: acts a step, or each kind's share of one-off acts
    risk: np.ndarray  # [pair, direction, kind]
    unprotected: np.ndarray  # [cell]: the part of the risk that protection leaves
    route: int
    most_by_source: float  # ceilings on the multipliers, so that most draws need no look at anyone
    most_by_others: float
    are_several: bool = False  # whether a one-off contact has a Poisson number of acts, and not just one


class Disease(NamedTuple):
    """The course of infection, and what makes it pass more or less easily."""

    status: np.ndarray  # [stratum]
    with_status: np.ndarray  # [status, stratum]: the same stratum with that status
    curve_of: np.ndarray  # [clock, era, onset, cell]: where its curve begins in `hazard_before`
    onsets: np.ndarray  # the age, in steps, at which each band of ages at infection begins
    eras: np.ndarray  # the tick at which each era of infection or diagnosis begins
    hazard_before: np.ndarray  # curves end to end, each cumulative by steps since the clock started
    infectiousness: np.ndarray  # [cell]
    susceptibility: np.ndarray  # [cell]
    effects: np.ndarray  # [route, programme]: EFFECT records
    most_by_programmes: np.ndarray  # [route]: a ceiling on the product of those
    clock_effects: np.ndarray  # [clock, programme]: hazard ratios
    acute_steps: float
    acute: float
    late_steps: int
    late_length: float  # in steps, before it is rounded up to `late_steps`
    late: float
    aids: float
    half_step: float  # 0.5 if infections and the ends of stages count as falling in mid-step, or else 0
    first_tick: int
    has_clocks: bool
    aids_is_diagnosed: bool  # at once, whoever has it
    has_continuum: bool  # if so, programmes' ART acts through it
    with_art: int  # a bit for each programme that provides it
    with_prep: int


class Habits(NamedTuple):
    """Protection that is used always, sometimes or never, and what disclosure and PrEP do to a couple."""

    always: np.ndarray  # [cell]: shares, for as long as a couple or a person lasts
    never: np.ndarray
    use: np.ndarray  # [cell]: the share of acts that the rest protect
    kind_of: np.ndarray  # [cell]: the same number wherever those three are the same
    kinds: np.ndarray  # [kind]: always, never and use
    efficacy: float
    has_classes: bool  # whether anyone always or never uses it
    of_couple: bool
    discloses: bool
    tells_new: np.ndarray  # [cell]: the share of later partners whom the diagnosed tell
    tells_current: np.ndarray  # and of those that they have at diagnosis
    least_told: float  # the lowest of those shares, and the highest
    most_told: float
    use_once_told: float  # negative if it stays as it was
    acts_once_told: float
    compensates: bool
    use_on_prep: float  # factors, if either partner is on it
    acts_on_prep: float
    most_acts: float  # a ceiling on the factors on acts, by which exposures are first found


@dataclass(frozen=True)
class Layer:
    """One kind of contact. With `habits`, its `acts` count as unprotected."""

    name: str
    mixing: Mixing
    acts: Acts
    habits: Habits | None

    @property
    def mean_unprotected(self) -> np.ndarray:
        """The part of the risk that protection leaves on average, by cell."""
        if not (habits := self.habits):
            return self.acts.unprotected
        return 1 - habits.efficacy * (habits.always + (1 - habits.always - habits.never) * habits.use)


@dataclass(frozen=True)
class Transition:
    """Partnerships that move to another layer, as when casual ones become main ones."""

    layer: int  # among the lasting ones
    couples: Couples
    chance: np.ndarray  # [kind]


@dataclass(frozen=True)
class LastingLayer(Layer):
    """A layer of partnerships."""

    dissolution: Dissolution
    concurrent: bool
    with_partners: np.ndarray | None  # [number, stratum]: the same stratum with that many, if they count
    counts_end_partnerships: bool  # whether a change in that number calls for a review of anyone's
    transitivity: float
    transition: Transition | None
    dilution: float  # the power of the busier partner's degree by which acts are divided
    diluted_by: tuple[int, ...]  # the lasting layers in which that degree is counted


@dataclass(frozen=True)
class Births:
    """Children of mothers in the population."""

    chance: np.ndarray  # [cell]
    children: np.ndarray  # [family, stratum]: cumulative shares
    family_of: np.ndarray  # [mother's stratum]
    mother_to_child: np.ndarray  # [mother's cell]


@dataclass(frozen=True)
class Entry:
    """People who join from outside: at a step's beginning, or as many again at its end."""

    fixed: float
    per_person: float
    mix: np.ndarray  # [stratum]: cumulative shares
    age: int
    at_both_ends: bool


@dataclass(frozen=True)
class Move:
    """Movement between strata, such as risk-group turnover."""

    chance: np.ndarray  # [cell]
    destination: np.ndarray  # [stratum]


@dataclass(frozen=True)
class Incidence:
    """Infections a step for each of some people who were uninfected as the year began."""

    rate: float
    among: np.ndarray  # [cell]
    part_of: np.ndarray  # [stratum]: the parts whose rates are in these ratios
    ratios: np.ndarray  # [part]


@dataclass(frozen=True)
class Outside:
    """Imported infections: at a rate, or else a `count` a step or an `incidence`, shared by those weights."""

    name: str
    route: int
    by_cell: np.ndarray
    count: float | None
    incidence: Incidence | None = None


@dataclass(frozen=True)
class Saturation:
    """A fall in every layer's risk as prevalence P rises, by the factor exp(-alpha x P^power)."""

    alpha: float
    power: float


@dataclass(frozen=True)
class Parameters:
    """Everything that governs one step."""

    disease: Disease
    lasting: tuple[LastingLayer, ...]
    one_off: tuple[Layer, ...]
    outside: tuple[Outside, ...]
    clocks_differ: bool  # whether a case's hazard of progression can change while these parameters hold
    aware: np.ndarray | None  # [cell]: the share of people with HIV who know it
    diagnosis_ends_partnerships: bool
    births: Births | None
    entry: Entry | None
    deaths: np.ndarray  # [cell]
    moves: tuple[Move, ...]
    care: Care | None
    saturation: Saturation | None = None
    migration: tuple[Stream, ...] = ()
    birthdays_at_new_year: bool = False

    @property
    def prep(self) -> Prep | None:
        """The scenario's PrEP, apart from that of any programme."""
        return self.care.prep if self.care else None
