"""Each queue's cost to go, and the shares in which it splits its packets among its moves."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.control.local.choices import Choices
from resrcnc.control.local.gains import Gains, spans
from resrcnc.control.local.messages import BID, SCALE, Messages
from resrcnc.control.local.risks import Risks, expect, new_risks
from resrcnc.model.network import Model


class Splits(NamedTuple):
    """Costs are per source packet. Each entry is held by the node of its queue."""

    cost: Floats
    """By move: the cost of the move itself, or infinity while its resource is down."""
    total: Floats
    """By move: the sum of its cost, its resource's price, the cost to go, and bid times risk."""
    to_go: Floats
    """By queue: the `total` of its best move, without the term for risk."""
    share: Floats
    """By move: the share of its queue's packets that take it."""
    dropped: Floats
    """By queue: the share of its packets that is dropped."""
    vertex: Indices
    """By queue: its vertex."""
    span: Floats
    """By queue: its commodity's span."""
    risks: Risks


def new_splits(model: Model, cost: Floats) -> Splits:
    """Create the state in which no route is known. `cost` is by move."""
    queues = model.queues
    return Splits(
        cost=cost.copy(),
        total=np.full(len(cost), np.inf),
        to_go=np.where(queues.is_destination, 0.0, np.inf),
        share=np.zeros(len(cost)),
        dropped=np.zeros(len(queues)),
        vertex=as_indices(queues.vertex),
        span=spans(model)[queues.commodity],
        risks=new_risks(model),
    )


@inlined
def revise_splits(
    splits: Splits, moves: Choices, gains: Gains, messages: Messages, price: Floats, adverts: Floats
) -> None:
    """Take one Bellman-Ford step, and shift some of each queue's traffic to its best move."""
    arcs, has_loss = len(messages.heard_cost), len(messages.heard_risk) > 0
    if not has_loss:
        for arc in range(arcs):
            toll = price[moves.resource[arc]] * moves.usage[arc]
            splits.total[arc] = splits.cost[arc] + toll + messages.heard_cost[arc]
    for queue in range(len(splits.to_go)):
        first, end = moves.start[queue], moves.start[queue + 1]
        if first == end:
            continue
        bid = adverts[splits.vertex[queue], BID]
        if has_loss:
            least, best = _rank_with_loss(splits, moves, messages, price, queue, bid)
        else:
            least, best = _rank(splits, moves, arcs, queue)
        pace = gains.shift / (splits.span[queue] * adverts[splits.vertex[queue], SCALE])
        lowest, kept = min(least, bid), 0.0
        for place in range(first, end):
            move = moves.leaving[place]
            if splits.share[move] > 0.0:
                splits.share[move] = _shrunk(splits.share[move], splits.total[move], lowest, pace)
                kept += splits.share[move]
        splits.dropped[queue] = _shrunk(splits.dropped[queue], bid, lowest, pace)
        freed = max(1.0 - kept - splits.dropped[queue], 0.0)
        if least <= bid and least < np.inf:
            splits.share[best] += freed
        elif least < np.inf:
            splits.dropped[queue] += freed


@inlined
def _rank(splits: Splits, moves: Choices, arcs: int, queue: int) -> tuple[float, int]:
    """Update a queue's `to_go`. Return its lowest `total`, and the move that has it."""
    least, best = np.inf, moves.leaving[moves.start[queue]]
    for place in range(moves.start[queue], moves.start[queue + 1]):
        move = moves.leaving[place]
        if move >= arcs:
            splits.total[move] = splits.cost[move] + splits.to_go[moves.target[move]]
        if splits.total[move] < least:
            least, best = splits.total[move], move
    splits.to_go[queue] = least
    return least, best


@inlined
def _rank_with_loss(
    splits: Splits, moves: Choices, messages: Messages, price: Floats, queue: int, bid: float
) -> tuple[float, int]:
    """Do what `_rank` does, and also update the queue's risk. Risk is free until a bid is heard."""
    risks, of_miss = splits.risks, bid if bid < np.inf else 0.0
    least, best = np.inf, moves.leaving[moves.start[queue]]
    splits.to_go[queue], risks.of_queue[queue] = np.inf, 1.0
    for place in range(moves.start[queue], moves.start[queue + 1]):
        move = moves.leaving[place]
        if move < len(messages.heard_cost):
            heard = (messages.heard_cost[move], messages.heard_risk[move])
            cost, risk = expect(risks, moves, move, heard, splits.to_go, bid)
        else:
            cost, risk = splits.to_go[moves.target[move]], risks.of_queue[moves.target[move]]
        cost += splits.cost[move] + price[moves.resource[move]] * moves.usage[move]
        splits.total[move] = cost + of_miss * risk
        if splits.total[move] < least:
            least, best = splits.total[move], move
            splits.to_go[queue], risks.of_queue[queue] = cost, risk
    risks.best[queue] = best
    return least, best


@inlined
def _shrunk(share: float, cost: float, lowest: float, pace: float) -> float:
    return max(share - pace * (cost - lowest), 0.0) if cost < np.inf else 0.0
