"""From whatever a user holds their model's results in, to something that the table reader takes."""

import inspect
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivmix.errors import InputError
from hivmix.files.grids import Source
from hivmix.files.spectrum import stored_totals
from hivmix.files.tables import key
from hivmix.results.results import Results
from hivmix.rulebook.scenario import Scenario, spec_of

YEAR = ("year", "years", "yr", "calendar year")
TIME = ("time", "times", "t")

# Other programs' files, by lower-case suffix. Each reader gives a table with the columns of counts.csv.
FORMATS: dict[str, Callable[[Path], pd.DataFrame]] = {".pjnz": stored_totals}


def source_of(against: Any, scenario: Scenario) -> tuple[Source, str]:
    """Return a file or a DataFrame, and what to call it."""
    if callable(against):
        name = getattr(against, "__name__", "")
        source, _ = source_of(_called(against, scenario), scenario)
        return source, f"{name}()" if name.isidentifier() else "the function's table"
    if not isinstance(against, str | PathLike):
        return _frame(against, scenario), "the table"
    path = Path(against).expanduser()
    if (path / "counts.csv").is_file():
        path /= "counts.csv"
    read = FORMATS.get(path.suffix.lower())
    return (read(path) if read else path), path.name


def _called(function: Callable[..., Any], scenario: Scenario) -> Any:
    """Call a user's function with what its parameters' names ask for. By default, that is the years."""
    spec = spec_of(scenario)
    years = np.arange(spec.start, spec.end + 1)
    offered = {"scenario": scenario, "years": years, **dict.fromkeys(TIME, years - float(spec.start))}
    signature = inspect.signature(function)
    needed = [
        each
        for each in signature.parameters.values()
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    if len(needed) > 1 and any(each.name not in offered for each in needed):
        raise InputError(
            f"The function needs {', '.join(each.name for each in needed)}, but can be given only years, "
            "times or scenario. It should solve the equations, and return their table."
        )
    by_name = {each.name: offered.get(each.name, years) for each in needed if each.kind is each.KEYWORD_ONLY}
    found = function(
        *(offered.get(each.name, years) for each in needed if each.name not in by_name), **by_name
    )
    if found is None:
        raise InputError("The function returned nothing. It should return a table, such as a DataFrame.")
    return found


def _frame(given: Any, scenario: Scenario) -> pd.DataFrame:
    spec = spec_of(scenario)
    years = np.arange(spec.start, spec.end + 1)
    if isinstance(given, Results):
        return given.counts
    if hasattr(given, "t") and hasattr(given, "y") and not isinstance(given, pd.DataFrame | pd.Series):
        if not getattr(given, "success", True):  # as from solve_ivp
            raise InputError(f"The equations were not solved: {given.message}")
        return _numbered(np.transpose(given.y)).assign(time=given.t)
    if isinstance(given, pd.Series) and given.name is None:
        raise InputError("The Series has no name. Name it for its measure, such as living_with_hiv.")
    try:
        if isinstance(given, np.ndarray) and not given.dtype.names:  # as from odeint
            frame = _numbered(given.T if given.shape[-1] == len(years) != len(given) else given)
        elif isinstance(given, Mapping):
            frame = _from_columns(given)
        else:
            frame = pd.DataFrame(given.to_pandas() if hasattr(given, "to_pandas") else given)
    except (TypeError, ValueError) as error:
        expected = (
            "a file, a DataFrame, a dict of columns, a solution from SciPy, or a function that gives one"
        )
        raise InputError(f"Expected {expected}. This {type(given).__name__} is no table: {error}") from None
    return _with_years(frame, years)


def _numbered(states: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(states).add_prefix("y")


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Return a dict's table. A column that is one short, as from `numpy.diff`, lacks its first row."""
    lengths = {name: len(each) for name, each in columns.items() if isinstance(each, np.ndarray | list)}
    short = [name for name, length in lengths.items() if length == max(lengths.values()) - 1]
    return pd.DataFrame({**columns, **{name: [None, *columns[name]] for name in short}})


def _with_years(frame: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    """Return a table with a column of years or times: its own, its index, or else the run's."""
    names = {key(str(name)) for name in (*frame.columns, *frame.index.names)}
    if names & {key(name) for name in (*YEAR, *TIME)} or frame.index.nlevels > 1 or frame.index.name:
        return frame
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        return frame.rename_axis("year")
    if len(frame) == len(years):
        return frame.assign(time=years - years[0])
    return frame
