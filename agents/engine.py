"""The engine: a population, its networks and its infections, and the order of a step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hivmix.agents import demography, exposures, infections, storage
from hivmix.agents.chance import key_for, uniforms, whole_numbers
from hivmix.agents.network import Network
from hivmix.agents.people import (
    AGES,
    AIDS,
    BORN,
    FREED,
    HEADS,
    NEVER,
    SLOT,
    USED,
    add_by_status,
    grow_older,
    reassign_all,
    recheck_room,
)
from hivmix.agents.rules import FIRST_INFECTIONS, Rules
from hivmix.agents.sampling import sample
from hivmix.agents.threads import Threads, joined

# The first network is built in parts, each making up for the errors of those before.
_SHARES_OF_FIRST_NETWORK = (*np.linspace(0.1, 0.9, 9), 0.94, 0.97, 0.99, 1.0, 1.0)


@dataclass(frozen=True)
class Start:
    """The starting state, in agents."""

    people: np.ndarray  # [cell]
    infected: np.ndarray  # [cell]
    years_infected: np.ndarray  # the share infected for 0, 1, 2... completed years
    known_free_of_aids: bool


class Engine:
    """Simulates individuals under `rules`, which may be replaced between steps."""

    def __init__(self, rules: Rules, *, steps_per_year: int, years: int, seed: object, threads: int) -> None:
        self.rules, self.steps_per_year, self.seed = rules, steps_per_year, seed
        self.threads = Threads(threads)
        self.first_tick = self.now = AGES * steps_per_year
        self.people = storage.nobody(
            strata=len(rules.disease.status),
            layers=len(rules.lasting),
            now=self.now,
            last_tick=self.now + years * steps_per_year,
            steps_per_year=steps_per_year,
        )
        self.networks = [
            Network(index, layer, self.lasting_key("rounding", layer.name))
            for index, layer in enumerate(rules.lasting)
        ]
        self.log = storage.Table(infections.CASE)
        self.living = storage.Table(SLOT)  # rows of the log; the dead are cleared out once a year
        self.disturbed = False  # whether anyone has changed since partnerships were last reviewed
        self.incidence = 0  # infections so far, less the first
        self._clock_key = self.lasting_key("clocks")
        self._note_limits()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"people": storage.trimmed(self.people)}

    @property
    def slots(self) -> int:
        """How many slots have ever been used."""
        return int(self.people.sizes[USED])

    def by_status(self) -> np.ndarray:
        """Return how many people have each HIV status."""
        counts = np.zeros(AIDS + 1, np.int64)
        add_by_status(self.people.by_age[HEADS], self.rules.disease.status, counts)
        return counts

    def key(self, *purpose: object) -> int:
        """Return the key for one kind of draw in this step."""
        return key_for(self.seed, self.now, *purpose)

    def lasting_key(self, *purpose: object) -> int:
        """Return the key for draws that stay the same from step to step."""
        return key_for(self.seed, *purpose)

    def start(self, start: Start) -> None:
        """Create the people, the first infections and the first partnerships."""
        counts = whole_numbers(start.people.T, self.key("population")).T.copy()
        self.people = storage.with_room_for(self.people, int(counts.sum()))
        demography.populate(self.people, counts, self.now, self.steps_per_year, self.key("birthdays"))
        self._start_infections(start, counts)
        self._learn_status()
        self.people.changed.fill(0)
        self.disturbed = False
        for network in self.networks:
            for part, share in enumerate(_SHARES_OF_FIRST_NETWORK):
                key = self.key("form", network.layer.name, part)
                network.form(self.people, self.rules.disease.status, self.threads, self.now, key, share)
            network.backdate(self.people, self.now, self.key("backdate", network.layer.name))

    def step(self) -> None:
        """Advance one step. Those infected in it transmit from the next."""
        self._learn_status()
        self.settle_changes()
        infected_at_birth = self._arrive()
        self.infect(
            infected_at_birth
            + exposures.in_partnerships(self)
            + exposures.in_one_off_contacts(self)
            + [exposures.from_outside(self, source) for source in self.rules.outside]
        )
        self._run_clocks()
        self._die_and_move()
        self._age()
        self._review_partnerships()
        for network in self.networks:
            key = self.key("form", network.layer.name)
            network.form(self.people, self.rules.disease.status, self.threads, self.now, key)

    def follow(self, rules: Rules) -> None:
        """Take new rules. They may have more strata and more programmes, but the same layers."""
        self.rules = rules
        if len(rules.disease.status) > self.people.by_age.shape[2]:
            self.people = storage.with_strata(self.people, len(rules.disease.status))
        if rules.disease.effects.shape[1] and not len(self.people.covered):
            self.people = self.people._replace(covered=np.zeros(len(self.people.rows), np.uint32))
        new_limits = [
            network.follow(layer) for network, layer in zip(self.networks, rules.lasting, strict=True)
        ]
        if any(new_limits):
            self._note_limits()
            self.people.changed.fill(-1)
            self.disturbed = True

    def reassign(self, slots: np.ndarray, destination: np.ndarray) -> None:
        """Move each of these people from their stratum s to `destination[s]`, between steps."""
        reassign_all(self.people, np.ascontiguousarray(slots, SLOT), np.ascontiguousarray(destination, SLOT))
        self.disturbed = self.disturbed or len(slots) > 0

    def infect(self, by_route: list[np.ndarray]) -> None:
        """Infect the people in these exposures."""
        if not by_route or not len(exposed := joined(by_route)):
            return
        log, living, before = self.log, self.living, self.log.size
        log.reserve(len(exposed))
        log.size = infections.infect(
            self.people, self.rules.disease, log.rows, before, exposed, self.now, self._clock_key
        )
        living.reserve(log.size - before)
        living.rows[living.size : living.size + log.size - before] = np.arange(before, log.size)
        living.size += log.size - before
        self.incidence += int(np.count_nonzero(log.rows["route"][before : log.size] != FIRST_INFECTIONS))
        self.disturbed = True

    def remove(self, slots: np.ndarray) -> None:
        """Let these people die of something other than AIDS."""
        demography.die(self.people, self.rules.disease.status, self.log.rows, slots, self.now)
        self.disturbed = True

    def settle_changes(self) -> None:
        """End the partnerships that changes made between steps no longer allow."""
        if self.disturbed:
            self._review_partnerships()

    def _review_partnerships(self) -> None:
        for network in self.networks:
            key = self.key("end", network.layer.name)
            network.end_due(self.people, self.rules.disease.status, self.threads, self.now, key)
        self.people.changed[:] = 0
        self.disturbed = False

    def _note_limits(self) -> None:
        for network in self.networks:
            self.people.most_partners[network.index] = network.layer.mixing.limits.max(axis=0)
        recheck_room(self.people)

    def _start_infections(self, start: Start, counts: np.ndarray) -> None:
        # Rounding may have left a cell empty; the rest of its stratum takes its share of infections.
        weights = counts * np.divide(
            start.infected, start.people, out=np.zeros(counts.shape), where=counts > 0
        )
        weights *= start.infected.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        slots = exposures.distinct_people(self, np.minimum(weights, counts), "first infections")
        self.infect([exposures.without_source(slots, FIRST_INFECTIONS)])
        log = self.log.used
        edges = np.concatenate([[0], start.years_infected.cumsum()])
        years = np.interp(uniforms(self.key("years infected"), log["slot"]), edges, np.arange(len(edges)))
        infected = self.now - 1 - (years * self.steps_per_year).astype(np.int64)
        log["infected"] = np.maximum(infected, np.minimum(self.people.rows[log["slot"], BORN], self.now - 1))
        if not start.known_free_of_aids:
            infections.spend_past_hazard(self.people, self.rules.disease, log, self.now)

    def _arrive(self) -> list[np.ndarray]:
        births, entry, infected_at_birth = self.rules.births, self.rules.entry, []
        if entry:
            expected = entry.fixed + entry.per_person * int(self.people.by_age[HEADS].sum())
            count = int(expected + self.key("entrants") / 2**63)
            self.people = storage.with_room_for(self.people, count - int(self.people.sizes[FREED]))
            born = self.now - entry.age * self.steps_per_year
            demography.enter(self.people, count, entry.mix, born, self.key("entry"))
        if births:
            mothers = sample(self.people, self.threads, births.chances, self.key("mothers"))
            self.people = storage.with_room_for(self.people, len(mothers))
            tables = births.children, births.family_of, births.mother_to_child
            infected_at_birth.append(
                demography.give_birth(
                    self.people, self.rules.disease, mothers, *tables, self.now, self.key("children")
                )
            )
        return infected_at_birth

    def _learn_status(self) -> None:
        if (aware := self.rules.aware) is not None:
            key = self.lasting_key("awareness")
            infections.learn_status(
                self.people, self.rules.disease, self.log.rows, self.living.used, aware, key
            )
            self.disturbed = self.disturbed or self.rules.diagnosis_ends_partnerships

    def _run_clocks(self) -> None:
        cases = self.people, self.rules.disease, self.log.rows
        rung = self.threads.scan(
            infections.run_clocks, self.living.size, SLOT, *cases, self.living.rows, self.now
        )
        if len(rung):
            infections.progress(*cases, rung, self.now, self._clock_key)

    def _die_and_move(self) -> None:
        people = self.people
        self.remove(sample(people, self.threads, self.rules.deaths, self.key("deaths")))
        for index, move in enumerate(self.rules.moves):
            reassign_all(
                people, sample(people, self.threads, move.chances, self.key("move", index)), move.destination
            )

    def _age(self) -> None:
        self.now += 1
        grow_older(self.people, self.now, self.steps_per_year)
        for network in self.networks:
            network.count_step()
        if self.now % self.steps_per_year == 0:
            alive = self.living.used[self.log.rows["died"][self.living.used] == NEVER]
            self.living.size = len(alive)
            self.living.used[:] = alive
