"""Joining and leaving programmes and PrEP, which people do between the pieces of time that are solved."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hivmix.aggregate.equations.cells import NEGATIVE, Cells
from hivmix.aggregate.equations.continuum import Continuum
from hivmix.aggregate.equations.population import Population
from hivmix.aggregate.equations.programmes import (
    LAPSED,
    MEMBER,
    OUTSIDE,
    PASSED_OVER,
    PREP,
    Programme,
    Programmes,
    offered_prep,
)
from hivmix.aggregate.equations.states import ON_ART, Branches, State
from hivmix.aggregate.plumley.grid import ratio
from hivmix.interventions.eligibility import must_know


class Enrolment:
    """Holds each programme at its coverage, by the life cycle in docs/interventions.md."""

    def __init__(
        self, cells: Cells, programmes: Programmes, continuum: Continuum, population: Population
    ) -> None:
        self._cells, self._programmes, self._continuum = cells, programmes, continuum
        self._population, self._status = population, population.states.status
        self._knows = population.states.where(lambda state: state.knows)[:, None, None]
        self._tallies: dict[str, dict[str, float]] = {each.name: defaultdict(float) for each in programmes}

    def review(self, years: float, *, has_begun: bool) -> None:
        """Let people leave and join, for a piece of time of so many years. A burn-in has only PrEP."""
        changers_first = sorted(
            self._programmes, key=lambda each: each.plan.tests is None and not each.plan.to
        )
        for programme in changers_first if has_begun else ():
            self._review(programme, years)
        if self._cells.spec.prep:
            self._provide_prep(years)
        if self._cells.spec.care and (held := self._programmes.provided_with("art")).any():
            self._population.change(lambda state: self._put_on_art(state, held[state.status]))

    def count(self, person_years: np.ndarray, entries: np.ndarray) -> None:
        """Take in a piece of time's person-years and arrivals, by [row, kind]."""
        for each in self._programmes:
            covered = person_years[:, each.members].sum()
            self._tallies[each.name]["covered"] += covered
            self._tallies[each.name]["cost"] += covered * self._cells.number(each.plan.cost_per_year)
            self._count_joining(each, entries[:, each.members].sum())

    def close_year(self) -> Iterator[dict[str, object]]:
        """Give a row of the coverage table for each programme that has been running, and start again."""
        for each in self._programmes:
            tally, may_return = self._tallies[each.name], each.plan.top_up and each.plan.dropout
            if tally["covered"] or tally["asked"]:
                yield {
                    "programme": each.name,
                    "requested": tally["asked"] / (tally["eligible"] or np.nan),
                    "realised": tally["placed"] / (tally["eligible"] or np.nan),
                    "covered": tally["covered"],
                    "reached": np.nan
                    if may_return
                    else tally["joined"],  # who has been in before is not kept
                    "cost": tally["cost"],
                }
            tally.clear()

    def _review(self, programme: Programme, years: float) -> None:
        plan, population, tally = programme.plan, self._population, self._tallies[programme.name]
        before, coverage = programme.coverage, programme.coverage_now()
        programme.coverage, members = coverage, programme.members
        stays = plan.for_life | (programme.stays[self._status] & (coverage >= 0))
        self._leave(programme, np.where(stays, programme.dropping_out(years), 1.0), LAPSED)
        if coverage >= 0:
            joins = programme.joins[self._status] & (self._knows | (not must_know(plan, self._cells.spec)))
            known = ~self._cells.having(programme.axis, OUTSIDE)
            counts = joins | members | (programme.still_counts[self._status] & known)
            eligible = population.total(counts)
            places = coverage * eligible - population.total(members)
            if coverage < before and places < 0 and not plan.for_life:
                self._leave(programme, np.array(places / (places - coverage * eligible)), PASSED_OVER)
            elif plan.top_up:
                self._join(programme, self._open_to(programme, joins, max(places, 0)))
            else:
                more = max(coverage - before, 0) / (1 - before) if before < 1 else 0.0
                passed_over = self._cells.having(programme.axis, PASSED_OVER)
                self._join(programme, joins * (coverage * ~known + more * passed_over))
            if programme.has(PASSED_OVER):
                population.move(1.0 * (joins & ~known), programme.with_standing(PASSED_OVER))
            tally["eligible"] += eligible
            tally["asked"] += coverage * eligible
            tally["placed"] += population.total(members)

    def _open_to(self, programme: Programme, joins: np.ndarray, places: float) -> np.ndarray:
        """Return the shares who take these places: first the newly eligible, and then anyone.

        Unless those passed over are known, the newly eligible are wherever an age and kind is short.
        """
        people, members = self._population.people * joins, programme.members
        available = people.sum(axis=0) * ~members
        alike = programme.with_standing(OUTSIDE)[:, None] == programme.with_standing(OUTSIDE)
        short = np.maximum((programme.coverage - members) * people.sum(axis=0) @ alike, 0)
        share = np.minimum(ratio(short, available @ alike), 1)
        if programme.has(PASSED_OVER):
            share[:] = programme.coverage * self._cells.having(programme.axis, OUTSIDE)
        share *= min(float(ratio(places, (share * available).sum())), 1)
        left = places - (share * available).sum()
        share += (1 - share) * np.clip(ratio(left, ((1 - share) * available).sum()), 0, 1)
        return joins * ~members * share

    def _join(self, programme: Programme, share: np.ndarray) -> None:
        tested = self._continuum.tested if programme.plan.tests is not None else None
        self._count_joining(programme, self._population.move(share, programme.with_standing(MEMBER), tested))

    def _count_joining(self, programme: Programme, people: float) -> None:
        self._tallies[programme.name]["joined"] += people
        self._tallies[programme.name]["cost"] += people * self._cells.number(programme.plan.cost_per_person)

    def _leave(self, programme: Programme, share: np.ndarray, standing: str) -> None:
        stops_art = programme.plan.type == "art" and self._cells.spec.care
        destination = programme.with_standing(standing, PASSED_OVER, OUTSIDE)
        self._population.move(share * programme.members, destination, self._stop_art if stops_art else None)

    def _put_on_art(self, state: State, share: np.ndarray) -> Branches:
        return [(each, part * share) for each, part in self._continuum.put_on_art(state)]

    def _stop_art(self, state: State) -> Branches:
        return [(self._continuum.stopped(state), 1.0)] if state.care == ON_ART else []

    def _provide_prep(self, years: float) -> None:
        """As for agents, the chance of starting or stopping is the rate times the time."""
        cells, population, prep = self._cells, self._population, self._cells.spec.prep
        assert prep
        users, never_used = cells.having(PREP, MEMBER), cells.having(PREP, OUTSIDE)
        offered = cells.kept(
            "offered", lambda: cells.labels(offered_prep(prep, cells.spec, cells.strata))[NEGATIVE]
        )
        may_use = offered & ~self._knows & (prep.start is None or cells.moment.is_after(prep.start))
        to_use = cells.moved({PREP: MEMBER})
        to_stop = cells.moved({PREP: OUTSIDE if prep.restart is None else LAPSED})
        stopping = np.where(may_use, np.minimum(self._programmes.prep_stops() * years, 1), 1.0)
        if prep.coverage is None:
            again = cells.values(prep.uptake if prep.restart is None else prep.restart)
            rate = np.where(never_used, cells.values(prep.uptake), again)[NEGATIVE]
            starting = np.minimum(rate * years, 1)
            destination = np.where(users, to_stop, to_use)
            population.move(
                np.where(users, stopping, starting * may_use), destination, self._tested_on_starting
            )
            return
        population.move(stopping * users, to_stop)
        people, alike = (population.people * may_use).sum(axis=0), to_stop[:, None] == to_stop
        short = cells.values(prep.coverage)[NEGATIVE] * (people @ alike) - (people * users) @ alike
        share = np.where(users, ratio(np.maximum(-short, 0), people), ratio(np.maximum(short, 0), people))
        population.move(
            share.clip(max=1) * may_use, np.where(users, to_stop, to_use), self._tested_on_starting
        )

    def _tested_on_starting(self, state: State) -> Branches:
        starts = ~self._cells.having(PREP, MEMBER)
        return ((each, share * starts) for each, share in self._continuum.tested(state))
