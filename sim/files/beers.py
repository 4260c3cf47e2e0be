"""Splitting five-year age groups into single ages, by Beers's ordinary formula, as Spectrum does."""

import numpy as np
from numpy.typing import ArrayLike

GROUPS = 17  # the last is 80 and over, which is not split

# For each single age in a group, its weights on five neighbouring groups.
_FIRST = [
    [0.3333, -0.1636, -0.0210, 0.0796, -0.0283],
    [0.2595, -0.0780, 0.0130, 0.0100, -0.0045],
    [0.1924, 0.0064, 0.0184, -0.0256, 0.0084],
    [0.1329, 0.0844, 0.0054, -0.0356, 0.0129],
    [0.0819, 0.1508, -0.0158, -0.0284, 0.0115],
]
_SECOND = [
    [0.0404, 0.2000, -0.0344, -0.0128, 0.0068],
    [0.0093, 0.2268, -0.0402, 0.0028, 0.0013],
    [-0.0108, 0.2272, -0.0248, 0.0112, -0.0028],
    [-0.0198, 0.1992, 0.0172, 0.0072, -0.0038],
    [-0.0191, 0.1468, 0.0822, -0.0084, -0.0015],
]
_MIDDLE = [
    [-0.0117, 0.0804, 0.1570, -0.0284, 0.0027],
    [-0.0020, 0.0160, 0.2200, -0.0400, 0.0060],
    [0.0050, -0.0280, 0.2460, -0.0280, 0.0050],
    [0.0060, -0.0400, 0.2200, 0.0160, -0.0020],
    [0.0027, -0.0284, 0.1570, 0.0804, -0.0117],
]


def single_ages(by_group: np.ndarray) -> np.ndarray:
    """Return a table by [..., age from 0 to 80, year] from one by [..., group, year]."""
    closed = GROUPS - 1
    weights = np.zeros((5 * closed + 1, GROUPS))
    panels: list[ArrayLike] = [_FIRST, _SECOND, *[_MIDDLE] * (closed - 4), np.flip(_SECOND), np.flip(_FIRST)]
    for group, panel in enumerate(panels):
        first = min(max(group - 2, 0), closed - 5)
        weights[5 * group : 5 * group + 5, first : first + 5] = panel
    weights[-1, -1] = 1
    return np.asarray(weights @ by_group)
