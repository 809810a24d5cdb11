"""All that the simulator keeps from one slot to the next, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, as_indices, new_scalars
from resrcnc.model.layout import Layout, all_runs, lay_out
from resrcnc.model.network import Model
from resrcnc.simulation.elimination import Elimination, new_elimination
from resrcnc.simulation.in_flight import InFlight, new_in_flight
from resrcnc.simulation.losses import Losses, new_losses
from resrcnc.simulation.resending import Resending, new_resending

ARRIVED, DELIVERED, COST = range(3)


class Counters:
    slot: int
    block_start: int
    """The first slot of the block that `traffic` and `history` hold."""
    first_queue: int
    """Where the backlog begins in `storage`."""
    refused_arc: int
    """The arc at which the last decision was refused."""
    undetected: bool
    """Whether something has failed that the controller does not know of."""


class SimulationState(NamedTuple):
    layout: Layout
    whole_packets: bool
    arc_commodity: Indices
    arc_cost: Floats
    arc_delay: Indices
    arc_plain_scaling: Floats
    """By arc: its scaling if all that it carries is in a queue one slot later, else 0."""
    stream_queue: Indices
    vertex_is_destination: Flags
    vertex_commodity: Indices
    vertex_node: Indices
    vertex_worth: Floats
    capacity: Floats
    """By resource, as the controller knows it. Decisions are checked against this."""
    working: Floats
    """By resource: the true capacity. What is sent beyond it is lost."""
    room: Floats
    """By resource: what is left of `working` while that loss is shared out."""
    storage: Floats
    """Holds the backlog, and zeros after it. Moving its start on by one ages every packet."""
    arrivals: Floats
    """By queue: this slot's packets."""
    deliveries: Floats
    """By commodity: the source packets delivered on time in the last slot."""
    in_flight: InFlight
    losses: Losses
    has_members: bool
    elimination: Elimination
    resending: Resending
    nodes: int
    flow: Floats
    """By arc: this slot's decision."""
    every_run: Flags
    """For a decision whose flow may lie in any run of arcs."""
    active: Indices
    """The arcs with some flow in this slot."""
    demanded: Floats
    """By queue: this slot's outflow."""
    used: Floats
    """By resource: this slot's load."""
    carried: Floats
    """By arc: packets so far."""
    lost: Floats
    """By arc: packets so far that were sent into a failure, and not sent again."""
    unfinished: Floats
    """By vertex: the part of a whole packet that a function has yet to complete."""
    expired: Floats
    """By vertex: packets so far."""
    missed: Floats
    """Source packets that expired or were lost. Axes: their deadline, as a slot of the block or up
    to a lifetime beyond it; commodity."""
    deadline_phase: Indices
    """By deadline, as in `missed`: its phase, or one more than the last if the run ends first."""
    slack: Floats
    """Source packets on time so far. Axes: `deadline_phase`, commodity, slots to spare."""
    traffic: Floats
    """Arrivals in packets. Axes: slot of the block, stream."""
    history: Floats
    """Source packets and cost. Axes: slot of the block, (ARRIVED, DELIVERED, COST), commodity."""
    counters: Counters

    @property
    def backlog(self) -> Floats:
        """By queue, in packets. It is a view, which holds until the slot ends."""
        first = self.counters.first_queue
        return self.storage[first : first + len(self.arrivals)]


def new_state(model: Model, block: int, phases: int = 0) -> SimulationState:
    """An empty network, with room to record `block` slots at a time and so many phases."""
    arcs, queues = model.arcs, len(model.queues)
    commodities = len(model.commodity_names)
    lifetimes = int(model.queues.lifetime.max()) + 1
    plain = (arcs.delay == 1) & (arcs.success == 1) & ~model.queues.is_destination[arcs.target]
    if model.scenario.whole_packets:
        plain &= arcs.scaling % 1 == 0
    return SimulationState(
        layout=lay_out(model),
        whole_packets=model.scenario.whole_packets,
        arc_commodity=as_indices(arcs.commodity),
        arc_cost=arcs.cost,
        arc_delay=as_indices(arcs.delay),
        arc_plain_scaling=arcs.scaling * plain,
        stream_queue=as_indices(model.streams.queue),
        vertex_is_destination=model.vertices.is_destination,
        vertex_commodity=as_indices(model.vertices.commodity),
        vertex_node=as_indices(model.vertices.node),
        vertex_worth=model.vertices.worth,
        capacity=model.resources.capacity.copy(),
        working=model.resources.capacity.copy(),
        room=np.zeros(len(model.resources)),
        storage=np.zeros(2 * queues),
        arrivals=np.zeros(queues),
        deliveries=np.zeros(commodities),
        in_flight=new_in_flight(model),
        losses=new_losses(model),
        has_members=bool(len(model.members)),
        elimination=new_elimination(model),
        resending=new_resending(model),
        nodes=len(model.node_names),
        flow=np.zeros(len(arcs)),
        every_run=all_runs(model),
        active=np.zeros(len(arcs) + 1, dtype=np.uint32),
        demanded=np.zeros(queues),
        used=np.zeros(len(model.resources)),
        carried=np.zeros(len(arcs)),
        lost=np.zeros(len(arcs)),
        unfinished=np.zeros(len(model.vertices)),
        expired=np.zeros(len(model.vertices)),
        missed=np.zeros((block + lifetimes, commodities)),
        deadline_phase=np.zeros(block + lifetimes, dtype=np.uint32),
        slack=np.zeros((phases + 1, commodities, lifetimes)),
        traffic=np.zeros((block, len(model.streams))),
        history=np.zeros((block, 3, commodities)),
        counters=new_scalars(Counters),
    )
