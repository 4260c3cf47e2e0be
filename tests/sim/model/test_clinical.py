"""What the population's table and a person show of viral load, CD4, care and PrEP, which copies keep."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from small_scenarios import ALL_OF_CARE, model

import hivmix
from hivmix.model import checkpoints, resources
from hivmix.results.results import tables_of
from hivmix.rulebook.scenario import spec_of
from hivmix.rulebook.schedule import ParameterSchedule

pytestmark = pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
NAMES = ["set_point", "viral_load", "cd4", "care", "on_prep", "adherence"]


@pytest.fixture(scope="module")
def finished():
    return hivmix.Model(ALL_OF_CARE, threads=1).run()


def test_the_table_agrees_with_the_census(finished):
    table, counts = finished.population.table(), finished.results().counts.query("year == 2004")
    seen = {
        "living_with_hiv": table[NAMES[:4]].notna().any(axis="columns"),
        "diagnosed": table["care"].isin(["diagnosed", "stopped", "on_art", "suppressed"]),
        "on_art": table["care"].isin(["on_art", "suppressed"]),
        "suppressed": table["care"] == "suppressed",
        "on_prep": table["on_prep"],
    }
    for name, people in seen.items():
        assert people.sum() == pytest.approx(counts[name].sum() / finished.scale)
    assert table["cd4"].cat.categories[[0, 1, -1]].tolist() == ["500+", "350-500", "0-50"]
    assert (table["hiv"][table["cd4"].isin(["100-200", "50-100", "0-50"])] == "aids").all()
    assert (table["adherence"] == "high").mean() == pytest.approx(0.6, abs=4 * np.sqrt(0.24 / len(table)))


def test_loads_follow_set_points_and_treatment(finished):
    log = finished.population.infections().set_index("id")
    table = finished.population.table().query("infected").set_index("id")
    assert table["set_point"].tolist() == pytest.approx(log["set_point"][table.index].tolist(), abs=0.001)
    steady = table[
        (table["care"] == "undiagnosed") & (table["hiv"] != "aids") & (log["time"][table.index] < 2004)
    ]
    assert len(steady) > 10
    assert steady["viral_load"].tolist() == pytest.approx(steady["set_point"].tolist())
    assert table.query("care == 'suppressed'")["viral_load"].median() == pytest.approx(1.5)


def test_a_person_shows_their_row(finished):
    table = finished.population.table().groupby(["care", "on_prep"], observed=True, dropna=False).head(2)
    for row in table.astype(object).where(table.notna(), None).to_dict("records"):
        assert [getattr(finished.person(row["id"]), name) for name in NAMES] == [row[name] for name in NAMES]
    with pytest.raises(AttributeError, match="cannot be set"):
        finished.person(row["id"]).on_prep = True


def test_the_names_are_free_in_a_scenario_without_the_sections():
    plain = model(10)
    assert plain.population.table().columns.intersection(NAMES).empty
    assert "set_point" not in plain.population.infections()
    assert not hasattr(plain.person(0), "on_prep")
    plain.person(0).on_prep = "mine"
    assert plain.person(0).on_prep == "mine"


def test_a_trait_keeps_its_name():
    traits = {"care": ["public", "private"], "set_point": ["near", "far"]}
    keys = {"care": {}, "viral_load": "fraser", "initial_infections": {"prevalence": 1}}
    town = model(10, traits=traits, **keys)
    town.person(0).care = "private"
    assert town.person(0).care == town.population.table(0)["care"].item() == "private"
    assert town.population.infections()["set_point"].isin(traits["set_point"]).all()
    assert town.person(0).viral_load > 0


def test_a_copy_and_a_checkpoint_go_on_to_the_same_bytes(finished, tmp_path, monkeypatch):
    running = hivmix.Model(ALL_OF_CARE, threads=1)
    for _ in range(29):  # in mid-year, with targets on their way
        running.step()
    monkeypatch.setattr(checkpoints, "_SHORTEST_INTERVAL", 0)
    saved = checkpoints.Checkpoint(tmp_path / "saved", running.scenario, [])
    saved.keep(running)
    for other in (deepcopy(running), saved.resume(threads=1), running):
        other.run()
        for name, table in tables_of(finished.results()).items():
            assert getattr(other.results(), name).to_csv() == table.to_csv()
        pd.testing.assert_frame_equal(other.population.table(), finished.population.table(), check_exact=True)


def test_the_memory_estimate_allows_for_courses_and_prep():
    def per_agent(**keys):
        town = model(100, initial_infections={"prevalence": 0.5}, outside={"abroad": {"rate": 0.1}}, **keys)
        return resources._memory_needed(ParameterSchedule(spec_of(town.scenario)))[1], town._simulation.engine

    (plain, _), (whole, engine) = per_agent(), per_agent(prep={"coverage": 0.5, "efficacy": 0.9})
    assert whole - plain >= engine.people.courses.itemsize / 2 + sum(each.itemsize for each in engine.prep)
