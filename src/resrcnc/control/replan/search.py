"""A* search for the cheapest timely route, when each resource has a price for each future period.

The prices come from the schedule, and reach only as far as its horizon. Two sets of costs to go,
both from `routing.search`, complete the picture. `least` ignores prices, so it never overestimates
and serves as the heuristic. `planned` uses the plan's long-run prices, and values the rest of a
route beyond the horizon. With lossy links, both count the setbacks that `fallback` predicts.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records, new_scalars
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.routing.labels import setback
from resrcnc.routing.moves import Moves
from resrcnc.routing.search import Policy, find_policy, new_policy, new_routes
from resrcnc.solvers.heap import Heap, new_heap, pop, push

MAX_HEAP = 1_000_000
PASS_WORK, VISIT_WORK = 8, 100
"""The work charged for each arc when a commodity's costs to go are found, and for each queue that
the A* search visits."""


class Tally:
    searches: int
    """The number of A* searches so far."""
    work: int
    """The work of the last A* search."""
    version: int
    """How many times the costs to go of some commodity have been updated."""


class RouteSearch(NamedTuple):
    weight: Floats
    """By move: the cost of a source packet; infinite where it is closed."""
    planned_weight: Floats
    """By move: `weight`, plus the plan's price for the capacity that a source packet takes."""
    is_outdated: Flags
    """By commodity: whether its weights or `loss_value` have changed since `update_routes` ran."""
    pass_work: Integers
    """By commodity: the work charged for updating its costs to go."""
    fallback: Policy
    """The best policy for a packet that a link has lost. It is not used unless `has_loss`."""
    loss_value: Floats
    """By commodity: the cost of a miss with which `fallback` is found."""
    has_loss: bool
    least: Policy
    """The cheapest timely routes by `weight`, as if the network were empty."""
    planned: Policy
    """The cheapest timely routes by `planned_weight`."""
    least_cost: Floats
    """By queue: `least.to_go`."""
    planned_cost: Floats
    """By queue: `planned.to_go`."""
    spent: Floats
    """By queue: the least cost at which the current A* search has reached it."""
    via: Indices
    """By queue: the move by which the search reached it at that cost."""
    visit: Integers
    """By queue: the number of the last search to reach it. This saves clearing `spent` and
    `via`."""
    tally: Records
    heap: Heap
    route: Indices
    """The moves of the last route found, at the start of the array."""


def new_search(model: Model, moves: Moves) -> RouteSearch:
    queues, edges = len(model.queues), model.arcs.edges
    arcs = np.bincount(edges.commodity, edges.count, len(model.commodity_names))
    size = (arcs + np.bincount(moves.commodity)).astype(np.int64)
    loss_value = np.zeros(len(model.commodity_names))
    if model.has_loss:
        fallback = new_policy(moves, loss_value)
        least = new_routes(moves, fallback.to_go, fallback.to_go, loss_value)
    else:
        least = fallback = new_routes(moves)
    passes = 3 if model.has_loss else 2
    planned = least._replace(to_go=least.to_go.copy(), best=np.zeros(queues, dtype=np.uint32))
    return RouteSearch(
        weight=np.zeros(len(moves.cost)),
        planned_weight=np.zeros(len(moves.cost)),
        is_outdated=np.ones(len(size), dtype=bool),
        pass_work=PASS_WORK * passes * (arcs.astype(np.int64) + 100),
        fallback=fallback,
        loss_value=loss_value,
        has_loss=bool(model.has_loss),
        least=least,
        planned=planned,
        least_cost=least.to_go,
        planned_cost=planned.to_go,
        spent=np.zeros(queues),
        via=least.best,  # Nothing else reads it.
        visit=np.zeros(queues, dtype=np.int64),
        tally=new_scalars(Tally),
        heap=new_heap(min(int(size.max()) + 1, MAX_HEAP)),
        route=np.zeros(moves.lifetime.max(), dtype=np.uint32),
    )


@kernel
def update_routes(search: RouteSearch, moves: Moves, most_work: int) -> int:
    """Update the costs to go of outdated commodities until the work passes `most_work`.

    Returns the work that was done.
    """
    work = 0
    for commodity in range(len(search.is_outdated)):
        if search.is_outdated[commodity] and work <= most_work:
            if search.has_loss:
                find_policy(moves, search.weight, search.fallback, commodity, commodity + 1)
            find_policy(moves, search.weight, search.least, commodity, commodity + 1)
            find_policy(moves, search.planned_weight, search.planned, commodity, commodity + 1)
            search.is_outdated[commodity], work = False, work + search.pass_work[commodity]
            search.tally.version += 1
    return work


@inlined
def move_cost(search: RouteSearch, moves: Moves, move: int, queue: int) -> float:
    """Return a move's `weight` for a packet in `queue`, plus what a loss is expected to add."""
    cost: float = search.weight[move]
    if search.has_loss and moves.success[move] < 1:
        losses, commodity = search.least.losses, moves.commodity[queue]
        cost += setback(moves.graphs, losses, commodity, move, moves.lifetime[queue])
    return cost


@inlined
def planned_route(search: RouteSearch, moves: Moves, origin: int, slots: int) -> int:
    """Write the cheapest route at the plan's prices to `search.route`, and return its length.

    The route is cut off once it has taken `slots` slots.
    """
    length, queue = 0, np.int64(origin)
    while slots > 0 and not moves.is_destination[queue]:
        move = search.route[length] = search.planned.best[queue]
        length, queue, slots = length + 1, queue + moves.shift[move], slots - moves.slots[move]
    return length


@inlined
def find_route(
    search: RouteSearch,
    moves: Moves,
    rows: Records,
    periods: Integers,
    width: int,
    factor: float,
    origin: int,
    dearest: float,
) -> int:
    """Write the cheapest route up to the horizon to `search.route`, and return its length.

    The length is 0 if no route costs less than `dearest`.

    rows: the schedule's capacity rows, period by period, with `width` rows in each.
    periods: the period of each slot from now up to the horizon.
    factor: a unit of capacity costs this multiple of its row's price.
    """
    heap, tally = search.heap, search.tally
    tally.searches, tally.work = tally.searches + 1, 0
    search.visit[origin] = visit = tally.searches
    search.spent[origin], size = 0.0, push(heap, 0, search.least_cost[origin], origin)
    end, limit = -1, dearest
    while size and heap.key[0] < limit:
        key, queue = heap.key[0], heap.item[0]
        size, before = pop(heap, size), search.spent[queue]
        tally.work += VISIT_WORK
        if key > before + search.least_cost[queue]:
            continue
        ahead, vertex = moves.lifetime[origin] - moves.lifetime[queue], moves.vertex[queue]
        if moves.is_destination[queue] or ahead >= len(periods):
            total = before + search.planned_cost[queue]
            if total < limit:
                end, limit = queue, total
            continue
        first_row = periods[ahead] * width
        for number in range(moves.start[vertex], moves.start[vertex + 1]):
            move = np.uint64(number)  # Numba then omits its test for negative positions.
            if queue < moves.lowest[move]:
                continue
            target = np.uint64(queue + moves.shift[move])
            toll = factor * rows[first_row + moves.resource[move]].price * moves.usage[move]
            spent = before + move_cost(search, moves, number, queue) + toll
            is_better = search.visit[target] != visit or spent < search.spent[target]
            bound = spent + search.least_cost[target]
            if bound < limit and is_better and size < len(heap.key):
                search.visit[target], search.spent[target] = visit, spent
                search.via[target] = move
                size = push(heap, size, bound, queue + moves.shift[move])
    return _trace(search, moves, origin, end) if end >= 0 else 0


@inlined
def _trace(search: RouteSearch, moves: Moves, origin: int, end: int) -> int:
    """Write the route from `origin` to `end` by following `via` backward. Return its length."""
    length, queue, route = 0, end, search.route
    while queue != origin:
        route[length] = search.via[queue]
        queue -= moves.shift[route[length]]
        length += 1
    for place in range(length // 2):
        route[place], route[length - 1 - place] = route[length - 1 - place], route[place]
    return length
