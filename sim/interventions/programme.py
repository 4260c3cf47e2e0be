"""The people whom an intervention covers, and its yearly accounts."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from math import nan

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hivmix.interventions.roster import MEMBER, Roster
from hivmix.rulebook.effects import Effects
from hivmix.simulation import Simulation

_COLUMNS = ["year", "programme", "requested", "realised", "covered", "reached", "cost"]


class Programme:
    """A set of people, and the effects of being in it. Get one from `model.programme`.

    Attributes:
        cost_per_person: The cost of enrolling one real person. It may be changed at any step.
        cost_per_year: The cost of covering one for a year.
    """

    def __init__(self, simulation: Simulation, *effects: Effects) -> None:
        self.cost_per_person = self.cost_per_year = 0.0
        self._simulation = simulation
        self._roster = Roster(simulation, effects)
        self._tally: dict[str, float] = {}  # this step's, if the intervention keeps one
        self._years: dict[int, dict[str, float]] = defaultdict(Counter)  # type: ignore[arg-type]

    @property
    def effects(self) -> Effects:
        """What it does to its members."""
        return self._roster.influences[0].effects

    @property
    def members(self) -> np.ndarray:
        """The identifiers of the living people whom it covers."""
        return self._simulation.ids_of(self._roster.members())

    def covers(self, ids: ArrayLike) -> np.ndarray:
        """Tell for each of these living people whether it covers them."""
        return self._roster.states(self._simulation.slots_of(ids)) == MEMBER

    def enrol(self, ids: ArrayLike) -> None:
        """Cover these people, until they are dropped."""
        self._roster.join(np.unique(self._roster.others_among(self._simulation.slots_of(ids))))

    def drop(self, ids: ArrayLike) -> None:
        """Stop covering these people."""
        self._roster.leave(self._roster.members_among(self._simulation.slots_of(ids)))


@contextmanager
def keeping_accounts(programmes: Collection[Programme], year: int) -> Iterator[None]:
    """Add a step to a year's accounts: the members as it begins, and all who join before it ends."""
    for programme in programmes:
        programme._tally = programme._tally or {"members": len(programme._roster.members())}
    yield
    for programme in programmes:
        _make_up_accounts(programme, year)


def _make_up_accounts(programme: Programme, year: int) -> None:
    roster, steps_per_year = programme._roster, programme._simulation.spec.steps_per_year
    tally, programme._tally = programme._tally, {}
    if not any(tally.values()) and not roster.enrolled:
        return
    covered = tally.pop("members") / steps_per_year
    cost = roster.enrolled * programme.cost_per_person + covered * programme.cost_per_year
    for name, amount in {**tally, "covered": covered, "reached": roster.reached, "cost": cost}.items():
        programme._years[year][name] += amount
    roster.enrolled = roster.reached = 0


def coverage_table(programmes: Mapping[str, Programme], *, until: int, scale: float) -> pd.DataFrame:
    """Return a row for each programme and year in which it had, or sought, anyone."""
    rows = [
        (
            year,
            name,
            *(sums[part] / sums["eligible"] if sums["eligible"] else nan for part in ("asked", "placed")),
            *(sums[part] * scale for part in _COLUMNS[4:]),
        )
        for name, programme in programmes.items()
        for year, sums in programme._years.items()
        if year <= until
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"year": int} | dict.fromkeys(_COLUMNS[2:], float))
    return table.sort_values(["year", "programme"], ignore_index=True)
