"""The forwarder's table of labels, and the packets that it holds."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers, Records, grown, new_records, new_scalars
from resrcnc.compiling import inlined
from resrcnc.control.parts.sorting import ArcRanking, new_ranking
from resrcnc.model.network import Model
from resrcnc.routing.moves import Moves, list_moves
from resrcnc.routing.route import Route

NONE = -1
OFF_ROUTE = -1
"""The label of packets that can no longer keep to their route."""
CROSSED, RETURNED, WAITED = range(3)
"""How a batch comes to a queue: over an arc, back to its sender after a loss, or by waiting. The
first two are also the rows of `Observation.landed`."""


class LabelEntry:
    """What to do with the packets of one label. They leave with the next label in the table."""

    resource: int
    """The link or processor to send them to. NONE at the destination."""
    slots_left: int
    """The time from here to the destination, with no waiting."""
    backup: int
    """The label that takes over while `resource` is down, or NONE."""
    full_lifetime: int
    """A packet's *seniority* is this minus its lifetime. The most senior are served first."""
    rank: int
    """Among equally senior packets, the lowest rank is served first. Equal ranks share alike."""


class Expected:
    """A batch that will be in a queue in a later slot."""

    label: int
    queue: int
    packets: float
    """How many there will be, on average, if nothing has failed."""
    slot: int
    way: int
    """CROSSED, RETURNED or WAITED."""
    arc: int
    """The arc that the batch was sent over, or NONE."""


class Queued:
    """A batch that may be sent in this slot."""

    label: int
    queue: int
    packets: float
    move: int
    """The move that it is waiting to make."""
    seniority: int
    rank: int
    sent: float
    """How many of its packets leave in this slot."""
    earlier: int
    """The batch that was added to the same queue before it, or 0."""


class Counters:
    slot: int
    """The number of the present slot, from 1 up."""
    expected: int
    """How many entries of `Forwarder.expected` are in use."""
    queued: int
    """How many batches `Forwarder.queued` holds. They start at index 1."""


class Forwarder(NamedTuple):
    moves: Moves
    labels: Records
    way_out: Integers
    """By queue: the move of a packet that is OFF_ROUTE, or NONE to drop it. If this array is empty,
    all such packets are dropped."""
    capacity: Floats
    """By resource, as the controller knows it."""
    room: Floats
    """By resource: the capacity that this slot's packets leave unused."""
    whole_packets: bool
    max_entering: int
    """The most times that the owner calls `enter` in one slot."""
    expected: Records
    queued: Records
    order: ArcRanking
    """This slot's batches in the order of service."""
    unsent: Floats
    """By queue, and one more: the packets that the last `serve` left there, with or without a
    label."""
    landed: Floats
    """The network's running counts, as in `Observation.landed`. Empty if they are not reported."""
    seen: Floats
    """The same counts as they were when they were last read."""
    expected_on_arc: Floats
    """Scratch, with the axes of `landed`."""
    expected_in_queue: Floats
    """Scratch, by queue."""
    dealt: Floats
    """Scratch, by queue."""
    latest: Integers
    """By queue: the last batch that was added to it in this slot, or 0."""
    counters: Counters


def new_forwarder(model: Model, capacity: Floats, labels: Records, max_entering: int) -> Forwarder:
    """Return a forwarder that holds no packets. `capacity` is the controller's own array."""
    queues, arcs = len(model.queues), len(model.arcs)
    empty = Forwarder(
        moves=list_moves(model),
        labels=labels,
        way_out=np.zeros(0, np.int64),
        capacity=capacity,
        room=capacity.copy(),
        whole_packets=model.scenario.whole_packets,
        max_entering=max_entering,
        expected=new_records(Expected, 0),
        queued=new_records(Queued, 0),
        order=new_ranking(0),
        unsent=np.zeros(queues + 1),
        landed=np.zeros((2, 0)),
        seen=np.zeros((2, arcs)),
        expected_on_arc=np.zeros((2, arcs)),
        expected_in_queue=np.zeros(queues),
        dealt=np.zeros(queues),
        latest=np.zeros(queues, np.int64),
        counters=new_scalars(Counters),
    )
    return expecting(empty, empty.expected)


def labels_along(route: Route) -> Records:
    """Return a label for each hop of a route, and one for its destination.

    They have no backups, and a packet's seniority is the time that it has waited since its source.
    """
    labels = new_records(LabelEntry, len(route.hops) + 1)
    elapsed = np.cumsum([0, *(hop.slots for hop in route.hops)])
    labels["resource"], labels["backup"] = [*route.resources, NONE], NONE
    labels["slots_left"], labels["full_lifetime"] = route.slots - elapsed, route.lifetime - elapsed
    return labels


def expected_batches(forwarder: Forwarder) -> Records:
    """Return a view of the batches that are waiting or under way, between two slots."""
    return forwarder.expected[: forwarder.counters.expected]


def expecting(forwarder: Forwarder, batches: Records) -> Forwarder:
    """Return the forwarder with these batches as its own, and with memory for as many again."""
    forwarder.counters.expected, forwarder.counters.queued = len(batches), 0
    most_queued = 2 * len(batches) + forwarder.max_entering + 64
    return forwarder._replace(
        expected=grown(batches, 3 * most_queued, len(batches)),
        queued=new_records(Queued, most_queued + 1),
        order=new_ranking(most_queued),
    )


def with_memory(forwarder: Forwarder) -> Forwarder:
    """Return the forwarder with more memory, for when `has_memory` is false."""
    return expecting(forwarder, expected_batches(forwarder))


@inlined
def has_memory(forwarder: Forwarder) -> bool:
    """Tell whether the next slot's batches are sure to fit. Each can split into three."""
    return forwarder.counters.expected + forwarder.max_entering < len(forwarder.queued)
