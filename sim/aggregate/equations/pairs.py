"""Pair equations: how partnerships form, end and pass HIV on.

They are those of Dietz and Hadeler for serial monogamy. With concurrency they are closed at the level of
pairs: someone in a couple meets the mean risk of their kind from their other partners.
"""

from collections.abc import Iterator
from math import prod

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.contacts import Contacts
from hivmix.aggregate.equations.couples import Couples, Groups, Members, couples_of, members_of
from hivmix.aggregate.equations.infection import Infection
from hivmix.aggregate.equations.states import FASTEST, Transitions
from hivmix.aggregate.plumley.grid import ratio

_FULLEST = 0.98  # of people's places. With none free, partners could not change
_FULLEST_IF_SERIAL = 0.9
_MANY = 150_000  # equations, above which partnerships ignore the axes that their layers do


class Layer:
    """The partnerships of one layer.

    Attributes:
        excess: By [row, kind], the other partners here of someone uninfected who has one, over their mean.
        granted: By [compartment, group], the partners that people get for each that they want.
        fullness: By the same, the share of their places that is taken; below 0 if partners attract more.
        onward: By [group, from, to], a partner's yearly rates. Rows lack those who die or leave the layer.
    """

    members: Members
    excess: np.ndarray
    granted: np.ndarray
    fullness: np.ndarray
    onward: np.ndarray

    def __init__(self, contacts: Contacts, infection: Infection, groups: Groups) -> None:
        self.contacts, self._infection, self._states, self.groups = (
            contacts,
            infection,
            infection.states,
            groups,
        )
        self.couples = couples_of(contacts, groups, len(infection.states))
        self.numbers: dict[Couples, np.ndarray] = {}
        self._alike = {
            each: [1.0 * np.equal.outer(*[groups.pool[side]] * 2) for side in (each.partners, each.own)]
            for each in self.couples
        }

    def refresh(self, people: np.ndarray, deaths: np.ndarray, cells: Cells) -> None:
        """Fix the rates for a piece of time, given the people in its middle and their other deaths."""
        states, infection, groups = self._states, self._infection, self.groups
        self.wanted = self.contacts.wanted[states.status]
        self.members = members = members_of(self.contacts, groups, states, people, infection.infectiousness)
        for each in self.couples:
            each.refresh(self.contacts, members, states, cells)
        self.onward = infection.transitions.generators(members.profiles, groups.has)
        is_outside = (self.contacts.rules.inside.any(axis=1) @ groups.has)[states.status] == 0
        leaving = np.where(is_outside, cells.fastest / 2, groups.total(members.profiles, deaths))
        self.onward[:, np.arange(len(states)), np.arange(len(states))] -= leaving.T
        self.losses = -self.onward.sum(axis=2)
        self.entry = groups.total(infection.entry, members.profiles[0]).T
        self.excess = self.contacts.rules.excess[NEGATIVE]

    def settle(self) -> None:
        """Note how many partners people get, once the partnerships expected are final."""
        members, expected = self.members, np.zeros(self.members.ends.shape)
        for each in self.couples:
            expected[:, each.partners] += each.expected.sum(axis=(1, 2)).T
        self.granted = ratio(expected, members.ends)
        spare = (self.contacts.wanted * (1 - self.contacts.rules.excess))[self._states.status]
        self.fullness = np.minimum(self.granted * self.groups.total(members.profiles, spare), _FULLEST)

    def held(self, numbers: dict[Couples, np.ndarray]) -> np.ndarray:
        """Return the partners that people have, by [compartment, group]."""
        held = np.zeros(self.granted.shape)
        for each in self.couples:
            held[1:, each.partners] += numbers[each].sum(axis=(1, 2)).T[1:]
            held[0, each.own] += numbers[each][:, 0].sum(axis=(0, 2))
        return held

    def infections(self, numbers: dict[Couples, np.ndarray]) -> np.ndarray:
        """Return the yearly infections within these partnerships, by group."""
        infections = np.zeros(self.granted.shape[1])
        for each in self.couples:
            infections[each.own] += np.einsum("jks,jks->k", each.transmission, numbers[each][:, 0])
        return infections

    def change(
        self,
        numbers: dict[Couples, np.ndarray],
        saturation: float,
        from_others: np.ndarray,
        free: np.ndarray,
        short: dict[Couples, np.ndarray],
    ) -> Iterator[np.ndarray]:
        """Give the yearly change in each set of partnerships.

        `from_others` is the hazard that someone uninfected meets outside a couple, by group. New partnerships
        replace those that end, and make up what is `short`, from the `free` ends by [compartment, group].
        """
        changes, infected = {}, {}
        for each in self.couples:
            own, other_way = numbers[each], numbers[each.reverse][:, 1]
            change = (own.reshape(len(own), -1, own.shape[3]) @ self.onward[each.partners]).reshape(own.shape)
            change -= each.dissolution[:, None, :, None] * own
            dying = ratio(np.einsum("kjs,ks->jk", other_way, self.losses[each.own]), other_way.sum(axis=2).T)
            change[:, 1] -= dying.clip(0, FASTEST)[..., None] * own[:, 1]
            infected[each] = (saturation * each.transmission + from_others[each.own, None]) * own[:, 0]
            change[:, 0] -= infected[each] + self.losses[each.own, :1] * own[:, 0]
            change[:, 1, :, 1:] += infected[each][..., 1:]
            changes[each] = change
        for each, change in changes.items():  # the partner is infected: from outside, or by oneself too
            newly = infected[each.reverse]
            change[:, 0, :, 0] -= newly[..., 0].T
            change += (
                np.stack([newly[..., 0].T, newly[..., 1:].sum(axis=2).T], axis=1)[..., None]
                * self.entry[each.partners, None, None]
            )
        ended = {each: -_all_between(changes, each) for each in self.couples}
        for each, change in changes.items():
            change[:, 1, :, 0] = 0
            yield change + self._formed(each, ended[each] + short[each], free)

    def make_up(self, free: np.ndarray) -> None:
        """Form at once the partnerships that are lacking, as after people have moved or come of age."""
        for each, lacking in self.shortfall(1.0).items():
            self.numbers[each] = self.numbers[each] + self._formed(each, lacking, free)

    def _formed(self, couples: Couples, wanted: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Share out so many new partnerships between each two groups, among the `free` ends."""
        chances = couples.weighted(free) * couples.dissolution[:, None, :, None]
        total = np.maximum(self._pooled(couples, wanted), 0)
        formed = chances * ratio(total, self._pooled(couples, chances.sum(axis=(1, 3))))[:, None, :, None]
        formed[:, 1, :, 0] = 0
        return formed

    def shortfall(self, years: float) -> dict[Couples, np.ndarray]:
        """Return the yearly rate at which partnerships must form, to be as many as expected in so long."""
        return {
            each: (each.expected.sum(axis=(1, 3)) - _all_between(self.numbers, each)) / years
            for each in self.couples
        }

    def follow(
        self, people: np.ndarray, share: np.ndarray, destination: np.ndarray | None, then: Transitions | None
    ) -> None:
        """Let partnerships go with the people who change kind or compartment, and end if they leave."""
        groups = self.groups
        moving = groups.total(groups.profiles(people, self.wanted), share)
        changes = then.generators(groups.profiles(people * share, self.wanted), groups.has) if then else None
        destination = None if destination is None else groups.moved(destination)
        before = dict(self.numbers)
        for each in self.couples:
            other_way = before[each.reverse][:, 1]
            with_hiv = ratio(np.einsum("kjs,sk->jk", other_way, moving[:, each.own]), other_way.sum(axis=2).T)
            own_share = np.stack(
                [np.broadcast_to(moving[0, each.own], with_hiv.shape), with_hiv.clip(0, 1)], axis=1
            )
            movers = before[each] * own_share[..., None]
            numbers = (
                before[each]
                - movers
                + np.einsum("jeks,kl->jels", movers, _paths(each.own, destination), optimize=True)
            )
            movers = numbers * moving.T[each.partners, None, None]
            numbers -= movers
            if changes is not None:
                movers += movers @ changes[each.partners, None]
            self.numbers[each] = numbers + np.tensordot(_paths(each.partners, destination), movers, (0, 0))

    def _pooled(self, couples: Couples, by_groups: np.ndarray) -> np.ndarray:
        """Give each two groups the sum over their two pools."""
        partners, own = self._alike[couples]
        return partners @ by_groups @ own


def _all_between(numbers: dict[Couples, np.ndarray], couples: Couples) -> np.ndarray:
    """Return the partnerships between each two groups, whoever has HIV."""
    return numbers[couples].sum(axis=(1, 3)) + numbers[couples.reverse][:, 0, :, 1:].sum(axis=2).T


def _paths(groups: np.ndarray, destination: np.ndarray | None) -> np.ndarray:
    return (
        np.zeros((len(groups),) * 2) if destination is None else 1.0 * (destination[groups, None] == groups)
    )


def _tells_apart(contacts: Contacts, axis: str, cells: Cells) -> bool:
    """Tell whether an axis bears on who has partners in a layer, or which."""
    rules, others = contacts.rules, [each for each in cells.levels if each != axis]
    _, example, alike = np.unique(cells.combined(others), True, True)
    return any(
        (table != table[..., example[alike]]).any() for table in (rules.class_of, rules.wanted, rules.limit)
    )


class Pairs(list[Layer]):
    """Every layer's partnerships.

    If they are *serial*, nobody has two at once, in one layer or in several. To make room, those of anyone
    with too many are shortened, and their acts packed closer. That keeps each person's new partners a year,
    and the acts in each partnership.
    """

    def __init__(self, contacts: list[Contacts], infection: Infection, cells: Cells, *, serial: bool) -> None:
        self.serial, axes = serial, list(cells.levels)
        idle = [axis for axis in axes if not any(_tells_apart(each, axis, cells) for each in contacts)]
        while True:  # traits go before programmes
            self.groups = Groups(cells, axes)
            self[:] = [Layer(each, infection, self.groups) for each in contacts]
            if self.size < _MANY or not idle:
                break
            axes.remove(idle.pop(0))

    @property
    def size(self) -> int:
        """How many equations there are."""
        return sum(prod(each.shape) for layer in self for each in layer.couples)

    def refresh(self, people: np.ndarray, deaths: np.ndarray, cells: Cells) -> None:
        """Fix the rates for a piece of time."""
        for layer in self:
            layer.refresh(people, deaths, cells)
            layer.settle()
        if self.serial:
            self._make_serial(people)

    def begin(self) -> None:
        """Form the first partnerships, which take no account of HIV."""
        for layer in self:
            for each in layer.couples:
                layer.numbers[each] = each.expected.copy()
                layer.numbers[each][:, 1, :, 0] = 0

    def make_up(self, people: np.ndarray) -> None:
        """Bring every layer up to its partnerships."""
        numbers = {each: count for layer in self for each, count in layer.numbers.items()}
        for layer, free in zip(self, self.free_ends(people, numbers), strict=True):
            layer.make_up(free)

    def free_ends(self, people: np.ndarray, numbers: dict[Couples, np.ndarray]) -> list[np.ndarray]:
        """Return how readily the people of each [compartment, group] take new partners in each layer.

            free = wanted x (1 - fullness x partners held / partners expected) / (1 - fullness)

        So whoever has fewer partners than their like is the readier, if places are limited.
        """
        wanted = [self.groups.total(layer.wanted, people) for layer in self]
        expected = [ends * layer.granted for layer, ends in zip(self, wanted, strict=True)]
        held = [layer.held(numbers) for layer in self]
        if self.serial:
            expected, held = ([np.sum(each, axis=0)] * len(self) for each in (expected, held))
        return [
            np.maximum(ends * (1 - layer.fullness * ratio(has, due)), 0) / (1 - layer.fullness)
            for layer, ends, has, due in zip(self, wanted, held, expected, strict=True)
        ]

    def _make_serial(self, people: np.ndarray) -> None:
        def partners_of_partnered() -> np.ndarray:
            degree = np.sum(
                [layer.wanted[:1] * layer.granted[0, self.groups.of_kind] for layer in self], axis=0
            )
            return self.groups.total(self.groups.profiles(people[:1], degree), degree)[0]

        crowding = np.maximum(partners_of_partnered() / _FULLEST_IF_SERIAL, 1)
        for layer in self:
            for each in layer.couples:
                factor = np.maximum.outer(crowding[each.partners], crowding[each.own])
                each.dissolution, each.transmission = (
                    each.dissolution * factor,
                    each.transmission * factor[..., None],
                )
                each.affinity, each.expected = (
                    table / factor[:, None, :, None] for table in (each.affinity, each.expected)
                )
            layer.settle()
        fullness = np.minimum(partners_of_partnered(), _FULLEST_IF_SERIAL)
        for layer in self:
            layer.fullness = np.broadcast_to(fullness, layer.granted.shape)
