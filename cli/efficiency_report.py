"""What a comparison's gains take, for reading: numbers needed to treat, costs and DALYs."""

from __future__ import annotations

from collections.abc import Iterator
from math import isinf, isnan
from typing import TYPE_CHECKING, Any

from hivmix.cli.report import Section
from hivmix.display import for_reading, number, rounded, words

if TYPE_CHECKING:
    import pandas as pd

    from hivmix.experiments import Comparison

_NAMES = {
    "cost_per_daly_averted": "Cost per DALY averted",
    "person_years_on_prep_per_infection_averted": "Number needed to treat: years on PrEP",
    "person_years_on_art_per_infection_averted": "Number needed to treat: years on ART",
    "cost_of_art": "Cost of ART",
    "cost_of_prep": "Cost of PrEP",
    "dalys": "DALYs",
}
_DRUGS = {
    "person_years_on_prep_per_infection_averted": "PrEP",
    "person_years_on_art_per_infection_averted": "ART",
}
_GAINS = {"cost_per_daly_averted": "DALY", "cost_per_infection_averted": "infection"}
_SENTENCES = {
    "saves money": "It saves money and averts {0}s.",
    "may save money": "It averts {0}s and may save money: its cost cannot be told from 0.",
    "dominated": "It is dominated: it costs more, and averts no {0}s.",
    "may be dominated": "It adds {0}s, at a cost that cannot be told from 0.",
    "cheaper but worse": "It costs less, but adds {0}s.",
    "unclear": "Its cost for each {0} averted is unclear, since the gain cannot be told from noise.",
}


def with_safety(table: pd.DataFrame) -> pd.DataFrame:
    """Put the columns on unsafe intervals into words, or leave them out if all are safe."""
    plain = table.drop(columns=["unsafe", "replicates_for_interval"])
    if not table["unsafe"].any():
        return plain
    advice = table["replicates_for_interval"].map("unsafe: needs {:,.0f} replicates".format)
    return plain.assign(interval=advice.where(table["unsafe"], ""))


def ratios_table(efficiency: pd.DataFrame) -> pd.DataFrame:
    """Return the ratios, with a verdict in place of any that would mislead."""
    shown = efficiency["verdict"].isin(["trade-off", "unclear"]) | efficiency["verdict"].str.startswith("may")
    shown &= efficiency["estimate"].ge(0)
    table = efficiency.assign(**{name: efficiency[name].where(shown) for name in ("estimate", "low", "high")})
    if (table["verdict"] == "trade-off").all():
        table = table.drop(columns="verdict")
    return _readable(table, "estimate")


def sentences(ratios: pd.DataFrame) -> Iterator[str]:
    """Give one variant's numbers needed to treat, and its cost for each DALY, or else for each infection."""
    rows: dict[str, Any] = {str(row.measure): row for row in ratios.itertuples()}
    for measure, drugs in _DRUGS.items():
        if measure in rows and rows[measure].estimate > 0:
            yield f"For each infection averted it takes {_about(rows[measure], f' more years on {drugs}')}."
    for measure in [name for name in _GAINS if name in rows][:1]:
        row = rows[measure]
        is_one_run = isnan(row.low) and row.estimate > 0
        if row.verdict == "trade-off" or is_one_run:
            yield f"Each {_GAINS[measure]} averted costs {_about(row)}."
        elif row.verdict == "saves money" and isnan(row.estimate):
            yield f"It saves money, with no change in {_GAINS[measure]}s."
        else:
            yield _SENTENCES[row.verdict].format(_GAINS[measure])


def sections(found: Comparison) -> Iterator[Section]:
    """Give the ratios, and the parts of the costs and DALYs."""
    if len(found.efficiency):
        text = (
            f"Ratios of cost are discounted at {found.discount:.1%} a year. A ratio is blank if nothing was "
            "gained or less was spent, and has no upper limit if the gain cannot be told from noise."
        )
        if found.efficiency["measure"].isin(_DRUGS).any():
            text += (
                " The number needed to treat is the extra person-years for each infection averted. It "
                "credits them with all that the variant averts, by any of its changes."
            )
        yield Section("What it takes", text=text, table=ratios_table(found.efficiency))
    if len(found.economics):
        table = _readable(found.economics, "baseline", "difference")
        yield Section("Costs and DALYs, part by part", text=_method(found), table=table)


def _method(found: Comparison) -> str:
    from hivmix.rulebook.scenario import spec_of

    spec = spec_of(found.scenarios["base"])
    text = (
        f"Each variant less the base, from the scenarios' own prices and weights, discounted at "
        f"{found.discount:.1%} a year to {found.base_year}. No cost after {spec.end} counts."
    )
    if not (spec.economics and spec.economics.disability):
        return text
    if spec.economics.life_expectancy is None:
        return f"{text} A death from HIV loses the years that someone without it would live by then."
    return f"{text} A death from HIV by then loses the whole life expectancy given, and a later one nothing."


def _readable(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    names = [_NAMES.get(measure) or words(measure) for measure in table["measure"]]
    return for_reading(with_safety(table).assign(measure=names).dropna(axis="columns", how="all"), *columns)


def _about(row: Any, unit: str = "") -> str:
    middle, low, high = (
        number(rounded(each, (row.high - row.low) / 2)) for each in (row.estimate, row.low, row.high)
    )
    if isnan(row.low):
        return f"{middle}{unit} in this run"
    ends = f"{low} to {high}"
    if isinf(row.high):
        ends = "unbounded" if isinf(row.low) else f"from {low}, with no upper limit"
    return f"about {middle}{unit} (95% interval {ends})"
