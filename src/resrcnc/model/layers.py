"""The resources of a network, and the layered graph of one service over them.

This graph knows no commodity and no lifetime. Its vertices are called *places*, to tell them from a
model's vertices: `build` keeps only the places that a commodity can use, and renumbers them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.model.distances import distances_from
from resrcnc.model.network import Resources
from resrcnc.scenario import Function, Scenario


@dataclass(frozen=True, eq=False)
class Layers:
    """A service's layered graph. The place of a node at a stage is `stage * nodes + node`.

    The arrays from `tail` on are by edge, and are explained in `graph.Edges`.
    """

    nodes: int
    """The number of nodes in the network."""
    worth: Floats
    """By stage: the source packets that one packet stands for."""
    tail: Integers
    head: Integers
    resource: Integers
    delay: Integers
    scaling: Floats
    usage: Floats

    @property
    def places(self) -> int:
        return self.nodes * len(self.worth)

    def last_place(self, node: int) -> int:
        """Return the place of a node once every function has been applied."""
        return self.places - self.nodes + node

    def slots_to(self, place: int) -> Floats:
        """Return the fewest slots from each place to this one; infinite where there is no route."""
        return distances_from(place, self.head, self.tail, self.delay, self.places)

    def slots_from(self, places: Sequence[int], edges: Flags) -> Floats:
        """Return the fewest slots over the chosen `edges`. Axes: origin in `places`, place."""
        chosen = self.tail[edges], self.head[edges], self.delay[edges]
        return distances_from(places, *chosen, self.places)


def list_resources(scenario: Scenario) -> Resources:
    """Number the directed links in the file's order, then the processors."""
    number = {node.name: index for index, node in enumerate(scenario.network.nodes)}
    packets = scenario.packets_per_gbps
    rows = []
    for link in scenario.network.links:
        ends = number[link.source], number[link.target]
        terms = link.capacity * packets, link.cost_per_gbps / packets, link.delay
        losses = (link.loss, link.loss_burst or 0, link.retransmit or 0) if link.loss else (0, 0, 0)
        for tail, head in (ends, ends[::-1]) if link.both_ways else (ends,):
            rows.append((tail, head, *terms, *losses))
    for index, node in enumerate(scenario.network.nodes):
        rows.append((index, index, node.cpu, node.cost_per_cpu, 1, 0, 0, 0))
    tails, heads, capacity, price, delay, loss, burst, retransmit = np.array(rows, float).T.copy()
    resources = Resources(
        tail=tails.astype(np.int64),
        head=heads.astype(np.int64),
        capacity=capacity,
        price=price,
        delay=delay.astype(np.int64),
        loss=loss,
        loss_burst=burst,
        retransmit=retransmit.astype(np.int64),
    )
    return replace(resources, capacity=resources.usable(capacity, scenario.whole_packets))


def build_layers(
    scenario: Scenario, resources: Resources, functions: Sequence[Function], present: Flags
) -> Layers:
    """Copy the links once per stage, and join the copies wherever a function may run.

    Only the resources that are `present` are used.
    """
    names = [node.name for node in scenario.network.nodes]
    nodes = len(names)
    links = np.flatnonzero(resources.is_link & present)
    processors = np.flatnonzero(~resources.is_link & present)
    groups = [(links, stage, stage, 1.0, 1.0, 1) for stage in range(len(functions) + 1)]
    for stage, function in enumerate(functions):
        usage = function.cpu_per_gbps / scenario.packets_per_gbps
        sites = processors
        if function.nodes is not None:
            allowed = np.array([name in function.nodes for name in names])
            sites = processors[allowed[resources.tail[processors]]]
        groups.append((sites, stage, stage + 1, function.scaling, usage, function.delay))
    members, before, after, scalings, usages, least_delays = zip(*groups, strict=True)
    sizes = [len(each) for each in members]
    resource = np.concatenate(members)
    return Layers(
        nodes=nodes,
        worth=1 / np.cumprod([1.0, *(function.scaling for function in functions)]),
        tail=np.repeat(before, sizes) * nodes + resources.tail[resource],
        head=np.repeat(after, sizes) * nodes + resources.head[resource],
        resource=resource,
        delay=np.maximum(resources.delay[resource], np.repeat(least_delays, sizes)),
        scaling=np.repeat(np.array(scalings, dtype=float), sizes),
        usage=np.repeat(np.array(usages, dtype=float), sizes),
    )
