"""The moves that a packet can make from each queue.

A *move* is an edge, or a wait of one slot at a vertex. It serves every lifetime, so nothing here is
held by arc. A packet in `queue` may make the moves of its vertex whose `lowest` is at most `queue`:

    it lands in                   queue + shift[move]
    it takes the arc              queue + to_arc[move]
    if it is lost, it is back in  queue - min(retry_delay[move], lifetime[queue])

Every move, and every retry, lowers the lifetime, so one pass from the shortest lifetime up settles
every queue. It visits only those from which the intact network has a timely route.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.graph import Arcs
from resrcnc.model.network import Model
from resrcnc.routing.reach import fewest_slots

NEVER = 2**31 - 1
"""More slots than any lifetime."""


class Moves(NamedTuple):
    """Moves are sorted by vertex, and so by commodity. A vertex's last move is its wait."""

    tail: Indices
    """By move, as are the fields up to `retry_delay`: the vertex that packets leave."""
    edge: Indices
    """Waits have one past the last edge."""
    resource: Indices
    """Waits use one past the last resource."""
    lowest: Integers
    """The first queue that may make it."""
    shift: Integers
    to_arc: Integers
    """That of a wait leads past the last arc."""
    slots: Integers
    usage: Floats
    """Units of capacity per source packet."""
    packet_usage: Floats
    """The same per packet of `tail`."""
    cost: Floats
    """Per source packet."""
    success: Floats
    retry_delay: Integers
    """NEVER where a lost packet is gone: it then counts as back with a lifetime of 0."""
    of_edge: Indices
    """By edge: its move."""
    start: Integers
    """The moves of vertex `v` are those from `start[v]` to before `start[v + 1]`."""
    first_queue: Integers
    """Its queues, likewise."""
    needed: Integers
    """By vertex: the fewest slots to its destination in the intact network."""
    order: Indices
    """The vertices that a pass visits, by commodity and then by `needed`."""
    order_start: Integers
    """By commodity, and one more: where its part of `order` begins."""
    first_move: Integers
    """By commodity, and one more."""
    vertex: Indices
    """By queue, as are the rest."""
    lifetime: NDArray[np.int32]
    is_destination: Flags
    worth: Floats
    """Source packets per packet."""
    commodity: Indices


_LISTED: WeakKeyDictionary[Arcs, Moves] = WeakKeyDictionary()


def list_moves(model: Model) -> Moves:
    """The model's moves. They are listed once and shared, so do not write to them."""
    if model.arcs not in _LISTED:
        _LISTED[model.arcs] = _list_moves(model)
    return _LISTED[model.arcs]


def _list_moves(model: Model) -> Moves:
    edges, vertices = model.arcs.edges, model.vertices
    tail = np.r_[edges.tail, np.arange(len(vertices))]
    by_tail, first, sizes = np.argsort(tail, kind="stable"), vertices.start, np.diff(vertices.start)

    def column(by_edge: Integers | Floats, of_wait: Integers | float) -> NDArray[Any]:
        return np.concatenate([by_edge, np.broadcast_to(of_wait, len(vertices))])[by_tail]

    needed = np.minimum(fewest_slots(model, model.resources.capacity), sizes).astype(np.int64)
    timely, worth = np.flatnonzero(needed < sizes), vertices.worth[edges.tail]
    order = timely[np.lexsort((needed[timely], vertices.commodity[timely]))]
    lowest = first[edges.tail] + edges.lowest
    lowest_wait = np.where(vertices.is_destination, first[1:], first[:-1] + needed + 1)
    start = np.searchsorted(tail[by_tail], np.arange(len(vertices) + 1))
    commodities = np.arange(len(model.commodity_names) + 1)
    vertex = np.repeat(np.arange(len(vertices), dtype=np.uint32), sizes)
    return Moves(
        tail=as_indices(tail[by_tail]),
        edge=as_indices(np.minimum(by_tail, len(edges))),
        resource=as_indices(column(edges.resource, len(model.resources))),
        lowest=column(lowest, lowest_wait),
        shift=column(first[edges.head] - first[edges.tail] - edges.delay, -1),
        to_arc=column(edges.first - lowest, len(model.arcs)),
        slots=column(edges.delay, 1),
        usage=column(edges.usage / worth, 0.0),
        packet_usage=column(edges.usage, 0.0),
        cost=column(edges.cost / worth, 0.0),
        success=column(edges.success, 1.0),
        retry_delay=column(np.where(edges.retry_delay > 0, edges.retry_delay, NEVER), NEVER),
        of_edge=as_indices(np.argsort(by_tail)[: len(edges)]),
        start=start,
        first_queue=first,
        needed=needed,
        order=as_indices(order),
        order_start=np.searchsorted(vertices.commodity[order], commodities),
        first_move=start[np.searchsorted(vertices.commodity, commodities)],
        vertex=vertex,
        lifetime=np.arange(first[-1], dtype=np.int32) - first.astype(np.int32)[vertex],
        is_destination=np.repeat(vertices.is_destination, sizes),
        worth=np.repeat(vertices.worth, sizes),
        commodity=np.repeat(as_indices(vertices.commodity), sizes),
    )


def only(moves: Moves, chosen: Flags) -> Moves:
    """The same moves, for passes that visit only the `chosen` vertices: whole layered graphs."""
    kept = chosen[moves.order]
    start = np.r_[0, np.cumsum(kept)][moves.order_start]
    return moves._replace(order=moves.order[kept], order_start=start)


def by_move(moves: Moves, by_edge: Floats, of_wait: float) -> Floats:
    """Give each move its edge's value."""
    return np.append(by_edge, of_wait)[moves.edge]


def closed_moves(moves: Moves, capacity: Floats) -> Flags:
    """By move: whether its resource is down."""
    closed: Flags = np.append(capacity, 1.0)[moves.resource] == 0
    return closed


@inlined
def retry_queue(moves: Moves, move: int, queue: int) -> int:
    """Where a packet is back if the move loses it; a queue of lifetime 0 if it is gone."""
    return int(queue - min(moves.retry_delay[move], moves.lifetime[queue]))
