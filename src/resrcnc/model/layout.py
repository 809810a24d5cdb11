"""The model in the form that kernels read, and the movement of packets through it."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model


class Layout(NamedTuple):
    """The arrays of `Model` that are needed in every slot."""

    arc_queue: Indices
    arc_target: Indices
    arc_resource: Indices
    arc_scaling: Floats
    arc_usage: Floats
    vertex_start: Indices
    queue_vertex: Indices


def lay_out(model: Model) -> Layout:
    arcs = model.arcs
    return Layout(
        arc_queue=as_indices(arcs.queue),
        arc_target=as_indices(arcs.target),
        arc_resource=as_indices(arcs.resource),
        arc_scaling=arcs.scaling,
        arc_usage=arcs.usage,
        vertex_start=as_indices(model.vertices.start),
        queue_vertex=as_indices(model.queues.vertex),
    )


class Pipes(NamedTuple):
    """Packets in flight on the arcs that take more than one slot.

    The pipe of `arc[p]` is the ring `packets[start[p]:start[p + 1]]`, with one cell for each slot
    of delay after the first.
    """

    arc: Indices
    start: Indices
    packets: Floats


def empty_pipes(model: Model) -> Pipes:
    arc = np.flatnonzero(model.arcs.delay > 1)
    start = np.r_[0, np.cumsum(model.arcs.delay[arc] - 1)]
    return Pipes(as_indices(arc), as_indices(start), np.zeros(start[-1]))


def empty_failed_links(model: Model, pipes: Pipes, capacity: Floats) -> Floats:
    """Remove what is in flight over the resources of no `capacity`, and return it by cell."""
    failed = np.repeat(capacity[model.arcs.resource[pipes.arc]] == 0, np.diff(pipes.start))
    lost: Floats = pipes.packets * failed
    pipes.packets[failed] = 0.0
    return lost


@inlined
def pipe_cell(pipes: Pipes, pipe: int, slot: int) -> int:
    """Where the packets lie that land at the end of `slot`."""
    first = np.int64(pipes.start[pipe])
    return first + slot % (np.int64(pipes.start[pipe + 1]) - first)  # type: ignore[return-value]


@inlined
def age(backlog: Floats) -> None:
    """Lower every lifetime by one. The queues of lifetime 0 must be empty beforehand."""
    last = len(backlog) - 1
    for queue in range(last):
        backlog[queue] = backlog[queue + 1]
    backlog[last] = 0.0


@inlined
def copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]
