"""What `replan` holds for commodities with `copies`, in the form that kernels read."""

from typing import NamedTuple

from resrcnc.arrays import Floats, Indices, Integers, Records
from resrcnc.control.forwarder.state import Forwarder


class Sender:
    """A stream with copies. Amounts are in source packets, and offers are indices of `offers`."""

    queue: int
    commodity: int
    lifetime: int
    first_member: int
    groups: int
    """How many groups of members it has. A cohort needs one group for each offer that it takes."""
    copies: int
    """How many members each group has."""
    is_auto: bool
    """Whether it has `copies: auto`. The packets that are not copied are then left to the schedule,
    in the stream's first group, which `first_member` and `groups` leave out."""
    share: float
    """The share of its packets that is booked here."""
    fraction: float
    """The part of a whole packet that `share` has left over so far."""
    first_offer: int
    reduced_offer: int
    """The first of its offers that has fewer copies than there are disjoint routes for."""
    end_offer: int
    """One past its last offer."""
    safer: int
    """The planned offer that loses the fewest packets, or NONE if all are equally safe."""
    safest: int
    """The offer that loses the fewest packets, planned or not, or NONE."""
    favoured: int
    """The offer that this slot's whole cohort tries first, or NONE to follow the plan's shares."""
    slots: int
    """The time until the first copy arrives on its slowest planned bundle, if nothing waits."""
    rate: float
    tokens: float
    """With `rate`, a token bucket on all that is sent. It limits only a plan that is overloaded."""
    full_rate: float
    full_tokens: float
    """With `full_rate`, a token bucket on the packets that are sent with all their copies."""


class Offer:
    """A bundle that a sender may use."""

    first_route: int
    """Its routes follow from this index of `Bookings.first_label` on."""
    routes: int
    share: float
    """The share of the sender's booked packets that the plan gives it."""
    credit: float
    """The packets that its share has entitled it to, and that it has not been given yet."""
    group: int
    """The group of members that carries it in this slot's cohort, or NONE."""
    packets: float
    """How many packets of this slot's cohort it takes."""


class Draft:
    """Capacity that has been booked for this slot's cohort, and may still be given back."""

    row: int
    """The slot, as a row of `Bookings.booked`."""
    resource: int
    amount: float


class Counters:
    next_slot: int
    """The slot after the last one whose copies were decided."""
    drafts: int
    """How many entries of `Bookings.drafts` are in use."""


class Bookings(NamedTuple):
    """Arrays by slot are ring buffers: their row is the slot modulo their length."""

    forwarder: Forwarder
    senders: Records
    """Sorted by priority, and then from the shortest lifetime up."""
    offers: Records
    first_label: Integers
    """By route of the offers: the label of its first hop."""
    usage: Floats
    """By label of the offers' routes: the capacity that a source packet takes there."""
    member_queue: Integers
    """By member: the queue in which its packets arrive."""
    transit_queues: Indices
    """The queues in which copies may be between their source and their destination."""
    booked: Floats
    """The capacity that is promised to cohorts. Axes: slot, resource."""
    drafts: Records
    arrived: Floats
    """The packets of each cohort. Axes: slot, sender."""
    copied: Floats
    """The packets of each cohort that were booked. Axes: slot, sender."""
    under_way: Floats
    """Scratch. Axes: (packets that are likely to be under way, packets that may be), commodity."""
    counters: Counters
