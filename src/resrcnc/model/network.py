"""The arrays that describe a scenario to planners, controllers and the simulator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, sum_by, whole_part
from resrcnc.errors import InputError
from resrcnc.model.graph import Arcs, Queues, Vertices
from resrcnc.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Resources:
    """What flows share: every directed link, then every node's processor. Axis: resource."""

    tail: Integers
    """The node that sends."""
    head: Integers
    """The node that receives; the same as `tail` for a processor."""
    capacity: Floats
    """Packets per slot for a link, CPUs for a processor."""
    price: Floats
    """The cost of using one unit of capacity for one slot."""
    delay: Integers
    """The delay in slots. It is 1 for a processor, because a function's own time is in
    `Arcs.delay`."""
    loss: Floats
    """The chance that a packet sent over the resource is lost, as the scenario states it."""
    loss_burst: Floats
    """The mean length in slots of a fade, during which every packet is lost. It is 0 where losses
    are independent."""
    retransmit: Integers
    """The slots until a lost packet is back at its sender, or 0 if it is not sent again."""

    def __len__(self) -> int:
        return len(self.tail)

    @property
    def is_link(self) -> Flags:
        return np.not_equal(self.tail, self.head)

    def usable(self, capacity: Floats, whole_packets: bool) -> Floats:
        """Return the usable part of each capacity. With whole packets, a link's is rounded down."""
        return np.where(self.is_link, whole_part(capacity), capacity) if whole_packets else capacity


@dataclass(frozen=True, eq=False)
class Streams:
    """The scenario's `arrivals` entries, commodity by commodity. Axis: stream."""

    queue: Integers
    """The queue in which the stream's packets arrive."""
    commodity: Integers
    rate: Floats
    """The mean packets per slot at load 1. A controller must not read it."""

    def __len__(self) -> int:
        return len(self.queue)


@dataclass(frozen=True, eq=False)
class Members:
    """The layered graphs of streams whose packets must not mix with others. Axis: member.

    A stream with `resend` has one member. A stream with `copies` has several *groups*, each with
    one member for each copy. Every new packet is offered to all of the groups, but only one group
    sends it. That lets a stream be split over several sets of disjoint routes.
    """

    stream: Integers
    group: Integers
    """The member's group, counted from 0 within its stream."""
    copy: Integers
    """The copy that the member carries, counted from 0 within its group."""
    queue: Integers
    """The queue in which new packets enter. For a stream's first member, it is `Streams.queue`."""
    is_copy: Flags
    """Whether the member's commodity has `copies`, rather than `resend` alone."""

    def __len__(self) -> int:
        return len(self.stream)


_NONE = np.zeros(0, np.int64)
NO_MEMBERS = Members(_NONE, _NONE, _NONE, _NONE, np.zeros(0, bool))


@dataclass(frozen=True, eq=False)
class Model:
    """A scenario's layered graphs with lifetimes. Nodes and commodities keep the file's order."""

    scenario: Scenario
    pruned: bool
    """Whether only the arcs that can lie on a timely route are present."""
    resources: Resources
    vertices: Vertices
    queues: Queues
    arcs: Arcs
    streams: Streams
    members: Members = NO_MEMBERS

    @cached_property
    def has_copies(self) -> bool:
        return bool(self.members.is_copy.any())

    @cached_property
    def is_copied(self) -> Flags:
        """By commodity: whether it has `copies`."""
        return np.array([each.copies != 1 for each in self.scenario.commodities])

    @cached_property
    def is_always_copied(self) -> Flags:
        """By commodity: whether it has a fixed number of `copies`, rather than `auto`."""
        return np.array([each.copies not in (1, "auto") for each in self.scenario.commodities])

    def refuse_keys(self, who: str, *keys: str, advice: str = "") -> None:
        """Raise `InputError` if a commodity sets one of `keys`, each "copies" or "resend".

        `who` names the controller or command that does not support them.
        """
        for each in self.scenario.commodities:
            for key in keys:
                if each.resend if key == "resend" else each.copies != 1:
                    cause = f"{who} cannot honour the key {key} of the commodity {each.name!r}."
                    raise InputError(f"{cause} {advice}".strip())

    @cached_property
    def has_loss(self) -> bool:
        """Whether some arc loses packets."""
        return bool((self.arcs.edges.success < 1).any())

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.scenario.network.nodes)

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_names)}

    @cached_property
    def commodity_names(self) -> tuple[str, ...]:
        return tuple(commodity.name for commodity in self.scenario.commodities)

    @cached_property
    def reliability(self) -> Floats:
        """The promised share of packets on time, by commodity."""
        return np.array([each.reliability for each in self.scenario.commodities], dtype=float)

    @cached_property
    def priority(self) -> Floats:
        """By commodity. Admission control serves higher numbers first."""
        return np.array([each.priority for each in self.scenario.commodities], dtype=float)

    @cached_property
    def commodity_rate(self) -> Floats:
        """Mean packets per slot at load 1, by commodity."""
        return sum_by(self.streams.commodity, self.streams.rate, len(self.commodity_names))

    @cached_property
    def resource_unit(self) -> Floats:
        """By resource: one Gbps or one CPU, in the model's units of capacity."""
        return np.where(self.resources.is_link, self.scenario.packets_per_gbps, 1.0)

    def with_rates(self, stream_rate: Floats) -> "Model":
        """Return this model with other mean rates. Its `scenario` keeps the original rates."""
        return replace(self, streams=replace(self.streams, rate=stream_rate))

    def describe_resource(self, resource: int) -> str:
        """Name a resource for a message, as in "the link from a to b"."""
        tail = self.node_names[self.resources.tail[resource]]
        head = self.node_names[self.resources.head[resource]]
        return f"the processor of {tail}" if tail == head else f"the link from {tail} to {head}"

    def describe_queue(self, queue: int) -> str:
        """Name a queue for a message, by its commodity, node, stage and lifetime."""
        vertices = self.vertices
        vertex = int(np.searchsorted(vertices.start, queue, side="right")) - 1
        return (
            f"{self.commodity_names[vertices.commodity[vertex]]} at "
            f"{self.node_names[vertices.node[vertex]]} "
            f"(stage {vertices.stage[vertex]}, lifetime {queue - vertices.start[vertex]})"
        )
