"""Shortest distances in a directed graph, with no deadline."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resrcnc.arrays import Floats, Integers


def distances_from(
    origins: ArrayLike,
    tail: Integers,
    head: Integers,
    length: Floats | Integers,
    vertices: int,
    *,
    nearest: bool = False,
) -> Floats:
    """Return the least total `length` from each origin to each vertex; infinite if there is no way.

    `tail`, `head` and `length` are by edge, and no two edges may have the same tail and head. Swap
    `tail` and `head` to get the distances *to* the origins. The result's axes are origin and
    vertex. With a single number for `origins`, or with `nearest`, which takes the least over the
    origins, its only axis is vertex.
    """
    ends = tail.astype(np.int32), head.astype(np.int32)
    graph = csr_array((length.astype(float), ends), shape=(vertices, vertices))
    return np.asarray(dijkstra(graph, indices=np.asarray(origins), min_only=nearest))
