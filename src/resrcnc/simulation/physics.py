"""One slot: packets arrive, a decision is checked, and the packets move and age.

Apart from a quick scan for marked arcs and vertices, the work is in proportion to the arcs that
carry packets, and not to the size of the model.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Flags, Floats, Records
from resrcnc.compiling import inlined, kernel
from resrcnc.model.layout import RUN, lowest_bit, nonzero_bits
from resrcnc.simulation.elimination import eliminate, replicate
from resrcnc.simulation.in_flight import NO_BATCH, add_batch, pop_batch
from resrcnc.simulation.losses import count_lost
from resrcnc.simulation.members import close_cohorts, lose_copy, note_corrupted, resend_from
from resrcnc.simulation.probes import read_probes
from resrcnc.simulation.resending import release
from resrcnc.simulation.state import COST, DELIVERED, Extras, SimulationState

ROUNDING = 1e-9
"""The share by which a decision may exceed a queue or a capacity. The excess creates no packets."""

ADMISSIBLE, NEGATIVE, UNAVAILABLE, OVER_CAPACITY, FRACTIONAL, NEEDS_HELP, NEEDS_ROOM = range(7)
"""How a slot ended. The four after `ADMISSIBLE` name a rule that the decision broke. `NEEDS_HELP`
means that the controller must finish its decision in Python, and `NEEDS_ROOM` that the buffers must
be enlarged."""


@kernel
def run_slots(
    step: Callable[[Any, Floats, Floats, Floats, Floats], bool],
    controller: Any,
    state: SimulationState,
    extras: Extras | None,
    flow: Floats,
    runs: Flags,
    end: int,
) -> int:
    """Run a compiled controller up to slot `end`, or until a slot needs Python or is refused."""
    while state.counters.slot < end:
        admit(state, extras)
        first = state.counters.first_queue
        backlog = state.storage[first : first + len(state.arrivals)]
        if not step(controller, backlog, state.arrivals, state.deliveries, flow):
            return NEEDS_HELP
        verdict = carry_out(state, extras, flow, runs)
        if verdict != ADMISSIBLE:
            return verdict
    return ADMISSIBLE


@kernel
def admit(state: SimulationState, extras: Extras | None) -> None:
    """Put this slot's arrivals into their queues."""
    traffic = state.traffic[state.counters.slot - state.counters.block_start]
    backlog = state.storage[state.counters.first_queue :]
    for queue in state.stream_queue:
        state.arrivals[queue] = 0.0
    for stream in range(len(traffic)):
        queue, vertex = state.stream_queue[stream], state.stream_vertex[stream]
        state.arrivals[queue] += traffic[stream]
        backlog[queue] += traffic[stream]
        _note_deadline(state, vertex, state.counters.slot + queue - state.vertex_start[vertex] - 1)
    if extras is not None and extras.has_members:
        replicate(extras.elimination, state.counters.slot, traffic, state.arrivals, backlog)


@kernel
def carry_out(state: SimulationState, extras: Extras | None, flow: Floats, runs: Flags) -> int:
    """End the slot with a decision by arc, which must be zero outside the marked `runs` of arcs.

    Returns how the slot ended. Unless that is `ADMISSIBLE`, no packet has moved. Only probes write
    to `flow`.
    """
    count = state.counters.active = _list_active(state, flow, runs)
    pool = state.in_flight
    if count == len(state.active) or pool.counters.highest + 2 * count >= len(pool.batches):
        return NEEDS_ROOM
    active, backlog = state.active[:count], state.storage[state.counters.first_queue :]
    verdict = _check(state, backlog, active)
    if verdict != ADMISSIBLE:
        return verdict
    row = state.counters.slot - state.counters.block_start
    for sent in active:
        edge, packets = state.edges[sent.edge], min(sent.packets, backlog[sent.queue])
        sent.packets = packets
        backlog[sent.queue] -= packets
        state.history[row, COST, edge.commodity] += packets * edge.cost
    if extras is not None and state.counters.undetected:
        _lose_excess(state, extras, active, row)
    _age(state)
    backlog = state.storage[state.counters.first_queue :]
    for commodity in range(len(state.deliveries)):
        state.deliveries[commodity] = 0.0
    _transmit(state, extras, backlog, active, row)
    if extras is not None:
        if extras.has_members:
            close_cohorts(state, extras, backlog, row)
            release(extras.resending, state.counters.slot + 1, backlog)
            state.expiring[state.counters.slot % len(state.expiring)] = 2**RUN - 1
        read_probes(extras.probes, active, flow, row)
    _expire(state, backlog, row)
    for commodity in range(len(state.deliveries)):
        state.history[row, DELIVERED, commodity] = state.deliveries[commodity]
    state.counters.slot += 1
    return ADMISSIBLE


@inlined
def _list_active(state: SimulationState, flow: Floats, runs: Flags) -> int:
    """List the arcs with flow in `state.active`, in order, until it is full. Return the count."""
    count = 0
    for first_run in range(0, len(runs), RUN):
        marked = nonzero_bits(runs, first_run)
        while marked:
            run, marked = first_run + lowest_bit(marked), marked & (marked - 1)
            found = nonzero_bits(flow, run * RUN)
            before, starts = state.run_edges[run, 0], int(state.run_edges[run, 1])
            while found and count < len(state.active):
                sent, arc = state.active[count], run * RUN + lowest_bit(found)
                edge = np.uint64(before + (starts & (found ^ (found - 1))).bit_count())
                queue = np.uint64(arc + state.edges[edge].to_queue)
                sent.packets, sent.arc, sent.edge = flow[arc], arc, edge
                sent.queue, count, found = queue, count + 1, found & (found - 1)
                state.demanded[queue] = state.used[state.edges[edge].resource] = 0.0
    return count


@inlined
def _check(state: SimulationState, backlog: Floats, active: Records) -> int:
    """Return `ADMISSIBLE`, or else the first rule that the `active` arcs break."""
    demanded, used, capacity = state.demanded, state.used, state.capacity
    for item in range(len(active)):
        queue, packets = active[item].queue, active[item].packets
        edge = state.edges[active[item].edge]
        resource = edge.resource
        demanded[queue] += packets
        used[resource] += packets * edge.usage
        if not 0.0 < packets < np.inf:
            verdict = NEGATIVE
        elif state.whole_packets and packets != np.floor(packets):
            verdict = FRACTIONAL
        elif demanded[queue] > backlog[queue] * (1 + ROUNDING) + ROUNDING:
            verdict = UNAVAILABLE
        elif used[resource] > capacity[resource] * (1 + ROUNDING) or capacity[resource] == 0.0:
            verdict = OVER_CAPACITY
        else:
            continue
        state.counters.refused = item
        return verdict
    return ADMISSIBLE


@inlined
def _lose_excess(state: SimulationState, extras: Extras, active: Records, row: int) -> None:
    """Lose what was sent into undetected failures. All flows on a resource lose the same share."""
    last, room = -1, 0.0
    for sent in active:
        edge = state.edges[sent.edge]
        resource, working, kept = edge.resource, extras.working[edge.resource], sent.packets
        if resource != last:  # Arcs are sorted by resource.
            last, room = resource, working
        if working == 0.0:
            kept = 0.0
        elif state.used[resource] > working * (1 + ROUNDING) and edge.usage > 0.0:
            kept *= working / state.used[resource]
            if state.whole_packets:
                kept = min(np.ceil(kept), np.floor(room / edge.usage + NEARLY_WHOLE))
                room = max(room - kept * edge.usage, 0.0)
        lost, sent.packets = sent.packets - kept, kept
        if not (extras.has_members and lost > 0.0 and resend_from(state, extras, sent, lost)):
            extras.lost[sent.edge] += lost
            _miss(state, extras, sent, lost, row)


@inlined
def _age(state: SimulationState) -> None:
    """Lower every lifetime by one. The queues of lifetime 0 must already be empty."""
    queues, storage = len(state.arrivals), state.storage
    state.counters.first_queue += 1
    if state.counters.first_queue == queues:
        for queue in range(queues):
            storage[queue], storage[queues + queue] = storage[queues + queue], 0.0
        state.counters.first_queue = 0


@inlined
def _transmit(
    state: SimulationState, extras: Extras | None, backlog: Floats, active: Records, row: int
) -> None:
    """Move the packets of the `active` arcs, and then land what was in flight and is due to.

    The first loop serves the arcs that simply fill a queue one slot later. It has no branch, for
    speed, and lists the other arcs for the second loop.
    """
    slot, pool, others = state.counters.slot, state.in_flight, 0
    for item in range(len(active)):
        edge, arc, packets = state.edges[active[item].edge], active[item].arc, active[item].packets
        state.carried[arc] += packets
        state.landed[0, arc] += packets * edge.plain_scaling
        backlog[np.uint64(arc + edge.to_target)] += packets * edge.plain_scaling
        _note_deadline(state, edge.head, slot + arc + edge.to_spare)
        active[others].other = item
        others += edge.plain_scaling == 0.0
    for item in range(others):
        sent = active[active[item].other]
        packets, delay = sent.packets, state.edges[sent.edge].delay
        if extras is not None and extras.losses.present:
            packets -= _corrupt(state, extras, backlog, sent, row)
        if delay == 1:
            _land(state, extras, backlog, sent.arc, sent.edge, packets, row)
        elif packets > 0.0:
            add_batch(pool, sent, False, packets, slot + delay - 1)
    due = slot % len(pool.first)
    while pool.first[due] != NO_BATCH:
        batch = pool.batches[pool.first[due]]
        packets = pop_batch(pool, due)
        if extras is not None and batch.is_retry:
            _take_back(state, extras, backlog, batch.arc, batch.edge, packets)
        else:
            _land(state, extras, backlog, batch.arc, batch.edge, packets, row)


@inlined
def _corrupt(
    state: SimulationState, extras: Extras, backlog: Floats, sent: Records, row: int
) -> float:
    """Return the packets that the link loses. They go back to the sender, or count as missed."""
    losses, resource, slot = extras.losses, state.edges[sent.edge].resource, state.counters.slot
    lost: float = 0.0
    if losses.fade_column[resource] >= 0:
        lost = sent.packets * losses.faded[row, losses.fade_column[resource]]
    elif losses.chance[resource] > 0.0:
        lost = count_lost(sent.packets, losses.chance[resource], losses.key, slot, sent.arc)
    if lost > 0.0:
        losses.corrupted[sent.arc] += lost
        delay = losses.retry_delay[sent.edge]
        if sent.arc < losses.first_retried[sent.edge]:
            _miss(state, extras, sent, lost, row)
            if extras.has_members and losses.fade_column[resource] < 0:
                note_corrupted(state, extras, sent, lost)
        elif delay == 1:
            _take_back(state, extras, backlog, sent.arc, sent.edge, lost)
        else:
            add_batch(state.in_flight, sent, True, lost, slot + delay - 1)
    return lost


@inlined
def _take_back(
    state: SimulationState, extras: Extras, backlog: Floats, arc: int, number: int, packets: float
) -> None:
    """Return packets that a link lost to the sender's queue. `number` is that of the arc's edge."""
    edge = state.edges[number]
    queue = arc + edge.to_queue - extras.losses.retry_delay[number]
    backlog[queue] += packets
    state.landed[1, arc] += packets
    _note_deadline(state, edge.tail, state.counters.slot + queue - state.vertex_start[edge.tail])


@inlined
def _land(
    state: SimulationState,
    extras: Extras | None,
    backlog: Floats,
    arc: int,
    number: int,
    packets: float,
    row: int,
) -> None:
    """Deliver packets at the end of an arc, or queue them there. `number` is that of its edge."""
    edge = state.edges[number]
    vertex, spare, landed = edge.head, int(arc + edge.to_spare), packets * edge.scaling
    deadline = state.counters.slot + spare
    if state.vertex_is_destination[vertex]:
        on_time = landed * state.vertex_worth[vertex]
        if extras is not None and extras.elimination.vertex_member[vertex] >= 0:
            member = extras.elimination.vertex_member[vertex]
            on_time = eliminate(extras.elimination, member, deadline, on_time, arc, spare)
        state.deliveries[edge.commodity] += on_time
        state.slack[state.deadline_phase[row + spare], edge.commodity, spare] += on_time
        return
    if state.whole_packets and landed != np.floor(landed):
        # A function hands over whole packets, and keeps the rest toward its next one.
        made = landed + state.unfinished[vertex]
        landed = np.floor(made + NEARLY_WHOLE)
        state.unfinished[vertex] = max(made - landed, 0.0)
    backlog[arc + edge.to_target] += landed
    state.landed[0, arc] += landed
    _note_deadline(state, vertex, deadline)


@inlined
def _note_deadline(state: SimulationState, vertex: int, deadline: int) -> None:
    ring = np.uint64(deadline & (len(state.expiring) - 1))
    state.expiring[ring, vertex // RUN] |= 1 << (vertex % RUN)


@inlined
def _expire(state: SimulationState, backlog: Floats, row: int) -> None:
    noted = state.expiring[state.counters.slot & (len(state.expiring) - 1)]
    for run in range(len(noted)):
        bits = int(noted[run])
        while bits:
            vertex, bits, noted[run] = run * RUN + lowest_bit(bits), bits & (bits - 1), 0
            if vertex < len(state.expired) and backlog[state.vertex_start[vertex]] != 0.0:
                spent = state.vertex_start[vertex]
                state.expired[vertex] += backlog[spent]
                missed = backlog[spent] * state.vertex_worth[vertex]
                state.missed[row, state.vertex_commodity[vertex]] += missed
                backlog[spent] = 0.0


@inlined
def _miss(state: SimulationState, extras: Extras, sent: Records, packets: float, row: int) -> None:
    """Record packets that were sent in this slot and will never be delivered."""
    edge = state.edges[sent.edge]
    vertex, place = edge.tail, 2 * extras.nodes + edge.resource
    deadline = row - 1 + sent.queue - state.vertex_start[vertex]
    packets *= state.vertex_worth[vertex]
    if extras.elimination.vertex_member[vertex] >= 0:
        lose_copy(state, extras, vertex, deadline, packets, place)
    else:
        state.missed[deadline, edge.commodity] += packets
