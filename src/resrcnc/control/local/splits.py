"""Each queue's cost to go, and the shares in which it splits its packets among its moves."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.control.local.gains import Gains, spans
from resrcnc.control.local.messages import BID, SCALE
from resrcnc.model.network import Model
from resrcnc.model.routing import Moves


class Splits(NamedTuple):
    """Costs are per source packet. Each entry is held by the node of its queue."""

    cost: Floats
    """By move: its own cost, and infinite while it is closed."""
    total: Floats
    """By move: its cost, its resource's price, and the cost to go from its target."""
    to_go: Floats
    """By queue: the least `total`."""
    share: Floats
    """By move."""
    dropped: Floats
    """By queue: the share that is given up."""
    vertex: Indices
    """By queue."""
    span: Floats
    """By queue."""


def new_splits(model: Model, cost: Floats) -> Splits:
    """No route known yet. `cost` is by move."""
    queues = model.queues
    return Splits(
        cost=cost.copy(),
        total=np.full(len(cost), np.inf),
        to_go=np.where(queues.is_destination, 0.0, np.inf),
        share=np.zeros(len(cost)),
        dropped=np.zeros(len(queues)),
        vertex=as_indices(queues.vertex),
        span=spans(model)[queues.commodity],
    )


@inlined
def revise_splits(
    splits: Splits, moves: Moves, gains: Gains, heard_cost: Floats, price: Floats, adverts: Floats
) -> None:
    """Take one step of Bellman and Ford's method, and one toward each queue's best move."""
    arcs = len(heard_cost)
    for arc in range(arcs):
        toll = price[moves.resource[arc]] * moves.usage[arc]
        splits.total[arc] = splits.cost[arc] + toll + heard_cost[arc]
    for queue in range(len(splits.to_go)):
        first, end = moves.start[queue], moves.start[queue + 1]
        if first == end:
            continue
        least, best = np.inf, moves.leaving[first]
        for place in range(first, end):
            move = moves.leaving[place]
            if move >= arcs:
                splits.total[move] = splits.cost[move] + splits.to_go[moves.target[move]]
            if splits.total[move] < least:
                least, best = splits.total[move], move
        splits.to_go[queue] = least

        bid = adverts[splits.vertex[queue], BID]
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
def _shrunk(share: float, cost: float, lowest: float, pace: float) -> float:
    return max(share - pace * (cost - lowest), 0.0) if cost < np.inf else 0.0
