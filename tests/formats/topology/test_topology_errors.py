"""Any input gives a network or a clear error."""

import json
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.topology_files import OTHER_SAMPLES, SAMPLES, read, saved

from resrcnc import InputError
from resrcnc.formats.text.decoding import decode
from resrcnc.formats.topology.assembling import assemble
from resrcnc.formats.topology.reading import parse_topology
from resrcnc.formats.topology.records import MAX_BYTES, MAX_RECORDS
from resrcnc.scenario.values import read_name

NODES, LINKS = MAX_RECORDS["nodes"] + 1, MAX_RECORDS["links"] + 1
PIECES = [
    *"[](){}<>\"'#&;,:\n \\-",
    *("", "0", "-1", "1e999", "1e-99", "9" * 400, "nan", "inf", "null", "true", "1,5", "1/0", "²"),
    *("[]", "{}", "[[1]]", "node", "edge", "id", "pos", "delay", "dist", "unit", "label", "NO"),
    *("&#0;", "&#xD800;", "&x;", "\\ud800", "\x85", "\u2028", "OC-0", "0x10G", "3 slots", "NODES"),
]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("net.gml", "target 2", "target 3", "line 7: no node has the id '3'"),
        ("net.gml", "id 2", "id 1", "line 5: the node id '1' is repeated"),
        ("net.gml", "1250 Mb/s", "1-10 Gbps", "line 7: the link from 'NO' to '010': 'capacity'"),
        ("net.gml", "1250 Mb/s", "10 GBps", "bits or bytes"),
        ("net.gml", "1.25 ]", "-1 ]", "negative"),
        ("net.gml", "1.25 ]\n]", "1.25 ]", "line 2: the file ends before"),
        ("net.graphml", "  </graph>\n</graphml>", "", "the file ends inside <graph>"),
        ("net.graphml", ' target="n2"', "", "line 10: the <edge> has no target"),
        ("net.txt", "L2 ( NO 010 )", "L2 ( NO )", "line 13: expected NAME ( SOURCE TARGET )"),
        ("net.txt", "200.00", "2,5", "line 17: the demand: '2,5' is ambiguous"),
        ("net.xml", "<target>NO</target>", "", "line 11: the link has no <target>"),
        ("net.graph", "EDGES 4", "EDGES 5", "line 7: 5 edges are announced here, but 4 follow"),
        ("net.json", '"target": 2,', '"target": 2,,', "line 6: not valid JSON"),
        ("net.json", '"source": 10, ', "", "edges.1: expected a node as the source"),
        ("net.csv", "NO,10", "NO,1,5", "line 2: this row has 4 cells"),
        ("net.csv", "NO,10", ",10", "line 2: the row needs a node at each end"),
        ("net.csv", "(Gbps)", "(lanes)", "'lanes' is not a unit of rate"),
        ("net.csv", "(Gbps)", "(GB/S)", "could mean bits or bytes"),
        ("net.csv", "source,target", "time,that", "line 1: expected a table of links"),
    ],
)
def test_a_mistake_is_named_with_its_place(name, old, new, message, tmp_path):
    assert old in SAMPLES[name]
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, name, SAMPLES[name].replace(old, new, 1))


@pytest.mark.parametrize("name", ["net.graphml", "net.xml"])
@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY x SYSTEM "{uri}">]',
        '[<!ENTITY % p SYSTEM "{uri}"> %p;]',
        '[<!ENTITY y "ha"><!ENTITY x "&y;&y;&y;">]',
        'SYSTEM "{uri}"',
    ],
)
def test_xml_entities_are_refused_and_read_no_file(name, doctype, tmp_path):
    uri = saved(tmp_path, "other.dtd", '<!ENTITY x "NO">').as_uri()
    text = SAMPLES[name].replace("?>", f"?><!DOCTYPE a {doctype.format(uri=uri)}>")
    with pytest.raises(InputError, match=r"the XML entity '.' is not allowed"):
        read(tmp_path, name, text.replace(">NO<", ">&x;<"))


@pytest.mark.parametrize(
    ("name", "start", "piece", "times", "message"),
    [
        ("a.gml", "graph [", "a [ ", 10_000, "nested more than 32"),
        ("a.graphml", "<graphml>", "<a>", 10_000, "nested more than 32"),
        ("a.json", '{"a":', "[", 200_000, "nested more than 32"),
        ("a.json", '{"a":' + "[" * 40 + "]" * 40, "}", 1, "nested more than 32"),
        ("a.gml", "graph [", " node [ id 1 ]", NODES, "20,000 nodes"),
        ("a.graphml", "<graphml>", "<edge />", LINKS, "100,000 links"),
        ("a.graphml", "<graphml>", "<a/>", 2_000_000, "2,000,000 values"),
        ("a.graph", "NODES ", "9", 12, "20,000 nodes"),
        ("a.txt", "NODES (\n", "a\n", NODES, "20,000 nodes"),
        ("a.csv", "from,to\n", "a,b\n", 3 * LINKS, "100,000 links"),
        ("a.csv", "", " ", MAX_BYTES + 1, "limit of 32 MB"),
    ],
)
def test_limits(name, start, piece, times, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, start + piece * times)


def check_network_or_clear_error(data, name):
    try:
        draft = parse_topology(decode(data, name), name, name.removeprefix("net"))
        found = assemble(draft, "net", {})
    except InputError as error:
        message = str(error)
    else:
        message = None
    if message is not None:
        assert message.startswith(name)
        assert message.isprintable()
        return
    names = [node.name for node in found.nodes]
    assert [read_name(each) for each in names] == list(dict.fromkeys(names))
    directions = [(link.source, link.target) for link in found.links]
    directions += [(link.target, link.source) for link in found.links if link.both_ways]
    assert len(set(directions)) == len(directions)
    for link in found.links:
        assert len({link.source, link.target} & set(names)) == 2
        assert (link.capacity is not None) or link.unrated
        assert all(0 <= (x or 0) < math.inf for x in (link.capacity, link.delay, link.km))
    json.dumps(found.to_json(), ensure_ascii=False).encode()


@pytest.mark.parametrize("name", SAMPLES | OTHER_SAMPLES)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from(PIECES) | st.text(max_size=4)), max_size=3
    ),
    junk=st.binary(max_size=40),
)
def test_any_input_gives_a_network_or_a_clear_error(name, edits, junk):
    tokens = re.findall(r"[\w.]+|\s+|.", (SAMPLES | OTHER_SAMPLES)[name])
    for index, piece in edits:
        tokens[index % len(tokens)] = piece
    data = "".join(tokens).encode()
    for each in (data, data[: 7 * sum(junk) % len(data)] + junk, junk):
        check_network_or_clear_error(each, name)
