"""The cheapest timely way from every queue to its destination, as arrays by queue.

The search itself is in `labels`, which also explains policies, routes and setbacks. This module
copies each label to the queues in which it holds, for callers that look up many queues.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.routing.labels import FIRST_LABEL, Labels, Losses, new_labels, set_labels
from resrcnc.routing.moves import Moves, closed_moves, list_moves

_EMPTY: Floats = np.zeros(0)


class Policy(NamedTuple):
    """What a packet should do in each queue, and how it then fares.

    `new_policy` makes one that expects losses and may give packets up. `new_routes` makes one that
    holds routes, which follow a packet that is never lost.
    """

    to_go: Floats
    """By queue: the cost to go. It is infinite where even the intact network has no timely route.
    For routes, it is also infinite where closed moves leave none."""
    best: Indices
    """By queue: the move to make. A packet that is given up waits."""
    missed: Floats
    """By queue: the chance of a miss, exactly 1 where the packet is given up. Empty for routes."""
    losses: Losses
    labels: Labels
    """Scratch arrays for the search."""


def new_routes(
    moves: Moves,
    if_lost: Floats = _EMPTY,
    if_landed: Floats = _EMPTY,
    miss_cost: Floats | None = None,
) -> Policy:
    """Allocate the arrays for the routes of least weight. No queue has a route yet.

    The other arguments are the fields of `Losses` that set the setbacks, and are not copied. By
    default, losses are ignored.
    """
    if miss_cost is None:
        miss_cost = np.full(len(moves.graphs.first_graph) - 1, np.inf)
    return _allocate(moves, _EMPTY, Losses(False, miss_cost, if_lost, if_landed))


def new_policy(moves: Moves, miss_cost: Floats) -> Policy:
    """Allocate the arrays for the policy of least expected weight. `miss_cost` is not copied."""
    return _allocate(moves, np.ones(len(moves.vertex)), Losses(True, miss_cost, _EMPTY, _EMPTY))


def _allocate(moves: Moves, missed: Floats, losses: Losses) -> Policy:
    to_go, best = np.full(len(moves.vertex), np.inf), np.zeros(len(moves.vertex), dtype=np.uint32)
    return Policy(to_go, best, missed, losses, new_labels(moves.graphs))


@kernel
def find_policy(moves: Moves, weight: Floats, policy: Policy, first: int, end: int) -> None:
    """Fill in `policy` for the commodities from `first` to before `end`.

    `weight` is by move, never negative, and infinite where the move is closed.
    """
    graphs = moves.graphs
    for graph in range(graphs.first_graph[first], graphs.first_graph[end]):
        if graphs.is_searched[graph]:
            set_labels(graphs, weight, policy.losses, policy.labels, graph, FIRST_LABEL)
            for vertex in range(graphs.first_vertex[graph], graphs.first_vertex[graph + 1]):
                _spread_labels(moves, policy, vertex)


@inlined
def _spread_labels(moves: Moves, policy: Policy, vertex: int) -> None:
    """Copy a vertex's labels to its queues, from the longest lifetime down."""
    labels, wait = policy.labels, moves.start[vertex + 1] - 1
    label = labels.latest[vertex]
    for lifetime in range(moves.graphs.longest[vertex], moves.needed[vertex] - 1, -1):
        if labels.lifetime[label] > lifetime:
            label = labels.earlier[label]
        queue = np.uint64(moves.first_queue[vertex] + lifetime)
        policy.to_go[queue] = labels.to_go[label]
        policy.best[queue] = labels.move[label] if label >= FIRST_LABEL else wait
        if policy.losses.is_policy:
            policy.missed[queue] = labels.missed[label]


def solved(moves: Moves, weight: Floats, policy: Policy) -> Policy:
    """Fill in `policy` for every commodity, and return it."""
    find_policy(moves, weight, policy, 0, len(policy.losses.miss_cost))
    return policy


def cheapest(moves: Moves, weight: Floats) -> Policy:
    """Find each queue's timely route of least `weight`, as if no link lost packets."""
    return solved(moves, weight, new_routes(moves))


def follow(moves: Moves, policy: Policy, queue: int) -> list[tuple[int, int]]:
    """List the queue and the move of each step that a packet takes if it is never lost.

    The list ends where the packet is delivered or given up. For routes, `queue` must have one.
    """
    steps, may_give_up = [], policy.losses.is_policy
    while not (moves.is_destination[queue] or (may_give_up and policy.missed[queue] >= 1)):
        steps.append((queue, move := int(policy.best[queue])))
        queue += int(moves.shift[move])
    return steps


def safest_policy(model: Model, capacity: Floats) -> Policy:
    """Find the policy with the least chance of a miss, whatever it costs."""
    moves = list_moves(model)
    weight = np.where(closed_moves(moves, capacity), np.inf, 0.0)
    return solved(moves, weight, new_policy(moves, np.ones(len(model.commodity_names))))
