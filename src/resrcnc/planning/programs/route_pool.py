"""Timely routes, found as they are needed and kept for the questions that follow."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, hstack

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.model.network import Model

WAIT = -1


def levels(model: Model) -> Iterator[tuple[Integers, Integers]]:
    """Yield the queues of lifetime 1, 2, ... and the arcs that leave them.

    Waiting and moving both lower the lifetime, so one pass in this order settles any question
    about the way ahead of a packet, and one pass in reverse any question about the way behind.
    """
    lifetime = model.queues.lifetime
    edges = np.arange(1, lifetime.max() + 2)
    by_level = []
    for values in (lifetime, lifetime[model.arcs.queue]):
        order = np.argsort(values, kind="stable")
        by_level.append(np.split(order, np.searchsorted(values[order], edges))[1:-1])
    return zip(*by_level, strict=True)


class RouteFinder:
    """Finds the lightest timely route of every stream at once."""

    def __init__(self, model: Model) -> None:
        self.model = model
        arcs = model.arcs
        self._levels = [
            (queues, leaving, arcs.queue[leaving], arcs.target[leaving])
            for queues, leaving in levels(model)
        ]
        self._arrived = np.where(model.queues.is_destination, 0.0, np.inf)

    def distances(self, weight: Floats) -> Floats:
        """By queue: the least weight of a timely route, given the weight of each arc."""
        distance = self._arrived.copy()
        for queues, leaving, origins, targets in self._levels:
            distance[queues] = distance[queues - 1]
            np.minimum.at(distance, origins, weight[leaving] + distance[targets])
        return distance

    def trace(self, weight: Floats, distance: Floats, streams: Integers) -> Integers:
        """The arcs of the quickest of the lightest routes. Axes: stream, step; WAIT pads them."""
        arcs = self.model.arcs
        here = distance[arcs.queue]
        is_best = (weight + distance[arcs.target] == here) & (here < distance[arcs.queue - 1])
        move = np.full(len(distance), WAIT)
        move[arcs.queue[is_best]] = np.flatnonzero(is_best)
        queue, steps = self.model.streams.queue[streams], []
        while (is_under_way := ~self.model.queues.is_destination[queue]).any():
            steps.append(step := move[queue])
            queue = np.where(step == WAIT, queue - is_under_way, arcs.target[step])
        return np.array(steps, dtype=np.int64).reshape(-1, len(streams)).T


class RoutePool:
    """Routes, each carrying its commodity's whole rate at load 1. Axis: route."""

    def __init__(self, model: Model) -> None:
        self.model = model
        arcs = model.arcs
        packets = model.commodity_rate[arcs.commodity] / model.queues.worth[arcs.queue]
        self.arc_usage: Floats = arcs.usage * packets
        """By arc: the capacity that a route takes there."""
        self.stream: Integers = np.zeros(0, dtype=np.int64)
        self.usage = csc_array((len(model.resources), 0))
        """Axes: resource, route."""
        self._visits = self.usage.T
        """Axes: route, resource. A function that needs no CPU is a visit, but no usage."""
        self._known: set[tuple[int, bytes]] = set()

    def __len__(self) -> int:
        return len(self.stream)

    def add(self, streams: Integers, steps: Integers) -> bool:
        """Take routes as `RouteFinder.trace` gives them. Return whether any was new."""
        resource, new = self.model.arcs.resource, []
        for index, (stream, row) in enumerate(zip(streams.tolist(), steps, strict=True)):
            if (key := (stream, resource[row[row != WAIT]].tobytes())) not in self._known:
                self._known.add(key)
                new.append(index)
        if not new:
            return False
        route, step = np.nonzero(steps[new] != WAIT)
        arc, shape = steps[new][route, step], (len(self.model.resources), len(new))
        usage = csc_array((self.arc_usage[arc], (resource[arc], route)), shape=shape)
        self.usage = hstack([self.usage, usage], format="csc")
        pattern = np.ones(self.usage.nnz), self.usage.indices, self.usage.indptr
        self._visits = csc_array(pattern, shape=self.usage.shape).T
        self.stream = np.r_[self.stream, streams[new]]
        return True

    def blocked(self, is_up: Flags) -> Flags:
        """By route: whether it visits a resource that is down."""
        return np.asarray(self._visits @ ~is_up, dtype=bool)
