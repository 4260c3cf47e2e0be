"""The parameters of each step of a scenario. A table is made again only when something in it changes."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from math import inf
from typing import Any

import numpy as np

from hivmix.agents.parameters import Disease, Entry, Incidence, LastingLayer, Move, Outside, Parameters
from hivmix.agents.people import AGES, DIAGNOSED, UNDIAGNOSED
from hivmix.errors import InputError
from hivmix.rulebook.care import care_of
from hivmix.rulebook.degrees import Distribution
from hivmix.rulebook.demography import births_of, entry_mix, entry_of
from hivmix.rulebook.disease import disease_of, saturation_of
from hivmix.rulebook.effects import COVERAGE_LEVELS, Effects, coverage_axis, reshapes_network
from hivmix.rulebook.layer_tables import LayerTables
from hivmix.rulebook.migration import stream_of
from hivmix.rulebook.moment import Cache, Made, ParametersAt
from hivmix.rulebook.seeding import start_of
from hivmix.rulebook.strata import Strata
from hivmix.scenario.schema import Spec

MOST_PROGRAMMES = 32
_MOST_STRATA = 32_000


class ParameterSchedule:
    """Gives the parameters of each step. Ask for steps in order.

    Attributes:
        start: The starting state, in real people.
        agents: How many agents there are at the start.
        scale: The real people that an agent stands for.
        programmes: The effects of each programme that has begun.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.strata = Strata(spec.axes)
        self.start = start_of(spec, self.moment(0))
        people = float(self.start.people.sum())
        self.agents = round(people) if spec.agents == "all" else spec.agents
        self.scale = 1.0 if spec.agents == "all" else round(people, 6) / self.agents
        self.programmes: list[Effects] = []
        self._made = Cache()

    def moment(self, step: int) -> ParametersAt:
        """Return the middle of a step."""
        return ParametersAt(self._middle_of(step), self.strata, self.spec.steps_per_year)

    def at(self, step: int) -> Parameters:
        """Return the parameters for a step: the very same object for as long as they hold."""
        parameters, valid_until = self._made.get("parameters", (None, -inf))
        if self._middle_of(step) < valid_until:
            return parameters
        return self._made.fresh("parameters", self.moment(step), self._parameters)

    def samples(self, steps: Sequence[int]) -> list[Parameters]:
        """Return the parameters of these later steps, and stay where it is."""
        ahead = copy(self)
        ahead._made = Cache(self._made)
        return [ahead.at(step) for step in steps]

    def distributions_at(self, step: int) -> dict[str, Distribution]:
        """Return the shaped layers' degree distributions in this step or a later one, and stay here."""
        return LayerTables(self.spec, self.programmes, self.start, Cache(self._made)).targets(
            self.moment(step)
        )

    def before_start(self) -> Parameters:
        """Return the parameters in force at the start, which hold for any burn-in."""
        earlier = copy(self)
        earlier._made = Cache()
        return earlier.at(-1)

    def add_programme(self, effects: Effects) -> int:
        """Make room for a programme, and return its number."""
        index = len(self.programmes)
        if index == MOST_PROGRAMMES or (reshapes_network(effects) and 2 * self.strata.size > _MOST_STRATA):
            raise InputError(f"This scenario has room for no more than {index} such programmes at once.")
        self.programmes.append(effects)
        if reshapes_network(effects):
            self.strata = self.strata.with_axis(coverage_axis(index), COVERAGE_LEVELS)
        self._made.clear()
        return index

    def change_programme(self, index: int, effects: Effects) -> None:
        """Give a programme other effects. If the old ones reshaped the network, so must these."""
        self.programmes[index] = effects
        for name in list(self._made) if reshapes_network(effects) else ("parameters", "disease"):
            self._made.pop(name, None)

    def _middle_of(self, step: int) -> float:
        return self.spec.start + 1 + (step + 0.5) / self.spec.steps_per_year

    def _parameters(self, moment: ParametersAt) -> Parameters:
        spec = self.spec

        def part(name: Any, make: Callable[..., Made], *arguments: Any) -> Made:
            return self._made.fresh(name, moment, partial(make, *arguments))

        disease = part("disease", disease_of, spec, self.programmes)
        care = (
            part("care", care_of, spec, self.scale, self.programmes, self._made) if spec.has_courses else None
        )
        tables = LayerTables(spec, self.programmes, self.start, self._made)
        layers = tables.layers(disease, care.most_infectious if care else 1.0, moment)
        lasting = tuple(layer for layer in layers if isinstance(layer, LastingLayer))
        aware = part("aware", lambda now: now.table_up_to(1, spec.awareness, "awareness"))
        return Parameters(
            disease=disease,
            lasting=lasting,
            one_off=tuple(layer for layer in layers if not isinstance(layer, LastingLayer)),
            outside=tuple(part(("outside", name), self._outside, name) for name in spec.outside),
            clocks_differ=bool(
                (disease.curve_of != disease.curve_of[..., :1, :1]).any()
                or (disease.clock_effects != 1).any()
            ),
            aware=aware if aware.any() else None,
            diagnosis_ends_partnerships=any(_minds_diagnosis(layer, disease) for layer in lasting),
            births=part("births", births_of, spec.births, spec) if spec.births else None,
            entry=part("entry", self._entry),
            deaths=part("deaths", lambda now: now.chance(spec.deaths)),
            moves=tuple(part(("move", index), self._move, index) for index in range(len(spec.moves))),
            care=care,
            saturation=saturation_of(spec, moment),
            migration=tuple(
                part(("stream", name), stream_of, name, spec, self.scale, self.moment(0), self._made)
                for name in spec.migration
            ),
            birthdays_at_new_year=spec.population.birthdays == "new-year",
        )

    def _entry(self, moment: ParametersAt) -> Entry | None:
        if not (entry := self.spec.entry):
            return None
        starting = self._made.fresh("entry mix", moment, partial(entry_mix, self.spec, self.moment(0)))
        return entry_of(entry, self.spec, starting, self.scale, moment)

    def _outside(self, name: str, moment: ParametersAt) -> Outside:
        source, route = self.spec.outside[name], self.spec.routes.index(name)
        exposed = self.strata.mask(source.where) & self.strata.having(hiv="negative")
        if given := source.incidence:
            by_sex = given.sex_ratio is not None
            incidence = Incidence(
                rate=moment.per_step(given.rate) * moment.number(given.times),
                among=self.strata.mask(given.among) & self.strata.mask(source.where),
                part_of=self.strata.level["sex"] * by_sex,
                ratios=np.array([1.0, moment.number(given.sex_ratio)] if by_sex else [1.0]),
            )
            weights = self._made.fresh(("weights", name), moment, lambda now: now.table(source.weights, 1))
            return Outside(name, route, exposed * weights, None, incidence)
        if source.count is None:
            return Outside(name, route, exposed * moment.chance(source.rate), None)
        return Outside(
            name, route, exposed * moment.table(source.weights, 1), moment.per_step(source.count) / self.scale
        )

    def _move(self, index: int, moment: ParametersAt) -> Move:
        move = self.spec.moves[index]
        destination = self.strata.moved(move.to)
        movers = self.strata.mask(move.where) & (destination != np.arange(self.strata.size))
        return Move(movers * moment.chance(move.rate), destination)


def _minds_diagnosis(layer: LastingLayer, disease: Disease) -> bool:
    """Tell whether learning one's status can leave a person with a partnership that is not allowed."""
    before, after = disease.with_status[[UNDIAGNOSED, DIAGNOSED]]
    tables = [
        layer.mixing.limits,
        *layer.dissolution.fits.reshape(-1, AGES, len(before)),
    ]
    return any((table[:, after] < table[:, before]).any() for table in tables)
