"""Figures of care and PrEP that would act, but hardly as they were meant."""

from collections.abc import Iterator

from hivmix.rulebook.timeline import has_routine_tests, hides_aids, is_ever, values_of
from hivmix.rulebook.warnings.parts import part_at, parts_of
from hivmix.scenario.care import Care
from hivmix.scenario.prep import Prep
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import ScenarioError

# The most years that are likely to be meant as years, and not as weeks or months.
_LONGEST = {
    ("care", "treatment", "years_to_suppress"): 2,
    ("care", "treatment", "years_to_rebound"): 2,
    ("prep", "test_every"): 2,
    ("prep", "within"): 5,
    ("prep", "long_acting", "every"): 1.9,
    ("vertical_transmission", "breastfeeding", "years"): 5,
    ("viral_load", "acute", "rise"): 1,
    ("viral_load", "acute", "fall"): 2,
}


def faults(spec: Spec) -> Iterator[ScenarioError]:
    """Give each that applies."""
    for path, most in _LONGEST.items():
        if (years := max(values_of(part_at(spec, path)), default=0)) > most:
            yield ScenarioError(
                f"this is read as {years:g} years. For {years:g} months, write {years / 12:.2g}.", *path
            )
    if spec.care:
        yield from _in_care(spec.care, spec)
    if hides_aids(spec):
        yield from _aids_as_known(spec)
    if spec.prep:
        yield from _in_prep(spec.prep, spec)


def _in_care(care: Care, spec: Spec) -> Iterator[ScenarioError]:
    if is_ever(spec, spec.awareness) and has_routine_tests(spec):
        message = "care.testing diagnoses others besides, so more than this will know. To hold a share, use"
        yield ScenarioError(f"{message} care.targets.diagnosed in its place.", "awareness")
    for key in ("infectiousness", "viral_load", "progression"):
        effect = getattr(care.treatment, key)
        if min(values_of(effect.full)) > max(values_of(effect.partial)) and (
            key != "progression" or "partial" in effect.model_fields_set
        ):
            message = (
                "full suppression would do less than partial. This is what ART leaves, not what it removes."
            )
            yield ScenarioError(message, "care", "treatment", key, "full")
    statuses = [each.get("hiv", ["aids"]) for line in lines_in(care.treatment.start) for each in line.where]
    named = {status for each in statuses for status in each}
    if (spec.clocks.aids or spec.cd4) and named & {"diagnosed", "aids"} == {"diagnosed"} and not care.targets:
        message = (
            "`diagnosed` leaves out AIDS, so nobody starts with it. Only the diagnosed can start in any case."
        )
        yield ScenarioError(message, "care", "treatment", "start")


def _aids_as_known(spec: Spec) -> Iterator[ScenarioError]:
    """Give each place that takes everyone with AIDS to know of it. ART waits for a diagnosis in any case."""
    reason = "everyone with AIDS, though under care.testing.symptoms some of them are undiagnosed."
    for path, part in parts_of(spec):
        if path[:1] in (("care",), ("initial_infections",)) or "disclosure" in path:
            continue
        if path[:1] != ("interventions",) and has_routine_tests(spec):  # then few reach AIDS unaware
            continue
        if getattr(part, "serosorting", None) or getattr(part, "type", "") == "serosorting":
            yield ScenarioError(f"those of known status include {reason}", *path)
        for key in ("where", "partner", "who", "by", "avoid") if getattr(part, "type", "") != "art" else ():
            where = getattr(part, key, None)
            if isinstance(where, tuple) and any(
                set(each.get("hiv", ())) == {"diagnosed", "aids"} for each in where
            ):
                yield ScenarioError(f"this picks {reason}", *path, key)


def _in_prep(prep: Prep, spec: Spec) -> Iterator[ScenarioError]:
    if not prep.routes and spec.layers and spec.outside:
        yield ScenarioError(
            f"by default it protects in the layers, and not from '{next(iter(spec.outside))}'. "
            f"Write routes: all to include that, or routes: [{', '.join(spec.layers)}] to leave it out.",
            *("prep", "routes"),
        )
    for index, line in enumerate(prep.indications):
        if line.partner_untested and not has_routine_tests(spec):
            message = (
                "nobody takes routine tests, so this is true of all who are not on PrEP. See care.testing."
            )
            yield ScenarioError(message, "prep", "indications", index, "partner_untested")
    if (rate := max(values_of(prep.stop), default=0)) > spec.steps_per_year:
        message = (
            f"{rate:g} stops a year would mean less than a step of use. A percentage is written {rate:g}%."
        )
        yield ScenarioError(message, "prep", "stop")
