import contextlib
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivmix.errors import InputError
from hivmix.files.yaml_files import MOST_BYTES, dump_yaml, parse_value, read_yaml

TEXT = """\
# Sénégal
name: Côte d'Ivoire, région côtière
groups: [no, yes, NA, 007]
rates:
  1981: 1e-3
  1990.5: 7%
agents: 1_000_000
interventions:
  - {type: condoms, coverage: 50%}
  - type: needles
    on: true
"""
DATA = {
    "name": "Côte d'Ivoire, région côtière",
    "groups": ["no", "yes", "NA", "007"],
    "rates": {1981: 0.001, 1990.5: 0.07},
    "agents": 1_000_000,
    "interventions": [{"type": "condoms", "coverage": 0.5}, {"type": "needles", "on": True}],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("dossier é") / "my file.yaml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_yaml(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("agents: ", "agents:\t"),
        TEXT.replace("# Sénégal", "\t"),
        TEXT + "---\n",
    ],
)
def test_files_as_people_save_them_give_the_same_data_and_lines(read, content):
    document = read(content)
    assert document.data == DATA
    assert document.lines["rates", "1990.5"] == 6
    assert document.lines["interventions", 1, "on"] == 11


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is given twice, first on line 1"),
        ("1990: 1\n1990.0: 2\n", "line 2: .* twice"),
        ("1990: 1\n'1990': 2\n", "line 2: .* twice"),
        ("a:\n\tb: 1\n", "line 2: .* tab"),
        ("a:\n  b: 1\n\tc: 1\n", "line 3: .* tab"),
        ("a:\n\xa0\xa0b: 1\n", "line 2: .* non-breaking"),
        ("a:\xa01\nb: 2\n", "line 1: a non-breaking"),
        ("a: [1, 2\nb: 3\n", "line 2: .* starts on line 1"),
        ("a: 1\n---\nb: 2\n", "line 2: a second document"),
        ("a: !!python/object/apply:print [1]\n", "line 1: tags"),
        ("a: &a [*a]\n", "line 1: .* refers to nothing"),
        ("[1]: 2\n", "line 1: a key must be"),
        ("a: {<<: 1}\n", "line 1: '<<' merges"),
        ("[" * 32 + "]" * 32, "nested more than 30"),
        pytest.param("a: " + "[" * 100_000, "line 1: .*nest", id="deep"),
        pytest.param("#" * (MOST_BYTES + 1), "my file.yaml", id="large"),
    ],
)
def test_faults_are_named_with_their_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_aliases_that_multiply_are_refused(read):
    lines = ["a0: &a0 [1]"] + [f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="more than 500,000 values"):
        read("\n".join(lines))


def test_aliases_and_merges_are_independent_copies(read):
    document = read("a: &a {x: [1], y: 2}\nb: *a\nc:\n  <<: *a\n  y: 3\n")
    document.data["a"]["x"].append(9)
    assert document.data["b"] == {"x": [1], "y": 2}
    assert document.data["c"] == {"x": [1], "y": 3}
    assert (document.lines["c", "x", 0], document.lines["c", "y"]) == (4, 5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12", 12),
        ("1e6", 1e6),
        ("0.7 %", 0.007),
        ("no", "no"),
        ("False", False),
        ("null", None),
        ("'50%'", "50%"),
        ("12:30", "12:30"),
        ("run #2: again", "run #2: again"),
        ("{age: [15, 24]}", {"age": [15, 24]}),
    ],
)
def test_command_line_values(text, value):
    assert repr(parse_value(text)) == repr(value)


def test_dump_is_readable():
    data = {"years": [1981, 2000], "layers": {"main": {"where": {"age": [15, 24]}, "share": "50%"}}}
    assert dump_yaml(data) == (
        'years: [1981, 2000]\nlayers:\n  main:\n    where: {age: [15, 24]}\n    share: "50%"\n'
    )


labels = st.text() | st.sampled_from(["no", "50%", "1e-3", "1_0", "007", "<<", "~", "nuLL", "=", "a\n\t\nb"])
scalars = labels | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none()
keys = labels.filter(lambda key: not key.isdigit()) | st.integers(0, 3000)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(keys, inner), max_leaves=12))
def test_dump_reads_back_exactly(read, data):
    assert repr(read(dump_yaml({"top": data})).data) == repr({"top": data})


def test_mangled_files_give_data_or_our_own_error(read):
    rng, loaded = random.Random(1), 0
    pieces = [*"[]{}:,-?&*!|>'\"%@#\t\n \\\0\x85\ufeff", "<<: ", "&a ", "*a", "---\n", '"\\ud800"', "!%ff "]
    for _ in range(2000):
        text = list(TEXT)
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(text))
            text[start : start + rng.randint(0, 3)] = rng.choice(pieces)
        with contextlib.suppress(InputError):
            read("".join(text))
            loaded += 1
    assert 200 < loaded < 1800
