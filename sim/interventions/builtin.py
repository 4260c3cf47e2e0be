"""The one mechanism behind every intervention that a scenario can name."""

import warnings
from math import expm1, inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hivmix.agents.people import STRATUM
from hivmix.agents.storage import resized
from hivmix.errors import InputWarning
from hivmix.interventions.base import Intervention
from hivmix.interventions.plans import cells_of, effects_of, named_plans, network_of
from hivmix.interventions.programme import Programme
from hivmix.interventions.reach import Search
from hivmix.interventions.roster import NOBODY, UNREACHED, Roster, Survey, living_with_hiv
from hivmix.population import Population
from hivmix.rulebook.effects import Effects
from hivmix.scenario.interventions import Plan
from hivmix.scenario.scenario import Scenario, spec_of
from hivmix.simulation import Simulation

if TYPE_CHECKING:
    from hivmix.model import Model


class Intake(NamedTuple):
    """How a campaign took on new people in one step."""

    coverage: float
    share: float  # of the eligible who had never joined
    takes_newcomers: bool


class Campaign(Intervention):
    """Carries out one of a scenario's interventions.

    Attributes:
        intakes: By the steps that the run had taken.
    """

    def __init__(self, simulation: Simulation, scenario: Scenario, name: str) -> None:
        self.name = name
        self.intakes: dict[int, Intake] = {}
        self._simulation, self._scenario = simulation, scenario
        plan = self.plan
        self.start = -inf if plan.start is None else plan.start
        self.end = inf if plan.end is None else plan.end
        self.programme = Programme(simulation, *self._effects())
        self.roster.waits_for_diagnosis = plan.tests is not None
        self._cells: tuple[np.ndarray, ...] = ()
        self._coverage, self._takes_newcomers = 0.0, False
        self._has_found_anyone: bool | None = None  # until it has looked
        self._origins = np.zeros(0, np.uint16)  # [slot]: a member's stratum before they were moved
        self._interviewed = Roster(simulation, ())

    def __repr__(self) -> str:
        return f"<Intervention {self.name}>"

    @property
    def plan(self) -> Plan:
        """What the scenario says of it."""
        return named_plans(spec_of(self._scenario))[self.name]

    @property
    def roster(self) -> Roster:
        """Its people."""
        return self.programme._roster

    def step(self, model: "Model") -> None:
        """Let people leave, fill the open places, and act on the members."""
        plan, programme, simulation = self.plan, self.programme, self._simulation
        now = simulation.rulebook.moment(simulation.steps)
        running = now.year - (simulation.spec.start + 1 if plan.start is None else plan.start)
        coverage = now.number(plan.coverage) * (min(running / plan.ramp, 1) if plan.ramp else 1)
        has_fallen, self._coverage = coverage < self._coverage, coverage
        if coverage == 0 and not self.roster.has_begun:
            return
        programme.cost_per_person = now.number(plan.cost_per_person)
        programme.cost_per_year = now.number(plan.cost_per_year)
        self.roster.change(self._effects())
        if dropout := now.per_step(plan.dropout):
            everyone = np.ones_like(self._search().cells)
            self._leave(self.roster.members_among(self._search().some(everyone, -expm1(-dropout), "leave")))
        self._fill_places(has_fallen and not plan.for_life)
        if plan.tests is not None:
            self._test(now.per_step(plan.tests))
        if plan.to and simulation.spec.moves:  # a cofactor may have come back
            self._move(self.roster.members_among(self._search().some(self._search().cells, 1, "relapse")))

    def welcome(self, slots: np.ndarray) -> None:
        """Give the people who arrive within a step their share, before they meet any risk."""
        if self._takes_newcomers:
            search = self._search()
            slots = search.who_may_join(slots)
            self._join(slots[search.queue(slots) < self._coverage])

    def finish(self, model: "Model") -> None:
        """Let everyone go, unless it is for life. It costs nothing more."""
        self._takes_newcomers, self.programme.cost_per_year = False, 0.0
        if not self.plan.for_life:
            self._leave(self.roster.members())

    def warn_if_idle(self) -> None:
        """Warn if it has looked for people and never found any, which the scenario alone cannot show."""
        if self._has_found_anyone is False:
            message = (
                f"The intervention '{self.name}' found nobody to cover. Check its `where`, "
                "whether anyone is diagnosed if it needs that, or use more agents."
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    @property
    def _asks_each_once(self) -> bool:
        return self.plan.reach == "tracing" and not self.plan.top_up

    def _survey(self, search: Search) -> Survey:
        joins, stays = self._cells
        share = self._coverage * (self.plan.reach == "random")
        return self.roster.survey(joins, stays, search.lasting_key, share)

    def _fill_places(self, may_release: bool) -> None:
        plan, search, coverage = self.plan, self._search(), self._coverage
        survey = self._survey(search)
        if not plan.for_life:
            self._leave(survey.outside)
        eligible, staying, released = survey.eligible, survey.members, NOBODY
        if self._asks_each_once:
            named = self._partners_named(search)
            joining = named[search.queue(named) < coverage]
            eligible, placed = len(named), len(joining)
        else:
            places = round(coverage * eligible) - staying - (0 if plan.top_up else survey.lapsed)
            joining = self._recruits(search, survey, places)
            if may_release:
                released = self._last_in_line(search, staying + len(joining) - round(coverage * eligible))
            placed = staying + len(joining) - len(released)
        share = np.count_nonzero(self.roster.states(joining) == UNREACHED) / max(survey.unreached, 1)
        self._leave(released)
        self._join(joining)
        self._has_found_anyone = bool(self._has_found_anyone or eligible)
        is_open_to_all = plan.reach == "random" or (coverage == 1 and plan.reach != "tracing")
        self._takes_newcomers = is_open_to_all and not (plan.top_up and placed > round(coverage * eligible))
        self.intakes[self._simulation.steps] = Intake(coverage, float(share), self._takes_newcomers)
        members = staying + len(joining) - len(released) + len(survey.outside) * plan.for_life
        self.programme._tally = {
            "members": members,
            "eligible": eligible,
            "asked": coverage * eligible,
            "placed": placed,
        }

    def _recruits(self, search: Search, survey: Survey, places: int) -> np.ndarray:
        reach = self.plan.reach
        if reach == "random" and not self.plan.top_up:
            return survey.due
        if places <= 0:
            return NOBODY
        if reach == "random":
            return search.at_random(places, survey.due, survey.eligible - survey.members)
        ways = {"degree": search.by_degree, "peers": search.through_peers, "tracing": search.by_tracing}
        return ways[reach](places)

    def _partners_named(self, search: Search) -> np.ndarray:
        """Ask each person who has learnt that they have HIV, once, for their partners."""
        self._interviewed.join(newly_diagnosed := self._interviewed.others_among(self._index_cases(search)))
        return search.partners_of(newly_diagnosed)

    def _index_cases(self, search: Search) -> np.ndarray:
        return search.diagnosed()

    def _last_in_line(self, search: Search, count: int) -> np.ndarray:
        members = self.roster.members()
        ranks = search.queue(members) - (search.degree(members) if self.plan.reach == "degree" else 0)
        return members[np.argsort(-ranks)[: max(count, 0)]]

    def _join(self, slots: np.ndarray) -> None:
        simulation, plan = self._simulation, self.plan
        if plan.tests is not None:
            self._diagnose(slots)
        if plan.to and len(slots):
            if len(self._origins) < simulation.engine.slots:
                self._origins = resized(self._origins, 2 * simulation.engine.slots)
            self._origins[slots] = simulation.engine.people.rows[slots, STRATUM]
            self._move(slots)
        self.roster.join(slots)

    def _leave(self, slots: np.ndarray) -> None:
        self.roster.leave(slots)
        strata = self._simulation.strata
        for axis in (self.plan.to or ()) if len(slots) else ():
            was = strata.level[axis][self._origins[slots]]
            for level in np.unique(was):
                self._simulation.engine.reassign(
                    slots[was == level], strata.moved({axis: strata.axes[axis][level]})
                )

    def _test(self, tests_per_step: float) -> None:
        """Test members with HIV, since no other test changes anything."""
        members = self.roster.members_among(living_with_hiv(self._simulation))
        self._diagnose(members[self._search().draws(members, "test") < -expm1(-tests_per_step)])
        self.roster.influence(members)

    def _diagnose(self, slots: np.ndarray) -> None:
        if len(slots):
            Population(self._simulation).diagnose(self._simulation.ids_of(slots))

    def _move(self, slots: np.ndarray) -> None:
        self._simulation.engine.reassign(slots, self._simulation.strata.moved(self.plan.to or {}))

    def _effects(self) -> list[Effects]:
        simulation = self._simulation
        return effects_of(self.plan, spec_of(self._scenario), simulation.rulebook.moment(simulation.steps))

    def _search(self) -> Search:
        simulation, plan, spec = self._simulation, self.plan, spec_of(self._scenario)
        if not self._cells or self._cells[0].shape[1] != simulation.strata.size:
            self._cells = cells_of(plan, spec, simulation.strata)
        return Search(simulation, self.roster, self.name, self._cells[0], network_of(plan, spec), plan.top_up)


def campaigns_of(simulation: Simulation, scenario: Scenario) -> list[Campaign]:
    """Return a scenario's interventions, ready to act on a simulation."""
    return [Campaign(simulation, scenario, name) for name in named_plans(spec_of(scenario))]
