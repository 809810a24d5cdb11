"""A model's layered graphs, arranged for the search in `labels`.

A *move* is an edge, or a wait of one slot at a vertex. Nothing here is stored by queue or by arc,
so the size of these arrays does not depend on the lifetimes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices
from resrcnc.model.network import Model
from resrcnc.model.sharing import once_for

NEVER = 2**31 - 1
"""More slots than any lifetime."""


class Graphs(NamedTuple):
    """One layered graph for each commodity, or for each of its members if it has any.

    Moves are sorted by vertex, vertices by graph, and graphs by commodity. The last move of each
    vertex is its wait.
    """

    tail: Indices
    """By move: the vertex that packets leave."""
    head: Indices
    """By move: the vertex at which packets land."""
    edge: Indices
    """By move: its edge in the model. Waits have the number after the last edge."""
    slots: Integers
    """By move: the slots that it takes."""
    success: Floats
    """By move: the chance that a packet gets through."""
    retry_delay: Integers
    """By move: the slots until a lost packet is back at `tail`, or NEVER if it is gone."""
    of_edge: Indices
    """By edge: its move."""
    start: Indices
    """The moves from vertex `v` run from `start[v]` to before `start[v + 1]`."""
    entering: Indices
    """The moves other than waits, sorted by `head`."""
    entering_start: Indices
    """The moves into vertex `v` are `entering[entering_start[v] : entering_start[v + 1]]`."""
    first_queue: Integers
    """The queues of vertex `v` run from `first_queue[v]` to before `first_queue[v + 1]`."""
    local_queue: Integers
    """By vertex: its queue of lifetime 0, counted from the first queue of its own graph."""
    longest: Integers
    """By vertex: the longest lifetime that a packet can have there."""
    has_loss: Flags
    """By vertex: whether any of its moves is lossy."""
    first_vertex: Integers
    """The vertices of graph `g` run from `first_vertex[g]` to before `first_vertex[g + 1]`."""
    destination: Integers
    """By graph: the vertex at which packets are delivered."""
    commodity: Integers
    """By graph: its commodity."""
    is_searched: Flags
    """By graph: whether searches cover it."""
    first_graph: Integers
    """The graphs of commodity `c` run from `first_graph[c]` to before `first_graph[c + 1]`."""


def searching_only(graphs: Graphs, chosen: Flags) -> Graphs:
    """Limit searches to the graphs whose vertices are `chosen`, which is by vertex."""
    return graphs._replace(is_searched=graphs.is_searched & chosen[graphs.destination])


@once_for(lambda model: model.arcs)
def list_graphs(model: Model) -> Graphs:
    """Return the model's graphs. The arrays are built once and shared, so do not write to them."""
    edges, vertices = model.arcs.edges, model.vertices
    every_vertex, bounds = np.arange(len(vertices)), np.arange(len(vertices) + 1)
    by_tail = np.argsort(np.r_[edges.tail, every_vertex], kind="stable")
    by_head = np.argsort(edges.head, kind="stable")
    of_edge = as_indices(np.argsort(by_tail)[: len(edges)])

    def column(by_edge: Integers | Floats, of_wait: Integers | float) -> NDArray[Any]:
        return np.concatenate([by_edge, np.broadcast_to(of_wait, len(vertices))])[by_tail]

    tail = column(edges.tail, every_vertex)
    changes = (np.diff(vertices.commodity) != 0) | (np.diff(vertices.member) != 0)
    first_vertex = np.r_[0, np.flatnonzero(changes) + 1, len(vertices)]
    queues_before = np.repeat(vertices.start[first_vertex[:-1]], np.diff(first_vertex))
    commodity = vertices.commodity[first_vertex[:-1]]
    return Graphs(
        tail=as_indices(tail),
        head=as_indices(column(edges.head, every_vertex)),
        edge=as_indices(np.minimum(by_tail, len(edges))),
        slots=column(edges.delay, 1),
        success=column(edges.success, 1.0),
        retry_delay=column(np.where(edges.retry_delay > 0, edges.retry_delay, NEVER), NEVER),
        of_edge=of_edge,
        start=as_indices(np.searchsorted(tail, bounds)),
        entering=of_edge[by_head],
        entering_start=as_indices(np.searchsorted(edges.head[by_head], bounds)),
        first_queue=vertices.start,
        local_queue=vertices.start[:-1] - queues_before,
        longest=np.diff(vertices.start) - 1,
        has_loss=np.isin(every_vertex, edges.tail[edges.success < 1]),
        first_vertex=first_vertex,
        destination=np.flatnonzero(vertices.is_destination),
        commodity=commodity,
        is_searched=np.ones(len(commodity), dtype=bool),
        first_graph=np.searchsorted(commodity, np.arange(len(model.commodity_names) + 1)),
    )
