"""Sharing out places on ART among CD4 stages, and the deaths that treating the sickest first averts."""

import numpy as np

from hivmix.agents.care_parameters import Allocation, Target
from hivmix.agents.compiling import kernel, unsigned
from hivmix.agents.courses import ON_ART
from hivmix.agents.natural_history import expect_case
from hivmix.agents.people import AGES, WITH_HIV, People, cell_of

_SURE = 1 - 1e-6  # the highest chance that a finite rate is made to stand for


@kernel
def _count_summaries(summaries: np.ndarray, out: np.ndarray) -> None:
    for own in summaries:
        out[own.type, own.cd4, own.care] += 1


def by_stage(target: Target, summaries: np.ndarray) -> np.ndarray:
    """Return the cases by type, CD4 stage and state of care."""
    counts = np.zeros(target.weights.shape, np.int64)
    _count_summaries(summaries, counts)
    return counts


def allocated(
    target: Target, rule: Allocation, cases: np.ndarray, lacking: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places that each group can fill, and the weights that share them out.

    A stage gets

        (1 - w) x its share of the eligible + w x its share of their expected deaths

    or else the stages are emptied from the lowest up. A weight of -ln(1 - p) gives a chance p in the race.
    """
    weights, lacking = target.weights.copy(), lacking.copy()
    waiting = (weights * cases)[..., :ON_ART].sum(axis=2)
    for group in np.flatnonzero(lacking > 0):
        own = target.group_of == group
        people, deaths = waiting[own].sum(axis=0), (waiting * rule.mortality)[own].sum(axis=0)
        places = lacking[group] = min(lacking[group], round(people.sum()))
        if not places:
            continue
        if rule.lowest_first:
            starts = places - (people[::-1].cumsum()[::-1] - people)
        else:
            by_deaths = rule.by_deaths * deaths / deaths.sum() if deaths.any() else 0 * deaths
            starts = places * (by_deaths + (1 - by_deaths.sum()) * people / people.sum())
        share = (starts / np.maximum(people, 1e-300)).clip(1 - _SURE, _SURE)
        weights[own, :, :ON_ART] = -np.log1p(-weights[own, :, :ON_ART] * share[:, None])
    return lacking, weights


@kernel
def _count_peers(people: People, peers: np.ndarray, out: np.ndarray) -> None:
    for index in range(people.sizes[WITH_HIV]):
        expect_case(people, index)
        course = people.courses[unsigned(index)]
        age, stratum = cell_of(people, people.cases[unsigned(index)].slot)
        if course.care >= ON_ART:
            out[1, age, peers[stratum], course.cd4_at_start] += 1
        else:
            out[0, age, peers[stratum], course.cd4] += 1


def share_untreated(people: People, peers: np.ndarray, stages: int) -> np.ndarray:
    """Return the share off ART among an untreated case's peers, by age, kind of peer and CD4 stage.

    To count the case itself would bias it upwards where agents are few. So one peer stands in for them,
    with the share at all ages.
    """
    counts = np.zeros((2, AGES, peers.max() + 1, stages), np.int64)
    _count_peers(people, peers, counts)
    untreated, treated = counts
    others = np.maximum(untreated - 1, 0)
    at_all_ages = 1 - treated.sum(axis=0) / np.maximum(counts.sum(axis=(0, 1)) - 1, treated.sum(axis=0)).clip(
        1
    )
    return np.asarray((others + at_all_ages) / (others + treated + 1))
