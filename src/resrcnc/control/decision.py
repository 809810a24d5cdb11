"""Build a slot's decision one arc at a time, without ever exceeding a queue or a capacity."""

from functools import lru_cache
from math import floor, inf

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import NEARLY_WHOLE, Floats
from resrcnc.control.interface import Observation
from resrcnc.control.parts.route_costs import miss_costs, route_costs
from resrcnc.model.network import Model

TIE = 1e-9
"""The cost of a slot of delay when routes are ranked, as a share of the highest cost of an arc.
Ties then go to the quicker route."""


class Decision:
    """Helps a controller to build one slot's flow, and keeps it within the queues and capacities.

    Create one in `Controller.decide`, call `send` as often as you like, and return `flow`.
    `waiting` lists the queues that hold packets, and `moves` ranks the arcs out of each.

    `prices` is optional, and by resource. It is added to the scenario's price of a unit of capacity
    when routes are ranked. Where links lose packets, a route's cost is its expected cost: it
    includes retries, and charges for a miss at a price high enough to meet the commodity's target.
    """

    def __init__(
        self, model: Model, observation: Observation, prices: ArrayLike | None = None
    ) -> None:
        self._model = model
        self.flow = np.zeros(len(model.arcs))
        """By arc: the packets sent so far."""
        self.left = np.array(observation.queues, dtype=float)
        """By queue: the packets not yet sent."""
        self.room = np.array(observation.capacity, dtype=float)
        """By resource: the capacity not yet used."""
        added = np.zeros(len(model.resources)) + np.asarray(0.0 if prices is None else prices)
        if not np.isfinite(added).all():
            raise ValueError("Prices must be finite.")
        self._routes = _rank_routes(model, (self.room > 0).tobytes(), added.tobytes())

    def waiting(self) -> list[int]:
        """Return the queues that still hold packets, with the shortest lifetime first."""
        queues = np.flatnonzero(self.left > 0)
        order = np.argsort(self._model.queues.lifetime[queues], kind="stable")
        return list(queues[order].tolist())

    def moves(self, queue: int) -> list[int]:
        """Return a queue's arcs that begin a working, timely route, the cheapest route first."""
        routes = self._routes
        return routes.arcs[routes.start[queue] : routes.start[queue + 1]]

    def route_cost(self, arc: int) -> float:
        """Return the cost per packet of the cheapest timely route that begins with an arc.

        The cost is infinite if there is no such route.
        """
        return float(self._routes.cost[arc])

    def send(self, arc: int, packets: float = inf) -> float:
        """Send up to `packets` over an arc, and return how many were sent.

        Fewer are sent if the arc's queue or resource runs out. By default, as many as possible are
        sent. If the scenario has whole packets, the number is rounded down.
        """
        arcs = self._model.arcs
        queue, resource, usage = arcs.queue[arc], arcs.resource[arc], arcs.usage[arc]
        room = self.room[resource]
        if not (packets > 0 and room > 0):
            return 0.0
        sent = float(min(packets, self.left[queue], room / usage if usage else inf))
        if self._model.scenario.whole_packets:
            sent = float(floor(sent + NEARLY_WHOLE))
        self.flow[arc] += sent
        self.left[queue] = max(self.left[queue] - sent, 0.0)
        self.room[resource] = max(room - sent * usage, 0.0)
        return sent


class _Routes:
    """The timely arcs of queue q are `arcs[start[q]:start[q + 1]]`, in order of `cost`."""

    def __init__(self, model: Model, step_cost: Floats, miss_cost: Floats) -> None:
        arcs = model.arcs
        self.cost = route_costs(model, step_cost, miss_cost)
        scale = np.abs(step_cost[np.isfinite(step_cost)]).max(initial=0.0) or 1.0
        rank = route_costs(model, step_cost + TIE * scale * arcs.edges.delay, miss_cost)
        timely = np.flatnonzero(np.isfinite(rank))
        order = timely[np.lexsort((rank[timely], arcs.queue[timely]))]
        self.arcs: list[int] = order.tolist()
        self.start = np.searchsorted(arcs.queue[order], np.arange(len(model.queues) + 1))


@lru_cache(maxsize=4)
def _rank_routes(model: Model, is_up: bytes, prices: bytes) -> _Routes:
    edges = model.arcs.edges
    cost = edges.cost + edges.usage * np.frombuffer(prices)[edges.resource]
    step_cost = np.where(np.frombuffer(is_up, bool)[edges.resource], cost, inf)
    return _Routes(model, step_cost, _miss_costs(model, is_up))


@lru_cache(maxsize=4)
def _miss_costs(model: Model, is_up: bytes) -> Floats:
    return miss_costs(model, np.frombuffer(is_up, bool))
