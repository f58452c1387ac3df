import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.scenario.yaml_files import MAX_BYTES, read_yaml

BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 15)
)
TOWER = "a0: &a0 []\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 100))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "f.yaml").write_bytes(text.encode(encoding))
        return read_yaml(tmp_path / "f.yaml")[0]

    return read


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1e-5", 1e-5),
        ("1E3", 1000.0),
        ("-.5", -0.5),
        ("\u22120.5", -0.5),
        ("-.5e3", -500.0),
        ("-inf", float("-inf")),
        ("+2", 2),
        ("010", 10),
        ("1_000", 1000),
        ("1:30", "1:30"),
        ("no", "no"),
        ("off", "off"),
        ("True", True),
        ("~", None),
        ("'1'", "1"),
        ("2024-01-02", "2024-01-02"),
        ("nan", "nan"),
        ("=", "="),
        ("\u201cslip\u201d", "slip"),
        ("\t3\t# after tabs", 3),
        ("\u00a03", 3),
        ("[0,5]", [0, 5]),
        ("[0, 002]", [0, 2]),
        ("[0.5,0.02]", [0.5, 0.02]),
        ("[1,0,0, 0,1,0]", [1, 0, 0, 0, 1, 0]),
        ("[[0,1], [2,3]]", [[0, 1], [2, 3]]),
        ("['0,002', a]", ["0,002", "a"]),
    ],
)
def test_a_value_means_what_it_seems_to(read, typed, value):
    found = read(f"key: {typed}\n")["key"]
    assert (found, type(found)) == (value, type(value))


def test_a_directive_does_not_change_the_rules(read):
    assert read("%YAML 1.1\n---\na: [010, no]\n---\n") == {"a": [10, "no"]}


def test_keys_are_always_text(read):
    assert list(read("on: 1\ny: 2\n3: 3\nnull: 4")) == ["on", "y", "3", "null"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_editor_gives_the_same(read, encoding, line_end):
    text = "---\nname: Füße\n\t\npart:\n  size: 2\n".replace("\n", line_end)
    assert read(text, encoding) == {"name": "Füße", "part": {"size": 2}}


def test_aliases_and_merges_work(read):
    assert read("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n  b: 1\n  b: 2", "line 3: the key 'b' is already on line 2"),
        ("a:\n\tb: 1", "line 2: not valid YAML: a tab indents"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML.*from line 1"),
        ("a: 1\n---\na: 2", "line 3: a second document"),
        ("a: !!python/name:os.getcwd", "the tag .* is not supported"),
        ("a: &a [*a]", "nested deeper than the limit of 20"),
        ("[a]: 1", "a key must be a plain name"),
        ("a: *b", "line 1: not valid YAML: found undefined alias"),
        ("a: {<<: 3}", "line 1: not valid YAML"),
        ("a: 1\nnoise: [0,002]", "line 2: '0,002' is ambiguous. Write numbers with a decimal"),
        ("a: {b: [[-1,05]]}", "'-1,05' is ambiguous"),
        ("a: [1,000]", "'1,000' is ambiguous"),
        ("a: [0,1, 2, 0,25]", "'0,1, 2, 0,25' is ambiguous"),
        ("a: [0,1; 0,25]", "'0,1; 0,25' is ambiguous"),
        ("a: {mass: 1,5}", "'5' has no key. Write numbers with a decimal point"),
        ("a: !!int x", "not valid YAML"),
        (BOMB, "more than the limit of 20,000 values"),
        (TOWER, "nested deeper than the limit of 20"),
        ("[" * 100_000, "nested deeper than the limit of 20"),
        ("#" * (MAX_BYTES + 1), "larger than the limit of 256 KiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_by_name_and_line(read, text, cause):
    with pytest.raises(PwmpcError, match=cause) as caught:
        read(text)
    assert "f.yaml" in str(caught.value)
