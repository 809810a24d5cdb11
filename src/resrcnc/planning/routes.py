"""Read routes, and the placement of functions, off a solution of the static program."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resrcnc.arrays import Floats, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.route_pool import RoutePool

_NOISE = 1e-9
"""A smaller share of a commodity's rate is the solver's rounding."""


@dataclass(frozen=True)
class Step:
    """A function applied on a route."""

    function: str
    node: str
    position: int
    """The node's index in the route, which may pass it twice."""


@dataclass(frozen=True)
class Route:
    commodity: str
    nodes: tuple[str, ...]
    steps: tuple[Step, ...]
    slots: int
    """With no packet sent again."""
    gbps: float
    """What arrives on time this way, as at the source, before any scaling."""
    share: float
    """Of the commodity's traffic. The shares add up to its target, since the rest may expire."""
    copy: int | None = None
    """From 1 up, if the commodity has `copies`. Then `gbps` and `share` are what is sent."""
    bundle: int | None = None
    """From 1 up in each commodity. The routes of a bundle carry copies of the same packets."""

    def describe(self, arrow: str = " > ") -> str:
        """As in `a > b [firewall] > c`."""
        stops = []
        for position, node in enumerate(self.nodes):
            here = ", ".join(step.function for step in self.steps if step.position == position)
            stops.append(f"{node} [{here}]" if here else node)
        return arrow.join(stops)

    def to_json(self) -> dict[str, Any]:
        steps = [dict(vars(step)) for step in self.steps]
        given = {key: each for key, each in vars(self).items() if each is not None}
        return given | {"nodes": list(self.nodes), "steps": steps}


@dataclass(frozen=True)
class Placement:
    """One function of a service, at one node."""

    node: str
    service: str
    stage: int
    function: str
    gbps: float
    """Put into the function."""
    cpus: float
    commodities: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"commodities": list(self.commodities)}


def find_routes(pool: RoutePool, packets: Floats, load: float) -> tuple[Route, ...]:
    """Commodity by commodity, the busiest first. `packets` is per slot, by column of the pool."""
    model = pool.model
    amounts: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    copies, bundles, used = [], Counter[int](), np.flatnonzero(packets > 0).tolist()
    for column in sorted(used, key=lambda each: -packets[each] * (each in pool.bundles)):
        owner = int(pool.commodity[pool.source[column]])
        share = float(packets[column] / model.commodity_rate[owner])
        if column not in pool.bundles:
            for way, amount in _ways(pool, column, share, load):
                amounts[owner, way] += amount
        elif share > _NOISE * load:
            bundles[owner] += 1
            for copy, arcs in enumerate(pool.bundles[column].routes, 1):
                way = tuple(model.arcs.resource[list(arcs)].tolist())
                route = _route(model, owner, way, share, load)
                copies.append(replace(route, copy=copy, bundle=bundles[owner]))
    ordered = sorted(amounts.items(), key=lambda item: (item[0][0], -round(item[1], 9)))
    routes = [_route(model, *key, amount, load) for key, amount in ordered] + copies
    number = {name: index for index, name in enumerate(model.commodity_names)}
    return tuple(sorted(routes, key=lambda each: number[each.commodity]))


def place_functions(pool: RoutePool, packets: Floats) -> tuple[Placement, ...]:
    """Node by node, in the order of each chain."""
    model, edges = pool.model, pool.edges
    scenario, vertices = model.scenario, model.vertices
    flow = sum_by(pool.edge, packets[pool.column] * pool.chance, len(edges))
    is_used = flow > _NOISE * model.commodity_rate[edges.commodity]
    groups: dict[tuple[int, str, int], list[int]] = defaultdict(list)
    for edge in np.flatnonzero(is_used & ~model.resources.is_link[edges.resource]).tolist():
        tail, service = edges.tail[edge], scenario.commodities[edges.commodity[edge]].service or ""
        groups[int(vertices.node[tail]), service, int(vertices.stage[tail])].append(edge)
    placements = []
    for (node, service, stage), members in sorted(groups.items()):
        function, worth = scenario.services[service][stage], vertices.worth[edges.tail[members]]
        gbps = float((flow[members] / worth).sum()) / scenario.packets_per_gbps
        owners = tuple(model.commodity_names[each] for each in np.unique(edges.commodity[members]))
        place = (model.node_names[node], service, stage, function.name)
        placements.append(Placement(*place, gbps, gbps * function.cpu_per_gbps, owners))
    return tuple(placements)


def _ways(
    pool: RoutePool, column: int, amount: float, load: float
) -> Iterator[tuple[tuple[int, ...], float]]:
    """The resources that a column's packets get through, and how much of `amount` each delivers."""
    edges, vertices = pool.edges, pool.model.vertices
    own = slice(*np.searchsorted(pool.column, [column, column + 1]))
    used, source = pool.edge[own], pool.sources[[pool.source[column]]]
    lifetimes = pool.move[own] - edges.first[used] + edges.lowest[used]
    edge_from = {
        (int(edges.tail[edge]), lifetime): edge
        for edge, lifetime in zip(used.tolist(), lifetimes.tolist(), strict=True)
    }
    at: dict[int, dict[tuple[int, tuple[int, ...]], float]] = defaultdict(
        lambda: defaultdict(float)
    )
    origin = int(vertices.of_queue(source)[0])
    lifetime = int(source[0] - vertices.start[origin])
    at[lifetime][origin, ()] = float(amount)
    for left in range(lifetime, -1, -1):
        for (vertex, way), share in at.pop(left, {}).items():
            if share <= _NOISE * load:
                continue
            if vertices.is_destination[vertex]:
                yield way, share
            elif (edge := edge_from.get((vertex, left))) is None:
                at[left - 1][vertex, way] += share
            else:
                through, longer = share * edges.success[edge], (*way, int(edges.resource[edge]))
                at[left - edges.delay[edge]][int(edges.head[edge]), longer] += float(through)
                if wait := edges.retry_delay[edge]:
                    at[left - wait][vertex, way] += float(share - through)


def _route(model: Model, owner: int, used: tuple[int, ...], amount: float, load: float) -> Route:
    scenario, resources = model.scenario, model.resources
    commodity = scenario.commodities[owner]
    chain = iter(scenario.functions(commodity))
    nodes, steps = [model.node_names[resources.tail[used[0]]]], []
    for resource in used:
        if resources.tail[resource] == resources.head[resource]:
            steps.append(Step(next(chain).name, nodes[-1], len(nodes) - 1))
        else:
            nodes.append(model.node_names[resources.head[resource]])
    gbps = amount * float(model.commodity_rate[owner]) / scenario.packets_per_gbps
    slots = int(resources.delay[list(used)].sum())
    slots += sum(function.delay - 1 for function in scenario.functions(commodity))
    return Route(commodity.name, tuple(nodes), tuple(steps), slots, gbps, amount / load)
