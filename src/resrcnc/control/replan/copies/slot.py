"""One slot of `replan` with copies: forward the copies, and then schedule all other packets."""

from typing import NamedTuple

from resrcnc.arrays import Floats, Records
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.forwarder.slot import add_flow, enter, receive, serve, unlabelled
from resrcnc.control.forwarder.state import NONE, OFF_ROUTE, has_memory
from resrcnc.control.replan.accounts import Accounts
from resrcnc.control.replan.copies.booking import book_cohort
from resrcnc.control.replan.copies.state import Bookings
from resrcnc.control.replan.slot import begin, complete, limit_this_slot
from resrcnc.control.replan.state import ReplanState

RESIDUE = 1e-9
"""This share of a queue is rounding error."""


class StateWithCopies(NamedTuple):
    bookings: Bookings
    others: ReplanState
    """The state of the schedule, which sends all other packets."""


@callback
def step_with_copies(
    state: StateWithCopies, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """Decide one slot. False asks Python for a plan, another schedule or more memory.

    When a plan is due, the copies wait for it, because their routes may have failed.
    """
    book, others, slot = state.bookings, state.others, state.others.counters.slot
    if others.search.has_loss:
        _favour_safer_bundles(book, others.accounts, deliveries, slot)
    if not (begin(others, arrivals, deliveries) and has_memory(book.forwarder)):
        return False
    forward_copies(book, queues, arrivals, others.counters)
    limit_this_slot(others)
    if not complete(others, book.forwarder.unsent[:-1], flow):
        return False
    add_flow(book.forwarder, flow, others.runs)
    return True


@inlined
def _favour_safer_bundles(
    book: Bookings, accounts: Accounts, deliveries: Floats, slot: int
) -> None:
    """Move a commodity that has lost more than it may to safer bundles, until it has caught up."""
    likely, possible = book.under_way[0], book.under_way[1]
    book.under_way[:] = 0.0
    for index, sender in enumerate(book.senders):
        for age in range(1, sender.lifetime):
            packets = book.arrived[(slot - age) % len(book.arrived), index]
            possible[sender.commodity] += packets
            if age < sender.slots:
                likely[sender.commodity] += packets
    for sender in book.senders:
        owner = sender.commodity
        owed, sender.favoured = accounts.deficit[owner] - deliveries[owner], NONE
        if owed > possible[owner] + accounts.deficit_scale[owner]:
            sender.favoured = sender.safest
        elif owed + accounts.reserve[owner] > likely[owner]:
            sender.favoured = sender.safer


@kernel
def forward_copies(book: Bookings, queues: Floats, arrivals: Floats, counters: Records) -> None:
    """Decide this slot's copies, and leave the schedule's packets in the forwarder's `unsent`.

    `counters` are those of the schedule. A second call in the same slot does nothing.
    """
    slot = counters.slot
    if book.counters.next_slot == slot + 1:
        return
    book.counters.next_slot = slot + 1
    forwarder, row = book.forwarder, slot % len(book.booked)
    book.booked[(slot - 1) % len(book.booked)] = 0.0
    receive(forwarder, queues, arrivals)
    if slot < counters.scan_until:
        # After a restart, or a slot that another controller decided, copies have no label.
        for queue in book.transit_queues:
            packets = unlabelled(forwarder, queues, arrivals, queue)
            if packets > RESIDUE * queues[queue]:
                enter(forwarder, OFF_ROUTE, queue, packets)
    for index, sender in enumerate(book.senders):
        book.arrived[row, index] = min(arrivals[sender.queue], queues[sender.queue])
        book.copied[row, index] = book_cohort(book, sender, slot, book.arrived[row, index])
        _enter_cohort(book, sender)
    serve(forwarder, queues)
    for index, sender in enumerate(book.senders):
        if sender.is_auto:
            _hide_copied_packets(book, index, slot)


@inlined
def _enter_cohort(book: Bookings, sender: Records) -> None:
    """Put each copy of the booked packets on its route, in a member of its own."""
    for offer in book.offers[sender.first_offer : sender.end_offer]:
        if offer.group != NONE:
            first_member = sender.first_member + offer.group * sender.copies
            for number in range(offer.routes):
                label = book.first_label[offer.first_route + number]
                enter(
                    book.forwarder, label, book.member_queue[first_member + number], offer.packets
                )


@inlined
def _hide_copied_packets(book: Bookings, index: int, slot: int) -> None:
    """Every member's source queue holds all new packets, so take those that were copied out."""
    sender, unsent = book.senders[index], book.forwarder.unsent
    for age in range(sender.lifetime):
        held = unsent[sender.queue - age]
        rest = held - book.copied[(slot - age) % len(book.copied), index]
        unsent[sender.queue - age] = rest if rest > RESIDUE * held else 0.0
