"""The schema of infections that come from no one in the population."""

from typing import Self

from pydantic import model_validator

from hivmix.scenario.values import EVERYONE, Amount, ByPerson, Part, Probability, Schedule, Selector


class Incidence(Part):
    """An incidence as national estimates give it: for a span of ages, and both sexes together."""

    rate: Schedule[Probability]
    """Infections in a year among these people, for each of them who was uninfected as it began."""
    times: Schedule[Amount] = 1.0
    """A factor on it, with which to try another course."""
    among: Selector = EVERYONE
    """Whom it is for, as in {age: [15, 49]}. Others are infected besides, on the same scale of `weights`."""
    sex_ratio: Schedule[Amount] | None = None
    """Women's incidence over men's, among them. If given, `weights` compare people of one sex only."""


class OutsideSource(Part):
    """Infections from beyond the population: blood, imports or a given incidence curve."""

    where: Selector = EVERYONE
    """Who can be infected this way."""
    rate: ByPerson[Amount] | None = None
    """Infections a year for each uninfected person."""
    count: Schedule[Amount] | None = None
    """People infected a year."""
    incidence: Incidence | None = None
    """The incidence of a whole group, which the run meets as it does a `count`."""
    weights: ByPerson[Amount] = 1.0
    """Relative risks, by which `count` or `incidence` is shared."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        return self.one_of("rate", "count", *["incidence"] * bool(self.incidence))
