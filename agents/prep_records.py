"""What PrEP keeps of each person, in a scenario that has it. A record of zeros is that of a newcomer."""

import numpy as np

NEVER_USED, FORMER_USER, USER, PROVIDED = range(4)  # the last are users for whom a programme decides
PREP = np.dtype(
    [
        ("since", np.uint16),  # ticks: of starting or stopping,
        ("tested", np.uint16),  # of the last test,
        ("indicated", np.uint16),  # and of the last act that was an indication
        ("state", np.uint8),
        ("is_long_acting", np.bool_),
        ("is_listed", np.bool_),  # on the waiting list
    ],
    align=True,
)
