"""Adding up a scenario's real counts, whose lines may overlap, without counting anybody twice."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivmix.errors import InputWarning
from hivmix.results.census import LABELS, STOCKS
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import OLDEST, STATUSES, ObservedCounts, Selector

# The other measures count people with AIDS.
_STATUSES_COUNTED = {
    "population": STATUSES,
    "new_infections": STATUSES[1:3],
    "on_prep": STATUSES[:2],
    **dict.fromkeys(["living_with_hiv", "new_diagnoses"], STATUSES[1:]),
    **dict.fromkeys(["diagnosed", "on_art", "suppressed"], STATUSES[2:]),
}


def observed_counts(spec: Spec, measure: str, by: Sequence[str], present: pd.DataFrame) -> pd.DataFrame:
    """Return the columns `by`, `year`, the measure and `left_out`: whom a count lacks, if anyone.

    `present` has a row for each race, group, sex and perhaps age that the run's people had.
    """
    lines: list[ObservedCounts] = spec.observed.get(measure, [])  # type: ignore[call-overload]
    rows = []
    if lines and set(by) <= {*spec.axes, "age"}:
        people = _People(spec, lines, by, present, _STATUSES_COUNTED.get(measure, STATUSES[3:]))
        counts = pd.DataFrame([_by_year(line, measure) for line in lines]).sort_index(axis="columns")
        yearly = {
            year: people.without_repeats(counts[year].dropna(), f"{measure} in {year}") for year in counts
        }
        for levels, own in people.lines_by_row().items():
            for year, given in yearly.items():
                if given.index.isin(own).any():
                    rows.append((*levels, year, *people.total(levels, own, given)))
    table = pd.DataFrame(rows, columns=[*by, "year", measure, "left_out"])
    return table.astype({"year": int, measure: float, "left_out": str})


def describe_gaps(table: pd.DataFrame) -> str:
    """Return a clause on whom the rows of `observed_counts` leave out, or nothing if they are all totals."""
    gaps = table["left_out"][table["left_out"] != ""]
    if gaps.empty:
        return ""
    which = "they" if len(gaps) == len(table) else f"{len(gaps)} of {len(table)}"
    return f"{which} leave out {gaps.iloc[0] if gaps.nunique() == 1 else 'some people'}"


def _by_year(line: ObservedCounts, measure: str) -> dict[int, float]:
    """Return a line's counts by whole years. Events within a year add up, and of stocks the last stands."""
    counts: dict[int, float] = {}
    for time, count in line.value.items():
        earlier = 0 if measure in STOCKS else counts.get(int(time), 0)
        counts[int(time)] = earlier + count
    return counts


class _People:
    """The kinds of people that the lines tell apart, and which of them each line counts."""

    def __init__(
        self,
        spec: Spec,
        lines: list[ObservedCounts],
        by: Sequence[str],
        present: pd.DataFrame,
        statuses: Sequence[str],
    ) -> None:
        named = {*LABELS, *by, *(axis for line in lines for each in line.where for axis in each)}
        axes = {
            axis: levels for axis, levels in {**spec.axes, "age": range(OLDEST + 1)}.items() if axis in named
        }
        self._by = list(by)
        self._kinds = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        self._members = np.array([self._picked(line.where) for line in lines])
        known = [axis for axis in present if axis in axes]
        self._exist = pd.MultiIndex.from_frame(self._kinds[known]).isin(
            pd.MultiIndex.from_frame(present[known])
        )
        if "hiv" in axes:
            self._exist &= self._kinds["hiv"].isin(statuses).to_numpy()
        # Lines overlap only in people who exist, unless one is all about people whom the scenario lacks.
        strangers = ~(self._members & self._exist).any(axis=1)
        self._matter = self._exist | self._members[strangers].any(axis=0)

    def lines_by_row(self) -> dict[tuple, list[int]]:
        """Return the lines that lie within each combination of the levels of `by`."""
        rows: dict[tuple, list[int]] = {}
        for line, members in enumerate(self._members):
            levels = set(map(tuple, self._kinds.loc[members & self._matter, self._by].to_numpy().tolist()))
            if len(levels) == 1:
                rows.setdefault(levels.pop(), []).append(line)
        return rows

    def without_repeats(self, counts: pd.Series, what: str) -> pd.Series:
        """Keep the last of the lines that count the very same people."""
        people = pd.Series(
            [np.packbits(self._members[line]).tobytes() for line in counts.index], counts.index
        )
        if (counts.groupby(people).nunique() > 1).any():
            message = f"Two lines of observed {what} give different counts of the same people."
            warnings.warn(f"{message} The later one is used.", InputWarning, stacklevel=2)
        return counts[~people.duplicated(keep="last")]

    def total(self, levels: tuple, own: list[int], counts: pd.Series) -> tuple[float, str]:
        """Return a row's count from one year's lines, and whom it leaves out."""
        wanted = self._exist & (self._kinds[self._by] == list(levels)).all(axis="columns").to_numpy()
        chosen = self._disjoint(counts.index.intersection(own).to_numpy())
        missing = wanted & ~self._members[chosen].any(axis=0)
        if not missing.any():
            return counts[chosen].sum(), ""
        # Overlapping lines may still fix it, by inclusion and exclusion.
        members = self._members[counts.index][:, self._matter].T.astype(float)
        signs = np.linalg.lstsq(members, wanted[self._matter].astype(float), rcond=None)[0]
        if np.allclose(members @ signs, wanted[self._matter]):
            return max(round(signs @ counts, 6), counts[chosen].sum()), ""
        return counts[chosen].sum(), self._describe(missing, wanted)

    def _describe(self, missing: np.ndarray, wanted: np.ndarray) -> str:
        """Name the missing people by one axis, if that picks just them."""
        for axis, levels in self._kinds.items():
            names = levels[missing].unique()
            if axis != "age" and not levels[wanted & ~missing].isin(names).any():
                return f"{axis} {', '.join(names)}"
        return "some people"

    def _disjoint(self, lines: np.ndarray) -> np.ndarray:
        """Return the fewest lines that count the most people once each: a set-packing problem."""
        members = self._members[lines]
        if members[:, self._matter].sum(axis=0).max() <= 1:
            return lines
        from scipy.optimize import LinearConstraint, milp

        # Kinds that no line tells apart are one. Ties go to fewer lines, and then to broader ones.
        kinds = np.unique(members[:, self._matter], axis=1).astype(float)
        tie = 1 / (len(lines) + 1)
        worth = kinds.sum(axis=1) - tie + tie**2 * members.mean(axis=1)
        once = LinearConstraint(kinds.T, ub=1)
        best = milp(-worth, constraints=once, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
        return lines[best.x > 0.5]

    def _picked(self, where: Selector) -> np.ndarray:
        picked = np.zeros(len(self._kinds), bool)
        for conditions in where:
            meets = np.ones(len(self._kinds), bool)
            for axis, given in conditions.items():
                levels = self._kinds[axis]
                meets &= (levels.between(*given) if axis == "age" else levels.isin(given)).to_numpy()
            picked |= meets
        return picked
