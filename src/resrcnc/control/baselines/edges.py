"""The layered graphs without lifetimes, as controllers that know no deadlines see them."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, ratio, sum_by
from resrcnc.compiling import kernel
from resrcnc.model.network import Model


class Edges(NamedTuple):
    """The model's edges, each a run of arcs that differ only in lifetime. Axis: edge.

    They are sorted by resource. `model.graph.Edges` explains the fields that it shares with this.
    """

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
    """The slots that the link or the function takes."""
    success: Floats
    """The chance that a packet gets through."""
    returning: Floats
    """The chance that a packet is lost and the link puts it back in the sender's queue."""


def list_edges(model: Model) -> Edges:
    """Group the model's arcs into edges."""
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
    """By resource: the mean capacity that a packet takes.

    Dividing a processor's CPUs by it gives packets per slot.
    """
    resource, size = edges.resource.astype(np.int64), len(model.resources)
    takers = sum_by(resource, np.sign(edges.usage), size)
    return ratio(sum_by(resource, edges.usage, size), takers, 1.0)


def usual_capacity(model: Model, edges: Edges) -> float:
    """Return the median capacity of the resources that packets can use, in packets per slot.

    The baselines' options are scaled by this *usual capacity*, so that they suit any network.
    """
    packets = (model.resources.capacity / usual_usage(model, edges))[np.unique(edges.resource)]
    return float(np.median(packets)) if len(packets) else 1.0


@kernel
def find_shortest(edges: Edges, weight: Floats, to_go: Floats, best: Indices) -> None:
    """Give each vertex its least `weight` to go and its `best` edge, by Bellman-Ford.

    Deadlines are ignored. On entry, `to_go` must be 0 at destinations and infinite elsewhere.
    """
    improved = True
    while improved:
        improved = False
        for edge in range(len(weight)):
            tail, total = edges.tail[edge], weight[edge] + to_go[edges.head[edge]]
            if total < to_go[tail]:
                to_go[tail], best[tail], improved = total, edge, True
