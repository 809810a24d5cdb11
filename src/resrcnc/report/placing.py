"""Where the nodes of a network go on a map."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from resrcnc.arrays import Flags, Floats
from resrcnc.scenario import Network

_ROUNDS = 80
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def place_nodes(network: Network) -> Floats:
    """Return each node's position on the map. Axes: node, (east, north).

    Nodes that have coordinates keep them. The others are placed about as far apart as they are in
    hops. The same network always gives the same positions.
    """
    degrees = np.array([(each.lon, each.lat) for each in network.nodes], dtype=float)
    fixed = ~np.isnan(degrees).any(axis=1)
    if len(np.unique(degrees[fixed], axis=0)) < 2:
        hops = _hops(network)
        return _relax(_unfold(hops), hops, np.zeros_like(fixed))
    places = np.zeros_like(degrees)
    places[fixed] = _project(degrees[fixed])
    if fixed.all():
        return places
    hops = _hops(network)
    places /= _distances(places[fixed]).sum() / hops[fixed][:, fixed].sum()
    places[~fixed] = places[fixed][hops[~fixed][:, fixed].argmin(axis=1)]
    return _relax(places, hops, fixed)


def _project(degrees: Floats) -> Floats:
    """Project longitudes and latitudes onto a plane.

    The globe is cut at the widest gap between nodes, so that a Pacific network stays in one piece.
    """
    east, north = degrees[:, 0] % 360, degrees[:, 1]
    ordered = np.sort(east)
    western = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    narrowing = max(np.cos(np.radians(north.mean())), 0.1)
    return np.column_stack([(east - western) % 360 * narrowing, north])


def _hops(network: Network) -> Floats:
    number = {node.name: index for index, node in enumerate(network.nodes)}
    ends = np.array([(number[each.source], number[each.target]) for each in network.links], int)
    graph = coo_array((np.ones(len(ends)), tuple(ends.reshape(-1, 2).T)), (len(number),) * 2)
    hops: Floats = shortest_path(graph.toarray(), directed=False, unweighted=True)
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _unfold(hops: Floats) -> Floats:
    """Return first positions: east runs between the two furthest nodes, and north across it."""
    west, east = np.unravel_index(hops.argmax(), hops.shape)
    north = np.minimum(hops[west], hops[east]).argmax()
    south = np.minimum.reduce(hops[[west, east, north]]).argmax()
    return np.column_stack([(hops[west] - hops[east]) / 2, (hops[south] - hops[north]) / 4])


def _relax(places: Floats, hops: Floats, fixed: Flags) -> Floats:
    """Move the free nodes by stress majorisation, until distances roughly match hop counts."""
    if len(places) < 2:
        return places
    # Nodes with the same neighbours start on one spot, and would otherwise never part.
    angles = _GOLDEN_ANGLE * np.arange(len(places))
    places = places + 0.1 * np.column_stack([np.cos(angles), np.sin(angles)]) * ~fixed[:, None]
    weights = np.where(hops > 0, np.maximum(hops, 1) ** -2.0, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        push = weights * hops / np.maximum(_distances(places), 1e-9)
        wanted = (weights - push) @ places + push.sum(axis=1, keepdims=True) * places
        places = np.where(fixed[:, None], places, 0.2 * places + 0.8 * wanted)
    return np.asarray(places)


def _distances(places: Floats) -> Floats:
    east, north = places.T
    return np.asarray(np.sqrt((east[:, None] - east) ** 2 + (north[:, None] - north) ** 2))
