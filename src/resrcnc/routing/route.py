"""The route: the hops that take a packet from a queue to its destination, with no waiting.

Planners and controllers all work with this one type. Users see routes by name, in two published
forms that are written from it: `plan_form` for `plan`, and `table_form` for `export`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from resrcnc.model.network import Model
from resrcnc.routing.moves import Moves, list_moves
from resrcnc.routing.search import Policy, follow


class Hop(NamedTuple):
    """One link that a route crosses, or one function that it runs."""

    arc: int
    queue: int
    """The queue that the packet leaves."""
    resource: int
    slots: int
    """The time that the hop takes."""


class Route(NamedTuple):
    queue: int
    """The queue in which the route begins."""
    lifetime: int
    """The lifetime of that queue, in slots."""
    hops: tuple[Hop, ...]

    @property
    def arcs(self) -> list[int]:
        return [hop.arc for hop in self.hops]

    @property
    def resources(self) -> tuple[int, ...]:
        return tuple(hop.resource for hop in self.hops)

    @property
    def slots(self) -> int:
        """The time that the route takes if the packet never waits."""
        return sum(hop.slots for hop in self.hops)

    @property
    def spare_slots(self) -> int:
        """How long a packet may wait along the route, in all, and still be on time."""
        return self.lifetime - self.slots

    def diverted(self, at: int, detour: "Route") -> "Route":
        """Return this route with `detour` in place of the hops from number `at` on."""
        return self._replace(hops=self.hops[:at] + detour.hops)

    def nodes(self, model: Model) -> tuple[str, ...]:
        """Name the nodes from first to last. A node is repeated for each function that it runs."""
        first = model.vertices.node[_vertex_of(model, self.queue)]
        rest = model.resources.head[list(self.resources)]
        return tuple(model.node_names[node] for node in (first, *rest))


@dataclass(frozen=True)
class Bundle:
    """All the routes that one packet takes: one for each of its copies, from the same queue."""

    routes: tuple[Route, ...]

    @property
    def queue(self) -> int:
        return self.routes[0].queue


def route_along(model: Model, queue: int, edges: Iterable[int]) -> Route:
    """Lay consecutive edges out from a queue. Raise LookupError if they take too long."""
    graph, first_queue = model.arcs.edges, model.vertices.start
    lifetime = left = queue - int(first_queue[_vertex_of(model, queue)])
    hops = []
    for edge in edges:
        spare, slots = left - int(graph.lowest[edge]), int(graph.delay[edge])
        if spare < 0:
            raise LookupError(f"Edge {edge} has no arc for a lifetime of {left}.")
        here = int(first_queue[graph.tail[edge]]) + left
        hops.append(Hop(int(graph.first[edge]) + spare, here, int(graph.resource[edge]), slots))
        left -= slots
    return Route(queue, lifetime, tuple(hops))


def route_over(model: Model, queue: int, resources: Iterable[int]) -> Route:
    """Return the route from a queue over these resources.

    Raise LookupError unless they lead to the packet's destination in time.
    """
    moves, vertex, edges = list_moves(model), _vertex_of(model, queue), []
    for resource in resources:
        leaving = range(moves.start[vertex], moves.start[vertex + 1])
        edge_over = {int(moves.resource[move]): int(moves.edge[move]) for move in leaving}
        edges.append(edge_over[resource])
        vertex = int(model.arcs.edges.head[edges[-1]])
    if not model.vertices.is_destination[vertex]:
        raise LookupError("The route ends before the packet's destination.")
    return route_along(model, queue, edges)


def best_route(model: Model, moves: Moves, found: Policy, queue: int) -> Route | None:
    """Return the route that a search `found` from a queue, or None if it has no timely one.

    The search must have given waits an infinite weight.
    """
    if found.to_go[queue] == float("inf"):
        return None
    return route_along(model, queue, (moves.edge[move] for _, move in follow(moves, found, queue)))


def _vertex_of(model: Model, queue: int) -> int:
    return int(model.vertices.of_queue(np.asarray(queue)))
