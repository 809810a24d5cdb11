"""Random scenarios that mix every feature, with numbers that span many orders of magnitude."""

from dataclasses import replace

import numpy as np
from support.random_scenarios import (
    random_scenario,
    scaled,
    with_lifetimes,
    with_loss,
    with_placement,
    with_protection,
)

from resrcnc.planning.plan import plan
from resrcnc.scenario.failures import RandomFailures
from resrcnc.scenario.traffic import PERIODIC, PROCESSES


def hard_scenario(seed, *, slots=600, spread=1e6):
    """Return a `random_scenario` whose costs and capacities each span a factor of `spread`.

    The seed also decides on long links, whole packets, arrival processes, things that cost nothing,
    functions that need no CPU, random failures, a detection delay and the load; and on loss, fades,
    retransmission, placement, slow functions, high targets, `copies` and `resend`.
    """
    random = np.random.default_rng([seed, 1])
    scenario = random_scenario(seed, slots=slots, delays=random.random() < 0.5, spread=spread)
    scenario = replace(
        scenario,
        whole_packets=bool(random.random() < 0.3),
        detection_delay=int(random.choice([0, 0, 1, 7])),
    )
    for vary in (_vary_network, _vary_functions, _vary_arrivals, _add_failures):
        scenario = vary(scenario, random)
    load = random.choice([0.05, 0.8, 0.8, 0.99, 1.5])
    for vary in (with_placement, _add_time, with_loss, _raise_targets, with_protection):
        scenario = vary(scenario, random) if random.random() < 0.6 else scenario
    limit = plan(scenario).phases[0].max_load_of_rest
    return scaled(scenario, float(load * limit)) if 0 < limit < np.inf else scenario


def _add_time(scenario, random):
    return with_lifetimes(scenario, lambda _, arrival: arrival.lifetime + int(random.integers(8)))


def _raise_targets(scenario, random):
    commodities = (
        replace(each, reliability=float(random.choice([each.reliability, 0.999, 0.99999, 1])))
        for each in scenario.commodities
    )
    return replace(scenario, commodities=tuple(commodities))


def _vary_network(scenario, random):
    network, free = scenario.network, random.choice([0, 0, 0.3, 1])
    least = scenario.whole_packets / scenario.packets_per_gbps
    links = tuple(
        replace(
            link,
            capacity=max(link.capacity, least),
            cost_per_gbps=link.cost_per_gbps * (random.random() >= float(free)),
        )
        for link in network.links
    )
    nodes = tuple(
        replace(node, cost_per_cpu=node.cost_per_cpu * (random.random() >= float(free)))
        for node in network.nodes
    )
    return replace(scenario, network=replace(network, nodes=nodes, links=links))


def _vary_functions(scenario, random):
    free = float(random.choice([0, 0, 0.5]))
    services = {
        name: [replace(f, cpu_per_gbps=f.cpu_per_gbps * (random.random() >= free)) for f in chain]
        for name, chain in scenario.services.items()
    }
    return replace(scenario, services=services)


def _vary_arrivals(scenario, random):
    def varied(arrival):
        if (process := str(random.choice(PROCESSES))) != PERIODIC:
            return replace(arrival, process=process)
        period, offset = random.choice([0.4, 1, 2.5, 10, 97]), random.choice([0, 0, 3.5])
        return replace(arrival, process=process, period=float(period), offset=float(offset))

    commodities = (
        replace(c, arrivals=tuple(map(varied, c.arrivals))) for c in scenario.commodities
    )
    return replace(scenario, commodities=tuple(commodities))


def _add_failures(scenario, random):
    if random.random() < 0.5:
        return scenario
    network, slots = scenario.network, scenario.slots
    failures = RandomFailures(
        mtbf=2.0 * slots,
        mttr=max(slots / 20, 1.0),
        nodes=tuple(node.name for node in network.nodes),
        links=tuple((link.source, link.target) for link in network.links),
        remaining=float(random.choice([0, 0, 0.3])),
    )
    return replace(scenario, random_failures=(failures,))
