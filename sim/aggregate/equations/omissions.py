"""Naming what a scenario has and its equations cannot express."""

from collections.abc import Iterator
from typing import Any

from hivmix.aggregate.equations.system import System
from hivmix.scenario.bundled_tables import treatment_in, vertical_in
from hivmix.scenario.disease import RiskByRole
from hivmix.scenario.layers import GraphLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError, values_in

Omission = tuple[tuple[str | int, ...], str]
_LEFT_OUT = "leave this out."
_LONG = 0.5  # years, for a time that is fixed for agents
_POOR_FIT = 0.03  # of a survival curve


def refuse_what_cannot_be_counted(spec: Spec) -> None:
    """Raise a fault if the results are to be split in a way that only agents allow."""
    for axis in set(spec.results_by) & {"hiv", *spec.counted.values()}:
        what = "HIV status" if axis == "hiv" else "numbers of partners"
        raise ScenarioError(f"the equations cannot count by {what}. Run the agents.", "results_by")


def omissions(system: System) -> list[ScenarioError]:
    """Return a note on each key that the equations leave out, or only stand in for."""
    spec, has_couples = system.spec, bool(system.pairs)
    every = [
        *_of_layers(spec, has_couples),
        *_of_disease(system),
        *_of_care(spec),
        *_of_programmes(spec),
        *_of_migration(spec),
    ]
    return [ScenarioError(f"the equations {what}", *path) for path, what in every]


def _given(part: Any, path: tuple[str | int, ...], **what: str) -> Iterator[Omission]:
    """Give the note on each of these keys that a part has."""
    return (((*path, key), note) for key, note in what.items() if getattr(part, key, None))


def _of_layers(spec: Spec, has_couples: bool) -> Iterator[Omission]:
    yield from _given(spec, (), partner_caps=_LEFT_OUT)
    yield from _given(spec.initial_infections, ("initial_infections",), concordance=_LEFT_OUT)
    for name, layer in spec.layers.items():
        path, mean = ("layers", name), "give every couple the mean."
        if isinstance(layer, GraphLayer):
            kept = (
                "mean weight, and the mean and variance of its degrees"
                if has_couples
                else "mean degree and weight"
            )
            yield (*path, "edges"), f"keep only a graph's {kept}, and join people at random and for good."
        if name in spec.counted and not getattr(layer, "transitivity", 0):
            yield path, "keep no count of anyone's partners. A rule that goes by it takes its mean."
        yield from _given(layer, path, transitivity=_LEFT_OUT, becomes=_LEFT_OUT, dilution=mean)
        yield from _given(
            layer.disclosure, (*path, "disclosure"), at_diagnosis="take `new_partners` for all."
        )
        if has_couples:
            yield from _given(
                layer, path, degree_shares="keep only the mean and the variance.", disclosure=mean
            )
            yield from _given(layer.protection, (*path, "protection"), always=mean, never=mean)
        yield from _given(layer, path, acts_per_contact="give each act of a contact its own partner.")


def _of_disease(system: System) -> Iterator[Omission]:
    spec = system.spec
    for clock, error in zip(("aids", "death"), system.infection.course.errors, strict=True):
        if error > _POOR_FIT:
            yield (
                ("clocks", clock),
                f"follow this by stages, which miss its survival curve by up to {error:.0%} of people.",
            )
    if spec.initial_infections and not spec.initial_infections.conditional:
        yield (
            ("initial_infections", "conditional"),
            "always allow for how long people have been free of AIDS.",
        )
    yield from _given(
        spec.viral_load and spec.viral_load.set_point, ("viral_load", "set_point"), heritability=_LEFT_OUT
    )
    if (
        spec.viral_load
        and spec.viral_load.set_point.sd
        and system.pairs
        and not system.infection.has_set_points
    ):
        yield ("viral_load",), "are too many for classes of set point, and give everyone the mean risk."
    if spec.vertical_transmission:
        path, given = ("vertical_transmission",), vertical_in(spec)
        yield from _given(
            given,
            path,
            newly_infected=_LEFT_OUT,
            on_art="take every mother on ART to have begun before pregnancy.",
        )
        yield from _given(
            given, path, breastfeeding="count its risk at birth, and leave out mothers infected after that."
        )
    most = system.infection.most_infectious * system.cells.values(spec.transmission.susceptibility, 1).max()
    for kind, risk in spec.transmission.per_act.items():
        risks = (risk.receptive, risk.insertive) if isinstance(risk, RiskByRole) else (risk,)
        if most * max(value for each in risks for value in values_in(each)) > 1 + 1e-9:
            yield ("transmission", "per_act", kind), "let its factors take the risk of an act past 1."


def _of_care(spec: Spec) -> Iterator[Omission]:
    treatment, testing = treatment_in(spec), spec.care and spec.care.testing
    acute = spec.viral_load and spec.viral_load.acute
    periods: dict[tuple[str, ...], Any] = {
        ("transmission", "acute", "years"): spec.transmission.acute and spec.transmission.acute.years,
        ("viral_load", "acute"): acute and acute.rise + acute.fall,
        ("care", "testing", "window"): testing and testing.window,
        ("care", "treatment", "years_to_suppress"): treatment.years_to_suppress,
        ("care", "treatment", "years_to_rebound"): treatment.years_to_rebound,
    }
    yield from (
        (path, "keep to its last value.") for path, years in periods.items() if len(set(values_in(years))) > 1
    )
    periods["prep", "test_every"] = spec.prep and spec.prep.test_every
    for path in (path for path, years in periods.items() if max(values_in(years)) > _LONG):
        yield path, "take so long a time as a mean, about which people's own times vary."
    yield from _given(
        testing, ("care", "testing"), every="test at random, with the same mean wait after infection."
    )
    yield from _given(treatment, ("care", "treatment"), sickest_first=_LEFT_OUT)
    by_rates = "let the rates say who starts."
    yield from _given(spec.care and spec.care.targets, ("care", "targets"), allocation=by_rates)
    if isinstance(spec.awareness, list) and (spec.moves or any(plan.to for plan in spec.interventions)):
        yield ("awareness",), "diagnose nobody on moving to a group that knows more."


def _of_programmes(spec: Spec) -> Iterator[Omission]:
    for index, plan in enumerate(spec.interventions):
        path = "interventions", index
        if plan.reach != "random":
            yield (*path, "reach"), "reach people at random."
        if plan.type == "art" and spec.care and (plan.dropout or (plan.end and not plan.for_life)):
            yield path, "take all who leave it off ART, even if they were on it before they joined."
        if plan.to and (plan.dropout or not plan.for_life):
            yield (*path, "to"), "do not undo a move on leaving."
        yield from _given(plan, path, age_gap=_LEFT_OUT)
        yield from _given(plan.risk_compensation, (*path, "risk_compensation"), age_gap=_LEFT_OUT)
    yield from _given(
        spec.prep,
        ("prep",),
        indications="know nobody's past acts, and offer PrEP to all whom it is for.",
        waiting_list=_LEFT_OUT,
        adherence="give every user the mean efficacy.",
        long_acting="give every user the mean of the two forms, and no protection after stopping.",
    )


def _of_migration(spec: Spec) -> Iterator[Omission]:
    for name, stream in spec.migration.items():
        path = "migration", name
        if stream.when != "steadily":
            yield (*path, "when"), "move people steadily."
        yield from _given(stream.with_hiv, (*path, "with_hiv"), cd4="go by `years_infected` instead.")
        if stream.with_hiv and "years_on_art" in stream.with_hiv.model_fields_set:
            yield (*path, "with_hiv", "years_on_art"), "take everyone to have been long on ART."
