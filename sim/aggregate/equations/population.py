"""The people in each compartment, and the changes that are made to them at once."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hivmix.aggregate.equations.states import EVENTS, Branches, State, States, Transitions


class Follower(Protocol):
    """Whatever must change with the people, as their partnerships must."""

    def follow(
        self, people: np.ndarray, share: np.ndarray, destination: np.ndarray | None, then: Transitions | None
    ) -> None:
        """Hear of a change, before it is made. With no destination, those people are gone."""


class Population:
    """People by [compartment, row, kind].

    Attributes:
        events: What the changes have counted since this was last cleared, by [event, row, kind].
    """

    def __init__(self, states: States, people: np.ndarray) -> None:
        self.states, self.people = states, people
        self.events = np.zeros((len(EVENTS), *people.shape[1:]))
        self.followers: list[Follower] = []

    def move(
        self, share: np.ndarray, destination: np.ndarray, then: Callable[[State], Branches] | None = None
    ) -> float:
        """Give a share of each cell another kind, and perhaps another compartment. Returns how many."""
        moving = self.people * share
        if not (total := float(moving.sum())):
            return 0.0
        transitions = Transitions(self.states, then, self.people.shape[1:]) if then else None
        for follower in self.followers:
            follower.follow(self.people, share, destination, transitions)
        self.people = self.people - moving
        if transitions:
            change, events = transitions.change(moving)
            moving += change
            self.events += events
        self.people += moving @ np.eye(len(destination))[destination]
        return total

    def change(self, onward: Callable[[State], Branches]) -> None:
        """Move the shares that `onward` gives to other compartments."""
        self.move(np.ones((1, 1, 1)), np.arange(self.people.shape[2]), onward)

    def total(self, share: np.ndarray) -> float:
        """Return the people in these cells."""
        return float((self.people * share).sum())
