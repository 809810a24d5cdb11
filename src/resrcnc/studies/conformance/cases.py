"""The small scenarios and made-up observations with which a controller is checked."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from resrcnc.control.interface import Observation
from resrcnc.model.network import Model
from resrcnc.scenario import Scenario, load_scenario

SLOTS = 120

_NODES = [
    "west",
    {"name": "north", "cpu": 12, "cost_per_cpu": 1},
    {"name": "south", "cpu": 12, "cost_per_cpu": 2},
    "east",
]
_PAIRS = [("west", "north"), ("north", "east"), ("west", "south"), ("south", "east")]
_CHAIN = [
    {"name": "expand", "scaling": 1.5, "cpu_per_gbps": 0.7},
    {"name": "shrink", "scaling": "1/3", "cpu_per_gbps": 1.3},
]
_OUTAGES = [
    {"at": 20, "until": 40, "links": [["west", "north"]]},
    {"at": 50, "until": 70, "nodes": ["south"]},
    {"at": 60, "until": 90, "nodes": ["north"], "remaining": 0.3},
    {"at": 80, "until": 100, "nodes": ["east"]},
    {"at": 85, "until": 105, "links": [["west", "south"]], "remaining": 0.45},
]


def square(
    *, chain: bool = True, rate: float = 4, delay: int = 1, slots: int = SLOTS, **keys: Any
) -> Scenario:
    """Return a network with two routes from west to east, through north and through south.

    One Gbps is one packet per slot, and each link carries 10.5.
    """
    links = [
        {"between": list(pair), "cost_per_gbps": 1 + index // 2, "delay": 1 if index % 2 else delay}
        for index, pair in enumerate(_PAIRS)
    ]

    def commodity(name: str, destination: str, *sources: tuple[str, int]) -> dict[str, Any]:
        arrivals = [
            {"source": node, "rate": f"{rate / len(sources)} Gbps", "lifetime": hops + delay - 1}
            for node, hops in sources
        ]
        return {"name": name, "destination": destination, "reliability": 0.9, "arrivals": arrivals}

    commodities = [commodity("data", "east", ("west", 2), ("west", 3))]
    if chain:
        commodities.append(commodity("video", "east", ("west", 5)) | {"service": "chain"})
        commodities.append(commodity("reply", "west", ("east", 4), ("north", 1)))
    network = {"nodes": _NODES, "links": links, "link_defaults": {"capacity": "10.5 Gbps"}}
    return load_scenario(
        {"version": 1, "name": "square", "slot": "1 ms", "packet": "1 Mbit", "slots": slots}
        | {"network": network, "services": {"chain": _CHAIN}, "commodities": commodities}
        | keys
    )


def with_outages(**keys: Any) -> Scenario:
    """Return `square` with failures, partial failures and repairs."""
    return square(outages=_OUTAGES, **keys)


def with_losses(**keys: Any) -> Scenario:
    """Return `with_outages` on lossy links, some with bursts and some with retransmission."""
    changes = {
        "network.link_defaults.loss": 0.2,
        "network.links.0.retransmit": 1,
        "network.links.1.loss_burst": 4,
        "network.links.3.retransmit": 2,
    }
    return with_outages(**keys).with_overrides(changes)


def with_slow_functions() -> Scenario:
    """Return `with_outages` with periodic traffic, slow functions, and one tied to a node."""
    arrival = {"source": "west", "lifetime": 9, "process": "periodic", "period": 3, "packets": 12}
    changes = {
        "services.chain.0.nodes": ["south"],
        "services.chain.0.delay": 3,
        "services.chain.1.delay": 2,
        "commodities.video.arrivals.0": arrival,
    }
    return with_outages().with_overrides(changes)


def empty_queues(model: Model) -> Iterator[Observation]:
    """Yield slots in which no packet ever arrives. In ten of them, every resource is down too.

    Deliveries are not reported, as a live network may leave them out.
    """
    for slot in range(30):
        queues, arrivals = np.zeros((2, len(model.queues)))
        working = 0.0 if 10 <= slot < 20 else 1.0
        yield Observation(slot, queues, arrivals, working * model.resources.capacity)


def unexpected_queues(model: Model) -> Iterator[Observation]:
    """Yield slots with random packets in random queues, whatever the controller has sent."""
    random, queues = np.random.default_rng(0), model.queues
    possible = (queues.lifetime > 0) & ~queues.is_destination
    for slot in range(40):
        chosen = possible & (random.random(len(queues)) < 0.3)
        packets = chosen * random.random(len(queues)) * (1e-6, 1, 10, 1e4)[slot % 4]
        arrivals = np.zeros(len(queues))
        arrivals[model.streams.queue] = random.poisson(3, len(model.streams))
        deliveries = np.full(len(model.commodity_names), packets.sum())
        capacity = model.resources.capacity.copy()
        yield Observation(slot, packets + arrivals, arrivals, capacity, deliveries)
