"""The schema of migration: streams of people who arrive or leave."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hivmix.scenario.stages import ByStage, lines_in
from hivmix.scenario.values import Amount, ByPerson, Part, Probability, Real, ScenarioError

_Years = Annotated[Amount, Field(le=100)]


class WithHiv(Part):
    """Those of a stream's arrivals who have HIV. They do not count among new infections."""

    prevalence: ByPerson[Probability]
    """Their share of the arrivals."""
    years_infected: _Years = 1.0
    """How long they have had it, or since birth if that is less."""
    cd4: ByStage[Amount] | None = None
    """Relative numbers in each CD4 stage, or in that at which they began ART. By default, those that
    `years_infected` without treatment would leave, short of AIDS."""
    care: Literal["undiagnosed", "diagnosed", "on_art"] = "undiagnosed"
    """Their state of care. For a mixture, give a stream for each."""
    years_on_art: _Years = 1.0
    """How long they have been on it."""

    @model_validator(mode="after")
    def _on_art(self) -> Self:
        if "years_on_art" in self.model_fields_set and self.care != "on_art":
            raise ScenarioError("this goes with care: on_art.", "years_on_art")
        return self


class Stream(Part):
    """People who arrive, or leave, or the balance of the two."""

    arrive: ByPerson[Amount] | None = None
    """People a year: one number, or one for each line's people. In what a line leaves open, such as age or
    group, they are like the starting population."""
    leave: ByPerson[Amount] | None = None
    """The yearly hazard of leaving."""
    net: ByPerson[Real] | None = None
    """Arrivals less leavers, a year: one number, or one for each line's people. They are like that line's
    residents in every way, HIV and its care included."""
    when: Literal["steadily", "start-of-year", "end-of-year"] = "steadily"
    """Whether they move in every step, or all at once."""
    with_hiv: WithHiv | None = None
    """By default, nobody who comes by `arrive` has HIV."""

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        self.one_of("arrive", "leave", "net")
        if self.with_hiv and self.arrive is None:
            raise ScenarioError("this goes with `arrive`.", "with_hiv")
        for path, table in ((("arrive",), self.arrive), (("with_hiv", "prevalence"), self.prevalence)):
            for index, line in enumerate(lines_in(table)):
                if any("hiv" in conditions for conditions in line.where):
                    raise ScenarioError("`with_hiv` says who arrives with HIV.", *path, index, "where", "hiv")
        return self

    @property
    def prevalence(self) -> ByPerson[Probability]:
        """The share of its arrivals who have HIV."""
        return self.with_hiv.prevalence if self.with_hiv else 0.0
