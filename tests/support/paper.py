"""The paper's equations, written out from a scenario with no use of resrcnc's model or solvers."""

from collections import defaultdict
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array


class Edge(NamedTuple):
    """An edge of a layered graph, in packets and slots. Its ends are (node, stage)."""

    tail: tuple
    head: tuple
    capacity: float
    price: float
    delay: int
    zeta: float
    rho: float

    @property
    def resource(self):
        return self.tail[0], self.head[0]


def layered_edges(scenario, commodity, outages=()):
    """List the edges of the commodity's layered graph, less those that the outages take down."""
    packets, functions = scenario.packets_per_gbps, scenario.functions(commodity)
    edges = []
    for link in scenario.network.links:
        ends = link.source, link.target
        for i, j in [ends, ends[::-1]] if link.both_ways else [ends]:
            terms = link.capacity * packets, link.cost_per_gbps / packets, link.delay, 1, 1
            edges += [Edge((i, m), (j, m), *terms) for m in range(len(functions) + 1)]
    for node in scenario.network.nodes:
        for m, function in enumerate(functions if node.cpu else ()):
            terms = (
                node.cpu,
                node.cost_per_cpu,
                1,
                function.scaling,
                function.cpu_per_gbps / packets,
            )
            edges.append(Edge((node.name, m), (node.name, m + 1), *terms))
    nodes = {node for outage in outages for node in outage.nodes}
    links = [set(link) for outage in outages for link in outage.links]
    return [e for e in edges if not nodes & set(e.resource) and set(e.resource) not in links]


def growth(scenario, commodity, stage):
    """Return the packets at this stage per source packet, which the paper calls Xi."""
    return prod(function.scaling for function in scenario.functions(commodity)[:stage])


def destination(scenario, commodity):
    return commodity.destination, len(scenario.functions(commodity))


class Program:
    """A linear program with named non-negative variables and named `<=` rows."""

    def __init__(self):
        self.entries = defaultdict(float)
        self.limit = defaultdict(float)

    def minimum(self, cost, fixed=None):
        """Return the least objective, or None if there is no feasible point."""
        rows, columns = (
            {name: index for index, name in enumerate(dict.fromkeys(names))}
            for names in zip(*self.entries, strict=True)
        )
        matrix = dok_array((len(rows), len(columns)))
        for (row, column), value in self.entries.items():
            matrix[rows[row], columns[column]] = value
        bounds = [(fixed[c], fixed[c]) if c in (fixed or ()) else (0, None) for c in columns]
        result = linprog(
            np.array([cost.get(column, 0.0) for column in columns]),
            A_ub=matrix.tocsr(),
            b_ub=[self.limit[row] for row in rows],
            bounds=bounds,
        )
        assert result.status in (0, 2), result.message
        return result.fun if result.status == 0 else None


def static_bound(scenario, outages, load):
    """Return the largest load and the least cost at `load`, from the paper's own constraints."""
    program, cost, packets = Program(), {}, scenario.packets_per_gbps
    for c, commodity in enumerate(scenario.commodities):
        sink = destination(scenario, commodity)
        for arrival in commodity.arrivals:
            owed = commodity.reliability * growth(scenario, commodity, sink[1]) * arrival.rate
            program.entries[("reliability", c), "load"] += owed
            for at_least in range(1, arrival.lifetime + 1):
                program.entries[(c, (arrival.source, 0), at_least), "load"] -= arrival.rate
        longest = max(arrival.lifetime for arrival in commodity.arrivals)
        for edge in layered_edges(scenario, commodity, outages):
            for lifetime in range(edge.delay, longest + 1) if edge.tail != sink else ():
                gbps = (c, edge, lifetime)
                cost[gbps] = edge.price * edge.rho * packets
                program.entries[edge.resource, gbps] = edge.rho * packets / edge.capacity
                program.limit[edge.resource] = 1.0
                for at_least in range(1, lifetime + 1):
                    program.entries[(c, edge.tail, at_least), gbps] += 1
                if edge.head == sink:
                    program.entries[("reliability", c), gbps] -= edge.zeta
                    continue
                for at_least in range(1, lifetime - edge.delay + 1):
                    program.entries[(c, edge.head, at_least), gbps] -= edge.zeta
    return -program.minimum({"load": -1.0}), program.minimum(cost, {"load": load})
