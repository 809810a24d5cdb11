"""Carry out the schedule's first slot, within what the simulator admits."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Records
from resrcnc.compiling import inlined
from resrcnc.control.parts.budget import grant
from resrcnc.control.replan.accounts import BAND, DROP, is_urgent
from resrcnc.control.replan.columns import set_first_move
from resrcnc.control.replan.search import move_cost
from resrcnc.control.replan.state import ReplanState
from resrcnc.control.replan.tracking import abandon, add_flight, watch
from resrcnc.model.layout import RUN, copy, lowest_bit, nonzero_bits
from resrcnc.routing.moves import retry_queue
from resrcnc.solvers.gub.program import NONE


@inlined
def dispatch(state: ReplanState, flow: Floats, solved: bool) -> None:
    """Write the flow, and note it as in flight. Unless `solved`, packets take what is free.

    Dropped packets are abandoned unless they are urgent, or their search is still to come. If they
    stayed in the schedule, it would keep changing its mind about them.
    """
    schedule, whole = state.schedule, state.budget.whole_packets
    status, now = schedule.program.status, schedule.program.listed
    copy(state.capacity, state.budget.capacity)
    _clear(flow, state.runs)
    for commodity in range(len(state.dropped)):
        state.dropped[commodity] = 0.0
    count = state.counters.watched = 0
    for item in range(schedule.progress.active):
        group = schedule.active[item]
        batch = schedule.batches[group]
        dropped = 0.0
        if schedule.program.columns[batch.drop].value > status.tolerance and solved:
            dropped = min(schedule.program.columns[batch.drop].value, batch.packets)
            state.dropped[batch.commodity] += dropped
        if batch.period == 0:
            now[count], count = group, count + 1
            batch.to_send = batch.held * (1 - dropped / batch.packets) if dropped else batch.held
            is_final = dropped > 0.0 and batch.can_wait and group < schedule.progress.cursor
            if is_final and not is_urgent(state.accounts, batch.commodity):
                packets = batch.held - batch.to_send
                abandon(state, batch, np.floor(packets + 1e-6) if whole else packets)
            if solved:
                _send_columns(state, flow, group, 0)
            is_empty = batch.held == 0.0 and not schedule.program.groups[group].splits
            is_exact = state.counters.slot >= state.abandoned_until[batch.vertex]
            if batch.can_wait and not (is_empty and is_exact):  # Rounding may leave a little.
                watch(state, batch.queue - 1)
    for turn in range(1, 5 * (whole and solved)):
        for item in range(count):
            _send_columns(state, flow, now[item], turn)
    is_sure = solved and status.is_settled
    for item in range(count * (whole or not is_sure)):
        batch = schedule.batches[now[item]]
        is_left = batch.to_send >= (0.5 if whole else status.tolerance * batch.scaling)
        is_dropped = schedule.program.columns[batch.drop].value > status.tolerance
        if not is_sure and is_dropped and is_urgent(state.accounts, batch.commodity):
            batch.to_send = batch.held
        elif solved and (batch.can_wait or not is_left):
            continue
        _send_the_rest(state, flow, batch)


@inlined
def _clear(flow: Floats, runs: Flags) -> None:
    for first in range(0, len(runs), RUN):
        marked = nonzero_bits(runs, first)
        while marked:
            run, marked = first + lowest_bit(marked), marked & (marked - 1)
            flow[run * RUN : (run + 1) * RUN], runs[run] = 0.0, False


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
        value, route = program.columns[column].value, state.schedule.routes[column]
        packets = value * batch.scaling
        if turn:
            fraction = (packets + 1e-6) % 1.0
            is_next = turn == 1 + 2 * batch.can_wait + (fraction < 0.5)
            packets = 1.0 * (is_next and fraction > 2e-6 and batch.to_send >= 0.5)
        is_rounding = group.splits and value <= program.status.tolerance
        if route.arc != NONE and packets > 0.0 and not is_rounding:
            _send(state, flow, batch, route, packets)
        column = program.columns[column].next if group.splits else NONE


@inlined
def _send_the_rest(state: ReplanState, flow: Floats, batch: Records) -> None:
    """Take the cheapest arcs that have room, if the packets are worth it."""
    search, moves, queue, tried = state.search, state.moves, batch.queue, -1.0
    first, wait = moves.start[moves.vertex[queue]], moves.start[moves.vertex[queue] + 1] - 1
    value, spare = state.accounts.values[DROP, batch.commodity], state.schedule.routes[-1]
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
        set_first_move(spare, moves, queue, best)
        _send(state, flow, batch, spare, batch.to_send + 0.5 * state.budget.whole_packets)
        tried = least


@inlined
def _send(state: ReplanState, flow: Floats, batch: Records, route: Records, wanted: float) -> None:
    budget = state.budget
    wanted = min(wanted + 1e-6 * budget.whole_packets, batch.held)
    sent = grant(budget, route.resource, route.usage, wanted)
    if sent <= 0.0:
        return
    rest, room = batch.held - sent, budget.capacity[route.resource]
    is_rounding = 0.0 < rest * batch.worth < 10 * state.schedule.program.status.tolerance
    # The simulator lets a capacity be overstepped by twice this share.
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
