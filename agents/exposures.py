"""Gathering one step's exposures, route by route. All routes see the same people, before any is infected."""

import numpy as np

from hivmix.agents import contacts, transmission, vertical
from hivmix.agents.habits import thinned
from hivmix.agents.infections import EXPOSURE, NO_SOURCE
from hivmix.agents.network import Network
from hivmix.agents.parameters import Births, Incidence, Layer, Outside
from hivmix.agents.people import NEGATIVE, cells_of
from hivmix.agents.prep_users import risk_left
from hivmix.agents.rng import stochastic_round, uniforms
from hivmix.agents.sampling import NO_ONE, pick, sample
from hivmix.agents.state import State
from hivmix.agents.threads import Threads, joined


def without_source(slots: np.ndarray, route: int) -> np.ndarray:
    """Return exposures of these people to HIV from beyond the population."""
    exposures = np.empty(len(slots), EXPOSURE)
    exposures["slot"], exposures["source"], exposures["route"] = slots, NO_SOURCE, route
    return exposures


def distinct_people(state: State, expected: np.ndarray, purpose: str) -> np.ndarray:
    """Stratified sampling: return the slots of about `expected` different people from each cell.

    Systematic rounding goes a stratum at a time, so each gets its share. The order is random: a fixed one
    could fall into step with a regular table, and pick one sex or age every time.
    """
    cells = np.flatnonzero(expected)
    key = state.key("order", purpose)
    stratum_ranks = uniforms(key, cells % expected.shape[1])
    cells = cells[np.lexsort([uniforms(~key, cells), stratum_ranks])]
    cells = np.repeat(cells, stochastic_round(expected.ravel()[cells], state.key("how many", purpose)))
    slots = pick(state.people, state.threads, cells, state.key("who", purpose), repeats=False)
    return slots[slots != NO_ONE]


def in_partnerships(state: State) -> list[np.ndarray]:
    """Return the exposures in each lasting layer."""

    def find(network: Network, threads: Threads) -> np.ndarray:
        layer, scanner = network.layer, transmission.within_partnerships
        setting = state.people, state.parameters.disease, layer.acts, network.ties, state.now
        found = threads.scan(scanner, network.size, EXPOSURE, *setting, state.key("acts", layer.name))
        return thinned(state, layer, found.copy())

    return state.threads.side_by_side(find, state.networks)


def in_one_off_contacts(state: State) -> list[np.ndarray]:
    """Return the exposures in each one-off layer."""
    people, disease, now = state.people, state.parameters.disease, state.now

    def choose_partners(layer: Layer, threads: Threads) -> np.ndarray:
        rates = contacts.contact_rates(people.heads, layer.mixing)
        key = state.key("acts", layer.name)
        step = contacts.OneOffStep(people, disease, layer.mixing, layer.acts, rates, now, key)
        sources = threads.scan(contacts.find_sources, state.with_hiv, contacts.SOURCE, step)
        return contacts.choose_partners(step, sources) if len(sources) else np.empty(0, contacts.CONTACT)

    chosen = state.threads.side_by_side(choose_partners, state.parameters.one_off)
    if not any(map(len, chosen)):
        return []
    cells = np.concatenate([each["cell"] for each in chosen], dtype=np.int64)
    partners = pick(people, state.threads, cells, state.key("strangers"), repeats=True)
    by_layer = np.split(partners, np.cumsum([len(each) for each in chosen[:-1]], dtype=np.int64))
    return [
        thinned(state, layer, contacts.transmit(people, disease, layer.acts, each, their_partners, now))
        for layer, each, their_partners in zip(state.parameters.one_off, chosen, by_layer, strict=True)
        if len(each)
    ]


def at_birth(state: State, births: Births, mothers: np.ndarray, children: np.ndarray) -> np.ndarray:
    """Return the exposures of these mothers' children, and note who will be breastfed."""
    people, care, cells = state.people, state.parameters.care, cells_of(state.people, mothers)
    risks = births.mother_to_child[cells]
    if care:
        setting = people, state.parameters.disease, care.course, care.vertical
        vertical.risks_at_birth(*setting, mothers, state.now, risks)
    if care and care.vertical.nursing:
        share = care.course.rates["breastfed"][care.course.type_of[cells], 0]
        is_breastfed = uniforms(state.key("breastfed"), mothers) < share
        pairs = np.zeros(np.count_nonzero(is_breastfed), vertical.NURSING)
        pairs["mother"], pairs["child"], pairs["born"] = (
            mothers[is_breastfed],
            children[is_breastfed],
            state.now,
        )
        pairs["generations"] = people.generation[np.column_stack([pairs["mother"], pairs["child"]])]
        weaned = state.nursing["born"].searchsorted(state.now - care.vertical.nursing, side="right")
        state.nursing = joined([state.nursing[weaned:], pairs])
    return _to_children(state, risks, mothers, children, uniforms(state.key("mother to child"), mothers))


def in_breastfeeding(state: State) -> list[np.ndarray]:
    """Return the exposures of the children who are breastfed."""
    if not (len(state.nursing) and (care := state.parameters.care)):
        return []
    at_risk, risks = np.empty(len(state.nursing), np.int64), np.empty(len(state.nursing))
    setting = state.people, state.parameters.disease, care.course, care.vertical
    pairs = state.nursing[at_risk[: vertical.nurse(*setting, state.nursing, state.now, at_risk, risks)]]
    mothers, children = pairs["mother"].copy(), pairs["child"].copy()
    return [_to_children(state, risks, mothers, children, uniforms(state.key("breast milk"), children))]


def _to_children(
    state: State, risks: np.ndarray, mothers: np.ndarray, children: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    out, setting = np.empty(len(mothers), EXPOSURE), (state.people, state.parameters.disease)
    return out[: transmission.to_children(*setting, risks, mothers, children, draws, out)]


def from_outside(state: State, source: Outside) -> np.ndarray:
    """Thinning: return the exposures to one source of imported infections.

    People are drawn at the highest risk that programmes could give them, and each is kept with
    probability own risk / that risk. A count or incidence is shared among the uninfected, by weight.
    """
    people, disease = state.people, state.parameters.disease
    ceiling = disease.most_by_programmes[source.route]
    is_rate = source.count is None and source.incidence is None
    if is_rate:
        chance = source.by_cell if ceiling == 1 else _raised(source.by_cell, ceiling)
        slots = sample(people, state.threads, chance, state.key("outside", source.name))
    else:
        expected = _expected_infections(state, source)
        chance = np.minimum(ceiling * expected, people.heads)
        slots = distinct_people(state, chance, source.name)
    prep = (
        state.parameters.prep
        if state.parameters.prep and source.route in state.parameters.prep.routes
        else None
    )
    if not (len(people.covered) or prep):
        return without_source(slots, source.route)

    factors = np.empty(len(slots))
    transmission.factors_from_outside(people, disease, source.route, slots, factors)
    factors *= risk_left(state, prep, slots) if prep else 1
    cells = cells_of(people, slots)
    if is_rate:
        kept = _raised(source.by_cell[cells], factors) / chance[cells]
    else:
        kept = factors * expected[cells] / chance[cells]
    return without_source(slots[uniforms(state.key("prevented", source.name), slots) < kept], source.route)


def note_uninfected(state: State) -> None:
    """Keep the numbers on which each incidence is taken, as a year begins."""
    state.uninfected = {
        each.name: _uninfected(state, each.incidence) for each in state.parameters.outside if each.incidence
    }


def _uninfected(state: State, given: Incidence, weights: np.ndarray | float = 1.0) -> np.ndarray:
    people = weights * state.people.heads * given.among * (state.parameters.disease.status == NEGATIVE)
    return np.bincount(given.part_of, people.sum(axis=0), len(given.ratios))


def _expected_infections(state: State, source: Outside) -> np.ndarray:
    """Return a step's infections by cell.

    Under an incidence, with U uninfected as the year began, a part with the ratio r gets

        rate x sum(U) x r U / sum(r U)

    among the people whom the incidence is for. Others are infected on the same scale, besides.
    """
    weights = source.by_cell * state.people.heads * (state.parameters.disease.status == NEGATIVE)
    if not (given := source.incidence):
        return np.asarray((source.count or 0.0) * weights / (weights.sum() or 1))
    at_first = state.uninfected.get(source.name)
    if at_first is None or len(at_first) != len(given.ratios):  # it was brought in during the year
        at_first = state.uninfected[source.name] = _uninfected(state, given)
    infections = given.rate * at_first.sum() * given.ratios * at_first / (given.ratios @ at_first or 1)
    at_risk = _uninfected(state, given, source.by_cell)
    return np.asarray(weights * (infections / np.where(at_risk > 0, at_risk, np.inf))[given.part_of])


def _raised(chance: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    """Proportional hazards: return 1 - (1 - p)^factor, the chance when the hazard is multiplied."""
    return 1 - (1 - chance) ** factor
