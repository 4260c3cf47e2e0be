"""The life cycle of every intervention that a scenario can name: joining, staying, acting and leaving."""

import warnings
from collections.abc import Sequence
from itertools import count
from math import expm1, inf

import numpy as np

from hivmix.errors import InputWarning
from hivmix.interventions.base import Intervention
from hivmix.interventions.eligibility import graphs_for, must_know, standing_of
from hivmix.interventions.enrolment import NOBODY, CoverageCount, Eligibility, Enrolment, living_with_hiv
from hivmix.interventions.interface import Model, Run
from hivmix.interventions.places import (
    Intake,
    asks_each_once,
    is_open_to_newcomers,
    last_in_line,
    open_places,
    recruits,
)
from hivmix.interventions.programme import Programme
from hivmix.interventions.recruitment import Recruitment
from hivmix.interventions.specs import Phase, effects_of, named_interventions, network_of, phases_of
from hivmix.interventions.transfers import Transfer
from hivmix.rulebook.effects import BIRTH, routes_reached
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.scenario.interventions import InterventionSpec

_TURNS_BEFORE_WARNING = 5


class ScenarioIntervention(Intervention):
    """Carries out one of a scenario's interventions.

    Attributes:
        intakes: By the steps that the run had taken.
    """

    def __init__(self, run: Run, scenario: Scenario, name: str) -> None:
        self.name = name
        self.intakes: dict[int, Intake] = {}
        self._run, self._scenario = run, scenario
        plan, now = self.plan, run.moment
        self.start = -inf if plan.start is None else plan.start
        self.end = inf if plan.end is None else plan.end
        self.programme = Programme(run, effects_of(plan, run.spec, now), self._phases())
        self._transfer = Transfer(run, plan.to) if plan.to else None
        self._eligibility: Eligibility | None = None
        self._interviewed = Enrolment(run)
        self._tested: list[np.ndarray] = []  # those who wait for a result
        self._coverage, self._is_open = 0.0, False
        self._surplus = 0  # the members beyond this step's places
        self._has_found_anyone: bool | None = None  # until it has looked

    def __repr__(self) -> str:
        return f"<Intervention {self.name}>"

    @property
    def plan(self) -> InterventionSpec:
        """What the scenario says of it."""
        return named_interventions(spec_of(self._scenario))[self.name]

    @property
    def enrolment(self) -> Enrolment:
        """Its people."""
        return self.programme._enrolment

    @property
    def changes_people(self) -> bool:
        """Whether it diagnoses or moves people, and so changes whom other programmes are for."""
        return self.plan.tests is not None or self.plan.to is not None

    def step(self, model: Model) -> None:
        """Act for one step, as if there were no other intervention."""
        act_together([self])

    def begin_step(self, others: Sequence["ScenarioIntervention"]) -> None:
        """Bring the effects and costs up to date, test the members, let people leave, and fill the places."""
        plan, run = self.plan, self._run
        now, coverage_before, was_open = run.moment, self._coverage, self._is_open
        running = now.year - (run.spec.start + 1 if plan.start is None else plan.start)
        self._coverage = now.number(plan.coverage) * (min(running / plan.ramp, 1) if plan.ramp else 1)
        is_due = self.start <= now.year < self.end + 1
        self._is_open = is_due and (self._coverage > 0 or self.enrolment.has_begun)
        if not (self._is_open or (plan.for_life and self.enrolment.has_begun)):
            if was_open:
                self._leave(self.enrolment.members(), others)
            return
        self.programme.cost_per_person = now.number(plan.cost_per_person)
        self.programme.cost_per_year = now.number(plan.cost_per_year)
        self.programme._effects = effects_of(plan, run.spec, now)
        self.enrolment.change(self._phases())
        if plan.dropout:
            leaving = self._recruitment().anyone(-expm1(-now.per_step(plan.dropout)), "leave")
            self._leave(self.enrolment.members_among(leaving), others)
        if plan.tests:  # of members with HIV, since no other test changes anything
            members = self.enrolment.members_among(living_with_hiv(run))
            is_tested = self._recruitment().draws(members, "test") < -expm1(-now.per_step(plan.tests))
            self._tested.append(members[is_tested])
        if self._is_open:
            self._review_places(others, may_release=was_open and self._coverage < coverage_before)
            if self._transfer and run.spec.moves:  # a cofactor may have come back
                self._transfer.renew(self.enrolment.members_among(self._recruitment().everyone_eligible()))

    def recruit(self, counted: CoverageCount | None = None) -> int:
        """Fill the open places, and return how many joined."""
        if not self._is_open:
            return 0
        plan, recruitment, coverage, steps = self.plan, self._recruitment(), self._coverage, self._run.steps
        share = self.intakes[steps].share if steps in self.intakes else 0.0
        if asks_each_once(plan):
            named = self._partners_named(recruitment)
            joining = named[recruitment.queue(named) < coverage]
            self._tally(len(named), len(joining))
        else:
            counted = counted or self._count()
            places = open_places(plan, counted, coverage)
            joining = recruits(plan, recruitment, counted, places)
            new = np.count_nonzero(~self.enrolment.has_reached(joining))
            share += (1 - share) * new / max(counted.unreached, 1)
            self._surplus = max(len(joining) - places, 0) * plan.top_up
            self.programme._tally.clear()  # this count takes in any earlier one of the step
            self._tally(counted.eligible, counted.members + len(joining))
        self._join(joining)
        self.intakes[steps] = Intake(coverage, float(share))
        return len(joining)

    def give_results(self) -> None:
        """Diagnose those tested. That waits until all have recruited, so none gains by going first."""
        while self._tested:
            self._run.diagnose(self._tested.pop())

    def act_on_diagnoses(self) -> None:
        """Begin the effects that were waiting, whoever made the diagnosis."""
        if self.plan.tests is not None and self.enrolment.has_begun:
            self.enrolment.apply_effects(self.enrolment.members_among(living_with_hiv(self._run)))

    def on_entry(self, slots: np.ndarray) -> None:
        """Give the people who arrive within a step their share, before they meet any risk."""
        if len(slots) and self._is_open and is_open_to_newcomers(self.plan, self._coverage):
            recruitment, steps = self._recruitment(), self._run.steps
            slots = recruitment.who_may_join(slots)
            share = self._share_of_newcomers(len(slots))
            joining = slots[recruitment.queue(slots) < share]
            self._join(joining)
            self._tested.clear()  # none of them has HIV yet
            self._tally(len(slots), len(joining))
            self.intakes[steps] = self.intakes[steps]._replace(newcomers=share)
        if self._transfer and self._transfer.meets_moves:
            self._transfer.follow_moves(self.enrolment.members())

    def warn_if_idle(self) -> None:
        """Warn if it has looked for people and never found any, which the scenario alone cannot show."""
        if self._has_found_anyone is False:
            message = (
                f"The intervention '{self.name}' found nobody to cover. Check its `where`, "
                "whether anyone is diagnosed if it needs that, or use more agents."
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def _review_places(self, others: Sequence["ScenarioIntervention"], *, may_release: bool) -> None:
        plan, counted = self.plan, self._count()
        if not plan.for_life:
            self._leave(counted.outside, others)
        joined = self.recruit(counted)
        if may_release and not plan.for_life and not asks_each_once(plan):
            surplus = counted.members + joined - round(self._coverage * counted.eligible)
            released = last_in_line(plan, self._recruitment(), surplus)
            self._leave(released, others)
            self._tally(0, -len(released))
            self._surplus = 0

    def _tally(self, eligible: int, placed: int) -> None:
        self.programme._tally.update(eligible=eligible, asked=self._coverage * eligible, placed=placed)
        self._has_found_anyone = bool(self._has_found_anyone or eligible)

    def _share_of_newcomers(self, newcomers: int) -> float:
        """Return coverage, less any surplus of members. A birth cannot wait, so it gets the whole share."""
        plan, spec = self.plan, spec_of(self._scenario)
        if spec.births and BIRTH in routes_reached(plan.routes, spec):
            return self._coverage
        return max(self._coverage - self._surplus / max(newcomers, 1), 0.0)

    def _count(self) -> CoverageCount:
        recruitment = self._recruitment()
        share = self._coverage * (self.plan.reach == "random")
        return self.enrolment.count(recruitment.eligibility, recruitment.lasting_key, share)

    def _partners_named(self, recruitment: Recruitment) -> np.ndarray:
        """Ask each person who has learnt that they have HIV, once, for their partners."""
        newly_diagnosed = self._interviewed.others_among(self._index_cases(recruitment))
        self._interviewed.join(newly_diagnosed)
        return recruitment.partners_of(newly_diagnosed) if len(newly_diagnosed) else NOBODY

    def _index_cases(self, recruitment: Recruitment) -> np.ndarray:
        return recruitment.diagnosed()

    def _join(self, slots: np.ndarray) -> None:
        if len(slots) and self.plan.tests is not None:
            self._tested.append(slots)
        if len(slots) and self._transfer:
            self._transfer.apply(slots)
        self.enrolment.join(slots)

    def _leave(self, slots: np.ndarray, others: Sequence["ScenarioIntervention"]) -> None:
        self.enrolment.leave(slots)
        if len(slots) and self._transfer:
            moving = [
                (each._transfer, each.enrolment.members_among(slots)) for each in others if each._transfer
            ]
            self._transfer.undo(slots, moving)

    def _phases(self) -> list[Phase]:
        return phases_of(self.plan, spec_of(self._scenario), self._run.moment)

    def _recruitment(self) -> Recruitment:
        run, plan, spec = self._run, self.plan, spec_of(self._scenario)
        if not self._eligibility or self._eligibility.standing.shape[2] != run.strata.size:
            nodes = [slot for name in graphs_for(plan, spec) for slot in run.nodes[name].values()]
            is_node = np.bincount(np.array(nodes, np.int64)) > 0
            self._eligibility = Eligibility(
                standing_of(plan, spec, run.strata), is_node, must_know(plan, spec)
            )
        return Recruitment(
            run, self.enrolment, self.name, self._eligibility, network_of(plan, spec), plan.top_up
        )


def act_together(interventions: Sequence[ScenarioIntervention]) -> None:
    """Let interventions act for one step, in which one may make people eligible for another.

    Those that diagnose or move people go first, and recruit until none finds anyone more.
    """
    changers = [each for each in interventions if each.changes_people]
    for each in changers:
        each.begin_step(changers)
    for each in changers:
        each.give_results()
    if len(changers) > 1 or any(each.plan.reach == "tracing" for each in changers):
        _recruit_in_turn(changers)
    for each in changers:
        each.act_on_diagnoses()
    for each in interventions:
        if not each.changes_people:
            each.begin_step(())


def _recruit_in_turn(interventions: Sequence[ScenarioIntervention]) -> None:
    """Recruit until nobody more joins. That ends, because nobody leaves meanwhile."""
    for turn in count():
        recruiting = [each for each in interventions if each.recruit()]
        if not recruiting:
            return
        for each in recruiting:
            each.give_results()
        if turn == _TURNS_BEFORE_WARNING and all(each.plan.reach != "tracing" for each in interventions):
            message = (
                f"The intervention '{recruiting[0].name}' loses its members to another as soon as they join, "
                "so its places go to one person after another. To fill them once, write top_up: false."
            )
            warnings.warn(message, InputWarning, stacklevel=2)


def interventions_of(run: Run, scenario: Scenario) -> list[ScenarioIntervention]:
    """Return a scenario's interventions, ready to act on a run."""
    return [ScenarioIntervention(run, scenario, name) for name in named_interventions(spec_of(scenario))]
