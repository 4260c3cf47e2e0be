"""The schema of pre-exposure prophylaxis."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hivmix.scenario.interventions import Routes
from hivmix.scenario.natural_history import Rate, Years
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import (
    EVERYONE,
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
    values_in,
)


class Indication(Part):
    """A kind of act that shows a need for PrEP. All of its conditions must hold."""

    layers: Routes = []
    """The layers in which it counts. By default, all."""
    where: Selector = EVERYONE
    """Whom it counts for, at the time of the act."""
    unprotected: bool = False
    """Only an act without the layer's `protection` counts."""
    partner: Selector = EVERYONE
    """Whom it must be with. This and the next two need a lasting layer."""
    disclosed: bool = False
    """The partner has disclosed HIV, by the layer's `disclosure`."""
    partner_untested: Years = 0.0
    """The partner has had no test for at least this many years."""

    @property
    def asks_about_partner(self) -> list[str]:
        """The conditions on the partner that are given."""
        given = {"partner": self.partner != EVERYONE, "disclosed": self.disclosed}
        return [key for key, value in (given | {"partner_untested": self.partner_untested}).items() if value]


class Adherence(Part):
    """A class of users, to which a person belongs for life."""

    efficacy: Schedule[Probability]
    """The share of their risk that PrEP removes."""
    share: Schedule[Probability] | None = None
    """Their share of users."""
    weight: Schedule[Amount] | None = None
    """In place of a share: the classes with weights divide what the shares leave, in proportion."""

    @model_validator(mode="after")
    def _share_or_weight(self) -> Self:
        return self.one_of("share", "weight")


class LongActing(Part):
    """An injection or implant, with a test at each dose."""

    share: ByPerson[Probability] = 1.0
    """The share of those starting PrEP who take this form."""
    efficacy: Schedule[Probability]
    """The share of risk that it removes."""
    every: Annotated[Positive, Field(le=10)]
    """The years that a dose lasts."""
    stop: ByPerson[Rate] = 0.0
    """Stops for each year of use. A user can stop only when a dose is due."""
    half_life: Schedule[Years] = 0.0
    """The years in which protection halves, once the last dose has run out."""

    @model_validator(mode="after")
    def _lasts_a_dose(self) -> Self:
        if any(
            rate * self.every > 1 + 1e-9 for line in lines_in(self.stop) for rate in values_in(line.value)
        ):
            message = f"nobody stops before a dose runs out, so the most is {1 / self.every:.3g} a year."
            raise ScenarioError(message, "stop")
        return self


class RiskCompensation(Part):
    """What a couple does differently while either is on PrEP."""

    protection: Schedule[Probability] = 1.0
    """The factor on the share of acts that are protected."""
    acts: Schedule[Annotated[Amount, Field(le=10)]] = 1.0
    """The factor on their acts."""


class Prep(Part):
    """Pre-exposure prophylaxis. Everyone is tested on starting, and a diagnosis ends it."""

    start: Year | None = None
    """The year at whose beginning it is first offered. By default it always is, in any burn-in too."""
    where: Selector | None = None
    """Whom it is for. By default, everyone who can take part in its routes."""
    routes: Routes = []
    """Where it protects, as for an intervention. By default every layer, or else every outside source."""
    indications: Annotated[list[Indication], Field(max_length=20)] = []
    """With these, it is only for people who have had any one of them lately. A user who has not stops at
    their next test."""
    within: Annotated[Positive, Field(le=10)] = 0.5
    """How many years count as lately."""
    coverage: ByPerson[Probability] | None = None
    """The share on PrEP, of those whom it is for. Others replace those who stop."""
    uptake: ByPerson[Rate] | None = None
    """In place of `coverage`: starts for each year that a person could start."""
    restart: ByPerson[Rate] | None = None
    """The same for former users. By default, as `uptake`."""
    waiting_list: bool = False
    """People are assessed only at a negative routine test. If indicated then, they stay listed until a review
    as a user finds no indication. `coverage` is of the whole list, those since diagnosed included, and its
    open places are offered at random to anyone on it."""
    efficacy: Schedule[Probability] | None = None
    """The share of risk that oral PrEP removes."""
    adherence: Annotated[dict[Name, Adherence], Field(max_length=20)] = {}
    """In place of one efficacy: classes of oral users, by name."""
    stop: ByPerson[Rate] = 0.0
    """Stops for each year of oral use."""
    test_every: Years = 0.25
    """The years between oral users' tests, or 0 for none. Without tests they stop as an indication lapses."""
    long_acting: LongActing | None = None
    """A long-acting form, for some users or all."""
    risk_compensation: RiskCompensation | None = None
    """Less protection, or more acts."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.one_of("coverage", "uptake")
        if self.restart is not None and self.uptake is None:
            raise ScenarioError(
                "this goes with `uptake`. Under `coverage`, former users wait with the rest.", "restart"
            )
        if self.efficacy is not None and self.adherence:
            raise ScenarioError("give either this or `adherence`, whose classes have their own.", "efficacy")
        if (
            self.efficacy is None
            and not self.adherence
            and not (self.long_acting and self.long_acting.share == 1)
        ):
            raise ScenarioError("this key is needed, or else `adherence`.", "efficacy")
        if "within" in self.model_fields_set and not self.indications:
            raise ScenarioError("this goes with `indications`.", "within")
        return self
