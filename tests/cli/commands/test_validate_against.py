import pandas as pd
import pytest
import yaml
from own_models import SI, infected

from hivmix.cli import main

SMALL = ["validate", "si.yaml", "--workers=1", "--threads=1", "--out=out", "--against=model.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "si.yaml").write_text(yaml.safe_dump(SI))
    pd.DataFrame({"time": range(5), "<b>I": infected(range(5))}).to_csv("model.csv")


def test_agreement_exits_0_and_doubt_exits_1_and_keeps_its_runs(tmp_path, capsys):
    command = [*SMALL, "--column", "living_with_hiv=<b>I", "--overwrite"]
    assert main([*command, "--max-replicates=2"]) == 1
    assert "Cannot tell" in capsys.readouterr().out
    assert len(list(tmp_path.glob(".out.resume-*/*.zip"))) == 2
    assert main([*command, "--max-replicates=12"]) == 0
    assert not list(tmp_path.glob(".out.resume-*"))
    assert "show that the agents are within 2% of model.csv" in capsys.readouterr().out
    assert pd.read_csv("out/validation.csv")["verdict"].tolist() == ["agrees"] * 5
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Within 2%" in page
    assert "<b>I" not in page


def test_a_difference_exits_1_and_names_the_group(tmp_path, capsys):
    columns = ["--column=living_with_hiv[sex=male]=`<b>I`/2", "--column=living_with_hiv[female]=`<b>I`/2.4"]
    assert main([*SMALL, *columns, "--replicates=8", "--tolerance=5%"]) == 1
    assert "part in living_with_hiv for female in 2000" in capsys.readouterr().out
    assert "female: gap" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([], "no column is named for a measure"),
        (["--tolerance=2"], "Write 2% or 0.02"),
        (["--column=living_with_hiv[sex=male]"], "expected MEASURE=FORMULA"),
        (["--against=gone.csv"], "no such file"),
    ],
)
def test_bad_input_exits_2(tmp_path, capsys, more, message):
    assert main([*SMALL, *more]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
