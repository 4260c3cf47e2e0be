"""adjust-delay and fit, from the command line."""

import pandas as pd
import pytest

from hivmix.cli import main
from hivmix.configs import FOLDER
from hivmix.files.output import read_csv

EXAMPLES = FOLDER / "examples"


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_adjusted_counts_feed_a_fit(tmp_path, capsys):
    assert main(["adjust-delay", str(EXAMPLES / "england_wales_delays.csv"), "--out", "a"]) == 0
    assert "133 so far for 1992Q4 should reach 437" in capsys.readouterr().out
    assert "<svg" in (tmp_path / "a/report.html").read_text(encoding="utf-8")
    assert main(["fit", "trend", "a/adjusted.csv", "--until", "1993", "--out", "b"]) == 0
    table = read_csv("b/estimates.csv")
    assert list(table)[:6] == ["period", "observed", "cases", "low", "high", "infections"]
    assert table["observed"].dropna().tolist() == pytest.approx(
        read_csv("a/adjusted.csv")["adjusted"].tolist()
    )
    assert table["period"].iloc[-1] == "1993Q4"


@pytest.mark.parametrize("method", ["logistic", "backcalc", "index"])
def test_odd_group_names_stay_text(tmp_path, method):
    names = {"france": "<script>", "uk": "=1+1"}
    table = pd.read_csv(EXAMPLES / "europe_cases.csv")
    table.assign(country=table["country"].map(names)).dropna().to_csv("cases.csv", index=False)
    assert main(["fit", method, "cases.csv", "--out", "out"]) == 0
    assert set(read_csv("out/estimates.csv")["country"]) == set(names.values())
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys):
    (tmp_path / "cases.csv").write_text("year,cases\n1987,<5\n", encoding="utf-8")
    assert main(["fit", "trend", "cases.csv", "--out", "out"]) == 2
    assert "cases.csv, row 2" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
