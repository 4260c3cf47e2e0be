"""Both models follow a Spectrum file, in each of its layouts, and a scenario that extends it."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference_spectrum import MEASURES
from spectrum_files import YEARS, blocks_of, country, write

import hivmix
from hivmix.aggregate.spectrum import stored_results
from hivmix.cli import main
from hivmix.errors import InputError, InputWarning

MALAWI = Path(__file__).parents[4] / "shared" / "data" / "spectrum" / "malawi_2024.PJNZ"
needs_malawi = pytest.mark.skipif(not MALAWI.exists(), reason="Malawi's file is not in ../shared")

NUMBERS = country().art
# Men's numbers turn into percents; women's do, and then back again.
IN_PERCENT = np.array([YEARS >= 2002, (YEARS >= 2000) & (YEARS <= 2002)])
MIXED = {"is_percent": IN_PERCENT * 1, "art": np.where(IN_PERCENT, 5 * (YEARS - 1991), NUMBERS)}
EXCESS = np.array([[0.06, 0.02], [0.04, 0.01]])[..., None, None] * np.linspace(1, 2, 28).reshape(4, 7)
COUNTRIES = {
    "5.71, in the older blocks": {"version": 5.71},
    "5.87, lowest first": {"version": 5.87, "method": 4, "all_adults": 1},
    "6.13, mid-year percents": {"version": 6.13, "method": 1, **MIXED},
    "6.2, all in percents": {
        "version": 6.2,
        "method": 2,
        "is_percent": NUMBERS * 0 + 1,
        "art": NUMBERS / 200,
    },
    "6.35": {"factor_flag": 0},
    "6.43": {"version": 6.43, "excess": EXCESS, "reallocated": NUMBERS / 5, **MIXED},
}

pytestmark = pytest.mark.filterwarnings("error::hivmix.errors.InputWarning")


@pytest.fixture(scope="module")
def file_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectrum")
    return cache(lambda name: write(folder / f"{name}.PJNZ", blocks_of(country(**COUNTRIES[name]))))


@pytest.fixture(scope="module")
def scenario(file_of):
    return hivmix.Scenario(file_of("6.35"))


@cache
def projected(source):
    return hivmix.run(source, model="aggregate")


def by_year(table):
    return table.groupby("year").sum(numeric_only=True)


def assert_adds_up(counts):
    total = by_year(counts)
    with_hiv = total["aids_deaths"] + total["other_deaths_with_hiv"]
    people = total["entries"] - total["leavers"] - with_hiv - total["deaths_without_hiv"]
    infected = total["new_infections"] + total["entries_with_hiv"] - total["leavers_with_hiv"] - with_hiv
    assert total["leavers_with_hiv"].any() and total["entries_with_hiv"].any()
    assert np.allclose(total["population"].diff()[1:], people[1:])
    assert np.allclose(total["living_with_hiv"].diff()[1:], infected[1:])


@pytest.mark.parametrize("name", COUNTRIES)
def test_the_aggregate_model_gives_the_stored_results_at_every_age(file_of, name):
    results, keys = projected(file_of(name)), ["year", "sex", "age"]
    ours = results.by_age.assign(age=results.by_age["age"].clip(upper=80)).groupby(keys)[MEASURES].sum()
    pd.testing.assert_frame_equal(
        ours, stored_results(file_of(name)).set_index(keys).sort_index(), rtol=1e-4, atol=1e-4
    )
    assert_adds_up(results.counts)


@pytest.mark.parametrize("name", ["5.87, lowest first", "6.13, mid-year percents", "6.43"])
def test_agents_follow_the_file(file_of, name):
    results = hivmix.run(file_of(name), agents="all", seed=1, threads=1)
    ours, expected = by_year(results.counts), by_year(projected(file_of(name)).counts)
    assert_adds_up(results.counts)
    # Agents live in continuous time, so more than chance parts the two: docs/spectrum.md says what.
    gaps = (ours / expected - 1).loc[1999:].abs().max()
    limits = pd.Series({"population": 0.005, "living_with_hiv": 0.02, "new_infections": 0.03, "on_art": 0.05})
    assert (gaps[limits.index] < limits).all(), gaps
    events = ["aids_deaths", "new_aids_cases", "new_diagnoses", "entries", "leavers", "deaths_without_hiv"]
    assert np.allclose(ours[events].sum(), expected[events].sum(), rtol=0.05)
    cohorts = by_year(results.by_cohort).drop(columns=["replicate", "infection_year"])
    pd.testing.assert_frame_equal(cohorts, ours.loc[cohorts.index, cohorts.columns], check_dtype=False)
    assert results.by_age["age"].min() == 15


def test_stored_results_are_drawn_and_steer_nothing(file_of, scenario):
    results = projected(file_of("6.35"))
    observed = results.observed("aids_deaths").set_index("year")["aids_deaths"]
    assert np.allclose(observed, by_year(stored_results(file_of("6.35")))["aids_deaths"])
    without = hivmix.run(scenario, set={"observed": None}, until=1999, model="aggregate")
    pd.testing.assert_frame_equal(without.counts, results.counts.query("year <= 1999"))


def test_a_changed_setting_reaches_both_models(scenario):
    # Half the incidence, and then ART for nobody: Spectrum itself would take no one off it.
    lines = [{"value": {1998: 0, 2000: 5000, 2002: 0}}]
    settings = {"outside.spectrum.incidence.rate": 0.03, "care.targets.on_art": {"count": lines}}
    changed = scenario.with_settings(
        settings | {"care.targets.at_least": False, "end": 2002, "agents": "all"}
    )
    for model in ("aggregate", "agents"):
        results = hivmix.run(changed, model=model, threads=1, per="year", by="hiv")
        reference = by_year(results.by_age.query("age < 50"))
        uninfected = reference["population"] - reference["living_with_hiv"]
        assert reference.loc[2000, "new_infections"] == pytest.approx(0.03 * uninfected[1999], rel=0.005)
        on_art = results.summary("on_art", by="hiv").groupby("year")["mean"].sum()
        assert on_art[2000] == pytest.approx(5000, rel=0.03) and on_art[2002] < 1e-6


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"interventions": [{"type": "art", "start": 2000, "coverage": 0.5}]}, "interventions"),
        ({"groups": ["a", "b"]}, "groups"),
        ({"care.testing.rate": 0.1}, "care.testing"),
        ({"care.treatment.restart": 1}, "care.treatment.restart"),
        ({"care.targets.allocation": None}, "care.targets"),
        ({"population.birthdays": "spread"}, "population.birthdays"),
        ({"cd4.recovers_after": 2}, "cd4.recovers_after"),
        ({"cd4.mortality": 12}, "steps_per_year"),
    ],
)
def test_the_aggregate_model_names_what_it_cannot_follow(scenario, settings, key):
    with pytest.raises(InputError, match=rf"{key}: .*Spectrum's model"):
        hivmix.run(scenario, set=settings, until=1997, model="aggregate")


def test_saved_results_run_again_without_the_file(tmp_path):
    path = write(tmp_path / "gone.pjnz", blocks_of(country(version=6.1)), others=["Essai.HV"])
    (tmp_path / "variant.yaml").write_text("extends: gone.pjnz\nend: 1999\nagents: 50000\n")
    with pytest.warns(InputWarning, match="Not modelled: the Goals module"):
        first = hivmix.run(tmp_path / "variant.yaml", threads=1)
        path.unlink()
        again = hivmix.run(hivmix.load(first.save(tmp_path / "run")).scenario, threads=1)
    pd.testing.assert_frame_equal(again.counts, first.counts)
    assert "30 June" in again.scenario.to_dict()["note"]


def test_a_report_sets_agents_beside_a_files_results_and_names_what_is_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.PJNZ", blocks_of(country()), others=["Essai.HV"])
    size = ["--until=1997", "--agents=20000", "--replicates=2", "--workers=1", "--threads=1"]
    main(["validate", "a.PJNZ", "--against=a.PJNZ", "--measure=living_with_hiv", "--out=out", *size])
    cells = pd.read_csv("out/validation.csv").query("year == 1997").set_index("sex")
    stored = stored_results("a.PJNZ").query("year == 1997").groupby("sex")["living_with_hiv"].sum()
    assert np.allclose(cells["table"], stored[cells.index]) and set(cells["age"]) == {"15+"}
    assert np.allclose(cells["agents"], cells["table"], rtol=0.05)
    assert "Not modelled: the Goals module" in Path("out/report.html").read_text(encoding="utf-8")


@needs_malawi
def test_the_aggregate_model_gives_malawis_stored_results():
    keys = ["year", "sex"]
    stored = stored_results(MALAWI).groupby(keys)[MEASURES].sum()
    published = pd.read_csv(MALAWI.with_name("malawi_2024_adults.csv")).set_index(keys).sort_index()
    pd.testing.assert_frame_equal(stored, published, atol=0.06, rtol=0)
    ours = hivmix.run(MALAWI, model="aggregate", until=2023).counts.set_index(keys)[MEASURES]
    worst = (ours / stored - 1).query("1995 <= year <= 2023").abs().max()
    assert (worst < [0.001, 0.005, 0.001, 0.02, 0.001]).all(), worst
