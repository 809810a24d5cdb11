"""All that `replan`'s schedule holds from one slot to the next."""

from typing import NamedTuple

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records
from resrcnc.control.parts.budget import Budget
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.rates import Rates
from resrcnc.control.replan.schedule import Schedule
from resrcnc.control.replan.search import RouteSearch
from resrcnc.routing.moves import Moves


class Counters:
    """Times are in slots, and work is in the units of `solvers.work`."""

    slot: int
    last_jump: int
    """The slot in which a source's rate last jumped."""
    next_review: int
    """The slot in which the measured rates are next compared with the plan's."""
    earliest_plan: int
    """Before this slot, a change in the rates causes no new plan."""
    plan_due: bool
    is_renewing: bool
    """Whether Python is making a plan or a new schedule, a part in each slot."""
    allowance: int
    """The work budget of one slot."""
    patience: int
    """The work beyond the budget that may go into solving the present schedule to its optimum."""
    work_left: int
    """What remains of this slot's work budget."""
    valuation: int
    """How many times the values in the accounts have changed."""
    scan_until: int
    """Before this slot, packets may be in any queue, and not only in the watched ones."""
    searches: int
    fallbacks: int
    flights: int
    """How many entries of `ReplanState.flights` are in use."""
    watched: int
    """How many entries of `ReplanState.watched` are in use."""


class Flight:
    """Packets that have been sent, and have not landed yet."""

    queue: int
    """The queue in which they land."""
    commodity: int
    delivers: int
    """Whether that queue is at their destination."""
    slot: int
    """The first slot in which they are in that queue."""
    packets: float
    """In source packets."""


class Abandoned:
    """Packets that the schedule has dropped for good. They stay in a queue until they expire."""

    packets: float
    until: int
    """The slot by which they will have expired."""


class ReplanState(NamedTuple):
    moves: Moves
    """The model's moves, with `usage` measured in `unit`."""
    unit: Floats
    """By resource: the capacity that the schedule counts as 1, so that its numbers are near 1."""
    capacity: Floats
    """By resource: the capacity that the schedule may use in this slot."""
    sources: Indices
    """The queues at which packets arrive."""
    runs: Flags
    """The controller's own array, which marks the runs of arcs that have flow."""
    rates: Rates
    planned_rate: Floats
    """By source: the packets a slot that the last plan assumed."""
    accounts: Accounts
    search: RouteSearch
    schedule: Schedule
    flights: Records
    watched: Indices
    """The queues that may hold packets in this slot, other than the sources. Some are repeated."""
    abandoned: Records
    """A ring buffer whose length is a power of two. Its index is the queue plus the slot, because
    that sum stays the same while packets age."""
    abandoned_until: Integers
    """By vertex: the slot by which all its abandoned packets will have expired."""
    counted: Floats
    """By commodity: the source packets in its batches, without the forecast ones."""
    present: Floats
    """By commodity: the source packets in the network that are expected to be on time."""
    dropped: Floats
    """By commodity: how many of the `present` packets the schedule drops."""
    budget: Budget
    counters: Records
