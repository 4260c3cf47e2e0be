"""The part of a run's report on the care continuum and PrEP: its sentence, summary and sections."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hivmix.cli.report import Section
from hivmix.display import rounded

if TYPE_CHECKING:
    import pandas as pd

    from hivmix.results.results import Results
    from hivmix.scenario.schema import Spec

_MOST_PANELS = 14
_OF_ART = {
    "share_diagnosed": "Diagnosed (%)",
    "share_on_art": "Of them, on ART (%)",
    "share_suppressed": "Of them, suppressed (%)",
    "viral_suppression": "Suppressed, of all (%)",
}


@dataclass
class Continuum:
    """Where a run's care and PrEP end up. For a run with neither, all of it is empty."""

    has_art: bool = False
    sections: list[Section] = field(default_factory=list)
    summary: list[pd.DataFrame] = field(default_factory=list)
    sentence: str = ""

    @classmethod
    def of(cls, results: Results, by: list[str]) -> Continuum:
        """Show it for each of `by`, or else by group or sex. The table has the races too."""
        from hivmix.results.measures import has_art, has_prep
        from hivmix.results.results import continuum_table
        from hivmix.rulebook.scenario import spec_of

        spec = spec_of(results.scenario)
        art, prep = has_art(spec), has_prep(spec)
        if not (art or prep):
            return cls()
        usable = [
            axis for axis, levels in spec.axes.items() if 1 < len(levels) <= _MOST_PANELS and axis != "hiv"
        ]
        drawn = [axis for axis in by if axis in usable] or ["group" if "group" in usable else "sex"]
        last = continuum_table(results).iloc[-1]
        ends = {"Everyone": last}
        for axis in dict.fromkeys([*drawn, *["race"] * ("race" in usable)]):
            rows = continuum_table(results, [axis]).groupby(axis).tail(1).droplevel("year")
            if len(rows) > 1:
                ends |= {
                    f"{axis} {level}": rows.loc[level] for level in spec.axes[axis] if level in rows.index
                }
        table = _readable(ends, art=art, prep=prep)
        text = (
            "The bands add up to everyone who lives with HIV. Titles give the last percent "
            "diagnosed, the percent of those on ART, and the percent of those suppressed."
        )
        if results.replicates > 1:
            text += f" All are from the mean numbers in {results.replicates} replicates."
        sections = [
            Section(
                f"The care continuum{' and PrEP' * prep}, by {axis}",
                text=text,
                figure=results.plot("continuum", by=axis, per=spec.results_per),
            )
            for axis in drawn
        ]
        sections.append(Section(f"Care at the end of {spec.end}", table=table))
        return cls(art, sections, [table], _sentence(last, art=art, prep=prep))


def title_of(spec: Spec) -> str:
    """Return a scenario's title, unless it tells of no treatment and a setting has since added some."""
    from hivmix.results.measures import has_art

    title = spec.title or ""
    return "" if has_art(spec) and "with no treatment" in title else title


def _readable(ends: dict[str, pd.Series], *, art: bool, prep: bool) -> pd.DataFrame:
    import pandas as pd

    rows = pd.DataFrame(ends).T
    shares = list(_OF_ART)[: None if art else 1]
    table = pd.DataFrame(
        {
            "With HIV": rows["living_with_hiv"].map(rounded),
            **{_OF_ART[name]: (100 * rows[name]).round() for name in shares},
            **({"On PrEP": rows["on_prep"].map(rounded)} if prep else {}),
        }
    )
    return table.reset_index(names="At the end")


def _sentence(last: pd.Series, *, art: bool, prep: bool) -> str:
    from hivmix.results.continuum import in_short

    sentence = ""
    if art and last["on_art"]:
        sentence = (
            f" The continuum ends at {in_short(last)}: {last['share_diagnosed']:.0%} of those with HIV are "
            f"diagnosed, {last['share_on_art']:.0%} of them are on ART, and "
            f"{last['share_suppressed']:.0%} of those are suppressed."
        )
    elif art and last["living_with_hiv"]:
        sentence = f" At the end {last['share_diagnosed']:.0%} of those with HIV know it. None is on ART."
    if prep:
        users = f"About {rounded(last['on_prep']):,.0f} people are" if last["on_prep"] else "Nobody is"
        sentence += f" {users} on PrEP at the end."
    return sentence
