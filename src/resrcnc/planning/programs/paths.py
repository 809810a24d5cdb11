"""Read routes, and the placement of functions, off a solution of the static program."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from resrcnc.arrays import Floats, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.constraints import StaticFlows

_NOISE = 1e-8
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
    gbps: float
    """As at the source, before any scaling."""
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


def find_routes(flows: StaticFlows, values: Floats, load: float) -> tuple[Route, ...]:
    """Commodity by commodity, the busiest first. `values` is by column of `flows`."""
    model = flows.model
    amounts: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for path, amount in _paths(flows, values, load):
        owner = int(model.arcs.commodity[path[0]])
        amounts[owner, tuple(model.arcs.resource[path].tolist())] += amount
    ordered = sorted(amounts.items(), key=lambda item: (item[0][0], -round(item[1], 9)))
    return tuple(_route(model, *key, amount, load) for key, amount in ordered)


def place_functions(flows: StaticFlows, values: Floats) -> tuple[Placement, ...]:
    """Node by node, in the order of each chain."""
    model, arcs, scenario = flows.model, flows.model.arcs, flows.model.scenario
    groups: dict[tuple[int, str, int], list[int]] = defaultdict(list)
    processing = ~model.resources.is_link[arcs.resource] & (values[: len(arcs)] > _NOISE)
    for arc in np.flatnonzero(processing).tolist():
        queue, service = arcs.queue[arc], scenario.commodities[arcs.commodity[arc]].service or ""
        groups[int(model.queues.node[queue]), service, int(model.queues.stage[queue])].append(arc)
    placements = []
    for (node, service, stage), members in sorted(groups.items()):
        function = scenario.services[service][stage]
        gbps = float(values[members] @ flows.packets[members]) / scenario.packets_per_gbps
        owners = tuple(model.commodity_names[each] for each in np.unique(arcs.commodity[members]))
        place = (model.node_names[node], service, stage, function.name)
        placements.append(Placement(*place, gbps, gbps * function.cpu_per_gbps, owners))
    return tuple(placements)


def _paths(flows: StaticFlows, values: Floats, load: float) -> Iterator[tuple[list[int], float]]:
    """Walk back from each delivery to an arrival. Lifetimes rise on the way, so no walk loops."""
    arcs, streams, queues = flows.model.arcs, flows.model.streams, flows.model.queues
    leaves, enters = np.r_[arcs.queue, flows.waits], np.r_[arcs.target, flows.waits - 1]
    supply = sum_by(streams.queue, load * streams.rate / flows.unit[streams.commodity], len(queues))
    left, used = values.copy(), np.flatnonzero(values > _NOISE)
    feeders = defaultdict(list)
    for column in used.tolist():
        feeders[enters[column]].append(column)
    for last in used[queues.is_destination[enters[used]]].tolist():
        while left[last] > _NOISE:
            path = [last]
            while supply[start := leaves[path[-1]]] <= _NOISE and (
                before := [column for column in feeders[start] if left[column] > _NOISE]
            ):
                path.append(max(before, key=left.__getitem__))
            if supply[start] <= _NOISE:
                left[path[-1]] = 0.0  # Only rounding was left on this column.
                continue
            amount = float(min(supply[start], left[path].min()))
            left[path] -= amount
            supply[start] -= amount
            yield [column for column in reversed(path) if column < len(arcs)], amount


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
    return Route(commodity.name, tuple(nodes), tuple(steps), slots, gbps, amount / load)
