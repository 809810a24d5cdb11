"""The controller's own record of the packets that it has sent, and that have yet to land."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model


class SentPackets(NamedTuple):
    """Packets in flight on the arcs that take more than one slot.

    Those of `arc[i]` are in the ring `packets[start[i]:start[i + 1]]`, with one cell for each slot
    of delay after the first.
    """

    arc: Indices
    start: Indices
    packets: Floats


def nothing_sent(model: Model) -> SentPackets:
    """The record at the start of a run."""
    arc = np.flatnonzero(model.arcs.delay > 1)
    start = np.r_[0, np.cumsum(model.arcs.delay[arc] - 1)]
    return SentPackets(as_indices(arc), as_indices(start), np.zeros(start[-1]))


def forget_failed(model: Model, sent: SentPackets, capacity: Floats) -> None:
    """Expect nothing more from the resources of no `capacity`."""
    failed = capacity[model.arcs.resource[sent.arc]] == 0
    sent.packets[np.repeat(failed, np.diff(sent.start))] = 0.0


@inlined
def landing_cell(sent: SentPackets, ring: int, slot: int) -> int:
    """Where the packets lie that land at the end of `slot`."""
    first = np.int64(sent.start[ring])
    return first + slot % (np.int64(sent.start[ring + 1]) - first)  # type: ignore[return-value]
