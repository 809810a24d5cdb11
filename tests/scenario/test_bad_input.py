import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scenario_files import SAMPLE, edited, load_text
from support.topology_files import saved

from resrcnc.errors import InputError
from resrcnc.formats.text import syntax
from resrcnc.scenario import load_scenario
from resrcnc.scenario.loading import MAX_BYTES


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("version: 1", "version: 2\nnovelty: 1", 1, "newer than version 1"),
        ("slot: 14 ms", "slot: 0 ms", 3, "more than 0"),
        ("slots: 1000", "slots: true", 5, "expected a number of slots"),
        ("slots: 1000", "slots: 1000\nslots: 9", 6, "repeated; it is first given on line 5"),
        ("slots: 1000", "slots: !!python/name:os.getcwd", 5, "tag !!python/name"),
        ("slots: 1000", "slots: &a [*a]", 5, "no complete anchor"),
        ("slots: 1000", "slots: " + "[" * 99, 5, "nested more than 32"),
        ("slots: 1000", "slots: 1000\n---", 6, "second document"),
        ("  nodes:", "\tnodes:", 9, "indented with a tab"),
        ("cpu: 20", "cpu: -20", 7, "negative"),
        ("cpu: 20", "cpu: .inf", 7, "not a finite"),
        ("cpu: 20", "cpu:20", 7, "space after the colon"),
        ("cost_per_cpu: 0.5", "cost_per_cpu: 0,5", 7, "no comma"),
        ("10 Gbps", "10", 8, "link_defaults.capacity: a rate needs a unit"),
        ("capacity: 10 Gbps, ", "", 14, "needs a capacity"),
        ("lat: -12.05", "lat: -120", 11, "between -90 and 90"),
        ("- Quito", "- Lima", 12, "node name 'Lima' is repeated"),
        ("- Quito", '- "Qui\\eto"', 12, "control character"),
        ("Paulo, Lima]", "Paulo, Lima, Quito]", 14, "pair of nodes"),
        ("Paulo, Lima]", "Paulo, Lima", 15, "starts on line 14"),
        ("to: Quito", "to: Qito", 15, "unknown node 'Qito'. Did you mean 'Quito'?"),
        ("to: Quito", "to: Lima", 15, "to itself"),
        ("to: Quito", "to: São Paulo", 15, "network.links.0 already gives it"),
        ("to: Quito, ", "", 15, "both 'from' and 'to'"),
        ("15 ms", "0", 15, "at least 1 slot"),
        ("1/3", "0", 18, "more than 0"),
        ("    destination: Quito\n", "", 20, "destination: this key is required"),
        ("service: video", "service: vidoe", 21, "Did you mean 'video'?"),
        ("service: video\n    destination: Quito", "destination: São Paulo", 25, "also the dest"),
        ("90%", "90", 23, "0.9 or 90%"),
        ("lifetime", "lifetme", 26, "unknown key. Did you mean 'lifetime'?"),
        ("70 ms", "13 ms", 26, "a slot is 14 ms"),
        ("70 ms", "5, process: poison", 26, "Did you mean 'poisson'?"),
        ("until: 600", "until: 400", 28, "must come after"),
        ("nodes: [Lima]", "nodes: Lima", 28, "expected a list"),
        ("nodes: [Lima]", "nodes: [lima]", 28, "Did you mean 'Lima'?"),
        ("[Quito, Lima]", "[Quito, São Paulo]", 28, "no link between"),
    ],
)
def test_one_message_gives_file_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError) as raised:
        load_text(tmp_path, edited(old, new))
    message = str(raised.value)
    assert message.startswith(f"{tmp_path / 'study.yaml'}, line {line}: ")
    assert cause in message
    assert message.isprintable()


EXPANDING = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))
FILES = {
    "file is empty": "# Nothing yet\n",
    "not a scenario": "from,to\na,b\n",
    "not a text file": b"\x89HDF\r\n\x1a\n" + bytes(range(256)),
    "Save the file as UTF-8": "name: Москва\n".encode("cp1251"),
    "line 30: byte 0xE9 is not UTF-8": SAMPLE.encode() + b"# caf\xe9\n",
    "line 1: '//' is not YAML or JSON": '// A note\n{\n  "version": 1\n}',
    "damaged": SAMPLE.encode("utf-16")[:-1],
    "larger than the limit": b"#" * (MAX_BYTES + 1),
    "aliases are expanded": EXPANDING,
    "Write 'version: 1'": edited("version: 1\n", ""),
}


@pytest.mark.parametrize("cause", FILES)
def test_files_that_are_no_scenario(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        load_text(tmp_path, FILES[cause])


def test_paths_that_are_no_file(tmp_path):
    load_text(tmp_path)
    with pytest.raises(InputError, match="a folder"):
        load_scenario(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'abilene'"):
        load_scenario("abeline")
    with pytest.raises(InputError, match=r"no such file.*Did you mean .*study\.yaml"):
        load_scenario(tmp_path / "study.yml")


def test_a_document_that_holds_itself():
    document = {}
    document["network"] = document
    with pytest.raises(InputError, match="nested"):
        load_scenario(document)


PIECES = st.sampled_from([*"[]{},:-&*!|>'\"#%?\n\t 01e/.\\", "null", "<<: ", "1e99", "\x85", "é"])


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 12), st.lists(PIECES, max_size=4))
def test_any_edit_gives_a_scenario_or_a_clear_error(tmp_path_factory, start, length, pieces):
    folder = tmp_path_factory.getbasetemp()
    text = SAMPLE[:start] + "".join(pieces) + SAMPLE[start + length :]
    try:
        scenario = load_text(folder, text)
    except InputError as error:
        message = str(error)
    else:
        assert load_scenario(scenario.to_document()) == scenario
        return
    assert message.startswith(str(folder / "study.yaml"))
    assert message.isprintable()


@pytest.mark.parametrize("name", ["net.graphml", "net.json"])
def test_a_topology_given_as_a_scenario_points_to_init(tmp_path, name):
    with pytest.raises(InputError, match="resrcnc init"):
        load_scenario(saved(tmp_path, name))


@pytest.mark.parametrize(
    "text",
    [
        "a: [" + "1," * 3000 + "1]",
        "a:\n" + "  - b: 'c, d: e'  # f, g\n    h: [1, 2]\n" * 400,
        '{"a":[' + '{"b":1,"c":"d"},' * 600 + "1]}",
    ],
    ids=["flow", "block", "json"],
)
def test_too_many_values_are_counted_before_they_are_parsed(text, monkeypatch):
    monkeypatch.setattr(syntax, "MAX_VALUES", 3010)
    assert syntax.parse_yaml(text, "s")["a"]
    monkeypatch.setattr(syntax, "MAX_VALUES", 2300)
    monkeypatch.delattr(syntax, "_Builder")
    with pytest.raises(InputError, match="more than 2,300 values"):
        syntax.parse_yaml(text, "s")
