"""Find a detour around each hop of each route that still meets the deadline."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.planning.export.costs import RouteCosts
from resrcnc.routing.route import Bundle, Route

CROWDING = 1e3
"""The extra weight of an arc with no room for the diverted traffic, as a multiple of the highest
weight."""


def find_detours(
    costs: RouteCosts, packets: dict[Bundle, float], capacity: Floats
) -> dict[int, Route]:
    """Return, by arc of the bundles, the route to take from its queue if its resource is down.

    A switch cannot tell a dead link from a dead neighbour, so a detour avoids the neighbour and
    the link's risk groups too if it can. It prefers links with room, and then low cost.
    An arc with no timely detour is left out.
    """
    arcs = costs.model.arcs
    waiting: dict[int, set[int]] = defaultdict(set)
    crossing: dict[int, dict[Bundle, float]] = defaultdict(dict)
    for bundle, amount in packets.items():
        for hop in (hop for route in bundle.routes for hop in route.hops):
            waiting[hop.resource].add(hop.arc)
            crossing[hop.resource][bundle] = amount
    spare, detours = capacity - costs.load(packets), dict[int, Route]()
    for resource, unsettled in waiting.items():
        room = (spare + costs.load(crossing[resource]))[arcs.resource]
        fits = ratio(room, costs.usage * sum(crossing[resource].values()), 1.0).clip(0, 1)
        weight = costs.weight + CROWDING * costs.weight.max() * (1 - fits)
        for avoided in _to_avoid(costs.model, resource):
            is_closed = (avoided | (capacity == 0))[arcs.resource]
            follow = costs.search(np.where(is_closed, np.inf, weight))
            detours |= {arc: way for arc in unsettled if (way := follow(int(arcs.queue[arc])))}
            if not (unsettled := unsettled - detours.keys()):
                break
    return detours


def _to_avoid(model: Model, resource: int) -> Iterator[Flags]:
    """Yield sets of resources that may have failed together with this one, the largest first."""

    def touched(*damages: Damage) -> Flags:
        flags: Flags = np.arange(len(model.resources)) == resource
        for damage in damages:
            flags[damage.resources(model)] = True
        return flags

    tail, head = (
        model.node_names[end[resource]] for end in (model.resources.tail, model.resources.head)
    )
    if tail == head:
        yield touched()
        return
    link, node = Damage(links=((tail, head),)), Damage(nodes=(head,))
    groups = [
        Damage(each.nodes, each.links)
        for each in model.scenario.risk_groups
        if tail not in each.nodes and resource in Damage(each.nodes, each.links).resources(model)
    ]
    for damages in dict.fromkeys([(node, *groups), (link, *groups), (node,), (link,)]):
        yield touched(*damages)
