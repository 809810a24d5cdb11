"""One slot of `replan` where commodities have `copies`: those first, and then the usual slot."""

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.replan import slot as usual
from resrcnc.control.replan.booking import arc_over, book_cohort, spare_slots
from resrcnc.control.replan.state import ReplanState
from resrcnc.model.layout import RUN, copy
from resrcnc.solvers.gub.changes import set_limit


@callback
def step_with_copies(
    state: ReplanState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """As `slot.step`. Copies wait for a plan that is due, as their routes may have failed."""
    if not state.counters.plan_due:
        forward(state, queues, arrivals, deliveries)
    if not usual.step(state, state.bookings.scheduled, arrivals, deliveries, flow):
        return False
    add_copies(state, flow)
    return True


@kernel
def forward(state: ReplanState, queues: Floats, arrivals: Floats, deliveries: Floats) -> None:
    """Decide the slot's copies, unless that is done, and leave the schedule what room remains."""
    book, slot = state.bookings, state.counters.slot
    if book.counters.forwarded != slot + 1:
        book.counters.forwarded = slot + 1
        book.booked[(slot - 1) % len(book.booked)] = 0.0
        _book_arrivals(state, queues, arrivals, deliveries)
        for arc in book.sent_arcs[: book.counters.sent]:
            book.flow[arc] = 0.0
        book.counters.sent = 0
        for resource in range(len(book.room)):
            book.room[resource] = book.capacity[resource]
        _keep_bookings(state, queues, slot)
        _send_stragglers(state, queues, slot)
        _leave_the_rest(state, queues, slot)
    for resource in range(len(book.room)):
        limit = book.room[resource] / book.unit[resource]
        if state.schedule.program.rows[resource].limit != limit:
            set_limit(state.schedule.program, resource, limit)


@kernel
def add_copies(state: ReplanState, flow: Floats) -> None:
    """Add the slot's copies to the schedule's flow."""
    for arc in state.bookings.sent_arcs[: state.bookings.counters.sent]:
        flow[arc], state.runs[arc // RUN] = state.bookings.flow[arc], True


@inlined
def _book_arrivals(
    state: ReplanState, queues: Floats, arrivals: Floats, deliveries: Floats
) -> None:
    """A commodity that has lost more than it may takes safer bundles, until it has caught up."""
    book, slot, accounts = state.bookings, state.counters.slot, state.accounts
    book.under_way[:] = 0.0
    for index in range(len(book.senders)):
        sender = book.senders[index]
        owner = state.moves.commodity[sender.queue]
        for age in range(1, sender.lifetime * state.search.has_loss):
            packets = book.arrived[(slot - age) % len(book.arrived), index]
            book.under_way[0, owner] += packets * (age < sender.slots)
            book.under_way[1, owner] += packets
    for index in range(len(book.senders)):
        sender = book.senders[index]
        owner = state.moves.commodity[sender.queue]
        owed, favoured = accounts.deficit[owner] - deliveries[owner], -1
        if owed > book.under_way[1, owner] + accounts.deficit_scale[owner]:
            favoured = sender.safest
        elif owed + accounts.reserve[owner] > book.under_way[0, owner]:
            favoured = sender.safer
        new = min(arrivals[sender.queue], queues[sender.queue])
        book.arrived[slot % len(book.arrived), index] = new
        book_cohort(book, state.moves, index, slot, new, favoured)


@inlined
def _leave_the_rest(state: ReplanState, queues: Floats, slot: int) -> None:
    book = state.bookings
    copy(queues, book.scheduled)
    for index in range(len(book.senders)):
        sender = book.senders[index]
        for age in range(sender.lifetime * sender.is_auto):
            rest = queues[sender.queue - age] - book.copied[(slot - age) % len(book.copied), index]
            book.scheduled[sender.queue - age] = rest * (rest > 1e-9 * queues[sender.queue - age])


@inlined
def _keep_bookings(state: ReplanState, queues: Floats, slot: int) -> None:
    book = state.bookings
    row = slot % len(book.first)
    while book.first[row]:
        number = book.first[row]
        entry = book.entries[number]
        queue = entry.arc - state.moves.to_arc[book.arc_move[entry.arc]]
        _send(state, queues, entry.arc, entry.packets / state.moves.worth[queue])
        book.first[row], entry.following = entry.following, book.counters.first_free
        book.counters.first_free = number


@inlined
def _send_stragglers(state: ReplanState, queues: Floats, slot: int) -> None:
    """Give the room that is left to retries, and to copies that are held up or cut off."""
    book, start = state.bookings, state.moves.first_queue
    for sender in book.senders:
        first = sender.first_member
        for member in range(first, first + sender.groups * sender.copies):
            offset, vertices = (
                book.member_queue[member] - sender.queue,
                book.member_vertices[member],
            )
            for queue in range(start[vertices[0]], start[vertices[1]]):
                if queues[queue] > 0.0 and _held(state, queues, queue) > 1e-9 * queues[queue]:
                    _send_on(state, queues, member, offset, queue, slot)


@inlined
def _send_on(
    state: ReplanState, queues: Floats, member: int, offset: int, queue: int, slot: int
) -> None:
    book, moves = state.bookings, state.moves
    route, arc = book.route_of[(slot + moves.lifetime[queue] - 1) % len(book.route_of), member], -1
    hops = book.hop_arc[book.route_start[route] : book.route_start[route + 1]]
    for hop in hops:
        move = book.arc_move[hop]
        first = hop - moves.to_arc[move] + offset
        if moves.vertex[first] == moves.vertex[queue]:
            is_timely = first - queue <= spare_slots(book, moves, hops[-1])
            arc = arc_over(moves, queue, moves.resource[move]) if is_timely else -1
        if book.capacity[moves.resource[move]] == 0.0:
            arc = -1
    if arc < 0:
        arc = book.way_out[queue]
    if arc >= 0:
        _send(state, queues, int(arc), np.inf)


@kernel
def _held(state: ReplanState, queues: Floats, queue: int) -> float:
    """The packets of a queue that are yet to leave. A source also holds those of other groups."""
    book, moves, vertex = state.bookings, state.moves, state.moves.vertex[queue]
    member, held = book.vertex_member[vertex], queues[queue]
    if moves.vertex[book.member_queue[member]] == vertex:
        deadline = (state.counters.slot + moves.lifetime[queue] - 1) % len(book.route_of)
        if not book.route_of[deadline, member]:
            return 0.0
        held -= max(book.withheld[deadline, member], 0.0)
    for move in range(moves.start[vertex], moves.start[vertex + 1] - 1):
        if queue >= moves.lowest[move]:
            held -= book.flow[queue + moves.to_arc[move]]
    return float(held)


@kernel
def _send(state: ReplanState, queues: Floats, arc: int, wanted: float) -> None:
    book, moves, move = state.bookings, state.moves, state.bookings.arc_move[arc]
    queue, resource, usage = (
        arc - moves.to_arc[move],
        moves.resource[move],
        moves.packet_usage[move],
    )
    held = _held(state, queues, queue)
    packets = held if wanted > held * (1 - 1e-9) else wanted
    if packets * usage > book.room[resource] + 1e-11 * book.capacity[resource]:
        packets = book.room[resource] / usage
    if book.whole_packets:
        packets = np.floor(packets + NEARLY_WHOLE)
    if packets > 0.0 and book.room[resource] > 0.0:
        book.sent_arcs[book.counters.sent] = arc
        book.counters.sent += book.flow[arc] == 0.0
        book.flow[arc] += packets
        book.room[resource] = max(book.room[resource] - packets * usage, 0.0)
