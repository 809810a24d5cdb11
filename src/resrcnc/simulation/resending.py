"""What a failure destroys is back at its source a detection delay later, if time remains."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.compiling import kernel
from resrcnc.model.network import Model
from resrcnc.routing.reach import can_deliver


class Resending(NamedTuple):
    """A *sender* is a stream of a commodity with `resend`."""

    vertex_sender: Integers
    """-1 where packets are not sent again."""
    first_queue: Integers
    """By sender: the queue of lifetime 0 at its source."""
    quickest: Integers
    """By sender: the slots that its quickest route needs."""
    is_down: Flags
    """By sender: whether its source is."""
    delay: Integers
    """By resource: the slots until a source learns what was lost there; at least 1."""
    pending: Floats
    """Packets. Axes: the slot in which they are back, modulo their number; sender; lifetime."""
    is_pending: Flags
    """By the first of those axes."""
    resent: Floats
    """By sender: packets so far."""


def new_resending(model: Model) -> Resending:
    """Nothing is waiting to be sent again."""
    members, member = model.members, model.vertices.member
    queue = members.queue[~members.is_copy]
    lifetime = model.vertices.lifetime_of(queue)
    timely = can_deliver(model, model.resources.capacity) if len(queue) else np.zeros(0, bool)
    slots = int(lifetime.max(initial=0)) + 1
    sender = np.where(members.is_copy, -1, np.cumsum(~members.is_copy) - 1)
    return Resending(
        vertex_sender=np.append(sender, -1)[member],
        first_queue=queue - lifetime,
        quickest=np.array(
            [(~timely[q - n : q + 1]).sum() for q, n in zip(queue, lifetime, strict=True)], np.int64
        ),
        is_down=np.zeros(len(queue), bool),
        delay=np.ones(len(model.resources), np.int64),
        pending=np.zeros((slots, len(queue), slots)),
        is_pending=np.zeros(slots, bool),
        resent=np.zeros(len(queue)),
    )


@kernel
def resend(
    state: Resending, vertex: int, resource: int, slot: int, deadline: int, packets: float
) -> bool:
    """Take source packets that a failure destroyed in this slot. False if they stay lost."""
    sender, back = state.vertex_sender[vertex], slot + state.delay[resource]
    if sender < 0 or state.is_down[sender] or deadline - back + 1 < state.quickest[sender]:
        return False
    state.pending[back % len(state.pending), sender, deadline - back + 1] += packets
    state.is_pending[back % len(state.pending)] = True
    return True


@kernel
def release(state: Resending, slot: int, backlog: Floats) -> None:
    """Put the packets that are back in this slot into their queues."""
    ring = slot % len(state.pending)
    for sender in range(len(state.resent) * state.is_pending[ring]):
        for lifetime in range(len(state.pending)):
            packets = state.pending[ring, sender, lifetime]
            if packets > 0.0:
                backlog[state.first_queue[sender] + lifetime] += packets
                state.resent[sender] += packets
                state.pending[ring, sender, lifetime] = 0.0
    state.is_pending[ring] = False
