"""Read routes, and the placement of functions, off a solution of the static program."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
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

    def describe(self, arrow: str = " > ") -> str:
        """As in `a > b [firewall] > c`."""
        stops = []
        for position, node in enumerate(self.nodes):
            here = ", ".join(step.function for step in self.steps if step.position == position)
            stops.append(f"{node} [{here}]" if here else node)
        return arrow.join(stops)

    def to_json(self) -> dict[str, Any]:
        steps = [dict(vars(step)) for step in self.steps]
        return vars(self) | {"nodes": list(self.nodes), "steps": steps}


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
    for column in np.flatnonzero(packets > 0).tolist():
        owner = int(pool.commodity[pool.source[column]])
        for way, amount in _ways(pool, column, packets[column] / model.commodity_rate[owner], load):
            amounts[owner, way] += amount
    ordered = sorted(amounts.items(), key=lambda item: (item[0][0], -round(item[1], 9)))
    return tuple(_route(model, *key, amount, load) for key, amount in ordered)


def place_functions(pool: RoutePool, packets: Floats) -> tuple[Placement, ...]:
    """Node by node, in the order of each chain."""
    model, arcs, scenario = pool.model, pool.model.arcs, pool.model.scenario
    flow = sum_by(pool.move, packets[pool.column] * pool.chance, len(arcs))
    is_used = flow > _NOISE * model.commodity_rate[arcs.commodity]
    groups: dict[tuple[int, str, int], list[int]] = defaultdict(list)
    for arc in np.flatnonzero(is_used & ~model.resources.is_link[arcs.resource]).tolist():
        queue, service = arcs.queue[arc], scenario.commodities[arcs.commodity[arc]].service or ""
        groups[int(model.queues.node[queue]), service, int(model.queues.stage[queue])].append(arc)
    placements = []
    for (node, service, stage), members in sorted(groups.items()):
        function, worth = scenario.services[service][stage], model.queues.worth[arcs.queue[members]]
        gbps = float((flow[members] / worth).sum()) / scenario.packets_per_gbps
        owners = tuple(model.commodity_names[each] for each in np.unique(arcs.commodity[members]))
        place = (model.node_names[node], service, stage, function.name)
        placements.append(Placement(*place, gbps, gbps * function.cpu_per_gbps, owners))
    return tuple(placements)


def _ways(
    pool: RoutePool, column: int, amount: float, load: float
) -> Iterator[tuple[tuple[int, ...], float]]:
    """The resources that a column's packets get through, and how much of `amount` each delivers."""
    moves, lifetime = pool.moves, pool.model.queues.lifetime
    own = pool.move[slice(*np.searchsorted(pool.column, [column, column + 1]))]
    move_in = dict(zip(moves.queue[own].tolist(), own.tolist(), strict=True))
    source = int(pool.sources[pool.source[column]])
    at: dict[int, dict[tuple[int, tuple[int, ...]], float]] = defaultdict(
        lambda: defaultdict(float)
    )
    at[int(lifetime[source])][source, ()] = float(amount)
    for left in range(lifetime[source], -1, -1):
        for (queue, way), share in at.pop(left, {}).items():
            if share <= _NOISE * load:
                continue
            if moves.is_destination[queue]:
                yield way, share
            elif (move := move_in.get(queue)) is None:
                at[left - 1][queue - 1, way] += share
            else:
                target, retry = int(moves.target[move]), int(moves.retry[move])
                through = share * float(moves.success[move])
                at[int(lifetime[target])][target, (*way, int(moves.resource[move]))] += through
                at[int(lifetime[retry])][retry, way] += share - through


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
