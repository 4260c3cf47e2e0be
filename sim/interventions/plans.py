"""Reading a scenario's interventions: their names, their people and their effects."""

from typing import Any

import numpy as np

from hivmix.errors import InputError
from hivmix.rulebook.effects import FACTORS, SHARES, Effects, routes_reached
from hivmix.rulebook.mixing import sides_of
from hivmix.rulebook.moment import Moment
from hivmix.rulebook.strata import Strata
from hivmix.scenario.interventions import KINDS, EffectKeys, Plan
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.scenario import Scenario, explained, possible_cells, spec_of
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import EVERYONE, ScenarioError, selector


def named_plans(spec: Spec) -> dict[str, Plan]:
    """Return a scenario's interventions by name. A second `condoms` is `condoms 2`."""
    plans: dict[str, Plan] = {}
    for plan in spec.interventions:
        name, copies = plan.name or plan.type, 1
        while name in plans:
            name = f"{plan.name or plan.type} {(copies := copies + 1)}"
        plans[name] = plan
    return plans


def effects_of(plan: Plan, spec: Spec, moment: Moment) -> list[Effects]:
    """Return an intervention's effects at this moment, then any risk compensation."""
    of_type = KINDS[plan.type].effects
    if plan.efficacy is not None:
        removed = moment.number(plan.efficacy)
        of_type = {name: removed if name in SHARES else 1 - removed for name in of_type}
    effects = [_read(plan, moment, of_type)]
    if plan.risk_compensation is not None:
        own_layers = sorted(layers_of(plan, spec)) if plan.routes else []
        effects.append(_read(plan.risk_compensation, moment, {"routes": own_layers or "sex"}))
    return effects


def layers_of(plan: Plan, spec: Spec) -> set[str]:
    """Return the layers in which an intervention acts."""
    return routes_reached(Effects(routes=plan.routes), spec) & set(spec.layers)


def cells_of(plan: Plan, spec: Spec, strata: Strata) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells whose people may join an intervention, and those in which its members count."""
    joins = strata.mask(plan.where or EVERYONE) & strata.mask(selector(KINDS[plan.type].only, spec.axes))
    if (
        plan.where is None
        and plan.routes
        and layers_of(plan, spec) == routes_reached(Effects(routes=plan.routes), spec)
    ):
        sides = [sides_of(spec.layers[name], strata).any(axis=(0, 1)) for name in layers_of(plan, spec)]
        joins &= np.any(sides, axis=0)
    if plan.to is None:
        return joins, joins
    joins &= ~strata.having(**plan.to)
    return joins, _with_movers(joins, plan.to, strata)


def check_plans(scenario: Scenario) -> None:
    """Refuse an intervention that could do nothing in this scenario, naming its file and line."""
    spec, possible = spec_of(scenario), possible_cells(scenario)
    strata = Strata(spec.axes)
    for plan in spec.interventions:
        if plan.to:
            possible = possible | _with_movers(
                possible & strata.mask(plan.where or EVERYONE), plan.to, strata
            )
    for index, plan in enumerate(spec.interventions):
        try:
            if plan.end is not None and plan.end <= spec.start:
                raise ScenarioError(f"it ends before the run's first step, in {spec.start + 1}.", "end")
            _check_routes(plan, spec)
            if plan.risk_compensation:
                _check_routes(plan.risk_compensation, spec, "risk_compensation")
            if not (possible & cells_of(plan, spec, strata)[0]).any():
                only = ", ".join(f"{axis}: {levels}" for axis, levels in KINDS[plan.type].only.items())
                limit = f" The type '{plan.type}' is only for {{{only}}}.".replace("'", "") if only else ""
                raise ScenarioError(f"this matches nobody in the population.{limit}", "where")
            has_partnerships = any(
                not isinstance(spec.layers[name], OneOffLayer) for name in network_of(plan, spec)
            )
            if plan.reach != "random" and not has_partnerships:
                raise ScenarioError("this needs partnerships, and its routes have no lasting layer.", "reach")
        except ScenarioError as error:
            raise explained(
                scenario, ScenarioError(str(error), "interventions", index, *error.path)
            ) from None


def network_of(plan: Plan, spec: Spec) -> set[str]:
    """Return the layers along which an intervention finds people."""
    return layers_of(plan, spec) or set(spec.layers)


def _check_routes(keys: EffectKeys, spec: Spec, *path: str) -> None:
    try:
        reached = routes_reached(Effects(routes=keys.routes), spec)
    except InputError as error:
        raise ScenarioError(f"t{str(error)[1:]}", *path, "routes") from None
    if keys.routes and not reached:
        raise ScenarioError(f"the scenario has no layer whose route is {keys.routes[0]}.", *path, "routes")
    if keys.routes == ["mother-to-child"] and spec.births is None:
        raise ScenarioError("this acts at birth, and the scenario has no `births`.", *path, "routes")


def _with_movers(cells: np.ndarray, to: dict[str, str], strata: Strata) -> np.ndarray:
    (ages, movers), cells = np.nonzero(cells), cells.copy()
    cells[ages, strata.moved(to)[movers]] = True
    return cells


def _read(keys: EffectKeys, moment: Moment, defaults: dict[str, Any]) -> Effects:
    given: dict[str, Any] = {"avoidance": 1.0} if keys.avoid else {}
    given |= defaults
    for name in (*FACTORS, *SHARES):
        if getattr(keys, name) is not None:
            given[name] = moment.number(getattr(keys, name))
    if keys.routes:
        given["routes"] = keys.routes
    if keys.max_partners is not None:
        given["max_partners"] = round(moment.number(keys.max_partners))
    if keys.age_gap:
        given["age_gap"] = moment.number(keys.age_gap.mean), moment.number(keys.age_gap.sd)
    return Effects(avoid=keys.avoid, **given)
