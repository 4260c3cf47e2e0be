"""Running the validation of each paper."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import pandas as pd

from hivmix.errors import InputError, InputWarning, suggest
from hivmix.experiments.lab import Lab
from hivmix.experiments.validation import jenness
from hivmix.experiments.validation.cells import PAPERS
from hivmix.experiments.validation.verdicts import judged
from hivmix.rulebook.scenario import Scenario

_FEWEST_REPLICATES = 2
_ENOUGH_REPLICATES = 8


def check_papers(paper: str | None, lab: Lab) -> pd.DataFrame:
    """Set what a paper printed, what its equations give and what agents give side by side."""
    names = chosen_papers(paper, lab.set)
    if lab.until is not None:
        raise InputError("The papers' tables fix the years of a validation, so it takes no 'until'.")
    if lab.replicates is not None and lab.replicates < _FEWEST_REPLICATES:
        raise InputError(f"A standard error needs at least {_FEWEST_REPLICATES} replicates.")
    if lab.replicates is not None and lab.replicates < _ENOUGH_REPLICATES:
        message = f"With {lab.replicates} replicates, only a gross error can fail the agents."
        warnings.warn(f"{message} Use {_ENOUGH_REPLICATES} or more.", InputWarning, stacklevel=2)
    modules = [import_module(f"{__package__}.{name.replace('-', '_')}") for name in names]
    tables = [judged(module.aggregate_cells(), module.agent_cells(lab)) for module in modules]
    return pd.concat(tables, ignore_index=True)


def chosen_papers(paper: str | None, settings: Mapping[str, Any] | None = None) -> tuple[str, ...]:
    """Return the name of this paper, having checked it, or the names of all that can take these settings."""
    if paper is None:
        try:  # viral load and care rule out some keys that the older papers' scenarios take
            if settings:
                Scenario(jenness.SCENARIO, set=settings)
        except InputError as error:
            warnings.warn(f"The paper jenness is left out. {error}", InputWarning, stacklevel=3)
            return tuple(name for name in PAPERS if name != "jenness")
        return PAPERS
    if (name := paper_named(paper)) is None:
        raise InputError(f"There is no paper called '{paper}'. {suggest(str(paper), PAPERS)}")
    return (name,)


def paper_named(given: object) -> str | None:
    """Return the paper that this names, in any letter case, or None."""
    name = given.strip().lower().replace("_", "-") if isinstance(given, str) else None
    return name if name in PAPERS else None
