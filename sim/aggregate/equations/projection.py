"""Solving a scenario's equations from start to end."""

from collections.abc import Callable

from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.ledger import Ledger
from hivmix.aggregate.equations.omissions import omissions, refuse_what_cannot_be_counted
from hivmix.aggregate.equations.system import System
from hivmix.aggregate.replicates import Projection, projected
from hivmix.results.results import Results
from hivmix.rulebook.scenario import (
    Scenario,
    possible_cells,
    spec_of,
)
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import warn, warn_of_pitfalls


def solve(
    scenario: Scenario, assumed: Assumptions, *, progress: Callable[[int, int], None] | None = None
) -> Results:
    """Return the counts that a scenario's equations give: one replicate, or one for each of its `draws`."""

    def begin(drawn: Scenario, is_first: bool) -> Projection:
        spec = spec_of(drawn)
        refuse_what_cannot_be_counted(spec)
        system = System(spec, possible_cells(drawn), assumed)
        if is_first:
            warn_of_pitfalls(drawn, ParameterSchedule(spec))
            warn(drawn, omissions(system))
        ledger = Ledger(system)

        def advance(piece: int) -> None:
            if piece == 0:
                ledger.begin()
            solved = system.advance(piece)
            if piece >= 0:
                ledger.count(piece, *solved)

        pieces = range(-spec.burn_in * system.pieces, (spec.end - spec.start) * system.pieces)
        return Projection(pieces, advance, ledger.tables)

    model = "aggregate" if assumed.partnerships == "fresh" else "pairs"
    return projected(scenario, begin, model=model, progress=progress)
