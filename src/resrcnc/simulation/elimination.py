"""Count each source packet once, however many of its copies arrive.

A *cohort* is the packets of one stream that share a deadline. The groups of members take different
packets of it, and the members of a group take the same ones, in the order of their sequence
numbers. Counts cannot say which packets a member has lost. Those that independent loss took are
drawn at random. All others are taken to be the last in the sequence, and so the same in every copy:
that is exact for whole cohorts and for queues that serve in order, and the worst case otherwise.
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
    """Its members follow from this one on, group by group."""
    groups: int
    copies: int
    overdrawn: bool
    """Whether its groups have ever taken more packets from a cohort than it had."""


class Cohort:
    """In source packets."""

    offered: float
    on_time: float
    duplicate_arc: int
    """The last arc that delivered what was taken for a duplicate."""
    duplicate_spare: int
    """The slots that it had to spare."""
    place: int
    """Where a copy was last lost: a column of `Elimination.missed`."""


class Tally:
    """One member's part of a cohort, in source packets."""

    unsent: float
    delivered: float
    corrupted: float
    """Lost for good to independent loss."""
    span: float


class Elimination(NamedTuple):
    streams: Records
    vertex_member: Integers
    """-1 where packets are no copies."""
    member_stream: Integers
    """An index of `streams`."""
    member_queue: Integers
    """Where it enters."""
    member_vertex: Integers
    cohorts: Records
    """Axes: deadline modulo their number, each of `streams`."""
    tallies: Records
    """Axes: the same, member."""
    duplicates: Floats
    """By arc: source packets so far that it delivered after another copy."""
    missed: Floats
    """Source packets so far, where their last copy was lost. Axes: commodity; and each node for
    expiry, each node for failure, and each resource, end to end."""


def new_elimination(model: Model) -> Elimination:
    """No cohort is open yet."""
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
    slots, some = int(streams["lifetime"].max(initial=0)) + 1, bool(len(firsts))
    member, places = model.vertices.member, 2 * len(model.node_names) + len(model.resources)
    return Elimination(
        streams=streams,
        vertex_member=np.where(np.append(members.is_copy, False)[member], member, -1),
        member_stream=np.searchsorted(streams["stream"], members.stream),
        member_queue=members.queue,
        member_vertex=entrance,
        cohorts=new_records(Cohort, slots * len(streams)).reshape(slots, len(streams)),
        tallies=new_records(Tally, slots * len(members)).reshape(slots, len(members)),
        duplicates=np.zeros(len(model.arcs) * some),
        missed=np.zeros((len(model.commodity_names), places * some)),
    )


@kernel
def replicate(
    state: Elimination, slot: int, traffic: Floats, arrivals: Floats, backlog: Floats
) -> None:
    """Offer a slot's new packets to every member. The first has them already."""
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
    """Deliver copies, and return how many are sure to be the first of their packets."""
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
    """Note copies that will never arrive. `is_unsent` means that they were at their source."""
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
    """End the cohort whose deadline this slot is.

    Return the packets that were taken for duplicates but filled in for a loss, and those missed.
    """
    ring = slot % len(state.cohorts)
    stream, cohort, tallies = state.streams[index], state.cohorts[ring, index], state.tallies[ring]
    taken = distinct = 0.0
    for group in range(stream.groups * (cohort.offered > 0.0)):
        first, most = stream.first + group * stream.copies, 0.0
        for tally in tallies[first : first + stream.copies]:
            sent = max(cohort.offered - tally.unsent, 0.0)
            # How far into the sequence it got. Counting all its losses would be too kind.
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
    """From the longest span down: the holes that lie within a member's span, and in it as well."""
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
