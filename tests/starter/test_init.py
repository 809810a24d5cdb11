import json
import shlex

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator
from ruamel.yaml import YAML
from typer.testing import CliRunner

import resrcnc
from resrcnc import InputError, init_scenario
from resrcnc.cli.main import app
from resrcnc.formats.text.editing import flow_text
from resrcnc.formats.text.syntax import parse_yaml
from resrcnc.scenario.schema import scenario_schema
from resrcnc.starter import traffic

RING = "source,target\na,b\nb,c\nc,d\nd,a\n"
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  a ( 0 0 )
  b ( 1 0 )
  c ( 1 1 )
  far ( 5 5 )
)
LINKS (
  L1 ( a b ) 1000 0 0 0 ( )
  L2 ( b c ) 1000 0 0 0 ( )
  L3 ( a c ) 1000 0 0 0 ( )
)
DEMANDS (
  D1 ( a c ) 1 {} UNLIMITED
  D2 ( b c ) 1 {} UNLIMITED
  D3 ( far a ) 1 5 UNLIMITED
)
"""


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="net.csv"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def saved_graph(graph):
    nx.write_graphml(nx.relabel_nodes(graph, str), "net.graphml")
    return "net.graphml"


def rates(starter):
    commodities = starter.scenario.commodities
    return {(each.source, c.destination): each.rate for c in commodities for each in c.arrivals}


def says(starter, words):
    """Return True if both the notes and the file's comments contain these words."""
    lines = starter.path.read_text(encoding="utf-8").splitlines()
    comments = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
    return words in " ".join(starter.notes) and words in comments


def limits(starter):
    plan = resrcnc.plan(starter.path)
    others = set(plan.warnings) - set(starter.scenario.notes)
    assert all(each.startswith("Rounding to slots") for each in others)
    return [phase.max_load for phase in plan.phases]


def test_two_commands_give_results_that_meet_the_targets():
    told = CliRunner().invoke(app, ["init", saved(RING, "my ring.csv")]).stdout
    assert "an arbitrary value" in told
    command = shlex.split(told.splitlines()[-1])
    assert command[:3] == ["resrcnc", "run", "my ring.yaml"]
    (run,) = json.loads(CliRunner().invoke(app, [*command[1:3], "--json"]).stdout)["runs"]
    assert len(run["phases"]) == 2
    for phase in run["phases"]:
        assert min(phase["settled_reliability"].values()) > 0.895


def test_a_ring_is_solved_by_hand():
    # After the outage the ring is a line, and four demands of rate r cross its middle link. Their
    # two destinations may each lose a tenth of three demands, so 4 r - 0.6 r <= 10 Gbps.
    starter = init_scenario(saved(RING))
    assert list(rates(starter).values()) == pytest.approx([0.7 * 10 / 3.4] * 12, rel=1e-4)
    before, after = limits(starter)
    assert after == pytest.approx(1 / 0.7, rel=1e-4)
    assert before > 1.9 * after


def test_gravity_follows_the_capacity_at_each_end():
    found = rates(init_scenario(saved("from,to,capacity\na,b,1 Gbps\nb,c,3 Gbps\n")))
    assert [found[pair] / found["a", "c"] for pair in [("a", "b"), ("c", "b")]] == pytest.approx(
        [4 / 3, 4], rel=1e-4
    )


@pytest.mark.parametrize(
    ("mbps", "keep_rates", "gbps"),
    [(200, False, 0.2), (9000, True, 9), (9000, False, 0.7 / 1.35), (600, False, 0.7 / 1.35)],
)
def test_demands_are_kept_or_else_scaled_together(mbps, keep_rates, gbps):
    # With a link to c down, the other carries 90% of both demands: 1.35 r <= 1 Gbps.
    file = saved(SNDLIB.format(mbps, mbps / 2), "net.txt")
    starter = init_scenario(file, keep_rates=keep_rates)
    assert rates(starter) == pytest.approx({("a", "c"): gbps, ("b", "c"): gbps / 2}, rel=1e-4)
    assert says(starter, "multiplied by") == (gbps != mbps / 1000)
    assert says(starter, "1 demand with no route")


def test_demands_from_another_file_are_named():
    demands = saved(SNDLIB.format(200, 100), "monday.txt")
    starter = init_scenario(saved(SNDLIB.format(1, 1), "net.txt"), demands=demands)
    assert rates(starter)["a", "c"] == pytest.approx(0.2)
    assert says(starter, "monday.txt")


def test_a_missing_unit_is_asked_for():
    file = saved("from,to,capacity\na,b,400\nb,c,400\n")
    with pytest.raises(InputError, match="--capacity-unit"):
        init_scenario(file)
    links = init_scenario(file, capacity_unit="Mbps").scenario.network.links
    assert [link.capacity for link in links] == [0.4, 0.4]


def test_demands_with_no_unit_give_only_proportions():
    text = SNDLIB.format(200, 100).replace("  unit = MBITPERSEC\n", "").replace(" 1000 ", " 0 ")
    with pytest.raises(InputError, match="--demand-unit"):
        init_scenario(saved(text, "net.txt"), keep_rates=True)
    starter = init_scenario("net.txt", capacity="1 Gbps")
    assert rates(starter)["a", "c"] == pytest.approx(0.7 / 1.35, rel=1e-4)
    assert says(starter, "only their proportions")


def test_a_tree_loses_half_a_link():
    starter = init_scenario(saved_graph(nx.star_graph(3)))
    assert limits(starter) == pytest.approx([2 / 0.7, 1 / 0.7], rel=1e-4)
    assert starter.scenario.outages[0].remaining == 0.5


def test_only_the_largest_part_has_traffic():
    graph = nx.disjoint_union_all([nx.empty_graph(1), nx.path_graph(2), nx.cycle_graph(3)])
    starter = init_scenario(saved_graph(graph))
    assert {source for source, _ in rates(starter)} == {"3", "4", "5"}
    assert says(starter, "3 separate parts")


def test_a_large_network_is_cut_down_unless_asked(monkeypatch):
    monkeypatch.setattr(traffic, "MAX_ARCS", 30)
    file = saved_graph(nx.cycle_graph(14))
    few = init_scenario(file)
    assert 1 < len(few.scenario.commodities) < traffic.GRAVITY_NODES
    assert says(few, "of 14 nodes")
    assert len(init_scenario(file, "more.yaml", commodities=8).scenario.commodities) == 8


def test_slow_links_get_long_slots():
    scenario = init_scenario(saved(RING), capacity="56 kbps").scenario
    assert scenario.network.links[0].capacity * scenario.packets_per_gbps >= 100


@pytest.mark.parametrize("seed", range(12))
def test_any_graph_gives_a_load_within_the_limit(seed):
    graph = nx.gnm_random_graph(7, 1 + seed, seed, directed=seed % 2 == 1)
    for index, link in enumerate(graph.edges.values()):
        link |= {"capacity": f"{10 ** (index % 3)} Gbps", "delay": f"{1 + 3 * index} ms"}
    before, after = limits(init_scenario(saved_graph(graph)))
    assert before >= after * (1 - 1e-6)
    assert after == pytest.approx(1 / 0.7, rel=1e-3)


def test_names_survive_any_yaml_reader():
    names = ["NO", "010", "null", "São Paulo", "a: #b", "1e3", "2024-01-02", "St. Louis, MO"]
    starter = init_scenario(saved_graph(nx.cycle_graph(names)))
    for version in ((1, 1), (1, 2)):
        reader = YAML(typ="safe", pure=True)
        reader.version = version
        document = reader.load(starter.path)
        assert {each["destination"] for each in document["commodities"]} == set(names)
    Draft7Validator(scenario_schema()).validate(document)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.text(min_size=1))
def test_quoted_text_reads_back(text):
    assert parse_yaml(f"[{flow_text(text)}]", "test") == [text]


def test_nothing_is_replaced_unless_forced():
    file, kept = saved(RING), saved("mine", "net.yaml")
    refused = CliRunner().invoke(app, ["init", file])
    assert refused.exit_code == 2
    assert "--force" in refused.stderr
    with pytest.raises(InputError, match="this is an input file"):
        init_scenario(file, file, force=True)
    with pytest.raises(InputError, match="not a scenario"):
        resrcnc.load_scenario(kept)
    forced = CliRunner().invoke(app, ["init", file, "--force", "--json"])
    assert resrcnc.load_scenario(json.loads(forced.stdout)["scenario"]).name == "net"


def test_a_scenario_moves_with_its_topology(tmp_path):
    (tmp_path / "old").mkdir()
    starter = init_scenario(saved(RING, "old/net.csv"), "old/studies/")
    (tmp_path / "old").rename("new")
    assert resrcnc.load_scenario("new/studies/net.yaml") == starter.scenario


@pytest.mark.parametrize(
    ("links", "options", "cause"),
    [
        (0, {}, "no link"),
        (1, {"capacity": "10"}, "--capacity: a rate needs a unit"),
        (1, {"capacity": "0 Gbps"}, "more than 0"),
        (1, {"commodities": 0}, "at least 1"),
    ],
)
def test_bad_input_writes_nothing(links, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        init_scenario(saved_graph(nx.gnm_random_graph(2, links)), **options)
    assert list(tmp_path.glob("*.yaml")) == []


def test_tsnkit_streams_become_periodic_commodities():
    links = [(0, 1, 1), (1, 0, 1), (1, 2, 0.1), (2, 1, 0.1), (1, 3, 1), (3, 1, 1)]
    rows = "".join(f'"({a}, {b})",8,{rate},1500,500\n' for a, b, rate in links)
    saved("link,q_num,rate,t_proc,t_prop\n" + rows, "1_topo.csv")
    saved(
        'stream,src,dst,size,period,deadline,jitter\n0,0,"[2, 3]",200,500000,90000,0\n'
        "1,2,[0],500,250000,80000,0\n2,0,[3],100,250000,3000,0\n",
        "1_task.csv",
    )
    starter = init_scenario("1_topo.csv")
    assert says(starter, "meets the deadline: stream 2")
    scenario = init_scenario("1_topo.csv", "two.yaml", commodities=3).scenario
    assert (scenario.slot, scenario.packet) == (2e-5, 800)
    found = [(c.destination, *vars(c.arrivals[0]).values()) for c in scenario.commodities]
    assert [each[:5] for each in found] == [
        ("2", "0", pytest.approx(0.0032), 4, "periodic"),
        ("3", "0", pytest.approx(0.0032), 4, "periodic"),
        ("0", "2", pytest.approx(0.016), 4, "periodic"),
    ]
    assert [c.arrivals[0].period for c in scenario.commodities] == [25, 25, 12.5]
    assert resrcnc.plan(scenario).phases[0].max_load == pytest.approx(0.1 / 0.016)
