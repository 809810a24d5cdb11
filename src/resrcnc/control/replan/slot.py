"""One slot of `replan`: measure, schedule the coming slots afresh, and carry out the first."""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.replan.accounts import DROP, LOSS, charge, revalue, settle
from resrcnc.control.replan.dispatch import dispatch
from resrcnc.control.replan.rates import has_drifted, measure
from resrcnc.control.replan.schedule import (
    add_batch,
    add_better_routes,
    add_quota,
    quota_row,
    set_costs,
)
from resrcnc.control.replan.search import weigh_losses
from resrcnc.control.replan.state import ReplanState
from resrcnc.solvers.gub.program import set_demand, set_limit
from resrcnc.solvers.gub.simplex import solve

LONGEST_INTERVAL = 500
"""Slots. Reviews of the plan, and searches that find nothing, grow ever rarer up to this."""
URGENT = 4.0
"""Packets worth so many times their cost are not dropped without a search for a route."""
MAX_ROUNDS, PIVOTS_PER_ROUND = 20, 50
"""Of searching and solving, in one slot. A schedule with less patience has fewer, less often."""


@callback
def step(
    state: ReplanState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """Decide one slot. False asks Python for a plan or for more room, and then `complete`."""
    counters, slot = state.counters, state.counters.slot
    for source in range(len(state.sources)):
        queue = state.sources[source]
        charge(state.accounts, state.moves.commodity[queue], arrivals[queue])
        if measure(state.rates, source, arrivals[queue], slot):
            counters.last_jump = counters.next_review = slot
    _credit(state, deliveries)
    if slot >= max(counters.next_review, counters.earliest_plan):
        counters.next_review = slot + min(slot - counters.last_jump + 1, LONGEST_INTERVAL)
        counters.plan_due |= has_drifted(state.rates, state.planned_rate)
    return not counters.plan_due and complete(state, queues, flow)


@kernel
def complete(state: ReplanState, queues: Floats, flow: Floats) -> bool:
    """Schedule and send. False means that the schedule needs more room, and nothing was sent."""
    status = state.schedule.program.status
    known = status.groups
    _add_forecast(state)
    _count_packets(state, queues)
    if revalue(state.accounts) or not known:
        set_costs(state.schedule)
    _set_demands(state, known)
    solved = not status.is_full and _optimise(state, known)
    if status.is_full:
        return False
    dispatch(state, queues, flow, solved)
    for commodity in range(len(state.present)):
        dropped = state.dropped[commodity]
        can_gain = dropped > 0.0 or state.search.has_loss
        settle(state.accounts, commodity, state.present[commodity] - dropped, can_gain)
    state.counters.fallbacks += not solved
    state.counters.slot += 1
    return True


@inlined
def _credit(state: ReplanState, deliveries: Floats) -> None:
    """Forget what has landed. Where deliveries are not reported, take it that it all arrived."""
    deficit, kept = state.accounts.deficit, 0
    for commodity in range(len(deficit)):
        if not np.isnan(deliveries[commodity]):
            deficit[commodity] -= deliveries[commodity]
    for flight in state.flights[: state.counters.flights]:
        commodity = state.moves.commodity[flight.queue]
        if flight.slot > state.counters.slot:
            state.flights[kept] = flight
            kept += 1
        elif state.moves.is_destination[flight.queue] and np.isnan(deliveries[commodity]):
            deficit[commodity] -= flight.packets
    state.counters.flights = kept


@inlined
def _add_forecast(state: ReplanState) -> None:
    """Fill a new schedule with the groups that stay as they are."""
    schedule, forecast, status = state.schedule, state.forecast, state.schedule.program.status
    while status.groups < len(state.present):
        add_quota(schedule)
    for tier in range(status.groups - len(state.present), len(forecast.queue)):
        queue, period = forecast.queue[tier], forecast.period[tier]
        add_batch(schedule, state.search, state.moves, queue, period, forecast.chance[tier])


@inlined
def _count_packets(state: ReplanState, queues: Floats) -> None:
    """Add up the packets that exist by commodity, and by batch unless their recount is not due."""
    counters, batches = state.counters, state.schedule.batches
    recount = counters.slot % counters.recount_interval == 0 or not counters.active
    for group in state.schedule.active[: counters.active]:
        if recount or batches[group].period == 0:
            batches[group].packets = 0.0
    state.present[:] = 0.0
    for queue in state.timely_queues:
        if queues[queue] > 0.0:
            _count(state, int(queue), 0, queues[queue] * state.moves.worth[queue], True)
    for flight in state.flights[: counters.flights]:
        _count(state, flight.queue, flight.slot - counters.slot, flight.packets, recount)


@inlined
def _count(state: ReplanState, queue: int, ahead: int, packets: float, by_batch: bool) -> None:
    schedule = state.schedule
    if state.search.least_cost[queue] == np.inf:
        return
    missed = state.search.fallback.missed[queue] if state.search.has_loss else 0.0
    state.present[state.moves.commodity[queue]] += packets * (1 - missed % 1.0)
    if state.moves.is_destination[queue] or not by_batch:
        return
    period = schedule.period_of[ahead]
    group = int(schedule.batch_of[period, queue])
    if not group:
        group = add_batch(schedule, state.search, state.moves, queue, period, 1.0)
        schedule.batch_of[period, queue] = group
    batch = schedule.batches[group]
    batch.packets += packets
    if group and not batch.is_active:
        batch.is_active, schedule.active[state.counters.active] = 1, group
        state.counters.active += 1


@inlined
def _set_demands(state: ReplanState, known: int) -> None:
    schedule, program, accounts = state.schedule, state.schedule.program, state.accounts
    commodities, kept = len(state.present), 0
    for group in range(
        max(known, commodities), min(program.status.groups, commodities + len(state.forecast.queue))
    ):
        set_demand(program, group, state.forecast.packets[group - commodities])
    for group in schedule.active[: state.counters.active]:
        batch = schedule.batches[group]
        if batch.packets != program.groups[group].demand:
            set_demand(program, group, batch.packets)
        batch.is_active, schedule.active[kept] = batch.packets > 0.0, group
        kept += batch.is_active
    state.counters.active = kept
    for commodity in range(commodities):
        spare = state.present[commodity] - accounts.deficit[commodity] - accounts.reserve[commodity]
        set_limit(program, quota_row(schedule, commodity), max(spare, 0.0))


@inlined
def _optimise(state: ReplanState, known: int) -> bool:
    """Solve the schedule, and seek better routes: always for the batches that are not `known`."""
    schedule, counters, before = state.schedule, state.counters, np.inf
    due = counters.slot >= counters.next_search or _is_misweighed(state)
    rounds = min(counters.patience // PIVOTS_PER_ROUND + 1, MAX_ROUNDS)
    for rounds_left in range(rounds, -1, -1):
        if not solve(schedule.program, counters.patience * (10 if before < np.inf else 1)):
            return False
        if before == np.inf and (due or _is_in_danger(state)):
            before, known = _total_cost(state), len(state.present)
            if due and state.search.has_loss:
                values = state.accounts.values[LOSS]
                weigh_losses(state.search, state.moves, values, 0, len(values))
        if known == schedule.program.status.groups or not rounds_left:
            break
        counters.searches += before < np.inf
        if not add_better_routes(
            schedule, state.search, state.moves, max(known, len(state.present))
        ):
            break
    if before < np.inf:
        helped = before - _total_cost(state) > 1e-3 * _slot_cost(state)
        interval = counters.search_interval // 2 if helped else 2 * counters.search_interval
        counters.search_interval = min(max(interval, MAX_ROUNDS // rounds), LONGEST_INTERVAL)
        counters.next_search = counters.slot + counters.search_interval
    return True


@inlined
def _is_misweighed(state: ReplanState) -> bool:
    """Whether the search weighs losses by values that are far out of date."""
    stale = False
    for commodity in range(len(state.present) * state.search.has_loss):
        before, now = state.search.loss_value[commodity], state.accounts.values[LOSS, commodity]
        stale |= (
            abs(now - before) > (min(now, before) + state.accounts.marginal_cost[commodity]) / 2
        )
    return stale


@inlined
def _total_cost(state: ReplanState) -> float:
    total = 0.0
    for column in state.schedule.program.columns[: state.schedule.program.status.columns]:
        total += column.value * column.cost
    return total


@inlined
def _slot_cost(state: ReplanState) -> float:
    total = 0.0
    for source in range(len(state.sources)):
        cost = state.search.least_cost[state.sources[source]]
        if cost < np.inf:
            total += cost * state.rates.mean[source]
    return total


@inlined
def _is_in_danger(state: ReplanState) -> bool:
    """Whether the schedule drops `URGENT` packets that exist, or that are sure to come next."""
    found = False
    for group in state.schedule.active[: state.counters.active]:
        found |= _drops_urgent(state, group)
    for tier in range(len(state.forecast.queue)):
        if state.forecast.period[tier] > 1:
            break
        found |= state.forecast.chance[tier] > 0.9 and _drops_urgent(
            state, len(state.present) + tier
        )
    return found


@inlined
def _drops_urgent(state: ReplanState, group: int) -> bool:
    batch, program, accounts = state.schedule.batches[group], state.schedule.program, state.accounts
    if program.columns[batch.drop].value <= program.status.tolerance:
        return False
    return bool(
        accounts.values[DROP, batch.commodity] > URGENT * accounts.marginal_cost[batch.commodity]
    )
