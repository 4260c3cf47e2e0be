"""Where an effect can act, given a programme's routes and the kinds of people that its members can be."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hivmix.agents.people import DIAGNOSED
from hivmix.interventions.eligibility import STAGES_OF_EFFECT
from hivmix.interventions.specs import ON_CLOCKS
from hivmix.rulebook.mixing import roles_in
from hivmix.rulebook.strata import Strata
from hivmix.scenario.layers import GraphLayer, LastingLayer, OneOffLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

_CHOICE_OF_PARTNERS = ("partners", "avoidance", "serosorting", "age_gap")
_LAYERS_FOR = {
    **dict.fromkeys(_CHOICE_OF_PARTNERS, ((LastingLayer, OneOffLayer), "a lasting or one-off layer")),
    "max_partners": ((LastingLayer, GraphLayer), "a lasting layer or a graph"),
}
_STAGES_IN_WORDS = {
    "susceptibility": "without HIV",
    "infectiousness": "with HIV",
    "progression": "who have HIV and not yet AIDS",
    "mortality": "with AIDS",
}


@dataclass(frozen=True)
class Scope:
    """A programme's routes, the cells that its members can be in, and the effects that need a diagnosis."""

    spec: Spec
    strata: Strata
    routes: Collection[str]
    members: np.ndarray
    waiting: Collection[str] = ()

    def faults(self, effects: Collection[str]) -> list[ScenarioError]:
        """Return the reason for each of these effects that can never act."""
        reasons = {effect: self._why_idle(effect) for effect in sorted(effects)}
        return [ScenarioError(reason, effect) for effect, reason in reasons.items() if reason]

    def untouched_routes(self, effects: Collection[str], named: Collection[str]) -> list[str]:
        """Return the routes, of those named and the graphs, on which none of these effects acts."""
        noticed = [
            route
            for route in sorted(self.routes)
            if route in named or isinstance(self.spec.layers.get(route), GraphLayer)
        ]
        return [route for route in noticed if not any(self._acts_in(route, effect) for effect in effects)]

    def _why_idle(self, effect: str) -> str:
        if not self._affected(effect).any():
            return (
                f"this acts on people {_STAGES_IN_WORDS.get(effect, 'with HIV')}, and no member can be one."
            )
        if effect in ON_CLOCKS:
            clock = "aids" if effect == "progression" else "death"
            acts = getattr(self.spec.clocks, clock) or self._has_hazards_of(effect)
            return "" if acts else f"the scenario has no clocks.{clock} to act on."
        if any(self._acts_in(route, effect) for route in self.routes):
            return ""
        if not self.routes:
            advice = " To act at birth, write routes: mother-to-child." if self.spec.births else ""
            return f"this acts on a route, and the scenario has no layer or outside source.{advice}"
        names = ", ".join(f"'{route}'" for route in sorted(self.routes))
        if not any(self._suits(route, effect) for route in self.routes):
            needs = _LAYERS_FOR[effect][1] if effect in _LAYERS_FOR else "a source within the population"
            return f"this needs {needs}, and its routes are {names}."
        return f"nobody whom it is for takes the part in {names} that this acts on. Check `where`."

    def _has_hazards_of(self, effect: str) -> bool:
        """Tell whether it has the hazards of CD4 stages, or of death on ART, to act on, with AIDS or not."""
        on_art = effect == "mortality" and self.spec.care and self.spec.care.treatment.mortality
        return effect in ON_CLOCKS and bool(self.spec.cd4 or on_art)

    def _affected(self, effect: str) -> np.ndarray:
        stage = self.strata.level["hiv"]
        stages = stage[stage > 0] if self._has_hazards_of(effect) else STAGES_OF_EFFECT.get(effect, stage)
        cells = self.members & np.isin(stage, stages)
        return cells & (stage >= DIAGNOSED) if effect in self.waiting else cells

    def _suits(self, route: str, effect: str) -> bool:
        if effect in _LAYERS_FOR:
            return isinstance(self.spec.layers.get(route), _LAYERS_FOR[effect][0])
        return effect != "infectiousness" or route not in self.spec.outside

    def _acts_in(self, route: str, effect: str) -> bool:
        sources, exposed = roles_in(route, self.spec, self.strata)
        has_hiv = self.strata.level["hiv"] > 0
        at_risk = sources & has_hiv | exposed & ~has_hiv
        roles = {"susceptibility": exposed, "infectiousness": sources, "risk": at_risk}
        if getattr(self.spec.layers.get(route), "one_way", False):  # only the exposed choose their partners
            roles |= dict.fromkeys(_CHOICE_OF_PARTNERS, exposed & ~has_hiv) | {"age_gap": at_risk}
        takes_part = roles.get(effect, sources | exposed)
        return self._suits(route, effect) and bool((self._affected(effect) & takes_part).any())
