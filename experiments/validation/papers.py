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


def validate(paper: str | None = None, **choices: Any) -> pd.DataFrame:
    """Set what a paper printed, what its equations give and what agents give side by side.

    Args:
        paper: `plumley`, `soa`, `artzrouni-heilig`, `bloom-glied`, `palloni` or `jenness`. By default, all.
        **choices: Any of `Lab`'s but `until`. `set` changes the agents' scenarios alone, so it shows how
            large an error the checks would catch.

    Returns:
        A row for each cell, with `published`, `aggregate`, `agents`, `agents_se`, `verdict` and `note`.

    Raises:
        InputError: If there is no such paper, `until` is given, or there are fewer than 2 replicates.

    Examples:
        >>> from hivmix.experiments import validate
        >>> cells = validate("bloom-glied", agents=1000, replicates=2, workers=1)  # too few to judge by
        >>> index = cells.query("table == '4' and group == 'hbm' and year == 1987")
        >>> index[["published", "aggregate"]].round(2).to_numpy().tolist()
        [[4.51, 4.51]]
    """
    lab = Lab(**choices)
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
    if (name := str(paper).strip().lower().replace("_", "-")) not in PAPERS:
        raise InputError(f"There is no paper called '{paper}'. {suggest(name, PAPERS)}")
    return (name,)
