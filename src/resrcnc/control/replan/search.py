"""A* search for the cheapest timely route, when each slot of a resource has a price of its own."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.model.layout import copy
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves, Policy, find_cheapest, find_policy, new_policy


class RouteSearch(NamedTuple):
    weight: Floats
    """By move: the cost of a source packet; infinite where it is closed."""
    cost: Floats
    """By move: the same, and what a loss on it is expected to add."""
    fallback: Policy
    """What becomes of a packet that a link has lost."""
    loss_value: Floats
    """By commodity: the cost of a miss that both were found with."""
    has_loss: bool
    least_cost: Floats
    """By queue: that of a timely route through an empty network."""
    planned_cost: Floats
    """By queue: the same at the plan's prices, which hold beyond the horizon."""
    planned_move: Indices
    """By queue: the first move of that route."""
    lifetime: Integers
    """By queue."""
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
    queues = len(model.queues)
    most = int(np.bincount(model.queues.commodity[moves.queue]).max()) + 1
    return RouteSearch(
        weight=(weight := np.zeros(len(moves.cost))),
        cost=weight.copy() if model.has_loss else weight,
        fallback=new_policy(moves),
        loss_value=np.zeros(len(model.commodity_names)),
        has_loss=bool(model.has_loss),
        least_cost=np.full(queues, np.inf),
        planned_cost=np.full(queues, np.inf),
        planned_move=np.zeros(queues, dtype=np.uint32),
        lifetime=model.queues.lifetime,
        spent=np.zeros(queues),
        via=np.zeros(queues, dtype=np.uint32),
        visit=np.zeros(queues + 1, dtype=np.int64),
        heap_key=np.zeros(most),
        heap_queue=np.zeros(most, dtype=np.uint32),
        route=np.zeros(model.queues.lifetime.max(), dtype=np.uint32),
    )


@kernel
def weigh_losses(search: RouteSearch, moves: Moves, loss_value: Floats) -> None:
    """Set `cost` and `least_cost`, so that routes can be compared as if nothing were lost."""
    if search.has_loss:
        to_go = search.fallback.to_go
        copy(loss_value, search.loss_value)
        find_policy(moves, search.weight, loss_value, search.fallback)
        for move in range(len(search.cost)):
            lost = min(to_go[moves.retry[move]], loss_value[moves.commodity[moves.queue[move]]])
            setback = max(lost - to_go[moves.target[move]], 0.0)
            search.cost[move] = search.weight[move] + (1 - moves.success[move]) * setback
    find_cheapest(moves, search.cost, search.least_cost, search.via)


@inlined
def planned_route(search: RouteSearch, moves: Moves, origin: int, slots: int) -> int:
    """Write the first so many slots of the cheapest route at the plan's prices. Give its length."""
    length, queue = 0, np.int64(origin)
    while (
        not moves.is_destination[queue] and search.lifetime[origin] - search.lifetime[queue] < slots
    ):
        search.route[length] = search.planned_move[queue]
        queue = np.int64(moves.target[search.route[length]])
        length += 1
    return length


@kernel
def find_route(
    search: RouteSearch, moves: Moves, prices: Floats, factor: float, origin: int, dearest: float
) -> int:
    """Write the cheapest route up to the horizon. Give its length, or 0 if not below `dearest`.

    A unit of capacity costs `factor` times `prices`. Axes: slots from now, resource or wait.
    """
    search.visit[-1] += 1
    search.visit[origin], search.spent[origin] = search.visit[-1], 0.0
    size = _push(search, 0, search.least_cost[origin], origin)
    end, limit = -1, dearest
    while size and search.heap_key[0] < limit:
        key, queue = search.heap_key[0], search.heap_queue[0]
        size = _pop(search, size)
        if key > search.spent[queue] + search.least_cost[queue]:
            continue
        ahead = search.lifetime[origin] - search.lifetime[queue]
        if moves.is_destination[queue] or ahead >= len(prices):
            total = search.spent[queue] + search.planned_cost[queue]
            if total < limit:
                limit = total
                end = int(queue)
            continue
        for move in moves.leaving[moves.start[queue] : moves.start[queue + 1]]:
            target, price = moves.target[move], factor * prices[ahead, moves.resource[move]]
            spent = search.spent[queue] + search.cost[move] + price * moves.usage[move]
            is_better = search.visit[target] != search.visit[-1] or spent < search.spent[target]
            bound = spent + search.least_cost[target]
            if bound < limit and is_better and size < len(search.heap_key):
                search.visit[target], search.spent[target] = search.visit[-1], spent
                search.via[target] = move
                size = _push(search, size, bound, target)
    return _trace(search, moves, origin, end) if end >= 0 else 0


@inlined
def _trace(search: RouteSearch, moves: Moves, origin: int, end: int) -> int:
    length, queue, route = 0, end, search.route
    while queue != origin:
        route[length] = search.via[queue]
        queue = int(moves.queue[route[length]])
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
