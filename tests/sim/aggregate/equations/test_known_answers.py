"""The equations against closed forms, and against small systems that are written out here."""

from math import exp, inf, sqrt

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from small_scenarios import scenario

import hivmix
from hivmix.aggregate.equations import early_growth

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")
YEARS = np.arange(6)
DYING = {"stages": [{"mean": 5}]}
ANYONE = {"anyone": {"among": {}}}
CAREFUL = {
    "type": "one-off",
    "beta": 0.5,
    "protection": {"use": [{"where": {"hiv": "diagnosed"}, "value": 0.5}]},
}


def strangers(beta=0.5, **keys):
    layers = {"all": {"type": "one-off", "beta": beta}}
    return scenario(1e6, **{"layers": layers, "initial_infections": {"prevalence": 0.05}} | keys)


def couples(degree, limit, duration=2, beta=1.0, **keys):
    layer = {"type": "lasting", "degree": degree, "max_partners": limit, "duration": duration, "beta": beta}
    return strangers(layers={"main": layer | {"pairs": ANYONE}}, **keys)


def totals(given, measure, model="aggregate"):
    return hivmix.run(given, model=model).counts.groupby("year")[measure].sum().to_numpy()


def solution(change, first):
    return solve_ivp(change, (0, 5), first, t_eval=YEARS, rtol=1e-9, atol=1e-12).y


@pytest.mark.parametrize("steps", [4, 52])
@pytest.mark.parametrize("model", ["aggregate", "pairs"])
def test_the_si_model_is_logistic_whatever_the_step(model, steps):
    expected = 1e6 / (1 + 19 * np.exp(-0.5 * YEARS))
    assert totals(strangers(steps_per_year=steps), "living_with_hiv", model) == pytest.approx(expected, 1e-4)


def test_erlang_stages_with_entry_and_deaths():
    def change(_, state):
        uninfected, first, second, aids, _ = state
        people = state[:4].sum()
        new = 0.5 * uninfected * (first + second + 2 * aids) / people
        flows = [0.04 * people - new, new - 0.5 * first, 0.5 * (first - second), 0.5 * second - aids]
        return [*(flows - 0.02 * state[:4]), aids]

    given = strangers(
        entry={"rate": 0.04},
        deaths=0.02,
        transmission={"aids": 2},
        clocks={
            "aids": {"type": "erlang", "stages": 2, "mean": 4},
            "death": {"type": "exponential", "rate": 1},
        },
    )
    # The seed infections have lasted up to a year without AIDS.
    second = np.mean([0.5 * t / (1 + 0.5 * t) for t in (np.arange(1000) + 0.5) / 1000])
    expected = solution(change, [950_000, 50_000 * (1 - second), 50_000 * second, 0, 0])
    assert totals(given, "living_with_hiv") == pytest.approx(expected[1:4].sum(axis=0), 2e-3)
    assert totals(given, "aids_deaths").cumsum() == pytest.approx(expected[4], 2e-3)


@pytest.mark.parametrize(
    ("clock", "survival"),
    [
        ({"type": "weibull", "median": 9.8, "shape": 2.1}, lambda t: 2 ** -((t / 9.8) ** 2.1)),
        ({"type": "lognormal", "median": 6, "sigma": 0.6}, stats.lognorm(0.6, scale=6).sf),
        ({"type": "exponential", "rate": 0.3, "never": 0.2}, lambda t: 0.2 + 0.8 * np.exp(-0.3 * t)),
    ],
)
def test_a_chain_of_stages_follows_a_clock(clock, survival):
    given = scenario(1, agents=1, end=2020, initial_infections={"prevalence": 1}, clocks={"aids": clock})
    before = (np.arange(100) + 0.5) / 100
    expected = [np.mean(survival(year + before) / survival(before)) for year in range(21)]
    assert 1 - totals(given, "living_with_aids") == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("duration", [0.25, 2, 10])
def test_serial_monogamy_gives_the_pair_formation_equations(duration):
    def change(_, state):
        neither, one, both, single = state  # couples by who has HIV, and single people with it
        new, infected = 0.4 / duration, single / 0.2
        return [
            new * (1 - infected) ** 2 - neither / duration,
            new * 2 * infected * (1 - infected) - one / duration - one,
            new * infected**2 - both / duration + one,
            (one + 2 * both) / duration - 2 * new * infected,
        ]

    _, one, both, single = solution(change, [0.4 * 0.95**2, 0.8 * 0.95 * 0.05, 0.4 * 0.05**2, 0.2 * 0.05])
    found = totals(couples(0.8, 1, duration), "living_with_hiv", "pairs")
    assert found == pytest.approx(1e6 * (one + 2 * both + single), 1e-3)


def test_short_partnerships_are_as_good_as_fresh_partners():
    given = couples(2, 1000, duration=0.01, beta=0.25, steps_per_year=365, end=2002)
    assert totals(given, "living_with_hiv", "pairs") == pytest.approx(totals(given, "living_with_hiv"), 5e-3)


def test_each_years_infections_survive_as_their_own_cohort():
    seeds = {"count": 100, "years_infected": [0.75, 0.25]}
    given = scenario(1e6, **DYING, deaths=0.1, outside={"abroad": {"count": 1000}}, initial_infections=seeds)
    results = hivmix.run(given, model="aggregate")
    last = results.by_cohort.query("year == 2005").set_index("infection_year")
    new = [1000 * (1 - exp(-0.3)) / 0.3 * exp(-0.3 * years) for years in (4, 3, 2, 1, 0)]
    assert last["living_with_hiv"].tolist() == pytest.approx([25 * exp(-1.5), 75 * exp(-1.5), *new], 1e-3)
    assert last["aids_deaths"].tolist() == pytest.approx((2 * last["other_deaths_with_hiv"]).tolist(), 1e-3)
    totals = results.counts.query("year == 2005")[last.columns[2:]].sum()
    assert last[totals.index].sum().tolist() == pytest.approx(totals.tolist(), 1e-4)


def test_the_continuum_is_two_waits_in_a_row():
    care = {"testing": {"rate": 0.5}, "treatment": {"start": 1}}
    given = scenario(1000, initial_infections={"prevalence": 1}, care=care)
    assert totals(given, "diagnosed") == pytest.approx(1000 * (1 - np.exp(-0.5 * YEARS)), 1e-4)
    assert totals(given, "on_art") == pytest.approx(1000 * (1 - np.exp(-0.5 * YEARS)) ** 2, 1e-4)


def test_targets_are_met():
    targets = {"from": 2001, "diagnosed": {2004: 0.9}, "on_art": {2004: 0.8}, "suppressed": {2004: 0.5}}
    last = hivmix.run(strangers(care={"targets": targets}), model="aggregate").counts.query("year == 2005")
    shares = last[["diagnosed", "on_art", "suppressed"]].sum() / last["living_with_hiv"].sum()
    assert shares.tolist() == pytest.approx([0.9, 0.72, 0.36], 1e-4)


def test_a_programme_protects_the_same_people_throughout():
    prep = {"type": "prep", "coverage": 0.4, "efficacy": 0.9, "top_up": False, "cost_per_person": 2}
    results = hivmix.run(
        scenario(1000, outside={"abroad": {"rate": 0.5}}, interventions=[prep]), model="pairs"
    )
    assert results.counts["new_infections"].sum() == pytest.approx(
        1000 - 600 * exp(-2.5) - 400 * exp(-0.25), 1e-4
    )
    assert results.coverage[["reached", "cost"]].sum().tolist() == pytest.approx([400, 800])


@pytest.mark.parametrize(
    ("given", "r0", "rate"),
    [
        (strangers(**DYING, deaths=0.05), 2, 0.25),
        (strangers(0.1, **DYING), 0.5, -0.1),
        (strangers(), inf, 0.5),
        (strangers(0.002, stages=[{"mean": 4, "stages": 2}]), 0.008, (0.002 + sqrt(0.004004)) / 2 - 0.5),
        (  # everyone knows, and protects half of their acts
            strangers(layers={"all": CAREFUL}, awareness=1, **DYING),
            1.25,
            0.05,
        ),
        (strangers(stages=[{"mean": 4, "stages": 2}]), 2, 0.25 * (sqrt(5) - 1)),
        (
            strangers(
                [{"value": 0.1}, {"where": {"group": "high"}, "value": 2}],
                groups={"low": 0.9, "high": 0.1},
                **DYING,
            ),
            5 * 0.409 / 0.29,  # the mean square over the mean
            0.409 / 0.29 - 0.2,
        ),
        (
            strangers(
                layers={"all": {"type": "one-off", "rate": 100, "acts": "act"}},
                transmission={"per_act": {"act": {"receptive": 0.009, "insertive": 0.004}}},
                **DYING,
            ),
            3,  # the geometric mean of the two directions
            0.4,
        ),
    ],
)
def test_r0_and_the_growth_rate_with_fresh_partners(given, r0, rate):
    assert early_growth(given) == pytest.approx((r0, rate), 1e-3)


def test_r0_and_the_growth_rate_with_partners_who_come_and_go_independently():
    def offspring(rate):
        """Of 2 partners at infection, and 2 x (parting + deaths) new ones a year."""
        parting, ending = 0.5 + 0.1, 0.2 + 0.1 + rate
        return (2 + 2 * parting / ending) / (1 + parting + ending)

    found = early_growth(couples(2, 60_000, **DYING, deaths=0.1), model="pairs")
    assert found == pytest.approx((offspring(0), brentq(lambda rate: offspring(rate) - 1, 0, 5)), 1e-3)


def test_under_monogamy_the_pair_equations_grow_at_the_rate_given():
    given = couples(0.8, 1, **DYING, end=2020, initial_infections={"prevalence": 1e-8})
    infections = totals(given, "new_infections", "pairs")
    found = early_growth(given, model="pairs")
    assert found.growth_rate == pytest.approx(np.log(infections[-1] / infections[-2]), abs=1e-3)
    assert found.r0 < early_growth(given).r0 / 2


def test_r0_counts_the_ages_that_a_short_run_never_reaches():
    given = strangers(0.1, population={"size": 1000, "ages": [20, 20]}, end=2001)
    given["deaths"] = [{"where": {"age": [50, 119]}, "value": 1000}]
    assert early_growth(given).r0 == pytest.approx(0.1 * 30, 1e-3)


def test_with_no_transmission_nothing_grows():
    found = early_growth(strangers(0.0))
    assert found.r0 == 0
    assert np.isnan(found.growth_rate)
