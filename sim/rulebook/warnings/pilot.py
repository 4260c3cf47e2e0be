"""Estimating the step's bias, by running a small model of the scenario at that step and at a fine one.

It serves only for a warning, and no result comes from it. Programmes and moves play no part in it.
"""

from collections.abc import Sequence
from functools import cache
from math import exp, expm1, inf, log

import numpy as np
import pandas as pd

from hivmix.agents.network import Network
from hivmix.agents.parameters import TO_AIDS, TO_DEATH, Disease, LastingLayer, Layer, Parameters
from hivmix.agents.people import AIDS, UNDIAGNOSED
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings.compartments import COUPLES, COURSE, LAYER, PEOPLE, Rates, project
from hivmix.rulebook.warnings.infectiousness import (
    ByArt,
    ByLoad,
    ByStage,
    by_art,
    by_load,
    by_prep,
    by_stage,
    on_art_at_first,
)
from hivmix.scenario.layers import GraphLayer

_MOST_YEARS = 60
_MOST_PERIODS = 8  # at whose beginnings the parameters are read
_FINE_STEPS = 48  # a year, or four times those in question if that is more
_LONGEST_STAGE = 100  # years


class Pilot:
    """Estimates of the bias at any step. `networks` tells how well connected any graphs are."""

    def __init__(self, schedule: ParameterSchedule, networks: Sequence[Network]) -> None:
        spec = self._spec = schedule.spec
        self._book, self._networks = schedule, {each.layer.name: each for each in networks}
        self._years = min(spec.end - spec.start, _MOST_YEARS)
        self._cells = np.nonzero(schedule.start.people)
        self._people, self._infected = (
            schedule.start.people[self._cells],
            schedule.start.infected[self._cells],
        )
        periods = min(self._years, _MOST_PERIODS)
        self._parameters = schedule.samples(
            [self._years * spec.steps_per_year * n // periods for n in range(periods)]
        )
        self._rates, self._classes = self._by_class()
        self._infections = cache(self._cumulative_infections)

    def bias_in_infections(self, steps_per_year: int, corrected: bool) -> float:
        """Return the largest relative error in cumulative infections at any year's end."""
        if not self._spec.layers:
            return 0.0
        exact = self._infections(max(_FINE_STEPS, 4 * steps_per_year), True)
        errors = self._infections(steps_per_year, corrected)[exact >= 1] / exact[exact >= 1] - 1
        return float(max(errors, key=abs, default=0.0))

    def bias_in_people(self, steps_per_year: int, corrected: bool) -> float:
        """Return the relative error in the last year's population that entry and death would give."""
        if not self._spec.entry or corrected:
            return 0.0
        stepped = exact = 1.0
        years, h = (self._spec.end - self._spec.start) / len(self._parameters), 1 / steps_per_year
        for parameters, course in zip(self._parameters, self._rates.course, strict=True):
            assert parameters.entry
            rate = parameters.entry.per_person * self._spec.steps_per_year
            inflow = parameters.entry.fixed * self._spec.steps_per_year / self._book.agents
            growth = rate - course["deaths"]
            exact = _grown(exact, growth * years, inflow, growth, years)
            growth = log(1 + rate * h) - course["deaths"] * h
            stepped = _grown(
                stepped, growth * years / h, inflow * exp(-course["deaths"] * h), expm1(growth) / h, years
            )
        return stepped / exact - 1 if exact * self._people.sum() >= 1 else 0.0

    def _cumulative_infections(self, steps_per_year: int, corrected: bool) -> np.ndarray:
        half, out = 0.5 * corrected, np.zeros(self._years)
        people, couples = self._classes.copy(), np.zeros(len(self._spec.layers), COUPLES)
        if acute_steps := self._rates.course["acute_years"][0] * steps_per_year:
            left = np.maximum(1 - (np.arange(steps_per_year) + half) / acute_steps, 0)
            couples["acute"] = share = self._book.start.years_infected[0] * left.mean()
            people["acute"] = share * people["infected"]
        if (care := self._parameters[0].care) and self._rates.course["treatment"][0]:
            couples["treated"] = share = on_art_at_first(care)
            people["treated"] = share * people["infected"]
        project(self._rates, people, couples, steps_per_year, half, out)
        return out

    def _by_class(self) -> tuple[Rates, np.ndarray]:
        """Return the rates and the people of classes whose activity is within a factor of two."""
        read = {id(each): each for each in self._parameters}
        rows = {key: self._read(each) for key, each in read.items()}
        activity = np.log2(sum(by_cell for _, by_cell, _ in rows.values()) + 1e-9).round()
        class_of, _ = pd.factorize(
            np.sqrt(np.arange(len(activity)) + 0.3) @ activity
        )  # a number for each column
        classes = np.zeros(class_of.max() + 1, PEOPLE)
        classes["at_start"] = np.bincount(class_of, self._people)
        classes["infected"] = np.bincount(class_of, self._infected)
        classes["uninfected"] = classes["at_start"] - classes["infected"]
        means = {
            key: np.array([np.bincount(class_of, row * self._people) for row in by_cell])
            / classes["at_start"]
            for key, (_, by_cell, _) in rows.items()
        }
        keys, layers = list(map(id, self._parameters)), len(self._spec.layers)
        by_class = np.array([means[key] for key in keys])
        rates = Rates(
            layers=np.array([rows[key][0] for key in keys], LAYER),
            takes=by_class[:, :layers].copy(),
            gives=by_class[:, layers:-1].copy(),
            outside=by_class[:, -1].copy(),
            course=np.array([rows[key][2] for key in keys], COURSE),
        )
        return rates, classes

    def _read(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, tuple[float, ...]]:
        """Return the layers; by cell, their `takes`, their `gives` and `outside`; and the course."""
        course, mean_stage = self._course(parameters)
        found = [self._layer(each, parameters) for each in (*parameters.lasting, *parameters.one_off)]
        layers = np.array([record for record, _, _ in found], LAYER)
        layers["hazard"] *= mean_stage
        outside = np.zeros(len(self._people))
        for source in parameters.outside:
            weights = source.by_cell[self._cells]
            if source.count is not None:
                weights = weights * source.count * self._book.scale / (weights @ self._people or inf)
            elif given := source.incidence:
                people = self._people * given.among[self._cells]
                weights = weights * given.rate * people.sum() / (weights @ people or inf)
            outside += weights * self._spec.steps_per_year
        return layers, np.array([*(each[1] for each in found), *(each[2] for each in found), outside]), course

    def _layer(
        self, layer: Layer, parameters: Parameters
    ) -> tuple[tuple[float, ...], np.ndarray, np.ndarray]:
        disease, prep = parameters.disease, parameters.prep
        per_year, mixing, acts = self._spec.steps_per_year, layer.mixing, layer.acts
        band = mixing.band_of[self._cells]
        by_direction = (acts.number[:, None] * acts.risk).sum(axis=2).mean(axis=0)
        hazard = by_direction[0] if mixing.one_way else np.sqrt(by_direction.prod())
        if isinstance(layer, LastingLayer):
            takes, dissolution, other_partners = self._partnerships(layer, band)
            gives, hazard = takes, hazard * per_year * self._acts_left(layer)
            if (graph := self._networks.get(layer.name)) and graph.size and len(graph.ties.weights):
                hazard *= graph.ties.weights[: graph.size].mean()
        else:
            gives = takes = mixing.by_cell(mixing.wanted)[self._cells] * per_year
            dissolution = other_partners = 0.0
        if mixing.one_way:
            gives = np.isin(mixing.class_of[band], mixing.links["first"]).astype(float)
            takes = takes * np.isin(mixing.class_of[band], mixing.links["second"])
        factors = layer.mean_unprotected[self._cells] * disease.susceptibility[self._cells]
        if prep and acts.route in prep.routes:
            factors = factors * by_prep(prep)[prep.rules.type_of[self._cells]]
        hazard *= self._mean(factors * disease.infectiousness[self._with_hiv(disease)], takes)
        return (isinstance(layer, LastingLayer), hazard, dissolution, other_partners), takes, gives

    def _acts_left(self, layer: LastingLayer) -> float:
        """Return the share of acts that dilution leaves in the network as it stands."""
        if not layer.dilution or not len(couples := self._networks[layer.name].members):
            return 1.0
        counted = [each for each in self._networks.values() if each.index in layer.diluted_by]
        busier = np.sum([each.degree(couples) for each in counted], axis=0).max(axis=1, initial=1)
        return float(np.mean(busier**-layer.dilution))

    def _partnerships(self, layer: LastingLayer, band: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Return the degree by cell, the yearly rate of dissolution, and the mean excess degree."""
        if isinstance(self._spec.layers[layer.name], GraphLayer):
            network = self._networks[layer.name]
            ends = network.degree(network.members.ravel())
            return (
                np.full(len(band), len(ends) / self._book.agents),
                0.0,
                (ends - 1.0).sum() / max(len(ends), 1),
            )
        degree = layer.mixing.by_cell(layer.mixing.wanted)[self._cells]
        if layer.mixing.per_person:
            degree = degree * self._people.sum() / (self._people @ (band > 0) or inf)
        other_places = 1 - 1 / np.maximum(layer.mixing.most_partners[band], 1)
        type_of, kind_of = layer.dissolution.couples
        ends = np.bincount(type_of[self._cells], degree * self._people + 1e-12, len(kind_of))
        waits, short = layer.dissolution.steps_per_wait + 1e-9, layer.dissolution.short
        usual = ends.sum() ** 2 / (ends @ (1 / waits[kind_of]) @ ends)
        hazard = 1 / (usual + short * (waits[-1] - usual) if short else usual)
        per_step = hazard if self._spec.half_step_correction else -expm1(-hazard)
        return degree, per_step * self._spec.steps_per_year, self._mean(degree * other_places, degree)

    def _course(self, parameters: Parameters) -> tuple[tuple[float, ...], float]:
        """Return the rates of coming and going, and the mean factor of the stages after the acute one."""
        per_year, disease = self._spec.steps_per_year, parameters.disease
        prevalence = self._infected / self._people + 1e-9
        age, kind = (each[(prevalence * self._people).argmax()] for each in self._cells)
        onset = disease.onsets.searchsorted(age * per_year, side="right") - 1

        def mean_years(clock: int, status: int) -> float:
            if parameters.care and parameters.care.untreated:
                return parameters.care.untreated[clock] / per_year
            curve = int(disease.curve_of[clock, -1, onset, age, disease.with_status[status, kind]])
            return (
                float(np.exp(-disease.hazard_before[curve + 1 : curve + _LONGEST_STAGE * per_year]).sum())
                / per_year
            )

        def hazard(chance: float) -> float:
            return -log(max(1 - chance, 1e-9)) * per_year

        years = max(
            mean_years(TO_AIDS, UNDIAGNOSED) + min(disease.aids, 1) * mean_years(TO_DEATH, AIDS), 1e-3
        )
        mean_stage = max(1 + (disease.late - 1) * disease.late_steps / per_year / years, 1e-3)
        load, art, stages = ByLoad(), ByArt(), ByStage()
        if care := parameters.care:
            with_aids = min(mean_years(TO_DEATH, AIDS), years)
            load = by_load(self._spec, care.course.viral_load, with_aids)
            stages = by_stage(self._spec, care)
            if self._spec.care:
                types = care.course.type_of[self._with_hiv(disease)]
                with_hiv = np.bincount(types, prevalence * self._people, len(care.course.rates))
                art = by_art(self._spec, care, with_hiv)
            mean_stage *= max(
                (load.chronic + (load.late - load.chronic) * with_aids / years) * art.held, 1e-3
            )
        entry = self._mean(parameters.births.chance[self._cells]) if parameters.births else 0.0
        if parameters.entry:
            entry += (parameters.entry.per_person + parameters.entry.fixed / self._book.agents) * (
                1 + parameters.entry.at_both_ends
            )
        acute_years = disease.acute_steps / per_year
        course = (
            entry * per_year,
            hazard(self._mean(parameters.deaths[self._cells])),
            hazard(self._mean(parameters.deaths[self._with_hiv(disease)], prevalence)),
            art.held / years,
            acute_years or 2 * stages.first_years,  # a fixed time that has an exponential one's mean delay
            max(disease.acute * load.acute - load.chronic, 0) * acute_years / mean_stage
            + stages.first_excess,
            *art[:3],
        )
        return course, mean_stage * stages.usual

    def _with_hiv(self, disease: Disease) -> tuple[np.ndarray, np.ndarray]:
        return self._cells[0], disease.with_status[UNDIAGNOSED, self._cells[1]]

    def _mean(self, values: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
        weights = weights * self._people
        return float(values @ weights / (weights.sum() or inf))


def _grown(people: float, exponent: float, inflow: float, growth: float, years: float) -> float:
    """Return a population that has grown by exp(`exponent`), with a steady inflow that grows likewise."""
    exponent = min(exponent, 50)
    return people * exp(exponent) + inflow * (expm1(exponent) / growth if abs(exponent) > 1e-9 else years)
