"""Number the *choices*: the pairs of a queue and a move that its packets can make.

`Moves` lists each move once for all lifetimes. `local` needs a number for each lifetime, because a
node keeps a share and a cost for each. Its other modules call a choice simply a move.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, ranges
from resrcnc.model.network import Model
from resrcnc.routing.moves import list_moves


class Choices(NamedTuple):
    """The choices of all queues.

    An arc's choice has the arc's own number, and the wait in queue `q` has `len(arcs) + q`. The
    fields up to `retry` are by choice. `target` is the queue in which packets land, and `retry` the
    one to which lost packets return. The others mean what they do in `Moves`.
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
    """By queue: the source packets that one of its packets stands for."""


def list_choices(model: Model) -> Choices:
    """List the model's choices.

    Waiting is offered even where it leaves no timely route, because a node cannot know that.
    """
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
