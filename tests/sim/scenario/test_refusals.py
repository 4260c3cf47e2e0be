"""Bad scenarios are refused before the run, by name and line."""

import re
import subprocess
import sys

import networkx as nx
import pytest

from hivmix import InputError, InputWarning, Model, Scenario
from hivmix.files import yaml_files


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("layers: {main: {degre: 1}}", "layers.main.degre: unknown key. Did you mean 'degree'?"),
        ("layers: {main: {degree:0.5}}", "Put a space after the colon."),
        ("layers: {mian: {degree: 0.5}}", "Or is its name mistyped?"),
        (
            "transmission: {per_act: {vaginal: 1.2}}",
            "transmission.per_act.vaginal: expected at most 1, not 1.2",
        ),
        ("awareness: 50", "A percentage is written 50%."),
        ("awareness: [{value: 0.6}, {times: 2}]", "awareness: with its factors this reaches 1.2"),
        (
            "initial_infections: {prevalence: [{value: 0.5}, {times: 3}]}",
            "this reaches 1.5, and the most is 1.",
        ),
        ("population: {size: -5}", "population.size: expected at least 0, not -5."),
        ("population: {size: 1,000}", "write numbers as 0.5 and 1_000."),
        ("agents: 1,000,000", "agents: expected a whole number or 'all', not '1,000,000'. Write numbers as"),
        ("groups: {a: 0.5, b: 0.4}", "groups: these shares add up to 0.9, not 1."),
        ("layers: {main: {where: {sex: male}}}", "layers.main: nobody in this layer can be one side"),
        (
            "groups: {a: 1, b: 0}\nlayers: {main: {where: {group: b}}}",
            "line 3: layers.main.where: nobody in the population can join",
        ),
        ("layers: {main: {degree: 1.5}}", "above max_partners"),
        ("layers: {main: {degree: {male: 0.5}}}", "Values by person are a list"),
        ("layers: {main: {age_gap: 5}}", "For example, age_gap: {mean: 2, sd: 4}."),
        ("layers: {main: {acts: {vagnal: 8}}}", "Did you mean 'vaginal'?"),
        ("clocks: {aids: {type: gamma, shape: 2}}", "clocks.aids.median: this key is needed."),
        ("deaths: [{where: {sex: male}, times: 2}]", "no line gives a value"),
        ("deaths: life.csv", "A table is given as {csv: life.csv}."),
        ("deaths: $x", "there is no parameter 'x'"),
        ("deaths: $x\nparameters: {x: $x}", "line 3: parameters.x: this parameter refers to itself."),
        ("parameters: {x: 1}", "nothing uses $x"),
        ("initial_infections: {count: 100}", "Set the other to null."),
        ("observed: {new_aids_cases: 3}", "observed.new_aids_cases: expected keys and values"),
        ("traits: {source: [a, b]}", "traits.source: this word has a meaning already"),
        ("start: '2000'", "Write a number with no quotation marks"),
        ("```", "remove the lines of ```"),
        ("format: 2", "Upgrade it."),
        ("deaths: 0.1\ndeaths: 0.2", "line 3: the key 'deaths' is given twice, first on line 2."),
        ("entry:\n\trate: 0.1", "line 3: this is indented with a tab."),
        ("title: !!python/object/apply:print [1]", "tags"),
    ],
)
def test_faults_are_named(tmp_path, line, message):
    (tmp_path / "s.yaml").write_text(f"extends: simple\n{line}\n")
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        Scenario("s.yaml")
    assert str(caught.value).startswith("s.yaml, line 3" if "line 3" in message else "s.yaml, line 2")


def test_a_fault_is_blamed_on_the_place_that_wrote_it(tmp_path):
    (tmp_path / "t.csv").write_text("sex,value\nmale,0.1\nfemale,0.1\n")
    (tmp_path / "s.yaml").write_text("extends: simple\ndeaths:\n- {csv: t.csv}\n- {times: -1}\n- {times: 1}")
    for source, settings, start in [
        ("s.yaml", {}, "s.yaml, line 4: "),
        ({"extends": "simple", "deaths": -1}, {}, "The scenario: deaths: "),
        ("simple", {"deaths": -1}, "Setting deaths: expected"),
        ("simple", {"layers..degree": 1}, "Setting layers..degree: expected a dotted key"),
        ("simpel", {}, "There is no scenario or file called 'simpel'. Did you mean 'simple'"),
        (12, {}, "A scenario is a name"),
    ]:
        with pytest.raises(InputError, match=f"^{start}"):
            Scenario(source, set=settings)


def test_a_circle_of_extends(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(InputError, match=r"circular: a.yaml extends b.yaml extends a.yaml"):
        Scenario("a.yaml")


def test_too_few_agents_get_a_number_that_would_do(recwarn):
    rare = {"initial_infections.prevalence": 0.001}
    with pytest.warns(InputWarning, match=r"Use at least [\d,]+ agents") as caught:
        Model("simple", agents=1000, set=rare)
    enough = re.search(r"at least ([\d,]+)", str(caught[0].message))[1]
    assert (
        Model("simple", agents=int(enough.replace(",", "")), set=rare).population.count({"hiv": "positive"})
        >= 4
    )
    assert not [each for each in recwarn if each.category is InputWarning]


def test_what_could_not_be_read_back_is_not_accepted(monkeypatch):
    monkeypatch.setattr(yaml_files, "MOST_TEXT", 5000)
    layer = {"type": "graph", "edges": nx.path_graph(1000), "acts": "vaginal"}
    with pytest.raises(InputError, match="more than 5,000 bytes of text"):
        Scenario("simple", set={"layers.own": layer})


def tower(first, level):
    return "\n".join([first, *(level.format(n=n, below=n - 1) for n in range(1, 12))])


NAMES = str(list(range(1000)))
TOO_MUCH = {
    "nested more than 30": "title: " + "[" * 100_000,
    "counting aliases": tower("a0: &a0 [1]", "a{n}: &a{n} [" + "*a{below}, " * 9 + "]"),
    "these expand": tower("deaths: $a11\nparameters:\n  a0: 1", "  a{n}: [" + "$a{below}, " * 9 + "]"),
    "bytes of text": f"title: &a {'x' * 1_000_000}\ngroups: [{'*a, ' * 10_000}]",
    "2,000,000,000 kinds of people": f"races: {NAMES}\ngroups: {NAMES}\ntraits: {{town: {NAMES}}}",
    "limit of 200,000": f"groups: {NAMES}\nmoves: [{'{to: {group: 1}, rate: 1}, ' * 200}]",
    "at most 1000 years": "end: 9999",
    "at most 365": "steps_per_year: 1000000",
    "at most 900,000,000": "agents: 1e12",
    "agents: 800,000,000 agents need": "agents: 800_000_000",
    "agents: 1,000,000,000,000 agents need": "agents: all\npopulation: {size: 1e12}",
    "limit of 64,000,000 bytes": "extends: huge",
    "limit of 32,000,000 bytes": "deaths: {csv: huge}",
}
UNDER_A_CAP = """
import resource, sys, psutil
from hivmix import InputError, Model
Model("simple", agents=1000, threads=1)
cap = psutil.Process().memory_info().vms + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name in sys.argv[1:]:
    try:
        Model(name, threads=1)
    except InputError as error:
        print(error, flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_limits_refuse_under_a_memory_cap(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**9)
    names = [f"{index}.yaml" for index in range(len(TOO_MUCH))]
    for name, text in zip(names, TOO_MUCH.values(), strict=True):
        (tmp_path / name).write_text(text if "extends" in text else f"extends: simple\n{text}")
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for expected, message in zip(TOO_MUCH, done.stdout.splitlines(), strict=True):
        assert expected in message


def test_entry_that_memory_cannot_hold_is_refused():
    with pytest.raises(InputError, match=r"entry: the population would grow .*-fold in a year"):
        Model("simple", set={"entry": {"age": 0, "rate": None, "count": 1e12}})
