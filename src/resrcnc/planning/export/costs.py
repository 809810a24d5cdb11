"""What routes cost and how much capacity they use, while `export` chooses among them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.network import Model
from resrcnc.planning.programs.solver import HOP
from resrcnc.routing.moves import by_move, list_moves
from resrcnc.routing.route import Bundle, Route, best_route
from resrcnc.routing.search import cheapest


@dataclass(frozen=True, eq=False)
class Use:
    """What one source packet of a bundle needs, if a link that loses it also sends it again."""

    usage: dict[int, float]
    """Units of capacity, by resource."""
    cost: float
    missed: float
    """The chance that loss takes every copy."""


class RouteCosts:
    """Weighs the routes of one model, and finds the lightest."""

    def __init__(self, model: Model) -> None:
        self.model, self._moves = model, list_moves(model)
        self._cost = cost = model.arcs.spread(self._moves.cost[self._moves.of_edge])
        self.weight: Floats = cost + HOP * (np.median(cost[cost > 0]) if cost.any() else 1.0)
        """By arc: the cost of a source packet, with ties going to fewer hops."""
        self.usage: Floats = model.arcs.spread(self._moves.usage[self._moves.of_edge])
        """By arc: units of capacity per source packet."""
        self._uses: dict[Bundle, Use] = {}

    def search(self, weight: Floats) -> Callable[[int], Route | None]:
        """Return a function that gives a queue's lightest timely route, if it has one.

        `weight` is by arc, and must be the same for all the arcs of an edge.
        """
        moves = self._moves
        found = cheapest(moves, by_move(moves, weight[self.model.arcs.edges.first], np.inf))
        return partial(best_route, self.model, moves, found)

    def use(self, bundle: Bundle) -> Use:
        """Weigh a bundle. Each lossy link is assumed to have all the spare slots for retries."""
        if bundle in self._uses:
            return self._uses[bundle]
        resources = self.model.resources
        usage: dict[int, float] = {}
        cost, missed = 0.0, 1.0
        for route in bundle.routes:
            alive = 1.0
            for arc, _, resource, _ in route.hops:
                loss, wait = float(resources.loss[resource]), resources.retransmit[resource]
                lost = loss ** int(1 + route.spare_slots // wait if wait else 1)
                tries = alive * (1 - lost) / (1 - loss) if loss < 1 else alive
                usage[resource] = usage.get(resource, 0.0) + tries * float(self.usage[arc])
                cost, alive = cost + tries * float(self._cost[arc]), alive * (1 - lost)
            missed *= 1 - alive
        return self._uses.setdefault(bundle, Use(usage, cost, missed))

    def load(self, packets: dict[Bundle, float]) -> Floats:
        """By resource: the capacity in use when the bundles carry these source packets a slot."""
        load = np.zeros(len(self.model.resources))
        for bundle, amount in packets.items():
            for resource, usage in self.use(bundle).usage.items():
                load[resource] += amount * usage
        return load
