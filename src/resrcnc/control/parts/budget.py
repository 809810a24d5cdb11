"""Track what is left of each queue and each capacity while a decision is built."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import NEARLY_WHOLE, Floats
from resrcnc.compiling import inlined
from resrcnc.model.layout import Layout, copy
from resrcnc.model.network import Model


class Budget(NamedTuple):
    packets: Floats
    """By queue: the packets not yet sent."""
    capacity: Floats
    """By resource: the capacity not yet used."""
    whole_packets: bool


def new_budget(model: Model) -> Budget:
    """An empty budget for a model's queues and resources."""
    return Budget(
        np.zeros(len(model.queues)), np.zeros(len(model.resources)), model.scenario.whole_packets
    )


@inlined
def open_budget(budget: Budget, queues: Floats, capacity: Floats) -> None:
    """Begin a slot with all the packets by queue and all the capacity by resource."""
    copy(queues, budget.packets)
    copy(capacity, budget.capacity)


@inlined
def take(budget: Budget, layout: Layout, arc: int, wanted: float) -> float:
    """Take up to `wanted` packets for an arc from its queue and its resource. Return how many."""
    queue, resource, usage = layout.arc_queue[arc], layout.arc_resource[arc], layout.arc_usage[arc]
    granted = grant(budget, resource, usage, min(wanted, budget.packets[queue]))
    budget.packets[queue] -= granted
    return granted


@inlined
def grant(budget: Budget, resource: int, usage: float, granted: float) -> float:
    """Reserve a resource for up to `granted` packets, each using `usage`. Return how many fit."""
    if granted * usage > budget.capacity[resource]:
        granted = budget.capacity[resource] / usage
    if budget.whole_packets:
        granted = np.floor(granted + NEARLY_WHOLE)
    budget.capacity[resource] = max(budget.capacity[resource] - granted * usage, 0.0)
    return granted
