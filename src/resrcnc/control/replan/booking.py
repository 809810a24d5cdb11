"""Give routes to the packets that have none: the plan's first, and then any that are left."""

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats, Indices
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.accounts import dearest_route, lasting_value, threshold
from resrcnc.control.replan.calendar import book, fit
from resrcnc.control.replan.search import find_route
from resrcnc.control.replan.state import SEARCHES, State
from resrcnc.model.routing import find_cheapest

MOST_ROUTES = 8
"""The most routes that one queue's packets are split over by search, in one slot."""
OUTDONE = 0.02
"""A planned route rests while tolls make another cheaper by this share of its weight."""
CRUMB = 1e-7
"""Fewer packets than this are rounding error."""


@kernel
def apply_tolls(state: State) -> None:
    """Bring the weights up to date, and with them the planned routes' thresholds."""
    search, moves, plan = state.search, state.moves, state.plan
    for move in range(len(search.weight)):
        toll = state.tolls.toll[moves.resource[move]] * moves.usage[move]
        search.weight[move] = search.planned_weight[move] + toll
    find_cheapest(moves, search.weight, search.to_go, search.via)
    for index in range(len(plan.quota)):
        route, weight = plan.move[plan.start[index] : plan.start[index + 1]], 0.0
        for move in route:
            weight += search.weight[move]
        plan.threshold[index] = threshold(state.accounts, plan.commodity[index], weight)
        if weight - search.to_go[moves.queue[route[0]]] > plan.detour[index] + OUTDONE * weight:
            plan.threshold[index] = np.inf


@inlined
def book_planned(state: State, slot: int) -> None:
    plan = state.plan
    for index in range(len(plan.quota)):
        route = plan.move[plan.start[index] : plan.start[index + 1]]
        tokens = min(plan.tokens[index] + plan.quota[index], plan.depth[index])
        wanted = min(tokens, state.accounts.deficit[plan.commodity[index]] - plan.threshold[index])
        plan.tokens[index] = tokens - _book(state, route, slot, state.planned_limit, wanted)


@inlined
def book_spare(state: State, slot: int) -> None:
    """Seek routes for the packets left over: first for commodities that are behind, in turn."""
    accounts, to_go = state.accounts, state.search.to_go
    count = 0
    for queue in range(len(state.free)):
        state.waiting[count] = queue
        count += (state.free[queue] > CRUMB) & (to_go[queue] < np.inf)
    if count == 0:
        return
    first = np.searchsorted(state.waiting[:count], state.first_queue[slot % len(accounts.deficit)])
    for turn in range(2 * count):
        queue = state.waiting[(first + turn) % count]
        commodity = state.queue_commodity[queue]
        deficit = accounts.deficit[commodity]
        if state.at_source[queue] and deficit <= accounts.search_above[commodity]:
            continue
        if (deficit > 0.0) == (turn < count):
            _book_by_search(state, slot, queue, commodity)


@inlined
def _book_by_search(state: State, slot: int, queue: int, commodity: int) -> None:
    accounts, search, worth = state.accounts, state.search, state.moves.worth[queue]
    least = worth if state.budget.whole_packets else worth * state.free[queue] * 1e-3
    graph = (search, state.moves, state.calendar, state.spare_limit, state.tolls)
    for _ in range(MOST_ROUTES):
        dearest = dearest_route(accounts, commodity)
        if search.to_go[queue] > dearest or worth * state.free[queue] < least:
            return
        state.counts[SEARCHES] += 1
        first, weight = find_route(*graph, slot, queue, least, dearest, False)
        if weight == np.inf:
            value = min(dearest, lasting_value(accounts, commodity))
            if search.to_go[queue] < value and search.to_go[queue - 1] == np.inf:
                find_route(*graph, slot, queue, least, value, True)
            return
        wanted = accounts.deficit[commodity] - threshold(accounts, commodity, weight)
        if _book(state, search.route[first:], slot, state.spare_limit, wanted) < least:
            return


@inlined
def _book(state: State, route: Indices, slot: int, limit: Floats, wanted: float) -> float:
    """Book up to so many source packets, and return how many."""
    queue = state.moves.queue[route[0]]
    worth = state.moves.worth[queue]
    packets: float = min(wanted, state.free[queue] * worth)
    if packets > CRUMB * worth:
        packets = fit(state.calendar, state.moves, route, slot, limit, packets)
    if state.budget.whole_packets:
        packets = np.floor(packets / worth + NEARLY_WHOLE) * worth
    if packets <= CRUMB * worth:
        return 0.0
    book(state.calendar, state.moves, route, slot, packets)
    state.free[queue] -= packets / worth
    state.accounts.deficit[state.queue_commodity[queue]] -= packets
    return packets
