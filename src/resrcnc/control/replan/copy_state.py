"""All that `replan` holds for commodities with `copies`, in the form that kernels read."""

from typing import NamedTuple

from resrcnc.arrays import Floats, Indices, Integers, Records


class Sender:
    """A stream with copies. Amounts are in source packets."""

    queue: int
    lifetime: int
    first_member: int
    groups: int
    copies: int
    is_auto: bool
    """If so, the schedule carries the packets that are not copied, as the stream's first member.
    That member's group is then left out of `first_member` and `groups`."""
    share: float
    """Of its packets: those that are booked here."""
    fraction: float
    """The part of a whole packet that this share has left over."""
    first_offer: int
    reduced_offer: int
    """Its offers from this one on have fewer copies than there are routes for."""
    end_offer: int
    safer: int
    """The planned offer that loses least, or -1 if that would gain nothing."""
    safest: int
    """The same among all its offers."""
    slots: int
    """Those that its planned bundles take, if nothing waits."""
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
    arrived: Floats
    """Axes: slot modulo their number, sender."""
    copied: Floats
    """Those of them that were booked. Axes likewise."""
    scheduled: Floats
    """By queue: the packets that are the schedule's to send."""
    under_way: Floats
    """Axes: packets that are likely to be on their way, or that may be; commodity."""
    booked: Floats
    """Capacity. Axes: slot modulo their number, resource."""
    first: Integers
    """By slot, likewise: the head of its list of `entries`."""
    entries: Records
    drafts: Records
    """Bookings that may yet be withdrawn."""
    usage: Floats
    """By move: capacity per source packet."""
    arc_move: Indices
    """By arc."""
    way_out: Integers
    """By queue: the first arc of the cheapest timely route, for a copy that has lost its own.
    -1 where there is none."""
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
