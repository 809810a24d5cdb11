"""Each format gives the same network, however it was saved."""

import json

import networkx as nx
import pytest
from support.topology_files import NAMES, SAMPLES, read, saved
from typer.testing import CliRunner

from resrcnc import read_topology
from resrcnc.cli.main import app
from resrcnc.formats.topology.readers.sndlib import read_matrix
from resrcnc.formats.topology.speeds import speed_in
from resrcnc.formats.topology.topology import Demand

SAVINGS = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.encode("utf-16-be"),
    lambda text: text.encode("cp1252"),
    lambda text: text.replace("\n", "\r\n"),
    lambda text: "\n" + text.replace("\n", " \n\n"),
    lambda text: text.replace("ã", "a\u0303"),
]


def gml(nodes, edges=""):
    blocks = [f"node [ id {index} {text} ]" for index, text in enumerate(nodes)]
    return "\n".join(["graph [", *blocks, edges, "]"])


def said(topology, words):
    return any(words in note for note in topology.notes)


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_network_however_it_is_saved_or_named(name, tmp_path):
    clean = read(tmp_path, name)
    assert [node.name.replace("_", " ") for node in clean.nodes] == NAMES
    assert [(link.capacity, link.both_ways) for link in clean.links] == [(10, True), (2.5, True)]
    for save in SAVINGS:
        assert read(tmp_path, name, save(SAMPLES[name])) == clean
    for misnamed in ("net.dat", "net.json", "net.gml")[: 1 if name == "net.csv" else 3]:
        assert read(tmp_path, misnamed, SAMPLES[name]) == clean


def test_xml_follows_the_code_page_that_it_declares(tmp_path):
    text = SAMPLES["net.graphml"].replace("utf-8", "windows-1251").replace("São Paulo", "Москва")
    assert read(tmp_path, "net.graphml", text.encode("cp1251")).nodes[0].name == "Москва"


@pytest.mark.parametrize(
    "text",
    [
        "Links in May;;\n\n FROM ; To ;Link Speed [Gbit/s]\nSão Paulo;NO;10\n;;\nNO;010;2,5\n",
        'target,capacity_mbps,source\nNO,"10,000.0",São Paulo\n010,2500,NO\n',
        "Node A\tNode B\tBandwidth\tUnit\nSão Paulo\tNO\t10\tGbps\nNO\t010\t2500\tMb/s\n",
        "SOURCE,TARGET,CAPACITY_MBPS\nSão Paulo,NO,10000\nNO,010,2500\n",
        "from,to,capacity \uff08Gbps\uff09\nSão Paulo,NO,10\nNO,010,2.5\n",
        "São Paulo,NO,10Gbps\nNO,010,312.5 MB/s\n",
        "a,b,Gbps\nSão Paulo,NO,10\nNO,São Paulo,10\nNO,010,2.5\n010,NO,2.5\n",
    ],
)
def test_edge_lists_as_people_write_them(text, tmp_path):
    found, clean = read(tmp_path, "other.csv", text), read(tmp_path, "net.csv")
    assert (found.nodes, found.links) == (clean.nodes, clean.links)


def test_a_spreadsheets_empty_rows_do_not_count_as_links(tmp_path):
    assert read(tmp_path, "a.csv", "from,to\na,b\n" + ",\n" * 101_000).pairs == 1


def test_an_edge_list_can_say_which_rows_are_one_way(tmp_path):
    found = read(tmp_path, "a.csv", "from,to,gbps,directed\na,b,1,yes\na,b,2,no\n")
    assert [(x.source, x.capacity, x.both_ways) for x in found.links] == [
        ("a", 3, False),
        ("b", 2, False),
    ]
    assert found.pairs == 1


@pytest.mark.parametrize(
    ("text", "gbps"),
    [
        ("OC-192c", 9.95328),
        ("OC192/STM64", 9.95328),
        ("STM-4x2", 1.24416),
        ("10 GbE", 10),
        ("8*GbE", 8),
        ("GigE", 1),
        ("2.5G", 2.5),
        ("ANS T1", 0.001544),
        ("45 Mbps DS-3", 0.045),
        ("4x1 Gbps + 2x STM-1", 4.31104),
        ("Dark fibre, 10 Gbps", 10),
        ("1 GB/s", 8),
        *[(text, None) for text in ("1-10 Gbps", "< 10 Gbps", "34/45 Mbit/s", "300M-1Gb/s")],
        *[(text, None) for text in ("OC3 and below", "N*10Gbit/s", "GigE/FE", "10 GBps", "10")],
        *[(text, None) for text in ("2,5 Gbps", "10 000 Mbps", "-1 Gbps", "Orange", "100 MB")],
    ],
)
def test_speeds_in_text(text, gbps):
    assert speed_in(text) == pytest.approx(gbps)


def test_a_stated_speed_wins_over_a_label_and_a_name_is_no_speed(tmp_path):
    edges = """edge [ source 0 target 1 LinkSpeedRaw 1e10 LinkLabel "10GEx4" ]
               edge [ source 1 target 2 label "E1" ]"""
    found = read(tmp_path, "a.gml", gml([""] * 3, edges))
    assert [link.capacity for link in found.links] == [10, None]
    assert "contradicts" in found.changes[0]


def test_names_are_unique_and_do_not_depend_on_order(tmp_path):
    lines = gml([f'label "{x}"' for x in ("A", "A", "", "A_0", "None", "B\nC")]).split("\nnode")
    names = ["A_0_2", "A_1", "node_2", "A_0", "None", "B C"]
    assert [node.name for node in read(tmp_path, "a.gml", "\nnode".join(lines)).nodes] == names
    lines[1], lines[2] = lines[2], lines[1]
    swapped = read(tmp_path, "a.gml", "\nnode".join(lines))
    assert [node.name for node in swapped.nodes][:2] == ["A_1", "A_0_2"]
    assert "Renamed 3 nodes" in swapped.changes[0]


def test_whatever_is_merged_or_left_out_is_told(tmp_path):
    edges = """edge [ source 0 target 0 ] edge [ source 0 target 1 capacity "1 Gbps" colour 3 ]
               edge [ source 1 target 0 ]"""
    found = read(tmp_path, "a.gml", gml(["lat 91 lon 0", "lat 1 lon 2", ""], edges))
    assert [(link.capacity, link.unrated) for link in found.links] == [(1, 1)]
    assert [node.lat for node in found.nodes] == [None, 1, None]
    for words in ("to itself", "parallel", "out of range", "colour", "no link: '2'", "2 parts"):
        assert said(found, words)
    assert said(found, "link_defaults.capacity")


def test_a_bare_number_waits_for_its_unit(tmp_path):
    text = "source,target,capacity,latency,dist\na,b,100,3,20\n"
    found = read(tmp_path, "a.csv", text)
    assert (found.links[0].capacity, found.links[0].delay, found.links[0].km) == (None,) * 3
    assert list(found.missing_units) == ["capacity_unit", "delay_unit", "length_unit"]
    found = read(tmp_path, "a.csv", text, capacity_unit="MB/s", delay_unit="ms", length_unit="m")
    assert (found.links[0].capacity, found.links[0].delay, found.links[0].km) == (0.8, 0.003, 0.02)
    assert not found.missing_units


@pytest.mark.parametrize("name", ["net.txt", "net.xml"])
def test_sndlib_demands(name, tmp_path):
    assert read(tmp_path, name).demands == (Demand("NO", "010", 500, 0.5),)
    matrix = read_matrix(tmp_path / name)
    assert matrix.demands == {("NO", "010"): 500}
    assert (matrix.unit, matrix.time) == ("Mbps", "20040301-0005")
    unitless = read(tmp_path, name, SAMPLES[name].replace("MBITPERSEC", "CHANNELS"))
    assert unitless.demands == (Demand("NO", "010", 500, None),)
    assert list(unitless.missing_units) == ["capacity_unit", "demand_unit"]


def test_sndlib_modules_are_no_capacity_and_pixels_no_degrees(tmp_path):
    text = SAMPLES["net.txt"].replace("10000.00", "0.00").replace("59.91", "422.00")
    found = read(tmp_path, "net.txt", text)
    assert (found.links[0].capacity, found.links[0].unrated) == (None, 1)
    assert {node.lat for node in found.nodes} == {None}
    assert said(found, "modules")


def test_repetita_takes_the_first_demands_beside_it_or_those_asked_for(tmp_path):
    saved(tmp_path, "net.0000.demands", "DEMANDS 2\nlabel src dest bw\nd 1 2 500000\ne 1 1 9\n")
    other = saved(tmp_path, "net.0001.demands", "DEMANDS 1\nlabel src dest bw\nd 2 1 1000\n")
    assert read(tmp_path, "net.graph").demands == (Demand("NO", "010", 500_000, 0.5),)
    assert read(tmp_path, "net.graph", demands=other).demands == (Demand("010", "NO", 1000, 0.001),)


def test_implausible_delays_are_kept_with_a_warning(tmp_path):
    text = SAMPLES["net.graph"]
    assert read(tmp_path, "net.graph").changes == ()
    quick = read(tmp_path, "net.graph", text.replace("60000", "17000").replace(" 7000", " 1600"))
    assert quick.links[0].delay == 0.017
    assert "a third of those in fibre" in quick.changes[0]
    assert "Check delay_unit" in read(tmp_path, "net.graph", delay_unit="ns").changes[0]
    text = "NODES 2\na 0 0\nb 0 0\nEDGES 1\ne 0 1 1 1 12\n"
    assert "another unit" in read(tmp_path, "net.graph", text).changes[-1]
    assert read(tmp_path, "net.graph", text, delay_unit="ms").links[0].delay == 0.012


@pytest.mark.parametrize(
    ("kind", "capacities"),
    [(nx.Graph, [2]), (nx.MultiGraph, [5]), (nx.DiGraph, [2]), (nx.MultiDiGraph, [3, 2])],
)
def test_networkx_graphs_and_the_files_that_networkx_writes(kind, capacities, tmp_path):
    graph = kind()
    for source, target, gbps in [("ã", "b", 1), ("ã", "b", 2), ("b", "ã", 2)]:
        graph.add_edge(source, target, capacity=f"{gbps} Gbps")
    found = read_topology(graph)
    assert [link.capacity for link in found.links] == capacities
    nx.write_gml(graph, tmp_path / "a.gml")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    saved(tmp_path, "a.json", json.dumps(nx.node_link_data(graph, edges="links")))
    assert [read_topology(path).links for path in tmp_path.iterdir()] == [found.links] * 3


def test_a_layout_is_not_taken_for_coordinates():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, nx.circular_layout(graph), "pos")
    found = read_topology(graph)
    assert {link.km for link in found.links} == {None}


def test_the_command_counts_and_says_what_will_be_asked_for(tmp_path):
    path = str(saved(tmp_path, "a.csv", "source,target,bw\n[b]a,b,1\nb,[b]a,2\nb,c,3\nd,d,4\n"))
    printed = json.loads(CliRunner().invoke(app, ["topology", path, "--json"]).stdout)
    assert (printed["nodes"], printed["links"]) == (4, 2)
    assert "capacity_unit" in printed["notes"][-1]
    text = CliRunner().invoke(app, ["topology", path, "--capacity-unit", "Gbps", "--names"]).stdout
    assert "6 Gbps in all" in text
    assert text.endswith("[b]a\nb\nc\nd\n")
    assert CliRunner().invoke(app, ["topology", path + "x"]).exit_code == 2
