"""Request queues: how far each arc's actual flow lags behind the virtual one."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined


class RequestQueues(NamedTuple):
    """Arrays by arc, in packets."""

    backlog: Floats
    """The request queue, R in the paper. It is negative while the actual flow is ahead."""
    virtual_sum: Floats
    """The sum over this frame of the virtual flow that was added to `backlog`."""
    actual_sum: Floats
    """The sum over this frame of the actual flow."""


def new_request_queues(arcs: int) -> RequestQueues:
    """Create an empty request queue for each of `arcs` arcs."""
    return RequestQueues(np.zeros(arcs), np.zeros(arcs), np.zeros(arcs))


@inlined
def update_request_queues(
    requests: RequestQueues, virtual: Floats, actual: Floats, usable: Floats
) -> None:
    """Add one slot's virtual flow to the queues, and subtract its actual flow.

    `usable` is 1 or 0 by arc. The virtual flow of an unusable arc is ignored.
    """
    for arc in range(len(virtual)):
        added = virtual[arc] * usable[arc]
        requests.backlog[arc] += added - actual[arc]
        requests.virtual_sum[arc] += added
        requests.actual_sum[arc] += actual[arc]
