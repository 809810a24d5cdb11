"""Choose the demands of a first scenario: the file's, or else those of a gravity model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import networkx as nx

from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.topology import Demand
from resrcnc.model.build import build_model
from resrcnc.scenario import Arrival, Commodity, Scenario
from resrcnc.starter.routes import Demands, Pair, Routes

RELIABILITY = 0.9
SPARE_SLOTS = 1
MAX_ARCS = 4000
"""The most arcs that a model can have and still run quickly."""
MAX_COMMODITIES = 60
MAX_SOURCES = 200
SMALL_NETWORK, GRAVITY_NODES = 12, 6
"""In a network of up to `SMALL_NETWORK` nodes all have traffic. Otherwise `GRAVITY_NODES` do."""


@dataclass(frozen=True)
class Traffic:
    demands: Demands
    in_gbps: bool
    """True if the rates are in Gbps, and False if only their proportions mean anything."""
    notes: tuple[str, ...]


def with_traffic(
    base: Scenario, routes: Routes, demands: Demands, without: Pair | None = None
) -> Scenario:
    """Return the scenario with one commodity for each destination of the demands.

    Lifetimes are long enough for the quickest route that avoids the link `without`.
    """
    sources: dict[str, dict[str, float]] = {}
    for (source, destination), rate in demands.items():
        sources.setdefault(destination, {})[source] = rate
    commodities = []
    for destination, rates in sources.items():
        slots = routes.slots_to(destination, without)
        arrivals = (Arrival(node, rate, slots[node] + SPARE_SLOTS) for node, rate in rates.items())
        commodities.append(Commodity(destination, None, destination, RELIABILITY, tuple(arrivals)))
    return replace(base, commodities=tuple(commodities))


def choose_traffic(
    base: Scenario, routes: Routes, given: Sequence[Demand], commodities: int | None
) -> Traffic:
    """Choose the demands. If `commodities` is None, take as many as keep a run short."""
    if given and (traffic := _from_file(base, routes, given, commodities)):
        return traffic
    reason = "No demand of the file has a route" if given else "The file has no demands"
    return _gravity(base, routes, reason, commodities)


def count_arcs(
    base: Scenario, routes: Routes, demands: Demands, without: Pair | None = None
) -> int:
    """Return the number of arcs in the model that this traffic would make."""
    return len(build_model(with_traffic(base, routes, demands, without)).arcs)


def _from_file(
    base: Scenario, routes: Routes, given: Sequence[Demand], commodities: int | None
) -> Traffic | None:
    in_gbps = all(demand.rate is not None for demand in given)
    by_destination: dict[str, dict[Pair, float]] = {}
    for demand in given:
        rate = demand.rate if in_gbps and demand.rate is not None else demand.value
        by_destination.setdefault(demand.target, {})[demand.source, demand.target] = rate
    total = sum(sum(group.values()) for group in by_destination.values())
    kept: dict[Pair, float] = {}
    arcs = groups = unrouted = 0
    for target, group in sorted(by_destination.items(), key=lambda item: -sum(item[1].values())):
        routed = [pair for pair in group if pair[0] in routes.slots_to(target)]
        unrouted += len(group) - len(routed)
        if not routed:
            continue
        largest = sorted(routed, key=lambda pair: -group[pair])[:MAX_SOURCES]
        chosen = {pair: group[pair] for pair in largest}
        arcs += count_arcs(base, routes, chosen)
        if kept and arcs > MAX_ARCS and commodities is None:
            break
        kept |= chosen
        groups += 1
        if groups == (commodities or MAX_COMMODITIES):
            break
    if not kept:
        return None
    notes = [f"The traffic is the file's {counted(len(given), 'demand')}, grouped by destination."]
    if unrouted:
        notes.append(f"Left out {counted(unrouted, 'demand')} with no route.")
    if len(kept) + unrouted < len(given):
        notes.append(
            f"To keep the run short, only the largest demands to the busiest {groups:,} of "
            f"{counted(len(by_destination), 'destination')} are kept: "
            f"{counted(len(kept), 'demand')}, with {sum(kept.values()) / total:.0%} of the "
            "traffic. Use --commodities to set the number of destinations."
        )
    if not in_gbps:
        notes.append(
            "The demands have no unit, so only their proportions are used. "
            "Give --demand-unit to use their sizes."
        )
    return Traffic(kept, in_gbps, tuple(notes))


def _gravity(base: Scenario, routes: Routes, reason: str, commodities: int | None) -> Traffic:
    graph = routes.graph
    parts = list(nx.weakly_connected_components(graph))
    largest = max(parts, key=len)
    nodes = [node for node in graph if node in largest]
    sent = dict(graph.out_degree(nodes, weight="capacity"))
    received = dict(graph.in_degree(nodes, weight="capacity"))
    senders = sorted(nodes, key=lambda node: -sent[node])
    receivers = sorted((node for node in nodes if received[node]), key=lambda n: -received[n])
    usual = len(nodes) if len(nodes) <= SMALL_NETWORK else GRAVITY_NODES
    for size in range(min(commodities or usual, len(nodes)), 0, -1):
        demands = {}
        for target in receivers[:size]:
            reaching = [node for node in senders if node in routes.slots_to(target)]
            for source in reaching[: min(max(size, 2), MAX_SOURCES)]:
                if source != target:
                    demands[source, target] = sent[source] * received[target]
        if commodities or count_arcs(base, routes, demands) <= MAX_ARCS:
            break
    ends = len({node for pair in demands for node in pair})
    notes = [
        f"{reason}, so the traffic is made up by a gravity model: the rate between two nodes is in "
        "proportion to the product of their links' capacities."
    ]
    if len(parts) > 1:
        notes.append(
            f"The network is in {len(parts):,} separate parts. Only the largest, with "
            f"{len(nodes):,} of the {len(graph):,} nodes, has traffic."
        )
    if ends < len(nodes):
        notes.append(
            f"To keep the run short, only the {ends:,} best connected of {len(nodes):,} nodes "
            "send or receive, and the others only forward. Use --commodities to set the number of "
            "destinations."
        )
    return Traffic(demands, False, tuple(notes))
