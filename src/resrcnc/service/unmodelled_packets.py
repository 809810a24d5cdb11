"""Route the packets that the controller's model has no queue for, over the capacity that is left.

A model holds only the places and lifetimes that the scenario's arrivals can reach. A real packet
may turn up anywhere, and still have time to be delivered.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.distances import distances_from
from resrcnc.model.layers import build_layers
from resrcnc.model.network import Model
from resrcnc.service.messages import Flow
from resrcnc.service.reading import Cohort, Condition

ROUNDING = 1e-9
"""Spare capacity below this share of a resource's capacity is taken for rounding error."""


class Way(NamedTuple):
    """An edge out of a place of the layered graph, and the best that a packet can do by it."""

    cost: float
    """The least cost per source packet to the destination, by way of this edge."""
    slots: float
    """The fewest slots to the destination, by way of this edge."""
    resource: int
    usage: float


class UnmodelledRouter:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._commodities = {each.name: each for each in model.scenario.commodities}
        self._condition: Condition | None = None
        self._ways: dict[str, dict[int, list[Way]]] = {}
        """By commodity and place: the ways out, the cheapest first."""

    def route(
        self, unmodelled: dict[Cohort, float], condition: Condition, used: Floats
    ) -> list[Flow]:
        """Send the most urgent packets first, over the cheapest edges that leave time to arrive.

        `used` is, by resource, the capacity that the controller's own flows take.
        """
        if not unmodelled:
            return []
        if condition is not self._condition:
            self._condition, self._ways = condition, {}
        model, capacity = self._model, condition.capacity
        room = np.where(capacity - used > ROUNDING * capacity, capacity - used, 0.0).tolist()
        flows: list[Flow] = []
        for cohort in sorted(unmodelled, key=lambda each: (each.lifetime, each)):
            if cohort.commodity not in self._ways:
                self._ways[cohort.commodity] = self._list_ways(cohort.commodity, capacity)
            place = cohort.stage * len(model.node_names) + model.node_numbers[cohort.node]
            left = unmodelled[cohort]
            for way in self._ways[cohort.commodity].get(place, ()):
                packets = min(left, room[way.resource] / way.usage) if way.usage else left
                packets = packets // 1 if model.scenario.whole_packets else packets
                if way.slots > cohort.lifetime or packets <= 0:
                    continue
                left -= packets
                room[way.resource] -= packets * way.usage
                flows.append(
                    {
                        "commodity": cohort.commodity,
                        "from": cohort.node,
                        "to": model.node_names[model.resources.head[way.resource]],
                        "stage": cohort.stage,
                        "lifetime": cohort.lifetime,
                        "packets": packets,
                    }
                )
                if cohort.member:
                    flows[-1]["member"] = cohort.member
        return flows

    def _list_ways(self, name: str, capacity: Floats) -> dict[int, list[Way]]:
        model, commodity = self._model, self._commodities[name]
        functions = model.scenario.functions(commodity)
        layers = build_layers(model.scenario, model.resources, functions, capacity > 0)
        destination = layers.last_place(model.node_numbers[commodity.destination])
        worth = layers.worth[layers.tail // layers.nodes]
        cost = layers.usage * model.resources.price[layers.resource] / worth
        # Time has a small cost, so that no edge is free and no cheapest route has a cycle.
        cost += 1e-6 * (cost.max(initial=0.0) or 1.0) * layers.delay
        to_go = distances_from(destination, layers.head, layers.tail, cost, layers.places)
        cost += to_go[layers.head]
        slots = layers.delay + layers.slots_to(destination)[layers.head]
        columns = layers.tail, cost, slots, layers.resource, layers.usage
        ways: dict[int, list[Way]] = {}
        for tail, *way in sorted(zip(*(each.tolist() for each in columns), strict=True)):
            if tail != destination:
                ways.setdefault(tail, []).append(Way(*way))
        return ways
