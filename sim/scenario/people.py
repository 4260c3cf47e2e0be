"""The schema of the population: who is there at the start, who comes, and who moves."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from hivmix.scenario.values import (
    EVERYONE,
    Age,
    Amount,
    Assignment,
    ByPerson,
    Name,
    Part,
    Probability,
    ScenarioError,
    Schedule,
    Selector,
    by_form,
)

REST = "rest"


def _distinct(names: list[str]) -> list[str]:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ScenarioError(f"'{name}' is listed twice.", index)
    return names


def _one_rest(shares: dict[str, Any]) -> dict[str, Any]:
    if list(shares.values()).count(REST) > 1:
        raise ScenarioError(f"only one share can be '{REST}'.")
    return shares


Share = Annotated[
    Annotated[Literal["rest"], Tag("(rest)")] | Annotated[ByPerson[Probability], Tag("(share)")],
    by_form(lambda value: value == REST, "(rest)", "(share)"),
]
Levels = Annotated[
    Annotated[list[Name], Field(min_length=1), AfterValidator(_distinct), Tag("(names)")]
    | Annotated[dict[Name, Share], Field(min_length=1), AfterValidator(_one_rest), Tag("(shares)")],
    by_form(lambda value: isinstance(value, dict), "(shares)", "(names)"),
]
Ages = Annotated[
    Annotated[tuple[Age, Age], Tag("(range)")] | Annotated[ByPerson[Amount], Tag("(weights)")],
    by_form(
        lambda value: isinstance(value, list) and not any(isinstance(each, dict) for each in value),
        "(range)",
        "(weights)",
    ),
]


class StartingPopulation(Part):
    """The people at the start."""

    size: ByPerson[Amount] | None = None
    """Real people: one number, or one for each line's people."""
    nodes: str | None = None
    """In place of `size`, a row for each person: `{csv: FILE}` or a networkx graph. The columns are id and
    any of age, sex, race, group, hiv and traits. Graph layers name people by their id."""
    ages: Ages | None = None
    """An even spread, as in [15, 64], or relative numbers at each single age. By default 15 to 64, or any
    age if `size` is given by age."""
    birthdays: Literal["spread", "new-year"] = "spread"
    """With `new-year`, everyone grows a year older as each year begins, as in a projection by cohorts. So all
    through a year, rates go by the age that a person will have at its end."""

    @model_validator(mode="after")
    def _size_or_nodes(self) -> Self:
        if self.size is None and self.nodes is None:
            raise ScenarioError("this key is needed.", "size")
        return self.one_of("size", "nodes")


class Entry(Part):
    """People who join uninfected, in the mix of the starting population. A schedule of shares changes it."""

    age: Age = 15
    """Their age."""
    rate: Schedule[Annotated[Amount, Field(le=10)]] | None = None
    """Entrants a year for each person."""
    of: Literal["living", "starting"] = "living"
    """The population that `rate` applies to."""
    count: Schedule[Amount] | None = None
    """Entrants a year."""
    weights: ByPerson[Amount] = 1.0
    """Factors that change the mix."""

    @model_validator(mode="after")
    def _rate_or_count(self) -> Self:
        return self.one_of("rate", "count")


class Births(Part):
    """Children of the women in the population."""

    fertility: ByPerson[Annotated[Amount, Field(le=1)]]
    """Births a year for each woman."""
    boys: Schedule[Probability] = 0.512
    """The share of births that are male."""
    inherit: list[Name] = ["race"]
    """What a child takes from its mother. The rest follows the scenario's shares at age 0."""


class Move(Part):
    """People who change their group, race or a trait."""

    where: Selector = EVERYONE
    """Who may move."""
    to: Assignment
    """What they become, as in {group: heterosexual}."""
    rate: ByPerson[Amount]
    """The yearly hazard of moving."""
