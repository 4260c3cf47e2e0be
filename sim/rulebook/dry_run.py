"""Going through a scenario's parameters before any run, to find what cannot work."""

from math import prod

import numpy as np

from hivmix.agents.migration_parameters import Arrivals
from hivmix.agents.parameters import LastingLayer, Mixing, Outside, Parameters
from hivmix.agents.people import AGES
from hivmix.rulebook.mixing import sides_of
from hivmix.rulebook.partner_weights import check_grid
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.strata import Strata
from hivmix.scenario.layers import Layer
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import SEXES, STATUSES, ScenarioError, values_in


def dry_run(spec: Spec) -> np.ndarray:
    """Make each year's parameters, raising any fault. Returns the cells that anyone can ever be in."""
    schedule, years = ParameterSchedule(spec), spec.end - spec.start
    possible, last = schedule.start.people > 0, None
    if spec.burn_in:
        possible = _reachable(possible, schedule.before_start(), spec)
    for year in range(years):
        if (parameters := schedule.at(year * spec.steps_per_year)) is not last:
            possible, last = _reachable(possible, parameters, spec), parameters
            for imported in parameters.outside:
                _check_incidence(imported, possible)
    for name, layer in spec.layers.items():
        inside = possible & schedule.strata.mask(layer.where)
        if not inside.any():
            raise ScenarioError("nobody in the population can join this layer.", "layers", name, "where")
        check_grid(name, layer, takers(layer, possible, schedule.strata), schedule.strata)
        can_form = {
            couple: all((inside & schedule.strata.mask(side)).any() for side in pair.sides)
            for couple, pair in layer.couples.items()
        }
        for couple in can_form:  # roles make several kinds of one, and some may be empty
            at = layer.path_of(couple)
            if not any(can for other, can in can_form.items() if layer.path_of(other) == at):
                message = f"nobody in this layer can be one side of a {at[-1] if at else couple} pair."
                raise ScenarioError(message, "layers", name, *at)
    for lasting in parameters.lasting:
        if any(values_in(getattr(spec.layers[lasting.name], "transitivity", 0))):
            _check_triangles(lasting, possible)
    for each in (*parameters.lasting, *parameters.one_off):
        if not _anyone_can_pair(each.mixing, possible):
            key = (
                "mixing" if getattr(spec.layers[each.name], "partner_weights", 1) == 1 else "partner_weights"
            )
            raise ScenarioError("these rules leave nobody a partner to choose.", "layers", each.name, key)
    for name, source in spec.outside.items():
        if not (possible & schedule.strata.mask(source.where)).any():
            raise ScenarioError("this matches nobody in the population.", "outside", name, "where")
    return possible


def takers(layer: Layer, possible: np.ndarray, strata: Strata) -> np.ndarray:
    """Return who might ever be on each side in a layer, whatever programmes make of them, as [side, cell]."""
    return np.logical_and(sides_of(layer, strata).any(axis=0), possible.any(axis=1, keepdims=True))


def _anyone_can_pair(mixing: Mixing, possible: np.ndarray) -> bool:
    occupied = mixing.class_of[mixing.band_of[possible]]
    return bool((np.isin(mixing.links["first"], occupied) & np.isin(mixing.links["second"], occupied)).any())


def _check_incidence(source: Outside, possible: np.ndarray) -> None:
    if not ((given := source.incidence) and given.rate):
        return
    there, at_risk = ((possible & given.among & each).any(axis=0) for each in (True, source.by_cell > 0))
    if not there.any():
        message = "this matches nobody who can be infected this way."
        raise ScenarioError(message, "outside", source.name, "incidence", "among")
    for part in np.flatnonzero(given.ratios):
        if there[given.part_of == part].any() and not at_risk[given.part_of == part].any():
            whom = "nobody" if len(given.ratios) == 1 else f"no {SEXES[part]}"
            message = f"these leave {whom} to infect, among those whom the incidence is for."
            raise ScenarioError(message, "outside", source.name, "weights")


def _check_triangles(layer: LastingLayer, possible: np.ndarray) -> None:
    mixing, path = layer.mixing, ("layers", layer.name, "transitivity")
    if mixing.limits[possible].max() < 2:
        raise ScenarioError("triangles need people with two partners, and max_partners allows none.", *path)
    is_linked = np.zeros((mixing.levels.shape[1],) * 2, np.float32)
    is_linked[mixing.links["first"], mixing.links["second"]] = 1
    is_linked += is_linked.T
    if not (is_linked @ is_linked * is_linked).any():
        message = "no three people here can all be partners, as when every couple is a man and a woman."
        raise ScenarioError(message, *path)


def _reachable(possible: np.ndarray, parameters: Parameters, spec: Spec) -> np.ndarray:
    possible, counts = possible.copy(), prod(len(spec.axes[axis]) for axis in spec.counted.values())
    if parameters.entry:
        possible[parameters.entry.age] |= np.diff(parameters.entry.mix, prepend=0) > 0
    for stream in parameters.migration:
        if isinstance(stream, Arrivals):
            possible |= stream.agents > 0
    while True:
        before = possible.sum()
        if parameters.births:
            families = np.unique(
                parameters.births.family_of[(possible & (parameters.births.chance > 0)).any(axis=0)]
            )
            possible[0] |= (np.diff(parameters.births.children[families], prepend=0) > 0).any(axis=0)
        for move in parameters.moves:
            ages, movers = np.nonzero(possible & (move.chance > 0))
            possible[ages, move.destination[movers]] = True
        by_axis = np.logical_or.accumulate(possible).reshape(AGES, len(STATUSES), -1, counts)
        possible = (
            np.broadcast_to(by_axis.any(axis=(1, 3), keepdims=True), by_axis.shape).reshape(AGES, -1).copy()
        )
        if possible.sum() == before:
            return possible
