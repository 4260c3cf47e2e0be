import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivmix.errors import InputError
from hivmix.files.output import OutputFolder, read_csv, write_csv, write_file

OUT = Path("mes résultats")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(text, path=OUT, **options):
    folder = OutputFolder(path, **options)
    with folder.writing() as staging:
        write_file(staging / f"{text}.txt", text)
    return folder.path


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir() if path.name != ".hivmix.json")


def test_results_are_replaced_only_on_request():
    save("first")
    with pytest.raises(InputError, match="--overwrite"):
        OutputFolder(OUT)
    save("second", overwrite=True)
    assert names(OUT) == ["second.txt"]
    assert names(".") == [OUT.name]


def test_an_empty_folder_may_be_used():
    OUT.mkdir()
    assert names(save("first")) == ["first.txt"]


def test_a_users_files_are_never_replaced():
    save("first")
    (OUT / "thesis.docx").touch()
    with pytest.raises(InputError, match=r"thesis\.docx"):
        OutputFolder(OUT, overwrite=True)
    for path, message in [(".", "in use"), (OUT / "first.txt", "is a file"), (OUT / "first.txt/a", "Cannot")]:
        with pytest.raises(InputError, match=message):
            OutputFolder(path, overwrite=True)


def test_a_folder_taken_during_the_work_costs_neither_set_of_results():
    slow = OutputFolder(OUT)
    save("quick")
    with pytest.raises(InputError, match="new results are in"), slow.writing() as staging:
        write_file(staging / "slow.txt", "")
    assert (names(OUT), names(f"{OUT}-2")) == (["quick.txt"], ["slow.txt"])


def test_without_a_path_each_gets_a_new_folder():
    paths = [save("a", None, name="run ../us") for _ in range(2)]
    assert paths == [Path("results/run-us"), Path("results/run-us-2")]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("step", ["fsync", "last move"])
def test_a_fault_leaves_earlier_results_whole(monkeypatch, fault, step):
    save("first")
    rename = Path.rename

    def fail(*_):
        raise fault

    if step == "fsync":
        monkeypatch.setattr(os, "fsync", fail)
    else:
        monkeypatch.setattr(Path, "rename", lambda a, b: fail() if "partial" in a.name else rename(a, b))
    with pytest.raises(type(fault)):
        save("second", overwrite=True)
    assert (names("."), names(OUT)) == ([OUT.name], ["first.txt"])


def test_a_kill_leaves_earlier_results_whole_and_is_tidied_later():
    save("first", "out")
    script = """
import psutil
from hivmix.files.output import OutputFolder
with OutputFolder("out", overwrite=True).writing() as staging:
    (staging / "half.txt").touch()
    psutil.Process().kill()
"""
    subprocess.run([sys.executable, "-c", script], check=False)
    assert names("out") == ["first.txt"]
    assert len(names(".")) == 2
    save("second", "out", overwrite=True)
    assert names(".") == ["out"]


def test_a_kill_between_the_two_moves_leaves_earlier_results_in_sight():
    save("first", "out")
    script = """
import pathlib, psutil
from hivmix.files.output import OutputFolder
rename = pathlib.Path.rename
pathlib.Path.rename = lambda old, new: (rename(old, new), psutil.Process().kill())
with OutputFolder("out", overwrite=True).writing():
    pass
"""
    subprocess.run([sys.executable, "-c", script], check=False)
    save("second", "out")
    (earlier,) = Path().glob("out.earlier-*")
    assert (earlier / "first.txt").read_text() == "first"


def test_csv_bytes():
    table = pd.DataFrame(
        {
            "group": pd.Categorical(["=1+1", "NA", "007", "a,b", "17"]),
            "=n": [1, 2, 3, 4, -5],
            "x": [0.1, 1 / 3, np.nan, 1e-300, -2.0],
        }
    )
    write_csv("t.csv", table)
    assert Path("t.csv").read_bytes() == (
        b"group,'=n,x\n'=1+1,1,0.1\n'NA,2,0.3333333333333333\n'007,3,\n\"a,b\",4,1e-300\n17,-5,-2.0\n"
    )
    pd.testing.assert_frame_equal(read_csv("t.csv"), table.astype({"group": str}), check_exact=True)


tricky = st.text("01.e-+'=, \t\r\n\"é%") | st.sampled_from(
    ["nan", "None", "TRUE", "-inf", "17", "1_0", "<NA>"]
)
labels = tricky | st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.tuples(labels, st.floats(allow_nan=False)), min_size=1, max_size=4))
def test_csv_loads_back_unchanged(rows):
    write_csv("t.csv", pd.DataFrame(rows, columns=["label", "x"]))
    assert list(read_csv("t.csv").itertuples(index=False, name=None)) == rows


def test_unreadable_tables_are_named():
    Path("empty.csv").touch()
    for name in ["empty.csv", "absent.csv"]:
        with pytest.raises(InputError, match=name):
            read_csv(name)
