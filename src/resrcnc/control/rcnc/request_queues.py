"""Request queues: how far each arc's actual flow lags behind the virtual one."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined


class RequestQueues(NamedTuple):
    """Packets, by arc."""

    backlog: Floats
    """R. It goes below zero when the actual flow runs ahead."""
    virtual_sum: Floats
    """The sum over this frame of the virtual flow that was added to `backlog`."""
    actual_sum: Floats
    """The sum over this frame of the actual flow."""


def new_request_queues(arcs: int) -> RequestQueues:
    """Empty queues for so many arcs."""
    return RequestQueues(np.zeros(arcs), np.zeros(arcs), np.zeros(arcs))


@inlined
def update_request_queues(
    requests: RequestQueues, virtual: Floats, actual: Floats, usable: Floats
) -> None:
    """Add one slot. `usable` is 1 or 0 by arc; unusable arcs take part in nothing."""
    for arc in range(len(virtual)):
        added = virtual[arc] * usable[arc]
        requests.backlog[arc] += added - actual[arc]
        requests.virtual_sum[arc] += added
        requests.actual_sum[arc] += actual[arc]
