"""A layer's couples in detail: their turnover, roles, habits and triangles, and their HIV status."""

from collections.abc import Iterator
from math import nan, sqrt

import numpy as np
from scipy.sparse import coo_array

from hivmix.agents.habits import conduct_of, dilution_of
from hivmix.agents.network import Network
from hivmix.agents.parameters import Habits
from hivmix.agents.partnerships import DISSOLVED, FORMED, MOVED_ON, STEPS_AT_RISK, UNDER_WAY
from hivmix.agents.people import NEGATIVE
from hivmix.diagnostics.degrees import Figure, share_of
from hivmix.interventions.enrolment import know_their_status
from hivmix.model.simulation import Simulation
from hivmix.rulebook.couples import by_couple
from hivmix.rulebook.demand import ratio
from hivmix.scenario.layers import LastingLayer
from hivmix.scenario.pairs import VERSATILE


def turnover(simulation: Simulation, network: Network, change: np.ndarray, moved_in: int) -> Iterator[Figure]:
    """Give durations and moves, from the change in a layer's totals by kind of couple and its arrivals."""
    spec, moment = (
        simulation.spec.layers[network.layer.name],
        simulation.schedule.moment(max(simulation.steps - 1, 0)),
    )
    assert isinstance(spec, LastingLayer)
    asked = np.append(
        by_couple(spec.duration, moment, nan)[1], moment.number(spec.short.duration) if spec.short else 1
    )
    names = ["duration_long" if spec.short else "duration"]
    if isinstance(spec.duration, list):  # each kind goes by the last line that applies to it
        lines = [
            line.model_copy(update={"value": n, "times": None}) for n, line in enumerate(spec.duration, 1)
        ]
        names = [f"duration_line_{n:g}" for n in by_couple(lines, moment, nan)[1]]
    labels = np.array([*names, "duration_short" if spec.short else ""])
    if labels[0] != "duration":
        yield _duration(simulation, "duration", asked, change)
    for name in sorted(set(labels) - {""}):
        yield _duration(simulation, name, asked[labels == name], change[:, labels == name])

    total = change.sum(axis=1)
    years = total[STEPS_AT_RISK] / simulation.spec.steps_per_year
    if spec.short:
        share, matched = (
            moment.number(spec.short.share),
            total[FORMED] - moved_in,
        )
        yield from share_of("share_short", share, share, change[FORMED, -1], matched)
    if spec.becomes and network.size:
        (type_of, kind_of), rates = by_couple(spec.becomes.rate, moment, 0.0)
        rate = rates[kind_of[tuple(type_of[simulation.cells_of(network.members)].T)]].mean()
        error = sqrt(ratio(rate, years))
        yield Figure(f"becomes_{spec.becomes.layer}", [rate, rate, ratio(total[MOVED_ON], years)], error)
    yield Figure("duration_all_endings", [nan, nan, ratio(years, total[FORMED] - total[UNDER_WAY])])
    yield Figure("break_ups", [nan, nan, total[DISSOLVED]])
    yield Figure("partnerships_formed", [nan, nan, total[FORMED]])


def _duration(simulation: Simulation, name: str, asked: np.ndarray, change: np.ndarray) -> Figure:
    """Return partnership-years over dissolutions, for kinds of couple that ask for these durations."""
    per_year, ended = simulation.spec.steps_per_year, change[DISSOLVED].sum()
    at_risk = change[STEPS_AT_RISK] + 1e-9 * (np.arange(len(asked)) == 0)
    if simulation.spec.half_step_correction:  # they end within a step, at the true hazard
        chances = [at_risk @ -np.expm1(-1 / per_year / asked) / at_risk.sum()] * 2
        with np.errstate(divide="ignore"):
            values = (
                -1
                / per_year
                / np.log1p(-np.array([*chances, ratio(ended, at_risk.sum()) or nan]).clip(max=1))
            )
    else:
        endings = [at_risk @ (1 / each) for each in (asked * per_year, np.maximum(asked * per_year, 1))]
        values = ratio(at_risk.sum(), np.array([*endings, ended])) / per_year
    return Figure(name, values.round(9), values[1] / sqrt(max(ended, 1)))


def transitivity(network: Network) -> Iterator[Figure]:
    """Give the share of paths of two steps that are closed, if the layer asks for one."""
    if network.layer.transitivity and network.size:
        size = network.members.max() + 1
        linked = coo_array((np.ones(network.size), tuple(network.members.T)), (size, size)).tocsr()
        linked, asked = linked + linked.T, network.layer.transitivity
        degree = linked.sum(axis=1)
        # A triangle closes six of the paths, each counted from both ends.
        yield from share_of(
            "transitivity", asked, asked, ((linked @ linked) * linked).sum() / 6, degree @ (degree - 1) / 6
        )


def roles(simulation: Simulation, network: Network) -> Iterator[Figure]:
    """Give the share of couples, of those who go by roles, in which both take only the same one."""
    clashes = total = 0
    for index, pair in enumerate(simulation.spec.layers[network.layer.name].couples.values()):
        if pair.roles:
            strata = simulation.cells_of(network.members[network.details["pair"] == index])[1]
            a, b = np.array(simulation.strata.axes[pair.roles])[simulation.strata.level[pair.roles][strata]].T
            clashes, total = clashes + ((a == b) & (a != VERSATILE)).sum(), total + len(a)
    yield from share_of("share_with_clashing_roles", 0, 0, clashes, total)


def dilution(simulation: Simulation, network: Network) -> Iterator[Figure]:
    """Give the share of acts that coital dilution leaves."""
    engine, layer = simulation.engine, network.layer
    if layer.dilution and network.size:
        ends = np.concatenate([engine.networks[index].members.ravel() for index in layer.diluted_by])
        busier = np.bincount(ends, minlength=engine.slots)[network.members].max(axis=1).clip(min=1)
        asked = np.mean(1 / busier**layer.dilution)
        yield Figure(
            "share_of_acts_left", [asked, asked, dilution_of(engine, layer, network.members).mean()], 0
        )


def disclosure(simulation: Simulation, network: Network) -> Iterator[Figure]:
    """Give the share told, of the couples in which one partner is diagnosed."""
    given, engine = network.layer.habits, simulation.engine
    if not (given and given.discloses):
        return
    knows = know_their_status(simulation, network.members.ravel()).reshape(-1, 2)
    counts = knows.sum(axis=1) == 1
    couples, began = network.members[counts], network.details["start"][counts]
    tellers = couples[knows[counts]]
    if len(tellers):
        cells, met_first = (
            simulation.cells_of(tellers),
            began < engine.people.courses["diagnosed"][engine.people.case_of[tellers]],
        )
        asked = np.where(met_first, given.tells_current[cells], given.tells_new[cells]).mean()
        acts, _ = conduct_of(engine, given._replace(acts_once_told=0.0, compensates=False), couples, began)
        yield from share_of("share_disclosed", asked, asked, (acts == 0).sum(), len(acts))


def habits(simulation: Simulation, given: Habits | None, couples: np.ndarray) -> Iterator[Figure]:
    """Give the shares of these couples, or of their members, who always and who never protect their acts."""
    if not (given and given.has_classes and len(couples)):
        return
    if not given.of_couple:
        couples = np.unique(couples).repeat(2).reshape(-1, 2)
    only_habit = given._replace(use=np.full_like(given.use, 0.5), discloses=False, compensates=False)
    _, use = conduct_of(simulation.engine, only_habit, couples, 0)
    cells = simulation.cells_of(couples)
    always, never = given.always[cells].max(axis=1).mean(), given.never[cells].min(axis=1).mean()
    yield from share_of("share_always_protected", always, always, (use == 1).sum(), len(use))
    yield from share_of("share_never_protected", never, never, (use == 0).sum(), len(use))


def concordance(simulation: Simulation) -> Iterator[Figure]:
    """Give the share with HIV among the partners of those who have it. Only the start can ask for one."""
    if simulation.concordance is None:
        return
    lasting = [
        each
        for each in simulation.engine.networks
        if isinstance(simulation.spec.layers[each.layer.name], LastingLayer)
    ]
    strata = simulation.cells_of(np.concatenate([each.members for each in lasting]))[1]
    has_hiv = simulation.strata.level["hiv"][strata] != NEGATIVE
    asked = nan if simulation.steps or simulation.spec.burn_in else simulation.concordance
    yield from share_of("concordance", asked, asked, has_hiv.all(axis=1).sum(), has_hiv.sum() / 2)
