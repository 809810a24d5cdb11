"""Watch the virtual flow, actual flow and virtual capacity of chosen links and functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, Records, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

SIGNALS = ("virtual_flow", "actual_flow", "virtual_capacity")


@dataclass(frozen=True, eq=False)
class Watch:
    """What one probe measures: some of the arcs of one resource."""

    resource: int
    arcs: Integers


class Probes(NamedTuple):
    resource: Indices
    """By probe: the resource that it watches."""
    arc: Indices
    """The arcs of all the probes, concatenated."""
    arc_probe: Indices
    arc_usage: Floats
    virtual_flow: Floats
    """The controller's own array, by arc; NaN if it has no virtual network."""
    virtual_capacity: Floats
    """The controller's own array, by resource; NaN if it has no virtual network."""
    readings: Floats
    """In the units of the resource's capacity. Axes: slot of the block, probe, `SIGNALS`."""


def new_probes(model: Model, watches: Sequence[Watch], block: int) -> Probes:
    arc = as_indices([arc for watch in watches for arc in watch.arcs])
    edges = model.arcs.edges
    return Probes(
        resource=as_indices([watch.resource for watch in watches]),
        arc=arc,
        arc_probe=as_indices([index for index, watch in enumerate(watches) for _ in watch.arcs]),
        arc_usage=edges.usage[edges.of_arc(arc.astype(np.int64))],
        virtual_flow=np.full(len(model.arcs) if watches else 0, np.nan),
        virtual_capacity=np.full(len(model.resources), np.nan),
        readings=np.zeros((block, len(watches), len(SIGNALS))),
    )


@inlined
def read_probes(probes: Probes, active: Records, flow: Floats, row: int) -> None:
    """Record one slot. The decision `flow` is overwritten with what the `active` arcs carried."""
    if len(probes.arc):
        for sent in active:
            flow[sent.arc] = sent.packets
    for item in range(len(probes.arc)):
        arc, probe, usage = probes.arc[item], probes.arc_probe[item], probes.arc_usage[item]
        probes.readings[row, probe, 0] += usage * probes.virtual_flow[arc]
        probes.readings[row, probe, 1] += usage * flow[arc]
    for probe in range(len(probes.resource)):
        probes.readings[row, probe, 2] = probes.virtual_capacity[probes.resource[probe]]
