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

from resrcnc.arrays import Floats, Indices, Integers, Records, grown, new_records, new_scalars, zero
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.forecast import NO_FORECAST, Forecast
from resrcnc.model.network import Model
from resrcnc.solvers.gub.changes import (
    set_limits,
)
from resrcnc.solvers.gub.program import GubProgram, clear, enlarged, new_program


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
    held: float
    """The same as its queue's own packets."""
    to_send: float
    """Those of them that are to be delivered, and have not left."""
    is_active: int
    vertex: int
    worth: float
    """Source packets per packet of its queue."""
    scaling: float
    """The inverse."""
    on_time: float
    """The share of them that is expected to be; 0 if there is no timely route."""
    can_wait: int
    version: int
    """That of the search's routes which the last two follow."""


class Route:
    """What a slot needs of its first move is kept here, and not looked up all over the memory."""

    cost: float
    """Per source packet."""
    missed: float
    """The chance that links lose a packet for good."""
    move: int
    arc: int
    """NONE for a wait, and for a drop."""
    resource: int
    usage: float
    """Per packet of the queue."""
    success: float
    target: int
    slots: int
    delivers: int


class Progress:
    """Times are in slots. A search sweeps over the groups from `first` on."""

    begun: int
    last_work: int
    """No batch is added once the work has reached this."""
    active: int
    """How many of `Schedule.active` are in use."""
    next_tiers: int
    """How many of the forecast's tiers are those of the next slot."""
    valuation: int
    """That of the accounts which the costs follow."""
    first: int
    cursor: int
    """The next group of the sweep. Those that are added later join it."""
    gain: float
    """What the sweep's routes would save if the prices stayed as they are."""
    least_gain: float
    """What it must save to be followed by another."""
    sweeps: int
    next_search: int
    """When all groups are next swept, unless packets are in danger."""
    interval: int


class Schedule(NamedTuple):
    """The first groups are by commodity, and pay for drops beyond what it can afford.

    The forecast's tiers follow, and then the batches that exist.
    """

    program: GubProgram
    """Its rows are by period and resource (one more for waits), and then by commodity."""
    batches: Records
    """By group."""
    routes: Records
    """By column."""
    forecast: Forecast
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
    width: int
    """The rows of a period."""
    progress: Records


def new_schedule(model: Model, accounts: Accounts, starts: Integers, sources: int) -> Schedule:
    """With room for a usual schedule of so many sources. It must be `emptied` before use.

    Its memory is written to at once, as a slot has no time to wait for fresh pages.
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
        routes=new_records(Route, len(program.columns) + 1),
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
    """A schedule with no batches and no capacity yet, in the memory of one that is done with."""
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
    """The same schedule, for one whose program is full."""
    program = enlarged(schedule.program)
    groups, status = len(program.groups), program.status
    return schedule._replace(
        program=program,
        batches=grown(schedule.batches, groups, status.groups),
        routes=grown(schedule.routes, len(program.columns) + 1, status.columns),
        active=grown(schedule.active, groups, status.groups),
    )


def set_capacity(schedule: Schedule, capacity: Floats) -> None:
    """Set the rows' limits from the capacity by resource or wait."""
    set_limits(schedule.program, np.outer(np.diff(schedule.starts), capacity).ravel())
