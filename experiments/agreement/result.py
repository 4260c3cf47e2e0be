"""What a comparison of a model with the agents found."""

from dataclasses import dataclass, field

import pandas as pd

from hivmix.display import notebook_html
from hivmix.rulebook.scenario import Scenario


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Agreement:
    """Whether a model's table agrees with the agents. It is true only if it does, and prints as sentences.

    A `gap` is the agents' mean over the table's figure, less 1. Its interval is the one that the test uses.

    Attributes:
        verdict: `agrees`, `differs` or `cannot tell`.
        finding: The verdict in words, with where the two first part and where the gap is largest.
        causes: What is likely to lie behind a gap, or what would settle a doubt.
        notes: What was read, the step that was used, and how small cells were judged.
        cells: A row for each measure, set of people and year: the `table`, the `agents` and `agents_se`, the
            `gap` from `gap_low` to `gap_high`, the `verdict`, and the number of its `pool`.
        series: A row for each measure and set of people: its `verdict`, the year in which it `first_parts`,
            and its largest gap.
        totals: For a table by age, the same figures as in `cells` for each year and for each age.
        tolerance: As a share.
        replicates: How many the verdict took.
        agents: The agents at the start of each.
        scenario: As it was run, with its step, seed and replicates.
    """

    verdict: str
    finding: str
    causes: list[str]
    notes: list[str]
    cells: pd.DataFrame
    series: pd.DataFrame
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    tolerance: float
    replicates: int
    agents: int
    scenario: Scenario

    @property
    def agrees(self) -> bool:
        """Whether the agents were shown to be within the tolerance. It is false if the test cannot tell."""
        return self.verdict == "agrees"

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        return f"<Agreement: {self.verdict}, by {self.replicates:,} replicates of {self.scenario.name}>"

    def __str__(self) -> str:
        return "\n".join([self.finding, *self.causes, *self.notes])

    def _repr_html_(self) -> str:
        return notebook_html(" ".join([self.finding, *self.causes]), self.series)
