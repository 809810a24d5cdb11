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
"""A destination's advert: what a delivery is worth, a usual route's cost, and when it was made."""
ARRIVED, QUOTED, DELIVERED, LOST = range(4)
"""A tally for a destination: source packets, their cost to go on arrival, deliveries and, only
where links lose packets, those that senders expect to lose for good."""


class Sent:
    """So far, over links."""

    messages: int
    numbers: int


class Wiring(NamedTuple):
    first_arc: Indices
    """By resource, and one more: its arcs run from here to the next resource's."""
    first_edge: Indices
    delay: Integers
    """By resource."""
    is_link: Integers
    arc_ring: Integers
    """By resource, and one more: where its `delay` rows of one cell per arc begin."""
    edge_ring: Integers
    arc_target: Indices
    arc_edge: Indices
    edge_tail: Indices
    """By edge: a vertex."""
    edge_head: Indices


class Messages(NamedTuple):
    wiring: Wiring
    costs: Floats
    """In flight, as are `adverts` and `tallies`. See `Wiring.arc_ring`."""
    adverts: Floats
    tallies: Floats
    heard_cost: Floats
    """By arc: its target's cost to go, as the sending node last heard it."""
    risks: Floats
    """As `costs` and `heard_cost`, for the chance of a miss. Empty unless links lose packets."""
    heard_risk: Floats
    heard_adverts: Floats
    """Axes: edge, (BID, SCALE, STAMP). Held by the tail."""
    outbox: Floats
    """Axes: edge, field of a tally. Held by the tail."""
    sent: Sent


def tally_fields(model: Model) -> int:
    """How many numbers a tally has."""
    return LOST + model.has_loss


def new_messages(model: Model) -> Messages:
    """Nothing sent or heard yet."""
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
        risks=np.zeros(wiring.arc_ring[-1] * model.has_loss),
        heard_risk=np.zeros(len(arcs) * model.has_loss),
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
    """What to add to the number of an arc or an edge to find its cell in that row of the ring."""
    width = np.int64(first[resource + 1]) - np.int64(first[resource])
    return ring[resource] + row * width - np.int64(first[resource])  # type: ignore[no-any-return]


@inlined
def receive_messages(messages: Messages, slot: int, tally: Floats) -> None:
    """Hand over the messages that are due. Tallies are added to `tally`, by vertex."""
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
    """Over each working resource, send back `to_go` and `risk` by queue and `adverts` by vertex,
    and send on the outbox."""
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
            onward += 3 * (
                messages.outbox[edge, ARRIVED] != 0.0 or messages.outbox[edge, DELIVERED] != 0.0
            )
            for field in range(3):
                messages.adverts[offset + edge, field] = adverts[wiring.edge_head[edge], field]
                messages.tallies[offset + edge, field] = messages.outbox[edge, field]
                messages.outbox[edge, field] = 0.0
            if has_loss:
                onward += messages.outbox[edge, LOST] != 0.0
                messages.tallies[offset + edge, LOST] = messages.outbox[edge, LOST]
                messages.outbox[edge, LOST] = 0.0
        messages.sent.messages += wiring.is_link[resource] * (min(back, 1) + min(onward, 1))
        messages.sent.numbers += wiring.is_link[resource] * (back + onward)
