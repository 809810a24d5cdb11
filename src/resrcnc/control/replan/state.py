"""All that `replan` holds from one slot to the next."""

from typing import NamedTuple

from resrcnc.arrays import Flags, Floats, Indices, Integers, Records
from resrcnc.control.parts.budget import Budget
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.copy_state import Bookings
from resrcnc.control.replan.rates import Rates
from resrcnc.control.replan.schedule import Schedule
from resrcnc.control.replan.search import RouteSearch
from resrcnc.routing.moves import Moves


class Counters:
    """Times are in slots."""

    slot: int
    last_jump: int
    """When a rate last jumped."""
    next_review: int
    """When the rates are next compared with the plan's."""
    earliest_plan: int
    plan_due: bool
    is_renewing: bool
    """Whether a plan or a schedule is being made in Python, a part in each slot."""
    allowance: int
    """The work that a slot may take."""
    patience: int
    """The further work that the present schedule may take, rather than be left unsettled."""
    work_left: int
    valuation: int
    """How often the accounts' values have changed."""
    scan_until: int
    """Before this slot, packets may be in any queue, and not only in those that are watched."""
    searches: int
    fallbacks: int
    flights: int
    """How many of `ReplanState.flights` are in use."""
    watched: int
    """The same for `ReplanState.watched`."""


class Flight:
    """Packets that were sent, and have yet to be seen again."""

    queue: int
    """Where they land."""
    commodity: int
    delivers: int
    """Whether that is their destination."""
    slot: int
    """The first slot in which they are there."""
    packets: float
    """Source packets."""


class Abandoned:
    """Packets that the schedule has dropped for good, but that have yet to expire."""

    packets: float
    until: int
    """The slot by which they have."""


class ReplanState(NamedTuple):
    moves: Moves
    """Their usage is scaled to be near 1, as are the capacities of the schedule."""
    capacity: Floats
    """By resource: what the slot's copies leave."""
    sources: Indices
    """The queues at which packets arrive."""
    runs: Flags
    """The controller's."""
    rates: Rates
    planned_rate: Floats
    """By source."""
    accounts: Accounts
    search: RouteSearch
    schedule: Schedule
    flights: Records
    watched: Indices
    """The queues that may hold packets in this slot, other than the sources. Some come twice."""
    abandoned: Records
    """By queue plus slot, which ageing leaves the same, modulo its length: a power of two."""
    abandoned_until: Integers
    """By vertex: the slot by which all such packets have expired."""
    counted: Floats
    """By commodity: the source packets in its batches that exist."""
    present: Floats
    """By commodity: the source packets in the network that are expected to be on time."""
    dropped: Floats
    """By commodity: those of them that the schedule drops."""
    budget: Budget
    bookings: Bookings
    counters: Records
