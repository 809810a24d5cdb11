"""Split ratios: the share of each queue's packets that has lately taken each arc.

They summarise the controller's recent decisions as forwarding rules, which need no solver to apply.
"""

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio, sum_by
from resrcnc.control.parts.route_costs import miss_costs
from resrcnc.model.network import Model
from resrcnc.routing.moves import closed_moves, list_moves
from resrcnc.routing.search import new_policy, solved
from resrcnc.service.labels import member_numbers
from resrcnc.service.messages import Hop, Rule
from resrcnc.service.reading import Condition

TRACE = 1e-6
"""A queue whose recent total of packets is below this uses its `usual` split."""
MIN_SHARE = 1e-9
_GOLDEN = (5**0.5 - 1) / 2


class SplitRatios:
    """Keeps the ratios as exponentially weighted averages over about `memory` slots."""

    def __init__(self, model: Model, condition: Condition, memory: int) -> None:
        self._model, self._moves, self._kept = model, list_moves(model), 1 - 1 / memory
        self._by_queue = np.argsort(model.arcs.queue, kind="stable")
        self.sent = np.zeros(len(model.arcs))
        """By arc: the packets that were sent over it, with older slots weighing less."""
        self.held = np.zeros(len(model.queues))
        """By queue: the packets that it held, with older slots weighing less."""
        self.usual = np.zeros(len(model.arcs))
        """By arc: the share to use while its queue has seen no traffic."""
        self._open: Flags = np.zeros(len(model.arcs), dtype=bool)
        self.adapt(condition)

    def record(self, queues: Floats, flow: Floats) -> None:
        """Add a slot's packets by queue, and its flow by arc, to the weighted totals."""
        for total, packets in ((self.held, queues), (self.sent, flow)):
            total *= self._kept
            total += packets
            total[total < 1e-100] = 0.0  # Subnormal numbers are slow.

    def adapt(self, condition: Condition) -> None:
        """Clear the totals after a change in the network, and keep the present split as `usual`.

        The share of any arc that has closed goes to the cheapest timely route, as does the whole of
        a queue that has seen no traffic.
        """
        arcs, moves, count = self._model.arcs, self._moves, len(self.held)
        before, seen = self.shares(), self.held > TRACE
        closed = closed_moves(moves, condition.capacity)
        self._open = ~arcs.spread(closed[moves.of_edge]) & condition.timely[arcs.target]
        # Time has a small cost, so that of two equal routes the quicker is taken.
        weight = moves.cost + 1e-6 * (moves.cost.max(initial=0.0) or 1.0) * moves.slots
        miss_cost = miss_costs(self._model, condition.capacity > 0)
        policy = solved(moves, np.where(closed, np.inf, weight), new_policy(moves, miss_cost))
        lost = np.where(seen, sum_by(arcs.queue, before * ~self._open, count), 1.0)
        self.usual[:] = before * self._open * seen[arcs.queue]
        best = np.arange(count) + moves.to_arc[policy.best]
        moving = (policy.missed < 1) & (best < len(arcs))
        # A source offers its packets to all of its members, but only the first sends by default.
        members, vertex = self._model.members, self._model.queues.vertex
        moving &= ~np.isin(vertex, vertex[members.queue[members.group + members.copy > 0]])
        self.usual[best[moving]] += lost[moving]
        self.sent[:] = self.held[:] = 0.0

    def shares(self) -> Floats:
        """By arc: the share of its queue's packets that it should take."""
        held = self.held[self._model.arcs.queue]
        shares = np.where(held > TRACE, ratio(self.sent, held), self.usual) * self._open
        return np.where(shares > MIN_SHARE, np.minimum(shares, 1.0), 0.0)

    def follow(self, queues: Floats, capacity: Floats, slot: int) -> Floats:
        """Return the packets by arc when each queue is split by the ratios, as far as they fit."""
        arcs = self._model.arcs
        flow = queues[arcs.queue] * self.shares()
        if not self._model.scenario.whole_packets:
            load = sum_by(arcs.resource, flow * arcs.usage, len(capacity))
            fitting = ratio(np.minimum(capacity, load), load, 1.0)
            return np.where(arcs.usage > 0, flow * fitting[arcs.resource], flow)
        # Whole packets: round each queue's running total at an offset that varies from slot to
        # slot, so that the shares hold on average.
        order = self._by_queue[flow[self._by_queue] > 0]
        offset, total, last = slot % 2**20 * _GOLDEN % 1, 0.0, -1
        room, whole = capacity.copy(), np.zeros(len(arcs))
        for arc in order.tolist():
            queue, resource, usage = arcs.queue[arc], arcs.resource[arc], arcs.usage[arc]
            before = total if queue == last else offset
            total, last = before + flow[arc], queue
            packets = min(total // 1, queues[queue]) - min(before // 1, queues[queue])
            whole[arc] = min(packets, max(room[resource], 0.0) // usage) if usage else packets
            room[resource] -= whole[arc] * usage
        return whole


def list_rules(model: Model, shares: Floats, timely: Flags, node: str | None) -> list[Rule]:
    """List one rule for each queue that has a timely route, at `node`, or at all nodes if None."""
    arcs, queues, names = model.arcs, model.queues, model.node_names
    listed = timely & ~queues.is_destination
    if node is not None:
        listed &= queues.node == model.node_numbers[node]
    hops: dict[int, list[Hop]] = {}
    used = np.flatnonzero((shares > 0) & listed[arcs.queue])
    ends = arcs.queue[used], model.resources.head[arcs.resource[used]], shares[used]
    for queue, head, share in zip(*(each.tolist() for each in ends), strict=True):
        hops.setdefault(queue, []).append({"to": names[head], "share": share})
    rest = 1 - sum_by(arcs.queue, shares, len(queues))
    rest[rest < MIN_SHARE] = 0.0
    waiting = rest * np.roll(timely, 1)
    columns = queues.commodity, queues.node, queues.stage, queues.lifetime, waiting, rest - waiting
    rows = zip(np.flatnonzero(listed).tolist(), *(c[listed].tolist() for c in columns), strict=True)
    rules: list[Rule] = [
        {
            "commodity": model.commodity_names[commodity],
            "node": names[at],
            "stage": stage,
            "lifetime": lifetime,
            "next": hops.get(queue, []),
            "wait": wait,
            "drop": drop,
        }
        for queue, commodity, at, stage, lifetime, wait, drop in rows
    ]
    members = member_numbers(model)[queues.vertex[listed]]
    for index in np.flatnonzero(members):
        rules[index]["member"] = int(members[index])
    return rules
