"""A cheap path that loses packets, beside an expensive one that does not."""

from resrcnc import Simulator, build_model, load_scenario, make_controller


def two_ways(target, *, lifetime=2, slots=6000, safe_cost=3, **lossy):
    """Return a scenario in which 100 packets a slot go from s to d by `cheap` or by `safe`.

    A packet costs 1 on the link to `cheap`, which gets the keys `lossy`, and `safe_cost` otherwise.
    """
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
    """Run a trial, and return the missed share and the cost per packet in its second half.

    If `stated` is given, the controller is made for that scenario, and so is misinformed.
    """
    simulator = Simulator(build_model(scenario))
    simulator.run(make_controller(controller, stated or scenario))
    record = simulator.record()
    half = slice(len(record.cost) // 2, None)
    due = record.fates.due[half].sum()
    return record.fates.missed[half].sum() / due, record.cost[half].sum() / due
