"""list, show and run, from the command line."""

import csv
import errno
import html
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from small_scenarios import EVERY_FEATURE, scenario

import hivmix
from hivmix.cli import main
from hivmix.scenario.bundled import bundled_paths

QUICK = ["run", "simple", "--agents", "2e3", "--until", "2002", "--threads", "1"]
TABLES = ["counts", "by_age", "by_route", "by_cohort", "sources"]
ODD_NAMES = ["<script>", "=1+1", "$x$", "no", "NA", "1", "[red]"]


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_list_and_show(capsys):
    assert main(["list"]) == 0
    listed = capsys.readouterr().out
    names = [line.split()[0] for line in listed.partition("\n\n")[0].splitlines()[1:]]
    assert names == ["simple", "granich", "generalized", "msm-atlanta", "us", "plumley-middle", "plumley-*"]
    assert f"{len(bundled_paths()) - 6} variants" in listed
    assert main(["show", "us", "--set", "parameters.same_race=50%"]) == 0
    Path("shown.yaml").write_text(capsys.readouterr().out, encoding="utf-8")
    assert hivmix.Scenario("shown.yaml") == hivmix.Scenario("us", set={"parameters.same_race": 0.5})
    assert main(["show", "--schema"]) == 0
    assert "layers" in json.loads(capsys.readouterr().out)["properties"]


def test_run_writes_what_python_gives_and_never_overwrites_silently(capsys):
    assert main([*QUICK, "--seed", "4", "--set", "deaths=2%", "--out", "out"]) == 0
    expected = hivmix.run("simple", agents=2000, until=2002, seed=4, set={"deaths": 0.02}).counts
    pd.testing.assert_frame_equal(hivmix.load("out").counts, expected, check_dtype=False)
    assert (
        f"about {float(f'{expected.new_infections.sum():.2g}'):,.0f} people are infected"
        in capsys.readouterr().out
    )
    columns = "replicate,year,race,group,sex,population,new_infections,new_aids_cases,aids_deaths,"
    assert Path("out/counts.csv").read_text().startswith(columns)
    record = json.loads(Path("out/run.json").read_text())
    assert (record["format"], record["seed"], record["agents"], record["scale"]) == (1, 4, 2000, 500)
    assert "<svg" in Path("out/report.html").read_text(encoding="utf-8")

    before = files_in(".")
    assert main([*QUICK, "--out", "out"]) == 2
    assert "--overwrite" in capsys.readouterr().err and files_in(".") == before


@pytest.mark.parametrize("during", ["hivmix.model.model.Model.step", "hivmix.cli.report.Report.html"])
def test_ctrl_c_leaves_earlier_results_and_nothing_else(monkeypatch, during):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    hivmix.run("simple", agents=1000, until=2001).save("out")
    before = files_in(".")
    monkeypatch.setattr(during, interrupt)
    assert main([*QUICK, "--out", "out", "--overwrite"]) == 130
    assert files_in(".") == before


def test_running_out_of_room_in_mid_file_leaves_earlier_results_and_nothing_else(capsys):
    resource = pytest.importorskip("resource")
    hivmix.run("simple", agents=2000, until=2002, seed=2).save("out")
    before, limits = files_in("."), resource.getrlimit(resource.RLIMIT_FSIZE)
    # The system itself refuses the second half of the largest table.
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before[Path("out/by_age.csv")]) // 2, limits[1]))
    try:
        status = main([*QUICK, "--out", "out", "--overwrite"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, capsys.readouterr().err) == (1, f"Error: {os.strerror(errno.EFBIG)}\n")
    assert files_in(".") == before


def test_bad_input_exits_2_and_writes_nothing(capsys):
    assert main([*QUICK, "--set", "layers.main.degre=1"]) == 2
    assert (
        capsys.readouterr().err == "Error: Setting layers.main.degre: unknown key. Did you mean 'degree'?\n"
    )
    assert not files_in(".")


def test_odd_names_stay_text(capsys):
    Path("cases.csv").write_text("group,2001\n" + "".join(f"{name},500\n" for name in ODD_NAMES))
    Path("odd.yaml").write_text(
        "extends: simple\ntitle: <script>\ngroups: [<script>, =1+1, $x$, no, NA, 1, '[red]']\nraces: [NA]\n"
        "outside: {=2+2: {rate: 0.1, where: {group: [no, 1]}}}\nobserved: {new_aids_cases: {csv: cases.csv}}"
    )
    assert main(["run", "odd.yaml", *QUICK[2:], "--out", "out"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    drawn = {html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", page)}
    assert "<script>" not in page and set(ODD_NAMES) <= drawn

    loaded, fresh = hivmix.load("out"), hivmix.run("odd.yaml", agents=2000, until=2002)
    assert loaded.counts["group"].unique().tolist() == ODD_NAMES
    assert set(loaded.observed(by="group")["group"]) == set(ODD_NAMES)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fresh, name), check_dtype=False)
        rows = csv.reader(Path(f"out/{name}.csv").read_text(encoding="utf-8").splitlines())
        assert not any(cell.startswith("=") for row in rows for cell in row)

    assert main(["show", "odd.yaml", "--set", "layers.main.where.group=other"]) == 2
    assert ", ".join(ODD_NAMES) in capsys.readouterr().err


def test_a_saved_scenario_repeats_the_run_after_its_tables_have_gone():
    (source := Path("mes données")).mkdir()
    shutil.copy(EVERY_FEATURE, source / "base.yaml")
    (source / "décès 1.csv").write_text("sex,age,qx\nmale,0,0.031\nmale,1,0.017\nfemale,0+,0.013\n")
    (source / "liens.csv").write_text('a,b\n1,2\n2,"Zoé, K"\n', encoding="utf-8")
    (source / "été.yaml").write_text(
        "extends: base.yaml\ndeaths: {csv: décès 1.csv}\nlayers: {club: {edges: {csv: liens.csv}}}\n"
        "interventions: [{type: condoms, start: 2002, coverage: 0.5}]\n"
        "draws: [{parameters.own_kind: 0.1}, {parameters.own_kind: 0.9}]",
        "utf-8",
    )
    options = ["--seed", "9", "--agents", "1500", "--set", "awareness=0.3", "--replicates", "2"]
    assert main(["run", str(source / "été.yaml"), *options, "--workers", "1", "--out", "résultats 1"]) == 0
    shutil.rmtree(source)
    hivmix.run("résultats 1/scenario.yaml").save("again")
    for name in [*(f"{table}.csv" for table in TABLES), "coverage.csv", "scenario.yaml"]:
        assert Path("again", name).read_bytes() == Path("résultats 1", name).read_bytes()


def test_a_large_graph_loads_back():
    edges = [[f"household-member-{node}", f"household-member-{node + 1}"] for node in range(200_000)]
    layers = {"own": {"type": "graph", "edges": edges, "acts": "act"}}
    results = hivmix.run(scenario(210_000, end=2001, layers=layers, transmission={"per_act": {"act": 0}}))
    assert (results.save("out") / "scenario.yaml").stat().st_size > 10_000_000
    assert hivmix.load("out").scenario.to_dict() == results.scenario.to_dict()
