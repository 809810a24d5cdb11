"""One slot of forwarding by labels.

The simulator's queues know no labels, so this keeps its own count of *cells*: the packets of one
hop of a route that have one lifetime. Each slot, what has newly landed in a queue is shared among
its cells in proportion to what was sent toward them. Packets in no cell have been dropped.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats, Integers
from resrcnc.compiling import callback, inlined

NONE = -1
_GOLDEN = 0.6180339887498949


class Cells(NamedTuple):
    """Axis: cell. They are sorted by resource, and then from the longest wait so far down."""

    queue: Integers
    resource: Integers
    waited: Integers
    """Slots since the source, beyond those of the route itself."""
    arc: Integers
    """NONE if the rest of the route takes too long."""
    onward: Integers
    """The cell that `arc` leads to; NONE at the destination."""
    older: Integers
    """The cell one slot later, for packets that wait."""
    retry: Integers
    backup: Integers
    delay: Integers
    retry_delay: Integers
    usage: Floats
    success: Floats
    scaling: Floats


class TablesState(NamedTuple):
    cells: Cells
    capacity: Floats
    """By resource."""
    whole_packets: bool
    clock: Integers
    """One number: the slots so far."""
    span: Floats
    """The stretch, within 0 to 1, that a cell takes of the new packets in its queue. The copies of
    a packet have the same. Axes: cell, its two ends."""
    hash_key: Integers
    """By cell: 0 to split exactly. Otherwise each new packet is hashed, with this key."""
    held: Floats
    """By cell."""
    sent: Floats
    """By cell, in this slot."""
    expected: Floats
    """Packets under way. Axes: the slot of their landing, in a ring; cell."""
    active: Integers
    """Room to list the cells that hold packets."""
    left: Floats
    """By queue: what was not sent in the last slot. One entry more than queues."""
    claimed: Floats
    """By queue, within a slot."""
    dealt: Floats
    """By queue, within a slot: the running total of `_deal`."""
    room: Floats
    """By resource, within a slot."""


@callback
def step(
    state: TablesState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    state.clock[0] += 1
    _label(state, queues, arrivals)
    count = _fail_over(state)
    flow[:] = 0.0
    for queue in range(len(queues)):
        state.left[queue] = queues[queue]
    for resource in range(len(state.room)):
        state.room[resource] = state.capacity[resource]
    cells, first = state.cells, 0
    while first < count:
        end, lead = first + 1, state.active[first]
        while end < count and cells.resource[state.active[end]] == cells.resource[lead]:
            if cells.waited[state.active[end]] != cells.waited[lead]:
                break
            end += 1
        _serve(state, state.active[first:end], flow)
        first = end
    _move_on(state, count)
    return True


@inlined
def _label(state: TablesState, queues: Floats, arrivals: Floats) -> None:
    """Add what has landed and what has arrived to the cells."""
    cells, due = state.cells, state.expected[state.clock[0] % len(state.expected)]
    for queue in cells.queue:
        state.claimed[queue], state.dealt[queue] = 0.0, _offset(state, queue)
    for cell in range(len(due)):
        state.claimed[cells.queue[cell]] += due[cell]
    for cell in range(len(due)):
        queue, start, end = cells.queue[cell], state.span[cell, 0], state.span[cell, 1]
        if due[cell] == 0.0 and start == end:
            continue
        landed = max(queues[queue] - arrivals[queue] - state.left[queue + 1], 0.0)
        if due[cell] > 0.0:
            state.held[cell] += _deal(state, queue, landed * due[cell] / state.claimed[queue])
            due[cell] = 0.0
        # What turns up unannounced is being sent again by its source.
        new = arrivals[queue] if cells.waited[cell] == 0 else landed * (state.claimed[queue] == 0.0)
        if state.hash_key[cell]:
            for packet in range(int(new)):
                place = _hash(_hash(_hash(state.hash_key[cell]) + state.clock[0]) + packet) / 2**32
                state.held[cell] += start <= place < end
        elif state.whole_packets:
            offset = _offset(state, 0)
            state.held[cell] += np.floor(new * end + offset) - np.floor(new * start + offset)
        else:
            state.held[cell] += new * (end - start)


@inlined
def _hash(value: int) -> int:
    """Scatter the numbers below 2**32 among themselves."""
    for _ in range(3):
        value = ((value ^ value >> 16) & 0xFFFF_FFFF) * 0x45D9F3B & 0xFFFF_FFFF
    return value


@inlined
def _offset(state: TablesState, key: int) -> float:
    """Evenly spread over 0 to 1 as the slots go by."""
    offset: float = (state.clock[0] + 7 * key) * _GOLDEN % 1.0
    return min(offset, 1 - 2 * NEARLY_WHOLE)


@inlined
def _deal(state: TablesState, queue: int, packets: float) -> float:
    """Round the parts of a whole number so that they keep their sum and, over time, their means."""
    if not state.whole_packets:
        return packets
    before = np.floor(state.dealt[queue] + NEARLY_WHOLE)
    state.dealt[queue] += packets
    whole: float = np.floor(state.dealt[queue] + NEARLY_WHOLE) - before
    return whole


@inlined
def _fail_over(state: TablesState) -> int:
    """Move packets whose next hop is down to its backup. List and count the cells that can send."""
    cells, held, count = state.cells, state.held, 0
    for cell in range(len(held)):
        is_down = state.capacity[cells.resource[cell]] == 0.0
        if held[cell] > 0.0 and is_down and cells.backup[cell] != NONE:
            held[cells.backup[cell]] += held[cell]
            held[cell] = 0.0
    for cell in range(len(held)):
        if held[cell] > 0.0:
            if cells.arc[cell] == NONE or state.capacity[cells.resource[cell]] == 0.0:
                held[cell] = 0.0
            else:
                state.active[count] = cell
                count += 1
    return count


@inlined
def _serve(state: TablesState, group: Integers, flow: Floats) -> None:
    """Cells that have waited equally long for one resource share what is left of it alike."""
    cells, resource, wanted = state.cells, state.cells.resource[group[0]], 0.0
    for cell in group:
        wanted += state.held[cell] * cells.usage[cell]
    part = min(state.room[resource] / wanted, 1.0) if wanted > 0.0 else 1.0
    carry = _offset(state, resource)
    for cell in group:
        queue, usage = cells.queue[cell], cells.usage[cell]
        sent = state.held[cell] * part if usage > 0.0 else state.held[cell]
        if state.whole_packets:
            carry += sent
            sent = min(np.floor(carry + NEARLY_WHOLE), state.held[cell])
            if sent * usage > state.room[resource]:
                sent = np.floor(state.room[resource] / usage + NEARLY_WHOLE)
            carry -= sent
        sent = min(sent, state.left[queue])
        state.room[resource] = max(state.room[resource] - sent * usage, 0.0)
        state.left[queue] -= sent
        state.sent[cell] = sent
        flow[cells.arc[cell]] += sent


@inlined
def _move_on(state: TablesState, count: int) -> None:
    """Expect what was sent where it will land, and age what waits."""
    cells, now, ring = state.cells, state.clock[0], len(state.expected)
    for cell in state.active[:count]:
        sent, success = state.sent[cell], cells.success[cell]
        if cells.onward[cell] != NONE:
            landing = (now + cells.delay[cell]) % ring
            state.expected[landing, cells.onward[cell]] += sent * success * cells.scaling[cell]
        if cells.retry[cell] != NONE:
            landing = (now + cells.retry_delay[cell]) % ring
            state.expected[landing, cells.retry[cell]] += sent * (1 - success)
        # An older cell comes earlier in the list, and so has been emptied.
        if cells.older[cell] != NONE:
            waiting = min(state.held[cell] - sent, state.left[cells.queue[cell]])
            state.held[cells.older[cell]] = waiting
        state.held[cell] = 0.0
