import codecs
import math
import subprocess
import sys

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from vsbbo.config import dump_yaml, read_yaml
from vsbbo.config.reader import MAX_DEPTH, parse_document
from vsbbo.config.text import MAX_FILE_BYTES
from vsbbo.errors import InputError

TEXT = "# Größe\nname: café\nsolvers:\n  - paper\n  - {step: 1e-6}\nnote: |\n  two\n  lines\n"
DATA = {"name": "café", "solvers": ["paper", {"step": 1e-6}], "note": "two\nlines\n"}


def parse(text):
    return parse_document(text, "c.yaml").data


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse(text)
    return str(caught.value)


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("1e-6", 1e-6),
        ("1E+3", 1000.0),
        (".5", 0.5),
        ("−2.", -2.0),
        ("010", 10),
        ("100_000", 100000),
        ("-inf", -math.inf),
        (".inf", math.inf),
        ("True", True),
        ("~", None),
        ("no", "no"),
        ("off", "off"),
        ("1:30", "1:30"),
        ("2024-02-30", "2024-02-30"),
        ("100n", "100n"),
        ("2*3", "2*3"),
        ("${HOME}", "${HOME}"),
        ("'1e-6'", "1e-6"),
        ("!!str 12", "12"),
        ("9" * 5000, math.inf),
    ],
    ids=lambda value: str(value)[:12],
)
def test_words_mean_what_people_expect(word, value):
    found = parse(f"key: {word}")["key"]
    assert (found, type(found)) == (value, type(value))


def test_keys_stay_text():
    assert parse("{no: 1, 2: 2, true: 3}") == {"no": 1, "2": 2, "true": 3}


@pytest.mark.parametrize(
    "raw",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        TEXT.encode() + b"\x1a",
        f"---\n{TEXT}---\n".encode(),
        "# Größe\n".encode("cp1252") + TEXT.encode(),
    ],
    ids=range(11),
)
def test_the_way_a_file_was_saved_changes_nothing(tmp_path, raw):
    (tmp_path / "c.yaml").write_bytes(raw)
    assert read_yaml(tmp_path / "c.yaml") == DATA


@pytest.mark.parametrize(("encoding", "line"), [("cp1252", 2), ("utf-16-le", 1), ("utf-16-be", 1)])
def test_an_encoding_without_a_mark_is_not_guessed(tmp_path, encoding, line):
    (tmp_path / "c.yaml").write_bytes(TEXT.encode(encoding))
    with pytest.raises(InputError, match=f"line {line}: .*Save the file as .*UTF-8"):
        read_yaml(tmp_path / "c.yaml")


def test_aliases_and_merges_agree_with_pyyaml():
    text = "a: &a {x: 1, y: [2]}\nb: &b {x: 3, z: 4}\nc: {y: 5, <<: [*a, *b]}\nd: *a\n"
    data = parse(text)
    assert data == yaml.safe_load(text)
    assert data["d"]["y"] is not data["a"]["y"]


def test_an_alias_means_the_latest_anchor_of_its_name():
    assert parse("[&a 1, *a, &a 2, *a]") == [1, 1, 2, 2]


def test_merges_of_merges_are_read_once():
    text = "".join(f"k{i}: &k{i} {{<<: [*k{i - 1}, *k{i - 1}]}}\n" for i in range(1, 60))
    assert parse("k0: &k0 {x: 1}\n" + text)["k59"] == {"x": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is repeated from line 1"),
        ("a:\n  - {x: 1, 'x': 2}\n", "line 2: the key 'x' is repeated"),
        ("a:\n\tb: 1\n", "Indent with spaces"),
        ("a: [1, 2\nb: 3\n", "starts on line 1"),
        ('a: "C:\\models\\sim.py"\n', "single quotes"),
        ("a: 1\n---\nb: 2\n", "line 3: this is a second document"),
        ("a: &a [*a]\n", "line 1: nested deeper"),
        ("a: &a {<<: *a}\n", "nested deeper"),
        ("a: 1\nb: *ROSEN\n", "line 2: not valid YAML (found undefined alias 'ROSEN'). Define"),
        ("a: {{x}}\n", "a key must be a name"),
        ("a: {<<: 3}\n", "merges mappings only"),
        ("a: 1\nb: \x00\n", "line 2: holds characters that are not text"),
        ("a: " + "[" * 100_000, "brackets"),
        ("a: " + "[" * 40 + "]" * 40, f"limit of {MAX_DEPTH} levels"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named_with_their_line(text, message):
    assert message in refusal(text)


def test_nothing_is_evaluated(tmp_path):
    message = refusal(f"a: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']")
    assert "nothing here is evaluated" in message
    assert not (tmp_path / "made").exists()


def test_alias_expansion_is_limited_in_size_and_depth():
    wide = "".join(f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 9)}]\n" for i in range(1, 12))
    assert "line 7: more than the limit of 100,000 values" in refusal("k0: &k0 1\n" + wide)
    deep = "".join(f"k{i}: &k{i} [*k{i - 1}]\n" for i in range(1, 2000))
    assert f"limit of {MAX_DEPTH} levels" in refusal("k0: &k0 1\n" + deep)


def test_file_size_is_limited(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text("a: 1\n".ljust(MAX_FILE_BYTES, "#"))
    assert read_yaml(path) == {"a": 1}
    path.write_text("a: 1\n".ljust(MAX_FILE_BYTES + 1, "#"))
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        read_yaml(path)


WORDS = st.sampled_from(["no", "1e-6", "010", "inf", "−1", "", "<<", "it's\xa0so", "a: b"]) | st.text()
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | WORDS
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=8)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(data=st.dictionaries(WORDS, VALUES, max_size=4))
def test_what_is_written_reads_back_here_and_in_pyyaml(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "round-trip.yaml"
    path.write_bytes(dump_yaml(data).encode())
    assert read_yaml(path) == data
    assert yaml.safe_load(path.read_bytes()) == data


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("ab1.e-:,[]{}&*!<|>'\"#?%\\ \t\n", max_size=30))
def test_any_text_is_read_or_refused_with_its_place(text):
    try:
        data = parse(text)
    except InputError as error:
        assert str(error).startswith("c.yaml, line ")
    else:
        assert parse(dump_yaml(data)) == data


def test_reading_yaml_does_not_import_pydantic():
    code = "import sys; from vsbbo.config import read_yaml; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
