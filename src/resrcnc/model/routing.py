"""The cheapest timely way from every queue to its destination.

A *move* is an arc, or a wait of one slot. Moves are numbered as the arcs are, and the wait in queue
`q` is move `len(arcs) + q`.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, as_indices
from resrcnc.compiling import kernel
from resrcnc.model.network import Model


class Moves(NamedTuple):
    queue: Indices
    """By move: the queue that packets leave."""
    target: Indices
    resource: Indices
    """Waits use one past the last resource."""
    slots: Indices
    usage: Floats
    """By move: units of capacity per source packet."""
    cost: Floats
    """By move: cost per source packet."""
    start: Indices
    """The moves open to queue `q` are `leaving[start[q]:start[q + 1]]`, arcs first."""
    leaving: Indices
    by_lifetime: Indices
    """All queues, from the shortest lifetime up."""
    is_destination: Flags
    """By queue."""
    worth: Floats
    """By queue: source packets per packet."""


def list_moves(model: Model) -> Moves:
    arcs, queues = model.arcs, model.queues
    waits, nothing = np.arange(len(queues)), np.zeros(len(queues))
    queue = np.r_[arcs.queue, waits]
    can_wait = (queues.lifetime > 1) & ~queues.is_destination
    possible = np.flatnonzero(np.r_[np.ones(len(arcs), dtype=bool), can_wait])
    leaving = possible[np.argsort(queue[possible], kind="stable")]
    return Moves(
        queue=as_indices(queue),
        target=as_indices(np.r_[arcs.target, waits - can_wait]),
        resource=as_indices(np.r_[arcs.resource, nothing + len(model.resources)]),
        slots=as_indices(np.r_[arcs.delay, nothing + 1]),
        usage=np.r_[arcs.usage / queues.worth[arcs.queue], nothing],
        cost=np.r_[arcs.cost / queues.worth[arcs.queue], nothing],
        start=as_indices(np.searchsorted(queue[leaving], np.arange(len(queues) + 1))),
        leaving=as_indices(leaving),
        by_lifetime=as_indices(np.argsort(queues.lifetime, kind="stable")),
        is_destination=queues.is_destination,
        worth=queues.worth,
    )


def closed_moves(moves: Moves, capacity: Floats) -> Flags:
    """By move: whether its resource is down."""
    closed: Flags = np.append(capacity, 1.0)[moves.resource] == 0
    return closed


@kernel
def find_cheapest(moves: Moves, weight: Floats, to_go: Floats, best: Indices) -> None:
    """Give each queue the least `weight` of a timely route, and that route's first move.

    `weight` is by move, and infinite where it is closed; so is `to_go` where there is no route.
    A tie goes to an arc rather than a wait.
    """
    for queue in moves.by_lifetime:
        least = 0.0 if moves.is_destination[queue] else np.inf
        for move in moves.leaving[moves.start[queue] : moves.start[queue + 1]]:
            total = weight[move] + to_go[moves.target[move]]
            if total < least:
                least, best[queue] = total, move
        to_go[queue] = least


def cheapest(moves: Moves, weight: Floats) -> tuple[Floats, Indices]:
    """`find_cheapest` into new arrays."""
    to_go, best = np.zeros(len(moves.worth)), np.zeros(len(moves.worth), dtype=np.uint32)
    find_cheapest(moves, weight, to_go, best)
    return to_go, best
