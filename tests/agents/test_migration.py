"""Migration, where it meets partnerships, programmes, care, a burn-in and the tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from small_scenarios import ALL_OF_CARE, EVERY_FEATURE, assert_chance, assert_near, model, scenario

import hivmix
from hivmix.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")

STREAMS = {
    "come": {"arrive": 2000, "with_hiv": {"prevalence": 0.3, "years_infected": 3, "care": "diagnosed"}},
    "go": {"leave": 0.2, "when": "start-of-year"},
    "net": {"net": [{"where": {"sex": "male"}, "value": 900}, {"where": {"sex": "female"}, "value": -400}]},
}


def assert_adds_up(results):
    total = results.counts.groupby("year").sum(numeric_only=True)
    with_hiv = total["aids_deaths"] + total["other_deaths_with_hiv"]
    people = total["entries"] - total["leavers"] - with_hiv - total["deaths_without_hiv"]
    infected = total["new_infections"] + total["entries_with_hiv"] - total["leavers_with_hiv"] - with_hiv
    assert total[["entries_with_hiv", "leavers_with_hiv"]].any().all()
    assert np.allclose(total["population"].diff()[1:], people[1:])
    assert np.allclose(total["living_with_hiv"].diff()[1:], infected[1:])
    cohorts = results.by_cohort.groupby("year").sum().drop(columns=["replicate", "infection_year"])
    pd.testing.assert_frame_equal(cohorts, total.loc[cohorts.index, cohorts.columns], check_dtype=False)
    assert results.sources["new_infections"].sum() == pytest.approx(total["new_infections"].sum())


@pytest.mark.parametrize("base", [EVERY_FEATURE, ALL_OF_CARE], ids=lambda path: path.stem)
@pytest.mark.parametrize("burn_in", [0, 1])
def test_counts_add_up_and_no_partnership_outlasts_a_stay(base, burn_in):
    data = hivmix.Scenario(base).to_dict()
    size = hivmix.Model(base, threads=1).scale * 3000
    streams = STREAMS | {"come": STREAMS["come"] | {"arrive": size / 10}, "net": {"net": size / 10}}
    settings = {"migration": streams, "burn_in": burn_in, "end": data["start"] + 3}
    run = hivmix.Model(base, set=settings, seed=1, threads=1)
    while run.running:
        run.step()
        pairs = run.population.partnerships()
        assert len(pairs) and np.isin(pairs[["a", "b"]], run.population.ids()).all()
        if run.steps == 5:
            copy = pickle.loads(pickle.dumps(run))
    assert_adds_up(run.results())
    pd.testing.assert_frame_equal(copy.run().results().counts, run.results().counts)
    log = run.population.infections()
    assert log["left"].notna().any() and not (log["left"].notna() & log["died"].notna()).any()
    assert (log["time"] < log["arrived"]).sum() == log["arrived"].notna().sum() > 0


def test_arrivals_are_like_the_starting_population_in_what_their_line_leaves_open():
    size = [
        {"where": {"race": "x", "age": [20, 29]}, "value": 900},
        {"where": {"race": "y", "age": 60}, "value": 100},
    ]
    lines = [
        {"where": {"sex": "male"}, "value": 20_000},
        {"where": {"sex": "female", "age": 2}, "value": 20_000},
    ]
    streams = {"in": {"arrive": lines, "when": "end-of-year"}}
    people = model(population={"size": size}, races=["x", "y"], migration=streams).run(2001).population
    assert_near(people.count({"sex": "male", "race": "x", "age": [20, 30]}), 18_450, 100)
    assert_near(people.count({"sex": "female", "race": "x", "age": 2}), 18_000, 100)
    assert people.count({"age": [31, 59]}) == 0


def test_net_arrivals_have_residents_hiv_and_care_but_futures_of_their_own():
    keys = {
        "initial_infections": {"prevalence": 0.6},
        "cd4": {
            "stages": [200, 0],
            "at_start": [1, 0],
            "progression": [0, 0],
            "mortality": {2001: 0, 2002: 1},
        },
        "care": {"initial": {"diagnosed": 1, "on_art": 0.5}},
        "migration": {"in": {"net": {2001: 40_000, 2002: 0}, "when": "start-of-year"}},
    }
    run = model(20, **keys).run(2001)
    people = run.population.table()
    assert_chance(people["hiv"] != "negative", 0.6)
    assert_chance(people["care"] == "suppressed", 0.3)
    untreated = people[people["care"] == "diagnosed"]
    assert_chance(~np.isin(untreated.index, run.run(2002).population.ids()), 1 - np.exp(-1))


def test_a_programme_lowers_a_given_incidence():
    prep = {"type": "prep", "start": 2001, "coverage": 1, "efficacy": 0.6, "routes": "all"}
    keys = {"outside": {"all": {"incidence": {"rate": 0.2}}}, "interventions": [prep]}
    infections = hivmix.run(scenario(60_000, end=2001, **keys), threads=1).counts["new_infections"].sum()
    assert_near(infections, 60_000 * 0.2 * 0.4, np.sqrt(4800))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"migration": {"in": {"arrive": 1, "leave": 1}}}, "exactly one of"),
        ({"migration": {"in": {"net": 1, "with_hiv": {"prevalence": 1}}}}, "this goes with `arrive`"),
        ({"migration": {"in": {"arrive": [{"where": {"hiv": "aids"}, "value": 1}]}}}, "`with_hiv` says who"),
        (
            {"migration": {"in": {"arrive": 1, "with_hiv": {"prevalence": 1, "cd4": 1}}}},
            "needs the section `cd4`",
        ),
        (
            {"migration": {"in": {"arrive": 1, "with_hiv": {"prevalence": 1, "care": "on_art"}}}},
            "section `care`",
        ),
        (
            {"migration": {"in": {"arrive": 1, "with_hiv": {"prevalence": 1, "cd4": 0}}}, "cd4": "spectrum"},
            "no stage",
        ),
        ({"migration": {"in": {"arrive": 1e12}}}, "beyond what memory holds"),
        ({"outside": {"all": {"incidence": {"rate": 0.1}, "weights": 0}}}, "weights: these leave nobody"),
        ({"migration": {"in": {"net": 1e12}}}, "beyond what memory holds"),
        (
            {"population": {"size": 9, "birthdays": "new-year"}, "entry": {"count": 1}},
            "entry: these have birthdays",
        ),
        (
            {"outside": {"all": {"incidence": {"rate": 0.1, "among": {"age": 3}}}}},
            "among: this matches nobody",
        ),
        (
            {"care": {"targets": {"on_art": {"count": {2001: 5, 2003: 9}, "share": {2002: 0.1}}}}},
            "both a count and",
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        model(**keys)
