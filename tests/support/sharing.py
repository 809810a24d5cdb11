"""A network whose fair shares can be worked out by hand."""

from resrcnc.scenario import load_scenario


def parking_lot(priorities=(0, 0, 0), **changes):
    """a -> b -> c, with 10 Gbps and then 4. Each commodity offers 8, with a target of 100%.

    `long` crosses both links, `left` the first and `right` the second. 1 Gbps is 10 packets a slot.
    """
    ends = {"long": ("a", "c"), "left": ("a", "b"), "right": ("b", "c")}
    commodities = [
        {
            "name": name,
            "destination": destination,
            "reliability": 1,
            "priority": priority,
            "arrivals": [{"source": source, "rate": "8 Gbps", "lifetime": 4}],
        }
        for (name, (source, destination)), priority in zip(ends.items(), priorities, strict=True)
    ]
    links = [
        {"from": "a", "to": "b", "capacity": "10 Gbps", "cost_per_gbps": 1},
        {"from": "b", "to": "c", "capacity": "4 Gbps", "cost_per_gbps": 2},
    ]
    document = {
        "version": 1,
        "name": "parking lot",
        "slot": "1 ms",
        "packet": "100 kbit",
        "slots": 400,
        "network": {"nodes": ["a", "b", "c"], "links": links},
        "commodities": commodities,
        "resilience": {"window": 20},
    }
    return load_scenario(document | changes)
