"""For each hop of each route, a detour from that hop on that still meets the deadline."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.planning.export.paths import Bundle, Path, Paths

CROWDING = 1e3
"""An arc with no room for what a failure moves weighs so many of the dearest arc more."""


def find_detours(paths: Paths, packets: dict[Bundle, float], capacity: Floats) -> dict[int, Path]:
    """By arc of the bundles: the way on from its queue if its resource is down, where there is one.

    A switch cannot tell a dead link from a dead neighbour, so a detour avoids the neighbour and
    the link's risk groups too if it can. It then prefers room, and then low cost.
    """
    arcs = paths.model.arcs
    waiting: dict[int, set[int]] = defaultdict(set)
    crossing: dict[int, dict[Bundle, float]] = defaultdict(dict)
    for bundle, amount in packets.items():
        for arc in (arc for path in bundle.paths for arc in path):
            waiting[int(arcs.resource[arc])].add(arc)
            crossing[int(arcs.resource[arc])][bundle] = amount
    spare, detours = capacity - paths.load(packets), dict[int, Path]()
    for resource, unsettled in waiting.items():
        room = (spare + paths.load(crossing[resource]))[arcs.resource]
        fits = ratio(room, paths.usage * sum(crossing[resource].values()), 1.0).clip(0, 1)
        weight = paths.weight + CROWDING * paths.weight.max() * (1 - fits)
        for avoided in _to_avoid(paths.model, resource):
            is_closed = (avoided | (capacity == 0))[arcs.resource]
            follow = paths.search(np.where(is_closed, np.inf, weight))
            detours |= {arc: way for arc in unsettled if (way := follow(int(arcs.queue[arc])))}
            if not (unsettled := unsettled - detours.keys()):
                break
    return detours


def _to_avoid(model: Model, resource: int) -> Iterator[Flags]:
    """By resource: what may have failed with this one, from the most to the least."""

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
