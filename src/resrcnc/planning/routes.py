"""Read routes, and the placement of functions, off a solution of the static program."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resrcnc.arrays import Floats, sum_by
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.routing.plan_form import PlanRoute
from resrcnc.routing.route import Bundle, Route, route_along

_NOISE = 1e-9
"""A flow below this share of its commodity's rate is only the solver's rounding error."""


@dataclass(frozen=True)
class Placement:
    """One function of a service, at one node."""

    node: str
    service: str
    stage: int
    function: str
    gbps: float
    """The traffic that goes into the function."""
    cpus: float
    commodities: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"commodities": list(self.commodities)}


def find_routes(pool: RoutePool, packets: Floats, load: float) -> tuple[PlanRoute, ...]:
    """Return each commodity's routes, the busiest first. `packets` is per slot, by column."""
    model = pool.model

    def written(owner: int, route: Route, amount: float) -> PlanRoute:
        gbps = amount * float(model.commodity_rate[owner]) / model.scenario.packets_per_gbps
        return PlanRoute.of(model, owner, route, gbps, amount / load)

    # Routes that differ only in their packets' lifetime are shown as one.
    firsts: dict[tuple[int, tuple[int, ...]], Route] = {}
    amounts: dict[tuple[int, Route], float] = defaultdict(float)
    copies, bundles, used = [], Counter[int](), np.flatnonzero(packets > 0).tolist()
    for column in sorted(used, key=lambda each: -packets[each] if each in pool.bundles else 0):
        owner = int(pool.commodity[pool.source[column]])
        share = float(packets[column] / model.commodity_rate[owner])
        if column not in pool.bundles:
            for route, amount in _delivering_routes(pool, column, share, load):
                amounts[owner, firsts.setdefault((owner, route.resources), route)] += amount
        elif share > _NOISE * load:
            bundles[owner] += 1
            for copy, route in enumerate(pool.bundles[column].routes, 1):
                copies.append(
                    replace(written(owner, route, share), copy=copy, bundle=bundles[owner])
                )
    ordered = sorted(amounts.items(), key=lambda item: (item[0][0], -round(item[1], 9)))
    routes = [written(*key, amount) for key, amount in ordered] + copies
    number = {name: index for index, name in enumerate(model.commodity_names)}
    return tuple(sorted(routes, key=lambda each: number[each.commodity]))


def first_tries(pool: RoutePool, column: int) -> Bundle:
    """Return the routes that a packet of a column takes if no link loses it."""
    if column in pool.bundles:
        return Bundle(pool.bundles[column].routes)
    queue, vertex, lifetime = _entrance(pool, column)
    edge_from, way = _edges_of(pool, column), []
    while not pool.model.vertices.is_destination[vertex]:
        if (edge := edge_from.get((vertex, lifetime))) is None:
            lifetime -= 1
        else:
            way.append(edge)
            vertex, lifetime = int(pool.edges.head[edge]), lifetime - int(pool.edges.delay[edge])
    return Bundle((route_along(pool.model, queue, way),))


def place_functions(pool: RoutePool, packets: Floats) -> tuple[Placement, ...]:
    """Return where the functions run, node by node and then in the order of each chain."""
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


def _entrance(pool: RoutePool, column: int) -> tuple[int, int, int]:
    """Return the queue in which a column's packets arrive, with its vertex and its lifetime."""
    vertices, queue = pool.model.vertices, pool.sources[[pool.source[column]]]
    return int(queue[0]), int(vertices.of_queue(queue)[0]), int(vertices.lifetime_of(queue)[0])


def _edges_of(pool: RoutePool, column: int) -> dict[tuple[int, int], int]:
    """Return the edge that a column's packet takes, by vertex and lifetime. Elsewhere it waits."""
    own = slice(*np.searchsorted(pool.column, [column, column + 1]))
    edges, lifetimes = pool.edge[own], pool.edges.lifetime_of(pool.move[own])
    places = zip(pool.edges.tail[edges].tolist(), lifetimes.tolist(), strict=True)
    return dict(zip(places, edges.tolist(), strict=True))


def _delivering_routes(
    pool: RoutePool, column: int, amount: float, load: float
) -> Iterator[tuple[Route, float]]:
    """Yield each route by which a column's packets arrive, with its part of `amount`.

    A column has several when a packet that a link has lost is sent again by another way.
    """
    edges, vertices, edge_from = pool.edges, pool.model.vertices, _edges_of(pool, column)
    queue, origin, lifetime = _entrance(pool, column)
    # By lifetime, and then by vertex and the edges crossed so far: the amount that is there.
    at: dict[int, dict[tuple[int, tuple[int, ...]], float]] = defaultdict(
        lambda: defaultdict(float)
    )
    at[lifetime][origin, ()] = float(amount)
    for left in range(lifetime, -1, -1):
        for (vertex, way), share in at.pop(left, {}).items():
            if share <= _NOISE * load:
                continue
            if vertices.is_destination[vertex]:
                yield route_along(pool.model, queue, way), share
            elif (edge := edge_from.get((vertex, left))) is None:
                at[left - 1][vertex, way] += share
            else:
                through, longer = share * edges.success[edge], (*way, edge)
                at[left - edges.delay[edge]][int(edges.head[edge]), longer] += float(through)
                if wait := edges.retry_delay[edge]:
                    at[left - wait][vertex, way] += float(share - through)
