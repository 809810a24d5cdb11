"""One small network in every format: 10 Gbps from São Paulo to NO, and 2 x 1.25 on to 010."""

import resrcnc

NAMES = ["São Paulo", "NO", "010"]
SAMPLES = {
    "net.graphml": """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label" attr.type="string"/>
  <key id="d1" for="edge" attr.name="LinkLabel" attr.type="string"/>
  <key id="d2" for="edge" attr.name="LinkSpeedRaw" attr.type="double"/>
  <graph edgedefault="undirected">
    <node id="n1"><data key="d0">São Paulo</data></node>
    <node id="n10"><data key="d0">NO</data></node>
    <node id="n2"><data key="d0">010</data></node>
    <edge source="n10" target="n2"><data key="d2">1250000000.0</data></edge>
    <edge source="n1" target="n10"><data key="d1">10 GbE</data></edge>
    <edge source="n2" target="n10"><data key="d1">1.25 Gbit/s</data></edge>
  </graph>
</graphml>
""",
    "net.gml": """\
# drawn by hand
graph [
  node [ id 1 label "São Paulo" graphics [ x 1 y 2 ] ]
  node [ id 10 label "NO" ]
  node [ id 2 label "&#48;10" ]
  edge [ source 1 target 10 LinkSpeed "10" LinkSpeedUnits "G" ]
  edge [ source 10 target 2 capacity "1250 Mb/s" ]
  edge [ source 2 target 10 capacity_gbps 1.25 ]
]
""",
    "net.txt": """\
?SNDlib native format; type: network; version: 1.0
META (
  time = 20040301-0005
  unit = MBITPERSEC
)
NODES (
  São_Paulo ( -46.63 -23.55 )
  NO ( 10.75 59.91 )
  010
)
LINKS (
  L1 ( São_Paulo NO ) 10000.00 0.00 0.00 0.00 ( 40.00 3290.00 )
  L2 ( NO 010 ) 1250.00 0.00 0.00 0.00 ( )
  L3 ( 010 NO ) 1250.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( NO 010 ) 1 200.00 UNLIMITED
  D2 ( NO 010 ) 1 300.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( L2 )
  )
)
""",
    "net.xml": """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><time>20040301-0005</time><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="São Paulo"><coordinates><x>-46.63</x><y>-23.55</y></coordinates></node>
   <node id="NO"/>
   <node id="010"/>
  </nodes>
  <links>
   <link id="L1"><source>São Paulo</source><target>NO</target>
    <preInstalledModule><capacity>10000.0</capacity></preInstalledModule></link>
   <link id="L2"><source>NO</source><target>010</target>
    <preInstalledModule><capacity>2500.0</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>NO</source><target>010</target><demandValue> 500 </demandValue></demand>
 </demands>
</network>
""",
    "net.graph": """\
NODES 3
label x y
São_Paulo -46.63 -23.55
NO 10.75 59.91
010 4.48 51.92

EDGES 4
label src dest weight bw delay
e0 0 1 10 10000000 60000
e1 1 0 10 10000000 60000
e2 1 2 10 2500000 7000
e3 2 1 10 2500000 7000
""",
    "net.json": """\
{"directed": false, "graph": {"demands": {"10": {"2": 500}}},
 "nodes": [{"id": 1, "name": "São Paulo", "pos": [-46.63, -23.55]},
           {"id": 10, "name": "NO", "pos": [10.75, 59.91]},
           {"id": "2", "name": "010", "pos": [4.48, 51.92]}],
 "edges": [{"source": 1, "target": 10, "capacity": "1.25 GB/s", "dist": 12000},
           {"source": 10, "target": 2, "bandwidthMbps": 2500}]}
""",
    "net.csv": """\
source,target,capacity (Gbps)
São Paulo,NO,10
NO,010,1.25
NO,010,1.25
""",
}

OTHER_SAMPLES = {
    "net.dot": """\
/* 4 Gbps from a to b, and 1 on to c */
digraph net {
  edge [capacity="1Gbps"]
  a:p1 -> b [capacity="4Gbps"; color=red];
  subgraph cluster_x { b -> a [capacity="4Gbps"] "b" -> c [dir=both] }
}
""",
    "net.gexf": """\
<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed">
 <attributes class="edge"><attribute id="0" title="bandwidth"><default>1G</default></attribute>
 </attributes>
 <nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes>
 <edges><edge source="1" target="2" type="undirected"/><edge source="0" target="1" type="mutual">
  <attvalues><attvalue for="0" value="4 Gbps"/></attvalues></edge></edges>
</graph></gexf>
""",
    "net.clab.yml": """\
name: lab
topology:
  nodes:
    a: {kind: linux}
    b:
    c: {kind: linux}
  links:
    - {endpoints: ["a:eth1", "b:e1-1"], vars: {bandwidth: 4 Gbps}}
    - endpoints: ["a:eth2", "host:a-eth2"]
    - type: veth
      endpoints: [{node: b, interface: eth2}, {node: c, interface: eth1}]
      labels: {speed: 1G}
    - {type: dummy, endpoint: {node: c, interface: eth2}}
""",
    "net.pyntm.csv": """\
INTERFACES_TABLE
node_object_name\tremote_node_object_name\tname\tcost\tcapacity    circuit_id
a\tb\tp1\t10\t4\t1
b\ta\tp2    10\t4\t1
b\tc\tp3\t10\t1\t2
c\tb\tp4\t10\t1\t2

NODES_TABLE
name\tlon\tlat
a\t4.5\t50

DEMANDS_TABLE
source\tdest\ttraffic\tname
a\tc\t30\tflow1

RSVP_LSP_TABLE
source\tdest\tname    configured_setup_bw manual_metric
a\tc\tlsp1\t\t20
""",
    "net.tsnkit.csv": """\
link,q_num,rate,t_proc,t_prop
"(a, b)",8,4,1500,500
"(b, a)",8,4,1500,500
"(b, c)",8,1,1500,500
"(c, b)",8,1,1500,500
""",
    "net.tables.csv": """\
Links
From,To,Capacity
,,Gbps
a,b,4
b,c,1
Total,,5

Demands
Source,Destination,Traffic (Mbps)
a,c,30

Site,Lat,Lon,CPU
a,50.5,4.5,8
""",
}
"""In each of these files, a - b has 4 Gbps and b - c has 1, in both directions."""


def saved(folder, name, text=None):
    """Save text or bytes, by default the sample of that name, and return the path."""
    text = SAMPLES[name] if text is None else text
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


def read(folder, name, text=None, **options):
    return resrcnc.read_topology(saved(folder, name, text), **options)


def study(network, source="a", destination="b", **keys):
    """Return a scenario document with this network, one stream and slots of 1 ms."""
    arrival = {"source": source, "rate": "1 Gbps", "lifetime": 100}
    commodity = {"name": "c", "destination": destination, "reliability": 1, "arrivals": [arrival]}
    basics = {"version": 1, "slot": "1 ms", "packet": "1 Mbit"}
    return basics | {"network": network, "commodities": [commodity]} | keys
