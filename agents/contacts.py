"""One-off contacts, by Poisson thinning from the infectious side, so that the uninfected cost nothing.

A case has acts at rate c, and none has a risk above a ceiling. Candidate acts are drawn at rate
c x ceiling (`find_sources`), and only those are given a partner (`choose_partners`). Each then infects with
chance risk / ceiling (`transmit`), which leaves infections at rate c x risk.
"""

from math import inf, log1p
from typing import NamedTuple

import numpy as np

from hivmix.agents.age_gaps import AgePreferences, age_preferences, tilt_to_gap, weigh_ages
from hivmix.agents.compiling import LOOK_AHEAD, allocating_kernel, inline, kernel, prefetch
from hivmix.agents.infections import EXPOSURE
from hivmix.agents.mixing import add_by_band, balance_demand, band_and_age
from hivmix.agents.parameters import TO_FIRST, TO_SECOND, Acts, Disease, Mixing
from hivmix.agents.people import AGES, NEGATIVE, People, cell_of
from hivmix.agents.rng import bits, exponential, uniform, weighted_choice
from hivmix.agents.sampling import NO_ONE
from hivmix.agents.transmission import exposure, infectiousness, most_infecting_acts

SOURCE = np.dtype([("case", np.int32), ("acts", np.int32)])
CONTACT = np.dtype(
    [
        ("case", np.int32),
        ("cell", np.int32),  # the partner's
        ("pair", np.int32),
        ("direction", np.int32),
        ("threshold", np.float64),  # it infects if the risk is above this
    ]
)
_LINK, _AGE, _STRATUM, _THRESHOLD = range(4)  # the counters of an act's draws


class ContactRates(NamedTuple):
    """A one-off layer's acts in one step."""

    on_link: np.ndarray
    per_person: np.ndarray  # [band, age]: acts in which a member could pass HIV on
    by_age: np.ndarray  # [class, age]: acts in which its members could be exposed, in proportion
    preferences: AgePreferences


class OneOffStep(NamedTuple):
    """What a one-off layer's kernels read in one step."""

    people: People
    disease: Disease
    mixing: Mixing
    acts: Acts
    rates: ContactRates
    now: int
    key: int


@allocating_kernel
def contact_rates(census: np.ndarray, mixing: Mixing) -> ContactRates:
    """Balanced contact rates: share out the acts that people want, by `balance_demand`.

        acts for each person = acts wanted x the acts on their class's links / the acts that their class wants

    In a one-way layer, the members of a class share equally the acts in which it is the source.
    """
    classes, heads = mixing.levels.shape[1], np.zeros(mixing.wanted.shape)
    add_by_band(mixing, census, heads)
    supplied, wanted = np.zeros(heads.shape), np.zeros(heads.shape)
    supply, demand = np.zeros(classes), np.zeros(classes)
    for band in range(1, len(heads)):
        for age in range(mixing.wanted.shape[1]):
            wanted[band, age] = heads[band, age] * mixing.wanted[band, age]
            supplied[band, age] = heads[band, age] if mixing.one_way else wanted[band, age]
            supply[mixing.class_of[band]] += supplied[band, age]
            demand[mixing.class_of[band]] += wanted[band, age]
    on_link = balance_demand(mixing, supply, demand)
    excess = tilt_to_gap(mixing, on_link, supplied, wanted, 0.0) if mixing.wanted.shape[1] > 1 else 0.0

    given, per_person = np.zeros(classes), np.zeros(heads.shape)
    for index, link in enumerate(mixing.links):
        given[link.first] += on_link[index]
        given[link.second] += 0.0 if mixing.one_way else on_link[index]
    for band in range(1, len(heads)):
        own = mixing.class_of[band]
        for age in range(mixing.wanted.shape[1]):
            if supplied[band, age]:
                per_person[band, age] = supplied[band, age] / heads[band, age] * given[own] / supply[own]

    giving, taking = np.zeros((classes, AGES)), np.zeros((classes, AGES))
    for age in range(AGES):
        for stratum in range(census.shape[1]):
            if census[age, stratum]:
                place = band_and_age(mixing, (age, stratum))
                own = mixing.class_of[place[0]]
                giving[own, age] += census[age, stratum] * per_person[place]
                taking[own, age] += census[age, stratum] * mixing.wanted[place]
    if not mixing.one_way:
        taking = giving
    return ContactRates(on_link, per_person, taking, age_preferences(mixing, on_link, giving, taking, excess))


@inline
def _could_infect(step: OneOffStep, case: np.record) -> tuple[float, float]:
    """Return a ceiling on the risk of each act of a case, and their expected acts that come under it."""
    expected_acts = step.rates.per_person[band_and_age(step.mixing, cell_of(step.people, case.slot))]
    if expected_acts == 0:
        return 0.0, 0.0
    ceiling = most_infecting_acts(step.acts, infectiousness(step.people, step.disease, case, step.now))
    return ceiling, ceiling * expected_acts


@kernel
def find_sources(step: OneOffStep, start: int, stop: int, out: np.ndarray) -> int:
    """Poisson sampling by exponential waits: list each case who has any candidate acts, with their number.

        candidate acts = the most k with E[1] + ... + E[k] < acts expected x ceiling

    As E = -ln U is at least 1 - U, most cases are ruled out without a logarithm.
    """
    people = step.people
    found = 0
    for index in range(start, stop):
        prefetch(people.rows, people.cases[min(index + LOOK_AHEAD, stop - 1)].slot)
        case = people.cases[index]
        _, expected = _could_infect(step, case)
        own_key = bits(step.key, case.slot)
        count = 0
        if 1 - uniform(own_key, 0) < expected:
            elapsed = exponential(own_key, 0)
            while elapsed < expected:
                count += 1
                elapsed += exponential(own_key, count)
        out[found].case, out[found].acts = index, count
        found += count > 0
    return found


@allocating_kernel
def _links_by_class(mixing: Mixing, on_link: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counting sort of the links by the class that could pass HIV along them.

    Returns `first`, each way out as 2 x link + direction, and its acts. Those of class c run from first[c]
    to first[c + 1]. Counts go two places on, because filling moves each start to the next class's.
    """
    sides = 1 if mixing.one_way else 2
    first = np.zeros(mixing.levels.shape[1] + 2, np.int64)
    for link in mixing.links:
        for direction in range(sides):
            first[(link.second if direction == TO_FIRST else link.first) + 2] += 1
    for own in range(2, len(first)):
        first[own] += first[own - 1]
    ways, weights = np.empty(first[-1], np.int64), np.empty(first[-1])
    for index, link in enumerate(mixing.links):
        for direction in range(sides):
            own = link.second if direction == TO_FIRST else link.first
            ways[first[own + 1]] = 2 * index + direction
            weights[first[own + 1]] = on_link[index]
            first[own + 1] += 1
    return first, ways, weights


@allocating_kernel
def choose_partners(step: OneOffStep, sources: np.ndarray) -> np.ndarray:
    """Sequential sampling of the partner's cell in each act. Returns the acts whose partner is uninfected.

        P(cell) = P(link | own class) x P(age | link, own age) x P(stratum | the link's other class, age)

    Links are weighted by their acts, ages by `weigh_ages`, and strata by the acts that their people want.
    """
    people, mixing, rates = step.people, step.mixing, step.rates
    first, ways, weights = _links_by_class(mixing, rates.on_link)
    strata = people.heads.shape[1]
    total = size = 0
    for source in sources:
        total += source.acts
    contacts = np.empty(total, CONTACT)
    scratch = np.empty(max(strata, AGES))
    for source in sources:
        case = people.cases[source.case]
        ceiling, _ = _could_infect(step, case)
        own_age, own_stratum = cell_of(people, case.slot)
        own = mixing.class_of[mixing.band_of[own_age, own_stratum]]
        for act in range(source.acts):
            draws = bits(bits(step.key, case.slot), -1 - act)  # `find_sources` took the counters from 0 up
            way = weighted_choice(weights[first[own] : first[own + 1]], uniform(draws, _LINK))
            index, direction = divmod(ways[first[own] + way], 2)
            link, pool = mixing.links[index], rates.preferences.pool_of[index]
            other = link.second if direction == TO_SECOND else link.first

            by_age = rates.by_age[other]
            if link.gap_sd >= 0:
                weigh_ages(by_age, link, rates.preferences, (pool, direction), own_age, scratch)
                by_age = scratch[:AGES]
            age = weighted_choice(by_age, uniform(draws, _AGE))
            if age < 0:
                continue

            for stratum in range(strata):
                band, column = band_and_age(mixing, (age, stratum))
                wanted = mixing.wanted[band, column] if mixing.class_of[band] == other else 0.0
                scratch[stratum] = wanted * people.heads[age, stratum]
            stratum = weighted_choice(scratch[:strata], uniform(draws, _STRATUM))

            contact = contacts[size]
            contact.case, contact.cell = source.case, age * strata + stratum
            contact.pair, contact.direction = link.pair, direction
            contact.threshold = ceiling * uniform(draws, _THRESHOLD)
            size += step.disease.status[stratum] == NEGATIVE
    return contacts[:size]


@allocating_kernel
def transmit(
    people: People, disease: Disease, acts: Acts, contacts: np.ndarray, partners: np.ndarray, now: int
) -> np.ndarray:
    """Thinning: return the contacts that infect, those in which ceiling x U < the risk to their partner.

    With a Poisson number of acts in a contact, that risk is 1 - exp(-the acts expected to infect).
    """
    out, found = np.empty(len(contacts), EXPOSURE), 0
    for index, contact in enumerate(contacts):
        partner, case = partners[index], people.cases[contact.case]
        if partner != NO_ONE:
            risk = exposure(people, disease, acts, contact.pair, contact.direction, case, partner, now)
            out[found].slot, out[found].source, out[found].route = partner, case.row, acts.route
            threshold = contact.threshold
            if acts.are_several:
                threshold = -log1p(-threshold) if threshold < 1 else inf
            out[found].margin, out[found].began = threshold / risk, now
            found += threshold < risk
    return out[:found]
