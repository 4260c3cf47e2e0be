"""What a variant changes, in words: each programme, whom it covers and the efficacy that is assumed."""

from math import floor

from hivmix.interventions.phrases import conditions, span
from hivmix.interventions.section_changes import SECTIONS, describe_sections, drugs_assumed
from hivmix.interventions.specs import acts_through_section, effects_of, named_interventions, written_effects
from hivmix.rulebook.effects import Effects
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.edits import changes_of, dotted, value_at
from hivmix.scenario.interventions import InterventionSpec

_FACTORS = {
    "risk": "the risk of an act",
    "susceptibility": "susceptibility",
    "infectiousness": "infectiousness",
    "progression": "the hazard of AIDS",
    "mortality": "the hazard of death from AIDS",
    "partners": "the number of partners",
}
_SHARES = {"avoidance": "contacts with those avoided", "serosorting": "contacts of another known status"}
_OTHER_KEYS = ("reach", "ramp", "dropout", "top_up", "tests", "to")
_UNITS = {"ramp": " years", "dropout": " a year (a hazard)", "tests": " a year"}


def describe_variant(base: Scenario, variant: Scenario) -> list[str]:
    """Return a clause for each change in programmes, care, PrEP and prices, and one for any other keys."""
    before, after = (named_interventions(spec_of(each)) for each in (base, variant))
    new = {name: plan for name, plan in after.items() if plan != before.get(name)}
    sentences = [f"the programme {name} runs {_describe(plan, variant)}" for name, plan in new.items()]
    sentences += [f"the programme {name} is dropped" for name in before if name not in after]
    sentences += describe_sections(spec_of(base), spec_of(variant))
    ours, theirs = base.to_dict(), variant.to_dict()
    keys = {
        dotted(path)
        for old, other in [(ours, theirs), (theirs, ours)]
        for path, value in changes_of(old, other)
        if value != value_at(old, path)
        and path[0] not in ("title", "interventions", "results_by", "results_per", *SECTIONS)
    }
    return [*sentences, f"these keys change: {', '.join(sorted(keys))}"] if keys else sentences


def _describe(plan: InterventionSpec, scenario: Scenario) -> str:
    spec = spec_of(scenario)
    strata = ParameterSchedule(spec).strata
    first = max(plan.start or 0, spec.start + 1)
    years = range(floor(first), max(min(plan.end or spec.end, spec.end), floor(first)) + 1)
    moments = [ParametersAt(year + 0.5, strata, spec.steps_per_year) for year in years]
    coverage = span(moment.number(plan.coverage) for moment in moments)
    until = f" to {plan.end}" if plan.end else ""
    whom = f" with {conditions(plan.where)}" if conditions(plan.where) else ""
    parts = [f"from {first:g}{until}, for {coverage} of those eligible{whom}"]
    parts += _assumed([effects_of(plan, spec, moment) for moment in moments])
    others = plan.model_dump(include=set(_OTHER_KEYS), exclude_defaults=True, warnings=False)
    parts += [f"{key} is {value}{_UNITS.get(key, '')}" for key, value in others.items()]
    if plan.risk_compensation:
        parts.append("with risk compensation")
    if acts_through_section(plan, spec):
        section = "prep" if plan.type == "prep" else "care"
        parts.append(f"through the section {section}, in which {drugs_assumed(plan.type, spec)}")
    return ", ".join(parts)


def _assumed(yearly: list[Effects]) -> list[str]:
    parts, last = [], yearly[-1]
    for name in sorted(set().union(*map(written_effects, yearly))):
        values = [getattr(effects, name) for effects in yearly]
        whose = " when either partner is covered" if name == "risk" else ""
        if name in _SHARES:
            parts.append(f"assumed to refuse {span(values)} of {_SHARES[name]}")
        elif name in _FACTORS and max(values) <= 1:
            parts.append(f"assumed to cut {_FACTORS[name]} by {span(1 - value for value in values)}{whose}")
        elif name in _FACTORS:
            parts.append(f"assumed to take {_FACTORS[name]} to {span(values)} of what it was{whose}")
        else:
            parts.append(f"{name} is {getattr(last, name)}")
    return parts
