"""The kinds of value in a scenario: numbers, schedules, selectors, and numbers that differ by person."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)
from typing_extensions import TypeAliasType

from hivmix.errors import InputError, suggest

OLDEST = 119
LARGEST = 1e12  # keeps every product of a scenario's numbers finite
SEXES = ("male", "female")
PARTNERS = "_partners"  # ends the name of the axis that counts a layer's partners
STATUSES = ("negative", "undiagnosed", "diagnosed", "aids")

Axes = Mapping[str, tuple[str, ...]]
T = TypeVar("T")


class ScenarioError(InputError):
    """A fault at a path within a scenario. The scenario adds the file and line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path


class Part(BaseModel):
    """A section of a scenario, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in keys:
                    raise ScenarioError(f"unknown key. {_advice_on_key(key, data[key], keys)}", str(key))
        return data

    @model_validator(mode="after")
    def _factors_have_values(self) -> Self:
        for name, field in type(self).model_fields.items():
            lines = getattr(self, name)
            starts_at_zero = field.is_required() or not field.default
            if starts_at_zero and isinstance(lines, list) and lines and all(map(_is_factor, lines)):
                message = "'times' multiplies what earlier lines give, and no line gives a value."
                raise ScenarioError(f"{message} A list replaces the whole of one that it extends.", name)
        return self

    @property
    def implied(self) -> tuple[str, ...]:
        """The keys whose values were worked out from a shorthand, and not written."""
        return ()

    def one_of(self, *names: str) -> Self:
        """Insist that exactly one of these keys is given."""
        if (given := sum(getattr(self, name) is not None for name in names)) != 1:
            advice = " Set the other to null." if given else ""
            raise ScenarioError(f"give exactly one of {' and '.join(map(repr, names))}.{advice}")
        return self


def _advice_on_key(key: Any, value: Any, keys: list[str]) -> str:
    if ":" in str(key):
        return "Put a space after the colon."
    if value is None and str(key)[:1].isdigit():
        return "A comma separates items: write numbers as 0.5 and 1_000."
    if keys == ["linear"] and not get_close_matches(str(key), keys):
        return (
            "A schedule has years, as in {1985: 0.1, 1990: 0.3}. "
            "Values by person are a list, as in [{where: {sex: male}, value: 0.5}]."
        )
    return suggest(str(key), keys)


def _is_factor(line: Any) -> bool:
    return isinstance(line, Line) and line.times is not None


def as_name(value: Any) -> Any:
    """Return the text of a name that YAML took for a number or a truth value."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows as lines of text, which is how a scenario holds a graph."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _number(**limits: Any) -> Any:
    return Field(strict=True, allow_inf_nan=False, **{"le": LARGEST, **limits})


Name = Annotated[
    str,
    Field(min_length=1, max_length=200),
    BeforeValidator(as_name, json_schema_input_type=str | float | bool),
]
Real = Annotated[float, _number(ge=-LARGEST)]
Amount = Annotated[float, _number(ge=0)]
Positive = Annotated[float, _number(ge=1e-9)]
Probability = Annotated[float, _number(ge=0, le=1)]
Year = Annotated[float, _number(ge=0, le=9999)]
Age = Annotated[int, Field(strict=True, ge=0, le=OLDEST)]


def age_range(value: Any) -> tuple[int, int]:
    """Return the first and last completed age of `30` or `[15, 24]`."""
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2 or not all(type(end) is int for end in ends) or not 0 <= ends[0] <= ends[1]:
        raise ScenarioError(f"expected completed ages from young to old, as in [15, 24], not {value}.", "age")
    if ends[0] > OLDEST:
        raise ScenarioError(f"nobody is older than {OLDEST}.", "age")
    return ends[0], min(ends[1], OLDEST)


def known_level(axes: Axes, axis: str, level: Any, *path: str | int) -> str:
    """Return the name of a level, having checked that the axis has it."""
    if axis not in axes:
        advice = "A lasting layer's count_partners gives them one. " if axis.endswith(PARTNERS) else ""
        raise ScenarioError(f"people have no '{axis}'. {advice}{suggest(axis, [*axes, 'age'])}", *path)
    if (name := as_name(level)) not in axes[axis]:
        advice = "The layer's count_partners can give it more levels. " if axis.endswith(PARTNERS) else ""
        raise ScenarioError(
            f"there is no {axis} called {name!r}. {advice}{suggest(str(name), axes[axis])}", *path
        )
    return name


def _levels(axes: Axes, axis: str, given: Any) -> Iterator[str]:
    if given == []:
        raise ScenarioError("an empty list matches nobody.", axis)
    for level in given if isinstance(given, list | tuple) else [given]:
        if axis == "hiv" and level == "positive":
            yield from STATUSES[1:]
        elif axis.endswith(PARTNERS) and level not in axes.get(axis, ()) and str(level).endswith("+"):
            yield from axes[axis][axes[axis].index(known_level(axes, axis, level[:-1], axis)) :]
        else:
            yield known_level(axes, axis, level, axis)


def selector(where: Any, axes: Axes) -> tuple[dict[str, Any], ...]:
    """Return the alternatives of a selector. Each maps axes to their levels, and `age` to a range."""
    alternatives = where if isinstance(where, list | tuple) else [{} if where is None else where]
    if not alternatives or not all(isinstance(each, Mapping) for each in alternatives):
        raise ScenarioError("expected a selector, as in {group: pwid, age: [15, 24]}, or a list of them.")
    return tuple(
        {
            str(axis): age_range(given) if axis == "age" else tuple(_levels(axes, str(axis), given))
            for axis, given in each.items()
        }
        for each in alternatives
    )


def _selector(where: Any, info: ValidationInfo) -> Any:
    return selector(where, (info.context or {})["axes"])


def _assignment(levels: dict[str, str], info: ValidationInfo) -> dict[str, str]:
    if "hiv" in levels:
        raise ScenarioError("HIV status changes only by infection, diagnosis and the clocks.", "hiv")
    context = info.context or {}
    for axis in {name + PARTNERS for name in context["counts"].levels} & set(levels):
        raise ScenarioError("this changes only as partnerships begin and end.", axis)
    return {axis: known_level(context["axes"], axis, to, axis) for axis, to in levels.items()}


_Conditions = dict[str, str | float | bool | list[str | float | bool]]
Selector = TypeAliasType(
    "Selector",
    Annotated[
        tuple[dict[str, Any], ...],
        BeforeValidator(_selector, json_schema_input_type=_Conditions | list[_Conditions]),
    ],
)
Assignment = Annotated[dict[Name, Name], Field(min_length=1), AfterValidator(_assignment)]
EVERYONE: Selector = ({},)

_Points = TypeAliasType(
    "_Points",
    Annotated[
        dict[Year, T], Field(min_length=1), AfterValidator(lambda points: dict(sorted(points.items())))
    ],
    type_params=(T,),
)


class Linear(Part, Generic[T]):
    """A schedule that runs in straight lines between its years."""

    linear: _Points[T]


def _form_of_schedule(value: Any) -> str:
    if not isinstance(value, dict):
        return "(number)"
    return "(linear)" if any(isinstance(key, str) and not key[:1].isdigit() for key in value) else "(steps)"


Schedule = TypeAliasType(
    "Schedule",
    Annotated[
        Annotated[T, Tag("(number)")]
        | Annotated[_Points[T], Tag("(steps)")]
        | Annotated[Linear[T], Tag("(linear)")],
        Discriminator(_form_of_schedule),
    ],
    type_params=(T,),
)


class Line(Part, Generic[T]):
    """A line of a table."""

    value: Schedule[T] | None = None
    """Their value."""
    times: Schedule[Amount] | None = None
    """A factor on the value that earlier lines gave them."""

    @model_validator(mode="after")
    def _value_or_times(self) -> Self:
        return self.one_of("value", "times")


class Override(Line[T], Generic[T]):
    """A line of a table by person. A later line overrides an earlier one."""

    where: Selector = EVERYONE
    """Whom the line is for."""


ByPerson = TypeAliasType(
    "ByPerson",
    Annotated[
        Annotated[Schedule[T], Tag("(everyone)")] | Annotated[list[Override[T]], Tag("(rules)")],
        Discriminator(lambda value: "(rules)" if isinstance(value, list) else "(everyone)"),
    ],
    type_params=(T,),
)


class ObservedCounts(Part):
    """Real counts for one kind of person."""

    where: Selector = EVERYONE
    """Whom they are of."""
    value: _Points[Amount]
    """The count in each year."""


Observations = TypeAliasType(
    "Observations",
    Annotated[
        list[ObservedCounts],
        BeforeValidator(
            lambda given: given if isinstance(given, list) else [{"value": given}],
            json_schema_input_type=_Points[Amount] | list[ObservedCounts],
        ),
    ],
)


def points_of(schedule: Any) -> dict[float, Any]:
    """Return a schedule's values by year. A plain number has none."""
    return schedule.linear if isinstance(schedule, Linear) else schedule if isinstance(schedule, dict) else {}


def values_in(schedule: Any, default: float = 0.0) -> list[float]:
    """Return the values that a schedule lists, or the one number."""
    return list(points_of(schedule).values()) or [default if schedule is None else schedule]


def scaled(given: Any, factor: float) -> Any:
    """Return a number, a schedule or a table by person, times a factor."""
    if isinstance(given, list):
        return [line.model_copy(update={"value": scaled(line.value, factor)}) for line in given]
    if isinstance(given, Linear):
        return given.model_copy(update={"linear": scaled(given.linear, factor)})
    if isinstance(given, dict):
        return {year: value * factor for year, value in given.items()}
    return None if given is None else given * factor


def has_keys(value: Any) -> bool:
    """Tell whether a value is written as named keys, and so is neither a number nor a schedule."""
    return isinstance(value, dict) and "linear" not in value and any(isinstance(key, str) for key in value)


def by_form(test: Any, if_so: str, otherwise: str) -> Discriminator:
    """Choose between two forms of a value, so that an error speaks only of the one that was meant."""
    return Discriminator(lambda value: if_so if test(value) else otherwise)


def adds_up(total: float) -> bool:
    """Tell whether shares add up to 1, allowing for thirds written to three places."""
    return abs(total - 1) <= 0.0015
