"""The best timely way from every queue to its destination: one backward pass over lifetimes.

A *move* is an arc, or a wait of one slot. Moves are numbered as the arcs are, and the wait in queue
`q` is move `len(arcs) + q`. Every move, and every retry of a lost packet, lowers the lifetime, so
one pass from the shortest lifetime up settles every queue.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, as_indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.graph import Arcs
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
    success: Floats
    """By move: the chance that a packet lands in `target`."""
    retry: Indices
    """By move: the queue in which a lost packet is back; one of lifetime 0 if it is gone."""
    start: Indices
    """The moves open to queue `q` are `leaving[start[q]:start[q + 1]]`, arcs first."""
    leaving: Indices
    by_lifetime: Indices
    """All queues, from the shortest lifetime up."""
    is_destination: Flags
    """By queue."""
    worth: Floats
    """By queue: source packets per packet."""
    commodity: Indices
    """By queue."""


class Policy(NamedTuple):
    """What a packet should do in each queue, and how it then fares. Axis: queue."""

    to_go: Floats
    """The expected weight of its moves, plus the cost of a miss times `missed`."""
    missed: Floats
    """The chance that it is not on time. Exactly 1 where it is given up."""
    best: Indices
    """Its move. A packet that is given up waits."""


_LISTED: WeakKeyDictionary[Arcs, Moves] = WeakKeyDictionary()


def list_moves(model: Model) -> Moves:
    """The model's moves. They are listed once and shared, so do not write to them."""
    if model.arcs not in _LISTED:
        _LISTED[model.arcs] = _list_moves(model)
    return _LISTED[model.arcs]


def _list_moves(model: Model) -> Moves:
    arcs, queues = model.arcs, model.queues
    waits, nothing = np.arange(len(queues)), np.zeros(len(queues))
    queue = np.r_[arcs.queue, waits]
    can_wait = (queues.lifetime > 1) & ~queues.is_destination
    possible = np.flatnonzero(np.r_[np.ones(len(arcs), dtype=bool), can_wait])
    leaving = possible[np.argsort(queue[possible], kind="stable")]
    back = np.r_[arcs.retry, np.full(len(queues), -1)]
    retry = np.where(back >= 0, back, queue - queues.lifetime[queue])
    return Moves(
        queue=as_indices(queue),
        target=as_indices(np.r_[arcs.target, waits - can_wait]),
        resource=as_indices(np.r_[arcs.resource, nothing + len(model.resources)]),
        slots=as_indices(np.r_[arcs.delay, nothing + 1]),
        usage=np.r_[arcs.usage / queues.worth[arcs.queue], nothing],
        cost=np.r_[arcs.cost / queues.worth[arcs.queue], nothing],
        success=np.r_[arcs.success, nothing + 1],
        retry=as_indices(retry),
        start=as_indices(np.searchsorted(queue[leaving], np.arange(len(queues) + 1))),
        leaving=as_indices(leaving),
        by_lifetime=as_indices(np.argsort(queues.lifetime, kind="stable")),
        is_destination=queues.is_destination,
        worth=queues.worth,
        commodity=as_indices(queues.commodity),
    )


def closed_moves(moves: Moves, capacity: Floats) -> Flags:
    """By move: whether its resource is down."""
    closed: Flags = np.append(capacity, 1.0)[moves.resource] == 0
    return closed


def new_policy(moves: Moves) -> Policy:
    """Arrays for `find_policy`, in which no queue has a route yet."""
    queues = len(moves.worth)
    return Policy(np.full(queues, np.inf), np.ones(queues), np.zeros(queues, dtype=np.uint32))


@kernel
def find_policy(moves: Moves, weight: Floats, miss_cost: Floats, policy: Policy) -> None:
    """Give each queue the move with the least expected `weight` to go, misses included.

    `weight` is by move, and infinite where it is closed. `miss_cost` is by commodity; an infinite
    one rules out every chance of a miss. A tie goes to giving up, then to an arc, then to a wait.
    Queues that have no timely route may be left out of `moves.by_lifetime`.
    """
    for queue in moves.by_lifetime:
        of_miss = miss_cost[moves.commodity[queue]]
        least, move = _best_move(moves, queue, weight, policy.to_go, of_miss, True)
        if least < of_miss and not moves.is_destination[queue]:
            ahead = policy.missed[moves.target[move]]
            missed = ahead + (1 - moves.success[move]) * (policy.missed[moves.retry[move]] - ahead)
        else:
            missed = 0.0 if moves.is_destination[queue] else 1.0
        policy.to_go[queue], policy.missed[queue], policy.best[queue] = least, missed, move


@kernel
def find_cheapest(moves: Moves, weight: Floats, to_go: Floats, best: Indices) -> None:
    """The same pass as if no link lost packets: each queue's least `weight`, and its first move.

    `to_go` is infinite where there is no timely route.
    """
    for queue in moves.by_lifetime:
        to_go[queue], best[queue] = _best_move(moves, queue, weight, to_go, np.inf, False)


@inlined
def _best_move(
    moves: Moves, queue: int, weight: Floats, to_go: Floats, of_miss: float, with_loss: bool
) -> tuple[float, np.uint32]:
    least = 0.0 if moves.is_destination[queue] else of_miss
    best = np.uint32(len(moves.queue) - len(moves.worth) + np.int64(queue))
    for move in moves.leaving[moves.start[queue] : moves.start[queue + 1]]:
        ahead = to_go[moves.target[move]]
        if with_loss and moves.success[move] < 1:
            ahead += (1 - moves.success[move]) * (min(to_go[moves.retry[move]], of_miss) - ahead)
        if weight[move] + ahead < least:
            least, best = weight[move] + ahead, move
    return least, best


def cheapest(moves: Moves, weight: Floats) -> tuple[Floats, Indices]:
    """`find_cheapest` into new arrays."""
    to_go, best = np.zeros(len(moves.worth)), np.zeros(len(moves.worth), dtype=np.uint32)
    find_cheapest(moves, weight, to_go, best)
    return to_go, best


def safest_policy(model: Model, capacity: Floats) -> Policy:
    """The policy with the least chance of a miss, whatever it costs."""
    moves = list_moves(model)
    policy, miss_cost = new_policy(moves), np.ones(len(model.commodity_names))
    find_policy(moves, np.where(closed_moves(moves, capacity), np.inf, 0.0), miss_cost, policy)
    return policy


def can_deliver(model: Model, capacity: Floats) -> Flags:
    """By queue: whether a packet in it can still be on time."""
    moves = list_moves(model)
    return np.isfinite(cheapest(moves, np.where(closed_moves(moves, capacity), np.inf, 0.0))[0])


def usable_arcs(model: Model, capacity: Floats) -> Flags:
    """By arc: whether its resource is up and, in a pruned model, it leads to a timely route."""
    is_open = capacity[model.arcs.resource] > 0
    return is_open & can_deliver(model, capacity)[model.arcs.target] if model.pruned else is_open


def served_streams(model: Model, capacity: Floats) -> Flags:
    """By stream: whether it has a timely route."""
    return can_deliver(model, capacity)[model.streams.queue]
