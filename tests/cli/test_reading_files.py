"""Reading YAML and JSON as people save them."""

from decimal import Decimal

import pytest

from meterwell.base.errors import BadInput
from meterwell.files.documents import read_document


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, name="f.yaml", encoding=None):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document((tmp_path / name).relative_to(tmp_path), encoding)

    return read


@pytest.mark.parametrize(
    "text", ["0.1", "1.10", "NO", "on", "010", "0x1F", "1_000", "1:30", "1e3", ".inf", "2026-01-01", "2026-02-30"]
)
def test_yaml_never_guesses_a_type(read, text):
    assert read(f"{text}: {text}").members() == {text: text}


def test_null_true_and_false_are_words_only_when_bare(read):
    assert read("a: [~, null, true, False, 'null', !!str true]").members() == {
        "a": [None, None, True, False, "null", "true"]
    }


def test_json_keeps_every_digit_and_may_use_tabs_and_surrogate_pairs(read):
    text = '{\n\t"a": [0.10000000000000000001, 7, "\\ud83d\\ude00 \\"]", {}, null]}'
    assert read(text, "f.txt").members() == {"a": [Decimal("0.10000000000000000001"), 7, '😀 "]', {}, None]}


def test_a_mappings_own_keys_win_over_merged_ones_and_earlier_merges_over_later(read):
    members = read("a: &a {x: a, y: a}\nb: &b {y: b, z: b}\nc: {x: c, <<: [*a, *b]}").members()
    assert members["c"] == {"x": "c", "y": "a", "z": "b"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("name", "text"), [("f.yaml", "a: é\r\nb: x\r"), ("f.json", '{"a": "é",\r\n"b": "x"}')])
def test_unicode_is_recognized(read, encoding, name, text):
    assert read(text.encode(encoding), name).members() == {"a": "é", "b": "x"}


def test_a_code_page_is_read_only_when_named(read):
    data = "a: b\nc: é".encode("cp1252")
    with pytest.raises(BadInput, match=r"f.yaml:2: byte 0xE9 .* --encoding"):
        read(data)
    assert read(data, encoding="cp1252").members()["c"] == "é"


@pytest.mark.parametrize("step", ["[*{0}, *{0}, *{0}]", "{{<<: *{0}, k{0}: *{0}}}"])
def test_aliases_cannot_multiply_without_bound(read, step):
    lines = ["a0: &a0 {x: y}", *(f"a{n + 1}: &a{n + 1} {step.format(f'a{n}')}" for n in range(40))]
    with pytest.raises(BadInput, match="aliases up to here expand"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("f.yaml", "a: 1\nb: 2\n'a': 3", "f.yaml:3: the key 'a' is repeated; it is also on line 1"),
        ("f.json", '{"a": 1,\n"a": 2}', "f.json:2: the key 'a' is repeated; it is also on line 1"),
        ("f.yaml", "a: 1\nb: &b [*b]", "f.yaml:2: *b needs a complete &b"),
        ("f.yaml", "a: 1\n---\nb: 2", "f.yaml:3: a second document"),
        ("f.yaml", "a:\n\tb: 1", "f.yaml:2: not valid YAML: use spaces"),
        ("f.yaml", "a: 1\nb: \x07", "f.yaml:2: the character U+0007"),
        ("f.yaml", 'a: "\\UFFFFFFFF"', "f.yaml:1: not valid YAML"),
        ("f.yaml", "a: !!binary eA==", "f.yaml:1: the tag !!binary"),
        ("f.yaml", "a: {<<: text}", "f.yaml:1: `<<` takes a mapping"),
        ("f.yaml", "? [a]\n: b", "f.yaml:1: a key must be text"),
        ("f.yaml", "# nothing yet", "f.yaml: holds nothing"),
        ("f.json", "", "f.json: holds nothing"),
        ("f.yaml", "- a", "f.yaml:1: the document must be a mapping"),
        ("f.yaml", "a: " + "[" * 200, "f.yaml:1: values are nested"),
        ("f.json", "[" * 5000, "f.json:1: "),
        ("f.json", '{"a": 1\n"b": 2}', "f.json:2: not valid JSON"),
        ("f.json", '{\n"a": NaN}', "f.json:2: 'NaN' is not a number"),
        ("f.json", '{\n"a": "\\ud83d"}', "f.json:2: half of a surrogate pair"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_what_cannot_be_read_is_refused_with_its_line(read, name, text, message):
    with pytest.raises(BadInput) as raised:
        read(text, name).members()
    assert str(raised.value).startswith(message)


@pytest.mark.parametrize(
    ("place", "line"), [("plans[a.b].currency", 5), ("plans[1].currency", 5), ("plans[a].currency", 2), ("other", 1)]
)
def test_a_fault_is_placed_on_the_nearest_line_that_exists(read, place, line):
    document = read("plans:\n  - id: a\n    name: A\n  - id: a.b\n    currency: x\n")
    with pytest.raises(BadInput, match=f"^f.yaml:{line}: "), document.locating_faults():
        raise BadInput.at(place, "is wrong")
