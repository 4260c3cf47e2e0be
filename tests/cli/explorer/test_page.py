"""The page's controls and sentences, without a browser."""

import html
import socket
import sys

import pandas as pd
import pytest

import hivmix
from hivmix.cli import main
from hivmix.files.yaml_files import dump_yaml, parse_value, read_yaml

testing = pytest.importorskip("streamlit.testing.v1")

from hivmix.cli.explorer import runs  # noqa: E402
from hivmix.cli.explorer.outcome import finding  # noqa: E402


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Charts are slow, and the browser's tests look at them."""
    monkeypatch.setattr(runs.Runs, "drawing", "<svg/>")
    monkeypatch.setattr("hivmix.cli.explorer.outcome._curves", lambda *_: "<svg/>")
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # Streamlit replaces it


@pytest.fixture
def opened(tmp_path):
    def open_page(extends="simple", **keys):
        path = tmp_path / "base.yaml"
        end = hivmix.Scenario(extends).to_dict()["start"] + 2
        path.write_text(dump_yaml({"extends": extends, "agents": 2000, "end": end, **keys}), encoding="utf-8")
        script = f"from hivmix.cli.explorer.page import show_page\nshow_page({str(path)!r})"
        page = testing.AppTest.from_string(script, default_timeout=300).run()
        assert not page.exception
        return page

    return open_page


def control(within, kind, label):
    return next(each for each in getattr(within, kind) if each.label == label)


def said(page, kind):
    assert not page.exception
    bodies = [each.proto.body for each in page.get("html")]
    return " ".join(html.unescape(body) for body in bodies if body.startswith(f'<p class="{kind}"'))


def changes(page, tmp_path):
    (tmp_path / "shown.yaml").write_text(page.code[0].value, encoding="utf-8")
    lines = read_yaml(tmp_path / "shown.yaml").data
    return {key: lines[key] for key in lines.keys() - {"extends", "agents", "replicates", "seed"}}


@pytest.mark.parametrize("name", ["simple", "generalized", "us", "plumley-middle"])
def test_a_scenario_opens_unchanged(opened, name, tmp_path):
    page = opened(name)
    assert "As written, about" in said(page, "finding")
    assert changes(page, tmp_path) == {}


def test_controls_write_their_keys_and_can_be_undone(opened, tmp_path):
    page = opened("generalized")
    for label, value in {
        "Like with like, by `activity`": 0.5,
        "Mean age gap": 2,
        "Most partners at once": 3,
    }.items():
        control(page, "select_slider", label).set_value(value)
    control(page, "multiselect", "Add an intervention").select("condoms").run()
    control(page, "multiselect", "For").select(("activity", "high")).run()
    assert changes(page, tmp_path) == parse_value(
        "{interventions: [{type: condoms, start: 1981, coverage: 0.5, where: {activity: [high]}}], layers: {"
        "main: {mixing: {activity: 0.5}, age_gap: {mean: 2}, max_partners: 3},"
        "casual: {mixing: {activity: 0.5}}}}"
    )
    control(page, "button", "Undo all changes").click().run()
    assert changes(page, tmp_path) == {}


def test_a_layer_with_no_age_gap_can_be_given_one(opened, tmp_path):
    page = opened()
    control(page, "toggle", "Choose partners by age").set_value(True).run()
    control(page, "select_slider", "Mean age gap").set_value(6).run()
    assert changes(page, tmp_path) == {"layers": {"main": {"age_gap": {"mean": 6, "sd": 4}}}}


def test_every_intervention_on_offer_runs(opened):
    page = opened(traits={"ulcer": {"none": 0.8, "some": 0.2}})
    offered = control(page, "multiselect", "Add an intervention").options
    assert {"condoms", "treat-cofactor", "avoid-partners"} <= set(offered)
    assert not {"clean-needles", "blood-screening", "pmtct"} & set(offered)
    control(page, "multiselect", "Add an intervention").set_value(offered).run()
    assert said(page, "error") == ""
    assert "Your changes" in said(page, "finding")


def test_the_baseline_is_simulated_once(opened, monkeypatch):
    page, made = opened(), []
    monkeypatch.setattr(runs, "Model", lambda each, **keys: made.append(each) or hivmix.Model(each, **keys))
    control(page, "select_slider", "Mean time to a break-up").set_value(7).run()
    assert [each.to_dict()["layers"]["main"]["duration"] for each in made] == [7] * 5


def test_a_bad_combination_gives_its_sentence_and_keeps_the_controls(opened):
    page = opened()
    control(page, "select_slider", "Mean number of partners").set_value(2.0).run()
    assert "layers.main.degree: a mean of 1.24 is above max_partners, 1." in said(page, "error")
    control(page, "select_slider", "Most partners at once").set_value(3).run()
    assert said(page, "error") == ""
    assert said(page, "finding")


def test_too_few_agents_bring_a_caution(opened):
    assert "chance will rule the results" in said(opened(initial_infections={"prevalence": 0.001}), "caution")


@pytest.mark.parametrize(
    ("after", "words"),
    [
        ([900, 1895, 2905], "avert about 100 infections (5.0%)"),
        ([1100, 2105, 3095], "add about 100 infections (5.0%)"),
        ([700, 2100, 2900], "could be chance"),
        ([1000, 2000, 3000], "no difference"),
    ],
)
def test_the_finding_is_paired_and_claims_no_more_than_its_interval(after, words):
    assert words in finding(pd.Series([1000.0, 2000, 3000]), pd.Series(after))


@pytest.fixture
def no_server(monkeypatch):
    monkeypatch.setattr("streamlit.web.bootstrap.run", lambda *_: pytest.fail("It started."))


def test_without_streamlit_the_command_says_how_to_get_it(monkeypatch, capsys, no_server):
    monkeypatch.setitem(sys.modules, "streamlit", None)
    assert main(["explore"]) == 2
    assert "pip install streamlit" in capsys.readouterr().err


def test_a_wrong_name_or_a_busy_port_is_refused(capsys, no_server):
    assert main(["explore", "simpel"]) == 2
    assert "Did you mean 'simple'?" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["explore", "simple", "--port", str(taken.getsockname()[1])]) == 2
    assert "is in use" in capsys.readouterr().err
