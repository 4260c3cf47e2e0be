"""Prices and weights. They affect no run, so each case values the counts of one."""

# ruff: noqa: E501 (one case a line)

from functools import cache

import pandas as pd
import pytest
from key_cases import Case, Run, goes, town, within

from hivmix.experiments import compare
from hivmix.experiments.comparison.economics import valuation_of

FAST = {"type": "hazards", "hazards": [1]}
EPIDEMIC = town(
    agents=1000,
    outside={"travel": {"rate": 0.5}},
    initial_infections={"prevalence": 0.3},
    clocks={"aids": FAST, "death": FAST},
    care={"testing": {"rate": 1}, "treatment": {"start": 1}},
    prep={"coverage": 0.2, "efficacy": 0.5},
)
NO_COVERAGE = pd.DataFrame({"year": [], "cost": []})
NO_WEIGHTS = {"untreated_hiv": 0, "untreated_aids": 0, "on_art": 0}
FREE = within(EPIDEMIC, {"economics": {"disability": NO_WEIGHTS}})
PRICED = town(
    agents=100, outside={"travel": {"count": 4000}}, economics={"costs": {"infection": 1}, "base_year": 2000}
)


@cache
def results():
    return Run(EPIDEMIC).results


def counted(column):
    counts = results().counts.query("year == 2001").sum(numeric_only=True)
    with_hiv = counts["person_years"] - counts["person_years_without_hiv"]
    untreated = with_hiv - counts["person_years_on_art"] - counts["person_years_with_untreated_aids"]
    return untreated if column == "untreated" else counts[column]


def for_each(column, *parts):
    """The value of these parts, or of all costs, for each one counted."""

    def measure(run):
        valuation = valuation_of(run.scenario)
        values = valuation.of(results().by_age, NO_COVERAGE).sum() if valuation else None
        total = (
            0 if values is None else (values[list(parts)] if parts else values.filter(like="cost_of")).sum()
        )
        return round(total / counted(column), 9)

    return measure


def present_cost(run):
    return (
        compare(run.scenario, [{"title": "The same"}], replicates=1, workers=1, threads=1)
        .economics["baseline"]
        .iloc[-1]
    )


YLD, YLL = "years_lived_with_disability", "years_of_life_lost"

# fmt: off
CASES = [
    Case("Spec.economics", EPIDEMIC, {"economics.costs.infection": 7}, for_each("new_infections"), goes(0, 7)),
    Case("Economics.discount", PRICED, {"economics.discount": 0.25}, present_cost, goes(4000, pytest.approx(3200))),
    Case("Economics.base_year", within(PRICED, {"economics.discount": 0.25}), {"economics.base_year": 2001}, present_cost, goes(pytest.approx(3200), 4000)),
    Case("Economics.costs", FREE, {"economics.costs.infection": 7}, for_each("new_infections"), goes(0, 7)),
    Case("Economics.disability", FREE, {"economics.disability.on_art": 0.1}, for_each("person_years_on_art", YLD), goes(0, 0.1)),
    Case("Economics.life_expectancy", FREE, {"economics.life_expectancy": 30}, for_each("aids_deaths", YLL), goes(0.5, 30)),

    Case("Costs.art_year", FREE, {"economics.costs.art_year": 7}, for_each("person_years_on_art"), goes(0, 7)),
    Case("Costs.prep_year", FREE, {"economics.costs.prep_year": 7}, for_each("person_years_on_prep"), goes(0, 7)),
    Case("Costs.diagnosis", FREE, {"economics.costs.diagnosis": 7}, for_each("new_diagnoses"), goes(0, 7)),
    Case("Costs.untreated_hiv_year", FREE, {"economics.costs.untreated_hiv_year": 7}, for_each("untreated"), goes(0, 7)),
    Case("Costs.untreated_aids_year", FREE, {"economics.costs.untreated_aids_year": 7}, for_each("person_years_with_untreated_aids"), goes(0, 7)),
    Case("Costs.infection", FREE, {"economics.costs.infection": 7}, for_each("new_infections"), goes(0, 7)),
    Case("Costs.aids_death", FREE, {"economics.costs.aids_death": 7}, for_each("aids_deaths"), goes(0, 7)),

    Case("DisabilityWeights.untreated_hiv", FREE, {"economics.disability.untreated_hiv": 0.1}, for_each("untreated", YLD), goes(0, 0.1)),
    Case("DisabilityWeights.untreated_aids", FREE, {"economics.disability.untreated_aids": 0.1}, for_each("person_years_with_untreated_aids", YLD), goes(0, 0.1)),
    Case("DisabilityWeights.on_art", FREE, {"economics.disability.on_art": 0.1}, for_each("person_years_on_art", YLD), goes(0, 0.1)),
]
