"""The report of `hivmix attribute`."""

from typing import Any

import numpy as np
import pandas as pd

from hivmix import charts
from hivmix.cli.continuum import title_of
from hivmix.cli.report import Report, Section
from hivmix.display import for_reading, number, rounded, spelt_out
from hivmix.experiments.attribution.fractions import Attribution
from hivmix.experiments.attribution.selectors import OWN, describe
from hivmix.results.intervals import mean_and_interval
from hivmix.rulebook.scenario import spec_of

_MEASURES = {"share": "Share of transmissions", "tpaf": "Would not happen without it (tPAF)"}
_MOST_PANELS = 12
_TWO_QUESTIONS = (
    "The share of transmissions counts the infections that a source passes on itself. The transmission "
    "population attributable fraction (tPAF) is the share of infections that would not happen without it: "
    "each run is repeated with the same chance events, and with that source infecting nobody."
)
_WHY = (
    "Two things set them apart. First, chains: those whom a source infects go on to infect others, who would "
    "be spared too. That raises its tPAF above its share, unless the chains stay within the source itself. "
    "Second, some of those whom it infects would have caught HIV from someone else. That lowers its tPAF. "
    "Each infection has one source, so the shares of different groups add up. But it may depend on several, "
    "one after another, so their tPAFs do not. Neither is a measure of blame, or of what a programme averts."
)


def report_of(found: Attribution, table: pd.DataFrame, yearly: pd.DataFrame, where: Any) -> Report:
    """Return the report, given the table for all the years and that for each horizon."""
    spec, years = spec_of(found.scenario), found.question.years
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
    whose = f" among those with {describe(where)}" if where else ""
    how_sure = (
        f"Means of {spec.replicates} paired replicates, with 95% intervals. These allow for Monte Carlo "
        f"error{' and for the draws of parameters' if spec.draws else ', not for wrong assumptions'}."
        if spec.replicates > 1
        else "One replicate, so there are no intervals."
    )
    sections = []
    if table["infections"].any():
        bars = charts.bars(
            _by_measure(table),
            label="name",
            value="mean",
            series="measure",
            interval=("low", "high") if spec.replicates > 1 else None,
            value_label=f"Share of infections, {span}",
        )
        sections = [
            Section(
                "Two answers for each source",
                text=f"{_TWO_QUESTIONS} {how_sure}",
                figure=charts.in_percent(bars),
                table=summary_of(table),
            ),
            Section("Why they differ", text=_WHY, table=_reasons(table)),
            *_by_horizon(yearly),
        ]
    return Report(
        title=f"Sources of infection in {found.scenario.name}"
        + (f": {title}" if (title := title_of(spec)) else ""),
        finding=_finding(table, f"in {span}{whose}"),
        note=spelt_out(spec.axes["group"]),
        facts={
            "Horizon": f"{len(years)} year{'s' * (len(years) > 1)}, {span}",
            "Agents": f"{spec.agents:,}" if isinstance(spec.agents, int) else "All",
            "Paired replicates": str(spec.replicates),
            "Seed": str(spec.seed),
        },
        sections=[*sections, *_who_infects_whom(found, span), *_reproduction(found)],
    )


def summary_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return both measures as percentages, each with its interval."""
    shown = {heading: _percentages(table, measure) for measure, heading in _MEASURES.items()}
    if table["unsafe"].any():
        advice = table["replicates_for_interval"].map("unsafe: needs {:,.0f} replicates".format)
        shown["Intervals"] = advice.where(table["unsafe"], "").tolist()
    return pd.DataFrame({"Source": _names(table), **shown})


def _names(table: pd.DataFrame) -> pd.Series:
    return table["source"].where(table["by"] == OWN, table["by"] + ": " + table["source"])


def _percentages(table: pd.DataFrame, measure: str, unit: str = "%") -> list[str]:
    def text(mean: float, low: float, high: float) -> str:
        shown = [number(rounded(each, (high - low) / 2)) for each in (mean, low, high)]
        return (
            ""
            if np.isnan(mean)
            else shown[0] + unit + ("" if np.isnan(low) else " ({1} to {2})".format(*shown))
        )

    return [text(*row) for row in 100 * table[[measure, f"{measure}_low", f"{measure}_high"]].to_numpy()]


def _by_measure(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each source, horizon and measure."""
    parts = [
        table[["horizon", measure, f"{measure}_low", f"{measure}_high"]]
        .set_axis(["horizon", "mean", "low", "high"], axis="columns")
        .assign(name=_names(table), measure=heading)
        for measure, heading in _MEASURES.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _finding(table: pd.DataFrame, when: str) -> str:
    """Tell of the leading source, and of any other whose two measures clearly differ more."""
    infections = table["infections"].iloc[0]
    if not infections:
        return f"Nobody is infected {when}, so there is nothing to attribute."
    names, shares, tpafs = _names(table), _percentages(table, "share"), _percentages(table, "tpaf")
    is_own = table["by"] == OWN
    top = int(table["tpaf"].where(is_own if is_own.any() else table["by"] == table["by"][0]).argmax())
    sentence = (
        f"Of about {number(rounded(infections))} infections {when}, {shares[top]} come directly from "
        f"'{names[top]}', and {tpafs[top]} would not happen without it."
    )
    if np.isnan(table["share_low"][top]):
        return f"{sentence} That is one run, and may be far from the mean."
    if table["unsafe"][top]:
        advice = table["replicates_for_interval"][top]
        return f"{sentence} These intervals are unsafe: use at least {advice:,.0f} replicates."
    is_clear = (table["difference_low"] * table["difference_high"] > 0) & ~table["unsafe"]
    if not is_clear.any() or (other := int((table["difference"].abs() * is_clear).argmax())) == top:
        return sentence
    return f"{sentence} The two differ most for '{names[other]}': {shares[other]} and {tpafs[other]}."


def _reasons(table: pd.DataFrame) -> pd.DataFrame:
    verdicts = {
        "It infects nobody": (table["transmissions"] == 0) & (table["infections_averted"] == 0),
        "One run cannot tell": table["difference_low"].isna(),
        "Too few replicates to tell": table["unsafe"],
        "The chains that it starts": table["difference_low"] > 0,
        "Infections that would happen anyway": table["difference_high"] < 0,
    }
    return pd.DataFrame(
        {
            "Source": _names(table),
            "tPAF less share, in points": _percentages(table, "difference", unit=""),
            "Which counts for more": np.select(list(verdicts.values()), list(verdicts), "Neither, clearly"),
        }
    )


def _by_horizon(yearly: pd.DataFrame) -> list[Section]:
    last = yearly[yearly["horizon"] == yearly["horizon"].max()]
    if len(last) == len(yearly):
        return []
    largest = _names(last.nlargest(_MOST_PANELS, "tpaf"))
    lines = _by_measure(yearly[_names(yearly).isin(largest)])
    figure = charts.lines(
        lines,
        x="horizon",
        y="mean",
        series="measure",
        panels="name",
        band=("low", "high"),
        x_label=f"Years counted, from the beginning of {yearly['first_year'].iloc[0]}",
        y_label="Share of infections",
        share_y=True,
    )
    text = "Chains take time to grow, so a tPAF holds only for its horizon. Quote the two together."
    if len(last) > _MOST_PANELS:
        text += f" The chart has the {_MOST_PANELS} largest sources."
    table = summary_of(yearly)
    table.insert(1, "Years", yearly["horizon"])
    return [Section("The horizon matters", text=text, figure=charts.in_percent(figure), table=table)]


def _who_infects_whom(found: Attribution, span: str) -> list[Section]:
    axes = spec_of(found.scenario).axes
    label = "group" if len(axes["group"]) > 1 else "sex"
    sources = found.sources[found.sources["year"] >= found.question.first_year]
    if sources.empty:
        return []
    giver = sources[f"source_{label}"].astype(object).fillna("(outside)").rename("source")
    shares = (
        sources["new_infections"].groupby([giver, sources[label]]).sum() / sources["new_infections"].sum()
    )
    givers = [*axes[label], *(["(outside)"] if (giver == "(outside)").any() else [])]
    cells = pd.MultiIndex.from_product([givers, axes[label]], names=["source", "infected"])
    table = shares.reindex(cells, fill_value=0.0).reset_index(name="share")
    figure = charts.heat_map(
        table.assign(share=table["share"].round(3)),
        x="infected",
        y="source",
        value="share",
        x_label=f"The {label} of those infected",
        y_label=f"The source's {label}",
        value_label="Share of all infections",
    )
    text = f"Everyone's infections in {span}, with no source blocked. The cells add up to 100%."
    if len(givers) > len(axes[label]):
        text += " An infection from outside has a route, but no source's group, stage or care."
    return [
        Section("Who infects whom", text=text, figure=charts.in_percent(figure), table=for_reading(table))
    ]


def _reproduction(found: Attribution) -> list[Section]:
    if not (found.reproduction["period_r"] > 0).any():
        return []
    runs = found.reproduction.set_index(["group", "year", "replicate"])
    table = mean_and_interval(runs["period_r"].unstack(), at_least=0)
    table["share_unseen"] = runs["period_unseen"].unstack().mean(axis="columns")
    table = table.reindex(spec_of(found.scenario).axes["group"], level="group")
    table = table.dropna(subset="mean").reset_index()
    series = "group" if table["group"].nunique() > 1 else None
    figure = charts.lines(
        table, x="year", y="mean", series=series, band=("low", "high"), y_label="Period reproduction number"
    )
    text = (
        "How many people someone would infect, in any group, if a year's rates of transmission and death "
        "held for the whole of their infection. A young epidemic has no old infections to show those rates, "
        "so its figures are too low. The table gives the share of people who would outlive the rates seen."
    )
    return [Section("Reproduction number", text=text, figure=figure, table=for_reading(table, "mean"))]
