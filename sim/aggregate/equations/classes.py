"""The classes of a layer: the cells that its rules cannot tell apart."""

import numpy as np


class Classes:
    """The sets of cells that are alike in every feature. All those outside the layer are one."""

    def __init__(self, features: list[np.ndarray], inside: np.ndarray) -> None:
        self._shape, code = inside.shape, inside.ravel().astype(np.int64)
        for feature in features:
            values, digits = np.unique(np.broadcast_to(feature, inside.shape) * inside, return_inverse=True)
            _, self._example, code = np.unique(code * len(values) + digits.ravel(), True, True)
        self.class_of, self.count = code.reshape(inside.shape), len(self._example)

    def of(self, table: np.ndarray) -> np.ndarray:
        """Return by class a table that is the same within each."""
        return np.broadcast_to(table, self._shape)[np.unravel_index(self._example, self._shape)]
