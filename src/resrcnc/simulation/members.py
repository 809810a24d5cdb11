"""Where the physics meets `copies` and `resend`: losses that need not be misses."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, sum_by
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.simulation.elimination import close_cohort, lose_copies
from resrcnc.simulation.resending import resend
from resrcnc.simulation.state import SimulationState


@kernel
def close_cohorts(state: SimulationState, backlog: Floats, row: int) -> None:
    """Let the copies of this slot's deadline expire, and book what became of their packets."""
    copies, slot = state.elimination, state.counters.slot
    for vertex in range(len(copies.vertex_member)):
        spent = state.layout.vertex_start[vertex]
        if backlog[spent] != 0.0 and copies.vertex_member[vertex] >= 0:
            packets, backlog[spent] = backlog[spent] * state.vertex_worth[vertex], 0.0
            lose_copy(state, vertex, row, packets, int(state.vertex_node[vertex]))
    for index in range(len(copies.streams)):
        commodity = copies.streams[index].commodity
        spare = copies.cohorts[slot % len(copies.cohorts), index].duplicate_spare
        filled, missed = close_cohort(copies, index, slot, state.losses.key)
        state.deliveries[commodity] += filled
        state.slack[state.deadline_phase[row], commodity, spare] += filled
        state.missed[row, commodity] += missed


@kernel
def lose_copy(state: SimulationState, vertex: int, row: int, packets: float, place: int) -> None:
    """Note the loss of copies, in source packets, whose deadline is that row of the block."""
    copies, member = state.elimination, state.elimination.vertex_member[vertex]
    at_source = state.layout.queue_vertex[copies.member_queue[member]] == vertex
    deadline = state.counters.block_start + row
    lose_copies(copies, member, deadline, packets, place, at_source and place < 2 * state.nodes)


@kernel
def note_corrupted(state: SimulationState, queue: int, packets: float) -> None:
    """Mark packets that left a queue in this slot as lost independently of their copies."""
    vertex = state.layout.queue_vertex[queue]
    member, tallies = state.elimination.vertex_member[vertex], state.elimination.tallies
    if member >= 0:
        tally = tallies[_deadline(state, queue) % len(tallies), member]
        tally.corrupted += packets * state.vertex_worth[vertex]


@kernel
def resend_from(state: SimulationState, queue: int, resource: int, packets: float) -> bool:
    """Take packets that left a queue for a failed resource. False if they stay lost."""
    vertex, deadline = int(state.layout.queue_vertex[queue]), _deadline(state, queue)
    packets *= state.vertex_worth[vertex]
    return resend(state.resending, vertex, int(resource), state.counters.slot, deadline, packets)


@inlined
def _deadline(state: SimulationState, queue: int) -> int:
    first = state.layout.vertex_start[state.layout.queue_vertex[queue]]
    return int(state.counters.slot - 1 + np.int64(queue) - np.int64(first))


def absorb(
    state: SimulationState, vertex: Integers, left: Integers, packets: Floats, place: Integers
) -> Floats:
    """Take source packets that a failure has destroyed between two blocks. Return those missed.

    left: the slots from this one to their deadline. place: a column of `Elimination.missed`.
    """
    missed, slot, resources = packets.copy(), int(state.counters.slot), len(state.capacity)
    for item in np.flatnonzero(packets > 0).tolist() if state.has_members else ():
        at, slots, where = int(vertex[item]), int(left[item]), int(place[item])
        resource = (where - 2 * state.nodes) % resources  # A node counts as its processor.
        if state.elimination.vertex_member[at] >= 0:
            row = slot + slots - int(state.counters.block_start)
            lose_copy(state, at, row, packets[item], where)
            missed[item] = 0.0
        elif resend(state.resending, at, resource, slot, slot + slots, packets[item]):
            missed[item] = 0.0
    return missed


def lose_pending(
    model: Model, state: SimulationState, node_down: Flags
) -> tuple[Integers, Integers, Floats]:
    """Remove what the sources that are down were to send again.

    Return its vertices, the slots from this one to its deadlines, and the packets.
    """
    resending = state.resending
    resending.is_down[:] = node_down[model.queues.node[resending.first_queue]]
    down = np.flatnonzero(resending.is_down)
    ring, sender, lifetime = np.nonzero(resending.pending[:, down])
    packets = resending.pending[ring, down[sender], lifetime]
    resending.pending[:, down] = 0.0
    left = (ring - state.counters.slot) % len(resending.pending) + lifetime - 1
    return model.queues.vertex[resending.first_queue[down[sender]]], left, packets


def by_sender(model: Model, state: SimulationState, packets: Floats) -> Floats:
    """Add up, by commodity, what is given by sender."""
    commodity = model.queues.commodity[state.resending.first_queue]
    return sum_by(commodity, packets, len(model.commodity_names))


def undecided(model: Model, state: SimulationState, has_arrivals: bool) -> Floats:
    """By commodity: copied packets with no copy on time yet, and those waiting to be sent again.

    has_arrivals: whether the slot has begun. Its new packets are left out.
    """
    copies = state.elimination
    packets = (copies.cohorts["offered"] - copies.cohorts["on_time"]).sum(axis=0)
    packets -= has_arrivals * state.arrivals[model.streams.queue[copies.streams["stream"]]]
    pending = state.resending.pending[state.resending.is_pending].sum(axis=(0, 2))
    waiting = by_sender(model, state, pending)
    return waiting + sum_by(copies.streams["commodity"], packets, len(waiting))
