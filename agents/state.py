"""The state of a run: its people, networks and infections, and the keys of its random numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hivmix.agents import infections, storage
from hivmix.agents.network import Network
from hivmix.agents.parameters import Parameters
from hivmix.agents.people import AGES, LIVING, SLOT, USED, WITH_HIV
from hivmix.agents.prep_records import PrepRecords, no_records
from hivmix.agents.rng import key_for
from hivmix.agents.threads import Threads
from hivmix.agents.vertical import NURSING


class State:
    """Everything that a step reads. `parameters` may be replaced between steps."""

    # For counterfactuals: given `traced` exposures, it tells which of them come to nothing.
    blocked: Callable[[np.ndarray], np.ndarray] | None = None

    def __init__(
        self, parameters: Parameters, *, steps_per_year: int, years: int, seed: object, threads: int
    ) -> None:
        self.parameters, self.steps_per_year, self.seed = parameters, steps_per_year, seed
        self.threads = Threads(threads)
        self.first_tick = self.now = AGES * steps_per_year
        self.people = storage.empty_people(
            strata=len(parameters.disease.status),
            layers=len(parameters.lasting),
            now=self.now,
            last_tick=self.now + years * steps_per_year,
            steps_per_year=steps_per_year,
        )
        self._keys: dict[tuple[object, ...], int] = {}
        self.set_clock(self.now, 0)
        self.networks = [
            Network(index, layer, self.people, self.lasting_key("rounding", layer.name))
            for index, layer in enumerate(parameters.lasting)
        ]
        self.counted = [each for each in self.networks if each.layer.with_partners is not None]
        self.uncounted = [each for each in self.networks if each.layer.with_partners is None]
        self.log = storage.Table(infections.INFECTION)
        self.seed_infections = 0
        self.disturbed = False  # whether anyone has changed since partnerships were last reviewed
        self.prep = no_records()  # of everyone, if the scenario has PrEP
        self.prep_users = np.zeros(0, SLOT)  # as the last step began
        self.prep_coverage = np.zeros(0)  # [group]: as last asked for, once any surplus has stopped
        self.nursing = np.zeros(0, NURSING)
        self.in_care = np.zeros((0, 0), np.int64)  # [type, state of care], as the last step ended
        self.origins: dict[tuple[int, int], np.ndarray] = {}  # where each target's groups set out from
        self.standings: dict[int, Any] = {}  # by state of care: how its target was last met
        self.uninfected: dict[str, np.ndarray] = {}  # by source of an incidence, as the year began

    def __getstate__(self) -> dict[str, Any]:
        prep = PrepRecords(*(column[: self.slots] for column in self.prep))
        return self.__dict__ | {"people": storage.trimmed(self.people), "prep": prep}

    @property
    def slots(self) -> int:
        """How many slots have ever been used."""
        return int(self.people.sizes[USED])

    @property
    def with_hiv(self) -> int:
        """How many living people have HIV."""
        return int(self.people.sizes[WITH_HIV])

    def headcounts(self) -> tuple[int, int, int, int]:
        """Return the living, those with HIV, those with AIDS, and all infections but the seed infections."""
        living, with_hiv, with_aids = self.people.sizes[LIVING:].tolist()
        return living, with_hiv, with_aids, self.log.size - self.seed_infections

    def traced(self, exposures: np.ndarray) -> np.ndarray:
        """Return these exposures as the log would have them, as far as `infections.trace` fills it in."""
        rows, key = np.zeros(len(exposures), infections.INFECTION), self.lasting_key("clocks")
        infections.trace(self.people, self.parameters.disease, self.log.rows, exposures, self.now, key, rows)
        return rows

    def make_room(self, newcomers: int) -> None:
        """Enlarge whatever is kept for each slot, if this many more people would not fit."""
        people = storage.with_room_for(self.people, newcomers)
        if people is not self.people:
            self.people = people
            for network in self.networks:
                network.make_room(people)
        if self.parameters.prep and len(self.prep.state) < len(people.rows):
            keep = min(self.slots, len(self.prep.state))
            self.prep = PrepRecords(
                *(storage.resized(each, len(people.rows), keep=keep) for each in self.prep)
            )

    def forget_prep(self, newcomers: np.ndarray) -> None:
        """Clear what PrEP knew of those who had these slots before."""
        for column in self.prep if self.parameters.prep else ():
            column[newcomers] = 0

    def key(self, *purpose: object) -> int:
        """Return the key for one kind of draw in this step."""
        return self._step_key ^ (self._keys.get(purpose) or self.lasting_key(*purpose))

    def lasting_key(self, *purpose: object) -> int:
        """Return the key for draws that stay the same from step to step."""
        if purpose not in self._keys:
            self._keys[purpose] = key_for(self.seed, *purpose)
        return self._keys[purpose]

    def reseed(self, seed: object) -> None:
        """Draw from this seed from now on. What has been drawn for life stays as it is."""
        self.seed = seed
        self.set_clock(self.now, self.years_before_start)

    def set_clock(self, now: int, years_before_start: int) -> None:
        """Go to a tick, of the run itself or of a year of its burn-in. Each has its own random numbers."""
        self.now, self.years_before_start = now, years_before_start
        self._step_key = key_for(self.seed, now - years_before_start * self.steps_per_year)
