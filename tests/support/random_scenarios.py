"""Seeded random scenarios, for tests and benchmarks."""

from dataclasses import replace

import numpy as np

from resrcnc.model.layers import build_layers, list_resources
from resrcnc.planning.plan import plan
from resrcnc.scenario import (
    Arrival,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Outage,
    ResilienceSettings,
    Scenario,
)


def random_scenario(seed, *, load=0.8, slots=300, outages=True, delays=False, spread=1.0):
    """Return a scenario of 4 to 9 nodes, whose rates are `load` times the intact network's limit.

    Every stream has a timely route until an outage. `outages` adds a link and a node failure, which
    may overlap, be repaired, or hit a source or destination. `delays` lets links take up to three
    slots. Costs and capacities vary by a factor of `spread`, on top of a small whole multiple.
    """
    random = np.random.default_rng(seed)
    network = _network(random, delays, spread)
    services = {f"chain-{length}": _chain(random, length) for length in (1, 2, 3)}
    commodities = tuple(
        _commodity(random, f"commodity-{index}", network) for index in range(random.integers(1, 5))
    )
    scenario = Scenario(
        name=f"random-{seed}",
        slot=1e-3,
        packet=float(random.choice([1e3, 1e4, 1e5])),
        slots=slots,
        network=network,
        services=services,
        commodities=commodities,
        resilience=ResilienceSettings(window=max(slots // 10, 1), probability=0.9),
    )
    scenario = scaled(scenario, load * plan(scenario).phases[0].max_load)
    return replace(scenario, outages=_outages(random, network, slots)) if outages else scenario


def _network(random, delays, spread):
    def varied(*choices):
        return float(random.choice(choices) * spread ** random.uniform(-0.5, 0.5))

    size = int(random.integers(4, 10))
    nodes = tuple(
        Node(f"n{i}", varied(10, 20) * (i == 0 or random.random() < 0.6), varied(0, 0.5, 1))
        for i in range(size)
    )
    # A ring keeps the graph strongly connected, whichever way the chords point.
    pairs = [(i, (i + 1) % size) for i in range(size)]
    for _ in range(size):
        one, other = random.choice(size, 2, replace=False).tolist()
        if (one, other) not in pairs and (other, one) not in pairs:
            pairs.append((one, other))
    links = tuple(
        Link(
            source=f"n{tail}",
            target=f"n{head}",
            both_ways=bool(random.random() < 0.6),
            capacity=varied(5, 10, 10),
            cost_per_gbps=varied(1, 1, 2, 3),
            delay=int(random.choice([1, 1, 2, 3])) if delays else 1,
        )
        for tail, head in pairs
    )
    return Network(nodes, links)


def _chain(random, length):
    return tuple(
        Function(f"f{i}", float(random.choice([1 / 3, 0.5, 1, 2.3])), float(random.uniform(0.5, 3)))
        for i in range(length)
    )


def _commodity(random, name, network):
    functions = int(random.integers(0, 4))
    destination, *sources = random.choice(len(network.nodes), random.integers(2, 5), replace=False)
    slots = _fewest_slots(network)
    processors = [i for i, node in enumerate(network.nodes) if node.cpu]
    arrivals = []
    for source in sources:
        by_processor = min(slots[source, i] + slots[i, destination] for i in processors)
        needed = int(by_processor + functions if functions else slots[source, destination])
        arrivals += [
            Arrival(f"n{source}", float(random.uniform(0.5, 2)), needed + int(slack))
            for slack in random.choice(4, random.integers(1, 3), replace=False)
        ]
    return Commodity(
        name=name,
        service=f"chain-{functions}" if functions else None,
        destination=f"n{destination}",
        reliability=float(random.choice([0.6, 0.8, 0.9, 0.95])),
        arrivals=tuple(arrivals),
    )


def _fewest_slots(network):
    size = len(network.nodes)
    slots = np.where(np.eye(size), 0.0, np.inf)
    for link in network.links:
        tail, head = int(link.source[1:]), int(link.target[1:])
        slots[tail, head] = link.delay
        if link.both_ways:
            slots[head, tail] = link.delay
    for via in range(size):
        slots = np.minimum(slots, slots[:, [via]] + slots[[via]])
    return slots


def with_loss(scenario, random):
    """Make some links lossy, from one packet in a million to all packets.

    Losses come singly or in fades, and some of the links retransmit.
    """

    def lossy(link):
        loss = float(random.choice([1e-6, 1e-3, 1e-3, 0.02, 0.02, 0.02, 0.3, 1]))
        burst = float(random.choice([0, 0, 2, 30]) * (loss < 1))
        retransmit = int(random.choice([0, 1, 1, 2, 5]))
        return replace(link, loss=loss, loss_burst=burst or None, retransmit=retransmit or None)

    share = random.choice([0.2, 0.5, 1])
    links = [lossy(link) if random.random() < share else link for link in scenario.network.links]
    return replace(scenario, network=replace(scenario.network, links=tuple(links)))


def with_placement(scenario, random):
    """Make some functions take several slots, or run only at some nodes.

    Lifetimes grow to match, so that each stream has as many slots to spare as before.
    """
    processors = [node.name for node in scenario.network.nodes if node.cpu]

    def placed(function):
        sites = random.choice(processors, random.integers(1, len(processors) + 1), replace=False)
        nodes = tuple(sites.tolist()) if random.random() < 0.5 else None
        return replace(function, nodes=nodes, delay=int(random.choice([1, 1, 2, 4])))

    services = {name: tuple(map(placed, chain)) for name, chain in scenario.services.items()}
    changed = replace(scenario, services=services)
    return with_lifetimes(
        changed, lambda c, a: a.lifetime + _needed(changed, c, a) - _needed(scenario, c, a)
    )


def _needed(scenario, commodity, arrival):
    resources = list_resources(scenario)
    layers = build_layers(
        scenario, resources, scenario.functions(commodity), resources.capacity > 0
    )
    slots = layers.slots_to(layers.last_place(int(commodity.destination[1:])))
    return int(slots[int(arrival.source[1:])])


def with_lifetimes(scenario, lifetime):
    """Set each stream's lifetime to `lifetime(commodity, arrival)`."""
    commodities = tuple(
        replace(c, arrivals=tuple(replace(a, lifetime=lifetime(c, a)) for a in c.arrivals))
        for c in scenario.commodities
    )
    return replace(scenario, commodities=commodities)


def with_protection(scenario, random):
    """Give some commodities `copies` or `resend`.

    With whole packets those keys restrict scaling, so such a commodity's functions stop scaling.
    """
    choices = [{}, {"resend": True}, {"copies": 2}, {"copies": 3}, {"copies": "auto"}]
    services, commodities = dict(scenario.services), []
    for commodity in scenario.commodities:
        keys = choices[random.integers(len(choices))]
        if keys and commodity.service and scenario.whole_packets:
            chain, name = scenario.functions(commodity), f"unscaled-{commodity.service}"
            services[name] = tuple(replace(function, scaling=1.0) for function in chain)
            keys = keys | {"service": name}
        commodities.append(replace(commodity, **keys))
    return replace(scenario, services=services, commodities=tuple(commodities))


def scaled(scenario, factor):
    commodities = tuple(
        replace(each, arrivals=tuple(replace(a, rate=a.rate * factor) for a in each.arrivals))
        for each in scenario.commodities
    )
    return replace(scenario, commodities=commodities)


def _outages(random, network, slots):
    link = network.links[random.integers(len(network.links))]
    node = network.nodes[random.integers(len(network.nodes))]
    first = max(slots // 3, 1)
    repair = first + max(slots // 2, 1) if random.random() < 0.5 else None
    return (
        Outage(first, repair, links=((link.source, link.target),), load=0.9),
        Outage(2 * first, nodes=(node.name,), load=0.75),
    )
