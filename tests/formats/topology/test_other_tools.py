"""A file written by another tool is read as the network that the tool means by it."""

import json
import zipfile

import pytest
from openpyxl import Workbook
from support.topology_files import OTHER_SAMPLES, SAMPLES, read, saved

from resrcnc import InputError, read_topology

CHAIN = [("a", "b", True, 4), ("b", "c", True, 1)]
YED = """<graphml xmlns:y="http://www.yworks.com/xml/graphml"><graph edgedefault="directed">
<node id="g" yfiles.foldertype="group"><graph><node id="n0"><data key="d">
<y:NodeLabel>a</y:NodeLabel><y:NodeLabel>10.0.0.1</y:NodeLabel></data></node></graph></node>
<node id="n1"><data key="d"><y:NodeLabel/><y:NodeLabel>b</y:NodeLabel></data></node>
<edge source="n0" target="n1"><data key="d"><y:Arrows source="{}" target="{}"/>
<y:EdgeLabel>ge-0/0/1</y:EdgeLabel><y:EdgeLabel>10 Gbps, 5 ms</y:EdgeLabel>
<y:EdgeLabel>port 7</y:EdgeLabel></data></edge></graph></graphml>"""


def links(topology):
    return [(x.source, x.target, x.both_ways, x.capacity) for x in topology.links]


def warned(topology, words):
    return any(words in change for change in topology.changes)


def gml(*edges, nodes=("", "", ""), head="graph ["):
    blocks = [f'node [ id {i} label "{"abcdefgh"[i]}" {text} ]' for i, text in enumerate(nodes)]
    blocks += [f"edge [ source {i} target {i + 1} {text} ]" for i, text in enumerate(edges)]
    return "\n".join([head, *blocks, "]"])


@pytest.mark.parametrize("name", OTHER_SAMPLES)
def test_each_format_gives_the_chain_whatever_its_name(name, tmp_path):
    for each in (name, "net.dat"):
        assert links(read(tmp_path, each, OTHER_SAMPLES[name], capacity_unit="Gbps")) == CHAIN


@pytest.mark.parametrize("name", ["net.pyntm.csv", "net.tables.csv"])
def test_nodes_and_demands_come_from_their_own_tables(name, tmp_path):
    found = read(tmp_path, name, OTHER_SAMPLES[name])
    assert [(x.source, x.target) for x in found.demands] == [("a", "c")]
    if "pyntm" in name:
        assert list(found.missing_units) == ["capacity_unit", "demand_unit"]
    assert found.demands[0].rate == (None if "pyntm" in name else 0.03)
    assert found.nodes[0].lon == 4.5


def test_a_table_of_demands_can_be_given_apart(tmp_path):
    demands = saved(tmp_path, "d.csv", "from;to;rate\nNO;010;2,5 Gbps\n")
    assert read(tmp_path, "net.csv", demands=demands).demands[0].rate == 2.5


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Device A,Device B,Speed\na,b,4G\nb,c,1G", None),
        ("Local Device,Local Port,Remote Device,Remote Port,Gbps\na,1,b,2,4\nb,3,c,4,1", None),
        ("source target capacity (Gbps)\na b 4\nb  c 1", None),
        ("# source, target, capacity\na,b,4 Gbps\nb,c,1 Gbps", None),
        ("from,to,capacity,unit,delay,unit\na,b,4,Gbps,1,ms\nb,c,1000,Mbps,9,us", None),
        ("from,to,capacity,,owner\na,b,4,Gbps,x\nb,c,1000,Mbps,y", None),
        ("from;to;Mbps;km\na;b;4.000;0,5\nb;c;1.000;2", None),
        ("from,to,Gbps,direction\na,b,4,<->\nb,c,1,forward\nb,c,1,reverse", None),
        ("from,to,Gbps,bidirectional\na,b,4,yes\nb,c,1,no\nc,b,1,no", None),
        ("start,end,node1,node2,bw\n2020,2021,a,b,4G\n2020,2022,b,c,1G", None),
        ("| from | to | Gbps |\n|---|---|--:|\n| a | b | 4 |\n| b | c | 1 |", None),
        ("from,to,capacity\nname,name,Gbps\na,b,4\nb,c,1", None),
        ("from,to,Gbps,status\na,b,4,up\nb,c,1,down", "as working and lossless: 'status'"),
        ("Ends,,Size\nHier,Dort,Gbps\na,b,4\nb,c,1", "Guessed that line 2 is the header"),
        ("Origine,Fine,Gbps\na,b,4\nb,c,1", "'Origine' and 'Fine' are the ends"),
        ("Circuit,Hier,Dort,Gbps\nx1,a,b,4\nx2,b,c,1", "'Hier' and 'Dort' are the ends"),
        ("a b 4 Gbps\nb c 1 Gbps", "no header"),
        ("Exported,2024\nfrom,to,Gbps\na,b,4\nb,c,1", "line 1 ('Exported')"),
        ("from,to,Gbps\na,b,4\n#a,c,9\nb,c,1", "line 3 ('#a')"),
        ("from,to,Gbps\na,b,4\nb,c,1\nTotal,2 links,5", "totals: line 4"),
        ("from,to,Gbps\na,b,4\nb,c,1\n\nChecked by,NOC\nConfidential", "2 rows with no link"),
        ("from,to,Gbps\na,b,4\nb,c,1\n\nOwner,Desk,Phone\nx,y,5", "table at line 5"),
        ("from,to,Gbps\na,b,4\n\nsrc,dst,Mbps\nb,c,1000", "another table, at line 4"),
        ("from,to,Gbps\na,b,4\nb,c,1\nNext year\nfrom,to,Gbps\na,b,9", "same links again"),
        ("from,to,Gbps,max_bw\na,b,4,9\nb,c,1,9", "may be a capacity are not used: 'max_bw'"),
    ],
)
def test_tables_as_people_keep_them(text, warning, tmp_path):
    found = read(tmp_path, "a.csv", text)
    assert links(found) == CHAIN
    assert warned(found, warning) if warning else found.changes == ()


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("Device A,Device B\nx,y\ny,z", 2),
        ("Router A,Router B\nRouter B,Router C", 2),
        ("x,y", 1),
        ("parent,child\nx,y\ny,z", 2),
        ("from,to\nMax,Min\nMin,Sum", 2),
        ("from,to\n1,2\n2,3\nTotal,2", 2),
    ],
)
def test_a_header_is_told_from_a_link(text, pairs, tmp_path):
    assert read(tmp_path, "a.csv", text).pairs == pairs


def test_gephi_says_which_links_are_directed(tmp_path):
    text = "Source,Target,Type,Label\na,b,Directed,10 Gbps\nb,a,Directed,2G\nb,c,Directed,10G"
    found = read(tmp_path, "a.csv", text)
    assert links(found) == [("a", "b", False, 10), ("b", "a", False, 2), ("b", "c", False, 10)]
    assert warned(found, "1 one-way link with no link in the opposite direction: 'b' to 'c'")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "from;to;Mbps\na;b;10.000\nb;c;2.500", "line 2: '10.000' is ambiguous"),
        ("a.csv", "from,to,direction\na,b,north", "line 2: expected one-way or two-way"),
        ("a.csv", "stream,src,dst,size,period,deadline\n0,0,[2],2,5,9", "tsnkit's table of str"),
        ("a.csv", "Id,Label\n0,a\n1,b", "expected a table of links"),
        ("a.dot", "graph {\n a -- b\n c -- [ }", "line 3: not valid DOT"),
        ("a.dot", "graph { a -- b [bw=10Gbps] }", "Put quotes round"),
        ("a.dot", "graph " + "{" * 30 + "}" * 30, "nested more than"),
        ("a.yml", "topology:\n  nodes: {a: }\n  links:\n  - endpoints: [a:1, b:1]", "line 4: no"),
        ("a.xlsx", b"PK\x03\x04 cut short", "the workbook is damaged"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
)
def test_what_cannot_be_known_is_refused(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)


def test_a_workbook_is_read_sheet_by_sheet(tmp_path):
    book = Workbook()
    book.active.append(["Prepared for the board"])
    for title, rows in {
        "Links": [[], [None, "From", "To", "Gbps"], [None, "a", 7.0, 1.125], [None, 7, "c", "=1"]],
        "Sites": [["Name", "CPUs"], ["a", 4]],
        "Old": [["From", "To"], ["x", "y"]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    sheet.sheet_state = "hidden"
    book.save(path := tmp_path / "a.xlsx")
    found = read_topology(path)
    assert links(found) == [("a", "7", True, 1.125), ("7", "c", True, None)]
    assert found.nodes[0].cpu == 4
    for words in ("no saved result", "hidden sheet 'Old'", "Skipped the sheet 'Sheet'"):
        assert warned(found, words)
    book["Links"]["D4"] = "fast"
    book.save(path)
    with pytest.raises(InputError, match="sheet 'Links', row 4"):
        read_topology(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(65_000_000))
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_topology(path)


@pytest.mark.parametrize(
    ("arrows", "link"),
    [
        (("none", "none"), ("a", "b", True, 10)),
        (("standard", "standard"), ("a", "b", True, 10)),
        (("none", "standard"), ("a", "b", False, 10)),
        (("delta", "none"), ("b", "a", False, 10)),
    ],
)
def test_yed_links_go_as_they_are_drawn(arrows, link, tmp_path):
    found = read(tmp_path, "a.graphml", YED.format(*arrows))
    assert (links(found), found.links[0].delay, len(found.nodes)) == ([link], 0.005, 2)
    assert warned(found, "'a' and not '10.0.0.1'")
    heads = 'graphics [ sourceArrow "{}" targetArrow "{}" ]'.format(*arrows)
    text = gml(heads + ' LabelGraphics [ text "10G" ]', head='Creator "yFiles"\ngraph [ directed 1')
    assert links(read(tmp_path, "a.gml", text)) == [link]


@pytest.mark.parametrize(
    ("values", "forth", "back"),
    [
        ('capacity_st "2.0E9" capacity_ts "4.0E10"', 2, 40),
        ("LinkFwdCap 2e9 LinkBkwdCap 1e9", 2, 1),
        ('LinkFwdCap 3e9 LinkLabel "OC-48" LinkSpeedRaw 1e9', 3, 3),
        ("bw_ab_mbps 100 bw_ba_mbps 200", 0.1, 0.2),
        ("capacity 1e9 reverse_capacity 5e9", 1, 5),
    ],
)
def test_capacities_by_direction(values, forth, back, tmp_path):
    found = read(tmp_path, "a.gml", gml(values), capacity_unit="bps")
    assert [link.capacity for link in found.links] == ([forth, back] if forth != back else [forth])


def test_coord_sim_has_cpus_and_capacities_with_no_unit(tmp_path):
    text = """<graphml><key id="n" attr.name="NodeCap"/><key id="c" attr.name="LinkFwdCap"/><graph>
    <node id="a"><data key="n">4</data></node><node id="b"><data key="n">6</data></node>
    <edge source="a" target="b"><data key="LinkLabel">OC-48</data><data key="c">300</data>
    <data key="LinkDelay">3</data></edge></graph></graphml>"""
    found = read(tmp_path, "a.graphml", text)
    assert [node.cpu for node in found.nodes] == [4, 6]
    assert (found.links[0].capacity, found.links[0].delay) == (None, 0.003)
    assert list(found.missing_units) == ["capacity_unit"]


@pytest.mark.parametrize(("raw", "gbps"), [("LinkSpeedRaw 5e9", 5), ("LinkSpeedRaw 4e10", 40)])
def test_a_link_with_a_number_shows_what_labels_mean_by_bytes(raw, gbps, tmp_path):
    found = read(tmp_path, "a.gml", gml('LinkLabel "5 GB/s spare"', f'LinkLabel "5 GB/s" {raw}'))
    assert [link.capacity for link in found.links] == [gbps, gbps]
    assert warned(found, "read B/s as")


def test_netjson_has_its_values_under_properties_and_may_list_each_direction(tmp_path):
    speed = {"cost": 1, "properties": {"bandwidth": "100 Mbps"}}
    graph = {
        "type": "NetworkGraph",
        "nodes": [{"id": "10.0.0.1", "properties": {"hostname": "a"}}, {"id": "b"}],
        "links": [{"source": "10.0.0.1", "target": "b"}, {"source": "b", "target": "10.0.0.1"}],
    }
    graph["links"] = [link | speed for link in graph["links"]]
    for document in (graph, {"type": "NetworkCollection", "collection": [graph]}):
        assert links(read(tmp_path, "a.json", json.dumps(document))) == [("a", "b", True, 0.1)]


def test_names_that_are_nearly_the_same_are_told(tmp_path):
    found = read(tmp_path, "a.csv", "from,to\nLISBON,r1-11\nLisbon,r11-1\nLisbon,LISBON")
    assert [change[-22:] for change in found.changes] == ["'LISBON' and 'Lisbon'."]


def test_rocketfuel(tmp_path):
    text = "a,+X1 b,+X2 7\nb,+X2 a,+X1 7\nb,+X2 c,+Y3 3\nc,+Y3 b,+X2 3\n"
    for name, delays in ("latencies.intra", [0.007, 0.003]), ("weights.intra", [None, None]):
        found = read(tmp_path, name, text)
        assert ([link.delay for link in found.links], found.changes) == (delays, ())
    assert warned(read(tmp_path, "1221.txt", text), "as latencies")
    text = "1 @a,+X + bb\t(1) &1 -> <2> {-9} =r1.x r0\n2 @b,+X \t(1) -> <1>  =r2.x! r1\n-9 =e.y r1"
    assert links(read(tmp_path, "1221.cch", text)) == [("a,+X1", "b,+X2", True, None)]


def test_dot_follows_graphviz(tmp_path):
    text = """strict graph { a -- b; edge [label="1 Gbps\\n2 ms"]; node [cpu=2]
    b -- a [capacity="4 Gbps"]; b -- {c n7} ; n7 [label="d"]; a -- c [style=invis] }"""
    found = read(tmp_path, "a.gv", text)
    assert links(found) == [*CHAIN, ("b", "d", True, 1)]
    assert [link.delay for link in found.links] == [None, 0.002, 0.002]
    assert [node.cpu for node in found.nodes] == [None, None, 2, 2]


def test_topohub_routes_demands_both_ways(tmp_path):
    found = read(tmp_path, "net.json")
    assert [(x.source, x.value) for x in found.demands] == [("NO", 500), ("010", 500)]
    text = SAMPLES["net.json"].replace('{"2": 500}', '{"2": 500}, "2": {"10": 7}')
    assert [x.value for x in read(tmp_path, "net.json", text).demands] == [500, 7]
    assert not warned(read(tmp_path, "net.json", demands=False), "TopoHub")


@pytest.mark.parametrize(("dist", "km"), [(9040, None), (152, 152)])
def test_a_distance_worked_out_from_pixels_is_left_out(dist, km, tmp_path):
    # 9040 is the great-circle distance if the pixels are taken as degrees. 152 is about their
    # distance in the plane.
    text = gml(f"dist {dist}", nodes=["lon 283 lat 248", "lon 389 lat 357"])
    found = read(tmp_path, "a.gml", text)
    assert (found.links[0].km, found.nodes[0].lat) == (km, None)


def test_repetita_writes_zeros_for_an_unknown_position(tmp_path):
    found = read(tmp_path, "net.graph", SAMPLES["net.graph"].replace("4.48 51.92", "0.0 0.0"))
    assert (found.nodes[2].lat, found.links[1].km, found.nodes[1].lat) == (None, None, 59.91)
    assert warned(found, "unknown")


def test_sndlib_counts_a_demand_in_routing_units(tmp_path):
    text = SAMPLES["net.txt"].replace("59.91 )", "59.91 ) () ()").replace("1 200.00", "155 2")
    found = read(tmp_path, "net.txt", text)
    assert (found.nodes[1].lat, found.demands[0].value) == (59.91, 610)
    text = SAMPLES["net.xml"].replace("<demandValue>", "<routingUnit>2</routingUnit><demandValue>")
    assert read(tmp_path, "net.xml", text).demands[0].rate == 1
