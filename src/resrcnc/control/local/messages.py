"""The messages between neighbours: the only way in which one node's state reaches another.

An *edge* joins two vertices over one resource, and stands for its arcs of every lifetime. Costs and
bids travel against an edge, and tallies along it. What is sent in slot `t` is received in slot
`t + delay`, unless the resource is down at some time between. A processor's edges stay in its node.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, as_indices, new_scalars
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

BID, SCALE, STAMP = range(3)
"""The fields of an advert: the worth of a delivery, the cost of a usual route, and a time stamp."""
ARRIVED, QUOTED, DELIVERED, LOST = range(4)
"""The fields of a tally: the source packets that arrived, the sum of their quotes, the packets
delivered, and the packets that senders expect to lose beyond recovery. The last field exists only
if links lose packets."""


class Sent:
    """The messages sent over links so far, and the numbers that they held."""

    messages: int
    numbers: int


class Wiring(NamedTuple):
    """Where each resource's arcs, edges and messages are in the arrays.

    Messages in flight are kept in ring buffers. A resource has one row for each slot of its delay,
    with a cell for each of its arcs or edges.
    """

    first_arc: Indices
    """By resource: its first arc. An extra entry marks the end of the last resource's arcs."""
    first_edge: Indices
    """By resource: its first edge, with an extra entry as in `first_arc`."""
    delay: Integers
    """By resource: the slots that a message takes."""
    is_link: Integers
    arc_ring: Integers
    """By resource: where its ring buffer starts in the arrays that have a cell for each arc."""
    edge_ring: Integers
    """By resource: where its ring buffer starts in the arrays that have a cell for each edge."""
    arc_target: Indices
    arc_edge: Indices
    edge_tail: Indices
    """By edge: the vertex that its packets leave."""
    edge_head: Indices


class Messages(NamedTuple):
    wiring: Wiring
    costs: Floats
    """Ring buffers of the costs to go that are in flight, with a cell for each arc."""
    adverts: Floats
    """Ring buffers of the adverts in flight, with a cell for each edge."""
    tallies: Floats
    """Ring buffers of the tallies in flight, with a cell for each edge."""
    heard_cost: Floats
    """By arc: its target's cost to go, as the sending node last heard it."""
    risks: Floats
    """Ring buffers like `costs`, for the chance of a miss. Empty unless links lose packets."""
    heard_risk: Floats
    """By arc: its target's chance of a miss, as last heard. Empty unless links lose packets."""
    heard_adverts: Floats
    """The advert that each edge's tail has just received. Axes: edge, (BID, SCALE, STAMP)."""
    outbox: Floats
    """The tally that each edge's tail is about to send. Axes: edge, field of a tally."""
    sent: Sent


def tally_fields(model: Model) -> int:
    """Return the number of fields in a tally."""
    return LOST + 1 if model.has_loss else LOST


def new_messages(model: Model) -> Messages:
    """Create the state in which nothing has been sent or heard."""
    arcs, vertex, delay = model.arcs, model.queues.vertex, model.resources.delay
    keys = arcs.resource * len(model.vertices) + vertex[arcs.queue]
    _, example, arc_edge = np.unique(keys, return_index=True, return_inverse=True)
    resources = np.arange(len(delay) + 1)
    first_arc = np.searchsorted(arcs.resource, resources)
    first_edge = np.searchsorted(arcs.resource[example], resources)
    wiring = Wiring(
        first_arc=as_indices(first_arc),
        first_edge=as_indices(first_edge),
        delay=delay,
        is_link=model.resources.is_link.astype(np.int64),
        arc_ring=np.r_[0, np.cumsum(np.diff(first_arc) * delay)],
        edge_ring=np.r_[0, np.cumsum(np.diff(first_edge) * delay)],
        arc_target=as_indices(arcs.target),
        arc_edge=as_indices(arc_edge),
        edge_tail=as_indices(vertex[arcs.queue[example]]),
        edge_head=as_indices(vertex[arcs.target[example]]),
    )
    return Messages(
        wiring=wiring,
        costs=np.full(wiring.arc_ring[-1], np.inf),
        adverts=np.zeros((wiring.edge_ring[-1], 3)),
        tallies=np.zeros((wiring.edge_ring[-1], tally_fields(model))),
        heard_cost=np.full(len(arcs), np.inf),
        risks=np.zeros(wiring.arc_ring[-1] if model.has_loss else 0),
        heard_risk=np.zeros(len(arcs) if model.has_loss else 0),
        heard_adverts=np.zeros((len(example), 3)),
        outbox=np.zeros((len(example), tally_fields(model))),
        sent=new_scalars(Sent),
    )


def lose_messages(messages: Messages, resource: int) -> None:
    """Destroy what is in flight over a resource that has failed."""
    arc_ring, edge_ring = messages.wiring.arc_ring, messages.wiring.edge_ring
    messages.costs[arc_ring[resource] : arc_ring[resource + 1]] = np.inf
    cells = slice(edge_ring[resource], edge_ring[resource + 1])
    messages.adverts[cells] = messages.tallies[cells] = 0.0


@inlined
def _offset(ring: Integers, first: Indices, resource: int, row: int) -> int:
    """Return what to add to an arc's or edge's number to get its cell in a ring buffer's row."""
    width = np.int64(first[resource + 1]) - np.int64(first[resource])
    return ring[resource] + row * width - np.int64(first[resource])  # type: ignore[no-any-return]


@inlined
def receive_messages(messages: Messages, slot: int, tally: Floats) -> None:
    """Receive the messages that are due in this slot. Tallies are added to `tally`, by vertex."""
    wiring, has_loss = messages.wiring, len(messages.heard_risk) > 0
    for resource in range(len(wiring.delay)):
        row = slot % wiring.delay[resource]
        offset = _offset(wiring.arc_ring, wiring.first_arc, resource, row)
        for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
            messages.heard_cost[arc] = messages.costs[offset + arc]
        if has_loss:
            for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
                messages.heard_risk[arc] = messages.risks[offset + arc]
        offset = _offset(wiring.edge_ring, wiring.first_edge, resource, row)
        for edge in range(wiring.first_edge[resource], wiring.first_edge[resource + 1]):
            for field in range(3):
                messages.heard_adverts[edge, field] = messages.adverts[offset + edge, field]
                tally[wiring.edge_head[edge], field] += messages.tallies[offset + edge, field]
            if has_loss:
                tally[wiring.edge_head[edge], LOST] += messages.tallies[offset + edge, LOST]


@inlined
def send_messages(
    messages: Messages, slot: int, capacity: Floats, to_go: Floats, risk: Floats, adverts: Floats
) -> None:
    """Send this slot's messages over each working resource.

    `to_go` and `risk`, which are by queue, and `adverts`, which are by vertex, go upstream. The
    tallies in the outbox go downstream.
    """
    wiring, has_loss = messages.wiring, len(messages.heard_risk) > 0
    for resource in range(len(wiring.delay)):
        if capacity[resource] == 0.0:
            continue
        row = slot % wiring.delay[resource]
        back = onward = 0
        offset = _offset(wiring.arc_ring, wiring.first_arc, resource, row)
        for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
            messages.costs[offset + arc] = to_go[wiring.arc_target[arc]]
            back += 1
        if has_loss:
            for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
                messages.risks[offset + arc] = risk[wiring.arc_target[arc]]
                back += 1
        offset = _offset(wiring.edge_ring, wiring.first_edge, resource, row)
        for edge in range(wiring.first_edge[resource], wiring.first_edge[resource + 1]):
            back += 3
            if messages.outbox[edge, ARRIVED] != 0.0 or messages.outbox[edge, DELIVERED] != 0.0:
                onward += 3
            for field in range(3):
                messages.adverts[offset + edge, field] = adverts[wiring.edge_head[edge], field]
                messages.tallies[offset + edge, field] = messages.outbox[edge, field]
                messages.outbox[edge, field] = 0.0
            if has_loss:
                if messages.outbox[edge, LOST] != 0.0:
                    onward += 1
                messages.tallies[offset + edge, LOST] = messages.outbox[edge, LOST]
                messages.outbox[edge, LOST] = 0.0
        if wiring.is_link[resource]:
            messages.sent.messages += min(back, 1) + min(onward, 1)
            messages.sent.numbers += back + onward
