"""Add batches and routes to the schedule's linear program, and keep their costs up to date.

`schedule.py` describes the program and its terms.
"""

import numpy as np

from resrcnc.arrays import Records
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.accounts import BAND, DROP, FORECAST, LOSS
from resrcnc.control.replan.schedule import Schedule
from resrcnc.control.replan.search import RouteSearch, find_route, planned_route
from resrcnc.routing.moves import Moves, retry_queue
from resrcnc.solvers.gub.changes import (
    add_column,
    add_entry,
    add_group,
    has_room,
    is_live,
    set_cost,
    set_demand,
)
from resrcnc.solvers.gub.program import NONE

LEAST_GAIN = 1e-3
"""A new route must save at least this share of the cost of the batch's cheapest possible route."""
MOVE_WORK = 70
"""The work of adding one move of a route to the program."""


@inlined
def quota_row(schedule: Schedule, commodity: int) -> int:
    """Return the row that limits a commodity's drops to the number that its target can spare."""
    return int((len(schedule.starts) - 1) * schedule.width + commodity)


@inlined
def add_forecast(schedule: Schedule, search: RouteSearch, moves: Moves) -> bool:
    """Add the groups that stay fixed for a schedule's life, resuming where the last call ended.

    These are one group for each commodity, whose second column buys drops beyond the quota, and one
    for each tier of the forecast. Return True if all are in, and False if room or work ran out.
    """
    program, forecast, commodities = schedule.program, schedule.forecast, schedule.values.shape[1]
    status = program.status
    while status.groups < commodities:
        group = add_group(program)
        # The first column has no entry, and does nothing. The second relaxes the quota row.
        for entries in range(2):
            add_entry(program, 0, quota_row(schedule, group), -1.0)
            add_column(program, group, 0.0, entries)
    for tier in range(status.groups - commodities, len(forecast.queue)):
        queue, period = forecast.queue[tier], forecast.period[tier]
        group = add_batch(schedule, search, moves, queue, period, forecast.chance[tier])
        if not group:
            return False
        set_demand(program, group, forecast.packets[tier])
    return True


@kernel
def add_batch(
    schedule: Schedule, search: RouteSearch, moves: Moves, queue: int, period: int, chance: float
) -> int:
    """Add a batch with two columns: dropping it, and the cheapest route at the plan's prices.

    The route is left out if no timely one exists. Return the batch's group number, or 0 if the
    program is full or the slot's work is used up.
    """
    program = schedule.program
    is_late = program.status.work >= schedule.progress.last_work
    if is_late or not has_room(program, 1, 2, 2 * len(search.route) + 1):
        return 0
    group, quota = add_group(program), quota_row(schedule, moves.commodity[queue])
    batch = schedule.batches[group]
    program.groups[group].can_wait = period > 0
    batch.queue, batch.period, batch.chance = queue, period, chance
    batch.commodity, batch.drop = moves.commodity[queue], program.status.columns
    batch.vertex, batch.worth = moves.vertex[queue], moves.worth[queue]
    batch.scaling, schedule.routes[batch.drop].arc = 1 / batch.worth, NONE
    # Only the drops of a real batch count against the quota.
    entries = add_entry(program, 0, quota, 1.0) if chance == 1.0 else 0
    add_column(program, group, 0.0, entries)
    if search.planned_cost[queue] < np.inf:
        slots = schedule.starts[-1] - _middle(schedule, period)
        length = planned_route(search, moves, queue, slots)
        _add_route(schedule, search, moves, group, length)
    set_cost(program, batch.drop, _cost(schedule, batch, batch.drop))
    return group


@inlined
def set_costs(schedule: Schedule) -> None:
    """Recompute the costs of the columns that depend on the accounts' values."""
    program, commodities = schedule.program, schedule.values.shape[1]
    for commodity in range(commodities):
        set_cost(program, 2 * commodity + 1, 2 * BAND * schedule.values[LOSS, commodity])
    for column in range(2 * commodities, program.status.columns):
        batch = schedule.batches[program.columns[column].group]
        if column == batch.drop or schedule.routes[column].missed:
            set_cost(program, column, _cost(schedule, batch, column))
    program.status.work += 10 * program.status.columns


@kernel
def offer_route(schedule: Schedule, search: RouteSearch, moves: Moves, number: int) -> float:
    """Search for a batch's cheapest route at the current dual prices, and add it if it is better.

    Return the cost that the new column would save at those prices, or 0 if none was added.
    """
    program, batch = schedule.program, schedule.batches[number]
    column = program.status.columns
    group, least = program.groups[number], search.least_cost[batch.queue]
    before = program.columns[group.key].priced
    limit = before / batch.chance - LEAST_GAIN * least
    program.status.work += 20
    if is_live(group) and least < limit and has_room(program, 0, 1, 2 * len(search.route)):
        periods, rows = schedule.period_of[_middle(schedule, batch.period) :], program.rows
        width, factor = schedule.width, 1 / batch.chance
        length = find_route(search, moves, rows, periods, width, factor, batch.queue, limit)
        program.status.work += search.tally.work
        if length:
            _add_route(schedule, search, moves, number, length)
    if program.status.columns == column:
        return 0.0
    return float(group.demand * (before - program.columns[column].priced))


@inlined
def set_first_move(route: Records, moves: Moves, queue: int, move: int) -> None:
    """Store in `route` what dispatch needs to know to make `move` from `queue`."""
    is_wait = move + 1 == moves.start[moves.vertex[queue] + 1]
    route.move, route.arc = move, NONE if is_wait else queue + moves.to_arc[move]
    route.resource, route.usage = moves.resource[move], moves.packet_usage[move]
    route.success, route.slots = moves.success[move], moves.slots[move]
    route.target = queue + moves.shift[move]
    route.delivers = moves.is_destination[route.target]


@inlined
def _cost(schedule: Schedule, batch: Records, column: int) -> float:
    """Return a column's cost per source packet, weighted by the chance that its batch exists.

    A drop within the commodity's quota costs a little less than its value. A drop beyond the quota,
    or of a forecast packet, costs a little more. If forecast packets were as cheap to drop as real
    ones, real packets would queue up to take their place.
    """
    values, route = schedule.values[:, batch.commodity], schedule.routes[column]
    if column != batch.drop:
        return float(batch.chance * (route.cost + values[LOSS] * route.missed))
    if batch.chance == 1.0:
        return float((1 - BAND) * values[DROP])
    # The column after a batch's drop column is its first route.
    risk = values[LOSS] * schedule.routes[column + 1].missed
    return float(batch.chance * min(values[DROP], values[FORECAST] + risk) * (1 + BAND))


@inlined
def _middle(schedule: Schedule, period: int) -> int:
    return int((schedule.starts[period] + schedule.starts[period + 1]) // 2)


@kernel
def _add_route(
    schedule: Schedule, search: RouteSearch, moves: Moves, group: int, length: int
) -> None:
    """Add the first `length` moves of `search.route` to a group, as a column.

    The batch is spread evenly over its period, so a later move may straddle two periods and use the
    rows of both. Packets that are lost and can be sent again are assumed to use the same resources
    as the rest.
    """
    program, batch, starts = schedule.program, schedule.batches[group], schedule.starts
    ahead, width = starts[batch.period], starts[batch.period + 1] - starts[batch.period]
    route, resources = schedule.routes[program.status.columns], schedule.width
    queue, count, first_tries = batch.queue, 0, 1.0
    route.cost = route.missed = 0.0
    set_first_move(route, moves, queue, search.route[0])
    program.status.work += MOVE_WORK * (length + 2)
    for place in range(length):
        move = int(search.route[place])
        period, usage = schedule.period_of[ahead], moves.usage[move] * (1 - route.missed)
        share = min((starts[period + 1] - ahead) / width, 1.0)
        row = period * resources + moves.resource[move]
        if usage > 0.0:
            count = add_entry(program, count, row, share * usage)
        if usage > 0.0 and share < 1.0 and period + 2 < len(starts):
            count = add_entry(program, count, row + resources, (1 - share) * usage)
        route.cost += first_tries * search.weight[move]
        if moves.success[move] < 1.0:
            lost, retry = first_tries * (1 - moves.success[move]), retry_queue(moves, move, queue)
            missed, of_miss = (
                lost * search.fallback.missed[retry],
                search.loss_value[batch.commodity],
            )
            route.cost += lost * min(search.fallback.to_go[retry], of_miss) - missed * of_miss
            route.missed, first_tries = route.missed + missed, first_tries - lost
        queue, ahead = queue + moves.shift[move], ahead + moves.slots[move]
    route.cost += first_tries * search.planned_cost[queue]
    # Perturb the cost slightly, because ties between columns can make the simplex method stall.
    route.cost *= 1 + 1e-8 * (program.status.columns * 0.618034 % 1.0)
    add_column(program, group, _cost(schedule, batch, program.status.columns), count)
