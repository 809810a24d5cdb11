"""One slot: packets arrive, a decision is checked, and the packets move and age.

Beyond one quick look at the decision, the work follows the packets that move and the vertices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Flags, Floats, Indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.layout import RUN, copy
from resrcnc.simulation.elimination import eliminate, replicate
from resrcnc.simulation.in_flight import NO_BATCH, add_batch, pop_batch
from resrcnc.simulation.losses import count_lost
from resrcnc.simulation.members import close_cohorts, lose_copy, note_corrupted, resend_from
from resrcnc.simulation.probes import Probes, read_probes
from resrcnc.simulation.resending import release
from resrcnc.simulation.state import COST, DELIVERED, SimulationState

ROUNDING = 1e-9
"""The share by which a decision may overstep a queue or a capacity. No packet is made by it."""

ADMISSIBLE, NEGATIVE, UNAVAILABLE, OVER_CAPACITY, FRACTIONAL, NEEDS_HELP = range(6)


@kernel
def run_slots(
    step: Callable[[Any, Floats, Floats, Floats, Floats], bool],
    controller: Any,
    runs: Flags,
    state: SimulationState,
    probes: Probes,
    end: int,
) -> int:
    """Run a compiled controller up to slot `end`, or until it needs help or is refused."""
    while state.counters.slot < end:
        admit(state)
        first = state.counters.first_queue
        backlog = state.storage[first : first + len(state.arrivals)]
        if not step(controller, backlog, state.arrivals, state.deliveries, state.flow):
            return NEEDS_HELP
        verdict = carry_out(state, probes, runs)
        if verdict != ADMISSIBLE:
            return verdict
    return ADMISSIBLE


@kernel
def admit(state: SimulationState) -> None:
    """Put this slot's arrivals into their queues."""
    traffic = state.traffic[state.counters.slot - state.counters.block_start]
    backlog = state.storage[state.counters.first_queue :]
    for queue in state.stream_queue:
        state.arrivals[queue] = 0.0
    for stream in range(len(traffic)):
        state.arrivals[state.stream_queue[stream]] += traffic[stream]
        backlog[state.stream_queue[stream]] += traffic[stream]
    if state.has_members:
        replicate(state.elimination, state.counters.slot, traffic, state.arrivals, backlog)


@kernel
def carry_out(state: SimulationState, probes: Probes, runs: Flags) -> int:
    """End the slot with the decision in `state.flow`, which is zero outside the marked `runs`.

    A refused decision changes no packet.
    """
    active = _list_active(state.flow, runs, state.active)
    backlog = state.storage[state.counters.first_queue :]
    verdict = _check(state, backlog, active)
    if verdict == ADMISSIBLE:
        row = state.counters.slot - state.counters.block_start
        _depart(state, backlog, active, state.history[row, COST])
        if state.counters.undetected:
            _lose_excess(state, active, row)
        _age(state)
        backlog = state.storage[state.counters.first_queue :]
        state.deliveries[:] = 0.0
        _transmit(state, backlog, active, row)
        _land_in_flight(state, backlog, row)
        if state.has_members:
            close_cohorts(state, backlog, row)
            release(state.resending, state.counters.slot + 1, backlog)
        _expire(state, backlog, row)
        copy(state.deliveries, state.history[row, DELIVERED])
        read_probes(probes, state.flow, row)
        state.counters.slot += 1
    return verdict


@inlined
def _list_active(flow: Floats, runs: Flags, active: Indices) -> int:
    count, whole = 0, len(flow) - len(flow) % RUN
    for first in range(0, whole, RUN):
        if not runs[first // RUN]:
            continue
        run, found = flow[first : first + RUN], False
        for offset in range(RUN):
            found |= run[offset] != 0.0
        if found:
            for offset in range(RUN):
                active[np.uint64(count)] = first + offset
                count += run[offset] != 0.0
    for arc in range(whole, len(flow)):
        active[count] = arc
        count += flow[arc] != 0.0
    return count


@inlined
def _check(state: SimulationState, backlog: Floats, active: int) -> int:
    # Hot loops read their arrays from locals: a field would be loaded again after every store.
    layout, flow, demanded, used = state.layout, state.flow, state.demanded, state.used
    arc_queue, arc_resource, arc_usage = layout.arc_queue, layout.arc_resource, layout.arc_usage
    arcs, capacity, whole_packets = state.active[:active], state.capacity, state.whole_packets
    used[:] = 0.0
    for arc in arcs:
        demanded[arc_queue[arc]] = 0.0
    for arc in arcs:
        queue, resource, packets = arc_queue[arc], arc_resource[arc], flow[arc]
        demanded[queue] += packets
        used[resource] += packets * arc_usage[arc]
        if not 0.0 < packets < np.inf:
            verdict = NEGATIVE
        elif whole_packets and packets != np.floor(packets):
            verdict = FRACTIONAL
        elif demanded[queue] > backlog[queue] * (1 + ROUNDING) + ROUNDING:
            verdict = UNAVAILABLE
        elif used[resource] > capacity[resource] * (1 + ROUNDING) or capacity[resource] == 0.0:
            verdict = OVER_CAPACITY
        else:
            continue
        state.counters.refused_arc = arc
        return verdict
    return ADMISSIBLE


@inlined
def _depart(state: SimulationState, backlog: Floats, active: int, cost: Floats) -> None:
    flow, arc_queue = state.flow, state.layout.arc_queue
    arc_commodity, arc_cost = state.arc_commodity, state.arc_cost
    for arc in state.active[:active]:
        flow[arc] = packets = min(flow[arc], backlog[arc_queue[arc]])
        backlog[arc_queue[arc]] -= packets
        cost[arc_commodity[arc]] += packets * arc_cost[arc]


@inlined
def _lose_excess(state: SimulationState, active: int, row: int) -> None:
    """Where more was sent than truly works, every flow loses the same share."""
    copy(state.working, state.room)
    for item in range(active):
        arc = state.active[item]
        resource, usage = state.layout.arc_resource[arc], state.layout.arc_usage[arc]
        working, kept = state.working[resource], state.flow[arc]
        if working == 0.0:
            kept = 0.0
        elif state.used[resource] > working * (1 + ROUNDING) and usage > 0.0:
            kept *= working / state.used[resource]
            if state.whole_packets:
                kept = min(np.ceil(kept), np.floor(state.room[resource] / usage + NEARLY_WHOLE))
                state.room[resource] = max(state.room[resource] - kept * usage, 0.0)
        queue, lost = state.layout.arc_queue[arc], state.flow[arc] - kept
        state.flow[arc] = kept
        if not (state.has_members and lost > 0.0 and resend_from(state, queue, resource, lost)):
            state.lost[arc] += lost
            _miss(state, row - 1, queue, lost, 2 * state.nodes + resource)


@inlined
def _age(state: SimulationState) -> None:
    """Lower every lifetime by one. The queues of lifetime 0 are empty beforehand."""
    queues = len(state.arrivals)
    state.counters.first_queue += 1
    if state.counters.first_queue == queues:
        copy(state.storage[queues:], state.storage)
        state.storage[queues:] = 0.0
        state.counters.first_queue = 0


@inlined
def _transmit(state: SimulationState, backlog: Floats, active: int, row: int) -> None:
    """The plain arcs are dealt with first, and with no branch. `active` then lists the others."""
    arcs, flow, carried, others = state.active, state.flow, state.carried, 0
    arc_target, scaling = state.layout.arc_target, state.arc_plain_scaling
    for item in range(active):
        arc = arcs[item]
        carried[arc] += flow[arc]
        backlog[arc_target[arc]] += flow[arc] * scaling[arc]
        arcs[np.uint64(others)] = arc
        others += scaling[arc] == 0.0
    for item in range(others):
        arc = state.active[item]
        packets, delay = state.flow[arc], state.arc_delay[arc]
        if state.losses.present:
            packets -= _corrupt(state, backlog, arc, row)
        if delay == 1:
            _land(state, backlog, arc, packets, row)
        elif packets > 0.0:
            add_batch(state.in_flight, arc, False, packets, state.counters.slot + delay - 1)


@inlined
def _corrupt(state: SimulationState, backlog: Floats, arc: int, row: int) -> float:
    """Return the packets that the link's loss takes. They go back to the sender, or are missed."""
    losses, resource, slot = state.losses, state.layout.arc_resource[arc], state.counters.slot
    lost: float = 0.0
    if losses.fade_column[resource] >= 0:
        lost = state.flow[arc] * losses.faded[row, losses.fade_column[resource]]
    elif losses.chance[resource] > 0.0:
        lost = count_lost(state.flow[arc], losses.chance[resource], losses.key, slot, arc)
    if lost > 0.0:
        losses.corrupted[arc] += lost
        delay = losses.arc_retry_delay[arc]
        if delay == 0:
            _miss(state, row - 1, state.layout.arc_queue[arc], lost, 2 * state.nodes + resource)
            if state.has_members and losses.fade_column[resource] < 0:
                note_corrupted(state, state.layout.arc_queue[arc], lost)
        elif delay == 1:
            backlog[losses.arc_retry[arc]] += lost
        else:
            add_batch(state.in_flight, arc, True, lost, slot + delay - 1)
    return lost


@inlined
def _land_in_flight(state: SimulationState, backlog: Floats, row: int) -> None:
    due = state.counters.slot % len(state.in_flight.first)
    while state.in_flight.first[due] != NO_BATCH:
        arc, is_retry, packets = pop_batch(state.in_flight, due)
        if is_retry:
            backlog[state.losses.arc_retry[arc]] += packets
        else:
            _land(state, backlog, arc, packets, row)


@inlined
def _land(state: SimulationState, backlog: Floats, arc: int, packets: float, row: int) -> None:
    layout = state.layout
    queue, landed = layout.arc_target[arc], packets * layout.arc_scaling[arc]
    vertex = layout.queue_vertex[queue]
    if state.vertex_is_destination[vertex]:
        commodity, on_time = state.vertex_commodity[vertex], landed * state.vertex_worth[vertex]
        spare = np.int64(queue) - np.int64(layout.vertex_start[vertex])
        if state.has_members and state.elimination.vertex_member[vertex] >= 0:
            member, deadline = (
                state.elimination.vertex_member[vertex],
                state.counters.slot + int(spare),
            )
            on_time = eliminate(state.elimination, member, deadline, on_time, int(arc), int(spare))
        state.deliveries[commodity] += on_time
        state.slack[state.deadline_phase[row + spare], commodity, spare] += on_time
        return
    if state.whole_packets and landed != np.floor(landed):
        # A function hands over whole packets, and keeps the rest toward its next one.
        made = landed + state.unfinished[vertex]
        landed = np.floor(made + NEARLY_WHOLE)
        state.unfinished[vertex] = max(made - landed, 0.0)
    backlog[queue] += landed


@inlined
def _expire(state: SimulationState, backlog: Floats, row: int) -> None:
    start = state.layout.vertex_start
    for vertex in range(len(state.expired)):
        spent = start[vertex]
        if backlog[spent] != 0.0:
            state.expired[vertex] += backlog[spent]
            missed = backlog[spent] * state.vertex_worth[vertex]
            state.missed[row, state.vertex_commodity[vertex]] += missed
            backlog[spent] = 0.0


@inlined
def _miss(state: SimulationState, row: int, queue: int, packets: float, place: int) -> None:
    """Book packets that will never be delivered. `row` is the slot that last aged the queue.

    `place` is a column of `Elimination.missed`.
    """
    vertex = state.layout.queue_vertex[queue]
    deadline = row + np.int64(queue) - np.int64(state.layout.vertex_start[vertex])
    packets *= state.vertex_worth[vertex]
    if state.has_members and state.elimination.vertex_member[vertex] >= 0:
        lose_copy(state, int(vertex), int(deadline), packets, int(place))
    else:
        state.missed[deadline, state.vertex_commodity[vertex]] += packets
