"""Jenness and others (2016): the scenario `msm-atlanta` against their own agents. There is no formula."""

import warnings

import pandas as pd

from hivmix.aggregate.published import published_table
from hivmix.errors import InputWarning
from hivmix.experiments.comparison.common_random_numbers import BASE
from hivmix.experiments.comparison.comparing import compare
from hivmix.experiments.lab import Lab
from hivmix.experiments.validation.cells import cells

SCENARIO, NO_PREP = "msm-atlanta", "no PrEP"
AGENTS, REPLICATES = 25_000, 5  # more agents cost less than more burn-ins

_PARAMETERS = ["coverage", "high_adherence"]
_POINTS = {"prevalence_percent": 2.0, "averted_percent": 3.0}  # tolerances
_SHARES = {"incidence_per_100_years": 0.1, "number_needed_to_treat": 0.15}
_COUNTS = ["population", "living_with_hiv", "on_prep"]
_FLOWS = ["new_infections", "person_years_without_hiv", "person_years_on_prep"]


def aggregate_cells() -> pd.DataFrame:
    """Return their results, each with how far the agents may lie from it."""
    wide = published_table("jenness", "results").drop(columns=_PARAMETERS)
    table = wide.melt("scenario", var_name="measure", value_name="published").dropna()
    tolerance = table["measure"].map(_POINTS).fillna(table["measure"].map(_SHARES) * table["published"])
    note = "No input is fitted to these results."
    return cells("jenness", [table.assign(table=SCENARIO, aggregate=None, tolerance=tolerance, note=note)])


def agent_cells(lab: Lab) -> pd.DataFrame:
    """Return each replicate's figure for each cell."""
    table = figures(yearly_counts(lab))
    return table.merge(aggregate_cells()[["paper", "table", "scenario", "measure", "group", "year"]])


def yearly_counts(lab: Lab) -> pd.DataFrame:
    """Run their four scenarios, each replicate from one burn-in. Return counts by those and by year."""
    settings = published_table("jenness", "results").set_index("scenario")[_PARAMETERS].drop(NO_PREP)
    variants = settings.add_prefix("parameters.").to_dict("index")
    base = {"extends": SCENARIO, "agents": AGENTS, "replicates": REPLICATES}
    with warnings.catch_warnings():  # of the comparison's own intervals, which are not used
        warnings.filterwarnings("ignore", "The 95% intervals", InputWarning)
        found = compare(base, variants, lab=lab)
    counts = found.counts.replace({"scenario": {BASE: NO_PREP}})
    return counts.groupby(["scenario", "replicate", "year"])[[*_COUNTS, *_FLOWS]].sum()


def figures(counts: pd.DataFrame) -> pd.DataFrame:
    """Return their measures, with a row for each scenario, measure and replicate.

    The share averted compares rates of incidence, and the number needed to treat compares counts.
    """
    runs = counts.groupby(["scenario", "replicate"])
    last, total = runs[_COUNTS].last(), runs[_FLOWS].sum()
    infections = total["new_infections"]
    incidence = infections / total["person_years_without_hiv"]
    tables = {
        name: pd.DataFrame(
            {
                "prevalence_percent": 100 * _ratio(last["living_with_hiv"][name], last["population"][name]),
                "incidence_per_100_years": 100 * incidence[name],
                "averted_percent": 100 * _ratio(incidence[NO_PREP] - incidence[name], incidence[NO_PREP]),
                "number_needed_to_treat": _ratio(
                    total["person_years_on_prep"][name], infections[NO_PREP] - infections[name]
                ),
            }
        )
        for name in total.index.unique("scenario")
    }
    table = pd.concat(tables, names=["scenario"]).rename_axis(columns="measure")
    return table.stack().dropna().reset_index(name="agents")


def _ratio(above: pd.Series, below: pd.Series) -> pd.Series:
    """Delta method: return values whose mean is the ratio of the means, and whose spread gives its error."""
    mean = below.mean() or float("nan")
    return above.mean() / mean + (above - above.mean() / mean * below) / mean
