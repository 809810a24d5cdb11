"""Keep track of where the packets are, so that a slot need not scan every queue.

A slot reads only the sources and the *watched* queues: those to which packets were sent, or in
which some were left. A *flight* records packets that take several slots to land, or that land at
their destination. If the list of flights or of watched queues overflows, all queues are scanned
until the packets concerned have been found.

*Abandoned* packets have been dropped for good. They stay in the simulator's queues until they
expire, so they are subtracted whenever a queue is counted.
"""

import numpy as np

from resrcnc.arrays import Floats, Records
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.accounts import is_urgent
from resrcnc.control.replan.columns import add_batch
from resrcnc.control.replan.state import ReplanState
from resrcnc.solvers.gub.changes import set_demand

ROUGH = 0.08
"""The demand of a batch in flight is updated only when it is wrong by more than this share, which
saves pivots. The demands of urgent batches are always exact."""
RESIDUE = 1e-9
"""If less than this share of a queue is left without its abandoned packets, it is rounding
error."""
BATCH_WORK = 250
"""The work of counting one batch and sending its packets."""


@inlined
def add_flight(
    state: ReplanState, batch: Records, target: int, slots: int, delivers: int, packets: float
) -> None:
    """Record that `packets` source packets of a batch will land in queue `target` after `slots`."""
    counters = state.counters
    if slots == 1 and not delivers:
        watch(state, target)
        return
    if counters.flights == len(state.flights):
        counters.scan_until = max(counters.scan_until, counters.slot + slots + 1)
        return
    flight = state.flights[counters.flights]
    flight.queue, flight.commodity, flight.delivers = target, batch.commodity, delivers
    flight.slot, flight.packets = counters.slot + slots, packets
    counters.flights += 1


@inlined
def land(state: ReplanState, deliveries: Floats) -> None:
    """Credit the last slot's deliveries, and watch the queues in which flights have landed.

    `deliveries` is by commodity. Where it is NaN (not reported), the packets that were expected to
    reach their destination are credited instead.
    """
    counters, deficit = state.counters, state.accounts.deficit
    for commodity in range(len(deficit)):
        if not np.isnan(deliveries[commodity]):
            deficit[commodity] -= deliveries[commodity]
    count, slot = counters.flights, counters.slot
    for item in range(count - 1, -1, -1):
        flight = state.flights[item]
        if flight.slot <= slot:
            commodity, count = flight.commodity, count - 1
            if not flight.delivers:
                watch(state, flight.queue)
            elif np.isnan(deliveries[commodity]):
                deficit[commodity] -= flight.packets
            state.flights[item] = state.flights[count]
    counters.flights = count


@inlined
def watch(state: ReplanState, queue: int) -> None:
    """Mark a queue to be read when the packets are next counted."""
    counters = state.counters
    if counters.watched < len(state.watched):
        state.watched[counters.watched] = queue
        counters.watched += 1
    else:
        counters.scan_until = max(counters.scan_until, counters.slot + 2)


@inlined
def abandon(state: ReplanState, batch: Records, packets: float) -> None:
    """Give up some of the packets in a batch's queue, so that later slots do not count them."""
    before, cell = _abandoned(state, batch.queue, batch.vertex), _cell(state, batch.queue)
    cell.packets = before + packets
    cell.until = state.counters.slot + state.moves.lifetime[batch.queue]
    state.abandoned_until[batch.vertex] = max(state.abandoned_until[batch.vertex], cell.until)


@inlined
def count_packets(state: ReplanState, queues: Floats) -> None:
    """Set the real batches' demands from the queues and flights, and total them by commodity."""
    counters, schedule = state.counters, state.schedule
    progress, program = schedule.progress, schedule.program
    for item in range(progress.active):
        schedule.batches[schedule.active[item]].packets = 0.0
    for commodity in range(len(state.present)):
        state.present[commodity] = state.counted[commodity] = 0.0
    listed = counters.watched + len(state.sources)
    for item in range(listed):
        is_source = item >= counters.watched
        queue = state.sources[item - counters.watched] if is_source else state.watched[item]
        if queues[queue] > 0.0:
            _count_queue(state, int(queue), queues[queue])
    if counters.slot < counters.scan_until:
        _count_all_queues(state, queues)
    for item in range(counters.flights):
        flight, on_time = state.flights[item], 1.0
        if not flight.delivers:
            batch = _batch(state, flight.queue, schedule.period_of[flight.slot - counters.slot])
            on_time = batch.on_time
            if on_time > 0:
                batch.packets += flight.packets
        state.present[flight.commodity] += flight.packets * on_time
    kept = 0
    for item in range(progress.active):
        group = schedule.active[item]
        batch = schedule.batches[group]
        is_rough = batch.period > 0 and not is_urgent(state.accounts, batch.commodity)
        allowed_error = ROUGH * batch.packets if is_rough else 0.0
        if abs(batch.packets - program.groups[group].demand) > allowed_error:
            set_demand(program, group, batch.packets)
        batch.is_active = batch.packets > 0.0
        if batch.is_active:
            schedule.active[kept], kept = group, kept + 1
        state.counted[batch.commodity] += batch.packets
    progress.active = kept
    program.status.work += BATCH_WORK * kept


@kernel
def _count_all_queues(state: ReplanState, queues: Floats) -> None:
    for queue in range(len(queues)):
        if queues[queue] > 0.0 and not state.moves.is_destination[queue]:
            abandoned = _abandoned(state, queue, state.moves.vertex[queue])
            is_timely = state.search.least_cost[queue] < np.inf
            if is_timely and queues[queue] - abandoned > RESIDUE * queues[queue]:
                _count_queue(state, queue, queues[queue])


@inlined
def _count_queue(state: ReplanState, queue: int, packets: float) -> None:
    batch = _batch(state, queue, 0)
    held = packets - _abandoned(state, batch.queue, batch.vertex)
    if held > RESIDUE * packets and batch.on_time > 0.0 and batch.packets == 0.0:
        batch.packets, batch.held = held * batch.worth, held
        state.present[batch.commodity] += batch.packets * batch.on_time


@inlined
def _batch(state: ReplanState, queue: int, period: int) -> Records:
    """Return the real batch of a queue and period. Create and activate it if necessary.

    If it cannot be created, because the queue has no timely route or the schedule has no room or
    work left, return record 0, whose `on_time` is 0.
    """
    schedule, search = state.schedule, state.search
    group = int(schedule.batch_of[period, queue])
    if not group and search.least_cost[queue] < np.inf:
        group = add_batch(schedule, search, state.moves, queue, period, 1.0)
        schedule.batch_of[period, queue] = group
    batch = schedule.batches[group]
    if group and not batch.is_active:
        batch.is_active, schedule.active[schedule.progress.active] = 1, group
        schedule.progress.active += 1
    if group and batch.version != search.tally.version:
        batch.on_time = 0.0
        if search.least_cost[queue] < np.inf:
            missed = search.fallback.missed[queue] if search.has_loss else 0.0
            batch.on_time = 1 - missed if missed < 1.0 else 1.0
        batch.can_wait, batch.version = search.least_cost[queue - 1] < np.inf, search.tally.version
    return batch


@inlined
def _cell(state: ReplanState, queue: int) -> Records:
    """Return the record of a queue's abandoned packets.

    As packets age, their queue number falls by one in each slot, so queue plus slot stays constant.
    """
    return state.abandoned[(queue + state.counters.slot) & (len(state.abandoned) - 1)]


@inlined
def _abandoned(state: ReplanState, queue: int, vertex: int) -> float:
    """Return the number of abandoned packets in a queue."""
    cell, slot = _cell(state, queue), state.counters.slot
    is_there = slot < state.abandoned_until[vertex] and slot < cell.until
    return float(cell.packets if is_there else 0.0)
