"""One slot of `replan`: measure, book routes for the packets that have none, and carry them out."""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.parts.budget import open_budget, take
from resrcnc.control.replan.accounts import charge, forgive, owes_otherwise
from resrcnc.control.replan.booking import CRUMB, apply_tolls, book_planned, book_spare
from resrcnc.control.replan.calendar import page_of, set_aside
from resrcnc.control.replan.rates import has_drifted, measure
from resrcnc.control.replan.state import (
    CROWDED,
    EARLIEST_PLAN,
    LAST_JUMP,
    NEXT_REVIEW,
    PLAN_DUE,
    SLOT,
    TOLLED,
    State,
)
from resrcnc.control.replan.tolls import take_offers
from resrcnc.model.layout import copy

LONGEST_REVIEW = 500
"""Slots. After a jump, the plan is reviewed at intervals that grow to this."""
TOLL_INTERVAL = 16
"""Slots between updates of the weights."""


@callback
def step(state: State, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats) -> bool:
    """Decide one slot. False asks Python for a plan or larger pages, and then `complete`."""
    counts, slot = state.counts, state.counts[SLOT]
    for source in range(len(state.sources)):
        if measure(state.rates, source, arrivals[state.sources[source]], slot):
            counts[LAST_JUMP] = counts[NEXT_REVIEW] = slot
    if slot >= max(counts[NEXT_REVIEW], counts[EARLIEST_PLAN]):
        counts[NEXT_REVIEW] = slot + min(slot - counts[LAST_JUMP] + 1, LONGEST_REVIEW)
        if has_drifted(state.rates, state.planned_rate) or owes_otherwise(state.accounts):
            counts[PLAN_DUE] = 1
    if counts[PLAN_DUE] or counts[CROWDED]:
        return False
    complete(state, queues, arrivals, flow)
    return True


@kernel
def complete(state: State, queues: Floats, arrivals: Floats, flow: Floats) -> None:
    slot = state.counts[SLOT]
    forgive(state.accounts)
    for queue in state.sources:
        charge(state.accounts, state.queue_commodity[queue], arrivals[queue])
    if state.counts[TOLLED] and slot % TOLL_INTERVAL == 0:
        apply_tolls(state)
    copy(queues, state.free)
    set_aside(state.calendar, state.moves, slot, state.budget.whole_packets, state.free)
    book_planned(state, slot)
    book_spare(state, slot)
    _carry_out(state, slot, queues, flow)
    state.counts[SLOT] += 1


@inlined
def _carry_out(state: State, slot: int, queues: Floats, flow: Floats) -> None:
    """Send what is booked, as far as the packets are really there, and turn the page.

    With whole packets, a second round sends one more wherever a fraction is left of a booking.
    """
    calendar, moves, page = state.calendar, state.moves, page_of(state.calendar, slot)
    open_budget(state.budget, queues, state.capacity)
    flow[:] = 0.0
    for rounding_up in range(1 + state.budget.whole_packets):
        for entry in range(calendar.entries[page]):
            move, booked = calendar.move[page, entry], calendar.packets[page, entry]
            if move >= len(flow):
                continue
            queue = moves.queue[move]
            wanted = booked / moves.worth[queue]
            if rounding_up:
                wanted = np.ceil(wanted - CRUMB)
            sent = take(state.budget, state.layout, move, wanted)
            flow[move] += sent
            calendar.packets[page, entry] = missing = booked - sent * moves.worth[queue]
            if (
                rounding_up == state.budget.whole_packets
                and moves.is_destination[moves.target[move]]
            ):
                state.accounts.deficit[state.queue_commodity[queue]] += missing
    state.counts[CROWDED] = 2 * calendar.entries[page] > calendar.move.shape[1]
    calendar.entries[page] = 0
    calendar.booked[page] = 0.0
    state.counts[TOLLED] = take_offers(state.tolls, page)
