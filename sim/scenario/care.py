"""The schema of the care continuum: its rates, and the targets that can take their place."""

from functools import cached_property
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hivmix.scenario.natural_history import Load, Rate, Years
from hivmix.scenario.stages import ByStage, lines_in
from hivmix.scenario.values import (
    LARGEST,
    Amount,
    ByPerson,
    Part,
    Probability,
    ScenarioError,
    Schedule,
    Year,
    has_keys,
    points_of,
    values_in,
)

CASCADE = ("living_with_hiv", "diagnosed", "on_art", "suppressed")  # each includes those after it


class Testing(Part):
    """How people come to be tested. All the ways that are given act together."""

    rate: ByStage[Rate] = 0.0
    """Tests a year, at random times."""
    every: ByPerson[Years] = 0.0
    """The years between regular tests, or 0 for none."""
    never: ByPerson[Probability] = 0.0
    """The share who never take either kind."""
    symptoms: ByPerson[Rate] | None = None
    """The yearly hazard of diagnosis with AIDS, besides. By default, AIDS is diagnosed at once."""
    window: Schedule[Annotated[Amount, Field(le=1)]] = 0.0
    """The years after infection in which any test is negative."""


class Linkage(Part):
    """Getting into care after diagnosis, which must come before ART."""

    at_once: ByPerson[Probability] = 0.0
    """The share who are linked on diagnosis."""
    rate: ByPerson[Rate] = 0.0
    """The yearly hazard for the rest."""


class Infectiousness(Part):
    """The factor on a treated person's infectiousness, by their response."""

    full: Schedule[Probability] = 0.04
    """With full suppression. The default is from Cohen and others (2011)."""
    partial: Schedule[Probability] = 0.5
    """With partial suppression. The default is assumed."""


class TreatedLoad(Part):
    """The load to which ART brings a person, in log10 copies/mL. The defaults are from Jenness (2016)."""

    full: Schedule[Load] = 1.5
    """With full suppression."""
    partial: Schedule[Load] = 3.5
    """With partial suppression."""


class Pace(Part):
    """How fast the clocks or the CD4 stages run on ART, as a share of their untreated pace."""

    full: Schedule[Probability] = 0.0
    """With full suppression."""
    partial: Schedule[Probability] = 0.5
    """With partial suppression. The default is assumed."""


def _all_as_number(given: Any) -> Any:
    if isinstance(given, dict):
        return {key: each if key == "where" else _all_as_number(each) for key, each in given.items()}
    return (
        list(map(_all_as_number, given)) if isinstance(given, list) else LARGEST if given == "all" else given
    )


class Treatment(Part):
    """Antiretroviral therapy."""

    start: ByStage[Rate] = 0.0
    """The yearly hazard of starting, for those who are linked and eligible."""
    eligible_below: Annotated[
        ByPerson[Amount] | None,
        BeforeValidator(_all_as_number, json_schema_input_type=ByPerson[Amount | Literal["all"]] | None),
    ] = None
    """Guidelines: the CD4 count below which people may start, or `all`, as in {1980: 0, 2004: 200, 2016:
    all}. By default, all may."""
    also_eligible: ByPerson[Probability] = 0.0
    """The share of those above that count who may start at any one time, as for pregnancy or tuberculosis."""
    suppression: ByPerson[Probability] = 1.0
    """The share of those who start whose suppression is full. That of the rest is partial."""
    failure: ByPerson[Rate] = 0.0
    """The yearly hazard that a full response becomes partial."""
    resuppression: ByPerson[Rate] = 0.0
    """The yearly hazard that a partial response becomes full."""
    stop: ByPerson[Rate] = 0.0
    """The yearly hazard of stopping."""
    restart: ByStage[Rate] = 0.0
    """The yearly hazard of returning. Guidelines do not limit it."""
    years_to_suppress: Schedule[Years] = 0.25
    """How long ART takes to have its whole effect."""
    years_to_rebound: Schedule[Years] = 0.08
    """How long that takes to wear off after stopping."""
    infectiousness: Infectiousness = Field(default_factory=Infectiousness.model_construct)
    """Its effect on transmission, in a scenario without `viral_load`."""
    viral_load: TreatedLoad = Field(default_factory=TreatedLoad.model_construct)
    """Its effect, in a scenario with it."""
    progression: Pace = Field(default_factory=Pace.model_construct)
    """Its effect on the disease."""
    mortality: ByStage[Rate] | None = None
    """The yearly hazard of death from HIV on ART, by CD4 stage at its start. Lines may go by `years_on_art`.
    `cd4: spectrum` brings a table. Without one, deaths come at the pace of `progression`."""
    sickest_first: bool = False
    """Within a CD4 stage, ART goes to those nearest to death. So the hazard of death from HIV off ART is
    multiplied by the share who are off it, among people of the same sex, age and stage."""


class ExcessDeaths(Part):
    """Further deaths of people with HIV, from causes other than AIDS."""

    off_art: ByStage[Rate] = 0.0
    """The yearly hazard off ART."""
    on_art: ByStage[Rate] = 0.0
    """The yearly hazard on ART, by CD4 stage at its start."""


class Target(Part):
    """How many are in a state of care, as shares or counts. A year's figure is for its end."""

    share: ByPerson[Probability] | None = None
    """The share. A value that is given alone is this."""
    of: Literal["living_with_hiv", "eligible", "diagnosed", "on_art"] | None = None
    """Of whom. By default, of the state before, as in 95-95-95. `eligible` is for a target on ART: those on
    it, and those whom the guidelines would let start."""
    count: ByPerson[Amount] | None = None
    """Real people: one number, or one for each line's people. Shares may go with counts for other years.
    Where one gives way to the other, each step closes an equal part of the gap that is left."""

    @model_validator(mode="after")
    def _share_or_count(self) -> Self:
        if len(self.keys) != 2 or not all(points_of(line.value) for line in self.lines):
            self.one_of("share", "count")
        if self.share is None and self.of:
            raise ScenarioError("this goes with `share`.", "of")
        for key in self.keys:
            if not (lines := lines_in(getattr(self, key))):
                raise ScenarioError("give a number, or at least one line.", key)
            for index, line in enumerate(lines):
                if line.times is not None:
                    raise ScenarioError("a target is a `value`.", key, index, "times")
        if 0 < max((max(values_in(line.value)) for line in lines_in(self.count)), default=0) < 1:
            raise ScenarioError("this is a number of people. For a share, write `share`.", "count")
        return self

    @property
    def keys(self) -> list[str]:
        """The keys that are given."""
        return [key for key in ("count", "share") if getattr(self, key) is not None]

    @cached_property
    def places(self) -> list[tuple[str, int]]:
        """Each line's key, and its number there."""
        return [(key, index) for key in self.keys for index in range(len(lines_in(getattr(self, key))))]

    @cached_property
    def lines(self) -> list[Any]:
        """Its lines, each for one group."""
        return lines_in(self.count) + lines_in(self.share)


def _as_target(given: Any) -> Any:
    if isinstance(given, dict) and "where" in given:
        raise ScenarioError("figures by person are a list, as in [{where: {sex: male}, value: 0.5}].")
    return given if has_keys(given) else {"share": given}


TargetOrShare = Annotated[
    Target, BeforeValidator(_as_target, json_schema_input_type=Target | ByPerson[Probability])
]


class Cascade(Part):
    """How many are diagnosed, on ART and suppressed. Each includes the next."""

    diagnosed: TargetOrShare | None = None
    """By default, a share of those living with HIV."""
    on_art: TargetOrShare | None = None
    """By default, a share of the diagnosed."""
    suppressed: TargetOrShare | None = None
    """By default, a share of those on ART."""

    @property
    def given(self) -> dict[str, Target]:
        """The targets that there are, in order."""
        return {name: getattr(self, name) for name in CASCADE[1:] if getattr(self, name)}

    def first_years(self) -> list[tuple[str, list[float]]]:
        """Return the years that each line lists, with the name of its target."""
        return [
            (name, list(points_of(line.value))) for name, each in self.given.items() for line in each.lines
        ]

    def path_of(self, name: str, line: int) -> tuple[str | int, ...]:
        """Return the keys of one of a target's lines, or of the target if it has no list of them."""
        target = self.given[name]
        key, index = target.places[line]
        return (name, key, index) if isinstance(getattr(target, key), list) else (name,)

    def base_of(self, name: str, line: int = 0) -> str | None:
        """Return whom one of a target's lines is a share of, or None for a count."""
        target = self.given[name]
        return None if target.places[line][0] == "count" else target.of or CASCADE[CASCADE.index(name) - 1]

    @model_validator(mode="after")
    def _shares_of_earlier_states(self) -> Self:
        if not self.given:
            raise ScenarioError("give at least one of diagnosed, on_art and suppressed.")
        for name, target in self.given.items():
            if target.of == "eligible" and name != "on_art":
                raise ScenarioError("only a target for `on_art` can be a share of them.", name, "of")
            if target.of in CASCADE and CASCADE.index(target.of) >= CASCADE.index(name):
                earlier = " or ".join(CASCADE[: CASCADE.index(name)])
                raise ScenarioError(f"this can be a share only of {earlier}.", name, "of")
            counts_unaware = name == "diagnosed" or target.of in ("living_with_hiv", "eligible")
            for index, line in enumerate(target.lines if counts_unaware else []):
                statuses = [each["hiv"] for each in line.where if "hiv" in each]
                if any(("diagnosed" in each) != ("undiagnosed" in each) for each in statuses):
                    message = "a diagnosis would change whom this line is for."
                    raise ScenarioError(message, *self.path_of(name, index), "where", "hiv")
        return self


class Allocation(Part):
    """Who starts ART to meet its target. The eligible are alike, whether or not they were treated before."""

    by_deaths: Schedule[Probability] = 0.0
    """The share of places that go to the CD4 stages by their expected deaths. The rest go by numbers."""
    lowest_first: bool = False
    """In place of that, take the stages in turn, from the lowest count up."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.lowest_first and self.by_deaths:
            raise ScenarioError("give this or `by_deaths`. Set the other to null.", "lowest_first")
        return self


class Targets(Cascade):
    """Figures that the run meets at every step, in straight lines between the ends of their years."""

    since: Year | None = Field(None, alias="from")
    """The year from whose beginning each moves from where things stand to its first figure. By default, that
    figure's own year. A target with a single later year needs it."""
    until: Annotated[int, Field(strict=True, ge=0, le=9999)] | None = None
    """The last year in which they hold. By default, the last figures hold for ever."""
    at_least: bool = False
    """Let the rates go on, and only make up what they leave short. Otherwise the rates of moving in only say
    who comes first."""
    later_by: Annotated[Amount, Field(lt=1)] = 0.0
    """The years by which their own years end later than the run's: 0.5 for December's figures, in a run
    whose years end in June."""
    allocation: Allocation | None = None
    """By default, the rates of starting and restarting say who comes first."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.allocation and not self.on_art:
            raise ScenarioError("this goes with a target for `on_art`.", "allocation")
        if self.since is not None and self.until is not None and self.until + 1 <= self.since:
            raise ScenarioError(f"they cannot end in {self.until}, before they begin.", "until")
        return self

    def years_of(self, name: str) -> tuple[float, float]:
        """Return when a target comes into force for anyone, and when it ends."""
        first = min(min(points_of(line.value), default=0) for line in self.given[name].lines)
        begins, ends = (
            first if self.since is None else self.since,
            inf if self.until is None else self.until + 1,
        )
        return begins + self.later_by, ends + self.later_by


class Care(Part):
    """The care continuum."""

    testing: Testing = Field(default_factory=Testing.model_construct)
    """Diagnosis."""
    linkage: Linkage | None = None
    """By default, everyone is linked on diagnosis."""
    treatment: Treatment = Field(default_factory=Treatment.model_construct)
    """Starting and stopping ART, and what it does."""
    targets: Targets | None = None
    """Figures to meet, as registers publish them or as goals."""
    excess_deaths: ExcessDeaths | None = None
    """Deaths of people with HIV from other causes, beyond those of `deaths`."""
    initial: Cascade | None = None
    """The state at the start, or as any burn-in begins. What it leaves out follows any targets that hold."""

    def aims_at(self, *names: str) -> bool:
        """Tell whether `targets` or `initial` gives a figure for any of these states."""
        return any(getattr(each, name, None) for each in (self.targets, self.initial) for name in names)
