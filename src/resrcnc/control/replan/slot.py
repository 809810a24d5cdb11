"""One slot of `replan`: measure, schedule the coming slots afresh, and carry out the first."""

from resrcnc.arrays import Floats
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.replan.accounts import LOSS, charge, is_urgent, revalue, settle
from resrcnc.control.replan.columns import add_forecast, offer_route, quota_row, set_costs
from resrcnc.control.replan.dispatch import dispatch
from resrcnc.control.replan.rates import has_drifted, measure
from resrcnc.control.replan.search import update_routes
from resrcnc.control.replan.state import ReplanState
from resrcnc.control.replan.tracking import count_packets, land
from resrcnc.solvers.gub.changes import set_demand, set_limit
from resrcnc.solvers.gub.simplex import solve
from resrcnc.solvers.work import UNLIMITED

LONGEST_INTERVAL = 500
"""The most slots between two reviews of the plan, or two searches. Both grow rarer while they find
nothing to change."""
REWEIGH = 0.25
"""Routes over lossy links are weighed again once the value of a miss has changed by this share."""
MAX_SWEEPS = 20
"""The most sweeps in one search. A sweep offers a route to every batch, and then solves again."""
ROUTES_PER_BATCH, MAX_PIVOTS = 16, 1_000_000
"""A schedule is replaced after this many routes for each batch, or this many pivots, because each
pivot adds rounding error."""


@callback
def step(
    state: ReplanState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """Decide one slot. False asks Python for a plan or another schedule, and then `complete`."""
    return begin(state, arrivals, deliveries) and complete(state, queues, flow)


@inlined
def begin(state: ReplanState, arrivals: Floats, deliveries: Floats) -> bool:
    """Measure this slot's arrivals and deliveries. False means that Python has planning to do."""
    counters, slot = state.counters, state.counters.slot
    for source in range(len(state.sources)):
        queue = state.sources[source]
        charge(state.accounts, state.moves.commodity[queue], arrivals[queue])
        if measure(state.rates, source, arrivals[queue], slot):
            counters.last_jump = counters.next_review = slot
    land(state, deliveries)
    if slot >= max(counters.next_review, counters.earliest_plan):
        counters.next_review = slot + min(slot - counters.last_jump + 1, LONGEST_INTERVAL)
        counters.plan_due |= has_drifted(state.rates, state.planned_rate)
        status = state.schedule.program.status
        is_worn = status.columns > ROUTES_PER_BATCH * status.groups or status.pivots > MAX_PIVOTS
        counters.plan_due |= is_worn and not counters.is_renewing
    counters.work_left = counters.allowance
    return not (counters.plan_due or counters.is_renewing)


@kernel
def limit_this_slot(state: ReplanState) -> None:
    """Limit the schedule's first slot to `state.capacity`, for when that changes in every slot."""
    program = state.schedule.program
    for resource in range(len(state.capacity)):
        limit = state.capacity[resource] / state.unit[resource]
        if program.rows[resource].limit != limit:
            set_limit(program, resource, limit)


@kernel
def complete(state: ReplanState, queues: Floats, flow: Floats) -> bool:
    """Schedule and send. False means that nothing was sent, as the schedule is full or stalled.

    If a schedule stalls in the very slot in which it was begun, another would not help. Packets
    then take the cheapest arcs that have room.
    """
    counters, solved = state.counters, prepare(state, queues, -state.counters.patience)
    is_new = state.schedule.progress.begun == counters.slot
    if not solved and (state.schedule.program.status.is_full or not is_new):
        return False
    dispatch(state, flow, solved)
    for commodity in range(len(state.present)):
        dropped = state.dropped[commodity]
        can_gain = dropped > 0.0 or state.search.has_loss
        settle(state.accounts, commodity, state.present[commodity] - dropped, can_gain)
    counters.fallbacks += not solved
    counters.slot += 1
    return True


@kernel
def prepare(state: ReplanState, queues: Floats, kept: int) -> bool:
    """Update the schedule with the present packets and solve it, leaving `kept` work for later.

    A negative `kept` lets it overrun the slot's work budget. False means that the schedule is full
    or has stalled or, if `kept` is positive, that the work ran out before all batches were added.
    """
    schedule, counters, accounts = state.schedule, state.counters, state.accounts
    status = schedule.program.status
    end = status.work + counters.work_left - kept
    schedule.progress.last_work = end if kept > 0 else UNLIMITED
    solved = not status.has_stalled and add_forecast(schedule, state.search, state.moves)
    if solved:
        count_packets(state, queues)
        counters.valuation += revalue(accounts, state.search.has_loss)
        if schedule.progress.valuation != counters.valuation:
            schedule.progress.valuation = counters.valuation
            set_costs(schedule)
        for commodity in range(len(state.present)):
            owed = accounts.deficit[commodity] + accounts.reserve[commodity]
            spare = max(state.present[commodity] - owed, 0.0)
            set_limit(schedule.program, quota_row(schedule, commodity), spare)
            set_demand(schedule.program, commodity, 2 * state.counted[commodity] + 1)
        solved = not status.is_full and status.work < schedule.progress.last_work
        solved = solved and _optimise(state, end)
    counters.work_left = end - status.work + kept
    return solved


@inlined
def _optimise(state: ReplanState, end: int) -> bool:
    """Solve the schedule and seek better routes, in turn, until its work has reached `end`.

    Routes are always sought for new batches. They are sought for all batches when a search is due,
    or when urgent packets would be dropped.
    """
    schedule, counters = state.schedule, state.counters
    status, progress, may_begin = schedule.program.status, schedule.progress, True
    while True:
        left = end - status.work
        stop_at = max(end, status.work) + counters.allowance // 8
        if not solve(schedule.program, end - left // 3, stop_at):
            return False
        if left < counters.allowance // 16:
            return True
        is_idle, columns = progress.cursor == status.groups, status.columns
        if may_begin and (_rescue(state, end) or counters.slot >= progress.next_search) and is_idle:
            progress.first = progress.cursor = len(state.present)
        may_begin &= not is_idle
        if state.search.has_loss:
            _weigh_losses(state, (end - status.work) // 2)
        if progress.cursor < status.groups:
            _sweep(state, (end + status.work) // 2)
        if status.is_full:
            return False
        is_done = status.is_settled and status.columns == columns
        if is_done and progress.cursor == status.groups and not may_begin:
            return True


@inlined
def _sweep(state: ReplanState, until: int) -> None:
    """Go on offering routes to the batches. A sweep that gains enough is followed by another."""
    schedule, counters = state.schedule, state.counters
    status, progress = schedule.program.status, schedule.progress
    while progress.cursor < status.groups and status.work < until and not status.is_full:
        progress.gain += offer_route(schedule, state.search, state.moves, progress.cursor)
        progress.cursor += not status.is_full
    if progress.cursor < status.groups:
        return
    progress.sweeps += 1
    is_whole = progress.first == len(state.present)
    counters.searches += is_whole
    if progress.gain > progress.least_gain and progress.sweeps < MAX_SWEEPS:
        progress.cursor = progress.first
    else:
        if is_whole:
            interval = progress.interval // 2 if progress.sweeps > 1 else 2 * progress.interval
            progress.interval = min(max(interval, 1), LONGEST_INTERVAL)
            progress.next_search = counters.slot + progress.interval
        progress.first, progress.sweeps = status.groups, 0
    progress.gain = 0.0


@inlined
def _weigh_losses(state: ReplanState, work: int) -> None:
    """Search for routes again where the value of a lost packet has changed much since last time."""
    search, accounts, found = state.search, state.accounts, False
    for commodity in range(len(state.present)):
        before, now = search.loss_value[commodity], accounts.values[LOSS, commodity]
        if abs(now - before) > (min(now, before) + accounts.marginal_cost[commodity]) * REWEIGH:
            search.loss_value[commodity], search.is_outdated[commodity] = now, True
            state.schedule.progress.next_search = state.counters.slot
        found |= search.is_outdated[commodity]
    if found:
        state.schedule.program.status.work += update_routes(search, state.moves, work)


@inlined
def _rescue(state: ReplanState, end: int) -> bool:
    """Offer routes to the urgent packets that the schedule drops. Return whether there are any.

    This covers the packets in the network, and those that are almost sure to arrive next slot.
    """
    schedule, found, has_urgent = state.schedule, False, False
    for commodity in range(len(state.present)):
        has_urgent |= is_urgent(state.accounts, commodity)
    if not has_urgent:
        return False
    program, active = schedule.program, schedule.progress.active
    for item in range(active + schedule.progress.next_tiers):
        group = schedule.active[item] if item < active else len(state.present) + item - active
        batch = schedule.batches[group]
        is_dropped = program.columns[batch.drop].value > program.status.tolerance
        if is_dropped and batch.chance > 0.9 and is_urgent(state.accounts, batch.commodity):
            found = True
            if program.status.work < end:
                offer_route(schedule, state.search, state.moves, group)
    return found
