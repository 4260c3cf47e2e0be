"""`validate` with no table puts the gap down to the assumption that makes it."""

import pandas as pd
import pytest
from small_scenarios import scenario

import hivmix
from hivmix.aggregate.equations.assumptions import Assumptions
from hivmix.aggregate.equations.projection import solve
from hivmix.cli import main
from hivmix.experiments import validate

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")
ALONE = {"workers": 1, "threads": 1}
COUPLES = {"type": "lasting", "degree": 0.8, "max_partners": 1, "duration": 2, "beta": 1}
STRANGERS = {"type": "one-off", "beta": 0.5}


def town(layer, **keys):
    given = {"end": 2003, "layers": {"main": layer}, "initial_infections": {"prevalence": 0.1}}
    return scenario(200_000, **given | keys)


def named(layer, **keys):
    """A scenario whose size cannot change, so that no larger run is made."""
    people = pd.DataFrame({"id": range(20_000)})
    return town(layer, **keys) | {"population": {"nodes": people}}


def infections(given, **assumed):
    return solve(hivmix.Scenario(given), Assumptions(**assumed)).counts["new_infections"].sum()


@pytest.fixture(scope="module")
def monogamy():
    return validate(named(COUPLES), replicates=6, **ALONE)


def test_under_monogamy_the_gap_is_that_of_lasting_partnerships(monogamy):
    table = monogamy.tables["assumptions"].set_index("assumption")
    assert not monogamy.agrees
    assert table["share_of_gap"].sum() == pytest.approx(1)
    assert table["share_of_gap"]["Lasting partnerships"] == pytest.approx(1, abs=0.03)
    assert table["change"][["Differences in activity", "Mixing", "Concurrency"]].tolist() == pytest.approx(
        [0] * 3
    )
    assert "lasting partnerships" in monogamy.sentence


def test_the_ends_of_the_gap_are_the_models_that_run_gives(monogamy):
    table = monogamy.tables["assumptions"].set_index("assumption")["infections"]
    for row, model in {"Aggregate model": "aggregate", "Concurrency": "pairs", "Chance": "agents"}.items():
        alone = hivmix.run(named(COUPLES), model=model, replicates=6, threads=1)
        assert table[row] == pytest.approx(alone.by_replicate("new_infections").sum().mean())


def test_a_fit_gives_the_agents_prevalence_and_then_its_own_effect(monogamy):
    agents, _, fitted, _ = monogamy.tables["programme"].itertuples()
    assert fitted.prevalence == pytest.approx(agents.prevalence, 0.003)
    refitted = named(COUPLES | {"beta": fitted.factor_on_risk})
    condoms = [{"type": "condoms", "coverage": 0.5, "start": 2002}]
    before, after = (
        hivmix.run(each, model="aggregate").counts.query("year >= 2002")["new_infections"].sum()
        for each in (refitted, refitted | {"interventions": condoms})
    )
    assert fitted.averted == pytest.approx(1 - after / before, 1e-3)
    assert fitted.error == pytest.approx(fitted.averted / agents.averted - 1)


def test_a_long_step_is_blamed_and_a_right_model_agrees():
    quarterly = validate(town(STRANGERS, steps_per_year=4, end=2001), replicates=4, **ALONE)
    assert not quarterly.agrees
    assert quarterly.sentence.count("the step") == 1
    assert validate(town(STRANGERS, end=2001), replicates=8, **ALONE).agrees


def test_each_assumption_gives_the_scenario_that_makes_it():
    groups = {"groups": {"low": 0.8, "high": 0.2}}
    uneven = STRANGERS | {"beta": [{"value": 0.25}, {"where": {"group": "high"}, "value": 1.5}]}
    weibull, exponential = ({"aids": {"type": "weibull", "mean": 2, "shape": shape}} for shape in (3, 1))
    for given, assumed, plainer in [
        (town(uneven, **groups), {"equal_activity": True}, town(STRANGERS)),
        (
            town(uneven | {"mixing": {"group": 0.9}}, **groups),
            {"random_mixing": True},
            town(uneven, **groups),
        ),
        (
            town(STRANGERS, clocks=weibull, transmission={"aids": 0}),
            {"exponential_clocks": True},
            town(STRANGERS, clocks=exponential, transmission={"aids": 0}),
        ),
    ]:
        assert infections(given, **assumed) == pytest.approx(infections(plainer), 2e-3)
        assert infections(given) != pytest.approx(infections(plainer), 0.03)


def test_serial_partnerships_keep_the_new_partners_a_year_and_the_acts_with_each():
    overlapping = town(COUPLES | {"degree": 1.8, "max_partners": 10})
    serial = town(COUPLES | {"degree": 0.9, "duration": 1, "beta": 2})
    expected = infections(serial, partnerships="concurrent")
    assert infections(overlapping, partnerships="serial") == pytest.approx(expected, 1e-3)
    assert infections(overlapping, partnerships="concurrent") > 1.1 * expected


def test_the_command_takes_a_variant_and_exits_with_1_if_they_differ(tmp_path, capsys):
    base, variant = tmp_path / "base.yaml", tmp_path / "treated.yaml"
    base.write_text(hivmix.Scenario(named(COUPLES, end=2002)).to_yaml())
    variant.write_text(
        "extends: base.yaml\ncare: {testing: {rate: {2001: 0, 2002: 2}}, treatment: {start: 9}}\n"
    )
    flags = ["--replicates", "2", "--workers", "1", "--out", str(tmp_path / "out")]
    assert main(["validate", str(base), "--variant", str(variant), *flags]) == 1
    assert "prevalence in 2001" in " ".join(capsys.readouterr().out.split())
    assert set(pd.read_csv(tmp_path / "out" / "validation.csv")["model"]) == {"agents", "aggregate", "pairs"}
    assert (pd.read_csv(tmp_path / "out" / "programme.csv")["averted"] > 0.1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "at least 2 replicates"),
        ({"columns": {"population": "N"}}, "'columns' is for a table"),
        ({"variant": "generalized"}, "Give them the same years"),
        ({"variant": "simple", "against": "mine.csv"}, "Leave out --against"),
    ],
)
def test_what_would_have_no_effect_is_refused(options, message):
    with pytest.raises(hivmix.InputError, match=message):
        validate("simple", **options)
