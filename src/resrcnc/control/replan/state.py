"""All that `replan` holds from one slot to the next."""

from typing import NamedTuple

from resrcnc.arrays import Flags, Floats, Indices, Records
from resrcnc.control.parts.budget import Budget
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.copy_state import Bookings
from resrcnc.control.replan.forecast import Forecast
from resrcnc.control.replan.rates import Rates
from resrcnc.control.replan.schedule import Schedule
from resrcnc.control.replan.search import RouteSearch
from resrcnc.model.routing import Moves


class Counters:
    """Times are in slots."""

    slot: int
    last_jump: int
    """When a rate last jumped."""
    next_review: int
    """When the rates are next compared with the plan's."""
    earliest_plan: int
    plan_due: bool
    next_search: int
    """When better routes are next sought, unless packets are in danger."""
    search_interval: int
    recount_interval: int
    """How often the schedule is told where the packets in flight are."""
    patience: int
    """The pivots after which a solve settles only the present slot. A search has ten times it."""
    searches: int
    fallbacks: int
    flights: int
    """How many of `ReplanState.flights` are in use."""
    active: int
    """The same for `Schedule.active`."""


class Flight:
    """Packets that were sent, and have yet to be seen again."""

    queue: int
    """Where they land."""
    slot: int
    """The first slot in which they are there."""
    packets: float
    """Source packets."""


class ReplanState(NamedTuple):
    moves: Moves
    """Their usage is scaled to be near 1, as are the capacities of the schedule."""
    capacity: Floats
    """By resource: what the slot's copies leave."""
    sources: Indices
    """The queues at which packets arrive."""
    timely_queues: Indices
    """Those from which the intact network has a timely route."""
    runs: Flags
    """The controller's."""
    rates: Rates
    planned_rate: Floats
    """By source."""
    forecast: Forecast
    accounts: Accounts
    search: RouteSearch
    schedule: Schedule
    flights: Records
    present: Floats
    """By commodity: the source packets in the network that can still be on time."""
    dropped: Floats
    """By commodity: those of them that the schedule drops."""
    budget: Budget
    bookings: Bookings
    counters: Records
