"""Which packets can still reach their destination on time."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resrcnc.arrays import Flags, Floats
from resrcnc.model.network import Model


def fewest_slots(model: Model, capacity: Floats) -> Floats:
    """By vertex: the least lifetime with a timely route. If none has, it is above them all."""
    edges, vertices = model.arcs.edges, model.vertices
    is_open = capacity[edges.resource] > 0
    ends = edges.head[is_open].astype(np.int32), edges.tail[is_open].astype(np.int32)
    graph = csr_array((edges.delay[is_open].astype(float), ends), shape=(len(vertices),) * 2)
    destinations = np.flatnonzero(vertices.is_destination)
    return np.asarray(dijkstra(graph, indices=destinations, min_only=True))


def can_deliver(model: Model, capacity: Floats) -> Flags:
    """By queue: whether a packet in it can still be on time."""
    sizes = np.diff(model.vertices.start)
    late = np.minimum(fewest_slots(model, capacity), sizes).astype(np.int64)
    return np.repeat(np.tile([False, True], len(sizes)), np.c_[late, sizes - late].ravel())


def usable_arcs(model: Model, capacity: Floats) -> Flags:
    """By arc: whether its resource is up and, in a pruned model, it leads to a timely route."""
    is_open = capacity[model.arcs.resource] > 0
    return is_open & can_deliver(model, capacity)[model.arcs.target] if model.pruned else is_open


def served_streams(model: Model, capacity: Floats) -> Flags:
    """By stream: whether it has a timely route."""
    return can_deliver(model, capacity)[model.streams.queue]
