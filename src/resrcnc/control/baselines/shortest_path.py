"""`shortest-path`: a least-cost timely route for every packet, the most urgent first."""

from typing import Literal, NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers
from resrcnc.compiling import callback
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import Budget, new_budget, open_budget, take
from resrcnc.control.parts.route_costs import miss_costs, route_costs
from resrcnc.model.layout import Layout, lay_out
from resrcnc.model.network import Model
from resrcnc.routing.reach import fewest_slots

SAME_COST = 1e-9
"""The share by which the costs of two routes may differ and still tie."""


class ShortestPathOptions(Options):
    urgency: Literal["lifetime", "slack"] = "lifetime"
    """Serve first the packet that expires first, or the one that can wait the fewest slots."""
    multipath: bool = True
    """Whether packets that find their arc full may take another route of the same cost."""


class ShortestPathState(NamedTuple):
    layout: Layout
    capacity: Floats
    """By resource: the known capacity."""
    budget: Budget
    order: Indices
    """The arcs that begin a least-cost timely route, in the order of service."""
    length: Integers
    """A single number: how many entries of `order` are in use."""


@callback
def step(
    state: ShortestPathState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    open_budget(state.budget, queues, state.capacity)
    flow[:] = 0.0
    for arc in state.order[: state.length[0]]:
        if state.budget.packets[state.layout.arc_queue[arc]] > 0.0:
            flow[arc] = take(state.budget, state.layout, arc, np.inf)
    return True


class ShortestPath(CompiledController):
    """Routes by cost and deadline alone, with no regard to load."""

    step = staticmethod(step)
    options_type = ShortestPathOptions
    options: ShortestPathOptions
    state: ShortestPathState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        order, length = np.zeros(len(model.arcs), dtype=np.uint32), np.zeros(1, dtype=np.int64)
        self.state = ShortestPathState(
            lay_out(model), self.capacity, new_budget(model), order, length
        )
        self.adapt()

    def adapt(self) -> None:
        arcs, edges = self.model.arcs, self.model.arcs.edges
        needed = fewest_slots(self.model, self.capacity)[self.model.queues.vertex]
        step_cost = np.where(self.capacity[edges.resource] > 0, edges.cost, np.inf)
        cost = route_costs(self.model, step_cost, miss_costs(self.model, self.capacity > 0))
        least_cost = np.full(len(self.model.queues), np.inf)
        np.minimum.at(least_cost, arcs.queue, cost)
        arc = np.flatnonzero(np.isfinite(cost) & (cost <= least_cost[arcs.queue] * (1 + SAME_COST)))
        queue = arcs.queue[arc]
        lifetime = self.model.queues.lifetime[queue]
        slack = lifetime - needed[queue]
        urgency = (lifetime, slack) if self.options.urgency == "slack" else (slack, lifetime)
        order = arc[np.lexsort((arcs.delay[arc] + needed[arcs.target[arc]], *urgency))]
        if not self.options.multipath:
            order = order[np.sort(np.unique(arcs.queue[order], return_index=True)[1])]
        self.state.order[: len(order)] = order
        self.state.length[0] = len(order)
