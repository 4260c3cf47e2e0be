"""The tutorials' files and commands work, at a small size. test_docs.py runs all their Python."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from hivmix.cli import main

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs/tutorials"
TEXT = "".join(page.read_text(encoding="utf-8") for page in sorted(FOLDER.glob("*.md")))
COMMANDS = [
    shlex.split(line)[1:] for line in re.findall(r"^hivmix .*", TEXT.replace("\\\n", ""), re.MULTILINE)
]
SMALL = ["--agents", "100", "--threads", "1", "--set", "steps_per_year=1"]


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """Return a folder with the tutorials' files, and the scenario that their survey command writes."""
    folder = tmp_path_factory.mktemp("tutorials")
    for name, content in re.findall(r"```yaml\n# (\S+)\n(.*?)```", TEXT, re.DOTALL):
        (folder / name).write_text(content, encoding="utf-8")
    shutil.copytree(ROOT / "configs/examples", folder / "configs/examples")
    (survey,) = (each for each in COMMANDS if each[0] == "survey")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("hivmix.cli.report.Report.html", lambda *_, **__: "")  # slow, and tested elsewhere
        assert main([*survey, "--agents", "1000"]) == 0
    return folder


@pytest.mark.parametrize(
    "arguments",
    [each for each in COMMANDS if each[0] != "survey" and "--against" not in each],
    ids=lambda each: each[0],
)
def test_a_command_runs(arguments, readers_folder, monkeypatch):
    monkeypatch.chdir(readers_folder)
    monkeypatch.setattr("hivmix.cli.report.Report.html", lambda *_, **__: "")
    few = ["--replicates", "2", "--workers", "1"] if "--replicates" in arguments else []
    end = 2027 if arguments[0] == "compare" else 2006  # that tutorial begins in 2024
    assert main([*arguments, *SMALL, "--set", f"end={end}", *few]) == 0


def test_what_desolve_wrote_for_granich_agrees_by_the_tutorials_command(tmp_path, monkeypatch):
    """The fixture is the first rows that the tutorial's R code writes."""
    (arguments,) = (each for each in COMMANDS if "--against" in each)
    shutil.copy(ROOT / "tests/fixtures/granich-desolve.csv", tmp_path / "granich.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hivmix.cli.report.Report.html", lambda *_, **__: "")
    few = ["--set", "end=1982", "--set", "steps_per_year=12", "--agents", "200000", "--workers", "1"]
    assert main([*arguments, *few, "--measure", "living_with_hiv", "--measure", "new_infections"]) == 0
