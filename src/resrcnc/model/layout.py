"""The model in the form that kernels read, and small helpers for those kernels."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

RUN = 32
"""The arcs in a *run*. A decision is scanned for flow run by run, because most runs have none."""


def all_runs(model: Model) -> Flags:
    """Return a flag for each run of arcs, all set to True."""
    return np.ones(len(model.arcs) // RUN + 1, dtype=bool)


@inlined
def nonzero_bits(values: Floats | Flags, first: int) -> int:
    """Return a mask of `RUN` bits, in which bit `i` says that `values[first + i]` is not zero."""
    run, bits = values[first : first + RUN], 0
    for offset in range(len(run)):
        bits |= int(run[offset] != 0) << offset
    return bits


@inlined
def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (~bits & (bits - 1)).bit_count()


@inlined
def clear_flow(flow: Floats, runs: Flags) -> None:
    """Set a decision by arc to zero. Only the marked `runs` have flow, and they are unmarked."""
    for first in range(0, len(runs), RUN):
        marked = nonzero_bits(runs, first)
        while marked:
            run, marked = first + lowest_bit(marked), marked & (marked - 1)
            flow[run * RUN : (run + 1) * RUN], runs[run] = 0.0, False


class Layout(NamedTuple):
    """The arrays of `Model` that a controller needs if it visits every arc."""

    arc_queue: Indices
    arc_target: Indices
    arc_resource: Indices
    arc_scaling: Floats
    arc_usage: Floats
    vertex_start: Indices
    queue_vertex: Indices


def lay_out(model: Model) -> Layout:
    """Return the model's arrays, with positions as `Indices`."""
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


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Copy `source` to the start of `target`. A kernel cannot assign an array to a slice."""
    for index in range(len(source)):
        target[index] = source[index]
