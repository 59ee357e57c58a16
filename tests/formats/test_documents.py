import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from wfqos import InputError
from wfqos.formats.documents import parse_document

LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 20))
WORDS = st.text("abc \"'\\:#{]\né", max_size=6)
DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=10,
)


@given(DATA)
def test_agrees_with_the_libraries_that_wrote_it(data):
    for text in (json.dumps([data], indent=1), yaml.safe_dump([data])):
        document = parse_document(text.encode(), "f")
        assert document.data == [data]
        assert document.line(0) == 1 + text.startswith("[")


def test_names_stay_text_and_figures_are_numbers():
    data = parse_document(b"no: [on, 007, 1:30, 2024-01-02, 1e-7, 1.10, true, ~]\n7: '7'", "f").data
    assert data == {"no": ["on", "007", "1:30", "2024-01-02", 1e-7, 1.1, True, None], "7": "7"}
    assert str(data["no"][5]) == "1.10"


def test_merges_and_cloudformation_tags():
    text = b"a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: !Sub [s, {k: !Ref 5}]"
    data = parse_document(text, "f").data
    assert data["b"] == {"x": 1, "y": 3}
    assert data["c"] == {"Fn::Sub": ["s", {"k": {"Ref": "5"}}]}


@pytest.mark.parametrize(
    "text", ["z: 0\na:\n- 1\n- b: 2", '{"z": "]:{\\"",\r\n"a":\r\n[1,\r\n{"b": 2}]}']
)
def test_keys_know_their_lines(text):
    document = parse_document(text.encode(), "f")
    assert str(document.place("a", 1, "b")) == "f, line 4, a.1.b"
    assert document.line("a", "absent") == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("f.yaml", "a: 1\na: 2", "line 2: the key 'a' is given twice"),
        ("f.json", '{"a": 1,\n"\\u0061": 2}', "line 2: the key 'a' is given twice"),
        ("f.json", '{"a": 1,\n}', "not valid JSON"),
        ("f.json", '["\\ud800"]', "half of a character"),
        ("f.yaml", "a:\n\tb: 1", "line 2: .*tabs"),
        ("f.yaml", "a: !!python/name:math.pi ''", "the tag '!!python/name:math.pi' is not read"),
        ("f.yaml", "a: &a [*a]", "no complete anchor"),
        ("f.yaml", "a: 1\n---\nb: 2", "second document"),
        ("f.yaml", "a: 1\nb: \x01", "line 2: .*control character"),
        pytest.param("f.yaml", LAUGHS, "aliases expand", id="aliases"),
        pytest.param("f.yaml", "a: " + "[" * 50_000, "nesting", id="deep-yaml"),
        pytest.param("f.yaml", "- " * 50_000, "nesting", id="deep-block"),
        pytest.param("f.json", "[" * 50_000, "levels of nesting", id="deep-json"),
        pytest.param("f.json", "[" * 2000 + "]" * 2000, "levels of nesting", id="closed-json"),
    ],
)
def test_refusals(name, text, message):
    with pytest.raises(InputError, match=message):
        parse_document(text.encode(), name)
