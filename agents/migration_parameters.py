"""What the engine is told of migration. Numbers are for each step in which a stream acts."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stream:
    """People who come or go: as a step begins or as it ends, and in every step or once a year."""

    name: str
    at_end: bool
    yearly: bool

    def is_due(self, step_of_year: int, steps_per_year: int, *, at_end: bool) -> bool:
        """Tell whether it acts at one end of a step."""
        return at_end == self.at_end and (not self.yearly or step_of_year == at_end * (steps_per_year - 1))


@dataclass(frozen=True)
class Arrivals(Stream):
    """People who come. Those with HIV have a past, whose times are in steps."""

    agents: np.ndarray  # [cell], as it would be without HIV
    prevalence: np.ndarray  # [cell]
    infected_for: int
    cd4: np.ndarray | None  # [age, stratum, stage]: cumulative shares; by default, as their past would leave
    care: int
    on_art_for: int


@dataclass(frozen=True)
class Departures(Stream):
    """People who leave."""

    chance: np.ndarray  # [cell]


@dataclass(frozen=True)
class NetMigration(Stream):
    """People who come or leave, and are like the residents of their line."""

    line_of: np.ndarray  # [cell]
    agents: np.ndarray  # [cell]: the number for its whole line; negative for leavers
    as_newcomer: np.ndarray  # [stratum]: the same without HIV, partners or programmes
