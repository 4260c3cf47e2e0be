"""Keys of viral load, CD4 stages and clocks that would do nothing, or would leave people out."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from hivmix.agents.people import AGES
from hivmix.agents.seeding import Start
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.timeline import is_ever
from hivmix.rulebook.warnings.continuum import NO_AIDS, Idle, has_aids, why_no_art
from hivmix.scenario.bundled_tables import cd4_in
from hivmix.scenario.disease import SetPointClock
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import ScenarioError

NO_LAYERS = "it acts only in layers, and the scenario has none"
_FIRST_ADULT_AGE = 15
_HARDLY_ANYONE = 90  # is infected from this age


def idle_keys(spec: Spec, start: Start) -> Idle:
    """Give those of `viral_load`, `cd4` and `vertical_transmission`."""
    cd4, no_art = cd4_in(spec), why_no_art(spec, start)
    if cd4 and not cd4.speed_up:
        yield ("cd4", "speeds_above"), "it goes with `speed_up`"
    if not spec.layers and not spec.stages:
        yield ("cd4", "infectiousness"), NO_LAYERS
    for index in range(0 if spec.layers else len(spec.stages)):
        yield ("stages", index, "infectiousness"), NO_LAYERS
    if not spec.initial_infections:
        yield ("cd4", "at_start"), "the scenario has no `initial_infections`"
    if no_art:
        yield ("cd4", "recovers_after"), no_art
        yield ("vertical_transmission", "on_art"), no_art
        yield ("vertical_transmission", "breastfeeding", "on_art"), no_art
    if not (load := spec.viral_load):
        return
    by_set_point = any(isinstance(clock, SetPointClock) for clock in spec.clocks.aids) or (
        cd4 and (cd4.speed_up or any(line.set_point_over for line in lines_in(cd4.at_infection)))
    )
    if not spec.layers and (no_art or not spec.births):  # a treated mother's load sets her child's risk
        reason = NO_LAYERS
        if not by_set_point:
            yield ("viral_load",), f"{reason}. Nor does the course of infection go by set point"
        for key in ("infectiousness", "acute", "late") if by_set_point else ():
            yield ("viral_load", key), reason
        if by_set_point and not spec.births:
            yield ("viral_load", "set_point", "heritability"), "without layers nobody is infected by another"
    elif not has_aids(spec, start):
        yield ("viral_load", "late"), NO_AIDS
    if (
        spec.layers
        and no_art
        and load.infectiousness.at is None
        and not (load.set_point.sd or load.acute or load.late)
    ):
        yield ("viral_load", "infectiousness"), "everyone has the same load. Give `at`, or set_point.sd"


def faults(schedule: ParameterSchedule, possible: np.ndarray) -> Iterator[ScenarioError]:
    """Give the people whom the natural history is not made for, given the cells that anyone can be in."""
    spec = schedule.spec
    infects_children = bool(
        spec.births and (spec.vertical_transmission or is_ever(spec, spec.transmission.mother_to_child))
    )
    if infects_children and spec.cd4 and spec.cd4.table:
        lines = lines_in(spec.cd4.progression) + lines_in(spec.cd4.mortality)
        if not any(each.get("age", (0, AGES))[1] < _FIRST_ADULT_AGE for line in lines for each in line.where):
            yield ScenarioError(
                "this table is for adults, so children infected by their mothers will live far too long. "
                "Give them lines of their own, as in mortality: [{where: {age: [0, 4]}, value: 0.3}].",
                "cd4",
            )
    for kind, clocks in spec.clocks:
        if clocks and all(clock.age_at_infection for clock in clocks):
            left_out = _ages_of_infection(schedule, possible)
            left_out[0] |= infects_children
            for first, last in (clock.age_at_infection for clock in clocks):
                left_out[first : last + 1] = False
            if left_out.any():
                yield ScenarioError(
                    f"no clock is for those infected at {_in_words(left_out)}, so they never move on. Seed "
                    "infections count from the age at which they were infected.",
                    *("clocks", kind),
                )


def _ages_of_infection(schedule: ParameterSchedule, possible: np.ndarray) -> np.ndarray:
    spec, start, ages = schedule.spec, schedule.start, np.zeros(AGES, bool)
    for route in (*spec.layers.values(), *spec.outside.values()):
        ages |= (possible & schedule.strata.mask(route.where)).any(axis=1)
    oldest = max(np.flatnonzero(start.people.any(axis=1)).max(), spec.entry.age if spec.entry else 0)
    ages[oldest + 1 + spec.burn_in + spec.end - spec.start :] = False
    for years in np.flatnonzero(start.years_infected):
        ages[(np.flatnonzero(start.infected.any(axis=1)) - years).clip(min=0)] = True
    ages[_HARDLY_ANYONE:] = False
    return ages


def _in_words(ages: np.ndarray) -> str:
    runs = [list(run) for is_in, run in groupby(range(len(ages)), ages.__getitem__) if is_in]
    return " or ".join(f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in runs)
