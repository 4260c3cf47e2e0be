"""Numbering the strata, and finding those that a selector picks."""

from collections.abc import Mapping, Sequence
from itertools import compress
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from hivmix.agents.people import AGES
from hivmix.scenario.values import Axes, Selector


class Strata:
    """Every combination of the axes' levels. The first axis changes slowest.

    Attributes:
        level: For each axis, the index of each stratum's level.
    """

    def __init__(self, axes: Axes) -> None:
        self.axes = dict(axes)
        self._shape = tuple(map(len, axes.values()))
        self.size = prod(self._shape)
        self.level = dict(zip(axes, np.unravel_index(np.arange(self.size), self._shape), strict=True))

    def with_axis(self, name: str, levels: tuple[str, ...]) -> "Strata":
        """Add an axis. The old strata keep their numbers, and have its first level."""
        return Strata({name: levels, **self.axes})

    def block(self, conditions: Mapping[str, Any]) -> tuple[slice, np.ndarray]:
        """Return the ages, and a mask of the strata, that one alternative of a selector picks."""
        youngest, oldest = conditions.get("age", (0, AGES - 1))
        chosen = np.ones(self.size, bool)
        for axis, names in conditions.items():
            if axis != "age":
                chosen &= np.array([name in names for name in self.axes[axis]])[self.level[axis]]
        return slice(youngest, oldest + 1), chosen

    def having(self, **levels: str) -> np.ndarray:
        """Return a mask of the strata with these levels."""
        return self.block({axis: (name,) for axis, name in levels.items()})[1]

    def mask(self, where: Selector) -> np.ndarray:
        """Return a mask of the cells that a selector picks."""
        picked = np.zeros((AGES, self.size), bool)
        for ages, strata in map(self.block, where):
            picked[ages] |= strata
        return picked

    def moved(self, to: Mapping[str, str]) -> np.ndarray:
        """Return what each stratum becomes on taking these levels."""
        moved = np.arange(self.size, dtype=np.int32)
        for axis, name in to.items():
            stride = prod(self._shape[list(self.axes).index(axis) + 1 :])
            moved += (self.axes[axis].index(name) - self.level[axis]) * stride
        return moved

    def with_levels(self, strata: np.ndarray, levels: Mapping[str, Any]) -> np.ndarray:
        """Return what these strata become on taking levels by their index: one for all, or one each."""
        on_each_axis = [levels[axis] if axis in levels else own[strata] for axis, own in self.level.items()]
        return np.ravel_multi_index(np.broadcast_arrays(*on_each_axis), self._shape).astype(np.int32)

    def names_of(self, strata: np.ndarray) -> dict[str, np.ndarray]:
        """Return the names of these strata's levels, as a column for each axis."""
        return {axis: np.array(names, object)[self.level[axis][strata]] for axis, names in self.axes.items()}

    def combined(self, axes: list[str]) -> np.ndarray:
        """Return one number for each stratum's levels on these axes."""
        code = np.zeros(self.size, np.int64)
        for axis in axes:
            code = code * len(self.axes[axis]) + self.level[axis]
        return code

    def varies(self, by_cell: np.ndarray, axis: str) -> bool:
        """Tell whether a table of cells depends on an axis."""
        return bool((by_cell != by_cell[:, self.moved({axis: self.axes[axis][0]})]).any())


def numbered(features: Sequence[np.ndarray], inside: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Number from 1 the sets of cells that are alike in every feature. Also returns a cell of each set."""
    # Most ages are just like the next, so only the last of each run is looked at.
    by_age = [each.ndim == inside.ndim and len(each) == len(inside) for each in features]
    ends_run = np.arange(len(inside)) == len(inside) - 1
    for table in (inside, *compress(features, by_age)):
        ends_run[:-1] |= (table[1:] != table[:-1]).any(axis=tuple(range(1, table.ndim)))
    ages = np.flatnonzero(ends_run)
    fewer = [each[ages] if is_by_age else each for each, is_by_age in zip(features, by_age, strict=True)]
    numbers, example = _numbered(fewer, inside[ages])
    example[0][1:] = ages[example[0][1:]]
    return numbers.repeat(np.diff(ages, prepend=-1), axis=0), example


def _numbered(
    features: Sequence[np.ndarray], inside: np.ndarray
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    code = np.zeros(inside.sum(), np.int64)
    for feature in features:
        values = np.broadcast_to(feature, inside.shape)[inside]
        digits = pd.factorize(values)[0] if values.dtype.kind == "f" else values
        if code.max(initial=0) > 2**40:
            code = pd.factorize(code)[0]
        code = code * (int(digits.max(initial=0)) + 1) + digits
    code, distinct = pd.factorize(code)
    numbers, example = np.zeros(inside.shape, np.int32), np.zeros(len(distinct) + 1, np.int64)
    numbers[inside] = code + 1
    example[code + 1] = np.flatnonzero(inside)
    return numbers, np.unravel_index(example, inside.shape)
