"""Whether, and from when, a scenario lets anyone be diagnosed or treated. A user's own code may do more."""

from math import inf
from typing import Any

from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import Linear, points_of, values_in


def values_of(table: Any) -> list[float]:
    """Return every value that a number by person or by stage lists, leaving out factors."""
    return [value for schedule in _schedules(table) for value in values_in(schedule)]


def is_always(table: Any, value: float) -> bool:
    """Tell whether a number by person is this for everyone, in every year."""
    return not isinstance(table, list) and set(values_in(table)) == {value}


def first_year(table: Any) -> float:
    """Return the year from which a number by person or by stage is above 0 for anyone."""
    return min(map(_first_year, _schedules(table)), default=inf)


def is_ever(spec: Spec, *tables: Any) -> bool:
    """Tell whether any of these is above 0 for anyone before the run ends."""
    return any(first_year(table) < spec.end + 1 for table in tables)


def _schedules(table: Any) -> list[Any]:
    values = [line.value for line in lines_in(table) if line.value is not None]
    return [each for value in values for each in (value if isinstance(value, list) else [value])]


def _first_year(schedule: Any) -> float:
    years, values = list(points_of(schedule)), values_in(schedule)
    if not any(values) or values[0]:
        return -inf if values[0] else inf
    return years[next(index for index, value in enumerate(values) if value) - isinstance(schedule, Linear)]


def has_routine_tests(spec: Spec) -> bool:
    """Tell whether anyone takes the tests of `care.testing`."""
    testing = spec.care and spec.care.testing
    return bool(testing and is_ever(spec, testing.rate, testing.every) and not is_always(testing.never, 1))


def hides_aids(spec: Spec) -> bool:
    """Tell whether people may have AIDS for long without knowing of their HIV."""
    return bool(spec.care and spec.care.testing.symptoms is not None)


def art_by_rates(spec: Spec) -> float:
    """Return the year from which the rates of `care` put people on ART, if they are diagnosed."""
    if not (care := spec.care):
        return inf
    linked = min(first_year(care.linkage.at_once), first_year(care.linkage.rate)) if care.linkage else -inf
    eligible = -inf if care.treatment.eligible_below is None else first_year(care.treatment.eligible_below)
    return max(linked, eligible, first_year(care.treatment.start))


def arrive_in(spec: Spec, *states: str) -> bool:
    """Tell whether any migrants arrive with HIV in one of these states of care."""
    return any(each.with_hiv and each.with_hiv.care in states for each in spec.migration.values())


def art_begins(spec: Spec) -> float:
    """Return the year from which anyone is on the ART of `care`, by rates, targets or programmes."""
    if not (care := spec.care):
        return inf
    years = [art_by_rates(spec), *(plan.start or -inf for plan in spec.interventions if plan.type == "art")]
    years += [
        first_year(each.arrive)
        for each in spec.migration.values()
        if each.with_hiv and each.with_hiv.care == "on_art"
    ]
    for name in ("on_art", "suppressed"):
        if getattr(care.initial, name, None):
            return -inf
        if care.targets and name in care.targets.given:
            years.append(care.targets.years_of(name)[0])
    return min(years)
