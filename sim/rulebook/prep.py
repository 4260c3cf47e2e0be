"""The tables for PrEP."""

import numpy as np
import pandas as pd

from hivmix.agents import care_parameters as engine
from hivmix.rulebook.effects import BIRTH, checked_routes
from hivmix.rulebook.mixing import roles_in
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.rulebook.strata import Strata
from hivmix.scenario.prep import Prep
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import ScenarioError, adds_up


def _routes(given: Prep, spec: Spec) -> set[str]:
    routes = checked_routes(given.routes, spec, "prep")
    if BIRTH in given.routes:
        raise ScenarioError(
            "this is for a child's own drugs. Use the intervention `pmtct`.", "prep", "routes"
        )
    if not routes - {BIRTH}:
        raise ScenarioError(
            "there is no such layer or outside source for it to protect in.", "prep", "routes"
        )
    return routes - {BIRTH}


def offered_to(given: Prep, spec: Spec, strata: Strata) -> np.ndarray:
    """Return the cells of those whom PrEP is for. It cannot go by an HIV status that nobody knows."""
    exposed = [roles_in(route, spec, strata)[1] for route in _routes(given, spec)]
    cells = np.logical_or.reduce(exposed) if given.where is None else strata.mask(given.where)
    if not (cells := cells[:, strata.moved({"hiv": "negative"})]).any():
        raise ScenarioError("this matches nobody without HIV.", "prep", "where")
    return cells


def _adherence(given: Prep, moment: ParametersAt) -> tuple[np.ndarray, np.ndarray]:
    """Return each class's share and efficacy."""
    if not given.adherence:
        return np.ones(1), np.array([moment.number(given.efficacy or 0)])
    shares, weights, efficacy = (
        np.array([moment.number(getattr(each, key) or 0) for each in given.adherence.values()])
        for key in ("share", "weight", "efficacy")
    )
    if weights.any():
        shares += max(1 - shares.sum(), 0) * weights / weights.sum()
    if not adds_up(shares.sum()):
        raise ScenarioError(f"these shares add up to {shares.sum():g}, not 1.", "prep", "adherence")
    return shares / shares.sum(), efficacy


def _indications(given: Prep, types: PersonTypes, spec: Spec) -> dict[str, engine.Indications]:
    by_layer = {}
    for name in spec.layers:
        if lines := [line for line in given.indications if name in (line.layers or [name])]:
            asked = [
                (line.unprotected, line.disclosed, line.partner_untested * spec.steps_per_year)
                for line in lines
            ]
            fits = np.array([[types.picked(line.where), types.picked(line.partner)] for line in lines])
            by_cell = fits.take(types.type_of, axis=2)
            by_layer[name] = engine.Indications(np.array(asked, engine.INDICATION), by_cell)
    return by_layer


def prep_of(
    given: Prep,
    types: PersonTypes,
    offered: np.ndarray,
    testing: np.ndarray,
    spec: Spec,
    is_provided: bool,
    moment: ParametersAt,
) -> engine.Prep:
    """Return PrEP's rules, given the types that it is `offered` to and their rates of `testing`.

    A programme by which it `is_provided` may have users before it is open to others.
    """
    per_year, long_acting = spec.steps_per_year, given.long_acting
    is_open = given.start is None or moment.is_after(given.start)
    is_used = is_open or is_provided or any(plan.type == "prep" for plan in spec.interventions)

    def by_type(value: object, *path: str, default: float = 0.0, most: float = 1000) -> np.ndarray:
        """Return zeros until PrEP is offered, so that variants of it share their history."""
        is_needed = is_used if path[0] == "long_acting" else is_open
        return types.table(value, moment, ("prep", *path), default, most)[:, 0] * is_needed

    rates = np.zeros(types.size, engine.PREP_RATES)
    alike = np.array([types.picked(line.where) for line in lines_in(given.coverage)]).reshape(-1, types.size)
    rates["group"] = np.where(
        offered, pd.factorize(np.array([each.tobytes() for each in alike.T], object))[0], -1
    )
    coverage = np.zeros(rates["group"].max() + 1)
    coverage[rates["group"][offered]] = by_type(given.coverage, "coverage", most=1)[offered]
    rates["uptake"] = by_type(given.uptake, "uptake") / per_year
    rates["restart"] = (
        rates["uptake"] if given.restart is None else by_type(given.restart, "restart") / per_year
    )
    rates["stop"] = by_type(given.stop, "stop") / per_year
    if long_acting:
        rates["long_acting"] = by_type(long_acting.share, "long_acting", "share", default=1, most=1)
        rates["missed_dose"] = by_type(long_acting.stop, "long_acting", "stop") * long_acting.every
    for name in ("testing", "every", "never"):
        rates[name] = testing[name][:, 0]
    rates["testing"] = -np.expm1(-rates["testing"])  # the chance of any in a step
    shares, efficacy = _adherence(given, moment)
    rules = engine.PrepRules(
        type_of=types.type_of,
        rates=rates,
        visits=(
            max(given.test_every * per_year, 1.0) * bool(given.test_every),
            (long_acting.every if long_acting else 0.0) * per_year,
        ),
        within=given.within * per_year + 1e-3 if given.indications else 0.0,
        is_open=is_open,
        by_coverage=given.coverage is not None,
        waiting_list=given.waiting_list,
        needs_tests=given.waiting_list or any(line.partner_untested for line in given.indications),
        entry_age=entry_age_of(spec),
    )
    memory = (
        given.within + max((line.partner_untested for line in given.indications), default=0) + 1 / per_year
    )
    return engine.Prep(
        rules=rules,
        coverage=coverage,
        indications=_indications(given, types, spec),
        memory=memory * per_year,
        is_near=given.start is None or moment.is_after(given.start - memory),
        routes=frozenset(map(spec.routes.index, _routes(given, spec))),
        adherence=shares.cumsum() * is_used,
        efficacy=efficacy * is_used,
        long_acting_efficacy=moment.number(long_acting.efficacy) if long_acting else 0.0,
        half_life=moment.number(long_acting.half_life) * per_year if long_acting else 0.0,
    )


def entry_age_of(spec: Spec) -> int:
    """Return the age in steps from which regular tests are counted: an entrant waits a whole interval."""
    return spec.entry.age * spec.steps_per_year if spec.entry else 0
