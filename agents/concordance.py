"""Seroconcordance at the start: moving seed infections so that couples share their HIV status.

An infection moves only between people of the same stratum, prevalence and numbers of partners, so each
kind of person keeps their share of the infections.
"""

from math import sqrt

import numpy as np

from hivmix.agents.infections import update_hazards
from hivmix.agents.network import Network
from hivmix.agents.parameters import TO_AIDS, TO_DEATH
from hivmix.agents.people import AGES, BORN, NEGATIVE, SLOT, STRATUM, cells_of, reassign_all
from hivmix.agents.rng import uniforms
from hivmix.agents.seeding import place_within
from hivmix.agents.state import State

_MOST_ROUNDS, _HALVINGS = 60, 30


def make_concordant(state: State, prevalence: np.ndarray, share: float | None) -> tuple[float, float]:
    """Give this share of the partners of people with HIV an infection too: by default, a mature epidemic's.

    Returns the share aimed at and the share reached.
    """
    members = np.concatenate([network.members for network in state.networks])
    if not len(members) or not state.with_hiv:
        return 0.0, 0.0
    case_at = np.full(state.slots, -1)
    case_at[state.people.cases["slot"][: state.with_hiv]] = np.arange(state.with_hiv)
    kinds = [(network, kind) for network in state.networks for kind in range(network.totals.shape[1])]
    kind_of = np.concatenate(
        [kinds.index((each, 0)) + each.details["kind"].astype(int) for each in state.networks]
    )
    with_hiv = (case_at >= 0)[members]
    ends, paired = np.bincount(kind_of, with_hiv.sum(axis=1)), np.bincount(kind_of, with_hiv.all(axis=1))
    at_random = np.maximum(2 * paired / np.maximum(ends, 1), ends / np.maximum(2 * np.bincount(kind_of), 1))
    if share is None:
        wanted = (
            ends / 2 * [_mature(state, *kind, each) for kind, each in zip(kinds, at_random, strict=False)]
        )
    else:
        kind_of, wanted = 0 * kind_of, np.array([share * ends.sum() / 2])

    pool_of = _pools(state, prevalence)
    for turn in range(_MOST_ROUNDS):
        with_hiv = (case_at >= 0)[members]
        lacking = np.rint(wanted - np.bincount(kind_of, with_hiv.all(axis=1))).clip(min=0)
        if not lacking.any():
            break
        donors, takers = _exchanges(
            members, case_at >= 0, kind_of, lacking, pool_of, state.key("couples", turn)
        )
        case_at[takers], case_at[donors] = case_at[donors], -1
    _hand_over(state, case_at)
    with_hiv = (case_at >= 0)[members]
    return 2 * wanted.sum() / max(ends.sum(), 1), 2 * with_hiv.all(axis=1).sum() / max(with_hiv.sum(), 1)


def _mature(state: State, network: Network, kind: int, prevalence: float) -> float:
    """Pair equations at equilibrium: return the share with HIV among the partners of those who have it.

        neither = q^2 / s,    one = 2 p q / (s + a + b),    both = (p^2 + b x one) / (s + 2 a)

    Couples form at random, end at hazard s, lose a member to AIDS at a, and pass HIV on at b. Bisection
    finds the share p with HIV among new partners that gives this prevalence among all partners.
    """
    people, parameters, layer = state.people, state.parameters, network.layer
    disease, slots = parameters.disease, people.cases["slot"][: state.with_hiv]
    cells = cells_of(people, slots)
    onsets = disease.onsets.searchsorted(cells[0] * np.int64(state.steps_per_year), side="right") - 1
    before_aids, with_aids = (
        np.exp(-disease.hazard_before[curve + 1 : curve + AGES * state.steps_per_year]).sum() + 0.5
        for curve in (
            int(np.median(disease.curve_of[clock, -1, onsets, *cells])) for clock in (TO_AIDS, TO_DEATH)
        )
    )
    if parameters.care and parameters.care.untreated:
        before_aids, with_aids = parameters.care.untreated
    with_aids = min(with_aids, before_aids)
    stages = before_aids + (disease.late - 1) * disease.late_steps + disease.aids * with_aids
    by_pair = (layer.acts.number[:, None] * layer.acts.risk).sum(axis=2)
    per_step = np.sqrt(by_pair.prod(axis=1))[network.details["pair"]].mean() if network.size else 0.0
    unprotected = layer.mean_unprotected[cells] * disease.infectiousness[cells]
    passing = per_step * unprotected.mean() * stages / (before_aids + with_aids)
    ending = 1 / (layer.dissolution.steps_per_wait[kind] + 1e-9) + 2 * parameters.deaths[cells].mean()
    ending = max(ending, 1 / (AGES * state.steps_per_year))  # nobody lives for ever
    dying, low, high = 1 / (before_aids + with_aids), 0.0, 1.0
    for _ in range(_HALVINGS):
        p = sqrt(low * high) if low else high / 16
        one = 2 * p * (1 - p) / (ending + dying + passing)
        neither, both = (1 - p) ** 2 / ending, (p**2 + passing * one) / (ending + 2 * dying)
        low, high = (p, high) if both + one / 2 < prevalence * (neither + one + both) else (low, p)
    return both / (both + one / 2)


def _pools(state: State, prevalence: np.ndarray) -> np.ndarray:
    """Return a number for each person, the same for those between whom an infection may move."""
    rows, slots = state.people.rows[: state.slots], np.arange(state.slots)
    strata = state.parameters.disease.with_status[NEGATIVE, rows[:, STRATUM]]
    levels = np.unique(prevalence.round(12), return_inverse=True)[1].reshape(prevalence.shape)
    pool_of = levels[state.people.age_of[rows[:, BORN]], strata] * prevalence.shape[1] + strata
    for network in state.networks:
        degree = network.degree(slots)
        pool_of = np.unique(pool_of * (int(degree.max()) + 1) + degree, return_inverse=True)[1]
    return pool_of


def _exchanges(
    members: np.ndarray,
    has_hiv: np.ndarray,
    kind_of: np.ndarray,
    lacking: np.ndarray,
    pool_of: np.ndarray,
    key: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return people with HIV whose partners have none, and as many partners of other people with HIV."""
    draws = uniforms(key, np.arange(len(has_hiv)))
    may_give = has_hiv & (draws < 0.5)
    may_give[members[has_hiv[members].all(axis=1)]] = False
    donors = np.flatnonzero(may_give)
    donors = donors[draws[donors].argsort()]

    couples, side = np.nonzero(~has_hiv[members] & (has_hiv & ~may_give)[members[:, ::-1]])
    takers, once = np.unique(members[couples, side], return_index=True)
    order = draws[takers].argsort()
    takers, kinds = takers[order], kind_of[couples[once[order]]]
    takers, kinds = takers[lacking[kinds] > 0], kinds[lacking[kinds] > 0]

    tickets = [pool_of[each] * len(has_hiv) + place_within(pool_of[each]) for each in (takers, donors)]
    _, taking, giving = np.intersect1d(*tickets, return_indices=True)
    taking, giving = np.sort(taking), giving[taking.argsort()]
    needed = place_within(kinds[taking]) < np.ceil(lacking[kinds[taking]] / 2)  # a move can make several
    return donors[giving[needed]], takers[taking[needed]]


def _hand_over(state: State, case_at: np.ndarray) -> None:
    """Give each case, with its stage and its past, to the person who is now to have it."""
    people, disease, cases = state.people, state.parameters.disease, state.people.cases[: state.with_hiv]
    slots = np.flatnonzero(case_at >= 0).astype(SLOT)
    slots = slots[case_at[slots].argsort()]
    statuses = disease.status[people.rows[cases["slot"], STRATUM]]
    reassign_all(people, cases["slot"].copy(), disease.with_status[NEGATIVE])
    log = state.log.rows
    log["stratum"][cases["row"]], log["born"][cases["row"]] = people.rows[slots].T
    log["slot"][cases["row"]] = cases["slot"] = slots
    for when in ("infected", "aids"):
        cases[when] = np.maximum(cases[when], np.minimum(people.rows[slots, BORN], state.now - 1))
        log[when][cases["row"]] = cases[when]
    people.case_of[slots] = np.arange(len(slots))
    for status in np.unique(statuses):
        reassign_all(people, slots[statuses == status], disease.with_status[status])
    update_hazards(people, disease, state.now)
    state.disturbed = True
