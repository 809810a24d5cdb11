"""The best timely way from every queue to its destination: one backward pass over lifetimes."""

from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.routing.moves import Moves, closed_moves, list_moves, retry_queue


class Policy(NamedTuple):
    """What a packet should do in each queue, and how it then fares. Axis: queue.

    One from `new_policy` expects losses and may give packets up. One from `new_routes` follows a
    packet that is never lost, and knows of losses only by its `setback`.
    """

    to_go: Floats
    """The expected weight of its moves, plus the cost of a miss times `missed`. Infinite in the
    queues that no pass visits, and for routes wherever there is no timely one."""
    best: Indices
    """Its move. A packet that is given up waits."""
    missed: Floats
    """The chance that it is not on time. Exactly 1 where it is given up. Empty for routes."""
    miss_cost: Floats
    """By commodity. An infinite one rules out every chance of a miss."""
    if_lost: Floats
    """For routes: the cost to go of a lost packet that is back in a queue. May be empty."""
    if_landed: Floats
    """The cost to go that it is compared with."""


def new_routes(moves: Moves) -> Policy:
    """Room for the routes of least weight. No queue has one yet, and losses count for nothing."""
    queues, nothing = len(moves.vertex), np.zeros(0)
    miss_cost = np.full(len(moves.order_start) - 1, np.inf)
    to_go, best = np.full(queues, np.inf), np.zeros(queues, dtype=np.uint32)
    return Policy(to_go, best, nothing, miss_cost, nothing, nothing)


def new_policy(moves: Moves, miss_cost: Floats) -> Policy:
    """Room for the policy of least expected weight. It shares `miss_cost` with the caller."""
    return new_routes(moves)._replace(missed=np.ones(len(moves.vertex)), miss_cost=miss_cost)


@kernel
def find_policy(moves: Moves, weight: Floats, policy: Policy, first: int, end: int) -> None:
    """Give each queue of the commodities from `first` to before `end` its best move.

    `weight` is by move, and infinite where it is closed. A tie goes to giving up, then to an arc,
    then to a wait.
    """
    order, first_queue = moves.order, moves.first_queue
    for commodity in range(first, end):
        of_miss = policy.miss_cost[commodity] if len(policy.missed) else np.inf
        # The vertices that have a timely queue of this lifetime lie from `low` to before `high`.
        low = high = moves.order_start[commodity]
        last, lifetime = moves.order_start[commodity + 1], 0
        while low < last:
            while high < last and moves.needed[order[high]] <= lifetime:
                high += 1
            for place in range(low, high):
                vertex = order[place]
                queue = first_queue[vertex] + lifetime
                if queue < first_queue[vertex + 1]:
                    _settle(moves, weight, policy, vertex, queue, of_miss)
                else:
                    low += place == low
            lifetime += 1


@inlined
def _settle(
    moves: Moves, weight: Floats, policy: Policy, vertex: int, queue: int, of_miss: float
) -> None:
    to_go, best, is_policy = policy.to_go, moves.start[vertex + 1] - 1, len(policy.missed) > 0
    least, missed = (0.0, 0.0) if moves.is_destination[queue] else (of_miss, 1.0)
    for number in range(moves.start[vertex], best + 1):
        move: Any = np.uint64(number)  # Numba then omits its test for negative positions.
        if queue < moves.lowest[move]:
            continue
        own, ahead = weight[move], to_go[np.uint64(queue + moves.shift[move])]
        if moves.success[move] < 1:
            if is_policy:
                lost = min(to_go[retry_queue(moves, number, queue)], of_miss)
                ahead += (1 - moves.success[move]) * (lost - ahead)
            elif len(policy.if_lost):
                own += setback(moves, policy, number, queue)
        if own + ahead < least:
            least, best = own + ahead, number
    to_go[queue], policy.best[queue] = least, best
    if is_policy:
        if missed and least < of_miss:
            missed = policy.missed[queue + moves.shift[best]]
            again = policy.missed[retry_queue(moves, best, queue)]
            missed += (1 - moves.success[best]) * (again - missed)
        policy.missed[queue] = missed


@inlined
def setback(moves: Moves, routes: Policy, move: int, queue: int) -> float:
    """What a loss on a move is expected to add to the cost to go, up to that of a miss."""
    lost = routes.if_lost[retry_queue(moves, move, queue)]
    lost = min(lost, routes.miss_cost[moves.commodity[queue]])
    added = max(lost - routes.if_landed[queue + moves.shift[move]], 0.0)
    return float((1 - moves.success[move]) * added)


def solved(moves: Moves, weight: Floats, policy: Policy) -> Policy:
    """Return `policy` after a pass over every commodity."""
    find_policy(moves, weight, policy, 0, len(policy.miss_cost))
    return policy


def cheapest(moves: Moves, weight: Floats) -> Policy:
    """Each queue's timely route of least `weight`, as if no link lost packets."""
    return solved(moves, weight, new_routes(moves))


def follow(moves: Moves, policy: Policy, queue: int) -> list[tuple[int, int]]:
    """The queue and the move of each step of a packet that is not lost, until it is given up."""
    steps, may_give_up = [], len(policy.missed) > 0
    while not (moves.is_destination[queue] or (may_give_up and policy.missed[queue] >= 1)):
        steps.append((queue, move := int(policy.best[queue])))
        queue += int(moves.shift[move])
    return steps


def safest_policy(model: Model, capacity: Floats) -> Policy:
    """The policy with the least chance of a miss, whatever it costs."""
    moves = list_moves(model)
    weight = np.where(closed_moves(moves, capacity), np.inf, 0.0)
    return solved(moves, weight, new_policy(moves, np.ones(len(model.commodity_names))))
