"""Quickest routes through a network, and the traffic that they would put on each link."""

from collections import defaultdict
from collections.abc import Mapping

import networkx as nx
import numpy as np

from resrcnc.model.distances import distances_from
from resrcnc.scenario import Network

Pair = tuple[str, str]
Demands = Mapping[Pair, float]
"""A rate for each (source, destination)."""


class Routes:
    """Finds quickest routes. `graph` is the directed graph of the links that have some capacity."""

    def __init__(self, network: Network) -> None:
        self.graph: nx.DiGraph[str] = nx.DiGraph()
        self.graph.add_nodes_from(node.name for node in network.nodes)
        for link in network.links:
            ends = link.source, link.target
            for tail, head in (ends, ends[::-1]) if link.both_ways else (ends,):
                if link.capacity > 0:
                    self.graph.add_edge(tail, head, delay=link.delay, capacity=link.capacity)
        self._number = {name: number for number, name in enumerate(self.graph)}
        rows = [(self._number[a], self._number[b], d) for a, b, d in self.graph.edges(data="delay")]
        self._tail, self._head, self._delay = np.array(rows, dtype=np.int64).reshape(-1, 3).T
        self._slots: dict[tuple[str, Pair | None], dict[str, int]] = {}

    def capacity(self, link: Pair) -> float:
        """Return a directed link's capacity, in Gbps."""
        return float(self.graph.edges[link]["capacity"])

    def slots_to(self, destination: str, without: Pair | None = None) -> dict[str, int]:
        """Return the fewest slots from each node that has a route, with the link `without` down."""
        if (destination, without) in self._slots:
            return self._slots[destination, without]
        number, down = self._number, [self._number[name] for name in without or ()]
        is_up = ~(np.isin(self._tail, down) & np.isin(self._head, down))
        backward = self._head[is_up], self._tail[is_up], self._delay[is_up]
        found = distances_from(number[destination], *backward, len(number)).tolist()
        slots = {name: int(n) for name, n in zip(number, found, strict=True) if n < np.inf}
        self._slots[destination, without] = slots
        return slots

    def traffic(self, demands: Demands) -> dict[Pair, float]:
        """Return each directed link's traffic if nodes split evenly over their quickest routes."""
        carried: dict[Pair, float] = {}
        for destination in dict.fromkeys(target for _, target in demands):
            slots = self.slots_to(destination)
            held: dict[str, float] = defaultdict(float)
            for node in sorted(slots, key=slots.__getitem__, reverse=True)[:-1]:
                if not (rate := held[node] + demands.get((node, destination), 0.0)):
                    continue
                onward = [
                    head
                    for head, link in self.graph[node].items()
                    if slots.get(head) == slots[node] - link["delay"]
                ]
                for head in onward:
                    held[head] += rate / len(onward)
                    carried[node, head] = carried.get((node, head), 0.0) + rate / len(onward)
        return carried
