"""`dcnc`: the backpressure control of Feng, Llorca, Tulino and Molisch (arXiv 1708.09561).

In each slot, an edge's *weight* is the backlog at its tail less that at its head, less V times its
cost. A *bias* proportional to the distance from the destination is added to each backlog, which
draws packets onward when queues are short. Each resource then serves its heaviest edges.

This version is adapted to deadlines, and to capacity that is paid for as it is used:

- With the `plain` distance, a function that enlarges its flow may wait for a backlog that deadlines
  never let build up. With `scaled`, the best next step always lowers the bias by at least eta. If
  `v` is above `bias`, packets may wait until they expire.
- There are no resource units to switch on, and no null packets. A commodity with nothing to send
  does not compete. Where a queue cannot feed all its links, the largest weight is served first.
- Packets with the least lifetime go first. The backlog leaves out packets in flight and, with
  `prune`, packets that cannot be on time.
- Distances take the known failures into account, and nothing is sent into a dead end.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from resrcnc.arrays import Flags, Floats, Integers, ratio
from resrcnc.compiling import callback, inlined
from resrcnc.control.baselines.edges import (
    Edges,
    find_shortest,
    list_edges,
    usual_capacity,
    usual_usage,
)
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import Budget, new_budget, open_budget, take
from resrcnc.control.parts.sorting import ArcRanking, new_ranking, sort_ranking
from resrcnc.model.layout import Layout, lay_out
from resrcnc.model.network import Model
from resrcnc.routing.reach import can_deliver, usable_arcs


class DcncOptions(Options):
    metric: Literal["linear", "quadratic"] = "linear"
    """DCNC-L or DCNC-Q."""
    v: float = Field(1.0, ge=0, le=1e9)
    """V: the backlog that the dearest edge's cost offsets, in slots of the usual capacity."""
    bias: float = Field(3.0, ge=0, le=1e9)
    """Eta: the backlog added per slot of distance, in slots of the usual capacity."""
    distance: Literal["scaled", "plain"] = "scaled"
    """Whether a slot of distance counts once for each packet that a packet will have become."""
    fill: bool = True
    """Whether capacity that a commodity has no packets for goes to the next."""


class DcncState(NamedTuple):
    layout: Layout
    edges: Edges
    quadratic: bool
    fill: bool
    capacity: Floats
    """By resource: the known capacity."""
    first_edge: Integers
    """The edges of resource `r` run from `first_edge[r]` to before `first_edge[r + 1]`."""
    counted: Flags
    """By queue: whether it is part of its vertex's backlog."""
    usable: Flags
    """By arc: whether packets may be sent over it."""
    backlog: Floats
    """By vertex: the packets that are queued there."""
    leaving: Floats
    """By edge: the packets that leave its tail for good, per packet sent."""
    landing: Floats
    """By edge: the packets that reach its head, per packet sent."""
    offset: Floats
    """By edge: the fall in bias, less V times the cost, in packets. It is minus infinity if the
    edge is closed."""
    per_capacity: Floats
    """By edge: the resource's `usual_usage` over the edge's usage. Multiplying by it makes the
    weights of edges that take different capacity per packet comparable."""
    weight: Floats
    """By edge: this slot's utility weight per packet, or 0 if it has nothing to send."""
    rate: Floats
    """By edge: the most packets that it may carry in this slot."""
    budget: Budget
    ranking: ArcRanking


@callback
def step(
    state: DcncState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    count = _weigh(state, queues)
    for resource in range(len(state.capacity)):
        if state.quadratic:
            _fill_with_water(state, resource)
        elif not state.fill:
            _keep_heaviest(state, resource)
    sort_ranking(state.ranking, count)
    open_budget(state.budget, queues, state.capacity)
    flow[:] = 0.0
    for edge in state.ranking.arc[:count]:
        wanted = np.ceil(state.rate[edge]) if state.budget.whole_packets else state.rate[edge]
        for arc in range(state.edges.start[edge], state.edges.start[edge + 1]):
            if state.usable[arc] and wanted > 0.0:
                flow[arc] = take(state.budget, state.layout, arc, wanted)
                wanted -= flow[arc]
    return True


@inlined
def _weigh(state: DcncState, queues: Floats) -> int:
    """Set each edge's weight, and list in `ranking` the edges that should send.

    Those are the edges with a positive weight and packets ready. Returns their number.
    """
    edges, backlog, count = state.edges, state.backlog, 0
    backlog[:] = 0.0
    for queue in range(len(queues)):
        if state.counted[queue]:
            backlog[state.layout.queue_vertex[queue]] += queues[queue]
    for edge in range(len(state.weight)):
        here, there = backlog[edges.tail[edge]], backlog[edges.head[edge]]
        weight = state.leaving[edge] * here - state.landing[edge] * there + state.offset[edge]
        ready = 0.0
        if weight > 0.0 and here > 0.0:
            for arc in range(edges.start[edge], edges.start[edge + 1]):
                if state.usable[arc]:
                    ready += queues[state.layout.arc_queue[arc]]
        state.weight[edge] = weight if ready > 0.0 else 0.0
        state.rate[edge] = ready if state.fill else np.inf
        if ready > 0.0:
            state.ranking.arc[count] = edge
            state.ranking.key[count] = weight * state.per_capacity[edge]
            count += 1
    return count


@inlined
def _keep_heaviest(state: DcncState, resource: int) -> None:
    """DCNC-L: give the whole resource to the edge with the largest weight per unit of capacity."""
    heaviest, most = 0, 0.0
    first, end = state.first_edge[resource], state.first_edge[resource + 1]
    for edge in range(first, end):
        if state.edges.usage[edge] > 0.0:
            state.rate[edge] = 0.0
            if state.weight[edge] / state.edges.usage[edge] > most:
                heaviest, most = edge, state.weight[edge] / state.edges.usage[edge]
    if most > 0.0:
        state.rate[heaviest] = np.inf


@inlined
def _fill_with_water(state: DcncState, resource: int) -> None:
    """DCNC-Q: water-filling. Find by bisection the least threshold at which the rates fit."""
    usage, capacity = state.edges.usage, state.capacity[resource]
    first, end = state.first_edge[resource], state.first_edge[resource + 1]
    low = high = threshold = 0.0
    for edge in range(first, end):
        if usage[edge] > 0.0:
            high = max(high, state.weight[edge] / usage[edge])
    for _ in range(50):
        used = 0.0
        for edge in range(first, end):
            used += usage[edge] * _rate_above(state, edge, threshold)
        if used > capacity:
            low = threshold
        else:
            high = threshold
        if high == low:
            break
        threshold = (low + high) / 2
    for edge in range(first, end):
        state.rate[edge] = _rate_above(state, edge, low)


@inlined
def _rate_above(state: DcncState, edge: int, threshold: float) -> float:
    """Return DCNC-Q's rate on an edge, which grows with its weight above the threshold."""
    excess = max(state.weight[edge] - threshold * state.edges.usage[edge], 0.0)
    rate: float = min(excess / (1.0 + state.edges.scaling[edge] ** 2), state.rate[edge])
    return rate


class Dcnc(CompiledController):
    """Backpressure: a reconstruction of DCNC-L and DCNC-Q with their distance bias."""

    step = staticmethod(step)
    options_type = DcncOptions
    options: DcncOptions
    state: DcncState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        edges = list_edges(model)
        size = len(edges.tail)
        self.state = DcncState(
            layout=lay_out(model),
            edges=edges,
            quadratic=self.options.metric == "quadratic",
            fill=self.options.fill,
            capacity=self.capacity,
            first_edge=np.searchsorted(edges.resource, range(len(self.capacity) + 1)),
            counted=np.ones(len(model.queues), dtype=bool),
            usable=np.zeros(len(model.arcs), dtype=bool),
            backlog=np.zeros(len(model.vertices)),
            leaving=1 - edges.returning,
            landing=edges.scaling * edges.success,
            offset=np.zeros(size),
            per_capacity=ratio(usual_usage(model, edges)[edges.resource], edges.usage, 1.0),
            weight=np.zeros(size),
            rate=np.zeros(size),
            budget=new_budget(model),
            ranking=new_ranking(size),
        )
        self.adapt()

    def adapt(self) -> None:
        model, state, edges = self.model, self.state, self.state.edges
        state.usable[:] = usable_arcs(model, self.capacity)
        if model.pruned:
            state.counted[:] = can_deliver(model, self.capacity)
        is_open = (self.capacity[edges.resource] > 0) & (edges.success > 0)
        distance = self._distance(is_open)
        leads_on = is_open & np.isfinite(distance[edges.head])
        distance[np.isinf(distance)] = 0.0
        nearer = edges.success * (distance[edges.tail] - edges.scaling * distance[edges.head])
        cost = edges.cost / (edges.cost.max(initial=0.0) or 1.0)
        offset = usual_capacity(model, edges) * (self.options.bias * nearer - self.options.v * cost)
        state.offset[:] = np.where(leads_on, offset, -np.inf)

    def _distance(self, is_open: Flags) -> Floats:
        """By vertex: the paper's Y, the slots to the destination; infinite with no route."""
        vertices, edges = self.model.vertices, self.state.edges
        worth = vertices.worth if self.options.distance == "scaled" else np.ones(len(vertices))
        slots = ratio(edges.slots / worth[edges.tail], is_open * edges.success, np.inf)
        distance = np.where(vertices.is_destination, 0.0, np.inf)
        find_shortest(edges, slots, distance, np.zeros(len(distance), dtype=np.uint32))
        return distance * worth
