"""Survival without treatment: CD4 stages, set points and the clocks that go by them."""

from math import gamma

import numpy as np
import pytest
from cohorts import advance, assert_mean, courses, markov, newly_infected, set_points, with_hiv
from scipy import stats
from small_scenarios import assert_chance, assert_hazard, assert_near, model

SHAPE = stats.skewnorm(-3.55)
FRASER = stats.skewnorm(-3.55, 4.74 - 0.78 * SHAPE.mean() / SHAPE.std(), 0.78 / SHAPE.std())
POPART_YEARS, POPART_SPEED = np.array([5.35, 3.66, 7.62, 2.3]), np.array([2.17, 1.88, 1.96, 1.63])


def years_to(event, running):
    log = running.population.infections()
    return (log[event] - log["time"]).fillna(np.inf)


def free_of_aids(years, set_point):
    """Fraser's Weibull survival."""
    mean = 25.4 * 3058**0.41 / (10 ** (0.41 * set_point) + 3058**0.41)
    return np.exp(-((years * gamma(1 + 1 / 3.46) / mean) ** 3.46))


@pytest.mark.parametrize(("age", "median"), [(20, 13.2), (30, 11.0), (40, 9.1), (50, 7.9)])
def test_spectrums_median_survival_is_met_within_two_percent(age, median):
    size = {"size": 50_000, "ages": [age - 1, age]}  # birthdays are spread over the year
    running = newly_infected(population=size, cd4="spectrum", end=2002 + int(median), steps_per_year=4).run()
    # Deaths are dated by their step, so the curve is read at the ends of steps.
    years, ends = years_to("died", running), np.arange(0.125, median + 1, 0.25)
    assert np.interp(0.5, [np.mean(years < end) for end in ends], ends) == pytest.approx(median, rel=0.02)


@pytest.mark.parametrize(
    ("set_point", "first", "steps_per_year"),
    [(3.5, [0.864, 0.113, 0.023], 1), (4.4, [0.78, 0.19, 0.03], 4), (5.5, [0.71, 0.25, 0.04], 12)],
)
def test_poparts_stages_go_by_set_point(set_point, first, steps_per_year):
    leaving = POPART_SPEED ** max(set_point - 4, 0) / POPART_YEARS
    keys = {"viral_load": {"set_point": set_point}, "steps_per_year": steps_per_year}
    years = round(1.7 / leaving[0])
    running = newly_infected(60_000, cd4="popart", end=2000 + years, **keys)
    ids = running.population.ids()
    assert_chance(courses(running)["cd4"] == 0, first[0])
    assert_chance(courses(running)["cd4"] == 1, first[1])
    stages = courses(running.run())["cd4"].reindex(ids, fill_value=4)
    chain = {(stage, stage + 1): rate for stage, rate in enumerate(leaving)}
    shares = markov(chain, dict(enumerate(first)), years - 0.5 / steps_per_year)
    for stage in range(3):
        assert_chance(stages == stage, shares[stage])
    assert_chance(stages == 4, shares[4])
    assert years_to("aids", running).lt(np.inf).sum() == (stages >= 3).sum()


def test_set_points_are_skew_normal():
    points = courses(newly_infected(150_000, viral_load="fraser"))["set_point"].to_numpy(float)
    assert_mean(points, 4.74)
    assert_mean((points - 4.74) ** 2, 0.78**2)
    assert stats.kstest(points, FRASER.cdf).pvalue > 1e-4
    skews = stats.skew(points.reshape(30, -1), axis=1, bias=False)
    assert_mean(skews, FRASER.stats("s"))


def test_heritability_is_the_slope_on_the_sources_set_point():
    load = {"set_point": {"mean": 4.5, "sd": 0.7, "heritability": 0.6}, "infectiousness": {"per_log10": 1}}
    keys = {"layers": {"main": {"type": "one-off", "rate": 24, "acts": "sex"}}, "viral_load": load}
    running = model(
        80_000, transmission={"per_act": {"sex": 1}}, initial_infections={"prevalence": 0.5}, **keys
    )
    pairs = set_points(advance(running, 1)).dropna(subset="of_source")
    fit = stats.linregress(pairs["of_source"], pairs["set_point"])
    assert_near(fit.slope, 0.6, fit.stderr)
    assert_mean((pairs["set_point"] - 4.5) ** 2, 0.7**2)


def test_frasers_asymptomatic_time_goes_by_set_point():
    clocks, load = {"aids": {"type": "set-point"}}, {"set_point": {"mean": 4.5, "sd": 1.2}}
    running = newly_infected(40_000, viral_load=load, clocks=clocks, steps_per_year=2, end=2050).run()
    points, years = set_points(running)["set_point"].to_numpy(), years_to("aids", running).to_numpy()
    mean = 25.4 / (1 + (10**points / 3058) ** 0.41)
    for low, high in [(2, 3.5), (3.5, 4.5), (4.5, 5.5), (5.5, 6.5)]:
        band = (low < points) & (points <= high)
        assert_mean(years[band] / mean[band], 1)
    assert_chance(years > 5.25, free_of_aids(5.25, points))


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_fixed_clocks_keep_their_mean_at_any_step(steps_per_year):
    clocks = {"aids": {"type": "fixed", "years": 2.3}, "death": {"type": "fixed", "years": 1.15}}
    running = newly_infected(4000, clocks=clocks, steps_per_year=steps_per_year, end=2006).run()
    to_aids = years_to("aids", running)
    for years, mean in ((to_aids, 2.3), (years_to("died", running) - to_aids, 1.15)):
        assert_mean(years, mean)
        assert (years - mean).abs().max() < 1 / steps_per_year


def test_clocks_go_by_age_at_infection_and_not_by_present_age():
    def clocks(young, old):
        by_age = {"type": "hazards", "hazards": [young], "age_at_infection": [15, 24], "starts": "start"}
        return [by_age | {"hazards": [old], "age_at_infection": None}, by_age]

    size = {"size": 30_000, "ages": [24, 25]}
    running = newly_infected(population=size, clocks={"aids": clocks(0.1, 0.3)}).run()
    for age, alike in running.population.infections().groupby("age"):
        assert_hazard(alike["aids"].notna(), 5 * (0.1 if age == 24 else 0.3))
    running = newly_infected(population=size, clocks={"aids": clocks(1e4, 1e4), "death": clocks(0.1, 0.3)})
    for age, alike in running.run().population.infections().groupby("age"):
        assert_hazard(alike["died"].notna(), 5 * (0.1 if age == 24 else 0.3))


def test_a_seed_infections_stage_allows_for_its_past():
    cd4 = {"stages": [500, 350, 200, 100, 0], "progression": [0.3, 0.4, 0.2, 0.6, 0]}
    cd4 |= {"mortality": [0, 0.1, 0.1, 0.2, 0.5], "at_infection": [0.7, 0.3, 0, 0, 0]}
    chain = {(stage, stage + 1): rate for stage, rate in enumerate(cd4["progression"][:-1])}
    chain |= {(stage, "dead"): rate for stage, rate in enumerate(cd4["mortality"])}
    first = {"years_infected": [0, 0, 0, 1], "years_with_aids": [0, 1]}
    first["prevalence"] = [{"where": {"hiv": status}, "value": 0.5} for status in ("undiagnosed", "aids")]
    cases, within_year = courses(with_hiv(60_000, cd4=cd4, initial_infections=first)), np.arange(0.5, 12) / 12
    for status, start, years, stages in [
        ("undiagnosed", {0: 0.7, 1: 0.3}, 3, [0, 1, 2]),
        ("aids", {3: 1}, 1, [3, 4]),
    ]:
        alive = [markov(chain, start, years + part)[stages] for part in within_year]
        for stage, share in (sum(each / each.sum() for each in alive) / 12).items():
            assert_chance(cases.loc[cases["hiv"] == status, "cd4"] == stage, share)


def test_old_seed_infections_have_the_low_set_points_that_let_them_last():
    first = {"prevalence": 1, "years_infected": [0] * 8 + [1]}
    running = with_hiv(viral_load="fraser", clocks={"aids": {"type": "set-point"}}, initial_infections=first)
    loads, past = np.linspace(0, 8, 801), 8 + np.arange(0.5, 12)[:, None] / 12
    weights = FRASER.pdf(loads) * free_of_aids(past, loads)
    log = set_points(running.run(2002))
    assert_mean(4.74 - log["set_point"], 4.74 - np.mean(weights @ loads / weights.sum(axis=1)))
    past = 2001 - log["time"] - 1 / 24
    assert_chance(
        log["aids"].isna(), free_of_aids(past + 2, log["set_point"]) / free_of_aids(past, log["set_point"])
    )
