"""A scenario's nodes and links, and how they are written to a file."""

from dataclasses import dataclass, field
from typing import Any

from resrcnc.scenario.values import quantity, written_keys


@dataclass(frozen=True)
class Node:
    """A place that queues packets. With `cpu` 0 it only forwards. Coordinates are in degrees."""

    name: str
    cpu: float = 0.0
    cost_per_cpu: float = 0.0
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True)
class Link:
    """A link of `capacity` Gbps, in each direction if `both_ways`, that takes `delay` slots."""

    source: str
    target: str
    both_ways: bool
    capacity: float
    cost_per_gbps: float = 0.0
    delay: int = 1
    loss: float = 0.0
    """The chance that a packet is lost. With `loss_burst`, the share of the time in a fade."""
    loss_burst: float | None = None
    """The mean slots in a fade, a burst that loses every packet. None if losses are independent."""
    retransmit: int | None = None
    """The slots after sending until a lost packet is back in the sender's queue. None for never."""


@dataclass(frozen=True)
class Network:
    """Nodes and links, in the order of the file."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    """Warnings about what was merged, filled in or left out in reading the topology file."""


def write_network(network: Network) -> dict[str, Any]:
    """Return the network's keys and values, as a scenario file holds them."""
    return {
        "nodes": [written_keys(**vars(node)) for node in network.nodes],
        "links": [_write_link(link) for link in network.links],
    }


def _write_link(link: Link) -> dict[str, Any]:
    ends: dict[str, Any] = {"from": link.source, "to": link.target}
    return written_keys(
        **({"between": [link.source, link.target]} if link.both_ways else ends),
        capacity=quantity(link.capacity, "Gbps"),
        cost_per_gbps=link.cost_per_gbps,
        delay=link.delay,
        loss=link.loss or None,
        loss_burst=link.loss_burst,
        retransmit=link.retransmit,
    )
