import pandas as pd

from hivmix.cli import main

SMALL = [
    "validate",
    "bloom-glied",
    "--agents",
    "20000",
    "--replicates",
    "8",
    "--workers",
    "1",
    "--threads",
    "1",
]
COLUMNS = "paper table scenario measure group year published aggregate agents agents_se verdict note"


def test_the_table_and_the_report(tmp_path, capsys):
    assert main([*SMALL, "--out", str(tmp_path / "out")]) == 0
    assert "No check failed." in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "validation.csv")
    assert list(table.columns[:12]) == COLUMNS.split()
    assert table["verdict"].value_counts().to_dict() == {"not reproducible": 106, "pass": 96, "misprint": 2}
    assert table.query("verdict != 'pass'")["note"].notna().all()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == table["table"].nunique()
    assert "Bloom and Glied, Table 4: pass" in page
    assert "Table 3: not reproducible" in page


def test_a_failed_check_exits_1_and_still_reports(tmp_path, capsys):
    wrong = "clocks.aids={type: weibull, median: 9.3, shape: 2.438, starts: end}"
    assert main([*SMALL, "--set", wrong, "--out", str(tmp_path / "out")]) == 1
    assert "Checks failed in these tables: bloom-glied 4, treatment." in capsys.readouterr().out
    assert "Table 4: fail" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_an_unknown_paper_exits_2(tmp_path, capsys):
    assert main(["validate", "palonni", "--out", str(tmp_path / "out")]) == 2
    assert "palloni" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_network_model_is_listed_and_fails_if_nothing_infects(tmp_path, capsys):
    brief = "burn_in=0 end=2016 steps_per_year=4 traits.ccr5=null traits.risk=null layers.one-time.rate=3"
    settings = [f"--set={each}" for each in [*brief.split(), "transmission.susceptibility=0"]]
    size = ["--agents=1000", "--replicates=2", "--workers=1"]
    assert main(["validate", "jenness", *size, *settings, "--out", str(tmp_path / "out")]) == 1
    assert "number_needed_to_treat" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "validation.csv").set_index("measure")
    assert table.loc["incidence_per_100_years", ["agents", "verdict"]].tolist() == [0, "fail"]
    assert "msm-atlanta: fail" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
