"""The untreated course of infection by CD4 count, or by a modeller's own stages."""

from typing import Any

import numpy as np
from scipy import stats

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.loads import Loads
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import Branches, State
from hivmix.scenario.natural_history import Cd4
from hivmix.scenario.stages import lines_in


class Cd4Course:
    """Stages of CD4 count, which are exponential as they stand."""

    errors = (0.0, 0.0)

    def __init__(self, cells: Cells, loads: Loads, programmes: Programmes, given: Cd4) -> None:
        self._cells, self._loads, self._programmes, self._given = cells, loads, programmes, given
        self._counts = given.stages or []
        self._first_with_aids = sum(count >= given.aids_below for count in self._counts)

    def entry(self, load: int) -> Branches:
        """Return where new infections begin."""
        first = lines_in([1.0] + [0.0] * (len(self._counts) - 1)) + lines_in(self._given.at_infection)
        shares, bands = self._cells.by_stage(first, band_key="set_point_over")
        in_band = np.maximum(np.searchsorted(bands, self._loads.set_points[load]) - 1, 0)
        shares = shares[in_band, :, 1].mean(axis=0)
        for stage in range(len(self._counts) if self._given.at_infection is not None else 1):
            state = State(load=load, stage=stage, has_aids=stage >= self._first_with_aids)
            yield state, shares[stage] / shares.sum(axis=0)

    def with_aids(self, state: State) -> Branches:
        """Return where people go on developing AIDS."""
        stage = min(max(state.stage, self._first_with_aids), len(self._counts) - 1)
        return [(state._replace(has_aids=True, stage=stage), 1.0)]

    def progress(self, state: State) -> Branches:
        """Return the yearly rates at which the disease moves on, short of death."""
        if (stage := state.stage + 1) < len(self._counts):
            has_aids = state.has_aids or stage >= self._first_with_aids
            yield state._replace(stage=stage, has_aids=has_aids), self._rate("progression", state)

    def mortality(self, state: State) -> Any:
        """Return the yearly rate of death from HIV."""
        return self._rate("mortality", state)

    def years_with_aids(self, state: State, quantiles: np.ndarray) -> np.ndarray:
        """Return quantiles of the time since AIDS, among those in a compartment."""
        stages = range(min(self._first_with_aids, state.stage), state.stage + 1)
        leaving = [
            np.mean(
                sum(self._rate(name, state._replace(stage=stage)) for name in ("progression", "mortality"))
            )
            for stage in stages
        ]
        return stats.gamma.ppf(quantiles, len(stages)) * np.mean(1 / np.maximum(leaving, 0.01))

    def infectiousness(self, state: State) -> np.ndarray:
        """Return the stage's factor on the risk of an act."""
        given = self._given.infectiousness
        table = self._cells.kept(("cd4", "infectiousness"), lambda: self._cells.by_stage(given, 1.0)[0][0])
        return table[state.stage, state.status]

    def is_early(self, state: State, years: float) -> bool:
        """Tell whether any but a few reach a compartment within so many years of infection."""
        return True

    def nearing_aids(self, state: State, years: float) -> float:
        """Return 0: the late stage is foreseen by a clock, and there is none."""
        return 0.0

    def _rate(self, name: str, state: State) -> np.ndarray:
        cells, given = self._cells, self._given
        rates = cells.kept(("cd4", name), lambda: cells.by_stage(getattr(given, name))[0][0])
        excess = np.maximum(self._loads.set_points[state.load] - given.speeds_above, 0)
        speed = np.mean(given.speed_up[state.stage] ** excess) if given.speed_up else 1.0
        return speed * rates[state.stage, state.status] * self._programmes.factor(name)[state.status]
