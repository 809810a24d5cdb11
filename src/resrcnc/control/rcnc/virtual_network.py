"""The virtual network: its queues, and the max-weight flow that keeps them stable."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.layers import build_layers
from resrcnc.model.layout import Layout
from resrcnc.model.network import Model


class VirtualNetwork(NamedTuple):
    capacity: Floats
    """By resource: the virtual capacity."""
    flow: Floats
    """By arc: this slot's virtual flow (nu), in packets."""
    virtual_queue: Floats
    """By queue: the virtual backlog, U in the paper. These are the causality queues, except that a
    destination's entry for lifetime 0 holds its commodity's reliability queue."""
    cumulative_queue: Floats
    """By queue: the sum of `virtual_queue` up to its lifetime, times its vertex's worth (beta)."""
    net_outflow: Floats
    """By queue: this slot's virtual outflow less its inflow."""
    penalty: Floats
    """By arc: V times the cost of a packet; infinite where the arc is unusable."""
    per_unit: Floats
    """By arc: packets per unit of capacity (1 / rho); 0 for a function that needs no CPU."""
    landing: Floats
    """By arc: the packets expected to land per packet sent (zeta, times the chance of success)."""
    has_retries: bool
    returning: Floats
    """By arc: the share of its packets that is expected to be lost and put back for a retry."""
    retry: Indices
    """By arc: the sender's queue to which lost packets return."""
    resource_start: Indices
    """The arcs of resource r are those from `resource_start[r]` to `resource_start[r + 1]`."""
    free_arcs: Indices
    """The arcs that need no capacity."""
    free_flow: float
    """The virtual flow, in packets, of each of the `free_arcs` while its weight is positive."""
    relays: Indices
    """The vertices that are not destinations."""
    destinations: Indices
    """By commodity: its destination vertex."""
    vertex_worth: Floats
    stream_queue: Indices
    """The queues in which packets can arrive."""
    stream_reliability_queue: Indices
    """For each entry of `stream_queue`: the reliability queue of its commodity."""
    stream_required: Floats
    """For each entry of `stream_queue`: the packets that must reach the destination per arrival."""


def new_virtual_network(model: Model) -> VirtualNetwork:
    """Create a virtual network with empty queues, and with the actual capacities."""
    arcs, vertices, queues = model.arcs, model.vertices, model.queues
    destinations = np.flatnonzero(vertices.is_destination)
    entrances = np.unique(model.streams.queue)
    owner = queues.commodity[entrances]
    return VirtualNetwork(
        capacity=model.resources.capacity.copy(),
        flow=np.zeros(len(arcs)),
        virtual_queue=np.zeros(len(queues)),
        cumulative_queue=np.zeros(len(queues)),
        net_outflow=np.zeros(len(queues)),
        penalty=np.zeros(len(arcs)),
        per_unit=np.divide(1.0, arcs.usage, out=np.zeros(len(arcs)), where=arcs.usage > 0),
        landing=arcs.scaling * arcs.success,
        has_retries=bool((arcs.retry >= 0).any()),
        returning=(1 - arcs.success) * (arcs.retry >= 0),
        retry=as_indices(np.maximum(arcs.retry, 0)),
        resource_start=as_indices(np.searchsorted(arcs.resource, range(len(model.resources) + 1))),
        free_arcs=as_indices(np.flatnonzero(arcs.usage == 0)),
        free_flow=_free_flow(model),
        relays=as_indices(np.flatnonzero(~vertices.is_destination)),
        destinations=as_indices(destinations),
        vertex_worth=vertices.worth,
        stream_queue=as_indices(entrances),
        stream_reliability_queue=as_indices(vertices.start[destinations[owner]]),
        stream_required=model.reliability[owner] / vertices.worth[destinations[owner]],
    )


def cost_weight(model: Model, v_prime: float) -> float:
    """Return V, the weight of cost in the drift-plus-penalty objective.

    V = V' C_avg / e_avg, where C_avg and e_avg are the mean capacity and the mean cost, in packet
    units, of the edges of all the commodities' layered graphs.
    """
    scenario, resources = model.scenario, model.resources
    capacity = cost = 0.0
    by_service: dict[str | None, tuple[float, float]] = {}
    for commodity in scenario.commodities:
        if commodity.service not in by_service:
            functions = scenario.functions(commodity)
            layers = build_layers(scenario, resources, functions, resources.capacity > 0)
            paid = layers.usage > 0
            resource, usage = layers.resource[paid], layers.usage[paid]
            worth = layers.worth[layers.tail[paid] // layers.nodes]
            by_service[commodity.service] = (
                float(np.sum(resources.capacity[resource] / usage)),
                float(np.sum(resources.price[resource] * usage / worth)),
            )
        capacity += by_service[commodity.service][0]
        cost += by_service[commodity.service][1]
    return v_prime * capacity / cost if cost > 0 else 0.0


def _free_flow(model: Model) -> float:
    links = model.resources.capacity[model.resources.is_link]
    return float(links.max(initial=0.0) or model.scenario.packets_per_gbps)


@inlined
def choose_virtual_flow(network: VirtualNetwork, layout: Layout) -> None:
    """Max-weight: give each virtual capacity to its heaviest arc, if that weight is positive."""
    network.flow[:] = 0.0
    for resource in range(len(network.capacity)):
        best, heaviest = np.uint32(0), 0.0
        for arc in range(network.resource_start[resource], network.resource_start[resource + 1]):
            weight = _weight(network, layout, arc) * network.per_unit[arc]
            if weight > heaviest:
                best, heaviest = np.uint32(arc), weight
        if heaviest > 0.0:
            _send(network, layout, best, network.capacity[resource] * network.per_unit[best])
    for arc in network.free_arcs:
        if _weight(network, layout, arc) > 0.0:
            _send(network, layout, arc, network.free_flow)


@inlined
def _weight(network: VirtualNetwork, layout: Layout, arc: int) -> float:
    downstream: float = network.landing[arc] * network.cumulative_queue[layout.arc_target[arc]]
    if network.has_retries:
        downstream += network.returning[arc] * network.cumulative_queue[network.retry[arc]]
    upstream: float = network.cumulative_queue[layout.arc_queue[arc]] + network.penalty[arc]
    return downstream - upstream


@inlined
def _send(network: VirtualNetwork, layout: Layout, arc: int | np.uint32, packets: float) -> None:
    network.flow[arc] = packets
    network.net_outflow[layout.arc_queue[arc]] += packets
    network.net_outflow[layout.arc_target[arc]] -= packets * network.landing[arc]
    if network.has_retries:
        network.net_outflow[network.retry[arc]] -= packets * network.returning[arc]


@inlined
def update_virtual_queues(network: VirtualNetwork, layout: Layout, arrivals: Floats) -> None:
    """Charge this slot's virtual flow and arrivals to the reliability and causality queues."""
    virtual_queue, cumulative_queue = network.virtual_queue, network.cumulative_queue
    net_outflow = network.net_outflow
    for stream in range(len(network.stream_queue)):
        packets = arrivals[network.stream_queue[stream]]
        net_outflow[network.stream_queue[stream]] -= packets
        net_outflow[network.stream_reliability_queue[stream]] += (
            packets * network.stream_required[stream]
        )
    for vertex in network.destinations:
        first, end = layout.vertex_start[vertex], layout.vertex_start[vertex + 1]
        backlog = virtual_queue[first]
        for queue in range(first, end):
            backlog += net_outflow[queue]
        virtual_queue[first] = max(backlog, 0.0)
        cumulative_queue[first:end] = network.vertex_worth[vertex] * virtual_queue[first]
    for vertex in network.relays:
        first, end = layout.vertex_start[vertex], layout.vertex_start[vertex + 1]
        from_above = 0.0
        for offset in range(1, np.int64(end) - np.int64(first)):
            lower = np.uint32(end - offset)
            from_above += net_outflow[lower]
            virtual_queue[lower] = max(virtual_queue[lower] + from_above, 0.0)
        up_to = 0.0
        for queue in range(np.uint32(first + 1), end):
            up_to += virtual_queue[queue]
            cumulative_queue[queue] = network.vertex_worth[vertex] * up_to
    net_outflow[:] = 0.0
