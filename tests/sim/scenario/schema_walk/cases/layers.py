"""Who meets whom. Group `a` has HIV, and in one yearly step each person in `b` meets one infectious act."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import MEN, WOMEN, A, B, Case, becomes, couples, falls, goes, infections, rises, town, within

SEXES = {"between": [MEN, WOMEN]}
RING = [[node, (node + 1) % 4000] for node in range(4000)]
LAYERS = {
    "LastingLayer": {"type": "lasting", "degree": 1, "duration": 1, "acts": {"risky": 20}},
    "OneOffLayer": {"type": "one-off", "rate": 20, "acts": {"risky": 1}},
    "GraphLayer": {"type": "graph", "edges": "\n".join(f"{a},{b}" for a, b in RING), "acts": {"risky": 20}},
}


def meeting(layer, infected=A, **keys):
    return town(
        steps_per_year=1,
        layers={"main": LAYERS[layer] | keys},
        initial_infections={"prevalence": [{"where": infected, "value": 1}]},
        transmission={"per_act": {"risky": 0.1, "safe": 0}},
    )


def main(**keys):
    return {f"layers.main.{key}": value for key, value in keys.items()}


LASTING, ONE_OFF, GRAPH = map(meeting, LAYERS)
PROTECTED = meeting("OneOffLayer", protection={"use": 1, "efficacy": 1})
AVOIDING = meeting("OneOffLayer", avoid=[{"who": A, "by": B, "share": 1}])
PAIRED = meeting("LastingLayer", pairs={"sexes": SEXES, "men": {"among": MEN}})
ONE_PAIR = meeting("OneOffLayer", pairs={"only": SEXES})
SAME_AGE = meeting("LastingLayer", age_gap={"mean": 0, "sd": 1})
PLACED = meeting("GraphLayer", nodes=[{"where": MEN, "names": list(range(2000))}])
GRID = meeting(
    "LastingLayer", partner_weights={"rows": [A, B], "columns": [A, B], "weights": [[1, 0], [0, 1]]}
)
YOUNG, OLD = {"age": [0, 39]}, {"age": [45, 119]}
NARROW_GAP = {"mean": 0, "sd": 1}


def edges_with(terms):
    return "\n".join(["a,b,weight,start,end", *(f"{a},{b},{terms}" for a, b in RING)])


def old_couples(run):
    return (run.model.population.partnerships()["start"] < 2001).sum()


def with_two_partners(run):
    return (run.model.population.degree(run.model.population.ids()) > 1).sum()


def of_any_layer(layer):
    base = meeting(layer)
    # A needle layer that nobody uses lets the programme stand, whatever the route of the main one.
    idle = {"type": "one-off", "route": "needle", "rate": 1, "acts": "safe"}
    clean = within(base, {"layers.idle": idle, "interventions": [{"type": "clean-needles", "efficacy": 1}]})
    # fmt: off
    return [
        Case(f"{layer}.type", town(**{key: base[key] for key in ("initial_infections", "transmission")}), {"layers.main": LAYERS[layer]}, infections(), rises),
        Case(f"{layer}.route", clean, main(route="needle"), infections(), becomes(0)),
        Case(f"{layer}.where", base, main(where=B), infections(), becomes(0)),
        Case(f"{layer}.acts", base, main(acts={"risky": 0, "safe": 1}), infections(), becomes(0)),
        Case(f"{layer}.protection", base, main(protection={"use": 0.8}), infections(), falls),
    ]
    # fmt: on


def of_a_mixed_layer(layer):
    base = meeting(layer)
    # fmt: off
    return [
        Case(f"{layer}.pairs", base, main(pairs={"men": {"among": MEN}}), infections(**WOMEN), becomes(0)),
        Case(f"{layer}.mixing", base, main(mixing={"group": 1}), infections(), becomes(0)),
        Case(f"{layer}.avoid", base, main(avoid=[{"who": A, "share": 1}]), infections(), becomes(0)),
        Case(f"{layer}.age_gap", meeting(layer, infected=YOUNG), main(age_gap=NARROW_GAP), infections(), falls),
    ]
    # fmt: on


# fmt: off
CASES = [
    Case("Spec.layers", ONE_OFF, {"layers.second": LAYERS["OneOffLayer"]}, infections(), becomes(10_000 * (1 - exp(-2)))),
    *of_any_layer("LastingLayer"), *of_a_mixed_layer("LastingLayer"),
    *of_any_layer("OneOffLayer"), *of_a_mixed_layer("OneOffLayer"),
    *of_any_layer("GraphLayer"),

    Case("LastingLayer.degree", LASTING, main(degree=2), couples(), becomes(20_000)),
    Case("LastingLayer.degree_over", meeting("LastingLayer", where=A), main(degree_over="everyone"), couples(), becomes(10_000)),
    Case("LastingLayer.max_partners", meeting("LastingLayer", degree=0.6), main(max_partners=1), with_two_partners, becomes(0)),
    Case("LastingLayer.duration", LASTING, main(duration=10), old_couples, rises),

    Case("OneOffLayer.beta", ONE_OFF, main(rate=None, acts=None, beta=4), infections(), becomes(10_000 * (1 - exp(-2)))),
    Case("LastingLayer.beta", LASTING, main(acts=None, beta=0), infections(), becomes(0)),
    Case("GraphLayer.beta", GRAPH, main(acts=None, beta=0.2), infections(), falls),
    Case("OneOffLayer.rate", ONE_OFF, main(rate=40), infections(), becomes(10_000 * (1 - exp(-2)))),
    Case("OneOffLayer.one_way", ONE_PAIR, main(one_way=True), infections(**MEN), becomes(0)),

    Case("GraphLayer.edges", GRAPH, main(edges=RING[:10]), couples(), goes(4000, 10)),
    Case("GraphLayer.nodes", GRAPH, main(nodes=[{"where": B, "names": list(range(4000))}]), infections(), becomes(0)),
    Case("GraphLayer.weighted", meeting("GraphLayer", edges=edges_with("0,,")), main(weighted=False), infections(), rises),
    Case("GraphLayer.dated", meeting("GraphLayer", edges=edges_with("1,,2001.5")), main(dated=False), couples(), goes(0, 4000)),
    Case("PartnerGrid.rows", GRID, main(**{"partner_weights.rows": [B, A]}), couples(A, A), becomes(0)),
    Case("PartnerGrid.columns", GRID, main(**{"partner_weights.columns": [B, A]}), couples(A, A), becomes(0)),
    Case("PartnerGrid.weights", GRID, main(**{"partner_weights.weights": [[1, 1], [1, 1]]}), infections(), rises),
    Case("Nodes.where", PLACED, {"layers.main.nodes.0.where": WOMEN}, couples(MEN, MEN), falls),
    Case("Nodes.names", PLACED, {"layers.main.nodes.0.names": list(range(4000))}, couples(WOMEN), becomes(0)),

    Case("Protection.use", PROTECTED, {"layers.main.protection.use": 0.25}, infections(), becomes(10_000 * (1 - exp(-0.75)))),
    Case("Protection.efficacy", PROTECTED, {"layers.main.protection.efficacy": 0.25}, infections(), becomes(10_000 * (1 - exp(-0.75)))),

    Case("Avoidance.who", AVOIDING, {"layers.main.avoid.0.who": A | MEN}, infections(**MEN), rises),
    Case("Avoidance.by", AVOIDING, {"layers.main.avoid.0.by": B | MEN}, infections(**WOMEN), rises),
    Case("Avoidance.share", AVOIDING, {"layers.main.avoid.0.share": 0.25}, infections(), becomes(10_000 * (1 - exp(-0.75)))),

    Case("Pair.between", PAIRED, {"layers.main.pairs.sexes.between": [MEN, WOMEN | A]}, couples(WOMEN | B), becomes(0)),
    Case("Pair.among", PAIRED, {"layers.main.pairs.men.among": WOMEN}, couples(MEN, MEN), becomes(0)),
    Case("Pair.weight", PAIRED, {"layers.main.pairs.men.weight": 0}, couples(MEN, MEN), becomes(0)),
    Case("Pair.age_gap", PAIRED, {"layers.main.pairs.sexes.age_gap": NARROW_GAP}, couples(MEN | OLD, WOMEN | YOUNG), becomes(0)),
    Case("Pair.acts", PAIRED, {"layers.main.pairs.sexes.acts": {"safe": 20}}, infections(**WOMEN), becomes(0)),

    Case("AgeGap.mean", SAME_AGE, {"layers.main.age_gap.mean": 15}, couples(MEN | OLD, WOMEN | YOUNG), rises),
    Case("AgeGap.sd", SAME_AGE, {"layers.main.age_gap.sd": 20}, couples(OLD, YOUNG), rises),
]
