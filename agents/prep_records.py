"""What PrEP keeps of each person, in a scenario that has it. A newcomer has zeros."""

from typing import NamedTuple

import numpy as np

NEVER_USED, FORMER_USER, USER, PROVIDED = range(4)  # the last are users for whom a programme decides


class PrepRecords(NamedTuple):
    """Arrays by slot. They are apart so that those which partners visit at random fit in the cache."""

    state: np.ndarray
    since: np.ndarray  # ticks: of starting or stopping,
    tested: np.ndarray  # of the last test,
    indicated: np.ndarray  # and of the last act that was an indication
    is_long_acting: np.ndarray
    is_listed: np.ndarray  # on the waiting list


def no_records() -> PrepRecords:
    """Return records of nobody."""
    return PrepRecords(*(np.zeros(0, kind) for kind in (np.uint8, *[np.uint16] * 3, np.bool_, np.bool_)))
