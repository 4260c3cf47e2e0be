"""Yearly counts of people and events, and the tables made from them."""

import numpy as np
import pandas as pd

from hivmix.agents import care
from hivmix.agents.engine import Engine
from hivmix.agents.parameters import FIRST_INFECTIONS
from hivmix.agents.people import AGES, AIDS, NEGATIVE, NEVER, collect
from hivmix.results.breakdown import Breakdown
from hivmix.rulebook.strata import Strata
from hivmix.scenario.schema import Spec

LABELS = ["race", "group", "sex"]
CONTINUUM = ["diagnosed", "on_art", "suppressed", "on_prep"]
STOCKS = ["population", "living_with_hiv", "living_with_aids", *CONTINUUM]
_IN_STEPS = ["person_years_on_art", "person_years_on_prep", "person_years_with_untreated_aids"]
_FROM_ENGINE = [
    *("entries", "new_infections", "new_aids_cases", "aids_deaths", "other_deaths_with_hiv"),
    *(
        "deaths_without_hiv",
        "person_years",
        "new_diagnoses",
        *_IN_STEPS[:2],
        "leavers",
        "population",
        *CONTINUUM,
    ),
]
_AS_COLLECTED = [
    *_FROM_ENGINE,
    "living_with_hiv",
    "living_with_aids",
    "person_years_without_hiv",
    _IN_STEPS[2],
    "entries_with_hiv",
    "leavers_with_hiv",
]
OF_MIGRATION = ["entries_with_hiv", "leavers", "leavers_with_hiv"]
MEASURES = [
    *("population", "new_infections", "new_aids_cases", "aids_deaths", "other_deaths_with_hiv"),
    *("living_with_hiv", "living_with_aids", "deaths_without_hiv", "entries", "person_years"),
    *("person_years_without_hiv", "new_diagnoses", *CONTINUUM, *_IN_STEPS, *OF_MIGRATION),
]
_ROWS_AT_A_TIME = 1 << 18  # of the log, so that a table needs little memory to make


class Census:
    """Counts by year, age, race, group and sex. Its tables are on the scale of the real population.

    Attributes:
        steps: How often it must be taken.
    """

    def __init__(self, spec: Spec, scale: float, possible: np.ndarray) -> None:
        self._start, self._steps_per_year, self._routes = spec.start, spec.steps_per_year, spec.routes
        self._scale = scale
        self._kinds = Strata({axis: spec.axes[axis] for axis in LABELS})
        self._kind_of, self._possible = Strata(spec.axes).combined(LABELS), possible.any(axis=0)
        self._years: list[np.ndarray] = []  # each is [measure, age, kind]
        self._breakdown = Breakdown.if_asked(spec, LABELS)
        self.steps = self._breakdown.steps if self._breakdown else spec.steps_per_year
        self._year_so_far: np.ndarray | int = 0

    def take(self, engine: Engine, strata: Strata) -> None:
        """Close a period: record its flows and the people at its end."""
        counts = _collected(engine, strata, self._breakdown.kinds if self._breakdown else self._kinds)
        if self._breakdown:
            self._breakdown.record(counts)
            counts = counts.reshape(len(counts), AGES, self._kinds.size, -1).sum(axis=-1)
        counts += self._year_so_far
        if engine.now % self._steps_per_year:
            self._year_so_far = counts * np.isin(_AS_COLLECTED, STOCKS, invert=True)[:, None, None]
        else:
            self._years.append(counts)
            self._year_so_far = 0

    @property
    def last_year(self) -> int:
        """The last year that has been closed."""
        return self._start + len(self._years) - 1

    def counts(self, possible: np.ndarray | None = None) -> pd.DataFrame:
        """Return a row for each year, race, group and sex that has people, or a `possible` cell."""
        listed = np.bincount(self._kind_of, self._possible if possible is None else possible.any(axis=0)) > 0
        counts = np.array([year.sum(axis=1) for year in self._years])
        year, kind = np.nonzero(np.broadcast_to(listed | counts.any(axis=(0, 1)), counts[:, 0].shape))
        return pd.DataFrame(
            {"year": self._start + year, **self._labels(kind), **self._scaled(counts[year, :, kind])}
        )

    def by_age(self) -> pd.DataFrame:
        """Return the same by single age, without the rows that are all zero."""
        counts = np.array(self._years)
        year, kind, age = np.nonzero(counts.transpose(1, 0, 3, 2).any(axis=0))
        measures = self._scaled(counts[year, :, age, kind])
        return pd.DataFrame({"year": self._start + year, **self._labels(kind), "age": age, **measures})

    def breakdown(self) -> dict[str, pd.DataFrame]:
        """Return the table by period and trait under its name, if the scenario asks for it."""
        return {"breakdown": self._breakdown.table(self._scaled)} if self._breakdown else {}

    def by_route(self, log: np.ndarray, strata: Strata) -> pd.DataFrame:
        """Return new infections by route."""
        kind_of = strata.combined(LABELS)
        counts = np.zeros((len(self._years), self._kinds.size, len(self._routes)), int)
        for part in _in_parts(log):
            year = self._year_of(part["infected"])
            counted = (part["route"] != FIRST_INFECTIONS) & (year < len(counts))
            _tally(counts, counted, year, kind_of[part["stratum"]], part["route"])
        year, kind, route = np.nonzero(counts)
        routes, infections = np.array(self._routes, object)[route], counts[year, kind, route] * self._scale
        return pd.DataFrame(
            {"year": self._start + year, **self._labels(kind), "route": routes, "new_infections": infections}
        )

    def by_cohort(self, log: np.ndarray) -> pd.DataFrame:
        """Return each year's events and survivors by the year of infection."""
        years, first = len(self._years), min(int(self._year_of(log["infected"].min(initial=NEVER))), 0)
        infected, incident, cases, new_cases, gone, gone_with_aids, aids_deaths, left = np.zeros(
            (8, years, years - first), int
        )
        for part in _in_parts(log):
            cohort = self._year_of(part["infected"]) - first
            for table, event, chosen in (
                (infected, "infected", True),
                (incident, "infected", part["route"] != FIRST_INFECTIONS),
                (cases, "aids", True),
                (new_cases, "aids", part["aids"] >= part["arrived"]),
                (gone, "died", True),
                (gone_with_aids, "died", part["aids"] != NEVER),
                (aids_deaths, "died", part["died_of_aids"]),
                (left, "died", part["has_left"]),
            ):
                year = np.maximum(self._year_of(np.maximum(part[event], part["arrived"])), 0)
                _tally(table, (year < years) & chosen, year, cohort)
        measures = {
            "new_infections": incident,
            "new_aids_cases": new_cases * (np.arange(years) > 0)[:, None],  # those of the start are not new
            "aids_deaths": aids_deaths,
            "other_deaths_with_hiv": gone - aids_deaths - left,
            "living_with_hiv": (infected - gone).cumsum(axis=0),
            "living_with_aids": (cases - gone_with_aids).cumsum(axis=0),
        }
        year, cohort = np.nonzero(infected.cumsum(axis=0))
        scaled = {name: counts[year, cohort] * self._scale for name, counts in measures.items()}
        return pd.DataFrame(
            {"year": self._start + year, "infection_year": self._start + first + cohort, **scaled}
        )

    def _year_of(self, ticks: np.ndarray) -> np.ndarray:
        """Return the years after the start in which ticks fall. `NEVER` is after the end."""
        return ticks.astype(np.int32) // self._steps_per_year - AGES + 1

    def _labels(self, kind: np.ndarray) -> dict[str, np.ndarray]:
        return self._kinds.names_of(kind)

    def _scaled(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        scaled = dict(zip(_AS_COLLECTED, counts.T * self._scale, strict=True))
        deaths = scaled["aids_deaths"] + scaled["other_deaths_with_hiv"] + scaled["deaths_without_hiv"]
        no_longer_at_risk = scaled["new_infections"] + scaled["deaths_without_hiv"]
        for time, left in (("person_years", deaths), ("person_years_without_hiv", no_longer_at_risk)):
            scaled[time] = (scaled[time] + left / 2) / self._steps_per_year  # they leave in mid-step
        scaled |= {time: scaled[time] / self._steps_per_year for time in _IN_STEPS}
        return {measure: scaled[measure] for measure in MEASURES}


def _collected(engine: Engine, strata: Strata, kinds: Strata) -> np.ndarray:
    """Return agents, events and whole steps lived by [measure, age, kind], and start the flows again."""
    status = engine.parameters.disease.status
    counts = np.zeros((len(_FROM_ENGINE), AGES, 3 * kinds.size), np.int64)
    kind_of = (
        strata.combined(list(kinds.axes)) + kinds.size * (status != NEGATIVE) + kinds.size * (status == AIDS)
    )
    collect(engine.people, care.stocks(engine), kind_of, counts)
    without_hiv, before_aids, with_aids = (
        counts[..., part * kinds.size :][..., : kinds.size] for part in range(3)
    )
    living, steps, on_art = map(_FROM_ENGINE.index, ("population", "person_years", "person_years_on_art"))
    by_status = [
        before_aids[living] + with_aids[living],
        with_aids[living],
        without_hiv[steps],
        with_aids[steps] - with_aids[on_art],
        *((before_aids + with_aids)[_FROM_ENGINE.index(flow)] for flow in ("entries", "leavers")),
    ]
    return np.concatenate([without_hiv + before_aids + with_aids, by_status])


def _in_parts(log: np.ndarray) -> list[np.ndarray]:
    return [log[first : first + _ROWS_AT_A_TIME] for first in range(0, len(log), _ROWS_AT_A_TIME)]


def _tally(table: np.ndarray, counted: np.ndarray, *indices: np.ndarray) -> None:
    cells = np.ravel_multi_index(tuple(each[counted] for each in indices), table.shape)
    table += np.bincount(cells, minlength=table.size).reshape(table.shape)
