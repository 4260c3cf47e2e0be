"""Numbers that differ by CD4 stage as well as by person."""

from typing import Annotated, Any, Generic, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from hivmix.scenario.values import (
    EVERYONE,
    Amount,
    Part,
    ScenarioError,
    Schedule,
    Selector,
    T,
    by_form,
    has_keys,
)

MOST_STAGES = 30

StageValues = TypeAliasType(
    "StageValues",
    Annotated[
        Annotated[Schedule[T], Tag("(every stage)")]
        | Annotated[list[Schedule[T]], Field(min_length=1, max_length=MOST_STAGES), Tag("(each stage)")],
        by_form(lambda value: isinstance(value, list), "(each stage)", "(every stage)"),
    ],
    type_params=(T,),
)


class StageLine(Part, Generic[T]):
    """A line of a table by CD4 stage. A later line overrides an earlier one."""

    where: Selector = EVERYONE
    """Whom the line is for."""
    cd4_below: Amount | None = None
    """If given, it is only for the stages below this count."""
    years_on_art: Amount | None = None
    """In `care.treatment.mortality`: it is only for those who have been on ART for longer than this."""
    set_point_over: Annotated[Amount, Field(le=10)] | None = None
    """In `cd4.at_infection`: it is only for set points over this, in log10 copies/mL."""
    value: StageValues[T] | None = None
    """Their value, or a list of one for each stage."""
    times: Schedule[Amount] | None = None
    """A factor on the value that earlier lines gave them."""

    @model_validator(mode="after")
    def _value_or_times(self) -> Self:
        return self.one_of("value", "times")


def _form(given: Any) -> str:
    return "(lines)" if isinstance(given, list) and any(map(has_keys, given)) else "(values)"


def _not_empty(given: Any) -> Any:
    if given == []:
        raise ScenarioError("give a number, a list of one for each CD4 stage, or lines.")
    return given


ByStage = TypeAliasType(
    "ByStage",
    Annotated[
        Annotated[StageValues[T], Tag("(values)")] | Annotated[list[StageLine[T]], Tag("(lines)")],
        Discriminator(_form),
        BeforeValidator(_not_empty),
    ],
    type_params=(T,),
)


def lines_in(given: Any) -> list[Any]:
    """Return the lines of a table by person or by stage. A plain value is one line for everyone."""
    if isinstance(given, list) and all(isinstance(line, Part) and hasattr(line, "where") for line in given):
        return given
    return [] if given is None else [StageLine.model_construct(value=given)]
