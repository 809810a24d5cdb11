"""Packets that are in no queue: on a link, in a function, or waiting to be sent again."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records, new_records, new_scalars
from resrcnc.compiling import inlined
from resrcnc.model.network import Model

NO_BATCH = 0


class Counters:
    highest: int
    """The highest batch number that has been used."""
    first_free: int
    """The head of the free list: batches that have landed and can be used again."""


class Batch:
    packets: float
    """The packets as they left the sender, before any scaling. 0 in a free batch."""
    lands: int
    """The slot at whose end the batch lands."""
    arc: np.uint32
    edge: np.uint32
    following: np.uint32
    """The next batch in its linked list."""
    is_retry: np.uint32
    """Whether the batch was lost on its arc, and is on its way back to the sender's queue."""


class InFlight(NamedTuple):
    """The packets in flight, as one linked list of batches for each future slot."""

    first: Indices
    """A ring buffer by slot: the first of the batches that land at the end of that slot."""
    batches: Records
    counters: Counters


class Batches(NamedTuple):
    """A selection of the batches in flight. Axis of each array: batch."""

    edge: Integers
    is_retry: Flags
    source_packets: Floats
    deadline: Integers
    """The last slot in which the batch's packets can be delivered."""


def new_in_flight(model: Model) -> InFlight:
    """Return the state at the start of a trial, with nothing in flight."""
    edges = model.arcs.edges
    is_retried = edges.first_retried < edges.first + edges.count
    slots = np.maximum(edges.delay, edges.retry_delay * is_retried).max(initial=1)
    return InFlight(np.zeros(slots, np.uint32), new_records(Batch, 1024), new_scalars(Counters))


def with_room(in_flight: InFlight, more: int) -> InFlight:
    """Return a copy of the batches, with room for at least `more` new ones."""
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
    """Return every batch in flight."""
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
