"""Send copies: book each new cohort on disjoint routes, slot by slot, and keep to the bookings.

Copies go before all other traffic, and never leave their routes while those can be on time. A
cohort is booked on the plan's bundles in the plan's shares, then on any other bundle with room, and
then with fewer copies. Each bundle that it takes is one group of the stream's members.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Flags, Floats, Indices, Integers, Records
from resrcnc.compiling import inlined, kernel
from resrcnc.model.routing import Moves

TINY = 1e-12


class Sender:
    """A stream with copies. Amounts are in source packets."""

    queue: int
    lifetime: int
    first_member: int
    groups: int
    copies: int
    first_offer: int
    reduced_offer: int
    """Its offers from this one on have fewer copies than there are routes for."""
    end_offer: int
    safest: int
    """The planned offer that loses least."""
    lead: float
    """What is on its way, on average."""
    rate: float
    tokens: float
    """Together, a token bucket on what is sent. It is infinite unless the plan is overloaded."""
    full_rate: float
    full_tokens: float
    """The same for what is sent with all its copies."""


class Offer:
    """A bundle that a sender may use."""

    first_route: int
    routes: int
    share: float
    credit: float
    """Packets that its share has earned it, and that it has not had."""
    group: int
    """The one that it has in the present cohort, or -1."""


class Booking:
    arc: int
    row: int
    packets: float
    """Source packets."""
    following: int
    """The next of its slot or of the free ones; 0 ends a list."""


class Counters:
    highest: int
    first_free: int
    drafted: int
    """How many of `drafts` are in use."""
    forwarded: int
    """How many slots have been."""
    sent: int
    """How many of `sent_arcs` are in use."""


class Bookings(NamedTuple):
    senders: Records
    """The most urgent first."""
    offers: Records
    route_start: Integers
    """The hops of route r are `hop_arc[route_start[r]:route_start[r + 1]]`. Route 0 has none."""
    hop_arc: Integers
    """The arc of the stream's first member, for a packet that never waits."""
    member_queue: Integers
    vertex_member: Integers
    member_vertices: Integers
    """Axes: member, (its first vertex, one past its last)."""
    route_of: Integers
    """Axes: deadline modulo their number, member."""
    withheld: Floats
    """What a member holds at its source but is not to send. Axes likewise."""
    booked: Floats
    """Capacity. Axes: slot modulo their number, resource."""
    first: Integers
    """By slot, likewise: the head of its list of `entries`."""
    entries: Records
    drafts: Records
    """Bookings that may yet be withdrawn."""
    usage: Floats
    """By move: capacity per source packet."""
    lifetime: Integers
    """By queue."""
    way_out: Indices
    """By queue: the first move of the cheapest timely route, for a copy that has lost its own."""
    has_way_out: Flags
    whole_packets: bool
    capacity: Floats
    """By resource, as it is known."""
    unit: Floats
    """By resource: the capacity that the schedule calls 1."""
    room: Floats
    """By resource: what this slot's copies have left."""
    flow: Floats
    """By arc: this slot's copies."""
    sent_arcs: Integers
    counters: Counters


@kernel
def book_cohort(
    state: Bookings,
    moves: Moves,
    index: int,
    slot: int,
    packets: float,
    is_behind: bool,
) -> None:
    """Book a sender's new packets. If it `is_behind` its target, it takes its safest offer."""
    sender, offers = state.senders[index], state.offers
    deadline = (slot + sender.lifetime - 1) % len(state.route_of)
    members = sender.groups * sender.copies
    state.route_of[deadline, sender.first_member : sender.first_member + members] = 0
    state.withheld[deadline, sender.first_member : sender.first_member + members] = packets
    sender.tokens = min(sender.tokens + sender.rate, sender.rate * sender.lifetime + 1)
    sender.full_tokens = min(
        sender.full_tokens + sender.full_rate, sender.full_rate * sender.lifetime + 1
    )
    left, groups = _whole(state, min(packets, sender.tokens)), 0
    if left <= 0.0:
        return
    for offer in offers[sender.first_offer : sender.end_offer]:
        offer.group = -1
        offer.credit = min(offer.credit, 2 * left) + offer.share * left * (not is_behind)
    if is_behind:
        offers[sender.safest].credit += left
    planned = sender.reduced_offer - sender.first_offer
    for turn in range(planned + sender.end_offer - sender.first_offer):
        number = sender.first_offer + turn - planned
        if turn < planned:
            number = _most_owed(state, sender.first_offer, sender.reduced_offer)
        offer, is_full = offers[number], number < sender.reduced_offer
        wanted = _whole(state, min(left, sender.full_tokens) if is_full else left)
        if turn < planned:
            owed = np.ceil(offer.credit - 1e-9) if state.whole_packets else offer.credit
            wanted = min(wanted, owed)
        # The last group is kept for what finds no room for all its copies.
        has_group = offer.group >= 0 or groups < sender.groups - is_full
        if wanted <= TINY * packets or not has_group:
            continue
        group = offer.group if offer.group >= 0 else groups
        member = sender.first_member + group * sender.copies
        got = _book_offer(state, moves, index, number, member, slot, wanted)
        offer.credit = max(offer.credit - (wanted if turn < planned else got), -1.0)
        if got > 0.0:
            groups, offer.group, left = max(groups, group + 1), group, left - got
            sender.tokens -= got
            sender.full_tokens -= got * is_full
            for copy in range(offer.routes):
                state.route_of[deadline, member + copy] = offer.first_route + copy
                state.withheld[deadline, member + copy] -= got


@inlined
def _whole(state: Bookings, packets: float) -> float:
    return float(np.floor(packets + NEARLY_WHOLE)) if state.whole_packets else packets


@inlined
def _most_owed(state: Bookings, first: int, end: int) -> int:
    best = first
    for number in range(first, end):
        if state.offers[number].credit > state.offers[best].credit:
            best = number
    return best


@inlined
def _book_offer(
    state: Bookings,
    moves: Moves,
    index: int,
    number: int,
    member: int,
    slot: int,
    wanted: float,
) -> float:
    """Book as many packets as there is room for on all its routes alike, and return how many."""
    offer, counters = state.offers[number], state.counters
    for attempt in range(4):
        least, total, counters.drafted = wanted, 0.0, 0
        for copy in range(offer.routes):
            offset = state.member_queue[member + copy] - state.senders[index].queue
            route = offer.first_route + copy
            got = _draft(state, moves, route, offset, slot, wanted)
            least, total = min(least, got), total + got
        if least >= wanted * (1 - TINY):
            _confirm(state)
            return wanted
        for draft in state.drafts[: counters.drafted]:
            used = draft.packets * state.usage[draft.arc]
            state.booked[draft.row, moves.resource[draft.arc]] -= used
        # Copies that share a resource have taken room from each other, so try in between first.
        wanted = _whole(state, total / offer.routes if attempt == 0 else least)
        if wanted <= TINY:
            break
    return 0.0


@kernel
def _draft(
    state: Bookings,
    moves: Moves,
    route: int,
    offset: int,
    slot: int,
    wanted: float,
) -> float:
    """Send packets along a route as early as there is room, and return how many are on time."""
    hops = state.hop_arc[state.route_start[route] : state.route_start[route + 1]]
    slack, counters, left = state.lifetime[moves.target[hops[-1]]], state.counters, wanted
    while left > TINY * wanted and _has_room(state, len(hops)):
        packets, late, ahead = left, 0, 0
        drafts = state.drafts[counters.drafted : counters.drafted + len(hops)]
        for hop in range(len(hops)):
            arc, resource, room = hops[hop], moves.resource[hops[hop]], 0.0
            while late <= slack:
                row = (slot + ahead + late) % len(state.booked)
                free = state.capacity[resource] - state.booked[row, resource]
                room = _whole(state, free / state.usage[arc]) if state.usage[arc] else left
                if room > 1e-9 * wanted:
                    break
                late += 1
            if late > slack:
                return wanted - left
            drafts[hop].arc = arc_over(moves, moves.queue[arc] + offset - late, resource)
            drafts[hop].row = (slot + ahead + late) % len(state.booked)
            packets, ahead = min(packets, room), ahead + moves.slots[arc]
        for draft in drafts:
            draft.packets = packets
            state.booked[draft.row, moves.resource[draft.arc]] += packets * state.usage[draft.arc]
        counters.drafted, left = counters.drafted + len(hops), left - packets
    return wanted - left


@inlined
def _has_room(state: Bookings, hops: int) -> bool:
    needed = state.counters.drafted + hops
    return needed <= len(state.drafts) and state.counters.highest + needed < len(state.entries)


@inlined
def _confirm(state: Bookings) -> None:
    counters = state.counters
    for draft in state.drafts[: counters.drafted]:
        number = counters.first_free
        if number:
            counters.first_free = state.entries[number].following
        else:
            number = counters.highest = counters.highest + 1
        entry = state.entries[number]
        entry.arc, entry.packets, entry.following = draft.arc, draft.packets, state.first[draft.row]
        state.first[draft.row] = number


@inlined
def arc_over(moves: Moves, queue: int, resource: int) -> int:
    """The arc from a queue over a resource, or -1."""
    for move in moves.leaving[moves.start[queue] : moves.start[queue + 1]]:
        if moves.resource[move] == resource:
            return int(move)
    return -1
