"""The figures that a run must match, and a run's own values for them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hivmix.errors import InputError, InputWarning, suggest
from hivmix.experiments.calibration.figures import INCIDENCE
from hivmix.experiments.calibration.observations import LABELS, Kind, Observation
from hivmix.results.measures import AT_AN_INSTANT, DERIVED, SHARES
from hivmix.rulebook.incubation import Floats
from hivmix.scenario.values import OLDEST

MOST_TARGETS = 1000
_LARGEST_SURVEY = 10_000  # A share with no sample size is taken to be as sure as a survey of this many.
_INFECTIONS_SEEN = 1000  # An incidence with no person-years is taken to rest on this many.
_MOST_PERSON_YEARS = 1e6


@dataclass(frozen=True)
class Targets:
    """Observations in a fixed order, which every array of values follows."""

    observations: list[Observation]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `measure`, the labels in use, the `year` and the `observed` value.

        If any stock was measured within a year, there is a `time` too. That of events is the year's middle.
        """
        rows = [(each.measure, *each.labels, each.year, each.value) for each in self.observations]
        table = pd.DataFrame(rows, columns=["measure", *LABELS, "year", "observed"])
        if any(each.elapsed < 1 for each in self.observations):
            elapsed = [each.elapsed if each.measure in AT_AN_INSTANT else 0.5 for each in self.observations]
            table.insert(len(table.columns) - 1, "time", (table["year"] + elapsed).round(3))
        return table.drop(columns=[label for label in LABELS if (table[label] == "all").all()])

    @cached_property
    def observed(self) -> Floats:
        """The observed values."""
        return self.table["observed"].to_numpy(float)

    @cached_property
    def are_shares(self) -> np.ndarray:
        """Which values are shares of people."""
        return self.table["measure"].isin(SHARES).to_numpy()

    @cached_property
    def are_counts(self) -> np.ndarray:
        """Which values count everyone, and are not from a sample."""
        return ~self.table["measure"].isin(DERIVED).to_numpy()

    @cached_property
    def one_person(self) -> Floats:
        """What one more person would add to each value."""
        return np.array(list(map(_one_person, self.observations)))

    @cached_property
    def need_ages(self) -> bool:
        """Whether any value is for some ages only."""
        return "age" in self.table

    def through(self, year: int) -> "Targets":
        """Return those up to a year."""
        return Targets([each for each in self.observations if each.year <= year])

    def values_in(self, counts: pd.DataFrame) -> Floats:
        """Return one run's values, from its `counts` or `by_age`."""
        ages = counts["age"].clip(upper=OLDEST) if "age" in counts else [None] * len(counts)
        kinds = list(zip(counts["race"], counts["group"], counts["sex"], ages, strict=True))
        numbers = {name: counts[name].to_numpy() for name in counts.select_dtypes("number")}
        members: dict[frozenset[Kind], np.ndarray] = {}

        def value_in(year: int, measure: str, people: frozenset[Kind]) -> float:
            if people not in members:
                wanted = people if "age" in counts else {(*kind[:3], None) for kind in people}
                members[people] = np.array([kind in wanted for kind in kinds])
            rows = members[people] & (numbers["year"] == year)
            if rate := DERIVED.get(measure):
                return rate.per * numbers[rate.top][rows].sum() / (numbers[rate.bottom][rows].sum() or 1)
            return numbers[measure][rows].sum()

        values = []
        for each in self.observations:
            value = value_in(each.year, each.measure, each.people)
            if each.elapsed < 1:  # on the straight line between two years' ends
                before = value_in(each.year - 1, each.measure, each.people)
                value = before + each.elapsed * (value - before)
            values.append(value)
        return np.array(values, float)


def targets_of(found: list[Observation], *, start: int, by: Sequence[str] | None, margins: bool) -> Targets:
    """Return the observations that a run from `start` can match, added up as `calibrate` describes."""
    for label in by or ():
        if label not in LABELS:
            raise InputError(f"The data cannot be split by '{label}'. {suggest(label, LABELS)}")
    usable = [each for each in found if each.year > start or _is_at_the_end_of(start, each)]
    if not usable:
        raise InputError(f"The data have nothing after {start}, when the scenario starts.")
    if len(usable) < len(found):
        message = f"The scenario starts at the end of {start}, so the data before that were left out."
        warnings.warn(message, InputWarning, stacklevel=3)
    given = [label for at, label in enumerate(LABELS) if any(each.labels[at] != "all" for each in usable)]
    if missing := [label for label in by or () if label not in given]:
        raise InputError(f"The data are not given by {missing[0]}.")
    kept = given if by is None else list(dict.fromkeys(by))
    counts = [each for each in usable if each.measure not in DERIVED]
    if by is not None or margins:
        splits = [[label] for label in kept] if margins and kept else [kept]
        counts = [each for split in splits for each in _added_up(counts, split)]
    chosen = counts + [each for each in usable if each.measure in DERIVED]
    if len(chosen) > MOST_TARGETS:
        raise InputError(
            f"{len(chosen):,} figures are over the limit of {MOST_TARGETS:,}. Sum some with --by."
        )
    return Targets(chosen)


def _one_person(each: Observation) -> float:
    if each.measure == INCIDENCE:
        per = DERIVED[INCIDENCE].per
        return (
            per / each.tested if each.tested else max(each.value / _INFECTIONS_SEEN, per / _MOST_PERSON_YEARS)
        )
    return 1 / (each.tested or _LARGEST_SURVEY) if each.measure in SHARES else 1.0


def _is_at_the_end_of(year: int, observation: Observation) -> bool:
    return observation.measure in AT_AN_INSTANT and (observation.year, observation.elapsed) == (year, 1)


def _added_up(counts: list[Observation], kept: list[str]) -> list[Observation]:
    sums: dict[tuple[str, tuple[str, ...], int, float], Observation] = {}
    for each in counts:
        labels = tuple(
            name if axis in kept else "all" for axis, name in zip(LABELS, each.labels, strict=True)
        )
        figure = (each.measure, labels, each.year, each.elapsed)
        before = sums.get(figure, each._replace(value=0, people=frozenset()))
        if before.people & each.people:
            raise InputError(
                f"Some people are in two rows of {each.measure} for {each.year} ({', '.join(each.labels)}), "
                "so the rows cannot be added up. Remove the rows of totals, or leave out --by and --margins."
            )
        sums[figure] = before._replace(
            labels=labels, value=before.value + each.value, people=before.people | each.people
        )
    return [sums[name] for name in sorted(sums)]
