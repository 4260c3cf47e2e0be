"""Types of people, whom some rules cannot tell apart, and tables by type and CD4 stage."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

import numpy as np

from hivmix.rulebook.moment import ParametersAt
from hivmix.rulebook.strata import Strata, numbered
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import LARGEST, ScenarioError, Selector

_MOST_TYPES = 65_000
_BAND_KEYS = ("years_on_art", "set_point_over")
Path = tuple[str | int, ...]


class PersonTypes:
    """The cells that are alike under some selectors and masks.

    Args:
        stages: The lowest count of each CD4 stage, or none.

    Attributes:
        type_of: Each cell's type.
    """

    def __init__(
        self,
        strata: Strata,
        selectors: Iterable[Selector],
        masks: Iterable[np.ndarray],
        stages: Sequence[float],
    ) -> None:
        self.stages = list(stages)
        distinct = {repr(where): where for where in selectors}
        features = [*map(strata.mask, distinct.values()), *masks]
        numbers, example = numbered(features, np.ones(features[0].shape, bool))
        self._example = tuple(each[1:] for each in example)
        self.size = len(self._example[0])
        if self.size > _MOST_TYPES:
            raise ScenarioError(f"its lines tell more than {_MOST_TYPES:,} kinds of people apart.", "care")
        self.type_of = (numbers - 1).astype(np.uint16)
        self._picked = {key: self.of(mask) for key, mask in zip(distinct, features, strict=False)}

    def of(self, by_cell: np.ndarray) -> np.ndarray:
        """Return by type a table that is the same within each."""
        return np.asarray(by_cell[self._example])

    def picked(self, where: Selector) -> np.ndarray:
        """Return a mask of the types that one of the selectors picks."""
        return self._picked[repr(where)]

    def stages_below(self, count: float, *path: str | int) -> np.ndarray:
        """Return a mask of the CD4 stages below a count, which must lie between two of them."""
        if not self.stages:
            raise ScenarioError("this goes by CD4 stage, and the scenario has no `cd4`.", *path)
        if count not in self.stages:
            limits = ", ".join(f"{each:g}" for each in self.stages)
            raise ScenarioError(f"{count:g} is within a CD4 stage. They are divided at {limits}.", *path)
        return np.array(self.stages) < count

    def table(
        self, given: Any, moment: ParametersAt, path: Path, default: float = 0.0, most: float = inf
    ) -> np.ndarray:
        """Return a value for each type and CD4 stage."""
        return self.in_bands(given, moment, path, "", default, most)[0][:, 0]

    def in_bands(
        self, given: Any, moment: ParametersAt, path: Path, key: str, default: float = 0.0, most: float = inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a table by type, band and CD4 stage, and where each band of a line's `key` begins."""
        lines, stages = lines_in(given), max(len(self.stages), 1)
        if lines and not default and all(line.times is not None for line in lines):
            raise ScenarioError(
                "'times' multiplies what earlier lines give, and no line gives a value.", *path
            )
        bands = np.array(sorted({0.0, *(getattr(line, key, None) or 0.0 for line in lines)}))
        table = np.full((self.size, len(bands), stages), float(default))
        for line in lines:
            for other in (
                each for each in _BAND_KEYS if each != key and getattr(line, each, None) is not None
            ):
                raise ScenarioError(f"a line cannot go by `{other}` here.", *path)
            below = getattr(line, "cd4_below", None)
            in_stages = np.ones(stages, bool) if below is None else self.stages_below(below, *path)
            in_bands = bands >= (getattr(line, key, None) or 0.0)
            chosen = self.picked(line.where)[:, None, None] & in_bands[:, None] & in_stages
            if line.times is not None:
                table[chosen] = np.minimum(table[chosen] * moment.number(line.times), LARGEST)
            elif not isinstance(line.value, list):
                table[chosen] = moment.number(line.value)
            elif len(line.value) != len(self.stages):
                have = (
                    f"there are {len(self.stages)}, not {len(line.value)}"
                    if self.stages
                    else "the scenario has no `cd4`"
                )
                raise ScenarioError(f"a list has a value for each CD4 stage, and {have}.", *path)
            else:
                table = np.where(chosen, list(map(moment.number, line.value)), table)
        if table.max() > most * (1 + 1e-9):
            raise ScenarioError(
                f"with its factors this reaches {table.max():g}, and the most is {most:,g}.", *path
            )
        return table.clip(max=most), bands
