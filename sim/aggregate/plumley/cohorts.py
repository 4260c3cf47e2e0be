"""The state of the cohort model, and one step of it. Events come in the same order as for agents."""

import numpy as np

from hivmix.aggregate.plumley.course import share_progressing, stage_factors
from hivmix.aggregate.plumley.force import Pool
from hivmix.aggregate.plumley.grid import Grid, mentions_age, ratio
from hivmix.aggregate.plumley.ledger import Ledger
from hivmix.rulebook.demography import births_of, entry_mix
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.outside import OutsideSource
from hivmix.scenario.values import ScenarioError

NEGATIVE, UNDIAGNOSED, DIAGNOSED, AIDS = range(4)
_MOST_CELLS = 30_000_000
_ALL_BUT_CERTAIN = 1 - 1e-15


class Cohorts:
    """Expected numbers of people. The last two axes of each array are birth cohort and kind.

    Attributes:
        uninfected: People without HIV.
        infected: People with HIV but not AIDS, by whether they know it and by row. There is a row for each
            step of infection, after some for seed infections that will never develop AIDS.
        with_aids: People with AIDS, by year of infection (unless ages are kept) and step of diagnosis.
    """

    def __init__(self, schedule: ParameterSchedule, *, poisson_acts: bool) -> None:
        spec, start = schedule.spec, schedule.start
        self.spec, self._poisson_acts = spec, poisson_acts
        if start.aids_share is not None or start.diagnosed_share is not None:
            raise ScenarioError(
                "the cohort model starts everyone undiagnosed. Use `awareness`, or run the agents.",
                "initial_infections",
            )
        years_before, per_year = len(start.years_infected), spec.steps_per_year
        rules = [value for key, value in spec if key not in ("observed", "economics", "parameters", "draws")]
        has_ages = (
            mentions_age(rules) or bool(start.infected[:years_before].any()) or "age" in spec.results_by
        )
        self.grid = grid = Grid(spec, start.people, has_ages=has_ages)
        self._starting, self._first_moment = start.people.sum(), grid.moment
        self._pools = {
            name: Pool(layer, grid) for name, layer in spec.layers.items() if isinstance(layer, OneOffLayer)
        }

        earlier = np.arange(-years_before * per_year, 0)
        self._infected_in = np.concatenate([earlier, earlier, np.arange(grid.steps)])
        self._progresses = np.arange(len(self._infected_in)) >= len(earlier)
        year = self._infected_in // per_year * (not has_ages)
        years = np.unique(year)
        self._in_year = (years[:, None] == year).astype(float)
        self.ledger = Ledger(grid, spec.start + 1 + years)

        self._statuses = slice(UNDIAGNOSED, AIDS if spec.awareness else DIAGNOSED)
        statuses, cells = self._statuses.stop - UNDIAGNOSED, (len(grid.born), grid.kinds.size)
        if (size := (statuses * len(year) + len(years) * grid.steps) * cells[0] * cells[1]) > _MOST_CELLS:
            raise ScenarioError(
                f"the cohort model would need {size:,} cells, and allows {_MOST_CELLS:,}. "
                "Use fewer steps a year, fewer years or fewer traits.",
                "steps_per_year",
            )
        self._infected = np.zeros((statuses, len(year), *cells))
        self._with_aids = np.zeros((len(years), grid.steps, *cells))
        self._tested = np.zeros((len(year), *cells))  # the highest awareness that each cell has met
        self._rows, self._diagnoses = 2 * len(earlier), 0

        first = grid.spread(start.infected)
        self.uninfected = grid.spread(start.people) - first
        shares = np.repeat(start.years_infected[::-1], per_year) / per_year
        self._seed(first, earlier, shares, known_free_of_aids=start.known_free_of_aids)
        self._diagnose()  # those of the start are not new
        self._close_period()

    @property
    def infected(self) -> np.ndarray:
        """People with HIV but not AIDS, in the rows that have begun."""
        return self._infected[:, : self._rows]

    @property
    def with_aids(self) -> np.ndarray:
        """People with AIDS, in the steps that have begun."""
        return self._with_aids[:, : self._diagnoses]

    def step(self) -> None:
        """Advance one step. Those infected in it transmit from the next."""
        self.ledger.add("new_diagnoses", self._diagnose())
        self._enter()
        at_birth = self._give_birth()
        before = self._people_and_uninfected()
        self._infect(at_birth)
        self._progress()
        self._die()
        lived = (before + self._people_and_uninfected()) / 2 / self.spec.steps_per_year
        self.ledger.add("person_years", lived[0])
        self.ledger.add("person_years_without_hiv", lived[1])
        with_aids = self.with_aids.sum(axis=(0, 1))  # as for agents, by who has it at the step's end
        self.ledger.add("person_years_with_untreated_aids", with_aids / self.spec.steps_per_year)
        self._move()
        self.grid.step += 1
        if self.grid.step % self.ledger.steps == 0:
            self._close_period()

    def _people_and_uninfected(self) -> np.ndarray:
        return np.stack([self._headcount(), self.uninfected])

    def _headcount(self) -> np.ndarray:
        return self._everybody().sum(axis=0)

    def _seed(
        self, people: np.ndarray, steps: np.ndarray, shares: np.ndarray, *, known_free_of_aids: bool
    ) -> None:
        by_then = shares.cumsum()[:, None]
        if self.grid.has_ages:  # nobody was infected before birth
            by_then = by_then * (steps[:, None] >= np.minimum(self.grid.born, -1))
        first = np.diff(by_then, axis=0, prepend=0)[:, :, None] * people
        past_their_turn = np.zeros(first.shape)
        if not known_free_of_aids:
            progressed = share_progressing(self.grid, self.spec.clocks.aids, steps, at=steps, steps=-steps)
            past_their_turn = first * progressed[UNDIAGNOSED]
        self.infected[0] = np.concatenate([past_their_turn, first - past_their_turn])

    def _everybody(self) -> np.ndarray:
        """Return people by [status, cohort, kind]."""
        people = np.zeros((4, *self.uninfected.shape))
        people[NEGATIVE], people[self._statuses] = self.uninfected, self.infected.sum(axis=1)
        people[AIDS] = self.with_aids.sum(axis=(0, 1))
        return people

    def _by_year_of_infection(self, infected: np.ndarray) -> np.ndarray:
        return np.tensordot(self._in_year[:, : self._rows], infected.sum(axis=0), axes=1)

    def _diagnose(self) -> np.ndarray:
        """Diagnose people, and return them.

        Each person has a lasting readiness to be tested, so only a new height of awareness finds more.
        """
        if not self.spec.awareness:
            return np.zeros(self.uninfected.shape)
        aware, tested = self.grid.values(self.spec.awareness)[UNDIAGNOSED], self._tested[: self._rows]
        found = self.infected[0] * ratio(aware.clip(max=1) - tested, 1 - tested).clip(min=0)
        self.infected[0] -= found
        self.infected[1] += found
        np.maximum(tested, aware, out=tested)
        return found.sum(axis=0)

    def _arrive(self, age: int, by_kind: np.ndarray) -> np.ndarray:
        arrivals = np.zeros(self.uninfected.shape)
        arrivals[self.grid.cohort_aged(age)] = by_kind
        self.uninfected += arrivals
        self.ledger.add("entries", arrivals)
        return arrivals

    def _enter(self) -> None:
        if entry := self.spec.entry:
            moment = self.grid.moment
            base = self._starting if entry.of == "starting" else self._everybody().sum()
            count = moment.per_step(entry.count or 0) + moment.per_step(entry.rate or 0) * base
            mix = entry_mix(self.spec, self._first_moment, moment) * moment.table(entry.weights, 1)[entry.age]
            self._arrive(entry.age, count * mix[: self.grid.kinds.size] / mix.sum())

    def _give_birth(self) -> np.ndarray:
        """Add this step's children, and return those who get HIV from their mothers."""
        grid, infected = self.grid, np.zeros(self.uninfected.shape)
        if births := self.spec.births:
            tables = births_of(births, self.spec, grid.moment)
            families = tables.family_of[: grid.kinds.size]
            children = np.diff(tables.children, prepend=0)[families, : grid.kinds.size]
            fertility = (grid.values(births.fertility) / self.spec.steps_per_year).clip(max=1)
            mothers = self._everybody() * fertility * grid.kinds.having(sex="female")
            self._arrive(0, mothers.sum(axis=(0, 1)) @ children)
            passing = mothers * grid.values(self.spec.transmission.mother_to_child).clip(max=1)
            infected[grid.cohort_aged(0)] = passing[UNDIAGNOSED:].sum(axis=(0, 1)) @ children
        return infected

    def _infect(self, at_birth: np.ndarray) -> None:
        hazards = {
            "mother-to-child": _hazard(ratio(at_birth, self.uninfected)),
            **self._hazards_in_layers(),
            **{name: _hazard(self._chance_from(source)) for name, source in self.spec.outside.items()},
        }
        total = np.sum(list(hazards.values()), axis=0)
        new = self.uninfected * -np.expm1(-total)
        for route, hazard in hazards.items():
            self.ledger.add_route(route, new * ratio(hazard, total))
        self.ledger.add("new_infections", self._in_year[:, self._rows, None, None] * new)
        self.uninfected -= new
        self._infected[0, self._rows] = new
        self._rows += 1

    def _hazards_in_layers(self) -> dict[str, np.ndarray]:
        grid, given, people = self.grid, self.spec.transmission, self._everybody()
        stage, most = stage_factors(grid, self._infected_in[: self._rows], self._progresses[: self._rows])
        with_aids, cofactor = grid.moment.number(given.aids), grid.values(given.infectiousness, 1)
        infectious = np.zeros(people.shape)
        infectious[self._statuses] = (self.infected * stage[self._statuses]).sum(axis=1)
        infectious[AIDS] = people[AIDS] * with_aids
        setting = (
            grid.by_cell(people),
            grid.by_cell(infectious * cofactor),
            max(most, with_aids) * cofactor.max(),
        )
        hazards, saturated = {}, 1.0
        if fall := given.saturation:
            prevalence = people[UNDIAGNOSED:].sum() / (people.sum() or 1)
            saturated = np.exp(-grid.moment.number(fall.alpha) * prevalence ** grid.moment.number(fall.power))
        for name, pool in self._pools.items():
            acts, risk = pool.exposure(*setting)
            risk = risk * saturated
            # Plumley's (1 - p i)^n has exactly n acts. An agent's number is Poisson, with a mean of n.
            hazards[name] = grid.by_cohort(acts * (risk if self._poisson_acts else _hazard(risk)))[NEGATIVE]
        return hazards

    def _chance_from(self, source: OutsideSource) -> np.ndarray:
        exposed = self.grid.mask(source.where)[NEGATIVE]
        if source.count is None:
            return exposed * self.grid.chances(source.rate)[NEGATIVE]
        weights = exposed * self.grid.values(source.weights, 1)[NEGATIVE]
        return ratio(self.grid.moment.per_step(source.count) * weights, (weights * self.uninfected).sum())

    def _progress(self) -> None:
        grid, clocks, rows = self.grid, self.spec.clocks, slice(self._rows)
        onset = share_progressing(grid, clocks.aids, self._infected_in[rows], at=grid.step)[self._statuses]
        cases = self.infected * (onset * self._progresses[rows, None, None])
        self.infected[:] -= cases
        self._with_aids[:, grid.step] = self._by_year_of_infection(cases)
        self._diagnoses += 1
        self.ledger.add("new_aids_cases", self._with_aids[:, grid.step])
        self.ledger.add("new_diagnoses", cases[0].sum(axis=0))  # AIDS tells those who did not know
        dying = share_progressing(grid, clocks.death, np.arange(self._diagnoses), at=grid.step)[AIDS]
        deaths = self.with_aids * dying
        self.with_aids[:] -= deaths
        self.ledger.add("aids_deaths", deaths.sum(axis=1))

    def _die(self) -> None:
        if self.spec.deaths:
            uninfected, infected, with_aids = self._take(self.grid.chances(self.spec.deaths))
            self.ledger.add("deaths_without_hiv", uninfected)
            self.ledger.add(
                "other_deaths_with_hiv", self._by_year_of_infection(infected) + with_aids.sum(axis=1)
            )

    def _move(self) -> None:
        kinds = self.grid.kinds
        for move in self.spec.moves:
            becomes = (kinds.moved(move.to)[:, None] == np.arange(kinds.size)).astype(float)
            movers = self._take(self.grid.mask(move.where) * self.grid.chances(move.rate))
            for people, moving in zip((self.uninfected, self.infected, self.with_aids), movers, strict=True):
                people += moving @ becomes

    def _take(self, share: np.ndarray) -> list[np.ndarray]:
        """Remove a share by [status, cohort, kind] from the three arrays, and return those removed."""
        taken = []
        for people, own in [
            (self.uninfected, share[NEGATIVE]),
            (self.infected, share[self._statuses, None]),
            (self.with_aids, share[AIDS]),
        ]:
            taken.append(people * own)
            people -= taken[-1]
        return taken

    def _close_period(self) -> None:
        with_aids = self.with_aids.sum(axis=1)
        self.ledger.add("population", self._headcount())
        self.ledger.add("living_with_hiv", self._by_year_of_infection(self.infected) + with_aids)
        self.ledger.add("living_with_aids", with_aids)
        self.ledger.add("diagnosed", self._everybody()[DIAGNOSED:].sum(axis=0))
        self.ledger.close_period()


def _hazard(chance: np.ndarray) -> np.ndarray:
    return -np.log1p(-chance.clip(max=_ALL_BUT_CERTAIN))
