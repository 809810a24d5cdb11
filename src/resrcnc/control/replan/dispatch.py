"""Turn the schedule's first slot into a flow that respects the queues and the capacities."""

import numpy as np

from resrcnc.arrays import Floats, Records
from resrcnc.compiling import inlined
from resrcnc.control.parts.budget import grant
from resrcnc.control.replan.accounts import BAND, DROP, is_urgent
from resrcnc.control.replan.columns import set_first_move
from resrcnc.control.replan.search import move_cost
from resrcnc.control.replan.state import ReplanState
from resrcnc.control.replan.tracking import abandon, add_flight, watch
from resrcnc.model.layout import RUN, clear_flow, copy
from resrcnc.routing.moves import retry_queue
from resrcnc.solvers.gub.program import NONE

ROUNDING_PASSES = 4
"""The passes in which fractions of whole packets are rounded up. `_rounding_pass` orders them."""


@inlined
def dispatch(state: ReplanState, flow: Floats, solved: bool) -> None:
    """Write this slot's flow by arc, and record where the packets will be in the next slot.

    If the schedule is not `solved`, it is ignored, and packets take whatever capacity is free.
    """
    schedule, whole = state.schedule, state.budget.whole_packets
    _begin_slot(state, flow)
    # The batches that are in a queue now are listed in the solver's scratch array.
    queued, count = schedule.program.listed, 0
    for item in range(schedule.progress.active):
        group = schedule.active[item]
        batch = schedule.batches[group]
        dropped = _count_drops(state, batch) if solved else 0.0
        if batch.period == 0:
            queued[count], count = group, count + 1
            _drop(state, group, dropped)
            if solved:
                _send_columns(state, flow, group, 0)
            _watch_if_waiting(state, group)
    if whole and solved:
        for rounding_pass in range(1, ROUNDING_PASSES + 1):
            for item in range(count):
                _send_columns(state, flow, queued[item], rounding_pass)
    is_settled = solved and schedule.program.status.is_settled
    if whole or not is_settled:
        for item in range(count):
            _fall_back(state, flow, schedule.batches[queued[item]], solved, is_settled)


@inlined
def _begin_slot(state: ReplanState, flow: Floats) -> None:
    """Reset the free capacity, the flow, the counts of drops and the list of watched queues."""
    copy(state.capacity, state.budget.capacity)
    clear_flow(flow, state.runs)
    for commodity in range(len(state.dropped)):
        state.dropped[commodity] = 0.0
    state.counters.watched = 0


@inlined
def _count_drops(state: ReplanState, batch: Records) -> float:
    """Return the source packets that the schedule drops from a batch, and add them to the total."""
    program, dropped = state.schedule.program, 0.0
    if program.columns[batch.drop].value > program.status.tolerance:
        dropped = min(program.columns[batch.drop].value, batch.packets)
        state.dropped[batch.commodity] += dropped
    return dropped


@inlined
def _drop(state: ReplanState, group: int, dropped: float) -> None:
    """Leave `dropped` source packets out of a batch's `to_send`, and abandon them if that is final.

    If dropped packets that can wait stayed in the schedule, it would keep changing its mind about
    them. They do stay if they are urgent, or if the search has yet to look for a route for them.
    """
    batch = state.schedule.batches[group]
    batch.to_send = batch.held * (1 - dropped / batch.packets) if dropped else batch.held
    is_final = dropped > 0.0 and batch.can_wait and group < state.schedule.progress.cursor
    if is_final and not is_urgent(state.accounts, batch.commodity):
        packets = batch.held - batch.to_send
        abandon(state, batch, np.floor(packets + 1e-6) if state.budget.whole_packets else packets)


@inlined
def _watch_if_waiting(state: ReplanState, group: int) -> None:
    """Watch the queue into which a batch ages, if any of its packets may wait and stay timely."""
    batch = state.schedule.batches[group]
    # Rounding may leave a little behind if the batch was split, or shared with abandoned packets.
    is_empty = batch.held == 0.0 and not state.schedule.program.groups[group].splits
    is_exact = state.counters.slot >= state.abandoned_until[batch.vertex]
    if batch.can_wait and not (is_empty and is_exact):
        watch(state, batch.queue - 1)


@inlined
def _fall_back(
    state: ReplanState, flow: Floats, batch: Records, solved: bool, is_settled: bool
) -> None:
    """Send greedily what the schedule has left of a batch, where the schedule cannot be relied on.

    That is everything if it is not `solved`, and otherwise the unsent packets that cannot wait.
    Urgent packets are sent even though it drops them, unless it `is_settled` at its optimum.
    """
    program = state.schedule.program
    least = 0.5 if state.budget.whole_packets else program.status.tolerance * batch.scaling
    is_left = batch.to_send >= least
    is_dropped = program.columns[batch.drop].value > program.status.tolerance
    if not is_settled and is_dropped and is_urgent(state.accounts, batch.commodity):
        batch.to_send = batch.held
    elif solved and (batch.can_wait or not is_left):
        return
    _send_greedily(state, flow, batch)


@inlined
def _send_columns(state: ReplanState, flow: Floats, number: int, rounding_pass: int) -> None:
    """Make the first move of each route to which the schedule has assigned a batch's packets.

    Pass 0 sends the scheduled amounts, which whole packets round down. Each later pass sends one
    more packet on the routes whose fractions belong to that pass, if there is room.
    """
    program, batch = state.schedule.program, state.schedule.batches[number]
    group = program.groups[number]
    column = group.first_column if group.splits else group.key
    while column != NONE:
        value, route = program.columns[column].value, state.schedule.routes[column]
        packets = value * batch.scaling
        if rounding_pass:
            fraction = (packets + 1e-6) % 1.0
            is_due = rounding_pass == _rounding_pass(batch, fraction)
            packets = 1.0 if is_due and fraction > 2e-6 and batch.to_send >= 0.5 else 0.0
        is_negligible = group.splits and value <= program.status.tolerance
        if route.arc != NONE and packets > 0.0 and not is_negligible:
            _send(state, flow, batch, route, packets)
        column = program.columns[column].next if group.splits else NONE


@inlined
def _rounding_pass(batch: Records, fraction: float) -> int:
    """Return the pass that rounds a fraction up: packets that cannot wait first, then by size."""
    first = 3 if batch.can_wait else 1
    return first + 1 if fraction < 0.5 else first


@inlined
def _send_greedily(state: ReplanState, flow: Floats, batch: Records) -> None:
    """Send a batch's `to_send` over the cheapest arcs that have room, at the plan's prices.

    An arc is skipped if its route costs more than dropping the packets would.
    """
    search, moves, queue, tried = state.search, state.moves, batch.queue, -1.0
    first, wait = moves.start[moves.vertex[queue]], moves.start[moves.vertex[queue] + 1] - 1
    value, spare = state.accounts.values[DROP, batch.commodity], state.schedule.routes[-1]
    rounding = 0.5 if state.budget.whole_packets else 0.0
    for _ in range(first, wait):
        best, least = NONE, (1 + BAND) * value
        for move in range(first, wait):
            if queue >= moves.lowest[move]:
                ahead = search.planned_cost[queue + moves.shift[move]]
                # Make every arc's cost distinct, so that `tried` excludes only those tried.
                tie = 1 + (queue + moves.to_arc[move]) * 1e-14
                cost = (move_cost(search, moves, move, queue) + ahead) * tie
                if tried < cost < least:
                    best, least = move, cost
        if best == NONE or batch.to_send <= 0.0:
            break
        set_first_move(spare, moves, queue, best)
        _send(state, flow, batch, spare, batch.to_send + rounding)
        tried = least


@inlined
def _send(state: ReplanState, flow: Floats, batch: Records, route: Records, wanted: float) -> None:
    """Send up to `wanted` of a batch's packets on a route's first move, and record the flights."""
    budget = state.budget
    if budget.whole_packets:
        wanted += 1e-6  # So that a nearly whole number is not rounded down.
    sent = grant(budget, route.resource, route.usage, min(wanted, batch.held))
    if sent <= 0.0:
        return
    rest, room = batch.held - sent, budget.capacity[route.resource]
    is_rounding = 0.0 < rest * batch.worth < 10 * state.schedule.program.status.tolerance
    # If only rounding error would be left, send it too. The simulator allows 1e-9 over a capacity.
    if is_rounding and rest * route.usage <= room + 5e-10 * state.capacity[route.resource]:
        sent, budget.capacity[route.resource] = batch.held, max(room - rest * route.usage, 0.0)
    flow[route.arc], state.runs[route.arc // RUN] = flow[route.arc] + sent, True
    batch.held, batch.to_send = batch.held - sent, batch.to_send - sent
    packets = sent * batch.worth
    add_flight(state, batch, route.target, route.slots, route.delivers, packets * route.success)
    if route.success < 1.0:
        retry = retry_queue(state.moves, route.move, batch.queue)
        if state.moves.lifetime[retry]:
            add_flight(state, batch, retry, batch.queue - retry, 0, packets * (1 - route.success))
