"""Where a programme meets the care continuum, disclosure or PrEP: what is undone, or counted twice."""

from collections.abc import Iterator
from math import inf

import numpy as np

from hivmix.errors import InputError
from hivmix.interventions.specs import acts_through_section, layers_of, written_effects
from hivmix.rulebook.effects import BIRTH, Effects, routes_reached
from hivmix.rulebook.strata import Strata
from hivmix.rulebook.timeline import art_begins
from hivmix.scenario.interventions import KINDS, InterventionSpec
from hivmix.scenario.rivals import EFFECTS_OF_DRUGS
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

_SECTIONS = {"art": "care", "prep": "prep"}


def faults(plan: InterventionSpec, spec: Spec, strata: Strata, joins: np.ndarray) -> Iterator[ScenarioError]:
    """Give each, given the cells from which people may join."""
    ends = min(spec.end if plan.end is None or plan.for_life else plan.end, spec.end) + 1
    yield from _undone_by_targets(plan, spec, strata, joins, ends)
    if (
        plan.type in ("testing", "partner-notification")
        and plan.efficacy is None
        and plan.infectiousness is None
    ):
        told = [
            name for name, layer in spec.layers.items() if layer.disclosure and name in layers_of(plan, spec)
        ]
        for name in told[:1]:
            yield ScenarioError(
                f"by default it halves the infectiousness of those whom it finds, on top of `disclosure` in "
                f"'{name}'. For tests alone, write infectiousness: 1."
            )
    if plan.type in ("azt", "pmtct") and (year := art_begins(spec)) < ends:
        advice = (
            f"Give it end: {year - 1:.0f}."
            if year >= max(plan.start or 0, spec.start + 1) + 1
            else "Remove one."
        )
        yield ScenarioError(f"for members on the ART of `care`, both drugs' effects are counted. {advice}")
    if acts_through_section(plan, spec) and not written_effects(plan):
        yield from _routes_of_drugs(plan, spec)


def _undone_by_targets(
    plan: InterventionSpec, spec: Spec, strata: Strata, joins: np.ndarray, ends: float
) -> Iterator[ScenarioError]:
    targets = spec.care.targets if spec.care else None
    name = "on_art" if plan.type == "art" else "diagnosed" if plan.tests is not None else ""
    if not targets or targets.at_least or name not in targets.given:
        return
    first, last = targets.years_of(name)
    held = np.any([strata.mask(line.where) for line in targets.given[name].lines], axis=0)
    if (
        max(first, plan.start or -inf) < min(last, ends)
        and (held[:, strata.moved({"hiv": "aids"})] & joins).any()
    ):
        yield ScenarioError(
            f"care.targets.{name} sets how many there are, so below that figure this changes only who they "
            "are. To let it add to them, end the targets with `until`, or write at_least: true."
        )


def _routes_of_drugs(plan: InterventionSpec, spec: Spec) -> Iterator[ScenarioError]:
    acting, asked = set(spec.layers), layers_of(plan, spec)
    if plan.type == "prep" and spec.prep:
        acting, asked = (routes_reached(each.routes, spec) - {BIRTH} for each in (spec.prep, plan))
    if plan.routes != KINDS[plan.type].defaults.get("routes", []) and asked != acting:
        where = "ART acts on every route" if plan.type == "art" else "prep.routes says where PrEP protects"
        yield ScenarioError(
            f"this says only whom it is for and how they are found, because {where}.", "routes"
        )


def in_own(name: str, effects: Effects, spec: Spec) -> Iterator[ScenarioError]:
    """Give the faults of drugs in a programme of the user's own, and refuse a second account of them."""
    if not effects.provides:
        return
    section = _SECTIONS[effects.provides]
    factors = sorted(written_effects(effects) & set(EFFECTS_OF_DRUGS[effects.provides]))
    if factors and getattr(spec, section):
        raise InputError(
            f"The programme '{name}': {factors[0]}: the scenario's `{section}` says what the drugs do, and "
            "this would be counted on top of it. Remove it, or `provides`."
        )
    if not written_effects(effects) and not getattr(spec, section):
        message = f"the scenario has no `{section}`, so the drugs do nothing unless you give them factors."
        yield ScenarioError(message, "provides")
