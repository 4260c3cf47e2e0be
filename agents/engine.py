"""The engine: how a run starts, and the order of a step."""

from typing import Protocol

import numpy as np

from hivmix.agents import (
    care,
    continuum,
    demography,
    exposures,
    infections,
    layers,
    migration,
    seeding,
    storage,
)
from hivmix.agents.cases import add_cases
from hivmix.agents.network import Network
from hivmix.agents.parameters import FIRST_INFECTIONS, Entry, Parameters
from hivmix.agents.partnerships import ENDS_WHEN_DUE, PARTNERSHIP, count_step
from hivmix.agents.people import (
    AGES,
    AIDS,
    DIAGNOSED,
    DIAGNOSES,
    FREED,
    LIVING,
    NEVER,
    SLOT,
    STEPS_LIVED,
    grow_older,
    reassign_all,
    recheck_eligible,
)
from hivmix.agents.rng import KEYS, uniforms
from hivmix.agents.sampling import sample
from hivmix.agents.seeding import Start
from hivmix.agents.state import State
from hivmix.agents.threads import joined


class Watcher(Protocol):
    """Whoever must hear, within a step, of the people who come and go. They are given by their slots."""

    def on_entry(self, slots: np.ndarray) -> None:
        """Hear of the step's entrants and newborns, if any, before anyone is exposed."""

    def on_death(self, slots: np.ndarray) -> None:
        """Hear of the step's deaths, before their slots are used again."""


class Engine(State):
    """Changes the state, a step at a time."""

    def start(self, start: Start) -> None:
        """Create the people, the seed infections and the first partnerships."""
        self._note_open_layers()
        counts = seeding.agents_by_cell(start.people, self.key("population"))
        self.make_room(int(counts.sum()))
        birthdays = self.steps_per_year, self.parameters.birthdays_at_new_year, self.key("birthdays")
        demography.populate(self.people, counts, self.now, *birthdays)
        self.threads.people = self.slots
        self._seed(start, counts)
        if self.parameters.care:
            care.start(self, self.parameters.care)
        self.diagnose()
        self.people.changed.fill(0)
        self.people.flows[DIAGNOSES] = 0
        self.disturbed = False
        layers.build(self)
        self.threads.forget()  # the start needs far more scratch space than a step

    def step(self, watcher: Watcher | None = None) -> None:
        """Advance one step. Those infected in it transmit from the next."""
        self.threads.people = self.slots
        self.diagnose()
        self.settle_changes()
        tick = self.now
        if tick % self.steps_per_year == 0:
            self._begin_year()
        migrants = self._migrate(tick, at_end=False)
        if self.parameters.care:
            care.begin_step(self, self.parameters.care)
        infected_at_birth = self._arrive(watcher, migrants)
        if self.parameters.care:
            care.provide_prep(self, self.parameters.care)
        elif self.parameters.clocks_differ:
            infections.update_hazards(self.people, self.parameters.disease, self.now)
        self.infect(
            infected_at_birth
            + exposures.in_breastfeeding(self)
            + exposures.in_partnerships(self)
            + exposures.in_one_off_contacts(self)
            + [exposures.from_outside(self, source) for source in self.parameters.outside]
        )
        self._progress_and_die(watcher)
        self.people.flows[STEPS_LIVED] += self.people.heads  # before moves: where the step's risks were met
        care.count_step(self)
        self._move()
        self._age()
        if self.parameters.care:
            care.end_step(self, self.parameters.care)
        at_risk, self.disturbed = [network.size for network in self.networks], True
        self._migrate(tick, at_end=True)
        layers.review(self)
        if self.parameters.entry and self.parameters.entry.at_both_ends:
            self._enter(self.parameters.entry, "late ")
        layers.renew(self, at_risk)

    def follow(self, parameters: Parameters) -> None:
        """Take new parameters. They may have more strata and more programmes, but the same layers."""
        before, self.parameters = self.parameters, parameters
        if len(parameters.disease.status) > self.people.heads.shape[1]:
            self.people = storage.with_strata(self.people, len(parameters.disease.status))
        if parameters.disease.effects.shape[1] and not len(self.people.covered):
            self.people = self.people._replace(covered=np.zeros(len(self.people.rows), np.uint32))
        if parameters.disease is not before.disease and not parameters.care:  # that has each step do it
            infections.update_hazards(self.people, parameters.disease, self.now)
        need_review = [
            network.follow(layer, self.people, self.now)
            for network, layer in zip(self.networks, parameters.lasting, strict=True)
        ]
        if any(need_review):
            for network in self.networks:
                network.make_room(self.people)
            self._note_open_layers()
            self.people.changed.fill(-1)
            self.disturbed = True

    def reassign(self, slots: np.ndarray, destination: np.ndarray) -> None:
        """Move each of these people from their stratum s to `destination[s]`, between steps."""
        reassign_all(self.people, np.ascontiguousarray(slots, SLOT), np.ascontiguousarray(destination, SLOT))
        self.disturbed = self.disturbed or len(slots) > 0

    def infect(self, by_route: list[np.ndarray]) -> None:
        """Infect the people in these exposures."""
        if not any(map(len, by_route)):
            return
        exposed = joined(by_route)
        if self.blocked:
            exposed = exposed[~self.blocked(self.traced(exposed))]
        add_cases(self, exposed)

    def introduce(self, slots: np.ndarray, route: int) -> None:
        """Infect these people from beyond the population."""
        before = self.log.size
        self.infect([exposures.without_source(slots, route)])
        if route == FIRST_INFECTIONS:
            self.seed_infections += self.log.size - before

    def remove(self, slots: np.ndarray) -> None:
        """Let these people die of something other than AIDS."""
        demography.die(self.people, self.parameters.disease.status, self.log.rows, slots, self.now)
        self.disturbed = True

    def diagnose(self) -> None:
        """Bring diagnoses up to the share diagnosed. Doing so twice changes nothing."""
        aware = self.parameters.aware
        if aware is not None:
            key = self.lasting_key("awareness")
            infections.diagnose(self.people, self.parameters.disease, aware, self.now, key)
            self.disturbed = self.disturbed or self.parameters.diagnosis_ends_partnerships

    def test(self, slots: np.ndarray) -> None:
        """Test these people, between steps. Those with HIV learn of it, unless it is too soon to tell."""
        window = self.parameters.care.course.window if self.parameters.care else 0.0
        continuum.test(
            self.people, self.parameters.disease, np.ascontiguousarray(slots, SLOT), window, self.now
        )
        self.disturbed = self.disturbed or len(slots) > 0

    def settle_changes(self) -> None:
        """End the partnerships that changes made between steps no longer allow."""
        layers.review(self)

    def join(
        self,
        network: Network,
        a: np.ndarray,
        b: np.ndarray,
        *,
        weights: np.ndarray | None = None,
        until: np.ndarray | None = None,
    ) -> None:
        """Make partners of the people in these slots, with factors on their acts, until these ticks."""
        new = np.zeros(len(a), PARTNERSHIP)
        new["a"], new["b"], new["start"] = a, b, self.now
        if until is not None:
            new["due"], new["marks"] = np.clip(until, 0, NEVER), ENDS_WHEN_DUE
        self.settle_changes()
        network.join(new, self.people, layers.step_of(self, network, "join"), weights)
        self.disturbed = network.recount(self.people) > 0

    def _note_open_layers(self) -> None:
        is_open = np.zeros_like(self.people.layers_soon)
        for network in self.networks:
            is_open |= (network.layer.mixing.limits > 0) << network.index
        self.people.layers_soon[:] = is_open | is_open[np.minimum(np.arange(AGES) + 1, AGES - 1)]
        self._recheck_eligible()

    def _recheck_eligible(self) -> None:
        if self.networks:
            self.threads.scan(recheck_eligible, self.slots, np.dtype(np.int64), self.people)

    def _seed(self, start: Start, counts: np.ndarray) -> None:
        """Make the seed infections, and give them a past: time infected, AIDS and diagnosis.

        A fresh threshold is conditional on no AIDS so far. Without `known_free_of_aids`, the hazard already
        met is taken from it, and those who would have progressed by now never do.
        """
        expected, given = seeding.expected_infected(start, counts), start.statuses
        if given is None:
            self.introduce(exposures.distinct_people(self, expected, "first infections"), FIRST_INFECTIONS)
        else:
            self.introduce(np.flatnonzero(given), FIRST_INFECTIONS)

        people, disease, now = self.people, self.parameters.disease, self.now
        log, cases = self.log.used, people.cases[: self.with_hiv]
        draws = uniforms(self.key("years infected"), log["slot"])
        infected = now - 1 - seeding.steps_since(start.years_infected, self.steps_per_year, draws)
        log["infected"] = cases["infected"] = np.maximum(infected, np.minimum(log["born"], now - 1))
        if start.aids_share is not None:
            ranks = uniforms(self.key("has AIDS"), log["slot"])
            has_aids = seeding.lowest_share(people, log, start.aids_share, ranks, self.key("cases"))
            rows = np.flatnonzero(has_aids if given is None else given[log["slot"]] == AIDS)
            draws = uniforms(self.key("years with AIDS"), log["slot"][rows])
            steps = seeding.steps_since(start.years_with_aids, self.steps_per_year, draws)
            seeding.give_aids(people, disease, log, rows, steps, now, self.lasting_key("clocks"))
        if start.diagnosed_share is not None:
            # The readiest to be tested come first, so that `awareness` counts them and does not add to them.
            well = log[log["aids"] == NEVER]
            ranks = uniforms(self.lasting_key("awareness"), well["slot"])
            knows = seeding.lowest_share(people, well, start.diagnosed_share, ranks, self.key("diagnosed"))
            knows = knows if given is None else given[well["slot"]] == DIAGNOSED
            self.reassign(well["slot"][knows], disease.with_status[DIAGNOSED])
        infections.update_hazards(people, disease, now)
        if not start.known_free_of_aids:
            met = np.where(cases["aids"] == NEVER, disease.hazard_before[cases["position"]], 0)
            left = cases["threshold"] - met
            cases["threshold"] = np.where(left > 0, left, np.inf)

    def _begin_year(self) -> None:
        exposures.note_uninfected(self)
        if self.parameters.birthdays_at_new_year:  # they fall at this step's end, and count from its start
            grow_older(self.people, self.now + 1, self.steps_per_year)

    def _migrate(self, tick: int, *, at_end: bool) -> list[np.ndarray]:
        """Let people leave and then arrive, at one end of the step. Returns the slots of any arrivals."""
        when = tick % self.steps_per_year, self.steps_per_year
        streams = [each for each in self.parameters.migration if each.is_due(*when, at_end=at_end)]
        if not streams:
            return []
        migration.depart(self, streams, tick)
        return [migration.arrive(self, streams, tick)]

    def _arrive(self, watcher: Watcher | None, migrants: list[np.ndarray]) -> list[np.ndarray]:
        """Add entrants and children, and tell of all who have come. Returns the exposures at birth."""
        births, entry = self.parameters.births, self.parameters.entry
        newcomers = [*migrants, self._enter(entry) if entry else np.empty(0, SLOT)]
        if births:
            mothers = sample(self.people, self.threads, births.chance, self.key("mothers"))
            self.make_room(len(mothers))
            children = np.empty_like(mothers)
            families = births.children, births.family_of
            demography.give_birth(self.people, mothers, children, *families, self.now, self.key("children"))
            self.forget_prep(children)
            newcomers.append(children)
        if watcher:
            watcher.on_entry(np.concatenate(newcomers))
        births = self.parameters.births  # the watcher may have brought new parameters
        return [exposures.at_birth(self, births, mothers, children)] if births else []

    def _enter(self, entry: Entry, when: str = "") -> np.ndarray:
        """Stochastic rounding: add floor(fixed + per_person x living + U) entrants. Returns their slots."""
        expected = entry.fixed + entry.per_person * int(self.people.sizes[LIVING])
        draw = self.key(f"{when}entrants") / KEYS
        entrants = np.empty(int(expected + draw), SLOT)
        self.make_room(len(entrants))
        born = self.now - entry.age * self.steps_per_year
        demography.enter(self.people, entrants, entry.mix, born, self.key(f"{when}entry"))
        self.forget_prep(entrants)
        return entrants

    def _progress_and_die(self, watcher: Watcher | None) -> None:
        people, disease = self.people, self.parameters.disease
        freed_before = int(people.sizes[FREED]) if watcher else 0
        clocks = self.with_hiv if disease.has_clocks else 0
        due = self.threads.scan(infections.due_to_progress, clocks, SLOT, people.cases, disease)
        if len(due):
            infections.progress(people, disease, self.log.rows, due, self.now, self.lasting_key("clocks"))
        if self.parameters.care:
            care.progress(self, self.parameters.care)
        self.remove(sample(people, self.threads, self.parameters.deaths, self.key("deaths")))
        if watcher:
            watcher.on_death(people.freed[freed_before : people.sizes[FREED]])

    def _move(self) -> None:
        for index, move in enumerate(self.parameters.moves):
            movers = sample(self.people, self.threads, move.chance, self.key("move", index))
            reassign_all(self.people, movers, move.destination)

    def _age(self) -> None:
        self.set_clock(self.now + 1, self.years_before_start)
        if not self.parameters.birthdays_at_new_year:
            grow_older(self.people, self.now, self.steps_per_year)
        for network in self.networks:
            count_step(network.totals)
        if self.now % self.steps_per_year == 0:
            self._recheck_eligible()
