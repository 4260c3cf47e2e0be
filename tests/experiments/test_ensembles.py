import gc
import os
import pickle
import shutil
import socket
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import faults
import pandas as pd
import psutil
import pytest
from clusters import start_cluster
from faults import Mishap
from users_code import INFECTS, NO_EPIDEMIC, users_folder

import hivmix
from hivmix import InputError, InputWarning
from hivmix.cli import main
from hivmix.experiments import Lab, ensemble, outcomes, pools, sweep

SMALL = {"agents": 2000, "until": 2002, "threads": 1}
VARY = {"layers.main.duration": [1, 4]}
TABLES = ["counts", "by_age", "by_route", "by_cohort", "sources"]


def assert_same(results, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(results, name), getattr(expected, name), check_exact=True)


@pytest.fixture(scope="module")
def expected():
    return hivmix.run("simple", replicates=4, **SMALL)


@pytest.fixture(params=["here", "processes", "cluster"])
def place(request):
    if request.param != "cluster":
        yield {"workers": 1 if request.param == "here" else 2}
        return
    with start_cluster(n_workers=1) as cluster:
        yield {"cluster": cluster.scheduler_address}


@pytest.mark.filterwarnings("ignore:The cluster at .* has no workers left")
def test_every_place_gives_the_same_results_even_if_a_worker_is_killed(
    place, expected, tmp_path, warm_workers
):
    killer = [] if place == {"workers": 1} else [Mishap("die", 2, str(tmp_path / "died"))]
    assert_same(ensemble("simple", replicates=4, interventions=killer, **SMALL, **place), expected)
    assert (tmp_path / "died").exists() == bool(killer)

    runs = sweep("simple", VARY, replicates=2, **SMALL, **place).tables["runs"]
    for duration, rows in runs.groupby("layers.main.duration"):
        alone = hivmix.run("simple", replicates=2, set={"layers.main.duration": duration}, **SMALL)
        assert list(rows["new_infections"]) == list(alone.counts.groupby("replicate")["new_infections"].sum())


SCRIPT = """
import sys
from hivmix.experiments import ensemble
from faults import Mishap

class Mine(Mishap):  # A class that a script defines must not stop its next run from resuming.
    def step(self, model):
        if model.steps == 1 and "msm" in {"pwid", "msm", "fsw", "other"}:
            print(model.replicate, flush=True)
        super().step(model)

own = [Mine("hang", 2, "hung")]
choices = {"replicates": 4, "agents": 2000, "until": 2002, "threads": 1, "workers": 1, "store": "store"}
ensemble("simple", interventions=own, **choices).save("saved")
"""


def test_a_killed_job_loses_no_finished_run(expected, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(faults.__file__).parent)}
    command = {"args": [sys.executable, "-c", SCRIPT], "cwd": tmp_path}
    job = psutil.Popen(**command, env=environment | {"PYTHONHASHSEED": "1"}, stdout=subprocess.DEVNULL)
    try:
        while not (tmp_path / "hung").exists():
            assert job.poll() is None
            time.sleep(0.05)
    finally:
        job.kill()
        job.wait()
    environment["PYTHONHASHSEED"] = "2"
    again = subprocess.run(**command, env=environment, capture_output=True, text=True, check=True)
    assert again.stdout.split() == ["2", "3"]
    assert_same(hivmix.load(tmp_path / "saved"), expected)


def test_more_replicates_take_up_those_that_are_finished(tmp_path):
    ensemble("simple", replicates=2, workers=1, store=tmp_path, **SMALL)
    first = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    ensemble("simple", replicates=3, workers=1, store=tmp_path, **SMALL)
    assert len(list(tmp_path.iterdir())) == 3
    assert first == {file: file.stat().st_mtime_ns for file in first}


def test_a_store_runs_again_after_an_edit_to_the_interventions_module(tmp_path):
    found = []
    for how_many in (100, 500):
        with users_folder(tmp_path, mine=INFECTS.replace("HOW_MANY", str(how_many))) as mine:
            results = ensemble(NO_EPIDEMIC, interventions=[mine.Mine()], workers=1, store=tmp_path / "runs")
        found.append(results.summary("living_with_hiv")["mean"].iloc[-1])
    assert found == [100, 500]


def test_a_failed_run_is_named_and_left_out_of_the_means(expected):
    with pytest.warns(InputWarning, match="scenario=simple, replicate=1 failed: ZeroDivisionError"):
        results = ensemble("simple", replicates=4, workers=1, interventions=[Mishap("crash", 1)], **SMALL)
    assert results.replicates == 3
    others = expected.by_replicate("living_with_hiv")[[0, 2, 3]]
    assert list(results.summary("living_with_hiv")["mean"]) == list(others.mean(axis="columns"))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "simple"], "replicate=1"),
        (["sweep", "simple", "--vary", "layers.main.duration=1,4"], "layers.main.duration=4, replicate=1"),
        (["study", "cofactor"], "scenario=No cofactor, replicate=1"),
    ],
)
def test_a_command_with_a_failed_run_exits_1_and_then_resumes(
    arguments, named, tmp_path, monkeypatch, capsys
):
    run, broken, started = hivmix.Model.run, {1}, []

    def unreliable(model):
        started.append(model.replicate)
        if model.replicate in broken:
            raise ZeroDivisionError("by zero")
        return run(model)

    monkeypatch.setattr(hivmix.Model, "run", unreliable)
    until = "1982" if "study" in arguments else "2002"
    sizes = ["--agents", "2000", "--until", until, "--replicates", "3", "--workers", "1", "--threads", "1"]
    command = [*arguments, *sizes, "--out", str(tmp_path / "out"), "--overwrite"]
    assert main(command) == 1
    assert f"{named} failed: ZeroDivisionError" in capsys.readouterr().err
    assert named in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    broken.clear()
    started.clear()
    assert main(command) == 0
    assert set(started) == {1}
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_a_scenario_with_no_finished_run_is_an_error():
    lab = Lab(workers=1, **SMALL)
    scenarios = {name: {"extends": "simple", "seed": seed} for name, seed in [("good", 1), ("bad", 0)]}
    with pytest.warns(InputWarning), pytest.raises(OSError, match="No run of 'bad' succeeded"):
        lab.measure(scenarios, lambda model: {"inverse": 1 / model.seed})


def test_own_figures_come_by_replicate(expected):
    def count(model):
        return {"with_hiv": model.run().population.count({"hiv": "positive"}) * model.scale}

    table = Lab(workers=1, replicates=4, **SMALL).measure({"one": "simple"}, count)["one"]
    assert table["with_hiv"].to_dict() == expected.by_replicate("living_with_hiv").iloc[-1].to_dict()


def test_a_warning_of_any_kind_is_shown_once():
    with pytest.warns(Warning) as caught:
        vary = {"agents": [20, 40]}
        sweep("simple", vary, replicates=2, until=2001, workers=1, interventions=[Mishap("warn")])
    assert [each.category for each in caught] == [InputWarning, RuntimeWarning, InputWarning]
    assert "unsafe" in str(caught[-1].message)  # the sweep's own, of so few agents


@pytest.mark.parametrize("arguments", [["run"], ["sweep", "--vary", "seed=1,2"]])
def test_an_unreachable_cluster_is_bad_input(arguments, tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main([*arguments, "simple", "--cluster", address, "--out", str(tmp_path / "out")]) == 2
    assert f"No Dask scheduler answers at '{address}'" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_tables_stay_on_disk_while_they_are_summarised_and_saved(expected, tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes, "_ROWS_IN_A_BATCH", 1)
    results = ensemble("simple", replicates=4, workers=1, store=tmp_path / "store", **SMALL)
    pd.testing.assert_frame_equal(results.summary(by="age"), expected.summary(by="age"))
    results.save(tmp_path / "parts")
    expected.save(tmp_path / "whole")
    for name in TABLES:
        assert (tmp_path / f"parts/{name}.csv").read_bytes() == (tmp_path / f"whole/{name}.csv").read_bytes()
    shutil.rmtree(tmp_path / "store")
    with pytest.raises(InputError, match="A finished run is gone"):
        _ = results.by_age


def test_memory_does_not_grow_with_the_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes, "_ROWS_IN_A_BATCH", 1)
    choices = {"agents": 2000, "until": 2010, "set": {"steps_per_year": 1}, "workers": 1, "store": tmp_path}
    one_table = ensemble("simple", replicates=12, **choices).by_age.memory_usage().sum() / 12

    def peak(replicates):
        gc.collect()
        tracemalloc.start()
        ensemble("simple", replicates=replicates, **choices).summary(by="age", where={"age": 30})
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(12) - peak(2) < 3 * one_table  # Holding the tables would take 10.


def test_pickled_results_outlive_their_store(expected):
    pickled = pickle.dumps(ensemble("simple", replicates=4, workers=1, **SMALL))
    gc.collect()
    assert_same(pickle.loads(pickled), expected)
