"""The commodities' layered graphs: their vertices and edges, and their queues and arcs.

A queue is a vertex at one lifetime, and an arc is an edge at one lifetime. The queues of a vertex
are numbered consecutively by lifetime, and so are the arcs of an edge. Greek letters in brackets
are the paper's symbols.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.errors import InputError

MAX_ENTRIES = 20_000_000
"""The limit on `Arcs.entries`, and on the arcs, for code that holds arrays by arc."""
SMALLER = "Use a longer slot, shorter lifetimes or fewer commodities."

Column = TypeVar("Column", Floats, Integers, Flags)


@dataclass(frozen=True, eq=False)
class Vertices:
    """The places of the layered graphs where packets can be. Axis: vertex."""

    commodity: Integers
    stage: Integers
    """The number of functions that have been applied."""
    node: Integers
    worth: Floats
    """The source packets that one packet here stands for (beta)."""
    is_destination: Flags
    member: Integers
    """The vertex's member in `Members`, or -1 if its commodity has neither `copies` nor
    `resend`."""
    start: Integers
    """The queue of lifetime `l` at vertex `v` is `start[v] + l`. A last entry counts the queues."""

    def __len__(self) -> int:
        return len(self.node)

    def of_queue(self, queues: Integers) -> Integers:
        """Return the vertex of each of these queues."""
        return np.searchsorted(self.start, queues, side="right") - 1

    def lifetime_of(self, queues: Integers) -> Integers:
        """Return the lifetime of each of these queues."""
        return queues - self.start[self.of_queue(queues)]


@dataclass(frozen=True, eq=False)
class Queues:
    """One queue per vertex and lifetime. Axis: queue. Each array is built on first use.

    Queues of lifetime 0, and those at a destination, are emptied as soon as packets land in them.
    """

    vertices: Vertices

    def __len__(self) -> int:
        return int(self.vertices.start[-1])

    @cached_property
    def vertex(self) -> Integers:
        return self._spread(np.arange(len(self.vertices)))

    @cached_property
    def lifetime(self) -> Integers:
        return np.arange(len(self)) - self._spread(self.vertices.start[:-1])

    @cached_property
    def commodity(self) -> Integers:
        return self._spread(self.vertices.commodity)

    @cached_property
    def stage(self) -> Integers:
        return self._spread(self.vertices.stage)

    @cached_property
    def node(self) -> Integers:
        return self._spread(self.vertices.node)

    @cached_property
    def worth(self) -> Floats:
        return self._spread(self.vertices.worth)

    @cached_property
    def is_destination(self) -> Flags:
        return self._spread(self.vertices.is_destination)

    def _spread(self, by_vertex: Column) -> Column:
        return cast(Column, np.repeat(by_vertex, np.diff(self.vertices.start)))


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges of every commodity's layered graph, sorted by resource. Axis: edge.

    Each edge gives one arc for each of `count` lifetimes, from `lowest` upward.
    """

    tail: Integers
    """The vertex that packets leave."""
    head: Integers
    """The vertex at which packets land."""
    resource: Integers
    commodity: Integers
    delay: Integers
    """The slots that the link or the function takes."""
    scaling: Floats
    """The packets that come out for each packet that goes in (zeta)."""
    usage: Floats
    """The units of the resource's capacity that a packet takes (rho)."""
    cost: Floats
    """The cost per packet sent, whether or not it gets through."""
    success: Floats
    """The chance that a packet gets through."""
    retry_delay: Integers
    """The slots until a lost packet is back at `tail`, or 0 if it is not sent again."""
    lowest_retry: Integers
    """The least lifetime that a lost packet must have left to be put back at `tail`."""
    lowest: Integers
    """The least lifetime with which a packet may take the edge."""
    count: Integers
    """The number of the edge's arcs."""

    def __len__(self) -> int:
        return len(self.tail)

    @cached_property
    def first(self) -> Integers:
        """The edge's arc of lifetime `lowest`. Its arcs of longer lifetimes follow that one."""
        return np.cumsum(self.count) - self.count

    def of_arc(self, arcs: Integers) -> Integers:
        """Return the edge of each of these arcs."""
        return np.searchsorted(self.first, arcs, side="right") - 1

    def lifetime_of(self, arcs: Integers) -> Integers:
        """Return the lifetime with which packets enter each of these arcs."""
        edge = self.of_arc(arcs)
        return arcs - self.first[edge] + self.lowest[edge]

    @cached_property
    def first_retried(self) -> Integers:
        """The edge's first arc whose lost packets are sent again, or the one after its last."""
        late = np.clip(self.retry_delay + self.lowest_retry - self.lowest, 0, self.count)
        return self.first + np.where(self.retry_delay > 0, late, self.count)


@dataclass(frozen=True, eq=False)
class Arcs:
    """One arc for each edge and lifetime, sorted by resource. Axis: arc.

    Each array is built on first use. Long lifetimes make for many arcs, and planning and the
    simulator work from the edges instead.
    """

    vertices: Vertices
    edges: Edges

    def __len__(self) -> int:
        return self._count

    @cached_property
    def queue(self) -> Integers:
        """The queue that packets leave."""
        return self._counting_from(self.vertices.start[self.edges.tail])

    @cached_property
    def target(self) -> Integers:
        """The queue in which packets land, `delay` slots later."""
        return self._counting_from(self.vertices.start[self.edges.head] - self.edges.delay)

    @cached_property
    def resource(self) -> Integers:
        return self.spread(self.edges.resource)

    @cached_property
    def commodity(self) -> Integers:
        return self.spread(self.edges.commodity)

    @cached_property
    def delay(self) -> Integers:
        """The slots that the link or the function takes."""
        return self.spread(self.edges.delay)

    @cached_property
    def scaling(self) -> Floats:
        """The packets that come out for each packet that goes in (zeta)."""
        return self.spread(self.edges.scaling)

    @cached_property
    def usage(self) -> Floats:
        """The units of the resource's capacity that a packet takes (rho)."""
        return self.spread(self.edges.usage)

    @cached_property
    def cost(self) -> Floats:
        """The cost per packet sent, whether or not it gets through."""
        return self.spread(self.edges.cost)

    @cached_property
    def success(self) -> Floats:
        """The chance that a packet gets through; 1 without loss."""
        return self.spread(self.edges.success)

    @cached_property
    def retry(self) -> Integers:
        """The sender's queue to which a lost packet comes back, `retry_delay` slots later.

        It is -1 if the link has no loss or does not retransmit, or if the packet has no time left.
        """
        return np.where(self.retry_delay > 0, self.queue - self.retry_delay, -1)

    @cached_property
    def retry_delay(self) -> Integers:
        """The slots until a lost packet is back, or 0 where `retry` is -1."""
        is_retried = self.spread(self.edges.first_retried) <= np.arange(len(self))
        return np.where(is_retried, self.spread(self.edges.retry_delay), 0)

    @cached_property
    def entries(self) -> int:
        """The number of places where packets can be, which `MAX_ENTRIES` limits.

        It counts each queue above lifetime 0, and each arc once for every slot of its delay.
        """
        queues = int(self.vertices.start[-1]) - len(self.vertices)
        return queues + int(self.edges.delay @ self.edges.count)

    def spread(self, by_edge: Column) -> Column:
        """Give each arc its edge's value."""
        if len(self) > MAX_ENTRIES:
            raise InputError(
                f"The model has {len(self):,} arcs, but this command or controller can handle at "
                f"most {MAX_ENTRIES:,}. {SMALLER}"
            )
        return cast(Column, np.repeat(by_edge, self.edges.count))

    def _counting_from(self, by_edge: Integers) -> Integers:
        """Return, by arc, its lifetime plus its edge's value."""
        offset: Integers = by_edge + self.edges.lowest - self.edges.first
        return self.spread(offset) + np.arange(len(self))

    @cached_property
    def _count(self) -> int:
        return int(self.edges.count.sum())
