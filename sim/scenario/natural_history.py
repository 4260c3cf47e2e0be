"""The schema of viral load, CD4 stages and transmission from mother to child."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hivmix.scenario.stages import MOST_STAGES, ByStage
from hivmix.scenario.values import Amount, ByPerson, Part, Positive, Probability, Real, ScenarioError

Load = Annotated[Amount, Field(le=10)]  # log10 copies/mL
Years = Annotated[Amount, Field(le=100)]
Rate = Annotated[Amount, Field(le=1000)]

FRASER: dict[str, dict[str, Any]] = {
    "set_point": {"mean": 4.74, "sd": 0.78, "skew": -3.55},
    "infectiousness": {"half_at": 13938.0, "power": 1.02},
}


def named_table(given: Any) -> Any:
    """Let the name of a bundled table stand for a whole section."""
    return {"table": given} if isinstance(given, str) else given


class SetPoint(Part):
    """The distribution of set points among new infections, in log10 copies/mL."""

    mean: Load
    """The mean."""
    sd: Annotated[Amount, Field(le=3)] = 0.0
    """The standard deviation."""
    skew: Annotated[Real, Field(ge=-100, le=100)] = 0.0
    """The shape of a skew-normal distribution. With 0 it is normal."""
    heritability: Probability = 0.0
    """The slope of a person's set point on that of the person who infected them."""

    @model_validator(mode="after")
    def _varies(self) -> Self:
        for key in (key for key in ("skew", "heritability") if getattr(self, key) and not self.sd):
            raise ScenarioError("this needs set points that differ. Give an `sd`.", key)
        return self


class LoadEffect(Part):
    """How the risk of an act grows with viral load: by a ratio, or along a Hill curve."""

    per_log10: Annotated[Positive, Field(ge=1, le=20)] | None = None
    """The factor for a tenfold load."""
    half_at: Annotated[Positive, Field(ge=20, le=1e9)] | None = None
    """The copies/mL at which a Hill curve is half-way to its ceiling."""
    power: Annotated[Positive, Field(le=5)] = 1.0
    """The Hill exponent."""
    at: Load | None = None
    """The load, in log10 copies/mL, for which `transmission.per_act` is stated. By default that is the mean
    risk over new infections' set points."""

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.per_log10 is not None and "power" in self.model_fields_set:
            raise ScenarioError("this goes with `half_at`.", "power")
        return self.one_of("per_log10", "half_at")


class AcuteLoad(Part):
    """The load's rise from nothing to a peak, and its fall to the set point, in straight lines."""

    peak: Load = 6.89
    """In log10 copies/mL. The default is from Little and others (1999)."""
    rise: Annotated[Positive, Field(le=10)] = 0.06
    """The years to the peak."""
    fall: Annotated[Positive, Field(le=10)] = 0.19
    """The years from it to the set point."""
    times: Annotated[Amount, Field(le=1000)] = 1.0
    """A further factor on risk in these years, for a model that holds the load to explain only part."""


class LateLoad(Part):
    """The load's rise from the set point, in a straight line from the onset of AIDS."""

    peak: Load = 6.38
    """In log10 copies/mL. The default is from Piatak and others (1993)."""
    years: Annotated[Positive, Field(le=100)] = 2.0
    """The years to the peak."""


class ViralLoad(Part):
    """A set point for each infection. The defaults are from Fraser and others (2007)."""

    table: Literal["fraser"] = "fraser"
    """The source of the defaults. `viral_load: fraser` takes them all."""
    set_point: Annotated[
        SetPoint,
        BeforeValidator(
            lambda given: given if isinstance(given, dict) else {"mean": given},
            json_schema_input_type=SetPoint | float,
        ),
    ] = Field(default_factory=lambda: SetPoint.model_construct(**FRASER["set_point"]))
    """One for everyone, or a distribution. By default `{mean: 4.74, sd: 0.78, skew: -3.55}`."""
    infectiousness: LoadEffect = Field(
        default_factory=lambda: LoadEffect.model_construct(**FRASER["infectiousness"])
    )
    """By default `{half_at: 13938, power: 1.02}`."""
    acute: AcuteLoad | None = None
    """The acute rise. `{}` takes the defaults."""
    late: LateLoad | None = None
    """The late rise. `{}` takes the defaults."""


class Cd4(Part):
    """Stages of CD4 count, in place of `clocks`."""

    table: Literal["spectrum", "popart"] | None = None
    """Bundled figures for the other keys. Your own lines come after its lines. `cd4: spectrum` is enough."""
    stages: Annotated[list[Amount], Field(min_length=2, max_length=MOST_STAGES)] | None = None
    """The lowest count in each stage, from the highest stage down to 0."""
    at_infection: ByStage[Probability] | None = None
    """The share of new infections that begin in each. By default, all begin in the first."""
    progression: ByStage[Rate] | None = None
    """The yearly hazard of moving down a stage, off treatment. A list ends with 0."""
    mortality: ByStage[Rate] | None = None
    """The yearly hazard of death from HIV, off treatment."""
    infectiousness: ByStage[Amount] = 1.0
    """The factor on the risk of passing HIV on in a layer."""
    at_start: Annotated[list[Probability], Field(max_length=MOST_STAGES)] | None = None
    """The share of the seed infections without AIDS who start in each stage. By default, they have come as
    far as their `years_infected` take them."""
    speed_up: Annotated[list[Annotated[Positive, Field(le=20)]], Field(max_length=MOST_STAGES)] | None = None
    """For each stage, the factor on both hazards for each log10 of set point over `speeds_above`."""
    speeds_above: Load = 4.0
    """In log10 copies/mL."""
    aids_below: Amount = 200.0
    """AIDS begins on falling below this count, or at death from HIV."""
    recovers_after: Annotated[Positive, Field(le=100)] | None = None
    """The years on ART after which a person is one stage higher, which counts if they stop."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.table and self.stages is not None:
            raise ScenarioError(f"the table '{self.table}' has its own stages. Remove one of them.", "stages")
        for key in ("stages", "progression", "mortality") if not self.table else ():
            if getattr(self, key) is None:
                raise ScenarioError("this key is needed, unless `table` names bundled figures.", key)
        if self.stages and (self.stages[-1] or self.stages != sorted(set(self.stages), reverse=True)):
            raise ScenarioError("list the lowest counts from high to 0, as in [500, 350, 200, 0].", "stages")
        if self.table == "spectrum" and self.speed_up:
            message = (
                "Spectrum's rates are a whole account of survival, so set points cannot speed them up too."
            )
            raise ScenarioError(f"{message} Use table: popart, or rates of your own.", "speed_up")
        return self


class OnArt(Part):
    """A child's risk from a mother on ART, by when she began it. It is a mean over all such mothers."""

    before_pregnancy: Probability
    """If she began before the pregnancy."""
    in_pregnancy: Probability
    """If she began in it."""
    late: Probability | None = None
    """If she began in its last four weeks. By default, as `in_pregnancy`."""


class OnArtNursing(Part):
    """The yearly hazard of infection through the milk of a mother on ART, by when she began it."""

    before_pregnancy: Rate
    """If she began before the pregnancy."""
    later: Rate
    """If she began in it, or after the birth."""


class Breastfeeding(Part):
    """Transmission through milk, to children born in the run."""

    years: Annotated[Positive, Field(le=10)]
    """How long it lasts."""
    share: ByPerson[Probability] = 1.0
    """The share of mothers who breastfeed."""
    rate: ByStage[Rate] | None = None
    """The yearly hazard of infection, from a mother off treatment."""
    newly_infected: Probability | None = None
    """The one-off chance if she is infected while breastfeeding."""
    on_art: OnArtNursing | None = None
    """By default, ART lowers `rate` as it does her infectiousness."""


class VerticalTransmission(Part):
    """Transmission from mother to child, in place of `transmission.mother_to_child`."""

    table: Literal["spectrum"] | None = None
    """Bundled figures for the risks. They need `cd4`. Your own lines come after its lines."""
    at_birth: ByStage[Probability] | None = None
    """The chance in pregnancy and birth, from a mother off treatment."""
    newly_infected: Probability | None = None
    """That chance if she was infected in the pregnancy."""
    on_art: OnArt | None = None
    """By default, ART lowers `at_birth` as it does her infectiousness."""
    breastfeeding: Breastfeeding | None = None
    """Without it, nobody is infected after birth."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.table and self.at_birth is None:
            raise ScenarioError("this key is needed, unless `table` names bundled figures.", "at_birth")
        if not self.table and self.breastfeeding and self.breastfeeding.rate is None:
            raise ScenarioError(
                "this key is needed, unless `table` names bundled figures.", "breastfeeding", "rate"
            )
        return self


ViralLoadOrName = Annotated[ViralLoad, BeforeValidator(named_table, json_schema_input_type=ViralLoad | str)]
Cd4OrName = Annotated[Cd4, BeforeValidator(named_table, json_schema_input_type=Cd4 | str)]
VerticalOrName = Annotated[
    VerticalTransmission, BeforeValidator(named_table, json_schema_input_type=VerticalTransmission | str)
]
