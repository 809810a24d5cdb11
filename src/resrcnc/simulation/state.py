"""All that the simulator keeps from one slot to the next, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records, new_records, new_scalars
from resrcnc.model.layout import RUN
from resrcnc.model.network import Model
from resrcnc.simulation.elimination import Elimination
from resrcnc.simulation.in_flight import InFlight, new_in_flight
from resrcnc.simulation.losses import Losses
from resrcnc.simulation.probes import Probes
from resrcnc.simulation.resending import Resending

ARRIVED, DELIVERED, COST = range(3)


class Counters:
    slot: int
    block_start: int
    """The first slot of the block that `traffic` and `history` hold."""
    first_queue: int
    """The index in `storage` at which the backlog begins."""
    active: int
    """The number of entries in `SimulationState.active` that the last decision filled."""
    refused: int
    """The entry of `SimulationState.active` at which the last decision was refused."""
    undetected: bool
    """Whether something has failed that the controller does not know of."""


class Edge:
    """The fields of an edge that the physics reads, kept together in memory. See `Edges`."""

    usage: float
    cost: float
    scaling: float
    plain_scaling: float
    """Equal to `scaling` if all that the edge carries is in a queue one slot later, and else 0."""
    to_queue: np.int32
    """Add this to the number of one of the edge's arcs to get the queue that its packets leave."""
    to_target: np.int32
    """Add this to the number of an arc to get the queue in which its packets land."""
    to_spare: np.int32
    """Add this to the number of an arc to get the lifetime with which its packets land."""
    delay: np.int32
    tail: np.uint32
    head: np.uint32
    resource: np.uint32
    commodity: np.uint32


class Sent:
    """An arc that has flow in this slot."""

    packets: float
    arc: np.uint32
    edge: np.uint32
    queue: np.uint32
    other: np.uint32
    """Scratch space, in which the physics lists the entries whose `plain_scaling` is 0."""


class SimulationState(NamedTuple):
    whole_packets: bool
    edges: Records
    run_edges: Integers
    """Finds the edge of an arc. It has a row for each run of `RUN` arcs, with two columns: the last
    edge that begins before the run, and a bit for each arc of the run that begins an edge."""
    stream_queue: Indices
    stream_vertex: Indices
    vertex_start: Integers
    vertex_is_destination: Flags
    vertex_commodity: Integers
    vertex_worth: Floats
    capacity: Floats
    """The capacity by resource, as the controller knows it. Decisions are checked against this."""
    storage: Floats
    """Holds the backlog, and zeros after it. Moving its start on by one ages every packet."""
    expiring: Indices
    """A ring buffer of bit sets, which mark the vertices that may hold packets with each deadline.
    Axes: the deadline modulo the buffer's length, which is a power of two; run of `RUN`
    vertices."""
    arrivals: Floats
    """By queue: the packets that arrived in this slot."""
    deliveries: Floats
    """By commodity: the source packets delivered on time in the last slot."""
    in_flight: InFlight
    active: Records
    """This slot's decision, as a list of `Sent`."""
    demanded: Floats
    """By queue: this slot's outflow. It is valid only for the queues that have some."""
    used: Floats
    """By resource: this slot's load. It is valid only for the resources that have some."""
    carried: Floats
    """By arc: the packets carried so far."""
    landed: Floats
    """Running totals for `Observation.landed`. Axes: (got across, came back), arc."""
    unfinished: Floats
    """By vertex: the part of a whole packet that a function has yet to complete."""
    expired: Floats
    """By vertex: the packets that have expired there so far."""
    missed: Floats
    """Source packets that expired or were lost. Axes: deadline, commodity. Deadlines count from the
    start of the block, and reach up to a lifetime beyond its end."""
    deadline_phase: Indices
    """By deadline, counted from the start of the block: its phase. A deadline after the run's end
    has the number of phases."""
    slack: Floats
    """Source packets on time so far. Axes: `deadline_phase`, commodity, slots to spare."""
    traffic: Floats
    """Arrivals in packets. Axes: slot of the block, stream."""
    history: Floats
    """Source packets and cost. Axes: slot of the block, (ARRIVED, DELIVERED, COST), commodity."""
    counters: Counters

    @property
    def backlog(self) -> Floats:
        """The packets in each queue. This is a view, which is valid only until the slot ends."""
        first = self.counters.first_queue
        return self.storage[first : first + len(self.arrivals)]


class Extras(NamedTuple):
    """The state that only loss, late detection, `copies`, `resend` and probes need.

    A trial with none of these passes None instead, and so gets kernels that leave their code out.
    """

    losses: Losses
    has_members: bool
    elimination: Elimination
    resending: Resending
    probes: Probes
    nodes: int
    vertex_node: Integers
    working: Floats
    """By resource: the true capacity. What is sent beyond it is lost."""
    lost: Floats
    """By edge: packets so far that were sent into a failure, and not sent again."""


def new_state(model: Model, block: int, phases: int) -> SimulationState:
    """Return an empty network, with room to record `block` slots at a time and `phases` phases."""
    vertices, queues, commodities = model.vertices, len(model.queues), len(model.commodity_names)
    lifetimes = int(np.diff(vertices.start).max())
    return SimulationState(
        whole_packets=model.scenario.whole_packets,
        edges=_list_edges(model),
        run_edges=_edges_by_run(model),
        stream_queue=model.streams.queue.astype(np.uint32),
        stream_vertex=vertices.of_queue(model.streams.queue).astype(np.uint32),
        vertex_start=vertices.start,
        vertex_is_destination=vertices.is_destination,
        vertex_commodity=vertices.commodity,
        vertex_worth=vertices.worth,
        capacity=model.resources.capacity.copy(),
        storage=np.zeros(2 * queues),
        expiring=np.zeros((1 << lifetimes.bit_length(), len(vertices) // RUN + 1), np.uint32),
        arrivals=np.zeros(queues),
        deliveries=np.zeros(commodities),
        in_flight=new_in_flight(model),
        active=new_records(Sent, 8 * RUN),
        demanded=np.zeros(queues),
        used=np.zeros(len(model.resources)),
        carried=np.zeros(len(model.arcs)),
        landed=np.zeros((2, len(model.arcs))),
        unfinished=np.zeros(len(vertices)),
        expired=np.zeros(len(vertices)),
        missed=np.zeros((block + lifetimes, commodities)),
        deadline_phase=np.zeros(block + lifetimes, dtype=np.uint32),
        slack=np.zeros((phases + 1, commodities, lifetimes)),
        traffic=np.zeros((block, len(model.streams))),
        history=np.zeros((block, 3, commodities)),
        counters=new_scalars(Counters),
    )


def _list_edges(model: Model) -> Records:
    edges, vertices = model.arcs.edges, model.vertices
    listed, to_lifetime = new_records(Edge, len(edges)), edges.lowest - edges.first
    for name in ("usage", "cost", "scaling", "delay", "tail", "head", "resource", "commodity"):
        listed[name] = getattr(edges, name)
    plain = (edges.delay == 1) & (edges.success == 1) & ~vertices.is_destination[edges.head]
    if model.scenario.whole_packets:
        plain &= edges.scaling % 1 == 0
    listed["plain_scaling"], listed["to_spare"] = edges.scaling * plain, to_lifetime - edges.delay
    listed["to_queue"] = to_lifetime + vertices.start[edges.tail]
    listed["to_target"] = listed["to_spare"] + vertices.start[edges.head]
    return listed


def _edges_by_run(model: Model) -> Integers:
    first, runs = model.arcs.edges.first, len(model.arcs) // RUN + 1
    before = np.searchsorted(first, np.arange(runs) * RUN) - 1
    bits = np.bincount(first // RUN, 1 << first % RUN, runs).astype(np.int64)
    return np.column_stack([before, bits])
