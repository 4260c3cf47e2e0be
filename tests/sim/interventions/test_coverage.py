"""Who is covered and when, what it costs, and what is refused."""

import pickle
from math import exp, sqrt

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hivmix
from hivmix.scenario.interventions import KINDS

BASE = {
    "extends": "simple",
    "end": 2005,
    "steps_per_year": 4,
    "agents": 20_000,
    "groups": ["a", "b"],
    "awareness": 0.3,
    "entry": {"age": 20, "rate": 0.1},
    "births": {"fertility": 0.02},
    "transmission": {"mother_to_child": 0.3},
    "outside": {"blood": {"rate": 0.001}},
    "layers": {
        "main": {"max_partners": 4},
        "needles": {"type": "one-off", "route": "needle", "rate": 2, "acts": "vaginal"},
    },
}
CLOSED = {"entry": None, "births": None, "deaths": 0, "clocks": None}
NEEDED = {"avoid": {"group": "b"}, "to": {"group": "b"}}
TABLES = ("counts", "by_age", "by_route", "by_cohort")


def model(*plans, **keys):
    return hivmix.Model(BASE | keys | {"interventions": list(plans)}, seed=2, threads=1)


def plan_of(kind, **keys):
    needs = KINDS[kind].needs
    return {"type": kind, **({needs: NEEDED[needs]} if needs else {}), **keys}


def text(results, before=9999, without=()):
    tables = [getattr(results, name).drop(columns=list(without), errors="ignore") for name in TABLES]
    return [table.query(f"year < {before}").to_csv() for table in tables]


@pytest.fixture(scope="module")
def base():
    return model().run().results()


def test_coverage_of_nobody_changes_nothing(base):
    plans = [plan_of(kind, coverage=0, risk_compensation=2) for kind in KINDS]
    assert text(model(*plans).run().results()) == text(base)


def test_no_efficacy_changes_nothing(base):
    kinds = [name for name, kind in KINDS.items() if kind.effects and "tests" not in kind.defaults]
    plans = [plan_of(kind, efficacy=0, coverage=0.5, dropout=0.2) for kind in kinds]
    plans += [
        plan_of("condoms", efficacy=0, coverage=0.1, reach=way) for way in ("degree", "peers", "tracing")
    ]
    results = model(*plans).run().results()
    assert results.coverage["programme"].nunique() == len(plans)
    taking_drugs = results.counts.filter(regex="on_art|suppressed|on_prep|untreated").columns
    assert text(results, without=taking_drugs) == text(base, without=taking_drugs)


def test_a_variant_is_the_base_until_it_starts(base):
    results = model(*(plan_of(kind, start=2003, coverage=0.3) for kind in KINDS)).run().results()
    assert text(results, before=2003) == text(base, before=2003)
    assert text(results, before=2004) != text(base, before=2004)


@pytest.mark.parametrize("reach", ["random", "degree", "peers"])
def test_realised_coverage_follows_the_ramp_the_schedule_and_the_end(reach):
    plan = plan_of("condoms", ramp=2, coverage={2001: 0.4, 2004: 0.1}, end=2004, dropout=0.2, reach=reach)
    run = model(plan | {"where": {"age": [30, 50]}}).run(2003)
    eligible = run.population.ids({"age": [31, 50]})
    if reach == "random":
        assert run.programme("condoms").covers(eligible).mean() == pytest.approx(
            0.4, abs=4 * sqrt(0.24 / len(eligible))
        )
    table = run.run().results().coverage
    assert table["year"].tolist() == [2001, 2002, 2003, 2004]
    assert table["requested"].tolist() == pytest.approx([0.1, 0.3, 0.4, 0.1], abs=0.005)
    assert table["realised"].tolist() == pytest.approx(table["requested"].tolist(), abs=0.001)
    assert len(run.programme("condoms").members) == 0


def test_the_same_people_stay_and_newcomers_get_their_share():
    run = model(plan_of("condoms", coverage=0.3, where={"group": "a"}), agents=60_000).run(2001)
    everyone, members = run.population.ids(), run.programme("condoms").members
    programme = run.run().programme("condoms")
    assert programme.covers(members[run.population.matches(members)]).all()
    assert run.population.matches(programme.members, {"group": "a"}).all()
    newcomers = np.setdiff1d(run.population.ids({"group": "a"}), everyone)
    assert programme.covers(newcomers).mean() == pytest.approx(0.3, abs=4 * sqrt(0.21 / len(newcomers)))


def test_without_top_up_coverage_decays_at_the_dropout_rate():
    run = model(plan_of("custom", coverage=0.8, dropout=0.3, top_up=False), entry=None, births=None).run()
    share = len(run.programme("custom").members) / len(run.population)
    assert share == pytest.approx(0.8 * exp(-0.3 * 4.75), abs=4 * sqrt(0.2 * 0.8 / len(run.population)))


def test_each_way_of_reaching_picks_its_own_people():
    ways = ("random", "degree", "peers", "tracing")
    run = model(
        *(plan_of("custom", name=way, reach=way, coverage=0.005 if way == "tracing" else 0.1) for way in ways)
    )
    ids, pairs = run.population.ids(), run.population.partnerships()
    degree, knew = pd.Series(run.population.degree(ids), ids), run.population.ids({"hiv": "diagnosed"})
    for intervention in run.interventions:
        intervention.step(run)
    members = {way: run.programme(way).members for way in ways}
    assert [len(each) for each in members.values()] == [2000, 2000, 2000, 100]
    assert degree[members["degree"]].min() >= degree.drop(members["degree"]).max()
    inside = {way: (pairs["a"].isin(members[way]) & pairs["b"].isin(members[way])).sum() for way in ways}
    assert inside["peers"] > 5 * inside["random"]
    traced = np.union1d(pairs["a"][pairs["b"].isin(knew)], pairs["b"][pairs["a"].isin(knew)])
    assert np.isin(members["tracing"], traced).all()


def test_peers_recruit_every_partner_before_a_new_chain_starts():
    run = model(plan_of("custom", reach="peers", coverage=0.2))
    run.interventions[0].step(run)
    members = set(run.programme("custom").members.tolist())
    shares = [
        len(part & members) / len(part) for part in nx.connected_components(run.graph) if part & members
    ]
    # Only the last chains are cut short. At random, most parts of the network with a member would be.
    assert len(members) == 4000
    assert np.mean(np.array(shares) < 1) < 0.02


def test_costs_are_for_real_people():
    plan = plan_of("custom", coverage=0.5, cost_per_person=10, cost_per_year={2001: 1, 2002: 3}, end=2002)
    table = model(plan, **CLOSED).run().results().coverage
    assert table["reached"].tolist() == [500_000, 0]
    assert table["cost"].tolist() == [5_500_000, 1_500_000]


def test_a_run_with_interventions_survives_pickling_and_saving(tmp_path):
    run = model(plan_of("fewer-partners", coverage=0.5, dropout=0.3), plan_of("partner-notification")).run(
        2002
    )
    copy, results = pickle.loads(pickle.dumps(run)), run.run().results()
    assert text(copy.run().results()) == text(results)
    pd.testing.assert_frame_equal(
        hivmix.load(results.save(tmp_path / "run")).coverage, results.coverage, check_dtype=False
    )


def test_a_programme_of_your_own_keeps_accounts():
    run = model(**CLOSED)
    programme, ids = run.programme("mine", hivmix.Effects(risk=0.5)), run.population.ids()[:100]
    programme.cost_per_person = 2
    programme.enrol([*ids, *ids])
    programme.drop(ids[:40])
    first = run.run().results().coverage.iloc[0]
    assert first[["covered", "reached", "cost"]].tolist() == [60 * 50, 100 * 50, 200 * 50]


def test_a_programme_that_never_finds_anyone_is_warned_of():
    with pytest.warns(hivmix.InputWarning, match="'art' found nobody"):
        model(plan_of("art", where={"hiv": "diagnosed"}), awareness=0).run().results()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("{type: condom}", "type: there is no intervention 'condom'. Did you mean 'condoms'"),
        ("{coverage: 1}", "type: this key is needed"),
        ("{type: condoms, start: 1990, end: 1989}", "end: it cannot end in 1989, before it starts in 1990"),
        ("{type: condoms, coverage: 50}", "coverage: expected at most 1"),
        ("{type: condoms, where: {group: msm, sex: female}}", "where: this matches nobody"),
        ("{type: circumcision, where: {sex: female}}", "only for {sex: male}"),
        ("{type: blood-screening}", "routes: there is no route or layer called 'blood'"),
        ("{type: condoms, routes: one-off, reach: degree}", "reach: this needs partnerships"),
        ("{type: avoid-partners}", "avoid: the type 'avoid-partners' needs this key"),
        ("{type: age-gap, efficacy: 0.5}", "has no efficacy"),
        ("{type: condoms, efficacy: 0, risk: 0.5}", "efficacy: give either this or risk, not both"),
        ("{type: condoms, end: 1981}", "end: it ends before the run's first step, in 1982"),
        ("{type: pmtct}", "routes: this acts at birth, and the scenario has no `births`"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, plan, message):
    (path := tmp_path / "variant.yaml").write_text(f"extends: us\ninterventions:\n  - {plan}\n")
    with pytest.raises(hivmix.InputError, match=r"variant\.yaml, line 3: interventions\.0") as error:
        hivmix.Model(path)
    assert message in str(error.value)
