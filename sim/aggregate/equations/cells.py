"""The cells of the equations, by age and kind of person, and a scenario's values in each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import stats

from hivmix.aggregate.plumley.grid import ratio
from hivmix.rulebook.moment import Cache, Made, ParametersAt
from hivmix.rulebook.person_types import PersonTypes
from hivmix.rulebook.strata import Strata
from hivmix.scenario.bundled_tables import cd4_in
from hivmix.scenario.layers import LastingLayer
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import EVERYONE, OLDEST, STATUSES, Axes, Selector

NEGATIVE, UNDIAGNOSED, DIAGNOSED, AIDS = range(len(STATUSES))
KNOWS = (np.arange(len(STATUSES)) >= DIAGNOSED)[:, None, None]  # by [status, row, kind]
_HOPELESS = 12.0  # a cumulative hazard
# A change of kind: who may make it, as a mask by [age, stratum], and the levels that they take.
Change = tuple[np.ndarray, Mapping[str, str]]


def strata_of(spec: Spec, programmes: Axes) -> Strata:
    """Return the scenario's strata, split by its programmes too. Counts of partners stay last."""
    counts = {axis: spec.axes[axis] for axis in spec.counted.values()}
    return Strata(
        {**{axis: spec.axes[axis] for axis in spec.axes if axis not in counts}, **programmes, **counts}
    )


class Cells:
    """Rows of single ages, by kinds of people. A table has the shape [HIV status, row, kind].

    A *kind* is a race, group, sex, traits and standing in each programme, and only those that anyone can
    have are kept. Everyone has their birthday at mid-year, so that ageing blurs no cohort. Those who arrive
    in the first half of a year have none until the next, and wait in extra rows of *newcomers*.

    Attributes:
        ages: Each row's completed age.
        levels: For each axis, the index of each kind's level.
        moment: The time at which values are read.
        fastest: The ceiling on yearly rates. Anything faster would only make the equations stiff.
    """

    def __init__(
        self,
        spec: Spec,
        strata: Strata,
        at_start: np.ndarray,
        possible: np.ndarray,
        changes: Iterable[Change],
    ) -> None:
        self.spec, self.strata = spec, strata
        self.moment = first = ParametersAt(
            spec.start + 1 + 0.5 / spec.steps_per_year, strata, spec.steps_per_year
        )
        self.is_before_birthdays, self.fastest = True, np.inf
        self._counts = prod(len(spec.axes[axis]) for axis in spec.counted.values())
        axes = {
            axis: names for axis, names in strata.axes.items() if axis not in ("hiv", *spec.counted.values())
        }
        self._every_kind, self._cache = Strata(axes), Cache()
        self._kinds = self._reachable(self.widened(possible), list(changes))
        self.levels = {axis: level[self._kinds] for axis, level in self._every_kind.level.items()}

        lived = np.flatnonzero(possible.any(axis=1))
        self._arriving = sorted({*([spec.entry.age] if spec.entry else []), *([0] if spec.births else [])})
        oldest = self._oldest(
            max(
                [
                    np.flatnonzero(at_start.any(axis=1))[-1],
                    *self._arriving,
                    *[OLDEST] * any(each.arrive for each in spec.migration.values()),
                ]
            )
        )
        self.ages = np.r_[lived[0] : oldest + 1, self._arriving].astype(int)
        self._own_rows = oldest + 1 - lived[0]
        self.shape = len(self.ages), len(self._kinds)
        self._by_count = self._shares_by_count(first) if spec.counted else None

    def kept(self, name: Any, make: Callable[[], Made]) -> Made:
        """Return what `make` gives, made again only when a value that it reads has changed."""

        def at(moment: ParametersAt) -> Made:
            outer, self.moment = self.moment, moment
            try:
                return make()
            finally:
                self.moment = outer

        return self._cache.fresh(name, self.moment, at)

    def restart(self, moment: ParametersAt) -> None:
        """Go back to an earlier time."""
        self.moment = moment
        self._cache.clear()

    def number(self, schedule: Any) -> float:
        """Return a schedule's present value."""
        return self.moment.number(schedule)

    def values(self, by_person: Any, default: float = 0.0) -> np.ndarray:
        """Return a number by person. One that goes by numbers of partners takes its mean over them."""
        if not isinstance(by_person, list):
            return np.broadcast_to(self.number(by_person), (len(STATUSES), *self.shape))
        return self.table(self.moment.table(by_person, default))

    def by_stage(self, given: Any, default: float = 0.0, band_key: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Return a number by [band, CD4 stage, status, row, kind], and where each band of lines begins."""
        types = self.types([line.where for line in lines_in(given)])
        by_type, bands = types.in_bands(given, self.moment, (), band_key, default)
        if types.size == 1:
            return np.broadcast_to(
                by_type[0, ..., None, None, None], (*by_type.shape[1:], 4, *self.shape)
            ), bands
        return np.moveaxis(by_type[self.labels(types.type_of)], (3, 4), (0, 1)), bands

    def types(self, selectors: Sequence[Selector]) -> PersonTypes:
        """Return the types of people that these selectors tell apart."""
        stages = getattr(cd4_in(self.spec), "stages", None) or []
        return self.kept(
            ("types", repr(selectors)), lambda: PersonTypes(self.strata, [EVERYONE, *selectors], [], stages)
        )

    def mask(self, where: Selector) -> np.ndarray:
        """Return whom a selector picks. It picks a cell if it does so with any number of partners."""
        return self.kept(("mask", repr(where)), lambda: self._split(self.strata.mask(where)).max(axis=3))

    def table(self, by_stratum: np.ndarray) -> np.ndarray:
        """Turn values by [age, stratum] into a table."""
        split = self._split(by_stratum)
        return split[..., 0] if self._by_count is None else (split * self._by_count).sum(axis=3)

    def labels(self, by_stratum: np.ndarray) -> np.ndarray:
        """Like `table`, for labels that have no mean: each cell takes that of its most usual partners."""
        split = self._split(by_stratum)
        if self._by_count is None:
            return split[..., 0]
        return np.take_along_axis(split, self._by_count.argmax(axis=3)[..., None], axis=3)[..., 0]

    def people(self, by_stratum: np.ndarray) -> np.ndarray:
        """Turn people by [age, stratum] into a table. None of them is a newcomer."""
        people = self._split(by_stratum).sum(axis=3)
        people[:, self._own_rows :] = 0
        return people

    def by_kind(self, by_stratum: np.ndarray) -> np.ndarray:
        """Add up people of one age by kind."""
        return by_stratum.reshape(len(STATUSES), -1, self._counts).sum(axis=(0, 2))[self._kinds]

    def widened(self, by_own_stratum: np.ndarray) -> np.ndarray:
        """Put people or a mask by the scenario's own strata into those in which no programme has them."""
        own = by_own_stratum.reshape(OLDEST + 1, -1, 1, self._counts)
        wide = np.zeros((*own.shape[:2], self.strata.size // own[0].size, self._counts), own.dtype)
        wide[:, :, :1] = own
        return wide.reshape(OLDEST + 1, -1)

    def having(self, axis: str, *names: str) -> np.ndarray:
        """Return a mask of the kinds with any of these levels."""
        return np.isin(self.levels[axis], [self.strata.axes[axis].index(name) for name in names])

    def moved(self, to: Mapping[str, str]) -> np.ndarray:
        """Return what each kind becomes on taking these levels. One that never does so stays as it is."""
        place = np.full(self._every_kind.size, -1)
        place[self._kinds] = np.arange(len(self._kinds))
        moved = place[self._every_kind.moved(to)[self._kinds]]
        return np.where(moved < 0, np.arange(len(moved)), moved)

    def combined(self, axes: Sequence[str]) -> np.ndarray:
        """Return one number for each kind's levels on these axes."""
        return self._every_kind.combined(list(axes))[self._kinds]

    def row_of_arrivals(self, age: int) -> int:
        """Return the row that people who arrive now at this age go to."""
        return (
            self._own_rows + self._arriving.index(age)
            if self.is_before_birthdays
            else age - int(self.ages[0])
        )

    @property
    def after_birthday(self) -> np.ndarray:
        """The row that each row's people go to at mid-year."""
        older = np.minimum(np.arange(self._own_rows) + 1, self._own_rows - 1)
        return np.r_[older, np.subtract(self._arriving, self.ages[0])].astype(int)

    def _split(self, by_stratum: np.ndarray) -> np.ndarray:
        """Return values by [status, row, kind, numbers of partners]."""
        split = by_stratum.reshape(OLDEST + 1, len(STATUSES), -1, self._counts)
        return split[self.ages][:, :, self._kinds].swapaxes(0, 1)

    def _oldest(self, at_start: int) -> int:
        """Return the last age that anyone reaches. Any who outlive all the odds stay in its row."""
        spec, years = self.spec, range(self.spec.start, self.spec.end + 1, 5)
        deaths = [
            ParametersAt(year + 0.5, self.strata, 1).table(spec.deaths).min(axis=1)
            for year in (*years, spec.end)
        ]
        survivable = np.min(deaths, axis=0)[at_start:].cumsum() < _HOPELESS
        return min(at_start + min(spec.burn_in + spec.end - spec.start, int(survivable.sum())), OLDEST)

    def _reachable(self, possible: np.ndarray, changes: list[Change]) -> np.ndarray:
        def kinds_in(mask: np.ndarray) -> np.ndarray:
            return mask.reshape(-1, self._every_kind.size, self._counts).max(axis=(0, 2))

        present, ways = (
            kinds_in(possible),
            [(kinds_in(who), self._every_kind.moved(to)) for who, to in changes],
        )
        while True:
            before = present.sum()
            for who, destination in ways:
                present[destination[present & who]] = True
            if present.sum() == before:
                return np.flatnonzero(present)

    def _shares_by_count(self, first: ParametersAt) -> np.ndarray:
        """Return the share of each cell with each numbers of partners, as requested at the start."""
        shares = self._split(np.prod(list(self._chances_of_counts(first)), axis=0))
        return ratio(shares, shares.sum(axis=3, keepdims=True))

    def _chances_of_counts(self, first: ParametersAt) -> Iterator[np.ndarray]:
        for name, axis in self.spec.counted.items():
            layer, count, last = (
                self.spec.layers[name],
                self.strata.level[axis],
                len(self.spec.axes[axis]) - 1,
            )
            chance, mean = np.zeros((OLDEST + 1, self.strata.size)) + (count == 0), 0.0
            if isinstance(layer, LastingLayer):
                inside = self.strata.mask(layer.where)
                places = first.table(layer.max_partners, 1000).clip(1, 1000) // 1
                mean = first.table(layer.degree or 0) * inside
                filled = stats.binom(places, np.minimum(mean / places, 1))
                chance = np.where(count == last, filled.sf(count - 1), filled.pmf(count))
                for line in layer.degree_shares:
                    listed = np.pad([first.number(share) for share in line.value], (0, last + 1))
                    chance = np.where(self.strata.mask(line.where) & inside, listed[count], chance)
            yield chance
