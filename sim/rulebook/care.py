"""Putting together the tables of viral load, CD4 stages, care and PrEP, at one moment."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hivmix.agents import care_parameters as engine
from hivmix.rulebook import natural_history
from hivmix.rulebook.cascade import check_cascade
from hivmix.rulebook.effects import Effects
from hivmix.rulebook.moment import Cache, ParametersAt
from hivmix.rulebook.person_types import Path, PersonTypes
from hivmix.rulebook.prep import entry_age_of, offered_to, prep_of
from hivmix.rulebook.targets import targets_of, under_targets
from hivmix.scenario.bundled_tables import cd4_in, treatment_in, vertical_in
from hivmix.scenario.care import Care, Linkage, Treatment
from hivmix.scenario.natural_history import Cd4, VerticalTransmission
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import EVERYONE, LARGEST, Part, Selector

_AT_ONCE = 1e6  # a yearly hazard
_ANY_COUNT = 999  # Spectrum's threshold for everyone
_WITH_AIDS: Selector = ({"hiv": ("aids",)},)


class _Sections(NamedTuple):
    """A scenario's sections with their bundled figures, and the types of people that they tell apart."""

    care: Care
    cd4: Cd4 | None
    treatment: Treatment
    vertical: VerticalTransmission
    types: PersonTypes
    offered_prep: np.ndarray  # [type]
    at_birth: tuple[Part, Path]  # where a child's risk is written


def _selectors_in(value: Any) -> Iterator[Selector]:
    if isinstance(value, Part):
        for key, each in vars(value).items():
            yield from [each] if key in ("where", "partner") and each else _selectors_in(each)
    elif isinstance(value, list):
        for each in value:
            yield from _selectors_in(each)


def _sections(spec: Spec, moment: ParametersAt) -> _Sections:
    given = spec.care or Care.model_construct(), cd4_in(spec), treatment_in(spec), vertical_in(spec)
    (care, cd4, *_), strata = given, moment.strata
    offered = offered_to(spec.prep, spec, strata) if spec.prep else strata.mask(EVERYONE)
    selectors = [EVERYONE, _WITH_AIDS, *_selectors_in([*given, spec.prep])]
    types = PersonTypes(strata, selectors, [offered], (cd4 and cd4.stages) or [])
    for key in ("targets", "initial"):
        if cascade := getattr(care, key):
            check_cascade(cascade, types, spec.start, moment, "care", key)
    at_birth: tuple[Part, Path] = spec.transmission, ("transmission", "mother_to_child")
    if spec.vertical_transmission:
        at_birth = given[-1], ("vertical_transmission", "at_birth")
    return _Sections(*given, types, types.of(offered), at_birth)


def _rates(sections: _Sections, cache: Cache, moment: ParametersAt) -> tuple[np.ndarray, np.ndarray]:
    """Return the `RATES`, and the share who may start ART. Both are by type and CD4 stage."""
    types, testing, treatment, vertical = (
        sections.types,
        sections.care.testing,
        sections.treatment,
        sections.vertical,
    )
    per_year, linkage = moment.steps_per_year, sections.care.linkage or Linkage.model_construct(at_once=1.0)

    def table(section: Part | None, path: Path, default: float = 0.0, most: float = np.inf) -> np.ndarray:
        given = getattr(section, str(path[-1]), None)
        return cache.fresh(path, moment, lambda now: types.table(given, now, path, default, most))

    rates = np.zeros((types.size, max(len(types.stages), 1)), engine.RATES)
    for name in ("progression", "mortality"):
        rates[name] = table(sections.cd4, ("cd4", name)) / per_year
    rates["progression"][:, -1] = 0
    rates["testing"] = table(testing, ("care", "testing", "rate")) / per_year
    rates["every"] = table(testing, ("care", "testing", "every")) * per_year
    rates["never"] = table(testing, ("care", "testing", "never"), most=1)
    symptoms = _AT_ONCE if testing.symptoms is None else table(testing, ("care", "testing", "symptoms"))
    rates["symptoms"] = types.picked(_WITH_AIDS)[:, None] * symptoms / per_year
    rates["linked_at_once"] = table(linkage, ("care", "linkage", "at_once"), most=1)
    rates["linkage"] = table(linkage, ("care", "linkage", "rate")) / per_year
    for name in ("start", "stop", "restart", "failure", "resuppression"):
        rates[name] = table(treatment, ("care", "treatment", name), most=1000) / per_year
    rates["suppression"] = table(treatment, ("care", "treatment", "suppression"), 1, 1)
    rates["at_birth"] = table(*sections.at_birth, most=1)
    nursing = "vertical_transmission", "breastfeeding"
    rates["breastfed"] = table(vertical.breastfeeding, (*nursing, "share"), 1, 1)
    rates["breastfeeding"] = table(vertical.breastfeeding, (*nursing, "rate")) / per_year

    path, eligible = ("care", "treatment", "eligible_below"), np.ones(rates.shape)
    thresholds = table(treatment, path, LARGEST)[:, 0]
    for threshold in np.unique(thresholds[thresholds < _ANY_COUNT]):
        eligible[thresholds == threshold] = types.stages_below(threshold, *path)
    eligible = np.maximum(eligible, table(treatment, ("care", "treatment", "also_eligible"), most=1))
    rates["start"] *= eligible
    return rates, eligible


def care_of(
    spec: Spec, scale: float, programmes: Sequence[Effects], cache: Cache, moment: ParametersAt
) -> engine.Care:
    """Return the rules in force. Each part is made again only when it changes."""
    sections = cache.fresh("care sections", moment, partial(_sections, spec))
    types, care = sections.types, sections.care
    rates, eligible = cache.fresh("care rates", moment, partial(_rates, sections, cache))
    load, most_infectious = cache.fresh("viral load", moment, partial(natural_history.viral_load_of, spec))
    cd4 = cache.fresh("cd4", moment, partial(natural_history.cd4_of, sections.cd4, types, spec))
    setting = types, rates, eligible, spec, scale
    targets = targets_of(care.targets, *setting, moment) if care.targets else ()

    def initial(_: ParametersAt) -> tuple[engine.Target, ...]:
        before = ParametersAt(spec.start + 1 - 0.5 / spec.steps_per_year, moment.strata, spec.steps_per_year)
        stated = [
            each
            for given in (care.targets, care.initial)
            if given
            for each in targets_of(given, *setting, before)
        ]
        by_state = {each.state: each for each in stated}
        return tuple(by_state[state] for state in sorted(by_state))

    def prep(now: ParametersAt) -> engine.Prep | None:
        testing, _ = cache.fresh("care rates", now, partial(_rates, sections, cache))
        is_provided = any(each.provides == "prep" for each in programmes)
        return (
            prep_of(spec.prep, types, sections.offered_prep, testing, spec, is_provided, now)
            if spec.prep
            else None
        )

    course = engine.Course(
        type_of=types.type_of,
        rates=under_targets(rates, targets),
        viral_load=load,
        cd4=cd4,
        treatment=cache.fresh(
            "art", moment, partial(natural_history.treatment_of, sections.treatment, types)
        ),
        window=moment.number(care.testing.window) * spec.steps_per_year,
        entry_age=entry_age_of(spec),
    )
    return engine.Care(
        course=course,
        vertical=cache.fresh("vertical", moment, partial(natural_history.vertical_of, sections.vertical)),
        targets=targets,
        initial=cache.fresh("initial care", moment, initial),
        prep=cache.fresh("prep", moment, prep),
        most_infectious=most_infectious * cd4.infectiousness.max(initial=1),
        untreated=cache.fresh(
            "untreated", moment, lambda _: natural_history.untreated_steps(rates, cd4, spec)
        )
        if spec.cd4
        else None,
        peers=moment.strata.level["sex"].astype(np.int64) if care.treatment.sickest_first else None,
        excess_deaths=cache.fresh("excess deaths", moment, partial(_excess_deaths, care, types)),
    )


def _excess_deaths(care: Care, types: PersonTypes, moment: ParametersAt) -> np.ndarray | None:
    if not care.excess_deaths:
        return None
    hazards = [
        types.table(given, moment, ("care", "excess_deaths", key)) for key, given in care.excess_deaths
    ]
    return np.asarray(-np.expm1(-np.array(hazards) / moment.steps_per_year))
