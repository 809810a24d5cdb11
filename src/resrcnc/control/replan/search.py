"""A* search for the cheapest timely route that still has room in the calendar."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.calendar import Calendar, page_of
from resrcnc.control.replan.tolls import Tolls
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves


class Search(NamedTuple):
    planned_weight: Floats
    """By move: its cost per source packet, with a part of the plan's shadow prices."""
    weight: Floats
    """The same with the tolls."""
    to_go: Floats
    """By queue: the least weight of a timely route, whatever is booked."""
    lifetime: Integers
    """By queue."""
    spent: Floats
    """By queue: the least weight at which this search has reached it."""
    via: Indices
    """By queue: the move by which it did."""
    visit: Integers
    """By queue: the last search to reach it. One more entry counts the searches."""
    heap_key: Floats
    heap_queue: Indices
    route: Indices
    """The moves found, at the end of the array."""


def new_search(model: Model, moves: Moves) -> Search:
    queues = len(model.queues)
    most = int(np.bincount(model.queues.commodity[moves.queue]).max()) + 1
    return Search(
        planned_weight=np.zeros(len(moves.cost)),
        weight=np.zeros(len(moves.cost)),
        to_go=np.zeros(queues),
        lifetime=model.queues.lifetime,
        spent=np.zeros(queues),
        via=np.zeros(queues, dtype=np.uint32),
        visit=np.zeros(queues + 1, dtype=np.int64),
        heap_key=np.zeros(most),
        heap_queue=np.zeros(most, dtype=np.uint32),
        route=np.zeros(model.queues.lifetime.max(), dtype=np.uint32),
    )


@kernel
def find_route(
    search: Search,
    moves: Moves,
    calendar: Calendar,
    limit: Floats,
    tolls: Tolls,
    slot: int,
    origin: int,
    packets: float,
    dearest: float,
    offering: bool,
) -> tuple[int, float]:
    """Find a route with room for so many source packets, and a weight of at most `dearest`.

    Returns where it starts in `search.route` and its weight, which is infinite if there is none.
    While `offering`, each full resource on the way is told what the packets would have paid for it.
    """
    search.visit[-1] += 1
    search.visit[origin], search.spent[origin] = search.visit[-1], 0.0
    size = _push(search, 0, search.to_go[origin], origin)
    while size:
        key, queue = search.heap_key[0], search.heap_queue[0]
        size = _pop(search, size)
        if moves.is_destination[queue]:
            return _trace(search, moves, origin, queue), key
        if key > search.spent[queue] + search.to_go[queue]:
            continue
        ahead = search.lifetime[origin] - search.lifetime[queue]
        page = page_of(calendar, slot + ahead)
        booked = calendar.booked[page]
        for move in moves.leaving[moves.start[queue] : moves.start[queue + 1]]:
            target, resource = moves.target[move], moves.resource[move]
            spent = search.spent[queue] + search.weight[move]
            if not spent + search.to_go[target] <= dearest:
                continue
            if booked[resource] + packets * moves.usage[move] > limit[ahead, resource]:
                if offering and moves.usage[move] > 0.0:
                    surplus = dearest - spent - search.to_go[target]
                    offer = tolls.toll[resource] + surplus / moves.usage[move]
                    tolls.offer[page, resource] = max(tolls.offer[page, resource], offer)
            elif (
                search.visit[target] != search.visit[-1] or spent < search.spent[target]
            ) and size < len(search.heap_key):
                search.visit[target], search.spent[target] = search.visit[-1], spent
                search.via[target] = move
                size = _push(search, size, spent + search.to_go[target], target)
    return 0, np.inf


@inlined
def _trace(search: Search, moves: Moves, origin: int, end: int) -> int:
    first, queue = len(search.route), np.int64(end)
    while queue != origin:
        first -= 1
        search.route[first] = search.via[queue]
        queue = np.int64(moves.queue[search.via[queue]])
    return first


@inlined
def _push(search: Search, size: int, key: float, queue: int) -> int:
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
def _pop(search: Search, size: int) -> int:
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
