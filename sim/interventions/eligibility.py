"""Who may join a programme, and who may stay in it.

`where` says who may join. Members stay while it picks them, and also through any change that the programme
itself brings about or waits for: its own move, its own diagnosis, or the stage at which its effects act.
"""

import numpy as np

from hivmix.agents.people import AIDS, DIAGNOSED, NEGATIVE, UNDIAGNOSED
from hivmix.interventions.specs import ON_CLOCKS, effect_names, protects_uninfected, waiting_effects
from hivmix.rulebook.effects import BIRTH, routes_reached
from hivmix.rulebook.mixing import roles_in
from hivmix.rulebook.strata import Strata
from hivmix.scenario.interventions import KINDS, InterventionSpec
from hivmix.scenario.layers import GraphLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import EVERYONE, STATUSES, selector

# A cell's standing. In STILL_ELIGIBLE, all who were once eligible still count towards coverage, members or
# not. Otherwise each diagnosis by a programme for the undiagnosed would open a new place.
INELIGIBLE, MEMBERS_ONLY, STILL_ELIGIBLE, ELIGIBLE = range(4)

# The stages of a member's infection at which an effect acts. The other effects act at any.
STAGES_OF_EFFECT = {
    "susceptibility": [NEGATIVE],
    "infectiousness": [UNDIAGNOSED, DIAGNOSED, AIDS],
    "progression": [UNDIAGNOSED, DIAGNOSED],
    "mortality": [AIDS],
}


def standing_of(plan: InterventionSpec, spec: Spec, strata: Strata) -> np.ndarray:
    """Return each cell's standing, first for most people and then for the nodes of `graphs_for`."""
    joins = strata.mask(plan.where or EVERYONE) & _within_type(plan, spec, strata)
    if plan.to:
        joins &= ~strata.having(**plan.to)
    takes_part = np.zeros_like(joins) if (routes := _limiting_routes(plan, spec)) else joins
    for route in routes - graphs_for(plan, spec):
        takes_part |= _in_route(plan, route, spec, strata)
    return np.array([_standing(plan, cells, strata) for cells in (joins & takes_part, joins)])


def must_know(plan: InterventionSpec, spec: Spec) -> bool:
    """Tell whether it is only for the diagnosed, in a scenario where AIDS does not mean a diagnosis."""
    return bool(spec.care) and plan.type == "art" and plan.tests is None


def graphs_for(plan: InterventionSpec, spec: Spec) -> set[str]:
    """Return the graph layers whose nodes take part in an intervention's routes, whoever they become."""
    return {name for name in _limiting_routes(plan, spec) if isinstance(spec.layers.get(name), GraphLayer)}


def after_move(cells: np.ndarray, to: dict[str, str], strata: Strata) -> np.ndarray:
    """Return the cells to which the people of these cells would go."""
    (ages, movers), reached = np.nonzero(cells), np.zeros_like(cells)
    reached[ages, strata.moved(to)[movers]] = True
    return reached


def _within_type(plan: InterventionSpec, spec: Spec, strata: Strata) -> np.ndarray:
    only = dict(KINDS[plan.type].only)
    if plan.tests is not None and only.get("hiv") == ["diagnosed", "aids"]:
        del only["hiv"]  # it tests in order to find them
    return strata.mask(selector(only, spec.axes))


def _limiting_routes(plan: InterventionSpec, spec: Spec) -> set[str]:
    """Return the routes to whose people an intervention is limited for want of a `where`, if any."""
    if plan.where is not None:
        return set()
    routes, effects = routes_reached(plan.routes, spec), effect_names(plan)
    if plan.routes and routes <= set(spec.layers):
        return routes
    finds_cases = plan.tests is not None and not protects_uninfected(plan)
    helps_anyone = not effects or effects & ON_CLOCKS or plan.to or finds_cases
    return set() if helps_anyone else routes


def _in_route(plan: InterventionSpec, route: str, spec: Spec, strata: Strata) -> np.ndarray:
    sources, exposed = roles_in(route, spec, strata)
    if route != BIRTH:
        return sources | exposed
    # The mother is the one to cover, except by an effect that only the child can have.
    return sources & bool(effect_names(plan) - {"susceptibility"}) | exposed & protects_uninfected(plan)


def _standing(plan: InterventionSpec, joins: np.ndarray, strata: Strata) -> np.ndarray:
    # [stage, cell]: whether the same person could join at that stage of infection
    joins_at = np.array([joins[:, strata.moved({"hiv": status})] for status in STATUSES])
    stage = strata.level["hiv"]
    could_join_before = np.logical_or.accumulate(joins_at)[stage, :, np.arange(strata.size)].T

    sees_it_through = np.full(joins.shape, bool(waiting_effects(plan)))
    if plan.tests is not None:
        sees_it_through |= joins_at[UNDIAGNOSED]
    for name in effect_names(plan) & set(STAGES_OF_EFFECT) - {"susceptibility"}:
        sees_it_through |= ~joins_at[STAGES_OF_EFFECT[name]].any(axis=0)
    counts = could_join_before & sees_it_through
    stays = counts | joins | could_join_before & (stage == UNDIAGNOSED) & (plan.tests is not None)
    if plan.to:
        stays |= after_move(stays, plan.to, strata)
    return np.select([joins, counts, stays], [ELIGIBLE, STILL_ELIGIBLE, MEMBERS_ONLY]).astype(np.uint8)
