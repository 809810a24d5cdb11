"""One slot: packets arrive, a decision is checked, and the packets move and age."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.layout import Layout, Pipes, age, copy, empty_pipes, lay_out, pipe_cell
from resrcnc.model.network import Model
from resrcnc.simulation.probes import Probes, read_probes

ROUNDING = 1e-9
"""The share by which a decision may overstep a queue or a capacity. No packet is made by it."""

ADMISSIBLE, NEGATIVE, UNAVAILABLE, OVER_CAPACITY, FRACTIONAL, NEEDS_HELP = range(6)
SLOT, BLOCK_START, CULPRIT, UNDETECTED = range(4)
ARRIVED, DELIVERED, COST = range(3)


class World(NamedTuple):
    layout: Layout
    whole_packets: bool
    arc_commodity: Indices
    arc_cost: Floats
    arc_lands_next: Floats
    """By arc: its scaling if it takes one slot, else 0."""
    stream_queue: Indices
    destinations: Indices
    """By commodity: the vertex."""
    vertex_commodity: Indices
    vertex_worth: Floats
    capacity: Floats
    """By resource, as the controller knows it. Decisions are checked against this."""
    working: Floats
    """By resource: the true capacity. What is sent beyond it is lost."""
    room: Floats
    """By resource: what is left of `working` while that loss is shared out."""
    backlog: Floats
    """By queue, in packets."""
    arrivals: Floats
    """By queue: this slot's packets."""
    deliveries: Floats
    """By commodity: the source packets delivered on time in the last slot."""
    pipes: Pipes
    flow: Floats
    """By arc: this slot's decision."""
    active: Indices
    """The arcs with some flow in this slot."""
    demanded: Floats
    """By queue: this slot's outflow."""
    used: Floats
    """By resource: this slot's load."""
    carried: Floats
    """By arc: packets so far."""
    lost: Floats
    """By arc: packets so far that were sent into a failure."""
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
    clock: Integers
    """The SLOT, the BLOCK_START, the arc that is the CULPRIT of a refusal, and whether some
    failure is UNDETECTED."""


def new_world(model: Model, block: int, phases: int = 0) -> World:
    """An empty network, with room to record `block` slots at a time and so many phases."""
    arcs, queues = model.arcs, len(model.queues)
    destinations = np.flatnonzero(model.vertices.is_destination)
    lifetimes = int(model.queues.lifetime.max()) + 1
    return World(
        layout=lay_out(model),
        whole_packets=model.scenario.whole_packets,
        arc_commodity=as_indices(arcs.commodity),
        arc_cost=arcs.cost,
        arc_lands_next=np.where(arcs.delay == 1, arcs.scaling, 0.0),
        stream_queue=as_indices(model.streams.queue),
        destinations=as_indices(destinations),
        vertex_commodity=as_indices(model.vertices.commodity),
        vertex_worth=model.vertices.worth,
        capacity=model.resources.capacity.copy(),
        working=model.resources.capacity.copy(),
        room=np.zeros(len(model.resources)),
        backlog=np.zeros(queues),
        arrivals=np.zeros(queues),
        deliveries=np.zeros(len(destinations)),
        pipes=empty_pipes(model),
        flow=np.zeros(len(arcs)),
        active=np.zeros(len(arcs) + 1, dtype=np.uint32),
        demanded=np.zeros(queues),
        used=np.zeros(len(model.resources)),
        carried=np.zeros(len(arcs)),
        lost=np.zeros(len(arcs)),
        unfinished=np.zeros(len(model.vertices)),
        expired=np.zeros(len(model.vertices)),
        missed=np.zeros((block + lifetimes, len(destinations))),
        deadline_phase=np.zeros(block + lifetimes, dtype=np.uint32),
        slack=np.zeros((phases + 1, len(destinations), lifetimes)),
        traffic=np.zeros((block, len(model.streams))),
        history=np.zeros((block, 3, len(destinations))),
        clock=np.zeros(4, dtype=np.int64),
    )


def run_slots(
    step: Callable[[Any, Floats, Floats, Floats, Floats], bool],
    state: Any,
    world: World,
    probes: Probes,
    end: int,
) -> int:
    """Run a compiled controller up to slot `end`, or until it needs help or is refused."""
    while world.clock[SLOT] < end:
        admit(world)
        if not step(state, world.backlog, world.arrivals, world.deliveries, world.flow):
            return NEEDS_HELP
        verdict = carry_out(world, probes)
        if verdict != ADMISSIBLE:
            return verdict
    return ADMISSIBLE


@kernel
def admit(world: World) -> None:
    """Put this slot's arrivals into their queues."""
    traffic = world.traffic[world.clock[SLOT] - world.clock[BLOCK_START]]
    for queue in world.stream_queue:
        world.arrivals[queue] = 0.0
    for stream in range(len(traffic)):
        world.arrivals[world.stream_queue[stream]] += traffic[stream]
        world.backlog[world.stream_queue[stream]] += traffic[stream]


@kernel
def carry_out(world: World, probes: Probes) -> int:
    """End the slot with the decision in `world.flow`. A refused decision changes no packet."""
    active = 0
    for arc in range(len(world.flow)):
        world.active[active] = arc
        active += world.flow[arc] != 0.0
    verdict = _check(world, active)
    if verdict == ADMISSIBLE:
        row = world.clock[SLOT] - world.clock[BLOCK_START]
        _depart(world, active, world.history[row, COST])
        if world.clock[UNDETECTED]:
            _lose_excess(world, active, row)
        age(world.backlog)
        _land(world, active)
        _deliver(world, row)
        copy(world.history[row, DELIVERED], world.deliveries)
        if world.whole_packets:
            _hold_back_fractions(world, active)
        _expire(world, row)
        read_probes(probes, world.flow, row)
        world.clock[SLOT] += 1
    return verdict


@inlined
def _check(world: World, active: int) -> int:
    layout = world.layout
    world.used[:] = 0.0
    for item in range(active):
        world.demanded[layout.arc_queue[world.active[item]]] = 0.0
    for item in range(active):
        arc = world.active[item]
        queue, resource, packets = layout.arc_queue[arc], layout.arc_resource[arc], world.flow[arc]
        world.demanded[queue] += packets
        world.used[resource] += packets * layout.arc_usage[arc]
        world.clock[CULPRIT] = arc
        if not 0.0 < packets < np.inf:
            return NEGATIVE
        if world.whole_packets and packets != np.floor(packets):
            return FRACTIONAL
        if world.demanded[queue] > world.backlog[queue] * (1 + ROUNDING) + ROUNDING:
            return UNAVAILABLE
        capacity = world.capacity[resource]
        if world.used[resource] > capacity * (1 + ROUNDING) or capacity == 0.0:
            return OVER_CAPACITY
    return ADMISSIBLE


@inlined
def _depart(world: World, active: int, cost: Floats) -> None:
    for item in range(active):
        arc = world.active[item]
        queue = world.layout.arc_queue[arc]
        packets = min(world.flow[arc], world.backlog[queue])
        world.flow[arc] = packets
        world.backlog[queue] -= packets
        cost[world.arc_commodity[arc]] += packets * world.arc_cost[arc]


@inlined
def _lose_excess(world: World, active: int, row: int) -> None:
    """Where more was sent than truly works, every flow loses the same share."""
    copy(world.working, world.room)
    for item in range(active):
        arc = world.active[item]
        resource, usage = world.layout.arc_resource[arc], world.layout.arc_usage[arc]
        working, kept = world.working[resource], world.flow[arc]
        if working == 0.0:
            kept = 0.0
        elif world.used[resource] > working * (1 + ROUNDING) and usage > 0.0:
            kept *= working / world.used[resource]
            if world.whole_packets:
                kept = min(np.ceil(kept), np.floor(world.room[resource] / usage + NEARLY_WHOLE))
                world.room[resource] = max(world.room[resource] - kept * usage, 0.0)
        world.lost[arc] += world.flow[arc] - kept
        _miss(world, row - 1, world.layout.arc_queue[arc], world.flow[arc] - kept)
        world.flow[arc] = kept


@inlined
def _land(world: World, active: int) -> None:
    layout, pipes = world.layout, world.pipes
    for item in range(active):
        arc = world.active[item]
        world.carried[arc] += world.flow[arc]
        world.backlog[layout.arc_target[arc]] += world.flow[arc] * world.arc_lands_next[arc]
    for pipe in range(len(pipes.arc)):
        arc, cell = pipes.arc[pipe], pipe_cell(pipes, pipe, world.clock[SLOT])
        world.backlog[layout.arc_target[arc]] += pipes.packets[cell] * layout.arc_scaling[arc]
        pipes.packets[cell] = world.flow[arc]


@inlined
def _deliver(world: World, row: int) -> None:
    start = world.layout.vertex_start
    for commodity in range(len(world.destinations)):
        vertex = world.destinations[commodity]
        first, worth, packets = np.int64(start[vertex]), world.vertex_worth[vertex], 0.0
        for spare in range(np.int64(start[vertex + 1]) - first):
            landed = world.backlog[first + spare]
            if landed != 0.0:
                packets += landed
                world.slack[world.deadline_phase[row + spare], commodity, spare] += landed * worth
                world.backlog[first + spare] = 0.0
        world.history[row, DELIVERED, commodity] = packets * worth


@inlined
def _hold_back_fractions(world: World, active: int) -> None:
    """A function hands over whole packets, and keeps the rest toward its next one."""
    for item in range(active):
        queue = world.layout.arc_target[world.active[item]]
        if world.backlog[queue] != np.floor(world.backlog[queue]):
            vertex = world.layout.queue_vertex[queue]
            packets = world.backlog[queue] + world.unfinished[vertex]
            world.backlog[queue] = np.floor(packets + NEARLY_WHOLE)
            world.unfinished[vertex] = max(packets - world.backlog[queue], 0.0)


@inlined
def _expire(world: World, row: int) -> None:
    for vertex in range(len(world.expired)):
        spent = world.layout.vertex_start[vertex]
        if world.backlog[spent] != 0.0:
            world.expired[vertex] += world.backlog[spent]
            _miss(world, row, spent, world.backlog[spent])
            world.backlog[spent] = 0.0


@inlined
def _miss(world: World, row: int, queue: int, packets: float) -> None:
    """Book packets that will never be delivered. `row` is the slot that last aged the queue."""
    vertex = world.layout.queue_vertex[queue]
    deadline = row + np.int64(queue) - np.int64(world.layout.vertex_start[vertex])
    world.missed[deadline, world.vertex_commodity[vertex]] += packets * world.vertex_worth[vertex]
