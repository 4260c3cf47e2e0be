"""Who is in each programme, and on PrEP, and what that does to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import expm1, inf
from typing import Any

import numpy as np

from hivmix.aggregate.equations.cells import KNOWS, NEGATIVE, Cells, Change
from hivmix.interventions.eligibility import ELIGIBLE, INELIGIBLE, STILL_ELIGIBLE, graphs_for, standing_of
from hivmix.interventions.specs import effects_of, named_interventions, phases_of
from hivmix.rulebook.effects import Effects, coverage_axis, routes_reached
from hivmix.rulebook.layers import compensated_route
from hivmix.rulebook.mixing import roles_in
from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.strata import Strata
from hivmix.scenario.interventions import InterventionSpec
from hivmix.scenario.prep import Prep
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import Axes

# A person's standing in a programme. The last two are kept only where they count towards its coverage.
OUTSIDE, MEMBER, PASSED_OVER, LAPSED = "no", "yes", "passed over", "lapsed"
PREP = " prep"  # its axis


def standings(plan: InterventionSpec, spec: Spec, strata: Strata) -> np.ndarray:
    """Return each stratum's standing by age. Anyone may be a node of a graph."""
    return standing_of(plan, spec, strata)[int(bool(graphs_for(plan, spec)))]


def axes_of(spec: Spec) -> Axes:
    """Return an axis for each programme, and one for PrEP."""
    axes = {}
    for index, plan in enumerate(spec.interventions):
        standing = standings(plan, spec, strata := Strata(spec.axes))
        is_for_uninfected = (standing[:, strata.having(hiv="negative")] == ELIGIBLE).any()
        remembers = not plan.top_up or not is_for_uninfected or (standing == STILL_ELIGIBLE).any()
        lapses = not plan.top_up and plan.dropout
        axes[coverage_axis(index)] = (
            OUTSIDE,
            MEMBER,
            *[PASSED_OVER] * bool(remembers),
            *[LAPSED] * bool(lapses),
        )
    if spec.prep:
        axes[PREP] = (OUTSIDE, MEMBER, *[LAPSED] * (spec.prep.restart is not None))
    return axes


def changes_of(spec: Spec, strata: Strata) -> Iterator[Change]:
    """Give every change of kind that moves and programmes can make."""
    yield from ((strata.mask(move.where), move.to) for move in spec.moves)
    for index, plan in enumerate(spec.interventions):
        axis, joins = coverage_axis(index), standings(plan, spec, strata) == ELIGIBLE
        yield joins, {axis: MEMBER, **(plan.to or {})}
        for level in set(strata.axes[axis]) - {MEMBER}:
            yield joins | strata.having(**{axis: MEMBER}), {axis: level}
    for level in strata.axes[PREP] if spec.prep else ():
        assert spec.prep
        yield offered_prep(spec.prep, spec, strata) | strata.having(**{PREP: MEMBER}), {PREP: level}


def offered_prep(given: Prep, spec: Spec, strata: Strata) -> np.ndarray:
    """Return whom PrEP is for, whatever their HIV status."""
    exposed = [roles_in(route, spec, strata)[1] for route in routes_reached(given.routes, spec)]
    offered = np.logical_or.reduce(exposed) if given.where is None else strata.mask(given.where)
    return offered[:, strata.moved({"hiv": "negative"})]


@dataclass
class Programme:
    """One of a scenario's interventions.

    Attributes:
        coverage: The share asked for now, or NaN while it takes nobody on.
    """

    name: str
    plan: InterventionSpec
    axis: str
    cells: Cells
    coverage: float = np.nan

    def __post_init__(self) -> None:
        standing = self.cells.labels(standings(self.plan, self.cells.spec, self.cells.strata))
        self.joins, self.stays = standing == ELIGIBLE, standing != INELIGIBLE
        self.still_counts = standing == STILL_ELIGIBLE
        self.members = self.cells.having(self.axis, MEMBER)

    def coverage_now(self) -> float:
        """Return the share asked for, or NaN outside its years."""
        plan, year = self.plan, self.cells.moment.year
        if (
            not (-inf if plan.start is None else plan.start)
            <= year
            < (inf if plan.end is None else plan.end + 1)
        ):
            return np.nan
        running = year - (self.cells.spec.start + 1 if plan.start is None else plan.start)
        return self.cells.number(plan.coverage) * (min(running / plan.ramp, 1) if plan.ramp else 1)

    def has(self, level: str) -> bool:
        """Tell whether this standing is kept."""
        return level in self.cells.strata.axes[self.axis]

    def with_standing(self, *levels: str) -> np.ndarray:
        """Return what each kind becomes on taking the first of these standings that is kept."""
        level = next(filter(self.has, levels))
        return self.cells.moved({self.axis: level, **((self.plan.to or {}) if level == MEMBER else {})})

    def dropping_out(self, years: float) -> float:
        """Return the share of members who leave in so long."""
        return -expm1(-self.cells.number(self.plan.dropout) * years)


class Programmes(list[Programme]):
    """A scenario's interventions and its PrEP. Their masks and factors are by [status, 1, kind]."""

    def __init__(self, cells: Cells) -> None:
        plans = enumerate(named_interventions(cells.spec).items())
        super().__init__(Programme(name, plan, coverage_axis(index), cells) for index, (name, plan) in plans)
        self._cells = cells
        self._nobody = np.zeros((4, 1, cells.shape[1]), bool)

    def acting(self, route: str | None = None) -> list[tuple[Effects, np.ndarray]]:
        """Return the effects in force, on a route or on any, each with those whom it covers."""
        acting = self._cells.kept("effects", lambda: list(self._effects()))
        return [
            each for each in acting if not route or route in routes_reached(each[0].routes, self._cells.spec)
        ]

    def factor(self, name: str, route: str | None = None) -> np.ndarray:
        """Return the product of the programmes' factors of one name."""
        factor = np.ones(self._nobody.shape)
        for effects, covered in self.acting(route):
            factor[covered] *= getattr(effects, name)
        return factor

    def factors_at(self, name: str, moment: ParametersAt) -> list[float]:
        """Return each programme's factor of one name, at any time."""
        return [getattr(effects_of(each.plan, self._cells.spec, moment), name) for each in self]

    def provided_with(self, drugs: str) -> np.ndarray:
        """Return those whom programmes put on `art` or `prep`."""
        given = self._nobody.copy()
        for each in self:
            given |= each.members & (each.plan.type == drugs)
        if drugs == "art":
            return given & KNOWS
        return (given | (self._cells.having(PREP, MEMBER) if self._cells.spec.prep else False)) & ~KNOWS

    def tests(self) -> Any:
        """Return the yearly rate at which programmes and PrEP test those who do not know of their HIV."""
        cells, prep = self._cells, self._cells.spec.prep
        rate = sum(each.members * cells.number(each.plan.tests or 0) for each in self)
        if prep:  # an infection falls half-way between two tests, on average
            long_acting = self._long_acting()
            between = prep.long_acting.every if prep.long_acting else 0.0
            rates = [2 / years if years else 0.0 for years in (prep.test_every, between)]
            users = self.provided_with("prep")[NEGATIVE]
            rate = rate + users * ((1 - long_acting) * rates[0] + long_acting * rates[1])
        return rate

    def prep_stops(self) -> np.ndarray:
        """Return the yearly rate at which users stop PrEP, by [row, kind]."""
        prep, long_acting = self._cells.spec.prep, self._long_acting()
        assert prep
        others = self._cells.values(prep.long_acting.stop if prep.long_acting else 0)[NEGATIVE]
        return (1 - long_acting) * self._cells.values(prep.stop)[NEGATIVE] + long_acting * others

    def arrivals(self, row: int) -> np.ndarray:
        """Return the shares of each kind of newcomer who become each kind, on being offered places."""
        kinds = np.eye(self._cells.shape[1])
        shares = kinds
        for each in (each for each in self if each.coverage > 0):
            may_join = each.joins[NEGATIVE, row, :, None]
            joining, others = (
                kinds[each.with_standing(MEMBER)],
                kinds[each.with_standing(PASSED_OVER, OUTSIDE)],
            )
            shares = shares @ np.where(
                may_join, each.coverage * joining + (1 - each.coverage) * others, kinds
            )
        return shares

    def _effects(self) -> Iterator[tuple[Effects, np.ndarray]]:
        cells, prep = self._cells, self._cells.spec.prep
        for each in self:
            for effects, waits in phases_of(each.plan, cells.spec, cells.moment):
                yield effects, each.members & (KNOWS | (not waits))
        if prep:
            users = self.provided_with("prep")
            yield Effects(routes=prep.routes, susceptibility=1 - self._prep_efficacy(prep)), users
            if prep.risk_compensation:
                yield (
                    Effects(
                        routes=[compensated_route(cells.spec)], risk=cells.number(prep.risk_compensation.acts)
                    ),
                    users,
                )

    def _long_acting(self) -> float:
        """Return the share of users who have the long-acting form."""
        prep = self._cells.spec.prep
        return (
            float(self._cells.values(prep.long_acting.share, 1).mean()) if prep and prep.long_acting else 0.0
        )

    def _prep_efficacy(self, prep: Prep) -> float:
        number: Callable[[Any], float] = self._cells.number
        oral = number(prep.efficacy or 0)
        if prep.adherence:
            shares, weights, efficacy = (
                np.array([number(getattr(each, key) or 0) for each in prep.adherence.values()])
                for key in ("share", "weight", "efficacy")
            )
            shares += max(1 - shares.sum(), 0) * weights / (weights.sum() or 1)
            oral = np.average(efficacy, weights=shares)
        share = self._long_acting()
        return min(
            (1 - share) * oral + share * number(prep.long_acting.efficacy if prep.long_acting else 0), 1.0
        )
