"""Measure how the time and memory to read a topology file grow with its size.

Usage: python benchmarks/reading.py

The usual size is that of the Topology Zoo's largest network, 754 nodes and 899 links. Each format
is read at that size and at ten times it. Time is the least CPU time of two readings, and memory
is the peak that Python allocates during a third. A ratio near 10 means linear growth.

The script then measures how quickly files that exceed the readers' limits are refused.
"""

import json
import random
import tempfile
import tracemalloc
from pathlib import Path
from time import process_time

import networkx as nx
from _harness import TINY, check, size

from resrcnc import InputError, read_topology
from resrcnc.formats.topology.records import MAX_BYTES

NODES, LINKS = size((754, 899), (10, 14))
PAST_LIMITS = {
    "size.csv": ("", "a,b\n", 2 * MAX_BYTES),
    "links.csv": ("from,to\n", "a,b\n", MAX_BYTES),
    "nodes.gml": ("graph [", "node [ id 1 ]\n", MAX_BYTES),
    "values.gml": ("graph [", "a 1 ", MAX_BYTES),
    "depth.gml": ("graph [", "a [ ", 1_000_000),
    "links.graphml": ("<graphml>", '<edge source="a" target="b"/>', MAX_BYTES),
    "values.graphml": ("<graphml>", "<a/>", MAX_BYTES),
    "values.json": ('{"nodes": [', "1,", MAX_BYTES),
    "nodes.txt": ("NODES (\n", "a ( 1 2 )\n", MAX_BYTES),
}


def network(scale):
    rng = random.Random(1)
    graph = nx.gnm_random_graph(NODES * scale, LINKS * scale, seed=1)
    for node, data in graph.nodes(data=True):
        data.update(name=f"city{node}", lon=rng.uniform(-120, -70), lat=rng.uniform(25, 50))
    for _, _, data in graph.edges(data=True):
        data["capacity_mbps"] = rng.randrange(100, 10_000)
    return graph


def texts(graph):
    nodes = [(n, data["lon"], data["lat"]) for n, data in graph.nodes(data=True)]
    links = list(graph.edges(data="capacity_mbps"))
    yield "graphml", nx.generate_graphml(graph)
    yield "gml", nx.generate_gml(graph)
    yield "json", [json.dumps(nx.node_link_data(graph, edges="edges"))]
    yield "csv", ["source,target,capacity_mbps", *(f"{a},{b},{c}" for a, b, c in links)]
    yield (
        "graph",
        [
            f"NODES {len(nodes)}",
            *(f"city{n} {x} {y}" for n, x, y in nodes),
            f"EDGES {len(links)}",
            *(f"link {a} {b} 1 {c} 50000" for a, b, c in links),
        ],
    )
    yield "txt", sndlib_native(nodes, links)
    yield "xml", sndlib_xml(nodes, links)


def sndlib_native(nodes, links):
    yield "META (\nunit = MBITPERSEC\n)\nNODES ("
    yield from (f"{n} ( {x} {y} )" for n, x, y in nodes)
    yield ")\nLINKS ("
    yield from (f"L ( {a} {b} ) {c} 0 0 0 ( )" for a, b, c in links)
    yield ")\nDEMANDS ("
    yield from (f"D ( {a} {b} ) 1 {c} UNLIMITED" for a, b, c in links)
    yield ")"


def sndlib_xml(nodes, links):
    yield "<network><meta><unit>MBITPERSEC</unit></meta><networkStructure><nodes>"
    for n, x, y in nodes:
        yield f'<node id="{n}"><coordinates><x>{x}</x><y>{y}</y></coordinates></node>'
    yield "</nodes><links>"
    for a, b, c in links:
        yield f'<link id="L"><source>{a}</source><target>{b}</target>'
        yield f"<preInstalledModule><capacity>{c}</capacity></preInstalledModule></link>"
    yield "</links></networkStructure></network>"


def measure(path, links):
    times = []
    for _ in range(2):
        start = process_time()
        found = read_topology(path)
        times.append(process_time() - start)
    check(found.pairs == links, f"{path.name} has {links} links")
    tracemalloc.start()
    read_topology(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def refusal(path):
    start = process_time()
    try:
        read_topology(path)
    except InputError as error:
        return process_time() - start, str(error).rpartition(": ")[2]
    raise AssertionError(f"{path.name} was not refused")


def main(folder):
    figures = {}
    for scale in (1, 10):
        for suffix, lines in texts(network(scale)):
            path = folder / f"network.{suffix}"
            path.write_text("\n".join(lines), encoding="utf-8")
            figures.setdefault(suffix, []).append(measure(path, LINKS * scale))
    print(f"{'format':8} {'s':>6} {'s x10':>6} {'ratio':>6} {'MB':>6} {'MB x10':>6} {'ratio':>6}")
    for suffix, ((time, memory), (longer, more)) in figures.items():
        print(
            f"{suffix:8} {time:6.3f} {longer:6.3f} {longer / time:6.1f} "
            f"{memory:6.1f} {more:6.1f} {more / memory:6.1f}"
        )
    print()
    for name, (start, piece, length) in PAST_LIMITS.items():
        if TINY and not name.startswith("depth"):
            continue
        path = folder / name
        path.write_text(start + piece * ((length - len(start)) // len(piece)), encoding="utf-8")
        seconds, cause = refusal(path)
        path.unlink()
        print(f"{name:15} refused in {seconds:.2f} s: {cause}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
