"""The messages between neighbours: the only way in which one node's state reaches another.

An *edge* joins two vertices over one resource, and stands for its arcs of every lifetime. Costs and
bids travel against an edge, and tallies along it. What is posted in slot `t` is collected in slot
`t + delay`, unless the resource is down at some time between. A processor's edges stay in its node.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

BID, SCALE, STAMP = range(3)
"""News from a destination: what a delivery is worth, a usual route's cost, and when it was said."""
ARRIVED, QUOTED, DELIVERED = range(3)
"""A tally for a destination: source packets, their cost to go on arrival, and deliveries."""
MESSAGES, NUMBERS = range(2)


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


class Mail(NamedTuple):
    wiring: Wiring
    costs: Floats
    """In flight, as are `news` and `tallies`. See `Wiring.arc_ring`."""
    news: Floats
    tallies: Floats
    heard_cost: Floats
    """By arc: its target's cost to go, as the sending node last heard it."""
    heard_news: Floats
    """Axes: edge, (BID, SCALE, STAMP). Held by the tail."""
    outbox: Floats
    """Axes: edge, (ARRIVED, QUOTED, DELIVERED). Held by the tail."""
    sent: Integers
    """MESSAGES and NUMBERS so far, over links."""


def new_mail(model: Model) -> Mail:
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
    return Mail(
        wiring=wiring,
        costs=np.full(wiring.arc_ring[-1], np.inf),
        news=np.zeros((wiring.edge_ring[-1], 3)),
        tallies=np.zeros((wiring.edge_ring[-1], 3)),
        heard_cost=np.full(len(arcs), np.inf),
        heard_news=np.zeros((len(example), 3)),
        outbox=np.zeros((len(example), 3)),
        sent=np.zeros(2, dtype=np.int64),
    )


def lose_mail(mail: Mail, resource: int) -> None:
    """Destroy what is in flight over a resource that has failed."""
    arc_ring, edge_ring = mail.wiring.arc_ring, mail.wiring.edge_ring
    mail.costs[arc_ring[resource] : arc_ring[resource + 1]] = np.inf
    cells = slice(edge_ring[resource], edge_ring[resource + 1])
    mail.news[cells] = mail.tallies[cells] = 0.0


@inlined
def _offset(ring: Integers, first: Indices, resource: int, row: int) -> int:
    """What to add to the number of an arc or an edge to find its cell in that row of the ring."""
    width = np.int64(first[resource + 1]) - np.int64(first[resource])
    return ring[resource] + row * width - np.int64(first[resource])  # type: ignore[no-any-return]


@inlined
def collect(mail: Mail, slot: int, tally: Floats) -> None:
    """Hand over the messages that are due. Tallies are added to `tally`, by vertex."""
    wiring = mail.wiring
    for resource in range(len(wiring.delay)):
        row = slot % wiring.delay[resource]
        offset = _offset(wiring.arc_ring, wiring.first_arc, resource, row)
        for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
            mail.heard_cost[arc] = mail.costs[offset + arc]
        offset = _offset(wiring.edge_ring, wiring.first_edge, resource, row)
        for edge in range(wiring.first_edge[resource], wiring.first_edge[resource + 1]):
            for field in range(3):
                mail.heard_news[edge, field] = mail.news[offset + edge, field]
                tally[wiring.edge_head[edge], field] += mail.tallies[offset + edge, field]


@inlined
def post(mail: Mail, slot: int, capacity: Floats, to_go: Floats, news: Floats) -> None:
    """Over each working resource, send back `to_go` by queue and `news` by vertex, and send on the
    outbox."""
    wiring = mail.wiring
    for resource in range(len(wiring.delay)):
        if capacity[resource] == 0.0:
            continue
        row = slot % wiring.delay[resource]
        back = onward = 0
        offset = _offset(wiring.arc_ring, wiring.first_arc, resource, row)
        for arc in range(wiring.first_arc[resource], wiring.first_arc[resource + 1]):
            mail.costs[offset + arc] = to_go[wiring.arc_target[arc]]
            back += 1
        offset = _offset(wiring.edge_ring, wiring.first_edge, resource, row)
        for edge in range(wiring.first_edge[resource], wiring.first_edge[resource + 1]):
            back += 3
            onward += 3 * (mail.outbox[edge, ARRIVED] != 0.0 or mail.outbox[edge, DELIVERED] != 0.0)
            for field in range(3):
                mail.news[offset + edge, field] = news[wiring.edge_head[edge], field]
                mail.tallies[offset + edge, field] = mail.outbox[edge, field]
                mail.outbox[edge, field] = 0.0
        mail.sent[MESSAGES] += wiring.is_link[resource] * (min(back, 1) + min(onward, 1))
        mail.sent[NUMBERS] += wiring.is_link[resource] * (back + onward)
