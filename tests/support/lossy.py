"""A cheap way that loses packets beside a dear one that does not."""

from resrcnc import Simulator, build_model, load_scenario, make_controller


def two_ways(target, *, lifetime=2, slots=6000, safe_cost=3, **lossy):
    """100 packets a slot go by `cheap` at a cost of 1 each, or by `safe`."""
    links = [
        {"from": "s", "to": "cheap", "cost_per_gbps": 1} | lossy,
        {"from": "s", "to": "safe", "cost_per_gbps": safe_cost},
        *({"from": node, "to": "d"} for node in ("cheap", "safe")),
    ]
    network = {"nodes": ["s", "cheap", "safe", "d"], "links": links}
    arrivals = [{"source": "s", "rate": "100 Gbps", "lifetime": lifetime}]
    return load_scenario(
        {"version": 1, "slot": "1 ms", "packet": "1 Mbit", "slots": slots}
        | {"network": network | {"link_defaults": {"capacity": "300 Gbps"}}}
        | {
            "commodities": [
                {"name": "c", "destination": "d", "reliability": target, "arrivals": arrivals}
            ]
        }
    )


def settled(controller, scenario, stated=None):
    """The missed share and the cost of a packet in the second half. `stated` is what it is told."""
    simulator = Simulator(build_model(scenario))
    simulator.run(make_controller(controller, stated or scenario))
    record = simulator.record()
    half = slice(len(record.cost) // 2, None)
    due = record.fates.due[half].sum()
    return record.fates.missed[half].sum() / due, record.cost[half].sum() / due
