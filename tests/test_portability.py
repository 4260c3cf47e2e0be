"""What would go wrong on Windows or macOS, as far as any system can show it."""

import io
import sys

import pandas as pd
import pytest

import hivmix
from hivmix.cli import main
from hivmix.experiments import Exhibit, Findings


def exhibit(name):
    return Exhibit(name=name, heading="", table=pd.DataFrame())


def test_a_redirected_scenario_reads_back_under_any_code_page(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding="cp1252"))
    assert main(["show", "simple", "--set", "title=Łódź"]) == 0
    (tmp_path / "shown.yaml").write_bytes(written.getvalue())
    assert hivmix.Scenario(tmp_path / "shown.yaml").to_dict()["title"] == "Łódź"


@pytest.mark.parametrize("name", ["aux", "NUL", "com1.old", "a:b", "a?"])
def test_a_name_that_windows_refuses_is_refused(name):
    with pytest.raises(hivmix.InputError, match="becomes a file's"):
        exhibit(name)


def test_names_that_would_be_one_file_are_refused():
    assert len(Findings("", [exhibit("condoms"), exhibit("auxiliary")]).tables) == 2
    with pytest.raises(hivmix.InputError, match="a name of its own"):
        Findings("", [exhibit("art"), exhibit("ART")])
