"""Count each source packet once, however many of its copies arrive.

A *cohort* is the packets of one stream that share a deadline. A *member* carries one copy of a
stream, and the members are arranged in *groups*. Different groups take different packets of a
cohort. The members of one group all take the same packets, in the order of their sequence numbers.

The simulator keeps only counts, so it cannot tell which packets a member has lost. Packets taken by
independent link loss are drawn at random. For any other loss, we assume that the last packets of
the sequence were lost, and so the same ones in every copy. That is exact when a whole cohort is
lost or queues serve in order, and it is the worst case otherwise.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers, Records, new_records
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.simulation.losses import count_shared


class CopiedStream:
    stream: int
    commodity: int
    node: int
    lifetime: int
    first: int
    """The stream's first member. The others follow it, group by group."""
    groups: int
    copies: int
    overdrawn: bool
    """Whether its groups have ever taken more packets from a cohort than it had."""


class Cohort:
    """The state of one cohort. Amounts are in source packets."""

    offered: float
    on_time: float
    duplicate_arc: int
    """The last arc that delivered packets which were counted as duplicates."""
    duplicate_spare: int
    """The slots that those packets had to spare."""
    place: int
    """Where a copy was last lost: a column of `Elimination.missed`."""


class Tally:
    """One member's part of a cohort, in source packets."""

    unsent: float
    delivered: float
    corrupted: float
    """Packets that independent link loss took, and that were not sent again."""
    span: float
    """How far into the sequence the member got. It is set when the cohort is closed."""


class Elimination(NamedTuple):
    streams: Records
    vertex_member: Integers
    """By vertex: its member, or -1 if its packets are not copies."""
    member_stream: Integers
    """By member: the index of its stream in `streams`."""
    member_queue: Integers
    """By member: the queue at which its packets enter."""
    member_vertex: Integers
    cohorts: Records
    """A ring buffer of `Cohort`. Axes: deadline modulo the buffer's length, index in `streams`."""
    tallies: Records
    """A ring buffer of `Tally`. Axes: deadline modulo the buffer's length, member."""
    duplicates: Floats
    """By arc: source packets so far that it delivered after another copy."""
    missed: Floats
    """Source packets missed so far, by where their last copy was lost. Axes: commodity, place. The
    places are every node (for expiry), then every node (for failure), then every resource."""


def new_elimination(model: Model) -> Elimination:
    """Return the state at the start of a trial, when no cohort is open."""
    members, vertices = model.members, model.vertices
    entrance = vertices.of_queue(members.queue)
    firsts = np.flatnonzero(members.is_copy & (members.group == 0) & (members.copy == 0))
    streams = new_records(CopiedStream, len(firsts))
    for each, first in zip(streams, firsts, strict=True):
        stream, vertex = members.stream[first], entrance[first]
        own = members.stream == stream
        each["stream"], each["first"], each["node"] = stream, first, vertices.node[vertex]
        each["commodity"] = vertices.commodity[vertex]
        each["lifetime"] = members.queue[first] - vertices.start[vertex]
        each["groups"], each["copies"] = members.group[own].max() + 1, members.copy[own].max() + 1
    slots, has_copies = int(streams["lifetime"].max(initial=0)) + 1, bool(len(firsts))
    member, places = model.vertices.member, 2 * len(model.node_names) + len(model.resources)
    return Elimination(
        streams=streams,
        vertex_member=np.where(np.append(members.is_copy, False)[member], member, -1),
        member_stream=np.searchsorted(streams["stream"], members.stream),
        member_queue=members.queue,
        member_vertex=entrance,
        cohorts=new_records(Cohort, slots * len(streams)).reshape(slots, len(streams)),
        tallies=new_records(Tally, slots * len(members)).reshape(slots, len(members)),
        duplicates=np.zeros(len(model.arcs) if has_copies else 0),
        missed=np.zeros((len(model.commodity_names), places if has_copies else 0)),
    )


@kernel
def replicate(
    state: Elimination, slot: int, traffic: Floats, arrivals: Floats, backlog: Floats
) -> None:
    """Offer a slot's new packets to every member. A stream's first member already has them."""
    for index in range(len(state.streams)):
        stream = state.streams[index]
        packets = traffic[stream.stream]
        cohort = state.cohorts[(slot + stream.lifetime - 1) % len(state.cohorts), index]
        cohort.offered, cohort.place = packets, stream.node
        for member in range(stream.first + 1, stream.first + stream.groups * stream.copies):
            arrivals[state.member_queue[member]] = packets
            backlog[state.member_queue[member]] += packets


@kernel
def eliminate(
    state: Elimination, member: int, deadline: int, packets: float, arc: int, spare: int
) -> float:
    """Deliver copies, and return how many of them are certainly not duplicates."""
    index, ring = state.member_stream[member], deadline % len(state.cohorts)
    stream, cohort, tallies = state.streams[index], state.cohorts[ring, index], state.tallies[ring]
    first, most = member - (member - stream.first) % stream.copies, 0.0
    for other in range(first, first + stream.copies):
        most = max(most, tallies[other].delivered)
    tallies[member].delivered += packets
    new: float = min(tallies[member].delivered - most, packets, cohort.offered - cohort.on_time)
    new = max(new, 0.0)
    cohort.on_time += new
    if packets - new > 1e-9 * packets:
        state.duplicates[arc] += packets - new
        cohort.duplicate_arc, cohort.duplicate_spare = arc, spare
    return new


@kernel
def lose_copies(
    state: Elimination, member: int, deadline: int, packets: float, place: int, is_unsent: bool
) -> None:
    """Record copies that will never arrive. `is_unsent` means that they never left the source."""
    ring = deadline % len(state.cohorts)
    cohort = state.cohorts[ring, state.member_stream[member]]
    if is_unsent:
        state.tallies[ring, member].unsent += packets
    if packets > 0.0 and not (
        is_unsent and place == state.streams[state.member_stream[member]].node
    ):
        cohort.place = place


@kernel
def close_cohort(state: Elimination, index: int, slot: int, key: int) -> tuple[float, float]:
    """End the cohort whose deadline is this slot.

    Returns two counts: the packets that were counted as duplicates but turn out to have replaced a
    lost copy, and the packets that were missed.
    """
    ring = slot % len(state.cohorts)
    stream, cohort, tallies = state.streams[index], state.cohorts[ring, index], state.tallies[ring]
    taken = distinct = 0.0
    if cohort.offered > 0.0:
        for group in range(stream.groups):
            first, most = stream.first + group * stream.copies, 0.0
            for tally in tallies[first : first + stream.copies]:
                sent = max(cohort.offered - tally.unsent, 0.0)
                # Only independent losses lie within the span. The others are taken to follow it.
                tally.span = tally.delivered
                if 0.0 < tally.corrupted < sent:
                    tally.span = min(tally.delivered * sent / (sent - tally.corrupted), sent)
                most = max(most, sent)
            taken += most
            distinct += _count_distinct(tallies, first, stream.copies, key, slot)
    stream.overdrawn |= taken > cohort.offered * (1 + 1e-6) + 1e-6
    filled: float = max(min(distinct, cohort.offered) - cohort.on_time, 0.0)
    missed: float = max(cohort.offered - cohort.on_time - filled, 0.0)
    state.duplicates[cohort.duplicate_arc] -= filled
    unsent = min(max(cohort.offered - taken, 0.0), missed)
    state.missed[stream.commodity, stream.node] += unsent
    state.missed[stream.commodity, cohort.place] += missed - unsent
    cohort.offered = cohort.on_time = 0.0
    for tally in tallies[stream.first : stream.first + stream.groups * stream.copies]:
        tally.unsent = tally.delivered = tally.corrupted = 0.0
    return filled, missed


@inlined
def _count_distinct(tallies: Records, first: int, copies: int, key: int, slot: int) -> float:
    """Count the different packets that the members of one group delivered between them.

    The members are taken from the longest span to the shortest. A *hole* is a packet that every
    member so far has lost. The next member fills the holes that lie within its span, except for
    those that it lost too.
    """
    distinct = span = holes = 0.0
    for turn in range(copies):
        member = first
        for other in range(first, first + copies):
            if tallies[other].span > tallies[member].span:
                member = other
        own, delivered = tallies[member].span, tallies[member].delivered
        if delivered == np.rint(delivered) and tallies[member].corrupted % 1.0 == 0.0:
            own = np.floor(own + 1e-9)
        tallies[member].span = -1.0
        if turn == 0:
            distinct, holes = delivered, own - delivered
        elif holes > 0.0:
            within = count_shared(span, holes, own, key, slot, 2 * member)
            holes = count_shared(own, within, own - delivered, key, slot, 2 * member + 1)
            distinct += within - holes
        span = own
    return distinct
