"""Which packets can still reach their destination on time."""

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.model.distances import distances_from
from resrcnc.model.network import Model


def fewest_slots(model: Model, capacity: Floats) -> Floats:
    """By vertex: the fewest slots to its destination, over resources that have some `capacity`.

    It is infinite where the model has no such route, and it may exceed every lifetime there.
    """
    edges, vertices = model.arcs.edges, model.vertices
    is_open = capacity[edges.resource] > 0
    backward = edges.head[is_open], edges.tail[is_open], edges.delay[is_open]
    destinations = np.flatnonzero(vertices.is_destination)
    return distances_from(destinations, *backward, len(vertices), nearest=True)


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
