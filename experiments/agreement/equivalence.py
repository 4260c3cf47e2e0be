"""The equivalence test: whether the agents' means are within a tolerance of a table, beyond it, or in doubt.

Agreement needs two one-sided t tests to pass in every pool. That is an intersection-union test, whose level
holds for any number of cells. A difference needs only one sum beyond the tolerance, so those tests share
their level by Bonferroni's rule, which holds however the cells are correlated. Both levels are shared
equally among the looks, the numbers of replicates at which the test is made.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hivmix.experiments.agreement.cells import Cells, Counts
from hivmix.experiments.agreement.pools import Pools, fewest_agents
from hivmix.experiments.agreement.yearly import HALF_A_PERSON

AGREES, DIFFERS, CANNOT_TELL = "agrees", "differs", "cannot tell"
NOT_CHECKED = "not checked"  # of a cell alone: a rate among people whom no run had
FALSE_AGREEMENT, FALSE_ALARM = 0.05, 0.01
_ERRORS_TO_SETTLE = 5  # standard errors within the tolerance: about 2.6 for the test, and the rest for luck


@dataclass(frozen=True)
class Judgement:
    """One look at the evidence.

    Attributes:
        sums: Those of `Pools`, with the `table`, the `agents`, their relative `gap` from `gap_low` to
            `gap_high`, the `people` whom the table expects, and whether each `differs`.
        cells: Each cell's `verdict` and `pool`, and whether it is `empty` in both or is a rate of `nobody`.
            Then, of its running sum: the tolerance that it is `shown` to be within, whether it is a `suspect`
            whose interval is beyond the tolerance, and the replicates that it would need if its true gap
            were 0, of the agents (`runs_needed`) and of the table (`table_runs_needed`).
    """

    verdict: str
    replicates: int
    sums: pd.DataFrame
    cells: pd.DataFrame

    @property
    def of_cells(self) -> pd.DataFrame:
        """The sums that are single cells."""
        return self.sums.iloc[: len(self.cells)]


class Evidence:
    """Running totals of the runs so far, so that memory does not grow with their number.

    In each cell a run has some people or events, and the table expects a number of them: its figure, or for
    a rate, its figure times the run's denominator. The test is of their difference.
    The first runs give those denominators for the pools, unless another trial's `pools` are to be used.
    """

    def __init__(
        self,
        cells: Cells,
        first_runs: list[Counts],
        scale: float,
        tolerance: float,
        pools: Pools | None = None,
    ) -> None:
        self.cells, self.scale, self.tolerance, self.replicates = cells, scale, tolerance, 0
        self._figures = cells.table.values.mean(axis=0)
        base = np.mean([cells.found(run)[1] for run in first_runs], axis=0)
        self.pools = pools or Pools(cells.table, self._figures * base / scale, fewest_agents(tolerance))
        self._people, self._base, self._squares = np.zeros((3, len(self.pools.sums)))
        self._counts = {measure: np.zeros_like(counts) for measure, counts in first_runs[0].items()}
        self._expected = np.zeros(len(self.pools.sums))
        # The sampling error of a table that has replicates of its own.
        self._table_runs = len(cells.table.values)
        own = [self.pools.summed(each * base) for each in cells.table.values]
        self._table_variance = np.var(own, axis=0, ddof=self._table_runs > 1) / self._table_runs

    @property
    def mean_counts(self) -> Counts:
        """The mean of the runs."""
        return {measure: counts / self.replicates for measure, counts in self._counts.items()}

    def add(self, run: Counts) -> None:
        """Take in one more replicate."""
        people, base = self.cells.found(run)
        found, expected = self.pools.summed(people), self.pools.summed(self._figures * base)
        self._people += found
        self._expected += expected
        self._squares += (found - expected) ** 2
        self._base += self.pools.summed(base)
        for measure, counts in run.items():
            self._counts[measure] += counts
        self.replicates += 1

    def judge(self, looks: int) -> Judgement:
        """Make the test, as one of this many looks."""
        runs, cells = self.replicates, len(self._figures)
        people, expected = self._people / runs, self._expected / runs
        gap = people - expected
        variance = np.maximum(self._squares - runs * gap**2, 0) / (runs - 1)

        # Runs that are all alike may have missed a rare event, so the error is at least that of one agent.
        error, freedom = self._error(np.maximum(variance, self.scale**2 / runs))
        reach = special.stdtrit(freedom, 1 - FALSE_AGREEMENT / looks) * error
        differs = self._differs(people, expected, variance, looks)

        running, pooled = slice(cells, 2 * cells), self.pools.total(expected[:cells])
        margin = np.maximum(self.tolerance * pooled, HALF_A_PERSON)
        is_empty = (self.pools.total(people[:cells]) == 0) & (pooled < HALF_A_PERSON)
        # A rate of nobody is no figure at all, so it cannot agree with one above 0.
        has_nobody = (self.pools.total(self._base[:cells]) == 0) & (self.pools.total(self._figures) > 0)
        furthest = np.where(is_empty, 0, abs(gap[running]) + reach[running])
        is_within = (self.pools.total(furthest > margin) == 0) & ~has_nobody
        verdicts = np.where(self._blamed(differs), DIFFERS, np.where(is_within, AGREES, CANNOT_TELL))
        verdict = next(each for each in (DIFFERS, CANNOT_TELL, AGREES) if each in verdicts)

        with np.errstate(divide="ignore", invalid="ignore"):
            base = np.where(self._is_rate, self._base / runs, 1)
            relative = np.where(expected > 0, 1 / expected, np.nan)
            sums = self.pools.sums.assign(
                table=np.concatenate([self._figures, (expected / base)[cells:]]),
                agents=people / base,
                agents_se=np.sqrt(variance / runs) / base,
                gap=gap * relative,
                gap_low=np.maximum((gap - reach) * relative, -1),
                gap_high=(gap + reach) * relative,
                people=expected,
                differs=differs,
            )
            to_settle = np.where(is_within | has_nobody, 0, (_ERRORS_TO_SETTLE / margin) ** 2)
            by_cell = {
                "verdict": verdicts,
                "pool": self.pools.pool,
                "empty": is_empty & ~has_nobody,
                "nobody": (self._base[:cells] == 0) & (self._figures > 0),
                "shown": np.where(furthest > HALF_A_PERSON, furthest / pooled, 0),
                "suspect": abs(gap[running]) - reach[running] > margin,
                "runs_needed": to_settle * np.maximum(variance[running], self.scale**2 / runs),
                "table_runs_needed": to_settle * self._table_variance[running] * self._table_runs,
            }
        return Judgement(verdict, runs, sums, pd.DataFrame(by_cell))

    @property
    def _is_rate(self) -> np.ndarray:
        return ~self.pools.sums["measure"].isin(self.cells.measures).to_numpy()

    def _error(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the standard error of each gap, and its degrees of freedom by Welch's formula."""
        ours, theirs = variance / self.replicates, self._table_variance
        spread = ours**2 / (self.replicates - 1) + theirs**2 / max(self._table_runs - 1, 1)
        return np.sqrt(ours + theirs), (ours + theirs) ** 2 / spread

    def _differs(
        self, people: np.ndarray, expected: np.ndarray, variance: np.ndarray, looks: int
    ) -> np.ndarray:
        """Tell which sums are beyond the tolerance.

        Small counts are skewed: runs that fall short by luck also vary too little. So the variance is that
        of overdispersed Poisson counts, with the larger of the two means.
        """
        dispersion = np.maximum(variance / np.where(people > 0, people, np.inf), self.scale)
        least = self.scale / self.replicates
        error, freedom = self._error(
            np.maximum(dispersion * np.maximum(people, expected).clip(least), variance)
        )
        beyond = abs(people - expected) - self.tolerance * expected - self._rounding
        return special.stdtr(freedom, -beyond / error) < FALSE_ALARM / (2 * looks * len(people))

    @property
    def _rounding(self) -> np.ndarray:
        """How far each sum may be out because the table is in whole people."""
        are_whole = (self._figures % 1 == 0).all()
        return HALF_A_PERSON * (self.pools.summed(np.ones(len(self._figures))) if are_whole else np.ones(1))

    def _blamed(self, differs: np.ndarray) -> np.ndarray:
        """Tell which cells differ: alone, or as the parts of a sum that differs though none of them does."""
        blamed = differs[: len(self._figures)].copy()
        for number in self.pools.members(differs):
            blamed |= (number >= 0) & ~np.isin(number, number[blamed])
        return blamed
