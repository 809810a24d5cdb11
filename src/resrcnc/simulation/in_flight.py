"""Packets that are in no queue: on a link, in a function, or waiting to be sent again."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, new_scalars
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

NO_BATCH = 0


class Pool:
    highest: int
    """No batch above this one has been used."""
    first_free: int
    """The start of the list of batches that have landed, and can be used again."""


class InFlight(NamedTuple):
    """A linked list of batches for each slot to come. Axis, but for `first`: batch.

    There is room for the worst case, but memory is touched only for the batches in use.
    """

    first: Indices
    """By slot, modulo its length: the first batch that lands at that slot's end."""
    following: Indices
    arc: Indices
    is_retry: Flags
    """Whether the batch was lost on its arc, and is bound for the sender's queue."""
    packets: Floats
    """As they left the sender. 0 in a batch that is free."""
    lands: Integers
    """The slot at whose end it does."""
    pool: Pool


class Batches(NamedTuple):
    """Some of what is in flight. Axis: batch."""

    arc: Integers
    is_retry: Flags
    source_packets: Floats
    deadline: Integers
    """The last slot in which they can be delivered."""


def new_in_flight(model: Model) -> InFlight:
    """Nothing in flight yet."""
    delays = np.r_[model.arcs.delay, model.arcs.retry_delay, 1]
    batches = 1 + int(delays[delays > 1].sum())
    return InFlight(
        first=np.zeros(delays.max(), np.uint32),
        following=np.zeros(batches, np.uint32),
        arc=np.zeros(batches, np.uint32),
        is_retry=np.zeros(batches, bool),
        packets=np.zeros(batches),
        lands=np.zeros(batches, np.int64),
        pool=new_scalars(Pool),
    )


@inlined
def add_batch(in_flight: InFlight, arc: int, is_retry: bool, packets: float, lands: int) -> None:
    """Hold packets until the end of slot `lands`."""
    pool, row = in_flight.pool, lands % len(in_flight.first)
    batch = pool.first_free
    if batch == NO_BATCH:
        batch = pool.highest = pool.highest + 1
    else:
        pool.first_free = in_flight.following[batch]
    in_flight.arc[batch], in_flight.is_retry[batch] = arc, is_retry
    in_flight.packets[batch], in_flight.lands[batch] = packets, lands
    in_flight.following[batch] = in_flight.first[row]
    in_flight.first[row] = batch


@inlined
def pop_batch(in_flight: InFlight, row: int) -> tuple[int, bool, float]:
    """Free the first batch of a row of `first`, and return its arc, `is_retry` and packets."""
    batch = in_flight.first[row]
    packets, in_flight.packets[batch] = in_flight.packets[batch], 0.0
    in_flight.first[row] = in_flight.following[batch]
    in_flight.following[batch] = in_flight.pool.first_free
    in_flight.pool.first_free = batch
    return in_flight.arc[batch], in_flight.is_retry[batch], packets


def list_batches(model: Model, in_flight: InFlight) -> Batches:
    """Everything in flight."""
    return _describe(model, in_flight, _in_use(in_flight))


def lose_batches(model: Model, in_flight: InFlight, failed: Flags, node_down: Flags) -> Batches:
    """Remove and return what is on the `failed` resources, and the retries of nodes that are down.

    A retry waits at its sender, so it outlives the link.
    """
    batch = _in_use(in_flight)
    resource = model.arcs.resource[in_flight.arc[batch]]
    sender_down = node_down[model.resources.tail[resource]]
    batch = batch[np.where(in_flight.is_retry[batch], sender_down, failed[resource])]
    lost = _describe(model, in_flight, batch)
    in_flight.packets[batch] = 0.0
    return lost


def _in_use(in_flight: InFlight) -> Integers:
    return np.flatnonzero(in_flight.packets[: in_flight.pool.highest + 1])


def _describe(model: Model, in_flight: InFlight, batch: Integers) -> Batches:
    arcs, queues = model.arcs, model.queues
    arc, is_retry = in_flight.arc[batch].astype(np.int64), in_flight.is_retry[batch]
    lifetime = queues.lifetime[np.where(is_retry, arcs.retry[arc], arcs.target[arc])]
    source_packets = in_flight.packets[batch] * queues.worth[arcs.queue[arc]]
    return Batches(arc, is_retry, source_packets, in_flight.lands[batch] + lifetime)
