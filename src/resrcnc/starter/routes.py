"""Quickest routes through a network, and the traffic that they would put on each link."""

from collections import defaultdict
from collections.abc import Mapping

import networkx as nx

from resrcnc.scenario import Network

Pair = tuple[str, str]
Demands = Mapping[Pair, float]
"""A rate for each (source, destination)."""


class Routes:
    """The links that have some capacity, as a directed graph."""

    def __init__(self, network: Network) -> None:
        self.graph: nx.DiGraph[str] = nx.DiGraph()
        self.graph.add_nodes_from(node.name for node in network.nodes)
        for link in network.links:
            ends = link.source, link.target
            for tail, head in (ends, ends[::-1]) if link.both_ways else (ends,):
                if link.capacity > 0:
                    self.graph.add_edge(tail, head, delay=link.delay, capacity=link.capacity)
        self._backward = self.graph.reverse()
        self._slots: dict[tuple[str, Pair | None], dict[str, int]] = {}

    def capacity(self, link: Pair) -> float:
        """In Gbps."""
        return float(self.graph.edges[link]["capacity"])

    def slots_to(self, destination: str, without: Pair | None = None) -> dict[str, int]:
        """The fewest slots from each node that has a route, perhaps with one link down."""
        if (destination, without) in self._slots:
            return self._slots[destination, without]
        down = (without, without[::-1]) if without else ()
        slots: dict[str, int] = nx.single_source_dijkstra_path_length(
            self._backward,
            destination,
            weight=lambda a, b, link: None if (a, b) in down else link["delay"],
        )
        self._slots[destination, without] = slots
        return slots

    def traffic(self, demands: Demands) -> dict[Pair, float]:
        """By directed link: its traffic if each node splits evenly over its quickest routes."""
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
