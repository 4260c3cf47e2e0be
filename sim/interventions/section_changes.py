"""What a variant changes in `care`, `prep` and `economics`, and what their drugs do, in words."""

from collections.abc import Iterator
from typing import Any

from hivmix.interventions.phrases import conditions, figures, percent, plain
from hivmix.scenario.care import Care, Cascade
from hivmix.scenario.prep import Indication, Prep
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import Linear, Part

SECTIONS = ("care", "prep", "economics")

# `{n}` is a key's value as a number, and `{p}` as a percentage. A key with no phrase is given by its name.
_PHRASES = {
    "care.testing.rate": "tests a year are {n}",
    "care.testing.every": "the years between regular tests are {n}",
    "care.testing.never": "the share who never test is {p}",
    "care.testing.symptoms": "the yearly hazard of diagnosis with AIDS is {n}",
    "care.testing.window": "a test's window period in years is {n}",
    "care.linkage.at_once": "the share linked to care on diagnosis is {p}",
    "care.linkage.rate": "the yearly hazard of later linkage is {n}",
    "care.treatment.start": "the yearly hazard of starting ART is {n}",
    "care.treatment.eligible_below": "the CD4 count below which ART may start is {n}",
    "care.treatment.suppression": "the share fully suppressed on starting ART is {p}",
    "care.treatment.failure": "the yearly hazard of treatment failure is {n}",
    "care.treatment.resuppression": "the yearly hazard of resuppression is {n}",
    "care.treatment.stop": "the yearly hazard of stopping ART is {n}",
    "care.treatment.restart": "the yearly hazard of returning to ART is {n}",
    "care.treatment.mortality": "the yearly hazard of death from HIV on ART is {n}",
    "prep.start": "PrEP is offered from {n}",
    "prep.where": "PrEP is for {n}",
    "prep.routes": "PrEP protects in {n}",
    "prep.indications": "PrEP is indicated by {n}",
    "prep.within": "the years for which an indication lasts are {n}",
    "prep.coverage": "PrEP's coverage of those whom it is for is {p}",
    "prep.uptake": "starts of PrEP a year, for each person who could, are {n}",
    "prep.restart": "former users' restarts a year are {n}",
    "prep.stop": "stops for each year of oral PrEP are {n}",
    "prep.test_every": "the years between PrEP users' tests are {n}",
    "prep.long_acting.share": "the share who start on long-acting PrEP is {p}",
    "prep.long_acting.every": "the years that a long-acting dose lasts are {n}",
    "prep.long_acting.stop": "stops for each year of long-acting PrEP are {n}",
    "prep.risk_compensation.protection": "on PrEP, protected acts are {p} of what they were",
    "prep.risk_compensation.acts": "on PrEP, acts are {p} of what they were",
    "economics.costs.art_year": "a year on ART costs {n}",
    "economics.costs.prep_year": "a year on PrEP costs {n}",
    "economics.costs.diagnosis": "a diagnosis costs {n}",
}
# `drugs_assumed` states these whether or not they change.
_OF_DRUGS = (
    *("care.treatment.infectiousness", "care.treatment.viral_load"),
    *("prep.efficacy", "prep.adherence", "prep.long_acting.efficacy"),
)
_PEOPLE = {
    "living_with_hiv": "those with HIV",
    "eligible": "the eligible",
    "diagnosed": "the diagnosed",
    "on_art": "those on ART",
}
_STATES = {"diagnosed": "diagnosed", "on_art": "on ART", "suppressed": "suppressed"}


def describe_sections(base: Spec, variant: Spec) -> Iterator[str]:
    """Give a clause for each change, and one on the drugs of each section that has any."""
    for section, kind, name in zip(
        SECTIONS, ("art", "prep", ""), ("the care continuum", "PrEP", ""), strict=True
    ):
        before, after = getattr(base, section), getattr(variant, section)
        if before == after:
            continue
        if after is None:
            yield f"{name or section} is dropped"
            continue
        if before is None and section == "care":
            yield "a care continuum is added"
        yield from _changes(before, after, section)
        if kind:
            was = drugs_assumed(kind, base) if before else None
            now = drugs_assumed(kind, variant)
            yield now if was in (None, now) else f"{now} (in the base, {was})"


def drugs_assumed(kind: str, spec: Spec) -> str:
    """Say what the scenario's own section has `art` or `prep` do."""
    if kind == "prep" and spec.prep:
        return _efficacy_of_prep(spec.prep)
    treatment = (spec.care or Care.model_construct()).treatment
    if spec.viral_load:
        full, partial = (figures(each, plain) for _, each in treatment.viral_load)
        effect = f"bring viral load to {full} log10 copies/mL"
    else:
        full, partial = (
            figures(each, lambda left: percent(1 - left)) for _, each in treatment.infectiousness
        )
        effect = f"cut infectiousness by {full}"
    return f"ART is assumed to {effect} with full suppression, and {partial} with partial"


def _efficacy_of_prep(prep: Prep) -> str:
    forms = [] if prep.efficacy is None else [figures(prep.efficacy, percent)]
    for name, each in prep.adherence.items():
        size = (
            f"{figures(each.share, percent)} of users"
            if each.weight is None
            else f"weight {figures(each.weight, plain)}"
        )
        forms.append(f"{figures(each.efficacy, percent)} with {name} adherence ({size})")
    if prep.long_acting:
        forms.append(f"{figures(prep.long_acting.efficacy, percent)} if long-acting")
    return f"PrEP is assumed to cut susceptibility by {', '.join(forms)}"


def _changes(before: Part | None, after: Part, path: str) -> Iterator[str]:
    """Give a clause for each key that differs from the base's, or from its default in a new part."""
    for key, field in type(after).model_fields.items():
        old = getattr(before, key) if before else field.get_default(call_default_factory=True)
        new, name = getattr(after, key), f"{path}.{key}"
        if old == new or name in _OF_DRUGS:
            continue
        if new is None:
            yield f"{name} is dropped"
        elif isinstance(new, Cascade):
            yield _cascade(new, key) + (f" (in the base, {_cascade(old, key)})" if old else "")
        elif isinstance(new, Part) and not isinstance(new, Linear):
            yield from _changes(before and old, new, name)
        else:
            phrase = _PHRASES.get(name, f"{name} is {{n}}")
            value = _value(name, new, "{p}" in phrase)
            was = (
                f" (in the base, {_value(name, old, '{p}' in phrase)})" if before and old is not None else ""
            )
            yield phrase.format(n=value, p=value) + was


def _value(name: str, given: Any, is_share: bool) -> str:
    if name == "prep.start":
        return f"{given:g}"
    if name == "prep.where":
        return f"those with {conditions(given)}" if conditions(given) else "everyone"
    if name == "prep.routes":
        return " and ".join(given) or "its usual routes"
    if name == "prep.indications":
        return ", or ".join(map(_indication, given)) or "nothing, so that none is needed"
    return str(given).lower() if isinstance(given, bool) else figures(given, percent if is_share else plain)


def _indication(line: Indication) -> str:
    parts = {
        f"in {' or '.join(line.layers)}": line.layers,
        f"by someone with {conditions(line.where)}": conditions(line.where),
        f"with a partner with {conditions(line.partner)}": conditions(line.partner),
        "with a partner who has disclosed HIV": line.disclosed,
        f"with a partner untested for {line.partner_untested:g} years": line.partner_untested,
    }
    act = "an unprotected act" if line.unprotected else "an act"
    return " ".join([act, *(words for words, applies in parts.items() if applies)])


def _cascade(given: Cascade, key: str) -> str:
    states = []
    for name, target in given.given.items():
        for unit in target.keys:
            base = given.base_of(name, -1) if unit == "share" else None
            value = figures(getattr(target, unit), percent if base else plain, by_years_end=True)
            states.append(f"{_STATES[name]}{f', of {_PEOPLE[base]}' if base else ''}: {value}")
    if key == "initial":
        return f"care starts as given ({'; '.join(states)})"
    since, until = getattr(given, "since", None), getattr(given, "until", None)
    when = (f" from {since:g}" if since else "") + (f" to {until}" if until else "")
    how = "meets or passes" if getattr(given, "at_least", False) else "meets"
    return f"care {how} targets{when} ({'; '.join(states)})"
