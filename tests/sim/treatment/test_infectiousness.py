"""Infections from people whose viral load, treatment and disclosure are known, in both kinds of layer."""

from math import exp

import numpy as np
import pytest
from cohorts import (
    AT_ONCE,
    EVERYONE_KNOWS,
    EVERYONE_TREATED,
    LAYERS,
    advance,
    by,
    courses,
    exposed_women,
    infected_next,
    set_points,
)
from scipy.integrate import quad
from small_scenarios import assert_chance, assert_hazard

kinds = pytest.mark.parametrize("kind", LAYERS)
DOUBLING = {"set_point": 4.5, "infectiousness": {"per_log10": 2}}
MEN_HAVE_AIDS = {"prevalence": [{"where": {"sex": "male", "hiv": "aids"}, "value": 1}]}


def hill(load):
    return 10 ** (1.02 * load) / (10 ** (1.02 * load) + 13938**1.02)


def test_couples_follow_frasers_curve_of_transmission():
    load = {
        "set_point": {"mean": 4.2, "sd": 0.8},
        "infectiousness": {"half_at": 13938, "power": 1.02, "at": 10},
    }
    running = exposed_women("lasting", 120_000, per_act=0.317 / 120, viral_load=load, steps_per_year=1)
    pairs = running.population.partnerships()
    loads = set_points(running)["set_point"][pairs["a"]].to_numpy()
    infected = running.run().population.matches(pairs["b"], {"hiv": "positive"})
    for low, high in [(0, 4), (4, 4.6), (4.6, 10)]:
        band = (low < loads) & (loads <= high)
        assert_hazard(infected[band], 5 * 0.317 * hill(loads[band]))


@kinds
@pytest.mark.parametrize(("at", "factor"), [(None, 1), (5, 2.5**-0.5 * exp((0.6 * np.log(2.5)) ** 2 / 2))])
def test_the_risk_of_an_act_is_stated_for_the_mean_or_for_a_load(kind, at, factor):
    load = {"set_point": {"mean": 4.5, "sd": 0.6}, "infectiousness": {"per_log10": 2.5, "at": at}}
    running = exposed_women(kind, per_act=0.03, viral_load=load)
    factors = factor * 2.5 ** (courses(running)["set_point"] - 4.5) / exp((0.6 * np.log(2.5)) ** 2 / 2)
    pairs, infected = running.population.partnerships(), infected_next(running)
    if kind == "lasting":
        assert_hazard(infected[pairs["b"]], 0.3 * factors[pairs["a"]])
    else:
        assert_hazard(infected, 0.3 * factor)


@pytest.mark.parametrize("is_corrected", [False, True])
@pytest.mark.parametrize("steps_per_year", [1, 4, 12, 52])
def test_no_step_loses_any_of_the_acute_rise(steps_per_year, is_corrected):
    """The men are infected in the first step, and are followed for the year after it."""
    acute = {"peak": 7, "rise": 0.1, "fall": 0.2, "times": 1.5}
    keys = {
        "steps_per_year": steps_per_year,
        "half_step_correction": is_corrected,
        "initial_infections": None,
    }
    keys["outside"] = {"seeds": {"where": {"sex": "male"}, "rate": {2001: 1e5}}}
    running = exposed_women("lasting", 40_000, per_act=0.003, viral_load=DOUBLING | {"acute": acute}, **keys)
    rise = (
        1.5 * quad(lambda t: 2 ** (np.interp(t, [0, 0.1, 0.3], [0, 7, 4.5]) - 4.5), 0, 0.3, points=[0.1])[0]
    )
    infected = infected_next(advance(running, 1), steps_per_year)
    assert_hazard(infected, 0.36 * (rise + 0.7 + is_corrected * 0.5 / steps_per_year))


@kinds
@pytest.mark.parametrize(("steps_per_year", "is_corrected"), [(1, False), (4, True), (12, False)])
def test_the_late_rise_climbs_from_the_onset_of_aids(kind, steps_per_year, is_corrected):
    keys = {"steps_per_year": steps_per_year, "half_step_correction": is_corrected}
    load = DOUBLING | {"late": {"peak": 7, "years": 2}}
    running = exposed_women(kind, per_act=0.001, viral_load=load, initial_infections=MEN_HAVE_AIDS, **keys)
    past = 2001 - set_points(running)["aids"] - 0.5 / steps_per_year
    times = past.to_numpy()[:, None] + np.arange(0.01, 2, 0.02)
    hazard = past * 0 + 2 * 0.12 * np.mean(2 ** (2.5 * np.minimum(times / 2, 1)), axis=1)
    pairs, infected = running.population.partnerships(), infected_next(running, 2 * steps_per_year)
    if kind == "lasting":
        assert_hazard(infected[pairs["b"]], hazard[pairs["a"]])
    else:
        assert_hazard(infected, hazard.mean())


@kinds
@pytest.mark.parametrize(
    ("keys", "treatment", "full", "partial"),
    [
        ({}, {"infectiousness": {"full": 0.3, "partial": 0.7}}, 0.3, 0.7),
        ({"viral_load": DOUBLING}, {"viral_load": {"full": 2.5, "partial": 4}}, 0.25, 2**-0.5),
    ],
    ids=["by a factor", "by load"],
)
def test_art_lowers_infectiousness(kind, keys, treatment, full, partial):
    care = EVERYONE_TREATED | {"treatment": treatment | {"suppression": by("race", b=0)}}
    running = exposed_women(kind, 80_000, {"mixing": {"race": 1}}, 0.12, races=["a", "b"], care=care, **keys)
    infected = infected_next(running)
    responds = running.population.matches(infected.index, {"race": "a"})
    assert_hazard(infected[responds], 1.2 * full)
    assert_hazard(infected[~responds], 1.2 * partial)
    sources = running.population.infections().query("route == 'main'")
    assert sources["source_care"].eq(np.where(sources["race"] == "a", "suppressed", "on_art")).all()


@pytest.mark.parametrize("has_load", [False, True])
@pytest.mark.parametrize("is_starting", [True, False], ids=["suppression", "rebound"])
def test_art_takes_effect_and_wears_off_at_an_even_pace(has_load, is_starting):
    effect = {"viral_load": {"full": 1.5}} if has_load else {"infectiousness": {"full": 0.125}}
    effect |= {
        "years_to_suppress": 0.5,
        "years_to_rebound": 0.75,
        "start" if is_starting else "stop": AT_ONCE,
    }
    care = (EVERYONE_KNOWS if is_starting else EVERYONE_TREATED) | {"treatment": effect}
    running = exposed_women(
        "lasting", 40_000, per_act=0.015, care=care, viral_load=DOUBLING if has_load else None
    )

    def factor(years):
        done = min(years / 0.5, 1) if is_starting else max(1 - years / 0.75, 0)
        return 0.125**done if has_load else 1 - 0.875 * done

    assert_hazard(
        infected_next(advance(running, 1), 11), 1.8 * quad(factor, 1 / 12, 1, points=[0.5, 0.75])[0]
    )


@kinds
def test_disclosure_changes_protection_and_acts(kind):
    told = {"new_partners": 0.6, "use": 0.75, "acts": 0.5}
    layer = {"protection": {"use": 0.25, "efficacy": 0.8}, "disclosure": told}
    care = {"initial": {"diagnosed": 0.8}}
    infected = infected_next(exposed_women(kind, layer=layer, per_act=0.1, care=care))
    shares, factors = np.array([0.48, 0.52]), np.array([0.5 * 0.4, 0.8])
    escapes = shares @ np.exp(-factors) if kind == "lasting" else exp(-shares @ factors)
    assert_chance(infected, 1 - escapes)


def test_present_partners_and_later_ones_are_told_at_their_own_shares():
    told = {"new_partners": 0.2, "at_diagnosis": 0.6, "acts": 0}
    layer = {"duration": 1, "acts": {"sex": {2001: 0, 2002: 1200}}, "disclosure": told}
    care = {"testing": {"rate": {2001: 0, 2001.25: AT_ONCE}}}
    running = exposed_women("lasting", layer=layer, per_act=1, care=care).run(2001)
    began = running.population.partnerships().set_index("b")["start"]
    infected = infected_next(running)
    assert_chance(~infected[began < 2001.3], 0.6)
    assert_chance(infected[began > 2001.3], 0.8)


@pytest.mark.parametrize("per_act", [0.05, 0.4])
def test_a_contact_has_a_poisson_number_of_acts(per_act):
    layer = {"rate": 12, "acts_per_contact": 8, "protection": {"use": 0.5, "efficacy": 0.8}}
    infected = infected_next(exposed_women("one-off", layer=layer, per_act=per_act))
    assert_hazard(infected, 1 - exp(-8 * 0.6 * per_act))


def test_people_infected_by_hand_have_their_set_point_at_once():
    running = exposed_women("lasting", viral_load=DOUBLING, initial_infections=None)
    running.population.infect(running.population.ids({"sex": "male"}))
    assert_hazard(infected_next(running), 0.5)


def test_with_half_steps_a_case_transmits_from_infection_to_death():
    """Men are infected in the first step and die at a hazard of 1, so they infect 0.5 / (0.5 + 1)."""
    cd4 = {"stages": [200, 0], "progression": 0, "mortality": by("sex", male=1)}
    keys = {"steps_per_year": 4, "half_step_correction": True, "initial_infections": None, "end": 2008}
    keys["outside"] = {"seeds": {"where": {"sex": "male"}, "rate": 1e5}}
    running = exposed_women("lasting", per_act=0.5 / 120, cd4=cd4, **keys)
    pairs = running.population.partnerships()
    source = running.run().population.infections().set_index("id")["source"].fillna(-1)
    assert_chance(pairs["b"].map(source).fillna(-1) == pairs["a"], 1 / 3)


@kinds
def test_infections_are_put_down_to_the_acute_rise_by_its_share_of_the_risk(kind):
    acute = {"peak": 6.5, "rise": 0.1, "fall": 0.2, "times": 3}
    keys = {"steps_per_year": 1, "initial_infections": None, "viral_load": DOUBLING | {"acute": acute}}
    keys["outside"] = {"seeds": {"where": {"sex": "male"}, "rate": 1e5}}
    log = exposed_women(kind, per_act=0.002, **keys).run(2002).population.infections()
    rise = (
        3 * quad(lambda t: 2 ** (np.interp(t, [0, 0.1, 0.3], [0, 6.5, 4.5]) - 4.5), 0, 0.3, points=[0.1])[0]
    )
    assert_chance(log["source_stage"].dropna() == "acute", rise / (rise + 0.7))
