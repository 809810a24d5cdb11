"""Small networks for `copies` and `resend`. One packet a slot is 1 Gbps."""

import random
from itertools import combinations

from resrcnc import build_model, make_controller
from resrcnc.simulation.simulator import Simulator


def network(links, *, rate=1, lifetime=6, slots=200, more=None, **keys):
    """Return a scenario document with constant traffic from s to t.

    `links` maps a pair of one-letter nodes, such as "sa", to that link's keys. `keys` go to the
    commodity, and `more` to the top level.
    """
    usual = {"capacity": "10 Gbps", "cost_per_gbps": 1}
    arrival = {"source": "s", "rate": f"{rate} Gbps", "lifetime": lifetime, "process": "constant"}
    commodity = {"name": "data", "destination": "t", "reliability": 1, "arrivals": [arrival]}
    return {
        **{"version": 1, "name": "net", "slot": "1 ms", "packet": "1 Mbit", "slots": slots},
        "network": {
            "nodes": sorted(set("".join(links))),
            "links": [{"between": list(ends), **usual, **own} for ends, own in links.items()],
        },
        "commodities": [commodity | keys],
        **(more or {}),
    }


def paths(transit="ab", first=None):
    """Return the `links` of a path through each transit node. Links from s get the keys `first`."""
    return {f"s{node}": first or {} for node in transit} | {f"{node}t": {} for node in transit}


def random_mesh(seed, *, rate=3, loss=0.0, capacity=(4, 9), **keys):
    """Return a scenario document with six nodes, one function and two commodities.

    The first commodity has two sources, and gets `keys`.
    """
    pick, nodes = random.Random(seed), "abcdef"
    ring = list(zip(nodes, nodes[1:] + nodes[0], strict=True))
    chords = [pair for pair in combinations(nodes, 2) if set(pair) not in map(set, ring)]
    links = [
        {"from": tail, "to": head, "capacity": f"{pick.randint(*capacity)} Gbps"}
        | {"cost_per_gbps": pick.randint(1, 5), "delay": pick.randint(1, 2)}
        | {"loss": loss, "loss_burst": 0, "retransmit": False}
        for pair in ring + pick.sample(chords, 4)
        for tail, head in (pair, pair[::-1])
    ]
    function = {"name": "f", "scaling": 1, "cpu_per_gbps": 1, "nodes": list("bcef"), "delay": 1}

    def commodity(name, service, sources):
        arrivals = [{"source": at, "rate": f"{rate} Gbps", "lifetime": 9} for at in sources]
        return {"name": name, "service": service, "destination": "d", "reliability": 1} | {
            "arrivals": arrivals
        }

    return {
        **{"version": 1, "slot": "1 ms", "packet": "1 Mbit", "slots": 80, "whole_packets": True},
        "network": {
            "nodes": [{"name": n, "cpu": 12, "cost_per_cpu": 1} for n in nodes],
            "links": links,
        },
        "services": {"chain": [function]},
        "commodities": [commodity("kept", "chain", "ab") | keys, commodity("plain", None, "c")],
        "outages": [],
        "detection_delay": 3,
    }


def simulate(scenario, seed=0):
    """Run one trial of `replan`, and return the finished simulator."""
    simulator = Simulator(build_model(scenario), seed=seed)
    simulator.run(make_controller("replan", scenario))
    return simulator
