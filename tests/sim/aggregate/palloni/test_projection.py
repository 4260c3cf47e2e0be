from dataclasses import replace

import numpy as np
import pytest

from hivmix.aggregate.incubation import Weibull
from hivmix.aggregate.palloni import (
    AgeGap,
    AgeModel,
    Group,
    NaturalHistory,
    Transmission,
    VitalRates,
    stable_population,
)
from hivmix.errors import InputError

AFRICA = VitalRates.sub_saharan()
ONE_GROUP = Transmission(groups=[Group(partners=2, variance=2)], infectivity=0.1)
TWO_GROUPS = [Group(name="few", share=0.8, partners=0.2), Group(name="many", share=0.2, partners=6)]
COHORT = AgeGap(mean=0, sd=0)


def model(force=ONE_GROUP, **options):
    return AgeModel(**{"vital": AFRICA, "force": force, "steps_per_year": 2} | options)


def prevalence(force=ONE_GROUP, years=15, **options):
    return model(force, **options).project(years=years)["adult_prevalence"].to_numpy()


def test_stocks_follow_the_flows():
    table = model().project(years=30)
    assert table["population"].diff()[1:].to_numpy() == pytest.approx((table["births"] - table["deaths"])[1:])
    immortal = replace(AFRICA, female_mortality=0, male_mortality=0)
    table = model(vital=immortal).project(years=30)
    change = table["new_infections"] + table["infected_births"] - table["aids_deaths"]
    assert table["living_with_hiv"].diff()[1:].to_numpy() == pytest.approx(change[1:])


def test_tracked_mothers_match_the_stable_formula():
    force = {15: 0.03, 50: 0}
    stable = stable_population(AFRICA, force=force)
    expected = np.average(stable.maternal_orphans[:10], weights=stable.by_age["share"][:10])
    orphans = model(force, initial_prevalence=0).orphanhood(year=120)
    assert orphans["mother"] == pytest.approx(expected, rel=0.002)
    assert orphans["mother"] < orphans["father"] < orphans["either"]


def test_fathers_of_the_same_age_and_mortality_die_as_mothers_do():
    vital = replace(AFRICA, male_mortality=AFRICA.female_mortality)
    orphans = model(vital=vital, age_preference=COHORT, history=NaturalHistory(mother_to_child=0))
    orphans = orphans.orphanhood(year=15)
    assert orphans["father"] == pytest.approx(orphans["mother"])


def test_equation_9_within_a_cohort_is_logistic_at_rate_c_times_b():
    history = NaturalHistory(incubation=Weibull(median=1e6, shape=2))
    ages = model(history=history, age_preference=COHORT, steps_per_year=4).by_age(year=10)
    row = ages.query("age == 35").iloc[0]
    assert row["infected"] / row["healthy"] == pytest.approx(np.exp((2 + 2 / 2) * 0.1 * 10) / 99, rel=0.005)


def test_infectivity_counts_only_at_its_durations():
    late = model(replace(ONE_GROUP, infectivity={3: 0.1})).project(years=4)["new_infections"]
    assert late[:3].sum() == 0 < late[4]


def test_figure_10_same_cohort_partners_end_the_epidemic():
    assert prevalence(years=50, age_preference=COHORT)[-1] == 0
    assert prevalence(years=50)[-1] > 0.1


def test_men_are_infected_later_in_life_when_they_are_the_older_partner():
    young = model().by_age(year=20).query("15 <= age < 22").groupby("sex")["infected"].sum()
    assert young["female"] > 2 * young["male"]


def test_figure_11_a_cofactor_multiplies_infectivity():
    boosted = prevalence(replace(ONE_GROUP, groups=[Group(partners=2, variance=2, cofactor=1.25)]))
    assert boosted == pytest.approx(prevalence(replace(ONE_GROUP, infectivity=0.125)))
    assert boosted[-1] > 1.25 * prevalence()[-1]


def test_figure_12_closed_groups_keep_the_epidemic_in():
    mixed = Transmission(groups=TWO_GROUPS, infectivity=0.1)
    random, closed = (
        model(force).project(years=25).iloc[-1] for force in (mixed, replace(mixed, mixing="closed"))
    )
    assert closed["adult_prevalence_few"] < 0.005 < 0.03 < random["adult_prevalence_few"]


def test_equation_8_follows_the_rows_of_the_mixing_matrix():
    groups = [replace(TWO_GROUPS[0], cofactor=0), TWO_GROUPS[1]]
    force = Transmission(groups=groups, infectivity=0.1, mixing=[[1, 0], [1, 0]])
    assert model(force).project(years=3)["new_infections"].sum() == 0
    assert model(replace(force, mixing=[[0, 1], [0, 1]])).project(years=3)["new_infections"].sum() > 0


def test_identical_groups_reduce_equation_8_to_equation_9():
    groups = [replace(group, partners=2, variance=2) for group in TWO_GROUPS]
    assert prevalence(replace(ONE_GROUP, groups=groups)) == pytest.approx(prevalence())


def test_the_default_step_is_fine_enough():
    assert prevalence(steps_per_year=4) == pytest.approx(prevalence(steps_per_year=8), rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(ONE_GROUP, groups=TWO_GROUPS[:1]), "add up to 0.8"),
        (lambda: replace(ONE_GROUP, mixing="close"), "Did you mean 'closed'"),
        (lambda: replace(ONE_GROUP, mixing=[[0.5, 0.5]]), "1 by 1"),
        (lambda: replace(ONE_GROUP, active_ages=(50, 15)), "active_ages"),
        (lambda: model(steps_per_year=2.5), "whole number"),
        (lambda: model().orphanhood(year=5), "10 or more"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
