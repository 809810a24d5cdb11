"""Handle the losses of commodities with `copies` or `resend`, which need not become misses."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, Records, sum_by
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.simulation.elimination import close_cohort, lose_copies
from resrcnc.simulation.resending import resend
from resrcnc.simulation.state import Extras, SimulationState


@kernel
def close_cohorts(state: SimulationState, extras: Extras, backlog: Floats, row: int) -> None:
    """Expire the copies that are due in this slot, and count their packets as on time or missed."""
    copies, slot = extras.elimination, state.counters.slot
    for vertex in range(len(copies.vertex_member)):
        spent = state.vertex_start[vertex]
        if backlog[spent] != 0.0 and copies.vertex_member[vertex] >= 0:
            packets, backlog[spent] = backlog[spent] * state.vertex_worth[vertex], 0.0
            lose_copy(state, extras, vertex, row, packets, extras.vertex_node[vertex])
    for index in range(len(copies.streams)):
        commodity = copies.streams[index].commodity
        spare = copies.cohorts[slot % len(copies.cohorts), index].duplicate_spare
        filled, missed = close_cohort(copies, index, slot, extras.losses.key)
        state.deliveries[commodity] += filled
        state.slack[state.deadline_phase[row], commodity, spare] += filled
        state.missed[row, commodity] += missed


@kernel
def lose_copy(
    state: SimulationState, extras: Extras, vertex: int, row: int, packets: float, place: int
) -> None:
    """Record lost copies, in source packets. `row` is their deadline, as a slot of the block."""
    copies, member = extras.elimination, extras.elimination.vertex_member[vertex]
    at_source = copies.member_vertex[member] == vertex
    deadline = state.counters.block_start + row
    lose_copies(copies, member, deadline, packets, place, at_source and place < 2 * extras.nodes)


@inlined
def note_corrupted(state: SimulationState, extras: Extras, sent: Records, packets: float) -> None:
    """Record that some packets `sent` in this slot were lost independently of their copies."""
    vertex = state.edges[sent.edge].tail
    member, tallies = extras.elimination.vertex_member[vertex], extras.elimination.tallies
    if member >= 0:
        tally = tallies[_deadline(state, sent) % len(tallies), member]
        tally.corrupted += packets * state.vertex_worth[vertex]


@inlined
def resend_from(state: SimulationState, extras: Extras, sent: Records, packets: float) -> bool:
    """Queue for resending some packets that were `sent` to a failed resource.

    Returns False if they cannot be sent again, and so stay lost.
    """
    edge, slot = state.edges[sent.edge], state.counters.slot
    vertex, resource = edge.tail, edge.resource
    packets *= state.vertex_worth[vertex]
    return resend(extras.resending, vertex, resource, slot, _deadline(state, sent), packets)


@inlined
def _deadline(state: SimulationState, sent: Records) -> int:
    first = state.vertex_start[state.edges[sent.edge].tail]
    return int(state.counters.slot - 1 + sent.queue - first)


def absorb(
    state: SimulationState,
    extras: Extras,
    vertex: Integers,
    left: Integers,
    packets: Floats,
    place: Integers,
) -> Floats:
    """Handle source packets that a failure destroyed between two blocks, and return those missed.

    The others were copies, or will be sent again. `left` is the slots from this one to their
    deadline, and `place` is a column of `Elimination.missed`.
    """
    if not extras.has_members:
        return packets
    missed, slot, resources = packets.copy(), int(state.counters.slot), len(state.capacity)
    for item in np.flatnonzero(packets > 0).tolist():
        at, slots, where = int(vertex[item]), int(left[item]), int(place[item])
        resource = (where - 2 * extras.nodes) % resources  # A node counts as its processor.
        if extras.elimination.vertex_member[at] >= 0:
            row = slot + slots - int(state.counters.block_start)
            lose_copy(state, extras, at, row, packets[item], where)
            missed[item] = 0.0
        elif resend(extras.resending, at, resource, slot, slot + slots, packets[item]):
            missed[item] = 0.0
    return missed


def lose_pending(
    model: Model, state: SimulationState, extras: Extras, node_down: Flags
) -> tuple[Integers, Integers, Floats]:
    """Remove the packets that sources which are down were waiting to send again.

    Returns their vertices, the slots from this one to their deadlines, and their amounts.
    """
    resending = extras.resending
    source = model.vertices.of_queue(resending.first_queue)
    resending.is_down[:] = node_down[model.vertices.node[source]]
    down = np.flatnonzero(resending.is_down)
    ring, sender, lifetime = np.nonzero(resending.pending[:, down])
    packets = resending.pending[ring, down[sender], lifetime]
    resending.pending[:, down] = 0.0
    left = (ring - state.counters.slot) % len(resending.pending) + lifetime - 1
    return source[down[sender]], left, packets


def by_sender(model: Model, extras: Extras, packets: Floats) -> Floats:
    """Add up, by commodity, amounts that are given by sender."""
    commodity = model.vertices.commodity[model.vertices.of_queue(extras.resending.first_queue)]
    return sum_by(commodity, packets, len(model.commodity_names))


def undecided(model: Model, state: SimulationState, extras: Extras, has_arrivals: bool) -> Floats:
    """Return, by commodity, the packets that have no copy on time yet or await resending.

    `has_arrivals` says that the slot has begun, in which case its new packets are left out.
    """
    copies = extras.elimination
    packets = (copies.cohorts["offered"] - copies.cohorts["on_time"]).sum(axis=0)
    if has_arrivals:
        packets -= state.arrivals[model.streams.queue[copies.streams["stream"]]]
    pending = extras.resending.pending[extras.resending.is_pending].sum(axis=(0, 2))
    waiting = by_sender(model, extras, pending)
    return waiting + sum_by(copies.streams["commodity"], packets, len(waiting))
