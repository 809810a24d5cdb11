"""`ucnc`: the source routing of Zhang, Sinha, Llorca, Tulino and Modiano (arXiv 1805.10527).

Each resource has a *virtual queue*, which grows as soon as a packet is routed over the resource and
drains at its capacity. New packets take the route of least weight, where an edge weighs its
resource's virtual queue plus V times its cost.

The simulator's packets carry no route. Instead, routing a packet issues one *ticket* for each edge
of its route, marked with its deadline. Packets at one vertex with one deadline are interchangeable,
so any of them may use such a ticket.

Traffic is unicast. With `prune`, only routes that are timely without waiting are used, and ties go
to the quicker and cheaper route. A packet that has no ticket, or whose next step has failed or
become too late, is routed again from where it is. That adds nothing to the virtual queues. The
virtual queues restart from zero whenever a known capacity changes.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from resrcnc.arrays import Flags, Floats, Indices, Integers, as_indices, ratio
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.baselines.edges import (
    Edges,
    find_shortest,
    list_edges,
    usual_capacity,
    usual_usage,
)
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import Budget, new_budget, open_budget, take
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.parts.sorting import ArcRanking, new_ranking, sort_ranking
from resrcnc.model.layout import Layout, copy, lay_out
from resrcnc.model.network import Model
from resrcnc.routing.moves import Moves, list_moves
from resrcnc.routing.reach import usable_arcs
from resrcnc.routing.search import Policy, find_policy, new_routes

MIN_PACKETS = 1e-9
"""Fewer packets than this, or a smaller share of a queue, are taken for rounding error."""
TIE = 1e-6
"""A small weight that only breaks ties. It is put on each slot of delay, so routes have no
cycles."""


class UcncOptions(Options):
    v: float = Field(3.0, ge=0, le=1e9)
    """The virtual backlog that the dearest edge's cost equals, in slots of the usual capacity."""
    schedule: Literal["ento", "lifetime"] = "ento"
    """Serve first the packet that has made the fewest hops, or the one that expires first."""


class Tickets(NamedTuple):
    """A ring buffer of cells for each edge, indexed by deadline."""

    start: Integers
    """The cells of edge `e` run from `start[e]` to before `start[e + 1]`."""
    packets: Floats
    """By cell: the packets for which there are tickets."""
    hops: Floats
    """By cell: the mean number of edges that come before this one on those packets' routes."""


class UcncSearch(NamedTuple):
    """The arrays for finding routes."""

    timely: bool
    """Whether routes must meet deadlines. If not, they are found by vertex, with Bellman-Ford."""
    moves: Moves
    arc_edge: Indices
    """By arc: its edge."""
    edge_weight: Floats
    """By edge: this slot's weight per source packet."""
    weight: Floats
    """By move: its edge's weight, or infinity for a wait."""
    at_rest: Floats
    """By vertex: the cost to go from which Bellman-Ford starts; 0 at a destination, else
    infinite."""
    routes: Policy
    """This slot's routes, by queue. Unless `timely`, the start of `to_go` and `best` holds them by
    vertex, and `best` holds edges."""


class UcncState(NamedTuple):
    layout: Layout
    edges: Edges
    ento: bool
    """Whether packets with the fewest hops so far are served first (the paper's ENTO rule)."""
    capacity: Floats
    """By resource: the known capacity."""
    virtual: Floats
    """By resource: the virtual queue, in units of capacity."""
    pressure: Floats
    """By edge: its weight per source packet, for each unit in its resource's virtual queue."""
    toll: Floats
    """By edge: its weight when the virtual queue is empty. It is infinite if the edge is closed."""
    worth: Floats
    """By edge: the source packets that one packet at its tail stands for."""
    lifetime: Integers
    """By queue: its lifetime, in slots."""
    usable: Flags
    """By arc: whether packets may be sent over it."""
    search: UcncSearch
    tickets: Tickets
    budget: Budget
    ranking: ArcRanking
    slot: Integers
    """A single number: how many slots have been decided."""


@callback
def step(
    state: UcncState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    _find_routes(state)
    for queue in range(len(queues)):
        if arrivals[queue] > 0.0:
            _route(state, queue, arrivals[queue], 1.0)
        if queues[queue] > arrivals[queue]:
            stranded = queues[queue] - _ticketed(state, queue)
            if stranded > MIN_PACKETS * queues[queue]:
                _route(state, queue, stranded, 0.0)
    for resource in range(len(state.virtual)):
        state.virtual[resource] = max(state.virtual[resource] - state.capacity[resource], 0.0)
    _serve(state, queues, flow)
    for edge in range(len(state.toll)):
        state.tickets.packets[_cell(state, edge, 1)] = 0.0
    state.slot[0] += 1
    return True


@inlined
def _cell(state: UcncState, edge: int, lifetime: int) -> int:
    """Return the cell that holds an edge's tickets for the packets that now have this lifetime."""
    first, end = state.tickets.start[edge], state.tickets.start[edge + 1]
    return first + (state.slot[0] + lifetime) % (end - first)  # type: ignore[no-any-return]


@inlined
def _valid(state: UcncState, cell: int) -> float:
    """Return how many packets a cell lets through. Part of a ticket serves a whole packet."""
    packets: float = state.tickets.packets[cell]
    return np.ceil(packets - MIN_PACKETS) if state.budget.whole_packets else packets


@inlined
def _find_routes(state: UcncState) -> None:
    search, routes = state.search, state.search.routes
    for edge in range(len(state.toll)):
        virtual = state.virtual[state.edges.resource[edge]]
        search.edge_weight[edge] = state.toll[edge] + state.pressure[edge] * virtual
    if search.timely:
        for edge, move in enumerate(search.moves.of_edge):
            search.weight[move] = search.edge_weight[edge]
        find_policy(search.moves, search.weight, routes, 0, len(routes.losses.miss_cost))
    else:
        copy(search.at_rest, routes.to_go)
        find_shortest(state.edges, search.edge_weight, routes.to_go, routes.best)


@kernel
def _route(state: UcncState, queue: int, packets: float, charged: float) -> None:
    """Issue tickets along the lightest route from a queue.

    `charged` is the share of the packets, 1 or 0, that is added to the route's virtual queues.
    """
    search, edges, tickets = state.search, state.edges, state.tickets
    source_packets, hops = packets * search.moves.worth[queue], 0.0
    place = queue if search.timely else int(state.layout.queue_vertex[queue])
    while 0.0 < search.routes.to_go[place] < np.inf:
        best = search.routes.best[place]
        edge = search.moves.edge[best] if search.timely else best
        place = int(place + search.moves.shift[best] if search.timely else edges.head[best])
        cell, added = _cell(state, edge, state.lifetime[queue]), source_packets / state.worth[edge]
        held = tickets.packets[cell]
        tickets.hops[cell] = hops + (tickets.hops[cell] - hops) * held / max(
            held + added, MIN_PACKETS
        )
        tickets.packets[cell] += added
        tries = 1.0 / (1.0 - edges.returning[edge])
        state.virtual[edges.resource[edge]] += charged * added * tries * edges.usage[edge]
        hops += 1.0


@inlined
def _ticketed(state: UcncState, queue: int) -> float:
    """Return how many packets of a queue have tickets that can still be used."""
    moves, packets = state.search.moves, 0.0
    vertex = moves.vertex[queue]
    for move in range(moves.start[vertex], moves.start[vertex + 1] - 1):
        if queue >= moves.lowest[move] and state.usable[queue + moves.to_arc[move]]:
            edge = moves.edge[move]
            packets += _valid(state, _cell(state, edge, state.lifetime[queue]))
    return packets


@inlined
def _serve(state: UcncState, queues: Floats, flow: Floats) -> None:
    """Send the packets that have tickets, in the order of the `schedule` option, while they fit."""
    ranking, tickets, count = state.ranking, state.tickets, 0
    for arc in range(len(flow)):
        flow[arc], queue = 0.0, state.layout.arc_queue[arc]
        if queues[queue] > 0.0 and state.usable[arc]:
            lifetime = state.lifetime[queue]
            cell = _cell(state, state.search.arc_edge[arc], lifetime)
            if tickets.packets[cell] > 0.0:
                hops = tickets.hops[cell] if state.ento else 0.0
                ranking.arc[count], ranking.key[count] = arc, TIE / lifetime - hops
                count += 1
    sort_ranking(ranking, count)
    open_budget(state.budget, queues, state.capacity)
    for arc in ranking.arc[:count]:
        lifetime = state.lifetime[state.layout.arc_queue[arc]]
        cell = _cell(state, state.search.arc_edge[arc], lifetime)
        flow[arc] = take(state.budget, state.layout, arc, _valid(state, cell))
        tickets.packets[cell] = max(tickets.packets[cell] - flow[arc], 0.0)


class Ucnc(CompiledController):
    """Source routing by virtual queues: a reconstruction of UCNC for unicast traffic."""

    step = staticmethod(step)
    options_type = UcncOptions
    options: UcncOptions
    state: UcncState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        edges = list_edges(model)
        worth = model.vertices.worth[edges.tail]
        unit = usual_usage(model, edges)[edges.resource]
        self.state = UcncState(
            layout=lay_out(model),
            edges=edges,
            ento=self.options.schedule == "ento",
            capacity=self.capacity,
            virtual=np.zeros(len(model.resources)),
            pressure=edges.usage / worth / unit**2 / usual_capacity(model, edges),
            toll=np.zeros(len(worth)),
            worth=worth,
            lifetime=model.queues.lifetime,
            usable=np.zeros(len(model.arcs), dtype=bool),
            search=_new_search(model, edges),
            tickets=_new_tickets(model, edges),
            budget=new_budget(model),
            ranking=new_ranking(len(model.arcs)),
            slot=np.zeros(1, dtype=np.int64),
        )
        self.adapt()

    def learnt(self) -> Arrays:
        """The search's labels are left out, because they are set afresh in every slot."""
        arrays = super().learnt().items()
        return {name: each for name, each in arrays if not name.startswith("search.routes.labels.")}

    def adapt(self) -> None:
        state, edges = self.state, self.state.edges
        cost = edges.cost / state.worth
        cost /= cost.max(initial=0.0) or 1.0
        toll = self.options.v * cost + TIE * (edges.slots + cost)
        state.toll[:] = ratio(toll, (self.capacity[edges.resource] > 0) * edges.success, np.inf)
        state.usable[:] = usable_arcs(self.model, self.capacity)
        state.virtual[:] = 0.0


def _new_search(model: Model, edges: Edges) -> UcncSearch:
    moves = list_moves(model)
    return UcncSearch(
        timely=model.pruned,
        moves=moves,
        arc_edge=as_indices(np.repeat(np.arange(len(edges.tail)), np.diff(edges.start))),
        edge_weight=np.zeros(len(edges.tail)),
        weight=np.full(len(moves.edge), np.inf),  # A route never plans a wait.
        at_rest=np.where(model.vertices.is_destination, 0.0, np.inf),
        routes=new_routes(moves),
    )


def _new_tickets(model: Model, edges: Edges) -> Tickets:
    longest = np.ones(len(model.commodity_names), dtype=np.int64)
    np.maximum.at(longest, model.queues.commodity, model.queues.lifetime)
    start = np.r_[0, np.cumsum(longest[model.vertices.commodity[edges.tail]])]
    return Tickets(start, np.zeros(start[-1]), np.zeros(start[-1]))
