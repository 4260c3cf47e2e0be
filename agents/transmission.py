"""The risk of one act, and transmission within partnerships, at birth and from outside."""

from math import expm1, log1p

import numpy as np

from hivmix.agents.compiling import SHORTLIST, flag_list, inline, kernel, prefetch, shortlist, unsigned, wide
from hivmix.agents.infections import NO_SOURCE
from hivmix.agents.parameters import MOTHER_TO_CHILD, TO_FIRST, TO_SECOND, Acts, Disease
from hivmix.agents.partnerships import A_HAS_HIV, Partnerships
from hivmix.agents.people import NEGATIVE, STRATUM, People, cell_of, list_flagged
from hivmix.agents.rng import pair_counter, uniform
from hivmix.agents.stages import stage_factor

_LATER, _SOON = 16, 8  # how many couples early a source's row is fetched, and then their case


@inline
def infectiousness(people: People, disease: Disease, case: np.record, now: int) -> float:
    """Return the multiplier for a case's stage, summed over the step, and their cofactors and course."""
    factor = stage_factor(disease, case, now) * disease.infectiousness[cell_of(people, case.slot)]
    return (
        factor * people.courses[people.case_of[case.slot]].infectiousness if len(people.courses) else factor
    )


@inline
def programme_effect(people: People, disease: Disease, route: int, source: int, target: int) -> float:
    """Multiplicative effects: return the product, over programmes, of the factors that apply to a pair.

    `either` counts once if either person is covered, `infectiousness` if the source is, and
    `susceptibility` if the target is. Every route comes through here.
    """
    multiplier = 1.0
    for programme in range(disease.effects.shape[1]):
        effect = disease.effects[route, programme]
        gives = source != NO_SOURCE and people.covered[source] >> programme & 1 == 1
        takes = people.covered[target] >> programme & 1 == 1
        multiplier *= effect.either if gives or takes else 1.0
        multiplier *= effect.infectiousness if gives else 1.0
        multiplier *= effect.susceptibility if takes else 1.0
    return multiplier


@inline
def infecting_acts(acts: Acts, pair: int, direction: int, multiplier: float) -> float:
    """Return the expected number of a pair's acts that would infect, without protection.

        sum over kinds of act: acts x min(risk per act x multiplier, 1)

    The acts are those of one step in a partnership, or each kind's share of a single one-off act.
    """
    expected = 0.0
    for kind in range(acts.number.shape[1]):
        expected += acts.number[pair, kind] * min(acts.risk[pair, direction, kind] * multiplier, 1.0)
    return expected


@inline
def most_infecting_acts(acts: Acts, by_source: float) -> float:
    """Return a ceiling on `exposure` in a layer, for a source of this infectiousness."""
    most = 0.0
    for pair in range(len(acts.number)):
        for direction in (TO_SECOND, TO_FIRST):
            most = max(most, infecting_acts(acts, pair, direction, by_source))
    return most * acts.most_by_others


@inline
def exposure(
    people: People,
    disease: Disease,
    acts: Acts,
    pair: int,
    direction: int,
    case: np.record,
    target: int,
    now: int,
) -> float:
    """Force of infection: return the expected number of acts by which a case would infect this partner.

        lambda = infecting_acts(infectiousness x susceptibility) x unprotected x programmes

    The better protected of the two sets `unprotected`.
    """
    giver, taker = cell_of(people, case.slot), cell_of(people, target)
    multiplier = infectiousness(people, disease, case, now) * disease.susceptibility[taker]
    unprotected = min(acts.unprotected[giver], acts.unprotected[taker])
    programmes = programme_effect(people, disease, acts.route, case.slot, target)
    return infecting_acts(acts, pair, direction, multiplier) * unprotected * programmes


@inline
def _discordant(ties: Partnerships, ceiling: float, key: int, start: int, stop: int, out: np.ndarray) -> int:
    """List in `out.slot` the serodiscordant partnerships whose uniform number is below the ceiling."""
    flags, discordant = flag_list(), shortlist()
    found = 0
    for block in range(start, stop, SHORTLIST):
        length = min(SHORTLIST, stop - block)
        for offset in range(length):
            marks = ties.marks[unsigned(block + offset)]
            flags[offset] = (marks ^ (marks >> 1)) & A_HAS_HIV  # the shift puts B's mark on A's
        for position in range(list_flagged(flags, length, block, discordant, 0)):
            index = unsigned(discordant[unsigned(position)])
            out[unsigned(found)].slot = index
            own_ceiling = ceiling * max(ties.weights[index], 1.0) if len(ties.weights) else ceiling
            found += uniform(key, pair_counter(ties.members[index, 0], ties.members[index, 1])) < own_ceiling
    return found


@kernel
def within_partnerships(
    people: People,
    disease: Disease,
    acts: Acts,
    ties: Partnerships,
    now: int,
    key: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> int:
    """Poisson acts: find the partnerships in which HIV passes this step.

        P(infection) = 1 - exp(-lambda),    lambda from `exposure`

    Each couple draws one uniform number. Most draw too high for even the riskiest, and need no look at
    their members. The others wait in `out`, with 2 x pair + direction in place of their route, and their
    weight in place of their margin.
    """
    ceiling = -expm1(-most_infecting_acts(acts, acts.most_by_source))
    candidates = _discordant(ties, ceiling, key, start, stop, out)

    for position in range(candidates):
        candidate = out[position]
        index = candidate.slot
        direction = TO_SECOND if ties.marks[index] & A_HAS_HIV else TO_FIRST
        candidate.source, candidate.slot = ties.members[index, direction], ties.members[index, 1 - direction]
        candidate.route = 2 * ties.details[index].pair + direction
        candidate.began = ties.details[index].start
        candidate.margin = ties.weights[index] if len(ties.weights) else 1.0

    found = 0
    for position in range(candidates):
        later = out[min(position + _LATER, candidates - 1)]
        soon = out[min(position + _SOON, candidates - 1)]
        prefetch(people.case_of, later.source)
        prefetch(people.rows, later.source)
        prefetch(people.rows, later.slot)
        prefetch(people.cases, people.case_of[soon.source])

        target = out[position].slot
        case = people.cases[people.case_of[out[position].source]]
        pair, direction = divmod(out[position].route, 2)
        expected = out[position].margin * exposure(people, disease, acts, pair, direction, case, target, now)
        draw = uniform(key, pair_counter(case.slot, target))
        if draw < -expm1(-expected):
            out[found].slot, out[found].source, out[found].route = target, case.row, acts.route
            out[found].margin, out[found].began = -log1p(-draw) / expected, out[position].began
            found += 1
    return found


@kernel
def to_children(
    people: People,
    disease: Disease,
    risks: np.ndarray,
    mothers: np.ndarray,
    children: np.ndarray,
    draws: np.ndarray,
    out: np.ndarray,
) -> int:
    """Bernoulli trials: find the children who get HIV from their mothers, with chance risk x programmes."""
    found = 0
    for index, mother in enumerate(mothers):
        if disease.status[people.rows[mother, STRATUM]] != NEGATIVE:
            child, case = children[index], people.cases[people.case_of[mother]]
            programmes = programme_effect(people, disease, MOTHER_TO_CHILD, mother, child)
            out[found].slot, out[found].source, out[found].route = child, case.row, MOTHER_TO_CHILD
            found += draws[index] < risks[index] * programmes
    return found


@kernel
def factors_from_outside(
    people: People, disease: Disease, route: int, slots: np.ndarray, out: np.ndarray
) -> None:
    """Write the programmes' multiplier on each of these people's risk of an imported infection."""
    for index, slot in enumerate(slots):
        out[index] = programme_effect(people, disease, route, wide(NO_SOURCE), slot)
