"""Planar networks of any size, with the services and the capacities of the scenario `mesh50`."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial import Delaunay

from resrcnc.scenario import load_scenario

LINKS_PER_NODE = 2


def mesh_document(nodes, commodities, *, slots=1000, lifetimes=1, gbps=1.0, seed=0):
    """Return the scenario document of a random mesh.

    The nodes are random points, joined by a spanning tree and then by the shortest edges of their
    triangulation. Each commodity joins two random nodes, with two streams of `gbps` that have 1 and
    2 slots to spare. `lifetimes` multiplies their lifetimes. Halfway through the run, the transit
    node on the most shortest routes fails, which can leave some commodities with no timely route.
    """
    random = np.random.default_rng(seed)
    pairs = _links(random.random((nodes, 2)))
    graph = csr_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(nodes, nodes))
    hops = shortest_path(graph, directed=False, unweighted=True).astype(int)
    cpus, prices = random.choice([20, 30, 40], nodes), random.choice([0.25, 0.5, 1], nodes)
    costs = random.choice([1, 1, 2], len(pairs))
    ends = np.array([random.choice(nodes, 2, replace=False) for _ in range(commodities)])
    crossings = sum(hops[source] + hops[target] == hops[source, target] for source, target in ends)
    busiest = np.argmax(crossings - (commodities + 1) * np.isin(np.arange(nodes), ends))
    services = load_scenario("mesh50").to_document()["services"]

    def commodity(index, source, target):
        service = list(services)[index % len(services)]
        needed = int(hops[source, target]) + len(services[service])
        stream = {"source": f"n{source}", "rate": f"{gbps} Gbps"}
        return {
            "name": f"{service}-{index}",
            "service": service,
            "destination": f"n{target}",
            "reliability": 0.9,
            "arrivals": [stream | {"lifetime": (needed + spare) * lifetimes} for spare in (1, 2)],
        }

    return {
        "version": 1,
        "name": f"mesh-{nodes}-{commodities}",
        "slot": "14 ms",
        "packet": "1 kbit",
        "slots": slots,
        "network": {
            "nodes": [
                {"name": f"n{node}", "cpu": int(cpus[node]), "cost_per_cpu": float(prices[node])}
                for node in range(nodes)
            ],
            "links": [
                {"between": [f"n{a}", f"n{b}"], "capacity": "20 Gbps", "cost_per_gbps": int(cost)}
                for (a, b), cost in zip(pairs, costs, strict=True)
            ],
        },
        "services": services,
        "commodities": [commodity(index, *pair) for index, pair in enumerate(ends)],
        "outages": [{"at": slots // 2, "nodes": [f"n{busiest}"], "load": 0.9}],
    }


def _links(points):
    corners = np.sort(Delaunay(points).simplices)
    pairs = np.unique(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]), axis=0)
    length = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    tree = minimum_spanning_tree(csr_array((length, pairs.T), shape=(len(points),) * 2))
    in_tree = tree[pairs[:, 0], pairs[:, 1]] > 0
    return pairs[np.lexsort((length, ~in_tree))[: LINKS_PER_NODE * len(points)]]
