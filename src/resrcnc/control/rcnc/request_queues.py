"""Request queues: how far each arc's actual flow lags behind the virtual one."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined


class Requests(NamedTuple):
    """Packets, by arc."""

    backlog: Floats
    """R. It goes below zero when the actual flow runs ahead."""
    asked: Floats
    """The sum over this frame of what was added to `backlog`."""
    sent: Floats
    """The sum over this frame of the actual flow."""


def new_requests(arcs: int) -> Requests:
    return Requests(np.zeros(arcs), np.zeros(arcs), np.zeros(arcs))


@inlined
def update_requests(requests: Requests, asked: Floats, sent: Floats, usable: Floats) -> None:
    """Add one slot. `usable` is 1 or 0 by arc; unusable arcs take part in nothing."""
    for arc in range(len(asked)):
        added = asked[arc] * usable[arc]
        requests.backlog[arc] += added - sent[arc]
        requests.asked[arc] += added
        requests.sent[arc] += sent[arc]
