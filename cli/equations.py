"""What a report says of a run of equations: which they are, and their R0."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hivmix.display import number

if TYPE_CHECKING:
    from hivmix.results.results import Results


def about_equations(results: Results) -> tuple[dict[str, str], str]:
    """Return facts for the top of the report, and a sentence for its finding."""
    from hivmix.aggregate.choice import TITLES, chosen
    from hivmix.rulebook.scenario import spec_of

    spec = spec_of(results.scenario)
    kind = chosen(spec, results.model)
    facts, sentence = {"Model": TITLES[kind]}, f" The model is: {TITLES[kind]}."
    if kind in ("cohort", "spectrum"):
        return facts | {"Steps a year": str(spec.steps_per_year)}, sentence
    if not spec.layers:
        return facts, sentence
    from hivmix.aggregate.equations import early_growth

    growth = early_growth(results.scenario, model=results.model)
    if not growth.r0:
        return facts | {"R0": "0"}, f"{sentence} R0 is 0 at the start."
    r0, rate = "infinite" if growth.r0 == float("inf") else number(growth.r0), number(growth.growth_rate)
    doubling = f", doubling in {number(growth.doubling_time)} years" * (growth.growth_rate > 0)
    sentence += f" At the start R0 is {r0}, and the growth rate {rate} a year{doubling}."
    return facts | {"R0": r0, "Growth rate a year": rate}, sentence
