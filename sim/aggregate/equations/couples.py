"""Partnerships by both partners' groups and one's compartment, and their rates for a piece of time."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.contacts import Contacts, Way
from hivmix.aggregate.equations.states import States
from hivmix.aggregate.plumley.grid import ratio
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in


class Groups:
    """The kinds of people that partnerships tell apart. Ages, and any axes left out, are averaged over.

    Attributes:
        of_kind: Each kind's group.
        has: The same, as a matrix of ones by [kind, group].
        pool: Each group's. Partnerships are held at their number between pools, and not between groups that
            HIV may sort people into, as a programme's: that would fix how many couples are discordant.
    """

    def __init__(self, cells: Cells, axes: Sequence[str]) -> None:
        _, self._example, self.of_kind = np.unique(cells.combined(axes), True, True)
        self.has = np.eye(len(self._example))[self.of_kind]
        changing = _changed_by_hiv(cells.spec)
        self.pool = cells.combined(
            [axis for axis in axes if axis in cells.spec.axes and axis not in changing]
        )[self._example]

    def total(self, weights: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Return weighted sums by [compartment, group]. With `profiles` as weights, they are means."""
        return (
            np.einsum("sak,sak->sk", weights, table.reshape((1,) * (3 - table.ndim) + table.shape)) @ self.has
        )

    def profiles(self, people: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each cell's share of its group's weighted people. An empty compartment is like everyone."""
        weighted = people + (1e-15 * people.sum(axis=0) + 1e-100)
        weighted *= weights
        weighted *= ratio(1.0, weighted.sum(axis=1) @ self.has)[:, None, self.of_kind]
        return weighted

    def moved(self, destination: np.ndarray) -> np.ndarray:
        """Return what each group becomes, given what each kind does."""
        return self.of_kind[destination[self._example]]


def _changed_by_hiv(spec: Spec) -> set[str]:
    """Return the axes on which people may move because they have HIV."""
    axes = {axis for plan in spec.interventions for axis in plan.to or ()}
    for move in spec.moves:
        if any("hiv" in each for part in (move, *lines_in(move.rate)) for each in part.where):
            axes |= set(move.to)
    return axes


class Members(NamedTuple):
    """A layer's people in the middle of a piece of time, weighted by the partners that they want."""

    profiles: np.ndarray  # [compartment, row, kind]: shares of their group
    ages: np.ndarray  # [compartment, row, group]: shares
    ends: np.ndarray  # [compartment, group]: partners wanted
    classes: np.ndarray  # [status, group, class]: shares
    susceptibility: np.ndarray  # [group]
    infectiousness: np.ndarray  # [compartment, group]


def members_of(
    contacts: Contacts, groups: Groups, states: States, people: np.ndarray, infectiousness: np.ndarray
) -> Members:
    """Return what the pair equations need to know of a layer's people."""
    rules, wanted = contacts.rules, contacts.wanted[states.status]
    profiles, shape = (
        groups.profiles(people, wanted),
        (len(contacts.wanted), groups.has.shape[1], len(rules.conduct)),
    )
    place = np.ravel_multi_index((np.arange(shape[0])[:, None, None], groups.of_kind, rules.class_of), shape)
    weights = contacts.wanted * (people.sum(axis=0) + 1e-100)
    classes = np.bincount(place.ravel(), weights.ravel(), prod(shape)).reshape(shape)
    by_kind = np.einsum("sak,sak->sk", profiles, infectiousness) * rules.infectiousness[states.status, 0]
    return Members(
        profiles=profiles,
        ages=profiles @ groups.has,
        ends=groups.total(wanted, people),
        classes=ratio(classes, classes.sum(axis=2, keepdims=True)),
        susceptibility=groups.total(profiles[:1], rules.susceptibility)[0],
        infectiousness=by_kind @ groups.has,
    )


class Couples:
    """The partnerships of one kind of couple and one class of duration, seen from one side.

    Their shape is [partner's group, whether oneself has HIV, one's own group, partner's compartment].
    Those in which only oneself has HIV are counted from the other side, and are 0 here.

    Attributes:
        own, partners: The groups on each side.
        reverse: The same partnerships, seen from the other side.
        affinity: Partnerships for each end that oneself wants and each that the partner does.
        expected: The partnerships that there would be if they took no account of HIV.
        dissolution: The yearly rate, by [partner's group, own group].
        transmission: The yearly rate to the uninfected, by the same and the partner's compartment.
    """

    reverse: "Couples"
    affinity: np.ndarray
    expected: np.ndarray
    dissolution: np.ndarray
    transmission: np.ndarray

    def __init__(
        self, way: int, own: np.ndarray, partners: np.ndarray, compartments: int, *, is_short: bool
    ) -> None:
        self.way, self.own, self.partners, self.is_short = way, own, partners, is_short
        self.shape = len(partners), 2, len(own), compartments

    def refresh(self, contacts: Contacts, members: Members, states: States, cells: Cells) -> None:
        """Fix the rates for a piece of time."""
        way, rules, status = contacts.ways[self.way], contacts.rules, states.status
        own, partners = members.classes[:, self.own], members.classes[:, self.partners]

        def by_group(by_class: np.ndarray) -> np.ndarray:
            """Return means by [own status, partner's group, own group, partner's status]."""
            return np.einsum(
                "akc,cd,bjd->ajkb", own, by_class, partners, optimize=["einsum_path", (0, 1), (0, 1)]
            )

        dissolution, rate = rules.dissolution, way.rate
        if short := getattr(contacts.layer, "short", None):  # each is as common as it is frequent and long
            share, years = cells.number(short.share), cells.number(short.duration)
            part = share * years / (share * years + (1 - share) / dissolution)
            rate = rate * (part if self.is_short else 1 - part)
            dissolution = np.full(rate.shape, 1 / years) if self.is_short else dissolution
        rates = by_group(rate)
        self.dissolution = ratio(by_group(rate * dissolution), rates)[NEGATIVE, ..., NEGATIVE]
        risk = way.risk * ratio(by_group(rate * rules.conduct), rates)[NEGATIVE][..., status]
        self.transmission = (
            risk * members.susceptibility[self.own, None] * members.infectiousness.T[self.partners, None]
        )
        ends = members.ends[:, self.own]
        weights = ends[1:] + 1e-100
        with_hiv = np.einsum("sk,sjkb->jkb", weights / weights.sum(axis=0), rates[status[1:]])
        self.affinity = np.stack([rates[NEGATIVE], with_hiv], axis=1)[..., status] * self._overlap(
            way, members
        )
        self.expected = self.weighted(members.ends)

    def weighted(self, ends: np.ndarray) -> np.ndarray:
        """Return the partnerships that these ends, by [compartment, group], would form among themselves."""
        own = ends[:, self.own]
        own = np.stack([own[0], own[1:].sum(axis=0)])
        return self.affinity * own[:, :, None] * ends.T[self.partners, None, None]

    def _overlap(self, way: Way, members: Members) -> np.ndarray | float:
        """Return how many times more often than at random the two sides' ages suit each other."""
        if way.ages is None:
            return 1.0
        profiles, weights = members.ages[:, :, self.own], members.ends[1:, self.own] + 1e-100
        own = np.stack([profiles[0], np.einsum("sak,sk->ak", profiles[1:], weights / weights.sum(axis=0))])
        reach = own.swapaxes(1, 2).reshape(-1, len(way.ages)) @ way.ages
        return (reach @ np.ascontiguousarray(members.ages[:, :, self.partners].T)).reshape(self.shape)


def couples_of(contacts: Contacts, groups: Groups, compartments: int) -> list[Couples]:
    """Return a layer's sets of partnerships, each linked to its reverse."""
    rules, sides = contacts.rules, []
    for couple in rules.couples:
        first, second = (
            np.unique(groups.of_kind[fits[rules.class_of].any(axis=(0, 1))]) for fits in couple.sides
        )
        sides += [(first, first)] if couple.is_symmetric else [(second, first), (first, second)]
    every = []
    for is_short in (False, True)[: 1 + bool(getattr(contacts.layer, "short", None))]:
        made = [Couples(way, *kinds, compartments, is_short=is_short) for way, kinds in enumerate(sides)]
        for each in made:
            each.reverse = made[contacts.ways[each.way].reverse]
        every += [each for each in made if prod(each.shape)]
    return every
