"""Plumley's tables that need no epidemic model: risk per act (3, 35, 36) and reported cases (4 to 8)."""

import pandas as pd

from hivmix.aggregate.plumley import (
    adjust_for_delay,
    infection_risk,
    reallocate,
    reporting_completeness,
)
from hivmix.aggregate.published import published_table
from hivmix.experiments.validation.cells import cells

_LABELS = ["diagnosis_year", "category", "race"]
_BLOCK = ["group", "partner", "basis"]
_LAST_YEAR = 1988
_RISK_DECIMALS = 6
_COPIED = "The printed block for men is the same as that for women, whose partners' prevalence gives 82.3"


def aggregate_cells() -> pd.DataFrame:
    """Return each printed cell beside ours. The tolerance is half a printed digit."""
    parts = [_with_errata(_table_3()), _table_4(), _table_5(), *_tables_7_and_8(), _table_35(), *_table_36()]
    return cells("plumley", parts)


def _printed(number: int) -> pd.DataFrame:
    return published_table("plumley", f"table_{number:02}")


def _part(table: int, measure: str, published: pd.Series, aggregate: object, **more: object) -> pd.DataFrame:
    columns = {"scenario": "", "group": "", "year": pd.NA, "tolerance": 0.5} | more
    return pd.DataFrame(
        {"table": str(table), "measure": measure, "published": published, "aggregate": aggregate, **columns}
    )


def _with_errata(part: pd.DataFrame) -> pd.DataFrame:
    """Attach the errata that give a probable value. `period` is the year as the errata spell it."""
    key = ["table", "scenario", "measure", "group", "period"]
    errata = published_table("plumley", "errata").rename(columns={"year": "period"})
    errata = (
        errata[key]
        .fillna("")
        .astype(str)
        .assign(expected=pd.to_numeric(errata["probable"], errors="coerce"), note=errata["evidence"])
    )
    part = part.assign(period=part.get("period", ""))
    merged = part.merge(errata.dropna(subset="expected"), on=key, how="left", suffixes=("", "_erratum"))
    if "note" in part:
        merged["note"] = merged["note_erratum"].fillna(merged["note"])
    return merged


def _table_3() -> pd.DataFrame:
    table = _printed(3)
    return _part(
        3,
        "infected_pct",
        table["infected_pct"],
        100 * infection_risk(per_act=table["per_act_probability"], acts=table["acts"]),
        scenario="per_act_probability=" + table["per_act_probability"].astype(str),
        group="acts=" + table["acts"].astype(str),
    )


def _quarterly_reports() -> pd.DataFrame:
    return _printed(4).query("quarter != 'total'")


def _table_4() -> pd.DataFrame:
    reports, totals = _quarterly_reports(), _printed(4).query("quarter == 'total'")
    sums = reports.groupby("report_year")["cases"].sum()
    ours = totals["report_year"].map(sums).fillna(sums.sum())
    return _part(4, "cases", totals["cases"], ours, group="reported_in=" + totals["report_year"])


def _table_5() -> pd.DataFrame:
    table = _printed(5).query("basis == 'data_1984'")
    lag = table["years_after_diagnosis"]
    ours = 100 * lag.map(reporting_completeness(_quarterly_reports()["cases"]))
    group = "years_after_diagnosis=" + lag.astype(str)
    return _part(5, "reported_pct", table["reported_pct"], ours, group=group, tolerance=0.05)


def _tables_7_and_8() -> list[pd.DataFrame]:
    reported = _printed(6)
    reported = reported[(reported[_LABELS] != "total").all(axis=1)]
    reported = reported.assign(year=reported["diagnosis_year"].str[:4].astype(int))
    completeness = _printed(5).query("basis == 'used'")["reported_pct"] / 100
    adjusted = adjust_for_delay(reported, completeness=completeness, as_of=_LAST_YEAR)
    # The block for all years is regrouped by itself, which is why it is not the sum of the others.
    adjusted = pd.concat([adjusted, adjusted.assign(diagnosis_year="total")])
    regrouped = reallocate(adjusted, within=["diagnosis_year", "race"])
    return [_with_errata(_case_table(7, adjusted)), _case_table(8, regrouped)]


def _case_table(number: int, ours: pd.DataFrame) -> pd.DataFrame:
    for label in ("category", "race"):
        ours = pd.concat([ours, ours.assign(**{label: "total"})])
    table = _printed(number).join(ours.groupby(_LABELS)["cases"].sum().rename("ours"), on=_LABELS)
    period = table["diagnosis_year"]
    return _part(
        number,
        "cases",
        table["cases"],
        table["ours"],
        group=table["category"] + "/" + table["race"],
        year=pd.to_numeric(period.str[:4], errors="coerce"),
        period=period,
    )


def _partners() -> pd.DataFrame:
    table = _printed(35)
    return table.assign(prevalence=table["partners_infected"] / table["partners_total"])


def _table_35() -> pd.DataFrame:
    table = _partners()
    risk = infection_risk(per_act=table["per_act_probability"], prevalence=table["prevalence"])
    group = table["group"] + "/" + table["partner"] + "/" + table["race"]
    return _part(35, "risk_one_in", table["risk_one_in"], 1 / risk, scenario=table["basis"], group=group)


def _table_36() -> list[pd.DataFrame]:
    inputs = _partners().query("race == 'total'")[[*_BLOCK, "per_act_probability", "prevalence"]]

    def risk(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        given = {
            "per_act": table["per_act_probability"],
            "acts": table["acts"],
            "prevalence": table["prevalence"],
        }
        single, multiple = infection_risk(**given), infection_risk(**given, partnering="multiple")
        return pd.Series(single), pd.Series(multiple)

    def labels(table: pd.DataFrame, *columns: str) -> dict[str, pd.Series]:
        group = table[["group", "partner", *columns]].agg("/".join, axis=1)
        return {"scenario": table["basis"], "group": group + "/acts=" + table["acts"].astype(str)}

    risks = _printed(36).merge(inputs, on=_BLOCK)
    single, multiple = risk(risks)
    chance = single.where(risks["partnering"] == "single", multiple)
    rounded = (risks["group"] == "heterosexual_women") & (risks["partner"] == "not_high_risk")
    chance = chance.mask(rounded, chance.round(_RISK_DECIMALS))
    note = rounded.map({True: "As in the paper, rounded to six decimals before inverting", False: ""})

    table = _part(
        36, "risk_one_in", risks["risk_one_in"], 1 / chance, **labels(risks, "partnering"), note=note
    )
    copied = table["group"] == "heterosexual_men/iv_drug_user/single/acts=20"
    table = table.assign(reproducible=~copied, note=table["note"].mask(copied, _COPIED))

    ratios = published_table("plumley", "table_36_ratios").merge(inputs, on=_BLOCK)
    single, multiple = risk(ratios)
    return [
        _with_errata(table),
        _part(36, "risk_ratio", ratios["ratio"], multiple / single, **labels(ratios), tolerance=0.005),
    ]
