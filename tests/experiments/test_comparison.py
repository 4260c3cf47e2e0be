from math import inf, isnan, sqrt

import numpy as np
import pandas as pd
import pytest

import hivmix
from hivmix.cli import main
from hivmix.experiments import compare, ensemble
from hivmix.experiments.comparison.inference import ratio_of_means, replicates_needed
from hivmix.model.branching import shared_steps

ALONE = {"workers": 1, "threads": 1}
TESTING = {"type": "testing", "start": 2002, "coverage": 0.3}
BASE = {
    "extends": "simple",
    "end": 2006,
    "steps_per_year": 4,
    "agents": 4000,
    "seed": 5,
    "replicates": 2,
    "layers": {"main": {"max_partners": 3}},
    "interventions": [TESTING],
}


def adding(**plan):
    return {"interventions": [TESTING, plan]}


def lottery_class():
    """Return a class that, like one in a notebook, no worker could import."""

    class Lottery(hivmix.Intervention):
        start = 2004

        def step(self, model):
            ids = model.population.ids()
            model.programme("lottery", hivmix.Effects(risk=0.1)).enrol(ids[model.rng.random(len(ids)) < 0.1])

    return Lottery


Lottery = lottery_class()


class TellPartners(hivmix.Intervention):
    """Written over Mesa agents, with a memory on each that a branch must carry."""

    def step(self, model):
        for person in model.select({"hiv": "aids"}):
            if not getattr(person, "has_told", False):
                person.has_told = True
                model.programme("told", hivmix.Effects(risk=0.2)).enrol(
                    [p.unique_id for p in person.partners()]
                )


VARIANTS = {
    "condoms": (adding(type="condoms", start=2004, coverage=0.5, dropout=0.2), 12),
    "peers": (adding(type="fewer-partners", start=2003.5, coverage=0.2, reach="peers"), 10),
    "tracing": (adding(type="partner-notification", start=2003), 8),
    "no testing": ({"interventions": []}, 4),
    "schedule": ({"layers.main.degree": {2001: 0.62, 2005: 0.3}}, 16),
    "duration": ({"layers.main.duration": {2001: 2, 2003: 1}}, 8),
    "parameter": ({"layers.main.acts.vaginal": 40}, None),
    "first infections": ({"initial_infections.prevalence": 0.1}, None),
    "same": ({"title": "Only another title"}, 24),
}


def assert_same_as_separate(found, name, interventions=()):
    separate = hivmix.run(found.scenarios[name], interventions=interventions, threads=1)
    for ours, theirs in [(found.counts, separate.counts), (found.coverage, separate.coverage)]:
        ours = ours[ours["scenario"] == name].drop(columns="scenario")
        assert ours.to_csv(index=False) == theirs.to_csv(index=False), name


def test_a_variant_forks_when_it_first_differs():
    base = hivmix.Scenario(BASE)
    forks = {name: shared_steps(base, base.with_settings(change)) for name, (change, _) in VARIANTS.items()}
    assert forks == {name: fork for name, (_, fork) in VARIANTS.items()}


def test_branches_are_the_same_as_separate_runs_and_share_their_steps(monkeypatch):
    steps, step = [], hivmix.Model.step
    monkeypatch.setattr(hivmix.Model, "step", lambda model: steps.append(step(model)))
    variants = {name: change for name, (change, _) in VARIANTS.items()}
    found = compare(BASE, variants, interventions=[Lottery()], **ALONE)
    assert len(steps) == 2 * (24 + sum(24 - (fork or 0) for _, fork in VARIANTS.values()))
    for name in found.scenarios:
        assert_same_as_separate(found, name, [Lottery()])
    assert set(found.effects.query("scenario == 'same'")["verdict"]) == {"identical"}


def test_draws_and_a_users_own_variant_in_other_processes(warm_workers):
    base = BASE | {"draws": [{"layers.main.acts.vaginal": acts} for acts in (20, 160)]}
    found = compare(base, {"mine": Lottery(), "condoms": VARIANTS["condoms"][0]}, workers=2, threads=1)
    assert_same_as_separate(found, "mine", [Lottery()])
    assert_same_as_separate(found, "condoms")
    few, many = found.counts.query("scenario == 'base'").groupby("replicate")["new_infections"].sum()
    assert many > 3 * few
    together = ensemble(base, interventions=[Lottery()], **ALONE).counts
    assert (
        together["new_infections"].tolist()
        == found.counts.query("scenario == 'mine'")["new_infections"].tolist()
    )


def test_a_class_over_mesa_agents_works_in_branches_and_ensembles():
    found = compare(BASE, {"condoms": VARIANTS["condoms"][0]}, interventions=[TellPartners()], **ALONE)
    assert found.coverage.query("programme == 'told'")["reached"].sum() > 0
    assert_same_as_separate(found, "condoms", [TellPartners()])
    together = ensemble(BASE, interventions=[TellPartners()], **ALONE).counts
    base = found.counts.query("scenario == 'base'")
    assert together["new_infections"].tolist() == base["new_infections"].tolist()


@pytest.mark.parametrize("kind", ["prep", "blood-screening"])
def test_refilling_places_makes_no_effect_on_people_not_reached(kind):
    """Infection comes from outside, so they gain nothing. Unprotected members need replacing sooner."""
    fast = {"type": "hazards", "hazards": [2]}
    base = {"start": 2000, "end": 2006, "steps_per_year": 2, "agents": "all", "population": {"size": 20_000}}
    base |= {"outside": {"blood": {"rate": 0.2}}, "clocks": {"aids": fast, "death": fast}}
    base |= {"entry": {"age": 20, "rate": 0.1, "of": "starting"}}
    plan = {"type": kind, "routes": "blood", "efficacy": 1, "coverage": 0.5}
    effects = compare(base, [{"interventions": [plan]}], replicates=2, **ALONE).effects.set_index("measure")
    unreached = effects.loc["new_infections_not_reached"]
    assert abs(unreached["difference"]) < 4 * sqrt(unreached["baseline"]) < 0.05 * unreached["baseline"]


def test_a_chain_of_notifications_reaches_the_same_people_in_the_base():
    base = BASE | {"awareness": 0.3, "initial_infections": {"prevalence": 0.3}, "interventions": []}
    variant = {"interventions": [{"type": "partner-notification", "efficacy": 0, "start": 2002}]}
    effects = compare(base, [variant], **ALONE).effects.set_index("measure")
    assert effects["baseline"]["new_infections_not_reached"] < 0.9 * effects["baseline"]["new_infections"]
    assert effects["verdict"]["new_infections_not_reached"] == "identical"


def test_effects_against_an_answer_by_hand():
    """Infection comes from outside, so nobody gains but those reached. Half are, and are fully protected."""
    base = {"start": 2000, "end": 2002, "steps_per_year": 1, "agents": 20_000, "population": {"size": 1e6}}
    base |= {"groups": ["a", "b"], "outside": {"blood": {"rate": -float(np.log(0.8))}}}
    plan = {"type": "blood-screening", "efficacy": 1, "coverage": 0.5, "cost_per_person": 9, "top_up": False}
    found = compare(base, {"screen": {"interventions": [plan]}}, discount=0.25, replicates=4, **ALONE)
    effects, ratios = found.effects.set_index("measure"), found.efficiency.set_index("measure")["estimate"]
    error = 4 / sqrt(4 * 20_000 * 0.18)
    assert effects.loc["new_infections", ["baseline", "difference"]].tolist() == pytest.approx(
        [360e3, -180e3], rel=error
    )
    assert effects.loc["new_infections_not_reached", "baseline"] == pytest.approx(180e3, rel=error)
    assert effects.loc["new_infections_not_reached", "verdict"] == "identical"
    assert ratios["people_reached_per_infection_averted"] == pytest.approx(1 / 0.36, rel=error)
    assert ratios["cost_per_infection_averted"] == pytest.approx(9 / (0.2 + 0.16 / 1.25), rel=error)
    plain = compare(base, [{"interventions": [plan]}], discount=0, replicates=4, **ALONE).efficiency[
        "estimate"
    ]
    assert plain[1] == pytest.approx(9 * plain[0])
    parts = found.by("year", "group").query("measure == 'new_infections'")
    assert len(parts) == 4
    assert parts["difference"].sum() == pytest.approx(effects.loc["new_infections", "difference"])


def test_treatment_averts_infections_only_in_people_not_reached_and_adds_years():
    found = compare(BASE | {"awareness": 1}, {"art": adding(type="art", start=2002)}, replicates=6, **ALONE)
    effects = found.effects.set_index("measure")
    assert effects["verdict"][["new_infections", "aids_deaths", "life_years"]].tolist() == [
        "lower",
        "lower",
        "higher",
    ]
    assert effects["difference"]["new_infections_not_reached"] == effects["difference"]["new_infections"]


def test_ratio_intervals_cover_and_the_advice_on_replicates_has_its_power():
    random, trials = np.random.default_rng(1), 2000
    covered = 0
    for gain in random.normal(10, 5, (trials, 8)):
        _, low, high = ratio_of_means(pd.Series(gain + random.normal(20, 3, 8)), pd.Series(gain))
        covered += low <= 3 <= high
    assert covered / trials == pytest.approx(0.95, abs=4 * sqrt(0.95 * 0.05 / trials))
    assert ratio_of_means(pd.Series([5.0, 5, 5]), pd.Series([3.0, -2, 1]))[2] == inf
    assert isnan(ratio_of_means(pd.Series([5.0, 5]), pd.Series([-3.0, -2]))[0])
    # A mean of half a standard deviation needs 34 pairs for 80% power: the textbook figure.
    assert replicates_needed(pd.Series([-1.0, 1, 3])) == 34


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        ({"steps_per_year": 2}, "cannot be paired with 'scenario': its steps_per_year is 2, not 4"),
        ({"groups": ["a", "b"]}, "other races, groups or traits"),
        ({"population.size": 2e6}, "a different population"),
        ({"draws": [{"deaths": 0.1}]}, "1 draws, not 0"),
        ("us", "its start is 1981, not 2000"),
        (Lottery, "A variant is a scenario"),
    ],
)
def test_what_cannot_be_paired_is_refused(variant, message):
    with pytest.raises(hivmix.InputError, match=message):
        compare(BASE, [variant], **ALONE)


def test_the_command(tmp_path, capsys):
    for name, coverage in {"strong": 0.9, "nothing": 0}.items():
        plan = f"{{type: condoms, start: 2002, coverage: {coverage}, cost_per_year: 5}}"
        (tmp_path / f"{name}.yaml").write_text(f"extends: simple\ninterventions:\n  - {plan}\n")
    variants = [str(tmp_path / f"{name}.yaml") for name in ("strong", "nothing")]
    sizes = ["--agents", "5000", "--until", "2004", "--workers", "1", "--threads", "1"]
    assert main(["compare", "simple", *variants, *sizes, "--out", str(tmp_path / "out")]) == 0
    effects = pd.read_csv(tmp_path / "out" / "effects.csv")
    assert list(effects)[:6] == ["scenario", "measure", "baseline", "difference", "low", "high"]
    assert effects.iloc[0]["low"] < effects.iloc[0]["difference"] < effects.iloc[0]["high"] < 0
    said = " ".join(capsys.readouterr().out.split())
    assert "'strong' averts" in said
    assert "'nothing' has exactly as many" in said
    assert (
        main(["compare", "simple", variants[0], *sizes, "--replicates", "1", "--out", str(tmp_path / "one")])
        == 0
    )
    assert "One replicate cannot tell" in capsys.readouterr().out
