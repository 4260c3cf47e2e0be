"""Which of our measures each column of a user's table holds, and for whom."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hivmix.errors import InputError, suggest
from hivmix.experiments.agreement.formulas import Formula
from hivmix.files.tables import Table, key, quote
from hivmix.results.census import MEASURES
from hivmix.results.measures import AT_AN_INSTANT, DERIVED, SHARES
from hivmix.scenario.values import Axes

NAMES = [*MEASURES, *DERIVED]
FLOWS = [name for name in MEASURES if name not in AT_AN_INSTANT]
YEARLY, CUMULATIVE, RATE = "", "cumulative_", "rate_of_"

_FORMS = {
    **{name: (name, YEARLY) for name in NAMES},
    **{form + name: (name, form) for name in FLOWS for form in (CUMULATIVE, RATE)},
}
_SPELLINGS = {
    **{key(name): found for name, found in _FORMS.items()},
    **{key(f"hiv {name}"): (name, YEARLY) for name in ("prevalence", "incidence")},
    key("cumulative_infections"): ("new_infections", CUMULATIVE),
    key("cumulative_aids_cases"): ("new_aids_cases", CUMULATIVE),
}
_HEADING = re.compile(r"(?P<name>.*?)(?P<percent> ?%| ?\(%\))?(?: ?\[(?P<who>.*)\])?", re.DOTALL)


class Output(NamedTuple):
    """One of a model's outputs.

    Attributes:
        form: Whether events are counted by year, since the start, or given as a yearly rate at each time.
        who: Labels that hold for every row, as where each group has a column of its own.
        factor: What turns the formula's value into the measure's unit.
    """

    measure: str
    form: str
    who: Mapping[str, str]
    formula: Formula
    factor: float = 1.0

    @property
    def words(self) -> str:
        """The measure, and where it came from if that is not plain."""
        text = self.formula.text
        origin = {YEARLY: text, CUMULATIVE: f"the yearly rise in {text}", RATE: f"the integral of {text}"}
        name = self.measure + (f"[{', '.join(self.who.values())}]" if self.who else "")
        return name if key(origin[self.form]) == key(name) else f"{name} ({origin[self.form]})"


def is_measure(heading: str) -> bool:
    """Tell whether a heading names a measure."""
    return key(_parts(heading)["name"]) in _SPELLINGS


def outputs_of(table: Table, mapped: Mapping[str, str], axes: Axes, taken: Collection[int]) -> list[Output]:
    """Return the outputs that the user has mapped, then any others that a heading names."""
    found = [_output(name, Formula(text, table), axes) for name, text in mapped.items()]
    if len({_identity(each) for each in found}) < len(found):
        raise InputError("--column gives one measure twice. Give it once.")
    replaced = {_identity(each) for each in found}
    renamed = {each.formula.columns[0] for each in found if each.formula.text in table.headings}
    for column, heading in enumerate(table.headings):
        if column not in {*taken, *renamed} and is_measure(heading):
            output = _output(heading, Formula(heading, table), axes)
            if _identity(output) not in replaced:
                found.append(output)
    # A yearly count and its running total say the same thing, so the first in this order stands for both.
    first: dict[tuple, Output] = {}
    for output in sorted(found, key=lambda each: (YEARLY, CUMULATIVE, RATE).index(each.form)):
        if (other := first.setdefault(_identity(output), output)) is not output and other.form == output.form:
            cause = (
                f"both {quote(other.formula.text)} and {quote(output.formula.text)} hold {output.measure}."
            )
            raise table.error(table.header, f"{cause} Rename one.")
    return [output for output in found if first[_identity(output)] is output]


def measure_named(name: str) -> str:
    """Return a measure as results spell it."""
    if key(name) not in _SPELLINGS:
        raise InputError(f"There is no measure called {quote(name)}. {suggest(name, [*NAMES])}")
    return _SPELLINGS[key(name)][0]


def _identity(output: Output) -> tuple:
    return output.measure, *sorted((axis, key(level)) for axis, level in output.who.items())


def _parts(heading: str) -> re.Match[str]:
    parts = _HEADING.fullmatch(heading.strip())
    assert parts
    return parts


def _output(heading: str, formula: Formula, axes: Axes) -> Output:
    parts = _parts(heading)
    if key(parts["name"]) not in _SPELLINGS:
        raise InputError(f"There is no measure called {quote(heading)}. {suggest(parts['name'], _FORMS)}")
    measure, form = _SPELLINGS[key(parts["name"])]
    if parts["percent"] and measure not in DERIVED:
        raise InputError(f"{quote(heading)}: {measure} is a number of people, and cannot be in percent.")
    who = dict(_label(each, axes, heading) for each in (parts["who"] or "").split(",") if each.strip())
    return Output(measure, form, who, formula, 0.01 if parts["percent"] and measure in SHARES else 1.0)


def _label(text: str, axes: Axes, heading: str) -> tuple[str, str]:
    """Read `group=msm`, or `msm` if only one axis has such a level."""
    axis, _, level = (part.strip() for part in text.rpartition("="))
    if axis:
        if axis not in (known := [*axes, "age"]):
            raise InputError(f"{quote(heading)}: people have no {quote(axis)}. {suggest(axis, known)}")
        return axis, level
    homes = [axis for axis, levels in axes.items() if key(level) in map(key, levels)]
    if len(homes) != 1:
        example = f"{homes[0]}={level}" if homes else "group=msm or age=15-49"
        raise InputError(f"{quote(heading)}: say what {quote(level)} is, as in {example}.")
    return homes[0], level
