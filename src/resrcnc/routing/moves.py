"""The moves that a packet can make from each queue.

A *move* is an edge, or a wait of one slot at a vertex. One move serves every lifetime, so nothing
here is stored by arc. A packet in `queue` may make any move of its vertex whose `lowest` is at most
`queue`. Then:

    it lands in                   queue + shift[move]
    it takes the arc              queue + to_arc[move]
    if it is lost, it is back in  queue - min(retry_delay[move], lifetime[queue])
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model
from resrcnc.model.sharing import once_for
from resrcnc.routing.graphs import Graphs, list_graphs, searching_only
from resrcnc.routing.reach import fewest_slots


class Moves(NamedTuple):
    """Moves are sorted by vertex, and so by commodity. The last move of each vertex is its wait."""

    graphs: Graphs
    """The same moves, as the search reads them."""
    tail: Indices
    """By move: the vertex that packets leave."""
    edge: Indices
    """By move: its edge in the model. Waits have the number after the last edge."""
    resource: Indices
    """By move: the resource that it uses. Waits have the number after the last resource."""
    lowest: Integers
    """By move: the first queue whose packets may make it."""
    shift: Integers
    """By move: what to add to a packet's queue to get the queue in which it lands."""
    to_arc: Integers
    """By move: what to add to a packet's queue to get its arc. A wait leads past the last arc."""
    slots: Integers
    """By move: the slots that it takes."""
    usage: Floats
    """By move: the units of capacity that a source packet takes."""
    packet_usage: Floats
    """By move: the units of capacity that one packet at `tail` takes."""
    cost: Floats
    """By move: the cost per source packet."""
    success: Floats
    """By move: the chance that a packet gets through."""
    retry_delay: Integers
    """By move: the slots until a lost packet is back at `tail`, or `graphs.NEVER` if it is gone."""
    of_edge: Indices
    """By edge: its move."""
    start: Integers
    """The moves of vertex `v` run from `start[v]` to before `start[v + 1]`."""
    first_queue: Integers
    """The queues of vertex `v` run from `first_queue[v]` to before `first_queue[v + 1]`."""
    needed: Integers
    """By vertex: the least lifetime with a timely route in the intact network."""
    vertex: Indices
    """By queue: its vertex."""
    lifetime: NDArray[np.int32]
    """By queue: its lifetime, in slots."""
    is_destination: Flags
    """By queue: whether packets that land in it are delivered."""
    worth: Floats
    """By queue: the source packets that one packet in it stands for."""
    commodity: Indices
    """By queue: its commodity."""


@once_for(lambda model: model.arcs)
def list_moves(model: Model) -> Moves:
    """Return the model's moves. The arrays are built once and shared, so do not write to them."""
    edges, vertices, graphs = model.arcs.edges, model.vertices, list_graphs(model)
    first, sizes, worth = vertices.start, np.diff(vertices.start), vertices.worth[edges.tail]
    needed = np.minimum(fewest_slots(model, model.resources.capacity), sizes).astype(np.int64)
    start, lowest_of_edge = graphs.start.astype(np.int64), first[edges.tail] + edges.lowest
    lowest = np.append(lowest_of_edge, 0)[graphs.edge]
    lowest[start[1:] - 1] = np.where(vertices.is_destination, first[1:], first[:-1] + needed + 1)
    vertex = np.repeat(np.arange(len(vertices), dtype=np.uint32), sizes)
    return Moves(
        graphs=graphs,
        tail=graphs.tail,
        edge=graphs.edge,
        resource=as_indices(np.append(edges.resource, len(model.resources))[graphs.edge]),
        lowest=lowest,
        shift=first[graphs.head] - first[graphs.tail] - graphs.slots,
        to_arc=np.append(edges.first - lowest_of_edge, len(model.arcs))[graphs.edge],
        slots=graphs.slots,
        usage=by_move(graphs, edges.usage / worth, 0.0),
        packet_usage=by_move(graphs, edges.usage, 0.0),
        cost=by_move(graphs, edges.cost / worth, 0.0),
        success=graphs.success,
        retry_delay=graphs.retry_delay,
        of_edge=graphs.of_edge,
        start=start,
        first_queue=first,
        needed=needed,
        vertex=vertex,
        lifetime=np.arange(first[-1], dtype=np.int32) - first.astype(np.int32)[vertex],
        is_destination=np.repeat(vertices.is_destination, sizes),
        worth=np.repeat(vertices.worth, sizes),
        commodity=np.repeat(as_indices(vertices.commodity), sizes),
    )


def only(moves: Moves, chosen: Flags) -> Moves:
    """Limit searches to the layered graphs whose vertices are `chosen`, which is by vertex."""
    return moves._replace(graphs=searching_only(moves.graphs, chosen))


def by_move(moves: Moves | Graphs, by_edge: Floats, of_wait: float) -> Floats:
    """Give each move its edge's value, and each wait the value `of_wait`."""
    return np.append(by_edge, of_wait)[moves.edge]


def closed_moves(moves: Moves, capacity: Floats) -> Flags:
    """By move: whether its resource is down."""
    closed: Flags = np.append(capacity, 1.0)[moves.resource] == 0
    return closed


@inlined
def retry_queue(moves: Moves, move: int, queue: int) -> int:
    """Return the queue to which a packet comes back if the move loses it.

    A packet that is gone for good counts as back with a lifetime of 0.
    """
    return int(queue - min(moves.retry_delay[move], moves.lifetime[queue]))
