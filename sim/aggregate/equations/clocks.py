"""The untreated course of infection by the scenario's clocks, each as a chain of stages."""

from collections.abc import Iterator
from math import gamma, log
from typing import Any

import numpy as np
from scipy import linalg, stats

from hivmix.aggregate.equations import chains
from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.chains import YEARS, Chain
from hivmix.aggregate.equations.loads import Loads
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import Branches, State
from hivmix.rulebook.moment import ParametersAt
from hivmix.scenario.disease import (
    Clock,
    FixedClock,
    GammaClock,
    HazardClock,
    LogNormalClock,
    SetPointClock,
    TableClock,
)

_FACTORS = ("progression", "mortality")  # a programme's, on the clock to AIDS and on that to death
_FEW = _POOR_FIT = 0.01  # shares of people
_SAMPLED_YEARS = 4  # at which scheduled clocks are read to choose their chain


def survival(clock: Clock, load: float, moment: ParametersAt) -> np.ndarray:
    """Return the share whose clock has not ended at each of `YEARS`."""
    if isinstance(clock, TableClock):
        waiting = 1 - np.interp(YEARS, np.arange(len(clock.shares) + 1), np.cumsum([0, *clock.shares]))
    elif isinstance(clock, HazardClock):
        hazards = np.pad([moment.number(each) for each in clock.hazards], (0, int(YEARS[-1])), "edge")
        waiting = np.exp(-np.interp(YEARS, np.arange(len(hazards) + 1), np.cumsum([0, *hazards])))
    elif isinstance(clock, FixedClock):
        waiting = 1.0 * (moment.number(clock.years) > YEARS)
    elif isinstance(clock, SetPointClock):
        waiting = stats.weibull_min.sf(
            YEARS, clock.shape, scale=clock.mean_at(load) / gamma(1 + 1 / clock.shape)
        )
    elif isinstance(clock, LogNormalClock):
        waiting = stats.lognorm.sf(YEARS, moment.number(clock.sigma), scale=moment.number(clock.median))
    elif isinstance(clock, GammaClock):
        shape = moment.number(clock.shape)
        waiting = stats.gamma.sf(YEARS * stats.gamma.median(shape) / moment.number(clock.median), shape)
    else:
        waiting = np.exp(
            -log(2) * np.minimum(YEARS / moment.number(clock.median), 1e3) ** moment.number(clock.shape)
        )
    return clock.never + (1 - clock.never) * np.where(waiting > 1e-12, waiting, 0)


class ClockCourse:
    """A chain of stages to AIDS, and another from there to death.

    Attributes:
        errors: For each of the two, the largest error of its fit, as a share of people.
    """

    def __init__(
        self, cells: Cells, loads: Loads, programmes: Programmes, *, exponential: bool, most_stages: int
    ) -> None:
        self._cells, self._loads, self._programmes, self._exponential = cells, loads, programmes, exponential
        self._clocks = cells.spec.clocks.aids, cells.spec.clocks.death
        every = [clock for clocks in self._clocks for clock in clocks]
        limits = [clock.age_at_infection for clock in every if clock.age_at_infection]
        self._onsets = sorted({0, *(age for first, last in limits for age in (first, last + 1))})
        self._eras = [
            sorted({-np.inf, *(clock.cohorts_from for clock in clocks if clock.cohorts_from is not None)})
            for clocks in self._clocks
        ]
        self._chains: list[list[Chain]] = []  # for each clock
        self.errors = [0.0, 0.0]
        for kind in range(2):
            self._choose_chains(kind, 1 if exponential else most_stages)
        self._stages = [max((chain.stages for chain in each), default=1) for each in self._chains]

    def entry(self, load: int) -> Branches:
        """Return where new infections begin."""
        band = np.searchsorted(self._onsets, self._cells.ages, "right")[:, None] - 1
        for era, is_now in self._present_era(0):
            for onset in np.unique(band):
                yield State(load=load, onset=int(onset), era=era), is_now * (band == onset)

    def with_aids(self, state: State) -> Branches:
        """Return where people go on developing AIDS."""
        return [(state._replace(has_aids=True, stage=0, era=era), now) for era, now in self._present_era(1)]

    def progress(self, state: State) -> Branches:
        """Return the yearly rates at which the disease moves on, short of death."""
        finishing = self._finishing(state)
        if state.stage + 1 < self._stages[state.has_aids]:
            (_, onward), fit_of = self._kept_fits(state)
            yield state._replace(stage=state.stage + 1), onward[state.stage][fit_of[state.status]]
        if not state.has_aids and self._clocks[0]:
            yield from ((each, share * finishing) for each, share in self.with_aids(state))

    def mortality(self, state: State) -> Any:
        """Return the yearly rate of death from HIV."""
        return self._finishing(state) if state.has_aids else 0.0

    def years_with_aids(self, state: State, quantiles: np.ndarray) -> np.ndarray:
        """Return quantiles of the time since AIDS, among those in a compartment."""
        return stats.gamma.ppf(quantiles, state.stage + 1) / self._rate(1)

    def infectiousness(self, state: State) -> float:
        """Return 1: the stages of a chain are no stages of the disease."""
        return 1.0

    def is_early(self, state: State, years: float) -> bool:
        """Tell whether any but a few reach a compartment within so many years of infection."""
        if state.has_aids:
            return False
        return state.stage <= self._cells.kept(
            ("early", years), lambda: stats.poisson.isf(_FEW, self._rate(0) * years)
        )

    def nearing_aids(self, state: State, years: float) -> np.ndarray:
        """Return the share of a compartment who will have AIDS within so many years."""

        def within() -> tuple[np.ndarray, np.ndarray]:
            hazards, fit_of = self._kept_fits(state)
            generators = [np.diag(on[:-1], 1) - np.diag(on + out) for out, on in hazards.transpose(2, 0, 1)]
            return 1 - linalg.expm(np.array(generators) * years).sum(axis=2).T, fit_of

        shares, fit_of = self._cells.kept(("late", state.load, state.onset, state.era, years), within)
        return shares[state.stage][fit_of[state.status]]

    def _kept_fits(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        key = state.has_aids, state.load, state.onset, state.era
        return self._cells.kept(("clock", *key), lambda: self._fits(*key))

    def _present_era(self, kind: int) -> list[tuple[int, bool]]:
        now = sum(map(self._cells.moment.is_after, self._eras[kind][1:]))
        return [(era, era == now) for era in range(len(self._eras[kind]))]

    def _finishing(self, state: State) -> np.ndarray:
        (finishing, _), fit_of = self._kept_fits(state)
        return finishing[state.stage][fit_of[state.status]]

    def _fits(self, kind: int, load: int, onset: int, era: int) -> tuple[np.ndarray, np.ndarray]:
        """Return hazards by [finishing or onward, stage, fit], and each cell's fit."""
        cells, clocks = self._cells, self._clocks[kind]
        clock_of = np.full((4, *cells.shape), -1)
        for index, clock in enumerate(clocks):
            youngest, oldest = clock.age_at_infection or (0, np.inf)
            is_theirs = youngest <= self._onsets[onset] <= oldest
            is_theirs &= clock.cohorts_from is None or clock.cohorts_from <= self._eras[kind][era]
            if cells.moment.is_after(clock.since) and is_theirs:
                clock_of[cells.mask(clock.where)] = index
        cases, fit_of = np.unique(
            clock_of + 1j * self._programmes.factor(_FACTORS[kind]), return_inverse=True
        )
        hazards = np.zeros((2, self._stages[kind], len(cases)))
        for place, (index, factor) in enumerate(zip(cases.real.astype(int), cases.imag, strict=True)):
            if clocks:  # with no clock in force, time still passes
                curve = self._curve(clocks[index], load, cells.moment) ** (factor * (index >= 0))
                fit = chains.fitted(curve, self._chains[kind][index])
                hazards[:, : len(fit.onward), place] = fit.finishing, fit.onward
                hazards[0, len(fit.onward) :, place] = fit.finishing[-1]
        return hazards, fit_of.reshape(clock_of.shape)

    def _choose_chains(self, kind: int, most_stages: int) -> None:
        """Give all the clocks one chain if it fits, so that people keep their time on changing clocks."""
        curves = [list(self._sampled_curves(clock, kind)) for clock in self._clocks[kind]]

        def error(chosen: list[Chain]) -> float:
            fits = (
                chains.fitted(curve, chain)
                for each, chain in zip(curves, chosen, strict=True)
                for curve in each
            )
            return max((fit.error for fit in fits), default=0.0)

        chosen = [chains.chain_for([curve for each in curves for curve in each], most_stages)] * len(curves)
        if error(chosen) > _POOR_FIT:
            chosen = min(chosen, [chains.chain_for(each, most_stages) for each in curves], key=error)
        self._chains.append(chosen)
        self.errors[kind] = error(chosen)

    def _rate(self, kind: int) -> float:
        return self._chains[kind][0].rate if self._chains[kind] else 1.0

    def _curve(self, clock: Clock, load: int, moment: ParametersAt) -> np.ndarray:
        loads = self._loads.set_points[load] if isinstance(clock, SetPointClock) else [0.0]
        curve = np.mean([survival(clock, each, moment) for each in loads], axis=0)
        return chains.exponential_like(curve) if self._exponential else curve

    def _sampled_curves(self, clock: Clock, kind: int) -> Iterator[np.ndarray]:
        """Give the curves that a clock may have. A factor f on its hazard gives survival to the power f."""
        spec = self._cells.spec
        for year in np.linspace(spec.start + 1, spec.end + 1, _SAMPLED_YEARS):
            moment = ParametersAt(year, self._cells.strata, spec.steps_per_year)
            factors = {1.0, *self._programmes.factors_at(_FACTORS[kind], moment)}
            for load in range(len(self._loads.set_points)):
                yield from (self._curve(clock, load, moment) ** factor for factor in factors)
