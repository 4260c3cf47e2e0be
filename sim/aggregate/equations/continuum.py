"""The care continuum as flows: diagnosis, linkage, ART, stopping and return."""

from collections.abc import Mapping
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from hivmix.aggregate.equations.cells import Cells
from hivmix.aggregate.equations.programmes import Programmes
from hivmix.aggregate.equations.states import (
    FASTEST,
    LINKED,
    NEVER_TESTS,
    ON_ART,
    STOPPED,
    UNLINKED,
    Branches,
    State,
)
from hivmix.aggregate.plumley.grid import ratio
from hivmix.scenario.bundled_tables import cd4_in, treatment_in
from hivmix.scenario.care import Care
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import LARGEST, values_in

_REBOUNDING, _REBOUNDED = range(2)  # the periods since stopping ART
_SHORT = 0.05  # years. A period no longer than this is not worth dividing
_AT_ONCE = 1e6  # a yearly rate, by which people with AIDS come first for a target
_ANY_COUNT = 999  # a threshold for everyone


def usual(schedule: Any) -> float:
    """Return the length of a period. It shapes the compartments, so a schedule gives its last value."""
    return float(values_in(schedule)[-1])


def periods_from(ends: list[float], parts: int = 1) -> list[tuple[float, float]]:
    """Divide time at these years, and each span into parts. Leave out any that is too short to matter."""
    bounds = [0.0]
    for end in sorted(ends):
        if (span := end - bounds[-1]) > 1 / FASTEST:
            bounds += np.linspace(bounds[-1], end, min(parts, ceil(span / _SHORT)) + 1)[1:].tolist()
    return list(pairwise([*bounds, np.inf]))


class Continuum:
    """Where care takes the people of each compartment. A period of fixed length is an exponential one.

    Attributes:
        window: The years in which no test finds an infection.
        hidden_phases: How many of the first phases of infection lie within it.
        last_phase: That of chronic infection. Whoever has settled on ART, or left it, is in it.
        has_begun: Whether the rates act yet, which they do not on the starting state.
        held: For each target that takes the place of rates, a mask of the cells that it holds for.
    """

    def __init__(self, cells: Cells, programmes: Programmes, *, parts: int, seeds_know: bool) -> None:
        self._cells, self._programmes, spec = cells, programmes, cells.spec
        self._care = spec.care or Care.model_construct()
        self._treatment = treatment = treatment_in(spec)
        self._counts = getattr(cd4_in(spec), "stages", None) or []
        self.window, self.hidden_phases, self.last_phase = usual(self._care.testing.window), 0, 0
        self.held: Mapping[str, np.ndarray] = {}
        self.has_begun = False

        tests = any(plan.tests is not None for plan in spec.interventions)
        self._diagnoses = bool(spec.care or spec.awareness or spec.prep or tests or seeds_know)
        has_art_programme = any(plan.type == "art" for plan in spec.interventions)
        by_target = self._care.aims_at("on_art", "suppressed")
        arriving = {stream.with_hiv.care for stream in spec.migration.values() if stream.with_hiv}
        self._diagnoses |= bool(arriving - {"undiagnosed"})
        self._treats = bool(
            spec.care and (treatment.start or has_art_programme or by_target or "on_art" in arriving)
        )
        self._stops = bool(treatment.stop or has_art_programme or by_target)
        self._changes_response = bool(
            treatment.failure or treatment.resuppression or self._care.aims_at("suppressed")
        )
        self._to_suppress, self._to_rebound = (
            usual(treatment.years_to_suppress),
            usual(treatment.years_to_rebound),
        )
        self._recovers_after = getattr(cd4_in(spec), "recovers_after", None) or np.inf
        bands = [line.years_on_art or 0.0 for line in lines_in(treatment.mortality)]
        self._periods = periods_from(
            [self._to_suppress, *bands, *[self._recovers_after] * (self._recovers_after < 100)], parts
        )
        self._settled = next(
            index for index, (_, end) in enumerate(self._periods) if end > self._to_suppress + 1 / FASTEST
        )

    def rate(self, section: str, key: str, state: State, default: float = 0.0) -> Any:
        """Return one of the numbers of `care`, for the people of a compartment."""
        given = getattr(self._treatment if section == "treatment" else getattr(self._care, section), key)
        if not isinstance(given, list):
            return self._cells.number(default if given is None else given)
        table = self._cells.kept((section, key), lambda: self._cells.by_stage(given, default)[0][0])
        return table[state.stage if self._counts else 0, state.status]

    def on_infection(self, state: State) -> Branches:
        """Divide the newly infected by whether they ever test, and whether they know at once."""
        aware = self._cells.values(self._cells.spec.awareness)[1] if self._cells.spec.awareness else None
        if aware is not None:
            yield from _scaled(self.diagnosed(state), aware)
        yield from _scaled(self.on_seeding(state), 1 if aware is None else 1 - aware)

    def on_seeding(self, state: State) -> Branches:
        """Like `on_infection`, for those who have HIV at the start. `awareness` reaches them later."""
        never = self.rate("testing", "never", state) if self._care.testing.never else None
        yield from _scaled(self.on_arrival(state), 1 if never is None else 1 - never)
        if never is not None:
            yield from _scaled(self.on_arrival(state._replace(care=NEVER_TESTS)), never)

    def on_arrival(self, state: State) -> Branches:
        """Diagnose AIDS at once, unless it has a rate or a target sets the pace."""
        if state.knows or not state.has_aids or self._care.testing.symptoms is not None:
            return [(state, 1.0)]
        targets = self._care.targets
        if not (targets and targets.diagnosed):
            return self.diagnosed(state)
        at_once = self._free_of("diagnosed", state)
        return [(state, 1.0 - at_once), *_scaled(self.diagnosed(state), at_once)]

    def tested(self, state: State) -> Branches:
        """Return where a test takes people."""
        return self.diagnosed(state) if self.is_detectable(state) else []

    def is_detectable(self, state: State) -> bool:
        """Tell whether a test would bring news."""
        return not state.knows and state.phase >= self.hidden_phases

    def diagnosed(self, state: State) -> Branches:
        """Return where a diagnosis takes people."""
        if state.is_dead:
            return [(state._replace(care=LINKED), 1.0)]
        if not self._care.linkage:
            return self._linked(state)
        at_once = self.rate("linkage", "at_once", state._replace(care=UNLINKED))
        return [(state._replace(care=UNLINKED), 1 - at_once), *_scaled(self._linked(state), at_once)]

    def started(self, state: State) -> Branches:
        """Return where starting ART takes people. Unless responses change, each keeps the one they had."""
        treated = state._replace(care=ON_ART, period=0)
        if state.care == STOPPED and not self._changes_response:
            return [(treated, 1.0)]
        full = self.rate("treatment", "suppression", state, 1.0)
        partial = [(treated._replace(responds_fully=False), 1 - full)]
        is_possible = self._changes_response or self._treatment.suppression != 1
        return [(treated._replace(responds_fully=True), full), *partial * is_possible]

    def put_on_art(self, state: State) -> Branches:
        """Like `started`, for anyone: it passes over the undiagnosed, and those on ART already."""
        return self.started(state) if state.knows and state.care != ON_ART else []

    def stopped(self, state: State) -> State:
        """Return where stopping ART takes people."""
        has_recovered = self._periods[state.period][0] >= self._recovers_after - 1 / FASTEST
        return state._replace(
            care=STOPPED,
            phase=self.last_phase,
            stage=max(state.stage - has_recovered, 0),
            period=_REBOUNDING if self._to_rebound > 1 / FASTEST else _REBOUNDED,
        )

    def suppressed(self, state: State) -> State:
        """Return the nearest compartment in which people are suppressed."""
        period = max(state.period * (state.care == ON_ART), self._settled)
        return state._replace(
            care=ON_ART, responds_fully=True, period=period, phase=self.last_phase if period else state.phase
        )

    def long_treated(self, state: State) -> Branches:
        """Return where those who are on ART at the start belong: their care is not new."""
        return [(state._replace(period=len(self._periods) - 1, phase=self.last_phase), 1.0)] * (
            state.care == ON_ART
        )

    def is_suppressed(self, state: State) -> bool:
        """Tell whether a full response has had its whole effect."""
        return state == self.suppressed(state)

    def onward(self, state: State) -> Branches:
        """Return the yearly rates at which care moves people on. Each way is given, even at a rate of 0."""
        if not state.knows:
            rate = (
                self.rate_of_diagnosis(state) * self._free_of("diagnosed", state) + self._programmes.tests()
            )
            if self._diagnoses or state.has_aids:
                yield from _scaled(self.diagnosed(state), rate * self.is_detectable(state))
        elif state.care == UNLINKED:
            yield from _scaled(self._linked(state), self.rate("linkage", "rate", state))
        elif state.care == ON_ART:
            yield from self._on_art(state)
        if state.care in (LINKED, STOPPED) and self._treats:
            rate = self.rate_of_starting(state) * self._free_of("on_art", state)
            yield from _scaled(self.started(state), rate)
        if state.care == STOPPED and state.period == _REBOUNDING:
            yield state._replace(period=_REBOUNDED), 1 / self._to_rebound

    def rate_of_diagnosis(self, state: State) -> Any:
        """Return the yearly rate of routine tests and of symptoms. Regular ones are half a wait away."""
        symptoms = self.rate("testing", "symptoms", state, _AT_ONCE) * state.has_aids
        if state.care == NEVER_TESTS:
            return symptoms
        return (
            symptoms
            + self.rate("testing", "rate", state)
            + ratio(2.0, np.asarray(self.rate("testing", "every", state)))
        )

    def rate_of_starting(self, state: State) -> Any:
        """Return the yearly rate of starting ART, or of returning to it."""
        if state.care == STOPPED:
            return self.rate("treatment", "restart", state)
        return self.rate("treatment", "start", state) * self.is_eligible(state)

    def is_eligible(self, state: State) -> Any:
        """Return the share who may start ART under the guidelines."""
        if self._treatment.eligible_below is None or state.care == STOPPED:
            return True
        threshold = self.rate("treatment", "eligible_below", state, LARGEST)
        is_below = (self._counts[state.stage] < threshold) | (threshold >= _ANY_COUNT)
        return np.maximum(is_below, self.rate("treatment", "also_eligible", state))

    def control(self, state: State, quantiles: np.ndarray) -> np.ndarray:
        """Return quantiles of how far ART has taken effect, among the people of a compartment."""
        if state.care == ON_ART and state.period < self._settled:
            begins, ends = self._periods[state.period]
            return np.minimum((begins + quantiles * (ends - begins)) / self._to_suppress, 1)
        if state.care == STOPPED and state.period == _REBOUNDING:
            return quantiles
        return np.full(1, 1.0 * (state.care == ON_ART))

    def by_response(self, key: str, state: State) -> float:
        """Return what ART does, by one of the keys of `treatment` that go by response."""
        given = getattr(self._treatment, key)
        return self._cells.number(given.full if state.responds_fully else given.partial)

    def pace(self, state: State) -> float:
        """Return how fast the disease runs, as a share of its untreated pace."""
        return self.by_response("progression", state) if state.care == ON_ART else 1.0

    def mortality(self, state: State) -> Any:
        """Return the yearly rate of death from HIV on ART, or None where it is not from a table."""
        if state.care != ON_ART or self._treatment.mortality is None:
            return None
        table, bands = self._cells.kept(
            "mortality on ART",
            lambda: self._cells.by_stage(self._treatment.mortality, band_key="years_on_art"),
        )
        band = np.searchsorted(bands, self._periods[state.period][0] + 1 / FASTEST, "right") - 1
        rate = table[band, state.stage if self._counts else 0, state.status]
        return rate * self._programmes.factor("mortality")[state.status]

    def _linked(self, state: State) -> Branches:
        """Those whose rate of starting is beyond the fastest start at once."""
        linked = state._replace(care=LINKED)
        if not self._treats:
            return [(linked, 1.0)]
        at_once = (self.rate_of_starting(linked) > FASTEST) * self._free_of("on_art", linked) * self.has_begun
        return [(linked, 1.0 - at_once), *_scaled(self.started(linked), at_once)]

    def _on_art(self, state: State) -> Branches:
        begins, ends = self._periods[state.period]
        if ends < np.inf:
            yield state._replace(period=state.period + 1, phase=self.last_phase), 1 / (ends - begins)
        if self._stops:
            is_kept_on = self._programmes.provided_with("art")[state.status]
            yield self.stopped(state), self.rate("treatment", "stop", state) * ~is_kept_on
        if self._changes_response:
            rate = self.rate("treatment", "failure" if state.responds_fully else "resuppression", state)
            rate = rate * (1 if state.responds_fully else self._free_of("suppressed", state))
            yield state._replace(responds_fully=not state.responds_fully), rate

    def _free_of(self, target: str, state: State) -> Any:
        return 1.0 - self.held[target][state.status] if target in self.held else 1.0


def _scaled(branches: Branches, factor: Any) -> Branches:
    return [(state, share * factor) for state, share in branches]
