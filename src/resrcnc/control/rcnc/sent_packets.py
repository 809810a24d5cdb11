"""The controller's own record of the packets that it has sent, and that have yet to land."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.model.network import Model


class SentPackets(NamedTuple):
    """Packets in flight on the arcs that take more than one slot.

    The packets on `arc[i]` are in the ring buffer `packets[start[i]:start[i + 1]]`, which has one
    cell for each slot of delay after the first.
    """

    arc: Indices
    start: Indices
    packets: Floats


def nothing_sent(model: Model) -> SentPackets:
    """Create the record for the start of a run, with no packets in flight."""
    arc = np.flatnonzero(model.arcs.delay > 1)
    start = np.r_[0, np.cumsum(model.arcs.delay[arc] - 1)]
    return SentPackets(as_indices(arc), as_indices(start), np.zeros(start[-1]))


def forget_failed(model: Model, sent: SentPackets, capacity: Floats) -> None:
    """Forget the packets in flight over resources whose `capacity` is 0."""
    failed = capacity[model.arcs.resource[sent.arc]] == 0
    sent.packets[np.repeat(failed, np.diff(sent.start))] = 0.0


@inlined
def landing_cell(sent: SentPackets, ring: int, slot: int) -> int:
    """Return the index in `sent.packets` of a ring's packets that land at the end of `slot`."""
    first = np.int64(sent.start[ring])
    return first + slot % (np.int64(sent.start[ring + 1]) - first)  # type: ignore[return-value]
