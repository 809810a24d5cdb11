"""Build a slot's decision piece by piece, in such a way that it is always admissible."""

from functools import lru_cache
from math import floor, inf

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import NEARLY_WHOLE, Floats
from resrcnc.control.interface import Observation
from resrcnc.model.network import Model
from resrcnc.model.routing import cheapest, list_moves

TIE = 1e-9
"""What a slot of delay adds to a route's cost, as a share of the dearest arc's."""


class Decision:
    """Call `send` as often as you like, and return `flow`.

    prices: by resource, added to the scenario's price of a unit of capacity when routes are ranked.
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
        """The queues that still hold packets, the least lifetime first."""
        queues = np.flatnonzero(self.left > 0)
        order = np.argsort(self._model.queues.lifetime[queues], kind="stable")
        return list(queues[order].tolist())

    def moves(self, queue: int) -> list[int]:
        """The arcs from a queue that begin a working, timely route, the cheapest route first."""
        routes = self._routes
        return routes.arcs[routes.start[queue] : routes.start[queue + 1]]

    def route_cost(self, arc: int) -> float:
        """Per packet, of the cheapest timely route that begins with an arc; infinite if none."""
        return float(self._routes.cost[arc])

    def send(self, arc: int, packets: float = inf) -> float:
        """Send so many packets, or as many as the queue and the resource allow. Return how many."""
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

    def __init__(self, model: Model, step_cost: Floats) -> None:
        arcs = model.arcs
        self.cost = _through(model, step_cost)
        scale = np.abs(step_cost[np.isfinite(step_cost)]).max(initial=0.0) or 1.0
        rank = _through(model, step_cost + TIE * scale * arcs.delay)
        timely = np.flatnonzero(np.isfinite(rank))
        order = timely[np.lexsort((rank[timely], arcs.queue[timely]))]
        self.arcs: list[int] = order.tolist()
        self.start = np.searchsorted(arcs.queue[order], np.arange(len(model.queues) + 1))


@lru_cache(maxsize=4)
def _rank_routes(model: Model, is_up: bytes, prices: bytes) -> _Routes:
    arcs = model.arcs
    cost = arcs.cost + arcs.usage * np.frombuffer(prices)[arcs.resource]
    return _Routes(model, np.where(np.frombuffer(is_up, bool)[arcs.resource], cost, inf))


def _through(model: Model, step_cost: Floats) -> Floats:
    """By arc: its cost, and the least from where it lands to the destination, waits allowed."""
    arcs, worth = model.arcs, model.queues.worth[model.arcs.queue]
    weight = np.r_[step_cost / worth, np.zeros(len(model.queues))]
    return step_cost + worth * cheapest(list_moves(model), weight)[0][arcs.target]
