"""The moves of each queue, numbered apart, as a node keeps a share and a cost for each of them."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, ranges
from resrcnc.model.network import Model
from resrcnc.routing.moves import list_moves


class Choices(NamedTuple):
    """The arcs keep their numbers, and the wait in queue `q` is `len(arcs) + q`.

    The fields up to `retry` are by choice, and mean what they do in `Moves`.
    """

    queue: Indices
    target: Indices
    resource: Indices
    slots: Indices
    usage: Floats
    cost: Floats
    success: Floats
    retry: Indices
    start: Indices
    """The choices open to queue `q` are `leaving[start[q]:start[q + 1]]`, arcs first."""
    leaving: Indices
    worth: Floats
    """By queue."""


def list_choices(model: Model) -> Choices:
    """A node does not know which of its queues have a timely route, so all of them may wait."""
    moves, edges, queues = list_moves(model), model.arcs.edges, np.arange(len(model.queues))
    edge, queue = ranges(moves.lowest[moves.of_edge], edges.count)
    move = np.r_[moves.of_edge[edge], moves.start[1:][moves.vertex] - 1]
    can_wait = (moves.lifetime > 1) & ~moves.is_destination
    queue, is_open = np.r_[queue, queues], np.r_[np.ones(len(edge), dtype=bool), can_wait]
    leaving = np.flatnonzero(is_open)[np.argsort(queue[is_open], kind="stable")]
    retry = np.r_[model.arcs.retry, np.full(len(queues), -1)]
    return Choices(
        queue=as_indices(queue),
        target=as_indices(queue + moves.shift[move] * is_open),
        resource=moves.resource[move],
        slots=as_indices(moves.slots[move]),
        usage=moves.usage[move],
        cost=moves.cost[move],
        success=moves.success[move],
        retry=as_indices(np.where(retry >= 0, retry, queue - moves.lifetime[queue])),
        start=as_indices(np.searchsorted(queue[leaving], np.arange(len(queues) + 1))),
        leaving=as_indices(leaving),
        worth=moves.worth,
    )
