"""Refusing two accounts of one effect, and keys that need a part which the scenario lacks."""

from collections.abc import Iterator
from typing import Any

from hivmix.errors import suggest
from hivmix.scenario.disease import SetPointClock
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import Part, ScenarioError

Spec = Any  # a whole scenario, whose own check this is
EFFECTS_OF_DRUGS = {"art": ("infectiousness", "progression", "mortality"), "prep": ("susceptibility",)}


def check_accounts(spec: Spec) -> None:
    """Raise the first fault."""
    for first, second, effect in _rivals(spec):
        message = (
            f"this and {second} are rival accounts of {effect}, and one would be counted on top of the other."
        )
        raise ScenarioError(f"{message} Remove one, or set it to null.", *first)
    for path, reason in _unmet_needs(spec):
        raise ScenarioError(reason, *path)


def _rivals(spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str, str]]:
    given, load, care = spec.transmission, spec.viral_load, spec.care
    for kind, clocks in spec.clocks:
        if spec.cd4 and clocks:
            yield ("clocks", kind), "stages" if spec.stages else "cd4", "survival"
    for index, stage in enumerate(spec.stages):
        path = "stages", index, "infectiousness"
        others = {
            "transmission.acute": not index and given.acute,
            "viral_load.acute": not index and load and load.acute,
            "transmission.aids": stage.is_aids and given.aids != 1,
            "viral_load.late": stage.is_aids and load and load.late,
        }
        for key in (key for key in others if others[key] and stage.infectiousness != 1):
            yield path, key, "this stage's infectiousness"
    for index, clock in enumerate(spec.clocks.aids):
        if isinstance(clock, SetPointClock) and len(spec.clocks.aids) > 1:
            yield ("clocks", "aids", index), "the other clocks listed", "the time to AIDS"
    if load and load.acute and given.acute:
        yield ("transmission", "acute"), "viral_load.acute", "infectiousness in acute infection"
    for key, is_given in (("late", given.late), ("aids", given.aids != 1)):
        if load and load.late and is_given:
            yield ("transmission", key), "viral_load.late", "infectiousness in late infection"
    for index, line in enumerate(lines_in(given.infectiousness) if load and load.late else []):
        if all(each.get("hiv") == ("aids",) for each in line.where):
            yield ("transmission", "infectiousness", index), "viral_load.late", "infectiousness with AIDS"
    if spec.vertical_transmission and given.mother_to_child:
        yield ("transmission", "mother_to_child"), "vertical_transmission", "a child's risk"
    if care and load and "infectiousness" in care.treatment.model_fields_set:
        yield ("care", "treatment", "infectiousness"), "viral_load", "what ART does to infectiousness"
    for key in ("targets", "initial") if care and spec.awareness else ():
        if getattr(getattr(care, key), "diagnosed", None):
            yield ("awareness",), f"care.{key}.diagnosed", "the share diagnosed"
    for index, plan in enumerate(spec.interventions):
        section = {"art": care and "care.treatment", "prep": spec.prep and "the section `prep`"}.get(
            plan.type
        )
        for key in ("efficacy", *EFFECTS_OF_DRUGS[plan.type]) if section else ():
            if getattr(plan, key) is not None:
                yield ("interventions", index, key), str(section), "what the drugs do"
        if plan.type == "prep" and plan.risk_compensation and spec.prep and spec.prep.risk_compensation:
            yield (
                ("interventions", index, "risk_compensation"),
                "prep.risk_compensation",
                "what users do differently",
            )


def _unmet_needs(spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str]]:
    care, cd4, load = spec.care, spec.cd4, spec.viral_load
    by_set_point = any(isinstance(clock, SetPointClock) for clock in spec.clocks.aids)
    if by_set_point and not load:
        yield ("clocks", "aids"), "a set-point clock needs set points. Add viral_load: fraser, or your own."
    if any(isinstance(clock, SetPointClock) for clock in spec.clocks.death):
        yield ("clocks", "death"), "a set-point clock gives the time to AIDS."
    if cd4 and not load and (cd4.speed_up or cd4.table == "popart"):
        key = "speed_up" if cd4.speed_up else "table"
        yield ("cd4", key), "this needs set points. Add viral_load: fraser, or your own."
    if (cd4 or by_set_point) and spec.initial_infections and not spec.initial_infections.conditional:
        yield ("initial_infections", "conditional"), "this is for clocks that are the same for everyone."
    if spec.vertical_transmission and not spec.births:
        yield ("vertical_transmission",), "this needs `births`."
    if spec.stages:
        yield from _counts_without_cd4(spec)
    if spec.vertical_transmission and spec.vertical_transmission.table and not cd4:
        yield (
            ("vertical_transmission", "table"),
            "these figures go by CD4 count. Add cd4: spectrum, or your own.",
        )
    if care and not load and "viral_load" in care.treatment.model_fields_set:
        yield (
            ("care", "treatment", "viral_load"),
            "this needs the section `viral_load`. Or give `infectiousness`.",
        )
    if care and not cd4 and care.treatment.eligible_below is not None:
        advice = "Without it, give `start` by person, as in [{where: {hiv: aids}, value: 2}]."
        yield ("care", "treatment", "eligible_below"), f"this needs the section `cd4`. {advice}"
    if care and care.targets:
        yield from _unclear_years(care.targets, spec)
    for name, years in care.initial.first_years() if care and care.initial else ():
        if years and years[0] > spec.start:
            advice = "Later figures go under `targets`."
            yield (
                ("care", "initial", name),
                f"this is for the end of {spec.start}, not {years[0]:g}. {advice}",
            )
    if spec.prep:
        yield from _needs_of_prep(spec)
    yield from _needs_of_movement(spec)
    for path, is_given in _by_stage(care) if care and not cd4 else ():
        if is_given:
            yield ("care", *path), "this needs the section `cd4`."


def _by_stage(care: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    yield ("treatment", "sickest_first"), care.treatment.sickest_first
    yield ("targets", "allocation"), care.targets and care.targets.allocation


def _needs_of_movement(spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str]]:
    has_nodes = spec.population.nodes is not None
    if spec.population.birthdays == "new-year":
        for key in (key for key in ("entry", "births") if getattr(spec, key)):
            advice = "Bring people in by `migration`, or set population.birthdays to spread."
            yield (
                (key,),
                f"these have birthdays all through the year, and everyone else at new year. {advice}",
            )
    for name, stream in spec.migration.items():
        if has_nodes and stream.arrive is None:
            yield ("migration", name), "the people of population.nodes cannot leave. Give `arrive` alone."
        if stream.with_hiv and stream.with_hiv.cd4 is not None and not spec.cd4:
            yield ("migration", name, "with_hiv", "cd4"), "this needs the section `cd4`."
        if stream.with_hiv and stream.with_hiv.care == "on_art" and not spec.care:
            yield ("migration", name, "with_hiv", "care"), "ART needs the section `care`."


def _counts_without_cd4(spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """Give the keys that go by CD4 count, which `stages` do not have."""

    def search(value: Any, *path: str | int) -> Iterator[tuple[str | int, ...]]:
        parts = (
            vars(value).items()
            if isinstance(value, Part)
            else enumerate(value)
            if isinstance(value, list)
            else ()
        )
        for key, each in parts:
            is_count = key in ("cd4_below", "eligible_below") or (key, each) == ("table", "spectrum")
            yield from [(*path, key)] if is_count and each is not None else search(each, *path, key)

    for section in ("care", "vertical_transmission"):
        for path in search(getattr(spec, section), section):
            yield (
                path,
                "this goes by CD4 count, which `stages` lack. Give a list with a value for each stage.",
            )


def _unclear_years(targets: Any, spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str]]:
    if targets.until is not None and targets.until < spec.start:
        yield ("care", "targets", "until"), f"they end before the run starts, in {spec.start}."
    for name, years in targets.first_years():
        if any(year != int(year) for year in years):
            yield ("care", "targets", name), "a figure is for the end of its year, so give whole years."
        listed = {year for other, each in targets.first_years() if other == name for year in each}
        is_only = len(listed) == 1 and bool(years)
        if targets.since is None and is_only and years[0] > spec.start + 1:
            message = (
                f"say when the move to the figure for {years[0]:g} begins, as in from: {spec.start + 1}."
            )
            yield ("care", "targets", "from"), message
        if targets.since is not None and years and targets.since >= years[-1] + 1:
            yield ("care", "targets", "from"), f"this is after the last figure for {name}, in {years[-1]:g}."


def _needs_of_prep(spec: Spec) -> Iterator[tuple[tuple[str | int, ...], str]]:
    prep, testing = spec.prep, spec.care and spec.care.testing
    has_tests = bool(testing and (testing.rate or testing.every))
    if prep.waiting_list and not has_tests:
        yield (
            ("prep", "waiting_list"),
            "people join it at routine tests. Give care.testing a `rate` or `every`.",
        )
    if prep.indications and prep.within * spec.steps_per_year < 1:
        yield ("prep", "within"), "this is less than a step. Use more steps a year."
    if prep.long_acting and prep.long_acting.every * spec.steps_per_year < 1 - 1e-6:
        yield ("prep", "long_acting", "every"), "this is less than a step. Use more steps a year."
    for index, line in enumerate(prep.indications):
        path = "prep", "indications", index
        if not spec.layers:
            yield path, "this is an act in a layer, and the scenario has none."
        for name in line.layers or spec.layers:
            if name not in spec.layers:
                yield (*path, "layers"), f"there is no layer called '{name}'. {suggest(name, spec.layers)}"
            elif spec.layers[name].beta is not None:
                yield (
                    path,
                    f"this is an act, and '{name}' has only a `beta`. List other `layers`, or give it acts.",
                )
            elif isinstance(spec.layers[name], OneOffLayer) and line.asks_about_partner:
                advice = "List the lasting ones in `layers`."
                yield (*path, line.asks_about_partner[0]), f"a partner in '{name}' is a stranger. {advice}"
            elif line.disclosed and not spec.layers[name].disclosure:
                yield (*path, "disclosed"), f"nobody discloses in '{name}'. Give that layer a `disclosure`."
