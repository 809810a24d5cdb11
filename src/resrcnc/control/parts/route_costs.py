"""The cost of the best timely route that begins with each arc, for controllers that ignore load."""

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.model.network import Model
from resrcnc.routing.moves import by_move, list_moves
from resrcnc.routing.search import cheapest, new_policy, safest_policy, solved

MAX_DOUBLINGS = 50


def miss_costs(model: Model, is_up: Flags) -> Floats:
    """By commodity: a cost of a miss so high that the cheapest policy also meets the target.

    The cost is doubled until every stream misses no more than its target allows, or no more than it
    must, given the links' losses. Without loss it is infinite. `is_up` is by resource.
    """
    price, streams = np.full(len(model.commodity_names), np.inf), model.streams
    if not model.has_loss:
        return price
    moves = list_moves(model)
    weight = np.where(np.append(is_up, True)[moves.resource], moves.cost, np.inf)
    to_go = cheapest(moves, weight).to_go
    price[:] = moves.cost[moves.cost > 0].min(initial=1.0)
    np.maximum.at(price, moves.commodity, np.where(np.isfinite(to_go), to_go, 0.0))
    least = safest_policy(model, is_up.astype(float)).missed[streams.queue]
    allowed = np.maximum(1 - model.reliability[streams.commodity], least) * (1 + 1e-9)
    short, policy = np.arange(len(price)), new_policy(moves, price)
    for _ in range(MAX_DOUBLINGS):
        price[short] *= 2
        solved(moves, weight, policy)
        short = np.unique(streams.commodity[policy.missed[streams.queue] > allowed])
        if not len(short):
            break
    return price


def route_costs(model: Model, step_cost: Floats, miss_cost: Floats) -> Floats:
    """By arc: the cost per packet of taking it, and then going on in the cheapest timely way.

    `step_cost` is the cost per packet by edge, and is infinite where the edge is closed.
    `miss_cost` is by commodity. The result is infinite where the packet cannot be on time.
    """
    moves, arcs = list_moves(model), model.arcs
    worth = model.vertices.worth[arcs.edges.tail]
    weight = by_move(moves, step_cost / worth, 0.0)
    ahead = cheapest(moves, weight).to_go[arcs.target]
    if model.has_loss:
        to_go = solved(moves, weight, new_policy(moves, miss_cost)).to_go
        to_go, of_miss = np.minimum(to_go, miss_cost[moves.commodity]), miss_cost[arcs.commodity]
        landed, lost = to_go[arcs.target], np.where(arcs.retry < 0, of_miss, to_go[arcs.retry])
        expected = landed + (1 - arcs.success) * (lost - landed)
        ahead = np.where(np.isfinite(ahead) & (arcs.success > 0), expected, np.inf)
    return arcs.spread(step_cost) + arcs.spread(worth) * ahead
