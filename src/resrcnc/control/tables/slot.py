"""One slot of `tables`: split the new packets by the routes' weights, and forward them."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Records
from resrcnc.compiling import callback, inlined
from resrcnc.control.forwarder.slot import (
    add_flow,
    enter,
    receive,
    rounding_offset,
    serve,
    unlabelled,
)
from resrcnc.control.forwarder.state import Forwarder, has_memory
from resrcnc.model.layout import clear_flow


class Entrance:
    """Where the packets of one source queue enter one route."""

    route: int
    label: int
    """The route's first label."""
    queue: int
    ages: int
    """How many lifetimes its packets may have, from the queue's own down. This is 1 unless the
    source sends packets again."""
    start: float
    end: float
    """Picture the queue's new packets laid out from 0 to 1. The route takes those from `start` to
    `end`. All the routes of a bundle take the same ones."""
    hash_key: int
    """0 to split the packets exactly. Otherwise each packet is hashed, with this key."""


class TablesState(NamedTuple):
    forwarder: Forwarder
    entrances: Records
    runs: Flags
    """The controller's own array."""


@callback
def step(
    state: TablesState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """Decide one slot. False means that nothing was done, as the forwarder needs more memory."""
    forwarder = state.forwarder
    if not has_memory(forwarder):
        return False
    receive(forwarder, queues, arrivals)
    for entrance in state.entrances:
        _take_share(forwarder, entrance, entrance.queue, arrivals[entrance.queue])
        for queue in range(entrance.queue - entrance.ages + 1, entrance.queue):
            # Packets that turn up at their source are being sent again.
            _take_share(forwarder, entrance, queue, unlabelled(forwarder, queues, arrivals, queue))
    serve(forwarder, queues)
    clear_flow(flow, state.runs)
    add_flow(forwarder, flow, state.runs)
    return True


@inlined
def _take_share(forwarder: Forwarder, entrance: Records, queue: int, packets: float) -> None:
    """Put a route's share of a queue's new packets on that route."""
    if packets == 0.0:
        return
    start, end, taken = entrance.start, entrance.end, 0.0
    if entrance.hash_key:
        seed = _hash(_hash(entrance.hash_key) + forwarder.counters.slot)
        for packet in range(int(packets)):
            if start <= _hash(seed + packet) / 2**32 < end:
                taken += 1.0
    elif forwarder.whole_packets:
        offset = rounding_offset(forwarder, 0)
        taken = np.floor(packets * end + offset) - np.floor(packets * start + offset)
    else:
        taken = packets * (end - start)
    enter(forwarder, entrance.label, queue, taken)


@inlined
def _hash(value: int) -> int:
    """Map the numbers below 2**32 onto themselves in a scattered order."""
    for _ in range(3):
        value = ((value ^ value >> 16) & 0xFFFF_FFFF) * 0x45D9F3B & 0xFFFF_FFFF
    return value
