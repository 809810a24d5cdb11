"""A* search for the cheapest timely route, when each slot of a resource has a price of its own."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves, Policy, find_policy, new_policy, new_routes, setback


class RouteSearch(NamedTuple):
    weight: Floats
    """By move: the cost of a source packet; infinite where it is closed."""
    fallback: Policy
    """What becomes of a packet that a link has lost. It means nothing without loss."""
    loss_value: Floats
    """By commodity: the cost of a miss that it was found with."""
    has_loss: bool
    least: Policy
    """The timely routes through an empty network, with what losses are expected to add."""
    planned: Policy
    """The same at the plan's prices, which hold beyond the horizon."""
    least_cost: Floats
    """By queue: `least.to_go`."""
    planned_cost: Floats
    """By queue: `planned.to_go`."""
    spent: Floats
    """By queue: the least cost at which this search has reached it."""
    via: Indices
    """By queue: the move by which it did."""
    visit: Integers
    """By queue: the last search to reach it. One more entry counts the searches."""
    heap_key: Floats
    heap_queue: Indices
    route: Indices
    """The moves found, at the start of the array."""


def new_search(model: Model, moves: Moves) -> RouteSearch:
    queues, edges = len(model.queues), model.arcs.edges
    arcs = np.bincount(edges.commodity, edges.count, len(model.commodity_names))
    most = int((arcs + np.bincount(moves.commodity)).max()) + 1
    least, loss_value = new_routes(moves), np.zeros(len(model.commodity_names))
    fallback = least
    if model.has_loss:
        fallback = new_policy(moves, loss_value)
        least = least._replace(
            miss_cost=loss_value, if_lost=fallback.to_go, if_landed=fallback.to_go
        )
    planned = least._replace(to_go=least.to_go.copy(), best=np.zeros(queues, dtype=np.uint32))
    return RouteSearch(
        weight=np.zeros(len(moves.cost)),
        fallback=fallback,
        loss_value=loss_value,
        has_loss=bool(model.has_loss),
        least=least,
        planned=planned,
        least_cost=least.to_go,
        planned_cost=planned.to_go,
        spent=np.zeros(queues),
        via=least.best,  # Nothing else reads it.
        visit=np.zeros(queues + 1, dtype=np.int64),
        heap_key=np.zeros(most),
        heap_queue=np.zeros(most, dtype=np.uint32),
        route=np.zeros(moves.lifetime.max(), dtype=np.uint32),
    )


@kernel
def weigh_losses(
    search: RouteSearch, moves: Moves, loss_value: Floats, first: int, end: int
) -> None:
    """Set `least_cost` for the commodities from `first` to before `end`.

    Their routes can then be compared as if nothing were lost.
    """
    if search.has_loss:
        for commodity in range(first, end):
            search.loss_value[commodity] = loss_value[commodity]
        find_policy(moves, search.weight, search.fallback, first, end)
    find_policy(moves, search.weight, search.least, first, end)


@inlined
def move_cost(search: RouteSearch, moves: Moves, move: int, queue: int) -> float:
    """Its `weight`, and what a loss on it is expected to add."""
    cost: float = search.weight[move]
    if search.has_loss and moves.success[move] < 1:
        cost += setback(moves, search.least, move, queue)
    return cost


@inlined
def planned_route(search: RouteSearch, moves: Moves, origin: int, slots: int) -> int:
    """Write the first so many slots of the cheapest route at the plan's prices. Give its length."""
    length, queue = 0, np.int64(origin)
    while not moves.is_destination[queue] and slots > 0:
        move = search.route[length] = search.planned.best[queue]
        length, queue, slots = length + 1, queue + moves.shift[move], slots - moves.slots[move]
    return length


@kernel
def find_route(
    search: RouteSearch, moves: Moves, prices: Floats, factor: float, origin: int, dearest: float
) -> int:
    """Write the cheapest route up to the horizon. Give its length, or 0 if not below `dearest`.

    A unit of capacity costs `factor` times `prices`. Axes: slots from now, resource or wait.
    """
    visit = search.visit[-1] = search.visit[-1] + 1
    search.visit[origin], search.spent[origin] = visit, 0.0
    size = _push(search, 0, search.least_cost[origin], origin)
    end, limit = -1, dearest
    while size and search.heap_key[0] < limit:
        key, queue = search.heap_key[0], search.heap_queue[0]
        size, before = _pop(search, size), search.spent[queue]
        if key > before + search.least_cost[queue]:
            continue
        ahead, vertex = moves.lifetime[origin] - moves.lifetime[queue], moves.vertex[queue]
        if moves.is_destination[queue] or ahead >= len(prices):
            total = before + search.planned_cost[queue]
            if total < limit:
                limit = total
                end = int(queue)
            continue
        tolls = prices[ahead]
        for number in range(moves.start[vertex], moves.start[vertex + 1]):
            move = np.uint64(number)  # Numba then omits its test for negative positions.
            if queue < moves.lowest[move]:
                continue
            target = np.uint64(queue + moves.shift[move])
            toll = factor * tolls[moves.resource[move]] * moves.usage[move]
            spent = before + move_cost(search, moves, number, int(np.int64(queue))) + toll
            is_better = search.visit[target] != visit or spent < search.spent[target]
            bound = spent + search.least_cost[target]
            if bound < limit and is_better and size < len(search.heap_key):
                search.visit[target], search.spent[target] = visit, spent
                search.via[target] = move
                size = _push(search, size, bound, queue + moves.shift[move])
    return _trace(search, moves, origin, end) if end >= 0 else 0


@inlined
def _trace(search: RouteSearch, moves: Moves, origin: int, end: int) -> int:
    length, queue, route = 0, end, search.route
    while queue != origin:
        route[length] = search.via[queue]
        queue -= moves.shift[route[length]]
        length += 1
    for place in range(length // 2):
        route[place], route[length - 1 - place] = route[length - 1 - place], route[place]
    return length


@inlined
def _push(search: RouteSearch, size: int, key: float, queue: int) -> int:
    """Among equal keys the newest rises, so that the search goes deep before it goes wide."""
    place = size
    while place and search.heap_key[(place - 1) >> 1] >= key:
        parent = (place - 1) >> 1
        search.heap_key[place] = search.heap_key[parent]
        search.heap_queue[place] = search.heap_queue[parent]
        place = parent
    search.heap_key[place], search.heap_queue[place] = key, queue
    return size + 1


@inlined
def _pop(search: RouteSearch, size: int) -> int:
    size -= 1
    key, place = search.heap_key[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and search.heap_key[child + 1] < search.heap_key[child]
        if search.heap_key[child] >= key:
            break
        search.heap_key[place] = search.heap_key[child]
        search.heap_queue[place] = search.heap_queue[child]
        place = child
    search.heap_key[place], search.heap_queue[place] = key, search.heap_queue[size]
    return size
