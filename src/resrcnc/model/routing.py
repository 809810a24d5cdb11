"""The best timely way from every queue to its destination: one backward pass over lifetimes.

A *move* is an edge, or a wait of one slot at a vertex. It serves every lifetime, so nothing here is
held by arc. A packet in `queue` may make the moves of its vertex whose `lowest` is at most `queue`:

    it lands in                   queue + shift[move]
    it takes the arc              queue + to_arc[move]
    if it is lost, it is back in  queue - min(retry_delay[move], lifetime[queue])

Every move, and every retry, lowers the lifetime, so one pass from the shortest lifetime up settles
every queue. It visits only those from which the intact network has a timely route.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.graph import Arcs
from resrcnc.model.network import Model

NEVER = 2**31 - 1
"""More slots than any lifetime."""


class Moves(NamedTuple):
    """Moves are sorted by vertex, and so by commodity. A vertex's last move is its wait."""

    tail: Indices
    """By move, as are the fields up to `retry_delay`: the vertex that packets leave."""
    edge: Indices
    """Waits have one past the last edge."""
    resource: Indices
    """Waits use one past the last resource."""
    lowest: Integers
    """The first queue that may make it."""
    shift: Integers
    to_arc: Integers
    """That of a wait leads past the last arc."""
    slots: Integers
    usage: Floats
    """Units of capacity per source packet."""
    packet_usage: Floats
    """The same per packet of `tail`."""
    cost: Floats
    """Per source packet."""
    success: Floats
    retry_delay: Integers
    """NEVER where a lost packet is gone: it then counts as back with a lifetime of 0."""
    of_edge: Indices
    """By edge: its move."""
    start: Integers
    """The moves of vertex `v` are those from `start[v]` to before `start[v + 1]`."""
    first_queue: Integers
    """Its queues, likewise."""
    needed: Integers
    """By vertex: the fewest slots to its destination in the intact network."""
    order: Indices
    """The vertices that a pass visits, by commodity and then by `needed`."""
    order_start: Integers
    """By commodity, and one more: where its part of `order` begins."""
    first_move: Integers
    """By commodity, and one more."""
    vertex: Indices
    """By queue, as are the rest."""
    lifetime: NDArray[np.int32]
    is_destination: Flags
    worth: Floats
    """Source packets per packet."""
    commodity: Indices


class Policy(NamedTuple):
    """What a packet should do in each queue, and how it then fares. Axis: queue.

    One from `new_policy` expects losses and may give packets up. One from `new_routes` follows a
    packet that is never lost, and knows of losses only by its `setback`.
    """

    to_go: Floats
    """The expected weight of its moves, plus the cost of a miss times `missed`. Infinite in the
    queues that no pass visits, and for routes wherever there is no timely one."""
    best: Indices
    """Its move. A packet that is given up waits."""
    missed: Floats
    """The chance that it is not on time. Exactly 1 where it is given up. Empty for routes."""
    miss_cost: Floats
    """By commodity. An infinite one rules out every chance of a miss."""
    if_lost: Floats
    """For routes: the cost to go of a lost packet that is back in a queue. May be empty."""
    if_landed: Floats
    """The cost to go that it is compared with."""


_LISTED: WeakKeyDictionary[Arcs, Moves] = WeakKeyDictionary()


def list_moves(model: Model) -> Moves:
    """The model's moves. They are listed once and shared, so do not write to them."""
    if model.arcs not in _LISTED:
        _LISTED[model.arcs] = _list_moves(model)
    return _LISTED[model.arcs]


def _list_moves(model: Model) -> Moves:
    edges, vertices = model.arcs.edges, model.vertices
    tail = np.r_[edges.tail, np.arange(len(vertices))]
    by_tail, first, sizes = np.argsort(tail, kind="stable"), vertices.start, np.diff(vertices.start)

    def column(by_edge: Integers | Floats, of_wait: Integers | float) -> NDArray[Any]:
        return np.concatenate([by_edge, np.broadcast_to(of_wait, len(vertices))])[by_tail]

    needed = np.minimum(fewest_slots(model, model.resources.capacity), sizes).astype(np.int64)
    timely, worth = np.flatnonzero(needed < sizes), vertices.worth[edges.tail]
    order = timely[np.lexsort((needed[timely], vertices.commodity[timely]))]
    lowest = first[edges.tail] + edges.lowest
    lowest_wait = np.where(vertices.is_destination, first[1:], first[:-1] + needed + 1)
    start = np.searchsorted(tail[by_tail], np.arange(len(vertices) + 1))
    commodities = np.arange(len(model.commodity_names) + 1)
    vertex = np.repeat(np.arange(len(vertices), dtype=np.uint32), sizes)
    return Moves(
        tail=as_indices(tail[by_tail]),
        edge=as_indices(np.minimum(by_tail, len(edges))),
        resource=as_indices(column(edges.resource, len(model.resources))),
        lowest=column(lowest, lowest_wait),
        shift=column(first[edges.head] - first[edges.tail] - edges.delay, -1),
        to_arc=column(edges.first - lowest, len(model.arcs)),
        slots=column(edges.delay, 1),
        usage=column(edges.usage / worth, 0.0),
        packet_usage=column(edges.usage, 0.0),
        cost=column(edges.cost / worth, 0.0),
        success=column(edges.success, 1.0),
        retry_delay=column(np.where(edges.retry_delay > 0, edges.retry_delay, NEVER), NEVER),
        of_edge=as_indices(np.argsort(by_tail)[: len(edges)]),
        start=start,
        first_queue=first,
        needed=needed,
        order=as_indices(order),
        order_start=np.searchsorted(vertices.commodity[order], commodities),
        first_move=start[np.searchsorted(vertices.commodity, commodities)],
        vertex=vertex,
        lifetime=np.arange(first[-1], dtype=np.int32) - first.astype(np.int32)[vertex],
        is_destination=np.repeat(vertices.is_destination, sizes),
        worth=np.repeat(vertices.worth, sizes),
        commodity=np.repeat(as_indices(vertices.commodity), sizes),
    )


def only(moves: Moves, chosen: Flags) -> Moves:
    """The same moves, for passes that visit only the `chosen` vertices: whole layered graphs."""
    kept = chosen[moves.order]
    start = np.r_[0, np.cumsum(kept)][moves.order_start]
    return moves._replace(order=moves.order[kept], order_start=start)


def by_move(moves: Moves, by_edge: Floats, of_wait: float) -> Floats:
    """Give each move its edge's value."""
    return np.append(by_edge, of_wait)[moves.edge]


def closed_moves(moves: Moves, capacity: Floats) -> Flags:
    """By move: whether its resource is down."""
    closed: Flags = np.append(capacity, 1.0)[moves.resource] == 0
    return closed


def new_routes(moves: Moves) -> Policy:
    """Room for the routes of least weight. No queue has one yet, and losses count for nothing."""
    queues, nothing = len(moves.vertex), np.zeros(0)
    miss_cost = np.full(len(moves.order_start) - 1, np.inf)
    to_go, best = np.full(queues, np.inf), np.zeros(queues, dtype=np.uint32)
    return Policy(to_go, best, nothing, miss_cost, nothing, nothing)


def new_policy(moves: Moves, miss_cost: Floats) -> Policy:
    """Room for the policy of least expected weight. It shares `miss_cost` with the caller."""
    return new_routes(moves)._replace(missed=np.ones(len(moves.vertex)), miss_cost=miss_cost)


@kernel
def find_policy(moves: Moves, weight: Floats, policy: Policy, first: int, end: int) -> None:
    """Give each queue of the commodities from `first` to before `end` its best move.

    `weight` is by move, and infinite where it is closed. A tie goes to giving up, then to an arc,
    then to a wait.
    """
    order, first_queue = moves.order, moves.first_queue
    for commodity in range(first, end):
        of_miss = policy.miss_cost[commodity] if len(policy.missed) else np.inf
        # The vertices that have a timely queue of this lifetime lie from `low` to before `high`.
        low = high = moves.order_start[commodity]
        last, lifetime = moves.order_start[commodity + 1], 0
        while low < last:
            while high < last and moves.needed[order[high]] <= lifetime:
                high += 1
            for place in range(low, high):
                vertex = order[place]
                queue = first_queue[vertex] + lifetime
                if queue < first_queue[vertex + 1]:
                    _settle(moves, weight, policy, vertex, queue, of_miss)
                else:
                    low += place == low
            lifetime += 1


@inlined
def _settle(
    moves: Moves, weight: Floats, policy: Policy, vertex: int, queue: int, of_miss: float
) -> None:
    to_go, best, is_policy = policy.to_go, moves.start[vertex + 1] - 1, len(policy.missed) > 0
    least, missed = (0.0, 0.0) if moves.is_destination[queue] else (of_miss, 1.0)
    for number in range(moves.start[vertex], best + 1):
        move: Any = np.uint64(number)  # Numba then omits its test for negative positions.
        if queue < moves.lowest[move]:
            continue
        own, ahead = weight[move], to_go[np.uint64(queue + moves.shift[move])]
        if moves.success[move] < 1:
            if is_policy:
                lost = min(to_go[retry_queue(moves, number, queue)], of_miss)
                ahead += (1 - moves.success[move]) * (lost - ahead)
            elif len(policy.if_lost):
                own += setback(moves, policy, number, queue)
        if own + ahead < least:
            least, best = own + ahead, number
    to_go[queue], policy.best[queue] = least, best
    if is_policy:
        if missed and least < of_miss:
            missed = policy.missed[queue + moves.shift[best]]
            again = policy.missed[retry_queue(moves, best, queue)]
            missed += (1 - moves.success[best]) * (again - missed)
        policy.missed[queue] = missed


@inlined
def retry_queue(moves: Moves, move: int, queue: int) -> int:
    """Where a packet is back if the move loses it; a queue of lifetime 0 if it is gone."""
    return int(queue - min(moves.retry_delay[move], moves.lifetime[queue]))


@inlined
def setback(moves: Moves, routes: Policy, move: int, queue: int) -> float:
    """What a loss on a move is expected to add to the cost to go, up to that of a miss."""
    lost = routes.if_lost[retry_queue(moves, move, queue)]
    lost = min(lost, routes.miss_cost[moves.commodity[queue]])
    added = max(lost - routes.if_landed[queue + moves.shift[move]], 0.0)
    return float((1 - moves.success[move]) * added)


def solved(moves: Moves, weight: Floats, policy: Policy) -> Policy:
    """Return `policy` after a pass over every commodity."""
    find_policy(moves, weight, policy, 0, len(policy.miss_cost))
    return policy


def cheapest(moves: Moves, weight: Floats) -> Policy:
    """Each queue's timely route of least `weight`, as if no link lost packets."""
    return solved(moves, weight, new_routes(moves))


def follow(moves: Moves, policy: Policy, queue: int) -> list[tuple[int, int]]:
    """The queue and the move of each step of a packet that is not lost, until it is given up."""
    steps, may_give_up = [], len(policy.missed) > 0
    while not (moves.is_destination[queue] or (may_give_up and policy.missed[queue] >= 1)):
        steps.append((queue, move := int(policy.best[queue])))
        queue += int(moves.shift[move])
    return steps


def safest_policy(model: Model, capacity: Floats) -> Policy:
    """The policy with the least chance of a miss, whatever it costs."""
    moves = list_moves(model)
    weight = np.where(closed_moves(moves, capacity), np.inf, 0.0)
    return solved(moves, weight, new_policy(moves, np.ones(len(model.commodity_names))))


def fewest_slots(model: Model, capacity: Floats) -> Floats:
    """By vertex: the least lifetime with a timely route. If none has, it is above them all."""
    edges, vertices = model.arcs.edges, model.vertices
    is_open = capacity[edges.resource] > 0
    ends = edges.head[is_open].astype(np.int32), edges.tail[is_open].astype(np.int32)
    graph = csr_array((edges.delay[is_open].astype(float), ends), shape=(len(vertices),) * 2)
    destinations = np.flatnonzero(vertices.is_destination)
    return np.asarray(dijkstra(graph, indices=destinations, min_only=True))


def can_deliver(model: Model, capacity: Floats) -> Flags:
    """By queue: whether a packet in it can still be on time."""
    sizes = np.diff(model.vertices.start)
    late = np.minimum(fewest_slots(model, capacity), sizes).astype(np.int64)
    return np.repeat(np.tile([False, True], len(sizes)), np.c_[late, sizes - late].ravel())


def usable_arcs(model: Model, capacity: Floats) -> Flags:
    """By arc: whether its resource is up and, in a pruned model, it leads to a timely route."""
    is_open = capacity[model.arcs.resource] > 0
    return is_open & can_deliver(model, capacity)[model.arcs.target] if model.pruned else is_open


def served_streams(model: Model, capacity: Floats) -> Flags:
    """By stream: whether it has a timely route."""
    return can_deliver(model, capacity)[model.streams.queue]
