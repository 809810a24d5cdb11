"""Networks small enough to trace on paper, and look-ups by name in their models."""

import numpy as np

from resrcnc.scenario import load_scenario


def line(*, lifetime=3, rate=4, functions=(), delay=1, outages=(), slots=20, reliability=0.9):
    """a -> b -> c with links of 10 packets a slot at costs 1 and 2, and 6 CPUs at 0.5 in b.

    One packet a slot is 1 Gbps. `functions` holds (scaling, cpu_per_gbps) pairs.
    """
    chain = [
        {"name": f"f{index}", "scaling": scaling, "cpu_per_gbps": cpu}
        for index, (scaling, cpu) in enumerate(functions)
    ]
    commodity = {
        "name": "data",
        "destination": "c",
        "reliability": reliability,
        "arrivals": [{"source": "a", "rate": f"{rate} Gbps", "lifetime": lifetime}],
    }
    document = {
        "version": 1,
        "name": "line",
        "slot": "1 ms",
        "packet": "1 Mbit",
        "slots": slots,
        "network": {
            "link_defaults": {"capacity": "10 Gbps"},
            "nodes": ["a", {"name": "b", "cpu": 6, "cost_per_cpu": 0.5}, "c"],
            "links": [
                {"from": "a", "to": "b", "cost_per_gbps": 1, "delay": delay},
                {"from": "b", "to": "c", "cost_per_gbps": 2},
            ],
        },
        "commodities": [commodity | ({"service": "chain"} if chain else {})],
        "outages": list(outages),
    }
    return load_scenario(document | ({"services": {"chain": chain}} if chain else {}))


def queue_keys(model):
    """List each queue as (commodity's number, node's name, stage, lifetime)."""
    queues = model.queues
    nodes = [model.node_names[node] for node in queues.node]
    columns = queues.commodity.tolist(), nodes, queues.stage.tolist(), queues.lifetime.tolist()
    return list(zip(*columns, strict=True))


def arc_keys(model):
    """List each arc as (commodity, from, to, stage, lifetime). A function's ends are one node."""
    keys = queue_keys(model)
    return [
        (*keys[queue][:2], keys[target][1], *keys[queue][2:])
        for queue, target in zip(model.arcs.queue, model.arcs.target, strict=True)
    ]


def flow_of(model, moves):
    """Turn the first commodity's {(from, to, stage, lifetime): packets} into packets by arc."""
    keys = arc_keys(model)
    flow = np.zeros(len(keys))
    for move, packets in moves.items():
        flow[keys.index((0, *move))] = packets
    return flow
