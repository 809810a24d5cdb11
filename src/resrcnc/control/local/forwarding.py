"""Forward a slot's packets: follow the splits, reroute what does not fit, and update the prices."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined
from resrcnc.control.local.choices import Choices
from resrcnc.control.local.gains import Gains, spans
from resrcnc.control.local.messages import BID, SCALE
from resrcnc.control.local.splits import Splits
from resrcnc.control.parts.budget import Budget, new_budget, open_budget, take
from resrcnc.model.layout import Layout, lay_out
from resrcnc.model.network import Model

GOLDEN = (5**0.5 - 1) / 2
"""The golden ratio's fractional part. Its multiples, modulo 1, spread evenly over the unit
interval, so they make unbiased offsets for rounding."""


class Forwarding(NamedTuple):
    layout: Layout
    budget: Budget
    wanted: Floats
    """By arc: this slot's packets that are meant for it and have yet to be placed."""
    urgency: Floats
    """By arc: the extra cost, per unit of capacity, if its packets must take their next best
    move."""
    waiting: Indices
    """Scratch space for the arcs that compete for one resource."""
    rounding: Floats
    """By queue: the offset with which its shares are rounded to whole packets."""
    span: Floats
    """By resource: the longest span among the commodities that may use it."""
    overflow_cost: Floats
    """By resource: the extra cost, in this slot, of the packets that it turned away."""
    imbalance: Floats
    """By resource: a moving average of the overflow cost less the price of the idle capacity, per
    unit of capacity."""
    level: Floats
    """By resource: the integral term of the price."""
    price: Floats
    """By resource: the price of a unit of capacity. An extra entry for waits stays at zero."""


def new_forwarding(model: Model) -> Forwarding:
    """Create the forwarding state, with every price at zero."""
    arcs, resources = model.arcs, len(model.resources)
    span = np.ones(resources)
    np.maximum.at(span, arcs.resource, spans(model)[arcs.commodity])
    return Forwarding(
        layout=lay_out(model),
        budget=new_budget(model),
        wanted=np.zeros(len(arcs)),
        urgency=np.zeros(len(arcs)),
        waiting=np.zeros(len(arcs), dtype=np.uint32),
        rounding=np.zeros(len(model.queues)),
        span=span,
        overflow_cost=np.zeros(resources),
        imbalance=np.zeros(resources),
        level=np.zeros(resources),
        price=np.zeros(resources + 1),
    )


@inlined
def divide(
    own: Forwarding, splits: Splits, moves: Choices, queues: Floats, capacity: Floats
) -> None:
    """Divide each queue among its arcs by the splits, ignoring capacity, and write `wanted`."""
    open_budget(own.budget, queues, capacity)
    for queue in range(len(queues)):
        if queues[queue] <= 0.0:
            continue
        if own.budget.whole_packets:
            own.rounding[queue] = (own.rounding[queue] + GOLDEN) % 1.0
        reached = own.rounding[queue]
        for place in range(moves.start[queue], moves.start[queue + 1]):
            move = moves.leaving[place]
            if move < len(own.wanted):
                packets = splits.share[move] * queues[queue]
                if own.budget.whole_packets:
                    before, reached = reached, reached + packets
                    packets = np.floor(reached) - np.floor(before)
                own.wanted[move] = packets


@inlined
def serve(
    own: Forwarding,
    splits: Splits,
    moves: Choices,
    gains: Gains,
    first_arc: Indices,
    adverts: Floats,
    flow: Floats,
) -> None:
    """Grant each resource to the arcs that want it.

    If they want more than fits, the share `evenness` of the capacity is divided in proportion to
    demand, and the rest goes to the most urgent arcs.
    """
    for resource in range(len(own.level)):
        count, demand = 0, 0.0
        for arc in range(first_arc[resource], first_arc[resource + 1]):
            flow[arc] = 0.0
            if own.wanted[arc] > 0.0:
                own.waiting[count] = arc
                count += 1
                demand += own.wanted[arc] * own.layout.arc_usage[arc]
        if demand > own.budget.capacity[resource]:
            _sort_by_urgency(own, splits, moves, adverts, count)
            _grant(own, count, gains.evenness * own.budget.capacity[resource] / demand, flow)
        _grant(own, count, 1.0, flow)


@inlined
def _grant(own: Forwarding, count: int, share: float, flow: Floats) -> None:
    for place in range(count):
        arc = own.waiting[place]
        placed = take(own.budget, own.layout, arc, share * own.wanted[arc])
        flow[arc] += placed
        own.wanted[arc] -= placed


@inlined
def _sort_by_urgency(
    own: Forwarding, splits: Splits, moves: Choices, adverts: Floats, count: int
) -> None:
    for filled in range(count):
        arc = own.waiting[filled]
        queue = moves.queue[arc]
        otherwise = adverts[splits.vertex[queue], BID]
        for place in range(moves.start[queue], moves.start[queue + 1]):
            if moves.leaving[place] != arc:
                otherwise = min(otherwise, splits.total[moves.leaving[place]])
        usage = moves.usage[arc]
        own.urgency[arc] = (otherwise - splits.total[arc]) / usage if usage > 0.0 else np.inf
        spot = filled
        while spot > 0 and own.urgency[own.waiting[spot - 1]] < own.urgency[arc]:
            own.waiting[spot] = own.waiting[spot - 1]
            spot -= 1
        own.waiting[spot] = arc


@inlined
def reroute(
    own: Forwarding, splits: Splits, moves: Choices, gains: Gains, adverts: Floats, flow: Floats
) -> None:
    """Send the packets that did not fit by their next best moves that have room and are worth it.

    The extra cost is added to the `overflow_cost` of the resource that turned them away.
    """
    for arc in range(len(flow)):
        left = own.wanted[arc]
        if left == 0.0:
            continue
        own.wanted[arc] = 0.0
        queue = moves.queue[arc]
        bid, scale = adverts[splits.vertex[queue], BID], adverts[splits.vertex[queue], SCALE]
        while left > 1e-12:
            other, cost = _best_with_room(own, splits, moves, queue, bid)
            placed = left
            if 0 <= other < len(flow):
                placed = take(own.budget, own.layout, other, left)
                flow[other] += placed
                if placed <= 0.0:
                    break
            extra = max(min(cost, bid) - splits.total[arc], gains.min_overflow_cost * scale)
            extra = min(extra, gains.max_overflow_cost * scale)
            own.overflow_cost[moves.resource[arc]] += placed * moves.worth[queue] * extra
            left -= placed


@inlined
def _best_with_room(
    own: Forwarding, splits: Splits, moves: Choices, queue: int, bid: float
) -> tuple[int, float]:
    """Return a queue's cheapest move that has room, and its total cost. The move is -1 if none has.

    A move must also cost less than the bid. That test leaves out the resource's price, because the
    room would otherwise be idle.
    """
    best, least = -1, np.inf
    for place in range(moves.start[queue], moves.start[queue + 1]):
        move = np.int64(moves.leaving[place])
        resource, total = moves.resource[move], splits.total[move]
        pays = total - own.price[resource] * moves.usage[move] < bid
        if total < least and pays and (move >= len(own.wanted) or _has_room(own, int(move))):
            best, least = int(move), total
    return best, least


@inlined
def _has_room(own: Forwarding, arc: int) -> bool:
    fewest = 1.0 if own.budget.whole_packets else 1e-9
    room = own.budget.capacity[own.layout.arc_resource[arc]]
    return bool(room >= fewest * own.layout.arc_usage[arc])


@inlined
def revise_prices(own: Forwarding, gains: Gains, capacity: Floats) -> None:
    """Move each price toward the point where overflows cost as much as the idle capacity."""
    for resource in range(len(capacity)):
        span, imbalance, level = own.span[resource], 0.0, 0.0
        if capacity[resource] > 0.0:
            idle = own.budget.capacity[resource] * own.price[resource]
            latest = (own.overflow_cost[resource] - idle) / capacity[resource]
            imbalance = own.imbalance[resource]
            imbalance += (latest - imbalance) / max(gains.price_smoothing * span, 1.0)
            level = own.level[resource] + gains.price_gain * imbalance / (gains.price_spans * span)
        own.overflow_cost[resource] = 0.0
        own.imbalance[resource] = imbalance if abs(imbalance) > 1e-100 else 0.0
        own.level[resource] = level if level > 1e-90 else 0.0
        own.price[resource] = max(level + gains.price_gain * imbalance, 0.0)
