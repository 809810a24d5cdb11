"""The linear program that assigns packets to timed routes over the coming slots.

A *batch* is a set of packets that share a queue and a period (see `forecast.py`). A *real* batch
holds packets that are in the queue now or in flight to it. A *forecast* batch is one tier of the
arrivals to come.

Each batch is a group of the program (see `solvers/gub/`), whose demand is its packets. Its columns
are routes, plus one that drops the packets at their value. Costs are weighted by the chance that
the packets exist. There is a row for each resource in each period, and a *quota* row for each
commodity, which limits its drops to what its target can spare.

Routes are added by column generation. A *sweep* offers each batch its best route at the current
dual prices, and a *search* repeats sweeps until they gain little.

Time is counted from now, so from one slot to the next only the demands change, and a few pivots
restore the optimum. The program holds nothing that cannot be found again, so it may be emptied at
any time.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, Records, grown, new_records, new_scalars, zero
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.forecast import NO_FORECAST, Forecast
from resrcnc.model.network import Model
from resrcnc.solvers.gub.changes import (
    set_limits,
)
from resrcnc.solvers.gub.program import GubProgram, clear, enlarged, new_program


class Batch:
    """A record that describes one group of the program."""

    queue: int
    commodity: int
    period: int
    chance: float
    """The probability that the packets exist, which is 1 for a real batch."""
    drop: int
    """The number of the column that drops the packets."""
    packets: float
    """The size of a real batch, in source packets. It is counted again in each slot."""
    held: float
    """The packets that the batch holds now and has not sent, in its queue's own packets."""
    to_send: float
    """The part of `held` that the schedule does not drop."""
    is_active: int
    """Whether the batch is listed in `Schedule.active`."""
    vertex: int
    worth: float
    """Source packets per packet of its queue."""
    scaling: float
    """Packets of its queue per source packet: 1 / `worth`."""
    on_time: float
    """The share of the packets that is expected to be on time, or 0 if there is no timely route."""
    can_wait: int
    """Whether the packets will still have a timely route after waiting for one slot."""
    version: int
    """The version of the route search from which `on_time` and `can_wait` were computed."""


class RouteColumn:
    """A record that describes one column of the program.

    The fields from `move` on describe the route's first move. They are copied from `Moves`, so that
    dispatch reads one record and not many scattered arrays.
    """

    cost: float
    """The expected cost of a source packet, without the value of any that are missed."""
    missed: float
    """The probability that links lose a packet and no retry delivers it."""
    move: int
    arc: int
    """The arc of the first move, or NONE for a wait or a drop."""
    resource: int
    usage: float
    """The capacity that one of the queue's own packets uses."""
    success: float
    target: int
    """The queue in which the packets land."""
    slots: int
    delivers: int
    """Whether `target` is at the packets' destination."""


class Progress:
    """A schedule's counters, and the state of its search for routes. Times are in slots."""

    begun: int
    """The slot in which the schedule was begun."""
    last_work: int
    """No batch is added once the program's count of work has reached this limit."""
    active: int
    """The number of entries of `Schedule.active` that are in use."""
    next_tiers: int
    """The number of forecast tiers that belong to the next slot. They come first in the
    forecast."""
    valuation: int
    """The version of the accounts' values from which the columns' costs were computed."""
    first: int
    """The group at which each sweep of the current search starts."""
    cursor: int
    """The next group that the sweep will visit. Groups that are added later join the sweep."""
    gain: float
    """The cost that the sweep's new routes would save if the prices did not change."""
    least_gain: float
    """A sweep is followed by another only if its `gain` exceeds this."""
    sweeps: int
    """The number of sweeps that the current search has finished."""
    next_search: int
    """The slot of the next search over all groups. Urgent drops may bring it forward."""
    interval: int
    """The slots between searches over all groups."""


class Schedule(NamedTuple):
    """The linear program, and what its groups and columns stand for.

    The program starts with one group for each commodity, which pays a surcharge for drops beyond
    the quota. The forecast batches follow, and then the real batches.
    """

    program: GubProgram
    """Its rows are by period and resource, with one extra resource for waits. The quota rows come
    last."""
    batches: Records
    """By group: a `Batch`."""
    routes: Records
    """By column: a `RouteColumn`. The extra record at the end is scratch space for dispatch."""
    forecast: Forecast
    values: Floats
    """The array `Accounts.values`, shared with the accounts. Axes: kind, commodity."""
    active: Integers
    """The group numbers of the real batches that hold packets."""
    batch_of: Indices
    """The group number of a real batch, or 0 if it has none. Axes: period, queue."""
    starts: Integers
    """By period: its first slot, counted from now. An extra entry marks the end of the last."""
    period_of: Integers
    """By slot counted from now: its period."""
    width: int
    """The number of rows in each period."""
    progress: Records


def new_schedule(model: Model, accounts: Accounts, starts: Integers, sources: int) -> Schedule:
    """Allocate a schedule of a typical size for this many sources. Pass it to `emptied` before use.

    Its memory is written to at once, because a slot has no time for page faults.
    """
    widths, commodities, edges = np.diff(starts), len(accounts.target), model.arcs.edges
    period_of, width = np.repeat(np.arange(len(widths)), widths), len(model.resources) + 1
    longest_flight = max(edges.delay.max(initial=1), edges.retry_delay.max(initial=1))
    in_flight = period_of[min(longest_flight, starts[-1]) - 1] + 1
    groups = commodities + (2 * len(widths) + 20) * sources + 64
    limits = np.zeros(len(widths) * width + commodities)
    program = new_program(limits, groups, 3 * groups, 20 * groups + 8 * starts[-1], 256)
    schedule = Schedule(
        program=program,
        batches=new_records(Batch, groups),
        routes=new_records(RouteColumn, len(program.columns) + 1),
        forecast=NO_FORECAST,
        values=accounts.values,
        active=np.zeros(groups, dtype=np.int64),
        batch_of=np.zeros((in_flight, len(model.queues)), dtype=np.uint32),
        starts=starts,
        period_of=period_of,
        width=width,
        progress=new_scalars(Progress),
    )
    zero(program.groups, program.columns, program.entries, program.users[: len(program.users) // 2])
    zero(program.inverse, schedule.batches, schedule.routes, schedule.batch_of[0])
    return schedule


def emptied(schedule: Schedule, forecast: Forecast) -> Schedule:
    """Return a schedule with no batches and no capacity, which reuses the memory of `schedule`.

    The old schedule must not be used afterwards.
    """
    program, commodities = schedule.program, schedule.values.shape[1]
    batches = schedule.batches[: program.status.groups]
    real = batches[batches["chance"] == 1.0]
    schedule.batch_of[real["period"], real["queue"]] = 0
    zero(batches)
    clear(program)
    program.rows["can_wait"][schedule.width : -commodities] = 1
    progress = new_scalars(Progress)
    progress.first = progress.cursor = commodities
    progress.next_tiers, progress.valuation = int(np.count_nonzero(forecast.period == 1)), -1
    return schedule._replace(forecast=forecast, progress=progress)


def with_more_room(schedule: Schedule) -> Schedule:
    """Return the same schedule in larger arrays, for use when its program is full."""
    program = enlarged(schedule.program)
    groups, status = len(program.groups), program.status
    return schedule._replace(
        program=program,
        batches=grown(schedule.batches, groups, status.groups),
        routes=grown(schedule.routes, len(program.columns) + 1, status.columns),
        active=grown(schedule.active, groups, status.groups),
    )


def set_capacity(schedule: Schedule, capacity: Floats) -> None:
    """Set the limits of the resource rows. `capacity` is by resource, with one more for waits."""
    set_limits(schedule.program, np.outer(np.diff(schedule.starts), capacity).ravel())
