"""The linear program that schedules the coming slots, over timed routes.

A *batch* is packets that share a queue and a period: those in a queue now, those in flight to one,
or a tier of the forecast. It is a group of the program. Its columns are routes, and one that drops
the packets at their value; costs are weighed by the chance that the packets exist. There is a row
for each resource in each period, and one for the drops that each commodity can afford.

Time counts from now, so from one slot to the next only the demands change, and a few pivots restore
the optimum. The program holds nothing that cannot be found again, and may be emptied at any time.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, Records, new_records
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.accounts import BAND, DROP, FORECAST, LOSS, Accounts
from resrcnc.control.replan.search import RouteSearch, find_route, planned_route
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves, retry_queue
from resrcnc.solvers.gub.program import (
    GubProgram,
    add_column,
    add_entry,
    add_group,
    enlarged,
    has_room,
    is_live,
    new_program,
    set_cost,
    set_demand,
)

LEAST_GAIN = 1e-3
"""A route is not added unless it saves this share of its cost."""


class Batch:
    queue: int
    commodity: int
    period: int
    chance: float
    """1 for packets that exist."""
    drop: int
    """The column."""
    packets: float
    """Source packets, as they are counted in a slot."""
    to_send: float
    """Those of a queue's own packets that are to be delivered, and have not left."""
    is_active: int


class Route:
    first_move: int
    cost: float
    """Per source packet."""
    missed: float
    """The chance that links lose a packet for good."""


class Schedule(NamedTuple):
    """The first groups are by commodity, and pay for drops beyond what it can afford."""

    program: GubProgram
    """Its rows are by period and resource (one more for waits), and then by commodity."""
    batches: Records
    """By group."""
    routes: Records
    """By column."""
    values: Floats
    """Those of the `Accounts`."""
    active: Integers
    """The batches that exist and hold packets."""
    batch_of: Indices
    """The batch of packets that exist, or 0. Axes: period, queue."""
    starts: Integers
    """By period: its first slot, from now. One more entry ends the last."""
    period_of: Integers
    """By slot from now."""
    prices: Floats
    """Per unit of capacity, for the search. Axes: slot from now, resource or wait."""


def new_schedule(
    model: Model, accounts: Accounts, capacity: Floats, starts: Integers, batches: int
) -> Schedule:
    """An empty schedule, with room for about so many batches. `capacity` is by resource or wait."""
    widths, commodities = np.diff(starts), len(model.commodity_names)
    period_of = np.repeat(np.arange(len(widths)), widths)
    limits = np.r_[np.outer(widths, capacity).ravel(), np.zeros(commodities)]
    groups = commodities + batches + 64
    program = new_program(limits, groups, 4 * groups, 2 * (groups + 8) * starts[-1], 256)
    program.rows["can_wait"][len(capacity) : -commodities] = 1
    edges = model.arcs.edges
    is_retried = edges.lowest + edges.count > edges.retry_delay + edges.lowest_retry
    longest = max(edges.delay.max(), (edges.retry_delay * is_retried).max())
    periods_in_flight = period_of[min(longest, starts[-1]) - 1] + 1
    return Schedule(
        program=program,
        batches=new_records(Batch, groups),
        routes=new_records(Route, len(program.columns) + 1),
        values=accounts.values,
        active=np.zeros(groups, dtype=np.int64),
        batch_of=np.zeros((periods_in_flight, len(model.queues)), dtype=np.uint32),
        starts=starts,
        period_of=period_of,
        prices=np.zeros((starts[-1], len(capacity))),
    )


def with_more_room(schedule: Schedule) -> Schedule:
    program = enlarged(schedule.program)
    batches, routes = (
        new_records(Batch, len(program.groups)),
        new_records(Route, len(program.columns) + 1),
    )
    batches[: len(schedule.batches)], routes[: len(schedule.routes)] = (
        schedule.batches,
        schedule.routes,
    )
    return schedule._replace(
        program=program,
        batches=batches,
        routes=routes,
        active=np.resize(schedule.active, len(program.groups)),
    )


@inlined
def quota_row(schedule: Schedule, commodity: int) -> int:
    """The row that limits a commodity's drops."""
    return int((len(schedule.starts) - 1) * schedule.prices.shape[1] + commodity)


@inlined
def add_quota(schedule: Schedule) -> None:
    """Add the next commodity's group: as many further drops as are needed, at a surcharge."""
    program = schedule.program
    group = add_group(program)
    add_column(program, group, 0.0, 0)
    add_column(program, group, 0.0, add_entry(program, 0, quota_row(schedule, group), -1.0))
    set_demand(program, group, 1e30)


@kernel
def add_batch(
    schedule: Schedule, search: RouteSearch, moves: Moves, queue: int, period: int, chance: float
) -> int:
    """Add a batch, with the route that the plan favours. Return its number, or 0 if full."""
    program = schedule.program
    if not has_room(program, 1, 2, 2 * len(search.route) + 1):
        return 0
    group, quota = add_group(program), quota_row(schedule, moves.commodity[queue])
    batch = schedule.batches[group]
    program.groups[group].can_wait = period > 0
    batch.queue, batch.period, batch.chance = queue, period, chance
    batch.commodity, batch.drop = moves.commodity[queue], program.status.columns
    entries = add_entry(program, 0, quota, 1.0) if chance == 1.0 else 0
    add_column(program, group, 0.0, entries)
    length = planned_route(search, moves, queue, len(schedule.prices) - _middle(schedule, period))
    _add_route(schedule, search, moves, group, length)
    set_cost(program, batch.drop, _cost(schedule, batch, batch.drop))
    return group


@inlined
def set_costs(schedule: Schedule) -> None:
    """Bring every column's cost into line with the values."""
    program, commodities = schedule.program, schedule.values.shape[1]
    for commodity in range(commodities):
        set_cost(program, 2 * commodity + 1, 2 * BAND * schedule.values[LOSS, commodity])
    for column in range(2 * commodities, program.status.columns):
        batch = schedule.batches[program.columns[column].group]
        if column == batch.drop or schedule.routes[column].missed:
            set_cost(program, column, _cost(schedule, batch, column))


@kernel
def add_better_routes(schedule: Schedule, search: RouteSearch, moves: Moves, first: int) -> int:
    """Give each batch from `first` on its best route at the rows' prices. Count those that gain."""
    program, prices, before = schedule.program, schedule.prices, schedule.program.status.columns
    _copy_prices(schedule, 1.0)
    for number in range(first, program.status.groups):
        group, batch = program.groups[number], schedule.batches[number]
        least = search.least_cost[batch.queue]
        limit = program.columns[group.key].priced / batch.chance - LEAST_GAIN * least
        if is_live(group) and least < limit and has_room(program, 0, 1, 2 * len(search.route)):
            later = prices[_middle(schedule, batch.period) :]
            length = find_route(search, moves, later, 1 / batch.chance, batch.queue, limit)
            if length:
                _add_route(schedule, search, moves, number, length)
    _copy_prices(schedule, 0.0)
    return int(program.status.columns - before)


@inlined
def _cost(schedule: Schedule, batch: Records, column: int) -> float:
    """A drop that its commodity can afford costs a little less than its value."""
    values, route = schedule.values[:, batch.commodity], schedule.routes[column]
    if column != batch.drop:
        return float(batch.chance * (route.cost + values[LOSS] * route.missed))
    if batch.chance == 1.0:
        return float((1 - BAND) * values[DROP])
    # The batch's first route follows its drop.
    risk = values[LOSS] * schedule.routes[column + 1].missed
    return float(batch.chance * min(values[DROP], values[FORECAST] + risk))


@inlined
def _copy_prices(schedule: Schedule, factor: float) -> None:
    program = schedule.program
    for row in program.binding[: program.status.places]:
        if row < quota_row(schedule, 0):
            period, resource = divmod(row, schedule.prices.shape[1])
            for ahead in range(schedule.starts[period], schedule.starts[period + 1]):
                schedule.prices[ahead, resource] = factor * max(program.rows[row].price, 0.0)


@inlined
def _middle(schedule: Schedule, period: int) -> int:
    return int((schedule.starts[period] + schedule.starts[period + 1]) // 2)


@inlined
def _add_route(
    schedule: Schedule, search: RouteSearch, moves: Moves, group: int, length: int
) -> None:
    """Make a column of the first so many moves of `search.route`.

    The batch is spread over its period, so each later move may fall in two. Packets that are lost
    and can be sent again are taken to use the same resources as the rest.
    """
    program, batch, starts = schedule.program, schedule.batches[group], schedule.starts
    ahead, width = starts[batch.period], starts[batch.period + 1] - starts[batch.period]
    route, resources = schedule.routes[program.status.columns], schedule.prices.shape[1]
    queue, count, first_tries = batch.queue, 0, 1.0
    route.first_move, route.cost, route.missed = search.route[0], 0.0, 0.0
    for move in search.route[:length]:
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
    # Equal costs would let the solver stall.
    route.cost *= 1 + 1e-7 * (program.status.columns * 0.618034 % 1.0)
    add_column(program, group, _cost(schedule, batch, program.status.columns), count)
