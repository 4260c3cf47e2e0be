from math import sqrt

import networkx as nx
import pandas as pd
import pytest

import hivmix
from hivmix.charts import to_svg
from hivmix.diagnostics import check_network, draw_network

LASTING = {"type": "lasting", "degree": 0.5, "duration": 2, "acts": {"sex": 50}}
ONE_OFF = {"type": "one-off", "rate": 6, "acts": "sex"}


def scenario(layer, men=10_000, women=10_000, **keys):
    size = [{"where": {"sex": "male"}, "value": men}, {"where": {"sex": "female"}, "value": women}]
    return {
        "start": 2000,
        "end": 2002,
        "agents": "all",
        "races": {"a": 0.8, "b": 0.2},
        "population": {"size": size},
        "layers": {"main": layer},
        "transmission": {"per_act": {"sex": 0.01}},
    } | keys


def checked(*arguments, **keys):
    return check_network(scenario(*arguments, **keys), threads=1)


def figures(check, layer="main"):
    """Return requested, allowed and realised, by statistic."""
    table = check.diagnostics[check.diagnostics["layer"] == layer].set_index("statistic")
    return dict(
        zip(table.index, table[["requested", "allowed", "realised"]].to_numpy().tolist(), strict=True)
    )


def verdict(check, statistic):
    return check.verdicts().set_index("statistic").loc[statistic, "verdict"]


@pytest.mark.parametrize(
    ("layer", "mean", "asked"), [(LASTING, "mean_degree", 0.5), (ONE_OFF, "acts_per_person", 6)]
)
def test_unequal_sides_settle_on_the_geometric_mean(layer, mean, asked):
    check = checked(layer, men=16_000, women=4_000)
    by_sex = check.by_kind.query("trait == 'sex'").set_index("level")
    assert by_sex["requested"].tolist() == pytest.approx([asked, asked])
    assert by_sex["allowed"].tolist() == pytest.approx([asked / 2, asked * 2])
    assert by_sex["realised"].tolist() == pytest.approx([asked / 2, asked * 2], rel=0.005)
    assert figures(check)["unmet_demand"] == pytest.approx([0, 0.4, 0.4], abs=0.002)
    assert verdict(check, mean) == "not allowed"


def test_a_limit_on_partners_bounds_what_is_allowed():
    check = checked(LASTING | {"degree": 0.8, "max_partners": 1}, men=16_000, women=4_000)
    assert figures(check)["partnerships"] == pytest.approx([8_000, 4_000, 4_000], rel=0.002)


def test_avoided_contacts_are_unmet():
    check = checked(LASTING | {"avoid": [{"who": {"race": "b"}, "share": 0.5}]})
    lost = 0.5 * (1 - 0.8**2)
    assert figures(check)["unmet_demand"] == pytest.approx([0, lost, lost], abs=0.005)


def test_a_mean_over_everyone_counts_those_outside_the_layer():
    check = checked(LASTING | {"where": {"age": [15, 39]}, "degree_over": "everyone"})
    assert figures(check)["mean_degree"] == pytest.approx([0.5] * 3, rel=0.002)
    assert 2 * len(check.partnerships) / len(check.people) == pytest.approx(0.5, rel=0.002)


def test_a_one_way_layer_gives_the_exposed_side_its_rate():
    check = checked(ONE_OFF | {"one_way": True}, men=500)
    assert figures(check)["acts_per_person"] == pytest.approx([6] * 3)
    assert figures(check)["acts_per_year"] == pytest.approx([60_000] * 3)


def test_a_one_way_layer_meets_a_matrix_with_a_zero():
    rows = {"a": {"a": 0.5, "c": 0.5}, "b": {"a": 0.5, "b": 0.5}, "c": {"a": 0.3, "b": 0.3, "c": 0.4}}
    layer = ONE_OFF | {"one_way": True, "mixing": {"race": rows}}
    cells = checked(layer, races={"a": 0.6, "b": 0.3, "c": 0.1}).mixing
    for view in ("requested", "allowed", "realised"):
        assert cells[view].tolist() == pytest.approx([0.5, 0, 0.5, 0.5, 0.5, 0, 0.3, 0.3, 0.4])


def test_one_off_acts_that_are_reported_do_happen():
    seeded = {"prevalence": 0.5}
    check = checked(
        ONE_OFF,
        men=400_000,
        women=100_000,
        steps_per_year=1,
        initial_infections=seeded,
        transmission={"per_act": {"sex": 0.005}},
    )
    # Half of all acts are discordant. The second term allows for those who are infected twice.
    hazards = {400_000: 3 * 0.5 * 0.005, 100_000: 12 * 0.5 * 0.005}
    expected = figures(check)["acts_per_year"][2] * 0.5 * 0.005 - sum(
        n / 4 * h**2 for n, h in hazards.items()
    )
    passed = check.model.population.infections()["source"].count()
    assert passed == pytest.approx(expected, abs=4 * sqrt(expected))


@pytest.fixture(scope="module")
def mixed():
    layers = {
        "main": LASTING
        | {"degree": 1.2, "max_partners": 3, "mixing": {"race": 0.5}, "age_gap": {"mean": 2, "sd": 4}},
        "close": LASTING | {"route": "needle", "where": {"age": 20}, "degree": 8},
        "once": ONE_OFF,
    }
    return checked(None, men=4_000, women=4_000, layers=layers, deaths=0.1)


def test_requests_are_those_worked_by_hand(mixed):
    main = figures(mixed)
    assert main["same_race"][0] == pytest.approx(0.5 + 0.5 * (0.8**2 + 0.2**2), abs=0.005)
    assert main["concurrency"][0] == pytest.approx(1 - 0.6**3 - 3 * 0.4 * 0.6**2)
    assert main["share_of_sexual_acts"][0] == pytest.approx(60 / 66)
    assert "share_of_sexual_acts" not in figures(mixed, "close")
    matrix = mixed.mixing.query("layer == 'main' and trait == 'race'")
    assert matrix["requested"].tolist() == pytest.approx([0.9, 0.1, 0.4, 0.6], abs=0.005)


def test_realised_figures_can_be_counted_from_the_tables(mixed):
    couples, people = mixed.partnerships.query("layer == 'main'"), mixed.people.set_index("id")
    a, b = (people.loc[couples[side]].reset_index() for side in "ab")
    realised = {name: values[2] for name, values in figures(mixed).items()}
    assert realised["mean_degree"] == pytest.approx(2 * len(couples) / len(people))
    assert realised["same_race"] == pytest.approx((a["race"] == b["race"]).mean())
    assert realised["age_gap_mean"] == pytest.approx((a["age"] - b["age"]).mean(), abs=0.03)
    several = pd.concat([a, b])["id"].value_counts() > 1
    assert realised["concurrency"] == pytest.approx(several.sum() / len(people))


def test_deaths_shorten_only_the_duration_that_counts_them(mixed):
    main = {name: values[2] for name, values in figures(mixed).items()}
    error = 4 / sqrt(main["break_ups"])
    assert main["duration"] == pytest.approx(2, rel=error)
    assert main["duration_all_endings"] == pytest.approx(1 / (1 / 2 + 2 * 0.1), rel=error)


@pytest.mark.parametrize("layer", ["main", "close", "(all)"])
def test_structure_is_that_of_the_whole_graph(mixed, layer):
    graph = nx.Graph([(a, b) for a, b, key in mixed.graph().edges(keys=True) if layer in (key, "(all)")])
    nx.set_node_attributes(graph, mixed.people.set_index("id")["race"].to_dict(), "race")
    sizes = list(map(len, nx.connected_components(graph)))
    expected = {
        "components": len(sizes),
        "largest_component": max(sizes),
        "clustering": nx.average_clustering(graph, [node for node, degree in graph.degree if degree > 1]),
        "assortativity_degree": nx.degree_assortativity_coefficient(graph),
        "assortativity_race": nx.attribute_assortativity_coefficient(graph, "race"),
    }
    assert {name: figures(mixed, layer)[name][2] for name in expected} == pytest.approx(expected)


def test_a_sample_keeps_every_partnership_among_its_people(mixed):
    sample = mixed.graph(500)
    assert len(sample) == 500
    assert sample.number_of_edges() == mixed.graph().subgraph(sample).number_of_edges() > 250


def test_a_gap_that_starves_the_layer_is_a_miss():
    assert (
        verdict(checked(LASTING | {"max_partners": 1, "age_gap": {"mean": 40, "sd": 1}}), "mean_degree")
        == "missed"
    )


def test_history_follows_a_schedule_past_the_scenarios_end():
    check = check_network(scenario(LASTING | {"degree": {2001: 0.5, 2003: 1}}, 500, 500), year=2003)
    degree = check.history.query("statistic == 'mean_degree'")
    assert degree["year"].tolist() == [2000, 2001, 2002, 2003]
    assert degree["requested"].tolist() == pytest.approx([0.5, 0.5, 0.5, 1])


def test_a_fixed_graph_requests_nothing():
    check = checked({"type": "graph", "edges": nx.complete_graph(4), "acts": {"sex": 1}}, 10, 10)
    assert check.verdicts().empty
    assert figures(check)["partnerships"][2] == 6
    assert figures(check)["clustering"][2] == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"age_gap": {"mean": 70, "sd": 1}, "where": {"age": [15, 49]}}, "age_gap: no two .* from -34 to 34"),
        (
            {"mixing": {"race": {"a": {"a": 0.2, "b": 0.8}, "b": {"a": 0.5, "b": 0.5}}}},
            "'a' asks for 80% .* 'b'",
        ),
        ({"mixing": {"race": {"a": {"b": 1}, "b": {"b": 1}}}}, "'a' asks for 100% .* can have 0%"),
        ({"mixing": {"race": {"a": {"a": 0.5}}}}, "add up to 0.5"),
        ({"mixing": {"sex": 1}}, "leave nobody a partner"),
        ({"degree": 2, "max_partners": 1}, "above max_partners"),
    ],
)
def test_an_impossible_request_is_refused_before_anyone_is_made(keys, message, monkeypatch):
    monkeypatch.setattr("hivmix.model.simulation.Engine", None)
    with pytest.raises(hivmix.InputError, match=f"layers.main.*{message}"):
        hivmix.Model(scenario(LASTING | keys))


def test_a_matrix_that_fits_is_met_and_one_that_nearly_does_is_warned_of():
    def with_row(row):
        return LASTING | {"mixing": {"race": {"a": {"a": 0.9, "b": 0.1}, "b": row}}}

    cells = checked(with_row({"a": 0.4, "b": 0.6}), 50_000, 50_000).mixing
    assert cells["realised"].tolist() == pytest.approx([0.9, 0.1, 0.4, 0.6], abs=0.02)
    with pytest.warns(hivmix.InputWarning, match="'b' asks for 90%"):
        hivmix.Model(scenario(with_row({"a": 0.1, "b": 0.9})))


def test_a_drawing_is_repeatable_and_shows_each_layer(mixed):
    figure = draw_network(mixed.model, people=40)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["main", "close", "Male", "Female"]
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines[2:]) == 40
    assert to_svg(figure) == to_svg(draw_network(mixed.model, people=40))


def test_contacts_with_several_acts_are_not_called_acts():
    found = figures(check := checked(ONE_OFF | {"acts_per_contact": 2.5}))
    assert found["contacts_per_person"] == pytest.approx([6] * 3)
    assert found["acts_per_year"] == pytest.approx([150_000] * 3)
    assert "acts_per_person" not in found
    assert "One-off contacts a year" in to_svg(check.plot())


def test_disclosure_is_met_and_takes_away_acts():
    men_know = {"prevalence": [{"where": {"sex": "male", "hiv": "diagnosed"}, "value": 1}]}
    layer = LASTING | {"degree": 2, "disclosure": {"new_partners": 0.6, "acts": 0.5}}
    found = figures(checked(layer, initial_infections=men_know, transmission={"per_act": {"sex": 0}}))
    error = sqrt(0.6 * 0.4 / 20_000)
    assert found["share_disclosed"] == pytest.approx([0.6] * 3, abs=4 * error)
    assert found["acts_per_year"] == pytest.approx([20_000 * 50 * 0.7] * 3, rel=4 * error)
