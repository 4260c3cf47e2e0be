"""What sets one couple's risk apart from that of others like them.

That is their other partners, their habits of protection, disclosure, and PrEP. All are applied by thinning,
as is saturation. An exposure is first found as if none lowered the risk, and then kept if its `margin` is
below their factor. So they cost nothing but a look at those who would have been infected.
"""

import numpy as np

from hivmix.agents.compiling import inline, kernel, unsigned, wide
from hivmix.agents.courses import knows
from hivmix.agents.parameters import Disease, Habits, LastingLayer, Layer
from hivmix.agents.people import LIVING, SLOT, People, cell_of, id_of
from hivmix.agents.prep_records import USER, PrepRecords
from hivmix.agents.prep_users import risk_left
from hivmix.agents.rng import HALF_WORD, bits, uniform
from hivmix.agents.state import State

_DISCLOSURE = -1  # the counter that gives a further key


@inline
def reticence(teller: int, other: int, key: int) -> float:
    """Return a uniform number for one person with one partner. They disclose if it is below their share."""
    return uniform(bits(key, _DISCLOSURE), teller << HALF_WORD | other)


@inline
def tells(people: People, habits: Habits, teller: int, other: int, began: int, key: int) -> bool:
    """Tell whether a diagnosed person has disclosed: on diagnosis, or on meeting if that was later."""
    new, current = habits.tells_new[cell_of(people, teller)], habits.tells_current[cell_of(people, teller)]
    draw = reticence(teller, other, key)
    if (draw < new) == (draw < current):  # which spares a visit to the course
        return draw < new
    return draw < (current if began < people.courses[people.case_of[teller]].diagnosed else new)


@inline
def own_use(habits: Habits, cell: tuple[int, int], rank: float, is_told: bool) -> float:
    """Return the share of acts that a person of this rank would protect."""
    if rank < habits.always[cell]:
        return 1.0
    if rank > 1 - habits.never[cell]:
        return 0.0
    return habits.use_once_told if is_told and habits.use_once_told >= 0 else habits.use[cell]


@inline
def conduct(
    people: People, habits: Habits, prep: PrepRecords, a: int, b: int, is_told: bool, key: int
) -> tuple[float, float]:
    """Threshold model of habit: return the factor on a couple's acts, and the share that they protect.

        use = 1 if U < always,    0 if U > 1 - never,    and otherwise the usual share

    U belongs to the couple or to the person, for life and in every layer. The more careful partner decides.
    """
    rank_a = rank_b = 0.5
    if habits.has_classes:
        rank_a, rank_b = uniform(key, id_of(people, a)), uniform(key, id_of(people, b))
        if habits.of_couple:
            rank_a = rank_b = uniform(~key, int((rank_a + rank_b) * 2**51))
    use_a = own_use(habits, cell_of(people, a), rank_a, is_told)
    use = max(use_a, own_use(habits, cell_of(people, b), rank_b, is_told))
    acts = habits.acts_once_told if is_told else 1.0
    if habits.compensates and max(prep.state[unsigned(a)], prep.state[unsigned(b)]) >= USER:
        return acts * habits.acts_on_prep, use * habits.use_on_prep
    return acts, use


@kernel
def _conduct_of_all(
    people: People,
    disease: Disease,
    habits: Habits,
    prep: PrepRecords,
    couples: np.ndarray,
    began: np.ndarray,
    key: int,
    out: np.ndarray,
) -> None:
    for index in range(len(couples)):
        a, b, start = wide(couples[index, 0]), wide(couples[index, 1]), wide(began[index])
        is_told = habits.discloses and (
            (knows(people, disease, a) and tells(people, habits, a, b, start, key))
            or (knows(people, disease, b) and tells(people, habits, b, a, start, key))
        )
        out[0, index], out[1, index] = conduct(people, habits, prep, a, b, is_told, key)


def conduct_of(state: State, habits: Habits, couples: np.ndarray, began: np.ndarray | int) -> np.ndarray:
    """Do as `conduct` does, for these couples, whose partnerships began at these ticks."""
    out, starts = np.empty((2, len(couples))), np.empty(len(couples), np.uint16)
    starts[:] = began
    setting = state.people, state.parameters.disease, habits, state.prep
    _conduct_of_all(*setting, np.ascontiguousarray(couples, SLOT), starts, state.lasting_key("habits"), out)
    return out


def thinned(state: State, layer: Layer, exposures: np.ndarray) -> np.ndarray:
    """Return the exposures that still infect.

    factor = (the busier partner's degree)^-dilution x acts x (1 - efficacy x use) x what PrEP leaves
             x exp(-alpha x prevalence^power)
    """
    is_diluted = isinstance(layer, LastingLayer) and layer.dilution > 0
    saturation = state.parameters.saturation
    if not len(exposures) or not (is_diluted or layer.habits or saturation):
        return exposures
    couples = np.column_stack([state.log.rows["slot"][exposures["source"]], exposures["slot"]])
    factor = np.ones(len(couples))
    if isinstance(layer, LastingLayer):
        factor *= dilution_of(state, layer, couples)
    if layer.habits:
        acts, use = conduct_of(state, layer.habits, couples, exposures["began"])
        factor *= acts / layer.habits.most_acts * (1 - layer.habits.efficacy * use)
    prep = state.parameters.prep
    if prep and layer.acts.route in prep.routes:
        factor *= risk_left(state, prep, exposures["slot"])
    if saturation:
        prevalence = state.with_hiv / state.people.sizes[LIVING]
        factor *= np.exp(-saturation.alpha * prevalence**saturation.power)
    return exposures[exposures["margin"] < factor]


def dilution_of(state: State, layer: LastingLayer, couples: np.ndarray) -> np.ndarray:
    """Return the factor on each of these couples' acts."""
    degree = np.zeros(couples.shape)
    for index in layer.diluted_by:
        degree += state.networks[index].degree(couples)
    return degree.max(axis=1, initial=1) ** -layer.dilution
