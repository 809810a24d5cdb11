"""The best policy for given weights, found without visiting every lifetime.

A longer lifetime never makes a packet's way dearer, and seldom makes it cheaper. So a vertex keeps
a *label* only for each lifetime at which its cost to go falls, and a packet follows the latest that
it has time for. Labels are set from the shortest lifetime up, and each wakes only the vertices that
may gain by it. The costs are those of `routing.search.find_policy`, which visits every queue.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined, kernel
from resrcnc.model.graph import Arcs
from resrcnc.model.network import Model
from resrcnc.solvers.work import STEP_WORK, Steps

GIVEN_UP, DELIVERED = 0, 1
"""The two labels that have no edge."""
_END, _NOT_DUE = -1, -2
LABEL_WORK = 200


class PolicySearch:
    """Policies for the packets that arrive in the queues `sources`."""

    def __init__(self, model: Model, sources: Integers) -> None:
        if model.arcs not in _GRAPHS:
            _GRAPHS[model.arcs] = _new_graph(model)
        self._graph, vertex = _GRAPHS[model.arcs], model.vertices.of_queue(sources)
        self.commodity: Integers = model.vertices.commodity[vertex]
        """By source."""
        lifetime = sources - model.vertices.start[vertex]
        self._sources = _Sources(vertex, lifetime, np.zeros(len(sources), dtype=np.uint32))
        self._labels = _new_labels(self._graph, 2 * len(model.vertices) + 2)
        self._walk = _new_walk(self._graph, self._labels, 0)

    @property
    def missed(self) -> Floats:
        """By source: the chance of a miss under the last search's policy; 1 if it is given up."""
        return self._labels.missed[self._sources.label]

    def search(self, weight: Floats, miss_cost: Floats) -> Steps[Floats]:
        """By source: the least expected `weight`, with the cost of a miss.

        weight: by edge; infinite where it is closed.
        miss_cost: by commodity. An infinite one rules out every chance of a miss.
        """
        first, count = 0, DELIVERED + 1
        while first < len(self._graph.destination):
            before = count
            first, count = _set_labels(
                self._graph, weight, miss_cost, self._labels, self._sources, first, count
            )
            yield LABEL_WORK * (count - before)
            if first == _END:
                self._labels = _new_labels(self._graph, 2 * len(self._labels.edge))
                first, count = 0, DELIVERED + 1
        label = self._sources.label
        return np.where(label == GIVEN_UP, miss_cost[self.commodity], self._labels.to_go[label])

    def follow(self, sources: Integers) -> tuple[Integers, Indices, Integers, Floats]:
        """What the last search's policy does with a packet of each of these sources.

        Returns where each one's entries start and, by entry: an edge, the lifetime at which the
        packet takes it, and the chance that it does. Where it has more time, it waits.
        """
        graph, labels, starts = self._graph, self._labels, np.zeros(len(sources) + 1, np.int64)
        if len(self._walk.reached) != len(labels.edge):
            self._walk = _new_walk(graph, labels, 16 * len(self.commodity))
        while not _follow(graph, labels, self._sources.label[sources], self._walk, starts):
            self._walk = _new_walk(graph, labels, 4 * len(self._walk.label))
        label, chance = self._walk.label[: starts[-1]], self._walk.chance[: starts[-1]]
        return starts, labels.edge[label], labels.lifetime[label], chance


class _Graph(NamedTuple):
    tail: Indices
    """By edge, as are the next four."""
    head: Indices
    delay: Integers
    success: Floats
    retry_delay: Integers
    leaving: Indices
    """The edges from vertex `v` are `leaving[leaving_start[v]:leaving_start[v + 1]]`."""
    leaving_start: Indices
    entering: Indices
    entering_start: Indices
    top: Integers
    """By vertex: its longest lifetime."""
    start: Integers
    """By vertex: its queue of lifetime 0, counted from its commodity's first."""
    destination: Integers
    """The vertices that the streams lead to."""
    commodity: Integers
    """By vertex."""


_GRAPHS: WeakKeyDictionary[Arcs, _Graph] = WeakKeyDictionary()


def _new_graph(model: Model) -> _Graph:
    edges, vertices = model.arcs.edges, model.vertices

    def by_vertex(end: Integers) -> tuple[Indices, Indices]:
        order = np.argsort(end, kind="stable")
        return as_indices(order), as_indices(np.searchsorted(end[order], range(len(vertices) + 1)))

    first_vertex = np.searchsorted(vertices.commodity, vertices.commodity)
    is_first = np.append(model.members.group + model.members.copy == 0, True)
    return _Graph(
        as_indices(edges.tail),
        as_indices(edges.head),
        edges.delay,
        edges.success,
        edges.retry_delay,
        *by_vertex(edges.tail),
        *by_vertex(edges.head),
        top=np.diff(vertices.start) - 1,
        start=vertices.start[:-1] - vertices.start[first_vertex],
        destination=np.flatnonzero(vertices.is_destination & is_first[vertices.member]),
        commodity=vertices.commodity,
    )


class _Sources(NamedTuple):
    vertex: Integers
    lifetime: Integers
    label: Indices


class _Labels(NamedTuple):
    lifetime: Integers
    """By label, as are the next six: the least lifetime at which it holds."""
    to_go: Floats
    missed: Floats
    edge: Indices
    onward: Indices
    """The label that a packet follows once it is across `edge`."""
    retry: Indices
    """The label that it follows if it is lost there."""
    earlier: Indices
    """The same vertex's label for shorter lifetimes."""
    latest: Indices
    """By vertex."""
    first_due: Integers
    """By lifetime: the first of the vertices that may get a label then."""
    next_due: Integers
    """By queue of the commodity in hand: the next such vertex."""


def _new_labels(graph: _Graph, room: int) -> _Labels:
    lifetime, missed = np.zeros(room, dtype=np.int64), np.zeros(room)
    lifetime[GIVEN_UP], missed[GIVEN_UP] = np.iinfo(np.int64).min, 1.0
    edge, onward, retry, earlier = np.zeros((4, room), dtype=np.uint32)
    return _Labels(
        *(lifetime, np.zeros(room), missed, edge, onward, retry, earlier),
        latest=np.zeros(len(graph.top), dtype=np.uint32),
        first_due=np.full(graph.top.max() + 1, _END),
        next_due=np.full((graph.start + graph.top).max() + 1, _NOT_DUE),
    )


@kernel
def _set_labels(
    graph: _Graph,
    weight: Floats,
    miss_cost: Floats,
    labels: _Labels,
    sources: _Sources,
    first: int,
    count: int,
) -> tuple[int, int]:
    """Take a step, from the destination `first` and with `count` labels set. Return both anew.

    The destination is _END if there is no room.
    """
    for vertex in range(len(labels.latest) * (first == 0)):
        labels.latest[vertex] = GIVEN_UP
    enough = count + STEP_WORK // LABEL_WORK
    for index in range(first, len(graph.destination)):
        if count >= enough:
            return index, count
        destination = graph.destination[index]
        commodity = graph.commodity[destination]
        labels.to_go[GIVEN_UP], labels.latest[destination] = miss_cost[commodity], DELIVERED
        lifetime, due = 0, _announce(graph, weight, labels, destination, 0)
        while due:
            while labels.first_due[lifetime] == _END:
                lifetime += 1
            vertex = labels.first_due[lifetime]
            queue, due = graph.start[vertex] + lifetime, due - 1
            labels.first_due[lifetime], labels.next_due[queue] = labels.next_due[queue], _NOT_DUE
            if count == len(labels.edge):
                return _END, count
            if _improve(graph, weight, labels, vertex, lifetime, count):
                count, due = count + 1, due + _announce(graph, weight, labels, vertex, lifetime)
    for source in range(len(sources.label)):
        sources.label[source] = _label_at(labels, sources.vertex[source], sources.lifetime[source])
    return len(graph.destination), count


@inlined
def _label_at(labels: _Labels, vertex: int, lifetime: int) -> np.uint32:
    label: np.uint32 = labels.latest[vertex]
    while labels.lifetime[label] > lifetime:
        label = labels.earlier[label]
    return label


@inlined
def _improve(
    graph: _Graph, weight: Floats, labels: _Labels, vertex: int, lifetime: int, new: int
) -> bool:
    """Fill in the label `new`, if some edge beats the vertex's latest."""
    least = before = labels.to_go[labels.latest[vertex]]
    for edge in graph.leaving[graph.leaving_start[vertex] : graph.leaving_start[vertex + 1]]:
        onward = _label_at(labels, graph.head[edge], lifetime - graph.delay[edge])
        ahead, retry, loss = labels.to_go[onward], np.uint32(GIVEN_UP), 1 - graph.success[edge]
        if weight[edge] + ahead >= least:  # Loss cannot make it better than a wait.
            continue
        if loss:
            if graph.retry_delay[edge]:
                retry = _label_at(labels, vertex, lifetime - graph.retry_delay[edge])
            ahead = ahead + loss * (labels.to_go[retry] - ahead) if loss < 1 else np.inf
        if weight[edge] + ahead < least:
            least, missed = weight[edge] + ahead, labels.missed[onward]
            labels.edge[new], labels.onward[new], labels.retry[new] = edge, onward, retry
            labels.missed[new] = missed + loss * (labels.missed[retry] - missed)
    if least == before:
        return False
    labels.lifetime[new], labels.to_go[new] = lifetime, least
    labels.earlier[new], labels.latest[vertex] = labels.latest[vertex], new
    return True


@kernel
def _announce(graph: _Graph, weight: Floats, labels: _Labels, vertex: int, lifetime: int) -> int:
    """Wake those that may gain by a vertex's new label. Return how many more are due."""
    to_go, woken = labels.to_go[labels.latest[vertex]], 0
    for edge in graph.entering[graph.entering_start[vertex] : graph.entering_start[vertex + 1]]:
        if weight[edge] + to_go < labels.to_go[labels.latest[graph.tail[edge]]]:
            woken += _wake(graph, labels, graph.tail[edge], lifetime + graph.delay[edge])
    for edge in graph.leaving[graph.leaving_start[vertex] : graph.leaving_start[vertex + 1]]:
        if graph.retry_delay[edge]:
            woken += _wake(graph, labels, vertex, lifetime + graph.retry_delay[edge])
    return woken


@inlined
def _wake(graph: _Graph, labels: _Labels, vertex: int, lifetime: int) -> int:
    queue = graph.start[vertex] + lifetime
    if lifetime > graph.top[vertex] or labels.next_due[queue] != _NOT_DUE:
        return 0
    labels.next_due[queue], labels.first_due[lifetime] = labels.first_due[lifetime], vertex
    return 1


class _Walk(NamedTuple):
    """Room for following a packet. The labels that it may reach are listed by lifetime."""

    reached: Floats
    """By label: the chance that the packet gets there."""
    after: Integers
    """By label: the next of its list."""
    first: Integers
    """By lifetime: the head of its list."""
    label: Indices
    """By entry, as is `chance`."""
    chance: Floats


def _new_walk(graph: _Graph, labels: _Labels, entries: int) -> _Walk:
    room = len(labels.edge) if entries else 0
    lists = np.zeros(room, dtype=np.int64), np.full(graph.top.max() + 1, _END)
    return _Walk(np.zeros(room), *lists, np.zeros(entries, dtype=np.uint32), np.zeros(entries))


@kernel
def _follow(graph: _Graph, labels: _Labels, firsts: Indices, walk: _Walk, starts: Integers) -> bool:
    """List the labels that follow from each of `firsts`. False if `walk` is too small."""
    count = 0
    for index, first in enumerate(firsts):
        _reach(labels, walk, first, 1.0)
        for lifetime in range(max(labels.lifetime[first], 0), 0, -1):
            label, walk.first[lifetime] = walk.first[lifetime], _END
            while label != _END:
                if count == len(walk.label):
                    return False
                chance, success = walk.reached[label], graph.success[labels.edge[label]]
                walk.label[count], walk.chance[count], walk.reached[label] = label, chance, 0.0
                _reach(labels, walk, labels.onward[label], chance * success)
                _reach(labels, walk, labels.retry[label], chance * (1 - success))
                label, count = walk.after[label], count + 1
        starts[index + 1] = count
    return True


@inlined
def _reach(labels: _Labels, walk: _Walk, label: int, chance: float) -> None:
    if chance > 0 and label > DELIVERED:
        if walk.reached[label] == 0:
            lifetime = labels.lifetime[label]
            walk.after[label], walk.first[lifetime] = walk.first[lifetime], label
        walk.reached[label] += chance
