"""A scenario that takes its network from a file or a graph, and delays from distance."""

import json
import pickle
import re

import networkx as nx
import pytest
from support.topology_files import saved, study

import resrcnc
from resrcnc import InputError, load_scenario
from resrcnc.scenario import Link, Node

LINE = "source,target,capacity,delay\na,b,1 Gbps,2.5 ms\nb,c,,\nb,c,,\nb,c,2 Gbps,\n"
DEFAULTS = {"link_defaults": {"capacity": "10 Gbps"}, "node_defaults": {"cpu": 20}}


def load(folder, text=LINE, overrides=(), **network):
    saved(folder, "links.csv", text)
    document = study({"file": "links.csv"} | DEFAULTS | network)
    return load_scenario(saved(folder, "study.json", json.dumps(document)), overrides)


def test_defaults_fill_what_the_file_leaves_out_and_the_user_is_told(tmp_path):
    network = load(tmp_path).network
    assert network.nodes == (Node("a", 20), Node("b", 20), Node("c", 20))
    assert network.links == (Link("a", "b", True, 1, 0, 3), Link("b", "c", True, 22, 0, 1))
    assert network.notes[0].startswith("links.csv: Merged the parallel links")
    assert "lacks a capacity for 1 link" in network.notes[1]


def test_nodes_and_links_amend_the_file(tmp_path):
    links = [
        {"from": "b", "to": "a", "capacity": "5 Gbps"},
        {"between": ["c", "b"], "remove": True},
        {"between": ["d", "c"], "delay": 4},
    ]
    network = load(tmp_path, nodes=["d", {"name": "b", "cpu": 0}], links=links).network
    assert network.nodes == (Node("a", 20), Node("b", 0), Node("c", 20), Node("d", 20))
    assert network.links == (
        Link("a", "b", False, 1, 0, 3),
        Link("b", "a", False, 5, 0, 3),
        Link("d", "c", True, 10, 0, 4),
    )


def test_overrides_reach_nodes_that_only_the_file_names(tmp_path):
    overrides = ["network.nodes.b.cpu=4", "network.nodes.c.remove=true", "network.nodes.b.lat=1"]
    network = load(tmp_path, LINE + "a,7,,\n", [*overrides, 'network.nodes."7".cpu=1']).network
    assert network.nodes == (Node("a", 20), Node("b", 4, lat=1), Node("7", 1))
    assert [link.target for link in network.links] == ["b", "7"]


def test_a_loaded_scenario_no_longer_needs_its_file(tmp_path):
    scenario = load(tmp_path)
    (tmp_path / "links.csv").unlink()
    assert load_scenario(scenario.to_document()) == scenario
    sent = pickle.loads(pickle.dumps(scenario))
    assert sent.with_overrides({"slot": "0.5 ms"}).network.links[0].delay == 5


@pytest.mark.parametrize(
    ("text", "network", "message"),
    [
        (LINE, {"link_defaults": {}}, "Give network.link_defaults.capacity"),
        (LINE, {"nodes": [{"name": "B", "cpu": 1}]}, "has no node 'B'. Did you mean 'b'?"),
        (LINE, {"links": [{"between": ["a", "c"], "remove": True}]}, "no link from 'a' to 'c'"),
        (LINE, {"file": "link.csv"}, "no such file. Did you mean 'links.csv'?"),
        (LINE, {"capacity_unit": "ms"}, "network.capacity_unit: 'ms' is not a unit of rate"),
        (LINE, {"links": [{"between": ["a", "b"], "delay": "distance"}]}, "'a' has no coordinates"),
        ("from,to,capacity\na,b,10\n", {}, "Give network.capacity_unit"),
        ("from,to,delay\na,b,10\n", {}, "Give network.delay_unit"),
        ("from,to,gbps\na,b,x\n", {}, "links.csv, line 2: the link from 'a' to 'b'"),
    ],
)
def test_what_is_missing_is_asked_for(text, network, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, text, **network)


@pytest.mark.parametrize(
    ("network", "slots"),
    [
        ({"delay_unit": "ms"}, 42),
        ({"delay_unit": "slots"}, 42),
        ({"delay_unit": "us"}, 1),
        ({"use_file_delays": False}, 1),
        (
            {"use_file_delays": False, "length_unit": "km", "link_defaults": {"delay": "distance"}},
            5,
        ),
    ],
)
def test_the_files_delays(network, slots, tmp_path):
    text = "from,to,gbps,delay,length\na,b,1,42,1000\n"
    assert load(tmp_path, text, **network).network.links[0].delay == slots


def test_typed_links_take_their_delay_from_the_great_circle():
    # A quarter of the equator is 10,007.6 km, or 49.01 ms; two degrees of it are 1.09 ms.
    longitudes = {"a": 89, "b": 179, "c": -179, "d": -179}
    nodes = [{"name": name, "lat": 0, "lon": lon} for name, lon in longitudes.items()]
    network = {
        "nodes": [*nodes, "e"],
        "links": [{"between": list(pair)} for pair in ("ab", "bc", "cd", "de")],
        "link_defaults": {"capacity": "1 Gbps", "delay": "distance"},
        "unknown_distance": "500 km",
    }
    loaded = load_scenario(study(network)).network
    assert [link.delay for link in loaded.links] == [50, 2, 1, 3]
    assert loaded.notes == (
        "The length of 1 link is not known, so unknown_distance (500 km) is used.",
    )


def test_a_graph_is_planned_to_its_maximum_flow():
    graph = nx.gnm_random_graph(8, 16, seed=2, directed=True)
    for index, (_, _, data) in enumerate(graph.edges(data=True)):
        data["capacity"] = 1 + index % 5
    target = max(nx.descendants(graph, 0))
    document = study({"graph": graph, "capacity_unit": "Gbps"}, 0, target)
    scenario = load_scenario(document, {"commodities.0.arrivals.0.lifetime": 8})
    limit = resrcnc.plan(scenario).phases[0].max_load
    assert limit == pytest.approx(nx.maximum_flow_value(graph, 0, target))
