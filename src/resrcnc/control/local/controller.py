"""`local`: every node decides for itself, from its own queues and its neighbours' messages.

The arrays hold all nodes side by side, but each entry belongs to one node. Only `messages.py`
copies from one node's entries to another's.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, as_indices
from resrcnc.compiling import callback, inlined
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.local.bids import (
    HEADROOM,
    Bids,
    count_deliveries,
    hear_adverts,
    new_bids,
    pass_tallies,
    revise_bids,
)
from resrcnc.control.local.choices import Choices, list_choices
from resrcnc.control.local.forwarding import (
    Forwarding,
    divide,
    new_forwarding,
    reroute,
    revise_prices,
    serve,
)
from resrcnc.control.local.gains import Gains
from resrcnc.control.local.messages import (
    ARRIVED,
    BID,
    DELIVERED,
    LOST,
    QUOTED,
    SCALE,
    STAMP,
    Messages,
    lose_messages,
    new_messages,
    receive_messages,
    send_messages,
)
from resrcnc.control.local.risks import is_worth_sending
from resrcnc.control.local.splits import Splits, new_splits, revise_splits
from resrcnc.model.network import Model

DELAY_COST, MIN_BID = 1e-3, 0.05
"""The cost of a slot of delay, and the lowest bid. Both are shares of a typical arc's cost."""


class LocalState(NamedTuple):
    gains: Gains
    moves: Choices
    messages: Messages
    bids: Bids
    splits: Splits
    forwarding: Forwarding
    capacity: Floats
    sources: Indices
    """The queues at which packets arrive."""
    last_arcs: Indices
    """The arcs into a destination."""
    lossy_arcs: Indices
    clock: Integers


@callback
def step(
    state: LocalState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    gains, moves, messages, bids = state.gains, state.moves, state.messages, state.bids
    splits, own, slot = state.splits, state.forwarding, state.clock[0]
    receive_messages(messages, slot, bids.tally)
    count_deliveries(bids, deliveries)
    hear_adverts(bids, messages)
    revise_splits(splits, moves, gains, messages, own.price, bids.adverts)
    divide(own, splits, moves, queues, state.capacity)
    serve(own, splits, moves, gains, messages.wiring.first_arc, bids.adverts, flow)
    reroute(own, splits, moves, gains, bids.adverts, flow)
    revise_prices(own, gains, state.capacity)
    _count(state, arrivals, flow)
    revise_bids(bids, gains, slot)
    pass_tallies(bids, messages)
    send_messages(messages, slot, state.capacity, splits.to_go, splits.risks.of_queue, bids.adverts)
    state.clock[0] += 1
    return True


@inlined
def _count(state: LocalState, arrivals: Floats, flow: Floats) -> None:
    """Tally the arrivals at the sources, and the expected deliveries and losses at the senders."""
    splits, bids, messages = state.splits, state.bids, state.messages
    for queue in state.sources:
        vertex, quote = splits.vertex[queue], splits.to_go[queue]
        if bids.adverts[vertex, STAMP] == 0.0:
            continue  # No advert has reached this source yet, so it knows no route or cost.
        if quote == np.inf:
            quote = bids.adverts[vertex, SCALE] / HEADROOM
        bids.tally[vertex, ARRIVED] += arrivals[queue]
        bids.tally[vertex, QUOTED] += arrivals[queue] * quote
    for arc in state.last_arcs:
        packets = flow[arc] * state.moves.worth[state.moves.queue[arc]] * state.moves.success[arc]
        messages.outbox[messages.wiring.arc_edge[arc], DELIVERED] += packets
    for arc in state.lossy_arcs:
        if flow[arc] > 0.0:
            queue, retry = state.moves.queue[arc], state.moves.retry[arc]
            vertex, risks = splits.vertex[queue], splits.risks
            lost = flow[arc] * state.moves.worth[queue] * (1.0 - state.moves.success[arc])
            if not is_worth_sending(risks, splits.to_go, retry, bids.adverts[vertex, BID]):
                bids.tally[vertex, LOST] += lost


class Local(CompiledController):
    """Lets each node decide for itself, from its own queues and its neighbours' messages.

    It is distance-vector routing by lifetime, with prices for congestion and bids for deliveries.
    """

    step = step
    state: LocalState
    stored_as: ClassVar[dict[str, str]] = {
        "messages": "mail",
        "adverts": "news",
        "heard_adverts": "heard_news",
        "overflow_cost": "regret",
        "imbalance": "pressure",
    }

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model = self.model
        moves = list_choices(model)
        paid = moves.cost[moves.cost > 0]
        typical = float(np.quantile(paid, 0.25)) if len(paid) else 1.0
        self._cost = moves.cost + DELAY_COST * typical * moves.slots
        last_arcs = np.flatnonzero(model.queues.is_destination[model.arcs.target])
        self.state = LocalState(
            gains=Gains(),
            moves=moves,
            messages=new_messages(model),
            bids=new_bids(model, MIN_BID * typical, float(paid.max(initial=typical))),
            splits=new_splits(model, self._cost),
            forwarding=new_forwarding(model),
            capacity=self.capacity.copy(),
            sources=as_indices(np.unique(model.streams.queue)),
            last_arcs=as_indices(last_arcs),
            lossy_arcs=as_indices(np.flatnonzero(model.arcs.success < 1)),
            clock=np.zeros(1, dtype=np.int64),
        )
        self.adapt()

    def adapt(self) -> None:
        """Apply a change of capacity. Only the nodes at the ends of a resource learn of it."""
        state, arcs, scenario = self.state, self.model.arcs, self.model.scenario
        failed = (self.capacity == 0) & (state.capacity > 0)
        for resource in np.flatnonzero(failed):
            lose_messages(state.messages, int(resource))
        state.capacity[:] = self.capacity
        room = self.capacity[arcs.resource]
        closed = (room == 0) | (scenario.whole_packets & (room < arcs.usage * (1 - 1e-10)))
        state.splits.cost[: len(arcs)] = np.where(closed, np.inf, self._cost[: len(arcs)])

    def counters(self) -> dict[str, int]:
        sent = self.state.messages.sent
        return {"messages": int(sent.messages), "numbers_sent": int(sent.numbers)}
