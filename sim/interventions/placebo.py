"""Marking, in a run without an intervention, the people whom it would have reached."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from hivmix.interventions.builtin import Campaign, Intake
from hivmix.interventions.reach import Search
from hivmix.interventions.roster import Roster, living_with_hiv
from hivmix.rulebook.effects import Effects
from hivmix.scenario.scenario import Scenario
from hivmix.simulation import Simulation

if TYPE_CHECKING:
    from hivmix.model import Model


class Placebo(Campaign):
    """Finds people as a campaign did in another run, at the same pace, and does nothing to them.

    It must not fill places of its own. Unprotected members fall ill and die sooner, so it would go through
    more people than the campaign, and leave fewer unreached to compare.
    """

    def __init__(
        self, simulation: Simulation, scenario: Scenario, name: str, intakes: Mapping[int, Intake]
    ) -> None:
        super().__init__(simulation, scenario, name)
        self.intakes = dict(intakes)
        self._owed = 0.0  # the fraction of a person left from the last step
        self._would_know = Roster(simulation, ())

    def step(self, model: "Model") -> None:
        """Mark the same share of the unreached as the campaign took in this step."""
        if (intake := self.intakes.get(self._simulation.steps)) is None:
            return
        self._coverage, share, self._takes_newcomers = intake
        search = self._search()
        if self._asks_each_once:
            named = self._partners_named(search)
            self._join(named[search.queue(named) < self._coverage])
        else:
            survey = self._survey(search)
            self._owed += share * survey.unreached
            self._owed -= (places := round(self._owed))
            self._join(self._recruits(search, survey, places))

    def finish(self, model: "Model") -> None:
        """Mark nobody more."""
        self._takes_newcomers = False

    def _join(self, slots: np.ndarray) -> None:
        self.roster.join(slots)
        if self._asks_each_once and self.plan.tests is not None:
            self._would_know.join(np.intersect1d(slots, living_with_hiv(self._simulation)))

    def _index_cases(self, search: Search) -> np.ndarray:
        return np.union1d(search.diagnosed(), self._would_know.members())

    def _effects(self) -> list[Effects]:
        return [Effects()]
