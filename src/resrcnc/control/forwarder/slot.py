"""One slot of forwarding. The package's docstring gives the order of the steps."""

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Flags, Floats, Indices, Records
from resrcnc.compiling import inlined, kernel
from resrcnc.control.forwarder.state import CROSSED, NONE, OFF_ROUTE, RETURNED, WAITED, Forwarder
from resrcnc.control.parts.sorting import sort_ranking
from resrcnc.model.layout import RUN, copy
from resrcnc.routing.moves import retry_queue

ROUNDING = 1e-12
"""A load may pass a capacity by this share, and this share of a queue is never left behind."""
_GOLDEN = 0.6180339887498949


@kernel
def receive(forwarder: Forwarder, queues: Floats, arrivals: Floats) -> None:
    """Begin a slot: queue the batches that are due, with the packets that have really come."""
    counters, expected = forwarder.counters, forwarder.expected
    counters.slot, counters.queued = counters.slot + 1, 0
    batches = expected[: counters.expected]
    if forwarder.landed.size:
        _count_landings(forwarder, batches)
    _share_out_landings(forwarder, batches, queues, arrivals)
    counters.expected = 0
    for batch in batches:
        if batch.slot == counters.slot:
            enter(forwarder, batch.label, batch.queue, batch.packets)
        else:
            expected[counters.expected] = batch
            counters.expected += 1


@inlined
def unlabelled(forwarder: Forwarder, queues: Floats, arrivals: Floats, queue: int) -> float:
    """Return the packets that have turned up in a queue in this slot, and that no batch has taken.

    New arrivals are not among them. Call this only before `serve`.
    """
    # The packets that were not sent from the next queue have aged into this one.
    return float(max(queues[queue] - arrivals[queue] - forwarder.unsent[queue + 1], 0.0))


@inlined
def _is_landing(forwarder: Forwarder, batch: Records) -> bool:
    return bool(batch.slot == forwarder.counters.slot and batch.way != WAITED)


@inlined
def _count_landings(forwarder: Forwarder, batches: Records) -> None:
    """Replace the expected size of each landing batch by what its arc has really delivered.

    One route's losses are therefore never charged to another route that ends in the same queue.
    Batches that crossed the same arc in the same slot share its losses in proportion.
    """
    for batch in batches:
        if _is_landing(forwarder, batch) and batch.arc != NONE:
            forwarder.expected_on_arc[batch.way, batch.arc] += batch.packets
    for batch in batches:
        if _is_landing(forwarder, batch) and batch.arc != NONE:
            place = batch.way, batch.arc
            share = batch.packets / forwarder.expected_on_arc[place]
            batch.packets = share * (forwarder.landed[place] - forwarder.seen[place])
    for batch in batches:
        if _is_landing(forwarder, batch) and batch.arc != NONE:
            place = batch.way, batch.arc
            forwarder.expected_on_arc[place], forwarder.seen[place] = 0.0, forwarder.landed[place]


@inlined
def _share_out_landings(
    forwarder: Forwarder, batches: Records, queues: Floats, arrivals: Floats
) -> None:
    """Scale the batches that land in each queue, so that they add up to what is found there."""
    total = forwarder.expected_in_queue
    for batch in batches:
        if _is_landing(forwarder, batch):
            total[batch.queue] += batch.packets
            if forwarder.whole_packets:
                forwarder.dealt[batch.queue] = rounding_offset(forwarder, batch.queue)
    for batch in batches:
        if _is_landing(forwarder, batch) and batch.packets > 0.0:
            found = unlabelled(forwarder, queues, arrivals, batch.queue)
            share = batch.packets / total[batch.queue]
            batch.packets = _deal(forwarder, batch.queue, found * share)
    for batch in batches:
        if _is_landing(forwarder, batch) and total[batch.queue] > 0.0:
            # Every packet in this queue is now accounted for.
            total[batch.queue], forwarder.unsent[batch.queue + 1] = 0.0, np.inf


@inlined
def rounding_offset(forwarder: Forwarder, key: int) -> float:
    """Return a number from 0 to 1 that is spread evenly over the slots, to round without bias."""
    offset: float = (forwarder.counters.slot + 7 * key) * _GOLDEN % 1.0
    return min(offset, 1 - 2 * NEARLY_WHOLE)


@inlined
def _deal(forwarder: Forwarder, queue: int, packets: float) -> float:
    """Round one batch's part of a queue's whole packets, so that the parts keep their sum."""
    if not forwarder.whole_packets:
        return packets
    before = np.floor(forwarder.dealt[queue] + NEARLY_WHOLE)
    forwarder.dealt[queue] += packets
    whole: float = np.floor(forwarder.dealt[queue] + NEARLY_WHOLE) - before
    return whole


@kernel
def enter(forwarder: Forwarder, label: int, queue: int, packets: float) -> None:
    """Give a label to some packets of a queue. If they have no timely way on, they are dropped."""
    if packets <= 0.0:
        return
    label = _usable_label(forwarder, label, queue)
    number = forwarder.latest[queue]
    while number and forwarder.queued[number].label != label:
        number = forwarder.queued[number].earlier
    if number:
        forwarder.queued[number].packets += packets
        return
    batch = forwarder.queued[forwarder.counters.queued + 1]
    if label == OFF_ROUTE:
        batch.move = forwarder.way_out[queue] if len(forwarder.way_out) else NONE
        # They wait for all packets that keep to their routes, and then go by deadline.
        batch.seniority, batch.rank = -forwarder.moves.lifetime[queue], 0
    else:
        entry = forwarder.labels[label]
        batch.move = _move_over(forwarder, queue, entry.resource)
        batch.seniority = entry.full_lifetime - forwarder.moves.lifetime[queue]
        batch.rank = entry.rank
    if batch.move != NONE:
        forwarder.counters.queued += 1
        batch.label, batch.queue, batch.packets = label, queue, packets
        batch.earlier, forwarder.latest[queue] = forwarder.latest[queue], forwarder.counters.queued


@inlined
def _usable_label(forwarder: Forwarder, label: int, queue: int) -> int:
    """Return the label, its backup if its hop is down, or OFF_ROUTE if neither is of use."""
    if label != OFF_ROUTE and forwarder.capacity[forwarder.labels[label].resource] == 0.0:
        label = forwarder.labels[label].backup
    if label == NONE:
        return OFF_ROUTE
    entry = forwarder.labels[label]
    is_timely = forwarder.moves.lifetime[queue] >= entry.slots_left
    return label if is_timely and forwarder.capacity[entry.resource] > 0.0 else OFF_ROUTE


@inlined
def _move_over(forwarder: Forwarder, queue: int, resource: int) -> int:
    moves = forwarder.moves
    vertex = moves.vertex[queue]
    for move in range(moves.start[vertex], moves.start[vertex + 1]):
        if moves.resource[move] == resource:
            return move
    return NONE


@kernel
def serve(forwarder: Forwarder, queues: Floats) -> None:
    """Decide how many packets of each batch leave, and expect them where they will be next."""
    copy(queues, forwarder.unsent)
    forwarder.unsent[len(queues)] = 0.0
    copy(forwarder.capacity, forwarder.room)
    _sort_for_service(forwarder)
    order, first = forwarder.order.arc[: forwarder.counters.queued], 0
    while first < len(order):
        end = first + 1
        while end < len(order) and _share_a_turn(forwarder, order[first], order[end]):
            end += 1
        _serve_alike(forwarder, order[first:end])
        first = end
    for number in order:
        _move_on(forwarder, forwarder.queued[number])
        forwarder.latest[forwarder.queued[number].queue] = 0


@inlined
def _sort_for_service(forwarder: Forwarder) -> None:
    """Order the queued batches by resource, then from the most senior down, then by rank."""
    order, count = forwarder.order, forwarder.counters.queued
    batches, seniorities, ranks = forwarder.queued[1 : count + 1], 1.0, 1.0
    for batch in batches:
        seniorities = max(seniorities, 2.0 * abs(batch.seniority) + 1.0)
        ranks = max(ranks, batch.rank + 1.0)
    for index, batch in enumerate(batches):
        turn = forwarder.moves.resource[batch.move] * seniorities - batch.seniority
        place = turn * ranks + batch.rank + (batch.label + 1) / (len(forwarder.labels) + 1)
        order.arc[index], order.key[index] = index + 1, -place
    sort_ranking(order, count)


@inlined
def _share_a_turn(forwarder: Forwarder, one: int, other: int) -> bool:
    first, second, resource = (
        forwarder.queued[one],
        forwarder.queued[other],
        forwarder.moves.resource,
    )
    is_level = first.seniority == second.seniority and first.rank == second.rank
    return bool(is_level and resource[first.move] == resource[second.move])


@inlined
def _serve_alike(forwarder: Forwarder, numbers: Indices) -> None:
    """Send the same share of each of these batches, as far as their resource has room."""
    moves, room, wanted = forwarder.moves, forwarder.room, 0.0
    resource = moves.resource[forwarder.queued[numbers[0]].move]
    for number in numbers:
        batch = forwarder.queued[number]
        wanted += batch.packets * moves.packet_usage[batch.move]
    fits = wanted <= room[resource] + ROUNDING * forwarder.capacity[resource]
    share = 1.0 if fits else room[resource] / wanted
    carry = rounding_offset(forwarder, resource) if forwarder.whole_packets else 0.0
    for number in numbers:
        batch = forwarder.queued[number]
        usage, unsent = moves.packet_usage[batch.move], forwarder.unsent[batch.queue]
        sent = batch.packets * share if usage > 0.0 else batch.packets
        if forwarder.capacity[resource] == 0.0:
            sent = 0.0
        elif forwarder.whole_packets:
            carry += sent
            sent = min(np.floor(carry + NEARLY_WHOLE), batch.packets)
            if sent * usage > room[resource]:
                sent = np.floor(room[resource] / usage + NEARLY_WHOLE)
            carry -= sent
        batch.sent = unsent if sent > unsent * (1 - ROUNDING) else sent
        room[resource] = max(room[resource] - batch.sent * usage, 0.0)
        forwarder.unsent[batch.queue] -= batch.sent


@inlined
def _move_on(forwarder: Forwarder, batch: Records) -> None:
    """Split a batch into the packets that get across, those that come back, and those that wait."""
    moves, queue, move = forwarder.moves, batch.queue, batch.move
    arc, target, success = (
        queue + moves.to_arc[move],
        queue + moves.shift[move],
        moves.success[move],
    )
    if not moves.is_destination[target]:
        onward = OFF_ROUTE if batch.label == OFF_ROUTE else batch.label + 1
        crossed = batch.sent * success * moves.worth[queue] / moves.worth[target]
        _expect(forwarder, onward, target, crossed, moves.slots[move], CROSSED, arc)
    back = retry_queue(moves, move, queue)
    _expect(forwarder, batch.label, back, batch.sent * (1 - success), queue - back, RETURNED, arc)
    waiting = min(batch.packets - batch.sent, forwarder.unsent[queue])
    _expect(forwarder, batch.label, queue - 1, waiting, 1, WAITED, NONE)


@inlined
def _expect(
    forwarder: Forwarder, label: int, queue: int, packets: float, slots: int, way: int, arc: int
) -> None:
    if packets > 0.0 and forwarder.moves.lifetime[queue] > 0:
        batch = forwarder.expected[forwarder.counters.expected]
        batch.label, batch.queue, batch.packets = label, queue, packets
        batch.slot, batch.way, batch.arc = forwarder.counters.slot + slots, way, arc
        forwarder.counters.expected += 1


@kernel
def add_flow(forwarder: Forwarder, flow: Floats, runs: Flags) -> None:
    """Add this slot's packets to a decision by arc, and mark their runs of arcs."""
    for batch in forwarder.queued[1 : forwarder.counters.queued + 1]:
        if batch.sent > 0.0:
            arc = batch.queue + forwarder.moves.to_arc[batch.move]
            flow[arc] += batch.sent
            runs[arc // RUN] = True
