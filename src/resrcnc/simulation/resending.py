"""Model `resend`, by which a source sends again the packets that a failure destroyed.

They reappear at the source after the detection delay, if they can still be on time.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.compiling import kernel
from resrcnc.model.network import Model
from resrcnc.routing.reach import can_deliver


class Resending(NamedTuple):
    """The packets waiting to be sent again. A *sender* is a stream whose commodity has `resend`."""

    vertex_sender: Integers
    """By vertex: the sender of its packets, or -1 if they are not sent again."""
    first_queue: Integers
    """By sender: the queue of lifetime 0 at its source."""
    quickest: Integers
    """By sender: the slots that its quickest route needs."""
    is_down: Flags
    """By sender: whether its source is down."""
    delay: Integers
    """By resource: the slots until a source learns what was lost there; at least 1."""
    pending: Floats
    """A ring buffer of packets. Axes: the slot in which they reappear, modulo the buffer's length;
    sender; lifetime in that slot."""
    is_pending: Flags
    """By position in that ring buffer: whether `pending` holds any packets there."""
    resent: Floats
    """By sender: the packets sent again so far."""


def new_resending(model: Model) -> Resending:
    """Return the state at the start of a trial, with nothing waiting to be sent again."""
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
    """Queue source packets that a failure destroyed in this slot, to be sent again.

    Returns False if they stay lost: they have no sender, its source is down, or it is too late.
    """
    sender, back = state.vertex_sender[vertex], slot + state.delay[resource]
    if sender < 0 or state.is_down[sender] or deadline - back + 1 < state.quickest[sender]:
        return False
    state.pending[back % len(state.pending), sender, deadline - back + 1] += packets
    state.is_pending[back % len(state.pending)] = True
    return True


@kernel
def release(state: Resending, slot: int, backlog: Floats) -> None:
    """Put the packets that reappear in this slot into the queues at their sources."""
    ring = slot % len(state.pending)
    if not state.is_pending[ring]:
        return
    for sender in range(len(state.resent)):
        for lifetime in range(len(state.pending)):
            packets = state.pending[ring, sender, lifetime]
            if packets > 0.0:
                backlog[state.first_queue[sender] + lifetime] += packets
                state.resent[sender] += packets
                state.pending[ring, sender, lifetime] = 0.0
    state.is_pending[ring] = False
