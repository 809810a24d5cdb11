"""All that `replan` holds from one slot to the next."""

from typing import NamedTuple

from resrcnc.arrays import Flags, Floats, Indices, Integers
from resrcnc.control.parts.budget import Budget
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.calendar import Calendar
from resrcnc.control.replan.rates import Rates
from resrcnc.control.replan.search import Search
from resrcnc.control.replan.tolls import Tolls
from resrcnc.model.layout import Layout
from resrcnc.model.routing import Moves

SLOT, PLAN_DUE, NEXT_REVIEW, LAST_JUMP, EARLIEST_PLAN, CROWDED, TOLLED, SEARCHES = range(8)
"""The places in `State.counts`."""


class Plan(NamedTuple):
    """Routes in the order in which they are served."""

    start: Indices
    """Route `r` is `move[start[r]:start[r + 1]]`."""
    move: Indices
    commodity: Indices
    quota: Floats
    """Source packets per slot."""
    detour: Floats
    """Its weight above the least from its source, before any toll."""
    tokens: Floats
    """The quota that has not been used, up to `depth`."""
    depth: Floats
    threshold: Floats
    """The deficit above which the route is worth its weight."""


class State(NamedTuple):
    layout: Layout
    moves: Moves
    capacity: Floats
    """By resource."""
    planned_limit: Floats
    """What planned routes may book: the capacity, less what commodities that are far behind have
    yet to claim for that slot. Axes: slots ahead, resource."""
    spare_limit: Floats
    """What others may book: less what any planned route has yet to claim."""
    sources: Indices
    """The queues at which packets arrive."""
    queue_commodity: Indices
    first_queue: Indices
    """By commodity, and one more."""
    at_source: Flags
    """By queue: whether its vertex is one at which packets arrive."""
    rates: Rates
    planned_rate: Floats
    """By source."""
    plan: Plan
    accounts: Accounts
    calendar: Calendar
    search: Search
    tolls: Tolls
    free: Floats
    """By queue: the packets with no booking."""
    waiting: Indices
    """The queues that hold some of those, by commodity."""
    budget: Budget
    counts: Integers
