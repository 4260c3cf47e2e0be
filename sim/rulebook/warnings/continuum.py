"""Keys of the care continuum, disclosure and PrEP that would have nothing to act on."""

from collections.abc import Iterator

from hivmix.agents.seeding import Start
from hivmix.files.yaml_files import KeyPath
from hivmix.rulebook.layers import compensated_route
from hivmix.rulebook.timeline import (
    arrive_in,
    art_begins,
    art_by_rates,
    has_routine_tests,
    is_always,
    is_ever,
)
from hivmix.scenario.care import Care, Treatment
from hivmix.scenario.layers import Layer
from hivmix.scenario.prep import Prep
from hivmix.scenario.schema import Spec

Idle = Iterator[tuple[KeyPath, str]]  # each key that would do nothing if it were given, and why
NO_AIDS = "nobody comes to have AIDS"
_NO_DIAGNOSES = "nothing in the scenario diagnoses anyone"


def idle_keys(spec: Spec, start: Start) -> Idle:
    """Give those of `care`, `prep` and each layer's `disclosure`."""
    if care := spec.care:
        yield from _under(("care", "testing"), _in_testing(care, spec, start))
        yield from _under(("care",), _in_cascade(care, spec, start))
        if reason := why_no_art(spec, start):
            yield from ((("care", key), reason) for key in ("linkage", "treatment"))
        else:
            yield from _under(("care",), _in_starting(care, spec))
            yield from _under(("care", "treatment"), _in_treatment(care.treatment, care, spec))
    for name, layer in spec.layers.items():
        if layer.disclosure and (reason := _why_no_disclosure(name, layer, spec, start)):
            yield ("layers", name, "disclosure"), reason
    if spec.prep:
        yield from _under(("prep",), _in_prep(spec.prep, spec))


def _under(section: KeyPath, idle: Idle) -> Idle:
    return (((*section, *path), reason) for path, reason in idle)


def has_aids(spec: Spec, start: Start) -> bool:
    """Tell whether anyone can come to have AIDS."""
    return bool(spec.clocks.aids or spec.cd4 or start.aids_share is not None)


def _starts_diagnosed(start: Start) -> bool:
    return start.diagnosed_share is not None or start.aids_share is not None


def _diagnoses(spec: Spec, start: Start) -> bool:
    symptoms = spec.care.testing.symptoms if spec.care else None
    by_symptoms = has_aids(spec, start) and (symptoms is None or is_ever(spec, symptoms))
    by_targets = spec.care and any(
        each.base_of(name) in (None, "living_with_hiv", "eligible")
        for each in filter(None, (spec.care.targets, spec.care.initial))
        for name in each.given
    )
    by_tests = (
        has_routine_tests(spec) or spec.prep or any(each.tests is not None for each in spec.interventions)
    )
    by_tests = by_tests or arrive_in(spec, "diagnosed", "on_art")
    return bool(
        by_symptoms or by_targets or by_tests or _starts_diagnosed(start) or is_ever(spec, spec.awareness)
    )


def why_no_art(spec: Spec, start: Start) -> str:
    """Say why nobody can be on the ART of `care`, if that is so."""
    if not (care := spec.care):
        return "it needs the ART of the section `care`"
    if art_begins(spec) < spec.end + 1:
        return "" if _diagnoses(spec, start) else _NO_DIAGNOSES
    if not is_ever(spec, care.treatment.start):
        return "nobody starts ART. Give care.treatment.start, a target for `on_art`, or an `art` programme"
    if care.treatment.eligible_below is not None and not is_ever(spec, care.treatment.eligible_below):
        return "nobody is eligible for ART before the run ends"
    return "nobody is linked to care. Give care.linkage an `at_once` or a `rate`"


def _in_testing(care: Care, spec: Spec, start: Start) -> Idle:
    is_offered = is_ever(spec, care.testing.rate, care.testing.every)
    if not (is_offered or care.targets or care.initial):
        yield ("never",), "there are no tests to refuse. Give a `rate` or `every`"
        if not (
            spec.prep or has_aids(spec, start) or any(each.tests is not None for each in spec.interventions)
        ):
            yield ("window",), "nobody is tested"
    if not has_aids(spec, start):
        yield ("symptoms",), NO_AIDS


def _in_cascade(care: Care, spec: Spec, start: Start) -> Idle:
    if care.initial and not start.infected.any():
        yield ("initial",), "nobody has HIV at the start"
    elif care.initial:
        there = {"living_with_hiv", "eligible", None, *["diagnosed"] * _starts_diagnosed(start)}
        if targets := care.targets:  # those in force fill in what it leaves out
            there |= {name for name in targets.given if targets.years_of(name)[0] < spec.start + 1}
        for name in care.initial.given:
            if (base := care.initial.base_of(name)) in there:
                there |= {"diagnosed", name, *["on_art"] * (name == "suppressed")}
            else:
                yield (
                    ("initial", name),
                    f"it is a share of `{base}`, and nobody is that at the start. Give that too",
                )
    for name in care.targets.given if care.targets else ():
        base = care.targets.base_of(name) if care.targets else None
        if base in ("diagnosed", "on_art") and not _diagnoses(spec, start):
            yield ("targets", name), _NO_DIAGNOSES
        elif base == "on_art" and not _has_art_besides_suppression(care, spec):
            yield ("targets", name), "it is a share of those on ART, and nobody starts it"


def _has_art_besides_suppression(care: Care, spec: Spec) -> bool:
    by_programme = any(plan.type == "art" for plan in spec.interventions)
    at_first = bool(care.initial and care.initial.suppressed) or arrive_in(spec, "on_art")
    return by_programme or at_first or care.aims_at("on_art") or art_by_rates(spec) < spec.end + 1


def _in_starting(care: Care, spec: Spec) -> Idle:
    if not (is_ever(spec, care.treatment.start) or care.aims_at("on_art", "suppressed")):
        reason = "only programmes start anyone on ART, and they take whomever their `where` picks"
        yield from ((path, reason) for path in [("linkage",), ("treatment", "eligible_below")])
    elif care.linkage and is_always(care.linkage.at_once, 1):
        yield ("linkage", "rate"), "everyone is linked at once"


def _in_treatment(given: Treatment, care: Care, spec: Spec) -> Idle:
    # A target that is passed takes people off ART, or spoils their response.
    held = care.targets.given if care.targets and not care.targets.at_least else {}
    if not (
        is_ever(spec, given.stop)
        or "on_art" in held
        or any(each.type == "art" for each in spec.interventions)
    ):
        yield from (((key,), "nobody stops ART. Give `stop`") for key in ("restart", "years_to_rebound"))
    is_partial = (
        is_ever(spec, given.failure) or "suppressed" in held or getattr(care.initial, "suppressed", None)
    )
    if is_always(given.suppression, 1) and not is_partial:
        reason = "everyone's suppression is full. Give `suppression` or `failure`"
        yield ("resuppression",), reason
        yield from (((key, "partial"), reason) for key in ("infectiousness", "viral_load", "progression"))
    if given.eligible_below is None:
        yield ("also_eligible",), "everyone is eligible. Give `eligible_below`"
    if not (spec.clocks.aids or spec.clocks.death or spec.cd4):
        yield ("progression",), "the scenario has neither `clocks` nor `cd4`"
    if not (spec.layers or spec.births):
        yield from (
            ((key,), "nobody passes HIV on without layers") for key in ("infectiousness", "viral_load")
        )


def _why_no_disclosure(name: str, layer: Layer, spec: Spec, start: Start) -> str:
    lines = spec.prep.indications if spec.prep else []
    shows_need = any(line.disclosed and name in (line.layers or [name]) for line in lines)
    if (
        layer.disclosure
        and layer.disclosure.use is None
        and is_always(layer.disclosure.acts, 1)
        and not shows_need
    ):
        return "couples do nothing differently once told. Give it `use` or `acts`"
    return "" if _diagnoses(spec, start) else _NO_DIAGNOSES


def is_protected(layer: Layer) -> bool:
    """Tell whether any act in a layer can be protected."""
    once_told = layer.disclosure and layer.disclosure.use
    return bool(layer.protection and (layer.protection.use or layer.protection.always or once_told))


def _in_prep(prep: Prep, spec: Spec) -> Idle:
    by_programme = any(plan.type == "prep" for plan in spec.interventions)
    if prep.start is not None and prep.start >= spec.end + 1 and not by_programme:
        yield ("start",), f"the run ends first, in {spec.end}, so nobody is offered PrEP"
    injected = prep.long_acting
    if injected and is_always(injected.share, 1):
        reason = "everyone takes the long-acting form. Give that a `share`"
        yield from (((key,), reason) for key in ("efficacy", "adherence", "stop", "test_every"))
    if not (
        is_ever(spec, prep.stop, injected and injected.stop) or prep.indications or by_programme or spec.moves
    ):
        yield ("restart",), "nobody stops PrEP and could return. Give `stop`"
    compensating = [layer for layer in spec.layers.values() if layer.route == compensated_route(spec)]
    if not compensating:
        yield ("risk_compensation",), "it acts only in layers, and the scenario has none"
    elif not any(map(is_protected, compensating)):
        yield (
            ("risk_compensation", "protection"),
            f"no layer of {compensated_route(spec)} has `protection` in use",
        )
    for index, line in enumerate(prep.indications):
        if not any(is_protected(spec.layers[name]) for name in line.layers or spec.layers):
            yield ("indications", index, "unprotected"), "none of its layers has `protection` in use"
