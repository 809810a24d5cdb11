"""Carry out the schedule's first slot, within what the simulator admits."""

import numpy as np

from resrcnc.arrays import Floats, Records
from resrcnc.compiling import inlined
from resrcnc.control.parts.budget import grant
from resrcnc.control.replan.accounts import BAND, DROP
from resrcnc.control.replan.search import move_cost
from resrcnc.control.replan.state import ReplanState
from resrcnc.model.layout import RUN, copy
from resrcnc.model.routing import retry_queue
from resrcnc.solvers.gub.program import NONE


@inlined
def dispatch(state: ReplanState, queues: Floats, flow: Floats, solved: bool) -> None:
    """Write the flow, and note it as in flight. Unless `solved`, packets take what is free."""
    schedule, whole = state.schedule, state.budget.whole_packets
    active = schedule.active[: state.counters.active]
    copy(state.capacity, state.budget.capacity)
    for run, has_flow in enumerate(state.runs):
        if has_flow:
            flow[run * RUN : (run + 1) * RUN], state.runs[run] = 0.0, False
    state.dropped[:] = 0.0
    for group in active:
        batch = schedule.batches[group]
        dropped = min(max(schedule.program.columns[batch.drop].value, 0.0), batch.packets) * solved
        if dropped > schedule.program.status.tolerance:
            state.dropped[batch.commodity] += dropped
        state.budget.packets[batch.queue] = queues[batch.queue]
        batch.to_send = (batch.packets - dropped) / state.moves.worth[batch.queue]
    for turn in range((5 if whole else 1) * solved):
        for group in active:
            if schedule.batches[group].period == 0:
                _send_columns(state, flow, group, turn)
    for group in active[: len(active) * (whole or not solved)]:
        batch = schedule.batches[group]
        if batch.period == 0 and not (solved and (_can_wait(state, batch) or batch.to_send < 0.5)):
            _send_the_rest(state, flow, batch)


@inlined
def _can_wait(state: ReplanState, batch: Records) -> bool:
    return bool(state.search.least_cost[batch.queue - 1] < np.inf)


@inlined
def _send_columns(state: ReplanState, flow: Floats, number: int, turn: int) -> None:
    """Send what a batch's routes begin with.

    Turn 0 leaves fractions of whole packets. Later turns round them up where there is room: first
    those that cannot wait, and large ones before small ones.
    """
    program, batch = state.schedule.program, state.schedule.batches[number]
    group = program.groups[number]
    column = group.first_column if group.splits else group.key
    while column != NONE:
        value, move = program.columns[column].value, state.schedule.routes[column].first_move
        packets = value / state.moves.worth[batch.queue]
        if turn:
            fraction = (packets + 1e-6) % 1.0
            is_next = turn == 1 + 2 * _can_wait(state, batch) + (fraction < 0.5)
            packets = 1.0 * (is_next and fraction > 2e-6 and batch.to_send >= 0.5)
        is_rounding = group.splits and value <= program.status.tolerance
        is_arc = column != batch.drop and state.moves.resource[move] < len(state.capacity)
        if is_arc and packets > 0.0 and not is_rounding:
            _send(state, flow, batch, move, packets)
        column = program.columns[column].next if group.splits else NONE


@inlined
def _send_the_rest(state: ReplanState, flow: Floats, batch: Records) -> None:
    """Take the cheapest arcs that have room, if the packets are worth it."""
    search, moves, queue, tried = state.search, state.moves, batch.queue, -1.0
    first, wait = moves.start[moves.vertex[queue]], moves.start[moves.vertex[queue] + 1] - 1
    value = state.accounts.values[DROP, batch.commodity]
    for _ in range(first, wait):
        best, least = NONE, (1 + BAND) * value
        for move in range(first, wait):
            if queue >= moves.lowest[move]:
                ahead = search.planned_cost[queue + moves.shift[move]]
                tie = 1 + (queue + moves.to_arc[move]) * 1e-14
                cost = (move_cost(search, moves, move, queue) + ahead) * tie
                if tried < cost < least:
                    best, least = move, cost
        if best == NONE or batch.to_send <= 0.0:
            break
        _send(state, flow, batch, best, batch.to_send + 0.5 * state.budget.whole_packets)
        tried = least


@inlined
def _send(state: ReplanState, flow: Floats, batch: Records, move: int, wanted: float) -> None:
    budget, moves, counters, queue = state.budget, state.moves, state.counters, batch.queue
    arc, wanted = queue + moves.to_arc[move], wanted + 1e-6 * budget.whole_packets
    sent = grant(budget, queue, moves.resource[move], moves.packet_usage[move], wanted)
    if sent <= 0.0:
        return
    if budget.packets[queue] * moves.worth[queue] < 10 * state.schedule.program.status.tolerance:
        sent, budget.packets[queue] = sent + budget.packets[queue], 0.0
    flow[arc], state.runs[arc // RUN] = flow[arc] + sent, True
    batch.to_send -= sent
    packets, lifetime = sent * moves.worth[queue], moves.lifetime
    for target, share in (
        (queue + moves.shift[move], moves.success[move]),
        (retry_queue(moves, move, queue), 1 - moves.success[move]),
    ):
        if (
            share > 0.0
            and counters.flights < len(state.flights)
            and (lifetime[target] or moves.is_destination[target])
        ):
            flight = state.flights[counters.flights]
            flight.queue, flight.packets = target, share * packets
            flight.slot = counters.slot + lifetime[queue] - lifetime[target]
            counters.flights += 1
