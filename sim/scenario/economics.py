"""The schema of the prices and weights with which a comparison values its runs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hivmix.scenario.values import OLDEST, Amount, ByPerson, Part, Probability, ScenarioError, points_of

_COUNTED_BY = ("age", "race", "group", "sex")


class _OfYearlyCounts(Part):
    """Figures that multiply a run's yearly counts, and so can go only by what those go by."""

    @model_validator(mode="after")
    def _as_counted(self) -> Self:
        for key, given in self:
            schedules = [given]
            for index, line in enumerate(given if isinstance(given, list) else ()):
                schedules += [line.value, line.times]
                for axis in (axis for each in line.where for axis in each if axis not in _COUNTED_BY):
                    message = f"this can go by age, race, group and sex, but not by {axis}."
                    raise ScenarioError(message, key, index, "where")
            if any(year != int(year) for each in schedules for year in points_of(each)):
                raise ScenarioError("this applies to yearly counts, so give whole years.", key)
        return self


class Costs(_OfYearlyCounts):
    """Unit costs, in any one currency. They are added to programmes' own."""

    art_year: ByPerson[Amount] | None = None
    """A person's year on ART."""
    prep_year: ByPerson[Amount] | None = None
    """A person's year on PrEP, in either form, with its tests."""
    diagnosis: ByPerson[Amount] | None = None
    """A new diagnosis. Negative tests are not counted, so include their cost."""
    untreated_hiv_year: ByPerson[Amount] | None = None
    """A year with HIV, before AIDS and not on ART, diagnosed or not."""
    untreated_aids_year: ByPerson[Amount] | None = None
    """A year with AIDS and not on ART."""
    infection: ByPerson[Amount] | None = None
    """A new infection. A lifetime cost here takes the place of the yearly ones."""
    aids_death: ByPerson[Amount] | None = None
    """A death from AIDS."""


class DisabilityWeights(_OfYearlyCounts):
    """The share of a year's health that is lost in each state: 0 is full health, and 1 is as bad as death."""

    untreated_hiv: ByPerson[Probability]
    """With HIV, before AIDS and not on ART."""
    untreated_aids: ByPerson[Probability]
    """With AIDS and not on ART."""
    on_art: ByPerson[Probability]
    """On ART, at any stage."""


class Economics(_OfYearlyCounts):
    """Your own prices and weights, for `compare`. By person, they can go by age, race, group and sex."""

    discount: Probability = 0.0
    """The yearly rate at which costs and health are discounted, as in 3%."""
    base_year: Annotated[int, Field(strict=True, ge=0, le=9999)] | None = None
    """The year to which they are discounted. By default, the first in which any variant differs."""
    costs: Costs = Field(default_factory=Costs.model_construct)
    """What care costs."""
    disability: DisabilityWeights | None = None
    """With these weights, a comparison gives DALYs."""
    life_expectancy: ByPerson[Annotated[Amount, Field(le=OLDEST + 1)]] | None = None
    """The years that a death from HIV loses, by age at death. By default, only those within the run count."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.discount == 1:
            raise ScenarioError("expected less than 1. A percentage is written 1%.", "discount")
        if self.life_expectancy is not None and not self.disability:
            raise ScenarioError("this is for DALYs, which also need `disability`.", "life_expectancy")
        return self
