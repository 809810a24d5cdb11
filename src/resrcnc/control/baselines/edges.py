"""The layered graphs without lifetimes, as controllers that know no deadlines see them."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, ratio, sum_by
from resrcnc.compiling import kernel
from resrcnc.model.network import Model


class Edges(NamedTuple):
    """Runs of arcs that differ only in lifetime, sorted by resource. Axis: edge."""

    start: Indices
    """Edge `e` is the arcs from `start[e]` to before `start[e + 1]`, shortest lifetime first."""
    tail: Indices
    """The vertex that packets leave."""
    head: Indices
    resource: Indices
    scaling: Floats
    usage: Floats
    cost: Floats
    slots: Floats
    success: Floats
    """The chance that a packet gets through."""
    returning: Floats
    """The chance that it is lost, and the link puts it back in the sender's queue."""


def list_edges(model: Model) -> Edges:
    """Join the model's arcs over their lifetimes."""
    arcs, vertex = model.arcs, model.queues.vertex
    tail = vertex[arcs.queue]
    first = np.flatnonzero(np.diff(tail, prepend=-1) | np.diff(arcs.resource, prepend=-1))
    return Edges(
        start=as_indices(np.r_[first, len(arcs)]),
        tail=as_indices(tail[first]),
        head=as_indices(vertex[arcs.target[first]]),
        resource=as_indices(arcs.resource[first]),
        scaling=arcs.scaling[first],
        usage=arcs.usage[first],
        cost=arcs.cost[first],
        slots=arcs.delay[first].astype(float),
        success=arcs.success[first],
        returning=(model.resources.loss * (model.resources.retransmit > 0))[arcs.resource[first]],
    )


def usual_usage(model: Model, edges: Edges) -> Floats:
    """By resource: the mean capacity that a packet takes. It turns CPUs into packets a slot."""
    resource, size = edges.resource.astype(np.int64), len(model.resources)
    takers = sum_by(resource, np.sign(edges.usage), size)
    return ratio(sum_by(resource, edges.usage, size), takers, 1.0)


def usual_capacity(model: Model, edges: Edges) -> float:
    """The median capacity of the resources that packets can use, in packets a slot."""
    packets = (model.resources.capacity / usual_usage(model, edges))[np.unique(edges.resource)]
    return float(np.median(packets)) if len(packets) else 1.0


@kernel
def find_shortest(edges: Edges, weight: Floats, to_go: Floats, best: Indices) -> None:
    """Bellman-Ford: give each vertex the least `weight` of a route, and that route's first edge.

    `to_go` comes in as 0 at destinations and infinite elsewhere.
    """
    improved = True
    while improved:
        improved = False
        for edge in range(len(weight)):
            tail, total = edges.tail[edge], weight[edge] + to_go[edges.head[edge]]
            if total < to_go[tail]:
                to_go[tail], best[tail], improved = total, edge, True
