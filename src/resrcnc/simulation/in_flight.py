"""Packets that are in no queue: on a link, in a function, or waiting to be sent again."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records, new_records, new_scalars
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

NO_BATCH = 0


class Counters:
    highest: int
    """No batch above this one has been used."""
    first_free: int
    """The start of the list of batches that have landed, and can be used again."""


class Batch:
    packets: float
    """As they left the sender. 0 in a batch that is free."""
    lands: int
    """The slot at whose end it does."""
    arc: np.uint32
    edge: np.uint32
    following: np.uint32
    is_retry: np.uint32
    """Whether the batch was lost on its arc, and is bound for the sender's queue."""


class InFlight(NamedTuple):
    """A linked list of batches for each slot to come."""

    first: Indices
    """By slot, modulo its length: the first batch that lands at that slot's end."""
    batches: Records
    counters: Counters


class Batches(NamedTuple):
    """Some of what is in flight. Axis: batch."""

    edge: Integers
    is_retry: Flags
    source_packets: Floats
    deadline: Integers
    """The last slot in which they can be delivered."""


def new_in_flight(model: Model) -> InFlight:
    """Nothing in flight yet."""
    edges = model.arcs.edges
    is_retried = edges.first_retried < edges.first + edges.count
    slots = np.maximum(edges.delay, edges.retry_delay * is_retried).max(initial=1)
    return InFlight(np.zeros(slots, np.uint32), new_records(Batch, 1024), new_scalars(Counters))


def with_room(in_flight: InFlight, more: int) -> InFlight:
    """The same batches, with ample room for so many more."""
    used = in_flight.counters.highest + 1
    batches = new_records(Batch, 2 * (used + more))
    batches[:used] = in_flight.batches[:used]
    return in_flight._replace(batches=batches)


@inlined
def add_batch(
    in_flight: InFlight, sent: Records, is_retry: bool, packets: float, lands: int
) -> None:
    """Hold packets that were `sent` on an arc until the end of slot `lands`."""
    counters, row = in_flight.counters, lands % len(in_flight.first)
    number = counters.first_free
    if number == NO_BATCH:
        number = counters.highest = counters.highest + 1
    else:
        counters.first_free = in_flight.batches[number].following
    batch = in_flight.batches[number]
    batch.arc, batch.edge, batch.is_retry = sent.arc, sent.edge, is_retry
    batch.packets, batch.lands, batch.following = packets, lands, in_flight.first[row]
    in_flight.first[row] = number


@inlined
def pop_batch(in_flight: InFlight, row: int) -> float:
    """Free the first batch of a row of `first`, and return its packets."""
    number = in_flight.first[row]
    batch = in_flight.batches[number]
    packets: float = batch.packets
    batch.packets, in_flight.first[row] = 0.0, batch.following
    batch.following, in_flight.counters.first_free = in_flight.counters.first_free, number
    return packets


def list_batches(model: Model, in_flight: InFlight) -> Batches:
    """Everything in flight."""
    return _describe(model, in_flight.batches[_in_use(in_flight)])


def lose_batches(model: Model, in_flight: InFlight, failed: Flags, node_down: Flags) -> Batches:
    """Remove and return what is on the `failed` resources, and the retries of nodes that are down.

    A retry waits at its sender, so it outlives the link.
    """
    batches, used = in_flight.batches, _in_use(in_flight)
    resource = model.arcs.edges.resource[batches["edge"][used]]
    sender_down = node_down[model.resources.tail[resource]]
    used = used[np.where(batches["is_retry"][used], sender_down, failed[resource])]
    lost = _describe(model, batches[used])
    batches["packets"][used] = 0.0
    return lost


def _in_use(in_flight: InFlight) -> Integers:
    return np.flatnonzero(in_flight.batches["packets"][: in_flight.counters.highest + 1])


def _describe(model: Model, batches: Records) -> Batches:
    edges, edge, is_retry = model.arcs.edges, batches["edge"], batches["is_retry"] > 0
    slots = np.where(is_retry, edges.retry_delay[edge], edges.delay[edge])
    deadline = batches["lands"] + edges.lifetime_of(batches["arc"]) - slots
    source_packets = batches["packets"] * model.vertices.worth[edges.tail[edge]]
    return Batches(edge.astype(np.int64), is_retry, source_packets, deadline)
