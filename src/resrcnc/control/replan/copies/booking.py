"""Choose the bundles for a sender's new packets, and book the capacity that they will need.

A cohort goes first to the plan's bundles, in the plan's shares. What finds no room there goes to
any other bundle with room, and only then is sent with fewer copies. A packet is booked only if all
its copies can be on time, so that none is sent to expire on the way.
"""

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Records
from resrcnc.compiling import inlined, kernel
from resrcnc.control.forwarder.state import NONE
from resrcnc.control.replan.copies.state import Bookings

TINY = 1e-12
"""This share of an amount is rounding error."""
COHORT_ATTEMPTS = 3
"""A cohort is tried with all its copies, then with some left out, and then with the fewest."""
OFFER_ATTEMPTS = 4
"""How often an offer is tried with fewer packets, when one of its routes lacks room."""


@kernel
def book_cohort(book: Bookings, sender: Records, slot: int, packets: float) -> float:
    """Set `group` and `packets` of the sender's offers, and return how many packets they take."""
    sender.tokens = min(sender.tokens + sender.rate, sender.rate * sender.lifetime + 1)
    sender.full_tokens = min(
        sender.full_tokens + sender.full_rate, sender.full_rate * sender.lifetime + 1
    )
    wanted = _wanted(book, sender, packets)
    if wanted > 0.0:
        _give_credit(book, sender, wanted)
    most_full, has_reduced = sender.full_tokens, sender.reduced_offer < sender.end_offer
    for attempt in range(COHORT_ATTEMPTS):
        full, booked = _assign(book, sender, slot, wanted, most_full)
        is_last = attempt == COHORT_ATTEMPTS - 1 or full == 0.0 or not has_reduced
        if is_last or booked >= wanted * (1 - 1e-9):
            break
        # One packet's first copy matters more than another's second.
        _withdraw(book, 0)
        most_full = max(full - (wanted - booked), 0.0) if attempt == 0 else 0.0
    book.counters.drafts = 0
    sender.tokens, sender.full_tokens = sender.tokens - booked, sender.full_tokens - full
    return booked


@inlined
def _wanted(book: Bookings, sender: Records, packets: float) -> float:
    """Return how many of a cohort's packets the sender's share and its token bucket allow."""
    wanted = packets
    if sender.favoured == NONE:
        wanted = min(sender.share * packets + sender.fraction, packets)
    if packets > 0.0:
        sender.fraction = wanted - _whole(book, wanted)
    return _whole(book, min(wanted, sender.tokens))


@inlined
def _give_credit(book: Bookings, sender: Records, wanted: float) -> None:
    for number in range(sender.first_offer, sender.end_offer):
        offer = book.offers[number]
        share = offer.share
        if sender.favoured != NONE:
            share = 1.0 if number == sender.favoured else 0.0
        offer.credit = min(offer.credit, 2 * wanted) + share * wanted


@inlined
def _assign(
    book: Bookings, sender: Records, slot: int, wanted: float, most_full: float
) -> tuple[float, float]:
    """Draft up to `wanted` packets, of which at most `most_full` have all their copies.

    Return how many have all their copies, and how many were drafted in all.
    """
    for offer in book.offers[sender.first_offer : sender.end_offer]:
        offer.group, offer.packets = NONE, 0.0
    full, booked, groups = 0.0, 0.0, 0
    if wanted == 0.0:
        return full, booked
    # The first turns go to the offers that have credit. Then every offer takes what it can.
    credit_turns = sender.reduced_offer - sender.first_offer
    for turn in range(credit_turns + sender.end_offer - sender.first_offer):
        is_by_credit = turn < credit_turns
        number = (
            _most_credit(book, sender) if is_by_credit else sender.first_offer + turn - credit_turns
        )
        offer, is_full = book.offers[number], number < sender.reduced_offer
        asked = _whole(book, min(wanted - booked, most_full - full if is_full else np.inf))
        if is_by_credit:
            credit = np.ceil(offer.credit - 1e-9) if book.forwarder.whole_packets else offer.credit
            asked = min(asked, credit)
        free_groups = sender.groups - groups
        if is_full and sender.reduced_offer < sender.end_offer:
            free_groups -= 1  # One is kept for packets that find no room for all their copies.
        if asked <= TINY * wanted or (offer.group == NONE and free_groups <= 0):
            continue
        got = _draft_offer(book, offer, sender.lifetime, slot, asked)
        offer.credit = max(offer.credit - (asked if is_by_credit else got), -1.0)
        if got > 0.0 and offer.group == NONE:
            offer.group, groups = groups, groups + 1
        offer.packets, booked = offer.packets + got, booked + got
        if is_full:
            full += got
    return full, booked


@inlined
def _whole(book: Bookings, packets: float) -> float:
    """Round down, if the scenario has whole packets."""
    return float(np.floor(packets + NEARLY_WHOLE)) if book.forwarder.whole_packets else packets


@inlined
def _most_credit(book: Bookings, sender: Records) -> int:
    best: int = sender.first_offer
    for number in range(sender.first_offer, sender.reduced_offer):
        if book.offers[number].credit > book.offers[best].credit:
            best = number
    return best


@inlined
def _draft_offer(book: Bookings, offer: Records, lifetime: int, slot: int, wanted: float) -> float:
    """Draft as many packets as fit on every one of an offer's routes, and return how many."""
    kept = book.counters.drafts
    for attempt in range(OFFER_ATTEMPTS):
        least, total = wanted, 0.0
        for route in range(offer.first_route, offer.first_route + offer.routes):
            got = _draft_route(book, book.first_label[route], lifetime, slot, wanted)
            least, total = min(least, got), total + got
        if least >= wanted * (1 - TINY):
            return wanted
        _withdraw(book, kept)
        # Copies that share a resource have taken room from each other, so try their mean first.
        wanted = _whole(book, total / offer.routes if attempt == 0 else least)
        if wanted <= TINY:
            break
    return 0.0


@kernel
def _draft_route(book: Bookings, first: int, lifetime: int, slot: int, wanted: float) -> float:
    """Book packets along a route as early as there is room, and return how many are on time.

    `first` is the route's first label.
    """
    labels, capacity, hops = book.forwarder.labels, book.forwarder.capacity, 0
    while labels[first + hops].resource != NONE:
        hops += 1
    spare, left = lifetime - labels[first].slots_left, wanted
    while left > TINY * wanted and book.counters.drafts + hops <= len(book.drafts):
        # Find the earliest slot with room at each hop, and send what the tightest of them takes.
        drafts, packets, waited = book.drafts[book.counters.drafts :], left, 0
        for hop in range(hops):
            resource, usage = labels[first + hop].resource, book.usage[first + hop]
            earliest = slot + labels[first].slots_left - labels[first + hop].slots_left
            while True:
                if waited > spare:
                    return wanted - left
                row = (earliest + waited) % len(book.booked)
                free = capacity[resource] - book.booked[row, resource]
                room = _whole(book, free / usage) if usage else left
                if room > 1e-9 * wanted:
                    break
                waited += 1
            drafts[hop].row, drafts[hop].resource, packets = row, resource, min(packets, room)
        for hop in range(hops):
            drafts[hop].amount = packets * book.usage[first + hop]
            book.booked[drafts[hop].row, drafts[hop].resource] += drafts[hop].amount
        book.counters.drafts, left = book.counters.drafts + hops, left - packets
    return wanted - left


@kernel
def _withdraw(book: Bookings, kept: int) -> None:
    """Give back the capacity of all but the first `kept` drafts."""
    for draft in book.drafts[kept : book.counters.drafts]:
        book.booked[draft.row, draft.resource] -= draft.amount
    book.counters.drafts = kept
