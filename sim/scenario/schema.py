"""The schema of a whole scenario."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count, islice
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, ValidationInfo, field_validator, model_validator

from hivmix.errors import suggest
from hivmix.scenario.care import Care
from hivmix.scenario.chain import Chain, as_cd4
from hivmix.scenario.disease import Clocks, InitialInfections, Transmission
from hivmix.scenario.economics import Economics
from hivmix.scenario.interventions import InterventionSpec
from hivmix.scenario.layers import BETA_ACT, BETA_RISK, LastingLayer, Layer, OneOffLayer
from hivmix.scenario.migration import Stream
from hivmix.scenario.natural_history import Cd4OrName, VerticalOrName, ViralLoadOrName
from hivmix.scenario.outside import OutsideSource
from hivmix.scenario.pairs import Acts
from hivmix.scenario.partner_counts import PartnerCounts
from hivmix.scenario.people import Births, Entry, Levels, Move, StartingPopulation
from hivmix.scenario.prep import Prep
from hivmix.scenario.reporting import check_period, check_traits
from hivmix.scenario.rivals import check_accounts
from hivmix.scenario.structure import PartnerCap
from hivmix.scenario.values import (
    OLDEST,
    PARTNERS,
    SEXES,
    STATUSES,
    Amount,
    Axes,
    ByPerson,
    Name,
    Observations,
    Part,
    ScenarioError,
    as_name,
    by_form,
)

FORMAT = 1
MOST_AGENTS = 900_000_000
MOST_YEARS = 1000
MOST_TRAITS = 20
MOST_KINDS_OF_PEOPLE = 2000
MOST_KINDS_TIMES_PARTS = 200_000  # each pair, move, source and clock has a table by kind of person
MOST_TICKS = 65_000  # steps from the birth of the oldest person to the end of the run
FIRST_ROUTES = ("initial", "mother-to-child")

Measure = Literal[
    "population", "new_infections", "new_aids_cases", "aids_deaths", "living_with_hiv", "living_with_aids",
    "new_diagnoses", "diagnosed", "on_art", "suppressed", "on_prep",
]  # fmt: skip
CalendarYear = Annotated[int, Field(strict=True, ge=0, le=9999)]
Agents = Annotated[
    Annotated[Literal["all"], Tag("(all)")] | Annotated[int, Field(ge=1, le=MOST_AGENTS), Tag("(number)")],
    by_form(lambda value: isinstance(value, str | bool), "(all)", "(number)"),
]

RESERVED = {
    *("age", "hiv", "race", "group", "sex", "where", "csv"),  # keys of selectors
    *("id", "infected", "year", "value", "qx", "source", "route", "time", "aids", "died"),  # columns
    *("alive", "ids", "model", "partners", "pos", "unique_id"),  # names that Person and Population use
}


def _as_list(names: Any) -> Any:
    return [names] if isinstance(names, str) else names


class Spec(Part):
    """A scenario. Every rate is for a year and every length of time is in years."""

    format: Literal[1] = 1
    """The version of the file format."""
    title: Annotated[str, Field(max_length=1000), BeforeValidator(as_name)] = ""
    """A line that says what the scenario is."""
    note: Annotated[str, Field(max_length=2000)] = ""
    """What a reader of its results must know, such as whom they cover. Reports give it. Unlike the
    title, it passes to a scenario that extends this one."""
    not_modelled: Annotated[list[Annotated[str, Field(max_length=1000)]], Field(max_length=100)] = []
    """What it leaves out of its source, such as a setting of a Spectrum file. Every run warns of each."""
    start: CalendarYear
    """The starting state is that at the end of this year."""
    end: CalendarYear
    """The last year simulated."""
    burn_in: Annotated[int, Field(strict=True, ge=0, le=MOST_YEARS)] = 0
    """Years that are run first, under the rules in force at the start, and left out of the results. The
    population and the seed infections are then those with which the burn-in begins."""
    steps_per_year: Annotated[int, Field(strict=True, ge=1, le=365)] = 12
    """12 is monthly."""
    half_step_correction: bool = False
    """Count infections, dissolution, entry and the ends of stages as falling in the middle of their step.
    This removes most of the step's bias."""
    fitted_steps_per_year: Annotated[int, Field(strict=True, ge=1, le=365)] | None = None
    """The step that the figures were fitted or published for. At that step there is no warning of bias."""
    agents: Agents = 100_000
    """People simulated at the start, or `all` for one agent a person."""
    seed: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The same seed gives the same results."""
    replicates: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] = 1
    """Runs, each with its own chance events."""
    first_replicate: Annotated[int, Field(strict=True, ge=0)] = 0
    """The number of the first. With the seed, a replicate's number settles its chance events and its draw."""
    skip_replicates: list[Annotated[int, Field(strict=True, ge=0)]] = []
    """Numbers to pass over, such as those of runs that failed. They do not count among `replicates`."""
    model: Literal["agents", "aggregate", "pairs"] = "agents"
    """What runs it, unless `--model` says otherwise: individuals, an aggregate model, or pair equations."""
    aggregate_model: Literal["compartments", "cohort", "spectrum"] | None = None
    """Which that is: differential equations, Plumley's cohort model or Spectrum's. By default the first, or
    the second if the steps are years and it can follow the scenario."""
    not_saved: list[str] = []
    """What the run that saved this scenario had besides, such as Python code. Running it warns of each."""
    parameters: dict[Name, Any] = {}
    """Values with names. `$name` stands for one anywhere else in the scenario."""
    races: Levels = ["all"]
    """Names, in equal shares, or each name's share. One share may be `rest`."""
    groups: Levels = ["all"]
    """Risk groups, given like races. Shares may depend on race, sex and age."""
    traits: dict[Name, Levels] = {}
    """Further lasting traits, such as activity or region, each given like groups."""
    population: StartingPopulation
    """The people at the start."""
    entry: Entry | None = None
    """People who join."""
    births: Births | None = None
    """Children."""
    migration: Annotated[dict[Name, Stream], Field(max_length=100)] = {}
    """Streams of people who arrive or leave, by name."""
    deaths: ByPerson[Amount] = 0.0
    """The yearly hazard of death from causes other than AIDS."""
    moves: Annotated[list[Move], Field(max_length=200)] = []
    """Risk-group turnover: movement between groups or a trait's levels. Also called `turnover`."""
    layers: Annotated[dict[Name, Layer], Field(max_length=50)] = {}
    """The kinds of contact, by name."""
    partner_caps: Annotated[list[PartnerCap], Field(max_length=20)] = []
    """Limits on partners in several layers together."""
    transmission: Transmission = Field(default_factory=Transmission.model_construct, validate_default=True)
    """The risk of an act."""
    awareness: ByPerson[Annotated[Amount, Field(le=1)]] = 0.0
    """The share of people with HIV, before AIDS, who know it. They match `hiv: diagnosed`. Also called
    `share_diagnosed`."""
    clocks: Clocks = Field(default_factory=Clocks.model_construct)
    """The natural history: the times to AIDS and to death. Also called `natural_history`."""
    viral_load: ViralLoadOrName | None = None
    """A set point for each infection, which drives infectiousness. It may be `fraser`."""
    stages: Chain = []
    """Exponential or Erlang stages from infection to death, in place of `clocks`."""
    cd4: Cd4OrName | None = Field(None, validate_default=True)
    """CD4 stages, in place of `clocks`. It may be `spectrum` or `popart`."""
    vertical_transmission: VerticalOrName | None = None
    """From mother to child, by her stage and treatment. It may be `spectrum`."""
    care: Care | None = None
    """The care continuum: testing, linkage and ART, by rates or by targets."""
    prep: Prep | None = None
    """Pre-exposure prophylaxis."""
    initial_infections: InitialInfections | None = None
    """The seed infections: who has HIV at the start. Also called `seed_infections`."""
    outside: Annotated[dict[Name, OutsideSource], Field(max_length=200)] = {}
    """Sources of infection beyond the population, by name. Also called `imported_infections`."""
    interventions: Annotated[list[InterventionSpec], Field(max_length=30)] = []
    """Programmes to test."""
    results_per: Literal["year", "quarter", "month"] = "year"
    """The period of breakdown.csv, as `--per` gives it. It must be a whole number of steps."""
    results_by: Annotated[list[Name], BeforeValidator(_as_list)] = []
    """Traits by which breakdown.csv counts people, as `--by` gives them. They may be `age` or `hiv`."""
    observed: dict[Measure, Observations] = {}
    """Real counts by year, to draw beside the results. They never affect a run."""
    economics: Economics | None = None
    """Prices and disability weights, for a comparison's costs and DALYs. They never affect a run."""
    draws: list[dict[str, Any]] = []
    """Plausible values of dotted keys, as from calibration. Replicates take them in turn. Also called
    `posterior_samples`."""

    _axes: Axes
    _counts: PartnerCounts

    def model_post_init(self, context: Any) -> None:
        """Keep the axes against which the selectors were checked."""
        self._axes, self._counts = context["axes"], context["counts"]

    @field_validator("transmission")
    @classmethod
    def _with_risk_of_beta(cls, given: Transmission, info: ValidationInfo) -> Transmission:
        if not any(BETA_ACT in layer.acts for layer in info.data.get("layers", {}).values()):
            return given
        return given.model_copy(update={"per_act": given.per_act | {BETA_ACT: BETA_RISK}})

    @field_validator("cd4")
    @classmethod
    def _cd4_of_stages(cls, given: Any, info: ValidationInfo) -> Any:
        if given and info.data.get("stages"):
            raise ScenarioError(
                "this and `stages` are rival accounts of survival. Remove one, or set it to null."
            )
        return as_cd4(info.data["stages"]) if info.data.get("stages") else given

    @property
    def implied(self) -> tuple[str, ...]:
        """The key that `stages` fills in."""
        return ("cd4",) if self.stages else ()

    @cached_property
    def axes(self) -> Axes:
        """The ways in which people differ, and the levels of each. Counts of partners come last."""
        return self._axes

    @property
    def counted(self) -> dict[str, str]:
        """The axis of each layer whose partners are counted."""
        return {name: name + PARTNERS for name in self._counts.levels}

    @property
    def shaped(self) -> list[str]:
        """The layers whose whole degree distribution is held."""
        return [name for name in self.layers if name in self._counts.shaped]

    @property
    def routes(self) -> tuple[str, ...]:
        """The names of the ways to be infected."""
        return (*FIRST_ROUTES, *self.layers, *self.outside)

    @property
    def has_courses(self) -> bool:
        """Whether each infection needs a record of its viral load, CD4 stage or care."""
        sections = self.viral_load, self.cd4, self.vertical_transmission, self.care, self.prep
        return any(sections) or any(layer.disclosure for layer in self.layers.values())

    def replicate_numbers(self, block: int = 0) -> list[int]:
        """Return the numbers of the replicates to run. Each later block has as many again, all new."""
        skipped = set(self.skip_replicates)
        wanted = (number for number in count(self.first_replicate) if number not in skipped)
        numbers = list(islice(wanted, self.replicates))
        return [number + block * (numbers[-1] + 1) for number in numbers]

    @model_validator(mode="after")
    def _span_of_time(self) -> Self:
        if self.end <= self.start:
            raise ScenarioError(f"the last year must come after the start, {self.start}.", "end")
        most = min(MOST_YEARS, MOST_TICKS // self.steps_per_year - OLDEST - 1)
        if self.end - self.start > most:
            raise ScenarioError(
                f"at {self.steps_per_year} steps a year, a run lasts at most {most} years.", "end"
            )
        return self

    @model_validator(mode="after")
    def _results_can_be_counted(self) -> Self:
        check_period(self.results_per, self.steps_per_year)
        check_traits(self.results_by, self.axes)
        return self

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        pairs = sum(len(layer.couples) for layer in self.layers.values())
        parts = pairs + sum(
            map(len, [self.moves, self.outside, self.migration, self.clocks.aids, self.clocks.death])
        )
        if (kinds := _kinds_of_people(self.axes)) * parts > MOST_KINDS_TIMES_PARTS:
            raise ScenarioError(
                f"{kinds:,} kinds of people times {parts:,} pairs, moves, outside sources and clocks "
                f"is more than the limit of {MOST_KINDS_TIMES_PARTS:,}."
            )
        return self

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for index, name in enumerate(self.routes):
            if name in self.routes[:index]:
                section = "outside" if name in self.outside else "layers"
                raise ScenarioError("another route of infection has this name.", section, name)
        for path, acts in self.acts_by_place():
            if not acts:
                raise ScenarioError("say what partners do, as in {vaginal: 80}. Or give `beta`.", *path)
            for kind in (kind for kind in acts if kind not in self.transmission.per_act):
                advice = suggest(kind, self.transmission.per_act)
                raise ScenarioError(f"transmission.per_act gives no risk for '{kind}'. {advice}", *path, kind)
        heritable = [axis for axis in self.axes if axis not in ("hiv", "sex", *self.counted.values())]
        for axis in self.births.inherit if self.births else ():
            if axis not in heritable:
                raise ScenarioError(
                    f"'{axis}' cannot be inherited. {suggest(axis, heritable)}", "births", "inherit"
                )
        return self

    @model_validator(mode="after")
    def _known_layers(self) -> Self:
        lasting = [name for name, layer in self.layers.items() if isinstance(layer, LastingLayer)]
        for index, cap in enumerate(self.partner_caps):
            countable = [name for name in lasting if name in self.counted]
            _check_layers(
                cap.layers,
                countable if set(cap.layers) <= set(lasting) else lasting,
                "partner_caps",
                index,
                "layers",
            )
        for name, layer in self.layers.items():
            if not isinstance(layer, OneOffLayer) and layer.dilution:
                partnered = [each for each in self.layers if not isinstance(self.layers[each], OneOffLayer)]
                _check_layers(layer.dilution.layers, partnered, "layers", name, "dilution", "layers")
            if isinstance(layer, LastingLayer) and layer.becomes:
                others = [each for each in lasting if each != name]
                _check_layers([layer.becomes.layer], others, "layers", name, "becomes", "layer")
            needs_count = any(
                getattr(layer, key, None) for key in ("degree_shares", "transitivity", "count_partners")
            )
            if needs_count and name not in self.counted:
                message = f"its partners are counted as '{name}{PARTNERS}', which is taken. Rename the layer."
                raise ScenarioError(message, "layers", name)
        return self

    @model_validator(mode="after")
    def _one_account_of_each_effect(self) -> Self:
        check_accounts(self)
        return self

    def acts_by_place(self) -> Iterator[tuple[tuple[str, ...], Acts]]:
        """Give the acts of each kind of couple, with the path at which they are written."""
        for name, layer in self.layers.items():
            for couple, pair in layer.couples.items():
                if pair.acts is None:
                    yield ("layers", name, "acts"), layer.acts
                else:
                    yield ("layers", name, *layer.path_of(couple), "acts"), pair.acts


def _check_layers(names: list[str], allowed: list[str], *path: str | int) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ScenarioError(f"'{name}' is listed twice.", *path)
        if name not in allowed:
            raise ScenarioError(
                f"'{name}' is not a lasting layer that can go here. {suggest(name, allowed)}", *path
            )


def _kinds_of_people(axes: Axes) -> int:
    return prod(map(len, axes.values())) // len(STATUSES)


def axes_of(data: dict[str, Any], counts: PartnerCounts) -> Axes:
    """Return the axes that a scenario's data declare. Selectors are checked against them."""

    def names(levels: Any) -> tuple[str, ...]:
        return tuple(str(as_name(name)) for name in levels) if isinstance(levels, list | dict) else ()

    traits = data["traits"] if isinstance(data.get("traits"), dict) else {}
    for name in map(str, traits):
        if name in RESERVED:
            raise ScenarioError(
                "this word has a meaning already. Give the trait another name.", "traits", name
            )
    axes = {
        "hiv": STATUSES,
        "race": names(data.get("races", ["all"])),
        "group": names(data.get("groups", ["all"])),
        "sex": SEXES,
        **{as_name(name): names(levels) for name, levels in traits.items()},
        **{name + PARTNERS: levels for name, levels in counts.levels.items()},
    }
    if len(traits) > MOST_TRAITS:
        raise ScenarioError(f"there are {len(traits):,} traits, and the limit is {MOST_TRAITS}.", "traits")
    if (kinds := _kinds_of_people(axes)) > MOST_KINDS_OF_PEOPLE:
        raise ScenarioError(
            f"races, groups, sexes{', numbers of partners' * bool(counts.levels)} and traits make {kinds:,} "
            f"kinds of people, and the limit is {MOST_KINDS_OF_PEOPLE:,}.",
            "traits" if traits else "layers" if counts.levels else "groups",
        )
    return axes
