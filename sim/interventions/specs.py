"""Reading a scenario's interventions: their names, their effects, and when each effect acts."""

from dataclasses import replace
from typing import Any, NamedTuple

from hivmix.rulebook.effects import FACTORS, SHARES, Effects, routes_reached
from hivmix.rulebook.moment import ParametersAt
from hivmix.scenario.interventions import KINDS, EffectKeys, InterventionSpec
from hivmix.scenario.schema import Spec

ON_CLOCKS = {"progression", "mortality"}  # the effects that need no route


class Phase(NamedTuple):
    """Effects, and whether they wait until a member knows that they have HIV."""

    effects: Effects
    after_diagnosis: bool = False


def named_interventions(spec: Spec) -> dict[str, InterventionSpec]:
    """Return a scenario's interventions by name. A second `condoms` is `condoms 2`."""
    plans: dict[str, InterventionSpec] = {}
    for plan in spec.interventions:
        name, copies = plan.name or plan.type, 1
        while name in plans:
            name = f"{plan.name or plan.type} {(copies := copies + 1)}"
        plans[name] = plan
    return plans


def written_effects(keys: EffectKeys | Effects) -> set[str]:
    """Return the names of the effects that are given a value that could change something."""
    neutral = dict.fromkeys(FACTORS, 1) | dict.fromkeys(SHARES, 0) | {"max_partners": None, "age_gap": None}
    names = {name for name, value in neutral.items() if getattr(keys, name) not in (None, value)}
    return names | ({"avoidance"} if keys.avoid and keys.avoidance is None else set())  # by default, all


def effect_names(plan: InterventionSpec) -> set[str]:
    """Return the names of an intervention's effects: those written, and those of its type."""
    return written_effects(plan) | {name for name in KINDS[plan.type].effects if getattr(plan, name) is None}


def protects_uninfected(plan: InterventionSpec) -> bool:
    """Tell whether it lowers or raises its members' own risk, as PrEP does."""
    return "susceptibility" in effect_names(plan)


def waiting_effects(plan: InterventionSpec) -> set[str]:
    """Return the names of the effects that wait for a diagnosis."""
    return set() if plan.tests is None else effect_names(plan) - {"susceptibility"}


def compensation_waits(plan: InterventionSpec) -> bool:
    """Tell whether risk compensation waits for a diagnosis. It begins with the first effect."""
    return plan.tests is not None and not protects_uninfected(plan)


def compensation_routes(plan: InterventionSpec, spec: Spec) -> list[str]:
    """Return where risk compensation acts: in the intervention's layers, or else on sex, or else with it."""
    if plan.risk_compensation and plan.risk_compensation.routes:
        return plan.risk_compensation.routes
    own_layers = layers_of(plan, spec) if plan.routes else set()
    return sorted(own_layers or routes_reached(["sex"], spec)) or plan.routes


def acts_through_section(plan: InterventionSpec, spec: Spec) -> bool:
    """Tell whether the scenario's `care` or `prep` says what an intervention's drugs do."""
    return bool({"art": spec.care, "prep": spec.prep}.get(plan.type))


def own_effects(plan: InterventionSpec, spec: Spec) -> set[str]:
    """Return the names of the effects that an intervention has besides those of a section's drugs."""
    return written_effects(plan) if acts_through_section(plan, spec) else effect_names(plan)


def effects_of(plan: InterventionSpec, spec: Spec, moment: ParametersAt) -> Effects:
    """Return an intervention's effects at this moment."""
    of_type: dict[str, Any] = {} if acts_through_section(plan, spec) else KINDS[plan.type].effects
    if plan.efficacy is not None:
        removed = moment.number(plan.efficacy)
        of_type = {name: removed if name in SHARES else 1 - removed for name in of_type}
    return _read(plan, moment, of_type | ({"provides": plan.type} if plan.type in ("art", "prep") else {}))


def phases_of(plan: InterventionSpec, spec: Spec, moment: ParametersAt) -> list[Phase]:
    """Return an intervention's effects at this moment, and any risk compensation, by when they act."""
    effects = effects_of(plan, spec, moment)
    if plan.tests is None:
        phases = [Phase(effects)]
    else:  # a diagnosis would come too late for susceptibility
        prep, art = (effects.provides if effects.provides == drugs else None for drugs in ("prep", "art"))
        at_once = Effects(routes=effects.routes, susceptibility=effects.susceptibility, provides=prep)
        later = replace(effects, susceptibility=1.0, provides=art)
        phases = [Phase(at_once), Phase(later, after_diagnosis=True)]
    if plan.risk_compensation is not None:
        compensation = _read(plan.risk_compensation, moment, {"routes": compensation_routes(plan, spec)})
        phases.append(Phase(compensation, compensation_waits(plan)))
    return phases


def layers_of(plan: InterventionSpec, spec: Spec) -> set[str]:
    """Return the layers in which an intervention acts."""
    return routes_reached(plan.routes, spec) & set(spec.layers)


def network_of(plan: InterventionSpec, spec: Spec) -> set[str]:
    """Return the layers along which an intervention finds people."""
    return layers_of(plan, spec) or set(spec.layers)


def _read(keys: EffectKeys, moment: ParametersAt, defaults: dict[str, Any]) -> Effects:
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
