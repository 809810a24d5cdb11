"""Routes as the model's arcs, while they are being chosen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.network import Model
from resrcnc.planning.export.tables import Ingress
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.planning.programs.solver import HOP
from resrcnc.routing.moves import by_move, list_moves
from resrcnc.routing.search import cheapest, follow

Path: TypeAlias = tuple[int, ...]
"""Arcs, each from the queue in which the last one lands."""


@dataclass(frozen=True)
class Bundle:
    """The way of a packet that arrives in `queue`: one path for each of its copies."""

    queue: int
    paths: tuple[Path, ...]


@dataclass(frozen=True, eq=False)
class Use:
    """What one source packet of a bundle takes and gets, if a lost one is sent the same way."""

    usage: dict[int, float]
    """Units of capacity, by resource."""
    cost: float
    missed: float
    """The chance that loss takes every copy."""


class Paths:
    """Finds and weighs the paths of one model."""

    def __init__(self, model: Model) -> None:
        self.model, self._moves = model, list_moves(model)
        self._cost = cost = model.arcs.spread(self._moves.cost[self._moves.of_edge])
        self.weight: Floats = cost + HOP * (np.median(cost[cost > 0]) if cost.any() else 1.0)
        """By arc: the cost of a source packet, with ties going to fewer hops."""
        self.usage: Floats = model.arcs.spread(self._moves.usage[self._moves.of_edge])
        """By arc: units of capacity per source packet."""
        tails, heads = (
            np.take(model.node_names, ends).tolist()
            for ends in (model.resources.tail, model.resources.head)
        )
        self.resources = {ends: n for n, ends in enumerate(zip(tails, heads, strict=True))}
        """By the names of their two ends."""
        self._uses: dict[Bundle, Use] = {}

    def first_tries(self, pool: RoutePool, column: int, queue: int) -> Bundle:
        """The ways of a column's packet that is never lost, without waits, laid from `queue`."""
        arcs = self.model.arcs
        if column in pool.bundles:
            ways = [list(route) for route in pool.bundles[column].routes]
        else:
            own = pool.move[slice(*np.searchsorted(pool.column, [column, column + 1]))]
            arc_in = dict(zip(arcs.queue[own].tolist(), own.tolist(), strict=True))
            ways, at = [[]], int(pool.sources[pool.source[column]])
            while not self.model.queues.is_destination[at]:
                ways[0] += [arc_in[at]] if at in arc_in else []
                at = int(arcs.target[arc_in[at]]) if at in arc_in else at - 1
        return Bundle(queue, tuple(self.over(queue, arcs.resource[w].tolist()) for w in ways))

    def ingress(self, queue: int) -> Ingress:
        """The traffic that arrives in a queue."""
        model, queues = self.model, self.model.queues
        names = model.commodity_names[queues.commodity[queue]], model.node_names[queues.node[queue]]
        return Ingress(*names, int(queues.lifetime[queue]))

    def over(self, queue: int, resources: list[int]) -> Path:
        """The arcs of a timely route from a queue, given as resources."""
        moves, path = self._moves, []
        for resource in resources:
            first, end = moves.start[moves.vertex[queue] :][:2]
            move = first + moves.resource[first:end].tolist().index(resource)
            path.append(queue + int(moves.to_arc[move]))
            queue += int(moves.shift[move])
        return tuple(path)

    def search(self, weight: Floats) -> Callable[[int], Path | None]:
        """A function from a queue to its lightest timely path, if any.

        `weight` is by arc, and the same for all those of an edge.
        """
        moves = self._moves
        routes = cheapest(moves, by_move(moves, weight[self.model.arcs.edges.first], np.inf))

        def lightest(queue: int) -> Path | None:
            if np.isinf(routes.to_go[queue]):
                return None
            return tuple(int(at + moves.to_arc[move]) for at, move in follow(moves, routes, queue))

        return lightest

    def use(self, bundle: Bundle) -> Use:
        """See `Use`. Each lossy link is given the path's spare slots for its own retries."""
        if bundle in self._uses:
            return self._uses[bundle]
        arcs, resources = self.model.arcs, self.model.resources
        usage: dict[int, float] = {}
        cost, missed = 0.0, 1.0
        for path in bundle.paths:
            alive, spare = 1.0, self.model.queues.lifetime[bundle.queue] - self.slots(path)
            for arc in path:
                resource = int(arcs.resource[arc])
                loss, wait = float(resources.loss[resource]), resources.retransmit[resource]
                lost = loss ** int(1 + spare // wait if wait else 1)
                tries = alive * (1 - lost) / (1 - loss) if loss < 1 else alive
                usage[resource] = usage.get(resource, 0.0) + tries * float(self.usage[arc])
                cost, alive = cost + tries * float(self._cost[arc]), alive * (1 - lost)
            missed *= 1 - alive
        return self._uses.setdefault(bundle, Use(usage, cost, missed))

    def load(self, packets: dict[Bundle, float]) -> Floats:
        """By resource: the capacity that so many source packets a slot take."""
        load = np.zeros(len(self.model.resources))
        for bundle, amount in packets.items():
            for resource, usage in self.use(bundle).usage.items():
                load[resource] += amount * usage
        return load

    def slots(self, path: Path) -> int:
        """The time that a path takes with no waiting."""
        return int(self.model.arcs.delay[list(path)].sum())

    def steps(self, queue: int, path: Path) -> tuple[str, ...]:
        """The names of a path's nodes."""
        visited = [queue, *self.model.arcs.target[list(path)]]
        return tuple(self.model.node_names[node] for node in self.model.queues.node[visited])
