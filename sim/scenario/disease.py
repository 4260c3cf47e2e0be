"""The schema of HIV itself: how it passes, and the clocks to AIDS and to death."""

from math import exp, gamma, log
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, Tag, model_validator

from hivmix.scenario.values import (
    EVERYONE,
    Age,
    Amount,
    ByPerson,
    Name,
    Part,
    Positive,
    Probability,
    ScenarioError,
    Schedule,
    Selector,
    Year,
    adds_up,
    by_form,
    has_keys,
    points_of,
    scaled,
)

Shape = Annotated[Positive, Field(ge=0.01, le=100)]


class RiskByRole(Part):
    """The chance that one unprotected act infects, by the role of the uninfected partner."""

    receptive: Schedule[Probability]
    """For the second partner of a pair."""
    insertive: Schedule[Probability]
    """For the first."""


Risk = Annotated[
    Annotated[Schedule[Probability], Tag("(either)")] | Annotated[RiskByRole, Tag("(roles)")],
    by_form(has_keys, "(roles)", "(either)"),
]


class Stage(Part):
    """A time of higher infectiousness."""

    years: Schedule[Annotated[Amount, Field(le=100)]]
    """How long it lasts."""
    times: Schedule[Amount]
    """The factor on each act's risk."""


class Saturation(Part):
    """A fall in risk as prevalence P rises, by the factor exp(-alpha x P^power), as in Granich (2009).

    P is the simulated share of all the living who have HIV.
    """

    alpha: Schedule[Annotated[Amount, Field(le=1e6)]]
    """How steep the fall is. With 0 there is none."""
    power: Schedule[Annotated[Positive, Field(le=100)]] = 1.0
    """The power of prevalence."""


class Transmission(Part):
    """The risk of one act, and what multiplies it."""

    per_act: dict[Name, Risk] = {}
    """The chance that an unprotected act infects, by kind of act: one number, or one for each role."""
    acute: Stage | None = None
    """The first months of infection."""
    late: Stage | None = None
    """The last months before AIDS."""
    aids: Schedule[Amount] = 1.0
    """The factor on risk from a person with AIDS."""
    infectiousness: ByPerson[Amount] = 1.0
    """A factor for the person with HIV, such as for a cofactor or for knowing their status."""
    susceptibility: ByPerson[Amount] = 1.0
    """A factor for the person exposed."""
    saturation: Saturation | None = None
    """A factor on every layer's risk that falls as prevalence rises."""
    mother_to_child: ByPerson[Probability] = 0.0
    """The chance that a mother with HIV passes it to a child."""


class _Clock(Part):
    where: Selector = EVERYONE
    """Whom this clock is for. A later clock overrides an earlier one."""
    since: Year = Field(0.0, alias="from")
    """The year from which it applies, even to people whose clock is running."""
    cohorts_from: Year | None = None
    """If given, it applies only to clocks that start in or after this year."""
    age_at_infection: tuple[Age, Age] | None = None
    """If given, it applies only to people infected at these completed ages, as in [15, 24]."""
    never: Probability = 0.0
    """The share who never progress."""
    starts: Literal["start", "middle", "end"] = "middle"
    """When, in the step of infection or diagnosis, the clock starts."""

    @model_validator(mode="after")
    def _young_to_old(self) -> Self:
        if self.age_at_infection and self.age_at_infection[0] > self.age_at_infection[1]:
            raise ScenarioError("expected ages from young to old, as in [15, 24].", "age_at_infection")
        return self


class _ClockByMedian(_Clock):
    median: Schedule[Positive] | None = None
    """In years. It is needed, unless `mean` is given."""
    mean: Schedule[Positive] | None = None
    """In years, among those who progress."""

    @model_validator(mode="after")
    def _median_of_mean(self) -> Self:
        if self.median is None and self.mean is None:
            raise ScenarioError("this key is needed. Or give `mean`.", "median")
        if self.one_of("median", "mean").mean is None:
            return self
        key = "sigma" if hasattr(self, "sigma") else "shape"
        if points_of(spread := getattr(self, key)):
            raise ScenarioError(f"this needs a `{key}` that does not change. Give the `median`.", "mean")
        if not (ratio := self.median_over_mean(spread)) > 1e-9:
            raise ScenarioError(f"with this `{key}`, nearly everyone would progress at once.", "mean")
        return self.model_copy(update={"median": scaled(self.mean, ratio)})

    @staticmethod
    def median_over_mean(spread: float, /) -> float:
        """Return that ratio, at this shape or sigma."""
        raise NotImplementedError

    @property
    def implied(self) -> tuple[str, ...]:
        """The key that `mean` fills in."""
        return () if self.mean is None else ("median",)


class WeibullClock(_ClockByMedian):
    """A hazard that grows as time to the power `shape` - 1."""

    type: Literal["weibull"]
    shape: Schedule[Shape]
    """1 gives a constant hazard."""

    @staticmethod
    def median_over_mean(shape: float, /) -> float:
        """Return that ratio."""
        return float(log(2) ** (1 / shape) / gamma(1 + 1 / shape))


class GammaClock(_ClockByMedian):
    """A gamma distribution."""

    type: Literal["gamma"]
    shape: Schedule[Shape]
    """The number of stages, if whole."""

    @staticmethod
    def median_over_mean(shape: float, /) -> float:
        """Return that ratio."""
        from scipy.special import gammaincinv

        return float(gammaincinv(shape, 0.5) / shape)


class LogNormalClock(_ClockByMedian):
    """A log-normal distribution."""

    type: Literal["lognormal"]
    sigma: Schedule[Shape]
    """The standard deviation of the logarithm."""

    @staticmethod
    def median_over_mean(sigma: float, /) -> float:
        """Return that ratio."""
        return exp(-(sigma**2) / 2)


class TableClock(_Clock):
    """Shares by year."""

    type: Literal["table"]
    shares: Annotated[list[Probability], Field(min_length=1)]
    """The share who progress in the clock's first year, its second, and so on. The rest never do."""

    @model_validator(mode="after")
    def _at_most_everyone(self) -> Self:
        if sum(self.shares) > 1 and not adds_up(sum(self.shares)):
            raise ScenarioError(f"these add up to {sum(self.shares):g}, which is more than 1.", "shares")
        return self


class HazardClock(_Clock):
    """A hazard that is constant within each year."""

    type: Literal["hazards"]
    hazards: Annotated[list[Schedule[Amount]], Field(min_length=1)]
    """The yearly hazard in the clock's first year, its second, and so on. The last goes on for ever."""


class FixedClock(_Clock):
    """The same time for everyone."""

    type: Literal["fixed"]
    years: Schedule[Positive]
    """That time."""


class SetPointClock(_Clock):
    """A Weibull time whose mean falls as the set point V rises.

    The mean is `longest` / (1 + (V / `half_at`)^`power`). The defaults are from Fraser and others (2007).
    """

    type: Literal["set-point"]
    longest: Annotated[Positive, Field(le=1000)] = 25.4
    """The ceiling of the mean, in years."""
    half_at: Annotated[Positive, Field(ge=20, le=1e9)] = 3058.0
    """The copies/mL at which the mean is half of that."""
    power: Annotated[Positive, Field(le=2)] = 0.41
    """The Hill exponent."""
    shape: Annotated[Shape, Field(le=6)] = 3.46
    """The Weibull shape."""

    @model_validator(mode="after")
    def _everyone_progresses(self) -> Self:
        if self.never:
            raise ScenarioError("here only a low set point puts off AIDS.", "never")
        return self

    def mean_at(self, load: Any) -> Any:
        """Return the mean years at a set point in log10 copies/mL."""
        return self.longest / (1 + (10.0**load / self.half_at) ** self.power)


class ExponentialClock(_Clock):
    """A constant hazard, as in a compartment of a differential equation."""

    type: Literal["exponential"]
    mean: Schedule[Positive] | None = None
    """In years."""
    rate: Schedule[Amount] | None = None
    """In place of `mean`: the yearly hazard."""

    @model_validator(mode="after")
    def _mean_or_rate(self) -> Self:
        return self.one_of("mean", "rate")


class ErlangClock(_Clock):
    """The time to pass through a row of equal exponential stages."""

    type: Literal["erlang"]
    stages: Annotated[int, Field(strict=True, ge=1, le=100)]
    """How many."""
    mean: Schedule[Positive] | None = None
    """The mean years through them all."""
    rate: Positive | None = None
    """In place of `mean`: the yearly hazard of leaving each."""

    @model_validator(mode="after")
    def _mean_or_rate(self) -> Self:
        return self.one_of("mean", "rate")


def _in_general_form(clock: _Clock) -> _Clock:
    """Return an exponential or Erlang clock as the gamma or constant hazard that it is."""
    if not isinstance(clock, ExponentialClock | ErlangClock):
        return clock
    shared = {key: getattr(clock, key) for key in _Clock.model_fields if key in clock.model_fields_set}
    if isinstance(clock, ExponentialClock) and clock.rate is not None:
        return HazardClock.model_construct(type="hazards", hazards=[clock.rate], **shared)
    shape = float(getattr(clock, "stages", 1))
    mean = shape / clock.rate if isinstance(clock.rate, float) else clock.mean
    median = scaled(mean, GammaClock.median_over_mean(shape))
    return GammaClock.model_construct(type="gamma", shape=shape, mean=mean, median=median, **shared)


Clock = Annotated[
    WeibullClock | GammaClock | LogNormalClock | TableClock | HazardClock | FixedClock | SetPointClock,
    Field(discriminator="type"),
]
if TYPE_CHECKING:  # once it is checked, a clock is in its general form
    _AnyClock = Clock
else:
    _AnyClock = Annotated[
        get_args(Clock)[0] | ExponentialClock | ErlangClock,
        Field(discriminator="type"),
        AfterValidator(_in_general_form),
    ]
ClockList = Annotated[
    Annotated[list[_AnyClock], Field(max_length=200)],
    BeforeValidator(
        lambda clocks: clocks if isinstance(clocks, list) else [clocks],
        json_schema_input_type=_AnyClock | list[_AnyClock],
    ),
]


class Clocks(Part):
    """The course of infection. Each key takes one clock or a list. Without a clock, nobody moves on."""

    aids: ClockList = []
    """From infection to AIDS."""
    death: ClockList = []
    """From AIDS to death."""


YearShares = Annotated[list[Probability], Field(min_length=1, max_length=50)]


class InitialInfections(Part):
    """People who have HIV at the start. They are undiagnosed, unless a line's `where` gives another `hiv`."""

    count: ByPerson[Amount] | None = None
    """How many: one number, or one for each line's people."""
    prevalence: ByPerson[Probability] | None = None
    """What share of the people, with HIV or without."""
    weights: ByPerson[Amount] = 1.0
    """Relative risks, by which `count` is shared."""
    years_infected: YearShares = [1.0]
    """The shares infected for 0, 1, 2... completed years. For people with AIDS, it is the time before it."""
    years_with_aids: YearShares = [1.0]
    """The shares, of those with AIDS, who have had it for 0, 1, 2... completed years."""
    conditional: bool = True
    """Their clocks allow for their being free of AIDS so far. If false, they take the clock's plain yearly
    shares, as cohort tables do, and those whose turn has passed never develop AIDS."""
    concordance: (
        Annotated[
            Annotated[Literal["mature"], Tag("(mature)")] | Annotated[Probability, Tag("(share)")],
            by_form(lambda value: isinstance(value, str), "(mature)", "(share)"),
        ]
        | None
    ) = None
    """The share of their partners who have HIV too, or `mature` for the share that a settled epidemic would
    give. By default, partners are infected independently."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in ("years_infected", "years_with_aids"):
            if not adds_up(total := sum(getattr(self, key))):
                raise ScenarioError(f"these shares add up to {total:g}, not 1.", key)
        return self.one_of("count", "prevalence")
