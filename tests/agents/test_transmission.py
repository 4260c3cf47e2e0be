"""Each factor in the risk of infection, against the chance that it implies."""

import numpy as np
import pytest
from small_scenarios import assert_chance, assert_hazard, assert_near, model

TO_WOMAN, TO_MAN = 0.004, 0.002
ACTS = 100  # a step
RISKS = {"vaginal": {"receptive": TO_WOMAN, "insertive": TO_MAN}}


def couples(layer=(), transmission=(), people=400_000, **keys):
    main = {"type": "lasting", "degree": 0.9, "max_partners": 1, "duration": 50}
    return model(
        people,
        layers={"main": {**main, "acts": {"vaginal": 12 * ACTS}, **dict(layer)}},
        transmission={"per_act": RISKS, **dict(transmission)},
        **{"initial_infections": {"prevalence": 0.5}, **keys},
    )


def one_step(running):
    """Step, and return who was exposed to whom, with the plain hazard and what came of it."""
    population = running.population
    pairs = population.partnerships()
    man, woman = (population.matches(pairs[end], {"hiv": "positive"}) for end in "ab")
    pairs = pairs.assign(
        source=np.where(man, pairs["a"], pairs["b"]),
        target=np.where(man, pairs["b"], pairs["a"]),
        hazard=ACTS * np.where(man, TO_WOMAN, TO_MAN),
    )[man != woman]
    running.step()
    return pairs.assign(infected=population.matches(pairs["target"], {"hiv": "positive"}))


def assert_factor(exposed, factor):
    assert_hazard(exposed["infected"], exposed["hazard"] * factor)


def test_risk_follows_the_role():
    running = couples()
    exposed = one_step(running)
    is_woman = running.population.matches(exposed["target"], {"sex": "female"})
    assert_hazard(exposed.loc[is_woman, "infected"], ACTS * TO_WOMAN)
    assert_hazard(exposed.loc[~is_woman, "infected"], ACTS * TO_MAN)
    sources = running.population.infections().set_index("id")["source"]
    infected = exposed[exposed["infected"]]
    assert sources[infected["target"]].tolist() == infected["source"].tolist()


def test_kinds_of_act_add_up_and_equals_share_the_roles():
    layer = {"pairs": {"any": {"among": {}}}, "acts": {"vaginal": 12 * ACTS, "anal": 120}}
    exposed = one_step(couples(layer, {"per_act": RISKS | {"anal": 0.02}}))
    assert_hazard(exposed["infected"], ACTS * (TO_WOMAN + TO_MAN) / 2 + 10 * 0.02)


@pytest.mark.parametrize("use", [0.5, [{"where": {"sex": "female"}, "value": 0.5}]])
def test_the_more_careful_partner_protects_both(use):
    assert_factor(one_step(couples({"protection": {"use": use, "efficacy": 0.8}})), 0.6)


def test_cofactors_multiply():
    def with_ulcers(factor):
        return [{"where": {"ulcers": "yes"}, "value": factor}]

    factors = {"infectiousness": with_ulcers(3), "susceptibility": with_ulcers(2)}
    running = couples(transmission=factors, traits={"ulcers": ["no", "yes"]})
    exposed = one_step(running)
    has = [running.population.matches(exposed[end], {"ulcers": "yes"}) for end in ("source", "target")]
    for (source, target), alike in exposed.groupby(has):
        assert_factor(alike, (3 if source else 1) * (2 if target else 1))


def test_those_who_know_take_care():
    care = {"infectiousness": [{"where": {"hiv": "diagnosed"}, "value": 0.5}]}
    running = couples(transmission=care, awareness=0.4)
    exposed = one_step(running)
    knows = running.population.matches(exposed["source"], {"hiv": "diagnosed"})
    assert_chance(knows, 0.4)
    assert_factor(exposed[knows], 0.5)
    assert_factor(exposed[~knows], 1)


def test_the_acute_stage():
    running = couples(transmission={"acute": {"years": 0.25, "times": 4}})
    exposed = one_step(running)
    infected_at = running.population.infections().set_index("id")["time"][exposed["source"]].to_numpy()
    is_recent = infected_at > 2000.74
    assert_factor(exposed[is_recent], 4)
    assert_factor(exposed[~is_recent], 1)


def test_the_late_stage():
    clocks = {"aids": {"type": "weibull", "median": 1, "shape": 1}}
    running = couples(transmission={"late": {"years": 0.5, "times": 3}}, clocks=clocks)
    exposed = one_step(running)
    aids_at = running.run(2001).population.infections().set_index("id")["aids"][exposed["source"]].to_numpy()
    is_late = aids_at < 2001.49
    assert_factor(exposed[is_late], 3)
    assert_factor(exposed[~is_late], 1)


def test_aids_and_a_schedule_of_acts():
    layer, clocks = {"acts": {"vaginal": {2001: 0, 2001.09: 12 * ACTS}}}, {"type": "hazards", "hazards": [8]}
    running = couples(layer, {"aids": 0.5}, clocks={"aids": clocks})
    assert not one_step(running)["infected"].any()
    with_aids = running.population.ids({"hiv": "aids"})
    exposed = one_step(running)
    assert_factor(exposed[exposed["source"].isin(with_aids)], 0.5)
    assert_factor(exposed[~exposed["source"].isin(with_aids)], 1)


def test_one_off_contacts_infect_by_rate_and_prevalence():
    by_sex = [{"where": {"sex": "male"}, "value": 0.2}, {"where": {"sex": "female"}, "value": 0.4}]
    running = model(
        300_000,
        layers={"casual": {"type": "one-off", "rate": 120, "acts": "sex", "protection": {"use": 0.25}}},
        transmission={"per_act": {"sex": {"receptive": 0.08, "insertive": 0.03}}},
        initial_infections={"prevalence": by_sex},
    )
    women, men = (running.population.ids({"sex": sex, "hiv": "negative"}) for sex in ("female", "male"))
    running.step()
    assert_hazard(running.population.matches(women, {"hiv": "positive"}), 10 * 0.75 * 0.2 * 0.08)
    assert_hazard(running.population.matches(men, {"hiv": "positive"}), 10 * 0.75 * 0.4 * 0.03)


def test_partnerships_that_share_a_person_draw_independently():
    hubs = 20_000
    edges = [[f"hub{hub}", f"{side}{hub}"] for hub in range(hubs) for side in "lr"]

    def infected(first, watched):
        layer = {"type": "graph", "edges": edges, "acts": {"sex": 12}}
        running = model(3 * hubs, layers={"stars": layer}, transmission={"per_act": {"sex": 0.7}})
        nodes = running.nodes("stars")
        running.population.infect([nodes[f"{kind}{hub}"] for kind in first for hub in range(hubs)])
        running.step()
        ids = ([nodes[f"{kind}{hub}"] for hub in range(hubs)] for kind in watched)
        return [running.population.matches(each, {"hiv": "positive"}) for each in ids]

    left, right = infected(["hub"], "lr")
    assert_chance(left & right, np.expm1(-0.7) ** 2)
    assert_hazard(*infected("lr", ["hub"]), 2 * 0.7)


def test_mothers_infect_their_children():
    running = model(
        200_000,
        steps_per_year=1,
        births={"fertility": 0.5},
        transmission={"mother_to_child": 0.3},
        initial_infections={"prevalence": 0.6},
    )
    mothers = running.population.ids({"sex": "female", "hiv": "positive"})
    log = running.run(2001).population.infections().query("route == 'mother-to-child'")
    assert_chance(np.isin(mothers, log["source"]), 0.5 * 0.3)
    assert log["source"].isin(mothers).all()
    assert (log["age"] == 0).all()


def test_outside_infections_by_rate_and_by_count():
    women_thrice = [{"where": {"sex": "female"}, "value": 3}]
    outside = {
        "blood": {"where": {"group": "a"}, "rate": 0.1},
        "imports": {"where": {"group": "b"}, "count": {2001: 12_000, 2002: 0}, "weights": women_thrice},
    }
    running = model(2_000_000, groups={"a": 0.05, "b": "rest"}, outside=outside).run(2002)
    population, log = running.population, running.population.infections()
    assert_hazard(population.matches(population.ids({"group": "a"}), {"hiv": "positive"}), 0.2)
    imports = log.query("route == 'imports'")
    assert_near(len(imports), 12_000, np.sqrt(12 * 0.25))  # only rounding, once a step
    assert_chance(imports["sex"] == "female", 0.75)
    assert set(imports["group"]) == {"b"} and imports["time"].max() < 2002 and log["source"].isna().all()
