"""Scenarios from lists of links, in which one packet a slot is 1 Gbps."""

from resrcnc.scenario import load_scenario


def graph(links, flows, *, cpus=None, cpu_per_gbps=None, reliability=1, **more):
    """Return a scenario with these links, and one commodity for each flow.

    A link is (a, b, Gbps) or (a, b, Gbps, cost). A flow is (source, sink, Gbps, lifetime).
    """
    names = dict.fromkeys(node for link in links for node in link[:2])
    chain = {} if cpu_per_gbps is None else {"service": "chain"}
    function = {"name": "f", "scaling": 1, "cpu_per_gbps": cpu_per_gbps or 0}
    document = {
        "version": 1,
        "name": "graph",
        "slot": "1 ms",
        "packet": "1 Mbit",
        "slots": 100,
        "network": {
            "nodes": [{"name": name, "cpu": (cpus or {}).get(name, 0)} for name in names],
            "links": [
                {"between": [a, b], "capacity": f"{gbps} Gbps", "cost_per_gbps": sum(cost)}
                for a, b, gbps, *cost in links
            ],
        },
        "services": {"chain": [function]},
        "commodities": [
            {
                "name": f"{source}>{sink}",
                "destination": sink,
                "reliability": reliability,
                "arrivals": [{"source": source, "rate": f"{gbps} Gbps", "lifetime": lifetime}],
            }
            | chain
            for source, sink, gbps, lifetime in flows
        ],
    }
    return load_scenario(document | more)


def two_ways(rate=4, capacity=5, lifetime=2, **more):
    """Return a scenario in which s reaches t through u at a cost of 2, or through v at 6."""
    links = [("s", "u", capacity, 1), ("u", "t", capacity, 1)]
    links += [("s", "v", capacity, 3), ("v", "t", capacity, 3)]
    return graph(links, [("s", "t", rate, lifetime)], **more)
