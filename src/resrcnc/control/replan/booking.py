"""Send copies: book each new cohort on disjoint routes, slot by slot, and keep to the bookings.

Copies go before all other traffic, and never leave their routes while those can be on time. A
cohort is booked on the plan's bundles in the plan's shares, then on any other bundle with room, and
then with fewer copies. Each bundle that it takes is one group of the stream's members.
"""

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE
from resrcnc.compiling import inlined, kernel
from resrcnc.control.replan.copy_state import Bookings
from resrcnc.routing.moves import Moves

TINY = 1e-12


@kernel
def book_cohort(
    state: Bookings, moves: Moves, index: int, slot: int, packets: float, favoured: int
) -> None:
    """Book a sender's new packets. Unless `favoured` is -1, they all take that offer first."""
    sender = state.senders[index]
    sender.tokens = min(sender.tokens + sender.rate, sender.rate * sender.lifetime + 1)
    sender.full_tokens = min(
        sender.full_tokens + sender.full_rate, sender.full_rate * sender.lifetime + 1
    )
    wanted = packets if favoured >= 0 else min(sender.share * packets + sender.fraction, packets)
    sender.fraction = wanted - _whole(state, wanted) if packets else sender.fraction
    wanted = _whole(state, min(wanted, sender.tokens))
    for number in range(sender.first_offer, sender.end_offer * (wanted > 0.0)):
        offer = state.offers[number]
        share = offer.share if favoured < 0 else 1.0 * (number == favoured)
        offer.credit = min(offer.credit, 2 * wanted) + share * wanted
    most_full = sender.full_tokens
    for attempt in range(3):
        full, booked = _assign(state, moves, index, slot, packets, wanted, most_full)
        is_final = attempt == 2 or full == 0.0 or sender.reduced_offer == sender.end_offer
        if is_final or booked >= wanted * (1 - 1e-9):
            break
        # A packet's first copy matters more than another's second.
        _withdraw(state, moves, 0)
        most_full = max(full - (wanted - booked), 0.0) * (attempt == 0)
    _confirm(state)
    state.copied[slot % len(state.copied), index] = booked
    sender.tokens, sender.full_tokens = sender.tokens - booked, sender.full_tokens - full


@inlined
def _assign(
    state: Bookings, moves: Moves, index: int, slot: int, packets: float, wanted: float, most: float
) -> tuple[float, float]:
    """Draft `wanted` of a cohort's packets, and at `most` so many with all their copies.

    Return how many have those, and how many there are in all.
    """
    sender, deadline = state.senders[index], slot + state.senders[index].lifetime - 1
    route_of = state.route_of[deadline % len(state.route_of)]
    withheld = state.withheld[deadline % len(state.route_of)]
    for member in range(sender.first_member, sender.first_member + sender.groups * sender.copies):
        route_of[member], withheld[member] = 0, packets
    for offer in state.offers[sender.first_offer : sender.end_offer]:
        offer.group = -1
    full, booked, groups, planned = 0.0, 0.0, 0, sender.reduced_offer - sender.first_offer
    for turn in range((planned + sender.end_offer - sender.first_offer) * (wanted > 0.0)):
        number = sender.first_offer + turn - planned
        if turn < planned:
            number = _most_owed(state, sender.first_offer, sender.reduced_offer)
        offer, is_full = state.offers[number], number < sender.reduced_offer
        asked = _whole(state, min(wanted - booked, most - full if is_full else np.inf))
        if turn < planned:
            asked = min(
                asked, np.ceil(offer.credit - 1e-9) if state.whole_packets else offer.credit
            )
        # The last group is kept for what finds no room for all its copies.
        is_kept = is_full and sender.end_offer > sender.reduced_offer
        if asked <= TINY * packets or (offer.group < 0 and groups >= sender.groups - is_kept):
            continue
        group = offer.group if offer.group >= 0 else groups
        member = sender.first_member + group * sender.copies
        got = _draft_offer(state, moves, index, number, member, slot, asked)
        offer.credit = max(offer.credit - (asked if turn < planned else got), -1.0)
        if got > 0.0:
            groups, offer.group = max(groups, group + 1), group
            full, booked = full + got * is_full, booked + got
            for copy in range(offer.routes):
                route_of[member + copy] = offer.first_route + copy
                withheld[member + copy] -= got
    return full, booked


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
def _draft_offer(
    state: Bookings,
    moves: Moves,
    index: int,
    number: int,
    member: int,
    slot: int,
    wanted: float,
) -> float:
    """Draft as many packets as there is room for on all its routes alike, and return how many."""
    offer, kept = state.offers[number], state.counters.drafted
    for attempt in range(4):
        least, total = wanted, 0.0
        for copy in range(offer.routes):
            offset = state.member_queue[member + copy] - state.senders[index].queue
            route = offer.first_route + copy
            got = _draft(state, moves, route, offset, slot, wanted)
            least, total = min(least, got), total + got
        if least >= wanted * (1 - TINY):
            return wanted
        _withdraw(state, moves, kept)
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
    slack, counters, left = spare_slots(state, moves, hops[-1]), state.counters, wanted
    while left > TINY * wanted and _has_room(state, len(hops)):
        packets, late, ahead = left, 0, 0
        drafts = state.drafts[counters.drafted : counters.drafted + len(hops)]
        for hop in range(len(hops)):
            move, room = state.arc_move[hops[hop]], 0.0
            resource, usage = moves.resource[move], state.usage[move]
            while late <= slack:
                row = (slot + ahead + late) % len(state.booked)
                free = state.capacity[resource] - state.booked[row, resource]
                room = _whole(state, free / usage) if usage else left
                if room > 1e-9 * wanted:
                    break
                late += 1
            if late > slack:
                return wanted - left
            drafts[hop].arc = arc_over(
                moves, hops[hop] - moves.to_arc[move] + offset - late, resource
            )
            drafts[hop].row = (slot + ahead + late) % len(state.booked)
            packets, ahead = min(packets, room), ahead + moves.slots[move]
        for draft in drafts:
            draft.packets, move = packets, state.arc_move[draft.arc]
            state.booked[draft.row, moves.resource[move]] += packets * state.usage[move]
        counters.drafted, left = counters.drafted + len(hops), left - packets
    return wanted - left


@inlined
def _has_room(state: Bookings, hops: int) -> bool:
    needed = state.counters.drafted + hops
    return needed <= len(state.drafts) and state.counters.highest + needed < len(state.entries)


@kernel
def _withdraw(state: Bookings, moves: Moves, kept: int) -> None:
    for draft in state.drafts[kept : state.counters.drafted]:
        move = state.arc_move[draft.arc]
        state.booked[draft.row, moves.resource[move]] -= draft.packets * state.usage[move]
    state.counters.drafted = kept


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
    counters.drafted = 0


@inlined
def arc_over(moves: Moves, queue: int, resource: int) -> int:
    """The arc from a queue over a resource, or -1."""
    vertex = moves.vertex[queue]
    for move in range(moves.start[vertex], moves.start[vertex + 1]):
        if moves.resource[move] == resource and queue >= moves.lowest[move]:
            return int(queue + moves.to_arc[move])
    return -1


@inlined
def spare_slots(state: Bookings, moves: Moves, arc: int) -> int:
    """The lifetime with which an arc's packets land."""
    move = state.arc_move[arc]
    return int(moves.lifetime[arc - moves.to_arc[move]] - moves.slots[move])
