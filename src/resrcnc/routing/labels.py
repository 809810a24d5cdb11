"""The search for the cheapest timely route: a label-setting algorithm over lifetimes.

The *cost to go* of a packet is the least weight with which it can still reach its destination on
time. It depends on the packet's vertex and lifetime, but changes at only a few lifetimes: those at
which a cheaper route first fits. So each vertex keeps a *label* for each change, and a packet
follows the latest label that it has time for. The work hardly grows with the lifetimes.

Every move takes at least a slot, so labels are set from the shortest lifetime up, starting at the
destination. Each new label is *offered* to the neighbours that may gain by it, by scheduling a
visit to each at the first lifetime that can use the label. A visit takes the best offer. Of routes
with equal weights, the quickest wins, and then the one whose first edge has the lowest number.

An offer cannot know what a loss would cost, so where losses count, a visit tries each of the
vertex's moves instead. Losses are treated in one of three ways:

- A *policy* expects losses. Its cost to go is an expectation, which includes the retries and the
  cost of a miss, and it gives a packet up where a miss is cheaper than going on.
- A plain *route* ignores losses, and never gives a packet up.
- A route with *setbacks* adds to each lossy move what a loss there is expected to cost. That
  depends on the lifetime, so more time can make a route dearer, and a wait can pay. No lifetime can
  be skipped at a vertex with a lossy move.

`routing.search` spreads the labels over arrays by queue. Planning reads them at the sources alone.
"""

from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, Records, new_records
from resrcnc.compiling import inlined, kernel
from resrcnc.routing.graphs import NEVER, Graphs

GIVEN_UP, DELIVERED, FIRST_LABEL = 0, 1, 2
"""The numbers of the two labels that have no move, and of the first label that has one."""
NO_ROOM = -1
"""What `set_labels` returns when it runs out of labels."""
_END = -1


class Visit:
    """A visit to one vertex at one lifetime."""

    to_go: float
    """The cost to go of the best offer so far, losses aside."""
    move: np.uint32
    """The move of that offer."""
    onward: np.uint32
    """The label that was offered."""
    next: np.int32
    """The vertex of the next visit at the same lifetime."""
    is_due: bool
    """Whether the visit is scheduled."""


class Labels(NamedTuple):
    """The labels that a search has set, and its scratch arrays."""

    lifetime: Integers
    """By label: the least lifetime at which it holds."""
    to_go: Floats
    """By label: the cost to go."""
    missed: Floats
    """By label: the chance of a miss under a policy."""
    move: Indices
    """By label: the move to make."""
    onward: Indices
    """By label: the label that a packet follows after the move."""
    retry: Indices
    """By label: the label that a packet follows under a policy if the move loses it."""
    earlier: Indices
    """By label: the same vertex's previous label, which holds for shorter lifetimes."""
    latest: Indices
    """By vertex: the label for its longest lifetimes."""
    first_visit: Integers
    """By lifetime: the head of the linked list of the vertices to visit at that lifetime."""
    visits: Records
    """By queue of the graph being searched: a `Visit`."""


def new_labels(graphs: Graphs, room: int | None = None) -> Labels:
    """Allocate `room` labels. The default is enough for any one graph: a label for each queue."""
    most_queues = int((graphs.local_queue + graphs.longest).max()) + 1
    room = FIRST_LABEL + most_queues if room is None else room
    lifetime, missed = np.zeros(room, dtype=np.int64), np.zeros(room)
    lifetime[GIVEN_UP], missed[GIVEN_UP] = np.iinfo(np.int64).min, 1.0
    move, onward, retry, earlier = np.zeros((4, room), dtype=np.uint32)
    return Labels(
        lifetime=lifetime,
        to_go=np.zeros(room),
        missed=missed,
        move=move,
        onward=onward,
        retry=retry,
        earlier=earlier,
        latest=np.zeros(len(graphs.longest), dtype=np.uint32),
        first_visit=np.full(graphs.longest.max() + 1, _END),
        visits=new_records(Visit, most_queues),
    )


class Losses(NamedTuple):
    """How a search treats lossy links."""

    is_policy: bool
    """True to search for a policy, and False to search for routes."""
    miss_cost: Floats
    """By commodity: the cost of a miss. If it is infinite, a policy takes no chance of one."""
    if_lost: Floats
    """By queue: the cost to go of a lost packet that is back there. Empty without setbacks."""
    if_landed: Floats
    """By queue: the cost to go of a packet that has landed there. Empty without setbacks."""


@kernel
def set_labels(
    graphs: Graphs, weight: Floats, losses: Losses, labels: Labels, graph: int, count: int
) -> int:
    """Label the vertices of one graph, keeping the first `count` labels. Return the new count.

    `weight` is by move, never negative, and infinite where the move is closed. If the result is
    NO_ROOM, `labels` is left in disorder and cannot be used again.
    """
    destination, commodity = graphs.destination[graph], graphs.commodity[graph]
    labels.latest[graphs.first_vertex[graph] : graphs.first_vertex[graph + 1]] = GIVEN_UP
    labels.latest[destination] = DELIVERED
    labels.to_go[GIVEN_UP] = losses.miss_cost[commodity] if losses.is_policy else np.inf
    lifetime, due = 0, _announce(graphs, weight, losses, labels, destination, 0)
    while due:
        while labels.first_visit[lifetime] == _END:
            lifetime += 1
        # Unsigned positions spare Numba its test for negative ones.
        vertex: Any = np.uint32(labels.first_visit[lifetime])
        new: Any = np.uint32(count)
        visit = labels.visits[np.uint64(graphs.local_queue[vertex] + lifetime)]
        labels.first_visit[lifetime], visit.is_due, due = visit.next, False, due - 1
        if count == len(labels.move):
            return NO_ROOM
        if _has_setbacks(losses) or (losses.is_policy and graphs.has_loss[vertex]):
            is_new = _try_moves(graphs, weight, losses, labels, commodity, vertex, lifetime, new)
        else:
            is_new = _take_offer(labels, visit, vertex, new)
        if is_new:
            labels.lifetime[new], labels.earlier[new] = lifetime, labels.latest[vertex]
            labels.latest[vertex], count = new, count + 1
            due += _announce(graphs, weight, losses, labels, vertex, lifetime)
        # The cost of a lossy move, or of a wait, may then change at any lifetime.
        if _has_setbacks(losses) and (graphs.has_loss[vertex] or _waits(graphs, labels, vertex)):
            due += _schedule(graphs, labels, vertex, lifetime + 1)
    return count


@inlined
def label_at(labels: Labels, vertex: int, lifetime: int) -> np.uint32:
    """Return the label that a packet with this lifetime follows at a vertex."""
    label: np.uint32 = labels.latest[vertex]
    while labels.lifetime[label] > lifetime:
        label = labels.earlier[label]
    return label


@inlined
def setback(graphs: Graphs, losses: Losses, commodity: int, move: int, lifetime: int) -> float:
    """Return what a loss on a move is expected to add to a packet's cost to go.

    A lost packet never costs more than a miss, because it can be given up.
    """
    back = graphs.first_queue[graphs.tail[move]] + max(lifetime - graphs.retry_delay[move], 0)
    landed = graphs.first_queue[graphs.head[move]] + lifetime - graphs.slots[move]
    added = min(losses.if_lost[back], losses.miss_cost[commodity]) - losses.if_landed[landed]
    return float((1 - graphs.success[move]) * max(added, 0.0))


@inlined
def _has_setbacks(losses: Losses) -> bool:
    return len(losses.if_lost) > 0


@inlined
def _waits(graphs: Graphs, labels: Labels, vertex: int) -> bool:
    """Whether the vertex's latest label says to wait."""
    return bool(labels.move[labels.latest[vertex]] == graphs.start[vertex + 1] - 1)


@inlined
def _take_offer(labels: Labels, visit: Records, vertex: int, new: int) -> bool:
    """Fill in the label `new` from a visit's offer. Return whether it beats the latest label."""
    labels.to_go[new], labels.missed[new] = visit.to_go, labels.missed[visit.onward]
    labels.move[new], labels.onward[new], labels.retry[new] = visit.move, visit.onward, GIVEN_UP
    return bool(visit.to_go < labels.to_go[labels.latest[vertex]])


@inlined
def _try_moves(
    graphs: Graphs,
    weight: Floats,
    losses: Losses,
    labels: Labels,
    commodity: int,
    vertex: int,
    lifetime: int,
    new: int,
) -> bool:
    """Fill in the label `new` with a vertex's best move, counting what losses add to each.

    Returns whether its cost or its move differs from that of the vertex's latest label.
    """
    latest, wait = labels.latest[vertex], graphs.start[vertex + 1] - 1
    before = labels.to_go[latest]
    # Without setbacks the latest label's route still costs the same, so that is the cost to beat.
    least = np.inf if _has_setbacks(losses) else before
    labels.move[new] = labels.move[latest]
    for number in range(graphs.start[vertex], wait):
        move: Any = np.uint32(number)
        onward = label_at(labels, graphs.head[move], lifetime - graphs.slots[move])
        own, ahead = weight[move], labels.to_go[onward]
        if own + ahead >= least:  # Counting losses cannot make this move the best.
            continue
        loss, retry = 1 - graphs.success[move], np.uint32(GIVEN_UP)
        if loss and losses.is_policy:
            if graphs.retry_delay[move] != NEVER:
                retry = label_at(labels, vertex, lifetime - graphs.retry_delay[move])
            ahead = ahead + loss * (labels.to_go[retry] - ahead) if loss < 1 else np.inf
        elif loss:
            own += setback(graphs, losses, commodity, move, lifetime)
        if own + ahead < least:
            least, missed = own + ahead, labels.missed[onward]
            labels.move[new], labels.onward[new], labels.retry[new] = move, onward, retry
            labels.missed[new] = missed + loss * (labels.missed[retry] - missed)
    if weight[wait] + before < least:  # This can happen only with setbacks.
        least, labels.move[new], labels.onward[new] = weight[wait] + before, wait, latest
    labels.to_go[new] = least
    return bool(least != before or labels.move[new] != labels.move[latest])


@inlined
def _announce(
    graphs: Graphs, weight: Floats, losses: Losses, labels: Labels, vertex: int, lifetime: int
) -> int:
    """Offer a vertex's new label along each move into it. Return how many visits that adds."""
    label, added = labels.latest[vertex], 0
    ahead = labels.to_go[label]
    for move in graphs.entering[graphs.entering_start[vertex] : graphs.entering_start[vertex + 1]]:
        tail, to_go, then = graphs.tail[move], weight[move] + ahead, lifetime + graphs.slots[move]
        # With setbacks a cost can also rise, so every neighbour must look again.
        matters = _has_setbacks(losses) | (to_go < labels.to_go[labels.latest[tail]])
        if matters & (then <= graphs.longest[tail]):
            added += _schedule(graphs, labels, tail, then)
            visit = labels.visits[np.uint64(graphs.local_queue[tail] + then)]
            if to_go < visit.to_go or (to_go == visit.to_go and move < visit.move):
                visit.to_go, visit.move, visit.onward = to_go, move, label
    if losses.is_policy and graphs.has_loss[vertex]:
        # The vertex itself may gain once a retry can follow the new label.
        for delay in graphs.retry_delay[graphs.start[vertex] : graphs.start[vertex + 1]]:
            if delay != NEVER:
                added += _schedule(graphs, labels, vertex, lifetime + delay)
    return added


@inlined
def _schedule(graphs: Graphs, labels: Labels, vertex: int, lifetime: int) -> int:
    """Schedule a visit and return 1, or return 0 if it is due already or the lifetime too long."""
    if lifetime > graphs.longest[vertex]:
        return 0
    visit = labels.visits[np.uint64(graphs.local_queue[vertex] + lifetime)]
    if visit.is_due:
        return 0
    visit.is_due, visit.to_go = True, np.inf
    visit.next, labels.first_visit[lifetime] = labels.first_visit[lifetime], vertex
    return 1
