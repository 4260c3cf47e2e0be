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
