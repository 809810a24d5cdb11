"""The commodities' layered graphs: vertices and edges, and with lifetimes, queues and arcs."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.errors import InputError

MAX_ENTRIES = 20_000_000
"""The limit on arcs, queues and places in flight, taken together, for what visits every arc."""
SMALLER = "Use a longer slot, shorter lifetimes or fewer commodities."

Column = TypeVar("Column", Floats, Integers, Flags)


@dataclass(frozen=True, eq=False)
class Vertices:
    """The places of the layered graphs where packets can be. Axis: vertex."""

    commodity: Integers
    stage: Integers
    """How many functions have been applied."""
    node: Integers
    worth: Floats
    """Source packets that one packet here stands for (beta)."""
    is_destination: Flags
    member: Integers
    """An index of `Members`, or -1 in a commodity that has neither `copies` nor `resend`."""
    start: Integers
    """The queue of lifetime l at vertex v is `start[v] + l`. One entry more than vertices."""

    def __len__(self) -> int:
        return len(self.node)

    def of_queue(self, queues: Integers) -> Integers:
        """The vertex of each of these queues."""
        return np.searchsorted(self.start, queues, side="right") - 1

    def lifetime_of(self, queues: Integers) -> Integers:
        """The lifetime of each of these queues."""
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

    Each is an arc for `count` lifetimes, from `lowest` upward. `Arcs` explains the rest.
    """

    tail: Integers
    """The vertex that packets leave."""
    head: Integers
    resource: Integers
    commodity: Integers
    delay: Integers
    scaling: Floats
    usage: Floats
    cost: Floats
    success: Floats
    retry_delay: Integers
    """Slots; 0 where a lost packet is not sent again."""
    lowest_retry: Integers
    """The least lifetime with which a lost packet is worth having back."""
    lowest: Integers
    count: Integers

    def __len__(self) -> int:
        return len(self.tail)

    @cached_property
    def first(self) -> Integers:
        """The arc of lifetime `lowest`. Those of longer lifetimes follow it."""
        return np.cumsum(self.count) - self.count

    def of_arc(self, arcs: Integers) -> Integers:
        """The edge of each of these arcs."""
        return np.searchsorted(self.first, arcs, side="right") - 1

    def lifetime_of(self, arcs: Integers) -> Integers:
        """The lifetime with which packets enter each of these arcs."""
        edge = self.of_arc(arcs)
        return arcs - self.first[edge] + self.lowest[edge]

    @cached_property
    def first_retried(self) -> Integers:
        """The first arc whose lost packets are sent again; past the edge's last if none is."""
        late = np.clip(self.retry_delay + self.lowest_retry - self.lowest, 0, self.count)
        return self.first + np.where(self.retry_delay > 0, late, self.count)


@dataclass(frozen=True, eq=False)
class Arcs:
    """The moves open to packets, sorted by resource. Axis: arc.

    Each array is built on first use: long lifetimes make for many arcs, and neither planning nor
    the simulator needs one.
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
        """The queue in which they land, `delay` slots later."""
        return self._counting_from(self.vertices.start[self.edges.head] - self.edges.delay)

    @cached_property
    def resource(self) -> Integers:
        return self.spread(self.edges.resource)

    @cached_property
    def commodity(self) -> Integers:
        return self.spread(self.edges.commodity)

    @cached_property
    def delay(self) -> Integers:
        """Slots: the link's, or the function's."""
        return self.spread(self.edges.delay)

    @cached_property
    def scaling(self) -> Floats:
        """Packets out per packet in (zeta)."""
        return self.spread(self.edges.scaling)

    @cached_property
    def usage(self) -> Floats:
        """Units of the resource's capacity per packet (rho)."""
        return self.spread(self.edges.usage)

    @cached_property
    def cost(self) -> Floats:
        """Cost per packet sent, whether or not it gets through."""
        return self.spread(self.edges.cost)

    @cached_property
    def success(self) -> Floats:
        """The chance that a packet gets through; 1 without loss."""
        return self.spread(self.edges.success)

    @cached_property
    def retry(self) -> Integers:
        """The sender's queue in which a lost packet is back, `retry_delay` slots later and older.

        -1 if it is gone: the link loses none or does not retransmit, or no time is left.
        """
        return np.where(self.retry_delay > 0, self.queue - self.retry_delay, -1)

    @cached_property
    def retry_delay(self) -> Integers:
        """Slots; 0 where `retry` is -1."""
        is_retried = self.spread(self.edges.first_retried) <= np.arange(len(self))
        return np.where(is_retried, self.spread(self.edges.retry_delay), 0)

    @cached_property
    def entries(self) -> int:
        """What `MAX_ENTRIES` limits: each slot of each arc, and the queues above lifetime 0."""
        queues = int(self.vertices.start[-1]) - len(self.vertices)
        return queues + int(self.edges.delay @ self.edges.count)

    def spread(self, by_edge: Column) -> Column:
        """Give each arc its edge's value."""
        if len(self) > MAX_ENTRIES:
            raise InputError(
                f"This needs arrays by arc, and the model's {len(self):,} arcs pass their limit "
                f"of {MAX_ENTRIES:,}. {SMALLER}"
            )
        return cast(Column, np.repeat(by_edge, self.edges.count))

    def _counting_from(self, by_edge: Integers) -> Integers:
        """Each arc's lifetime, plus its edge's value."""
        offset: Integers = by_edge + self.edges.lowest - self.edges.first
        return self.spread(offset) + np.arange(len(self))

    @cached_property
    def _count(self) -> int:
        return int(self.edges.count.sum())
